/* The best subset of each size among candidate changes, by Bellman's recursion over the blocks between them.
 *
 * Splitting a segment never adds error. So once a start of the last segment does worse with k changes than the best
 * does with k - 1, a change at that point beats it for good. Each count keeps the earliest start that is not beaten
 * so, and looks no further back: a few segments, rather than the whole signal.
 */
#include "profiles.h"

/* Last blocks that each count takes in one go, so that the tables are written a few cache lines at a time. */
enum { TOGETHER = 16 };

static double observed_mean(const double *column, int64_t rows, int64_t p) {
    double level = NAN, sum = 0, count = 0;
    for (int64_t i = 0; i < rows; i++) {
        if (isnan(column[i * p])) continue;
        if (!count++) level = column[i * p];
        sum += column[i * p] - level;
    }
    return count ? level + sum / count : NAN;
}

void stv_group_means(const double *values, int64_t n, int64_t p, const int64_t *starts, int64_t count, double *means) {
    for (int64_t k = 0; k < count; k++, means += p) {
        const int64_t start = starts[k], stop = k + 1 < count ? starts[k + 1] : n;
        const double *first = values + start * p;
        stv_mean_offset(&(stv_profiles){.n = n, .p = p, .values = values}, start, stop, means);
        for (int64_t j = 0; j < p; j++)
            if (isnan(means[j] += first[j])) means[j] = observed_mean(first + j, stop - start, p);
    }
}

/* The squared error of pooling blocks i to `last`, for each i. A running mean avoids the cancellation of sums of
 * squares. */
static void pooling_errors(const stv_profiles *blocks, const double *sizes, int64_t last, double *restrict mean,
                           double *restrict gap, double *errors) {
    double size = sizes[last];
    memcpy(mean, stv_profile_row(blocks, last), (size_t)blocks->p * sizeof *mean);
    errors[last] = 0;
    for (int64_t i = last - 1; i >= 0; size += sizes[i--]) {
        const double *row = stv_profile_row(blocks, i), share = sizes[i] / (size + sizes[i]);
        for (int64_t j = 0; j < blocks->p; j++) {
            gap[j] = (row[j] - mean[j]) * blocks->unit;
            mean[j] += (row[j] - mean[j]) * share;
        }
        errors[i] = errors[i + 1] + size * share * stv_dot(gap, gap, blocks->p);
    }
}

/* The best start of a segment that ends with block `last`, given the least errors with one change `fewer`. */
STV_INLINE int64_t best_start(const double *fewer, const double *errors, int64_t last, int64_t *earliest) {
    while (*earliest < last && fewer[*earliest - 1] + errors[*earliest] > fewer[last]) ++*earliest;
    double best = INFINITY;
    int64_t start = last;
    for (int64_t i = *earliest; i <= last; i++) {
        const double error = fewer[i - 1] + errors[i];
        start = error < best ? i : start;
        best = stv_min(error, best);
    }
    return start;
}

stv_outcome stv_group_prune(const stv_profiles *blocks, const double *sizes, int64_t most, const stv_watch *watch,
                            double *least, int32_t *starts) {
    const int64_t n = blocks->n, p = blocks->p;
    stv_progress progress = {.watch = watch};
    double *errors = stv_resize(NULL, (size_t)(TOGETHER * n + 2 * p), sizeof *errors);
    int64_t *earliest = stv_resize(NULL, (size_t)most + 1, sizeof *earliest);
    const bool ok = errors && earliest;
    for (int64_t k = 0; ok && k <= most; k++) earliest[k] = k;
    for (int64_t first = 0; ok && first < n && !progress.stopped; first += TOGETHER) {
        const int64_t stop = stv_min_int(first + TOGETHER, n);
        for (int64_t last = first; last < stop && stv_count_work(&progress, last * (1 + p / 8)); last++) {
            double *own = errors + (last - first) * n;
            pooling_errors(blocks, sizes, last, errors + TOGETHER * n, errors + TOGETHER * n + p, own);
            least[last] = own[0], starts[last] = 0;
        }
        for (int64_t k = 1; k <= most && stv_count_work(&progress, TOGETHER + stv_max_int(stop - earliest[k], 0)); k++)
            for (int64_t last = first; last < stop; last++) {
                const double *fewer = least + (k - 1) * n, *own = errors + (last - first) * n;
                const int64_t start = last < k ? 0 : best_start(fewer, own, last, earliest + k);
                least[k * n + last] = start ? fewer[start - 1] + own[start] : INFINITY;
                starts[k * n + last] = (int32_t)start;
            }
        progress.done = (double)(stop * stop) / (double)(n * n);
    }
    stv_free(errors);
    stv_free(earliest);
    return stv_outcome_of(&progress, ok);
}
