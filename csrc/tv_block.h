/* The block path: ordinary samples of weight 1, many at a time. Needs a vec_*.h.
 *
 * While the anchor is inside the block, the scan (tv_scan.h) finds segments without hulls. Everything
 * else goes through the sift (tv_sift.h) into the funnel: the start of the block, its open tail,
 * segments longer than the window, and stretches where the scan ran over budget. A scan that gives up
 * is not tried again until the sift has covered at least the ground it wasted, so time stays linear.
 */
#ifndef STV_TV_BLOCK_H
#define STV_TV_BLOCK_H

#include "tv_scan.h"
#include "tv_sift.h"

static bool add_block(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n) {
    _Alignas(32) double storage[4 + WINDOW];
    double *sums = storage + 3;
    const int64_t base = tv->base.n_seen;
    int64_t next_scan = 0, pause = 2 * WINDOW;
    int width = 256;
    for (int64_t done = 0; done < n; done = tv->base.n_seen - base) {
        int64_t anchor = tv->upper.first ? tv->outlet.anchor - base : done;
        if (anchor >= 0 && done >= next_scan && done - anchor <= stv_least(WINDOW / 2, n - done)) {
            scan_stop stop = scan(tv, sink, values, n, base, &anchor, sums);
            tv->upper = tv->lower = (stv_hull){NULL, NULL};
            tv->base.n_seen = base + (done = anchor);
            next_scan = stop == SCAN_AT_END ? n : done + (stop == SCAN_TOO_FAR ? WINDOW : (pause *= 2));
            width = stop == SCAN_OVER_BUDGET ? 256 : WINDOW;
        }
        if (!sift(tv, sink, values + done, n - done, &width, sums)) return false;
    }
    return true;
}

#endif
