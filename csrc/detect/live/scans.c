/* When the history is scanned for changes, and when the calibration may learn from what the scans see. */
#include "alarms.h"

enum {
    YOUNG = 15,       /* the age of the boundaries that every scan looks at */
    MIDDLE_AGED = 63, /* and every other */
    WARM_UP = 16,     /* samples in the history before the first alarm */
    SUSPECT_SCANS = 2 /* for which the calibration stands still after one with suspicious evidence */
};

/* What remains of a count of alarms after STV_SCAN_EVERY samples: a half after 1,000. Spikes fade half as fast. */
#define ALARMS_FADE 0.9945
#define SPIKES_FADE 0.9972
#define SUSPICIOUS (STV_EVIDENCE / 2)

static void prepare(const stv_detector *self, stv_workspace *work, double oldest) {
    stv_history_totals(&self->history, &work->totals);
    stv_factors_of(self->level_scales, oldest, &work->level_factors);
    stv_factors_of(self->noise_scales, oldest, &work->noise_factors);
    work->stretch.totals = &work->totals;
    work->stretch.level_factors = &work->level_factors;
    work->stretch.noise_factors = &work->noise_factors;
}

static stv_scan scan(stv_detector *self, stv_reach reach, bool sudden, stv_output *out) {
    if (reach.oldest == YOUNG && !sudden && !self->change.active) {
        /* The error in the expected level adds a third to the noise's own variance. */
        const uint64_t old = stv_history_calm(&self->history, YOUNG, 0.75 * self->intake.spread);
        if (old) return (stv_scan){.kept = old};
    }
    stv_workspace work;
    prepare(self, &work, self->change.active ? STV_OLDEST : reach.oldest);
    /* A sudden move that is too young to judge would pass for noise, or blur the change before it. */
    const bool waits = self->history.scan_in > 0;
    /* Once it can be judged, it may be the end of that change, which must then be fitted only up to there. */
    const bool reviews = self->change.active && !waits;
    if (reviews && !sudden) stv_review(self, &work, self->history.n_bins, false, out);
    const int32_t start = stv_followed_bin(self);
    const stv_prior prior =
        start ? stv_prior_across(self, &work, start, (stv_change_kind)self->change.kind) : self->history.prior;
    stv_stretch_of(self, &work.stretch, start, self->history.n_bins, prior);
    const stv_scan found = stv_scan_of(self, &work.stretch, reach);
    const stv_bars bars = stv_bars_of(self);
    const bool of_level = found.level >= bars.level;
    if (!STV_RARELY(of_level || found.noise >= bars.noise) || self->history.count < WARM_UP || waits) {
        if (!(reviews && sudden)) return found;
        stv_review(self, &work, self->history.n_bins, false, out);
        /* The bins may have moved. */
        return (stv_scan){.level = found.level, .noise = found.noise};
    }
    prepare(self, &work, STV_OLDEST);
    const stv_fit fit =
        stv_refit(&work.stretch, of_level ? found.level_at : found.noise_at, INFINITY, stv_shortest(self), bars);
    stv_follow(self, &work, &fit, out);
    return (stv_scan){0};
}

/* Only some scans work out everything at every boundary, for the calibration to learn from. They come more often while
 * it knows little, or alarms suggest that it is out of date. */
static int64_t learning_interval(const stv_detector *self) {
    const int64_t count = self->history.count;
    if (count <= 1024) return count <= 128 ? 2 : STV_SCAN_EVERY;
    return count <= 4096 || self->level_alarms + self->noise_alarms > 0.45 ? 16 : 128;
}

/* Evidence at an old boundary moves slowly, so most scans look only at the young ones. */
static stv_reach reach_at(int64_t count, int64_t interval) {
    if ((count & (interval - 1)) == 0) return (stv_reach){STV_OLDEST, (double)interval};
    return (stv_reach){count % 32 == 0 ? STV_OLDEST : count % 16 == 0 ? MIDDLE_AGED : YOUNG, 0};
}

/* What may yet prove to be a change must not pass for usual meanwhile. But where alarms keep coming, they are. */
static void learn(stv_detector *self, const stv_scan *found) {
    stv_history *history = &self->history;
    history->suspect =
        stv_max(found->level, found->noise) > SUSPICIOUS ? SUSPECT_SCANS : history->suspect - (history->suspect > 0);
    if (self->change.active && !self->course.on_probation && self->level_alarms <= 2 * STV_FREQUENT) return;
    const bool suspect = (self->change.active || history->suspect) && self->level_alarms < 4 * STV_FREQUENT;
    stv_calibration_advance(self->level_scales, history->count, suspect);
    stv_calibration_advance(self->noise_scales, history->count, suspect);
}

void stv_scans_add(stv_detector *self, const stv_reading *reading, bool sudden, stv_output *out) {
    stv_history *history = &self->history;
    stv_history_add(history, reading);
    /* A sudden move is looked at as soon as it has lasted, and not at the next turn. */
    if (sudden && !history->scan_in) history->scan_in = (int32_t)stv_shortest(self);
    const bool hurried =
        history->scan_in && (history->scan_in = (int32_t)stv_max(history->scan_in - reading->weight, 0)) == 0;
    const bool turn = history->count % STV_SCAN_EVERY == 0;
    const bool due = turn || (history->count % 2 == 0 && learning_interval(self) == 2);
    if (!due && !hurried) return;
    stv_scan found =
        scan(self, due ? reach_at(history->count, learning_interval(self)) : (stv_reach){STV_OLDEST, 0}, hurried, out);
    if (!turn) return;
    const int32_t followed = stv_followed_bin(self);
    /* The change may yet move to a neighbour. */
    if (followed) found.kept |= (uint64_t)7 << (followed - 1);
    stv_history_compact(history, found.kept, followed);
    learn(self, &found);
    self->level_alarms *= ALARMS_FADE;
    self->noise_alarms *= ALARMS_FADE;
    for (int32_t i = 0; i < STV_USUAL_SPIKES; i++) self->spike_heights[i] *= SPIKES_FADE;
}

void stv_scans_settle(stv_detector *self, stv_output *out) {
    if (!self->change.active) return;
    stv_workspace work;
    prepare(self, &work, STV_OLDEST);
    stv_review(self, &work, self->history.n_bins, true, out);
}

void stv_scans_restart(stv_detector *self, stv_output *out) {
    /* A sharp step stands whatever the cycle. Anything else may have been the cycle itself. */
    if (self->change.kind == STV_STEP && !self->course.on_probation) stv_scans_settle(self, out);
    stv_conclude(self, &self->change, false, out);
    self->course = (stv_course){0};
    self->history = (stv_history){0};
    memset(self->level_scales, 0, sizeof self->level_scales);
    memset(self->noise_scales, 0, sizeof self->noise_scales);
    self->level_alarms = self->noise_alarms = 0;
}
