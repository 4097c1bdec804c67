/* The functions of vec_plain.h in NEON, which every 64-bit ARM processor has. A register holds two doubles, so a
 * `vec` is two of them. Every function rounds exactly as its plain twin does. */
#ifndef STV_VEC_NEON_H
#define STV_VEC_NEON_H

#include <arm_neon.h>

#include "common.h"

typedef float64x2_t pair;
typedef struct {
    pair low, high;
} vec;

/* Not vmaxq_f64 and vminq_f64, which treat NaN and -0 differently from the other paths. */
STV_INLINE pair pair_max(pair a, pair b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }
STV_INLINE pair pair_min(pair a, pair b) { return vbslq_f64(vcltq_f64(a, b), a, b); }

/* NEON cannot gather a bit from each lane, so each lane keeps its own bit and the lanes are added. */
STV_INLINE unsigned pair_below(pair a, pair b) {
    return (unsigned)vaddvq_u64(vandq_u64(vcltq_f64(a, b), (uint64x2_t){1, 2}));
}

STV_INLINE unsigned vec_below(vec a, vec b) {
    uint32x4_t below = vmovn_high_u64(vmovn_u64(vcltq_f64(a.low, b.low)), vcltq_f64(a.high, b.high));
    return vaddvq_u32(vandq_u32(below, (uint32x4_t){1, 2, 4, 8}));
}

STV_INLINE vec vec_all(double x) { return (vec){vdupq_n_f64(x), vdupq_n_f64(x)}; }
STV_INLINE vec vec_of(double a, double b, double c, double d) { return (vec){{a, b}, {c, d}}; }
STV_INLINE vec vec_load(const double *p) { return (vec){vld1q_f64(p), vld1q_f64(p + 2)}; }
STV_INLINE void vec_store(double *p, vec a) {
    vst1q_f64(p, a.low);
    vst1q_f64(p + 2, a.high);
}
STV_INLINE vec vec_add(vec a, vec b) { return (vec){vaddq_f64(a.low, b.low), vaddq_f64(a.high, b.high)}; }
STV_INLINE vec vec_sub(vec a, vec b) { return (vec){vsubq_f64(a.low, b.low), vsubq_f64(a.high, b.high)}; }
STV_INLINE vec vec_mul(vec a, vec b) { return (vec){vmulq_f64(a.low, b.low), vmulq_f64(a.high, b.high)}; }
STV_INLINE vec vec_div(vec a, vec b) { return (vec){vdivq_f64(a.low, b.low), vdivq_f64(a.high, b.high)}; }
STV_INLINE vec vec_max(vec a, vec b) { return (vec){pair_max(a.low, b.low), pair_max(a.high, b.high)}; }
STV_INLINE vec vec_min(vec a, vec b) { return (vec){pair_min(a.low, b.low), pair_min(a.high, b.high)}; }

STV_INLINE void vec_load_across(const double *p, int stride, vec *first, vec *second) {
    pair a = vld1q_f64(p), b = vld1q_f64(p + stride), c = vld1q_f64(p + 2 * stride), d = vld1q_f64(p + 3 * stride);
    *first = (vec){vzip1q_f64(a, b), vzip1q_f64(c, d)};
    *second = (vec){vzip2q_f64(a, b), vzip2q_f64(c, d)};
}

STV_INLINE pair vec_peaks(vec a, vec b) {
    pair x = pair_max(a.low, a.high), y = pair_max(b.low, b.high);
    return pair_max(vzip1q_f64(x, y), vzip2q_f64(x, y));
}

STV_INLINE double vec_total(vec a) { return vaddvq_f64(vaddq_f64(a.low, a.high)); }

STV_INLINE vec vec_running_sums(vec a, vec *carry) {
    /* Lane 0 of each half stays, and lane 1 becomes the half's sum. */
    pair low = vzip1q_f64(a.low, vpaddq_f64(a.low, a.low)), high = vzip1q_f64(a.high, vpaddq_f64(a.high, a.high));
    high = vaddq_f64(high, vdupq_laneq_f64(low, 1));
    vec sums = vec_add((vec){low, high}, *carry);
    pair all = vdupq_laneq_f64(high, 1);
    *carry = vec_add(*carry, (vec){all, all});
    return sums;
}

#endif
