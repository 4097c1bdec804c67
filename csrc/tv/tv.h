/* Total variation: Johnson's dynamic program, seen as a taut string.
 *
 * The running sum of the fit is the shortest path through a tube of half-width lam around the
 * running sum of the samples. Up to the anchor that path is settled. From there the paths to the two
 * ends of the tube's mouth form a funnel: the upper hull, whose slopes rise, and the lower hull,
 * whose slopes fall. They are the two halves of Johnson's deque, each knot stored as the run of
 * samples that leads to it, so no back-pointers are needed.
 *
 * Invariant: both hulls cover the same samples, and the upper's first slope is not below the
 * lower's. When a sample breaks that, the run that it cut across is final.
 */
#ifndef STV_TV_H
#define STV_TV_H

#include "../stream/kernel.h"
#include "tv_emitter.h"

/* Both hulls live in one array and grow away from its middle: the run after `run` is `run + side`. */
typedef struct {
    stv_run *first, *last; /* NULL before the first observed sample */
} stv_hull;

typedef struct {
    stv_kernel base;
    stv_emitter emitter;
    stv_hull upper, lower;
    stv_run *runs;
    int64_t capacity, max_runs, max_delay;
    double lam;
    double subtracted; /* the weight subtracted from a run since it was last summed afresh */
    double heaviest;   /* the largest weight seen */
    stv_run open;      /* all samples past the anchor; kept only under max_delay */
    bool avx2;
} stv_tv;

/* The tube's half-width at each boundary, where it is not simply lam. */
typedef struct {
    const double *edge_weights;
    int64_t n;
} stv_tube;

/* No sum of samples comes near this, so a larger lam gives the same fit. */
#define STV_MAX_LAM 1e225

STV_INLINE double stv_reach(const stv_tv *tv, const stv_tube *tube, int64_t position) {
    if (!tube) return tv->lam;
    return position < tube->n ? stv_min(tv->lam * tube->edge_weights[position - 1], STV_MAX_LAM) : 0;
}

STV_INLINE stv_hull *stv_side(stv_tv *tv, int side) { return side > 0 ? &tv->upper : &tv->lower; }

STV_INLINE int64_t stv_run_count(const stv_tv *tv) {
    return tv->upper.first ? (tv->upper.last - tv->upper.first) + (tv->lower.first - tv->lower.last) + 2 : 0;
}

STV_INLINE double stv_drift(double reach) { return 8 * reach; }

/* The slope of a hull's first run, which is the bound on the next segment's value from that side. */
STV_INLINE double stv_first_slope(const stv_tv *tv, int side) {
    return stv_pulled_value(tv->emitter.loss, side > 0 ? tv->upper.first : tv->lower.first,
                            side * tv->lam - tv->emitter.height);
}

/* tv_kernel.c. NULL when out of memory. */
stv_kernel *stv_tv_kernel(const stv_tv_settings *settings);

/* tv_storage.c */
void stv_tv_init(stv_tv *tv, const stv_tv_settings *settings);
bool stv_tv_reserve(stv_tv *tv, int64_t more_runs);
/* Leaves a free slot beyond each hull. False when out of memory. */
bool stv_tv_make_room(stv_tv *tv);
void stv_tv_trim(stv_tv *tv, bool tight);
/* Gives `tv` an array of its own, for when it was copied from another. */
bool stv_tv_unshare(stv_tv *tv);

/* tv_funnel.c */
stv_run stv_tv_sum_hull(const stv_tv *tv, const stv_hull *hull, int side);
/* Checks any block, and adds it by the quickest path that suits it. */
stv_outcome stv_tv_add(stv_tv *tv, const stv_sink *sink, const stv_block *block);
/* Emits the open segments from a copy of the emitter. */
void stv_tv_peek(const stv_tv *tv, const stv_sink *sink, const stv_tube *tube, stv_view view);

/* tv_limits.c */
void stv_tv_thin(stv_tv *tv);
void stv_tv_commit_overdue(stv_tv *tv, const stv_sink *sink);

/* tv_block_plain.c and tv_block_avx2.c: adds samples of weight 1, up to the first that is missing or
 * out of range. False when out of memory. */
bool stv_tv_block_plain(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n);
bool stv_tv_block_avx2(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n);

/* tv_bytes.c */
void stv_save_run(const stv_run *run, stv_writer *writer);
void stv_load_run(stv_run *run, stv_reader *reader);
void stv_save_emitter(const stv_emitter *emitter, double heaviest, double subtracted, stv_writer *writer);
/* `height` is the size of any that it has. */
void stv_load_emitter(stv_emitter *emitter, const stv_kernel *kernel, double height, double *heaviest,
                      double *subtracted, stv_reader *reader);
void stv_tv_save(const stv_kernel *kernel, stv_writer *writer);
bool stv_tv_load(stv_kernel *kernel, stv_reader *reader);

#endif
