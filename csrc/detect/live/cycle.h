/* A cycle to take off the samples: found in their recent past, and fitted anew as that moves on.
 *
 * The past is kept in rings of equal slots. One has a slot for each sample, and finds any period up to 500. The other
 * has slots of time, and looks only for a day or a week. A period that the user gave has one ring made to suit it.
 */
#ifndef STV_CYCLE_H
#define STV_CYCLE_H

#include "../../base/common.h"

enum { STV_FINE_SLOTS = 1280, STV_CALENDAR_SLOTS = 1024, STV_LONGEST_PERIOD = 500, STV_MOST_PHASES = 500 };

/* A slot holds the mean of its samples, less `offset` and over `unit`, or NaN. */
typedef struct {
    double origin, width; /* where slot 0 starts and how wide each is, as positions or as times; no width if unused */
    double offset, unit;
    double sum, count; /* of the newest slot, which is still open */
    int64_t newest;    /* its number */
    int64_t due;       /* the slot at which the ring is next looked at */
    bool by_time;
} stv_ring;

typedef struct {
    stv_ring rings[2];
    double given;           /* the user's period in slots of the first ring, or 0 */
    double period;          /* of the cycle in use, in slots */
    double start;           /* where its phase is 0, in slots */
    double unit;            /* of `shape` */
    double height;          /* from its lowest to its highest, in the signal's units */
    double level, presence; /* of late: the samples less the cycle, and the share of the cycle that was in them */
    double dissimilarity;   /* at the last fit */
    double power;           /* the mean square of `shape` */
    int32_t ring;           /* the one that it was found in */
    int32_t phases;         /* the length of `shape`; 0 while there is no cycle */
    int32_t fits;           /* since the last search for a longer one */
    int32_t misses;         /* fits in a row in which it did not show */
    float shape[STV_MOST_PHASES];
    float slots[STV_FINE_SLOTS + STV_CALENDAR_SLOTS];
} stv_cycle;

typedef enum { STV_SAME_CYCLE, STV_REFITTED_CYCLE, STV_OTHER_CYCLE } stv_cycle_news;

STV_INLINE int32_t stv_ring_length(int32_t ring) { return ring ? STV_CALENDAR_SLOTS : STV_FINE_SLOTS; }

STV_INLINE float *stv_ring_slots(stv_cycle *cycle, int32_t ring) { return cycle->slots + (ring ? STV_FINE_SLOTS : 0); }

/* In slots. A little beyond the longest is allowed, so that the dip around that can be seen. */
STV_INLINE bool stv_is_period(double period) { return period >= 2 && period <= STV_LONGEST_PERIOD + 10; }

/* Where a sample lies, in slots. */
STV_INLINE double stv_ring_place(const stv_ring *ring, int64_t position, double x) {
    return ((ring->by_time ? x : (double)position) - ring->origin) / ring->width;
}

/* Between two entries of a shape. `turns` counts periods. */
typedef struct {
    int32_t below, above;
    double share;
} stv_phase;

STV_INLINE stv_phase stv_phase_of(double turns, int32_t phases) {
    const double bounded = stv_max(stv_min(turns, 1e15), -1e15), rest = bounded - (double)(int64_t)bounded;
    const double place = (rest < 0 ? rest + 1 : rest) * phases;
    const int32_t below = (int32_t)stv_min(place, phases - 1);
    return (stv_phase){below, below + 1 < phases ? below + 1 : 0, place - below};
}

STV_INLINE double stv_cycle_at(const stv_cycle *cycle, int64_t position, double x) {
    if (!cycle->phases) return 0;
    const double slots = stv_ring_place(cycle->rings + cycle->ring, position, x);
    const stv_phase at = stv_phase_of((slots - cycle->start) / cycle->period, cycle->phases);
    return cycle->unit * (cycle->shape[at.below] + at.share * (cycle->shape[at.above] - cycle->shape[at.below]));
}

/* Lays the rings out from the sample after this one on. `interval` is the usual step of x. */
void stv_cycle_start(stv_cycle *cycle, const stv_detector_settings *settings, stv_clock clock, int64_t position,
                     double x, double interval);
/* Takes a sample, as what was taken off it and the rest. While a step is `unsettled`, the cycle stays as it is, for a
 * time. */
stv_cycle_news stv_cycle_learn(stv_cycle *cycle, int64_t position, double x, double rest, double taken_off,
                               bool unsettled);
/* Takes a large step off the past since that sample, so that it does not blur the cycle in use. */
void stv_cycle_note_step(stv_cycle *cycle, int64_t position, double x, double size);

/* ---- cycle_fit.c: these take the slots of a ring in a row, oldest first ---- */

/* How unlike the slots are to those `lag` before them, over the same for all shorter lags. Near 1 without a cycle. */
double stv_dissimilarity(const float *slots, int32_t n, double lag);
/* Whether that shows a cycle in `n` slots. One in use is kept on less. */
bool stv_shows_cycle(double dissimilarity, int32_t n, double lag, bool in_use);
/* The shortest period that the slots repeat with, or 0. */
int32_t stv_find_period(const float *slots, int32_t n);
/* Whether what repeats is better told as steps: stairs, or jumps that have not repeated often and exactly. */
bool stv_is_steps(const float *slots, int32_t n, int32_t period);
/* Sets the cycle's shape, with phase 0 in the middle of the last slot. With `free_period` it refines the period too. */
void stv_fit_shape(stv_cycle *cycle, const float *slots, int32_t n, bool free_period);

#endif
