/* What biweight.c and biweight_lag.c share. */
#ifndef STV_BIWEIGHT_H
#define STV_BIWEIGHT_H

#include "pieces.h"

typedef struct {
    stv_piece piece; /* its moment is of the samples within the cap, of which there may be none */
    stv_moment all;
} stv_capped_piece;

/* A row of `l0->lag_rows`: a lagging sample, and room for the sums that a sweep needs. */
typedef struct {
    double value, weight;
    double weight_above; /* of this sample and the larger ones */
    double scatter;
    stv_moment moment;
} stv_sorted_sample;

/* The best of `count` pieces once the lagging samples are added: its index, its cost and its value. */
typedef struct {
    int64_t index;
    double cost, value;
} stv_capped_choice;

stv_capped_choice stv_choose_with_lag(const stv_l0 *l0, const stv_capped_piece *pieces, int64_t count);

void stv_replace_sorted(stv_l0 *l0, const void *leaving, const void *entering);
void stv_sort_ring(stv_l0 *l0);

#endif
