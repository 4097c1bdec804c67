/* A sensor's ordinary gaps between samples, and so how long a silence is a fault.
 *
 * Most gaps are summed up by their mean and spread. The few longest are kept apart, since long pauses that keep coming,
 * such as nights, are ordinary too, while a single outage must not hide the next.
 */
#ifndef STV_GAPS_H
#define STV_GAPS_H

#include "../../base/common.h"
#include "../tuning.h"

enum { STV_LONG_GAPS = 4, STV_FEWEST_GAPS = 3 };

typedef struct {
    float mean, spread;           /* the second is the mean distance from the first */
    float longest[STV_LONG_GAPS]; /* in falling order; they fade */
    float unfaded;                /* the time since they last did */
    uint8_t count;
} stv_gaps;

/* What is left of a long gap. It is remembered for some weeks, or for many times its length if that is more. */
STV_INLINE float stv_faded_gap(const stv_gaps *gaps, int which) {
    const float length = gaps->longest[which], age = gaps->unfaded / STV_PAUSE_SECONDS;
    return (float)stv_max(length / (1 + age * (1 + age / 2.0)), length - gaps->unfaded / STV_PAUSE_LENGTHS);
}

STV_INLINE void stv_note_long_gap(stv_gaps *gaps, float gap) {
    for (int i = 0; i < STV_LONG_GAPS; i++) {
        const float faded = stv_faded_gap(gaps, i);
        gaps->longest[i] = gap > faded ? gap : faded;
        gap = gap > faded ? faded : gap;
    }
    gaps->unfaded = 0;
}

/* `length` is above 0. */
STV_INLINE void stv_note_gap(stv_gaps *gaps, double length) {
    float gap = (float)stv_clamp(length, 1e-20, 1e30);
    gaps->unfaded += gap;
    if (STV_RARELY(gap > STV_LONG_GAP * gaps->mean || gaps->unfaded > 1e5f * gaps->mean)) {
        stv_note_long_gap(gaps, gap);
        if (gaps->count >= 2 * STV_FEWEST_GAPS && gap > STV_LONG_GAP * gaps->mean) gap = STV_LONG_GAP * gaps->mean;
    }
    const float share = STV_RARELY(gaps->count < UINT8_MAX) ? 1 / (float)++gaps->count : 1 / (float)UINT8_MAX;
    gaps->mean += (gap - gaps->mean) * share;
    gaps->spread += (fabsf(gap - gaps->mean) - gaps->spread) * share;
}

/* Whether a silence of that length is well beyond the ordinary. A few gaps say little, so they allow for more. */
STV_INLINE bool stv_is_long_silence(const stv_gaps *gaps, double length) {
    if (!STV_RARELY(length > STV_SILENT_MEANS * gaps->mean) || gaps->count < STV_FEWEST_GAPS) return false;
    const double few = 8.0 / gaps->count, usual = STV_SILENT_MEANS * gaps->mean + STV_SILENT_SPREADS * gaps->spread;
    const double pause = stv_min(stv_faded_gap(gaps, 0), STV_LONG_GAPS * stv_faded_gap(gaps, STV_LONG_GAPS - 1));
    return length > usual * (1 + few * few * few) && length > STV_SILENT_PAUSES * pause;
}

#endif
