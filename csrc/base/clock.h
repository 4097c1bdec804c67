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

/* From one time to another, in seconds or in the times' own unit. NaN if either is missing. */
STV_INLINE double stv_elapsed(int64_t from, int64_t to, stv_clock clock) {
    if (clock == STV_FLOAT) return stv_from_bits(to) - stv_from_bits(from);
    int64_t ticks;
    if (from == stv_no_time(clock) || to == stv_no_time(clock) || __builtin_sub_overflow(to, from, &ticks)) return NAN;
    return clock == STV_INTEGER ? (double)ticks : (double)ticks / 1e9;
}

#endif
