/* A run of consecutive samples that share one fitted value.
 *
 * Each run sums relative to a level of its own, close to its mean. So a large offset costs no
 * precision, a glitch spoils no other run, and a light run is not lost beside a heavy one.
 */
#ifndef STV_RUN_H
#define STV_RUN_H

#include "../base/common.h"

typedef struct {
    double level;
    double sum; /* of weight * (value - level) */
    double weight;
    int64_t stop; /* the position after its last sample, and after any missing ones that follow */
} stv_run;

STV_INLINE double stv_sum_about(const stv_run *run, double level) {
    return run->sum + run->weight * (run->level - level);
}

/* The run's mean, were `pull` added to its sum. */
STV_INLINE double stv_pulled_mean(const stv_run *run, double pull) {
    return run->level + (run->sum + pull) / run->weight;
}

/* The two as one. A sum beyond `drift` moves the level to the mean, which keeps the rounding error
 * of every later addition at the size of eps * drift. */
STV_INLINE stv_run stv_join(const stv_run *left, const stv_run *right, double drift) {
    stv_run both = {left->level, left->sum + stv_sum_about(right, left->level), left->weight + right->weight,
                    right->stop};
    if (STV_RARELY(fabs(both.sum) > drift)) {
        double level = left->weight < right->weight ? right->level : left->level;
        double sum = stv_sum_about(left, level) + stv_sum_about(right, level);
        both.level = level + sum / both.weight;
        both.sum = sum + both.weight * (level - both.level);
    }
    return both;
}

/* `whole` without its first part. It loses precision when little is left, so callers re-sum. */
STV_INLINE stv_run stv_without(const stv_run *whole, const stv_run *front) {
    return (stv_run){whole->level, whole->sum - stv_sum_about(front, whole->level), whole->weight - front->weight,
                     whole->stop};
}

#endif
