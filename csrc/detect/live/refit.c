/* Places one change, and tells its kind.
 *
 * The scan compares each boundary in a window of its own, which finds a change but cannot rank its places. Here all are
 * fitted in one window, by least squares: as a step, as a bend in the line, as both, and as a change of variance.
 */
#include "detector.h"

/* The evidence by which one kind must lead another to be clear. */
#define CLEAR_LEAD 6.0
/* The evidence that a step must give for a new slope to go with it. */
#define SECOND_PARAMETER 12.0

/* A window of bins, less the line that held before the change. */
typedef struct {
    const stv_stretch *stretch;
    int32_t start, stop;
    double slope;
    double variance; /* long-run, so that a gain in squared error over it is evidence */
} frame;

typedef struct {
    double step, bend, both, noise; /* gains */
    double before, after;           /* the levels at the boundary, as a step */
    double after_with_slope, slope_after;
} gains;

static stv_sums detrended(const frame *window, int32_t start, int32_t stop) {
    stv_sums sums = stv_between(window->stretch->totals, start, stop);
    sums.y -= window->slope * sums.x;
    sums.xy -= window->slope * sums.xx;
    return sums;
}

static double log_variance(const frame *window, double energy, double count) {
    return count * log(stv_max(energy / stv_max(count, 1), 3 * window->stretch->least_variance));
}

static gains gains_at(const frame *window, int32_t boundary) {
    const stv_totals *totals = window->stretch->totals;
    const stv_sums before = detrended(window, window->start, boundary),
                   after = detrended(window, boundary, window->stop);
    const stv_bin *left = totals->bins + boundary - 1, *right = left + 1;
    const double x =
        left->x - totals->x0 + (right->x - left->x) * left->weight / ((double)left->weight + right->weight);
    const double weight = before.weight + after.weight, information = before.weight * after.weight / weight;
    const double rise = after.y / after.weight - before.y / before.weight, centre = after.x / after.weight;
    const double xx = after.xx - centre * after.x, xy = after.xy - centre * after.y;
    const double slope = xx > 1e-9 * after.xx ? xy / xx : 0, run = centre - x;
    /* The bend's regressor is 0 before the boundary, and the distance from it afterwards. */
    const double bend_xy = xy + information * run * rise, bend_xx = xx + information * run * run;
    const double level = totals->y0 + window->slope * x + before.y / before.weight;
    gains result = {.step = information * rise * rise / window->variance,
                    .bend = bend_xx > 0 ? bend_xy / bend_xx * bend_xy / window->variance : 0,
                    .before = level,
                    .after = level + rise,
                    .after_with_slope = level + rise - slope * run,
                    .slope_after = window->slope + (bend_xx > 0 ? bend_xy / bend_xx : 0)};
    result.both = result.step + slope * xy / window->variance;
    /* Neighbouring differences share a sample, so each counts as two thirds. */
    const double pooled = log_variance(window, before.energy + after.energy + stv_square(right->jump) / 2,
                                       before.count + after.count + 1);
    result.noise =
        (pooled - log_variance(window, before.energy, before.count) -
         log_variance(window,
                      after.energy + stv_min(stv_square(right->jump) / 2, after.energy / stv_max(after.count, 1)),
                      after.count + 1)) /
        1.5;
    return result;
}

typedef struct {
    int32_t boundary;
    double gain;
} best;

static void keep_best(best *so_far, int32_t boundary, double gain) {
    if (gain > so_far->gain) *so_far = (best){boundary, gain};
}

/* The error in the place of a step has 95% of its mass within 11 / (evidence a sample) (Yao, 1987). More is allowed
 * here, since a change is raised just when chance has made it look large, and bins blur its place. */
static void set_interval(stv_alarm *alarm, double evidence_a_sample) {
    const double reach = stv_min(17 / evidence_a_sample + 0.7, 1000);
    alarm->earliest = alarm->position - (int64_t)reach;
    alarm->latest = alarm->position + (int64_t)reach;
}

static void set_bend_interval(stv_alarm *alarm, const frame *window, const double *bends, best bend, int32_t last) {
    int32_t low = bend.boundary, high = bend.boundary;
    while (low > window->start + 1 && bends[low - 1] > bend.gain - CLEAR_LEAD) low--;
    while (high < last && bends[high + 1] > bend.gain - CLEAR_LEAD) high++;
    alarm->earliest = window->stretch->totals->bins[low - 1].position + 1;
    alarm->latest = window->stretch->totals->bins[stv_min_int(high + 1, window->stop - 1)].position;
}

stv_fit stv_refit(const stv_stretch *stretch, int32_t boundary, double latest, double shortest, stv_bars bars) {
    const stv_totals *totals = stretch->totals;
    const stv_comparison first = stv_compare(stretch, boundary);
    const double factor = stv_factor_at(stretch->level_factors->usual, stv_scale_of(first.age));
    const frame window = {stretch, first.window, stretch->stop, first.slope,
                          factor * stv_max(stretch->variance, (first.variance_before + first.variance_after) / 2)};
    best step = {boundary, 0}, bend = step, both = step, noise = step;
    double bends[STV_MOST_BINS], plain_step = 0;
    int32_t last = window.start;
    for (int32_t i = window.start + 1; i < window.stop; last = i++) {
        const double age = totals->from[i].weight - totals->from[window.stop].weight;
        if (i > boundary && (age < shortest || (double)totals->bins[i].position > latest)) break;
        const gains each = gains_at(&window, i);
        const double jump = totals->bins[i].jump * (each.after > each.before ? 1 : -1);
        /* The more the signal wanders, the more the one jump says about a step. */
        const double sharp = stv_square(stv_max(stv_min(jump, fabs(each.after - each.before)), 0)) / 2 *
                             stv_max(factor - 1, 0) / window.variance;
        const double noisier = first.noise > STV_EVIDENCE / 2 ? each.noise : 0;
        keep_best(&step, i, each.step + sharp + noisier);
        keep_best(&both, i, each.both + sharp);
        keep_best(&bend, i, bends[i] = each.bend);
        keep_best(&noise, i, each.noise);
        plain_step = stv_max(plain_step, each.step + sharp);
    }
    const bool with_slope = both.gain > stv_max(plain_step, bend.gain) + SECOND_PARAMETER + 0.02 * both.gain;
    const double lead = with_slope ? both.gain - bend.gain : plain_step - bend.gain;
    stv_fit fit = {.alarm.kind = lead > -3 ? STV_STEP : STV_SLOPE, .clear = fabs(lead) > CLEAR_LEAD};
    fit.boundary = fit.alarm.kind == STV_SLOPE ? bend.boundary : with_slope ? both.boundary : step.boundary;
    stv_comparison sides = stv_compare(stretch, fit.boundary);
    const double here = stv_max(sides.level, sides.jump), there = stv_max(first.level, first.jump);
    if (here < there / 3) {
        /* The fit has found something else in the window, or nothing fits at all. */
        fit = (stv_fit){.alarm.kind = STV_STEP, .boundary = boundary};
        sides = first;
    }
    fit.alarm.score = stv_max(here, there) / bars.level;
    if (fit.alarm.score < 1) {
        const stv_comparison variances = stv_compare(stretch, noise.boundary);
        const double score = stv_max(variances.noise, first.noise) / bars.noise;
        if (score > fit.alarm.score) {
            /* A step may yet show beside it. */
            fit = (stv_fit){{.kind = STV_NOISE, .score = score}, noise.boundary, .clear = fit.alarm.score < 0.35};
            sides = variances;
        }
    }
    stv_alarm *alarm = &fit.alarm;
    const gains chosen = gains_at(&window, fit.boundary);
    alarm->position = totals->bins[fit.boundary].position;
    alarm->time = totals->bins[fit.boundary].time;
    fit.age = sides.age;
    fit.size = sides.size;
    /* What the one jump leaves to the samples after it. */
    const double rest = fabs(sides.size) - totals->bins[fit.boundary].jump * (sides.size > 0 ? 1 : -1);
    fit.level = chosen.before;
    fit.faint = stv_square(sides.size) < STV_FAINT * stretch->variance;
    fit.gradual = alarm->kind == STV_SLOPE ||
                  (alarm->kind == STV_STEP && rest > stv_max(fabs(sides.size) / 2, 3.5 * sqrt(stretch->variance)));
    const double at_rest = totals->from[stretch->start].weight - totals->from[fit.boundary].weight;
    fit.restless = sides.slope != 0 || factor > 2 || (at_rest < 60 && stretch->prior.count < 100);
    if (alarm->kind == STV_STEP) {
        alarm->before = chosen.before;
        alarm->after = with_slope ? chosen.after_with_slope : chosen.after;
        set_interval(alarm, stv_max(stv_square(sides.size) / window.variance, sides.jump));
    } else if (alarm->kind == STV_SLOPE) {
        alarm->before = window.slope;
        alarm->after = chosen.slope_after;
        set_bend_interval(alarm, &window, bends, bend, last);
    } else {
        alarm->before = sqrt(stv_max(sides.variance_before, 0));
        alarm->after = sqrt(stv_max(sides.variance_after, 0));
        set_interval(alarm, alarm->score * bars.noise / sides.information);
    }
    return fit;
}
