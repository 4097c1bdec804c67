/* Four doubles at a time in plain C, in shapes that compilers turn into NEON or SSE2. Every function
 * rounds exactly as its twin in vec_avx2.h does, so the two paths give the same bits. */
#ifndef STV_VEC_PLAIN_H
#define STV_VEC_PLAIN_H

#include "common.h"

typedef double vec_half __attribute__((vector_size(16)));
typedef struct {
    vec_half low, high;
} vec;

STV_INLINE vec vec_all(double x) { return (vec){{x, x}, {x, x}}; }
STV_INLINE vec vec_of(double a, double b, double c, double d) { return (vec){{a, b}, {c, d}}; }
STV_INLINE vec vec_load(const double *p) { return vec_of(p[0], p[1], p[2], p[3]); }
STV_INLINE void vec_store(double *p, vec a) {
    memcpy(p, &a.low, sizeof a.low);
    memcpy(p + 2, &a.high, sizeof a.high);
}
STV_INLINE vec vec_add(vec a, vec b) { return (vec){a.low + b.low, a.high + b.high}; }
STV_INLINE vec vec_sub(vec a, vec b) { return (vec){a.low - b.low, a.high - b.high}; }
STV_INLINE vec vec_mul(vec a, vec b) { return (vec){a.low * b.low, a.high * b.high}; }

STV_INLINE vec_half vec_half_max(vec_half a, vec_half b) {
    vec_half larger = a;
    for (int i = 0; i < 2; i++) larger[i] = stv_max(a[i], b[i]);
    return larger;
}

STV_INLINE vec vec_max(vec a, vec b) { return (vec){vec_half_max(a.low, b.low), vec_half_max(a.high, b.high)}; }

/* The largest lane of `a`, and the largest of `b`. */
STV_INLINE void vec_peaks(vec a, vec b, double *peak_a, double *peak_b) {
    *peak_a = stv_max(stv_max(a.low[0], a.low[1]), stv_max(a.high[0], a.high[1]));
    *peak_b = stv_max(stv_max(b.low[0], b.low[1]), stv_max(b.high[0], b.high[1]));
}

STV_INLINE double vec_total(vec a) { return (a.low[0] + a.high[0]) + (a.low[1] + a.high[1]); }

/* Bit i tells whether lane i of `a` is below that of `b`. */
STV_INLINE unsigned vec_below(vec a, vec b) {
    return (unsigned)((a.low[0] < b.low[0]) | (a.low[1] < b.low[1]) << 1 | (a.high[0] < b.high[0]) << 2 |
                      (a.high[1] < b.high[1]) << 3);
}

/* The running sums of the lanes on top of `*carry`, all of whose lanes move on to the last. */
STV_INLINE vec vec_running_sums(vec a, vec *carry) {
    double front = a.low[1] + a.low[0], all = (a.high[1] + a.high[0]) + front;
    vec sums = vec_add(vec_of(a.low[0], front, a.high[0] + front, all), *carry);
    *carry = vec_add(*carry, vec_all(all));
    return sums;
}

#endif
