/* What quiet_block.c needs under min_size and max_delay, which have to know the optimum at every sample.
 *
 * Under them a stretch is *held*: it also ends before another candidate could become the best. So every optimum in it
 * follows from that one candidate. Under min_size it begins with the samples that lag.
 */
#ifndef STV_HELD_STRETCH_H
#define STV_HELD_STRETCH_H

#include "quiet_samples.h"

STV_INLINE int32_t new_node(stv_l0 *l0, int64_t stop, int32_t parent, double value) {
    const int32_t index = (int32_t)l0->nodes.count++;
    stv_node *node = stv_node_at(l0, index);
    node->stop = stop;
    node->parent = parent;
    node->values[0] = value;
    stv_l0_link(l0, index);
    return index;
}

/* The candidate born after `k` samples of a held stretch, when the best has become `best`. It has a node already if it
 * is waiting in the ring. */
static stv_candidate born_from(stv_l0 *l0, const stv_piece *best, int k, int64_t stop) {
    stv_candidate born = {.cost = best->head.cost + l0->lam};
    if (k <= l0->lag) {
        born.node = stv_waiting(l0, slot_of(l0, k))->node;
        return born;
    }
    born.node = new_node(l0, stop, best->head.node, best->moment.level + best->moment.mean);
    return born;
}

static stv_piece *best_piece(const stv_l0 *l0) { return stv_row(&l0->layers->rows, l0->layers->best); }

/* As stv_l0_step, where the best candidate is known to stay. The next one costs `excess` more than if it followed it.
 */
static void step_held(stv_l0 *l0, int k, int64_t stop, double excess) {
    stv_layer *layer = l0->layers;
    const int32_t node = best_piece(l0)->head.node;
    l0->model->add(l0, layer, l0->sample);
    const stv_piece *rows = stv_row(&layer->rows, layer->offset);
    for (layer->best = 0; rows[layer->best].head.node != node;) layer->best++;
    layer->next = born_from(l0, rows + layer->best, k, stop);
    layer->next.cost += excess;
    l0->work += layer->rows.count + 2;
    l0->model->prune(l0, layer);
}

/* After `n` samples of a held stretch, the next ones lag. */
static bool refill_ring(stv_l0 *l0, const samples *all, int first, int n) {
    stv_piece best = *best_piece(l0);
    int64_t slot = slot_of(l0, n + 1);
    for (int k = n + 1; k <= n + l0->lag; k++, slot = slot + 1 < l0->lag ? slot + 1 : 0) {
        if (!stv_l0_reserve(l0)) return false;
        const stv_moment sample = {all->values[first + k - 1], 0, all->weights[first + k - 1]};
        best.head.node = best_piece(l0)->head.node; /* reserving may have renumbered it */
        best.head.cost += stv_pool_filled(&best.moment, &sample);
        *stv_waiting(l0, slot) = born_from(l0, &best, k, stop_of(l0, all, first, k));
        *(stv_moment *)stv_lagging_sample(l0, slot) = sample;
    }
    return true;
}

static bool follows_best(const stv_l0 *l0, const stv_candidate *candidate) {
    return candidate->node != STV_NO_NODE && stv_node_at(l0, candidate->node)->parent == best_piece(l0)->head.node;
}

/* A stray was born while another candidate was the best, so its cost is off the concave function by its excess. Returns
 * after how many lagging samples there are no more, or -1 if one is so cheap that it might win. */
static int find_strays(const stv_l0 *l0, const stretch *self, double *excesses) {
    int count = (int)l0->lag + 1;
    while (count && follows_best(l0, born_after(l0, count - 1))) count--;
    if (count > l0->lag) return -1;
    stv_piece best = *best_piece(l0);
    for (int k = 0; k < count; k++) {
        excesses[k] = born_after(l0, k)->cost - (best.head.cost + l0->lam);
        const double gap = stv_gap_between(&self->centre, &best.moment);
        if (!(best.moment.weight * gap * gap - 2 * excesses[k] <= 0.5 * l0->lam)) return -1;
        best.head.cost += stv_pool_filled(&best.moment, &(stv_moment){self->values[k], 0, self->weights[k]});
    }
    return count;
}

/* Adds the first `count` samples. A stray needs no step if the candidate after them is cheaper at every value. */
static bool add_strays(stv_l0 *l0, const stretch *self, const double *excesses, int count) {
    for (int start = 0, k = 1; k <= count; k++) {
        if (k < count) {
            const double rise = self->sums[count] - self->sums[k], weight = self->totals[count] - self->totals[k];
            if (2 * (excesses[k] - 2 * l0->tie) > rise * rise / weight + best_saving(self, k)) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        *(stv_moment *)l0->sample = pooled(self, start, k, false);
        step_held(l0, start = k, 0, k < count ? excesses[k] : 0);
    }
    return true;
}

/* Whether the best candidate is near its least cost at the centre, and has a piece there. It may have none if the
 * piece was a rival's that max_delay dropped. */
static bool best_holds_centre(const stv_l0 *l0, const stretch *self) {
    const stv_piece *rows = stv_row(&l0->layers->rows, 0), *best = best_piece(l0);
    const double value = best->moment.mean + stv_gap_between(&best->moment, &self->centre);
    bool holds = false;
    for (const stv_piece *row = rows; row != rows + l0->layers->rows.count; row++)
        holds |= (row->head.node == best->head.node) & (row->low < value) & (value < row->high);
    return holds && self->head_sum * self->head_sum <= 0.5 * l0->lam * self->head_total;
}

/* How many of `most` new samples come before the best segmentation has an overdue change. */
static int until_overdue(const stv_l0 *l0, const samples *all, int at, int most) {
    const stv_node *last_start = stv_node_at(l0, best_piece(l0)->head.node);
    if (!l0->max_delay || !best_piece(l0)->head.node) return most;
    const int64_t waited = all->origin - stv_node_at(l0, last_start->first)->stop;
    int n = 0;
    while (n < most && waited + all->stops[at + n] < l0->max_delay) n++;
    return n;
}

#endif
