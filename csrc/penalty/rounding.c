/* What a signal's smallest step says about its noise.
 *
 * A reading that is rounded to steps of q has noise of variance q^2 / 12, even where it does not show. But the
 * smallest step of a clean pulse or square wave is the signal itself. The two are told apart by their runs of equal
 * samples. Rounded noise flickers: many of its runs are one sample long, or as long as a reading is repeated, and they
 * come at irregular times. A rounded trend climbs stairs. A signal that mostly holds its value and does neither is
 * clean.
 */
#include "noise.h"

enum {
    FEWEST_FLICKERS = 4,       /* fewer lone samples in a whole signal are events */
    FEWEST_REPEATED_RUNS = 24, /* so that a common factor of their lengths is no accident */
    LONGEST_PATTERN = 8        /* runs */
};

/* Independent flicker gives half of the runs one sample, and correlated flicker about a third. */
#define LEAST_SHARE 0.125

/* The runs that have a step at both ends. Run i goes from starts[i] to starts[i + 1]. */
typedef struct {
    const double *values, *starts;
    int64_t count;
} runs;

static int64_t length_of(const runs *all, int64_t i) { return (int64_t)(all->starts[i + 1] - all->starts[i]); }

static double step_into(const runs *all, int64_t i) {
    const double *first = all->values + (int64_t)all->starts[i];
    return first[0] - first[-1];
}

static bool is_periodic(const runs *all) {
    for (int64_t period = 2; period <= LONGEST_PATTERN && period + 3 <= all->count; period++) {
        int64_t misses = 0;
        for (int64_t i = period; i < all->count; i++) {
            const int64_t longer = length_of(all, i) - length_of(all, i - period);
            const double step = step_into(all, i);
            misses += longer < -1 || longer > 1 || fabs(step - step_into(all, i - period)) > 0.01 * fabs(step);
        }
        if (10 * misses <= all->count - period) return true;
    }
    return false;
}

/* Noise that is read more often than it changes. Its runs are all multiples of the shortest, or if the two rates are
 * not in step, all short. */
static bool repeats_readings(const runs *all) {
    if (all->count < FEWEST_REPEATED_RUNS) return false;
    int64_t shortest = INT64_MAX, others = 0;
    for (int64_t i = 0; i < all->count; i++) shortest = stv_min_int(length_of(all, i), shortest);
    for (int64_t i = 0; i < all->count; i++) others += length_of(all, i) % shortest != 0;
    const double mean = (all->starts[all->count] - all->starts[0]) / (double)all->count;
    return (shortest > 1 && !others) || (shortest <= 3 && mean < 4 * (double)shortest);
}

static bool shows_rounding(const runs *all, double smallest, bool endless) {
    int64_t fine = 0, stairs = 0, lone = 0;
    for (int64_t i = 0; i < all->count; i++) {
        const double in = step_into(all, i), out = step_into(all, i + 1);
        if (!(stv_max(fabs(in), fabs(out)) < 1.5 * smallest)) continue;
        fine++;
        stairs += (in > 0) == (out > 0);
        lone += (in > 0) != (out > 0) && length_of(all, i) == 1;
    }
    /* A stream has seen only its start, where rare flicker shows once. */
    const bool flickers = lone >= (endless ? 1 : FEWEST_FLICKERS) && (double)lone >= LEAST_SHARE * (double)fine;
    return 4 * stairs > 3 * fine || ((flickers || repeats_readings(all)) && !is_periodic(all));
}

/* A square wave gains an eighth of weight * step^2 from each change, and a run at an end of the signal a quarter or
 * more. Total variation moves a run by 2 lam / weight. The limits stay well inside those. */
static void limit_for_run(stv_rounding *limits, double weight, double step, bool at_end) {
    limits->most_l0 = stv_min(weight * step * step / (at_end ? 5 : 16), limits->most_l0);
    limits->most_tv = stv_min(weight * step / (at_end ? 2 : 20), limits->most_tv);
}

static void limit_for_runs(const stv_series *series, bool endless, stv_rounding *limits) {
    const double cap = series->loss.kind == STV_BIWEIGHT && series->loss.parameter ? series->loss.parameter : INFINITY;
    double weight = 0, step_in = INFINITY;
    for (int64_t i = 0; i < series->n; i++) {
        weight += stv_weight_at(series, i);
        const double step_out = i + 1 < series->n ? fabs(series->values[i + 1] - series->values[i]) : INFINITY;
        if (step_out == 0) continue;
        const bool at_end = stv_max(step_in, step_out) == INFINITY;
        /* The start of a stream shows only a part of its first and last run. */
        if (!(at_end && endless)) limit_for_run(limits, weight, stv_min(stv_min(step_in, step_out), cap), at_end);
        step_in = step_out;
        weight = 0;
    }
}

double stv_smallest_step(const stv_series *series) {
    double smallest = INFINITY;
    for (int64_t i = 1; i < series->n; i++)
        if (series->values[i] != series->values[i - 1])
            smallest = stv_min(fabs(series->values[i] - series->values[i - 1]), smallest);
    return smallest;
}

stv_rounding stv_rounding_of(const stv_series *series, bool endless) {
    double finest = INFINITY;
    int64_t moves = 0;
    for (int64_t i = 1; i < series->n; i++) {
        if (series->values[i] == series->values[i - 1]) continue;
        finest = stv_min(stv_step_variance(series, i), finest);
        series->scratch[moves++] = (double)i;
    }
    stv_rounding found = {moves ? stv_max(finest / 6, DBL_MIN) : 0, INFINITY, INFINITY};
    if (moves && 2 * moves < series->n &&
        !shows_rounding(&(runs){series->values, series->scratch, moves - 1}, stv_smallest_step(series), endless))
        limit_for_runs(series, endless, &found);
    return found;
}
