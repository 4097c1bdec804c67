/* The live detector. docs/live-detector-method.md gives the reasons; this is the way that a sample takes.
 *
 *   intake.c       takes the cycle off it (cycle.h), and holds it back if it is far out, until the next few show
 *                  whether it is a spike or the start of something lasting;
 *   history.c      adds it to a short list of bins, which grow wider as they age;
 *   scans.c        every few samples, sets the following to work;
 *   evidence.c     compares the bins after each boundary with those before it;
 *   calibration.c  learns how large such differences usually are in this feed, at each time scale;
 *   refit.c        places a change that stands out, and tells a step from a slope or a change of noise;
 *   alarms.c       raises it, and later confirms or withdraws it; spikes.c does the same for spikes.
 *
 * The state is one block of fixed size, so adding samples never needs memory. Everything is decided at given counts of
 * samples and by ratios, so no report depends on how the samples were cut into calls, or on their units.
 */
#ifndef STV_DETECTOR_H
#define STV_DETECTOR_H

#include "../../stream/kernel.h"
#include "cycle.h"

enum {
    STV_MOST_BINS = 44,
    STV_SCAN_EVERY = 8, /* samples */
    STV_LOOK_AHEAD = 5, /* the most samples that are held back */
    STV_RECENT = 12,    /* samples whose differences give the local scale */
    STV_SCALES = 9,     /* 2, 4, ... 512 samples */
    STV_OLDEST = 400,   /* the age beyond which no change is sought */
    STV_USUAL_SPIKES = 3
};

/* The evidence that raises an alarm in a calm feed, as a squared z-score. White noise reaches it a few times in 10^6.
 */
#define STV_EVIDENCE 24.0
/* A step is faint if its square is less than this many variances of the noise. */
#define STV_FAINT 3.0
/* The least that a held reading can weigh. */
#define STV_LEAST_HOLD 0.125
/* Scores are cut off here, since a signal without noise would give any. */
#define STV_HIGHEST_SCORE 1e6

typedef struct {
    int64_t position, time;
    double x;      /* what lines are fitted against: the time, made to never fall, or else the position */
    double value;  /* less the cycle */
    double cycle;  /* what was taken off */
    double weight; /* 1, or for a held reading how many usual intervals it lasted; 0 until that is known */
} stv_reading;

/* Neighbouring samples, summed up. */
typedef struct {
    int64_t position, time; /* of the first */
    double x, y;            /* weighted means */
    double jump;            /* from the sample before to the first */
    double energy;          /* half the squared differences between its own samples */
    float weight, count;
} stv_bin;

/* What the signal before a change tells about the signal after it. */
typedef struct {
    double xx, xy; /* centred sums, whose ratio is the slope */
    double variance, count;
} stv_prior;

/* How much larger than in white noise a statistic usually is at one time scale. New values wait in two stages before
 * they count, so that a change can be raised before it passes for usual. */
typedef struct {
    float sum[3], weight[3]; /* counted, older and newer */
} stv_scale;

/* A change that is being followed. */
typedef struct {
    int64_t position, earliest, latest, time;
    int64_t id, deadline; /* once it has been announced */
    double before, after, score;
    int32_t kind;
    bool active, announced;
} stv_alarm;

/* How a change has gone since it was first seen. */
typedef struct {
    double age, size; /* the weight after it and the size of its step, at that time */
    double level;     /* just before it */
    /* For a transition, the count of the history at which it is over. Otherwise 0. */
    int64_t settles_at;
    bool on_probation; /* it came too early to tell whether it is usual */
} stv_course;

typedef struct {
    stv_reading waiting[STV_LOOK_AHEAD];
    int32_t n_waiting, clock;
    int64_t n_observed;
    double recent[STV_RECENT]; /* a ring of the last values that left `waiting` */
    double level, spread;      /* the next value expected, and the mean squared error of that */
    double spread_count;
    int64_t last_time, last_position;
    int64_t left_out, left_out_time; /* the first of the samples that were just left out as spikes; 0 for none */
    double x, interval;              /* of the last sample, and the usual step of x */
    double last_value;               /* as it was given */
    double rounding;                 /* the smallest move of late */
    int32_t n_smallest, n_larger;    /* moves of that size, and larger ones since the last */
} stv_intake;

typedef struct {
    stv_bin bins[STV_MOST_BINS]; /* oldest first; all lie after the last change that was settled */
    int32_t n_bins;
    int32_t suspect; /* scans for which the calibration stands still */
    int32_t scan_in; /* samples until a scan outside the usual turn, or 0 */
    int64_t count;   /* samples added */
    double last_value;
    stv_prior prior;
} stv_history;

typedef struct {
    stv_kernel base;
    stv_detector_settings settings;
    stv_intake intake;
    stv_history history;
    stv_scale level_scales[STV_SCALES], noise_scales[STV_SCALES];
    stv_alarm change, spike;
    int64_t next_id;
    stv_course course;
    /* Of the last change, so that its aftermath is not reported as another. */
    int64_t last_change;
    double last_size;
    double level_alarms, noise_alarms; /* counts that fade */
    int64_t spike_end;
    double spike_heights[STV_USUAL_SPIKES]; /* the highest of late, falling; they fade too */
    stv_cycle cycle[];                      /* one, unless there is no period to allow for */
} stv_detector;

STV_INLINE bool stv_has_cycle(const stv_detector_settings *settings) {
    return settings->finds_period || settings->period_samples > 0 || settings->period_seconds > 0;
}

/* How long something must last before it is more than a spike, as far as looking ahead can tell. */
STV_INLINE double stv_shortest(const stv_detector *self) {
    return (double)stv_min_int(self->settings.min_duration, STV_LOOK_AHEAD);
}

STV_INLINE bool stv_has_lasted(const stv_detector *self, double age) {
    return age >= (double)self->settings.min_duration;
}

/* The first bin of the change that is being followed. 0 if there is none, or it is a transition. */
STV_INLINE int32_t stv_followed_bin(const stv_detector *self) {
    for (int32_t i = 1; self->change.active && !self->course.settles_at && i < self->history.n_bins; i++)
        if (self->history.bins[i].position == self->change.position) return i;
    return 0;
}

STV_INLINE double stv_square(double value) { return value * value; }

/* By how much a variance that rests on `count` differences must be raised to be safe (Student's t, as a series). */
STV_INLINE double stv_small_sample_factor(double count) {
    const double share = 0.6 * STV_EVIDENCE / (count + 2);
    return stv_min(1 + share * (1 + 0.7 * share), 6);
}

/* ---- intake.c ---- */

/* Takes the observed sample at position `base.n_seen - 1`. */
void stv_intake_add(stv_detector *self, double value, int64_t time, stv_output *out);
/* Decides on the samples that are still held back, since no more will come. */
void stv_intake_end(stv_detector *self, stv_output *out);
/* The least variance that is believed at this level, given the rounding and the errors in a cycle's shape. */
double stv_least_variance(const stv_detector *self, double level);
/* The variance of a new sample about the expected level, also if the noise has only just grown. */
double stv_local_variance(const stv_detector *self);

/* ---- history.c ---- */

typedef struct {
    double weight, x, y, xx, xy, energy, count;
} stv_sums;

/* `from[i]` sums the bins from i on, with x and y measured from the newest. Its energy includes their jumps. */
typedef struct {
    const stv_bin *bins;
    double x0, y0;
    stv_sums from[STV_MOST_BINS + 1];
} stv_totals;

void stv_history_add(stv_history *history, const stv_reading *reading);
/* Merges old bins, but not across the boundaries whose bits are set in `kept`. */
void stv_history_compact(stv_history *history, uint64_t kept, int32_t pinned);
/* A bit for each bin older than `young` samples, if the younger ones are plainly no different. Otherwise 0. */
uint64_t stv_history_calm(const stv_history *history, double young, double variance);
void stv_history_drop_before(stv_history *history, int32_t bin);
void stv_history_totals(const stv_history *history, stv_totals *totals);

/* The bins [start, stop), without the jump into the first. */
STV_INLINE stv_sums stv_between(const stv_totals *totals, int32_t start, int32_t stop) {
    const stv_sums *a = totals->from + start, *b = totals->from + stop;
    return (stv_sums){a->weight - b->weight,  a->x - b->x,   a->y - b->y,
                      a->xx - b->xx,          a->xy - b->xy, a[1].energy - b->energy + totals->bins[start].energy,
                      a->count - b->count - 1};
}

/* ---- calibration.c ---- */

typedef struct {
    double usual[STV_SCALES]; /* the best guess */
    double safe[STV_SCALES];  /* raised by its uncertainty */
} stv_factors;

/* Where a number of samples lies between two scales. */
typedef struct {
    int32_t below;
    double share;
} stv_between_scales;

STV_INLINE stv_between_scales stv_scale_of(double samples) {
    const int64_t bits = stv_bits(stv_max(2, stv_min(samples, 511)));
    return (stv_between_scales){(int32_t)(bits >> 52) - 1024, (double)(bits & (((int64_t)1 << 52) - 1)) * 0x1p-52};
}

STV_INLINE double stv_factor_at(const double *factors, stv_between_scales at) {
    return factors[at.below] + at.share * (factors[at.below + 1] - factors[at.below]);
}

/* Only as far as they are needed for `oldest` samples. */
void stv_factors_of(const stv_scale *scales, double oldest, stv_factors *factors);
/* Notes a statistic, given over its usual size, that is worth `weight` independent ones. */
STV_INLINE void stv_calibrate(stv_scale *scales, const stv_factors *factors, stv_between_scales at, double ratio,
                              double weight) {
    /* Clipped, so that one rare event does not pass for usual. */
    const double clipped = stv_min(ratio, 6), shares[2] = {weight * (1 - at.share), weight * at.share};
    for (int32_t i = 0; i < 2; i++) {
        scales[at.below + i].sum[2] += (float)(shares[i] * clipped * factors->usual[at.below + i]);
        scales[at.below + i].weight[2] += (float)shares[i];
    }
}
/* Moves waiting values on by a stage, at the scales whose turn it is after `count` samples. While a change is
 * `suspect`, only those do that still know little. */
void stv_calibration_advance(stv_scale *scales, int64_t count, bool suspect);
void stv_calibration_discard_waiting(stv_scale *scales);

/* ---- evidence.c ---- */

/* Bins that are supposed to hold no change, and what is known about their noise. */
typedef struct {
    const stv_totals *totals;
    const stv_factors *level_factors, *noise_factors;
    int32_t start, stop;
    stv_prior prior;
    double variance, count; /* of the noise from one sample to the next, and the differences that it rests on */
    double slope_variance;  /* the same, over all the samples that the slope rests on */
    double least_variance, doubt;
    double interval; /* the usual step of x */
} stv_stretch;

/* The two sides of one boundary. Evidence is a squared z-score. */
typedef struct {
    int32_t window;                  /* the first bin of the side before */
    double age;                      /* the weight after the boundary */
    double information;              /* the weight that both sides have together in a difference */
    double size, slope;              /* of the step, and of the line that was allowed for */
    double level, jump, noise;       /* evidence from the means, from the one jump, and from the variances */
    double level_ratio, noise_ratio; /* over their usual sizes, for calibration */
    double variance_before, variance_after;
} stv_comparison;

void stv_stretch_of(const stv_detector *self, stv_stretch *stretch, int32_t start, int32_t stop, stv_prior prior);
stv_comparison stv_compare(const stv_stretch *stretch, int32_t boundary);
/* What a stretch passes on across a step at its end. */
stv_prior stv_prior_after(const stv_stretch *stretch);

typedef struct {
    int32_t level_at, noise_at; /* the most likely boundaries, or 0 */
    double level, noise;        /* their evidence */
    uint64_t kept;              /* a bit for each boundary that may yet prove to be a change */
} stv_scan;

/* How far back a scan looks, and for how many samples what it sees counts in the calibration. */
typedef struct {
    double oldest, elapsed;
} stv_reach;

stv_scan stv_scan_of(stv_detector *self, const stv_stretch *stretch, stv_reach reach);

/* ---- refit.c ---- */

typedef struct {
    stv_alarm alarm; /* its kind, place and values */
    int32_t boundary;
    double age, size;
    double level;  /* just before it */
    bool clear;    /* there is little doubt about its kind */
    bool faint;    /* it is no larger than the noise */
    bool gradual;  /* no one jump makes up half of it */
    bool restless; /* the signal was not at rest before it */
} stv_fit;

/* The evidence that each test requires. */
typedef struct {
    double level, noise;
} stv_bars;

/* The one change that best explains the bins around `boundary`, and lies no later than the position `latest`. */
stv_fit stv_refit(const stv_stretch *stretch, int32_t boundary, double latest, double shortest, stv_bars bars);

/* ---- scans.c ---- */

/* Adds a sample that is no spike. `sudden` says that it was far out. */
void stv_scans_add(stv_detector *self, const stv_reading *reading, bool sudden, stv_output *out);
/* Settles the change that is being followed, on the evidence so far. */
void stv_scans_settle(stv_detector *self, stv_output *out);
/* Forgets the history and all that was learnt from it, since the samples will look different from now on. */
void stv_scans_restart(stv_detector *self, stv_output *out);

/* ---- spikes.c ---- */

/* Takes a sample that was left out. `variance` is that of an ordinary one about the level. */
void stv_spikes_add(stv_detector *self, const stv_reading *reading, double variance, stv_output *out);
/* Tells that the sample at `position` was ordinary. */
void stv_spikes_pass(stv_detector *self, int64_t position, stv_output *out);
void stv_spikes_settle(stv_detector *self, stv_output *out);

/* ---- reports.c ---- */

/* Raises the alarm, if the user has asked for its like and it has not been raised yet. */
void stv_announce(stv_detector *self, stv_alarm *alarm, stv_output *out);
/* Ends it: with a confirmation if it is `real` and the user has asked for its like. */
void stv_conclude(stv_detector *self, stv_alarm *alarm, bool real, stv_output *out);
void stv_report_change(const stv_detector *self, const stv_alarm *alarm, stv_change_status status, stv_output *out);

/* ---- detector_bytes.c ---- */

void stv_detector_save(const stv_kernel *kernel, stv_writer *writer);
bool stv_detector_load(stv_kernel *kernel, stv_reader *reader);

#endif
