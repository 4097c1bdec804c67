/* What a signal's smallest step says about its noise.
 *
 * A reading that is rounded to steps of q has noise of variance q^2 / 12, even where it does not show. But the
 * smallest step of a clean pulse or square wave is the signal itself. The two are told apart by their runs of equal
 * samples. Rounded noise flickers: a good share of its runs are one sample long, and those come at irregular times.
 * A rounded trend climbs stairs. A signal that mostly holds its value and does neither is clean.
 */
#include "noise.h"

/* Fewer lone samples than this are events. A stream has seen only its start, so there a second one is believed. */
enum { FEWEST_FLICKERS = 4, FEWEST_FLICKERS_AT_A_START = 2 };

/* Independent flicker gives half of the runs one sample, and correlated flicker about a third. */
#define LEAST_SHARE 0.125

/* Of the runs between two steps of the smallest size. */
typedef struct {
    int64_t runs, stairs, lone;
    int64_t last_lone, least_gap, most_gap;
} tally;

static void count_run(tally *seen, int64_t start, int64_t stop, bool is_stair) {
    seen->runs++;
    seen->stairs += is_stair;
    if (is_stair || stop - start > 1) return;
    if (seen->lone++) {
        seen->least_gap = stv_least(start - seen->last_lone, seen->least_gap);
        seen->most_gap = stv_most(start - seen->last_lone, seen->most_gap);
    }
    seen->last_lone = start;
}

static bool shows_rounding(const stv_series *series, double smallest, bool endless) {
    const double *values = series->values;
    tally seen = {.least_gap = INT64_MAX};
    double step_in = INFINITY;
    for (int64_t start = 0, i = 1; i < series->n; i++) {
        const double step_out = values[i] - values[i - 1];
        if (step_out == 0) continue;
        if (stv_max(fabs(step_in), fabs(step_out)) < 1.5 * smallest)
            count_run(&seen, start, i, (step_in > 0) == (step_out > 0));
        step_in = step_out;
        start = i;
    }
    const bool periodic = seen.lone > 2 && seen.most_gap - seen.least_gap <= 1 + seen.least_gap / 16;
    const bool flickers = seen.lone >= (endless ? FEWEST_FLICKERS_AT_A_START : FEWEST_FLICKERS) && !periodic;
    return (flickers && (double)seen.lone >= LEAST_SHARE * (double)seen.runs) || 4 * seen.stairs > 3 * seen.runs;
}

/* A square wave gains an eighth of weight * step^2 from each change, and a run at an end of the signal a quarter or
 * more. Total variation moves a run by 2 lam / weight. The limits stay well inside those. */
static void limit_for_run(stv_rounding *limits, double weight, double step, bool at_end) {
    limits->most_l0 = stv_min(weight * step * step / (at_end ? 5 : 16), limits->most_l0);
    limits->most_tv = stv_min(weight * step / (at_end ? 2 : 20), limits->most_tv);
}

static void limit_for_runs(const stv_series *series, bool endless, stv_rounding *limits) {
    double weight = 0, step_in = INFINITY;
    for (int64_t i = 0; i < series->n; i++) {
        weight += stv_weight_at(series, i);
        const double step_out = i + 1 < series->n ? fabs(series->values[i + 1] - series->values[i]) : INFINITY;
        if (step_out == 0) continue;
        const bool at_end = stv_max(step_in, step_out) == INFINITY;
        /* The start of a stream shows only a part of its first and last run. */
        if (!(at_end && endless)) limit_for_run(limits, weight, stv_min(step_in, step_out), at_end);
        step_in = step_out;
        weight = 0;
    }
}

stv_rounding stv_rounding_of(const stv_series *series, bool endless) {
    double smallest = INFINITY, finest = INFINITY;
    int64_t moves = 0;
    for (int64_t i = 1; i < series->n; i++) {
        if (series->values[i] == series->values[i - 1]) continue;
        smallest = stv_min(fabs(series->values[i] - series->values[i - 1]), smallest);
        finest = stv_min(stv_step_variance(series, i), finest);
        moves++;
    }
    stv_rounding found = {moves ? stv_max(finest / 6, DBL_MIN) : 0, INFINITY, INFINITY};
    if (moves && 2 * moves < series->n && !shows_rounding(series, smallest, endless))
        limit_for_runs(series, endless, &found);
    return found;
}
