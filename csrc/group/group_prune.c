/* The best subset of each size among candidate changes, by Bellman's recursion over the blocks between them. */
#include "profiles.h"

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

stv_outcome stv_group_prune(const stv_profiles *blocks, const double *sizes, int64_t most, const stv_watch *watch,
                            double *least, int32_t *starts) {
    const int64_t n = blocks->n;
    stv_progress progress = {.watch = watch};
    double *errors = stv_resize(NULL, (size_t)(n + 2 * blocks->p), sizeof *errors);
    if (!errors) return stv_outcome_of(&progress, false);
    for (int64_t last = 0; last < n && stv_count_work(&progress, last * (blocks->p + most) / 8); last++) {
        pooling_errors(blocks, sizes, last, errors + n, errors + n + blocks->p, errors);
        least[last] = errors[0], starts[last] = 0;
        for (int64_t k = 1; k <= most; k++) {
            double best = INFINITY;
            int64_t start = 0;
            for (int64_t i = k; i <= last; i++) {
                const double error = least[(k - 1) * n + i - 1] + errors[i];
                if (error < best) best = error, start = i;
            }
            least[k * n + last] = best, starts[k * n + last] = (int32_t)start;
        }
        progress.done = (double)last / (double)n;
    }
    stv_free(errors);
    return stv_outcome_of(&progress, true);
}
