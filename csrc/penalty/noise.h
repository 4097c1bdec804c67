/* What is left of one channel once its changes are taken out. docs/penalty.md gives the reasons. */
#ifndef STV_NOISE_H
#define STV_NOISE_H

#include "../base/common.h"

/* Samples with no missing ones among them, and scratch space for as many. */
typedef struct {
    double *values, *weights, *scratch; /* `weights` may be NULL */
    int64_t n;
    double horizon; /* the length of the signal that the penalty is for */
    stv_loss loss;
} stv_series;

STV_INLINE double stv_weight_at(const stv_series *series, int64_t i) {
    return series->weights ? series->weights[i] : 1;
}

/* An estimate of the variance from the samples at i - 1 and i. */
STV_INLINE double stv_step_variance(const stv_series *series, int64_t i) {
    double difference = series->values[i] - series->values[i - 1], weight = stv_weight_at(series, i);
    return stv_min(difference * difference * (weight / (1 + weight / stv_weight_at(series, i - 1))), DBL_MAX / 0x1p64);
}

typedef struct {
    double variance; /* of rounding to the smallest step; 0 if the series is constant */
    /* For a clean signal, the largest penalties that keep every run of equal samples. Otherwise infinite. */
    double most_l0, most_tv;
} stv_rounding;

/* rounding.c */
stv_rounding stv_rounding_of(const stv_series *series, bool endless);

/* noise_loss.c: as below for the series' own loss. It may change the values, and sets a parameter of 0. */
bool stv_penalty_for_loss(stv_series *series, stv_method method, bool endless, double *lam);

/* The squared loss's penalty, or 0 if the series is constant, and the variance of its noise. False when out of memory.
 */
bool stv_penalty_for(const stv_series *series, stv_method method, bool endless, double *lam, double *variance);

#endif
