/* How large a statistic usually is in this feed, at each time scale, as a factor on its size in white noise.
 *
 * Correlation, drift and cycles that were not removed all show here, so none needs a model of its own. Long scales have
 * few independent values. They lean on the scales below, as if whatever grows there were a random walk.
 */
#include "detector.h"

/* The guess from the scales below counts as this many values. */
#define GUESS_WEIGHT 4.0

void stv_factors_of(const stv_scale *scales, stv_factors *factors) {
    double below = 1, growth = 0, doubt = 0;
    for (int32_t k = 0; k < STV_SCALES; k++) {
        const double weight = scales[k].weight[0];
        /* A random walk's share of the factor grows fourfold with each doubling of the scale. */
        const double guess = below + stv_min(4 * growth, 3 * below);
        const double usual = stv_max((scales[k].sum[0] + GUESS_WEIGHT * guess) / (weight + GUESS_WEIGHT), 0.8);
        const double error = 1 / sqrt(weight + GUESS_WEIGHT);
        doubt = (0.5 + doubt) * GUESS_WEIGHT / (weight + GUESS_WEIGHT);
        factors->usual[k] = usual;
        factors->safe[k] = stv_max(usual, 1) * (1 + doubt) + stv_max(usual - 1, 0) * 3 * error;
        growth = stv_max(usual - stv_max(below, 1) * (1 + 1 * error), 0);
        below = usual;
    }
}

void stv_calibration_advance(stv_scale *scales, int64_t count) {
    for (int32_t k = 0; k < STV_SCALES && count % stv_max_int(STV_SCAN_EVERY, (int64_t)4 << k) == 0; k++) {
        float *sum = scales[k].sum, *weight = scales[k].weight;
        /* Old values fade, so that a feed can change its ways. */
        const float most = (float)stv_max_int(32, 256 >> k / 2), total = weight[0] + weight[1];
        const float kept = total > most ? most / total : 1;
        scales[k] = (stv_scale){{(sum[0] + sum[1]) * kept, sum[2], 0}, {total * kept, weight[2], 0}};
    }
}

void stv_calibration_discard_waiting(stv_scale *scales) {
    for (int32_t k = 0; k < STV_SCALES; k++) scales[k] = (stv_scale){{scales[k].sum[0]}, {scales[k].weight[0]}};
}
