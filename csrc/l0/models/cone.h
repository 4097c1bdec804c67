/* The directions from a point that have a positive product with each of several slopes.
 *
 * The first slope is the axis. A direction is the axis plus a multiple of its normal, and every other slope limits that
 * multiple on one side. A slope that is not a number limits nothing.
 */
#ifndef STV_CONE_H
#define STV_CONE_H

#include "polygon.h"

/* Directions beyond this limit are at right angles to the axis, but for rounding. */
#define STV_WIDEST_CONE 0x1p43

typedef struct {
    stv_point axis;
    double limits[2];
    int sources[2]; /* the caller's numbers for the slopes that set the limits, or 0 */
} stv_cone;

STV_INLINE stv_cone stv_cone_around(stv_point slope) {
    const double scale = 1 / (fabs(slope.x) + fabs(slope.y));
    return (stv_cone){{slope.x * scale, slope.y * scale}, {STV_WIDEST_CONE, STV_WIDEST_CONE}, {0, 0}};
}

STV_INLINE bool stv_is_empty(const stv_cone *cone) { return cone->limits[0] + cone->limits[1] < 0; }

STV_INLINE double stv_across(const stv_cone *cone, stv_point slope) {
    return slope.y * cone->axis.x - slope.x * cone->axis.y;
}

STV_INLINE double stv_limit_of(const stv_cone *cone, stv_point slope) {
    return (slope.x * cone->axis.x + slope.y * cone->axis.y) / fabs(stv_across(cone, slope));
}

/* Which side a slope limits cannot be predicted, so this does not branch. */
STV_INLINE void stv_limit_side(stv_cone *cone, int side, double limit, int source) {
    cone->sources[side] += (source - cone->sources[side]) & -(limit < cone->limits[side]);
    cone->limits[side] = stv_min(limit, cone->limits[side]);
}

STV_INLINE void stv_narrow(stv_cone *cone, stv_point slope, int source) {
    stv_limit_side(cone, stv_across(cone, slope) > 0, stv_limit_of(cone, slope), source);
}

/* Keeps at least the directions that have a positive product with either slope. */
STV_INLINE void stv_narrow_to_either(stv_cone *cone, stv_point one, stv_point other, int source) {
    const int side = stv_across(cone, one) > 0;
    if (side == (stv_across(cone, other) > 0))
        stv_limit_side(cone, side, stv_max(stv_limit_of(cone, one), stv_limit_of(cone, other)), source);
}

/* A slope that would set the present limit of a side. */
STV_INLINE stv_point stv_slope_of_side(const stv_cone *cone, int side) {
    const double limit = cone->limits[side], sign = 2 * side - 1;
    return (stv_point){limit * cone->axis.x - sign * cone->axis.y, limit * cone->axis.y + sign * cone->axis.x};
}

#endif
