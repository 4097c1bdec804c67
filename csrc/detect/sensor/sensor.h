/* The stage in front of the model. It tells a failed sensor from a changed process, keeps the readings of a failed one
 * from the model, and turns totals into rates and angles into numbers without a seam. docs/faults.md has the rules.
 *
 * A sensor has at most one fault at a time. Each is reported as it begins, and the first good reading ends it.
 */
#ifndef STV_SENSOR_H
#define STV_SENSOR_H

#include "../../base/clock.h"
#include "../../base/segments.h"
#include "convert.h"
#include "counter.h"
#include "gaps.h"
#include "motion.h"

enum { STV_POWER_ON = 85 /* the one error code that is also an everyday reading */ };

typedef struct {
    int64_t position, time;
} stv_sample_at;

typedef struct {
    stv_motion motion;
    stv_gaps gaps;          /* between the samples' times, or else their positions */
    stv_sample_at heard;    /* the last reading, good or not; the position is -1 before the first */
    stv_sample_at repeated; /* the first repeat of the last reading */
    uint8_t fault;          /* its stv_change_kind, or 0 */
    bool stuck;             /* the present run has been found frozen */
    bool set_back;          /* the last time was earlier than the one before */
    bool frozen_as_noise;   /* that was reported as a change of noise */
    bool has_extras;
} stv_sensor;

/* What only some settings need, so that the others do not pay for it in memory. */
typedef struct {
    stv_counter counter;
    stv_bursts bursts;
    stv_angle angle;
    stv_gaps arrivals;        /* by the caller's clock */
    double arrived;           /* the last arrival on that clock, or 0 */
    double counted;           /* the last that ended a gap */
    stv_sensor_limits limits; /* its codes are those below, since a pointer would not survive a copy */
    double codes[];
} stv_sensor_extras;

static const stv_sensor_limits STV_NO_LIMITS = {.valid_low = -INFINITY, .valid_high = INFINITY};

STV_INLINE size_t stv_extras_size(const stv_sensor_limits *limits) {
    return sizeof(stv_sensor_extras) + (size_t)limits->n_codes * sizeof(double);
}

STV_INLINE void stv_count(int32_t *count) { *count += *count < INT32_MAX; }

/* All that the stage works on during a call. */
typedef struct {
    const stv_detector_settings *settings;
    const stv_sensor_limits *limits;
    stv_sensor *sensor;
    stv_sensor_extras *extras; /* may be NULL */
    stv_notes *notes;
    int64_t *next_id;
    stv_output *out;
    stv_clock clock;
    stv_arrival arrival;
    /* For a whole signal, how its first good readings move. Reports are then only confirmed, and not raised first. */
    const stv_motion *foreseen;
} stv_stage;

/* A code that has passed through a float still counts. */
STV_INLINE bool stv_is_among(double value, const double *codes, int n) {
    for (int i = 0; i < n; i++)
        if (value == codes[i] || (fabs(codes[i]) < 1e38 && value == (double)(float)codes[i])) return true;
    return false;
}

/* ---- codes.c ---- */

bool stv_is_known_code(double value);
/* Whether a value that lies well outside the range so far is one. */
bool stv_is_far_code(const stv_motion *motion, double value, bool of_level);

/* ---- sensor.c ---- */

/* Both are zeroed, and `extras` may be NULL. */
void stv_start_sensor(stv_sensor *sensor, stv_sensor_extras *extras, const stv_sensor_limits *limits);
/* What the model is to judge for the observed sample at `position`, or NaN for nothing. */
double stv_sense(const stv_stage *stage, int64_t position, int64_t time, double value);
/* The same for a missing one, which shows only that time has passed. */
void stv_sense_missing(const stv_stage *stage, int64_t position, int64_t time);
/* For how long the sensor has been silent at that moment, if that is a fault which is yet to be reported. Otherwise 0.
 */
double stv_overdue(const stv_stage *stage, const stv_instant *instant);
void stv_sense_instant(const stv_stage *stage, const stv_instant *instant, int64_t seen);
/* Brings the notes on what the signal looks like up to date. */
void stv_note_looks(const stv_stage *stage);

#endif
