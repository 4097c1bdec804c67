/* The functions of vec_plain.h in AVX2. A file that includes this opens with STV_AVX2_BEGIN. */
#ifndef STV_VEC_AVX2_H
#define STV_VEC_AVX2_H

#include "cpu.h"

typedef __m128d pair;
typedef __m256d vec;

STV_INLINE pair pair_max(pair a, pair b) { return _mm_max_pd(a, b); }
STV_INLINE unsigned pair_below(pair a, pair b) { return (unsigned)_mm_movemask_pd(_mm_cmplt_pd(a, b)); }

STV_INLINE vec vec_all(double x) { return _mm256_set1_pd(x); }
STV_INLINE vec vec_of(double a, double b, double c, double d) { return _mm256_setr_pd(a, b, c, d); }
STV_INLINE vec vec_load(const double *p) { return _mm256_loadu_pd(p); }
STV_INLINE void vec_store(double *p, vec a) { _mm256_storeu_pd(p, a); }
STV_INLINE vec vec_add(vec a, vec b) { return _mm256_add_pd(a, b); }
STV_INLINE vec vec_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
STV_INLINE vec vec_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
STV_INLINE vec vec_div(vec a, vec b) { return _mm256_div_pd(a, b); }
STV_INLINE vec vec_max(vec a, vec b) { return _mm256_max_pd(a, b); }
STV_INLINE vec vec_min(vec a, vec b) { return _mm256_min_pd(a, b); }

STV_INLINE void vec_load_across(const double *p, int stride, vec *first, vec *second) {
    vec even = _mm256_loadu2_m128d(p + 2 * stride, p), odd = _mm256_loadu2_m128d(p + 3 * stride, p + stride);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}

STV_INLINE pair vec_peaks(vec a, vec b) {
    vec pairs = _mm256_max_pd(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
    return _mm_max_pd(_mm256_castpd256_pd128(pairs), _mm256_extractf128_pd(pairs, 1));
}

STV_INLINE double vec_total(vec a) {
    __m128d halves = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return halves[0] + halves[1];
}

STV_INLINE unsigned vec_below(vec a, vec b) { return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }

STV_INLINE vec vec_running_sums(vec a, vec *carry) {
    a = _mm256_add_pd(a, _mm256_unpacklo_pd(_mm256_setzero_pd(), a));
    __m128d low = _mm256_castpd256_pd128(a);
    a = _mm256_add_pd(a, _mm256_insertf128_pd(_mm256_setzero_pd(), _mm_unpackhi_pd(low, low), 1));
    vec sums = _mm256_add_pd(a, *carry);
    *carry = _mm256_add_pd(*carry, _mm256_permute4x64_pd(a, 0xff));
    return sums;
}

#endif
