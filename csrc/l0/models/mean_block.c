/* The block path of L0: most samples of a quiet stretch need no step of their own.
 *
 * A stretch is quiet if no candidate born in it can become the best before it ends. The cost of such a
 * candidate, at any value, is then a concave function of its point on the running sums. So only the
 * corners of their convex hull can ever be the cheapest, and the samples between two corners go in as
 * one. Their spread is the same for every candidate and is left out.
 */
#include "../../base/hull.h"
#include "pieces.h"

enum { LONGEST = 81, SHORTEST = 4, CROWD = 128 };

/* The corners of one side, in order, from the stretch's start to its end. */
typedef struct {
    uint16_t at[LONGEST + 2];
    int count;
} chain;

STV_INLINE void keep_corners(chain *points, const double *sums, int side) {
    int kept = 1;
    for (int i = 1; i < points->count; i++) kept = stv_add_corner(points->at, kept, sums, points->at[i], side);
    points->count = kept;
}

/* A corner lies on its side of the chord, between samples in the right order. That leaves a quarter. */
STV_INLINE void find_corners(const double *values, const double *sums, int n, chain *rising, chain *falling) {
    int risen = 1, fallen = 1;
    rising->at[0] = falling->at[0] = 0;
    double slope = sums[n] / n, chord = 0;
    for (int k = 1; k < n; k++) {
        int below = sums[k] < (chord += slope);
        rising->at[risen] = falling->at[fallen] = (uint16_t)k;
        risen += below & (values[k] > values[k - 1]);
        fallen += !below & (values[k] < values[k - 1]);
    }
    rising->at[risen] = falling->at[fallen] = (uint16_t)n;
    rising->count = risen + 1;
    falling->count = fallen + 1;
    keep_corners(rising, sums, 1);
    keep_corners(falling, sums, -1);
}

/* How far above `from` the last segment's value would be, were `more` added. */
STV_INLINE double value_after(const stv_layer *layer, const stv_moment *more, const stv_moment *from) {
    const stv_piece *pieces = stv_row(&layer->rows, 0);
    double least = INFINITY;
    int64_t best = 0;
    for (int64_t i = 0; i < layer->rows.count; i++) {
        stv_moment whole = pieces[i].moment;
        double cost = pieces[i].head.cost + stv_pool_filled(&whole, more);
        best = stv_max_int(best, i & -(int64_t)(cost < least));
        least = stv_min(cost, least);
    }
    stv_moment whole = pieces[best].moment;
    stv_pool_filled(&whole, more);
    return stv_gap_between(from, &whole);
}

static bool all_equal(const double *values, int n) {
    for (int i = 1; i < n; i++)
        if (values[i] != values[0]) return false;
    return true;
}

/* How many samples are quiet, and their running sums R about the best mean. A candidate born at s wins
 * at t only if R(s)^2 / s + (R(t) - R(s))^2 / (t - s) exceeds 2 lam. The first term is held to a quarter
 * of that. The second gets the rest, so a rise may reach the square root of its length times that; two
 * CUSUMs hold all rises under the chord of that curve. */
STV_INLINE int quiet_length(const double *values, int most, const stv_moment *best, double lam, double *sums) {
    const double root = sqrt(1.5 * lam), drift = root / (sqrt(LONGEST) + 1);
    double total = sums[0] = 0, up = 0, down = 0, allowed = 0;
    int n = 0;
    for (; n < most; n++) {
        double residual = (values[n] - best->level) - best->mean;
        up = stv_max(up + residual - drift, residual);
        down = stv_max(down - residual - drift, -residual);
        if (!(stv_max(up, down) <= root)) break;
        sums[n + 1] = total += residual;
        if (total * total > (allowed += 0.5 * lam)) return n + 1;
    }
    return n;
}

bool stv_add_quiet_stretch(stv_l0 *l0, const double *values, int64_t available, stv_output *out) {
    const stv_layer *layer = l0->layers;
    if (!layer->rows.count) return true;
    const stv_moment best = ((const stv_piece *)stv_row(&layer->rows, layer->best))->moment;
    double sums[LONGEST + 1];
    const int n = quiet_length(values, (int)stv_min_int(available, LONGEST), &best, l0->lam, sums);
    if (n < SHORTEST) return true;
    chain chains[2];
    find_corners(values, sums, n, chains + 1, chains);
    /* At the limit, as on a ramp, starts this close together would only be thinned out again. */
    const bool crowded = !l0->exact && layer->rows.count > stv_max_int(l0->max_candidates / 3, CROWD);
    const int64_t base = l0->base.n_seen;
    const uint16_t *next[2] = {chains[0].at + 1, chains[1].at + 1};
    for (int start = 0, stop = 0; stop < n;) {
        int rising = *next[1] < *next[0];
        stop = *next[rising]++;
        if (crowded && stop - start < SHORTEST && stop < n) continue;
        double length = stop - start;
        double mean = (sums[stop] - sums[start]) / length - ((values[start] - best.level) - best.mean);
        /* The mean of equal samples is exactly their value. */
        if (STV_RARELY(values[start] == values[stop - 1]) && all_equal(values + start, stop - start)) mean = 0;
        *(stv_moment *)l0->sample = (stv_moment){values[start], mean, length};
        if (stop < n) {
            /* A change at a rising corner goes up, so the samples after it must exceed the value before. */
            double side = 2 * rising - 1, climb = side * (sums[*next[rising]] - sums[stop]);
            if (climb <= 0 && climb <= side * (*next[rising] - stop) * value_after(layer, l0->sample, &best)) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        l0->observed += stop - start - 1;
        stv_l0_step(l0, base + stop, out);
        start = stop;
    }
    return true;
}
