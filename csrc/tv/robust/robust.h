/* Total variation under absolute, quantile and Huber loss: Johnson's recursion with a priority queue.
 *
 * The derivative of the least cost, as a function of the last value, is piecewise linear and flat at both
 * ends. A sample adds knots in its middle. Clamping it to [-lam, lam] removes knots from its ends, and gives
 * the interval that this sample's value is held to, whatever the next one's is.
 *
 * Only the clamps that no later one overrules are kept, as two lists of steps: the ceilings, which rise, and
 * the floors, which fall. When a new floor is above the first ceiling, the samples under that one are final.
 * Where the optimum is not unique the clamps are the widest, so the fit changes as seldom as it can.
 */
#ifndef STV_ROBUST_H
#define STV_ROBUST_H

#include "knots.h"
#include "../tv.h"

/* Of one sample, in the units of progress.h. */
enum { STV_ROBUST_WORK = 10 };

typedef struct {
    stv_run run;
    double value;
} stv_bound;

/* Rows from `first` on are live. */
typedef struct {
    stv_table table;
    int64_t first;
} stv_bound_list;

/* Under max_delay: no less than how far the derivative at `value` is from 0, on the side that puts the best last value
 * beyond it. It only saves passes over the knots, so it is no part of the saved state. */
typedef struct {
    double value, excess;
    bool known;
} stv_probe;

typedef struct {
    stv_kernel base;
    stv_emitter emitter;
    stv_table knots;
    stv_bound_list bounds[2]; /* the floors, and the ceilings */
    double tails[2];          /* how far the derivative is below 0 far to the left, and above it far to the right */
    double at_zero; /* lam1's jump, kept apart so that its knots do not pile up; the heap has one in its place */
    double lam, lam1, subtracted, heaviest;
    int64_t max_delay, max_items;
    stv_probe probes[2]; /* at the first floor, and at the first ceiling */
    stv_loss loss;
    bool coarse; /* knots were merged, which nothing can undo */
} stv_robust;

STV_INLINE int64_t stv_bound_count(const stv_bound_list *bounds) { return bounds->table.count - bounds->first; }
STV_INLINE stv_bound *stv_bound_at(const stv_bound_list *bounds, int64_t i) {
    return (stv_bound *)bounds->table.rows + bounds->first + i;
}
STV_INLINE stv_bound *stv_last_bound(const stv_bound_list *bounds) {
    return stv_bound_at(bounds, stv_bound_count(bounds) - 1);
}

/* The `zones` of the knot that stands for `at_zero`. */
#define STV_ZERO_KNOT INT64_MIN

STV_INLINE bool stv_is_robust(stv_loss loss) { return loss.kind >= STV_ABSOLUTE && loss.kind <= STV_HUBER; }

/* robust_derivative.c */
/* Adds a sample's loss, clamps to `reach`, and gives the floor and the ceiling. Needs room for 5 knots. */
void stv_robust_clamp(stv_robust *self, double value, double weight, double reach, double clamp[2]);
/* Whether every best last value is above (side 1) or below (side -1) `value`. Unless its probe rules that out,
 * it takes a pass over the knots. */
bool stv_robust_best_is_beyond(stv_robust *self, double value, int side);
/* The ends of the interval on which the cost is least. False when out of memory. */
bool stv_robust_minimum(const stv_robust *self, double ends[2]);
/* Halves the number of knots. */
void stv_robust_coarsen(stv_robust *self);

/* robust_bounds.c */
bool stv_robust_reserve(stv_robust *self, int64_t n);
/* False when out of memory. */
bool stv_robust_step(stv_robust *self, const stv_sink *sink, stv_run run, double reach);
stv_outcome stv_robust_add(stv_robust *self, const stv_sink *sink, const stv_block *block);
bool stv_robust_peek(const stv_robust *self, const stv_sink *sink, stv_view view);

/* robust_kernel.c */
void stv_robust_init(stv_robust *self, const stv_tv_settings *settings);
void stv_robust_free(stv_robust *self);
stv_kernel *stv_robust_kernel(const stv_tv_settings *settings);

#endif
