/* Monotone and unimodal least squares, by pooling adjacent violators: one hull of the TV funnel with no tube.
 * Unimodal follows Stout (2008): the loss of the best rising fit of every prefix, and of the best falling
 * fit of every suffix, each come out of one pass. */
#include "block.h"
#include "tv_outlet.h"

/* Samples are taken from index `first` in steps of `step`, with their values times `sign`, to make a rising fit. */
typedef struct {
    const double *values, *weights;
    int64_t first, n;
    int step;
    double sign;
    bool *unusual; /* set if a sample is missing or must be refused */
} course;

STV_INLINE double pooling_loss(const stv_run *left, const stv_run *right) {
    double gap = (right->level - left->level) + (right->sum / right->weight - left->sum / left->weight);
    return 0.5 * gap * gap * (left->weight / (left->weight + right->weight)) * right->weight;
}

/* Fills `runs`, whose stops count steps, and returns how many. losses[i], if wanted, is that of the first i. */
STV_INLINE int64_t pool(course path, stv_run *runs, double *losses) {
    stv_run *next = runs, top = {0};
    double loss = 0;
    for (int64_t i = 0; i < path.n; i++) {
        const int64_t at = path.first + i * path.step;
        stv_run run = {path.sign * path.values[at], 0, path.weights ? path.weights[at] : 1, i + 1};
        if (losses) losses[i] = loss;
        /* Checked here, where the arithmetic hides it. */
        if (STV_RARELY(
                !(fabs(run.level) <= STV_MAX_VALUE && run.weight >= STV_MIN_WEIGHT && run.weight <= STV_MAX_WEIGHT))) {
            *path.unusual = true;
            top.stop = run.stop;
            continue;
        }
        if (STV_RARELY(top.weight == 0)) {
            top = run;
            continue;
        }
        /* The latest run stays in registers. */
        while (!(stv_sum_about(&run, top.level) * top.weight > top.sum * run.weight)) {
            if (losses) loss += pooling_loss(&top, &run);
            run = stv_join(&top, &run, run.weight > 0x1p20 * top.weight ? 0 : INFINITY);
            if (next == runs) goto alone;
            top = *--next;
        }
        *next++ = top;
    alone:
        top = run;
    }
    if (losses) losses[path.n] = loss;
    *next = top;
    return next - runs + (top.weight > 0);
}

static void fit_part(course path, stv_run *runs, double *fit) {
    const stv_sink sink = {.fit = fit + path.first, .n = path.n};
    const int64_t count =
        path.weights ? pool(path, runs, NULL)
                     : pool((course){path.values, NULL, path.first, path.n, 1, path.sign, path.unusual}, runs, NULL);
    if (!count) stv_fill(&sink, 0, path.n, NAN);
    /* Rounding must not undo the order. */
    double value = -INFINITY;
    for (int64_t i = 0, start = 0; i < count; start = runs[i++].stop)
        stv_fill(&sink, start, runs[i].stop,
                 path.sign * (value = stv_max(runs[i].sum == 0 ? runs[i].level : stv_pulled_mean(runs + i, 0), value)));
}

/* The first observed sample of the falling part, or n. */
static int64_t turning_point(const double *values, const double *weights, int64_t n, stv_run *runs, double *losses) {
    bool unusual;
    double *rising = losses, *falling = losses + n + 1;
    pool((course){values, weights, 0, n, 1, 1, &unusual}, runs, rising);
    pool((course){values, weights, n - 1, n, -1, 1, &unusual}, runs, falling);
    int64_t best = n, observed = 0;
    for (int64_t i = 0; i < n; i++)
        if (!isnan(values[i]) && !(weights && weights[i] == 0) && observed++ &&
            rising[i] + falling[n - i] < rising[best] + falling[n - best])
            best = i;
    return best;
}

stv_outcome stv_shape(int shape, const double *values, const double *weights, int64_t n, double *fit) {
    stv_run *runs = stv_resize(NULL, (size_t)n + 1, sizeof *runs + (shape == STV_UNIMODAL ? 2 * sizeof(double) : 0));
    if (!runs) return stv_failure(STV_NO_MEMORY, 0);
    bool unusual = false;
    int64_t turn = shape == STV_RISING ? n : 0;
    if (shape == STV_UNIMODAL) turn = turning_point(values, weights, n, runs, (double *)(runs + n + 1));
    fit_part((course){values, weights, 0, turn, 1, 1, &unusual}, runs, fit);
    fit_part((course){values, weights, turn, n - turn, 1, -1, &unusual}, runs, fit);
    stv_free(runs);
    return unusual ? stv_check_samples(&(stv_block){values, weights, n, 1, false, false}, 0, n) : 0;
}
