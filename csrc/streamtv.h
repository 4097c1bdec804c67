/* The C core of streamtv.
 *
 * To stream: make a stream (stv_tv_stream), give it samples (stv_push, stv_extend), and take the
 * segments each call made final. stv_peek shows the open ones and changes nothing; stv_close makes
 * them final. A call that fails leaves the stream as it was. A stream serves one thread at a time
 * and answers STV_BUSY to a second.
 *
 * This header serves the Python package and is not a stable interface of its own. cffi reads it
 * with the preprocessor lines removed, so it holds no macros.
 */
#ifndef STREAMTV_H
#define STREAMTV_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    STV_OK,
    STV_NO_MEMORY,
    STV_BUSY,
    STV_CLOSED,
    STV_BAD_VALUE,  /* infinite, or beyond 1e150 */
    STV_MISSING,    /* NaN where missing samples are refused */
    STV_BAD_WEIGHT, /* neither 0 nor within [1e-50, 1e50] */
    STV_OUT_OF_DOMAIN,
    STV_BAD_CLOCK, /* times of another kind than the stream has */
    STV_NO_TIMES,  /* none, where the settings need them */
    STV_TOO_LONG,  /* positions would pass 2^62 */
    STV_TOO_MANY_KEYS,
    STV_BAD_STATE,
    STV_STOPPED, /* by the caller's stv_watch */
    STV_STUCK    /* rounding keeps a path from advancing */
} stv_status;

/* What the 64 bits of a time mean. Dates and durations count nanoseconds. */
typedef enum {
    STV_UNTIMED,
    STV_INTEGER,
    STV_FLOAT,
    STV_DATETIME64,
    STV_DATETIME,
    STV_DATETIME_UTC,
    STV_DURATION
} stv_clock;

/* One number carries a call's whole result, because an output parameter would double the cost of
 * a call from Python. 0: done, no segments. Above 0: the address of an stv_segments, which the
 * caller frees with stv_free. Below 0: -(status + 256 * index of the value at fault). */
typedef int64_t stv_outcome;

/* `count` records follow this header. Each is an stv_segment, then `channels` doubles of fit, `channels` doubles of
 * mean and any that the segment model adds. From a detector each is an stv_change instead. */
typedef struct {
    int64_t count, capacity;
    int32_t record_size, clock;
} stv_segments;

typedef struct {
    int64_t start, stop, start_time, end_time, key;
    uint8_t exact, final;
} stv_segment;

typedef enum {
    STV_STEP,
    STV_SLOPE,
    STV_NOISE,
    STV_SPIKE,
    STV_FROZEN, /* this and the rest tell of the sensor, not of the process */
    STV_INVALID,
    STV_SILENT,
    STV_RECOVERED
} stv_change_kind;
typedef enum { STV_RAISED, STV_CONFIRMED, STV_WITHDRAWN } stv_change_status;

/* `key` is in the same place as a segment's, so that keyed streams label both alike. */
typedef struct {
    int64_t position, earliest, latest, time, key, id, seen;
    double before, after, score;
    uint8_t kind, status;
} stv_change;

void stv_free(void *memory);

/* A long call reports the share that it has done, many times a second, and stops if the answer is false.
 * NULL stands for no watch. */
typedef struct {
    bool (*report)(void *context, double done);
    void *context;
} stv_watch;

/* The default links of the exponential families are STV_SQUARED on a domain. */
typedef enum {
    STV_SQUARED,
    STV_RATE,       /* TV: Poisson with the identity link, exponential with the log link */
    STV_PROPORTION, /* TV: binomial with the identity link */
    STV_ABSOLUTE,   /* TV */
    STV_QUANTILE,   /* TV */
    STV_HUBER,      /* TV */
    STV_POISSON,    /* L0, one channel */
    STV_BIWEIGHT,   /* L0, one channel */
    STV_LINE,       /* L0, one channel: the squared loss around a line; records add its slope */
    STV_SPREAD      /* L0, one channel: a normal's likelihood; records add its standard deviation */
} stv_loss_kind;

typedef enum { STV_ANY, STV_NOT_NEGATIVE, STV_UNIT_INTERVAL } stv_domain;

typedef struct {
    int32_t kind, domain;
    double parameter; /* for STV_HUBER, STV_BIWEIGHT and STV_SPREAD, 0 until it is chosen from the noise */
} stv_loss;

/* ---- Streams ---- */

typedef struct stv_stream stv_stream;

typedef enum { STV_PROVISIONAL, STV_LOW, STV_HIGH } stv_view;

/* What a detector has to say beside its reports, since it was made or loaded. */
typedef struct {
    int32_t n_passed;                      /* spikes that passed as noise */
    int32_t n_under_cycle;                 /* steps that were raised under a cycle */
    int32_t n_frozen, n_invalid, n_silent; /* faults that began, whether or not they were asked for */
    int16_t n_counters, n_angles;          /* signals that are read as levels, but look like these */
} stv_notes;

/* When samples arrive, by the caller's own clock. That counts seconds, starts above 0, and stands still while the
 * caller cannot hear them. */
typedef struct {
    double now; /* 0 if there is no such clock */
    bool alone; /* gaps in the samples' own times are no silence */
} stv_arrival;

/* A moment without a sample: a `time` on `clock`, or if that is STV_UNTIMED, `now` on the clock of arrivals. */
typedef struct {
    int64_t time;
    int32_t clock;
    double now, resumed; /* the second is when that clock last went on after standing still */
} stv_instant;

typedef struct {
    stv_notes notes;
    int64_t n_seen, n_final, nbytes;
    int64_t n_held; /* samples that a warm-up holds back */
    int32_t clock;
    bool closed;
} stv_stream_info;

void stv_stream_free(stv_stream *stream);
stv_outcome stv_info(stv_stream *stream, stv_stream_info *info);

/* One sample of weight 1 and no time, for one channel, with no list to allocate: records go to the
 * caller's empty `list`, whose capacity is given in bytes. It refuses, with nothing done, whatever is out of the
 * ordinary. The stream's address is a number here and below, because Python passes one faster than a pointer. */
stv_outcome stv_push_into(uintptr_t stream, double value, stv_segments *list);
/* The provisional segments in the same way. It also refuses during a warm-up. */
stv_outcome stv_peek_into(uintptr_t stream, stv_segments *list);
/* One sample. Its time is `ticks`, or `seconds` when the clock is STV_FLOAT. `zone` is one of the `zones` below. */
stv_outcome stv_push(uintptr_t stream, double value, double weight, int clock, int64_t ticks, double seconds,
                     int32_t zone);
/* `weights` may be NULL for all 1, and `times` is NULL when the clock is STV_UNTIMED. `zones` has the seconds
 * by which each sample's local time is ahead of its time, and may be NULL for all 0. */
stv_outcome stv_extend(stv_stream *stream, const double *values, const double *weights, const void *times,
                       const int32_t *zones, int clock, int64_t n);
/* The same under a watch. It is told 1 just before the block is taken for good, and can stop the call until then. */
stv_outcome stv_extend_watched(stv_stream *stream, const double *values, const double *weights, const void *times,
                               const int32_t *zones, int clock, int64_t n, const stv_watch *watch);
/* As stv_extend for a stream of one channel, without weights or times. Any other refuses it. */
stv_outcome stv_extend_plain(uintptr_t stream, const double *values, int64_t n);
/* Only checks the samples, as stv_extend would. */
stv_outcome stv_check(stv_stream *stream, const double *values, const double *weights, int64_t n);
/* `n` missing samples without times, at a cost that does not depend on `n`. */
stv_outcome stv_skip(stv_stream *stream, int64_t n);
/* Tells a detector that time has passed, so that it can report silence. */
stv_outcome stv_tick(stv_stream *stream, const stv_instant *instant);
/* During a warm-up these two work through all the samples held back. `watch` is as for stv_extend_watched, or NULL. */
stv_outcome stv_peek(stv_stream *stream, int view, const stv_watch *watch);
stv_outcome stv_close(stv_stream *stream, const stv_watch *watch);

/* The position at which the noise was found to have outgrown the warm-up, given once. Otherwise 0. */
int64_t stv_take_noise_growth(stv_stream *stream);
/* The penalty that a warm-up has chosen for each channel, or 0. */
stv_outcome stv_lams(stv_stream *stream, double *lams);

/* The state without the settings, little-endian. The caller frees `*bytes` with stv_free. The outcome of this and of
 * the other calls that save is the least format version that the bytes need, or 0 for any. */
stv_outcome stv_save(stv_stream *stream, uint8_t **bytes, size_t *size);
/* Restores into a new stream that has the same settings, checking every field. */
stv_outcome stv_load(stv_stream *stream, const uint8_t *bytes, size_t size);

/* ---- Keyed streams ---- */

/* Unlike a stream, it leaves keeping a second thread out to the caller. */
typedef struct stv_keyed stv_keyed;

/* Each key gets a copy of `model`. NULL if that has seen samples, or when out of memory. */
stv_keyed *stv_keyed_new(const stv_stream *model, int64_t max_keys);
void stv_keyed_free(stv_keyed *keyed);
/* Opens a new key as a copy of another model, which has the same channels and takes the same values. Saved
 * states do not record that model, so such keys need stv_keyed_load_as. */
stv_outcome stv_keyed_open_as(stv_keyed *keyed, int64_t key, const stv_stream *model);
/* Gives an open key the settings of another model, and keeps what it has learned. Both are detectors, with the same
 * reading, period and `held`. A failure changes nothing. */
stv_outcome stv_keyed_retune(stv_keyed *keyed, int64_t key, const stv_stream *model);
/* As stv_extend_watched, with a key for each sample. If `keys` is NULL all are for `key`, and then `values` may
 * be NULL as for stv_skip. `now` is noted for each key that gets samples. */
stv_outcome stv_keyed_extend(stv_keyed *keyed, const int64_t *keys, int64_t key, const double *values,
                             const double *weights, const void *times, const int32_t *zones, int clock, int64_t n,
                             double now, const stv_watch *watch);
/* The open segments of distinct keys, passing over unknown ones. With `close` they are final, and the
 * keys are forgotten. */
stv_outcome stv_keyed_peek(stv_keyed *keyed, const int64_t *keys, int64_t n, bool close, const stv_watch *watch);
/* For the samples that are added from now on. It is not saved. */
void stv_keyed_set_arrival(stv_keyed *keyed, double now, bool alone);
/* Writes the keys of which stv_keyed_tick would report a silence, and returns how many, or a failure. */
stv_outcome stv_keyed_overdue(const stv_keyed *keyed, const stv_instant *instant, int64_t *keys);
/* As stv_tick for distinct keys, passing over unknown ones. */
stv_outcome stv_keyed_tick(stv_keyed *keyed, const int64_t *keys, int64_t n, const stv_instant *instant);
int64_t stv_keyed_count(const stv_keyed *keyed);
int stv_keyed_clock(const stv_keyed *keyed);
/* Summed over `n` keys, or over all if `keys` is NULL. */
stv_notes stv_keyed_notes(const stv_keyed *keyed, const int64_t *keys, int64_t n);
int64_t stv_keyed_nbytes(const stv_keyed *keyed);
/* -1 for an unknown key. */
int64_t stv_keyed_n_seen(const stv_keyed *keyed, int64_t key);
/* Takes the next key whose noise has outgrown its warm-up, and returns the position at which that was found. Each key
 * is given once. 0 if there is none. */
int64_t stv_keyed_take_noisier(stv_keyed *keyed, int64_t *key);
/* Writes the keys whose last samples came no later than `touched_by`, and returns how many. */
int64_t stv_keyed_list(const stv_keyed *keyed, double touched_by, int64_t *keys);
stv_outcome stv_keyed_save(const stv_keyed *keyed, uint8_t **bytes, size_t *size);
/* The same for n distinct open keys, or for all if `keys` is NULL. Such parts can be loaded one after another. */
stv_outcome stv_keyed_save_some(const stv_keyed *keyed, const int64_t *keys, int64_t n, uint8_t **bytes, size_t *size);
/* One key's state, as stv_load takes it. */
stv_outcome stv_keyed_save_one(const stv_keyed *keyed, int64_t key, uint8_t **bytes, size_t *size);
/* Into one that has no keys. */
stv_outcome stv_keyed_load(stv_keyed *keyed, const uint8_t *bytes, size_t size, double now);
/* The same with a model for each of the `n` saved keys, in their order, or with NULL for the common one. */
stv_outcome stv_keyed_load_as(stv_keyed *keyed, const uint8_t *bytes, size_t size, double now,
                              const stv_stream *const *models, int64_t n);

/* ---- Total variation ---- */

typedef struct {
    stv_loss loss;
    double lam, lam1;  /* lam1 only with STV_SQUARED and the robust losses */
    int64_t warmup;    /* samples from which lam (given as 1) and the loss's parameter are chosen; or 0 */
    bool keep_lam;     /* they choose only the parameter */
    int64_t max_delay; /* 0 for none */
    int64_t max_bytes; /* 0 for none, else at least 2048 */
    bool refuse_missing;
    bool portable; /* do not use AVX2 or NEON even where the processor has it */
} stv_tv_settings;

/* NULL when out of memory. */
stv_stream *stv_tv_stream(const stv_tv_settings *settings);

/* Whole-array calls leave the loss's domain to the caller.
 *
 * Fits `rows` signals of `n` samples each, stored one after another. `weights` and `edge_weights`
 * (n - 1 a row, finite and not negative) may be NULL; their strides are 0 when rows share them.
 * `fit` must not overlap the inputs. With any `warmup`, each row's lam is chosen from the whole row. */
stv_outcome stv_tv_denoise(const stv_tv_settings *settings, const double *values, int64_t rows, int64_t n,
                           const double *weights, int64_t weight_stride, const double *edge_weights,
                           int64_t edge_stride, const stv_watch *watch, double *fit);

bool stv_has_avx2(void);
/* AVX2 or NEON. */
bool stv_has_vector_path(void);

/* ---- L0 ---- */

typedef struct {
    stv_loss loss;
    double lam;
    const double *channel_lams; /* NULL, or with a lam of 1 the penalty for each of several channels */
    int32_t channels;
    int64_t min_size; /* at least 1 */
    int64_t warmup;   /* as for total variation */
    bool keep_lam;
    int64_t max_delay;      /* 0 for none */
    int64_t max_candidates; /* 0 for none */
    bool refuse_missing;
} stv_l0_settings;

/* NULL when out of memory. */
stv_stream *stv_l0_stream(const stv_l0_settings *settings);

/* The segments of `n` rows of samples. With `n_changes` negative they are penalised by lam. Otherwise
 * there are that many changes, and (n_changes + 1) * min_size rows must have a value. */
stv_outcome stv_l0_segment(const stv_l0_settings *settings, const double *values, const double *weights, int64_t n,
                           int64_t n_changes);

/* What one pass over a signal may cost. Work is counted in reports, which are about 10 ms apart. */
typedef struct {
    /* Unless NULL, the only positions for changes: ascending, observed, and after an observed sample. It takes the
     * squared loss, a min_size of 1, and samples that have been checked. */
    const int64_t *changes;
    int64_t n_possible;
    bool exact_only;   /* give no segments, as early as possible, unless all are exact */
    int64_t most_work; /* 0 for no limit; a pass that is not on course to keep within it gives no segments */
    /* Unless NULL, a penalised pass sets [k] to the least cost of the first k + 1 observed samples, once there are
     * min_size of them. It takes no `changes`. */
    double *optima;
    int64_t work; /* set to what the pass took */
    bool inexact; /* set if the limit on candidates left the result in doubt */
} stv_l0_effort;

/* stv_l0_segment, within `effort`. */
stv_outcome stv_l0_attempt(const stv_l0_settings *settings, const double *values, const double *weights, int64_t n,
                           int64_t n_changes, stv_l0_effort *effort, const stv_watch *watch);

/* ---- The detector ---- */

typedef enum { STV_LEVEL, STV_COUNTER, STV_ANGLE } stv_reading_kind;

typedef struct {
    double sensitivity;
    double min_change, min_share; /* the least step to report: in the signal's units, and over the level before it */
    double period_samples, period_seconds; /* at most one is above 0 */
    int64_t max_delay;
    int32_t min_duration;
    int8_t direction; /* 1 for rises, -1 for falls, 0 for both */
    uint8_t kinds;    /* a bit for each stv_change_kind to report */
    uint8_t reading;  /* an stv_reading_kind */
    bool knows_codes; /* well-known error codes are invalid, where they lie far outside the signal */
    bool finds_period, held;
    bool portable; /* do without AVX2 */
} stv_detector_settings;

/* What the user knows of the sensor. NULL stands for nothing. */
typedef struct {
    double valid_low, valid_high;
    double silence; /* in seconds or the times' units; 0 to learn it */
    const double *codes;
    int32_t n_codes;
} stv_sensor_limits;

/* Its records are stv_change. Of weights it notes only 0, for a missing sample. NULL when out of memory. */
stv_stream *stv_detector_stream(const stv_detector_settings *settings, const stv_sensor_limits *limits);

/* A whole signal. NaN is a missing sample. */
typedef struct {
    const double *values;
    const int64_t *ticks; /* NULL, or the times on `clock` */
    const int32_t *zones; /* NULL, or the seconds by which each local time is ahead of those */
    int64_t n;
    int64_t end; /* the time until which samples could have come */
    int32_t clock;
} stv_signal;

enum { STV_NEAR_MISSES = 8 };

typedef struct {
    stv_notes notes;
    int64_t shapes[8]; /* for how many samples each shape of noise was the best */
    int64_t n_cyclic;  /* samples under a cycle */
    double period;     /* of the last cycle: `by_time` in seconds or the times' units, and otherwise in samples */
    bool by_time;
    double interval;                /* the usual time between samples, or 0 if positions stand for times */
    double deviation, outlier_rate; /* of the noise at the end */
    double rounding;                /* the step of the readings, or 0 */
    double cost;                    /* of the best history */
    /* With `near_misses`, the strongest changes that were not made, in no order. An unused one has a score of 0. */
    stv_change misses[STV_NEAR_MISSES];
} stv_explanation;

/* The confirmed changes in order of position. For each sample it writes what the model was given, as `judged`, and the
 * `fit` to that. The samples have been checked. Without `fit` it finds only the sensor's faults. */
stv_outcome stv_detect(const stv_detector_settings *settings, const stv_sensor_limits *limits, const stv_signal *signal,
                       bool near_misses, const stv_watch *watch, double *judged, double *fit,
                       stv_explanation *explanation);

/* Cuts `n` points into lines of at least `shortest` points, each of which costs `penalty` and its squared errors. For
 * each point, `last_starts` gets the start of the last line in the best cut that ends there. */
stv_outcome stv_outline(const double *x, const double *y, int64_t n, int64_t shortest, double penalty,
                        int64_t *last_starts);

/* ---- Shapes, and any convex loss ---- */

typedef enum { STV_RISING, STV_FALLING, STV_UNIMODAL } stv_shape_kind;

stv_outcome stv_shape(int shape, const double *values, const double *weights, int64_t n, const stv_watch *watch,
                      double *fit);
/* Solves (I + D'D) x = b in place, where D takes the differences of neighbours. */
void stv_chain_solve(double *x, int64_t n);

/* ---- Graphs and paths ---- */

/* Only checks `n` rows of samples, as every other call would. */
stv_outcome stv_check_array(const double *values, const double *weights, int64_t n, int32_t channels);

/* The caller has checked all of it. A missing node has weight 0 and a finite value. */
typedef struct {
    int32_t n, n_edges; /* both below 2^30 */
    const double *values, *weights;
    const int32_t *ends;        /* two an edge */
    const double *edge_weights; /* NULL for all 1 */
} stv_graph;

/* `lam` is above 0. Nodes that are not connected to an observed one get NaN. Without `shortcuts` it takes
 * minimum cuts alone, which gives the same fit more slowly. */
stv_outcome stv_graph_denoise(const stv_graph *graph, double lam, bool shortcuts, const stv_watch *watch, double *fit);

/* The state of a path from `lam` on. The squared residual grows as residual_growth * lam^2. */
typedef struct {
    double lam, residual_growth;
    int64_t n_groups;
} stv_path_step;

/* `n` observed samples, at least one. Writes the lam at which each sample fuses with the next, and `n` steps. */
stv_outcome stv_chain_path(const double *values, const double *weights, int64_t n, const stv_watch *watch,
                           double *fusions, stv_path_step *steps);
void stv_chain_fit(const double *values, const double *weights, const double *fusions, int64_t n, double lam,
                   double *fit);

/* From `lam` on, `node` is in `group`. Each node starts in the group of its own number. */
typedef struct {
    double lam;
    int32_t node, group;
} stv_path_move;

/* From `lam` on, the value of `group` is level + (offset + lam * slope). */
typedef struct {
    double lam, level, offset, slope;
    int64_t group;
} stv_path_line;

typedef struct {
    stv_path_step *steps;
    stv_path_move *moves;
    stv_path_line *lines;
    int64_t n_steps, n_moves, n_lines;
    bool exact;
} stv_path_log;

/* Missing nodes must hold the values that they take as lam tends to 0. Whatever the outcome, the caller frees
 * the log's three lists with stv_free. */
stv_outcome stv_graph_path(const stv_graph *graph, double max_lam, int32_t max_split_size, const stv_watch *watch,
                           stv_path_log *log);

/* ---- The group fused lasso ---- */

/* `n` rows of `p` values, both at least 1, which the caller has checked. None is missing. */
typedef struct {
    int64_t n, p;
    const double *values;
    const double *radii; /* one over the weight of each of the n - 1 positions */
    double unit;         /* about one over the values' range, so that squares do not overflow */
} stv_profiles;

/* `multiplier` has n - 1 entries: zeros, or those left by a call at a nearby lam. `miss` is by how much of lam the fit
 * misses the optimality conditions: within `tolerance`, unless the rounds, at least one, ran out. */
stv_outcome stv_group_denoise(const stv_profiles *y, double lam, double tolerance, int64_t most_rounds,
                              const stv_watch *watch, double *multiplier, double *fit, double *miss);
/* `count` is how many changes are wanted, and then how many were found. */
stv_outcome stv_group_lars(const stv_profiles *y, const stv_watch *watch, int64_t *count, int64_t *changes,
                           double *lams);
/* The mean of each profile from each of `count` starts to the next, without its missing values. */
void stv_group_means(const double *values, int64_t n, int64_t p, const int64_t *starts, int64_t count, double *means);
/* The rows are the means of blocks of `sizes` samples. For each k up to `most` and each last block, writes at
 * [k * n + last] the least squared error with k changes, in units squared, and the first block of its last segment. */
stv_outcome stv_group_prune(const stv_profiles *blocks, const double *sizes, int64_t most, const stv_watch *watch,
                            double *least, int32_t *starts);

/* ---- A table's text. Each routine that answers false has declined the block, and its output is undefined. ---- */

/* Where each of `rows` times `width` cells ends. Declines other counts, blank rows and a space before a cell. */
bool stv_split_cells(const uint8_t *text, int64_t size, uint8_t delimiter, int64_t rows, int64_t width, int64_t *ends);

/* Copies one column's cells, each with a line feed, and returns their size. `cells` has room for the whole text. */
int64_t stv_column_text(const uint8_t *text, const int64_t *ends, int64_t rows, int64_t width, int64_t column,
                        uint8_t *cells);

/* `n` cells that each end in a line feed. An empty one is NaN. */
bool stv_parse_numbers(const uint8_t *cells, int64_t size, int64_t n, uint8_t decimal, double *numbers);

/* Nanoseconds since 1970, of `n` cells of `width` bytes. The first cell's first `length` bytes are an ISO date. */
bool stv_parse_dates(const uint8_t *cells, int64_t n, int64_t width, int64_t length, int64_t *ticks);

/* ---- Choosing lam ---- */

typedef enum { STV_TV, STV_L0 } stv_method;

/* A penalty for each channel, or 0 for one that is constant. `endless` says that these samples are
 * only the start of a stream. A loss that awaits its parameter gets it, unless the signal is constant. */
stv_outcome stv_choose_lam(int method, stv_loss *loss, const double *values, const double *weights, int64_t n,
                           int32_t channels, bool endless, const stv_watch *watch, double *lams);

#endif
