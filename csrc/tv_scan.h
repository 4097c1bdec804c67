/* The scan: finds each segment's end by looking ahead from the anchor, with no hulls.
 *
 * The next value lies between the largest slope from the anchor to the tube's lower edge and the
 * smallest to its upper edge. When the two cross, the segment ends where the broken bound was set.
 * Samples past that point are scanned again, without limit on smooth curves, so there is a budget.
 */
#ifndef STV_TV_SCAN_H
#define STV_TV_SCAN_H

#include "tv_sums.h"

enum {
    NEAR = 8,        /* samples tried one at a time before running sums are used */
    REFILL = 128,    /* running sums made at once */
    RESCANS = 12,    /* the budget: samples scanned for each one settled */
    CREDIT = 4 * WINDOW
};

#define INVERSES_4(k) 1.0 / (k + 1), 1.0 / (k + 2), 1.0 / (k + 3), 1.0 / (k + 4)
#define INVERSES_16(k) INVERSES_4(k), INVERSES_4(k + 4), INVERSES_4(k + 8), INVERSES_4(k + 12)
#define INVERSES_64(k) INVERSES_16(k), INVERSES_16(k + 16), INVERSES_16(k + 32), INVERSES_16(k + 48)
#define INVERSES_256(k) INVERSES_64(k), INVERSES_64(k + 64), INVERSES_64(k + 128), INVERSES_64(k + 192)
#define INVERSES_1024(k) INVERSES_256(k), INVERSES_256(k + 256), INVERSES_256(k + 512), INVERSES_256(k + 768)

/* INVERSE[k] is 1 / (k + 1). */
static _Alignas(32) const double INVERSE[WINDOW] = {INVERSES_1024(0), INVERSES_1024(1024), INVERSES_1024(2048),
                                                    INVERSES_1024(3072)};

/* sums[k] is the sum of values[origin .. origin + k) about `level`, for k up to end - origin. */
typedef struct {
    double *sums;
    int64_t origin, end;
    double level;
} window;

/* Index 0 is the lower edge. The upper edge's slopes are negated, so that both bounds are maxima
 * and they cross when their sum is positive. `length` is where each was set. */
typedef struct {
    double slope[2];
    int64_t length[2];
} bounds;

typedef enum { SCAN_AT_END, SCAN_TOO_FAR, SCAN_OVER_BUDGET } scan_stop;

/* Takes in one sample's slopes. Returns the edge whose bound it breaks, or else -1. */
STV_INLINE int narrow(bounds *b, double lower, double upper, int64_t length) {
    if (stv_max(lower + b->slope[1], upper + b->slope[0]) > 0) return lower + b->slope[1] > 0;
    /* Masks, because a compiler would turn conditions into branches that cannot be predicted. */
    b->length[0] = stv_most(b->length[0], length & -(int64_t)(lower >= b->slope[0]));
    b->length[1] = stv_most(b->length[1], length & -(int64_t)(upper >= b->slope[1]));
    b->slope[0] = stv_max(b->slope[0], lower);
    b->slope[1] = stv_max(b->slope[1], upper);
    return -1;
}

/* Extends the running sums to `needed`, starting them again at the anchor if the window is full. */
STV_INLINE bool refill(window *w, const double *values, int64_t n, int64_t anchor, int64_t needed) {
    if (needed - w->origin > WINDOW - REFILL) {
        if (needed - anchor > WINDOW - REFILL) return false;
        memmove(w->sums, w->sums + (anchor - w->origin), (size_t)(w->end - anchor + 1) * sizeof(double));
        w->origin = anchor;
    }
    int64_t count = stv_least(REFILL, n - w->end) / GROUP * GROUP;
    running_sums(values + w->end, count, w->level, w->sums + (w->end - w->origin));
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

/* Goes on from NEAR samples past the anchor, a group at a time. Returns as `narrow` does, and in
 * `*scanned` how far it got. */
STV_INLINE int scan_far(window *w, const double *values, int64_t n, int64_t anchor, double lam, double lift,
                        bounds *b, int64_t *scanned) {
    refresh(w, values, anchor, lam);
    b->slope[0] += values[anchor] - w->level;
    b->slope[1] -= values[anchor] - w->level;
    const double *sums = w->sums + (anchor - w->origin) + 1;
    double floor = sums[-1] + lift + lam, ceiling = sums[-1] + lift - lam;
    int64_t k = NEAR, group[2] = {0, 0};
    for (;; k += GROUP) {
        *scanned = k;
        if (STV_RARELY(anchor + k + GROUP > w->end)) {
            if (!refill(w, values, n, anchor, anchor + k + GROUP)) return -1;
            sums = w->sums + (anchor - w->origin) + 1;
        }
        vec lower[4], upper[4];
        for (int j = 0; j < 4; j++) {
            vec sum = vec_load(sums + k + 4 * j), inverse = vec_load(INVERSE + k + 4 * j);
            lower[j] = vec_mul(vec_sub(sum, vec_all(floor)), inverse);
            upper[j] = vec_mul(vec_sub(vec_all(ceiling), sum), inverse);
        }
        double low, high;
        vec_peaks(vec_max(vec_max(lower[0], lower[1]), vec_max(lower[2], lower[3])),
                  vec_max(vec_max(upper[0], upper[1]), vec_max(upper[2], upper[3])), &low, &high);
        if (stv_max(low, b->slope[0]) + stv_max(high, b->slope[1]) > 0) break;
        group[0] = low >= b->slope[0] ? k : group[0];
        group[1] = high >= b->slope[1] ? k : group[1];
        b->slope[0] = stv_max(low, b->slope[0]);
        b->slope[1] = stv_max(high, b->slope[1]);
    }
    int edge = -1;
    for (int64_t i = k; edge < 0 && i < k + GROUP; i++)
        edge = narrow(b, (sums[i] - floor) * INVERSE[i], (ceiling - sums[i]) * INVERSE[i], i + 1);
    if (edge < 0 || b->length[edge] > k || !group[edge]) return edge;
    /* The bound was set in an earlier group: by the last of its samples that reaches it. */
    vec base = vec_all(edge ? ceiling : floor), sign = vec_all(1 - 2 * edge), bound = vec_all(b->slope[edge]);
    unsigned short_of = 0;
    for (int j = 0; j < GROUP; j += 4) {
        vec climb = vec_mul(vec_sub(vec_load(sums + group[edge] + j), base), sign);
        short_of |= vec_below(vec_mul(climb, vec_load(INVERSE + group[edge] + j)), bound) << j;
    }
    b->length[edge] = group[edge] + 32 - __builtin_clz((~short_of & 0xffff) | 1);
    return edge;
}

/* Emits segments from `*start`, the anchor's index in `values`, and leaves it at the new anchor.
 * values[0] is at position `base`. */
static scan_stop scan(stv_tv *tv, const stv_sink *to, const double *values, int64_t n, int64_t base,
                      int64_t *start, double *sums) {
    stv_outlet outlet = tv->outlet;
    const stv_sink sink = *to;
    const double lam = tv->lam, lifts[2] = {-lam, lam};
    window w = {.sums = sums};
    int64_t anchor = *start, credit = CREDIT / 2;
    scan_stop stop = SCAN_AT_END;
    while (anchor + 2 * GROUP <= n) {
        const double *next = values + anchor, floor = outlet.lift + lam, ceiling = outlet.lift - lam;
        bounds b = {{-floor, ceiling}, {1, 1}};
        double partial[NEAR + 1], sum = partial[1] = 0;
        int edge = -1;
        for (int k = 1; edge < 0 && k < NEAR; k++) {
            partial[k + 1] = sum += next[k] - next[0];
            edge = narrow(&b, (sum - floor) * INVERSE[k], (ceiling - sum) * INVERSE[k], k + 1);
        }
        int64_t scanned = 0;
        if (edge < 0) edge = scan_far(&w, values, n, anchor, lam, outlet.lift, &b, &scanned);
        if (edge < 0) {
            if (anchor + scanned + 2 * GROUP <= n) stop = SCAN_TOO_FAR;
            break;
        }
        int64_t length = b.length[0] ^ ((b.length[0] ^ b.length[1]) & -(int64_t)edge);
        anchor += length;
        stv_run run = length <= NEAR ? (stv_run){next[0], partial[length], (double)length, base + anchor}
                                     : run_of(next, length, base + anchor, lam);
        stv_emit(&outlet, &sink, &run, 2 * edge - 1, lifts[edge]);
        credit = stv_least(credit + RESCANS * length - scanned, 8 * CREDIT);
        if (credit < 0) {
            stop = SCAN_OVER_BUDGET;
            break;
        }
    }
    tv->outlet = outlet;
    *start = anchor;
    return stop;
}

#endif
