#include "counter.h"

#include "../tuning.h"

/* Rises that show how large a count is, and the intervals to wait for the first of them. */
enum { ENOUGH_RISES = 3, LONGEST_START = 200 };

static bool knows_count(const stv_pool *pool) { return pool->n_single >= ENOUGH_RISES; }

double stv_rate_rounding(const stv_counter *counter) {
    const stv_pool *pool = &counter->pool;
    return knows_count(pool) ? counter->count / stv_max(pool->span, pool->mean_elapsed) : 0;
}

static void note_interval(stv_counter *counter, double rise, double elapsed, double error) {
    stv_pool *pool = &counter->pool;
    const double difference = fabs(rise - counter->rise);
    if (difference > 2 * error && !(difference > counter->count && counter->count > 0)) {
        if (difference < 0.75 * counter->count) pool->n_single = 0;
        counter->count = difference;
    }
    counter->rise = rise;
    pool->n_rises += rise > 0 && pool->n_rises < UINT8_MAX;
    pool->n_single += rise > 0 && rise < 1.25 * counter->count && pool->n_single < UINT8_MAX;
    pool->n_intervals += pool->n_intervals < STV_SPIKE_MEMORY;
    const double share = 1 / stv_max(pool->n_intervals, 1);
    /* The small term keeps it from fading into numbers too small to compute with quickly. */
    pool->mean_rise += (rise + 1e-200 - pool->mean_rise) * share;
    pool->mean_elapsed += (elapsed - pool->mean_elapsed) * share;
}

/* Each new span changes the noise of the rates, so one is kept until it is far out. */
static void choose_span(stv_counter *counter) {
    stv_pool *pool = &counter->pool;
    const double intervals = stv_min(STV_POOLED_COUNTS * counter->count / pool->mean_rise, STV_MOST_POOLED);
    const double wanted = intervals * pool->mean_elapsed;
    if (!knows_count(pool) || intervals < (pool->span > 0 ? 0.75 : 1.5))
        pool->span = 0;
    else if (wanted > 2 * pool->span || wanted < pool->span / 2)
        pool->span = wanted;
}

/* False while the intervals so far are too few for a rate. */
static bool pooled(stv_counter *counter, double *rise, double *elapsed) {
    stv_pool *pool = &counter->pool;
    if (!pool->started) {
        const int wanted = pool->n_rises == pool->n_intervals || knows_count(pool) ? ENOUGH_RISES : 4 * ENOUGH_RISES;
        const bool seen = pool->n_rises >= wanted || pool->n_intervals >= LONGEST_START * (1 + !!pool->n_rises);
        /* The model would take a burst at its very start for the level. */
        if (!(pool->started = seen && *rise <= 2 * pool->mean_rise)) return false;
    }
    if (!(pool->elapsed > 0)) choose_span(counter);
    /* A burst is told at once, and at its own rate. */
    const double burst = 4 * STV_POOLED_COUNTS * counter->count;
    if (*rise < burst) *rise += pool->risen, *elapsed += pool->elapsed;
    const bool full = *elapsed >= pool->span || *rise >= burst;
    pool->risen = full ? 0 : *rise, pool->elapsed = full ? 0 : *elapsed;
    return full;
}

double stv_rate_of(stv_counter *counter, double total, double elapsed) {
    const double error = 1e-15 * fabs(total);
    double rise = fabs(total - counter->total) > error ? total - counter->total : 0;
    if (rise < 0) {
        counter->dropped_from = counter->total, counter->pool.n_low = 0;
        return NAN;
    }
    /* A meter that is starting up may send 0 for a while, and then its total again. */
    if (rise == 0 && !isnan(counter->dropped_from) && counter->pool.n_low < STV_MOST_POOLED)
        return counter->pool.n_low++, NAN;
    const bool came_back = rise > 0 && total >= counter->dropped_from;
    if (rise > 0) counter->dropped_from = NAN;
    if (came_back || !(elapsed > 0)) return NAN;
    note_interval(counter, rise, elapsed, error);
    if (!pooled(counter, &rise, &elapsed) || !(rise >= 0 && elapsed > 0)) return NAN;
    const double rate = stv_min(rise / elapsed, STV_MAX_VALUE);
    /* Rates that differ only by float error or by a clock's jitter are made equal, so that their rounding shows. */
    const bool same = fabs(rate - counter->rate) * elapsed <= stv_max(counter->count / 4, 2 * error);
    return counter->rate = same && rate > 0 && counter->rate > 0 ? counter->rate : rate;
}
