/* From evidence to alarms.
 *
 * One change is followed at a time. Once it is seen, its boundary is kept in the history and the search goes on in the
 * bins after it. It is fitted anew at each scan until it is confirmed, when the bins before it are dropped, or
 * withdrawn. A second change settles the first. Each alarm raises the bar for the next, and the bar sinks again in a
 * calm.
 */
#include "detector.h"

enum {
    WARM_UP = 16,      /* samples in the history before the first alarm */
    QUICK_SCANS = 128, /* the calibration needs more frequent scans at first */
    AFTERMATH = 60     /* samples in which a sensor may still be settling from a change */
};

/* The samples that each kind needs before it is confirmed. */
static const double PATIENCE[] = {[STV_STEP] = 20, [STV_SLOPE] = 60, [STV_NOISE] = 50};

/* What remains of a count of alarms after one scan: a half after 1,000 samples. */
#define FADING 0.9945

typedef struct {
    stv_totals totals;
    stv_factors level_factors, noise_factors;
    stv_stretch stretch;
} workspace;

static void prepare(const stv_detector *self, workspace *work) {
    stv_history_totals(&self->history, &work->totals);
    stv_factors_of(self->level_scales, &work->level_factors);
    stv_factors_of(self->noise_scales, &work->noise_factors);
    work->stretch = (stv_stretch){
        .totals = &work->totals, .level_factors = &work->level_factors, .noise_factors = &work->noise_factors};
}

static double bar(const stv_detector *self, double alarms) {
    return STV_EVIDENCE / self->settings.sensitivity * stv_min(1 + 0.5 * stv_square(stv_max(alarms - 1, 0)), 12);
}

static stv_fit fit_between(const stv_detector *self, workspace *work, int32_t start, int32_t boundary, int32_t stop,
                           stv_prior prior) {
    stv_stretch_of(self, &work->stretch, start, stop, prior);
    return stv_refit(&work->stretch, boundary, stv_shortest(self), bar(self, self->level_alarms),
                     bar(self, self->noise_alarms));
}

static stv_prior prior_across(const stv_detector *self, workspace *work, int32_t boundary) {
    stv_stretch_of(self, &work->stretch, 0, boundary, self->history.prior);
    stv_prior prior = stv_prior_after(&work->stretch);
    if (self->change.kind == STV_SLOPE) prior.xx = prior.xy = 0;
    return prior;
}

static void revise(stv_alarm *alarm, const stv_alarm *fitted) {
    stv_alarm revised = *fitted;
    revised.active = true;
    revised.announced = alarm->announced;
    revised.id = alarm->id;
    revised.deadline = alarm->deadline;
    revised.score = stv_max(alarm->score, fitted->score);
    *alarm = revised;
}

/* Makes the change that is being followed the start of the history. */
static void accept(stv_detector *self, workspace *work, bool reported, stv_output *out) {
    const int32_t boundary = stv_followed_bin(self);
    const stv_alarm *change = &self->change;
    self->history.prior = prior_across(self, work, boundary);
    if (change->kind == STV_STEP && stv_has_cycle(&self->settings))
        stv_cycle_note_step(self->cycle, self->history.bins[boundary].position, self->history.bins[boundary].x,
                            change->after - change->before);
    stv_history_drop_before(&self->history, boundary);
    stv_history_totals(&self->history, &work->totals);
    stv_calibration_discard_waiting(self->level_scales);
    stv_calibration_discard_waiting(self->noise_scales);
    if (reported) {
        self->last_change = change->position;
        self->last_size = change->kind == STV_STEP ? fabs(change->after - change->before) : 0;
        *(change->kind == STV_NOISE ? &self->noise_alarms : &self->level_alarms) += 1;
    }
    stv_conclude(self, &self->change, reported, out);
}

static void withdraw(stv_detector *self, stv_output *out) {
    *(self->change.kind == STV_NOISE ? &self->noise_alarms : &self->level_alarms) += 0.5;
    stv_conclude(self, &self->change, false, out);
}

/* The share of its first size that a change has kept. */
static double persistence(const stv_detector *self, const stv_fit *fit) {
    return fit->alarm.kind == STV_NOISE || self->first_size == 0 ? fit->alarm.score : fit->size / self->first_size;
}

static bool holds(const stv_detector *self, const stv_fit *fit) {
    return fit->alarm.score >= 1 ||
           (fit->alarm.kind == STV_STEP && persistence(self, fit) >= 0.8 && fit->alarm.score >= 0.6);
}

/* The tail of a step, as a sensor with some lag gives it. */
static bool is_aftermath(const stv_detector *self, const stv_fit *fit) {
    const double size = fit->alarm.kind == STV_NOISE ? fit->alarm.before : fabs(fit->size);
    return fit->alarm.position - self->last_change < AFTERMATH && size < 0.25 * self->last_size;
}

/* Fits the change to the bins before `stop`, and ends it if that is clear or `final`. False if it is still open. */
static bool review(stv_detector *self, workspace *work, int32_t stop, bool final, stv_output *out) {
    const stv_fit fit = fit_between(self, work, 0, stv_followed_bin(self), stop, self->history.prior);
    const bool lasted = fit.age >= (double)self->settings.min_duration, real = holds(self, &fit);
    if (!real &&
        (final || (fit.alarm.score < 0.5 && persistence(self, &fit) < 0.6) || fit.age > 8 * self->first_age + 60)) {
        withdraw(self, out);
        return true;
    }
    if (real) revise(&self->change, &fit.alarm);
    const bool patient = fit.age >= PATIENCE[fit.alarm.kind];
    const bool sure = (fit.clear && fit.alarm.score >= 1.4) || fit.age >= 3 * self->first_age + 20;
    if (final || (real && lasted && patient && sure)) {
        accept(self, work, lasted && (patient || fit.alarm.kind == STV_STEP || fit.alarm.score >= 3), out);
        return true;
    }
    if (real && lasted) stv_announce(self, &self->change, out);
    return false;
}

/* A step that is undone before `min_duration` was a spike. One that is only taken further is the same step. */
static void join_to_brief_step(stv_detector *self, const stv_alarm *brief, workspace *work, stv_output *out) {
    stv_alarm *change = &self->change;
    if (change->kind != STV_STEP) return;
    change->before = brief->before;
    if (fabs(change->after - brief->before) >= fabs(brief->after - brief->before) / 2) return;
    stv_alarm spike = *brief;
    spike.kind = STV_SPIKE;
    accept(self, work, false, out);
    stv_conclude(self, &spike, true, out);
}

static void follow(stv_detector *self, workspace *work, const stv_fit *fit, stv_output *out) {
    stv_alarm brief = {0};
    if (self->change.active) {
        const int32_t boundary = stv_followed_bin(self);
        const double lasted = work->totals.from[boundary].weight - work->totals.from[fit->boundary].weight;
        if (self->change.kind == STV_STEP && lasted < (double)self->settings.min_duration) brief = self->change;
        review(self, work, fit->boundary, true, out);
    }
    self->change = fit->alarm;
    self->change.active = true;
    self->first_age = fit->age;
    self->first_size = fit->alarm.kind == STV_NOISE ? 0 : fit->size;
    if (self->spike.active && self->spike_end + STV_LOOK_AHEAD >= fit->alarm.earliest)
        stv_conclude(self, &self->spike, false, out);
    if (brief.active && !brief.announced) join_to_brief_step(self, &brief, work, out);
    if (self->change.active && is_aftermath(self, fit)) accept(self, work, false, out);
    if (self->change.active && fit->age >= (double)self->settings.min_duration) stv_announce(self, &self->change, out);
}

/* Returns the boundaries that are worth keeping. */
static uint64_t scan(stv_detector *self, stv_reach reach, stv_output *out) {
    workspace work;
    prepare(self, &work);
    if (self->change.active) review(self, &work, self->history.n_bins, false, out);
    const int32_t start = stv_followed_bin(self), stop = self->history.n_bins;
    const stv_prior prior = start ? prior_across(self, &work, start) : self->history.prior;
    stv_stretch_of(self, &work.stretch, start, stop, prior);
    const stv_scan found = stv_scan_of(self, &work.stretch, reach);
    const double level = found.level / bar(self, self->level_alarms),
                 noise = found.noise / bar(self, self->noise_alarms);
    if (stv_max(level, noise) < 1 || self->history.count < WARM_UP) return found.kept;
    const stv_fit fit = fit_between(self, &work, start, level >= 1 ? found.level_at : found.noise_at, stop, prior);
    follow(self, &work, &fit, out);
    return 0;
}

/* Evidence at an old boundary moves slowly, so most scans look only at the young ones. The calibration learns from
 * those that look at all, which come more often while it knows little. */
static stv_reach reach_at(int64_t count) {
    const int64_t every = count <= QUICK_SCANS ? 2 : count <= 1024 ? STV_SCAN_EVERY : count <= 4096 ? 16 : 48;
    if (count % every == 0) return (stv_reach){STV_OLDEST, (double)every};
    return (stv_reach){count % 16 == 0 ? 80 : 40, 0};
}

void stv_alarms_add(stv_detector *self, const stv_reading *reading, bool sudden, stv_output *out) {
    stv_history *history = &self->history;
    stv_history_add(history, reading);
    /* A sudden move is looked at as soon as it has lasted, and not at the next turn. */
    if (sudden && !history->scan_in) history->scan_in = (int32_t)stv_shortest(self);
    const bool hurried =
        history->scan_in && (history->scan_in = (int32_t)stv_max(history->scan_in - reading->weight, 0)) == 0;
    const bool due = history->count % STV_SCAN_EVERY == 0 || (history->count <= QUICK_SCANS && history->count % 2 == 0);
    if (!due && !hurried) return;
    uint64_t kept = scan(self, due ? reach_at(history->count) : (stv_reach){STV_OLDEST, 0}, out);
    if (history->count % STV_SCAN_EVERY) return;
    const int32_t followed = stv_followed_bin(self);
    /* The change may yet move to a neighbour. */
    if (followed) kept |= (uint64_t)7 << (followed - 1);
    stv_history_compact(history, kept, followed);
    if (!followed) {
        stv_calibration_advance(self->level_scales, history->count);
        stv_calibration_advance(self->noise_scales, history->count);
    }
    self->level_alarms *= FADING;
    self->noise_alarms *= FADING;
    for (int32_t i = 0; i < STV_USUAL_SPIKES; i++) self->spike_heights[i] *= FADING + (1 - FADING) / 2;
}

void stv_alarms_settle(stv_detector *self, stv_output *out) {
    if (!self->change.active) return;
    workspace work;
    prepare(self, &work);
    review(self, &work, self->history.n_bins, true, out);
}

void stv_alarms_restart(stv_detector *self, stv_output *out) {
    if (self->change.active) stv_conclude(self, &self->change, false, out);
    self->history = (stv_history){0};
    memset(self->level_scales, 0, sizeof self->level_scales);
    memset(self->noise_scales, 0, sizeof self->noise_scales);
    self->level_alarms = self->noise_alarms = 0;
}
