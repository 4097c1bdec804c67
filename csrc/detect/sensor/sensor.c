#include "sensor.h"

void stv_start_sensor(stv_sensor *sensor, stv_sensor_extras *extras, const stv_sensor_limits *limits) {
    sensor->heard.position = -1;
    if (!extras) return;
    extras->counter.position = -1, extras->counter.dropped_from = NAN, extras->angle.centre = NAN;
    extras->limits = *limits, extras->limits.codes = NULL;
    if (limits->n_codes) memcpy(extras->codes, limits->codes, (size_t)limits->n_codes * sizeof(double));
}

static bool is_asked_for(const stv_stage *stage, stv_change_kind kind) { return stage->settings->kinds >> kind & 1; }

/* A fault needs no later samples to bear it out, so it is confirmed as soon as it is raised. */
static void report(const stv_stage *stage, stv_change_kind kind, stv_sample_at at, int64_t seen, double before,
                   double after) {
    if (!is_asked_for(stage, kind) || !stv_output_reserve(stage->out, 2)) return;
    const int64_t id = stv_max_int(*stage->next_id, at.position);
    *stage->next_id = id + 1;
    for (int status = stage->foreseen ? STV_CONFIRMED : STV_RAISED; status <= STV_CONFIRMED; status++) {
        stv_change *change = stv_change_at(stage->out->list, stage->out->list->count++);
        memset(change, 0, sizeof *change);
        change->position = change->earliest = change->latest = at.position;
        change->time = at.time, change->id = id, change->seen = seen;
        change->before = before, change->after = after, change->score = 1;
        change->kind = (uint8_t)kind, change->status = (uint8_t)status;
    }
}

static void begin_fault(const stv_stage *stage, stv_change_kind kind, stv_sample_at at, int64_t seen, double before,
                        double after) {
    stv_notes *notes = stage->notes;
    stv_count(kind == STV_FROZEN ? &notes->n_frozen : kind == STV_INVALID ? &notes->n_invalid : &notes->n_silent);
    stage->sensor->fault = (uint8_t)kind;
    report(stage, kind, at, seen, before, after);
}

/* Those who have not asked for faults learn of a frozen stretch as noise that stops, and starts again. */
static void report_as_noise(const stv_stage *stage, stv_sample_at at, int64_t seen, bool stops) {
    const double deviation = stage->sensor->motion.usual * 0.886; /* of white noise with such moves */
    stage->sensor->frozen_as_noise = stops;
    if (stage->settings->direction != (stops ? 1 : -1))
        report(stage, STV_NOISE, at, seen, stops ? deviation : 0, stops ? 0 : deviation);
}

static void recover(const stv_stage *stage, stv_sample_at at, double value) {
    stv_sensor *sensor = stage->sensor;
    const stv_motion *motion = &sensor->motion;
    /* Those who ask for some faults only are not told that another has ended. */
    const bool hidden = stage->settings->kinds >> STV_FROZEN != 1 << (STV_RECOVERED - STV_FROZEN) &&
                        !is_asked_for(stage, (stv_change_kind)sensor->fault);
    if (!hidden) report(stage, STV_RECOVERED, at, at.position + 1, motion->run ? motion->last : value, value);
    if (sensor->frozen_as_noise) report_as_noise(stage, at, at.position + 1, false);
    sensor->fault = 0;
}

/* ---- Silence ---- */

STV_INLINE double elapsed_since(const stv_stage *stage, stv_sample_at from, stv_sample_at to) {
    return stage->clock ? stv_elapsed(from.time, to.time, stage->clock) : (double)(to.position - from.position);
}

STV_INLINE bool is_too_long(const stv_stage *stage, const stv_gaps *gaps, double silence) {
    if (stage->limits->silence > 0) return silence > stage->limits->silence;
    /* A sensor that reports only changes may have nothing to say for any time. */
    return stv_is_long_silence(gaps, silence) && !stage->settings->held;
}

STV_INLINE bool can_fall_silent(const stv_sensor *sensor) {
    return sensor->heard.position >= 0 && sensor->fault != STV_SILENT;
}

/* A limit that is given is in seconds, so it does not apply to positions. */
STV_INLINE bool is_overdue_by_time(const stv_stage *stage, double silence) {
    return is_too_long(stage, &stage->sensor->gaps, silence) && silence < 1e300 && can_fall_silent(stage->sensor) &&
           !stage->arrival.alone && (stage->clock || !(stage->limits->silence > 0));
}

static void fall_silent(const stv_stage *stage, const stv_gaps *gaps, double silence, int64_t seen) {
    begin_fault(stage, STV_SILENT, stage->sensor->heard, seen, stv_clamp(gaps->mean, 0, 1e30), silence);
}

/* Arrivals close together count as one, so that a burst of messages does not make the pause after it look long. */
static void note_arrival(stv_sensor_extras *extras, double now) {
    const bool apart = now - extras->counted >= STV_BURST_SECONDS;
    if (apart && extras->counted > 0) stv_note_gap(&extras->arrivals, now - extras->counted);
    if (apart || now < extras->counted) extras->counted = now;
    extras->arrived = now;
}

STV_INLINE void hear(const stv_stage *stage, stv_sample_at at) {
    stv_sensor *sensor = stage->sensor;
    if (stage->arrival.now > 0 && stage->extras) note_arrival(stage->extras, stage->arrival.now);
    const double gap = sensor->heard.position < 0 ? NAN : elapsed_since(stage, sensor->heard, at);
    if (STV_RARELY(!(gap > 0))) {
        /* One earlier time is a late sample, and two in a row show that the clock was set back. */
        const bool has_time = !isnan(elapsed_since(stage, at, at));
        const bool believed = sensor->heard.position < 0 || (gap < 0 ? sensor->set_back : has_time);
        sensor->set_back = gap < 0 && !believed;
        sensor->heard = (stv_sample_at){at.position, believed ? at.time : sensor->heard.time};
        return;
    }
    if (STV_RARELY(is_overdue_by_time(stage, gap))) fall_silent(stage, &sensor->gaps, gap, at.position + 1);
    stv_note_gap(&sensor->gaps, gap);
    sensor->heard = at, sensor->set_back = false;
}

void stv_sense_missing(const stv_stage *stage, int64_t position, int64_t time) {
    const double silence = elapsed_since(stage, stage->sensor->heard, (stv_sample_at){position, time});
    if (is_overdue_by_time(stage, silence)) fall_silent(stage, &stage->sensor->gaps, silence, position + 1);
}

double stv_overdue(const stv_stage *stage, const stv_instant *instant) {
    const stv_sensor *sensor = stage->sensor;
    if (instant->clock) {
        const stv_clock clock = instant->clock == STV_FLOAT ? STV_FLOAT : stage->clock;
        const double silence = stv_elapsed(stv_convert_time(sensor->heard.time, stage->clock, clock),
                                           stv_convert_time(instant->time, (stv_clock)instant->clock, clock), clock);
        return stage->clock && is_overdue_by_time(stage, silence) ? silence : 0;
    }
    const stv_sensor_extras *extras = stage->extras;
    if (!extras || !can_fall_silent(sensor)) return 0;
    const stv_gaps *gaps = &extras->arrivals;
    const double silence = instant->now - extras->arrived;
    if (!is_too_long(stage, gaps, silence) || !(silence < 1e300)) return 0;
    if (!(stage->limits->silence > 0) && silence < STV_LEAST_SILENCE) return 0;
    /* A sample may have been sent while nobody listened, so after that the sensor gets time for another. */
    const double listened = instant->now - instant->resumed;
    const bool had_its_turn = gaps->count >= STV_FEWEST_GAPS && listened > STV_LEAST_SILENCE &&
                              listened > 2 * gaps->mean + STV_SILENT_SPREADS * gaps->spread;
    return had_its_turn || is_too_long(stage, gaps, listened) ? silence : 0;
}

void stv_sense_instant(const stv_stage *stage, const stv_instant *instant, int64_t seen) {
    const double silence = stv_overdue(stage, instant);
    if (silence > 0)
        fall_silent(stage, instant->clock ? &stage->sensor->gaps : &stage->extras->arrivals, silence, seen);
}

/* ---- Readings ---- */

STV_INLINE bool is_invalid(const stv_stage *stage, double value) {
    const stv_detector_settings *settings = stage->settings;
    const stv_sensor_limits *limits = stage->limits;
    const stv_motion *motion = &stage->sensor->motion;
    if (STV_RARELY(value < limits->valid_low || value > limits->valid_high)) return true;
    if (limits->n_codes && stv_is_among(value, stage->extras->codes, limits->n_codes)) return true;
    if (STV_RARELY(stage->foreseen && motion->n_moves < stage->foreseen->n_moves)) motion = stage->foreseen;
    const double outside = stv_max(motion->lowest - value, value - motion->highest);
    return STV_RARELY(!motion->run || outside > STV_OUTSIDE * fabs(value)) && settings->knows_codes &&
           stv_is_far_code(motion, value, settings->reading == STV_LEVEL);
}

/* False if the model is not to have this repeat. A live one gets none once they are unlikely, which is well before they
 * are a fault. If the rounding is fine, even a few would make it believe that the noise has gone. */
static bool follow_run(const stv_stage *stage, stv_sample_at at) {
    stv_sensor *sensor = stage->sensor;
    stv_motion *motion = &sensor->motion;
    if (motion->run == 1) sensor->repeated = at;
    stv_count(&motion->run);
    if ((float)motion->run <= motion->longest_run || stage->settings->reading == STV_COUNTER) return true;
    const float frozen_run = sensor->stuck ? 0 : stv_frozen_run(motion, stage->settings->reading);
    if ((float)motion->run >= frozen_run && sensor->fault != STV_FROZEN) {
        const stv_sample_at since = sensor->stuck || sensor->fault ? at : sensor->repeated;
        begin_fault(stage, STV_FROZEN, since, at.position + 1, motion->last, motion->last);
        if (!is_asked_for(stage, STV_FROZEN) && !sensor->stuck) report_as_noise(stage, since, at.position + 1, true);
        sensor->stuck = true;
    }
    if (stage->foreseen) return !sensor->stuck;
    const bool is_fine = motion->usual > STV_FAR_MOVES * motion->step;
    return is_fine ? isinf(frozen_run) : (float)motion->run < frozen_run / 3;
}

/* How much of a long run that ends at `value` is ordinary. A fault or a rest says nothing of how the sensor moves, but
 * a run that ends by one rounding step shows that it has become quiet. */
static float ordinary_part(const stv_stage *stage, double value) {
    stv_sensor *sensor = stage->sensor;
    stv_motion *motion = &sensor->motion;
    const bool stuck = sensor->stuck && fabs(value - motion->last) > 1.5 * motion->step;
    const bool rested =
        !sensor->stuck && motion->run >= STV_MOTION_MEMORY && stv_is_at_rest(motion, stage->settings->reading);
    if (rested) motion->rest = stv_as_float(motion->last);
    sensor->stuck = false;
    return stuck || (rested && motion->rough > STV_LEAST_ROUGHNESS) ? 1 : (float)motion->run;
}

static double rate_at(const stv_stage *stage, stv_sample_at at, double total) {
    stv_counter *counter = &stage->extras->counter;
    const stv_sample_at last = {counter->position, counter->time};
    const double elapsed = last.position < 0 ? NAN : elapsed_since(stage, last, at);
    /* What was counted without a later time goes into the next rate. */
    if (isnan(elapsed_since(stage, at, at)) || (elapsed == 0 && total >= counter->total)) return NAN;
    const double rate = last.position < 0 ? NAN : stv_rate_of(counter, total, elapsed);
    counter->total = total, counter->position = at.position, counter->time = at.time;
    return rate;
}

static double converted(const stv_stage *stage, stv_sample_at at, double value) {
    if (stage->settings->reading == STV_COUNTER) return rate_at(stage, at, value);
    stv_angle *angle = &stage->extras->angle;
    if (STV_RARELY(isnan(angle->centre))) *angle = (stv_angle){.centre = value, .last = value};
    return stv_unwrap(angle, value);
}

double stv_sense(const stv_stage *stage, int64_t position, int64_t time, double value) {
    stv_sensor *sensor = stage->sensor;
    stv_motion *motion = &sensor->motion;
    const stv_sample_at at = {position, time};
    const bool is_first = sensor->heard.position < 0;
    hear(stage, at);
    if (STV_RARELY(is_invalid(stage, value))) {
        if (sensor->fault != STV_INVALID)
            begin_fault(stage, STV_INVALID, at, position + 1, motion->run ? motion->last : value, value);
        return NAN;
    }
    /* Nothing tells yet whether this is a code. If it were taken for a reading, no later one would look far. */
    if (STV_RARELY(is_first) && value == STV_POWER_ON && stage->settings->knows_codes && !stage->foreseen &&
        stage->settings->reading == STV_LEVEL)
        return NAN;
    const bool moves = value != motion->last || !motion->run;
    const bool judged = moves || follow_run(stage, at);
    if (STV_RARELY(sensor->fault) && (moves || !sensor->stuck)) recover(stage, sensor->repeated = at, value);
    if (STV_RARELY(!motion->run)) {
        stv_start_motion(motion, value);
    } else if (moves) {
        const bool long_run = motion->run >= STV_MOTION_MEMORY;
        const double move = value - motion->last;
        const float run = STV_RARELY(long_run) ? ordinary_part(stage, value) : (float)motion->run;
        stv_note_motion(motion, value, stage->settings->reading == STV_ANGLE ? stv_short_way(move) : move, run);
    }
    return !judged ? NAN : stage->settings->reading == STV_LEVEL ? value : converted(stage, at, value);
}

void stv_note_looks(const stv_stage *stage) {
    const bool unsaid = stage->settings->reading == STV_LEVEL;
    stage->notes->n_counters = unsaid && stv_looks_like_counter(&stage->sensor->motion);
    stage->notes->n_angles = unsaid && stv_looks_like_angle(&stage->sensor->motion);
}
