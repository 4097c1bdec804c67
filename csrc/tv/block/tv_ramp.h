/* Monotone stretches, such as counters and clean curves: the scan's worst case, and the easiest to solve.
 *
 * While the samples do not fall, a string on the tube's upper edge stays on it, and the fit is the
 * samples themselves. A sample is settled once the later ones exceed it by more than 2 lam in all.
 */
#ifndef STV_TV_RAMP_H
#define STV_TV_RAMP_H

#include "tv_sums.h"

/* Where the stretch from the anchor on ends that never moves against `side`. */
STV_INLINE int64_t ramp_end(source *in, int64_t anchor, int side) {
    const double *values = in->values;
    for (int64_t end = anchor + 1;;) {
        int64_t limit = reach(in, end + BATCH);
        if (limit == end) return end;
        for (; end < limit; end++)
            if (side * values[end] < side * values[end - 1]) return end;
    }
}

/* The first sample of [anchor, end) that the rest of that stretch does not settle. */
STV_INLINE int64_t ramp_settled(const double *values, int64_t anchor, int64_t end, int side, double lam) {
    double excess = 0;
    int64_t k = end - 1;
    for (; k > anchor; k--) {
        excess += (double)(end - k) * side * (values[k] - values[k - 1]);
        if (excess > 2 * lam) break;
    }
    return k;
}

static void follow_ramp(stv_tv *tv, const stv_sink *to, const source *in, int64_t anchor, int64_t stop, int side) {
    stv_emitter emitter = tv->emitter;
    const stv_sink sink = *to;
    const double *values = in->values;
    const int64_t base = in->base;
    for (int64_t k = anchor; k < stop; k++)
        stv_emit(&emitter, &sink, &(stv_run){values[k], 0, 1, base + k + 1}, side, emitter.height);
    tv->emitter = emitter;
}

#endif
