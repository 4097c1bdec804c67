/* What is left of one channel once its changes are taken out. docs/penalty.md gives the reasons. */
#ifndef STV_NOISE_H
#define STV_NOISE_H

#include "common.h"

/* Samples with no missing ones among them, and scratch space for as many. */
typedef struct {
    double *values, *weights, *scratch; /* `weights` may be NULL */
    int64_t n;
    double horizon; /* the length of the signal that the penalty is for */
    stv_loss loss;
} stv_series;

/* noise_loss.c: as below for the series' own loss. It may change the values. */
bool stv_penalty_for_loss(stv_series *series, stv_method method, bool endless, double *lam);

/* The squared loss's penalty, or 0 if the series is constant, and the variance of its noise. False when out of memory.
 */
bool stv_penalty_for(const stv_series *series, stv_method method, bool endless, double *lam, double *variance);

#endif
