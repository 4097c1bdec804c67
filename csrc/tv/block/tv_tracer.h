/* Emits runs that lie on the same edge of the tube as the anchor, so that nothing pulls on them (tv_ramp.h).
 *
 * On a smooth curve each sample is such a run, and a segment. A *tracer* holds in registers the little that then
 * changes, and leaves anything else, such as a near tie, to the emitter.
 */
#ifndef STV_TV_TRACER_H
#define STV_TV_TRACER_H

#include "tv_source.h"

typedef struct {
    stv_segment head;
    double value, mean;
} record; /* of one channel, as base/segments.h lays it out */

typedef struct {
    stv_tv *tv;
    const stv_sink *sink;
    record *next, *end; /* the list's free room; NULL for a dense fit */
    /* The part of the emitter's tolerance that does not depend on the value. While it is infinite, the emitter has to
     * see to every run. Otherwise the segment held is exact, and its mean is its value. */
    double slack;
    int64_t start, anchor;
    double value, weight;
} tracer;

STV_INLINE tracer start_tracing(stv_tv *tv, const stv_sink *sink) {
    const stv_emitter *emitter = &tv->emitter;
    tracer self = {tv, sink, NULL, NULL, INFINITY, emitter->start, emitter->anchor, emitter->value, emitter->weight};
    if (emitter->lam1 != 0 || emitter->doubt || !stv_holding(emitter)) return self;
    if (sink->output) {
        stv_segments *list = sink->output->list;
        if (!list || !emitter->exact || emitter->mean != emitter->value) return self;
        self.next = (record *)(list + 1) + list->count;
        self.end = (record *)(list + 1) + list->capacity;
    }
    self.slack = emitter->rounding * tv->lam;
    return self;
}

STV_INLINE void stop_tracing(const tracer *self) {
    stv_emitter *emitter = &self->tv->emitter;
    if (self->slack == INFINITY) return;
    if (self->next) self->sink->output->list->count = self->next - (record *)(self->sink->output->list + 1);
    emitter->start = self->start, emitter->anchor = self->anchor;
    emitter->value = emitter->mean = self->value;
    emitter->weight = self->weight;
}

STV_INLINE void trace(tracer *self, stv_run run, int side) {
    const double mean = run.sum == 0 ? run.level + 0.0 : stv_pulled_mean(&run, 0);
    const bool apart = fabs(mean - self->value) > DBL_EPSILON * fabs(self->value) + self->slack;
    if (apart && self->next != self->end) {
        __builtin_prefetch((void *)((uintptr_t)self->next + AHEAD), 1);
        const stv_segment head = {
            .start = self->start, .stop = self->anchor, .exact = true, .final = !self->sink->output->open};
        *self->next++ = (record){head, self->value, self->value};
        self->start = self->anchor;
    } else if (apart && !self->next) {
        stv_fill(self->sink, self->anchor, run.stop, mean);
    } else if (mean == self->value && self->slack != INFINITY) {
        if (!self->next) stv_fill(self->sink, self->anchor, run.stop, mean);
        run.weight += self->weight;
    } else {
        stv_emitter *emitter = &self->tv->emitter;
        stop_tracing(self);
        stv_emit_value(emitter, self->sink, &run, stv_shrink(emitter, mean, emitter->height), side, emitter->height);
        *self = start_tracing(self->tv, self->sink);
        return;
    }
    self->anchor = run.stop;
    self->value = mean;
    self->weight = run.weight;
}

#endif
