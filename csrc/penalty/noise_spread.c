/* lam="auto" for the model with a variance in each segment.
 *
 * Its loss is a log-likelihood, so on independent normal noise the penalty depends only on the length. Other noise lets
 * false changes gain more: those of the mean by as many samples as count for one, and those of the variance by the
 * weight of the tails. Both are measured on the standardised residuals of a fit, in turn with the penalty.
 */
#include "../base/segments.h"
#include "noise.h"

enum { MOST_ROUNDS = 12, PILOT_MIN_SIZE = 5 };

/* The standard deviation of rounding to the smallest step between neighbours, or 0 if the series is constant. */
static double floor_for(const stv_series *series) {
    const double smallest = stv_smallest_step(series);
    return smallest == INFINITY ? 0 : stv_max(stv_min(smallest / sqrt(12), STV_MAX_PARAMETER), STV_MIN_FLOOR);
}

/* The penalty for each unit of weight that the residuals of these segments call for. */
static double penalty_after(const stv_series *series, stv_segments *list) {
    double squares = 0, fourths = 0, steps = 0;
    for (int64_t s = 0; s < list->count; s++) {
        stv_segment *segment = stv_segment_at(list, s);
        const double mean = stv_levels(segment)[0], unit = 1 / hypot(stv_levels(segment)[2], series->loss.parameter);
        for (int64_t i = segment->start; i < segment->stop; i++) {
            /* A sample of little weight can lie any number of deviations out. */
            const double square = stv_min(pow((series->values[i] - mean) * unit, 2), (double)series->n);
            squares += square;
            fourths += square * square;
            if (i > segment->start) steps += pow((series->values[i] - series->values[i - 1]) * unit, 2) / 2;
        }
    }
    const double n = (double)series->n, variance = squares / n;
    const double step = steps / (double)stv_max_int(series->n - list->count, 1);
    const double tails = (fourths / n - variance * variance) / 2;
    return stv_max(stv_correlated_penalty(series, variance, step), 2 * stv_max(tails, 1) * log(series->horizon));
}

bool stv_penalty_for_spread(stv_series *series, double *lam) {
    const double least = floor_for(series);
    *lam = 0;
    if (least == 0) return true;
    if (stv_awaits_parameter(series->loss)) series->loss.parameter = least;
    /* Weights multiply the loss, and what noise gains goes with their mean square over their mean. */
    double sum = 0, squares = 0;
    for (int64_t i = 0; i < series->n; i++) {
        sum += stv_weight_at(series, i);
        squares += stv_weight_at(series, i) * stv_weight_at(series, i);
    }
    *lam = squares / sum * 2 * log(series->horizon);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        stv_segments *list = stv_pilot_fit(series, series->loss, *lam, PILOT_MIN_SIZE);
        if (!list) return false;
        const double last = *lam;
        *lam = stv_max(squares / sum * penalty_after(series, list), last);
        stv_free(list);
        if (*lam < 1.05 * last) break;
    }
    return true;
}
