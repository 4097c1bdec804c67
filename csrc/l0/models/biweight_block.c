/* The block path of the capped squared loss: one row stands in for a run of pieces of one candidate.
 *
 * Samples cut a long segment's candidate into ever more pieces, but each sample cuts few of them. Take a run of pieces
 * over which the cost only rises, or only falls. The optimum is not among them. The dearest is widened to the whole
 * run, where it is never below the others, so that pruning would reach it first. Then the others are put aside while
 * the samples for them are summed. They come back just before a sample cuts the run, turns its slope, or lets pruning
 * reach it.
 */
#include "biweight.h"

typedef stv_capped_piece capped;

enum { SHORTEST_RUN = 3, MOST_RUNS = 32, FEWEST_ROWS = 24, SHORTEST_BLOCK = 32 };

/* Slopes under this many samples' worth would soon be turned. */
#define LEAST_SLOPE 4

typedef struct {
    const capped *pieces; /* as they were when put aside */
    int64_t count;
    double low, high;
    double side;  /* 1 if the cost rises, -1 if it falls */
    double slope; /* the least, on that side */
    /* What the stand-in costs at the two ends, before `lowered` is taken off. */
    double at_low, at_high;
    /* The samples since: those within the cap, and the rest of their cost. */
    stv_moment within;
    double cost;
} run;

typedef struct {
    run runs[MOST_RUNS];
    int count;
    int64_t aside; /* pieces */
} parking;

STV_INLINE double gap_to(const stv_moment *moment, double value) { return (value - moment->level) - moment->mean; }

STV_INLINE double cost_at(const stv_piece *piece, double value) {
    const double gap = gap_to(&piece->moment, value);
    return piece->head.cost + 0.5 * piece->moment.weight * gap * gap;
}

/* The run that starts at `first`. It may be short or empty. */
static run find_run(const stv_l0 *l0, const capped *first, int64_t most, double least_slope) {
    const stv_piece *start = &first->piece;
    run found = {first, .low = start->low, .high = start->low, .slope = INFINITY};
    found.side = gap_to(&start->moment, start->low) > 0 ? 1 : -1;
    for (; found.count < most; found.count++) {
        const stv_piece *piece = &first[found.count].piece;
        const double slope =
            found.side * piece->moment.weight * gap_to(&piece->moment, found.side > 0 ? piece->low : piece->high);
        if (piece->head.node != start->head.node || piece->low != found.high || !(piece->low < piece->high)) break;
        if (!(slope > least_slope) || (found.count && piece->head.after_gap)) break;
        /* Pieces near the threshold would soon be pruned. */
        const stv_piece *dearest = found.side > 0 ? piece : start;
        const double at_low = cost_at(dearest, found.low), at_high = cost_at(dearest, piece->high);
        if (!(stv_max(at_low, at_high) < l0->layers->next.cost - l0->lam / 64)) break;
        found.at_low = at_low;
        found.at_high = at_high;
        found.slope = stv_min(slope, found.slope);
        found.high = piece->high;
    }
    return found;
}

/* Copies the pieces of runs to `store`, and leaves a stand-in for each run. */
static void put_aside(stv_l0 *l0, parking *self, capped *store, double weight) {
    stv_layer *layer = l0->layers;
    capped *const rows = (capped *)layer->rows.rows, *to = rows;
    const double least_slope = LEAST_SLOPE * weight * l0->loss.parameter;
    for (int64_t i = 0, best = layer->best; i < layer->rows.count;) {
        run found = find_run(l0, rows + i, (i <= best ? best : layer->rows.count) - i, least_slope);
        if (found.count < SHORTEST_RUN || self->count == MOST_RUNS) {
            if (i == best) layer->best = to - rows;
            *to++ = rows[i++];
            continue;
        }
        found.pieces = memcpy(store + i, rows + i, (size_t)found.count * sizeof *rows);
        *to = found.pieces[found.side > 0 ? found.count - 1 : 0];
        to->piece.head.after_gap = found.pieces->piece.head.after_gap;
        to->piece.low = found.low;
        to++->piece.high = found.high;
        self->runs[self->count++] = found;
        self->aside += found.count - 1;
        i += found.count;
    }
    layer->rows.count = to - rows;
}

/* Puts a run back in place of its stand-in. False when out of memory. */
static bool bring_back(stv_l0 *l0, parking *self, int index) {
    stv_layer *layer = l0->layers;
    const run back = self->runs[index];
    self->runs[index] = self->runs[--self->count];
    self->aside -= back.count - 1;
    if (!stv_table_reserve(&layer->rows, layer->offset + layer->rows.count + back.count)) return false;
    capped *const rows = stv_row(&layer->rows, layer->offset);
    int64_t at = 0;
    while (at + 1 < layer->rows.count && !(rows[at].piece.high > 0.5 * back.low + 0.5 * back.high)) at++;
    const capped stand_in = rows[at];
    memmove(rows + at + back.count, rows + at + 1, (size_t)(layer->rows.count - at - 1) * sizeof *rows);
    for (int64_t i = 0; i < back.count; i++) {
        stv_piece piece = back.pieces[i].piece;
        const double added = back.cost - l0->lowered + stv_pool(&piece.moment, &back.within);
        piece.head.cost = stv_min(piece.head.cost + added, STV_MAX_COST);
        piece.head.node = stand_in.piece.head.node;
        piece.head.after_gap = !i && stand_in.piece.head.after_gap;
        rows[at + i] = (capped){piece, stand_in.all};
    }
    layer->rows.count += back.count - 1;
    if (layer->best > at) layer->best += back.count - 1;
    return true;
}

/* Sums a sample for a run. False if it would cut the run, which then stays as it was. */
STV_INLINE bool take(run *each, const stv_moment *sample, stv_cap cap) {
    if (each->high <= cap.from || each->low >= cap.until) {
        each->cost += cap.cost;
        each->at_low += cap.cost;
        each->at_high += cap.cost;
        return true;
    }
    if (each->low < cap.from || each->high > cap.until) return false;
    const double below = each->low - sample->level, above = each->high - sample->level;
    each->cost += stv_pool(&each->within, sample);
    each->at_low += 0.5 * sample->weight * below * below;
    each->at_high += 0.5 * sample->weight * above * above;
    each->slope += sample->weight * (each->side > 0 ? below : -above);
    return true;
}

static bool step(stv_l0 *l0, parking *self, stv_moment sample, stv_output *out) {
    stv_layer *layer = l0->layers;
    const stv_cap cap = stv_cap_of(l0, &sample);
    for (int i = self->count - 1; i >= 0; i--)
        if (!take(self->runs + i, &sample, cap) && !bring_back(l0, self, i)) return false;
    if (!stv_l0_reserve(l0)) return false;
    l0->model->add(l0, layer, &sample);
    const capped *rows = stv_row(&layer->rows, layer->offset);
    double least = INFINITY;
    for (int64_t i = 0; i < layer->rows.count; i++) least = stv_min(rows[i].piece.head.cost, least);
    /* The limits must find all the rows. */
    const bool limited = layer->rows.count + self->aside > l0->max_candidates || l0->live_nodes > l0->max_nodes;
    const double level = limited ? -INFINITY : l0->lowered + least + (1 - 0x1p-20) * l0->lam;
    for (int i = self->count - 1; i >= 0; i--) {
        const run *each = self->runs + i;
        const bool stays = each->slope > 0 && stv_max(each->at_low, each->at_high) < level;
        if (!stays && !bring_back(l0, self, i)) return false;
    }
    stv_l0_finish_step(l0, l0->base.n_seen + 1, out);
    return true;
}

static double weight_at(const stv_block *block, int64_t i) {
    return isnan(block->values[i]) ? 0 : block->weights ? block->weights[i] : 1;
}

bool stv_add_with_runs_aside(stv_l0 *l0, const stv_block *block, stv_output *out) {
    const stv_layer *layer = l0->layers;
    if (l0->lag || l0->max_delay || block->n < SHORTEST_BLOCK || !(weight_at(block, 0) > 0)) return true;
    /* After thinning, the optimum can be that of a piece which lies elsewhere. */
    if (layer->rows.count < FEWEST_ROWS || !l0->exact) return true;
    capped *store = stv_resize(NULL, (size_t)layer->rows.count, sizeof *store);
    if (!store) return false;
    /* Counted from here, it is what the pieces aside have missed. A pass that needs the total takes no blocks. */
    l0->lowered = 0;
    parking self;
    self.count = 0, self.aside = 0;
    put_aside(l0, &self, store, weight_at(block, 0));
    /* Once the runs that came back have cost as much as putting them aside again would, the next call does that. */
    const int64_t aside = self.aside;
    int64_t patience = 2 * (aside + layer->rows.count);
    bool had_memory = true;
    for (int64_t i = 0; had_memory && i < block->n && l0->work <= STV_MOST_UNPASSED && patience > 0; i++) {
        patience -= aside - self.aside;
        const double weight = weight_at(block, i);
        if (weight > 0)
            had_memory = step(l0, &self, (stv_moment){block->values[i], 0, weight}, out);
        else
            stv_l0_add_missing(l0, 1, out);
    }
    while (had_memory && self.count) had_memory = bring_back(l0, &self, self.count - 1);
    stv_free(store);
    return had_memory;
}
