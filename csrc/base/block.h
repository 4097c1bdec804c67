/* A stretch of input, and the checks it passes before any kernel sees it. */
#ifndef STV_BLOCK_H
#define STV_BLOCK_H

#include "common.h"

typedef struct {
    const double *values;  /* NULL for a gap of missing samples */
    const double *weights; /* NULL for all 1 */
    int64_t n;
    int32_t channels;
    bool refuse_missing;
    bool checked;         /* every sample is known to be acceptable */
    const int64_t *ticks; /* NULL, or the samples' times on the clock `given` */
    const int32_t *zones; /* NULL, or the seconds by which each local time is ahead of its tick */
    stv_clock given;
    stv_clock clock; /* that of the whole stream, these samples included */
    stv_arrival arrival;
} stv_block;

/* Long input is checked and consumed about this many samples at a time, while they are in cache. */
enum { STV_CHUNK = 1024 };

/* A kernel that does not count its own work is given this many at a time, so that it can be stopped in between. */
enum { STV_SLICE = 1 << 20 };

STV_INLINE stv_block stv_part(const stv_block *block, int64_t start, int64_t n) {
    stv_block part = *block;
    if (part.values) part.values += start * block->channels;
    if (part.weights) part.weights += start;
    if (part.ticks) part.ticks += start;
    if (part.zones) part.zones += start;
    part.n = n;
    return part;
}

/* The samples from `start` on, up to STV_SLICE of them. */
STV_INLINE stv_block stv_slice(const stv_block *block, int64_t start) {
    return stv_part(block, start, stv_min_int(block->n - start, STV_SLICE));
}

/* The least work that the samples take, in the units of progress.h. */
STV_INLINE int64_t stv_least_work(const stv_block *block) { return block->weights ? 2 * block->n : block->n / 4 + 1; }

/* Negative if any value is missing or out of range. Magnitudes order as their bits do, NaN last, and
 * unlike a comparison of doubles this vectorises. */
STV_INLINE int64_t stv_excess(const double *values, int n) {
    int64_t excess = 0;
    for (int i = 0; i < n; i++) excess |= stv_bits(STV_MAX_VALUE) - (stv_bits(values[i]) & INT64_MAX);
    return excess;
}

/* How many values at the front are neither missing nor out of range. */
int64_t stv_ordinary_prefix(const double *values, int64_t n);

STV_INLINE bool stv_good_weight(double weight) {
    return (weight >= STV_MIN_WEIGHT && weight <= STV_MAX_WEIGHT) || weight == 0;
}

STV_INLINE bool stv_outside(stv_domain domain, double value) {
    return domain != STV_ANY && (value < 0 || (domain == STV_UNIT_INTERVAL && value > 1));
}

stv_outcome stv_find_fault(const stv_block *block, int64_t start, int64_t stop);

/* 0, or the failure of the first bad sample in [start, stop). Its index counts values, not samples. */
STV_INLINE stv_outcome stv_check_samples(const stv_block *block, int64_t start, int64_t stop) {
    return block->checked || !block->values ? 0 : stv_find_fault(block, start, stop);
}

#endif
