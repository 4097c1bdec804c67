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

/* The Poisson loss, for each unit of weight, of the value mean + gap over that of the mean. */
static inline double stv_poisson_excess(double mean, double gap) {
    if (!(mean > 0)) return gap;
    double ratio = gap / mean;
    if (!(ratio > -1)) return INFINITY;
    /* The series keeps the precision that the subtraction would lose on large counts. */
    if (fabs(ratio) < 1e-3) return gap * ratio * (0.5 - ratio * (1.0 / 3 - ratio * (0.25 - ratio * 0.2)));
    return ratio < INFINITY ? gap - mean * log1p(ratio) : gap;
}

/* The gap from the mean, on `side`, at which that excess is `room`. Newton's method in the log of the value
 * starts beyond the root of a convex function, so it closes in from one side. */
static inline double stv_poisson_reach(double mean, double room, int side) {
    double target = room / mean;
    if (!(target < 1e300)) return side > 0 ? room : -mean;
    double root = sqrt(2 * target), at = side > 0 ? stv_min(root, log(2 + 2 * target)) : -(root + target);
    if (target < 1e-12) return side * mean * root * (1 + side * root / 3);
    for (int round = 0; round < 40; round++) {
        double slope = expm1(at), step = (slope - at - target) / slope;
        at -= step;
        if (!(fabs(step) > 1e-9 * fabs(at))) break;
    }
    return mean * expm1(at);
}

#endif
