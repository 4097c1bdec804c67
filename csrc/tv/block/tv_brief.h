/* Brief blocks: samples wait outside the funnel until one of them decides something.
 *
 * Reducing a few samples to knots costs far more than watching them (tv_watch.h), and the next segment's end makes most
 * of those knots useless. So while nothing becomes final the samples are only kept. If they go back to the anchor there
 * are no hulls at all, and the scan finds that end.
 *
 * Invariant: while samples wait no segment is held back, and giving them to the funnel would emit nothing.
 */
#ifndef STV_TV_BRIEF_H
#define STV_TV_BRIEF_H

#include "tv_block.h"

enum {
    FEW_RUNS = 48,  /* longer hulls mean a smooth curve, which does not suit the scan */
    MOST_RUNS = 128 /* longer ones cost too much to copy */
};

STV_INLINE stv_watched watch_from_start(const stv_tv *tv, const double *values) {
    if (!tv->upper.first) return (stv_watched){values[0], -tv->emitter.height, 0, {-INFINITY, -INFINITY}, {0, 0}};
    const stv_run open = stv_tv_sum_open(tv);
    return watch_from_funnel(tv, &open);
}

/* Scans from the anchor to the very last sample. The watch has no weight afterwards if too few were left for that. */
STV_INLINE scan_stop scan_to_end(stv_tv *tv, const stv_sink *sink, source *in) {
    int64_t anchor = anchor_index(tv, in);
    memset(tv->waiting->values + in->n, 0, GROUP * sizeof(double));
    in->watched = &tv->waiting->watched;
    in->watched->weight = 0;
    const scan_stop stop = scan(tv, sink, in, &anchor, 2 * (in->n - anchor));
    in->watched = NULL;
    restart_funnel(tv, in, anchor);
    return stop;
}

/* Whether the samples from the anchor on may wait. If so, they have proven the segment held back, which is released. */
STV_INLINE bool may_wait(stv_tv *tv, const stv_sink *sink, source *in) {
    stv_watched *w = &tv->waiting->watched;
    stv_emitter *emitter = &tv->emitter;
    if (in->n - in->done > STV_MOST_WAITING) return false;
    if (w->weight == 0) {
        *w = watch_from_start(tv, in->values + in->done);
        if (watch(tv, in, in->done, w) < in->n) return false;
    }
    if (!(w->slope[0] + w->slope[1] < -clear_margin(tv, w->level))) return false;
    const double low = stv_shrink(emitter, w->level + w->slope[0], tv->lam);
    const double high = stv_shrink(emitter, w->level - w->slope[1], tv->lam);
    if (stv_holding(emitter) &&
        !(stv_max(low - emitter->value, emitter->value - high) > clear_margin(tv, emitter->value)))
        return false;
    stv_release(emitter, sink);
    return true;
}

/* Works through the samples, and leaves `in->done` at the first that waits. False when out of memory. */
static bool decide(stv_tv *tv, const stv_sink *sink, source *in, bool eventful) {
    _Alignas(32) double storage[4 + WINDOW];
    plan next = {.scan = in->n + 1, .width = WINDOW};
    in->sums = storage + 3;
    for (;;) {
        if (eventful && anchor_index(tv, in) >= 0 && stv_run_count(tv) <= FEW_RUNS) {
            if (scan_to_end(tv, sink, in) == SCAN_AT_END && may_wait(tv, sink, in)) return true;
            eventful = false;
        }
        if (in->done == in->n) break;
        if (!add_some(tv, sink, in, &next)) return false;
    }
    stv_tv_release_if_proven(tv, sink);
    return true;
}

/* `decide`, on a copy of the hulls, so that running out of memory changes nothing. */
static bool decide_or_leave(stv_tv *tv, stv_output *out, source *in, bool eventful) {
    const stv_tv before = *tv;
    tv->base.n_seen = in->base;
    if (!tv->upper.first) tv->runs = NULL, tv->capacity = 0;
    const bool copied = stv_tv_unshare(tv);
    if (!copied || !decide(tv, &(stv_sink){.output = out}, in, eventful) || out->failed) {
        if (copied) stv_free(tv->runs);
        *tv = before;
        tv->waiting->watched.weight = 0;
        return false;
    }
    if (before.runs) stv_free(before.runs);
    tv->base.n_final = tv->emitter.start;
    memmove(tv->waiting->values, in->values + in->done, (size_t)(in->n - in->done) * sizeof(double));
    return true;
}

/* The first `count` samples in the waiting room. */
STV_INLINE source waiting_source(const stv_tv *tv, int64_t count) {
    return (source){.values = tv->waiting->values,
                    .n = count,
                    .checked = count,
                    .base = tv->base.n_seen - tv->base.n_waiting,
                    .quiet = count};
}

/* See stv_block_path. */
static bool add_waiting(stv_tv *tv, const stv_sink *sink) {
    source in = waiting_source(tv, tv->base.n_waiting);
    tv->base.n_seen = in.base;
    tv->base.n_waiting = 0;
    return !in.n || decide(tv, sink, &in, false);
}

/* See stv_block_path. */
static bool add_brief(stv_tv *tv, const double *values, int64_t n, stv_output *out) {
    const int64_t before = tv->base.n_waiting, count = before + n;
    if (stv_run_count(tv) > MOST_RUNS || stv_excess(values, (int)n) < 0) return false;
    if ((out->failed = !stv_tv_reserve_waiting(tv, count + GROUP))) return false;
    memcpy(tv->waiting->values + before, values, (size_t)n * sizeof *values);
    source in = waiting_source(tv, count);
    const bool resumed = before && tv->waiting->watched.weight > 0;
    stv_watched watched = resumed ? tv->waiting->watched : watch_from_start(tv, in.values);
    const bool eventful = stv_holding(&tv->emitter) || watch(tv, &in, resumed ? before : 0, &watched) < count;
    if (!eventful && count <= STV_MOST_WAITING)
        tv->waiting->watched = watched;
    else if ((out->failed = !decide_or_leave(tv, out, &in, eventful)))
        return false;
    tv->base.n_waiting = (int32_t)(count - in.done);
    tv->base.n_seen = in.base + count;
    return true;
}

#endif
