/* Whole signals: the streaming funnel with its segments written straight into a dense fit. */
#include "robust/robust.h"
#include "tv_step.h"

/* Passes the samples from `*passed` to `index`, at `work` each, once they are many or the row ends. */
STV_INLINE bool goes_on(stv_progress *progress, const stv_block *row, int64_t *passed, int64_t index, int64_t work) {
    const int64_t samples = index - *passed;
    if (samples < STV_CHUNK && index < row->n) return true;
    *passed = index;
    return stv_count_samples(progress, samples, samples * work);
}

static stv_outcome add_in_slices(stv_tv *tv, const stv_sink *sink, const stv_tube *tube, const stv_block *row,
                                 stv_progress *progress) {
    for (int64_t start = 0; start < row->n; start = tv->base.n_seen) {
        stv_block slice = stv_slice(row, start);
        while (tube && start + slice.n < row->n && !stv_observed(row, start + slice.n)) slice.n++;
        stv_outcome failure = stv_tv_add(tv, sink, tube, &slice);
        if (failure) return failure + stv_failure(STV_OK, start);
        if (!stv_count_samples(progress, slice.n, tube ? 2 * slice.n : stv_least_work(&slice)))
            return stv_failure(STV_STOPPED, 0);
    }
    return 0;
}

static bool is_constant(const stv_block *row) {
    for (int64_t i = 0, first = -1; i < row->n; i++) {
        if (!stv_observed(row, i)) continue;
        if (first < 0) first = i;
        if (row->values[i] != row->values[first]) return false;
    }
    return true;
}

/* `tv` only lends its lam. */
static stv_outcome denoise_robustly(const stv_tv *tv, const stv_tv_settings *settings, const stv_block *row,
                                    const double *edge_weights, stv_progress *progress, double *fit) {
    const stv_sink sink = {.fit = fit, .n = row->n};
    /* Edge weights cannot change the fit of a constant, but with them rounding could split it. */
    const stv_tube edges = {edge_weights, row->n}, *tube = edge_weights && !is_constant(row) ? &edges : NULL;
    stv_outcome failure = stv_check_within(edge_weights ? &edges : NULL, row, 0, 0, row->n);
    stv_robust robust;
    stv_robust_init(&robust, settings);
    robust.lam = tv->lam;
    robust.base.n_seen = row->n;
    int64_t index = 0, passed = 0;
    for (stv_run run; !failure && (run = stv_tv_next_run(tv, row, tube, 0, &index)).weight != 0;)
        if (!stv_robust_step(&robust, &sink, run, stv_reach(tv, tube, run.stop)) ||
            !goes_on(progress, row, &passed, index, STV_ROBUST_WORK))
            failure = stv_outcome_of(progress, false);
    if (!failure && !stv_robust_peek(&robust, &sink, STV_PROVISIONAL)) failure = stv_failure(STV_NO_MEMORY, 0);
    stv_robust_free(&robust);
    return failure;
}

static stv_outcome denoise_row(stv_tv *tv, const stv_block *row, const double *edge_weights, stv_progress *progress,
                               double *fit) {
    const stv_sink sink = {.fit = fit, .n = row->n};
    const stv_tube edges = {edge_weights, row->n}, *tube = edge_weights ? &edges : NULL;
    stv_outcome failure = add_in_slices(tv, &sink, tube, row, progress);
    if (!failure) stv_tv_peek(tv, &sink, tube, STV_PROVISIONAL);
    return failure;
}

stv_outcome stv_tv_denoise(const stv_tv_settings *settings, const double *values, int64_t rows, int64_t n,
                           const double *weights, int64_t weight_stride, const double *edge_weights,
                           int64_t edge_stride, const stv_watch *watch, double *fit) {
    stv_progress progress = {.watch = watch, .share = 1 / (double)stv_max_int(rows * n, 1)};
    stv_tv fresh;
    stv_tv_init(&fresh, settings);
    stv_outcome failure = 0;
    for (int64_t i = 0; i < rows && !failure; i++) {
        stv_tv tv = fresh;
        stv_block row = {
            .values = values + i * n, .weights = weights ? weights + i * weight_stride : NULL, .n = n, .channels = 1};
        stv_tv_settings own = *settings;
        if (own.warmup)
            failure = stv_choose_lam(STV_TV, &own.loss, row.values, row.weights, n, 1, false, NULL, &own.lam);
        if (!own.keep_lam) tv.lam = stv_min(own.lam, STV_MAX_LAM);
        const double *edges = edge_weights ? edge_weights + i * edge_stride : NULL;
        if (!failure)
            failure = stv_is_robust(settings->loss) ? denoise_robustly(&tv, &own, &row, edges, &progress, fit + i * n)
                                                    : denoise_row(&tv, &row, edges, &progress, fit + i * n);
        if (!failure && settings->warmup && !stv_count_work(&progress, stv_choosing_work(n)))
            failure = stv_outcome_of(&progress, true);
        if (failure) failure += stv_failure(STV_OK, i * n);
        /* The next row reuses the array. */
        fresh.runs = tv.runs;
        fresh.capacity = tv.capacity;
    }
    stv_free(fresh.runs);
    return failure;
}
