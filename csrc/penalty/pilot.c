/* The rough fit whose residuals stand for the noise. */
#include "../l0/l0.h"
#include "noise.h"

enum { PIECES = 64, CANDIDATES = 24 };

/* Each run of neighbouring samples goes in as a block, and what lies between runs as missing samples. */
static bool add_all(stv_l0 *l0, const stv_series *series, stv_output *out) {
    for (int64_t start = 0, stop = 1; start < series->n; start = stop++) {
        while (stop < series->n && stv_position_at(series, stop) == stv_position_at(series, stop - 1) + 1) stop++;
        const stv_block all = {.values = series->values, .weights = series->weights, .n = series->n, .channels = 1},
                        gap = {.n = stv_position_at(series, start) - l0->base.n_seen},
                        run = stv_part(&all, start, stop - start);
        if ((gap.n && stv_l0_add(&l0->base, &gap, out)) || stv_l0_add(&l0->base, &run, out)) return false;
    }
    return true;
}

stv_segments *stv_pilot_fit(const stv_series *series, stv_loss loss, double lam, int64_t min_size) {
    const stv_l0_settings settings = {.loss = loss,
                                      .lam = lam,
                                      .channels = 1,
                                      .min_size = min_size,
                                      .max_candidates = loss.kind == STV_SQUARED ? PIECES : CANDIDATES};
    stv_l0 *l0 = stv_l0_new(&settings, -1);
    if (!l0) return NULL;
    l0->max_nodes = INT64_MAX;
    stv_output out = {.record_size = stv_record_size(&l0->base)};
    const bool added = add_all(l0, series, &out);
    if (added) stv_l0_peek(&l0->base, STV_PROVISIONAL, &out);
    l0->base.type->destroy(&l0->base);
    if (!added || out.failed) stv_output_abandon(&out, 0);
    return out.list;
}
