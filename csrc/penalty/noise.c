/* The penalty is twice the noise's long-run variance times the log of the number of independent samples.
 * The noise is what the fit leaves and the fit depends on the penalty, so the two are found in turn,
 * starting from the noise that neighbouring samples show.
 */
#include "noise.h"

#include "../base/segments.h"
#include "../base/median.h"

enum { MOST_ROUNDS = 24, PILOT_CANDIDATES = 64 };

/* The median of a squared standard normal. */
#define MEDIAN_SQUARE 0.454936423119573
#define E 2.718281828459045

typedef struct {
    double variance;   /* of the residuals */
    double typical;    /* the same from their median, which rare excursions do not raise */
    double step;       /* half the mean squared difference between neighbouring residuals */
    double log_length; /* the mean log length of the segments */
    int64_t segments, spikes;
} residuals;

static bool fit(const stv_series *series, double lam, residuals *left) {
    stv_l0_settings settings = {.lam = lam, .channels = 1, .min_size = 1, .max_candidates = PILOT_CANDIDATES};
    stv_outcome outcome = stv_l0_segment(&settings, series->values, series->weights, series->n, -1);
    if (outcome <= 0) return false;
    stv_segments *list = (stv_segments *)(uintptr_t)outcome;
    *left = (residuals){.segments = list->count};
    for (int64_t s = 0; s < list->count; s++) {
        stv_segment *segment = stv_segment_at(list, s);
        for (int64_t i = segment->start; i < segment->stop; i++) {
            double residual = series->values[i] - stv_levels(segment)[0];
            left->variance += series->scratch[i] =
                stv_min(residual * residual * stv_weight_at(series, i), DBL_MAX / 0x1p64);
            if (i > segment->start) left->step += stv_step_variance(series, i);
        }
        left->spikes += segment->stop - segment->start == 1;
        left->log_length += log((double)(segment->stop - segment->start)) / (double)list->count;
    }
    /* Each change has used up a position and a level. */
    left->variance /= (double)stv_max_int(series->n - 2 * list->count + 1, 1);
    left->step /= (double)stv_max_int(series->n - list->count, 1);
    left->typical = stv_min(stv_median(series->scratch, series->n) / MEDIAN_SQUARE, left->variance);
    stv_free(list);
    return true;
}

/* Under AR(1) noise, `span` samples in a row count as one. */
static double correlated_penalty(const stv_series *series, double variance, double step) {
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

bool stv_penalty_for(const stv_series *series, stv_method method, bool endless, double *lam, double *variance) {
    const stv_rounding rounding = stv_rounding_of(series, endless);
    *lam = 0;
    if (rounding.variance == 0) return true;
    const double factor = 2 * log(series->horizon);
    const double least_variance = stv_max(stv_min(rounding.variance, rounding.most_l0 / factor), DBL_MIN);
    for (int64_t i = 1; i < series->n; i++) series->scratch[i - 1] = stv_step_variance(series, i);
    const double against_all = factor * total_variance(series);
    *lam = factor * stv_max(stv_median(series->scratch, series->n - 1) / MEDIAN_SQUARE, least_variance);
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
            double correlated = correlated_penalty(series, left.variance, left.step);
            double usual = stv_max(correlated_penalty(series, left.typical, left.step), against_all);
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
