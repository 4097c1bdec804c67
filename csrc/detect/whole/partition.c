/* Cuts a whole signal into pieces by the L0 recursion, with a bounded number of candidates for the last change.
 *
 * Candidates are kept oldest first. When there are too many, the two neighbours that are closest for their age are
 * found and the costlier one is dropped. So the starts that remain are spread evenly over the logarithm of age, and
 * each is the best of those near it. With room for every start, the result is exact. */
#include "../../base/progress.h"

typedef struct {
    int64_t start;
    double before, total; /* the least cost up to the start, and with this piece */
    double weight, mean_x, mean_y, xx, xy, level_cost, line_cost;
} candidate;

/* The costs are sums of squared prediction errors, so nothing cancels however clean the signal is. */
STV_INLINE double add_to_line(candidate *piece, double x, double y, double weight, double slope_cost) {
    const double share = weight / (piece->weight + weight), kept = piece->weight * share;
    const double dx = x - piece->mean_x, dy = y - piece->mean_y;
    const double xx = piece->xx + kept * dx * dx, miss = dy * piece->xx - dx * piece->xy;
    const double both = xx * piece->xx;
    if (both > 0) piece->line_cost += kept * miss * miss / both;
    piece->level_cost += kept * dy * dy;
    /* Samples at one x have no slope. So an x that never changes asks for levels only. */
    if (xx == 0) piece->line_cost = piece->level_cost;
    piece->weight += weight;
    piece->mean_x += share * dx;
    piece->mean_y += share * dy;
    piece->xx = xx;
    piece->xy += kept * dx * dy;
    return stv_min(piece->level_cost, piece->line_cost + slope_cost);
}

/* Twice the negative log-likelihood of exponential sizes. */
STV_INLINE double add_to_scale(candidate *piece, double size, double weight) {
    piece->weight += weight;
    piece->mean_y += weight * size;
    return 2 * piece->weight * log(piece->mean_y / piece->weight);
}

static int64_t thinned(candidate *candidates, int64_t count, int64_t now) {
    int64_t closest = 0;
    double least_gap = INFINITY, its_age = 1;
    for (int64_t i = 0; i + 1 < count; i++) {
        const double gap = (double)(candidates[i + 1].start - candidates[i].start);
        const double age = (double)(now - candidates[i].start);
        if (gap * its_age < least_gap * age) closest = i, least_gap = gap, its_age = age;
    }
    const int64_t dropped = closest + (candidates[closest + 1].total > candidates[closest].total);
    memmove(candidates + dropped, candidates + dropped + 1, (size_t)(count - dropped - 1) * sizeof *candidates);
    return count - 1;
}

/* Turns the last start for each end into the list of starts, in place. The list is written backwards from the end
 * of the array, where it never overtakes the entries that are still to be read. */
static int64_t traced(int64_t *starts, int64_t n) {
    int64_t count = 0;
    for (int64_t stop = n; stop > 0;) {
        stop = starts[stop - 1];
        starts[n - ++count] = stop;
    }
    memmove(starts, starts + n - count, (size_t)count * sizeof *starts);
    return count;
}

stv_outcome stv_partition(const double *values, const double *weights, const double *x, int64_t n, double penalty,
                          int64_t most_candidates, const stv_watch *watch, int64_t *starts) {
    most_candidates = stv_max_int(most_candidates, 2);
    candidate *candidates = stv_resize(NULL, (size_t)most_candidates + 1, sizeof *candidates);
    if (!candidates) return stv_failure(STV_NO_MEMORY, 0);
    stv_progress progress = {.watch = watch, .share = 1 / (double)stv_max_int(n, 1)};
    int64_t count = 0;
    double least = 0;
    for (int64_t i = 0; i < n && stv_count_samples(&progress, 1, count); i++) {
        candidates[count++] = (candidate){.start = i, .before = least + penalty};
        least = INFINITY;
        int64_t best = i;
        for (candidate *piece = candidates; piece < candidates + count; piece++) {
            piece->total = piece->before + (x ? add_to_line(piece, x[i], values[i], weights[i], penalty / 2)
                                              : add_to_scale(piece, values[i], weights[i]));
            if (piece->total < least) least = piece->total, best = piece->start;
        }
        starts[i] = best;
        /* A candidate this far behind could do no better than one that starts now with a slope of its own. */
        while (count > 1 && candidates[0].total > least + 1.5 * penalty)
            memmove(candidates, candidates + 1, (size_t)--count * sizeof *candidates);
        if (count > most_candidates) count = thinned(candidates, count, i + 1);
    }
    stv_free(candidates);
    return progress.stopped ? stv_failure(STV_STOPPED, 0) : traced(starts, n);
}
