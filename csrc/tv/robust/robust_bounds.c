/* The floors and ceilings of a robust fit (see robust.h), and the segments that they prove. */
#include "robust.h"

static int side_of(int end) { return 2 * end - 1; }

/* Runs only give the segments' means here, so any large sum moves their level. */
static stv_run join(const stv_run *left, const stv_run *right) {
    return stv_join(left, right, 0x1p10 * fabs(left->sum));
}

static stv_run sum_from(const stv_bound_list *bounds, int64_t first) {
    stv_run whole = stv_bound_at(bounds, first)->run;
    while (++first < stv_bound_count(bounds)) whole = join(&whole, &stv_bound_at(bounds, first)->run);
    return whole;
}

bool stv_robust_reserve(stv_robust *self, int64_t n) {
    for (stv_bound_list *bounds = self->bounds; bounds != self->bounds + 2; bounds++) {
        int64_t count = stv_bound_count(bounds);
        if (bounds->table.count + n <= bounds->table.capacity) continue;
        if (bounds->first) memmove(bounds->table.rows, stv_bound_at(bounds, 0), (size_t)count * sizeof(stv_bound));
        bounds->table.count = count;
        bounds->first = 0;
        if (!stv_table_reserve(&bounds->table, stv_min_int(count + count / 4, self->max_items) + n + 1)) return false;
    }
    return stv_table_reserve(&self->knots, self->knots.count + 5 * n);
}

static void add_bound(stv_bound_list *bounds, stv_run run, double value, int side) {
    for (; stv_bound_count(bounds) && !(side * stv_last_bound(bounds)->value < side * value); bounds->table.count--)
        run = join(&stv_last_bound(bounds)->run, &run);
    bounds->table.count++;
    *stv_last_bound(bounds) = (stv_bound){run, value};
}

/* The size of the terms that a value is computed from, which the emitter takes as its `height`. Huber's values can
 * differ by rounding where they are equal. The others are samples. */
static double largest_terms(const stv_robust *self) {
    return self->loss.kind == STV_HUBER ? self->lam + self->loss.parameter * self->heaviest : 0;
}

static void emit(const stv_robust *self, stv_emitter *emitter, const stv_sink *sink, const stv_run *run, double value) {
    emitter->height = largest_terms(self);
    if (self->coarse || run->stop <= emitter->doubt_until) emitter->doubt |= STV_START_FORCED;
    stv_emit_value(emitter, sink, run, value, 0, emitter->height);
    if (run->stop < emitter->doubt_until) emitter->doubt |= STV_START_FORCED;
}

/* Emits the first bound at one end, and cuts the other end's bounds to match. */
static void settle_first(stv_robust *self, const stv_sink *sink, int end) {
    stv_bound_list *own = self->bounds + end, *other = self->bounds + !end;
    const stv_bound gone = *stv_bound_at(own, 0);
    emit(self, &self->emitter, sink, &gone.run, gone.value);
    own->first++;
    stv_bound *front = stv_bound_at(other, 0);
    for (; front->run.stop <= gone.run.stop; front++, other->first++) front[1].run = join(&front->run, &front[1].run);
    stv_run rest = stv_without(&front->run, &gone.run);
    /* As in tv_step.h. Here an outlier can be among what went, too. */
    bool spoilt = !((self->subtracted += gone.run.weight) < rest.weight) ||
                  fabs(stv_sum_about(&gone.run, gone.value)) > 0x1p16 * fabs(stv_sum_about(&rest, gone.value));
    if (stv_bound_count(other) == 1 && (spoilt || stv_bound_count(own) == 1)) {
        rest = sum_from(own, 0);
        self->subtracted = 0;
    }
    rest.weight = stv_max(rest.weight, STV_MIN_WEIGHT);
    front->run = rest;
}

static double first_value(const stv_robust *self, int end) { return stv_bound_at(self->bounds + end, 0)->value; }

/* Merged bounds take the later one's value, which frees the earlier samples. */
static void thin(stv_robust *self, stv_bound_list *bounds) {
    int64_t count = stv_bound_count(bounds), kept = 0;
    for (int64_t i = 0; i < count; i += 2) {
        stv_bound bound = *stv_bound_at(bounds, stv_min_int(i + 1, count - 1));
        if (i + 1 < count) bound.run = join(&stv_bound_at(bounds, i)->run, &bound.run);
        *stv_bound_at(bounds, kept++) = bound;
    }
    bounds->table.count = bounds->first + kept;
    self->emitter.doubt_until = stv_last_bound(bounds)->run.stop;
}

bool stv_robust_step(stv_robust *self, const stv_sink *sink, stv_run run, double reach) {
    if (!stv_robust_reserve(self, 1)) return false;
    double clamp[2];
    if (run.weight > self->heaviest) self->emitter.rounding = stv_rounding_error(self->heaviest = run.weight);
    stv_robust_clamp(self, run.level, run.weight, reach, clamp);
    for (int end = 0; end < 2; end++) add_bound(self->bounds + end, run, clamp[end], side_of(end));
    for (int end = 0; end < 2; end++) {
        while (stv_bound_count(self->bounds + end) > 1 && first_value(self, 0) > first_value(self, 1)) {
            if (stv_bound_count(self->bounds + !end) > 1) break;
            settle_first(self, sink, end);
        }
    }
    for (int end = 0; end < 2; end++)
        if (STV_RARELY(stv_bound_count(self->bounds + end) >= self->max_items)) thin(self, self->bounds + end);
    while (STV_RARELY(self->knots.count + 5 > 2 * self->max_items)) stv_robust_coarsen(self);
    return true;
}

static void release_if_proven(stv_robust *self, const stv_sink *sink) {
    stv_emitter *emitter = &self->emitter;
    if (!stv_holding(emitter)) return;
    double nearest = stv_min(stv_max(emitter->value, first_value(self, 0)), first_value(self, 1));
    if (stv_apart(emitter, emitter->value, nearest, largest_terms(self))) stv_release(emitter, sink);
}

/* The first bound ends at a provisional boundary if the last value is beyond it. Committing it leaves the
 * derivative as it is, so of the later segments only the next is in doubt, for its start. */
static void commit_overdue(stv_robust *self, const stv_sink *sink) {
    for (int end = 0; end < 2; end++) {
        const stv_bound_list *bounds = self->bounds + end;
        const int side = side_of(end);
        while (stv_bound_count(bounds) > 1 &&
               self->base.n_seen - stv_bound_at(bounds, 0)->run.stop >= self->max_delay &&
               stv_robust_best_is_beyond(self, first_value(self, end), side)) {
            self->emitter.doubt |= STV_START_FORCED;
            settle_first(self, sink, end);
            self->emitter.doubt |= STV_START_FORCED;
            stv_release(&self->emitter, sink);
        }
    }
}

static void add_missing(stv_robust *self, int64_t n) {
    self->base.n_seen += n;
    for (int end = 0; end < 2 && self->knots.count; end++)
        stv_last_bound(self->bounds + end)->run.stop = self->base.n_seen;
}

stv_outcome stv_robust_add(stv_robust *self, const stv_sink *sink, const stv_block *block) {
    stv_outcome failure = stv_check_samples(block, 0, block->n);
    if (failure) return failure;
    for (int64_t i = 0; i < (block->values ? block->n : 1); i++) {
        double weight = block->weights ? block->weights[i] : 1;
        if (!block->values || isnan(block->values[i]) || weight == 0)
            add_missing(self, block->values ? 1 : block->n);
        else if (!stv_robust_step(self, sink, (stv_run){block->values[i], 0, weight, ++self->base.n_seen}, self->lam))
            return stv_failure(STV_NO_MEMORY, 0);
        release_if_proven(self, sink);
        if (self->max_delay) commit_overdue(self, sink);
    }
    self->base.n_final = self->emitter.start;
    return 0;
}

/* Of the best last values, the one that adds the fewest boundaries. Failing that 0 under lam1, or the middle. */
static double last_value(const stv_robust *self, const double best[2]) {
    double low = stv_max(best[0], stv_last_bound(self->bounds)->value);
    double high = stv_max(stv_min(best[1], stv_last_bound(self->bounds + 1)->value), low);
    double floor = stv_min(stv_max(first_value(self, 0), low), high),
           ceiling = stv_max(stv_min(first_value(self, 1), high), low);
    return self->lam1 > 0 && floor <= 0 && ceiling >= 0 ? 0 : floor + 0.5 * (ceiling - floor);
}

bool stv_robust_peek(const stv_robust *self, const stv_sink *sink, stv_view view) {
    if (!self->knots.count) {
        stv_emit_nothing(sink, self->base.n_seen, view);
        return true;
    }
    double best[2], value = stv_last_bound(self->bounds + (view == STV_HIGH))->value;
    if (view == STV_PROVISIONAL) {
        if (!stv_robust_minimum(self, best)) return false;
        value = last_value(self, best);
    }
    const int end = view == STV_PROVISIONAL ? value > first_value(self, 1) : view == STV_HIGH;
    const stv_bound_list *bounds = self->bounds + end;
    stv_emitter emitter = self->emitter;
    int64_t i = 0;
    for (; i + 1 < stv_bound_count(bounds) && side_of(end) * stv_bound_at(bounds, i)->value < side_of(end) * value; i++)
        emit(self, &emitter, sink, &stv_bound_at(bounds, i)->run, stv_bound_at(bounds, i)->value);
    const stv_run rest = sum_from(bounds, i);
    emit(self, &emitter, sink, &rest, value);
    stv_release(&emitter, sink);
    return true;
}
