/* One channel, and a mean and a variance for each segment, under the Gaussian likelihood.
 *
 * The square of a floor, the loss's parameter, is added to every variance. Samples of weight W and variance v then
 * cost W/2 ln(1 + v / floor^2), less a constant for each sample. Equal samples cost 0 whatever the floor, so it can be
 * chosen after them.
 */
#include "moment.h"
#include "polygon.h"

typedef struct {
    stv_moment moment;
    double variance;  /* without the floor */
    double log_ratio; /* ln(1 + variance / floor^2), kept so that adding a sample takes one logarithm */
} summary;

/* Beyond this loss for each unit of weight, a box would reach variances at which differences of costs are all rounding.
 */
#define WIDEST_BOX 16

static void summarise(void *samples, double value, double weight, int64_t position) {
    (void)position;
    *(summary *)samples = (summary){.moment = {value, 0, weight}};
}

STV_INLINE double least_variance(const stv_l0 *l0) { return l0->loss.parameter * l0->loss.parameter; }

STV_INLINE double log_ratio_of(const stv_l0 *l0, double variance) {
    const double ratio = variance / least_variance(l0);
    return STV_RARELY(ratio > DBL_MAX) ? log(variance) - log(least_variance(l0)) : log(1 + ratio);
}

STV_INLINE double pool(const stv_l0 *l0, summary *own, const summary *more) {
    if (more->moment.weight == 0) return 0;
    if (STV_RARELY(own->moment.weight == 0)) {
        *own = *more;
        return 0;
    }
    const double gap = stv_gap_between(&own->moment, &more->moment), before = own->log_ratio;
    const double weight = own->moment.weight, inverse = 1 / (own->moment.weight += more->moment.weight);
    const double share = more->moment.weight * inverse;
    stv_move_mean(&own->moment, &more->moment, gap, share, weight * inverse);
    own->variance = weight * inverse * (own->variance + share * gap * gap) + share * more->variance;
    own->log_ratio = log_ratio_of(l0, own->variance);
    return 0.5 * (weight * (own->log_ratio - before) + more->moment.weight * (own->log_ratio - more->log_ratio));
}

static void fit(const summary *samples, double *values) {
    values[0] = stv_moment_value(&samples->moment);
    values[1] = samples->moment.weight > 0 ? samples->variance : NAN;
}

static summary with_fit(const double *values) {
    return (summary){.moment = {.level = values[0]}, .variance = values[1]};
}

static void describe(const stv_l0 *l0, const double *values, stv_segment *segment) {
    stv_describe_means(l0, values, segment);
    stv_levels(segment)[2] = sqrt(values[1]);
}

/* The loss is convex in a normal's natural parameters. With samples standardised by one summary's fit, a point's x is
 * one over the variance, and its y is the mean over the variance. */
typedef struct {
    stv_moment moment; /* that summary's */
    double least_variance;
    double unit;      /* one over its standard deviation */
    double mean;      /* standardised */
    double precision; /* standardised */
    double log_ratio;
} probe;

/* The probe at that summary's fit. */
typedef probe frame;

STV_INLINE frame frame_of(const stv_l0 *l0, const summary *own) {
    return (frame){own->moment, least_variance(l0), 1 / sqrt(own->variance + least_variance(l0)), 0, 1, own->log_ratio};
}

STV_INLINE bool can_be_tested(const summary *own, double room) { return 2 * room < WIDEST_BOX * own->moment.weight; }

static void set_box(const summary *own, double room, stv_polygon *box) {
    /* The points have x - 1 - ln x + y^2 / x within `excess`. */
    const double excess = 2 * room / own->moment.weight, root = sqrt(2 * excess), most = 1 + excess + root;
    const double widest = sqrt(excess * most);
    stv_set_box(box, (stv_point){stv_max(1 - root, exp(-1 - excess)), -widest}, (stv_point){most, widest});
}

STV_INLINE probe probe_at(const frame *own, stv_point point) {
    return (probe){own->moment, own->least_variance,          own->unit, point.y / point.x,
                   point.x,     own->log_ratio - log(point.x)};
}

STV_INLINE double standard_mean(const summary *samples, const probe *at) {
    return stv_gap_between(&at->moment, &samples->moment) * at->unit;
}

STV_INLINE double standard_variance(const summary *samples, const probe *at) {
    return (samples->variance + at->least_variance) * at->unit * at->unit;
}

STV_INLINE stv_point point_of(const frame *own, const summary *other) {
    const double precision = 1 / standard_variance(other, own);
    return (stv_point){precision, precision * standard_mean(other, own)};
}

STV_INLINE double rise(const summary *samples, const probe *at) {
    const double miss = standard_mean(samples, at) - at->mean;
    const double squares = at->precision * (standard_variance(samples, at) + miss * miss);
    return 0.5 * samples->moment.weight * ((squares - 1) + (at->log_ratio - samples->log_ratio));
}

STV_INLINE stv_point gradient(const summary *samples, const probe *at) {
    const double mean = standard_mean(samples, at), miss = mean - at->mean, weight = samples->moment.weight;
    return (stv_point){0.5 * weight * (standard_variance(samples, at) + miss * (mean + at->mean) - 1 / at->precision),
                       -weight * miss};
}

/* All but a linear part of the loss is one function times the weight. */
STV_INLINE double extra_curvature(const frame *own, const summary *more) {
    return more->moment.weight * (1 / own->moment.weight) - 1;
}

/* So no curvature is left for chords. */
STV_INLINE bool add_chords(const frame *own, const summary *more, stv_point point, double room, stv_point *slopes) {
    (void)own, (void)more, (void)point, (void)room, (void)slopes;
    return false;
}

#include "plane_pruning.h"

static void set_floor(stv_l0 *l0, double least) { l0->loss.parameter = least; }

static void load_sample(void *loaded, stv_reader *reader) {
    stv_load_moment(memset(loaded, 0, sizeof(summary)), reader);
}

static void save_row(const stv_l0 *l0, const void *saved, stv_writer *writer) {
    (void)l0;
    const candidate *row = saved;
    stv_write_int(writer, row->age);
    stv_save_moment(&row->samples.moment, writer);
    stv_write_real(writer, row->samples.variance);
}

static void load_row(const stv_l0 *l0, void *loaded, stv_reader *reader) {
    candidate *row = loaded;
    row->age = stv_read_int(reader, 1, l0->observed);
    stv_load_moment(&row->samples.moment, reader);
    row->samples.variance = stv_read_real(reader, 0, 4 * STV_MAX_VALUE * STV_MAX_VALUE);
    row->samples.log_ratio = log_ratio_of(l0, row->samples.variance);
}

const stv_l0_model STV_MODEL(SPREAD) = {
    .twin = &STV_TWIN(SPREAD),
    .uneven = STV_UNEVEN,
    .moment_offset = offsetof(candidate, samples),
    .summary_size = sizeof(summary),
    .row_size = sizeof(candidate),
    .extra_values = 1,
    .extra_levels = 1,
    .growth = 1,
    .row_work = 14,
    .summarise = summarise,
    .join = join,
    .describe = describe,
    .fit_lagging = fit_lagging,
    .add = add,
    .find_best = find_best,
    .prune = prune,
    .thin = thin,
    .add_block = add_block,
    .set_parameter = set_floor,
    .save_summary = stv_save_moment,
    .load_summary = load_sample,
    .save_row = save_row,
    .load_row = load_row,
};
