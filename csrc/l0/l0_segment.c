/* Whole signals by L0: the streaming recursion, run to the end. */
#include "l0.h"

/* A pass may be ahead of its even share of the work by this much of the whole. */
#define HEAD_START 0.04

typedef struct {
    stv_l0 *l0;
    stv_l0_effort *effort;
    const stv_watch *watch;
    bool given_up;
} attempt;

/* New candidates inherit a discount, so once all have one the pass can no longer end exact. */
static bool all_discounted(const stv_layer *layer) {
    for (int64_t i = 0; i < layer->rows.count; i++)
        if (!((const stv_candidate *)stv_row(&layer->rows, i))->discounted) return false;
    return layer->rows.count > 0;
}

static bool goes_on(void *context, double done) {
    attempt *self = context;
    stv_l0_effort *effort = self->effort;
    if (self->watch && !self->watch->report(self->watch->context, done)) return false;
    effort->work++;
    if (self->l0->discounts && self->l0->penalised && all_discounted(self->l0->layers)) self->l0->exact = false;
    self->given_up = (effort->exact_only && !self->l0->exact) ||
                     (effort->most_work && (double)effort->work > (double)effort->most_work * (done + HEAD_START));
    return !self->given_up;
}

static bool is_exact(const stv_l0 *l0) {
    const stv_layer *last = l0->layers + l0->layer_count - 1;
    if (!l0->discounts || !last->rows.count) return l0->exact;
    return l0->exact && !((const stv_candidate *)stv_row(&last->rows, last->best))->discounted;
}

static stv_outcome add_between_changes(stv_l0 *l0, const stv_block *block, const stv_l0_effort *effort,
                                       stv_output *out) {
    for (int64_t i = 0; i <= effort->n_possible; i++) {
        const int64_t stop = i < effort->n_possible ? effort->changes[i] : block->n;
        if (!stv_l0_add_as_one(l0, block, l0->base.n_seen, stop, out)) return stv_outcome_of(out->progress, false);
    }
    return 0;
}

stv_outcome stv_l0_attempt(const stv_l0_settings *settings, const double *values, const double *weights, int64_t n,
                           int64_t n_changes, stv_l0_effort *effort, const stv_watch *watch) {
    stv_l0 *l0 = n_changes < INT32_MAX / 64 ? stv_l0_new(settings, n_changes) : NULL;
    if (!l0) return stv_failure(STV_NO_MEMORY, 0);
    /* The tree cannot outgrow the signal, which is in memory anyway. */
    l0->max_nodes = INT64_MAX;
    l0->whole = true;
    l0->optima = l0->penalised ? effort->optima : NULL;
    l0->discounts = effort->exact_only && settings->channels > 1;
    effort->work = 0;
    attempt self = {.l0 = l0, .effort = effort, .watch = watch};
    const stv_watch own = {goes_on, &self};
    stv_progress progress = {.watch = &own, .share = 1 / (double)stv_max_int(n, 1)};
    const stv_block block = {.values = values, .weights = weights, .n = n, .channels = settings->channels};
    stv_output out = {.record_size = stv_record_size(&l0->base), .progress = &progress};
    stv_outcome failure =
        effort->changes ? add_between_changes(l0, &block, effort, &out) : stv_l0_add(&l0->base, &block, &out);
    effort->inexact = failure ? !l0->exact : !is_exact(l0);
    if (!failure) self.given_up = effort->exact_only && effort->inexact;
    if (!failure) stv_l0_peek(&l0->base, STV_PROVISIONAL, &out);
    if (!failure && out.failed) failure = stv_failure(STV_NO_MEMORY, 0);
    l0->base.type->destroy(&l0->base);
    if (self.given_up) return stv_output_abandon(&out, 0);
    return failure ? stv_output_abandon(&out, failure) : stv_output_deliver(&out);
}

stv_outcome stv_l0_segment(const stv_l0_settings *settings, const double *values, const double *weights, int64_t n,
                           int64_t n_changes) {
    return stv_l0_attempt(settings, values, weights, n, n_changes, &(stv_l0_effort){0}, NULL);
}
