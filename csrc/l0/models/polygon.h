/* A convex polygon that is cut down step by step. A cut that cannot be made safely is left out, so the polygon always
 * holds every point that it should. */
#ifndef STV_POLYGON_H
#define STV_POLYGON_H

#include "../../base/common.h"

enum { STV_MOST_CORNERS = 16 };

typedef struct {
    double x, y;
} stv_point;

typedef struct {
    int count; /* 0 once it is empty */
    stv_point corners[STV_MOST_CORNERS];
} stv_polygon;

STV_INLINE void stv_set_box(stv_polygon *polygon, stv_point low, stv_point high) {
    polygon->count = 4;
    polygon->corners[0] = low;
    polygon->corners[1] = (stv_point){high.x, low.y};
    polygon->corners[2] = high;
    polygon->corners[3] = (stv_point){low.x, high.y};
}

STV_INLINE stv_point stv_along(stv_point from, stv_point to, double share) {
    return (stv_point){from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)};
}

/* Cuts off the corners whose `heights` are negative. The edge that ends at a corner is cut at that corner's place in
 * `crossings`, or if that is NULL where the height passes 0 on a straight line. */
STV_INLINE void stv_cut_corners(stv_polygon *polygon, const double *heights, const stv_point *crossings) {
    stv_point kept[2 * STV_MOST_CORNERS];
    int count = 0;
    for (int i = 0, before = polygon->count - 1; i < polygon->count; before = i++) {
        if (!(fabs(heights[i]) < DBL_MAX / 2)) return;
        const stv_point from = polygon->corners[before], to = polygon->corners[i];
        if ((heights[before] < 0) != (heights[i] < 0))
            kept[count++] =
                crossings ? crossings[i] : stv_along(from, to, heights[before] / (heights[before] - heights[i]));
        if (heights[i] >= 0) kept[count++] = to;
    }
    if (count > STV_MOST_CORNERS) return;
    for (int i = 0; i < count; i++) polygon->corners[i] = kept[i];
    polygon->count = count;
}

/* Keeps the part where the plane with this height and slope at `point` is not negative. */
STV_INLINE void stv_cut_by_line(stv_polygon *polygon, stv_point point, double height, stv_point slope) {
    double heights[STV_MOST_CORNERS], lowest = 0;
    for (int i = 0; i < polygon->count; i++) {
        heights[i] = height + slope.x * (polygon->corners[i].x - point.x) + slope.y * (polygon->corners[i].y - point.y);
        lowest = stv_min(heights[i], lowest);
    }
    if (lowest < 0) stv_cut_corners(polygon, heights, NULL);
}

/* The mean of the corners. */
STV_INLINE stv_point stv_centre_of(const stv_polygon *polygon) {
    stv_point sum = {0, 0};
    for (int i = 0; i < polygon->count; i++)
        sum = (stv_point){sum.x + polygon->corners[i].x, sum.y + polygon->corners[i].y};
    return (stv_point){sum.x / polygon->count, sum.y / polygon->count};
}

STV_INLINE double stv_area_of(const stv_polygon *polygon) {
    const stv_point *at = polygon->corners;
    double twice = 0;
    for (int i = 2; i < polygon->count; i++)
        twice += (at[i - 1].x - at->x) * (at[i].y - at->y) - (at[i - 1].y - at->y) * (at[i].x - at->x);
    return twice / 2;
}

/* Cuts across the direction of the corner that is farthest from the centre, and moves one part to `half`. */
static inline void stv_halve(stv_polygon *polygon, stv_polygon *half) {
    const stv_point centre = stv_centre_of(polygon);
    stv_point farthest = {0, 0};
    for (int i = 0; i < polygon->count; i++) {
        const stv_point to = {polygon->corners[i].x - centre.x, polygon->corners[i].y - centre.y};
        if (to.x * to.x + to.y * to.y > farthest.x * farthest.x + farthest.y * farthest.y) farthest = to;
    }
    *half = *polygon;
    stv_cut_by_line(half, centre, 0, farthest);
    stv_cut_by_line(polygon, centre, 0, (stv_point){-farthest.x, -farthest.y});
}

#endif
