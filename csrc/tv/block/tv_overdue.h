/* max_delay in the scan (tv_scan.h).
 *
 * The first provisional boundary is where a bound was set, if the slope to the middle of the tube's mouth breaks that
 * bound. Once it is max_delay old it ends a segment, just as a crossing does. No boundary was overdue sooner as seen
 * from a later anchor, so scanning samples again repeats no decision.
 *
 * Here a tie decides whether a segment is forced, and so whether it is exact. Anything near one is left to the funnel.
 */
#ifndef STV_TV_OVERDUE_H
#define STV_TV_OVERDUE_H

#include "tv_slopes.h"

/* What looking ahead can find, besides the edge whose bound is broken: 0 or 1, with FORCED added if it is overdue. */
enum { NO_END = -1, UNSURE = -2, FORCED = 2 };

typedef struct {
    int64_t max_delay;
    double margin;
    int64_t seen; /* the samples from the anchor up to the one that decided */
} deadline;

STV_INLINE bool aged(const source *in, const deadline *limit, int64_t boundary, int64_t now) {
    return position_at(in, now) - position_at(in, boundary) >= limit->max_delay;
}

STV_INLINE view towards_middle(view v) {
    const double middle = 0.5 * (v.base[0] + v.base[1]);
    v.base = (pair){middle, middle};
    return v;
}

/* False if no sample of the group at `k` makes a boundary overdue. */
STV_INLINE bool may_be_overdue(const source *in, int64_t anchor, const deadline *limit, const view *v, const bounds *b,
                               int64_t k) {
    const int64_t now = anchor + k + GROUP;
    unsigned old = 0;
    for (int edge = 0; edge < 2; edge++)
        old |= (unsigned)aged(in, limit, anchor + stv_max_int(b->length[edge], -b->length[edge]), now) << edge;
    if (!old) return false;
    const view middle = towards_middle(*v);
    return old & pair_below(-b->slope - limit->margin, swapped(group_peaks(&middle, k))) ||
           aged(in, limit, anchor + k, now);
}

/* Whether a later sample, before index `stop`, nearly sets the same bound. */
STV_INLINE bool has_rival(const view *v, const bounds *b, int edge, int64_t stop, double margin) {
    const double near = b->slope[edge] - margin;
    unsigned rivals = 0;
    int64_t k = b->length[edge];
    for (; k + 4 <= stop; k += 4) rivals |= vec_below(vec_all(near), slopes(v, k, edge));
    for (; k < stop; k++) rivals |= near < slope_pair(v, k)[edge];
    return rivals;
}

/* Takes the group at `k` one sample at a time, up to the first that ends a segment. */
STV_INLINE int find_end(const source *in, int64_t anchor, deadline *limit, const view *v, bounds *b, int64_t k) {
    const view middle = towards_middle(*v);
    make_lengths_exact(v, b);
    for (int64_t i = k; i < k + GROUP; i++) {
        const pair slope = slope_pair(v, i);
        const int broken = broken_edge(b, slope);
        limit->seen = i + 1;
        if (broken >= 0) return slope[!broken] + b->slope[broken] > limit->margin ? broken : UNSURE;
        tighten(b, slope, i + 1);
        const pair beyond = swapped(slope_pair(&middle, i)) + b->slope;
        for (int edge = 1; edge >= 0; edge--)
            if (aged(in, limit, anchor + b->length[edge], anchor + i + 1) & (beyond[edge] >= -limit->margin))
                return beyond[edge] > limit->margin && !has_rival(v, b, edge, i + 1, limit->margin) ? FORCED + edge
                                                                                                    : UNSURE;
    }
    return NO_END;
}

#endif
