/* Two or four doubles at a time in plain C, in shapes that compilers turn into NEON or SSE2. Every function
 * rounds exactly as its twins in vec_avx2.h and vec_neon.h do, so all paths give the same bits. */
#ifndef STV_VEC_PLAIN_H
#define STV_VEC_PLAIN_H

#include "common.h"

typedef double pair __attribute__((vector_size(16)));
typedef struct {
    pair low, high;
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
STV_INLINE vec vec_div(vec a, vec b) { return (vec){a.low / b.low, a.high / b.high}; }

STV_INLINE pair pair_max(pair a, pair b) {
    pair larger = a;
    for (int i = 0; i < 2; i++) larger[i] = stv_max(a[i], b[i]);
    return larger;
}

STV_INLINE vec vec_max(vec a, vec b) { return (vec){pair_max(a.low, b.low), pair_max(a.high, b.high)}; }

STV_INLINE pair pair_min(pair a, pair b) {
    pair smaller = a;
    for (int i = 0; i < 2; i++) smaller[i] = stv_min(a[i], b[i]);
    return smaller;
}

STV_INLINE vec vec_min(vec a, vec b) { return (vec){pair_min(a.low, b.low), pair_min(a.high, b.high)}; }

/* Lane i of `first` becomes p[i * stride], and of `second` the value after that. */
STV_INLINE void vec_load_across(const double *p, int stride, vec *first, vec *second) {
    *first = vec_of(p[0], p[stride], p[2 * stride], p[3 * stride]);
    *second = vec_of(p[1], p[stride + 1], p[2 * stride + 1], p[3 * stride + 1]);
}

/* The largest lane of `a`, and the largest of `b`. */
STV_INLINE pair vec_peaks(vec a, vec b) {
    pair x = pair_max(a.low, a.high), y = pair_max(b.low, b.high);
    return pair_max((pair){x[0], y[0]}, (pair){x[1], y[1]});
}

/* Bit i tells whether lane i of `a` is below that of `b`. */
STV_INLINE unsigned pair_below(pair a, pair b) { return (unsigned)((a[0] < b[0]) | (a[1] < b[1]) << 1); }

STV_INLINE double vec_total(vec a) { return (a.low[0] + a.high[0]) + (a.low[1] + a.high[1]); }

STV_INLINE unsigned vec_below(vec a, vec b) { return pair_below(a.low, b.low) | pair_below(a.high, b.high) << 2; }

/* The running sums of the lanes on top of `*carry`, all of whose lanes move on to the last. */
STV_INLINE vec vec_running_sums(vec a, vec *carry) {
    double front = a.low[1] + a.low[0], all = (a.high[1] + a.high[0]) + front;
    vec sums = vec_add(vec_of(a.low[0], front, a.high[0] + front, all), *carry);
    *carry = vec_add(*carry, vec_all(all));
    return sums;
}

#endif
