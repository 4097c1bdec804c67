/* The last min_size - 1 samples, which the candidates lag behind (see l0.h).
 *
 * Their sums slide without subtraction, which a glitch would ruin: each time the ring has gone round,
 * every row gets the sums from it to the ring's end. The window is then one of those and the `prefix`
 * of the rows written since.
 */
#include "l0.h"

size_t stv_l0_ring_row_size(int32_t channels, int32_t layers) {
    return (size_t)layers * sizeof(stv_candidate) + (size_t)channels * sizeof(stv_moment) + stv_stretch_size(channels);
}

static stv_stretch *suffix(const stv_l0 *l0, int64_t slot) {
    return (stv_stretch *)(stv_lagging_sample(l0, slot) + l0->base.channels);
}

/* `to` becomes `from`, or nothing if that is NULL, with more samples. */
static void extend(const stv_l0 *l0, stv_stretch *to, const stv_stretch *from, const stv_moment *more, double scatter) {
    if (from) scatter += from->scatter;
    for (int32_t c = 0; c < l0->base.channels; c++) {
        to->moments[c] = from ? from->moments[c] : (stv_moment){0};
        scatter += l0->scales[c] * (l0->front == &STV_COUNTS ? stv_pool_counts : stv_pool)(to->moments + c, more + c);
    }
    to->scatter = scatter;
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
    stv_moment *lagging = stv_lagging_sample(l0, slot);
    if (l0->loss.kind == STV_BIWEIGHT) stv_l0_replace_sorted(l0, lagging, l0->sample);
    for (int32_t c = 0; c < l0->base.channels; c++) {
        stv_moment oldest = lagging[c];
        lagging[c] = l0->sample[c];
        l0->sample[c] = oldest;
    }
    extend(l0, l0->prefix, slot ? l0->prefix : NULL, lagging, 0);
    bool round = slot + 1 == l0->lag;
    extend(l0, l0->window, filling || round ? NULL : suffix(l0, slot + 1), l0->prefix->moments, l0->prefix->scatter);
    if (round) sum_suffixes(l0, 1);
    return slot;
}

void stv_l0_restore_ring(stv_l0 *l0) {
    if (!l0->ring.count) return;
    if (l0->loss.kind == STV_BIWEIGHT) stv_l0_sort_ring(l0);
    int64_t written = (l0->observed - 1) % l0->lag + 1;
    for (int64_t slot = 0; slot < written; slot++)
        extend(l0, l0->prefix, slot ? l0->prefix : NULL, stv_lagging_sample(l0, slot), 0);
    if (l0->ring.count == l0->lag) sum_suffixes(l0, written % l0->lag);
}
