/* Finding a period in a row of slots, and the shape that repeats with it. An empty slot is NaN.
 *
 * The period is where the mean absolute difference between slots that far apart dips far below that at shorter lags,
 * as in the YIN pitch finder (de Cheveigne and Kawahara, 2002). Drift and correlated noise only grow with the lag.
 * The shape is the mean at each phase, after a moving average over one period has been taken off.
 */
#include "cycle.h"

enum { LANES = 8, LEAST_JUMPING_PERIODS = 6, EVERY_LAG = 180, SHORTER_LAGS = 12, SHAPE_PASSES = 3 };

typedef float floats __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t masks __attribute__((vector_size(16)));

/* The mean difference that a trend gives at this lag. It follows from the slots at the two ends. */
static float trend_over(const float *slots, int32_t n, int32_t lag) {
    const int32_t span = lag > 4 ? lag : 4;
    floats sums = {0};
    masks counts = {0};
    for (int32_t i = 0; i + 4 <= span; i += 4) {
        const floats difference = *(const floats *)(slots + n - span + i) - *(const floats *)(slots + i);
        const masks known = difference == difference;
        sums += (floats)((masks)difference & known);
        counts -= known;
    }
    const int32_t count = counts[0] + counts[1] + counts[2] + counts[3];
    return count ? (sums[0] + sums[1] + sums[2] + sums[3]) / (float)count * (float)lag / (float)(n - lag) : 0;
}

/* The mean absolute difference at this lag, about the trend. NaN if there are too few. */
static double mean_difference(const float *slots, int32_t n, int32_t lag) {
    const float trend = trend_over(slots, n, lag);
    floats sums[2] = {{0}};
    masks counts = {0};
    for (int32_t i = lag + (n - lag) % LANES; i < n; i += LANES)
        for (int32_t half = 0; half < 2; half++) {
            const float *later = slots + i + 4 * half;
            const floats difference = *(const floats *)later - *(const floats *)(later - lag) - trend;
            const masks known = difference == difference;
            sums[half] += (floats)((masks)difference & known & INT32_MAX);
            counts -= known;
        }
    const floats sum = sums[0] + sums[1];
    const int32_t count = counts[0] + counts[1] + counts[2] + counts[3];
    return count < LANES || 8 * count < n - lag ? NAN : (sum[0] + sum[1] + sum[2] + sum[3]) / (float)count;
}

double stv_dissimilarity(const float *slots, int32_t n, double lag) {
    double sum = 0, count = 0;
    if (!(lag >= 2 && lag + LANES < n)) return 1;
    for (int32_t i = 0; i < SHORTER_LAGS; i++) {
        /* Spread by the golden ratio, so that they do not fall in step with a cycle within this one. */
        const double turn = 0.618034 * (i + 1),
                     each = mean_difference(slots, n, 1 + (int32_t)((turn - floor(turn)) * (lag - 1)));
        if (each >= 0) sum += each, count++;
    }
    const double own = mean_difference(slots, n, (int32_t)(lag + 0.5));
    return sum > 0 && own >= 0 ? own * count / sum : 1;
}

bool stv_shows_cycle(double dissimilarity, int32_t n, double lag, bool in_use) {
    /* In a few periods, drift can look like a cycle by chance. In a few slots, so can noise. */
    return dissimilarity < (in_use ? 0.95 : 0.85) - lag / n - 1.5 / sqrt(n);
}

int32_t stv_find_period(const float *slots, int32_t n) {
    const int32_t longest = (int32_t)stv_min_int(2 * n / 5, STV_LONGEST_PERIOD + 10);
    double differences[STV_LONGEST_PERIOD + 12], sum = 0, count = 0, least = INFINITY;
    bool shows[STV_LONGEST_PERIOD + 11];
    for (int32_t lag = 1; lag <= longest; lag++) {
        /* A long cycle changes little from one lag to the next. */
        differences[lag] = lag > EVERY_LAG && lag % 2 ? NAN : mean_difference(slots, n, lag);
        shows[lag] = sum > 0 && stv_shows_cycle(differences[lag] * count / sum, n, lag, false);
        if (differences[lag] >= 0) sum += differences[lag] * (1 + (lag > EVERY_LAG)), count += 1 + (lag > EVERY_LAG);
        if (shows[lag]) least = stv_min(least, differences[lag]);
    }
    for (int32_t lag = 2; lag < longest; lag++) {
        if (!shows[lag] || differences[lag] > 1.15 * least + 0.02 * sum / count) continue;
        /* On to the bottom of this dip, which must lie within the lags that were tried. */
        const int32_t edge = (int32_t)stv_min_int(lag + lag / 4 + 1, longest);
        int32_t best = lag;
        for (int32_t next = lag + 1; next <= edge; next++)
            if (differences[next] < differences[best]) best = next;
        for (int32_t next = best - 1, last = best + 1; best > EVERY_LAG && next <= last; next += 2)
            if ((differences[next] = mean_difference(slots, n, next)) < differences[best]) best = next;
        return best + best / 50 < longest ? best : 0;
    }
    return 0;
}

/* The largest jump in the mean of the last few periods, if it makes up much of their range. Otherwise 0. */
static double usual_jump(const float *slots, int32_t n, int32_t period, int32_t most, double noise) {
    const int32_t reach = 1 + period / 60, periods = (int32_t)stv_min_int((n - reach) / period, most);
    double low = INFINITY, high = -INFINITY, jump = 0;
    for (int32_t last = n - period; last < n; last++) {
        double level = 0, rise = 0, count = 0;
        for (int32_t i = last; i > last - periods * period; i -= period)
            if (!isnan(slots[i] - slots[i - reach])) level += slots[i], rise += slots[i] - slots[i - reach], count++;
        if (count < periods) continue;
        low = stv_min(low, level / count), high = stv_max(high, level / count);
        jump = stv_max(jump, fabs(rise / count));
    }
    return jump > 0.45 * (high - low) && jump > (1.5 + 2.5 / periods) * noise ? jump : 0;
}

bool stv_is_steps(const float *slots, int32_t n, int32_t period) {
    const double neighbours = mean_difference(slots, n, 1);
    /* The mean of several periods shows a faint jump, and the last alone one that does not keep time. */
    const double jump =
        stv_max(usual_jump(slots, n, period, 4, neighbours), usual_jump(slots, n, period, 1, neighbours));
    if (jump == 0) return false;
    const bool stairs = fabs(trend_over(slots, n, period)) > 0.4 * jump;
    return stairs || n < LEAST_JUMPING_PERIODS * period || mean_difference(slots, n, period) > 1.2 * neighbours;
}

/* The slots less their moving average over one period. Near the ends that goes on along the mean trend. */
static void detrend(const float *slots, int32_t n, double period, float *rest) {
    double sums[STV_FINE_SLOTS + 1] = {0}, last = 0;
    for (int32_t i = n - 1; i >= 0; i--)
        if (!isnan(slots[i])) last = slots[i];
    const int32_t width = (int32_t)stv_min(period + 0.5, n), half = width / 2;
    for (int32_t i = 0; i < n; i++) {
        /* An empty slot is taken from the period before, or else from its neighbour. */
        last = !isnan(slots[i]) ? slots[i]
               : i > width      ? last + (sums[i - width + 1] - 2 * sums[i - width] + sums[i - width - 1])
                                : last;
        sums[i + 1] = sums[i] + last;
    }
    const double trend = n > width + half ? (sums[n] - sums[n - width] - sums[width]) / (n - width) : 0;
    for (int32_t i = 0; i < n; i++) {
        const int32_t start = (int32_t)stv_max_int(stv_min_int(i - half, n - width), 0);
        rest[i] = (float)(slots[i] - (sums[start + width] - sums[start] + trend * (i - half - start)) / width);
    }
}

static stv_phase phase_of_slot(const stv_cycle *cycle, int32_t i, int32_t n, double frequency) {
    return stv_phase_of((i + 1 - n) * frequency, cycle->phases);
}

/* Each phase that no slot fell near gets a value between its neighbours'. */
static void fill_gaps(float *shape, const float *weights, int32_t phases) {
    for (int32_t from = 0; from < phases; from++) {
        if (weights[from] < 0.2f) continue;
        int32_t gap = 1;
        while (weights[(from + gap) % phases] < 0.2f) gap++;
        for (int32_t i = 1; i < gap; i++)
            shape[(from + i) % phases] =
                shape[from] + (shape[(from + gap) % phases] - shape[from]) * (float)i / (float)gap;
    }
}

/* Adds the mean residual at each phase, with residuals cut off at `limit`. Returns their mean size. */
static double improve_shape(stv_cycle *cycle, const float *rest, int32_t n, double limit) {
    float sums[STV_MOST_PHASES] = {0}, weights[STV_MOST_PHASES] = {0}, *shape = cycle->shape;
    double size = 0, count = 0, mean = 0;
    const double frequency = 1 / cycle->period;
    for (int32_t i = 0; i < n; i++) {
        if (isnan(rest[i])) continue;
        const stv_phase at = phase_of_slot(cycle, i, n, frequency);
        const double residual = rest[i] - (shape[at.below] + at.share * (shape[at.above] - shape[at.below]));
        const double cut = stv_max(stv_min(residual, limit), -limit);
        sums[at.below] += (float)((1 - at.share) * cut), weights[at.below] += (float)(1 - at.share);
        sums[at.above] += (float)(at.share * cut), weights[at.above] += (float)at.share;
        size += fabs(residual), count++;
    }
    for (int32_t k = 0; k < cycle->phases; k++) shape[k] += weights[k] > 0 ? sums[k] / weights[k] : 0;
    fill_gaps(shape, weights, cycle->phases);
    for (int32_t k = 0; k < cycle->phases; k++) mean += shape[k];
    for (int32_t k = 0; k < cycle->phases; k++) shape[k] -= (float)(mean / cycle->phases);
    return size / stv_max(count, 1);
}

/* One Gauss-Newton step: a wrong period shows as a shift of phase that grows along the row. */
static double refined_period(const stv_cycle *cycle, const float *rest, int32_t n, double limit) {
    const int32_t phases = cycle->phases, reach = phases / 24 + 1;
    const double frequency = 1 / cycle->period;
    double products = 0, squares = 0;
    for (int32_t i = 0; i < n; i++) {
        if (isnan(rest[i])) continue;
        const stv_phase at = phase_of_slot(cycle, i, n, frequency);
        const float *shape = cycle->shape;
        const double residual = rest[i] - (shape[at.below] + at.share * (shape[at.above] - shape[at.below]));
        const int32_t nearest = at.share < 0.5 ? at.below : at.above, ahead = nearest + reach, behind = nearest - reach;
        const double slope =
            (shape[ahead < phases ? ahead : ahead - phases] - shape[behind < 0 ? behind + phases : behind]) * phases /
            (2.0 * reach);
        const double lever = slope * (i - n / 2);
        /* Cut off, so that a step in the row does not pass for a shift. */
        products += lever * stv_max(stv_min(residual, limit), -limit), squares += lever * lever;
    }
    const double most = 0.2 / n, change = squares > 0 ? stv_max(stv_min(products / squares, most), -most) : 0;
    return stv_max(stv_min(1 / (frequency + change), STV_LONGEST_PERIOD + 10), 2);
}

/* Returns where residuals are to be cut off. */
static double shape_for_period(stv_cycle *cycle, const float *rest, int32_t n, int32_t passes) {
    cycle->phases = (int32_t)stv_min(cycle->period + 0.5, STV_MOST_PHASES);
    memset(cycle->shape, 0, sizeof cycle->shape);
    double limit = INFINITY;
    for (int32_t pass = 0; pass < passes; pass++) limit = 1.5 * improve_shape(cycle, rest, n, limit);
    return limit;
}

void stv_fit_shape(stv_cycle *cycle, const float *slots, int32_t n, bool free_period) {
    float rest[STV_FINE_SLOTS];
    detrend(slots, n, cycle->period, rest);
    for (int32_t step = 0; free_period && step < 6; step++) {
        const double before = cycle->period;
        const double limit = shape_for_period(cycle, rest, n, 2);
        cycle->period = refined_period(cycle, rest, n, 1.5 * limit);
        if (fabs(cycle->period - before) * n / before < 0.003 * before) break;
    }
    shape_for_period(cycle, rest, n, SHAPE_PASSES);
}
