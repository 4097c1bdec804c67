/* The bounds on the next segment's value, and the slopes from the anchor to the tube's edges that set them.
 *
 * Where a bound is set or broken depends on the noise, so a branch on it would be mispredicted. Comparisons are
 * therefore kept as bits: pair_below and vec_below set bit i if lane i of their first argument is below
 * that of the second. The bits of many samples are gathered in one integer, earliest sample lowest. The
 * first sample with its bit set is then ctz(bits), and the last is 31 - clz(bits).
 */
#ifndef STV_TV_SLOPES_H
#define STV_TV_SLOPES_H

#include "tv_sums.h"

#define INVERSES_4(k) 1.0 / (k + 1), 1.0 / (k + 2), 1.0 / (k + 3), 1.0 / (k + 4)
#define INVERSES_16(k) INVERSES_4(k), INVERSES_4(k + 4), INVERSES_4(k + 8), INVERSES_4(k + 12)
#define INVERSES_64(k) INVERSES_16(k), INVERSES_16(k + 16), INVERSES_16(k + 32), INVERSES_16(k + 48)
#define INVERSES_256(k) INVERSES_64(k), INVERSES_64(k + 64), INVERSES_64(k + 128), INVERSES_64(k + 192)
#define INVERSES_1024(k) INVERSES_256(k), INVERSES_256(k + 256), INVERSES_256(k + 512), INVERSES_256(k + 768)

/* INVERSE[k] is 1 / (k + 1). */
static _Alignas(32) const
    double INVERSE[WINDOW] = {INVERSES_1024(0), INVERSES_1024(1024), INVERSES_1024(2048), INVERSES_1024(3072)};

typedef int64_t lengths __attribute__((vector_size(16)));

/* Lane 0 is the lower edge. The upper edge's slopes are negated, so that both bounds are maxima and
 * they cross when their sum is positive. `length` is how far from the anchor each was set. A length of
 * -k stands for somewhere in the group of samples from index k on, which exact_length looks into. */
typedef struct {
    pair slope;
    lengths length;
} bounds;

/* The tube as seen from the anchor. Index k is the sample k past the anchor, and the point after it. */
typedef struct {
    points ahead;
    double span; /* the running weight at the anchor */
    pair base;   /* the running sums at which each edge is level with the anchor, leaving out `reaches` */
} view;

/* The same number, but the compiler no longer knows where it came from. */
STV_INLINE int64_t opaque(int64_t number) {
    __asm__("" : "+r"(number));
    return number;
}

STV_INLINE pair swapped(pair a) { return (pair){a[1], a[0]}; }

/* Raises each bound that `slope` reaches. `reached` is all ones in such a lane, and a ^ ((a ^ b) & reached) is b there
 * and a elsewhere. A compiler would turn the plain condition into a branch. */
STV_INLINE void tighten(bounds *b, pair slope, int64_t length) {
    lengths reached = (lengths)(slope >= b->slope);
    b->length ^= (b->length ^ (lengths){length, length}) & reached;
    b->slope = pair_max(b->slope, slope);
}

/* The slopes to both edges at index `k`. */
STV_INLINE pair slope_pair(const view *v, int64_t k) {
    const points *p = &v->ahead;
    const double inverse = p->kind & WEIGHTED ? 1 / (p->spans[k] - v->span) : INVERSE[k];
    pair climb = (pair){p->sums[k], p->sums[k]} - v->base;
    if (p->kind & EDGED) climb -= (pair){p->reaches[k], -p->reaches[k]};
    return climb * (pair){inverse, -inverse};
}

/* The slopes to `edge` of four samples, from index `k` on. They round as slope_pair's do. */
STV_INLINE vec slopes(const view *v, int64_t k, int edge) {
    const points *p = &v->ahead;
    /* Indexing the view itself would keep it in memory, where its kind is no longer a constant. */
    const double bases[2] = {v->base[0], v->base[1]}, signs[2] = {1, -1};
    const vec sum = vec_load(p->sums + k), base = vec_all(bases[edge]);
    vec climb = __builtin_constant_p(edge) ? edge ? vec_sub(base, sum) : vec_sub(sum, base)
                                           : vec_mul(vec_sub(sum, base), vec_all(signs[edge]));
    if (p->kind & EDGED) climb = vec_sub(climb, vec_load(p->reaches + k));
    return vec_mul(climb, p->kind & WEIGHTED ? vec_div(vec_all(1), vec_sub(vec_load(p->spans + k), vec_all(v->span)))
                                             : vec_load(INVERSE + k));
}

STV_INLINE vec steepest(const view *v, int64_t k, int edge) {
    return vec_max(vec_max(slopes(v, k, edge), slopes(v, k + 4, edge)),
                   vec_max(slopes(v, k + 8, edge), slopes(v, k + 12, edge)));
}

/* The bounds that the group at `k` would set by itself. */
STV_INLINE pair group_peaks(const view *v, int64_t k) { return vec_peaks(steepest(v, k, 0), steepest(v, k, 1)); }

/* The edge whose bound a sample's slopes break, or -1. */
STV_INLINE int broken_edge(const bounds *b, pair slope) {
    const unsigned crossed = pair_below(-swapped(b->slope), slope);
    /* A slope to the lower edge (bit 0) breaks the upper bound, which is edge 1, and the other way round. */
    return crossed ? (int)(crossed & 1) : -1;
}

/* Within a group a bound is only known to lie in the group at -length. This finds the last sample
 * there that reaches it. */
STV_INLINE int64_t exact_length(const view *v, const bounds *b, int edge) {
    /* A compiler that saw the maximum would branch on it. */
    const int64_t group = opaque(stv_max_int(-b->length[edge], 0));
    unsigned short_of = 0;
    for (int j = 0; j < GROUP; j += 4) short_of |= vec_below(slopes(v, group + j, edge), vec_all(b->slope[edge])) << j;
    /* The 1 keeps clz defined. A length that was exact already gives group 0, and is kept as in `tighten`. */
    int64_t found = group + 32 - __builtin_clz((~short_of & 0xffff) | 1);
    return found ^ ((found ^ b->length[edge]) & -(int64_t)(group == 0));
}

STV_INLINE void make_lengths_exact(const view *v, bounds *b) {
    b->length = (lengths){exact_length(v, b, 0), exact_length(v, b, 1)};
}

/* Slopes near `level` that differ by more than this differ for the funnel too, however each of the two rounds. */
STV_INLINE double clear_margin(const stv_tv *tv, double level) {
    return 0x1p17 * tv->emitter.rounding * tv->lam + 8 * DBL_EPSILON * (fabs(level) + tv->emitter.lam1);
}

#endif
