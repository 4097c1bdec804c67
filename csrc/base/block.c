#include "block.h"

enum { STRIDE = 64 };

int64_t stv_ordinary_prefix(const double *values, int64_t n) {
    int64_t i = 0;
    while (i + STRIDE <= n && stv_excess(values + i, STRIDE) >= 0) i += STRIDE;
    while (i < n && fabs(values[i]) <= STV_MAX_VALUE) i++;
    return i;
}

stv_outcome stv_find_fault(const stv_block *block, int64_t start, int64_t stop) {
    int64_t weighted = block->weights ? start : stop;
    while (weighted < stop && stv_good_weight(block->weights[weighted])) weighted++;
    int64_t i = start * block->channels, end = weighted * block->channels;
    if (end - i >= STRIDE) i += stv_ordinary_prefix(block->values + i, end - i);
    for (; i < end; i++) {
        if (fabs(block->values[i]) > STV_MAX_VALUE) return stv_failure(STV_BAD_VALUE, i);
        if (block->refuse_missing && isnan(block->values[i])) return stv_failure(STV_MISSING, i);
    }
    return weighted < stop ? stv_failure(STV_BAD_WEIGHT, end) : 0;
}

stv_outcome stv_check_array(const double *values, const double *weights, int64_t n, int32_t channels) {
    return stv_check_samples(&(stv_block){.values = values, .weights = weights, .n = n, .channels = channels}, 0, n);
}
