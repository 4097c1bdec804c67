/* A row of l0_line.c. */
#ifndef STV_L0_LINE_H
#define STV_L0_LINE_H

#include "l0.h"

typedef struct {
    stv_candidate head;
    stv_moment moment; /* of the samples since the candidate's start */
    double low, high;  /* where it is the cheapest, relative to the moment's level */
} stv_piece;

#endif
