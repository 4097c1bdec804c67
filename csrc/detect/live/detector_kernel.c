/* The detector as a stream's kernel. Its records are stv_change, and its open ones are the alarms still raised. */
#include "../../base/clock.h"
#include "detector.h"

/* More than the reports that one sample can cause, with the samples that were waiting for it. */
enum { MOST_REPORTS = 32, SAMPLE_WORK = 20 /* see progress.h */ };

static size_t size_for(const stv_detector_settings *settings) {
    return sizeof(stv_detector) + (stv_has_cycle(settings) ? sizeof(stv_cycle) : 0);
}

static size_t nbytes(const stv_kernel *kernel) { return size_for(&((const stv_detector *)kernel)->settings); }

static stv_kernel *clone(const stv_kernel *kernel) {
    stv_kernel *copy = stv_resize(NULL, 1, nbytes(kernel));
    return copy ? memcpy(copy, kernel, nbytes(kernel)) : NULL;
}

static void destroy(stv_kernel *kernel) { stv_free(kernel); }

static int64_t extent(const stv_kernel *kernel) {
    (void)kernel;
    return MOST_REPORTS;
}

static bool reserve(stv_kernel *kernel, int64_t n) {
    (void)kernel;
    return n <= MOST_REPORTS / 4;
}

static void change_clock(stv_detector *self, stv_clock to) {
    const stv_clock from = (stv_clock)self->intake.clock;
    int64_t *times[STV_MOST_BINS + STV_LOOK_AHEAD + 4] = {&self->intake.last_time, &self->intake.left_out_time,
                                                          &self->change.time, &self->spike.time};
    int32_t n = 4;
    for (int32_t i = 0; i < self->intake.n_waiting; i++) times[n++] = &self->intake.waiting[i].time;
    for (int32_t i = 0; i < self->history.n_bins; i++) times[n++] = &self->history.bins[i].time;
    while (n--) *times[n] = stv_convert_time(*times[n], from, to);
    self->intake.clock = (int32_t)to;
}

static int64_t deadline(const stv_alarm *alarm) { return alarm->announced ? alarm->deadline : INT64_MAX; }

/* Moves on to `seen` samples, and settles each alarm whose time is up on the way, at that very sample. */
STV_INLINE void pass_deadlines(stv_detector *self, int64_t seen, stv_output *out) {
    for (int64_t next; STV_RARELY((next = stv_min_int(deadline(&self->change), deadline(&self->spike))) <= seen);) {
        self->base.n_seen = stv_max_int(self->base.n_seen, next);
        (deadline(&self->change) == next ? stv_scans_settle : stv_spikes_settle)(self, out);
    }
    self->base.n_seen = seen;
}

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    stv_detector *self = (stv_detector *)kernel;
    if (block->clock != (stv_clock)self->intake.clock) change_clock(self, block->clock);
    if (!block->values) pass_deadlines(self, kernel->n_seen + block->n, out);
    for (int64_t start = 0; block->values && start < block->n; start += STV_CHUNK) {
        const int64_t stop = stv_min_int(start + STV_CHUNK, block->n);
        const stv_outcome failure = stv_check_samples(block, start, stop);
        if (failure) return failure;
        for (int64_t i = start; i < stop; i++) {
            kernel->n_seen++;
            if (!isnan(block->values[i]) && !(block->weights && block->weights[i] == 0))
                stv_intake_add(self, block->values[i],
                               block->given ? stv_convert_time(block->ticks[i], block->given, block->clock) : 0, out);
            pass_deadlines(self, kernel->n_seen, out);
        }
        if (!stv_count_samples(out->progress, stop - start, SAMPLE_WORK * (stop - start)))
            return stv_failure(STV_STOPPED, 0);
    }
    return 0;
}

static void trim(stv_kernel *kernel, bool tight) { (void)kernel, (void)tight; }

static void fetch(const stv_kernel *kernel) { stv_fetch(kernel, offsetof(stv_detector, history)); }

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    const stv_detector *self = (const stv_detector *)kernel;
    (void)view;
    if (out->open) {
        if (self->change.announced) stv_report_change(self, &self->change, STV_RAISED, out);
        if (self->spike.announced) stv_report_change(self, &self->spike, STV_RAISED, out);
        return;
    }
    stv_detector *ending = (stv_detector *)clone(kernel);
    if (!ending) {
        out->failed = true;
        return;
    }
    stv_intake_end(ending, out);
    stv_scans_settle(ending, out);
    stv_spikes_settle(ending, out);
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
                                     .load = stv_detector_load};

stv_stream *stv_detector_stream(const stv_detector_settings *settings) {
    stv_detector *self = stv_resize(NULL, 1, size_for(settings));
    if (!self) return NULL;
    memset(self, 0, size_for(settings));
    self->base = (stv_kernel){.type = &TYPE,
                              .channels = 1,
                              .extra_size = (int32_t)sizeof(stv_change) - stv_segment_size(1),
                              .takes_times = true,
                              .needs_times = settings->held || settings->period_seconds > 0};
    self->settings = *settings;
    return stv_stream_around(&self->base, false);
}
