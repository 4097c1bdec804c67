/* What is left of one channel once its changes are taken out. docs/penalty.md gives the reasons. */
#ifndef STV_NOISE_H
#define STV_NOISE_H

#include "../base/block.h"

/* Samples with no missing ones among them, and scratch space for as many. */
typedef struct {
    double *values, *weights, *scratch; /* `weights` may be NULL */
    int64_t n;
    double horizon; /* the length of the signal that the penalty is for */
    stv_loss loss;
    int64_t *positions; /* NULL unless the loss depends on them */
} stv_series;

/* A bend within this share of a value is left by the arithmetic that made the samples. */
#define STV_ARITHMETIC (8 * DBL_EPSILON)
/* The median of a squared standard normal. */
#define STV_MEDIAN_SQUARE 0.454936423119573

STV_INLINE int64_t stv_position_at(const stv_series *series, int64_t i) {
    return series->positions ? series->positions[i] : i;
}

STV_INLINE double stv_weight_at(const stv_series *series, int64_t i) {
    return series->weights ? series->weights[i] : 1;
}

/* An estimate of the variance from the samples at i - 1 and i, which the fit expects to differ by `rise`. */
STV_INLINE double stv_step_variance_around(const stv_series *series, int64_t i, double rise) {
    double difference = (series->values[i] - series->values[i - 1]) - rise, weight = stv_weight_at(series, i);
    return stv_min(difference * difference * (weight / (1 + weight / stv_weight_at(series, i - 1))), DBL_MAX / 0x1p64);
}

STV_INLINE double stv_step_variance(const stv_series *series, int64_t i) {
    return stv_step_variance_around(series, i, 0);
}

typedef struct {
    double variance; /* of rounding to the smallest step; 0 if the series is constant */
    /* For a clean signal, the largest penalties that keep every run of equal samples. Otherwise infinite. */
    double most_l0, most_tv;
} stv_rounding;

/* rounding.c. A constant series has an infinite smallest step. */
double stv_smallest_step(const stv_series *series);
stv_rounding stv_rounding_of(const stv_series *series, bool endless);

/* choose_lam.c: stv_choose_lam, for samples at the increasing positions `block.ticks`, unless that is NULL. */
stv_outcome stv_choose_lam_at(stv_method method, stv_loss *loss, stv_block block, bool endless, const stv_watch *watch,
                              double *lams);

/* pilot.c: segments of at least one sample, by position, which the caller frees. NULL when out of memory. */
stv_segments *stv_pilot_fit(const stv_series *series, stv_loss loss, double lam, int64_t min_size);

/* Variances of the noise, before any fit. */
typedef struct {
    double usual, least;
} stv_first_noise;

/* noise_line.c: for a series that is not constant. */
stv_first_noise stv_noise_around_lines(const stv_series *series, const stv_rounding *rounding);

/* noise_spread.c: as below for STV_SPREAD. */
bool stv_penalty_for_spread(stv_series *series, double *lam);

/* noise_loss.c: as below for the series' own loss. It may change the values, and sets a parameter of 0. */
bool stv_penalty_for_loss(stv_series *series, stv_method method, bool endless, double *lam);

/* For residuals with this variance, and this half mean square of their steps. */
double stv_correlated_penalty(const stv_series *series, double variance, double step);

/* The squared loss's penalty, or 0 if the series is constant, and the variance of its noise. False when out of memory.
 */
bool stv_penalty_for(const stv_series *series, stv_method method, bool endless, double *lam, double *variance);

#endif
