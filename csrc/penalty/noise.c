/* The penalty is twice the noise's long-run variance times the log of the number of independent samples.
 * The noise is what the fit leaves and the fit depends on the penalty, so the two are found in turn,
 * starting from the noise that neighbouring samples show.
 */
#include "noise.h"

#include "../base/segments.h"
#include "../base/median.h"

enum { MOST_ROUNDS = 24 };

#define E 2.718281828459045

typedef struct {
    double variance;   /* of the residuals */
    double typical;    /* the same from their median, which rare excursions do not raise */
    double step;       /* half the mean squared difference between neighbouring residuals */
    double log_length; /* the mean log length of the segments */
    int64_t segments, spikes;
} residuals;

static bool fit(const stv_series *series, double lam, residuals *left) {
    const bool lines = series->loss.kind == STV_LINE;
    stv_segments *list = stv_pilot_fit(series, (stv_loss){.kind = lines ? STV_LINE : STV_SQUARED}, lam, 1);
    if (!list) return false;
    *left = (residuals){.segments = list->count};
    for (int64_t s = 0, i = 0; s < list->count; s++) {
        stv_segment *segment = stv_segment_at(list, s);
        const int64_t first = i;
        const double slope = lines ? stv_levels(segment)[2] : 0,
                     middle = 0.5 * (double)(segment->stop - 1 - segment->start);
        for (; i < series->n && stv_position_at(series, i) < segment->stop; i++) {
            const int64_t position = stv_position_at(series, i);
            const double residual =
                (series->values[i] - stv_levels(segment)[0]) - slope * ((double)(position - segment->start) - middle);
            left->variance += series->scratch[i] =
                stv_min(residual * residual * stv_weight_at(series, i), DBL_MAX / 0x1p64);
            if (i > first)
                left->step +=
                    stv_step_variance_around(series, i, slope * (double)(position - stv_position_at(series, i - 1)));
        }
        left->spikes += i - first <= 1 + lines;
        left->log_length += log((double)(i - first)) / (double)list->count;
    }
    /* Each change has used up a position, a level and any slope. */
    left->variance /= (double)stv_max_int(series->n - (2 + lines) * list->count + 1, 1);
    left->step /= (double)stv_max_int(series->n - list->count, 1);
    left->typical = stv_min(stv_median(series->scratch, series->n) / STV_MEDIAN_SQUARE, left->variance);
    stv_free(list);
    return true;
}

/* Under AR(1) noise, `span` samples in a row count as one. */
double stv_correlated_penalty(const stv_series *series, double variance, double step) {
    double span = step > 0 ? 2 * variance / step - 1 : 1;
    span = stv_max(stv_min(span, (double)series->n / E), 1);
    return 2 * variance * span * log(series->horizon / span);
}

static double total_variance(const stv_series *series) {
    double weight = 0, mean = 0, sum = 0;
    for (int64_t i = 0; i < series->n; i++) {
        double gap = (series->values[i] - series->values[0]) - mean, before = weight;
        double step = gap * (stv_weight_at(series, i) / (weight += stv_weight_at(series, i)));
        mean += step;
        sum += gap * step * before;
    }
    return sum / (double)series->n;
}

/* TV keeps a flat stretch flat while lam exceeds the range of its running sums. With no changes that is
 * Kolmogorov's 99% point. Among changes a smaller one costs less bias. */
static double total_variation_penalty(const stv_series *series, const residuals *left, double least_variance) {
    double weight = 0;
    for (int64_t i = 0; i < series->n; i++) weight += stv_weight_at(series, i) / (double)series->n;
    double range = sqrt(stv_max(left->variance, least_variance)) * sqrt(weight * exp(left->log_length));
    return (left->segments == 1 ? 1.63 : 0.5) * range;
}

static stv_first_noise noise_around_levels(const stv_series *series, const stv_rounding *rounding) {
    for (int64_t i = 1; i < series->n; i++) series->scratch[i - 1] = stv_step_variance(series, i);
    return (stv_first_noise){stv_median(series->scratch, series->n - 1) / STV_MEDIAN_SQUARE,
                             stv_min(rounding->variance, rounding->most_l0 / (2 * log(series->horizon)))};
}

bool stv_penalty_for(const stv_series *series, stv_method method, bool endless, double *lam, double *variance) {
    const stv_rounding rounding = stv_rounding_of(series, endless);
    *lam = 0;
    if (rounding.variance == 0) return true;
    const double factor = 2 * log(series->horizon);
    const stv_first_noise first = series->loss.kind == STV_LINE ? stv_noise_around_lines(series, &rounding)
                                                                : noise_around_levels(series, &rounding);
    const double least_variance = stv_max(first.least, DBL_MIN);
    const double against_all = factor * total_variance(series);
    *lam = factor * stv_max(first.usual, least_variance);
    residuals left;
    double two_back = 0;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        if (!fit(series, *lam, &left)) return false;
        /* Frequent spikes are noise too. Each counts as the least that would stand out. */
        double spiked = left.variance + (double)stv_max_int(left.spikes - 1, 0) * 4 * *lam / (double)series->n;
        double next = factor * stv_max(spiked, least_variance), last = *lam;
        if (method == STV_L0) {
            /* An excursion is not noise if it stands out from both the usual wander and the whole signal.
             * A warm-up is too short to know what is usual. */
            double correlated = stv_correlated_penalty(series, left.variance, left.step);
            double usual = stv_max(stv_correlated_penalty(series, left.typical, left.step), against_all);
            next = stv_max(endless ? correlated : stv_min(usual, correlated), next);
        }
        *lam = next = stv_min(next, DBL_MAX / 0x1p32);
        if (fabs(next - last) < 0.03 * last || (next > last && fabs(next - two_back) < 0.03 * next)) break;
        two_back = last;
    }
    *variance = stv_max(left.variance, least_variance);
    if (method == STV_L0) return true;
    *lam = total_variation_penalty(series, &left, least_variance);
    if (left.variance <= least_variance) *lam = stv_max(stv_min(*lam, rounding.most_tv), DBL_MIN);
    return true;
}
