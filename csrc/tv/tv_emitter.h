/* Turns the straight pieces of the taut string into segments.
 *
 * Pieces whose values differ by no more than rounding, or that lam1 takes to 0, are one segment.
 * So the latest piece is held until the next is known to differ from it. Merged pieces keep the
 * first one's value, so that errors do not add up along a slow ramp.
 */
#ifndef STV_TV_EMITTER_H
#define STV_TV_EMITTER_H

#include "family.h"
#include "../base/segments.h"

/* Which edge of the tube the string touches. It bends up at the upper one. */
enum { STV_LOWER = -1, STV_UPPER = 1 };

/* How a limit may have moved the string from the optimum's. Strings never cross, so one that may be
 * above the optimum's and touches the lower edge has met it again, and the other way round. */
enum { STV_MAYBE_ABOVE = 1, STV_MAYBE_BELOW = 2, STV_START_FORCED = 4 };

STV_INLINE uint8_t stv_doubt_from(int side) { return side > 0 ? STV_MAYBE_ABOVE : STV_MAYBE_BELOW; }

typedef struct {
    double lam1;
    double rounding;       /* the rounding error of a value, for each unit of lam */
    double height;         /* the string's height above the running sum at the anchor: 0, lam or -lam */
    int64_t start, anchor; /* [start, anchor) is the segment being held */
    double value, mean, weight;
    int64_t doubt_until; /* knots before this position settle no doubt */
    uint8_t doubt;
    bool exact;
    uint8_t loss; /* STV_SQUARED, or a family with another link */
} stv_emitter;

/* Where segments go: to a list, or else into a dense fit of `n` samples. */
typedef struct {
    stv_output *output;
    double *fit;
    int64_t n;
} stv_sink;

STV_INLINE double stv_rounding_error(double heaviest) { return 8 * DBL_EPSILON / heaviest; }

STV_INLINE double stv_shrink(const stv_emitter *emitter, double value, double height) {
    if (emitter->lam1 == 0) return value;
    double size = fabs(value) - emitter->lam1;
    return size <= DBL_EPSILON * emitter->lam1 + emitter->rounding * fabs(height) ? 0 : copysign(size, value);
}

/* How far a value must be from `value`, across a knot at `height`, to be another segment. */
STV_INLINE double stv_tolerance(const stv_emitter *emitter, double value, double height) {
    if (STV_RARELY(emitter->loss) && height != 0) return 16 * DBL_EPSILON * value;
    return height == 0 ? 0 : DBL_EPSILON * (fabs(value) + emitter->lam1) + emitter->rounding * fabs(height);
}

STV_INLINE bool stv_apart(const stv_emitter *emitter, double value, double next, double height) {
    return next != value && !(fabs(next - value) <= stv_tolerance(emitter, value, height));
}

STV_INLINE bool stv_holding(const stv_emitter *emitter) { return emitter->start < emitter->anchor; }

STV_INLINE void stv_release(stv_emitter *emitter, const stv_sink *sink) {
    if (!sink->output || !stv_holding(emitter)) return;
    stv_segment *segment = stv_output_add(sink->output, emitter->start, emitter->anchor, emitter->exact);
    if (segment) {
        stv_levels(segment)[0] = emitter->value;
        stv_levels(segment)[1] = emitter->mean;
    }
    emitter->start = emitter->anchor;
}

STV_INLINE void stv_fill(const stv_sink *sink, int64_t start, int64_t stop, double value) {
    double *fit = sink->fit;
    if (STV_RARELY(stop + 4 > sink->n)) {
        while (start < stop) fit[start++] = value;
        return;
    }
    /* Writing past `stop` saves a mispredicted branch on short segments; the next one overwrites it. */
    do {
        fit[start] = fit[start + 1] = fit[start + 2] = fit[start + 3] = value;
        start += 4;
    } while (start < stop);
}

/* The string runs straight from the anchor over `run` and ends `height` above the running sum, on the
 * edge `side`, or with side 0 at the end of the signal. That point is the new anchor. */
STV_INLINE void stv_emit_value(stv_emitter *emitter, const stv_sink *sink, const stv_run *run, double value, int side,
                               double height) {
    bool same = stv_holding(emitter) && !stv_apart(emitter, emitter->value, value, emitter->height);
    if (!sink->output) {
        if (!STV_RARELY(same)) emitter->value = value;
        stv_fill(sink, emitter->anchor, run->stop, emitter->value);
    } else if (STV_RARELY(same)) {
        emitter->weight += run->weight;
        emitter->mean += (stv_pulled_mean(run, 0) - emitter->mean) * (run->weight / emitter->weight);
        emitter->exact = emitter->exact && !emitter->doubt;
    } else {
        stv_release(emitter, sink);
        emitter->value = value;
        emitter->mean = stv_pulled_mean(run, 0);
        emitter->weight = run->weight;
        emitter->exact = !emitter->doubt;
    }
    if (STV_RARELY(emitter->doubt)) {
        emitter->doubt &= STV_MAYBE_ABOVE | STV_MAYBE_BELOW;
        if (run->stop >= emitter->doubt_until) emitter->doubt &= side > 0 ? STV_MAYBE_ABOVE : STV_MAYBE_BELOW;
    }
    emitter->anchor = run->stop;
    emitter->height = height;
}

STV_INLINE void stv_emit(stv_emitter *emitter, const stv_sink *sink, const stv_run *run, int side, double height) {
    double value = stv_pulled_value(emitter->loss, run, height - emitter->height);
    stv_emit_value(emitter, sink, run, stv_shrink(emitter, value, stv_max(fabs(height), fabs(emitter->height))), side,
                   height);
}

/* The one segment of `n` samples that are all missing. */
static inline void stv_emit_nothing(const stv_sink *sink, int64_t n, stv_view view) {
    double value = view == STV_PROVISIONAL ? NAN : view == STV_LOW ? -INFINITY : INFINITY;
    if (sink->output)
        stv_release(&(stv_emitter){.anchor = n, .value = value, .mean = NAN, .exact = true}, sink);
    else
        stv_fill(sink, 0, n, NAN);
}

#endif
