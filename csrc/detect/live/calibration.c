/* How large a statistic usually is in this feed, at each time scale, as a factor on its size in white noise.
 *
 * Correlation, drift and cycles that were not removed all show here, so none needs a model of its own. Long scales have
 * few independent values. They lean on the scales below, as if whatever grows there were a random walk.
 */
#include "detector.h"

/* The guess from the scales below counts as this many values. */
#define GUESS_WEIGHT 4.0
/* The share by which a guess may be too low, for each scale that it reaches over. */
#define GUESS_ERROR 0.25
/* A scale with fewer values than this goes on learning even while a change is suspected. */
#define ESTABLISHED 10

void stv_factors_of(const stv_scale *scales, double oldest, stv_factors *factors) {
    double below = 1, growth = 0, doubt = 0;
    for (int32_t k = 0, last = stv_scale_of(oldest).below + 1; k <= last; k++) {
        const double weight = scales[k].weight[0], share = 1 / (weight + GUESS_WEIGHT);
        /* A random walk's share of the factor grows fourfold with each doubling of the scale. */
        const double guess = below + stv_min(4 * growth, 3 * below);
        const double usual = stv_max((scales[k].sum[0] + GUESS_WEIGHT * guess) * share, 0.8);
        const double error = sqrt(share);
        doubt = (GUESS_ERROR + doubt) * GUESS_WEIGHT * share;
        factors->usual[k] = usual;
        factors->safe[k] = stv_max(usual, 1) * (1 + doubt) + stv_max(usual - 1, 0) * error;
        growth = stv_max(usual - stv_max(below, 1) * (1 + 2 * error), 0);
        below = usual;
    }
}

void stv_calibration_advance(stv_scale *scales, int64_t count, bool suspect) {
    for (int32_t k = 0; k < STV_SCALES && (count & (stv_max_int(STV_SCAN_EVERY, 4 << k) - 1)) == 0; k++) {
        float *sum = scales[k].sum, *weight = scales[k].weight;
        if (suspect && weight[0] >= ESTABLISHED) continue;
        /* Old values fade, so that a feed can change its ways. */
        const float most = (float)(k < 6 ? 100 : 50), total = weight[0] + weight[1];
        const float kept = total > most ? most / total : 1;
        scales[k] = (stv_scale){{(sum[0] + sum[1]) * kept, sum[2], 0}, {total * kept, weight[2], 0}};
    }
}

void stv_calibration_discard_waiting(stv_scale *scales) {
    for (int32_t k = 0; k < STV_SCALES; k++) scales[k] = (stv_scale){{scales[k].sum[0]}, {scales[k].weight[0]}};
}
