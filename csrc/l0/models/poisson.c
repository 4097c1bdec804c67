/* One channel of counts under the Poisson loss. Values begin at 0. */
#include "pieces.h"

enum { IS_PARABOLA = false };

/* The Poisson loss, for each unit of weight, of the value mean + gap over that of the mean. */
static inline double excess(double mean, double gap) {
    if (!(mean > 0)) return gap;
    double ratio = gap / mean;
    if (!(ratio > -1)) return INFINITY;
    /* The series keeps the precision that the subtraction would lose on large counts. */
    if (fabs(ratio) < 1e-3) return gap * ratio * (0.5 - ratio * (1.0 / 3 - ratio * (0.25 - ratio * 0.2)));
    return ratio < INFINITY ? gap - mean * log1p(ratio) : gap;
}

/* The gap from the mean, on `side`, at which that excess is `room`. Newton's method in the log of the value
 * starts beyond the root of a convex function, so it closes in from one side. */
static inline double gap_with_excess(double mean, double room, int side) {
    double target = room / mean;
    if (!(target < 1e300)) return side > 0 ? room : -mean;
    double root = sqrt(2 * target), at = side > 0 ? stv_min(root, log(2 + 2 * target)) : -(root + target);
    if (target < 1e-12) return side * mean * root * (1 + side * root / 3);
    for (int round = 0; round < 40; round++) {
        double slope = expm1(at), step = (slope - at - target) / slope;
        at -= step;
        if (!(fabs(step) > 1e-9 * fabs(at))) break;
    }
    return mean * expm1(at);
}

static inline double pool(stv_moment *moment, const stv_moment *more) {
    const stv_moment old = *moment;
    stv_pool(moment, more);
    if (old.weight == 0 || more->weight == 0) return 0;
    const double gap = stv_gap_between(&old, more) / moment->weight;
    return old.weight * excess(old.level + old.mean, gap * more->weight) +
           more->weight * excess(more->level + more->mean, -gap * old.weight);
}

static double join(const stv_l0 *l0, void *summary, const void *more) {
    (void)l0;
    return pool(summary, more);
}

STV_INLINE double rise(const stv_moment *moment, double gap) {
    return moment->weight * (2 * excess(moment->level + moment->mean, gap));
}

STV_INLINE double reach(const stv_moment *moment, double room, int side, double end) {
    if (side * end <= 0 || rise(moment, end) < room) return side * INFINITY;
    return gap_with_excess(stv_max(moment->level + moment->mean, 0), 0.5 * room / moment->weight, side);
}

STV_INLINE double lowest_value(const stv_piece *piece) { return stv_max(piece->low, -piece->moment.level); }

#include "functional_pruning.h"

const stv_l0_model STV_POISSON_MODEL = {
    .summary_size = sizeof(stv_moment),
    .row_size = sizeof(stv_piece),
    .growth = 2,
    .row_work = 10,
    .summarise = stv_summarise_moment,
    .join = join,
    .describe = stv_describe_means,
    .fit_lagging = stv_fit_lagging_means,
    .add = add,
    .find_best = find_best,
    .prune = prune,
    .thin = stv_thin_pieces,
    .save_summary = stv_save_moment,
    .load_summary = stv_load_moment,
    .save_row = stv_save_piece,
    .load_row = stv_load_piece,
    .add_block = stv_add_quiet_stretches,
};
