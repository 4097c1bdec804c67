/* The detector, which `Detector` and `detect` share. docs/detector.md explains the model.
 *
 * Each file calls only those listed after it:
 *
 *   whole.c, detector_kernel.c    the two ways in: a whole signal, and a stream
 *   detector_bytes.c, upgrade.c   saving, and the states of the first format
 *   sensor/                       the stage in front: faults of the sensor, counters and angles
 *   intake.c                      turns each reading into a sample of the model
 *   start.c                       the starting values
 *   ending.c                      an excursion that is still going on when a whole signal ends
 *   alarms.c                      raises each finding, and later confirms or withdraws it
 *   placing.c                     the position of a change, in hindsight
 *   episodes.c, findings.c        which changes of the cheapest history belong together, and what they amount to
 *   spikes.c                      brief excursions
 *   cycle.h, axis.h, readings.h   the shape of a cycle; time; rounding and repeats
 *   beam.h                        the recursion over histories of changes
 *
 * The state is one block of fixed size, so adding samples never needs memory. Everything is decided at given counts of
 * samples and by ratios, so no report depends on how the samples were cut into calls, or on their units.
 */
#ifndef STV_DETECTOR_H
#define STV_DETECTOR_H

#include "../stream/kernel.h"
#include "axis.h"
#include "cycle.h"
#include "readings.h"
#include "sensor/sensor.h"

enum {
    STV_WARM_UP = 24, /* samples that give the starting values */
    STV_ALARMS = 5,   /* that can be open at once */
    STV_HEIGHTS = 16  /* classes of outliers */
};

/* Scores are cut off here, since a signal without noise would give any. */
#define STV_HIGHEST_SCORE 1e6

typedef struct {
    stv_reading waiting;   /* until the next shows how long it holds, or whether its time is right */
    stv_forecast forecast; /* for the last sample that the model took */
    int64_t started_at;    /* the position at which the beam last started afresh */
    double unspent;        /* intervals by which the model has not been moved on yet */
    float credit;          /* for how many samples the readings stand that the model has not taken */
    float hold;            /* for how many the last one stands */
    float least_variance;
    int32_t n_warming;
    bool started, is_waiting;
} stv_intake;

/* A change as a person would tell it. For a spike, `latest` is its last sample. */
typedef struct {
    int64_t position, earliest, latest, time;
    double before, after;
    float score;
    uint8_t kind;
} stv_finding;

typedef enum { STV_UNUSED, STV_QUIET, STV_OPEN } stv_alarm_state;

typedef struct {
    stv_finding finding;
    int64_t id, deadline;
    uint8_t state;
    uint8_t absent; /* samples for which the leader has not had it */
    bool inherited; /* from a saved state of the first format, so no history has it */
} stv_alarm;

typedef struct {
    stv_alarm slots[STV_ALARMS];
    int64_t next_id;
    /* The last lasting change that was settled: its first and last move, and when the level came to rest. */
    int64_t settled_from, settled_until, rested_at;
    int32_t n_used;
} stv_alarms;

typedef struct {
    /* The last excursion, which is a run of samples that lie far from the prediction. */
    stv_place start;
    int64_t end;
    stv_forecast forecast; /* at its start, without the cycle */
    double peak, usual;    /* its farthest sample, and the prediction for that */
    bool active;
    int64_t counted_at;
    float counts[STV_HEIGHTS]; /* of recent outliers, by height */
} stv_spikes;

/* What else the leader believed after a sample. */
typedef struct {
    double slope, gain;
    float elapsed, cycle;
    float of_level, of_slope; /* the share of each that later samples would revise; the first is of the gain too */
} stv_kept;

/* The latest samples, while they all lie clear of the prediction on one side. */
typedef struct {
    stv_place start;
    stv_forecast forecast; /* at its start, without the cycle */
    double usual;          /* the prediction for its first sample */
    double sum, farthest;  /* of the samples' distances from the prediction */
    int64_t n;             /* 0 if there is none */
    int64_t echoes_until;  /* after a brief one, the position before which the leader may still be misled by it */
    bool calm;             /* the noise before it was white */
} stv_excursion;

/* The signal that `detect` was given, and what it keeps of each sample. */
typedef struct {
    const stv_signal *signal;
    double *levels; /* of the leader after it */
    stv_kept *beliefs;
    float *heights; /* its distance from the prediction, in standard deviations */
    stv_excursion excursion;
    bool calm; /* the noise was white at the last sample that was predicted well */
} stv_hindsight;

typedef struct {
    stv_kernel base;
    stv_detector_settings settings;
    stv_sensor sensor;
    stv_intake intake;
    stv_axis axis;
    stv_readings readings;
    stv_spikes spikes;
    stv_alarms alarms;
    stv_hindsight *hindsight; /* NULL for a live detector */
    stv_beam beam;
    /* The beam's lanes, or before the start the first readings. Then the cycle and the sensor's extras, if there are
     * any. */
    double tail[];
} stv_detector;

STV_INLINE stv_reading *stv_first_readings(const stv_detector *self) { return (stv_reading *)(uintptr_t)self->tail; }

STV_INLINE stv_cycle *stv_cycle_of(const stv_detector *self) {
    return self->beam.cyclic ? (stv_cycle *)((uintptr_t)self->tail + stv_lanes_size(true)) : NULL;
}

STV_INLINE size_t stv_model_size(bool cyclic) { return stv_lanes_size(cyclic) + (cyclic ? sizeof(stv_cycle) : 0); }

STV_INLINE stv_sensor_extras *stv_extras_of(const stv_detector *self) {
    return self->sensor.has_extras ? (stv_sensor_extras *)((uintptr_t)self->tail + stv_model_size(self->beam.cyclic))
                                   : NULL;
}

STV_INLINE stv_stage stv_stage_of(stv_detector *self, stv_output *out) {
    return (stv_stage){.settings = &self->settings,
                       .limits = self->sensor.has_extras ? &stv_extras_of(self)->limits : &STV_NO_LIMITS,
                       .sensor = &self->sensor,
                       .extras = stv_extras_of(self),
                       .notes = &self->base.notes,
                       .next_id = &self->alarms.next_id,
                       .out = out,
                       .clock = (stv_clock)self->axis.clock};
}

/* NULL while there is no cycle. */
STV_INLINE const stv_profile *stv_profile_of(const stv_detector *self) {
    return self->beam.cyclic && stv_cycle_of(self)->profile.phases ? &stv_cycle_of(self)->profile : NULL;
}

/* Whether a sample's place in a cycle is its time, rather than its position. */
STV_INLINE bool stv_goes_by_time(const stv_detector *self) {
    return self->axis.interval > 0 && !(self->settings.period_samples > 0);
}

STV_INLINE double stv_place_interval(const stv_detector *self) {
    return stv_goes_by_time(self) ? self->axis.interval : 1;
}

STV_INLINE double stv_place_of(const stv_detector *self, const stv_reading *reading, double before) {
    return stv_goes_by_time(self) ? stv_local_time(&self->axis, reading, before) : (double)reading->position;
}

/* How long there is from one sample to another, in samples, or in usual intervals if readings are held. */
STV_INLINE double stv_duration(const stv_detector *self, const stv_place *from, const stv_place *to) {
    return self->settings.held ? to->x - from->x : (double)(to->position - from->position);
}

/* The same up to the end of the last sample. */
STV_INLINE double stv_age(const stv_detector *self, const stv_place *of) {
    return stv_duration(self, of, &self->axis.last) + self->intake.hold;
}

STV_INLINE double stv_leader_level(const stv_detector *self) {
    return self->beam.lanes->level[self->beam.leader] + self->beam.origin;
}

/* NULL too if the cycle is so quick that a person would take it for noise about a level. */
STV_INLINE const stv_profile *stv_slow_profile_of(const stv_detector *self) {
    const stv_profile *profile = stv_profile_of(self);
    return profile && profile->period > 2 * (STV_LONGEST_RUN + 1) * stv_place_interval(self) ? profile : NULL;
}

STV_INLINE float stv_spike_height(const stv_detector *self) { return STV_SPIKE_HEIGHT * sqrtf(self->beam.strictness); }

/* The level nearest to `level` that the signal has had. */
STV_INLINE double stv_true_level(const stv_detector *self, double level) {
    return stv_clamp(level, self->readings.lowest, self->readings.highest);
}

/* ---- detector_kernel.c ---- */

/* NULL when out of memory. */
stv_detector *stv_new_detector(const stv_detector_settings *settings, const stv_sensor_limits *limits);

/* ---- detector_bytes.c and upgrade.c ---- */

void stv_detector_save(const stv_kernel *kernel, stv_writer *writer);
bool stv_detector_load(stv_kernel *kernel, stv_reader *reader);
/* Reads the rest of a state of the first format, whose first field was `clock`. False when out of memory. */
bool stv_upgrade(stv_detector *self, stv_reader *reader, stv_clock clock);

/* ---- intake.c ---- */

void stv_intake_add(stv_detector *self, const stv_reading *reading, stv_output *out);
/* Takes the samples that are still held back and settles every alarm, since no more will come. */
void stv_intake_end(stv_detector *self, stv_output *out);

/* ---- start.c ---- */

/* Sets the starting values from the first `n` readings, which are still to be added. */
void stv_start(stv_detector *self, const stv_reading *first, int32_t n);
/* Empties the cycle's rings, and suits them to the present interval. */
void stv_start_cycle(stv_detector *self);
/* Starts every history afresh from the last reading. `slope` and `deviation`, in the signal's units, give way to those
 * of the cycle if there is one. */
void stv_start_beam(stv_detector *self, double level, double slope, double deviation);
/* Takes over what was noted of the readings before `position`, ahead of their turn. */
void stv_foresee(stv_detector *self, stv_readings noted, int64_t position);
/* A signal that has not moved has no unit. This gives it one after its first move. */
void stv_choose_unit(stv_detector *self);

/* ---- ending.c, only in hindsight ---- */

void stv_follow_excursion(const stv_detector *self, const stv_sample *sample);
/* After every other change has been reported. It takes the place of the spikes among its samples. */
void stv_report_excursion(stv_detector *self, stv_output *out);

/* ---- alarms.c ---- */

/* Whether the settings ask for a change of this kind, direction and size. */
bool stv_is_wanted(const stv_detector *self, const stv_finding *finding);
/* Whether a counter's rate often makes such an excursion. */
bool stv_is_ordinary_use(const stv_sensor_extras *extras, const stv_finding *spike);

/* Whether all alarms are to be settled: because the signal ends, or because a cycle has been found, whose swings the
 * gradual ones were. */
typedef enum { STV_GOING_ON, STV_ENDING, STV_CYCLE_FOUND } stv_occasion;

/* Brings the alarms up to date with the last sample. */
void stv_review_alarms(stv_detector *self, stv_occasion occasion, stv_output *out);
/* `brief` says that it is over, within the least duration of a step. */
void stv_add_spike(stv_detector *self, const stv_finding *spike, bool brief, stv_output *out);
void stv_report(const stv_detector *self, const stv_alarm *alarm, stv_change_status status, stv_output *out);

/* ---- episodes.c and findings.c ---- */

/* Moves of the leader's history that make one finding. */
typedef struct {
    stv_node *first, *last;
    stv_finding finding;
    stv_belief after;
    int64_t next_position; /* of the move after it, or of the end so far */
    double crossing;       /* for a slope, how far after its position the lines on both sides cross */
    double deviation;      /* of the noise after it */
    int64_t rested_at;     /* the position by which the level had come to rest */
    bool real;             /* there is something to report */
    bool gradual;          /* it is no jump of the level */
    bool fickle;           /* it lies in a cycle that often falls short */
    bool lasting;          /* it has outlasted a spike */
    bool over;             /* nothing more is expected to join it, or to explain it otherwise */
} stv_episode;

/* Those that are not settled, oldest first. There is room for STV_NODES + 1. */
int stv_episodes_of(stv_detector *self, stv_episode *episodes);
/* Sets the finding and `real` from the episode's `n` moves. `moves[n]` holds what was believed after them. */
void stv_describe(const stv_detector *self, stv_episode *episode, stv_node *const *moves, int n);

/* By how much the level moved from just before one node to just before another, beyond its trend, in units. */
STV_INLINE double stv_rise(const stv_detector *self, const stv_node *from, const stv_node *to) {
    return (to->before.level - from->before.level) / self->beam.unit - from->before.slope * (to->at.x - from->at.x);
}

/* ---- placing.c ---- */

/* Only in hindsight. */
void stv_refine_position(const stv_detector *self, stv_episode *episode);
void stv_keep_for_fit(const stv_detector *self, const stv_sample *sample);
/* For an episode that is settled, whether or not it is reported. */
void stv_break_fit(const stv_detector *self, const stv_episode *episode);
void stv_revise_fit(const stv_detector *self);

/* ---- spikes.c ---- */

typedef enum { STV_NO_SPIKE, STV_BRIEF_SPIKE, STV_LONG_SPIKE } stv_spike_news;

/* Follows the last sample, and fills in `spike` if an excursion has ended. NULL for `sample` ends any. */
stv_spike_news stv_follow_spikes(stv_detector *self, const stv_sample *sample, stv_finding *spike);
/* Whether so many recent samples lay nearly as far out that this is noise. */
bool stv_is_usual_spike(stv_detector *self, const stv_finding *spike);

/* The same, given how many of `n` others do. A few among the first samples are not yet a rate. */
STV_INLINE bool stv_are_usual(double count, double n) { return count > STV_USUAL_SHARE * stv_max(n, STV_HINDSIGHT); }

#endif
