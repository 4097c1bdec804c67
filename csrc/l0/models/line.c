/* One channel, and a straight line against position for each segment, under the squared loss.
 *
 * A summary holds the least-squares line of its samples, measured from their own centre. Joining adds only the
 * squares of residuals, so neither a large offset nor a late position costs precision.
 */
#include "moment.h"
#include "polygon.h"

typedef struct {
    stv_moment moment;
    int64_t origin; /* the position of the sample that was added last */
    double centre;  /* the weighted mean position, from the origin */
    double inertia; /* the weighted sum of squared distances from the centre */
    double slope;   /* 0 for one sample */
} summary;

/* A node's values. The origin is held as its bits, since a double cannot hold every position. */
enum { MEAN, SLOPE, CENTRE, ORIGIN };

static void summarise(void *samples, double value, double weight, int64_t position) {
    *(summary *)samples = (summary){.moment = {value, 0, weight}, .origin = position};
}

STV_INLINE double distance(const summary *from, const summary *to) {
    return (double)(to->origin - from->origin) + (to->centre - from->centre);
}

/* The joint slope is a weighted mean of three: each part's own, and that from one centre to the other. */
STV_INLINE double pool(const stv_l0 *l0, summary *own, const summary *more) {
    (void)l0;
    if (more->moment.weight == 0) return 0;
    if (STV_RARELY(own->moment.weight == 0)) {
        *own = *more;
        return 0;
    }
    const double apart = distance(own, more), gap = stv_gap_between(&own->moment, &more->moment);
    const double weight = own->moment.weight, inverse = 1 / (own->moment.weight += more->moment.weight);
    const double share = more->moment.weight * inverse, between = weight * share;
    const double miss = gap - own->slope * apart, inertia = own->inertia + between * apart * apart;
    const double pull = inertia > 0 ? miss * (between / inertia) : 0;
    double loss = pull * own->inertia * miss;
    stv_move_mean(&own->moment, &more->moment, gap, share, weight * inverse);
    own->origin = more->origin;
    own->centre = more->centre - apart * (weight * inverse);
    /* A light sample can have made the slope so steep that a correction to it would cancel. */
    if (STV_UNEVEN && 2 * own->inertia < inertia)
        own->slope = own->slope * (own->inertia / inertia) + gap * (between * apart / inertia);
    else
        own->slope += pull * apart;
    own->inertia = inertia + more->inertia;
    if (more->inertia > 0) {
        const double turn = more->slope - own->slope, step = turn * (more->inertia / own->inertia);
        own->slope =
            STV_UNEVEN && more->inertia > inertia ? more->slope - turn * (inertia / own->inertia) : own->slope + step;
        loss += step * inertia * turn;
    }
    return 0.5 * loss;
}

static void fit(const summary *samples, double *values) {
    values[MEAN] = stv_moment_value(&samples->moment);
    values[SLOPE] = samples->moment.weight > 0 ? samples->slope : NAN;
    values[CENTRE] = samples->centre;
    memcpy(values + ORIGIN, &samples->origin, sizeof samples->origin);
}

static summary with_fit(const double *values) {
    return (summary){.moment = {.level = values[MEAN]},
                     .origin = stv_max_int(stv_bits(values[ORIGIN]), 0),
                     .centre = values[CENTRE],
                     .slope = values[SLOPE]};
}

static void describe(const stv_l0 *l0, const double *values, stv_segment *segment) {
    (void)l0;
    const int64_t origin = stv_max_int(stv_bits(values[ORIGIN]), 0);
    const double middle = 0.5 * ((double)(segment->start - origin) + (double)(segment->stop - 1 - origin));
    stv_levels(segment)[0] = values[MEAN] + values[SLOPE] * (middle - values[CENTRE]);
    stv_levels(segment)[1] = values[MEAN];
    stv_levels(segment)[2] = values[SLOPE];
}

/* A point is a line's height and slope over those of one summary, scaled so that its `rise` is (x^2 + y^2) / 2. */
typedef struct {
    summary line; /* with that summary's centre, and the height there as its mean */
    double height_unit, slope_unit;
} probe;

/* The probe at (0, 0). */
typedef probe frame;

STV_INLINE frame frame_of(const stv_l0 *l0, const summary *own) {
    (void)l0;
    return (frame){*own, 1 / sqrt(own->moment.weight), 1 / sqrt(own->inertia)};
}

/* With all the weight at one position, there are slopes at which a rounded centre would decide the test. */
STV_INLINE bool can_be_tested(const summary *own, double room) {
    (void)room;
    return own->inertia > (STV_UNEVEN ? own->moment.weight / STV_USUAL_FACTOR : 0);
}

static void set_box(const summary *own, double room, stv_polygon *box) {
    (void)own;
    const double radius = sqrt(2 * room);
    stv_set_box(box, (stv_point){-radius, -radius}, (stv_point){radius, radius});
}

STV_INLINE stv_point point_of(const frame *own, const summary *other) {
    const double height =
        stv_gap_between(&own->line.moment, &other->moment) - other->slope * distance(&own->line, other);
    return (stv_point){height / own->height_unit, (other->slope - own->line.slope) / own->slope_unit};
}

STV_INLINE probe probe_at(const frame *own, stv_point point) {
    probe at = *own;
    at.line.moment.mean += point.x * at.height_unit;
    at.line.slope += point.y * at.slope_unit;
    return at;
}

/* How far the probe's line is above the samples' mean, at their centre. */
STV_INLINE double height_over(const summary *samples, const probe *at) {
    return at->line.slope * distance(&at->line, samples) - stv_gap_between(&at->line.moment, &samples->moment);
}

STV_INLINE double rise(const summary *samples, const probe *at) {
    const double height = height_over(samples, at), turn = at->line.slope - samples->slope;
    return 0.5 * (samples->moment.weight * height * height + samples->inertia * turn * turn);
}

STV_INLINE stv_point gradient(const summary *samples, const probe *at) {
    const double lift = samples->moment.weight * height_over(samples, at), turn = at->line.slope - samples->slope;
    return (stv_point){lift * at->height_unit,
                       (lift * distance(&at->line, samples) + samples->inertia * turn) * at->slope_unit};
}

/* The curvature that `more` has beyond the frame's own samples, as weight * (x + lever * y)^2 + rest * y^2. The first
 * term is the line's height at the centre of the further samples. While those are few, the second is tiny. */
typedef struct {
    double weight, lever, rest;
} curvature;

STV_INLINE curvature curvature_beyond(const frame *own, const summary *more) {
    const double ratio = more->moment.weight * (own->height_unit * own->height_unit);
    /* Rounding must not leave the further samples without weight, and a little more only loosens the bound. */
    const double own_part = stv_min(ratio, 1) - 0x1p-40, weight = ratio - own_part;
    const double apart = distance(&own->line, more) * (own->slope_unit / own->height_unit),
                 lever = apart * (ratio / weight);
    return (curvature){weight, lever,
                       more->inertia * (own->slope_unit * own->slope_unit) - 1 - own_part * apart * lever};
}

STV_INLINE double extra_curvature(const frame *own, const summary *more) { return curvature_beyond(own, more).rest; }

/* The chords run from the point to the least and to the greatest of those heights within `room`. */
STV_INLINE bool add_chords(const frame *own, const summary *more, stv_point point, double room, stv_point *slopes) {
    const curvature extra = curvature_beyond(own, more);
    const double height = point.x + extra.lever * point.y, reach = sqrt(2 * room * (1 + extra.lever * extra.lever));
    const double down = 0.5 * extra.weight * (-reach - height), up = 0.5 * extra.weight * (reach - height);
    slopes[1] = (stv_point){slopes[0].x + up, slopes[0].y + up * extra.lever};
    slopes[0] = (stv_point){slopes[0].x + down, slopes[0].y + down * extra.lever};
    return true;
}

#include "plane_pruning.h"

static void save_sample(const void *saved, stv_writer *writer) {
    stv_save_moment(saved, writer);
    stv_write_int(writer, ((const summary *)saved)->origin);
}

static void load_sample(void *loaded, stv_reader *reader) {
    summary *sample = memset(loaded, 0, sizeof *sample);
    stv_load_moment(&sample->moment, reader);
    sample->origin = stv_read_int(reader, 0, STV_MAX_POSITION);
}

static void save_row(const stv_l0 *l0, const void *saved, stv_writer *writer) {
    (void)l0;
    const candidate *row = saved;
    stv_write_int(writer, row->age);
    save_sample(&row->samples, writer);
    stv_write_real(writer, row->samples.centre);
    stv_write_real(writer, row->samples.inertia);
    stv_write_real(writer, row->samples.slope);
}

static void load_row(const stv_l0 *l0, void *loaded, stv_reader *reader) {
    candidate *row = loaded;
    row->age = stv_read_int(reader, 1, l0->observed);
    load_sample(&row->samples, reader);
    row->samples.centre = stv_read_real(reader, -0x1p63, 0);
    row->samples.inertia = stv_read_real(reader, 0, STV_MAX_WEIGHT * 0x1p189);
    row->samples.slope = stv_read_real(reader, -DBL_MAX, DBL_MAX);
}

const stv_l0_model STV_MODEL(LINE) = {
    .twin = &STV_TWIN(LINE),
    .uneven = STV_UNEVEN,
    .moment_offset = offsetof(candidate, samples),
    .summary_size = sizeof(summary),
    .row_size = sizeof(candidate),
    .extra_values = 3,
    .extra_levels = 1,
    .growth = 1,
    .row_work = 10,
    .summarise = summarise,
    .join = join,
    .describe = describe,
    .fit_lagging = fit_lagging,
    .add = add,
    .find_best = find_best,
    .prune = prune,
    .thin = thin,
    .add_block = add_block,
    .save_summary = save_sample,
    .load_summary = load_sample,
    .save_row = save_row,
    .load_row = load_row,
};
