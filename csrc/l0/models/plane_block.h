/* Blocks of samples under a model with two parameters. It is a part of plane_pruning.h.
 *
 * While the signal does not change, most candidates would only split the best one's segment. Splitting never adds loss,
 * so they cannot pass the threshold, and they cost nearly `lam` more than the best. So a run of such rows is deferred:
 * the samples of a round go into one summary, which each of them takes at the round's end. They catch up sooner if a
 * lower bound on their costs no longer shows that they lose. So the steps decide as they would with every row.
 */
typedef struct stv_deferred {
    int64_t start, stop; /* of the rows */
    int64_t cheapest;    /* among them */
    int64_t best;        /* the row whose segment they split */
    int64_t count;       /* of the samples that they lack */
    summary samples;
    double loss; /* of those as one segment */
} stv_deferred;

/* Whether the segment before the candidate's begins where the best one's does. */
STV_INLINE bool splits_best(const stv_l0 *l0, const stv_layer *layer, const stv_candidate *head) {
    const candidate *best = (const candidate *)layer->rows.rows + layer->best;
    return head->node != STV_NO_NODE && stv_node_at(l0, head->node)->parent == best->head.node;
}

STV_INLINE bool is_from_earlier_round(const stv_l0 *l0, const candidate *row) {
    return row->age > l0->observed % ROUND;
}

/* The rows that are not deferred. The first is always among them. */
typedef struct {
    int64_t before, from;
} active_rows;

STV_INLINE active_rows active_rows_of(const stv_layer *layer) {
    return layer->deferred ? (active_rows){layer->deferred->start, layer->deferred->stop} : (active_rows){0, 0};
}

STV_INLINE int64_t next_active(active_rows active, int64_t i) { return i + 1 == active.before ? active.from : i + 1; }

STV_INLINE void extend_row(const stv_l0 *l0, candidate *row, const summary *samples, double loss, int64_t count) {
    row->head.cost = stv_min(row->head.cost + (loss + pool(l0, &row->samples, samples)), STV_MAX_COST);
    row->age += count;
}

STV_INLINE void defer_sample(const stv_l0 *l0, stv_deferred *deferred, const summary *sample) {
    deferred->loss += pool(l0, &deferred->samples, sample);
    deferred->count++;
}

/* A lower bound on the deferred rows' costs with the lag added, less the lag's own loss. */
STV_INLINE double least_deferred(const stv_l0 *l0, const stv_layer *layer, const stv_stretch *lag) {
    const stv_deferred *deferred = layer->deferred;
    summary lacking = deferred->samples;
    const double loss = deferred->loss + (lag ? pool(l0, &lacking, (const summary *)lag->summaries) : 0);
    return ((const candidate *)layer->rows.rows)[deferred->cheapest].head.cost + loss;
}

static void catch_up(const stv_l0 *l0, stv_layer *layer) {
    const stv_deferred deferred = *layer->deferred;
    candidate *rows = (candidate *)layer->rows.rows;
    for (int64_t i = deferred.start; i < deferred.stop; i++)
        extend_row(l0, rows + i, &deferred.samples, deferred.loss, deferred.count);
    layer->deferred = NULL;
}

static void defer_rows(const stv_l0 *l0, stv_layer *layer, stv_deferred *deferred) {
    const candidate *rows = (const candidate *)layer->rows.rows;
    if (!layer->rows.count) return;
    /* The youngest fit their few samples so well that they would spoil the bound. */
    int64_t stop = layer->rows.count;
    const double least = rows[layer->best].head.cost + l0->lam / 2;
    while (stop > layer->best && (rows[stop - 1].head.cost < least || !is_from_earlier_round(l0, rows + stop - 1)))
        stop--;
    int64_t start = stop, cheapest = stop - 1;
    for (; start > layer->best + 1 && splits_best(l0, layer, &rows[start - 1].head); start--)
        if (rows[start - 1].head.cost < rows[cheapest].head.cost) cheapest = start - 1;
    /* The summary and the bound cost about as much as this many rows. */
    if (stop - start <= 4) return;
    *deferred = (stv_deferred){.start = start, .stop = stop, .cheapest = cheapest, .best = layer->best};
    layer->deferred = deferred;
}

static bool add_block(stv_l0 *l0, const stv_block *block, stv_output *out) {
    /* Limits move rows, so none may be deferred when one applies, which `max_delay` can at any step. */
    if (l0->max_delay) return true;
    stv_layer *layer = l0->layers;
    stv_deferred deferred;
    bool reserved = true;
    defer_rows(l0, layer, &deferred);
    for (int64_t i = 0; i < block->n; i++) {
        const double weight = block->weights ? block->weights[i] : 1;
        if (!(weight > 0) || isnan(block->values[i])) {
            stv_l0_add_missing(l0, 1, out);
            continue;
        }
        if (!(reserved = stv_l0_reserve(l0))) break;
        if (layer->deferred && (layer->rows.count >= l0->max_candidates || l0->live_nodes > l0->max_nodes))
            catch_up(l0, layer);
        summarise(l0->sample, block->values[i], weight, l0->base.n_seen);
        stv_l0_step(l0, l0->base.n_seen + 1, out);
        if (l0->observed % ROUND) continue;
        if (l0->work > STV_MOST_UNPASSED) break;
        defer_rows(l0, layer, &deferred);
    }
    if (layer->deferred) catch_up(l0, layer);
    return reserved;
}
