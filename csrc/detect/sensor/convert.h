/* How bursty a counter's use is, and what is judged in place of an angle. */
#ifndef STV_CONVERT_H
#define STV_CONVERT_H

#include "../../base/common.h"
#include "../tuning.h"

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
