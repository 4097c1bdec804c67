/* The group fused lasso with its changes confined to an active set, in units of lam.
 *
 * Each jump is the running sum there times a Lagrange multiplier, which is not negative. Given the multipliers, the
 * sums solve one tridiagonal system for all profiles. The right multipliers minimise a smooth convex function, whose
 * gradient is half of radius^2 - |sum|^2.
 */
#ifndef STV_GROUP_DUAL_H
#define STV_GROUP_DUAL_H

#include "profiles.h"

typedef struct {
    int64_t position; /* the first row after it */
    double radius, multiplier;
    double ease; /* one over the length of the segment before it */
} stv_joint;

typedef struct {
    int64_t count, p;
    stv_joint *joints; /* one more than `count`, for the last segment */
    double *steps;     /* a row a joint: the difference of the two segments' means */
    double *sums;      /* a row a joint */
} stv_active_set;

/* Improves the multipliers until the sums meet their conditions to within `tolerance`, or stop coming closer. Writes
 * the sums, and returns the largest relative miss, or -1 when out of memory. */
double stv_group_newton(stv_active_set *set, double tolerance, stv_progress *progress);

#endif
