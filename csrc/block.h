/* A stretch of input, and the checks it passes before any kernel sees it. */
#ifndef STV_BLOCK_H
#define STV_BLOCK_H

#include "common.h"

/* Long input is checked and consumed this many samples at a time, while they are in cache. */
#define STV_CHUNK 32768

typedef struct {
    const double *values;  /* NULL for a gap of missing samples */
    const double *weights; /* NULL for all 1 */
    int64_t n;
    int32_t channels;
    bool complete; /* set by the check: no value is NaN */
} stv_block;

/* The chunk of `block` that begins at `start`. A gap is one chunk. */
STV_INLINE stv_block stv_chunk(const stv_block *block, int64_t start) {
    if (!block->values) return *block;
    return (stv_block){.values = block->values + start * block->channels,
                       .weights = block->weights ? block->weights + start : NULL,
                       .n = stv_least(STV_CHUNK, block->n - start),
                       .channels = block->channels};
}

/* How many values at the front are neither missing nor out of range. */
int64_t stv_ordinary_prefix(const double *values, int64_t n);

/* 0, or the failure of the first bad sample. Its index counts from `offset` samples earlier. */
stv_outcome stv_check_block(stv_block *block, bool refuse_missing, int64_t offset);

#endif
