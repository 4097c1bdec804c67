/* The detector's state as saved fields (docs/formats.md).
 *
 * One walk over the state serves both ways. Reading checks each count, index and position. A wrong measurement can only
 * give wrong reports, so for those any number will do.
 */
#include "detector.h"

/* The first format began with the clock, which is not negative. Later ones begin with their number, negated. */
enum { FORMAT = 3, WITHOUT_SENSOR = 2, ENVELOPE = 3 };

/* Values of 1, 2, 4 or 8 bytes are packed into the fields, lowest bytes first. */
typedef struct {
    stv_writer *writer; /* NULL when reading */
    stv_reader *reader;
    int64_t n_seen;
    uint64_t field;
    int used; /* bytes of that field */
} channel;

static uint64_t packed(channel *io, uint64_t bits, int size) {
    uint64_t read = 0;
    for (int i = 0; i < size; i++) {
        if (io->reader && io->used == 0) io->field = (uint64_t)stv_read_int(io->reader, INT64_MIN, INT64_MAX);
        if (io->writer) io->field |= (bits >> 8 * i & 0xff) << 8 * io->used;
        read |= (io->field >> 8 * io->used & 0xff) << 8 * i;
        io->used = (io->used + 1) % 8;
        if (io->writer && io->used == 0) stv_write_int(io->writer, (int64_t)io->field), io->field = 0;
    }
    return read;
}

/* Any bits will do for these. */
static void raw(channel *io, void *values, size_t size, size_t n) {
    for (char *at = values; n--; at += size) {
        union {
            uint8_t one;
            uint16_t two;
            uint32_t four;
            uint64_t eight;
        } value;
        memcpy(&value, at, size);
        const uint64_t bits = packed(io,
                                     size == 1   ? value.one
                                     : size == 2 ? value.two
                                     : size == 4 ? value.four
                                                 : value.eight,
                                     (int)size);
        if (io->writer) continue;
        if (size == 1) value.one = (uint8_t)bits;
        if (size == 2) value.two = (uint16_t)bits;
        if (size == 4) value.four = (uint32_t)bits;
        if (size == 8) value.eight = bits;
        memcpy(at, &value, size);
    }
}

static void require(channel *io, bool holds) {
    if (io->reader && !holds) io->reader->bad = true;
}

#define ANY(field) raw(io, &(field), sizeof(field), 1)
#define ARRAY(array, n) raw(io, array, sizeof *(array), (size_t)(n))
/* A value out of range is replaced, so that the walk can go on safely. */
#define WITHIN(field, least, most)                                \
    do {                                                          \
        ANY(field);                                               \
        const int64_t value = (field);                            \
        require(io, value >= (least) && value <= (most));         \
        if (value < (least) || value > (most)) (field) = (least); \
    } while (0)
#define POSITION(field) WITHIN(field, -1, io->n_seen)

static void flag(channel *io, bool *field) {
    uint8_t byte = *field;
    WITHIN(byte, 0, 1);
    if (io->reader) *field = byte;
}

static void place_fields(channel *io, stv_place *place) {
    POSITION(place->position);
    ANY(place->time), ANY(place->x);
}

static void reading_fields(channel *io, stv_reading *reading, int64_t after) {
    WITHIN(reading->position, after + 1, io->n_seen - 1);
    ANY(reading->time), ANY(reading->value), ANY(reading->zone);
    require(io, fabs(reading->value) <= STV_MAX_VALUE);
}

static void forecast_fields(channel *io, stv_forecast *forecast) {
    ANY(forecast->expected), ANY(forecast->deviation), ANY(forecast->slope), ANY(forecast->gain);
}

static void axis_fields(channel *io, stv_axis *axis) {
    place_fields(io, &axis->last);
    require(io, axis->last.position < io->n_seen);
    ANY(axis->first_time), ANY(axis->last_time), ANY(axis->first_zone);
    ANY(axis->interval), ANY(axis->pace), ANY(axis->borrowed), ANY(axis->place);
    flag(io, &axis->set_back);
}

static void intake_fields(channel *io, stv_intake *intake, int64_t last) {
    flag(io, &intake->is_waiting);
    if (intake->is_waiting) reading_fields(io, &intake->waiting, last);
    forecast_fields(io, &intake->forecast);
    POSITION(intake->started_at);
    ANY(intake->unspent), ANY(intake->credit), ANY(intake->hold), ANY(intake->least_variance);
}

static void readings_fields(channel *io, stv_readings *readings) {
    ANY(readings->last), ANY(readings->lowest), ANY(readings->highest), ANY(readings->step), ANY(readings->foreseen);
    ANY(readings->n_steps), ANY(readings->n_larger), ANY(readings->creep), ANY(readings->run);
    ARRAY(readings->runs, STV_RUNS);
}

static void spike_fields(channel *io, stv_spikes *spikes) {
    flag(io, &spikes->active);
    place_fields(io, &spikes->start);
    POSITION(spikes->end);
    POSITION(spikes->counted_at);
    forecast_fields(io, &spikes->forecast);
    ANY(spikes->peak), ANY(spikes->usual), ARRAY(spikes->counts, STV_HEIGHTS);
}

static void alarm_fields(channel *io, stv_alarms *alarms) {
    int32_t n_used = 0;
    for (stv_alarm *alarm = alarms->slots; alarm < alarms->slots + STV_ALARMS; alarm++) {
        stv_finding *finding = &alarm->finding;
        WITHIN(alarm->state, STV_UNUSED, STV_OPEN);
        if (alarm->state == STV_UNUSED) continue;
        n_used++;
        WITHIN(finding->kind, STV_STEP, STV_SPIKE);
        POSITION(finding->position);
        WITHIN(finding->earliest, -STV_MAX_POSITION / 2, STV_MAX_POSITION);
        WITHIN(finding->latest, -1, STV_MAX_POSITION + STV_MAX_POSITION / 4);
        ANY(finding->time), ANY(finding->before), ANY(finding->after), ANY(finding->score);
        ANY(alarm->id), ANY(alarm->deadline), ANY(alarm->absent);
        flag(io, &alarm->inherited);
    }
    if (io->reader) alarms->n_used = n_used;
    WITHIN(alarms->next_id, 0, STV_MAX_POSITION + STV_MAX_POSITION / 4);
    POSITION(alarms->settled_from);
    POSITION(alarms->settled_until);
    POSITION(alarms->rested_at);
}

static void node_fields(channel *io, stv_node *node, int64_t last) {
    stv_belief *before = &node->before;
    WITHIN(node->move, 0, NO_MOVE);
    WITHIN(node->parent, STV_NO_NODE, STV_NODES - 1);
    bool in_edge = node->in_edge, roamed = node->roamed, settled = node->settled;
    flag(io, &in_edge), flag(io, &roamed), flag(io, &settled);
    if (io->reader) node->in_edge = in_edge, node->roamed = roamed, node->settled = settled;
    place_fields(io, &node->at);
    require(io, node->at.position <= last);
    ANY(before->level), ANY(before->slope), ANY(before->gain), ANY(before->deviation), ANY(before->level_error);
    ANY(node->early_rise);
}

static void beam_fields(channel *io, stv_beam *beam, int64_t last) {
    float(*rows)[STV_LANES] = beam->lanes->rows;
    ANY(beam->unit), ANY(beam->origin), ANY(beam->count), ANY(beam->tendency);
    WITHIN(beam->leader, 0, STV_SHAPES - 1);
    for (int i = 0; i < STV_SHAPES; i++) WITHIN(beam->newest[i], STV_NO_NODE, STV_NODES - 1);
    for (int i = 0; i < STV_NODES; i++) node_fields(io, beam->nodes + i, last);
    for (int lane = 0; lane < STV_LANES; lane++) {
        bool in_use = lane < STV_SHAPES || rows[COST][lane] < STV_NEVER;
        if (lane >= STV_SHAPES) flag(io, &in_use);
        if (!in_use && io->reader) {
            const stv_candidate any = stv_candidate_in(beam->lanes, 0, beam->cyclic);
            stv_set_candidate(beam->lanes, lane, &any, beam->cyclic);
            rows[COST][lane] = STV_NEVER;
        }
        if (!in_use) continue;
        ANY(beam->lanes->level[lane]);
        for (int field = 0; field < (beam->cyclic ? STV_FIELDS : GAIN); field++) ANY(rows[field][lane]);
        const float shape = rows[SHAPE][lane];
        require(io, lane < STV_SHAPES ? shape == (float)lane : shape == floorf(stv_clampf(shape, 0, STV_SHAPES - 1)));
        if (lane >= STV_SHAPES) node_fields(io, beam->tried + lane - STV_SHAPES, last);
    }
}

static void cycle_fields(channel *io, stv_cycle *cycle) {
    flag(io, &cycle->given), flag(io, &cycle->dated);
    WITHIN(cycle->ring, 0, 1);
    for (stv_ring *ring = cycle->rings; ring < cycle->rings + 2; ring++) {
        ANY(ring->origin), ANY(ring->width), ANY(ring->offset), ANY(ring->unit), ANY(ring->sum), ANY(ring->count);
        ANY(ring->period), ANY(ring->strength), ANY(ring->due);
        require(io, ring->period == 0 || (ring->period >= 2 && ring->period <= STV_MOST_PHASES));
        flag(io, &ring->has_steps);
        WITHIN(ring->newest, 0, STV_MAX_POSITION);
        WITHIN(ring->stray, -STV_MAX_POSITION / 2, STV_MAX_POSITION / 2);
        ARRAY(ring->slots, stv_min_int(ring->newest, STV_SLOTS));
    }
    stv_profile *profile = &cycle->profile;
    WITHIN(profile->phases, 0, STV_MOST_PHASES);
    if (!profile->phases) return;
    ANY(profile->period), ANY(profile->start), ANY(profile->tilt), ANY(profile->gain), ANY(profile->noise);
    ANY(profile->trend), ANY(profile->n_lapses), ARRAY(profile->shape, profile->phases);
}

static void gap_fields(channel *io, stv_gaps *gaps) {
    ANY(gaps->mean), ANY(gaps->spread), ARRAY(gaps->longest, STV_LONG_GAPS), ANY(gaps->unfaded), ANY(gaps->count);
}

static void motion_fields(channel *io, stv_motion *motion) {
    ANY(motion->last), ANY(motion->lowest), ANY(motion->highest), ANY(motion->move), ANY(motion->usual);
    ANY(motion->step), ANY(motion->rest), ANY(motion->rough), ANY(motion->mean_run), ANY(motion->longest_run);
    WITHIN(motion->run, 0, INT32_MAX);
    ANY(motion->bend), ANY(motion->n_moves), ANY(motion->n_falls), ANY(motion->n_resets), ANY(motion->n_zigzags);
    ANY(motion->n_wraps);
    require(io, fabs(motion->last) <= STV_MAX_VALUE && isfinite(motion->move) && isfinite(motion->usual));
}

static void counter_fields(channel *io, stv_counter *counter, stv_bursts *bursts) {
    POSITION(counter->position);
    ANY(counter->time), ANY(counter->total), ANY(counter->dropped_from), ANY(counter->rise), ANY(counter->rate);
    ANY(counter->count);
    require(io, fabs(counter->total) <= STV_MAX_VALUE && fabs(counter->rate) <= STV_MAX_VALUE);
    ANY(bursts->mean), ANY(bursts->variance), ANY(bursts->ordinary), ANY(bursts->above), ANY(bursts->count);
}

static void pool_fields(channel *io, stv_pool *pool) {
    ANY(pool->risen), ANY(pool->elapsed), ANY(pool->span), ANY(pool->mean_rise), ANY(pool->mean_elapsed);
    ANY(pool->n_intervals), ANY(pool->n_rises), ANY(pool->n_single), ANY(pool->n_low);
    flag(io, &pool->started);
}

static void sensor_fields(channel *io, stv_detector *self) {
    stv_sensor *sensor = &self->sensor;
    stv_sensor_extras *extras = stv_extras_of(self);
    WITHIN(self->alarms.next_id, 0, STV_MAX_POSITION + STV_MAX_POSITION / 4);
    motion_fields(io, &sensor->motion);
    gap_fields(io, &sensor->gaps);
    WITHIN(sensor->heard.position, -1, io->n_seen - 1);
    WITHIN(sensor->repeated.position, 0, io->n_seen);
    ANY(sensor->heard.time), ANY(sensor->repeated.time), ANY(sensor->fault);
    require(io, !sensor->fault || (sensor->fault >= STV_FROZEN && sensor->fault <= STV_SILENT));
    flag(io, &sensor->stuck), flag(io, &sensor->set_back), flag(io, &sensor->frozen_as_noise);

    /* So that settings which leave the learning alone, such as `faults`, do not change the layout. */
    stv_sensor_extras unused = {0};
    if (!extras) extras = &unused;
    enum { HAS_ARRIVALS = 1, HAS_POOL = 2, AT_LIMIT = 4 };
    stv_pool *pool = &extras->counter.pool;
    uint8_t flags = (uint8_t)((extras->arrived > 0) * HAS_ARRIVALS + (pool->n_intervals || pool->n_low) * HAS_POOL +
                              sensor->motion.at_limit * AT_LIMIT);
    WITHIN(flags, 0, 7);
    if (io->reader) sensor->motion.at_limit = flags & AT_LIMIT;
    if (flags & HAS_ARRIVALS) gap_fields(io, &extras->arrivals), ANY(extras->arrived), ANY(extras->counted);
    if (flags & HAS_POOL) pool_fields(io, pool);
    if (self->settings.reading == STV_COUNTER) counter_fields(io, &extras->counter, &extras->bursts);
    stv_angle *angle = &extras->angle;
    if (self->settings.reading == STV_ANGLE) ANY(angle->turns), ANY(angle->centre), ANY(angle->last), ANY(angle->move);
}

static void model_fields(channel *io, stv_detector *self) {
    stv_intake *intake = &self->intake;
    WITHIN(self->axis.clock, STV_UNTIMED, STV_DURATION);
    flag(io, &intake->started);
    if (!intake->started) {
        stv_reading *first = stv_first_readings(self);
        WITHIN(intake->n_warming, 0, STV_WARM_UP - 1);
        for (int32_t i = 0; i < intake->n_warming; i++) reading_fields(io, first + i, i ? first[i - 1].position : -1);
        return;
    }
    axis_fields(io, &self->axis);
    intake_fields(io, intake, self->axis.last.position);
    readings_fields(io, &self->readings);
    spike_fields(io, &self->spikes);
    alarm_fields(io, &self->alarms);
    beam_fields(io, &self->beam, self->axis.last.position);
    if (self->beam.cyclic) cycle_fields(io, stv_cycle_of(self));
}

void stv_detector_save(const stv_kernel *kernel, stv_writer *writer) {
    channel io = {.writer = writer, .n_seen = kernel->n_seen};
    writer->version = ENVELOPE;
    stv_write_int(writer, -FORMAT);
    /* Writing changes nothing. */
    stv_detector *self = (stv_detector *)(uintptr_t)kernel;
    model_fields(&io, self), sensor_fields(&io, self);
    if (io.used) stv_write_int(writer, (int64_t)io.field);
}

bool stv_detector_load(stv_kernel *kernel, stv_reader *reader) {
    const int64_t first = stv_read_int(reader, -FORMAT, STV_DURATION);
    reader->bad |= first == -1;
    stv_detector *self = (stv_detector *)kernel;
    channel io = {.reader = reader, .n_seen = kernel->n_seen};
    if (first >= 0 && !stv_upgrade(self, reader, (stv_clock)first)) return false;
    if (first < 0) model_fields(&io, self);
    if (first < -WITHOUT_SENSOR) {
        sensor_fields(&io, self);
    } else if (self->intake.started && fabs(self->readings.last) <= STV_MAX_VALUE) {
        stv_start_motion(&self->sensor.motion, self->readings.last);
        self->sensor.motion.lowest = self->readings.lowest, self->sensor.motion.highest = self->readings.highest;
        self->sensor.heard = (stv_sample_at){self->axis.last.position, self->axis.last.time};
    }
    return true;
}
