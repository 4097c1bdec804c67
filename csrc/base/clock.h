/* Times, as the 64 bits that the core holds them in. */
#ifndef STV_CLOCK_H
#define STV_CLOCK_H

#include "common.h"

/* numpy's NaT, or NaN on the float clock. */
STV_INLINE int64_t stv_no_time(stv_clock clock) { return clock == STV_FLOAT ? (int64_t)0x7ff8 << 48 : INT64_MIN; }

/* A time on the clock `to`, which can hold those of `from`. */
STV_INLINE int64_t stv_convert_time(int64_t time, stv_clock from, stv_clock to) {
    if (from == STV_UNTIMED) return stv_no_time(to);
    if (from != STV_INTEGER || to != STV_FLOAT) return time;
    return time == stv_no_time(from) ? stv_no_time(to) : stv_bits((double)time);
}

#endif
