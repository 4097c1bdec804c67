/* The best single change in a stretch of a signal, and the cost of pieces without one, under a model of the noise.
 *
 * One pass from each end gives the fit on both sides of every place. Each side is a level or a line, and the two may
 * meet or share a slope. Every free parameter (the place, a second level, a slope) costs half the penalty. */
#include "line_filter.h"

/* Twice the log-likelihood falls by less than this at the true place 95% of the time (Siegmund, 1988). */
#define INTERVAL_DROP 7.35

typedef enum { LEVELS, LEVEL_LINE, LINE_LEVEL, LINES, PARALLEL, BEND, BEND_FROM_LEVEL, BEND_TO_LEVEL, SHAPES } shape;

/* A line would pass through any two or three samples, so it is not let cost less than their level. */
STV_INLINE stv_line_fit side(const stv_line_filter *filter, double x, int64_t count) {
    stv_line_fit fit = stv_line_filter_fit(filter, x);
    if (count < 4) fit.line_cost = fit.level_cost;
    return fit;
}

STV_INLINE double mismatch(double a, double b, double variance) { return (a - b) * (a - b) / variance; }

STV_INLINE shape cheapest(const stv_line_fit *a, const stv_line_fit *b, double penalty, double *least) {
    const double half = penalty / 2, lines = a->line_cost + b->line_cost + penalty + half;
    const double to_line = a->level_cost + b->line_cost + penalty, to_level = a->line_cost + b->level_cost + penalty;
    const double costs[SHAPES] = {
        [LEVELS] = a->level_cost + b->level_cost + penalty,
        [LEVEL_LINE] = to_line + half,
        [LINE_LEVEL] = to_level + half,
        [LINES] = lines + half,
        [PARALLEL] = lines + mismatch(a->slope, b->slope, a->slope_variance + b->slope_variance),
        [BEND] = lines + mismatch(a->height, b->height, a->height_variance + b->height_variance),
        [BEND_FROM_LEVEL] = to_line + mismatch(a->level, b->height, a->level_variance + b->height_variance),
        [BEND_TO_LEVEL] = to_level + mismatch(a->height, b->level, a->height_variance + b->level_variance),
    };
    shape best = LEVELS;
    *least = costs[LEVELS];
    for (shape each = LEVEL_LINE; each < SHAPES; each++)
        if (costs[each] < *least) *least = costs[best = each];
    return best;
}

/* Moves a line to where it would be if its slope, or else its height, were known. */
static void give_slope(stv_line_fit *fit, double slope) {
    fit->height += fit->covariance / fit->slope_variance * (slope - fit->slope);
    fit->slope = slope;
}

static void give_height(stv_line_fit *fit, double height) {
    fit->slope += fit->covariance / fit->height_variance * (height - fit->height);
    fit->height = height;
}

static void flatten(stv_line_fit *fit) {
    fit->height = fit->level;
    fit->height_variance = fit->level_variance;
    fit->slope = fit->covariance = 0;
}

static double pooled(double a, double a_variance, double b, double b_variance) {
    return (a * b_variance + b * a_variance) / (a_variance + b_variance);
}

static void describe(stv_line_fit a, stv_line_fit b, shape form, stv_split *split) {
    if (form == LEVELS || form == LEVEL_LINE || form == BEND_FROM_LEVEL) flatten(&a);
    if (form == LEVELS || form == LINE_LEVEL || form == BEND_TO_LEVEL) flatten(&b);
    if (form == PARALLEL) {
        const double slope = pooled(a.slope, a.slope_variance, b.slope, b.slope_variance);
        give_slope(&a, slope);
        give_slope(&b, slope);
    } else if (form >= BEND) {
        const double height = pooled(a.height, a.height_variance, b.height, b.height_variance);
        give_height(&a, height);
        give_height(&b, height);
    }
    split->before = a.height, split->after = b.height;
    split->slope_before = a.slope, split->slope_after = b.slope;
}

stv_outcome stv_best_split(const stv_noisy_signal *signal, int64_t start, int64_t stop, int64_t first, int64_t last,
                           double penalty, stv_split *split) {
    stv_line_fit *after = stv_resize(NULL, (size_t)stv_max_int(last - first + 1, 1), sizeof *after);
    if (!after) return stv_failure(STV_NO_MEMORY, 0);
    stv_line_filter filter = stv_line_filter_at(signal, stop - 1);
    for (int64_t i = stop - 1; i >= first && first <= last; i--) {
        stv_line_filter_add(&filter, signal, i);
        if (i <= last) after[i - first] = side(&filter, signal->x[i], stop - i);
    }
    *split = (stv_split){.position = first, .earliest = first, .latest = first, .cost = INFINITY};
    stv_line_fit best_before = {0}, best_after = {0};
    shape best_form = LEVELS;
    filter = stv_line_filter_at(signal, start);
    for (int64_t i = start; i < stop; i++) {
        if (first <= i && i <= last) {
            /* No shape costs less than this. */
            double cost = filter.line_cost + after[i - first].line_cost + penalty;
            if (cost <= split->cost + INTERVAL_DROP) {
                const stv_line_fit before = side(&filter, signal->x[i], i - start);
                const shape form = cheapest(&before, after + (i - first), penalty, &cost);
                if (cost < split->cost) {
                    split->cost = cost, split->position = i;
                    best_before = before, best_after = after[i - first], best_form = form;
                }
            }
            /* This fit is not read again, so it keeps the cost of the place for the interval. */
            after[i - first].level_cost = cost;
        }
        stv_line_filter_add(&filter, signal, i);
    }
    describe(best_before, best_after, best_form, split);
    split->cost_without = stv_min(filter.level_cost, filter.line_cost + penalty / 2);
    split->earliest = split->latest = split->position;
    for (int64_t i = first; i <= last; i++) {
        if (!(after[i - first].level_cost <= split->cost + INTERVAL_DROP)) continue;
        split->earliest = stv_min_int(split->earliest, i);
        split->latest = stv_max_int(split->latest, i);
    }
    stv_free(after);
    return 0;
}

stv_pieces_cost stv_cost_of_pieces(const stv_noisy_signal *signal, const int64_t *starts, const int64_t *stops,
                                   int64_t count, double slope_cost) {
    stv_pieces_cost total = {0};
    for (int64_t piece = 0; piece < count; piece++) {
        stv_line_filter filter = stv_line_filter_at(signal, starts[piece]);
        double product = 1, white_weight = 0;
        for (int64_t i = starts[piece]; i < stops[piece]; i++) {
            product *= stv_line_filter_add(&filter, signal, i);
            white_weight += 1 / (signal->scales[i] * signal->scales[i]);
            if (product > 1e100 || product < 1e-100) total.log_determinant += log(product), product = 1;
        }
        /* The restricted likelihood: a fitted level hides some drift, which would otherwise be underestimated. */
        total.log_determinant += log(product * filter.level_weight / white_weight);
        const bool slopes = filter.line_cost + slope_cost < filter.level_cost;
        total.squares += slopes ? filter.line_cost : filter.level_cost;
        total.slopes += slopes;
    }
    return total;
}
