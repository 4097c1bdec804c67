/* Under min_size and the squared loss: the optima at the next min_size - 1 samples, all at once.
 *
 * A candidate born at one of those samples is too young to end a segment at any of them. So each optimum comes from a
 * row or from a candidate in the ring, and trying them all is quicker than a step for each sample.
 */
#ifndef STV_LAGGED_OPTIMA_H
#define STV_LAGGED_OPTIMA_H

#include "pieces.h"

/* The time for each sample grows with both. */
enum { LONGEST_TRIED_LAG = 96, MOST_TRIED_ROWS = 32 };

/* A candidate that has had all the samples that lag. */
typedef struct {
    double cost;
    stv_moment moment;
    int32_t node;
} contender;

typedef struct {
    double cost, value;
    int32_t parent;
} optimum;

/* The ring's row for the `k`th sample, counted from the oldest that lags. */
STV_INLINE int64_t slot_of(const stv_l0 *l0, int64_t k) {
    int64_t slot = l0->observed % l0->lag + k - 1; /* in a loop over k, the division is done once */
    while (slot >= l0->lag) slot -= l0->lag;
    return slot;
}

/* The candidate that was born after `k` of the samples that lag. */
static const stv_candidate *born_after(const stv_l0 *l0, int64_t k) {
    return k ? stv_waiting(l0, slot_of(l0, k)) : &l0->layers->next;
}

/* The rows, and then the younger candidates by age. `values` and `weights` begin with the samples that lag. */
STV_INLINE void list_contenders(const stv_l0 *l0, const double *values, const double *weights, contender *list) {
    const stv_table *rows = &l0->layers->rows;
    stv_moment rest = {0};
    double loss = 0;
    for (int64_t k = l0->lag - 1; k >= 0; k--) {
        loss += stv_pool(&rest, &(stv_moment){values[k], 0, weights[k]});
        const stv_candidate *born = born_after(l0, k);
        list[rows->count + k] = (contender){born->cost + loss, rest, born->node};
    }
    for (int64_t i = 0; i < rows->count; i++) {
        const stv_piece *row = stv_row(rows, i);
        list[i] = (contender){row->head.cost + loss, row->moment, row->head.node};
        list[i].cost += stv_pool_filled(&list[i].moment, &rest);
    }
}

STV_INLINE double cost_after(const contender *one, const stv_moment *more) {
    stv_moment whole = one->moment;
    return one->cost + stv_pool_filled(&whole, more);
}

/* Of equals the oldest wins, as in a step. */
STV_INLINE const contender *cheapest(const contender *list, int64_t count, const stv_moment *more, double tie) {
    double least = INFINITY, second = INFINITY;
    int64_t best = 0;
    for (int64_t i = 0; i < count; i++) {
        const double cost = cost_after(list + i, more);
        best = stv_max_int(best, i & -(int64_t)(cost < least));
        second = stv_min(stv_max(cost, least), second);
        least = stv_min(cost, least);
    }
    for (int64_t i = 0; STV_RARELY(second <= least + tie) && i < count; i++)
        if (list[i].node < list[best].node && cost_after(list + i, more) <= least + tie) best = i;
    return list + best;
}

/* False if a cost is too large to be compared precisely. Only steps, which lower the costs, can then go on. */
static bool find_lagged_optima(const stv_l0 *l0, const double *values, const double *weights, optimum *optima) {
    contender list[MOST_TRIED_ROWS + LONGEST_TRIED_LAG];
    list_contenders(l0, values, weights, list);
    stv_moment added = {0};
    double loss = 0;
    for (int64_t k = 0; k < l0->lag; k++) {
        loss += stv_pool(&added, &(stv_moment){values[l0->lag + k], 0, weights[l0->lag + k]});
        const contender *best = cheapest(list, l0->layers->rows.count + k + 1, &added, l0->tie);
        stv_moment whole = best->moment;
        const double cost = best->cost + stv_pool_filled(&whole, &added) + loss;
        if (!(fabs(cost) <= 128 * l0->lam)) return false;
        optima[k] = (optimum){cost, whole.level + whole.mean, best->node};
    }
    return true;
}

#endif
