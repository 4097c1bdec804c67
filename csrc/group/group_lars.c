/* The group fused LARS (Bleakley and Vert's Algorithm 2).
 *
 * As lam falls, the running sum at each chosen change shrinks in proportion and keeps its direction. Between two
 * changes it is the straight line between theirs, plus the running sum of the segment's samples about their mean.
 * So a segment's next change does not depend on the others: each waits on a heap, and only one that splits is read
 * again.
 */
#include "../base/event_heap.h"
#include "profiles.h"

typedef struct {
    int64_t start, stop, change;
    int64_t left, right; /* rows of `pulls` */
    int64_t candidate;   /* the row that holds the pull at `change` */
} stretch;

typedef struct {
    const stv_profiles *y;
    stretch *stretches;
    double *pulls; /* running sums over lam. Row 0 is the zeros at the two ends. */
    double *offset, *sum;
    int64_t n_pulls;
    stv_event_heap heap; /* by -lam */
    stv_progress progress;
} lars;

/* The lam, coming from above, at which |sum + lam * line| reaches lam * radius, given the products of the two. */
STV_INLINE double entry(double sum_sum, double sum_line, double line_line, double radius) {
    const double room = radius * radius - line_line;
    const double root = sqrt(stv_max(sum_line * sum_line + sum_sum * room, 0));
    if (sum_line > 0) return room > 0x1p-40 * line_line ? (sum_line + root) / room : 0;
    return root > sum_line ? sum_sum / (root - sum_line) : 0;
}

/* Adds a row about the segment's mean. */
STV_INLINE void add_row(const lars *l, const double *first, const double *row, double unit, double *restrict sum) {
    for (int64_t j = 0; j < l->y->p; j++) sum[j] += (l->offset[j] - (row[j] - first[j])) * unit;
}

static void find_change(lars *l, int64_t index, double now) {
    stretch *s = l->stretches + index;
    const stv_profiles *y = l->y;
    const int64_t p = y->p;
    const double *first = stv_profile_row(y, s->start), *left = l->pulls + s->left * p,
                 *right = l->pulls + s->right * p;
    const double ll = stv_dot(left, left, p), lr = stv_dot(left, right, p), rr = stv_dot(right, right, p);
    double *pull = l->pulls + (s->candidate = l->n_pulls++) * p, best = 0, share = 0;
    stv_mean_offset(y, s->start, s->stop, l->offset);
    memset(l->sum, 0, (size_t)p * sizeof *l->sum);
    for (int64_t i = s->start + 1; i < s->stop && stv_count_work(&l->progress, 1 + p / 8); i++) {
        add_row(l, first, stv_profile_row(y, i - 1), y->unit, l->sum);
        const double t = (double)(i - s->start) / (double)(s->stop - s->start), u = 1 - t;
        const double along = u * stv_dot(l->sum, left, p) + t * stv_dot(l->sum, right, p);
        double lam =
            entry(stv_dot(l->sum, l->sum, p), along, u * u * ll + 2 * u * t * lr + t * t * rr, y->radii[i - 1]);
        /* A whole flat stretch can tie with the change at its end. */
        if (lam > best && !memcmp(stv_profile_row(y, i - 1), stv_profile_row(y, i), (size_t)p * sizeof *pull))
            lam *= 1 - 0x1p-30;
        if (!(lam > best)) continue;
        best = lam, share = t, s->change = i;
        memcpy(pull, l->sum, (size_t)p * sizeof *pull);
    }
    best = stv_min(best, now);
    for (int64_t j = 0; best > 0 && j < p; j++) pull[j] = pull[j] / best + (1 - share) * left[j] + share * right[j];
    stv_schedule(&l->heap, index, best > 0 ? -best : INFINITY);
}

static int64_t run(lars *l, int64_t wanted, int64_t *changes, double *lams) {
    memset(l->pulls, 0, (size_t)l->y->p * sizeof *l->pulls);
    l->stretches[0] = (stretch){.stop = l->y->n};
    find_change(l, 0, INFINITY);
    int64_t found = 0;
    while (found < wanted && l->heap.count && !l->progress.stopped) {
        const stv_event event = l->heap.events[0];
        stretch *s = l->stretches + event.item;
        changes[found] = s->change;
        lams[found++] = -event.lam / l->y->unit;
        l->progress.done = (double)found / (double)wanted;
        if (found == wanted) break;
        l->stretches[found] = (stretch){.start = s->change, .stop = s->stop, .left = s->candidate, .right = s->right};
        s->stop = s->change, s->right = s->candidate;
        find_change(l, event.item, -event.lam);
        find_change(l, found, -event.lam);
    }
    return found;
}

stv_outcome stv_group_lars(const stv_profiles *y, const stv_watch *watch, int64_t *count, int64_t *changes,
                           double *lams) {
    const size_t most = (size_t)*count + 1;
    double *rows = stv_resize(NULL, 2 * most + 2, (size_t)y->p * sizeof *rows);
    lars l = {.y = y, .stretches = stv_resize(NULL, most, sizeof(stretch)), .n_pulls = 1, .progress = {.watch = watch}};
    const bool ok = stv_event_heap_init(&l.heap, *count + 1) && rows && l.stretches;
    if (ok) {
        l.offset = rows, l.sum = rows + y->p, l.pulls = rows + 2 * y->p;
        *count = run(&l, *count, changes, lams);
    }
    stv_event_heap_free(&l.heap);
    stv_free(l.stretches);
    stv_free(rows);
    return stv_outcome_of(&l.progress, ok);
}
