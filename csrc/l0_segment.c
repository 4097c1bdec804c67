/* Whole signals by L0: the streaming recursion, run to the end. */
#include "l0.h"

stv_outcome stv_l0_segment(const stv_l0_settings *settings, const double *values, const double *weights, int64_t n,
                           int64_t n_changes) {
    stv_l0 *l0 = n_changes < INT32_MAX / 64 ? stv_l0_new(settings, n_changes) : NULL;
    if (!l0) return stv_failure(STV_NO_MEMORY, 0);
    /* The tree cannot outgrow the signal, which is in memory anyway. */
    l0->max_nodes = INT64_MAX;
    stv_output out = {.channels = settings->channels};
    stv_outcome failure =
        stv_l0_add(&l0->base, &(stv_block){values, weights, n, settings->channels, false, false}, &out);
    if (!failure) stv_l0_peek(&l0->base, STV_PROVISIONAL, &out);
    if (!failure && out.failed) failure = stv_failure(STV_NO_MEMORY, 0);
    l0->base.type->destroy(&l0->base);
    return failure ? stv_output_abandon(&out, failure) : stv_output_deliver(&out);
}
