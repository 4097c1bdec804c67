/* The last min_size - 1 samples, which the candidates lag behind (see l0.h).
 *
 * Their sums slide without subtraction, which a glitch would ruin: each time the ring has gone round,
 * every row gets the sums from it to the ring's end. The window is then one of those and the `prefix`
 * of the rows written since.
 */
#include "models/moment.h"

size_t stv_l0_ring_row_size(const stv_l0 *l0) {
    return (size_t)l0->layer_count * sizeof(stv_candidate) + sizeof(stv_stretch) + 2 * stv_summaries_size(l0);
}

bool stv_l0_reserve_ring(stv_l0 *l0, int64_t count) {
    return stv_table_reserve(&l0->ring, count) && (!l0->lag_rows.row_size || stv_table_reserve(&l0->lag_rows, count));
}

static stv_stretch *suffix(const stv_l0 *l0, int64_t slot) {
    return stv_summary_at(l0, stv_lagging_sample(l0, slot), l0->base.channels);
}

/* `to` becomes `from`, or nothing if that is NULL, with more samples that have a `loss` of their own. */
STV_INLINE void extend(const stv_l0 *l0, stv_stretch *to, const stv_stretch *from, const void *more, double loss) {
    /* For the mean of one channel, the calls and loops below would take longer than the sums. */
    if (l0->model == &STV_MEAN_MODEL) {
        stv_moment sum = from ? *stv_moments_of(from) : (stv_moment){0};
        to->loss = (from ? loss + from->loss : loss) + stv_pool(&sum, more);
        *(stv_moment *)to->summaries = sum;
        return;
    }
    for (size_t i = 0; from != to && i < stv_summaries_size(l0); i += 8)
        from ? memcpy(to->summaries + i, from->summaries + i, 8) : memset(to->summaries + i, 0, 8);
    if (from) loss += from->loss;
    for (int32_t c = 0; c < l0->base.channels; c++)
        loss += l0->scales[c] * l0->model->join(l0, stv_summary_at(l0, to->summaries, c), stv_summary_at(l0, more, c));
    to->loss = loss;
}

static void sum_suffixes(stv_l0 *l0, int64_t first) {
    for (int64_t slot = l0->lag - 1; slot >= first; slot--)
        extend(l0, suffix(l0, slot), slot + 1 < l0->lag ? suffix(l0, slot + 1) : NULL, stv_lagging_sample(l0, slot), 0);
}

int64_t stv_l0_exchange(stv_l0 *l0) {
    int64_t slot = (l0->observed - 1) % l0->lag;
    bool filling = l0->observed <= l0->lag;
    if (filling) {
        memset(stv_row(&l0->ring, l0->ring.count++), 0, l0->ring.row_size);
        for (int32_t j = 0; j < l0->layer_count; j++) stv_waiting(l0, slot)[j] = STV_NO_CANDIDATE;
    }
    char *lagging = stv_lagging_sample(l0, slot);
    if (l0->model->slide_lag) l0->model->slide_lag(l0, lagging, l0->sample);
    for (size_t i = 0; i < stv_summaries_size(l0); i += 8) {
        char oldest[8];
        memcpy(oldest, lagging + i, 8);
        memcpy(lagging + i, (char *)l0->sample + i, 8);
        memcpy((char *)l0->sample + i, oldest, 8);
    }
    extend(l0, l0->prefix, slot ? l0->prefix : NULL, lagging, 0);
    bool round = slot + 1 == l0->lag;
    extend(l0, l0->window, filling || round ? NULL : suffix(l0, slot + 1), l0->prefix->summaries, l0->prefix->loss);
    if (round) sum_suffixes(l0, 1);
    return slot;
}

void stv_l0_restore_ring(stv_l0 *l0) {
    if (!l0->ring.count) return;
    if (l0->model->restore_lag) l0->model->restore_lag(l0);
    int64_t written = (l0->observed - 1) % l0->lag + 1;
    for (int64_t slot = 0; slot < written; slot++)
        extend(l0, l0->prefix, slot ? l0->prefix : NULL, stv_lagging_sample(l0, slot), 0);
    if (l0->ring.count == l0->lag) sum_suffixes(l0, written % l0->lag);
}
