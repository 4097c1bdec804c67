/* The recent past as a short list of bins.
 *
 * A new sample is a bin of its own. Neighbours merge while together they are at most a third as wide as they are old,
 * so a change of any age can be placed to within a share of that age. Boundaries that look like a change are kept.
 */
#include "detector.h"

/* Samples further back than this are forgotten. */
enum { MEMORY = 3000 };

void stv_history_add(stv_history *history, const stv_reading *reading) {
    history->bins[history->n_bins++] = (stv_bin){.position = reading->position,
                                                 .time = reading->time,
                                                 .x = reading->x,
                                                 .y = reading->value,
                                                 .jump = history->count ? reading->value - history->last_value : 0,
                                                 .weight = (float)reading->weight,
                                                 .count = 1};
    history->last_value = reading->value;
    history->count++;
}

/* Into the older one, which keeps its position. */
static void merge(stv_bin *older, const stv_bin *newer) {
    const double share = newer->weight / ((double)older->weight + newer->weight);
    older->x += share * (newer->x - older->x);
    older->y += share * (newer->y - older->y);
    older->energy += newer->energy + stv_square(newer->jump) / 2;
    older->weight += newer->weight;
    older->count += newer->count;
}

void stv_history_drop_before(stv_history *history, int32_t bin) {
    history->n_bins -= bin;
    memmove(history->bins, history->bins + bin, (size_t)history->n_bins * sizeof *history->bins);
}

/* Returns the age up to which it has looked. */
static double merge_narrow(stv_history *history, uint64_t kept, double width) {
    stv_bin *bins = history->bins;
    const uint64_t mergeable = ~kept & ~(uint64_t)1;
    const int32_t oldest = mergeable ? __builtin_ctzll(mergeable) : history->n_bins;
    uint64_t merged = 0;
    double age = 0, group = bins[history->n_bins - 1].weight;
    for (int32_t i = history->n_bins - 1; i >= oldest; i--) {
        /* No change is sought beyond the largest scale, so bins there can be wider. */
        const bool merges =
            (mergeable >> i & 1) && bins[i - 1].weight + group <= age * (age < STV_OLDEST ? width : 2 * width);
        merged |= (uint64_t)merges << i;
        age += merges ? 0 : group;
        group = (merges ? group : 0) + bins[i - 1].weight;
    }
    if (!merged) return age;
    int32_t to = __builtin_ctzll(merged) - 1;
    for (int32_t i = to + 1; i < history->n_bins; i++) {
        if (merged >> i & 1)
            merge(bins + to, bins + i);
        else
            bins[++to] = bins[i];
    }
    history->n_bins = to + 1;
    return age;
}

uint64_t stv_history_calm(const stv_history *history, double young, double variance) {
    const stv_bin *bins = history->bins;
    const double origin = bins[history->n_bins - 1].y;
    double age = 0, weight = 0, sum = 0;
    int32_t last_old = history->n_bins - 1;
    while (last_old >= 0 && (age += bins[last_old].weight) <= young) last_old--;
    for (int32_t i = last_old; i >= 0 && weight < 2 * young; i--)
        weight += bins[i].weight, sum += bins[i].weight * (bins[i].y - origin);
    if (weight < 2 * young) return 0;
    const double level = origin + sum / weight;
    bool calm = true;
    age = sum = 0;
    for (int32_t i = history->n_bins - 1; i > last_old; i--) {
        age += bins[i].weight, sum += bins[i].weight * (bins[i].y - level);
        calm &= sum * sum <= 9 * variance * age && stv_square(bins[i].jump) <= 20 * variance;
    }
    return calm ? ((uint64_t)2 << last_old) - 1 : 0;
}

static uint64_t bit_at(const stv_history *history, int64_t position) {
    for (int32_t i = 1; i < history->n_bins; i++)
        if (history->bins[i].position == position) return (uint64_t)1 << i;
    return 0;
}

void stv_history_compact(stv_history *history, uint64_t kept, int32_t pinned) {
    const int64_t position = history->bins[pinned].position;
    if (merge_narrow(history, kept | (uint64_t)1 << pinned, 1.0 / 3) > MEMORY && !pinned) {
        stv_history_drop_before(history, 1);
        history->prior.xx /= 2;
        history->prior.xy /= 2;
    }
    /* There must be room for the samples up to the next scan. */
    for (double width = 0.4; history->n_bins > STV_MOST_BINS - STV_SCAN_EVERY; width *= 1.25)
        merge_narrow(history, bit_at(history, position), width);
}

void stv_history_totals(const stv_history *history, stv_totals *totals) {
    const stv_bin *bins = totals->bins = history->bins;
    const double x0 = totals->x0 = bins[history->n_bins - 1].x, y0 = totals->y0 = bins[history->n_bins - 1].y;
    stv_sums sums = totals->from[history->n_bins] = (stv_sums){0};
    for (int32_t i = history->n_bins - 1; i >= 0; i--) {
        const double weight = bins[i].weight, x = bins[i].x - x0, y = bins[i].y - y0;
        sums.weight += weight;
        sums.x += weight * x;
        sums.y += weight * y;
        sums.xx += weight * x * x;
        sums.xy += weight * x * y;
        sums.energy += bins[i].energy + stv_square(bins[i].jump) / 2;
        sums.count += bins[i].count;
        totals->from[i] = sums;
    }
}
