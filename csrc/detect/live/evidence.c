/* The evidence for a change at each boundary between bins.
 *
 * All that came after the boundary is compared with three times as much before it. Each side is judged by its own
 * noise, so a ragged burst is weak evidence however high it is. The noise is measured from one sample to the next,
 * where steps, trends and drift hardly show; the calibration supplies what that leaves out.
 */
#include "detector.h"

enum {
    LEAST_WINDOW = 16, /* samples on the side before */
    NOISE_WINDOW = 200
};

/* The evidence that a slope needs before it is allowed for in full. */
#define SLOPE_COST 16.0
/* Variances that differ by less than this factor count as the same. */
#define SAME_NOISE 2.5
/* Evidence below this is not worth keeping a boundary for. */
#define NOTABLE 3.0

typedef struct {
    double xx, xy;
} centred;

STV_INLINE centred centred_sums(const stv_sums *sums) {
    const double mean = sums->x / sums->weight, xx = sums->xx - mean * sums->x;
    /* In one bin, or with all times equal, only rounding is left. */
    return xx > 1e-9 * sums->xx ? (centred){xx, sums->xy - mean * sums->y} : (centred){0, 0};
}

/* From the newest samples. One jump that dwarfs the rest is left out, since it may be the very change that is sought.
 */
static void measure_noise(stv_stretch *stretch) {
    const stv_bin *bins = stretch->totals->bins;
    double energy = 0, count = -1, largest = 0;
    for (int32_t i = stretch->stop - 1; i >= stretch->start && count < NOISE_WINDOW; i--) {
        const double jump = i + 1 < stretch->stop ? stv_square(bins[i + 1].jump) / 2 : 0;
        energy += bins[i].energy + stv_min(jump, largest);
        largest = stv_max(jump, largest);
        count += bins[i].count;
    }
    const bool dwarfs = count > 0 && largest * (count - 1) >= 16 * energy;
    count -= dwarfs;
    energy += dwarfs ? 0 : largest;
    const stv_sums all = stv_between(stretch->totals, stretch->start, stretch->stop);
    stretch->slope_variance = (all.energy - largest) / stv_max(all.count, 1);
    const stv_prior *prior = &stretch->prior;
    const double expected = count * stv_max(prior->variance, stretch->least_variance);
    const bool differs =
        energy > (SAME_NOISE + 4 / (count + 1)) * expected || (count > 16 && SAME_NOISE * energy < expected);
    const double borrowed = differs ? 0 : stv_max(stv_min(prior->count, NOISE_WINDOW - count), 0);
    stretch->count = count + borrowed;
    stretch->variance = (energy + borrowed * prior->variance) / stv_max(stretch->count, 1);
}

void stv_stretch_of(const stv_detector *self, stv_stretch *stretch, int32_t start, int32_t stop, stv_prior prior) {
    stretch->start = start;
    stretch->stop = stop;
    stretch->prior = prior;
    stretch->interval = self->intake.interval > 0 ? self->intake.interval : 1;
    stretch->least_variance = stv_least_variance(self, stretch->totals->bins[stop - 1].y);
    measure_noise(stretch);
    stretch->variance = stv_max(stretch->variance, stretch->least_variance);
    stretch->doubt = stv_small_sample_factor(stretch->count);
    const stv_sums all = stv_between(stretch->totals, start, stop);
    const centred own = centred_sums(&all);
    if (prior.xx > own.xx) stretch->slope_variance = stv_max(stretch->slope_variance, prior.variance);
}

/* Whether the slope from before the last change still holds, by the sums of what came since. */
STV_INLINE bool prior_holds(const stv_stretch *stretch, centred own, double variance) {
    const stv_prior *prior = &stretch->prior;
    if (!(own.xx > 0 && prior->xx > 0)) return prior->xx > 0;
    const double gap = own.xy / own.xx - prior->xy / prior->xx;
    return gap * gap * (own.xx / (own.xx + prior->xx) * prior->xx) <= 4 * variance;
}

stv_prior stv_prior_after(const stv_stretch *stretch) {
    const stv_sums all = stv_between(stretch->totals, stretch->start, stretch->stop);
    const centred own = centred_sums(&all);
    const double factor = stv_factor_at(stretch->level_factors->safe, stv_scale_of(all.weight / 4));
    const double share = prior_holds(stretch, own, factor * stretch->variance) ? 0.5 : 0;
    return (stv_prior){own.xx + share * stretch->prior.xx, own.xy + share * stretch->prior.xy, stretch->variance,
                       stretch->count};
}

/* The gain from a step, where either model may also have a slope at the price of SLOPE_COST. The arguments are the
 * evidence for the step without a slope and with one, and for the slope on the side before. */
STV_INLINE double level_evidence(double flat, double sloped, double slope) {
    return flat + stv_max(slope - SLOPE_COST, 0) - stv_max(flat + slope - sloped - SLOPE_COST, 0);
}

/* The sums on the two sides of a boundary. */
typedef struct {
    stv_sums before, after;
    stv_between_scales at;
} sides;

/* The search for the side before goes back from `*window`. */
STV_INLINE sides sides_of(const stv_stretch *stretch, int32_t boundary, int32_t *window) {
    const stv_totals *totals = stretch->totals;
    const stv_sums after = stv_between(totals, boundary, stretch->stop);
    const double reach = totals->from[boundary].weight + 3 * after.weight + LEAST_WINDOW;
    while (*window > stretch->start && totals->from[*window].weight < reach) --*window;
    return (sides){stv_between(totals, *window, boundary), after, stv_scale_of(after.weight)};
}

STV_INLINE void compare_levels(const stv_stretch *stretch, int32_t boundary, const sides *two, stv_comparison *result) {
    const stv_sums *before = &two->before, *after = &two->after,
                   past = stv_between(stretch->totals, stretch->start, boundary);
    const double variance = stretch->variance, over_after = 1 / after->weight, over_before = 1 / before->weight;
    const double noise_after = stv_max((after->energy + 2 * variance) / (after->count + 2), variance);
    const double noise_before = stv_max((before->energy + 2 * variance) / (before->count + 2), variance);
    const double safe = stv_factor_at(stretch->level_factors->safe, two->at) * stretch->doubt;
    const double flat_variance = (noise_after * over_after + noise_before * over_before) * safe;
    const double rise = after->y * over_after - before->y * over_before,
                 span = after->x * over_after - before->x * over_before;
    centred line = centred_sums(&past);
    if (stretch->prior.xx > line.xx / 8) {
        const centred later = centred_sums(after);
        if (prior_holds(stretch, (centred){line.xx + later.xx, line.xy + later.xy}, noise_before * safe))
            line = (centred){line.xx + stretch->prior.xx, line.xy + stretch->prior.xy};
    }
    const double xx = line.xx, xy = line.xy, over_xx = xx > 0 ? 1 / xx : 0;
    const double slope = xy * over_xx, long_run = stv_max(noise_before, stretch->slope_variance) * safe;
    const double for_slope = slope * xy / long_run;
    const bool has_slope = for_slope > SLOPE_COST;
    /* Across a long gap in time, a slope too small to see would explain any step. */
    const double run = has_slope ? span : stv_min(span, 1.5 * (before->weight + after->weight) * stretch->interval);
    const double residual = rise - slope * run;
    /* With nothing known of the slope, a line explains any rise. */
    const double sloped =
        xx > 0 || run == 0 ? residual * residual / (flat_variance + long_run * (run * run * over_xx)) : 0;
    result->level = has_slope ? sloped : level_evidence(rise * rise / flat_variance, sloped, for_slope);
    result->slope = has_slope ? slope : 0;
    result->size = has_slope ? residual : rise;
    const double usual = stv_factor_at(stretch->level_factors->usual, two->at);
    result->level_ratio = sloped * safe / usual;
    /* Where the signal drifts, the calibration is least sure, and a move within the noise matters least. */
    if (usual > 1.2 && stv_square(result->size) < STV_FAINT * variance) {
        /* Drift shows at half the scale too, with a quarter of the excess. Chance seldom does. */
        const double at_half = stv_factor_at(stretch->level_factors->usual, stv_scale_of(after->weight / 2));
        result->level /= stv_min(1 + 2.5 * stv_max(stv_min(usual - 1, 4 * (at_half - 1.1)) - 0.2, 0), 3.5);
    }

    /* In a signal that wanders, one jump says more than the means do. It counts as far as it has lasted. */
    const double jump = stretch->totals->bins[boundary].jump * (result->size > 0 ? 1 : -1);
    const double lasted = stv_square(stv_max(stv_min(jump, fabs(result->size)), 0));
    if (STV_RARELY(lasted > 4 * variance))
        result->jump = lasted / (2 * stv_max(noise_after, noise_before) * stretch->doubt);
}

/* Rounding makes the noise come and go as the level moves between two of its steps, so less than this is no change. */
STV_INLINE double least_noise(const stv_stretch *stretch) { return 3 * stretch->least_variance; }

STV_INLINE bool noise_differs(const stv_stretch *stretch, const sides *two, double ratio) {
    const double least = least_noise(stretch) * two->after.count * two->before.count;
    const double a = stv_max(two->after.energy * two->before.count, least),
                 b = stv_max(two->before.energy * two->after.count, least);
    return stv_max(a, b) > ratio * stv_min(a, b);
}

static void compare_noise(const stv_stretch *stretch, const sides *two, stv_comparison *result) {
    const stv_sums *before = &two->before, *after = &two->after;
    result->variance_after = after->energy / stv_max(after->count, 1);
    result->variance_before = before->energy / stv_max(before->count, 1);
    const double a = sqrt(stv_max(result->variance_after, least_noise(stretch)));
    const double b = sqrt(stv_max(result->variance_before, least_noise(stretch)));
    /* Near the log of the variances' ratio, but bounded: no ratio makes up for too few samples. A squared difference of
     * white noise has a long-run variance of 3. */
    const double log_ratio = 4 * (a - b) / (a + b);
    const double noise =
        log_ratio * log_ratio * after->count * before->count / (3 * (after->count + before->count) + 1);
    result->noise_ratio = noise / stv_factor_at(stretch->noise_factors->usual, two->at);
    if (noise_differs(stretch, two, SAME_NOISE))
        result->noise = noise / stv_factor_at(stretch->noise_factors->safe, two->at);
}

stv_comparison stv_compare(const stv_stretch *stretch, int32_t boundary) {
    stv_comparison result = {.window = boundary - 1};
    const sides two = sides_of(stretch, boundary, &result.window);
    result.age = two.after.weight;
    result.information = two.after.weight * two.before.weight / (two.after.weight + two.before.weight);
    compare_levels(stretch, boundary, &two, &result);
    compare_noise(stretch, &two, &result);
    return result;
}

/* The slope of the whole stretch, or 0 if that is too small to matter. */
static double rough_slope(const stv_stretch *stretch) {
    const stv_sums all = stv_between(stretch->totals, stretch->start, stretch->stop);
    const centred line = centred_sums(&all);
    const double slope = line.xx > 0 ? line.xy / line.xx : 0;
    return slope * line.xy > 4 * SLOPE_COST * stretch->variance && all.weight > 2 * STV_OLDEST ? slope : 0;
}

/* A quick test that passes over most boundaries: whether the evidence of the level can be worth noting. */
STV_INLINE bool levels_may_differ(const stv_stretch *stretch, int32_t boundary, const sides *two, double slope) {
    const stv_sums *before = &two->before, *after = &two->after;
    const double share = before->weight / (before->weight + after->weight);
    const double excess = share * (after->y - slope * after->x) - (1 - share) * (before->y - slope * before->x);
    const double usual = stretch->variance * stv_factor_at(stretch->level_factors->safe, two->at);
    return excess * excess > NOTABLE * usual * share * after->weight ||
           stv_square(stretch->totals->bins[boundary].jump) > 16 * stretch->variance;
}

stv_scan stv_scan_of(stv_detector *self, const stv_stretch *stretch, stv_reach reach) {
    stv_scan scan = {0};
    double likelihoods[STV_MOST_BINS], most_likely = 0;
    const stv_totals *totals = stretch->totals;
    const double shortest = stv_shortest(self), total = totals->from[stretch->start].weight;
    const double least_past = stretch->prior.count > 0 ? shortest : LEAST_WINDOW / 2;
    const bool learns = reach.elapsed > 0;
    const double slope = learns ? 0 : rough_slope(stretch);
    int32_t newest = stretch->stop - 1;
    while (newest > stretch->start && totals->from[newest].weight < (learns ? stv_min(2, shortest) : shortest))
        newest--;
    int32_t boundary = newest, window = boundary;
    for (; boundary > stretch->start && totals->from[boundary].weight <= reach.oldest; boundary--) {
        window = (int32_t)stv_min_int(window, boundary - 1);
        const sides two = sides_of(stretch, boundary, &window);
        const double age = two.after.weight;
        stv_comparison found = {0};
        if (learns || levels_may_differ(stretch, boundary, &two, slope))
            compare_levels(stretch, boundary, &two, &found);
        /* Few samples need a large ratio of variances to count for anything. */
        if (learns || (age > 8 && noise_differs(stretch, &two, age < 32 ? 4 : SAME_NOISE)))
            compare_noise(stretch, &two, &found);
        /* A side before that is short has too little room for what the calibration is to measure. */
        if (learns && age >= 2 && total >= 2 * age) {
            const double weight = 1.5 * totals->bins[boundary].weight * stv_min(reach.elapsed, age) / (age * age);
            stv_calibrate(self->level_scales, stretch->level_factors, two.at, found.level_ratio, weight);
            stv_calibrate(self->noise_scales, stretch->noise_factors, two.at, found.noise_ratio, weight);
        }
        const double level = stv_max(found.level, found.jump);
        likelihoods[boundary] = stv_max(level, found.noise);
        most_likely = stv_max(most_likely, likelihoods[boundary]);
        if (found.jump > 9) scan.kept |= (uint64_t)1 << boundary;
        if (age < shortest || total - age < least_past) continue;
        if (level > scan.level) scan.level = level, scan.level_at = boundary;
        if (found.noise > scan.noise) scan.noise = found.noise, scan.noise_at = boundary;
    }
    for (int32_t i = boundary + 1; i <= newest; i++)
        if (likelihoods[i] > stv_max(NOTABLE, most_likely - 2.5)) scan.kept |= (uint64_t)1 << i;
    /* What was not looked at is not merged either. */
    if (reach.oldest < STV_OLDEST) scan.kept |= ((uint64_t)2 << boundary) - 1;
    return scan;
}
