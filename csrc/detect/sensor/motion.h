/* How a sensor's good readings move. That tells when they have frozen, and what lies far outside them. */
#ifndef STV_MOTION_H
#define STV_MOTION_H

#include "../../base/common.h"
#include "../tuning.h"

typedef struct {
    double last, lowest, highest;
    double move;       /* the last that was not 0 */
    double usual;      /* the mean size of recent ones */
    double step;       /* the smallest of late */
    float rest;        /* the value at which the signal last rested */
    float rough;       /* the share of recent moves that show noise above the rounding */
    float mean_run;    /* how often a reading comes in a row */
    float longest_run; /* it fades */
    int32_t run;       /* how often the last one has; 0 before the first */
    int8_t bend;       /* whether the last move was larger than the one before, as 1 or -1 */
    /* Of the first moves: all, those that fell and were no reset, the resets, and those that zigzagged. */
    uint8_t n_moves, n_falls, n_resets, n_zigzags;
    uint8_t n_wraps; /* moves by nearly 360 */
    bool at_limit;   /* the last reading is the lowest or the highest, and has come before */
} stv_motion;

STV_INLINE float stv_as_float(double value) { return (float)stv_clamp(value, -1e38, 1e38); }

STV_INLINE void stv_start_motion(stv_motion *motion, double value) {
    *motion = (stv_motion){.last = value, .lowest = value, .highest = value, .mean_run = 1, .run = 1};
}

/* `run` is as much of the run that has ended as is to count as ordinary. */
STV_INLINE void stv_note_motion(stv_motion *motion, double value, double move, float run) {
    const double size = fabs(move), change = move - motion->move;
    const int8_t bend = (int8_t)(2 * (change > 0) - 1);
    float share = 1 / STV_MOTION_MEMORY;
    if (STV_RARELY(motion->n_moves < UINT8_MAX)) {
        if (!motion->n_moves++) motion->usual = motion->step = size;
        share = (float)stv_max(share, 1.0 / motion->n_moves);
        const bool reset = value < motion->last / 2;
        motion->n_resets += reset, motion->n_falls += (move < 0) & !reset;
        motion->n_zigzags += (bend != motion->bend) & (fabs(change) > 1e-6 * size);
    }
    if (STV_RARELY(size > 330 && size < 360)) motion->n_wraps += motion->n_wraps < UINT8_MAX;
    motion->step = stv_min(motion->step * (1 + 1 / (32 * STV_MOTION_MEMORY)), size);
    motion->usual += (stv_min(size, 4 * motion->usual) - motion->usual) * share;
    /* Moves of one size, with or without a far smaller one between, are coarse rounding that a filter has blurred. */
    const double smaller = stv_min(size, fabs(motion->move)), larger = stv_max(size, fabs(motion->move));
    const int varied = (smaller < 0.95 * larger) & (smaller > 0.05 * larger);
    const int is_rough = (bend != motion->bend) & (fabs(change) > STV_VISIBLE_NOISE * motion->step) & varied;
    /* The small term keeps it from fading into numbers too small to compute with quickly. */
    motion->rough += ((float)is_rough + 1e-9f - motion->rough) * share;
    motion->mean_run += (run - motion->mean_run) * share;
    motion->longest_run = (float)stv_max(motion->longest_run * (1 - 1 / (8 * STV_MOTION_MEMORY)), run);
    motion->at_limit = value == motion->lowest || value == motion->highest;
    motion->lowest = stv_min(motion->lowest, value), motion->highest = stv_max(motion->highest, value);
    motion->last = value, motion->move = move, motion->bend = bend, motion->run = 1;
}

/* Whether the last reading is one at which a process may truly stay: it is 0, or was jumped to, or was rested at
 * before, or is a floor or a ceiling. */
bool stv_is_at_rest(const stv_motion *motion, stv_reading_kind reading);
/* How many equal readings in a row show that the sensor has frozen. Infinite if none would. */
float stv_frozen_run(const stv_motion *motion, stv_reading_kind reading);

bool stv_looks_like_counter(const stv_motion *motion);
bool stv_looks_like_angle(const stv_motion *motion);

#endif
