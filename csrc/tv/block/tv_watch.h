/* The watch: carries the funnel's two bounds over further samples, to learn how many of them decide nothing.
 *
 * Unlike the scan it needs no earlier samples and finds no knots. It stops well short of a tie, so what it passes
 * decides nothing in the funnel either.
 */
#ifndef STV_TV_WATCH_H
#define STV_TV_WATCH_H

#include "tv_slopes.h"

/* A watch that starts where the funnel is. `open` is all the samples past the anchor. */
STV_INLINE stv_watched watch_from_funnel(const stv_tv *tv, const stv_run *open) {
    stv_watched w = {.level = open->level, .sum = open->sum - tv->emitter.height, .weight = open->weight};
    for (int edge = 0; edge < 2; edge++) {
        const int side = 2 * edge - 1;
        const stv_run *first = edge ? tv->upper.first : tv->lower.first;
        w.slope[edge] = -side * (stv_sum_about(first, w.level) + (side * tv->lam - tv->emitter.height)) / first->weight;
        w.set_at[edge] = first->stop;
    }
    return w;
}

/* Takes in the samples [start, stop), whose steepest slopes are `peaks` to the edges and `middle` to the tube's middle.
 * False if one of them may decide something. */
STV_INLINE bool stays_quiet(int kind, const stv_tv *tv, const source *in, stv_watched *w, int64_t start, int64_t stop,
                            pair peaks, pair middle, double margin) {
    const pair before = {w->slope[0], w->slope[1]}, after = pair_max(before, peaks);
    if (!(after[0] + after[1] < -margin)) return false;
    for (int edge = 0; edge < 2; edge++) {
        w->slope[edge] = after[edge];
        if (!(kind & DELAYED)) continue;
        const int64_t first = position_at(in, start + 1), due = position_at(in, stop) - tv->max_delay;
        if ((first <= due) | ((w->set_at[edge] <= due) & (middle[!edge] + before[edge] >= -margin))) return false;
        w->set_at[edge] ^= (w->set_at[edge] ^ first) & -(int64_t)(peaks[edge] > before[edge]);
    }
    return true;
}

STV_INLINE int64_t watch_of(int kind, const stv_tv *tv, source *in, int64_t i, stv_watched *watched) {
    stv_watched w = *watched;
    const double margin = clear_margin(tv, w.level);
    const vec level = vec_all(w.level), lam = vec_all(tv->lam);
    vec sum = vec_all(w.sum), span = vec_all(w.weight);
    for (; available(in, i + GROUP) == i + GROUP; i += GROUP) {
        vec low = vec_all(-INFINITY), high = vec_all(INFINITY), top = low, bottom = high;
        for (int j = 0; j < GROUP; j += 4) {
            vec terms = vec_sub(vec_load(in->values + i + j), level), spans;
            if (kind & WEIGHTED) {
                terms = vec_mul(terms, vec_load(in->weights + i + j));
                spans = vec_running_sums(vec_load(in->weights + i + j), &span);
            } else {
                spans = vec_add(span, vec_of(1, 2, 3, 4));
                span = vec_add(span, vec_all(4));
            }
            const vec sums = vec_running_sums(terms, &sum), inverse = vec_div(vec_all(1), spans);
            low = vec_max(low, vec_mul(vec_sub(sums, lam), inverse));
            high = vec_min(high, vec_mul(vec_add(sums, lam), inverse));
            top = vec_max(top, vec_mul(sums, inverse));
            bottom = vec_min(bottom, vec_mul(sums, inverse));
        }
        if (!stays_quiet(kind, tv, in, &w, i, i + GROUP, vec_peaks(low, vec_sub(vec_all(0), high)),
                         vec_peaks(top, vec_sub(vec_all(0), bottom)), margin))
            return i;
    }
    /* All four lanes are equal, so this is exact. */
    w.sum = 0.25 * vec_total(sum);
    w.weight = 0.25 * vec_total(span);
    for (; i < in->n; i++) {
        const stv_run sample = sample_at(kind, in, i);
        w.sum += (sample.level - w.level) * sample.weight;
        w.weight += sample.weight;
        const pair middle = {w.sum, -w.sum};
        if (!stays_quiet(kind, tv, in, &w, i, i + 1, (middle - tv->lam) / w.weight, middle / w.weight, margin))
            return i;
    }
    *watched = w;
    return i;
}

/* The index, from `start` on, before which the bounds do not cross and no boundary is overdue. Only if that is the end
 * is `*watched` moved there. Not for edge weights. */
static int64_t watch(const stv_tv *tv, source *in, int64_t start, stv_watched *watched) {
    if (in->weights) return watch_of(WEIGHTED | DELAYED, tv, in, start, watched);
    return tv->max_delay ? watch_of(DELAYED, tv, in, start, watched) : watch_of(0, tv, in, start, watched);
}

#endif
