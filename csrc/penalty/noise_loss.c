/* lam="auto" for the other losses: the squared loss's rule (noise.c), carried over to each one's scale. */
#include "noise.h"
#include "../base/median.h"

/* The median absolute difference of two standard normals, and how many deviations make a spike. */
#define MEDIAN_STEP 0.953872552
#define SPIKE 4

/* Huber's loss is then 95% as efficient as the square on normal noise, and the cap spares 99.7% of such samples. */
#define HUBER_DEVIATIONS 1.345
#define BIWEIGHT_DEVIATIONS 3

static double median_of_five(const stv_series *series, int64_t centre) {
    double five[5];
    memcpy(five, series->values + stv_max_int(stv_min_int(centre - 2, series->n - 5), 0), sizeof five);
    return stv_median(five, 5);
}

/* Spikes would be segments of the pilot fit. A robust loss passes over them, and so must its penalty. */
static void remove_spikes(stv_series *series) {
    const int64_t n = series->n;
    double *values = series->values, *smooth = series->scratch;
    if (n < 5) return;
    double smallest = INFINITY;
    for (int64_t i = 1; i < n; i++)
        if ((smooth[i - 1] = fabs(values[i] - values[i - 1])) > 0) smallest = stv_min(smooth[i - 1], smallest);
    /* In rounded data most steps may be 0, and a last digit that flickers is still no spike. */
    const double limit = stv_max(SPIKE * stv_median(smooth, n - 1) / MEDIAN_STEP, 2.5 * smallest);
    bool varies = false;
    for (int64_t i = 0; i < n; i++) {
        double median = median_of_five(series, i);
        smooth[i] = fabs(values[i] - median) > limit ? median : values[i];
        varies |= smooth[i] != smooth[0];
    }
    if (varies) memcpy(values, smooth, (size_t)n * sizeof *values);
}

bool stv_penalty_for_loss(stv_series *series, stv_method method, bool endless, double *lam) {
    const int kind = series->loss.kind;
    if (kind == STV_SPREAD) return stv_penalty_for_spread(series, lam);
    double weight = 0, mean = 0, variance = 0;
    for (int64_t i = 0; i < series->n && kind != STV_SQUARED; i++) {
        double own = series->weights ? series->weights[i] : 1;
        mean += (series->values[i] - mean) * (own / (weight += own));
        /* On this scale the Poisson loss is nearly the squared one. */
        if (kind == STV_POISSON) series->values[i] = 2 * sqrt(stv_max(series->values[i], 0) + 0.375 / own);
    }
    if ((kind >= STV_ABSOLUTE && kind <= STV_HUBER) || kind == STV_BIWEIGHT) remove_spikes(series);
    if (!stv_penalty_for(series, method, endless, lam, &variance)) return false;
    if (*lam == 0 || kind == STV_SQUARED) return true;
    /* TV's penalty goes with the spread of the loss's derivative, and must outweigh the pull of one sample. */
    const double typical = weight / (double)series->n, deviation = sqrt(variance / typical);
    if (stv_awaits_parameter(series->loss))
        series->loss.parameter = stv_max(
            stv_min((kind == STV_HUBER ? HUBER_DEVIATIONS : BIWEIGHT_DEVIATIONS) * deviation, STV_MAX_PARAMETER),
            DBL_MIN);
    const double parameter = series->loss.parameter;
    if (kind == STV_RATE) *lam /= stv_max(mean, DBL_MIN);
    if (kind == STV_PROPORTION) *lam /= stv_max(mean * (1 - mean), DBL_EPSILON);
    if (kind == STV_ABSOLUTE) *lam = stv_max(*lam / deviation, 1.5 * typical);
    if (kind == STV_QUANTILE)
        *lam = stv_max(*lam / deviation * sqrt(parameter * (1 - parameter)),
                       1.5 * typical * stv_max(parameter, 1 - parameter));
    if (kind == STV_HUBER)
        *lam = stv_max(*lam * stv_min(parameter / deviation, 1), typical * stv_min(parameter, SPIKE * deviation));
    /* Small counts vary less than that scale supposes, and their loss more. */
    if (kind == STV_POISSON) *lam = stv_max(*lam, 1.5 * log(series->horizon));
    if (kind == STV_BIWEIGHT) *lam = stv_max(*lam, typical * parameter * parameter);
    *lam = stv_min(*lam, DBL_MAX);
    return true;
}
