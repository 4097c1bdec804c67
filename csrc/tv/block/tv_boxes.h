/* The box search: the corner search's rule (tv_corners.h) on whole batches, for very long flat stretches.
 *
 * One pass boxes each batch between its highest and its lowest running sum. A batch whose box lies
 * inside the hull of the batches' ends holds no corner, so it joins its neighbours unread.
 */
#ifndef STV_TV_BOXES_H
#define STV_TV_BOXES_H

#include "tv_corners.h"

enum { MOST_BOXES = 1024, FEWEST_BOXES = 128 };

/* `top` and `bottom` are relative to the running sum at the batch's start, `ends[i]`. */
typedef struct {
    double level;
    double sum[MOST_BOXES], top[MOST_BOXES], bottom[MOST_BOXES], ends[MOST_BOXES + 1];
    int count;
} boxes;

/* Four batches side by side, so that no running sum crosses lanes. */
STV_INLINE void box_four(boxes *b, const double *values) {
    vec base = vec_all(b->level), sum = vec_all(0), top = sum, bottom = sum;
    for (int i = 0; i < BATCH; i += 2) {
        vec first, second;
        vec_load_across(values + i, BATCH, &first, &second);
        first = vec_add(sum, vec_sub(first, base));
        sum = vec_add(first, vec_sub(second, base));
        top = vec_max(top, vec_max(first, sum));
        bottom = vec_min(bottom, vec_min(first, sum));
    }
    vec_store(b->sum + b->count, sum);
    vec_store(b->top + b->count, top);
    vec_store(b->bottom + b->count, bottom);
}

/* Boxes batches from `start` for as long as the running sums stay within 2 lam of one another. */
STV_INLINE void box_batches(boxes *b, source *in, int64_t start, double lam) {
    double highest = b->ends[0] = 0, lowest = 0;
    for (b->count = 0; b->count < MOST_BOXES;) {
        int64_t first = start + b->count * BATCH;
        if (available(in, stv_min_int(first + 4 * BATCH, in->quiet)) < first + 4 * BATCH) return;
        box_four(b, in->values + first);
        for (int end = b->count + 4; b->count < end; b->count++) {
            int i = b->count;
            highest = stv_max(highest, b->ends[i] + b->top[i]);
            lowest = stv_min(lowest, b->ends[i] + b->bottom[i]);
            if (!(highest - lowest < 2 * lam)) return;
            b->ends[i + 1] = b->ends[i] + b->sum[i];
        }
    }
}

STV_INLINE void flag_boxes_beyond_hull(const boxes *b, int side, bool *flagged) {
    uint16_t inner[MOST_BOXES + 1] = {0};
    int count = 1;
    for (int i = 1; i <= b->count; i++) count = stv_add_corner(inner, count, b->ends, i, side);
    for (int e = 1; e < count; e++) {
        int left = inner[e - 1], right = inner[e];
        double slope = (b->ends[right] - b->ends[left]) / (right - left);
        /* Where the line is closest to the box, over the batch. */
        double nearest = b->ends[left] + side * stv_max(side * slope, 0);
        for (int i = left; i < right; i++) {
            double edge = b->ends[i] + (side > 0 ? b->bottom[i] : b->top[i]);
            flagged[i] |= side * (edge - (nearest + slope * (i - left))) < 0;
        }
        flagged[right - 1] = true;
    }
}

/* Gives the funnel the flat stretch from the first unseen sample on, which lies near `level`. It may
 * be short or empty. False when out of memory. */
static bool add_boxes(stv_tv *tv, const stv_sink *sink, source *in, double level) {
    const int64_t start = in->done;
    boxes b;
    b.level = level;
    box_batches(&b, in, start, tv->lam);
    bool flagged[MOST_BOXES] = {false};
    flag_boxes_beyond_hull(&b, STV_UPPER, flagged);
    flag_boxes_beyond_hull(&b, STV_LOWER, flagged);
    for (int i = 0, j; i < b.count; i = j) {
        stv_run run = {level, b.sum[i], BATCH, 0};
        for (j = i + 1; j < b.count && flagged[j] == flagged[i]; j++)
            run = stv_join(&run, &(stv_run){level, b.sum[j], BATCH, 0}, stv_drift(tv->lam));
        const int64_t stop = start + j * BATCH;
        run.stop = position_at(in, stop);
        if (!flagged[i] && !step_to(0, tv, sink, in, run, stop)) return false;
        for (int width = WINDOW; in->done < stop;)
            if (!add_corners(tv, sink, in, stop, &width)) return false;
    }
    return true;
}

#endif
