/* The detector as a stream's kernel. Its records are stv_change, and its open ones are the alarms still raised. */
#include "detector.h"

/* A sample can settle every alarm and every change of the leader, and raise those that were not raised yet. It can
 * also end a silence and a frozen stretch. */
enum { MOST_REPORTS = 2 * (STV_ALARMS + STV_NODES + 3), SAMPLE_WORK = 50 /* see progress.h */ };

static bool allows_cycle(const stv_detector_settings *settings) {
    return settings->finds_period || settings->period_samples > 0 || settings->period_seconds > 0;
}

/* `limits` is NULL for a detector without the sensor's extras. */
static size_t size_for(const stv_detector_settings *settings, const stv_sensor_limits *limits) {
    return sizeof(stv_detector) + stv_model_size(allows_cycle(settings)) + (limits ? stv_extras_size(limits) : 0);
}

static size_t nbytes(const stv_kernel *kernel) {
    const stv_detector *self = (const stv_detector *)kernel;
    return size_for(&self->settings, self->sensor.has_extras ? &stv_extras_of(self)->limits : NULL);
}

static stv_kernel *clone(const stv_kernel *kernel) {
    stv_detector *copy = stv_resize(NULL, 1, nbytes(kernel));
    if (!copy) return NULL;
    memcpy(copy, kernel, nbytes(kernel));
    copy->beam.lanes = (stv_lanes *)copy->tail;
    return &copy->base;
}

static void destroy(stv_kernel *kernel) { stv_free(kernel); }

static int64_t extent(const stv_kernel *kernel) {
    (void)kernel;
    return MOST_REPORTS;
}

/* The end of the warm-up takes many samples at once. */
static bool reserve(stv_kernel *kernel, int64_t n) {
    const stv_intake *intake = &((const stv_detector *)kernel)->intake;
    return n <= 4 && (intake->started || intake->n_warming + n < STV_WARM_UP);
}

static void change_clock(stv_detector *self, stv_clock to) {
    stv_intake *intake = &self->intake;
    stv_axis *axis = &self->axis;
    int64_t *times[STV_WARM_UP + STV_ALARMS + STV_NODES + STV_LANES] = {
        &intake->waiting.time, &axis->first_time, &axis->last_time, &axis->last.time, &self->spikes.start.time};
    int32_t n = 5;
    if (!intake->started) n = 0;
    for (int32_t i = 0; i < intake->n_warming; i++) times[n++] = &stv_first_readings(self)[i].time;
    for (int32_t i = 0; intake->started && i < STV_ALARMS; i++) times[n++] = &self->alarms.slots[i].finding.time;
    for (int32_t i = 0; intake->started && i < STV_NODES; i++) times[n++] = &self->beam.nodes[i].at.time;
    for (int32_t i = 0; intake->started && i < STV_LANES - STV_SHAPES; i++) times[n++] = &self->beam.tried[i].at.time;
    times[n++] = &self->sensor.heard.time, times[n++] = &self->sensor.repeated.time;
    if (stv_extras_of(self)) times[n++] = &stv_extras_of(self)->counter.time;
    while (n--) *times[n] = stv_convert_time(*times[n], (stv_clock)axis->clock, to);
    axis->clock = (int32_t)to;
}

/* Moves on to `seen` samples, and settles each alarm whose time is up on the way, at that very sample. */
STV_INLINE void pass_deadlines(stv_detector *self, int64_t seen, stv_output *out) {
    while (STV_RARELY(self->alarms.n_used)) {
        int64_t next = INT64_MAX;
        for (const stv_alarm *alarm = self->alarms.slots; alarm < self->alarms.slots + STV_ALARMS; alarm++)
            if (alarm->state == STV_OPEN) next = stv_min_int(next, alarm->deadline);
        if (next > seen) break;
        self->base.n_seen = stv_max_int(self->base.n_seen, next);
        stv_review_alarms(self, STV_GOING_ON, out);
    }
    self->base.n_seen = seen;
}

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    stv_detector *self = (stv_detector *)kernel;
    if (block->clock != (stv_clock)self->axis.clock) change_clock(self, block->clock);
    stv_stage stage = stv_stage_of(self, out);
    stage.arrival = block->arrival;
    if (!block->values) pass_deadlines(self, kernel->n_seen + block->n, out);
    for (int64_t start = 0; block->values && start < block->n; start += STV_CHUNK) {
        const int64_t stop = stv_min_int(start + STV_CHUNK, block->n);
        const stv_outcome failure = stv_check_samples(block, start, stop);
        if (failure) return failure;
        for (int64_t i = start; i < stop; i++) {
            const int64_t time = block->given ? stv_convert_time(block->ticks[i], block->given, block->clock) : 0;
            stv_reading reading = {kernel->n_seen++, time, block->values[i], block->zones ? block->zones[i] : 0};
            if (isnan(reading.value) || (block->weights && block->weights[i] == 0))
                stv_sense_missing(&stage, reading.position, time);
            else if (!isnan(reading.value = stv_sense(&stage, reading.position, time, reading.value)))
                stv_intake_add(self, &reading, out);
            pass_deadlines(self, kernel->n_seen, out);
        }
        if (!stv_count_samples(out->progress, stop - start, SAMPLE_WORK * (stop - start)))
            return stv_failure(STV_STOPPED, 0);
    }
    stv_note_looks(&stage);
    return 0;
}

static bool is_overdue(const stv_kernel *kernel, const stv_instant *instant) {
    /* Asking changes nothing. */
    const stv_stage stage = stv_stage_of((stv_detector *)(uintptr_t)kernel, NULL);
    return stv_overdue(&stage, instant) > 0;
}

static void tick(stv_kernel *kernel, const stv_instant *instant, stv_output *out) {
    const stv_stage stage = stv_stage_of((stv_detector *)kernel, out);
    stv_sense_instant(&stage, instant, kernel->n_seen);
}

static void take_over(stv_kernel *kernel, const stv_kernel *old, double now) {
    stv_detector *self = (stv_detector *)kernel;
    stv_sensor *sensor = &self->sensor;
    /* If arrivals were not timed until now, a silence can only be counted from here. */
    if (stv_extras_of(self) && !(stv_extras_of(self)->arrived > 0)) stv_extras_of(self)->arrived = now;
    /* A fault that went unreported is found again, so that its end is not told without its beginning. */
    const bool newly_wanted =
        (self->settings.kinds & ~((const stv_detector *)old)->settings.kinds) >> sensor->fault & 1;
    if (sensor->fault && newly_wanted) sensor->fault = 0, sensor->frozen_as_noise = false;
}

static void trim(stv_kernel *kernel, bool tight) { (void)kernel, (void)tight; }

static void fetch(const stv_kernel *kernel) { stv_fetch(kernel, offsetof(stv_detector, alarms)); }

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    const stv_detector *self = (const stv_detector *)kernel;
    (void)view;
    if (out->open) {
        for (const stv_alarm *alarm = self->alarms.slots; alarm < self->alarms.slots + STV_ALARMS; alarm++)
            if (alarm->state == STV_OPEN) stv_report(self, alarm, STV_RAISED, out);
        return;
    }
    stv_detector *ending = (stv_detector *)clone(kernel);
    if (ending) stv_intake_end(ending, out);
    out->failed |= !ending;
    stv_free(ending);
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    (void)kernel, (void)positions;
    return 0;
}

static const stv_kernel_type TYPE = {.clone = clone,
                                     .destroy = destroy,
                                     .nbytes = nbytes,
                                     .extent = extent,
                                     .reserve = reserve,
                                     .add = add,
                                     .trim = trim,
                                     .fetch = fetch,
                                     .peek = peek,
                                     .boundaries = boundaries,
                                     .save = stv_detector_save,
                                     .load = stv_detector_load,
                                     .is_overdue = is_overdue,
                                     .tick = tick,
                                     .take_over = take_over};

stv_detector *stv_new_detector(const stv_detector_settings *settings, const stv_sensor_limits *limits) {
    if (!limits && (settings->reading != STV_LEVEL || settings->kinds >> STV_SILENT & 1)) limits = &STV_NO_LIMITS;
    stv_detector *self = stv_resize(NULL, 1, size_for(settings, limits));
    if (!self) return NULL;
    memset(self, 0, size_for(settings, limits));
    self->base = (stv_kernel){.type = &TYPE,
                              .channels = 1,
                              .extra_size = (int32_t)sizeof(stv_change) - stv_segment_size(1),
                              .takes_times = true,
                              .needs_times = settings->held || settings->period_seconds > 0,
                              .needs_clock = limits && limits->silence > 0 && isfinite(limits->silence)};
    self->settings = *settings;
    stv_beam_init(&self->beam, (stv_lanes *)self->tail, allows_cycle(settings), (float)(1 / settings->sensitivity),
                  settings->portable);
    self->sensor.has_extras = limits != NULL;
    stv_start_sensor(&self->sensor, stv_extras_of(self), limits);
    return self;
}

stv_stream *stv_detector_stream(const stv_detector_settings *settings, const stv_sensor_limits *limits) {
    stv_detector *self = stv_new_detector(settings, limits);
    return self ? stv_stream_around(&self->base, false) : NULL;
}
