/* The scan: finds each segment's end by looking ahead from the anchor, with no hulls.
 *
 * The next value lies between the largest slope from the anchor to the tube's lower edge and the
 * smallest to its upper edge. When the two cross, the segment ends where the broken bound was set.
 * Samples past that point are scanned again, without limit on smooth curves, so there is a budget.
 *
 * Where a segment ends depends on the noise, so a branch on it would be mispredicted. Comparisons are
 * therefore kept as bits: pair_below and vec_below set bit i if lane i of their first argument is below
 * that of the second. The bits of many samples are gathered in one integer, earliest sample lowest. The
 * first sample with its bit set is then ctz(bits), and the last is 31 - clz(bits).
 */
#ifndef STV_TV_SCAN_H
#define STV_TV_SCAN_H

#include "tv_sums.h"

enum {
    NEAR = 8,     /* samples tried one at a time before running sums are used */
    RESCANS = 12, /* the budget: samples scanned for each one settled */
    CREDIT = 4 * WINDOW
};

#define INVERSES_4(k) 1.0 / (k + 1), 1.0 / (k + 2), 1.0 / (k + 3), 1.0 / (k + 4)
#define INVERSES_16(k) INVERSES_4(k), INVERSES_4(k + 4), INVERSES_4(k + 8), INVERSES_4(k + 12)
#define INVERSES_64(k) INVERSES_16(k), INVERSES_16(k + 16), INVERSES_16(k + 32), INVERSES_16(k + 48)
#define INVERSES_256(k) INVERSES_64(k), INVERSES_64(k + 64), INVERSES_64(k + 128), INVERSES_64(k + 192)
#define INVERSES_1024(k) INVERSES_256(k), INVERSES_256(k + 256), INVERSES_256(k + 512), INVERSES_256(k + 768)

/* INVERSE[k] is 1 / (k + 1). */
static _Alignas(32) const
    double INVERSE[WINDOW] = {INVERSES_1024(0), INVERSES_1024(1024), INVERSES_1024(2048), INVERSES_1024(3072)};

/* sums[k] is the sum of values[origin .. origin + k) about `level`, for k up to end - origin. */
typedef struct {
    double *sums;
    int64_t origin, end;
    double level;
} window;

typedef int64_t lengths __attribute__((vector_size(16)));

/* Lane 0 is the lower edge. The upper edge's slopes are negated, so that both bounds are maxima and
 * they cross when their sum is positive. `length` is how far from the anchor each was set. A length of
 * -k stands for somewhere in the group of samples from index k on, which exact_length looks into. */
typedef struct {
    pair slope;
    lengths length;
} bounds;

typedef enum { SCAN_AT_END, SCAN_TOO_FAR, SCAN_OVER_BUDGET } scan_stop;

STV_INLINE pair swapped(pair a) { return (pair){a[1], a[0]}; }

/* Raises each bound that `slope` reaches. `reached` is all ones in such a lane, and a ^ ((a ^ b) & reached) is b there
 * and a elsewhere. A compiler would turn the plain condition into a branch. */
STV_INLINE void tighten(bounds *b, pair slope, int64_t length) {
    lengths reached = (lengths)(slope >= b->slope);
    b->length ^= (b->length ^ (lengths){length, length}) & reached;
    b->slope = pair_max(b->slope, slope);
}

/* The slopes to both edges at `length`, where the running sum is `sum`. `base` holds the sums at which
 * the lower and the upper edge are level with the anchor. */
STV_INLINE pair slope_pair(double sum, pair base, int64_t length) {
    return ((pair){sum, sum} - base) * (pair){INVERSE[length - 1], -INVERSE[length - 1]};
}

/* Takes in one sample. Returns the edge whose bound it breaks, or -1. */
STV_INLINE int narrow(bounds *b, double sum, pair base, int64_t length) {
    pair slope = slope_pair(sum, base, length);
    unsigned crossed = pair_below(-swapped(b->slope), slope);
    /* A slope to the lower edge (bit 0) breaks the upper bound, which is edge 1, and the other way round. */
    if (crossed) return crossed & 1;
    tighten(b, slope, length);
    return -1;
}

/* `narrow` for the first NEAR samples, with no branch on where they cross: on rough signals that
 * branch would be mispredicted once a segment. sums[k] is the sum of k of them about the first. */
STV_INLINE int scan_near(const double *values, pair base, double *sums, bounds *b, int64_t *length) {
    pair bound = {-base[0], base[1]};
    /* Bit 2 k + e is about sample k's slope to edge e: that it falls short of that edge's bound so far, and that it
     * crosses the other's. So 0x5555 picks out the lower edge, and 0xaaaa the upper. */
    unsigned short_of = 0, crossed = 0;
    sums[1] = 0;
#pragma GCC unroll 8
    for (int k = 1; k < NEAR; k++) {
        double step = values[k] - values[0];
        /* Adding two samples at a time halves the chain of dependent additions. */
        sums[k + 1] = k % 2 || k < 4 ? sums[k] + step : sums[k - 1] + ((values[k - 1] - values[0]) + step);
        pair slope = slope_pair(sums[k + 1], base, k + 1);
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
        return edge;
    }
    *b = (bounds){bound, {(33 - __builtin_clz(~short_of & 0x5555)) / 2, (33 - __builtin_clz(~short_of & 0xaaaa)) / 2}};
    return -1;
}

/* The slopes to `edge` of four samples, from the one at index `k` past the anchor on. */
STV_INLINE vec slopes(const double *sums, int64_t k, double base, int edge) {
    vec sum = vec_load(sums + k);
    return vec_mul(edge ? vec_sub(vec_all(base), sum) : vec_sub(sum, vec_all(base)), vec_load(INVERSE + k));
}

STV_INLINE vec steepest(const double *sums, int64_t k, double base, int edge) {
    return vec_max(vec_max(slopes(sums, k, base, edge), slopes(sums, k + 4, base, edge)),
                   vec_max(slopes(sums, k + 8, base, edge), slopes(sums, k + 12, base, edge)));
}

/* Within a group a bound is only known to lie in the group at -length. This finds the last sample
 * there that reaches it. */
STV_INLINE int64_t exact_length(const double *sums, pair base, const bounds *b, int edge) {
    int64_t group = stv_max_int(-b->length[edge], 0);
    unsigned short_of = 0;
    for (int j = 0; j < GROUP; j += 4)
        short_of |= vec_below(slopes(sums, group + j, base[edge], edge), vec_all(b->slope[edge])) << j;
    /* The 1 keeps clz defined. A length that was exact already gives group 0, and is kept as in `tighten`. */
    int64_t found = group + 32 - __builtin_clz((~short_of & 0xffff) | 1);
    return found ^ ((found ^ b->length[edge]) & -(int64_t)(group == 0));
}

/* The bounds crossed within the group at `k`. Of the two samples that set them, the earlier is a
 * knot, and it is the first unless the other edge crosses its slope before it. */
STV_INLINE int resolve(bounds *b, const double *sums, pair base, int64_t k, pair peaks) {
    bounds after = *b;
    tighten(&after, peaks, -k);
    after.length = (lengths){exact_length(sums, base, &after, 0), exact_length(sums, base, &after, 1)};
    int edge = after.length[1] < after.length[0];
    int64_t length = stv_min_int(after.length[0], after.length[1]);
    vec other = vec_all(base[!edge]), sign = vec_all(2 * edge - 1), limit = vec_all(-after.slope[edge]);
    unsigned across = 0;
    for (int j = 0; j < GROUP; j += 4) {
        vec climb = vec_mul(vec_sub(vec_load(sums + k + j), other), sign);
        across |= vec_below(limit, vec_mul(climb, vec_load(INVERSE + k + j))) << j;
    }
    /* Only samples before the knot count. In the rare case that one crosses, the group is taken one at a time. */
    across &= (1u << stv_max_int(length - k, 0)) - 1;
    if (!STV_RARELY(across | (b->slope[!edge] + after.slope[edge] > 0))) {
        *b = after;
        return edge;
    }
    edge = -1;
    for (int64_t i = k; edge < 0 && i < k + GROUP; i++) edge = narrow(b, sums[i], base, i + 1);
    b->length = (lengths){exact_length(sums, base, b, 0), exact_length(sums, base, b, 1)};
    return edge;
}

/* Up to the sample that ended the last segment, only the edge on which it ended can bind. */
STV_INLINE int64_t rescan(bounds *b, const double *sums, pair base, int64_t k, int64_t stop, int edge) {
    for (; k + 2 * GROUP <= stop; k += 2 * GROUP) {
        pair peaks = vec_peaks(steepest(sums, k, base[edge], edge), steepest(sums, k + GROUP, base[edge], edge));
        double peak = stv_max(peaks[0], peaks[1]);
        tighten(b, edge ? (pair){-INFINITY, peak} : (pair){peak, -INFINITY}, -k - GROUP * (peaks[1] >= peaks[0]));
    }
    return k;
}

/* Extends the running sums to `needed`, dropping those before the anchor if the window is full. */
STV_INLINE bool refill(window *w, source *in, const stv_sink *sink, int64_t anchor, int64_t needed) {
    if (needed - w->origin > WINDOW - BATCH) {
        if (needed - anchor > WINDOW - BATCH) return false;
        memmove(w->sums, w->sums + (anchor - w->origin), (size_t)(w->end - anchor + 1) * sizeof(double));
        w->origin = anchor;
    }
    int64_t count = (reach(in, w->end + BATCH) - w->end) / GROUP * GROUP;
    if (sink->fit)
        for (int64_t i = 0; i < count; i += 8) __builtin_prefetch(sink->fit + in->base + w->end + i, 1);
    running_sums(in->values + w->end, count, w->level, w->sums + (w->end - w->origin));
    w->end += count;
    return needed <= w->end;
}

/* Sums that have grown far beyond lam, as after a glitch, can no longer tell where knots are. */
STV_INLINE void refresh(window *w, const double *values, int64_t anchor, double lam) {
    if (anchor + NEAR <= w->end && fabs(w->sums[anchor - w->origin]) <= 0x1p14 * lam &&
        fabs(values[anchor] - w->level) <= 0x1p6 * lam)
        return;
    *w = (window){w->sums, anchor, anchor, values[anchor]};
    w->sums[0] = 0;
}

/* Goes on from NEAR samples past the anchor, a group at a time. Returns as `narrow` does. `*ahead` is
 * an index before which no sample broke a bound, from the last call and for the next. */
STV_INLINE int scan_far(window *w, source *in, const stv_sink *sink, int64_t anchor, double lam, double height,
                        bounds *b, int64_t *ahead) {
    refresh(w, in->values, anchor, lam);
    double shift = in->values[anchor] - w->level;
    b->slope += (pair){shift, -shift};
    const double *sums = w->sums + (anchor - w->origin) + 1;
    const pair base = {sums[-1] + (height + lam), sums[-1] + (height - lam)};
    int64_t k = NEAR, known = stv_min_int(*ahead, w->end) - anchor;
    if (known >= 8 * GROUP) k = height > 0 ? rescan(b, sums, base, k, known, 1) : rescan(b, sums, base, k, known, 0);
    for (;; k += GROUP) {
        if (STV_RARELY(anchor + k + GROUP > w->end)) {
            *ahead = anchor + k;
            if (!refill(w, in, sink, anchor, anchor + k + GROUP)) return -1;
            sums = w->sums + (anchor - w->origin) + 1;
        }
        pair peaks = vec_peaks(steepest(sums, k, base[0], 0), steepest(sums, k, base[1], 1));
        pair both = pair_max(b->slope, peaks);
        if (both[0] + both[1] > 0) {
            *ahead = anchor + k;
            return resolve(b, sums, base, k, peaks);
        }
        tighten(b, peaks, -k);
    }
}

/* Emits segments from `*start`, the anchor's index in the block, and leaves it at the new anchor. */
static scan_stop scan(stv_tv *tv, const stv_sink *to, source *in, int64_t *start, double *sums) {
    const double *values = in->values;
    const int64_t base = in->base;
    stv_emitter emitter = tv->emitter;
    const stv_sink sink = *to;
    const double lam = tv->lam, heights[2] = {-lam, lam};
    window w = {.sums = sums};
    int64_t anchor = *start, ahead = 0, credit = CREDIT / 2;
    double height_ahead = 0; /* the edge of the segment that set `ahead` */
    scan_stop stop = SCAN_AT_END;
    while (reach(in, anchor + NEAR) == anchor + NEAR) {
        const double *next = values + anchor;
        bounds b;
        double partial[NEAR + 1];
        int64_t length;
        int edge = scan_near(next, (pair){emitter.height + lam, emitter.height - lam}, partial, &b, &length);
        if (edge < 0) {
            if (emitter.height != height_ahead) ahead = 0;
            edge = scan_far(&w, in, &sink, anchor, lam, emitter.height, &b, &ahead);
            if (edge < 0) {
                if (ahead + 2 * GROUP <= in->n) stop = SCAN_TOO_FAR;
                break;
            }
            credit -= ahead - anchor;
            length = b.length[edge];
            height_ahead = heights[edge];
        }
        anchor += length;
        stv_run run = length <= NEAR ? (stv_run){next[0], partial[length], (double)length, base + anchor}
                                     : run_of(next, length, base + anchor, lam);
        stv_emit(&emitter, &sink, &run, 2 * edge - 1, heights[edge]);
        credit = stv_min_int(credit + RESCANS * length, 8 * CREDIT);
        if (credit < 0) {
            stop = SCAN_OVER_BUDGET;
            break;
        }
    }
    tv->emitter = emitter;
    *start = anchor;
    return stop;
}

#endif
