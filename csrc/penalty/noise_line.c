/* A first estimate of the noise around lines. Steps between neighbours would count the slope as noise, so it comes
 * from bends: how far each sample is from the line through its two neighbours. */
#include "../base/median.h"
#include "noise.h"

/* Without noise, a miss of this share of the usual step is worth no change. That covers the rounding of a line for as
 * long as it may go on. */
#define NEGLIGIBLE 1e-3

enum { FEWEST_STAIRS = 3 };

static double capped(double variance) { return stv_min(variance, DBL_MAX / 0x1p64); }

/* A slow trend that is rounded climbs stairs, and a level on each would fit it better than the line. This is the usual
 * weight of a stair times its height squared, or 0 if the signal is not mostly stairs. A band one step high follows the
 * samples, so that flicker at the edge of a stair does not count. */
static double size_of_stairs(const stv_series *series) {
    const double *y = series->values, step = stv_smallest_step(series);
    double low = y[0], high = y[0], weight = 0;
    int64_t moves = 0, stairs = 0;
    for (int64_t i = 1, last = 0; i < series->n; i++) {
        weight += stv_weight_at(series, i);
        const int direction = (y[i] - low > 1.5 * step) - (high - y[i] > 1.5 * step);
        const double beyond = stv_max(y[i] - high, low - y[i]);
        low = direction > 0 ? y[i] - step : stv_min(y[i], low);
        high = direction < 0 ? y[i] + step : stv_max(y[i], high);
        if (!direction) continue;
        moves++;
        if (direction == last && beyond < 1.5 * step) series->scratch[stairs++] = weight;
        last = direction;
        weight = 0;
    }
    return stairs >= FEWEST_STAIRS && 2 * stairs > moves ? capped(stv_median(series->scratch, stairs) * step * step)
                                                         : 0;
}

stv_first_noise stv_noise_around_lines(const stv_series *series, const stv_rounding *rounding) {
    const double *y = series->values;
    double finest = INFINITY, arithmetic = 0;
    int64_t count = 0, bent = 0;
    for (int64_t i = 1; i + 1 < series->n; i++) {
        const double before = (double)(stv_position_at(series, i) - stv_position_at(series, i - 1)),
                     after = (double)(stv_position_at(series, i + 1) - stv_position_at(series, i));
        const double left = after / (before + after), right = before / (before + after);
        const double bend = left * (y[i] - y[i - 1]) + right * (y[i] - y[i + 1]), blur = STV_ARITHMETIC * fabs(y[i]);
        const double weight = 1 / (1 / stv_weight_at(series, i) + left * left / stv_weight_at(series, i - 1) +
                                   right * right / stv_weight_at(series, i + 1));
        const double variance = series->scratch[count++] = capped(bend * bend * weight);
        arithmetic += (capped(blur * blur * weight) - arithmetic) / (double)count;
        if (fabs(bend) <= blur) continue;
        bent++;
        finest = stv_min(variance, finest);
    }
    const double usual = count ? stv_median(series->scratch, count) / STV_MEDIAN_SQUARE : 0;
    /* Rounding to steps of q leaves a variance of q^2 / 12, and its smallest bend stands for q^2 / 6. */
    double least = bent ? finest / 2 : 0;
    if (100 * bent <= count || !bent) {
        for (int64_t i = 1; i < series->n; i++) series->scratch[i - 1] = stv_step_variance(series, i);
        const double step = stv_max(stv_median(series->scratch, series->n - 1), rounding->variance);
        least = stv_max(least, NEGLIGIBLE * NEGLIGIBLE * step);
    }
    /* Two lines gain a quarter as much from a clean step as two levels do. */
    least = stv_min(least, rounding->most_l0 / (8 * log(series->horizon)));
    /* A level gains 1/24 of a stair's size, and the penalty becomes four times that. */
    least = stv_max(least, size_of_stairs(series) / (12 * log(series->horizon)));
    return (stv_first_noise){usual, stv_max(least, arithmetic / 64)};
}
