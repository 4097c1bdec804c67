/* Monotone and unimodal least squares, by pooling adjacent violators: one hull of the TV funnel with no tube.
 * Unimodal follows Stout (2008): the loss of the best rising fit of every prefix, and of the best falling
 * fit of every suffix, each come out of one pass. */
#include "../base/block.h"
#include "../base/progress.h"
#include "tv_emitter.h"

/* Samples are taken from index `first` in steps of `step`, with their values times `sign`, to make a rising fit. */
typedef struct {
    const double *values, *weights;
    int64_t first, n;
    int step;
    double sign;
    bool *unusual;          /* set if a sample is missing or must be refused */
    stv_progress *progress; /* once it is stopped, passes end early and leave a result of no use */
} course;

STV_INLINE double pooling_loss(const stv_run *left, const stv_run *right) {
    double gap = (right->level - left->level) + (right->sum / right->weight - left->sum / left->weight);
    return 0.5 * gap * gap * (left->weight / (left->weight + right->weight)) * right->weight;
}

/* The runs so far. The latest stays in registers. */
typedef struct {
    stv_run *runs, *next, top;
    double loss;
} stack;

STV_INLINE void add_run(stack *pooled, stv_run run, bool with_loss) {
    stv_run *top = &pooled->top;
    if (STV_RARELY(top->weight == 0)) goto alone;
    while (!(stv_sum_about(&run, top->level) * top->weight > top->sum * run.weight)) {
        if (with_loss) pooled->loss += pooling_loss(top, &run);
        run = stv_join(top, &run, run.weight > 0x1p20 * top->weight ? 0 : INFINITY);
        if (pooled->next == pooled->runs) goto alone;
        *top = *--pooled->next;
    }
    *pooled->next++ = *top;
alone:
    *top = run;
}

enum { WINDOW = 256, REACH = 4 };

/* The fit can rise after a sample only if the REACH up to it are on average below the REACH after it, and likewise for
 * one and two. On noise that rules out most places without a branch, and the samples between the rest go in as one.
 * False, with nothing done, unless all have a value, and weights near the first. */
STV_INLINE bool add_window(stack *pooled, course path, int64_t start) {
    const double *values = path.values + path.first + start,
                 *weights = path.weights ? path.weights + path.first + start : NULL;
    double sums[WINDOW], sizes[WINDOW], rises[WINDOW];
    int64_t faults = stv_excess(values, WINDOW);
    const int64_t least = weights ? stv_bits(stv_max(weights[0] * 0x1p-10, STV_MIN_WEIGHT)) : 0;
    const int64_t most = weights ? stv_bits(stv_min(weights[0] * 0x1p10, STV_MAX_WEIGHT)) : 0;
    for (int i = 0; weights && i < WINDOW; i++) {
        const int64_t bits = stv_bits(weights[i]), size = bits & INT64_MAX;
        faults |= bits | (size - least) | ((most & INT64_MAX) - size);
    }
    if (faults < 0) return false;
    for (int i = 0; i < WINDOW; i++)
        sizes[i] = weights ? weights[i] : 1, sums[i] = path.sign * values[i] * sizes[i], rises[i] = 1;
    int falling = 1;
    while (falling < WINDOW && path.sign * values[falling] <= path.sign * values[falling - 1]) falling++;
    /* Nor can it rise within a fall. */
    for (int i = falling < REACH ? REACH - 1 : falling - 1; i < WINDOW - REACH; i++) {
        double left = 0, right = 0, left_size = 0, right_size = 0, highest = -INFINITY, lowest = INFINITY;
        for (int k = 0; k < REACH; k++) {
            left += sums[i - k], left_size += weights ? sizes[i - k] : 1;
            right += sums[i + 1 + k], right_size += weights ? sizes[i + 1 + k] : 1;
            if (k != 2) highest = stv_max(highest, left / left_size), lowest = stv_min(lowest, right / right_size);
        }
        /* What rounding could decide is left to the pooling. */
        rises[i] = (lowest - highest) + 0x1p-48 * fabs(lowest);
    }
    int stops[WINDOW], count = 0;
    for (int i = falling - 1; i < WINDOW; i++) stops[count] = i + 1, count += rises[i] > 0;
    for (int k = 0, i = 0; k < count; k++) {
        stv_run run = {path.sign * values[i], 0, sizes[i], start + stops[k]};
        for (i++; i < stops[k]; i++) run.sum += (path.sign * values[i] - run.level) * sizes[i], run.weight += sizes[i];
        add_run(pooled, run, false);
    }
    return true;
}

/* Fills `runs`, whose stops count steps, and returns how many. losses[i], if wanted, is that of the first i. */
STV_INLINE int64_t pool(course path, stv_run *runs, double *losses) {
    stack pooled = {.runs = runs, .next = runs};
    for (int64_t start = 0; start < path.n; start += WINDOW) {
        if (!stv_count_samples(path.progress, WINDOW, losses ? 2 * WINDOW : WINDOW / 2)) return 0;
        if (!losses && start + WINDOW <= path.n && add_window(&pooled, path, start)) continue;
        for (int64_t i = start; i < stv_min_int(start + WINDOW, path.n); i++) {
            const int64_t at = path.first + i * path.step;
            const stv_run run = {path.sign * path.values[at], 0, path.weights ? path.weights[at] : 1, i + 1};
            if (losses) losses[i] = pooled.loss;
            if (fabs(run.level) <= STV_MAX_VALUE && run.weight >= STV_MIN_WEIGHT && run.weight <= STV_MAX_WEIGHT)
                add_run(&pooled, run, losses);
            else
                *path.unusual = true, pooled.top.stop = run.stop;
        }
    }
    if (losses) losses[path.n] = pooled.loss;
    *pooled.next = pooled.top;
    return pooled.next - runs + (pooled.top.weight > 0);
}

/* A counter, or a fit that is fitted again, needs no pooling. */
static bool is_in_order(course path) {
    const double *values = path.values + path.first;
    if (path.weights || !path.n) return false;
    for (int64_t i = 1; i < path.n; i++)
        if (!(path.sign * values[i - 1] <= path.sign * values[i])) return false;
    return fabs(values[0]) <= STV_MAX_VALUE && fabs(values[path.n - 1]) <= STV_MAX_VALUE;
}

static void fit_part(course path, stv_run *runs, double *fit) {
    if (is_in_order(path)) {
        memcpy(fit + path.first, path.values + path.first, (size_t)path.n * sizeof *fit);
        return;
    }
    const stv_sink sink = {.fit = fit + path.first, .n = path.n};
    const int64_t count =
        path.weights ? pool(path, runs, NULL)
                     : pool((course){path.values, NULL, path.first, path.n, 1, path.sign, path.unusual, path.progress},
                            runs, NULL);
    if (path.progress->stopped) return;
    if (!count) stv_fill(&sink, 0, path.n, NAN);
    /* Rounding must not undo the order. */
    double value = -INFINITY;
    for (int64_t i = 0, start = 0; i < count; start = runs[i++].stop)
        stv_fill(&sink, start, runs[i].stop,
                 path.sign * (value = stv_max(runs[i].sum == 0 ? runs[i].level : stv_pulled_mean(runs + i, 0), value)));
}

/* The first observed sample of the falling part, or n. */
static int64_t turning_point(const double *values, const double *weights, int64_t n, stv_run *runs, double *losses,
                             stv_progress *progress) {
    bool unusual;
    double *rising = losses, *falling = losses + n + 1;
    pool((course){values, weights, 0, n, 1, 1, &unusual, progress}, runs, rising);
    pool((course){values, weights, n - 1, n, -1, 1, &unusual, progress}, runs, falling);
    if (progress->stopped) return n;
    int64_t best = n, observed = 0;
    for (int64_t i = 0; i < n; i++)
        if (!isnan(values[i]) && !(weights && weights[i] == 0) && observed++ &&
            rising[i] + falling[n - i] < rising[best] + falling[n - best])
            best = i;
    return best;
}

stv_outcome stv_shape(int shape, const double *values, const double *weights, int64_t n, const stv_watch *watch,
                      double *fit) {
    stv_run *runs = stv_resize(NULL, (size_t)n + 1, sizeof *runs + (shape == STV_UNIMODAL ? 2 * sizeof(double) : 0));
    if (!runs) return stv_failure(STV_NO_MEMORY, 0);
    bool unusual = false;
    stv_progress progress = {.watch = watch,
                             .share = 1 / ((shape == STV_UNIMODAL ? 3 : 1) * (double)stv_max_int(n, 1))};
    int64_t turn = shape == STV_RISING ? n : 0;
    if (shape == STV_UNIMODAL) turn = turning_point(values, weights, n, runs, (double *)(runs + n + 1), &progress);
    fit_part((course){values, weights, 0, turn, 1, 1, &unusual, &progress}, runs, fit);
    fit_part((course){values, weights, turn, n - turn, 1, -1, &unusual, &progress}, runs, fit);
    stv_free(runs);
    if (progress.stopped) return stv_failure(STV_STOPPED, 0);
    return unusual ? stv_check_samples(&(stv_block){.values = values, .weights = weights, .n = n, .channels = 1}, 0, n)
                   : 0;
}
