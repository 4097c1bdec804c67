/* The exact group fused lasso, by an active set (Bleakley and Vert's Algorithm 1).
 *
 * Each round solves on the active set, drops the changes that have closed, and reads the samples once. Every segment in
 * which the optimality conditions fail gets a change where they fail most, so the set can double in a round.
 */
#include "group_dual.h"

typedef struct {
    const stv_profiles *y;
    double lam;
    double *multiplier; /* at each position: 0 outside the active set, and NEW at one that is to join */
    stv_active_set set;
    double *offsets; /* a row a segment: its mean less its first sample */
    double *sum, *shift;
    stv_progress progress;
} solver;

static const double NEW = -1;

static bool grow(double **rows, int64_t count, int64_t p) {
    double *grown = stv_resize(*rows, (size_t)count, (size_t)p * sizeof *grown);
    return grown && (*rows = grown);
}

static bool gather(solver *s) {
    const stv_profiles *y = s->y;
    stv_active_set *set = &s->set;
    set->count = 0;
    for (int64_t i = 1; i < y->n; i++) set->count += s->multiplier[i - 1] != 0;
    stv_free(set->joints);
    set->joints = stv_resize(NULL, (size_t)set->count + 1, sizeof *set->joints);
    if (!(set->joints && grow(&set->steps, set->count, y->p) && grow(&set->sums, set->count, y->p) &&
          grow(&s->offsets, set->count + 1, y->p)))
        return false;
    for (int64_t stop = 1, start = 0, before = 0, k = 0; stop <= y->n; stop++) {
        if (stop < y->n && s->multiplier[stop - 1] == 0) continue;
        set->joints[k] = (stv_joint){.position = stop, .ease = 1 / (double)(stop - start)};
        if (stop < y->n)
            set->joints[k].radius = y->radii[stop - 1], set->joints[k].multiplier = stv_max(s->multiplier[stop - 1], 0);
        double *offset = s->offsets + k * y->p;
        stv_mean_offset(y, start, stop, offset);
        const double *first = stv_profile_row(y, start), *earlier = stv_profile_row(y, before);
        for (int64_t j = 0; k && j < y->p; j++)
            set->steps[(k - 1) * y->p + j] = ((first[j] - earlier[j]) + (offset[j] - offset[j - y->p])) / s->lam;
        before = start, start = stop, k++;
    }
    return true;
}

/* Returns whether any jump was too small to matter, and has been closed. */
static bool scatter(solver *s, double tolerance) {
    bool closed = false;
    for (const stv_joint *joint = s->set.joints; joint < s->set.joints + s->set.count; joint++) {
        const bool slight = joint->multiplier < tolerance / 8 * (joint[0].ease + joint[1].ease);
        s->multiplier[joint->position - 1] = slight ? 0 : joint->multiplier;
        closed |= slight && joint->multiplier > 0;
    }
    return closed;
}

/* Sets `shift` to the fit of segment k less its first sample, and `sum` to the running sum at its start. */
static void enter_segment(const solver *s, int64_t k) {
    const int64_t p = s->y->p;
    for (int64_t j = 0; j < p; j++) {
        s->sum[j] = k ? s->set.sums[(k - 1) * p + j] : 0;
        const double last = k < s->set.count ? s->set.sums[k * p + j] : 0;
        s->shift[j] = s->offsets[k * p + j] + s->lam * ((last - s->sum[j]) * s->set.joints[k].ease);
    }
}

/* Marks new changes, and returns the largest relative miss outside the active set. */
static double scan(solver *s, double tolerance) {
    const stv_profiles *y = s->y;
    const double unit = 1 / s->lam;
    double *restrict sum = s->sum, miss = 0;
    for (int64_t k = 0, start = 0; k <= s->set.count; start = s->set.joints[k++].position) {
        const double *first = stv_profile_row(y, start);
        const int64_t stop = s->set.joints[k].position, rim = (stop - start) / 3;
        /* At the rim, and further in. */
        double worst[2] = {1, 1};
        int64_t at[2] = {0};
        enter_segment(s, k);
        for (int64_t i = start; i + 1 < stop && stv_count_work(&s->progress, 1 + y->p / 8); i++) {
            const double *row = stv_profile_row(y, i);
            for (int64_t j = 0; j < y->p; j++) sum[j] += (s->shift[j] - (row[j] - first[j])) * unit;
            const double square = stv_dot(sum, sum, y->p), room = y->radii[i] * y->radii[i];
            const bool inner = i >= start + rim && i + 1 < stop - rim;
            if (square > worst[inner] * room) worst[inner] = square / room, at[inner] = i;
        }
        /* Periodic samples fail most at the rim every time, which alone would peel one period a round. */
        for (int inner = worst[1] > worst[0]; inner < 2; inner++) {
            if (sqrt(worst[inner]) - 1 > tolerance) s->multiplier[at[inner]] = NEW;
            miss = stv_max(miss, sqrt(worst[inner]) - 1);
        }
    }
    return miss;
}

static void write_fit(const solver *s, double *fit) {
    const int64_t p = s->y->p;
    for (int64_t k = 0, start = 0; k <= s->set.count; start = s->set.joints[k++].position) {
        const bool level = k && s->set.joints[k - 1].multiplier == 0;
        enter_segment(s, k);
        for (int64_t j = 0; j < p; j++)
            fit[start * p + j] = level ? fit[(start - 1) * p + j] : stv_profile_row(s->y, start)[j] + s->shift[j];
        for (int64_t i = start + 1; i < s->set.joints[k].position; i++)
            memcpy(fit + i * p, fit + start * p, (size_t)p * sizeof *fit);
    }
}

static bool solve(solver *s, double tolerance, int64_t most_rounds, double *miss) {
    /* There is no point in solving a set closely while it is still far from the right one. */
    double outside = 0, first = 0;
    for (int64_t round = 0; round < most_rounds && !s->progress.stopped; round++) {
        const double closely = stv_max(stv_min(outside / 16, 0.01), tolerance / 64);
        const double inside = gather(s) ? stv_group_newton(&s->set, closely, &s->progress) : -1;
        if (inside < 0) return false;
        const bool closed = scatter(s, tolerance);
        outside = scan(s, stv_max(tolerance, stv_min(inside, closely)));
        *miss = stv_max(inside, outside);
        if (*miss <= tolerance && closely == tolerance / 64 && !closed) break;
        first = stv_max(first, *miss);
        s->progress.done = stv_max(s->progress.done, stv_min(log(first / *miss) / log(first / tolerance), 1));
    }
    return true;
}

stv_outcome stv_group_denoise(const stv_profiles *y, double lam, double tolerance, int64_t most_rounds,
                              const stv_watch *watch, double *multiplier, double *fit, double *miss) {
    double *rows = stv_resize(NULL, 2, (size_t)y->p * sizeof *rows);
    solver s = {.y = y, .lam = lam, .multiplier = multiplier, .set = {.p = y->p}, .progress = {.watch = watch}};
    if (rows) s.sum = rows, s.shift = rows + y->p;
    const bool ok = rows && solve(&s, tolerance, most_rounds, miss);
    if (ok) write_fit(&s, fit);
    stv_free(s.set.joints);
    stv_free(s.set.steps);
    stv_free(s.set.sums);
    stv_free(s.offsets);
    stv_free(rows);
    return stv_outcome_of(&s.progress, ok);
}
