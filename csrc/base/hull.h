/* The convex hull of running sums, one point at a time. */
#ifndef STV_HULL_H
#define STV_HULL_H

#include "common.h"

/* Adds point `k` to the chain `at` of `count` points, whose slopes rise (side 1) or fall (side -1).
 * Returns the new count. */
STV_INLINE int stv_add_corner(uint16_t *at, int count, const double *sums, int k, int side) {
    for (; count > 1; count--) {
        int middle = at[count - 1], left = at[count - 2];
        double before = (sums[middle] - sums[left]) * (k - middle);
        double after = (sums[k] - sums[middle]) * (middle - left);
        if (side > 0 ? after > before : after < before) break;
    }
    at[count] = (uint16_t)k;
    return count + 1;
}

#endif
