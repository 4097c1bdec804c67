/* The L0 recursion (see l0.h) as the kernel of a stream. */
#include "l0.h"

/* Costs stop at 1e300, and a larger lam allows no change either. */
#define MAX_LAM 1e290

static size_t size_of(const stv_l0 *l0) {
    return sizeof(stv_l0) + (size_t)l0->layer_count * sizeof(stv_layer) + (size_t)l0->base.channels * sizeof(double) +
           2 * sizeof(stv_stretch) + 3 * stv_summaries_size(l0);
}

static void find_parts(stv_l0 *l0) {
    l0->layers = (stv_layer *)(l0 + 1);
    l0->scales = (double *)(l0->layers + l0->layer_count);
    l0->sample = l0->scales + l0->base.channels;
    l0->prefix = stv_summary_at(l0, l0->sample, l0->base.channels);
    l0->window = stv_summary_at(l0, l0->prefix->summaries, l0->base.channels);
}

static void destroy(stv_kernel *kernel) {
    stv_l0 *l0 = (stv_l0 *)kernel;
    for (int32_t j = 0; j < l0->layer_count; j++) stv_free(l0->layers[j].rows.rows);
    stv_free(l0->nodes.rows);
    stv_free(l0->ring.rows);
    stv_free(l0->lag_rows.rows);
    stv_free(l0);
}

static stv_kernel *clone(const stv_kernel *kernel) {
    size_t size = size_of((const stv_l0 *)kernel);
    stv_l0 *copy = stv_resize(NULL, 1, size);
    if (!copy) return NULL;
    memcpy(copy, kernel, size);
    find_parts(copy);
    copy->promised = 0;
    bool ok = true;
    stv_table_unshare(&copy->nodes, &ok);
    stv_table_unshare(&copy->ring, &ok);
    stv_table_unshare(&copy->lag_rows, &ok);
    for (int32_t j = 0; j < copy->layer_count; j++) stv_table_unshare(&copy->layers[j].rows, &ok);
    if (ok) return &copy->base;
    destroy(&copy->base);
    return NULL;
}

static size_t nbytes(const stv_kernel *kernel) {
    const stv_l0 *l0 = (const stv_l0 *)kernel;
    return size_of(l0) + stv_table_nbytes(&l0->nodes) + stv_table_nbytes(&l0->ring) + stv_table_nbytes(&l0->lag_rows) +
           stv_table_nbytes(&l0->layers->rows);
}

static int64_t extent(const stv_kernel *kernel) { return ((const stv_l0 *)kernel)->nodes.count + 1; }

/* Samples that cut pieces can multiply them, so then only one can be promised. */
static bool reserve(stv_kernel *kernel, int64_t n) {
    stv_l0 *l0 = (stv_l0 *)kernel;
    if (n >= (l0->model->growth > 2 ? 2 : STV_SHORTEST_BLOCK) || !stv_l0_reserve_steps(l0, stv_max_int(n, 1)))
        return false;
    l0->promised = n > 1 ? (int32_t)n : 0;
    return true;
}

static void fetch(const stv_kernel *kernel) {
    const stv_l0 *l0 = (const stv_l0 *)kernel;
    const stv_table *rows = &((const stv_layer *)(l0 + 1))->rows;
    stv_fetch(rows->rows, (size_t)stv_min_int(2 * rows->count + 2, 32) * rows->row_size);
    stv_fetch(l0->nodes.rows, 1);
    stv_fetch(stv_node_at(l0, l0->nodes.count), 65);
}

static void trim(stv_kernel *kernel, bool tight) {
    (void)tight;
    stv_l0 *l0 = (stv_l0 *)kernel;
    l0->promised = 0;
    stv_table_trim(&l0->nodes, l0->nodes.count + 16);
    stv_table_trim(&l0->layers->rows, l0->model->growth * (l0->layers->rows.count + 1));
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    stv_l0 *l0 = (stv_l0 *)kernel;
    stv_l0_collect(l0);
    for (int64_t i = 0; i < l0->nodes.count; i++) positions[i] = stv_node_at(l0, i)->stop;
    return l0->nodes.count;
}

static void set_penalty(stv_l0 *l0, double lam) {
    l0->lam = stv_min(lam, MAX_LAM);
    l0->tie = 0x1p-36 * l0->lam;
}

static double scale_for(double lam) { return 1 / stv_max(lam, 1 / MAX_LAM); }

/* A constant channel has had no loss, so its scale has not mattered. If it is the only one, it has had the
 * largest penalty, under which no value was given up, and every optimum so far costs 0. */
static void set_lam(stv_kernel *kernel, int32_t channel, double lam, double parameter) {
    stv_l0 *l0 = (stv_l0 *)kernel;
    if (kernel->channels > 1) {
        l0->scales[channel] = scale_for(lam);
        return;
    }
    set_penalty(l0, lam);
    stv_layer *layer = l0->layers;
    if (parameter != l0->loss.parameter) l0->model->set_parameter(l0, parameter);
    if (!l0->observed) return;
    if (layer->rows.count && layer->next.node != STV_NO_NODE) layer->next.cost = l0->lam;
    for (int64_t slot = 0; slot < l0->ring.count; slot++)
        if (stv_waiting(l0, slot)->node != STV_NO_NODE) stv_waiting(l0, slot)->cost = l0->lam;
    if (layer->rows.count) l0->model->prune(l0, layer);
}

static const stv_kernel_type TYPE = {clone, destroy,     nbytes,     extent,      reserve,     stv_l0_add,        trim,
                                     fetch, stv_l0_peek, boundaries, stv_l0_save, stv_l0_load, .set_lam = set_lam};

static const stv_l0_model *model_for(const stv_l0_settings *settings) {
    if (settings->channels > 1) return &STV_CHANNELS_MODEL;
    if (settings->loss.kind == STV_POISSON) return &STV_POISSON_MODEL;
    if (settings->loss.kind == STV_LINE) return &STV_LINE_MODEL;
    if (settings->loss.kind == STV_SPREAD) return &STV_SPREAD_MODEL;
    return settings->loss.kind == STV_BIWEIGHT ? &STV_BIWEIGHT_MODEL : &STV_MEAN_MODEL;
}

stv_l0 *stv_l0_new(const stv_l0_settings *settings, int64_t n_changes) {
    const int32_t channels = settings->channels, layers = n_changes < 0 ? 1 : (int32_t)n_changes + 1;
    const int64_t most = settings->max_candidates ? stv_max_int(settings->max_candidates, 4) : INT32_MAX;
    const stv_l0_model *model = model_for(settings);
    const stv_l0 head = {.base = {.type = &TYPE,
                                  .channels = channels,
                                  .extra_size = model->extra_levels * (int32_t)sizeof(double),
                                  .domain = (stv_domain)settings->loss.domain},
                         .model = model,
                         .loss = stv_usable_loss(settings->loss),
                         .lag = settings->min_size - 1,
                         .max_candidates = most,
                         .max_nodes = 16 * (stv_min_int(most, INT32_MAX) + stv_min_int(settings->min_size, INT32_MAX)),
                         .max_delay = settings->max_delay,
                         .layer_count = layers,
                         .penalised = n_changes < 0,
                         .exact = true,
                         .usual_weight = 1,
                         .lag_rows.row_size = model->lag_row_size};
    stv_l0 *l0 = stv_resize(NULL, 1, size_of(&head));
    if (!l0) return NULL;
    memset(l0, 0, size_of(&head));
    *l0 = head;
    l0->ring.row_size = stv_l0_ring_row_size(l0);
    find_parts(l0);
    l0->nodes.row_size = sizeof(stv_node) + (size_t)stv_node_values(l0) * sizeof(double);
    if (l0->penalised) set_penalty(l0, settings->warmup && channels == 1 ? MAX_LAM : settings->lam);
    for (int32_t c = 0; c < channels; c++)
        l0->scales[c] = settings->channel_lams ? scale_for(settings->channel_lams[c]) : 1;
    for (int32_t j = 0; j < layers; j++)
        l0->layers[j] = (stv_layer){.rows.row_size = model->row_size + (size_t)(channels - 1) * model->summary_size,
                                    .next = j ? STV_NO_CANDIDATE : (stv_candidate){0},
                                    .newest = STV_NO_NODE,
                                    .open_above = true};
    if (!stv_table_reserve(&l0->nodes, 1)) {
        destroy(&l0->base);
        return NULL;
    }
    *stv_node_at(l0, l0->nodes.count++) = (stv_node){0};
    return l0;
}
