/* Sums for the block path. Running sums over a window only decide where knots are. A segment's value
 * is then summed from its own samples, so it is as precise as the funnel's. Needs a vec_*.h. */
#ifndef STV_TV_SUMS_H
#define STV_TV_SUMS_H

#include "../tv_step.h"

enum {
    GROUP = 16,    /* samples between two branches */
    WINDOW = 4096, /* running sums held at once */
    BATCH = 128,   /* samples checked at once, or added up before the sum is re-centred */
    AHEAD = 2048   /* bytes fetched ahead */
};

/* The samples of a block. They are checked just ahead of their use, which also fetches them from
 * memory while the arithmetic goes on. The first that is not ordinary becomes the block's end. */
typedef struct {
    const double *values;
    int64_t n, checked;
    int64_t base; /* the position of values[0] */
} source;

static void check_further(source *in, int64_t stop) {
    while (in->checked < stop && in->checked < in->n) {
        const double *values = in->values + in->checked;
        int64_t n = stv_min_int(BATCH, in->n - in->checked), excess = -1;
        if (n == BATCH) {
            for (int i = 0; i < BATCH; i += 8) __builtin_prefetch((void *)((uintptr_t)(values + i) + AHEAD));
            excess = stv_excess(values, BATCH);
        }
        int64_t ordinary = excess < 0 ? stv_ordinary_prefix(values, n) : n;
        in->checked += ordinary;
        if (ordinary < n) in->n = in->checked;
    }
}

/* `stop`, or the end of the block if that comes first. Samples before it may then be read. */
STV_INLINE int64_t reach(source *in, int64_t stop) {
    if (stop <= in->checked) return stop;
    check_further(in, stop);
    return stv_min_int(stop, in->n);
}

/* sums[k] for k up to `n`, a multiple of GROUP, continuing from sums[0]. */
STV_INLINE void running_sums(const double *values, int64_t n, double level, double *sums) {
    vec carry = vec_all(sums[0]), base = vec_all(level);
    for (int64_t i = 0; i < n; i += GROUP)
        for (int j = 0; j < GROUP; j += 4)
            vec_store(sums + i + j + 1, vec_running_sums(vec_sub(vec_load(values + i + j), base), &carry));
}

STV_INLINE double sum_about(const double *values, int64_t n, double level) {
    if (n < 8) {
        double sum = 0;
        for (int64_t i = 0; i < n; i++) sum += values[i] - level;
        return sum;
    }
    /* The odd samples at the front are masked in, which saves a loop and its mispredicted exit. */
    static const double MASKS[16] = {1, 1, 1, 1, 1, 1, 1, 1};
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
