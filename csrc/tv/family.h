/* The exponential families' losses, on the scale of the mean.
 *
 * A run's weight and mean are all that these losses know of it. With their default links the optimality
 * conditions are those of the squared loss. With the other links only the value of a pulled run differs.
 */
#ifndef STV_FAMILY_H
#define STV_FAMILY_H

#include "run.h"

/* The value at which the derivative of the run's loss is `pull`, or the edge of the domain. */
static inline double stv_linked_value(int loss, const stv_run *run, double pull) {
    double mean = stv_max(stv_pulled_mean(run, 0), 0), tilt = pull / run->weight;
    /* The derivative is weight * (1 - mean / value). */
    if (loss == STV_RATE) return tilt < 1 - 8 * DBL_EPSILON ? mean / (1 - tilt) : INFINITY;
    /* It is weight * (value - mean) / (value * (1 - value)). Of the root's two forms, the one that does not cancel. */
    if (mean >= 1 && tilt >= -1) return 1;
    mean = stv_min(mean, 1);
    tilt = stv_max(stv_min(tilt, 1e100), -1e100);
    double root =
        sqrt(tilt > 0 ? (1 - tilt) * (1 - tilt) + 4 * tilt * mean : (1 + tilt) * (1 + tilt) - 4 * tilt * (1 - mean));
    return stv_min(tilt < 1 ? 2 * mean / (1 - tilt + root) : (tilt - 1 + root) / (2 * tilt), 1);
}

STV_INLINE double stv_pulled_value(int loss, const stv_run *run, double pull) {
    return STV_RARELY(loss != STV_SQUARED) ? stv_linked_value(loss, run, pull) : stv_pulled_mean(run, pull);
}

#endif
