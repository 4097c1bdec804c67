/* Sums for the block path. Running sums over a window only decide where knots are. A segment's value
 * is then summed from its own samples, so it is as precise as the funnel's. Needs a vec_*.h. */
#ifndef STV_TV_SUMS_H
#define STV_TV_SUMS_H

#include "tv_step.h"

enum {
    GROUP = 16,    /* samples between two branches */
    WINDOW = 4096, /* running sums held at once */
    BATCH = 128    /* samples added up before the sum is re-centred */
};

/* sums[k] for k up to `n`, a multiple of GROUP, continuing from sums[0]. */
STV_INLINE void running_sums(const double *values, int64_t n, double level, double *sums) {
    vec carry = vec_all(sums[0]), base = vec_all(level);
    for (int64_t i = 0; i < n; i += GROUP)
        for (int j = 0; j < GROUP; j += 4)
            vec_store(sums + i + j + 1, vec_running_sums(vec_sub(vec_load(values + i + j), base), &carry));
}

STV_INLINE double sum_about(const double *values, int64_t n, double level) {
    vec base = vec_all(level), even = vec_all(0), odd = even;
    int64_t i = 0;
    for (; i + 8 <= n; i += 8) {
        even = vec_add(even, vec_sub(vec_load(values + i), base));
        odd = vec_add(odd, vec_sub(vec_load(values + i + 4), base));
    }
    double sum = vec_total(vec_add(even, odd));
    for (; i < n; i++) sum += values[i] - level;
    return sum;
}

STV_INLINE stv_run run_of(const double *values, int64_t n, int64_t stop, double lam) {
    int64_t done = (n - 1) % BATCH + 1;
    stv_run run = {values[0], sum_about(values, done, values[0]), (double)done, stop};
    for (; done < n; done += BATCH) {
        stv_run batch = {values[done], sum_about(values + done, BATCH, values[done]), BATCH, stop};
        run = stv_join(&run, &batch, stv_drift(lam));
    }
    return run;
}

#endif
