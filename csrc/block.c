#include "block.h"

#include "wire.h"

enum { STRIDE = 64 };

int64_t stv_ordinary_prefix(const double *values, int64_t n) {
    /* Magnitudes order as their bits do, NaN last, and integer reductions vectorise. */
    const int64_t limit = stv_bits(STV_MAX_VALUE);
    int64_t i = 0;
    for (; i + STRIDE <= n; i += STRIDE) {
        int64_t excess = 0;
        for (int j = 0; j < STRIDE; j++) excess |= limit - (stv_bits(values[i + j]) & INT64_MAX);
        if (excess < 0) break;
    }
    while (i < n && fabs(values[i]) <= STV_MAX_VALUE) i++;
    return i;
}

static int64_t good_weights(const double *weights, int64_t n) {
    int64_t i = 0;
    while (i < n && ((weights[i] >= STV_MIN_WEIGHT && weights[i] <= STV_MAX_WEIGHT) || weights[i] == 0)) i++;
    return i;
}

stv_outcome stv_check_block(stv_block *block, bool refuse_missing, int64_t offset) {
    block->complete = block->values != NULL;
    if (!block->values) return 0;
    int64_t weighted = block->weights ? good_weights(block->weights, block->n) : block->n;
    int64_t count = weighted * block->channels, first = offset * block->channels;
    for (int64_t i = stv_ordinary_prefix(block->values, count); i < count; i++) {
        double value = block->values[i];
        if (fabs(value) > STV_MAX_VALUE) return stv_failure(STV_BAD_VALUE, first + i);
        if (!isnan(value)) continue;
        if (refuse_missing) return stv_failure(STV_MISSING, first + i);
        block->complete = false;
    }
    return weighted < block->n ? stv_failure(STV_BAD_WEIGHT, first + count) : 0;
}
