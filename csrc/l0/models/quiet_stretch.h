/* Finds a quiet stretch and its corners, for quiet_block.c.
 *
 * A stretch is quiet if no candidate born in it can become the best before it ends. Let W be the running weight of
 * its samples, and R the running sum of their weighted residuals about the best mean. A candidate born at s wins at t
 * only if R(s)^2 / W(s) + (R(t) - R(s))^2 / (W(t) - W(s)) exceeds 2 lam. The first term is held to a quarter of that.
 * The second gets the rest, so a rise of R may reach the square root of its weight times that. CUSUMs hold every rise
 * under a few chords of that curve.
 */
#ifndef STV_QUIET_STRETCH_H
#define STV_QUIET_STRETCH_H

#include "../../base/vec_plain.h"
#include "pieces.h"

enum { LONGEST = 512, CHORDS = 3 };

typedef int64_t pair_mask __attribute__((vector_size(16)));

typedef struct {
    const double *values, *weights;
    stv_moment centre; /* its mean is that of the best last segment so far */
    /* R and W of the best candidate's earlier samples, if it is known to stay the best. They count in the first term.
     */
    double head_sum, head_total;
    /* After each number of samples: R and W. */
    double sums[LONGEST + 1], totals[LONGEST + 1];
} stretch;

/* The least of these lines is below the square root from the weight `lightest` to `heaviest`. */
typedef struct {
    double heights[CHORDS], slopes[CHORDS];
    double lightest, heaviest;
} chords;

STV_INLINE chords chords_for(double lightest, double typical, double heaviest) {
    const double low = sqrt(typical), high = sqrt(heaviest);
    const double roots[CHORDS + 1] = {sqrt(lightest), low, sqrt(low * high), high};
    chords lines = {.lightest = lightest, .heaviest = heaviest};
    for (int j = 0; j < CHORDS; j++) {
        lines.slopes[j] = 1 / (roots[j] + roots[j + 1]);
        lines.heights[j] = roots[j] * roots[j + 1] * lines.slopes[j];
    }
    return lines;
}

/* How many of `most` samples are quiet. `lams` are for rises and for falls, and the second is no larger. */
STV_INLINE int quiet_length(stretch *self, int most, const chords *lines, pair lams) {
    const pair roots = {sqrt(1.5 * lams[0]), sqrt(1.5 * lams[1])};
    const double level = self->centre.level, mean = self->centre.mean, allowed = 0.5 * lams[1];
    const double head_sum = self->head_sum, head_total = self->head_total, heaviest = lines->heaviest;
    pair rises[CHORDS] = {0}, heights[CHORDS], slopes[CHORDS];
    for (int j = 0; j < CHORDS; j++) heights[j] = roots * lines->heights[j], slopes[j] = roots * lines->slopes[j];
    double sum = self->sums[0] = 0, total = self->totals[0] = 0;
    for (int n = 0; n < most; n++) {
        const double weight = self->weights[n], residual = weight * ((self->values[n] - level) - mean);
        pair_mask alarms = {0};
        for (int j = 0; j < CHORDS; j++) {
            const pair positive = (pair)((pair_mask)rises[j] & (pair_mask)(rises[j] > 0));
            rises[j] = positive + ((pair){residual, -residual} - weight * slopes[j]);
            alarms += (pair_mask)(rises[j] > heights[j]);
        }
        if ((alarms[0] | alarms[1]) || (total += weight) > heaviest) return n;
        self->sums[n + 1] = sum += residual;
        self->totals[n + 1] = total;
        if ((head_sum + sum) * (head_sum + sum) > allowed * (head_total + total)) return n + 1;
    }
    return most;
}

/* Leaves the `count` samples after the first `n`. The running sums keep their origin. */
STV_INLINE void drop_first(stretch *self, int n, int count) {
    self->values += n;
    self->weights += n;
    memmove(self->sums, self->sums + n, (size_t)(count + 1) * sizeof(double));
    memmove(self->totals, self->totals + n, (size_t)(count + 1) * sizeof(double));
}

/* Twice what the best candidate saves after `k` samples by fitting its own mean instead of the centre. */
STV_INLINE double best_saving(const stretch *self, int k) {
    const double sum = self->head_sum + self->sums[k];
    return sum * sum / (self->head_total + self->totals[k]);
}

/* Under the squared loss: up to which of `n` samples the best candidate stays clearly ahead of the other rows, given
 * that it does up to `known`. */
STV_INLINE int unrivalled_length(const stretch *self, const stv_l0 *l0, int known, int n) {
    const stv_piece *rows = stv_row(&l0->layers->rows, 0), *best = rows + l0->layers->best;
    const double *sums = self->sums, *totals = self->totals;
    const double handicap = best_saving(self, 0) * (1 + 0x1p-40) + 4 * l0->tie;
    double lowest = INFINITY, highest = -INFINITY;
    for (int k = known + 1; k <= n; k++) lowest = stv_min(lowest, sums[k]), highest = stv_max(highest, sums[k]);
    for (const stv_piece *row = rows; row != rows + l0->layers->rows.count && n > known; row++) {
        if (row->head.node == best->head.node) continue;
        /* Twice what the row is behind at the centre. It saves the square of its own R over its own W. */
        const double weight = row->moment.weight, gap = stv_gap_between(&self->centre, &row->moment);
        const double own = weight * gap;
        const double behind = 2 * (row->head.cost - best->head.cost) + own * gap * (1 - 0x1p-40) - handicap;
        const double farthest = stv_max(own + highest, -own - lowest);
        for (int k = known + 1; k <= n && !(farthest * farthest < behind * (weight + totals[k])); k++) {
            const double sum = own + sums[k], total = weight + totals[k];
            if (sum * sum < behind * total) continue;
            if (!(sum * sum / total < behind + best_saving(self, k))) n = k - 1;
        }
    }
    return n;
}

/* The corners of one side of the convex hull of the points (W, R), in order, with the first and the last point. */
typedef struct {
    uint16_t at[LONGEST + 2];
    int count;
} chain;

/* Keeps the points at which the slope rises (side 1) or falls (side -1). */
STV_INLINE void keep_corners(chain *points, const stretch *self, int side) {
    const double *sums = self->sums, *totals = self->totals;
    int kept = 1;
    for (int i = 1; i < points->count; i++) {
        const int right = points->at[i];
        for (; kept > 1; kept--) {
            const int middle = points->at[kept - 1], left = points->at[kept - 2];
            const double before = (sums[middle] - sums[left]) * (totals[right] - totals[middle]);
            const double after = (sums[right] - sums[middle]) * (totals[middle] - totals[left]);
            if (side > 0 ? after > before : after < before) break;
        }
        points->at[kept++] = (uint16_t)right;
    }
    points->count = kept;
}

/* A corner lies on its side of the chord, between samples in the right order. That leaves a quarter. */
STV_INLINE void find_corners(const stretch *self, int from, int n, chain *rising, chain *falling) {
    const double *values = self->values, *sums = self->sums, *totals = self->totals;
    const double slope = (sums[n] - sums[from]) / (totals[n] - totals[from]), start = sums[from] - slope * totals[from];
    int risen = 1, fallen = 1;
    rising->at[0] = falling->at[0] = (uint16_t)from;
    for (int k = from + 1; k < n; k++) {
        int below = sums[k] < start + slope * totals[k];
        rising->at[risen] = falling->at[fallen] = (uint16_t)k;
        risen += below & (values[k] > values[k - 1]);
        fallen += !below & (values[k] < values[k - 1]);
    }
    rising->at[risen] = falling->at[fallen] = (uint16_t)n;
    rising->count = risen + 1;
    falling->count = fallen + 1;
    keep_corners(rising, self, 1);
    keep_corners(falling, self, -1);
}

#endif
