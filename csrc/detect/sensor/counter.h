/* The rate of a running total.
 *
 * Where most readings add nothing and the others one count, a single interval says almost nothing of the rate. So
 * intervals are pooled until they hold a few counts on average.
 */
#ifndef STV_COUNTER_H
#define STV_COUNTER_H

#include "../../base/common.h"

typedef struct {
    double risen, elapsed;          /* since the last rate */
    double span;                    /* the time over which a rate is taken; 0 for each interval */
    double mean_rise, mean_elapsed; /* of an interval */
    uint16_t n_intervals;
    uint8_t n_rises, n_single; /* the second counts those of one count */
    uint8_t n_low;             /* readings for which the total has stayed where it fell to */
    bool started;
} stv_pool;

typedef struct {
    double total;           /* at the last reading */
    int64_t position, time; /* of that */
    double dropped_from;    /* the total before it last fell, until it rises again; otherwise NaN */
    double rise, rate;      /* the last */
    double count;           /* the smallest rise, or difference between two; 0 until there is one */
    stv_pool pool;
} stv_counter;

/* The rate up to a reading that came `elapsed` after the last. NaN if there is none to judge, as after a reset. */
double stv_rate_of(stv_counter *counter, double total, double elapsed);
/* By how much the rate can jump merely because counts are whole. */
double stv_rate_rounding(const stv_counter *counter);

#endif
