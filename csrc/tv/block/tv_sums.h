/* Sums for the block path. Running sums over a window only decide where knots are. A segment's value
 * is then summed from its own samples, so it is as precise as the funnel's. Needs a vec_*.h. */
#ifndef STV_TV_SUMS_H
#define STV_TV_SUMS_H

#include "tv_source.h"

/* Running sums from some sample on. Point k lies after k samples. */
typedef struct {
    int kind;
    const double *sums;
    const double *spans;   /* WEIGHTED: the running weights */
    const double *reaches; /* EDGED: the tube's half-widths */
} points;

/* Continues the running sums about `level` from `sums[0]` and `spans[0]`, over the `n` samples from `start`. It goes on
 * to the end of a group. */
STV_INLINE void running_sums(int kind, const source *in, int64_t start, int64_t n, double level, double *sums,
                             double *spans) {
    const double *values = in->values + start, *weights = kind & WEIGHTED ? in->weights + start : NULL;
    vec carry = vec_all(sums[0]), span = vec_all(kind & WEIGHTED ? spans[0] : 0), base = vec_all(level);
    for (int64_t group = 0; group < n; group += GROUP)
        for (int j = 0; j < GROUP; j += 4) {
            vec terms = vec_sub(vec_load(values + group + j), base);
            if (kind & WEIGHTED) {
                const vec weight = vec_load(weights + group + j);
                terms = vec_mul(terms, weight);
                vec_store(spans + group + j + 1, vec_running_sums(weight, &span));
            }
            vec_store(sums + group + j + 1, vec_running_sums(terms, &carry));
        }
}

/* The odd samples at the front of a run are masked in, which saves a loop and its mispredicted exit. */
static const double MASKS[16] = {1, 1, 1, 1, 1, 1, 1, 1};

STV_INLINE double sum_about(const double *values, int64_t n, double level) {
    if (n < 8) {
        double sum = 0;
        for (int64_t i = 0; i < n; i++) sum += values[i] - level;
        return sum;
    }
    int64_t i = (n - 1) % 8 + 1;
    vec base = vec_all(level);
    vec even = vec_mul(vec_sub(vec_load(values), base), vec_load(MASKS + 8 - i));
    vec odd = vec_mul(vec_sub(vec_load(values + 4), base), vec_load(MASKS + 12 - i));
    for (; i < n; i += 8) {
        even = vec_add(even, vec_sub(vec_load(values + i), base));
        odd = vec_add(odd, vec_sub(vec_load(values + i + 4), base));
    }
    return vec_total(vec_add(even, odd));
}

/* It reads at least 8 samples, which gathered samples (tv_gather.h) allow. */
static stv_run weighted_run(const double *values, const double *weights, int64_t n, double level) {
    int64_t i = (n - 1) % 8 + 1;
    const vec base = vec_all(level);
    vec even_weight = vec_mul(vec_load(weights), vec_load(MASKS + 8 - i));
    vec odd_weight = vec_mul(vec_load(weights + 4), vec_load(MASKS + 12 - i));
    vec even = vec_mul(vec_sub(vec_load(values), base), even_weight);
    vec odd = vec_mul(vec_sub(vec_load(values + 4), base), odd_weight);
    for (; i < n; i += 8) {
        const vec first = vec_load(weights + i), second = vec_load(weights + i + 4);
        even = vec_add(even, vec_mul(vec_sub(vec_load(values + i), base), first));
        odd = vec_add(odd, vec_mul(vec_sub(vec_load(values + i + 4), base), second));
        even_weight = vec_add(even_weight, first);
        odd_weight = vec_add(odd_weight, second);
    }
    return (stv_run){level, vec_total(vec_add(even, odd)), vec_total(vec_add(even_weight, odd_weight)), 0};
}

/* Up to BATCH samples as a run without its stop. */
STV_INLINE stv_run batch_of(int kind, const source *in, int64_t start, int64_t n, double drift) {
    const double *values = in->values + start;
    if (!(kind & WEIGHTED)) return (stv_run){values[0], sum_about(values, n, values[0]), (double)n, 0};
    const stv_run run = weighted_run(values, in->weights + start, n, values[0]);
    /* A light sample can lie far from the others, and then makes a poor level. */
    if (fabs(run.sum) <= drift || in->weights[start] * (double)(4 * n) >= run.weight) return run;
    return weighted_run(values, in->weights + start, n, stv_pulled_mean(&run, 0));
}

STV_INLINE stv_run run_of(int kind, const source *in, int64_t start, int64_t n, double reach) {
    int64_t done = (n - 1) % BATCH + 1;
    stv_run run = batch_of(kind, in, start, done, stv_drift(reach));
    for (; done < n; done += BATCH) {
        const stv_run batch = batch_of(kind, in, start + done, BATCH, stv_drift(reach));
        run = stv_join(&run, &batch, stv_drift(reach));
    }
    run.stop = position_at(in, start + n);
    return run;
}

#endif
