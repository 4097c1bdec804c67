/* What every file of the core shares: memory, outcomes and the limits on input. */
#ifndef STV_COMMON_H
#define STV_COMMON_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "../streamtv.h"

#define STV_INLINE static inline __attribute__((always_inline))
#define STV_RARELY(condition) __builtin_expect(!!(condition), 0)

/* Within these, a value times two sums of weights, and a square times one, cannot overflow. */
#define STV_MAX_VALUE 1e150
#define STV_MIN_WEIGHT 1e-50
#define STV_MAX_WEIGHT 1e50
#define STV_MAX_PARAMETER 9e99
#define STV_MIN_FLOOR 1e-150 /* of STV_SPREAD, whose square must not vanish */
#define STV_MAX_POSITION ((int64_t)1 << 62)

/* The core's only allocator: realloc for `count` items, NULL on failure or overflow. */
void *stv_resize(void *memory, size_t count, size_t size);

STV_INLINE stv_outcome stv_failure(stv_status status, int64_t index) { return -((int64_t)status + 256 * index); }

STV_INLINE bool stv_awaits_parameter(stv_loss loss) {
    return (loss.kind == STV_HUBER || loss.kind == STV_BIWEIGHT || loss.kind == STV_SPREAD) && loss.parameter == 0;
}

/* Until a signal moves, any parameter will do. */
STV_INLINE stv_loss stv_usable_loss(stv_loss loss) {
    if (stv_awaits_parameter(loss)) loss.parameter = 1;
    return loss;
}

STV_INLINE int64_t stv_min_int(int64_t a, int64_t b) { return a < b ? a : b; }
STV_INLINE int64_t stv_max_int(int64_t a, int64_t b) { return a > b ? a : b; }

STV_INLINE int64_t stv_bits(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

STV_INLINE double stv_from_bits(int64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Asks for memory that will be needed soon. The address need not be valid. */
STV_INLINE void stv_fetch(const void *start, size_t bytes) {
    for (size_t i = 0; i < bytes; i += 64) __builtin_prefetch((const void *)((uintptr_t)start + i));
}

/* Unlike fmin and fmax these are one instruction. */
STV_INLINE double stv_min(double a, double b) { return a < b ? a : b; }
STV_INLINE double stv_max(double a, double b) { return a > b ? a : b; }
STV_INLINE double stv_clamp(double x, double low, double high) { return stv_min(stv_max(x, low), high); }

#endif
