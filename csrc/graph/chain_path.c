/* The solution path on a chain (Hoefling, 2010, section 3).
 *
 * Groups never split there, and a jump keeps the sign that it has in the data until it closes. So the lam at
 * which each jump closes is the whole path. They come off a heap, and each changes only its two neighbours.
 */
#include "../base/event_heap.h"
#include "../base/progress.h"
#include "trend.h"

/* Stored at the group's first sample. */
typedef struct {
    stv_trend trend;
    int64_t before, after; /* first samples of the neighbours: -1 and n at the ends */
    double rise;           /* sign of the jump into it */
} group;

/* The sign of the jump into sample i, and 0 at both ends. */
static double rise_at(const double *values, int64_t n, int64_t i) {
    return i == 0 || i == n ? 0 : values[i] > values[i - 1] ? 1 : -1;
}

static stv_trend sample(const double *values, const double *weights, int64_t i) {
    return (stv_trend){values[i], 0, 0, weights ? weights[i] : 1};
}

/* Returns the growth of the squared residual (see stv_path_step). */
static double set_slope(group *groups, int64_t first) {
    group *own = groups + first;
    own->trend.slope = (groups[own->after].rise - own->rise) / own->trend.weight;
    return stv_residual_growth(&own->trend);
}

static void schedule_jump(stv_event_heap *heap, const group *groups, int64_t first, double now) {
    const group *right = groups + first;
    if (right->rise == 0) return;
    const stv_trend *left = &groups[right->before].trend;
    const stv_trend *high = right->rise > 0 ? &right->trend : left, *low = right->rise > 0 ? left : &right->trend;
    /* Where three meet at once, the first fusion can leave two that are equal and no longer closing. */
    stv_schedule(heap, first, stv_gap(high, low, now, 1) > 0 ? stv_max(stv_meeting(high, low), now) : now);
}

static void trace(group *groups, stv_event_heap *heap, int64_t n, stv_progress *progress, double *fusions,
                  stv_path_step *steps) {
    long double residual_growth = 0;
    for (int64_t i = 0; i < n; i++) residual_growth += set_slope(groups, i);
    for (int64_t i = 1; i < n && stv_count_work(progress, 4); i++) schedule_jump(heap, groups, i, 0);
    steps[0] = (stv_path_step){0, (double)residual_growth, n};
    for (int64_t done = 1; heap->count && stv_count_work(progress, 32); done++) {
        const stv_event event = heap->events[0];
        const group *right = groups + event.item;
        group *left = groups + right->before;
        residual_growth -= (long double)stv_residual_growth(&left->trend) + stv_residual_growth(&right->trend);
        left->trend = stv_pooled(&left->trend, &right->trend);
        left->after = right->after;
        groups[right->after].before = right->before;
        residual_growth += set_slope(groups, right->before);
        stv_schedule(heap, event.item, INFINITY);
        schedule_jump(heap, groups, right->before, event.lam);
        schedule_jump(heap, groups, right->after, event.lam);
        fusions[event.item - 1] = stv_snapped(event.lam, steps[done - 1].lam);
        steps[done] = (stv_path_step){fusions[event.item - 1], (double)residual_growth, n - done};
        progress->done = (double)done / (double)n;
    }
}

stv_outcome stv_chain_path(const double *values, const double *weights, int64_t n, const stv_watch *watch,
                           double *fusions, stv_path_step *steps) {
    stv_progress progress = {.watch = watch};
    stv_event_heap heap;
    group *groups = stv_resize(NULL, (size_t)n + 1, sizeof *groups);
    const bool ok = stv_event_heap_init(&heap, n) && groups;
    if (ok) {
        for (int64_t i = 0; i < n; i++)
            groups[i] = (group){sample(values, weights, i), i - 1, i + 1, rise_at(values, n, i)};
        groups[n] = (group){.before = n - 1};
        trace(groups, &heap, n, &progress, fusions, steps);
    }
    stv_event_heap_free(&heap);
    stv_free(groups);
    return stv_outcome_of(&progress, ok);
}

void stv_chain_fit(const double *values, const double *weights, const double *fusions, int64_t n, double lam,
                   double *fit) {
    for (int64_t start = 0, stop; start < n; start = stop) {
        int64_t heaviest = start;
        for (stop = start + 1; stop < n && fusions[stop - 1] <= lam; stop++)
            if (weights && weights[stop] > weights[heaviest]) heaviest = stop;
        const double level = values[heaviest];
        double sum = lam * (rise_at(values, n, stop) - rise_at(values, n, start)), weight = 0;
        for (int64_t i = start; i < stop; i++) {
            const stv_trend one = sample(values, weights, i);
            sum += one.weight * (one.level - level);
            weight += one.weight;
        }
        for (int64_t i = start; i < stop; i++) fit[i] = level + sum / weight;
    }
}
