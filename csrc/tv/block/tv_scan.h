/* The scan: finds each segment's end by looking ahead from the anchor, with no hulls.
 *
 * The next value lies between the largest slope from the anchor to the tube's lower edge and the
 * smallest to its upper edge (tv_slopes.h). When the two cross, the segment ends where the broken bound was set.
 * Samples past that point are scanned again, without limit on smooth curves, so there is a budget.
 */
#ifndef STV_TV_SCAN_H
#define STV_TV_SCAN_H

#include "tv_overdue.h"
#include "tv_ramp.h"

enum {
    NEAR = 8,     /* samples tried one at a time before running sums are used */
    RESCANS = 12, /* the budget: samples scanned for each one settled */
    FORCING = 64, /* what a segment that max_delay ends takes from the budget, for the samples tried one at a time */
    CREDIT = 4 * WINDOW
};

/* The source's sums[k] is the sum of the samples [origin, origin + k) about `level`, for k up to end - origin. */
typedef struct {
    double *sums, *spans;
    int64_t origin, end;
    double level;
} window;

typedef enum { SCAN_AT_END, SCAN_TOO_FAR, SCAN_OVER_BUDGET, SCAN_UNSURE, SCAN_AT_RAMP } scan_stop;

/* The sum about the first sample, and the weight, of each number of samples from the anchor, less one. */
typedef struct {
    double sums[NEAR], spans[NEAR];
} near_sums;

/* Looks at the first NEAR samples, with no branch on where they cross: on rough signals that branch would be
 * mispredicted once a segment. Returns the edge whose bound is broken, with the segment's `length`, or NO_END. */
STV_INLINE int scan_near(int kind, const source *in, int64_t anchor, pair base, near_sums *near, bounds *b,
                         int64_t *length, deadline *limit) {
    const double *values = in->values + anchor, *weights = kind & WEIGHTED ? in->weights + anchor : NULL;
    double *sums = near->sums, *spans = near->spans;
    const view v = {{kind, sums, spans, kind & EDGED ? in->reaches + anchor + 1 : NULL}, 0, base};
    sums[0] = 0;
    if (kind & WEIGHTED) spans[0] = weights[0];
    pair bound = kind & (WEIGHTED | EDGED) ? slope_pair(&v, 0) : (pair){-base[0], base[1]};
    /* Bit 2 k + e is about sample k's slope to edge e: that it falls short of that edge's bound so far, and that it
     * crosses the other's. So 0x5555 picks out the lower edge, and 0xaaaa the upper. */
    unsigned short_of = 0, crossed = 0;
    double previous = 0;
#pragma GCC unroll 8
    for (int k = 1; k < NEAR; k++) {
        double step = values[k] - values[0];
        if (kind & WEIGHTED) step *= weights[k], spans[k] = spans[k - 1] + weights[k];
        /* Adding two samples at a time halves the chain of dependent additions. */
        sums[k] = k % 2 || k < 4 ? sums[k - 1] + step : sums[k - 2] + (previous + step);
        previous = step;
        pair slope = slope_pair(&v, k);
        crossed |= pair_below(-swapped(bound), slope) << 2 * k;
        short_of |= pair_below(slope, bound) << 2 * k;
        bound = pair_max(bound, slope);
    }
    if (crossed) {
        /* The lowest bit is the first crossing, and the broken bound is the other edge's. It was set by the last
         * earlier sample that did not fall short. With that sample's bit at 31 - clz, k + 1 is (33 - clz) / 2. */
        int first = __builtin_ctz(crossed), edge = ~first & 1;
        unsigned reached = ~short_of & (0x5555u << edge) & ((1u << (first & ~1)) - 1);
        *length = (33 - __builtin_clz(reached)) / 2;
        if (!(kind & DELAYED)) return edge;
        limit->seen = first / 2 + 1;
        return slope_pair(&v, first / 2)[!edge] + slope_pair(&v, *length - 1)[edge] > limit->margin ? edge : UNSURE;
    }
    *b = (bounds){bound, {(33 - __builtin_clz(~short_of & 0x5555)) / 2, (33 - __builtin_clz(~short_of & 0xaaaa)) / 2}};
    return NO_END;
}

/* Takes the samples [k, stop) one at a time, up to the first that breaks a bound. Returns that edge, or NO_END. */
STV_INLINE int scan_singly(bounds *b, const view *v, int64_t k, int64_t stop) {
    int edge = NO_END;
    for (; k < stop && (edge = broken_edge(b, slope_pair(v, k))) < 0; k++) tighten(b, slope_pair(v, k), k + 1);
    if (edge != NO_END) make_lengths_exact(v, b);
    return edge;
}

/* The bounds crossed within the group at `k`. Of the two samples that set them, the earlier is a
 * knot, and it is the first unless the other edge crosses its slope before it. */
STV_INLINE int resolve(bounds *b, const view *v, int64_t k, pair peaks) {
    k = opaque(k); /* or the loop before would store its vectors for each group, to be used again here */
    bounds after = *b;
    tighten(&after, peaks, -k);
    make_lengths_exact(v, &after);
    int edge = after.length[1] < after.length[0];
    int64_t length = stv_min_int(after.length[0], after.length[1]);
    /* Indexing the bounds themselves would keep them in memory throughout the scan. */
    const double set[2] = {after.slope[0], after.slope[1]}, before[2] = {b->slope[0], b->slope[1]};
    unsigned across = 0;
    for (int j = 0; j < GROUP; j += 4) across |= vec_below(vec_all(-set[edge]), slopes(v, k + j, !edge)) << j;
    /* Only samples before the knot count. In the rare case that one crosses, the group is taken one at a time. */
    across &= (1u << stv_max_int(length - k, 0)) - 1;
    if (!STV_RARELY(across | (before[!edge] + set[edge] > 0))) {
        *b = after;
        return edge;
    }
    return scan_singly(b, v, k, k + GROUP);
}

/* Up to the sample that ended the last segment, only the edge on which it ended can bind. */
STV_INLINE int64_t rescan(bounds *b, const view *v, int64_t k, int64_t stop, int edge) {
    for (; k + 2 * GROUP <= stop; k += 2 * GROUP) {
        pair peaks = vec_peaks(steepest(v, k, edge), steepest(v, k + GROUP, edge));
        double peak = stv_max(peaks[0], peaks[1]);
        tighten(b, edge ? (pair){-INFINITY, peak} : (pair){peak, -INFINITY}, -k - GROUP * (peaks[1] >= peaks[0]));
    }
    return k;
}

/* Extends the running sums to `needed`, dropping those before the anchor if the window is full. */
STV_INLINE bool refill(int kind, window *w, source *in, const stv_sink *sink, int64_t anchor, int64_t needed) {
    if (needed - w->origin > WINDOW - BATCH) {
        if (needed - anchor > WINDOW - BATCH) return false;
        const size_t size = (size_t)(w->end - anchor + 1) * sizeof(double);
        memmove(w->sums, w->sums + (anchor - w->origin), size);
        if (kind & WEIGHTED) memmove(w->spans, w->spans + (anchor - w->origin), size);
        w->origin = anchor;
    }
    const int64_t more = available(in, w->end + BATCH) - w->end, held = w->end - w->origin;
    const int64_t count = !kind && in->watched ? more : more / GROUP * GROUP;
    if (sink->fit) {
        const double *fit = sink->fit + position_at(in, w->end);
        for (int64_t i = 0; i < count; i += 8) __builtin_prefetch(fit + i, 1);
    }
    running_sums(kind, in, w->end, count, w->level, w->sums + held, kind & WEIGHTED ? w->spans + held : NULL);
    w->end += count;
    return needed <= w->end;
}

/* Sums that have grown far beyond the tube's half-width, as after a glitch, can no longer tell where knots are. */
STV_INLINE void refresh(int kind, window *w, const source *in, int64_t anchor, double reach) {
    if (anchor + NEAR <= w->end && fabs(w->sums[anchor - w->origin]) <= 0x1p14 * reach &&
        fabs(in->values[anchor] - w->level) * (kind & WEIGHTED ? in->heavy : 1) <= 0x1p6 * reach &&
        (!(kind & WEIGHTED) || w->spans[anchor - w->origin] <= 0x1p14 * in->heavy))
        return;
    *w = (window){w->sums, w->spans, anchor, anchor, in->values[anchor]};
    w->sums[0] = 0;
    if (kind & WEIGHTED) w->spans[0] = 0;
}

STV_INLINE points points_after(int kind, const window *w, const source *in, int64_t anchor) {
    const int64_t first = anchor - w->origin + 1;
    return (points){kind, w->sums + first, kind & WEIGHTED ? w->spans + first : NULL,
                    kind & EDGED ? in->reaches + anchor + 1 : NULL};
}

/* Goes on from index `k` over the last samples of a padded source, which are fewer than a group. */
STV_INLINE int scan_last(const window *w, source *in, int64_t anchor, const view *v, bounds *b, int64_t k,
                         double height) {
    const int64_t count = in->n - anchor;
    const int edge = scan_singly(b, v, k, count);
    const double sum = v->ahead.sums[count - 1] - v->ahead.sums[-1] - height;
    if (edge == NO_END) *in->watched = (stv_watched){w->level, sum, (double)count, {b->slope[0], b->slope[1]}, {0, 0}};
    return edge;
}

/* Goes on from NEAR samples past the anchor, a group at a time. `*ahead` is an index before which no sample broke a
 * bound, from the last call and for the next. */
STV_INLINE int scan_far(int kind, window *w, source *in, const stv_sink *sink, int64_t anchor, pair base, double height,
                        double reach, bounds *b, int64_t *ahead, deadline *limit) {
    refresh(kind, w, in, anchor, reach);
    double shift = in->values[anchor] - w->level;
    b->slope += (pair){shift, -shift};
    view v = {points_after(kind, w, in, anchor), kind & WEIGHTED ? w->spans[anchor - w->origin] : 0,
              base + w->sums[anchor - w->origin]};
    int64_t k = NEAR, known = stv_min_int(*ahead, w->end) - anchor;
    if (known >= 8 * GROUP) k = height > 0 ? rescan(b, &v, k, known, 1) : rescan(b, &v, k, known, 0);
    for (;; k += GROUP) {
        if (STV_RARELY(anchor + k + GROUP > w->end)) {
            *ahead = anchor + k;
            const bool filled = refill(kind, w, in, sink, anchor, anchor + k + GROUP);
            v.ahead = points_after(kind, w, in, anchor);
            if (!filled) return !kind && in->watched ? scan_last(w, in, anchor, &v, b, k, height) : NO_END;
        }
        const pair peaks = group_peaks(&v, k), both = pair_max(b->slope, peaks);
        if (both[0] + both[1] > 0 || (kind & DELAYED && may_be_overdue(in, anchor, limit, &v, b, k))) {
            *ahead = anchor + k;
            if (!(kind & DELAYED)) return resolve(b, &v, k, peaks);
            const int found = find_end(in, anchor, limit, &v, b, k);
            if (found != NO_END) return found;
        } else {
            tighten(b, peaks, -k);
        }
    }
}

/* Sums about a light first sample that lies far from the segment's value were too large to tell where it ends. */
STV_INLINE bool badly_centred(const source *in, int64_t anchor, const stv_run *run, double pull, double reach) {
    return STV_RARELY(0x1p10 * in->weights[anchor] < in->heavy) &&
           fabs(stv_pulled_mean(run, pull) - in->values[anchor]) * in->heavy > 0x1p12 * reach;
}

STV_INLINE scan_stop scan_of(int kind, stv_tv *tv, const stv_sink *to, source *in, int64_t *start, int64_t credit) {
    stv_emitter emitter = tv->emitter;
    const stv_sink sink = *to;
    const double lam = kind & EDGED ? 0 : tv->lam, heights[2] = {-lam, lam};
    window w = {.sums = in->sums, .spans = in->spans};
    deadline limit = {.max_delay = tv->max_delay};
    int64_t anchor = *start, ahead = 0, next_look = anchor + WINDOW;
    double height_ahead = 0; /* where the segment that set `ahead` ended */
    scan_stop stop = SCAN_AT_END;
    while (available(in, anchor + NEAR) == anchor + NEAR) {
        const pair base = {emitter.height + lam, emitter.height - lam};
        bounds b;
        near_sums near;
        int64_t length = 0;
        if (kind & DELAYED) limit.margin = clear_margin(tv, in->values[anchor]), limit.seen = 0;
        int edge = kind & DELAYED && aged(in, &limit, anchor + 1, anchor + NEAR)
                       ? UNSURE
                       : scan_near(kind, in, anchor, base, &near, &b, &length, &limit);
        bool forced = false;
        if (edge == NO_END) {
            if (emitter.height != height_ahead || emitter.height == 0) ahead = 0;
            edge = scan_far(kind, &w, in, &sink, anchor, base, emitter.height,
                            kind & EDGED ? fabs(emitter.height) : lam, &b, &ahead, &limit);
            if (edge == NO_END) {
                if (ahead + 2 * GROUP <= in->n) stop = SCAN_TOO_FAR;
                if (kind & DELAYED) in->quiet = stv_max_int(in->quiet, ahead);
                break;
            }
            credit -= ahead - anchor;
            if ((forced = kind & DELAYED && edge >= FORCED)) edge -= FORCED, ahead = 0, credit -= FORCING;
            length = b.length[0] ^ ((b.length[0] ^ b.length[1]) & -(int64_t)(edge & 1));
            height_ahead = kind & EDGED ? (2 * edge - 1) * in->reaches[anchor + length] : heights[edge & 1];
        }
        if (kind & DELAYED && edge == UNSURE) {
            in->quiet = stv_max_int(in->quiet, anchor + limit.seen - 1);
            stop = SCAN_UNSURE;
            break;
        }
        const int side = 2 * edge - 1;
        const double height = kind & EDGED ? side * in->reaches[anchor + length] : heights[edge];
        const double reach = kind & EDGED ? stv_max(fabs(height), fabs(emitter.height)) : lam;
        const bool summed = length <= NEAR && (!(kind & WEIGHTED) || fabs(near.sums[length - 1]) <= stv_drift(reach));
        const stv_run run = summed ? (stv_run){in->values[anchor], near.sums[length - 1],
                                               kind & WEIGHTED ? near.spans[length - 1] : (double)length,
                                               position_at(in, anchor + length)}
                                   : run_of(kind, in, anchor, length, reach);
        if (kind & WEIGHTED && badly_centred(in, anchor, &run, height - emitter.height, reach)) {
            stop = SCAN_UNSURE;
            break;
        }
        if (kind & DELAYED) in->quiet = stv_max_int(in->quiet, anchor + limit.seen - 1);
        anchor += length;
        if (forced) emitter.doubt |= stv_doubt_from(side);
        stv_emit(&emitter, &sink, &run, side, height);
        if (forced) stv_release(&emitter, &sink);
        credit = stv_min_int(credit + RESCANS * length, 8 * CREDIT);
        if (credit < 0) {
            stop = SCAN_OVER_BUDGET;
            break;
        }
        /* On a steep ramp the scan keeps within its budget, but following the ramp (tv_ramp.h) is far quicker. */
        if (!(kind & (EDGED | DELAYED)) && STV_RARELY(anchor >= next_look)) {
            next_look = anchor + WINDOW;
            if (length > NEAR || !ramp_ahead(in, anchor, side)) continue;
            stop = SCAN_AT_RAMP;
            break;
        }
    }
    tv->emitter = emitter;
    *start = anchor;
    return stop;
}

/* Each kind is a function of its own, so that the compiler gives each the registers. */
#define SCAN_OF(kind)                                                                                            \
    static scan_stop scan_##kind(stv_tv *tv, const stv_sink *sink, source *in, int64_t *start, int64_t credit) { \
        return scan_of(kind, tv, sink, in, start, credit);                                                       \
    }
SCAN_OF(0)
SCAN_OF(1)
SCAN_OF(2)
SCAN_OF(3)
SCAN_OF(4)
SCAN_OF(5)

/* Emits segments from `*start`, the anchor's index, and leaves it at the new anchor. It may scan `credit` samples more
 * than its budget allows. Edge weights never come with max_delay. */
STV_INLINE scan_stop scan(stv_tv *tv, const stv_sink *sink, source *in, int64_t *start, int64_t credit) {
    static scan_stop (*const SCANS[])(stv_tv *, const stv_sink *, source *, int64_t *, int64_t) = {
        scan_0, scan_1, scan_2, scan_3, scan_4, scan_5};
    return SCANS[kind_of(in) | (tv->max_delay ? DELAYED : 0)](tv, sink, in, start, credit);
}

#endif
