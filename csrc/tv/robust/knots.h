/* A double-ended priority queue of the knots of a piecewise linear function: an interval heap.
 *
 * Slots 2i and 2i + 1 are a node's least and greatest, and enclose all below it. So the even slots form a
 * heap of minima and the odd ones of maxima. Adding and removing take O(log n).
 */
#ifndef STV_KNOTS_H
#define STV_KNOTS_H

#include "../../base/table.h"

/* At `at` the function rises by `jump`, and its slope by `bend`. `zones` counts the sloped stretches that begin
 * there less those that end, so that where none is under way the slope is known to be exactly 0. */
typedef struct {
    double at, jump, bend;
    int64_t zones;
} stv_knot;

STV_INLINE stv_knot *stv_knots(const stv_table *heap) { return (stv_knot *)heap->rows; }

/* The least (end 0) or the greatest (end 1) knot. There is at least one. */
STV_INLINE stv_knot *stv_knot_at_end(const stv_table *heap, int end) {
    return stv_knots(heap) + (end && heap->count > 1);
}

STV_INLINE bool stv_nearer_end(const stv_knot *a, const stv_knot *b, int end) {
    return end ? a->at > b->at : a->at < b->at;
}

/* Needs room for one more. */
STV_INLINE void stv_knots_add(stv_table *heap, stv_knot knot) {
    stv_knot *slots = stv_knots(heap);
    int64_t hole = heap->count++;
    int end = hole & 1;
    if (end && knot.at < slots[hole - 1].at) {
        slots[hole] = slots[hole - 1];
        hole--;
        end = 0;
    } else if (!end && hole) {
        end = knot.at > slots[(hole / 2 - 1) / 2 * 2 + 1].at;
    }
    for (int64_t above; hole > 1 && stv_nearer_end(&knot, slots + (above = (hole / 2 - 1) / 2 * 2 + end), end);
         hole = above)
        slots[hole] = slots[above];
    slots[hole] = knot;
}

/* Removes the knot at one end. There are at least two. */
STV_INLINE void stv_knots_remove(stv_table *heap, int end) {
    stv_knot *slots = stv_knots(heap), knot = slots[--heap->count];
    const int64_t count = heap->count;
    int64_t hole = end;
    for (; hole < count;) {
        if ((hole ^ 1) < count && stv_nearer_end(slots + (hole ^ 1), &knot, hole & 1)) {
            stv_knot partner = slots[hole ^ 1];
            slots[hole ^ 1] = knot;
            knot = partner;
        }
        /* A last node with one knot has it for both ends. */
        int64_t first = (hole / 2 * 2 + 1) * 2;
        if (first >= count) break;
        int64_t child = stv_min_int(first + end, count - 1), other = stv_min_int(first + 2 + end, count - 1);
        if (first + 2 < count && stv_nearer_end(slots + other, slots + child, end)) child = other;
        if (!stv_nearer_end(slots + child, &knot, end)) break;
        slots[hole] = slots[child];
        hole = child;
    }
    if (hole < count) slots[hole] = knot;
}

#endif
