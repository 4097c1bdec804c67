/* The tree of back-pointers (see l0.h). Nodes are appended, and dead ones are collected in bulk. */
#include "l0.h"

typedef void (*visitor)(stv_l0 *l0, int32_t *node, int32_t *state);

/* Every place outside the tree that names a node. The newest node's stop can still move, so what it
 * says about the past is its parent, which the best row names. */
STV_INLINE void visit_references(stv_l0 *l0, visitor visit, int32_t *state) {
    for (int32_t j = 0; j < l0->layer_count; j++) {
        stv_layer *layer = l0->layers + j;
        for (int64_t i = 0; i < layer->rows.count; i++)
            visit(l0, &((stv_candidate *)stv_row(&layer->rows, i))->node, state);
        if (layer->next.node != STV_NO_NODE) visit(l0, &layer->next.node, state);
        if (layer->newest != STV_NO_NODE) visit(l0, &layer->newest, state);
        for (int64_t slot = 0; slot < l0->ring.count; slot++)
            if (stv_waiting(l0, slot)[j].node != STV_NO_NODE) visit(l0, &stv_waiting(l0, slot)[j].node, state);
    }
}

void stv_l0_link(stv_l0 *l0, int32_t index) {
    stv_node *node = stv_node_at(l0, index);
    node->first = node->parent ? stv_node_at(l0, node->parent)->first : index;
}

/* While collecting, `first` is borrowed: -1 marks a live node, and then it holds the new index. */
static void mark(stv_l0 *l0, int32_t *node, int32_t *state) {
    (void)state;
    for (stv_node *at = stv_node_at(l0, *node); at->first != -1; at = stv_node_at(l0, at->parent)) at->first = -1;
}

static void renumber(stv_l0 *l0, int32_t *node, int32_t *state) {
    (void)state;
    *node = stv_node_at(l0, *node)->first;
}

/* Keeps the live nodes from `root` on, which must be an ancestor of them all. */
static void compact(stv_l0 *l0, int32_t root) {
    stv_node_at(l0, root)->first = -1;
    visit_references(l0, mark, NULL);
    int32_t count = 0;
    for (int32_t i = root; i < l0->nodes.count; i++) {
        stv_node *node = stv_node_at(l0, i);
        if (node->first != -1) {
            node->first = -2;
            continue;
        }
        node->first = count++;
        node->parent = i == root ? 0 : stv_node_at(l0, node->parent)->first;
    }
    visit_references(l0, renumber, NULL);
    for (int32_t i = root; i < l0->nodes.count; i++) {
        int32_t index = stv_node_at(l0, i)->first;
        if (index < 0) continue;
        memmove(stv_node_at(l0, index), stv_node_at(l0, i), l0->nodes.row_size);
        stv_l0_link(l0, index);
    }
    l0->nodes.count = l0->live_nodes = count;
}

void stv_l0_collect(stv_l0 *l0) { compact(l0, 0); }

/* The segments on the way from node 0 to `last`. */
static void emit_path(const stv_l0 *l0, int32_t last, stv_output *out) {
    int64_t depth = 0;
    for (int32_t i = last; i; i = stv_node_at(l0, i)->parent) depth++;
    if (!stv_output_reserve(out, depth)) return;
    while (depth--) stv_output_add(out, 0, 0, l0->exact);
    int64_t index = out->list->count;
    for (const stv_node *node = stv_node_at(l0, last); node != stv_node_at(l0, 0);
         node = stv_node_at(l0, node->parent)) {
        stv_segment *segment = stv_segment_at(out->list, --index);
        segment->start = stv_node_at(l0, node->parent)->stop;
        segment->stop = node->stop;
        l0->model->describe(l0, node->values, segment);
    }
}

static void compare_first(stv_l0 *l0, int32_t *node, int32_t *first) {
    if (stv_node_at(l0, *node)->first != *first) *first = 0;
}

static void meet(stv_l0 *l0, int32_t *node, int32_t *ancestor) {
    for (int32_t other = *node; other != *ancestor;) {
        int32_t *later = other > *ancestor ? &other : ancestor;
        *later = stv_node_at(l0, *later)->parent;
    }
}

void stv_l0_settle(stv_l0 *l0, stv_output *out) {
    const stv_layer *layer = l0->layers;
    if (!l0->penalised || layer->newest == STV_NO_NODE || layer->pinned) return;
    int32_t first = stv_node_at(l0, layer->newest)->first;
    if (first == layer->newest) return;
    visit_references(l0, compare_first, &first);
    if (!first) return;
    int32_t ancestor = stv_node_at(l0, layer->newest)->parent;
    visit_references(l0, meet, &ancestor);
    emit_path(l0, ancestor, out);
    l0->base.n_final = stv_node_at(l0, ancestor)->stop;
    compact(l0, ancestor);
}

static bool disagrees(const stv_l0 *l0, const stv_candidate *candidate, int32_t first) {
    return candidate->node != STV_NO_NODE && stv_node_at(l0, candidate->node)->first != first;
}

void stv_l0_commit(stv_l0 *l0, stv_output *out) {
    stv_layer *layer = l0->layers;
    const int32_t first = stv_node_at(l0, layer->newest)->first;
    int64_t kept = 0, best = layer->best;
    bool gap = false;
    for (int64_t i = 0; i < layer->rows.count; i++) {
        stv_candidate *row = stv_row(&layer->rows, i);
        row->after_gap |= gap;
        if ((gap = disagrees(l0, row, first))) continue;
        if (i == best) layer->best = kept;
        memmove(stv_row(&layer->rows, kept++), row, layer->rows.row_size);
    }
    layer->rows.count = kept;
    layer->open_above |= gap;
    if (disagrees(l0, &layer->next, first)) layer->next = STV_NO_CANDIDATE;
    for (int64_t slot = 0; slot < l0->ring.count; slot++)
        if (disagrees(l0, stv_waiting(l0, slot), first)) *stv_waiting(l0, slot) = STV_NO_CANDIDATE;
    l0->exact = layer->pinned = false;
    stv_l0_settle(l0, out);
}

void stv_l0_peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    (void)view;
    const stv_l0 *l0 = (const stv_l0 *)kernel;
    int32_t newest = l0->layers[l0->layer_count - 1].newest;
    if (newest != STV_NO_NODE) {
        emit_path(l0, newest, out);
        return;
    }
    /* Fewer samples than min_size, which all lag. */
    stv_segment *segment = kernel->n_seen ? stv_output_add(out, 0, kernel->n_seen, true) : NULL;
    if (!segment) return;
    /* Node 0 has no values of its own, and lends its room. */
    double *values = stv_node_at(l0, 0)->values;
    l0->model->fit_lagging(l0, values);
    l0->model->describe(l0, values, segment);
}
