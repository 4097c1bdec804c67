/* The derivative of the least cost under a robust loss (see robust.h). */
#include <stdlib.h>

#include "robust.h"

/* Sums of weights that differ by less than this share of their terms are tied. */
#define TIE 0x1p-40

enum { FEW_KNOTS = 32 };

static void add_loss(stv_robust *self, double value, double weight) {
    double down = weight, up = weight, width = 0;
    if (self->loss.kind == STV_QUANTILE) {
        down *= self->loss.parameter;
        up -= down;
    } else if (self->loss.kind == STV_HUBER) {
        down = up *= width = self->loss.parameter;
    }
    double low = value - width, high = value + width;
    if (low < high) {
        double bend = (down + up) / (high - low);
        stv_knots_add(&self->knots, (stv_knot){low, 0, bend, 1});
        stv_knots_add(&self->knots, (stv_knot){high, 0, -bend, -1});
    } else {
        stv_knots_add(&self->knots, (stv_knot){value, down + up, 0, 0});
    }
    double pull = weight * self->lam1;
    if (pull > 0 && self->at_zero == 0) stv_knots_add(&self->knots, (stv_knot){0, 0, 0, STV_ZERO_KNOT});
    self->at_zero += 2 * pull;
    self->tails[0] += down + pull;
    self->tails[1] += up + pull;
}

/* A walk along the derivative from one end, as if from the left: `excess` is what it still has to rise by. */
typedef struct {
    double at, excess, slope;
    int64_t zones;
} walk;

static stv_knot resolved(const stv_robust *self, stv_knot knot) {
    return knot.zones == STV_ZERO_KNOT ? (stv_knot){0, self->at_zero, 0, 0} : knot;
}

/* True if the rise is complete before the knot, with the walk at that point. Otherwise it goes past the knot. */
STV_INLINE bool stops_before(walk *path, const stv_knot *knot, double sign, double tie) {
    if (path->zones && path->slope > 0) {
        double rise = path->slope * (sign * knot->at - path->at);
        if (rise > path->excess + tie) {
            double at = stv_min(path->at + path->excess / path->slope, sign * knot->at);
            path->excess -= path->slope * (at - path->at);
            path->at = at;
            return true;
        }
        path->excess -= rise;
    }
    /* Knots at one place come in any order, so `zones` says that the slope is 0 only on leaving them all. */
    if (!path->zones && path->at != sign * knot->at) path->slope = 0;
    path->at = sign * knot->at;
    path->excess -= knot->jump;
    path->zones += sign > 0 ? knot->zones : -knot->zones;
    path->slope += sign * knot->bend;
    return false;
}

/* Flattens the derivative at one end where it is beyond `reach`, and returns where that stops. */
STV_INLINE double clamp_end(stv_robust *self, int end, double reach) {
    const double sign = end ? -1 : 1, tie = TIE * self->tails[end];
    walk path = {.excess = self->tails[end] - reach};
    if (path.excess <= tie) return -sign * INFINITY;
    self->tails[end] = reach;
    for (;; stv_knots_remove(&self->knots, end)) {
        stv_knot *outer = stv_knot_at_end(&self->knots, end), knot = resolved(self, *outer);
        bool before = stops_before(&path, &knot, sign, tie), zero = outer->zones == STV_ZERO_KNOT;
        stv_knot rest = {sign * path.at, -path.excess, sign * path.slope, end ? -path.zones : path.zones};
        if (before) {
            stv_knots_add(&self->knots, rest);
        } else if (path.excess > tie && self->knots.count > 1) {
            if (zero) self->at_zero = 0;
            continue;
        } else if (zero && !rest.zones && rest.bend == 0 && rest.jump > 0) {
            self->at_zero = rest.jump;
        } else {
            if (zero) self->at_zero = 0;
            *outer = rest;
        }
        return rest.at;
    }
}

/* The ends of the interval of values that are best for a sample by itself. They do not depend on its weight. */
STV_INLINE void best_alone(const stv_robust *self, double value, double ends[2]) {
    ends[0] = ends[1] = value;
    if (self->lam1 == 0) return;
    const double parameter = self->loss.parameter, size = fabs(value);
    double steepest = 1, shrunk = size;
    if (self->loss.kind == STV_QUANTILE) steepest = value > 0 ? parameter : 1 - parameter;
    if (self->loss.kind == STV_HUBER) steepest = parameter, shrunk = stv_max(size - self->lam1, 0);
    const double spare = steepest - self->lam1, tie = TIE * (steepest + self->lam1);
    ends[value < 0] = spare > tie && shrunk > 0 ? copysign(shrunk, value) : 0;
    ends[!(value < 0)] = spare >= -tie && shrunk > 0 ? copysign(shrunk, value) : 0;
}

/* A sample far heavier than the reach leaves few knots, and in them rounding errors of its own size, which would
 * mislead the lighter samples after it. Their whole rise is known from the tails. */
static void restore_rise(stv_robust *self, const double clamp[2]) {
    stv_knot *knots = stv_knots(&self->knots), *last = stv_knot_at_end(&self->knots, 1);
    const double blur = self->loss.kind == STV_HUBER ? TIE * self->loss.parameter + DBL_EPSILON * fabs(last->at) : 0;
    double missing = self->tails[0] + self->tails[1];
    if (clamp[1] - clamp[0] <= 2 * blur) {
        knots[0] = (stv_knot){clamp[0] + 0.5 * (clamp[1] - clamp[0]), missing, 0, 0};
        self->knots.count = 1;
        self->at_zero = 0;
    } else if (self->knots.count <= FEW_KNOTS) {
        for (int64_t i = 0; i < self->knots.count; i++) {
            knots[i] = resolved(self, knots[i]);
            missing -= knots[i].jump + knots[i].bend * (last->at - knots[i].at);
        }
        last->jump += missing;
        self->at_zero = 0;
    }
}

static void forget_probes(stv_robust *self) { self->probes[0].known = self->probes[1].known = false; }

/* The slope of the loss of a sample of weight 1, just on `side` of `at`. */
static double loss_slope(const stv_robust *self, double value, double at, int side) {
    const double parameter = self->loss.parameter, pull = side * at >= 0 ? side * self->lam1 : -side * self->lam1;
    const bool above = side > 0 ? at >= value : at > value;
    if (self->loss.kind == STV_HUBER) return pull + stv_max(stv_min(at - value, parameter), -parameter);
    return pull + (self->loss.kind == STV_QUANTILE ? above - parameter : above ? 1 : -1);
}

/* Does to the probes what a sample's loss and the clamp do to the derivative, and allows for rounding and ties. */
static void move_probes(stv_robust *self, double value, double weight, double reach) {
    const double blur = self->loss.kind == STV_HUBER ? 4 * DBL_EPSILON * fabs(value) * weight : 0;
    const double allowance = 2 * TIE * (self->tails[0] + self->tails[1]) + blur;
    for (int end = 0; end < 2; end++) {
        stv_probe *probe = self->probes + end;
        const int side = 2 * end - 1;
        if (!probe->known) continue;
        const double excess = probe->excess - side * weight * loss_slope(self, value, probe->value, side);
        probe->excess = stv_max(excess, -reach) + allowance;
    }
}

void stv_robust_clamp(stv_robust *self, double value, double weight, double reach, double clamp[2]) {
    const double tails[2] = {self->tails[0], self->tails[1]};
    double alone[2];
    best_alone(self, value, alone);
    add_loss(self, value, weight);
    if (self->max_delay) move_probes(self, value, weight, reach);
    const bool heavy = self->tails[0] + self->tails[1] > 0x1p8 * reach;
    clamp[0] = clamp_end(self, 0, reach);
    clamp[1] = clamp_end(self, 1, reach);
    /* Unless the reach has changed, a clamp moves towards the sample's own best value, and ends up on its own side
     * of it. Rounding is held to that, so that it cannot put a boundary between equal samples. */
    if (tails[0] * (1 - TIE) <= reach) clamp[0] = stv_min(clamp[0], alone[0]);
    if (tails[1] * (1 - TIE) <= reach) clamp[1] = stv_max(clamp[1], alone[1]);
    const bool first = !stv_bound_count(self->bounds);
    if (tails[0] >= reach)
        clamp[0] = stv_max(clamp[0], first ? alone[0] : stv_min(stv_last_bound(self->bounds)->value, alone[0]));
    if (tails[1] >= reach)
        clamp[1] = stv_min(clamp[1], first ? alone[1] : stv_max(stv_last_bound(self->bounds + 1)->value, alone[1]));
    clamp[1] = stv_max(clamp[1], clamp[0]);
    if (!STV_RARELY(heavy)) return;
    restore_rise(self, clamp);
    forget_probes(self);
}

bool stv_robust_best_is_beyond(stv_robust *self, double value, int side) {
    stv_probe *probe = self->probes + (side > 0);
    if (probe->known && probe->excess < 0 && side * probe->value <= side * value) return false;
    /* From the same end as stv_robust_minimum walks, so that the two agree on ties. */
    const double tail = self->tails[side < 0];
    double excess = tail;
    for (int64_t i = 0; i < self->knots.count; i++) {
        stv_knot knot = resolved(self, stv_knots(&self->knots)[i]);
        if (side * knot.at <= side * value) excess -= knot.jump + knot.bend * (value - knot.at);
    }
    *probe = (stv_probe){value, excess, true};
    return excess > TIE * tail;
}

static int by_place(const void *a, const void *b) {
    double first = ((const stv_knot *)a)->at, second = ((const stv_knot *)b)->at;
    return (first > second) - (first < second);
}

bool stv_robust_minimum(const stv_robust *self, double ends[2]) {
    const int64_t count = self->knots.count;
    stv_knot *sorted = stv_resize(NULL, (size_t)count, sizeof *sorted);
    if (!sorted) return false;
    for (int64_t i = 0; i < count; i++) sorted[i] = resolved(self, stv_knots(&self->knots)[i]);
    qsort(sorted, (size_t)count, sizeof *sorted, by_place);
    for (int end = 0; end < 2; end++) {
        const double sign = end ? -1 : 1, tie = TIE * self->tails[end];
        walk path = {.at = -INFINITY, .excess = self->tails[end]};
        for (int64_t i = 0; i < count && path.excess > tie; i++)
            if (stops_before(&path, sorted + (end ? count - 1 - i : i), sign, tie)) break;
        ends[end] = sign * path.at;
    }
    stv_free(sorted);
    return true;
}

/* Keeps every other knot, and the derivative's height there. Between two it rises evenly if the loss is
 * Huber's and they are close, and otherwise by a jump at one of them. */
void stv_robust_coarsen(stv_robust *self) {
    stv_knot *knots = stv_knots(&self->knots);
    const int64_t count = self->knots.count;
    for (int64_t i = 0; i < count; i++) knots[i] = resolved(self, knots[i]);
    qsort(knots, (size_t)count, sizeof *knots, by_place);
    self->knots.count = 0;
    self->at_zero = 0;
    self->coarse = true;
    forget_probes(self);
    walk path = {0};
    stops_before(&path, knots, 1, INFINITY);
    stv_knot kept = {knots->at, -path.excess, 0, 0};
    for (int64_t i = 1; i < count; i += 2) {
        const stv_knot *last = knots + stv_min_int(i + 1, count - 1);
        path.excess = 0;
        for (const stv_knot *knot = knots + i; knot <= last; knot++) stops_before(&path, knot, 1, INFINITY);
        double rise = -path.excess, width = last->at - kept.at;
        stv_knot next = {last->at, 0, 0, 0};
        if (self->loss.kind == STV_HUBER && width > 0x1p-30 * self->loss.parameter &&
            width <= 8 * self->loss.parameter) {
            kept.bend -= next.bend = -rise / width;
            kept.zones -= next.zones = -1;
        } else {
            double early = knots[i].at - kept.at < last->at - knots[i].at && knots + i < last ? knots[i].jump : 0;
            kept.jump += early;
            next.jump = rise - early;
        }
        stv_knots_add(&self->knots, kept);
        kept = next;
    }
    stv_knots_add(&self->knots, kept);
}
