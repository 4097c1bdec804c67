/* From a reading to a sample of the model: how much time has passed, where in the cycle it lies, how finely it was
 * rounded, and whether it is new at all. */
#include "detector.h"

STV_INLINE float of_leader(const stv_detector *self, int field) {
    return self->beam.lanes->rows[field][self->beam.leader];
}

static void start_again(stv_detector *self, const stv_reading *reading, double slope, stv_output *out) {
    const double deviation = sqrtf(of_leader(self, VARIANCE)) * self->beam.unit;
    stv_review_alarms(self, stv_profile_of(self) && !self->hindsight ? STV_CYCLE_FOUND : STV_ENDING, out);
    self->intake.started_at = reading->position;
    stv_start_beam(self, reading->value, slope, deviation < STV_MAX_VALUE ? deviation : 0);
}

/* When the samples have come much faster or slower for a while, that becomes the usual interval. A cycle goes by the
 * clock, so one that is known stays. */
static void follow_pace(stv_detector *self, const stv_reading *reading, double elapsed, stv_output *out) {
    stv_axis *axis = &self->axis;
    axis->pace += (stv_min(elapsed, STV_GAP * axis->pace) - axis->pace) / 64;
    if (!STV_RARELY(axis->pace > 4 || axis->pace < 0.25)) return;
    const double slope = of_leader(self, SLOPE) * self->beam.unit * axis->pace;
    axis->interval = stv_clamp(axis->interval * axis->pace, 1e-290, 1e290), axis->pace = 1;
    if (self->settings.finds_period && !stv_profile_of(self)) stv_start_cycle(self);
    start_again(self, reading, slope, out);
}

static void follow_cycle(stv_detector *self, const stv_reading *reading, bool stray, stv_output *out) {
    stv_cycle *cycle = stv_cycle_of(self);
    if (STV_RARELY(self->axis.first_zone == STV_UNKNOWN_ZONE)) self->axis.first_zone = reading->zone;
    const double place = self->axis.place = stv_place_of(self, reading, self->axis.place);
    /* `detect` feeds the rings ahead of the samples. */
    for (int i = 0; i < 2 && !self->hindsight && !stray; i++) stv_ring_add(cycle->rings + i, place, reading->value);
    if (!STV_RARELY(stv_is_due(cycle->rings) || stv_is_due(cycle->rings + 1))) return;
    /* A new cycle starts the histories afresh, so it waits a little for a change that has only just begun. */
    const int newest = self->beam.newest[self->beam.leader];
    const bool young = newest != STV_NO_NODE && stv_age(self, &self->beam.nodes[newest].at) < STV_CONFIRM_AFTER;
    if ((young || of_leader(self, OUTLIER_RUN) > 0.5f) && self->beam.count % (4 * STV_WARM_UP)) return;
    const bool restless = !stv_is_calm(self->beam.leader) || of_leader(self, STEP_COUNT) > 2;
    if (stv_cycle_review(cycle, self->hindsight ? 1 : restless ? 2 : 8)) start_again(self, reading, 0, out);
}

/* Fills in what the cycle tells of the sample. False if the sample is no news, like a solar panel's zeros at night. */
static bool place_in_cycle(const stv_detector *self, const stv_profile *profile, stv_sample *sample) {
    const stv_cycle *cycle = stv_cycle_of(self);
    const stv_phase at = stv_phase_at(profile, self->axis.place);
    const float *shape = profile->shape, tilt = (float)profile->tilt;
    sample->cyclic = true;
    sample->cycle = stv_shape_at(shape, at);
    sample->usual_gain = (float)stv_min(profile->gain / sample->unit, STV_FARTHEST);
    const float spread = stv_maxf(1 + tilt * sample->cycle, STV_QUIETEST_PHASE);
    sample->reach = tilt > STV_QUIETEST_PHASE ? spread / tilt : 0;

    /* Between the phases beside a jump the profile is in doubt, and a sample there tells little of the noise. */
    const float ahead = shape[at.above + 1 < profile->phases ? at.above + 1 : 0],
                behind = shape[(at.below ? at.below : profile->phases) - 1];
    const float bend =
        fabsf(ahead - 2 * shape[at.above] + shape[at.below]) + fabsf(shape[at.above] - 2 * shape[at.below] + behind);
    const bool blurred = cycle->rings[cycle->ring].width > 1.2 * stv_place_interval(self);
    const double doubt = stv_maxf(bend - 0.5f, 0) * (blurred ? 0.15f : at.share * (1 - at.share));
    sample->spread =
        doubt > 0
            ? (float)sqrt(spread * spread + stv_min(stv_square(doubt * profile->gain / profile->noise), STV_MOST_DOUBT))
            : spread;
    sample->teaches = spread * spread / (sample->spread * sample->spread);
    if (sample->repeats > 0 || spread >= STV_RESTING_PHASE || self->axis.last.position == self->intake.started_at)
        return true;
    sample->teaches = 0;
    const double miss = (sample->value - stv_leader_level(self)) / sample->unit - of_leader(self, GAIN) * sample->cycle;
    return miss * miss > STV_CLEAR * STV_CLEAR * stv_maxf(of_leader(self, VARIANCE), sample->least_variance);
}

/* Notes the reading, and suits the beam's unit to the noise. */
static stv_sample sample_for(stv_detector *self, const stv_reading *reading) {
    stv_beam *beam = &self->beam;
    stv_readings *readings = &self->readings;
    const double previous = readings->last;
    const bool has_moved = readings->step > 0;
    stv_note_reading(readings, reading->position, reading->value);
    if (STV_RARELY(!has_moved)) stv_choose_unit(self);
    const double of_model = stv_max(STV_FLOAT_ERROR * fabsf(of_leader(self, SLOPE)),
                                    stv_profile_of(self) ? STV_PROFILE_ERROR * of_leader(self, GAIN) : 0);
    const double least = stv_max(stv_rounding_noise(readings), of_model * beam->unit);
    if (readings->step > 0) stv_beam_follow_noise(beam, least);
    const double over_unit = 1 / beam->unit;
    const float longest_run = (float)stv_min_int(self->settings.min_duration - 1, STV_LONGEST_RUN);
    self->intake.least_variance = (float)stv_clamp(stv_square(least * over_unit), 1e-12, 1e20);
    return (stv_sample){.value = reading->value,
                        .unit = beam->unit,
                        .spread = 1,
                        .least_variance = self->intake.least_variance,
                        .repeats = (float)stv_min(fabs(reading->value - previous) * over_unit, STV_FARTHEST),
                        .longest_run = longest_run,
                        /* A run that is long enough to be a step must be explained as one. */
                        .long_run_chance = longest_run < STV_LONGEST_RUN ? 1e-15f : STV_RAREST_OUTLIER,
                        .teaches = 1,
                        .still = readings->run > 2 * STV_LONGEST_HOLD || reading->position == self->intake.started_at};
}

/* The part of a gap in time over which the leader's slope is sure enough to be carried on. */
static float trusted_part(const stv_detector *self, double elapsed) {
    if (elapsed <= STV_GAP) return (float)stv_max(elapsed, 0);
    const float doubt = of_leader(self, SLOPE_SLOPE) * stv_maxf(of_leader(self, VARIANCE), self->intake.least_variance);
    return stv_square(of_leader(self, SLOPE)) > 16 * doubt ? (float)stv_min(elapsed, 1e6)
           : self->settings.held                           ? 1
                                                           : STV_GAP;
}

static void keep_for_hindsight(stv_detector *self, const stv_sample *sample) {
    const stv_forecast *forecast = &self->intake.forecast;
    self->hindsight->heights[self->axis.last.position] =
        (float)stv_min(fabs(sample->value - forecast->expected) / forecast->deviation, 1e30);
    stv_keep_for_fit(self, sample);
    stv_follow_excursion(self, sample);
}

static void follow_spikes(stv_detector *self, const stv_sample *sample, stv_output *out) {
    stv_finding spike;
    const stv_spike_news news = stv_follow_spikes(self, sample, &spike);
    if (STV_RARELY(news)) stv_add_spike(self, &spike, news == STV_BRIEF_SPIKE, out);
    if (self->settings.reading == STV_COUNTER && sample)
        stv_note_use(&stv_extras_of(self)->bursts, sample->value, self->spikes.active);
}

/* `next` is the reading after it, if that was waited for. */
static void take(stv_detector *self, const stv_reading *reading, const stv_reading *next, stv_output *out) {
    stv_intake *intake = &self->intake;
    stv_axis *axis = &self->axis;
    stv_beam *beam = &self->beam;
    const bool held = self->settings.held;
    const double to_next = next ? stv_intervals_between(axis, reading->time, next->time) : NAN;
    const bool stray = to_next < -STV_GAP * axis->pace;
    const double elapsed = stv_advance(axis, reading, stray);
    if (axis->interval > 0 && !held) follow_pace(self, reading, elapsed, out);
    axis->last = (stv_place){reading->position, reading->time, axis->last.x + elapsed};
    intake->hold = held && to_next >= 0 ? (float)stv_min(to_next, 1e9) : 1;
    if (beam->cyclic) follow_cycle(self, reading, stray, out);
    /* Values that span the whole range of doubles can overflow every history. */
    if (STV_RARELY(!(of_leader(self, COST) < STV_NEVER && fabs(beam->lanes->level[beam->leader]) < 1e300)))
        start_again(self, reading, 0, out);

    stv_sample sample = sample_for(self, reading);
    const bool is_news = !stv_profile_of(self) || place_in_cycle(self, stv_profile_of(self), &sample);
    if (!is_news) intake->forecast.expected = reading->value;
    /* A held reading counts as often as it lasts, and a copy not at all. */
    intake->credit += held ? stv_minf(intake->hold, STV_LONGEST_HOLD) : is_news && !stv_is_copy(&self->readings);
    intake->unspent += elapsed;
    for (bool first = true; intake->credit >= 0.5f; first = false) {
        sample.elapsed = first ? trusted_part(self, intake->unspent) : 1;
        sample.drift_time = stv_clampf(sample.elapsed, 0.1f, 4 * STV_GAP);
        const stv_forecast forecast = stv_beam_add(beam, &sample, &axis->last);
        if (first) intake->forecast = forecast;
        intake->credit = stv_clampf(intake->credit - 1, 0, STV_LONGEST_HOLD);
        intake->unspent = first ? 0 : intake->unspent - 1;
        sample.teaches = 0, sample.still = true;
    }
    if (self->hindsight) keep_for_hindsight(self, &sample);
    follow_spikes(self, &sample, out);
    const int newest = beam->newest[beam->leader];
    const bool unsettled = newest != STV_NO_NODE && !beam->nodes[newest].settled;
    /* In hindsight, nothing is urgent but the first look at a change. */
    const bool due = !self->hindsight || beam->count % STV_GROUP == 0 ||
                     (unsettled && reading->position - beam->nodes[newest].at.position < STV_CONFIRM_AFTER);
    if (due && (unsettled || self->alarms.n_used)) stv_review_alarms(self, STV_GOING_ON, out);
}

static void add_started(stv_detector *self, const stv_reading *reading, stv_output *out) {
    stv_intake *intake = &self->intake;
    const stv_axis *axis = &self->axis;
    if (intake->is_waiting) take(self, &intake->waiting, reading, out);
    intake->is_waiting =
        self->settings.held || stv_intervals_between(axis, axis->last_time, reading->time) > STV_GAP * axis->pace;
    if (intake->is_waiting)
        intake->waiting = *reading;
    else
        take(self, reading, NULL, out);
}

static void end_warm_up(stv_detector *self, stv_output *out) {
    stv_reading first[STV_WARM_UP];
    const int32_t n = self->intake.n_warming;
    memcpy(first, stv_first_readings(self), (size_t)n * sizeof *first);
    memset(stv_first_readings(self), 0, (size_t)n * sizeof *first);
    stv_start(self, first, n);
    for (int32_t i = 0; i < n; i++) add_started(self, first + i, out);
}

void stv_intake_add(stv_detector *self, const stv_reading *reading, stv_output *out) {
    if (STV_RARELY(!self->intake.started)) {
        memcpy(stv_first_readings(self) + self->intake.n_warming++, reading, sizeof *reading);
        if (self->intake.n_warming == STV_WARM_UP) end_warm_up(self, out);
    } else {
        add_started(self, reading, out);
    }
}

void stv_intake_end(stv_detector *self, stv_output *out) {
    if (self->intake.n_warming) end_warm_up(self, out);
    if (!self->intake.started) return;
    if (self->intake.is_waiting) take(self, &self->intake.waiting, NULL, out);
    follow_spikes(self, NULL, out);
    stv_review_alarms(self, STV_ENDING, out);
}
