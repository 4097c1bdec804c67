/* Rows of many profiles, as the group fused lasso reads them (Bleakley and Vert, 2011).
 *
 * Its solvers work on the running sums of the residual, so the design matrix is never formed. A fit is optimal if the
 * sum up to each position is no longer than lam times that position's radius, and where there is a jump is that long
 * and points along it.
 */
#ifndef STV_PROFILES_H
#define STV_PROFILES_H

#include "../base/progress.h"

STV_INLINE const double *stv_profile_row(const stv_profiles *y, int64_t i) { return y->values + i * y->p; }

/* Four sums, which the compiler may keep in vectors without changing the result. */
STV_INLINE double stv_dot(const double *a, const double *b, int64_t p) {
    double sums[4] = {0};
    int64_t j = 0;
    for (; j + 4 <= p; j += 4)
        for (int lane = 0; lane < 4; lane++) sums[lane] += a[j + lane] * b[j + lane];
    for (; j < p; j++) sums[0] += a[j] * b[j];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* The mean of rows [start, stop) less the first of them: exactly 0 if they are equal, and precise at any offset. */
STV_INLINE void stv_mean_offset(const stv_profiles *y, int64_t start, int64_t stop, double *restrict offset) {
    const double *first = stv_profile_row(y, start);
    memset(offset, 0, (size_t)y->p * sizeof *offset);
    for (const double *row = first + y->p; row < stv_profile_row(y, stop); row += y->p)
        for (int64_t j = 0; j < y->p; j++) offset[j] += row[j] - first[j];
    for (int64_t j = 0; j < y->p; j++) offset[j] /= (double)(stop - start);
}

#endif
