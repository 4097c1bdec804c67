/* The detector on a whole signal. It is the live one, with what only hindsight gives: it knows the rounding from the
 * start, sees the cycle ahead of the sample at hand, and waits longer before it settles a change. */
#include <stdlib.h>

#include "detector.h"

enum { SAMPLE_WORK = 60 /* see progress.h */, FORESEEN_MOVES = 4 * STV_WARM_UP };

typedef struct {
    stv_detector *detector;
    const stv_signal *signal;
    stv_explanation *explanation;
    int64_t ahead[2]; /* the next sample that each ring is to get */
    double places[2]; /* of the last that it got */
} pass;

static stv_reading reading_at(const stv_signal *signal, int64_t i) {
    return (stv_reading){i, signal->ticks ? signal->ticks[i] : 0, signal->values[i],
                         signal->zones ? signal->zones[i] : 0};
}

/* Keeps each ring full, and half of it ahead of the sample at `i`. */
static void look_ahead(pass *self, int64_t i) {
    const stv_detector *detector = self->detector;
    for (int which = 0; which < 2; which++) {
        stv_ring *ring = stv_cycle_of(detector)->rings + which;
        if (!(ring->width > 0)) continue;
        const double wanted = stv_max((detector->axis.place - ring->origin) / ring->width + STV_SLOTS / 2, STV_SLOTS);
        for (int64_t *next = self->ahead + which; *next < self->signal->n && (ring->newest < wanted || *next <= i);
             ++*next) {
            const stv_reading reading = reading_at(self->signal, *next);
            if (isnan(reading.value)) continue;
            self->places[which] = stv_place_of(detector, &reading, self->places[which]);
            stv_ring_add(ring, self->places[which], reading.value);
        }
    }
}

/* False if every sample is missing. */
static bool start(stv_detector *detector, const stv_signal *signal) {
    stv_reading first[STV_WARM_UP];
    int32_t n = 0;
    int64_t stop = 0, n_moves = 0, n_away = 0;
    for (; stop < signal->n && n < STV_WARM_UP; stop++)
        if (!isnan(signal->values[stop])) first[n++] = reading_at(signal, stop);
    if (!n) return false;
    stv_start(detector, first, n);

    stv_readings later = detector->readings;
    later.last = first[n - 1].value, later.run = UINT8_MAX;
    for (; stop < signal->n && n_moves < FORESEEN_MOVES; stop++) {
        if (isnan(signal->values[stop])) continue;
        n_moves += signal->values[stop] != later.last, n_away += signal->values[stop] != first->value;
        stv_note_reading(&later, stop, signal->values[stop]);
    }
    /* Rare pulses of one height are spikes, however many there are. */
    later.exact =
        stop == signal->n && stv_is_one_step(&later, later.highest - later.lowest) && n_away < STV_USUAL_SHARE * stop;
    if (later.n_steps >= STV_ROUNDING_MOVES || later.exact) stv_foresee(detector, later, stop);
    return true;
}

static bool is_near(const stv_change *a, const stv_change *b) {
    return llabs(a->position - b->position) < STV_LONGEST_RAMP;
}

/* Notes the history that has come nearest to the leader with one more change. Each place keeps only its best. */
static void note_near_miss(const pass *self) {
    const stv_detector *detector = self->detector;
    const stv_beam *beam = &detector->beam;
    const float *costs = beam->lanes->rows[COST];
    int best = 0;
    for (int lane = STV_SHAPES; lane < STV_LANES; lane++) {
        const stv_node *node = beam->tried + lane - STV_SHAPES;
        const bool lasted =
            node->move != NO_MOVE && stv_age(detector, &node->at) >= (double)detector->settings.min_duration;
        if (lasted && costs[lane] < (best ? costs[best] : STV_BEND_PRICE * beam->strictness)) best = lane;
    }
    if (!best) return;
    const stv_node *node = beam->tried + best - STV_SHAPES;
    const stv_candidate c = stv_candidate_in(beam->lanes, best, beam->cyclic);
    const double per = detector->axis.interval > 0 ? beam->unit / detector->axis.interval : beam->unit;
    stv_change miss = {.position = node->at.position,
                       .time = node->at.time,
                       .before = node->before.level,
                       .after = c.level + beam->origin};
    miss.score = 1 - costs[best] / (STV_CHANGE_PRICE * beam->strictness);
    if (stv_is_bend(node)) miss.kind = STV_SLOPE, miss.before = node->before.slope * per, miss.after = c.f[SLOPE] * per;
    if (node->move == NEW_NOISE)
        miss.kind = STV_NOISE, miss.before = node->before.deviation * beam->unit,
        miss.after = sqrtf(c.f[VARIANCE]) * beam->unit;
    stv_change *misses = self->explanation->misses, *weakest = misses;
    for (stv_change *each = misses; each < misses + STV_NEAR_MISSES && !(weakest->score && is_near(weakest, &miss));
         each++)
        if (each->score < weakest->score || (each->score && is_near(each, &miss))) weakest = each;
    if (miss.score > weakest->score) *weakest = miss;
}

/* A history that had a reported change first, or put it a little elsewhere, is no miss. */
static void forget_misses_near(stv_explanation *explanation, const stv_change *change) {
    for (stv_change *each = explanation->misses; each < explanation->misses + STV_NEAR_MISSES; each++)
        if (is_near(each, change) || (each->position >= change->earliest && each->position <= change->latest))
            each->score = 0;
}

static void note_model(const pass *self) {
    const stv_beam *beam = &self->detector->beam;
    const stv_profile *profile = stv_profile_of(self->detector);
    self->explanation->shapes[beam->leader]++;
    if (profile) self->explanation->period = profile->period, self->explanation->n_cyclic++;
}

static void note_end(const pass *self) {
    const stv_detector *detector = self->detector;
    const stv_candidate leader = stv_leader(&detector->beam);
    stv_explanation *explanation = self->explanation;
    explanation->by_time = stv_goes_by_time(detector);
    explanation->interval = detector->axis.interval;
    explanation->deviation = sqrtf(stv_maxf(leader.f[VARIANCE], detector->intake.least_variance)) * detector->beam.unit;
    explanation->outlier_rate = leader.f[OUTLIER_RATE];
    explanation->rounding = detector->readings.n_steps >= STV_ROUNDING_MOVES ? detector->readings.step : 0;
    explanation->cost = detector->beam.cost;
}

/* As stv_is_usual_spike, but by the samples on both sides. */
static bool is_usual(const stv_change *spike, const float *heights, int64_t n, float least) {
    const int64_t span = stv_min_int((int64_t)STV_SPIKE_MEMORY, n);
    const int64_t from = stv_min_int(stv_max_int(spike->position - span / 2, 0), n - span);
    const float height = STV_NEARLY * least * sqrtf((float)spike->score);
    int32_t count = 0;
    for (int64_t i = from; i < from + span; i++) count += heights[i] >= height;
    for (int64_t i = spike->position; i < from + span && heights[i] >= STV_NEARLY * least; i++)
        count -= heights[i] >= height;
    return stv_are_usual(count, (double)span);
}

/* At one position, a sensor recovers before anything else can happen to it. */
static int rank_of(const stv_change *change) { return change->kind == STV_RECOVERED ? -1 : change->kind; }

static int by_position(const void *a, const void *b) {
    const stv_change *first = a, *second = b;
    return first->position != second->position ? (first->position > second->position ? 1 : -1)
                                               : rank_of(first) - rank_of(second);
}

/* Puts the changes in order, with rising ids, and leaves out the spikes that are noise. */
static void tidy(stv_segments *list, stv_detector *detector, const stv_signal *signal) {
    const int64_t n = signal->n;
    int64_t kept = 0, id = -1;
    qsort(stv_change_at(list, 0), (size_t)list->count, sizeof(stv_change), by_position);
    for (int64_t i = 0; i < list->count; i++) {
        stv_change *change = stv_change_at(list, i);
        if (change->kind == STV_SPIKE &&
            is_usual(change, detector->hindsight->heights, n, stv_spike_height(detector))) {
            stv_count(&detector->base.notes.n_passed);
            continue;
        }
        change->seen = n;
        change->id = id = stv_max_int(id + 1, change->position);
        memmove(stv_change_at(list, kept++), change, sizeof *change);
    }
    list->count = kept;
}

static void run(pass *self, bool near_misses, stv_output *out) {
    stv_detector *detector = self->detector;
    const stv_signal *signal = self->signal;
    const bool any = start(detector, signal);
    for (int64_t i = 0; any && i < signal->n; i++) {
        if (out->failed || !stv_count_samples(out->progress, 1, SAMPLE_WORK)) return;
        const stv_reading reading = reading_at(signal, i);
        const int64_t known = stv_output_count(out);
        detector->base.n_seen++;
        if (isnan(reading.value)) continue;
        if (detector->beam.cyclic) look_ahead(self, i);
        stv_intake_add(detector, &reading, out);
        note_model(self);
        if (near_misses) note_near_miss(self);
        for (int64_t k = known; near_misses && k < stv_output_count(out); k++)
            forget_misses_near(self->explanation, stv_change_at(out->list, k));
    }
    stv_intake_end(detector, out);
    stv_report_excursion(detector, out);
    for (int64_t k = 0; near_misses && k < stv_output_count(out); k++)
        forget_misses_near(self->explanation, stv_change_at(out->list, k));
    if (out->list) tidy(out->list, detector, signal);
    stv_revise_fit(detector);
    if (any) note_end(self);
}

/* How the first readings move, without any that may be codes. It tells whether one among them is. */
static stv_motion first_motion(const stv_sensor_limits *limits, const stv_signal *signal) {
    stv_motion motion = {0};
    for (int64_t i = 0, n = 0; i < signal->n && n < STV_WARM_UP; i++) {
        const double value = signal->values[i];
        if (!(value >= limits->valid_low && value <= limits->valid_high) || stv_is_known_code(value)) continue;
        if (!n++)
            stv_start_motion(&motion, value);
        else if (value != motion.last)
            stv_note_motion(&motion, value, value - motion.last, (float)motion.run);
        else
            motion.run++;
    }
    return motion;
}

/* Reports the sensor's faults, and writes what the model is to judge. */
static void sense(stv_detector *detector, const stv_signal *signal, double *judged, stv_output *out) {
    const stv_sensor *sensor = &detector->sensor;
    detector->axis.clock = signal->clock;
    stv_stage stage = stv_stage_of(detector, out);
    const stv_motion foreseen = first_motion(stage.limits, signal);
    stage.foreseen = &foreseen;
    for (int64_t i = 0; i < signal->n; i++) {
        if (i % STV_CHUNK == 0 && !stv_count_samples(out->progress, 0, 4 * STV_CHUNK)) return;
        const stv_reading reading = reading_at(signal, i);
        const bool was_stuck = sensor->stuck;
        judged[i] = isnan(reading.value) ? NAN : stv_sense(&stage, i, reading.time, reading.value);
        for (int64_t k = sensor->repeated.position; sensor->stuck && !was_stuck && k < i; k++) judged[k] = NAN;
    }
    if (signal->n) stv_sense_missing(&stage, signal->n - 1, signal->end);
    stv_note_looks(&stage);
}

static void judge(stv_detector *detector, const stv_signal *signal, bool near_misses, double *fit,
                  stv_explanation *explanation, stv_output *out) {
    const size_t n = (size_t)signal->n;
    stv_kept *beliefs = stv_resize(NULL, n + 1, sizeof *beliefs);
    float *heights = stv_resize(NULL, n + 1, sizeof *heights);
    if (!(out->failed |= !beliefs || !heights)) {
        memset(heights, 0, n * sizeof *heights);
        stv_hindsight kept = {.signal = signal, .levels = fit, .beliefs = beliefs, .heights = heights};
        detector->hindsight = &kept;
        detector->settings.max_delay = STV_MAX_POSITION;
        run(&(pass){.detector = detector, .signal = signal, .explanation = explanation}, near_misses, out);
    }
    stv_free(beliefs), stv_free(heights);
}

stv_outcome stv_detect(const stv_detector_settings *settings, const stv_sensor_limits *limits, const stv_signal *signal,
                       bool near_misses, const stv_watch *watch, double *judged, double *fit,
                       stv_explanation *explanation) {
    stv_progress progress = {.watch = watch, .share = 1 / (double)stv_max_int(signal->n, 1)};
    stv_output out = {.record_size = sizeof(stv_change), .progress = watch ? &progress : NULL};
    stv_detector *detector = stv_new_detector(settings, limits);
    stv_signal sensed = *signal;
    sensed.values = judged;
    *explanation = (stv_explanation){0};
    if (!(out.failed = !detector)) {
        sense(detector, signal, judged, &out);
        if (fit && !progress.stopped) judge(detector, &sensed, near_misses, fit, explanation, &out);
        explanation->notes = detector->base.notes;
    }
    stv_free(detector);
    return progress.stopped ? stv_output_abandon(&out, stv_failure(STV_STOPPED, 0)) : stv_output_conclude(&out);
}
