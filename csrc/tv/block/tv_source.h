/* The samples that the block path works on: all observed, and indexed apart from their positions. */
#ifndef STV_TV_SOURCE_H
#define STV_TV_SOURCE_H

#include "../tv_step.h"

enum {
    GROUP = 16,    /* samples between two branches */
    WINDOW = 4096, /* running sums held at once */
    BATCH = 128,   /* samples checked at once, or added up before the sum is re-centred */
    AHEAD = 2048   /* bytes fetched ahead */
};

/* A `kind` is a sum of these: sample weights, edge weights and max_delay. It is a constant wherever it is an argument,
 * so each loop is written once, and compiled without what its kind does not need. */
enum { WEIGHTED = 1, EDGED = 2, DELAYED = 4 };

/* Samples that were not gathered (tv_gather.h) are checked just ahead of their use, which also fetches them from
 * memory while the arithmetic goes on. The first that is not ordinary becomes the end. */
typedef struct {
    const double *values;
    const double *weights;    /* NULL for all 1 */
    const double *reaches;    /* NULL, or the tube's half-width after each number of samples */
    const int64_t *positions; /* the position after each number of samples, or NULL if they count from `base` */
    const stv_tube *tube;
    int64_t n, checked, base;
    int64_t done;         /* the samples that the funnel has had */
    int64_t anchor;       /* no more than the anchor's index */
    int64_t quiet;        /* none of this many samples makes a boundary overdue */
    bool continued;       /* more samples follow, so an open tail may be left out and given again with them */
    double heavy;         /* about the largest weight */
    double *sums, *spans; /* room for a window's running sums, and with weights for its running weights */
    /* If set, a group of padding follows the samples. The scan then goes on to the very last one, and leaves its bounds
     * here. Only for samples of no `kind`. */
    stv_watched *watched;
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

/* `stop`, or the end of the samples if that comes first. Samples before it may then be read. */
STV_INLINE int64_t available(source *in, int64_t stop) {
    if (stop <= in->checked) return stop;
    check_further(in, stop);
    return stv_min_int(stop, in->n);
}

STV_INLINE int64_t position_at(const source *in, int64_t index) {
    return in->positions ? in->positions[index] : in->base + index;
}

STV_INLINE int kind_of(const source *in) { return (in->weights ? WEIGHTED : 0) | (in->reaches ? EDGED : 0); }

STV_INLINE stv_run sample_at(int kind, const source *in, int64_t i) {
    return (stv_run){in->values[i], 0, kind & WEIGHTED ? in->weights[i] : 1, position_at(in, i + 1)};
}

/* Negative while the anchor is before the first sample. */
STV_INLINE int64_t anchor_index(const stv_tv *tv, source *in) {
    if (!tv->upper.first) return in->anchor = in->done;
    if (!in->positions || tv->emitter.anchor < in->base) return tv->emitter.anchor - in->base;
    while (in->positions[in->anchor] < tv->emitter.anchor) in->anchor++;
    return in->anchor;
}

/* Gives the funnel `run`, which is the samples up to index `stop`. False when out of memory. */
STV_INLINE bool step_to(int kind, stv_tv *tv, const stv_sink *sink, source *in, stv_run run, int64_t stop) {
    if (!(kind & EDGED ? stv_tv_step_within(tv, sink, in->tube, &run) : stv_tv_step(tv, sink, &run))) return false;
    tv->base.n_seen = run.stop;
    in->done = stop;
    return true;
}

/* The funnel's hulls are out of date: it starts again from the anchor. */
STV_INLINE void restart_funnel(stv_tv *tv, source *in, int64_t anchor) {
    tv->upper = tv->lower = (stv_hull){NULL, NULL};
    tv->base.n_seen = position_at(in, anchor);
    in->done = in->anchor = anchor;
}

#endif
