/* A row of mean.c. */
#ifndef STV_INTERVALS_H
#define STV_INTERVALS_H

#include "../l0.h"

typedef struct {
    stv_candidate head;
    stv_moment moment; /* of the samples since the candidate's start */
    double low, high;  /* where it is the cheapest, relative to the moment's level */
} stv_piece;

#endif
