/* Following a change from its first sign to its end.
 *
 * One change is followed at a time. Its boundary is kept in the history, and the search goes on in the bins after it.
 * It is fitted anew at each scan until it is confirmed, when the bins before it are dropped, or withdrawn. A second
 * change settles the first, unless it only carries it on: then the two are one step that takes a while, a transition.
 */
#include "alarms.h"

/* In samples. */
enum {
    AFTERMATH = 60,    /* in which a sensor may still be responding to a change */
    SETTLING = 32,     /* without a further change, after which a transition is over */
    CYCLE_SEARCH = 600 /* in which most cycles are found */
};

/* Just after a step, a move of less than this share of it is its tail. */
#define TAIL 0.25
/* A score that leaves a margin. */
#define COMFORTABLE 1.4

/* How much an alarm raises the bar. A sharp step between steady levels is no sign of a restless feed. */
#define CONFIRMED_WEIGHT 1.0
#define WITHDRAWN_WEIGHT 0.5
#define CLEAN_STEP_WEIGHT 0.15

stv_prior stv_prior_across(const stv_detector *self, stv_workspace *work, int32_t boundary, stv_change_kind kind) {
    stv_stretch_of(self, &work->stretch, 0, boundary, self->history.prior);
    stv_prior prior = stv_prior_after(&work->stretch);
    if (kind == STV_SLOPE) prior.xx = prior.xy = 0;
    return prior;
}

/* Makes `boundary` the start of the history. */
static void cut_history(stv_detector *self, stv_workspace *work, int32_t boundary, stv_change_kind kind) {
    self->history.prior = stv_prior_across(self, work, boundary, kind);
    stv_history_drop_before(&self->history, boundary);
    stv_history_totals(&self->history, &work->totals);
    /* A change that comes on the heels of others is part of what is usual. */
    if (self->level_alarms < STV_FREQUENT) stv_calibration_discard_waiting(self->level_scales);
    if (self->noise_alarms < STV_FREQUENT) stv_calibration_discard_waiting(self->noise_scales);
}

/* Ends the change that is being followed, and raises the bar for its like by `weight` alarms. */
static void conclude(stv_detector *self, bool real, double weight, stv_output *out) {
    const stv_alarm *change = &self->change;
    *(change->kind == STV_NOISE ? &self->noise_alarms : &self->level_alarms) += weight;
    if (real) {
        self->last_change = change->position;
        self->last_size = change->kind == STV_STEP ? fabs(change->after - change->before) : 0;
    }
    self->course = (stv_course){0};
    stv_conclude(self, &self->change, real, out);
}

/* Starts afresh at the change, whether or not it is worth a report. */
static void accept(stv_detector *self, stv_workspace *work, bool reported, double weight, stv_output *out) {
    const int32_t boundary = stv_followed_bin(self);
    const stv_alarm *change = &self->change;
    if (change->kind == STV_STEP && stv_has_cycle(&self->settings))
        stv_cycle_note_step(self->cycle, change->position, self->history.bins[boundary].x,
                            change->after - change->before);
    cut_history(self, work, boundary, (stv_change_kind)change->kind);
    conclude(self, reported, weight, out);
}

/* ---- Transitions ---- */

/* Whether a new change only carries on the one that is being followed, as when a sensor is slow to respond. */
static bool carries_on(const stv_detector *self, const stv_workspace *work, const stv_fit *fit) {
    const stv_alarm *change = &self->change;
    if (!change->active || change->kind == STV_NOISE || self->course.on_probation) return false;
    if (fit->alarm.position - change->position > (self->course.settles_at ? 3 : 1) * AFTERMATH) return false;
    if (change->kind == STV_SLOPE && fabs(change->after) < fabs(change->before)) return false;
    const double so_far = work->totals.bins[fit->boundary].y - self->course.level;
    if (!fit->gradual && fit->alarm.kind != STV_NOISE) return fabs(fit->size) < TAIL * fabs(so_far);
    return fabs(fit->size) < fabs(so_far) || fit->size * so_far > 0;
}

static void prolong(stv_detector *self, stv_workspace *work, const stv_fit *fit) {
    stv_alarm *change = &self->change;
    /* A straight line that is fitted to a curve starts too early. */
    const stv_bin *bins = work->totals.bins;
    const double noise = sqrt(work->stretch.prior.variance), sign = self->course.size > 0 ? 1 : -1;
    for (int32_t i = stv_followed_bin(self);
         i && i < fit->boundary && (bins[i].y - self->course.level) * sign < 2 * noise / sqrt(bins[i].weight); i++) {
        change->position = bins[i + 1].position;
        change->time = bins[i + 1].time;
    }
    change->kind = STV_STEP;
    change->before = self->course.level;
    change->after = work->totals.y0;
    if (fabs(change->after - change->before) > fabs(self->course.size))
        self->course.size = change->after - change->before;
    self->course.settles_at = self->history.count + SETTLING;
    cut_history(self, work, fit->boundary, STV_SLOPE);
}

/* Whether the signal is still moving the way that the transition went. */
static bool is_under_way(const stv_detector *self, stv_workspace *work, int32_t stop) {
    stv_stretch_of(self, &work->stretch, 0, stop, self->history.prior);
    const stv_prior line = stv_prior_after(&work->stretch);
    const bool moves = line.xx > 0 && line.xy / line.xx * line.xy > STV_EVIDENCE * line.variance;
    return moves && line.xy * self->course.size > 0 && self->base.n_seen - self->change.position < 3 * AFTERMATH;
}

/* At the level of the bins just before `stop`. If that is most of the way back, it was a burst. */
static void end_transition(stv_detector *self, const stv_workspace *work, int32_t stop, stv_output *out) {
    int32_t start = stop - 1;
    while (start > 0 && stv_between(&work->totals, start, stop).weight < SETTLING / 2) start--;
    const stv_sums last = stv_between(&work->totals, start, stop);
    stv_alarm *change = &self->change;
    change->after = work->totals.y0 + last.y / last.weight;
    const bool real = (change->after - change->before) / self->course.size > 0.5;
    conclude(self, real && stv_has_lasted(self, (double)(self->base.n_seen - change->position)),
             real ? CONFIRMED_WEIGHT : WITHDRAWN_WEIGHT, out);
    if (real) self->last_change = self->base.n_seen;
}

/* ---- Confirming and withdrawing ---- */

/* The share of its first size that a change has kept. */
static double persistence(const stv_detector *self, const stv_fit *fit) {
    return fit->alarm.kind == STV_NOISE || self->course.size == 0 ? fit->alarm.score : fit->size / self->course.size;
}

/* In a signal that wanders, the evidence for a step fades with age though the step stays. That for a slope fades as
 * the side after outgrows the side before. */
static bool holds(const stv_detector *self, const stv_fit *fit) {
    const bool stays = fit->alarm.kind == STV_STEP && !fit->faint && persistence(self, fit) >= 0.7;
    const bool goes_on = fit->alarm.kind == STV_SLOPE && persistence(self, fit) >= 1.5;
    return fit->alarm.score >= (stays ? 0.35 : goes_on ? 0.6 : 1);
}

static bool has_faded(const stv_detector *self, const stv_fit *fit) {
    return (fit->alarm.score < 0.5 && persistence(self, fit) < 0.6) || fit->age > 8 * self->course.age + 60;
}

/* Early on, a smooth change may be part of a cycle that has yet to come round. */
static bool may_be_cycle(const stv_detector *self, const stv_fit *fit) {
    return fit->gradual && fit->restless && stv_has_cycle(&self->settings) && !self->cycle->phases &&
           self->history.count < CYCLE_SEARCH;
}

/* And a modest one may be this feed's usual way. */
static bool may_be_usual(const stv_detector *self, const stv_fit *fit) {
    return may_be_cycle(self, fit) ||
           (fit->restless && self->history.count < CYCLE_SEARCH / 3 && fit->alarm.score < 2.5);
}

static void raise_if_due(stv_detector *self, const stv_fit *fit, stv_output *out) {
    if (stv_has_lasted(self, fit->age) && !may_be_cycle(self, fit)) stv_announce(self, &self->change, out);
}

/* The samples that a change needs before it is confirmed. A faint step takes longer to tell from a slope. */
static double patience(const stv_detector *self, const stv_fit *fit) {
    if (self->course.on_probation) return 190;
    return fit->alarm.kind == STV_NOISE ? 50 : fit->alarm.kind == STV_STEP && !fit->faint ? 20 : 70;
}

static void revise(stv_detector *self, const stv_fit *fit) {
    const stv_alarm old = self->change;
    self->change = fit->alarm;
    self->change.active = true;
    self->change.announced = old.announced;
    self->change.id = old.id;
    self->change.deadline = old.deadline;
    self->change.score = stv_max(old.score, fit->alarm.score);
    self->course.level = fit->level;
    self->course.on_probation = may_be_usual(self, fit);
}

/* `overtaken` says that the next change came before this one had been given its time. */
static void confirm(stv_detector *self, stv_workspace *work, const stv_fit *fit, bool overtaken, stv_output *out) {
    const bool step = fit->alarm.kind == STV_STEP;
    const bool prelude = overtaken && (self->course.on_probation || (!step && fit->alarm.score < 3));
    const bool drift = fit->faint && fit->restless && self->change.score < COMFORTABLE;
    const bool reported = stv_has_lasted(self, fit->age) && !prelude && !drift;
    const bool clean = step && !overtaken && !fit->gradual && !fit->restless && fit->alarm.score > 2;
    accept(self, work, reported, clean ? CLEAN_STEP_WEIGHT : reported ? CONFIRMED_WEIGHT : WITHDRAWN_WEIGHT, out);
}

/* A later change that is larger must not draw a sharp step to itself. */
static double latest_place(const stv_detector *self) {
    const stv_alarm *change = &self->change;
    return change->kind == STV_STEP ? 3.0 * (double)change->latest - 2.0 * (double)change->position + 12 : INFINITY;
}

void stv_review(stv_detector *self, stv_workspace *work, int32_t stop, bool final, stv_output *out) {
    if (self->course.settles_at) {
        const bool lasted = stv_has_lasted(self, (double)(self->base.n_seen - self->change.position));
        if (final || (lasted && self->history.count >= self->course.settles_at && !is_under_way(self, work, stop)))
            end_transition(self, work, stop, out);
        return;
    }
    stv_stretch_of(self, &work->stretch, 0, stop, self->history.prior);
    const stv_fit fit =
        stv_refit(&work->stretch, stv_followed_bin(self), latest_place(self), stv_shortest(self), stv_bars_of(self));
    if (!holds(self, &fit)) {
        if (final || has_faded(self, &fit)) conclude(self, false, WITHDRAWN_WEIGHT, out);
        return;
    }
    revise(self, &fit);
    const bool lasted = stv_has_lasted(self, fit.age), patient = fit.age >= patience(self, &fit);
    const bool sure = (fit.clear && fit.alarm.score >= COMFORTABLE) || fit.age >= 3 * self->course.age + 20;
    if (final || (lasted && patient && sure))
        confirm(self, work, &fit, stop < self->history.n_bins && !patient, out);
    else
        raise_if_due(self, &fit, out);
}

/* ---- Taking up a new change ---- */

/* A step that is undone before `min_duration` was a spike. One that is only taken further is the same step. */
static void join_to_brief_step(stv_detector *self, stv_workspace *work, stv_alarm brief, stv_output *out) {
    stv_alarm *change = &self->change;
    if (change->kind != STV_STEP) return;
    change->before = brief.before;
    if (fabs(change->after - brief.before) >= fabs(brief.after - brief.before) / 2) return;
    accept(self, work, false, 0, out);
    brief.kind = STV_SPIKE;
    stv_conclude(self, &brief, true, out);
}

static bool is_tail(const stv_detector *self, const stv_fit *fit) {
    const double size = fit->alarm.kind == STV_NOISE ? fit->alarm.before : fabs(fit->size);
    return fit->alarm.position - self->last_change < AFTERMATH && size < TAIL * self->last_size;
}

void stv_follow(stv_detector *self, stv_workspace *work, const stv_fit *fit, stv_output *out) {
    if (carries_on(self, work, fit)) {
        prolong(self, work, fit);
        return;
    }
    const stv_alarm first = self->change;
    const int32_t boundary = stv_followed_bin(self);
    const double gap = work->totals.from[boundary].weight - work->totals.from[fit->boundary].weight;
    if (first.active) stv_review(self, work, fit->boundary, true, out);
    self->course = (stv_course){.age = fit->age, .size = fit->alarm.kind == STV_NOISE ? 0 : fit->size};
    revise(self, fit);
    /* One change is one report, so the first samples of this one were no spike. */
    if (self->spike_end + STV_LOOK_AHEAD >= fit->alarm.earliest) stv_conclude(self, &self->spike, false, out);
    if (boundary && first.kind == STV_STEP && !first.announced && !stv_has_lasted(self, gap))
        join_to_brief_step(self, work, first, out);
    if (self->change.active && is_tail(self, fit)) {
        accept(self, work, false, 0, out);
        if (fit->gradual) self->last_change = self->base.n_seen;
    }
    if (self->change.active) raise_if_due(self, fit, out);
}
