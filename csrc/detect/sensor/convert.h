/* What is judged in place of a running total or an angle. */
#ifndef STV_CONVERT_H
#define STV_CONVERT_H

#include "../../base/common.h"
#include "../tuning.h"

typedef struct {
    double total;           /* at the last reading */
    int64_t position, time; /* of that */
    double dropped_from;    /* the total before it last fell, until it rises again; otherwise NaN */
    double rise, rate;      /* the last */
    double count;           /* the smallest difference between two rises; 0 until there is one */
} stv_counter;

/* The rate since the last reading, `elapsed` ago, or NaN where the total was reset or rolled over. */
STV_INLINE double stv_rate_of(stv_counter *counter, double total, double elapsed) {
    const double rise = total - counter->total, error = 1e-15 * fabs(total);
    if (rise < -error) {
        counter->dropped_from = counter->total;
        return NAN;
    }
    /* A meter that is starting up may send 0 for a while, and then its total again. */
    const bool came_back = rise > error && total >= counter->dropped_from;
    if (rise > error) counter->dropped_from = NAN;
    if (came_back || !(elapsed > 0)) return NAN;
    const double difference = fabs(rise - counter->rise), rate = stv_min(rise / elapsed, STV_MAX_VALUE);
    if (difference > 2 * error && !(difference > counter->count && counter->count > 0)) counter->count = difference;
    counter->rise = rise;
    /* Rates that differ only by float error or by a clock's jitter are made equal, so that their rounding shows. */
    const bool same = fabs(rate - counter->rate) * elapsed <= stv_max(counter->count / 4, 2 * error);
    return counter->rate = rise <= error ? 0 : same && counter->rate > 0 ? counter->rate : rate;
}

/* How bursty a counter's use is. Its spikes are measured against a gamma law with the rate's mean and variance. */
typedef struct {
    double mean, variance;
    double ordinary; /* the highest burst that was ordinary when the last excursion began */
    float above;     /* the share of rates above the mean */
    float count;
} stv_bursts;

STV_INLINE void stv_note_use(stv_bursts *bursts, double rate, bool in_excursion) {
    bursts->count += bursts->count < STV_SPIKE_MEMORY;
    const double miss = rate - bursts->mean, share = 1 / bursts->count;
    bursts->above += ((float)(miss > 0) + 1e-9f - bursts->above) * (float)share;
    bursts->mean += miss * share;
    bursts->variance += (miss * (rate - bursts->mean) - bursts->variance) * share;
    if (in_excursion) return;
    const bool frequent = bursts->above > STV_USUAL_SHARE && bursts->mean > 0;
    /* Bernstein's bound on the law's tail. */
    const double spread = STV_BURST_EVIDENCE * bursts->variance;
    bursts->ordinary = frequent ? spread / bursts->mean + sqrt(2 * spread) : 0;
}

typedef struct {
    double turns;  /* the multiple of 360 that was added to the last reading */
    double centre; /* a running mean of the results, within half a turn of which the next is put */
    double last, move;
} stv_angle;

/* From -180 to 180. */
STV_INLINE double stv_short_way(double degrees) { return degrees - 360 * ceil(degrees / 360 - 0.5); }

/* The angle on a scale without ends. A mean, unlike the last reading, is not carried round by one wild sample. */
STV_INLINE double stv_unwrap(stv_angle *angle, double degrees) {
    if (STV_RARELY(!(fabs(degrees + angle->turns - angle->centre) <= 180)))
        angle->turns = 360 * round((angle->centre - degrees) / 360);
    const double value = stv_clamp(degrees + angle->turns, -STV_MAX_VALUE, STV_MAX_VALUE), move = value - angle->last;
    /* A mean would fall behind something that keeps spinning. */
    const bool spins = fabs(move - angle->move) < fabs(move) / 8;
    angle->centre = spins ? value : angle->centre + (value - angle->centre) / 8;
    angle->last = value, angle->move = move;
    return value;
}

#endif
