/* The samples in which quiet_block.c looks for stretches. */
#ifndef STV_QUIET_SAMPLES_H
#define STV_QUIET_SAMPLES_H

#include "lagged_optima.h"
#include "quiet_stretch.h"

enum { USUAL_LENGTH = 100, LONGEST_LAG = LONGEST / 2 };

/* Beyond this ratio of weights, running sums would lose the light samples. */
#define WIDEST_WEIGHTS 0x1p20

/* The samples that lag, and then the observed ones of a chunk. */
typedef struct {
    double values[LONGEST_LAG + STV_CHUNK], weights[LONGEST_LAG + STV_CHUNK];
    /* Where each ends, counted from `origin`. Missing samples join the one before them. */
    uint16_t stops[LONGEST_LAG + STV_CHUNK];
    int64_t origin;
    int count, longest;
    bool even, held, may_crowd;
    chords lines;
} samples;

static void gather(const stv_l0 *l0, const stv_block *block, samples *all) {
    const int lag = (int)l0->lag;
    int count = 0;
    for (int64_t slot = lag ? slot_of(l0, 1) : 0; count < lag; slot = slot + 1 < lag ? slot + 1 : 0) {
        const stv_moment *sample = stv_lagging_sample(l0, slot);
        all->values[count] = sample->level;
        all->weights[count++] = sample->weight;
    }
    const int ordinary = block->weights ? 0 : (int)stv_ordinary_prefix(block->values, block->n);
    memcpy(all->values + lag, block->values, (size_t)ordinary * sizeof(double));
    for (int i = 0; i < ordinary; i++) all->weights[lag + i] = 1, all->stops[lag + i] = (uint16_t)(i + 1);
    count += ordinary;
    for (int i = ordinary; i < block->n; i++) {
        const double value = block->values[i], weight = block->weights ? block->weights[i] : 1;
        all->values[count] = value;
        all->weights[count] = weight;
        count += weight > 0 && !isnan(value);
        all->stops[count - 1] = (uint16_t)(i + 1);
    }
    double lightest = count > 0 ? all->weights[count - 1] : 1, heaviest = lightest, total = 0;
    const int varied = block->weights ? count : lag + 1;
    for (int k = 0; k < varied; k++) {
        lightest = stv_min(all->weights[k], lightest);
        heaviest = stv_max(all->weights[k], heaviest);
        total += all->weights[k];
    }
    const int longest = (int)stv_min_int(USUAL_LENGTH + 8 * lag, LONGEST);
    const double typical = stv_max(total / varied, lightest);
    all->origin = l0->base.n_seen;
    all->count = count;
    all->longest = heaviest <= WIDEST_WEIGHTS * lightest ? longest : 0;
    all->even = lightest == heaviest;
    all->lines = chords_for(lightest * (lag + 1), typical * (lag + 1), typical * longest);
}

/* Where the sample that is the `k`th from `first` ends. It is 0 for one that lagged before the chunk, and has a node.
 */
static int64_t stop_of(const stv_l0 *l0, const samples *all, int first, int k) {
    return first + k > l0->lag ? all->origin + all->stops[first + k - 1] : 0;
}

static bool all_equal(const double *values, int n) {
    for (int i = 1; i < n; i++)
        if (values[i] != values[0]) return false;
    return true;
}

STV_INLINE stv_moment pooled(const stretch *self, int start, int stop, bool even) {
    const double level = self->values[start];
    double sum = 0, weight = 0;
    if (!even) {
        for (int k = start; k < stop; k++) {
            sum += self->weights[k] * (self->values[k] - level);
            weight += self->weights[k];
        }
        return (stv_moment){level, sum / weight, weight};
    }
    weight = (stop - start) * self->weights[start];
    /* The mean of equal samples is exactly their value. */
    if (STV_RARELY(level == self->values[stop - 1]) && all_equal(self->values + start, stop - start))
        return (stv_moment){level, 0, weight};
    sum = self->sums[stop] - self->sums[start];
    return (stv_moment){level, sum / weight - ((level - self->centre.level) - self->centre.mean), weight};
}

#endif
