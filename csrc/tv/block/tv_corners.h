/* The corner search: rules out most samples of a window as knots, and gives the funnel whole runs.
 *
 * Where the running sums stay within 2 lam of one another around a line, the string cannot touch
 * both edges of the tube between two corners of their convex hull, so only those corners can be
 * knots. The hull of every so-manyth point lies inside the true one; only points beyond it, found
 * by a vector comparison, are looked at singly.
 */
#ifndef STV_TV_CORNERS_H
#define STV_TV_CORNERS_H

#include "../../base/hull.h"
#include "tv_sums.h"

enum { NARROWEST = 64, MOST_COARSE = 64 };

typedef struct {
    uint16_t at[WINDOW + 1];
    int count;
} corners;

STV_INLINE void find_corners(corners *hull, const double *sums, int n, int stride, int side) {
    uint16_t inner[MOST_COARSE + 2] = {0};
    int edges = 1, count = 1;
    for (int k = stride; k < n; k += stride) edges = stv_add_corner(inner, edges, sums, k, side);
    edges = stv_add_corner(inner, edges, sums, n, side) - 1;
    hull->at[0] = 0;
    for (int e = 0; e < edges; e++) {
        int left = inner[e], right = inner[e + 1];
        double slope = (sums[right] - sums[left]) / (right - left);
        vec step = vec_all(4 * slope);
        vec line = vec_add(vec_all(sums[left]), vec_mul(vec_all(slope), vec_of(1, 2, 3, 4)));
        vec lines[4] = {line, vec_add(line, step)};
        step = vec_add(step, step);
        lines[2] = vec_add(lines[0], step);
        lines[3] = vec_add(lines[1], step);
        for (int k = left; k < right; k += GROUP) {
            vec climb = vec_all(slope * (k - left));
            unsigned beyond = k + GROUP == right ? 1u << (GROUP - 1) : 0;
            for (int j = 0; j < 4; j++) {
                vec sum = vec_sub(vec_load(sums + k + 4 * j + 1), climb);
                beyond |= (side > 0 ? vec_below(sum, lines[j]) : vec_below(lines[j], sum)) << 4 * j;
            }
            for (; beyond; beyond &= beyond - 1)
                count = stv_add_corner(hull->at, count, sums, k + 1 + __builtin_ctz(beyond), side);
        }
    }
    hull->count = count;
}

/* How far apart every `stride`-th point lies, at right angles to the chord. */
STV_INLINE double coarse_spread(const double *sums, int n, int stride) {
    double slope = sums[n] / n, above = 0, below = 0;
    for (int k = stride; k < n; k += stride) {
        above = stv_max(above, sums[k] - slope * k);
        below = stv_max(below, slope * k - sums[k]);
    }
    return above + below;
}

STV_INLINE double depth(const corners *hull, const double *sums, int n) {
    double slope = sums[n] / n, deepest = 0;
    for (int i = 1; i < hull->count; i++) deepest = stv_max(deepest, fabs(sums[hull->at[i]] - slope * hull->at[i]));
    return deepest;
}

static bool step_singly(stv_tv *tv, const stv_sink *to, const double *values, int64_t n) {
    const stv_sink sink = *to;
    for (int64_t i = 0; i < n; i++) {
        if (!stv_step(tv, &sink, NULL, (stv_run){values[i], 0, 1, tv->base.n_seen + 1})) return false;
        tv->base.n_seen++;
    }
    return true;
}

static bool step_between_corners(stv_tv *tv, const stv_sink *sink, const double *values, const corners *upper,
                                 const corners *lower) {
    const int64_t base = tv->base.n_seen;
    for (int i = 1, j = 1, start = 0; i < upper->count && j < lower->count;) {
        int stop = (int)stv_min_int(upper->at[i], lower->at[j]);
        i += upper->at[i] == stop;
        j += lower->at[j] == stop;
        if (!stv_step(tv, sink, NULL, run_of(values + start, stop - start, base + stop, tv->lam))) return false;
        tv->base.n_seen = base + stop;
        start = stop;
    }
    return true;
}

/* Gives the funnel some of the samples before `stop`, and adapts `*width`, the window to try next.
 * False when out of memory. */
static bool add_corners(stv_tv *tv, const stv_sink *sink, source *in, int64_t stop, int *width, double *sums) {
    const int64_t start = tv->base.n_seen - in->base, available = reach(in, stv_min_int(stop, start + *width)) - start;
    const double *values = in->values + start;
    int n = (int)available / GROUP * GROUP;
    sums[0] = 0;
    running_sums(values, n, values[0], sums);
    for (; n >= NARROWEST / 2; n = n / 2 / GROUP * GROUP) {
        int stride = n <= 512 ? GROUP : n <= 2048 ? 2 * GROUP : WINDOW / MOST_COARSE;
        if (!(coarse_spread(sums, n, stride) < 1.75 * tv->lam)) continue;
        corners upper, lower;
        find_corners(&upper, sums, n, stride, STV_UPPER);
        find_corners(&lower, sums, n, stride, STV_LOWER);
        if (!(depth(&upper, sums, n) + depth(&lower, sums, n) < 2 * tv->lam)) continue;
        *width = (int)stv_min_int(2 * n, WINDOW);
        return step_between_corners(tv, sink, values, &upper, &lower);
    }
    *width = NARROWEST;
    return step_singly(tv, sink, values, stv_min_int(available, NARROWEST / 4));
}

#endif
