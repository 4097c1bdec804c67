/* The block path of one channel: most samples of a quiet stretch (quiet_stretch.h) need no step of their own.
 *
 * Under the squared and the Poisson loss, the cost of a candidate born in such a stretch, at any value, is a concave
 * function of its point on the running sums. So only the corners of their convex hull can ever be the cheapest, and
 * the samples between two corners go in as one. Their spread is the same for every candidate and is left out.
 * Under min_size and max_delay a stretch has to meet further conditions (held_stretch.h).
 */
#include "held_stretch.h"

enum { SHORTEST = 4, CROWD = 128, LONGEST_PAUSE = 32 };

/* How far above the centre the last segment's value would be, were `more` added. */
STV_INLINE double value_after(const stv_l0 *l0, const stretch *self, const stv_moment *more, bool held) {
    const stv_layer *layer = l0->layers;
    const stv_piece *pieces = stv_row(&layer->rows, 0);
    const bool squared = l0->model == &STV_MEAN_MODEL;
    double least = INFINITY;
    int64_t best = held ? layer->best : 0;
    for (int64_t i = 0; !held && i < layer->rows.count; i++) {
        stv_moment whole = pieces[i].moment, copy = whole;
        double cost =
            pieces[i].head.cost + (squared ? stv_pool_filled(&whole, more) : l0->model->join(l0, &copy, more));
        best = stv_max_int(best, i & -(int64_t)(cost < least));
        least = stv_min(cost, least);
    }
    stv_moment whole = pieces[best].moment;
    stv_pool_filled(&whole, more);
    return stv_gap_between(&self->centre, &whole);
}

/* Adds the samples from `from` to `n` of a stretch that begins at `first`. False when out of memory. */
STV_INLINE bool add_corners(stv_l0 *l0, const samples *all, const stretch *self, int first, int from, int n,
                            stv_output *out) {
    chain chains[2];
    find_corners(self, from, n, chains + 1, chains);
    /* At the limit, as on a ramp, starts this close together would only be thinned out again. */
    const bool crowded =
        all->may_crowd && !l0->exact && l0->layers->rows.count > stv_max_int(l0->max_candidates / 3, CROWD);
    const uint16_t *next[2] = {chains[0].at + 1, chains[1].at + 1};
    for (int start = from, stop = from; stop < n;) {
        int rising = *next[1] < *next[0];
        stop = *next[rising]++;
        if (crowded && stop - start < SHORTEST && stop < n) continue;
        const stv_moment sample = *(stv_moment *)l0->sample = pooled(self, start, stop, all->even);
        if (stop < n) {
            /* A change at a rising corner goes up, so the samples after it must exceed the value before. */
            const double side = 2 * rising - 1, climb = side * (self->sums[*next[rising]] - self->sums[stop]);
            const double weight = self->totals[*next[rising]] - self->totals[stop];
            if (climb <= 0 && climb <= side * weight * value_after(l0, self, &sample, all->held)) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        if (all->held) {
            step_held(l0, stop, stop_of(l0, all, first, stop), 0);
        } else {
            l0->observed += stop - start - 1;
            stv_l0_step(l0, stop_of(l0, all, first, stop), out);
        }
        start = stop;
    }
    return true;
}

/* The penalties for a rise and a fall under which the squared loss finds a change no later than the model's does.
 * Poisson's loss of a relative change x is at most x^2 / 2 upwards, and a little more downwards. */
static pair lams_about(const stv_l0 *l0, const stv_moment *best, double lightest) {
    if (l0->model == &STV_MEAN_MODEL) return (pair){l0->lam, l0->lam};
    const double mean = stv_max(best->level + best->mean, 0), lam = stv_min(l0->lam * mean, STV_MAX_COST);
    const double fall = stv_min(sqrt(1.5 * l0->lam / (mean * lightest)), 1);
    return (pair){lam, lam / (1 + fall * (1 + 2 * fall) / 3)};
}

/* Adds as many new samples as lag, after a held stretch whose last samples, from the `from`th on, are the ones that
 * lag. They begin at `first`. Returns as add_stretch does. */
static int add_past_the_end(stv_l0 *l0, const samples *all, stretch *self, int first, int from) {
    const int lag = (int)l0->lag;
    const int64_t rows = l0->layers->rows.count;
    if (lag < SHORTEST || lag > LONGEST_TRIED_LAG || l0->max_delay || first + 2 * lag >= all->count) return 0;
    if (rows > MOST_TRIED_ROWS || rows + lag > l0->max_candidates / 2) return 0;
    /* With this room no node is collected below, while only `optima` knows of it. */
    if (!stv_l0_reserve_nodes(l0, lag + 1)) return -1;
    optimum optima[LONGEST_TRIED_LAG];
    drop_first(self, from, lag);
    if (!find_lagged_optima(l0, self->values, self->weights, optima)) return 0;
    const double with_spread = born_after(l0, lag)->cost;
    if (!add_corners(l0, all, self, first, 0, lag, NULL)) return -1;
    const double price = l0->lam + (l0->layers->next.cost - with_spread);
    for (int k = 0; k < lag; k++) {
        const int64_t slot = slot_of(l0, k + 1), stop = stop_of(l0, all, first, lag + k + 1);
        *stv_waiting(l0, slot) = (stv_candidate){.cost = optima[k].cost + price,
                                                 .node = new_node(l0, stop, optima[k].parent, optima[k].value)};
        *(stv_moment *)stv_lagging_sample(l0, slot) = (stv_moment){self->values[lag + k], 0, self->weights[lag + k]};
    }
    l0->observed += lag;
    l0->work += lag * (rows + lag) / 8;
    return lag;
}

/* Adds a stretch of new samples from `at` on, and returns their number: 0 if there is none, -1 when out of memory.
 * `*looked_at` is set to the number that it had to read for that. */
static int add_stretch(stv_l0 *l0, const samples *all, int at, int *looked_at, stv_output *out) {
    const int lag = (int)l0->lag, first = at - lag;
    /* An ordinary step follows a held stretch, and makes the newest node. */
    int64_t most = stv_min_int(all->count - at - all->held, all->longest - lag);
    /* Single steps could add two pieces each. Where they might reach the limit, they decide what it drops. */
    if (!all->may_crowd) most = stv_min_int(most, l0->max_candidates / 2 - l0->layers->rows.count);
    most = until_overdue(l0, all, at, (int)most);
    if (most < SHORTEST) return 0;
    stretch self;
    self.values = all->values + first;
    self.weights = all->weights + first;
    const stv_moment best = self.centre = best_piece(l0)->moment;
    if (lag) stv_pool_filled(&self.centre, stv_moments_of(l0->window));
    self.head_total = all->held ? best.weight : 0;
    self.head_sum = self.head_total * stv_gap_between(&self.centre, &best);
    if (all->held && !best_holds_centre(l0, &self)) return 0;
    double excesses[LONGEST_LAG];
    const int strays = all->held ? find_strays(l0, &self, excesses) : 0;
    if (strays < 0) return 0;
    int n = *looked_at = quiet_length(&self, lag + (int)most, &all->lines, lams_about(l0, &best, all->lines.lightest));
    if (all->held && n >= lag + SHORTEST) n = unrivalled_length(&self, l0, lag, n);
    if ((n -= lag) < SHORTEST + lag / 8 || n <= strays) return 0;
    if (!add_strays(l0, &self, excesses, strays) || !add_corners(l0, all, &self, first, strays, n, out)) return -1;
    if (!all->held) return n;
    if (lag && !refill_ring(l0, all, first, n)) return -1;
    l0->observed += n;
    const int more = n < most ? add_past_the_end(l0, all, &self, first + n, n) : 0;
    stv_l0_restore_ring(l0);
    return more < 0 ? -1 : n + more;
}

bool stv_add_quiet_stretches(stv_l0 *l0, const stv_block *block, stv_output *out) {
    const bool held = l0->lag || l0->max_delay, squared = l0->model == &STV_MEAN_MODEL;
    if ((held && !squared) || l0->lag > stv_min_int(LONGEST_LAG, 2 * block->n) || !l0->layers->rows.count) return true;
    if (isnan(block->values[0]) || (block->weights && block->weights[0] == 0)) return true;
    samples all;
    gather(l0, block, &all);
    all.held = held;
    all.may_crowd = squared && !held && !block->weights;
    /* The longer no stretch has repaid the search, and the more that costs, the more seldom one is looked for. */
    bool stepped = !l0->lag; /* the window of lagging samples is not saved, and each step makes it anew */
    for (int at = (int)l0->lag, misses = 0, resume = 0; at < all.count && l0->work <= STV_MOST_UNPASSED;) {
        if (at >= resume && (!held || (stepped && follows_best(l0, born_after(l0, stv_max_int(l0->lag - 2, 0)))))) {
            int looked_at = 0;
            const int n = add_stretch(l0, &all, at, &looked_at, out);
            if (n < 0) return false;
            at += n;
            misses = 8 * n > looked_at ? 0 : misses + 1;
            const int wasted = (int)stv_max_int(looked_at - USUAL_LENGTH, 0);
            resume = at + (int)stv_min_int(misses / 2, LONGEST_PAUSE) + misses * wasted / 2;
            if (n && !held) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        *(stv_moment *)l0->sample = (stv_moment){all.values[at], 0, all.weights[at]};
        stv_l0_step(l0, all.origin + all.stops[at++], out);
        stepped = true;
    }
    return true;
}
