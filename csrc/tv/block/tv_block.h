/* The block path: ordinary samples of weight 1, many at a time. Needs a vec_*.h.
 *
 * While the anchor is inside the block, the scan (tv_scan.h) or the ramp (tv_ramp.h) finds segments
 * without hulls. Everything else goes through the corner search (tv_corners.h) or the box search (tv_boxes.h) into the
 * funnel: the start of the block, its open tail, segments longer than the window, and stretches where
 * the scan ran over budget. A shortcut that gives up is not tried again until the funnel has covered
 * the ground that it wasted, so time stays linear.
 */
#ifndef STV_TV_BLOCK_H
#define STV_TV_BLOCK_H

#include "tv_ramp.h"
#include "tv_scan.h"
#include "tv_boxes.h"

/* The indices from which each shortcut may be tried again. */
typedef struct {
    int64_t ramp, scan, boxes;
    int64_t pause; /* how long to leave the scan alone when it next exceeds its budget */
    int width;     /* of the corner search's next window */
} plan;

/* The funnel's hulls are out of date: it starts again from the anchor. */
STV_INLINE void restart_funnel(stv_tv *tv, const source *in, int64_t anchor) {
    tv->upper = tv->lower = (stv_hull){NULL, NULL};
    tv->base.n_seen = in->base + anchor;
}

STV_INLINE void try_ramp(stv_tv *tv, const stv_sink *sink, source *in, int64_t anchor, plan *next) {
    if (anchor < next->ramp || tv->emitter.height == 0) return;
    int side = tv->emitter.height > 0 ? STV_UPPER : STV_LOWER;
    int64_t end = next->ramp = ramp_end(in, anchor, side);
    int64_t settled = ramp_settled(in->values, anchor, end, side, tv->lam);
    if (settled - anchor < BATCH || in->base + end < tv->base.n_seen) return;
    follow_ramp(tv, sink, in, anchor, settled, side);
    restart_funnel(tv, in, settled);
    next->scan = stv_max_int(next->scan, end + WINDOW);
}

STV_INLINE void try_scan(stv_tv *tv, const stv_sink *sink, source *in, int64_t anchor, plan *next, double *sums) {
    int64_t done = tv->base.n_seen - in->base;
    if (done < next->scan || done - anchor > stv_min_int(WINDOW / 2, in->n - done)) return;
    scan_stop stop = scan(tv, sink, in, &anchor, sums);
    restart_funnel(tv, in, anchor);
    if (anchor - done > next->pause) next->pause = WINDOW;
    if (stop == SCAN_OVER_BUDGET) next->pause *= 2;
    next->scan = stop == SCAN_AT_END ? in->n : anchor + (stop == SCAN_TOO_FAR ? WINDOW : next->pause);
    next->width = stop == SCAN_OVER_BUDGET ? 256 : WINDOW;
}

/* Worth it when the first open segment is already long. Its value is then a good level. */
STV_INLINE bool try_boxes(stv_tv *tv, const stv_sink *sink, source *in, plan *next, double *sums) {
    int64_t done = tv->base.n_seen - in->base, enough = FEWEST_BOXES * BATCH;
    if (done < next->boxes || in->n - done < enough || !tv->upper.first) return true;
    stv_run open = *tv->upper.first;
    if (tv->lower.first->weight > open.weight) open = *tv->lower.first;
    if (open.weight < WINDOW) return true;
    if (!add_boxes(tv, sink, in, stv_pulled_mean(&open, 0), sums)) return false;
    int64_t reached = tv->base.n_seen - in->base;
    next->boxes = reached - done < enough ? reached + 4 * enough : reached;
    return true;
}

static bool add_block(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n) {
    _Alignas(32) double storage[4 + WINDOW];
    double *sums = storage + 3;
    source in = {values, n, 0, tv->base.n_seen};
    plan next = {.pause = WINDOW, .width = 256};
    while (tv->base.n_seen - in.base < in.n) {
        int64_t anchor = (tv->upper.first ? tv->emitter.anchor : tv->base.n_seen) - in.base;
        if (anchor >= 0) {
            try_ramp(tv, sink, &in, anchor, &next);
            try_scan(tv, sink, &in, anchor, &next, sums);
        }
        int64_t before = tv->base.n_seen;
        if (!try_boxes(tv, sink, &in, &next, sums)) return false;
        if (tv->base.n_seen == before && !add_corners(tv, sink, &in, in.n, &next.width, sums)) return false;
    }
    return true;
}

#endif
