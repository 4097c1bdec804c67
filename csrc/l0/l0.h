/* L0 segmentation: Johnson's DpSegPen, and DpSegN as several layers of it.
 *
 * A candidate is a possible start of the last segment. It holds the least cost of everything so far
 * given that start, and a node: the best segmentation up to there. After each sample the cheapest
 * candidate gives a new node, and from it a new candidate at the price of one change. The new candidate's
 * cost is a threshold: another is pruned once it is above it wherever it used to be the best. Nodes form a
 * tree of back-pointers, and whatever lies before the common ancestor of all live ones is final.
 *
 * With min_size the candidates lag min_size - 1 samples behind, and those samples are added to each
 * only to find the cheapest. So no segment is too short, and none is pruned on the strength of a
 * rival that is not long enough yet.
 *
 * What a segment costs, and how its candidates are pruned, is up to a segment model (models/). While weights differ
 * widely, a more careful twin of the model takes over (l0_weights.c).
 */
#ifndef STV_L0_H
#define STV_L0_H

#include "../base/table.h"
#include "../stream/kernel.h"

/* Costs stop here, so that differences of them stay finite. */
#define STV_MAX_COST 1e300

enum { STV_NO_NODE = -1 };

/* Progress is told after this much work. With many candidates or channels a whole chunk is too long to wait for. */
enum { STV_MOST_UNPASSED = 4096 };
/* Blocks shorter than this are not worth the model's `add_block`. */
enum { STV_SHORTEST_BLOCK = 8 };

/* A segmentation whose last segment ends at `stop`. Node 0 is the end of the final segments. */
typedef struct {
    int64_t stop;
    int32_t parent;  /* always a smaller index */
    int32_t first;   /* the child of node 0 that it descends from */
    double values[]; /* the fit of each channel, and then the model's extra values */
} stv_node;

/* How every row of candidates begins. With no node it stands for no candidate, at infinite cost. */
typedef struct {
    double cost;
    int32_t node;
    bool after_gap;  /* for pieces of a line: the values just below its own are pruned */
    bool discounted; /* its history has a change at less than the price; see channels.c */
} stv_candidate;

#define STV_NO_CANDIDATE ((stv_candidate){INFINITY, STV_NO_NODE, false, false})

/* The samples that the candidates lag behind: the least loss that they have as one segment, and their summaries. */
typedef struct {
    double loss;
    char summaries[];
} stv_stretch;

typedef struct {
    stv_table rows;
    stv_candidate next; /* starts at the next sample */
    double next_slack;  /* see channels.c */
    double lead;        /* under DpSegN: added to a cost of the layer below to make it one of this */
    double origin;      /* under an uneven twin: what all pieces' intervals are measured from */
    int64_t offset;     /* of the rows, between `add` and `prune` */
    int64_t best;       /* the cheapest row */
    int32_t newest;     /* the node of the optimum so far */
    bool open_above;    /* the values above the last piece are pruned */
    bool pinned;        /* a row stands in for dropped ones, so nothing may become final */
    /* NULL except inside `add_block`; see plane_block.h. */
    struct stv_deferred *deferred;
} stv_layer;

typedef struct stv_l0 stv_l0;

/* A segment model. A summary is all that its loss needs to know of some samples of one channel, such as their weight
 * and mean. One whose bytes are all 0 is empty. Operations marked optional may be NULL. */
typedef struct stv_l0_model {
    const struct stv_l0_model *twin; /* the uneven one of a plain model, and the other way round */
    bool uneven;
    size_t moment_offset; /* in a row, of the first channel's moment of all its samples */
    size_t summary_size;  /* a multiple of 8 */
    size_t row_size;      /* of a candidate with one channel; each further channel adds a summary */
    size_t lag_row_size;  /* of the rows of `lag_rows`, or 0 if it keeps none */
    int32_t extra_values; /* in a node */
    int32_t extra_levels; /* in a segment's record, after the fits and the means */
    int64_t growth;       /* `add` needs room for growth * (count + 1) rows */
    int64_t row_work;     /* what a row costs at each sample, in quarters of a unit of progress */

    /* The cost. */
    void (*summarise)(void *summary, double value, double weight, int64_t position);
    /* Adds more samples to a summary, and returns the loss that one segment costs over two. */
    double (*join)(const stv_l0 *l0, void *summary, const void *more);
    /* Writes a segment's levels from its node's values. */
    void (*describe)(const stv_l0 *l0, const double *values, stv_segment *segment);
    /* Writes a node's values for a signal that is so short that all its samples lag. */
    void (*fit_lagging)(const stv_l0 *l0, double *values);

    /* The candidates. */
    /* Starts `next`, and adds a sample's summaries to every row. */
    void (*add)(const stv_l0 *l0, stv_layer *layer, const void *sample);
    /* Sets `best`, writes its node's values and returns its cost, with `lag` (or NULL) added. Of equals the oldest
     * wins. */
    double (*find_best)(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values);
    /* Drops the rows that `next` makes useless, but never the best. What takes more than a visit to each adds to
     * `work`. */
    void (*prune)(stv_l0 *l0, stv_layer *layer);
    /* Drops about half the rows, but never the best. */
    void (*thin)(stv_l0 *l0, stv_layer *layer);

    /* Saved state. A row's fields are those after its stv_candidate. */
    void (*save_summary)(const void *summary, stv_writer *writer);
    void (*load_summary)(void *summary, stv_reader *reader);
    void (*save_row)(const stv_l0 *l0, const void *row, stv_writer *writer);
    void (*load_row)(const stv_l0 *l0, void *row, stv_reader *reader);

    /* Optional, for DpSegPen: adds any number of the first samples of a checked chunk, in less time than their steps
     * would take. It returns once `work` is above STV_MOST_UNPASSED. False when out of memory. */
    bool (*add_block)(stv_l0 *l0, const stv_block *block, stv_output *out);
    /* Optional: the loss's parameter is chosen while all samples have been equal. Pruning follows. */
    void (*set_parameter)(stv_l0 *l0, double parameter);
    /* With a lag_row_size: brings `lag_rows` up to date as a sample starts to lag, and after the ring is loaded. */
    void (*slide_lag)(stv_l0 *l0, const void *leaving, const void *entering);
    void (*restore_lag)(stv_l0 *l0);
    /* Optional: converts the twin's rows to this model's form. */
    void (*take_over)(stv_layer *layer);
    /* Optional, of an uneven twin: whether the plain model would lose precision even if all weights were usual. */
    bool (*is_needed)(const stv_layer *layer);
} stv_l0_model;

extern const stv_l0_model STV_MEAN_MODEL, STV_CHANNELS_MODEL, STV_POISSON_MODEL, STV_BIWEIGHT_MODEL, STV_LINE_MODEL,
    STV_SPREAD_MODEL;
extern const stv_l0_model STV_UNEVEN_MEAN_MODEL, STV_UNEVEN_CHANNELS_MODEL, STV_UNEVEN_POISSON_MODEL,
    STV_UNEVEN_BIWEIGHT_MODEL, STV_UNEVEN_LINE_MODEL, STV_UNEVEN_SPREAD_MODEL;

/* Each file in models/uneven/ compiles a model again with this set, so that the plain one pays for no test. */
#ifndef STV_UNEVEN
#define STV_UNEVEN 0
#endif
#if STV_UNEVEN
#define STV_MODEL(name) STV_UNEVEN_##name##_MODEL
#define STV_TWIN(name) STV_##name##_MODEL
#else
#define STV_MODEL(name) STV_##name##_MODEL
#define STV_TWIN(name) STV_UNEVEN_##name##_MODEL
#endif

/* Weights within this factor of `usual_weight` are usual. */
#define STV_USUAL_FACTOR 0x1p12

struct stv_l0 {
    stv_kernel base;
    const stv_l0_model *model;
    stv_loss loss;
    double lam; /* 0 under DpSegN */
    double tie; /* costs this close are equal, so that rounding does not choose between them */
    int64_t lag, max_candidates, max_nodes, max_delay;
    int64_t observed;    /* samples that were not missing */
    int64_t live_nodes;  /* when they were last counted */
    int64_t work;        /* rows visited and not yet counted as progress */
    double lowered;      /* what has been taken off all costs, under DpSegPen */
    double usual_weight; /* 1, unless the weights are far from that */
    int64_t usual_run;   /* under an uneven twin: the samples since the last unusual weight */
    double *optima;      /* NULL, or as in stv_l0_effort */
    int32_t promised;    /* steps that must not fail for lack of memory */
    int32_t layer_count;
    bool penalised; /* DpSegPen: the one layer feeds itself */
    bool whole;     /* it is given a whole signal, so it does not matter when a segment becomes final */
    bool exact;
    bool discounts; /* see channels.c */
    stv_table nodes;
    stv_table ring;     /* a row for each lagging sample; see l0_lag.c */
    stv_table lag_rows; /* the model's own */
    /* These lie in the same allocation, after the structure. */
    stv_layer *layers;
    double *scales; /* each channel's loss is multiplied by its scale */
    void *sample;   /* a summary for each channel */
    stv_stretch *prefix, *window;
};

STV_INLINE stv_node *stv_node_at(const stv_l0 *l0, int64_t index) { return stv_row(&l0->nodes, index); }

STV_INLINE int32_t stv_node_values(const stv_l0 *l0) { return l0->base.channels + l0->model->extra_values; }

STV_INLINE size_t stv_summaries_size(const stv_l0 *l0) { return (size_t)l0->base.channels * l0->model->summary_size; }

STV_INLINE void *stv_summary_at(const stv_l0 *l0, const void *summaries, int32_t channel) {
    return (char *)summaries + (size_t)channel * l0->model->summary_size;
}

/* Each layer's candidate that waits in a row of the ring. */
STV_INLINE stv_candidate *stv_waiting(const stv_l0 *l0, int64_t slot) { return stv_row(&l0->ring, slot); }

STV_INLINE void *stv_lagging_sample(const stv_l0 *l0, int64_t slot) { return stv_waiting(l0, slot) + l0->layer_count; }

/* l0_kernel.c. `n_changes` is negative for DpSegPen. NULL when out of memory. */
stv_l0 *stv_l0_new(const stv_l0_settings *settings, int64_t n_changes);

/* l0_step.c */
/* Makes room for one step. */
bool stv_l0_reserve(stv_l0 *l0);
/* Makes room for `n` steps, if the model's growth is at most 2. */
bool stv_l0_reserve_steps(stv_l0 *l0, int64_t n);
/* Makes room for the nodes of `n` steps. It may renumber the others. */
bool stv_l0_reserve_nodes(stv_l0 *l0, int64_t n);
/* Adds `l0->sample`, which ends at position `stop`. Needs stv_l0_reserve. */
void stv_l0_step(stv_l0 *l0, int64_t stop, stv_output *out);
/* The same for DpSegPen without a lag, when the rows have the sample already. */
void stv_l0_finish_step(stv_l0 *l0, int64_t stop, stv_output *out);
void stv_l0_add_missing(stv_l0 *l0, int64_t n, stv_output *out);
stv_outcome stv_l0_add(stv_kernel *kernel, const stv_block *block, stv_output *out);
/* For a model whose summaries are all that it needs, without a lag: adds checked samples, at least one of them
 * observed, with no change among them. False when out of memory or stopped. */
bool stv_l0_add_as_one(stv_l0 *l0, const stv_block *block, int64_t start, int64_t stop, stv_output *out);

/* l0_lag.c */
size_t stv_l0_ring_row_size(const stv_l0 *l0);
bool stv_l0_reserve_ring(stv_l0 *l0, int64_t count);
/* Swaps `l0->sample` for the one that stops lagging, updates `window` and returns the ring's row. */
int64_t stv_l0_exchange(stv_l0 *l0);
/* Derives the ring's sums from its samples. */
void stv_l0_restore_ring(stv_l0 *l0);

/* l0_weights.c */
/* How many of the first weights are usual or 0. */
int64_t stv_l0_count_usual(const stv_l0 *l0, const double *weights, int64_t n);
/* Chooses between the plain model and its twin, before a sample of this weight is added. */
void stv_l0_expect_weight(stv_l0 *l0, double weight);

STV_INLINE bool stv_is_usual(double weight, double usual) {
    return weight >= usual / STV_USUAL_FACTOR && weight <= usual * STV_USUAL_FACTOR;
}

/* l0_tree.c */
/* Drops the nodes that nothing leads back to. The stream's meaning does not change. */
void stv_l0_collect(stv_l0 *l0);
void stv_l0_link(stv_l0 *l0, int32_t index);
/* Emits what every candidate agrees on. */
void stv_l0_settle(stv_l0 *l0, stv_output *out);
/* Makes the first provisional boundary final, giving up the candidates that disagree. */
void stv_l0_commit(stv_l0 *l0, stv_output *out);
void stv_l0_peek(const stv_kernel *kernel, stv_view view, stv_output *out);

/* l0_bytes.c */
void stv_l0_save(const stv_kernel *kernel, stv_writer *writer);
bool stv_l0_load(stv_kernel *kernel, stv_reader *reader);

#endif
