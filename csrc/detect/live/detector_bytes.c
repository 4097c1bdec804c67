/* The detector's state as saved fields (docs/formats.md).
 *
 * One walk over the state serves both ways. Reading checks each count, index and position. A wrong measurement can only
 * give wrong reports, so for those any number will do.
 */
#include "detector.h"

typedef struct {
    stv_writer *writer; /* NULL when reading */
    stv_reader *reader;
    int64_t n_seen;
} channel;

static void whole(channel *io, int64_t *field, int64_t least, int64_t most) {
    if (io->writer)
        stv_write_int(io->writer, *field);
    else
        *field = stv_read_int(io->reader, least, most);
}

static void small(channel *io, int32_t *field, int64_t least, int64_t most) {
    int64_t value = *field;
    whole(io, &value, least, most);
    if (io->reader) *field = (int32_t)value;
}

static void flag(channel *io, bool *field) {
    int64_t value = *field;
    whole(io, &value, 0, 1);
    if (io->reader) *field = value;
}

static void any_whole(channel *io, int64_t *field) { whole(io, field, INT64_MIN, INT64_MAX); }

static void position(channel *io, int64_t *field) { whole(io, field, 0, io->n_seen); }

static void reals(channel *io, double *const *fields) {
    for (; *fields; fields++) {
        int64_t bits = stv_bits(**fields);
        any_whole(io, &bits);
        if (io->reader) **fields = stv_from_bits(bits);
    }
}
#define REALS(io, ...) reals(io, (double *const[]){__VA_ARGS__, NULL})

/* Two of single precision share a field, the first in its low half. */
static void pair(channel *io, float *first, float *second) {
    uint32_t low, high;
    memcpy(&low, first, sizeof low);
    memcpy(&high, second, sizeof high);
    int64_t bits = (int64_t)((uint64_t)high << 32 | low);
    any_whole(io, &bits);
    if (io->writer) return;
    low = (uint32_t)bits, high = (uint32_t)((uint64_t)bits >> 32);
    memcpy(first, &low, sizeof low);
    memcpy(second, &high, sizeof high);
}

static void require(channel *io, bool holds) {
    if (io->reader && !holds) io->reader->bad = true;
}

static bool is_weight(double weight) { return weight >= STV_LEAST_HOLD && weight <= 1e30; }

static void intake_fields(channel *io, stv_intake *intake) {
    small(io, &intake->clock, STV_UNTIMED, STV_DURATION);
    position(io, &intake->n_observed);
    small(io, &intake->n_waiting, 0, stv_min_int(intake->n_observed, STV_LOOK_AHEAD - 1));
    for (stv_reading *each = intake->waiting; each < intake->waiting + intake->n_waiting; each++) {
        position(io, &each->position);
        any_whole(io, &each->time);
        REALS(io, &each->x, &each->value, &each->cycle, &each->weight);
        require(io, is_weight(each->weight) || (each->weight == 0 && each + 1 == intake->waiting + intake->n_waiting));
    }
    for (int32_t i = 0; i < STV_RECENT; i++) {
        REALS(io, intake->recent + i);
        require(io, !isnan(intake->recent[i]));
    }
    any_whole(io, &intake->last_time);
    position(io, &intake->last_position);
    position(io, &intake->left_out);
    any_whole(io, &intake->left_out_time);
    REALS(io, &intake->level, &intake->spread, &intake->spread_count, &intake->x, &intake->interval,
          &intake->last_value, &intake->rounding);
    small(io, &intake->n_smallest, 0, 1000);
    small(io, &intake->n_larger, 0, 1000);
}

static void history_fields(channel *io, stv_history *history) {
    position(io, &history->count);
    small(io, &history->scan_in, 0, STV_LOOK_AHEAD);
    small(io, &history->suspect, 0, 1000);
    small(io, &history->n_bins, 0, STV_MOST_BINS - STV_SCAN_EVERY + history->count % STV_SCAN_EVERY);
    for (stv_bin *bin = history->bins; bin < history->bins + history->n_bins; bin++) {
        whole(io, &bin->position, bin > history->bins ? bin[-1].position + 1 : 0, io->n_seen);
        any_whole(io, &bin->time);
        REALS(io, &bin->x, &bin->y, &bin->jump, &bin->energy);
        pair(io, &bin->weight, &bin->count);
        require(io, is_weight(bin->weight) && is_weight(bin->count));
    }
    stv_prior *prior = &history->prior;
    REALS(io, &history->last_value, &prior->xx, &prior->xy, &prior->variance, &prior->count);
}

static void scale_fields(channel *io, stv_scale *scales) {
    for (int32_t k = 0; k < STV_SCALES; k++)
        for (int32_t stage = 0; stage < 3; stage++) pair(io, scales[k].sum + stage, scales[k].weight + stage);
}

static void alarm_fields(channel *io, stv_alarm *alarm) {
    flag(io, &alarm->active);
    if (!alarm->active) return;
    flag(io, &alarm->announced);
    small(io, &alarm->kind, STV_STEP, STV_SPIKE);
    position(io, &alarm->position);
    any_whole(io, &alarm->earliest);
    any_whole(io, &alarm->latest);
    any_whole(io, &alarm->time);
    any_whole(io, &alarm->id);
    any_whole(io, &alarm->deadline);
    REALS(io, &alarm->before, &alarm->after, &alarm->score);
}

static void cycle_fields(channel *io, stv_cycle *cycle) {
    for (int32_t which = 0; which < 2; which++) {
        stv_ring *ring = cycle->rings + which;
        flag(io, &ring->by_time);
        whole(io, &ring->newest, 0, STV_MAX_POSITION);
        any_whole(io, &ring->due);
        REALS(io, &ring->origin, &ring->width, &ring->offset, &ring->unit, &ring->sum, &ring->count);
        float *slots = stv_ring_slots(cycle, which);
        for (int64_t i = 0; i < stv_min_int(ring->newest, stv_ring_length(which)); i += 2)
            pair(io, slots + i, slots + i + 1);
        require(io, ring->due > 0 || !(ring->width > 0));
    }
    small(io, &cycle->ring, 0, 1);
    small(io, &cycle->misses, 0, 1000);
    small(io, &cycle->phases, 0, STV_MOST_PHASES);
    REALS(io, &cycle->given, &cycle->period, &cycle->start, &cycle->unit, &cycle->height, &cycle->level,
          &cycle->presence, &cycle->dissimilarity, &cycle->power);
    small(io, &cycle->fits, 0, 1000);
    require(io, cycle->given == 0 || stv_is_period(cycle->given));
    require(io, !cycle->phases || stv_is_period(cycle->period));
    for (int32_t i = 0; i < cycle->phases; i += 2) pair(io, cycle->shape + i, cycle->shape + i + 1);
}

static void all_fields(channel *io, stv_detector *self) {
    intake_fields(io, &self->intake);
    history_fields(io, &self->history);
    scale_fields(io, self->level_scales);
    scale_fields(io, self->noise_scales);
    alarm_fields(io, &self->change);
    alarm_fields(io, &self->spike);
    stv_course *course = &self->course;
    any_whole(io, &course->settles_at);
    flag(io, &course->on_probation);
    REALS(io, &course->age, &course->size, &course->level);
    const bool has_bins = course->settles_at ? self->history.n_bins : stv_followed_bin(self);
    require(io, self->change.active ? self->change.kind != STV_SPIKE && has_bins : !course->settles_at);
    whole(io, &self->next_id, 0, STV_MAX_POSITION);

    position(io, &self->last_change);
    position(io, &self->spike_end);
    REALS(io, &self->last_size, &self->level_alarms, &self->noise_alarms);
    for (int32_t i = 0; i < STV_USUAL_SPIKES; i++) REALS(io, self->spike_heights + i);
    if (stv_has_cycle(&self->settings)) cycle_fields(io, self->cycle);
}

void stv_detector_save(const stv_kernel *kernel, stv_writer *writer) {
    /* Writing changes nothing. */
    all_fields(&(channel){.writer = writer, .n_seen = kernel->n_seen}, (stv_detector *)(uintptr_t)kernel);
}

bool stv_detector_load(stv_kernel *kernel, stv_reader *reader) {
    all_fields(&(channel){.reader = reader, .n_seen = kernel->n_seen}, (stv_detector *)kernel);
    return true;
}
