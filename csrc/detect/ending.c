/* An excursion that is still going on when a whole signal ends.
 *
 * Nothing shows yet whether it will come back, so it is no spike, and it is too young for the model to confirm as a
 * step. It is reported as a step that is only raised. Its samples are measured against the prediction from before the
 * first of them, since the leader may have begun to follow them.
 */
#include "detector.h"

static double mean_of(const stv_excursion *run) { return run->sum / (double)run->n; }

/* In standard deviations. In white noise its samples are independent evidence, and otherwise only the farthest counts.
 */
static double height_of(const stv_excursion *run) {
    return stv_max(run->farthest, run->calm ? fabs(run->sum) / sqrt((double)run->n) : 0) / run->forecast.deviation;
}

static bool is_brief(const stv_detector *self, const stv_excursion *run) {
    return stv_duration(self, &run->start, &self->axis.last) < (double)self->settings.min_duration;
}

static bool goes_on(const stv_detector *self, const stv_excursion *run, double miss, bool predicted) {
    const double away = run->sum > 0 ? miss : -miss, mean = fabs(mean_of(run));
    if (away < stv_max(STV_CLEAR * run->forecast.deviation, mean / 4)) return false;
    /* A sample that was a little high by chance is not the start of the jump after it. */
    if (away > 2 * mean && height_of(run) < stv_spike_height(self)) return false;
    /* Once it has lasted and the leader predicts it, it is the model's to report or not. */
    return !predicted || is_brief(self, run);
}

/* The prediction from before it, carried on to the last sample. */
static stv_forecast carried_on(const stv_detector *self, const stv_excursion *run, const stv_sample *sample) {
    stv_forecast then = run->forecast;
    then.expected += then.slope * (self->axis.last.x - run->start.x) + then.gain * sample->cycle;
    return then;
}

static bool is_near(const stv_forecast *forecast, const stv_sample *sample) {
    return fabs(sample->value - forecast->expected) <= STV_CLEAR * forecast->deviation;
}

void stv_follow_excursion(const stv_detector *self, const stv_sample *sample) {
    stv_excursion *run = &self->hindsight->excursion;
    const stv_place *place = &self->axis.last;
    const stv_forecast *now = &self->intake.forecast;
    const bool predicted = is_near(now, sample);
    if (predicted) self->hindsight->calm = stv_is_calm(self->beam.leader);
    if (!STV_RARELY(run->n || !predicted)) return;
    const stv_forecast then = carried_on(self, run, sample);
    double miss = sample->value - then.expected;
    if (run->n && !goes_on(self, run, miss, predicted)) {
        run->n = 0;
        run->echoes_until = is_brief(self, run) ? place->position + STV_LONGEST_HOLD : 0;
    }
    if (!run->n) {
        /* If the leader has followed a spike, the way back from it is no excursion. */
        const bool back = place->position < run->echoes_until && fabs(miss) < fabs(sample->value - now->expected);
        const stv_forecast *from = back ? &then : now;
        if (predicted || is_near(from, sample)) return;
        *run =
            (stv_excursion){.start = *place, .forecast = *from, .usual = from->expected, .calm = self->hindsight->calm};
        run->forecast.expected -= from->gain * sample->cycle;
        miss = sample->value - run->usual;
    }
    run->n++, run->sum += miss, run->farthest = stv_max(run->farthest, fabs(miss));
}

/* Whether the signal often goes this far and comes back: as outliers, a cycle that falls short, or a counter's use. */
static bool is_ordinary(const stv_detector *self, const stv_excursion *run) {
    const stv_profile *profile = stv_profile_of(self);
    const int64_t start = run->start.position, span = stv_min_int((int64_t)STV_SPIKE_MEMORY, start);
    const double mean = mean_of(run), height = STV_NEARLY * fabs(mean) / run->forecast.deviation;
    if (profile && profile->n_lapses > 1 && mean < 0) return true;
    const stv_finding as_spike = {.before = run->usual, .after = run->usual + mean};
    if (self->settings.reading == STV_COUNTER &&
        ((double)start < STV_USE_LEARNED || stv_is_ordinary_use(stv_extras_of(self), &as_spike)))
        return true;
    /* Lone outliers, however many, do not make several in a row ordinary. */
    int64_t count = 0;
    for (int64_t i = start - span, length = 0; i < start; i++) {
        length = self->hindsight->heights[i] >= height ? length + 1 : 0;
        count += length == run->n ? length : length > run->n;
    }
    return stv_are_usual((double)count, (double)span);
}

/* Takes out the spikes from `start` on, and tells whether there were any. */
static bool drop_spikes(stv_segments *list, int64_t start) {
    const int64_t n = list ? list->count : 0;
    int64_t kept = 0;
    for (int64_t i = 0; i < n; i++) {
        const stv_change *change = stv_change_at(list, i);
        if (change->kind != STV_SPIKE || change->position < start)
            memmove(stv_change_at(list, kept++), change, sizeof *change);
    }
    if (list) list->count = kept;
    return kept < n;
}

/* Whether a lasting change has been confirmed for it. */
static bool is_told(const stv_output *out, int64_t start) {
    for (int64_t i = 0; i < stv_output_count(out); i++) {
        const stv_change *change = stv_change_at(out->list, i);
        if (change->kind < STV_SPIKE && change->position >= start - 2) return true;
    }
    return false;
}

void stv_report_excursion(stv_detector *self, stv_output *out) {
    const stv_excursion *run = &self->hindsight->excursion;
    const int64_t start = run->start.position;
    if (!run->n || !(height_of(run) >= stv_spike_height(self)) || is_told(out, start)) return;
    const bool was_spike = drop_spikes(out->list, start);
    if (is_ordinary(self, run)) {
        if (was_spike) stv_count(&self->base.notes.n_passed);
        return;
    }
    const double before = stv_true_level(self, run->usual), after = stv_true_level(self, run->usual + mean_of(run));
    const float score = (float)stv_clamp(stv_square(height_of(run) / stv_spike_height(self)), 1, STV_HIGHEST_SCORE);
    const stv_alarm alarm = {.finding = {start, start, start, run->start.time, before, after, score, STV_STEP}};
    if (before != after && stv_is_wanted(self, &alarm.finding)) stv_report(self, &alarm, STV_RAISED, out);
}
