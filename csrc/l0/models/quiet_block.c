/* The block path of one channel: most samples of a quiet stretch (quiet_stretch.h) need no step of their own.
 *
 * Under the squared and the Poisson loss, the cost of a candidate born in such a stretch, at any value, is a concave
 * function of its point on the running sums. So only the corners of their convex hull can ever be the cheapest, and
 * the samples between two corners go in as one. Their spread is the same for every candidate and is left out.
 *
 * min_size and max_delay need to know the optimum at every sample. Under them a stretch is *held*: it also ends before
 * another candidate could become the best. Under min_size it begins with the samples that lag.
 */
#include "quiet_stretch.h"

enum { USUAL_LENGTH = 100, SHORTEST = 4, CROWD = 128, LONGEST_LAG = LONGEST / 2, LONGEST_PAUSE = 32 };

/* Beyond this ratio of weights, running sums would lose the light samples. */
#define WIDEST_WEIGHTS 0x1p20

/* The samples that lag, and then the observed ones of a chunk. */
typedef struct {
    double values[LONGEST_LAG + STV_CHUNK], weights[LONGEST_LAG + STV_CHUNK];
    /* Where each ends, counted from `origin`. Missing samples join the one before them. */
    uint16_t stops[LONGEST_LAG + STV_CHUNK];
    int64_t origin;
    int count, longest;
    bool even, held, may_crowd;
    chords lines;
} samples;

/* The ring's row for the `k`th sample, counted from the oldest that lags. */
STV_INLINE int64_t slot_of(const stv_l0 *l0, int64_t k) {
    int64_t slot = l0->observed % l0->lag + k - 1; /* in a loop over k, the division is done once */
    while (slot >= l0->lag) slot -= l0->lag;
    return slot;
}

static void gather(const stv_l0 *l0, const stv_block *block, samples *all) {
    const int lag = (int)l0->lag;
    int count = 0;
    for (int64_t slot = lag ? slot_of(l0, 1) : 0; count < lag; slot = slot + 1 < lag ? slot + 1 : 0) {
        const stv_moment *sample = stv_lagging_sample(l0, slot);
        all->values[count] = sample->level;
        all->weights[count++] = sample->weight;
    }
    const int ordinary = block->weights ? 0 : (int)stv_ordinary_prefix(block->values, block->n);
    memcpy(all->values + lag, block->values, (size_t)ordinary * sizeof(double));
    for (int i = 0; i < ordinary; i++) all->weights[lag + i] = 1, all->stops[lag + i] = (uint16_t)(i + 1);
    count += ordinary;
    for (int i = ordinary; i < block->n; i++) {
        const double value = block->values[i], weight = block->weights ? block->weights[i] : 1;
        all->values[count] = value;
        all->weights[count] = weight;
        count += weight > 0 && !isnan(value);
        all->stops[count - 1] = (uint16_t)(i + 1);
    }
    double lightest = count > 0 ? all->weights[count - 1] : 1, heaviest = lightest, total = 0;
    const int varied = block->weights ? count : lag + 1;
    for (int k = 0; k < varied; k++) {
        lightest = stv_min(all->weights[k], lightest);
        heaviest = stv_max(all->weights[k], heaviest);
        total += all->weights[k];
    }
    const int longest = (int)stv_min_int(USUAL_LENGTH + 8 * lag, LONGEST);
    const double typical = stv_max(total / varied, lightest);
    all->origin = l0->base.n_seen;
    all->count = count;
    all->longest = heaviest <= WIDEST_WEIGHTS * lightest ? longest : 0;
    all->even = lightest == heaviest;
    all->lines = chords_for(lightest * (lag + 1), typical * (lag + 1), typical * longest);
}

static bool all_equal(const double *values, int n) {
    for (int i = 1; i < n; i++)
        if (values[i] != values[0]) return false;
    return true;
}

STV_INLINE stv_moment pooled(const stretch *self, int start, int stop, bool even) {
    const double level = self->values[start];
    double sum = 0, weight = 0;
    if (!even) {
        for (int k = start; k < stop; k++) {
            sum += self->weights[k] * (self->values[k] - level);
            weight += self->weights[k];
        }
        return (stv_moment){level, sum / weight, weight};
    }
    weight = (stop - start) * self->weights[start];
    /* The mean of equal samples is exactly their value. */
    if (STV_RARELY(level == self->values[stop - 1]) && all_equal(self->values + start, stop - start))
        return (stv_moment){level, 0, weight};
    sum = self->sums[stop] - self->sums[start];
    return (stv_moment){level, sum / weight - ((level - self->centre.level) - self->centre.mean), weight};
}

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

/* The candidate born after `k` samples of a held stretch, when the best has become `best`. It has a node already if it
 * is waiting in the ring. */
static stv_candidate born_from(stv_l0 *l0, const stv_piece *best, int k, int64_t stop) {
    stv_candidate born = {.cost = best->head.cost + l0->lam};
    if (k <= l0->lag) {
        born.node = stv_waiting(l0, slot_of(l0, k))->node;
        return born;
    }
    stv_node *node = stv_node_at(l0, born.node = (int32_t)l0->nodes.count++);
    node->stop = stop;
    node->parent = best->head.node;
    node->values[0] = best->moment.level + best->moment.mean;
    stv_l0_link(l0, born.node);
    return born;
}

static stv_piece *best_piece(const stv_l0 *l0) { return stv_row(&l0->layers->rows, l0->layers->best); }

/* As stv_l0_step, where the best candidate is known to stay. The next one costs `excess` more than if it followed it.
 */
static void step_held(stv_l0 *l0, int k, int64_t stop, double excess) {
    stv_layer *layer = l0->layers;
    const int32_t node = best_piece(l0)->head.node;
    l0->model->add(l0, layer, l0->sample);
    const stv_piece *rows = stv_row(&layer->rows, layer->offset);
    for (layer->best = 0; rows[layer->best].head.node != node;) layer->best++;
    layer->next = born_from(l0, rows + layer->best, k, stop);
    layer->next.cost += excess;
    l0->work += layer->rows.count + 2;
    l0->model->prune(l0, layer);
}

/* Where the sample that is the `k`th from `first` ends. It is 0 for one that lagged before the chunk, and has a node.
 */
static int64_t stop_of(const stv_l0 *l0, const samples *all, int first, int k) {
    return first + k > l0->lag ? all->origin + all->stops[first + k - 1] : 0;
}

/* After `n` samples of a held stretch, the next ones lag. */
static bool refill_ring(stv_l0 *l0, const samples *all, int first, int n) {
    stv_piece best = *best_piece(l0);
    int64_t slot = slot_of(l0, n + 1);
    for (int k = n + 1; k <= n + l0->lag; k++, slot = slot + 1 < l0->lag ? slot + 1 : 0) {
        if (!stv_l0_reserve(l0)) return false;
        const stv_moment sample = {all->values[first + k - 1], 0, all->weights[first + k - 1]};
        best.head.node = best_piece(l0)->head.node; /* reserving may have renumbered it */
        best.head.cost += stv_pool_filled(&best.moment, &sample);
        *stv_waiting(l0, slot) = born_from(l0, &best, k, stop_of(l0, all, first, k));
        *(stv_moment *)stv_lagging_sample(l0, slot) = sample;
    }
    return true;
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

/* The candidate that was born after `k` of the samples that lag. */
static const stv_candidate *born_after(const stv_l0 *l0, int64_t k) {
    return k ? stv_waiting(l0, slot_of(l0, k)) : &l0->layers->next;
}

static bool follows_best(const stv_l0 *l0, const stv_candidate *candidate) {
    return candidate->node != STV_NO_NODE && stv_node_at(l0, candidate->node)->parent == best_piece(l0)->head.node;
}

/* A stray was born while another candidate was the best, so its cost is off the concave function by its excess. Returns
 * after how many lagging samples there are no more, or -1 if one is so cheap that it might win. */
static int find_strays(const stv_l0 *l0, const stretch *self, double *excesses) {
    int count = (int)l0->lag + 1;
    while (count && follows_best(l0, born_after(l0, count - 1))) count--;
    if (count > l0->lag) return -1;
    stv_piece best = *best_piece(l0);
    for (int k = 0; k < count; k++) {
        excesses[k] = born_after(l0, k)->cost - (best.head.cost + l0->lam);
        const double gap = stv_gap_between(&self->centre, &best.moment);
        if (!(best.moment.weight * gap * gap - 2 * excesses[k] <= 0.5 * l0->lam)) return -1;
        best.head.cost += stv_pool_filled(&best.moment, &(stv_moment){self->values[k], 0, self->weights[k]});
    }
    return count;
}

/* Adds the first `count` samples. A stray needs no step if the candidate after them is cheaper at every value. */
static bool add_strays(stv_l0 *l0, const stretch *self, const double *excesses, int count) {
    for (int start = 0, k = 1; k <= count; k++) {
        if (k < count) {
            const double rise = self->sums[count] - self->sums[k], weight = self->totals[count] - self->totals[k];
            if (2 * (excesses[k] - 2 * l0->tie) > rise * rise / weight + best_saving(self, k)) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        *(stv_moment *)l0->sample = pooled(self, start, k, false);
        step_held(l0, start = k, 0, k < count ? excesses[k] : 0);
    }
    return true;
}

/* Whether the best candidate is near its least cost at the centre, and has a piece there. It may have none if the
 * piece was a rival's that max_delay dropped. */
static bool best_holds_centre(const stv_l0 *l0, const stretch *self) {
    const stv_piece *rows = stv_row(&l0->layers->rows, 0), *best = best_piece(l0);
    const double value = best->moment.mean + stv_gap_between(&best->moment, &self->centre);
    bool holds = false;
    for (const stv_piece *row = rows; row != rows + l0->layers->rows.count; row++)
        holds |= (row->head.node == best->head.node) & (row->low < value) & (value < row->high);
    return holds && self->head_sum * self->head_sum <= 0.5 * l0->lam * self->head_total;
}

/* How many of `most` new samples come before the best segmentation has an overdue change. */
static int until_overdue(const stv_l0 *l0, const samples *all, int at, int most) {
    const stv_node *last_start = stv_node_at(l0, best_piece(l0)->head.node);
    if (!l0->max_delay || !best_piece(l0)->head.node) return most;
    const int64_t waited = all->origin - stv_node_at(l0, last_start->first)->stop;
    int n = 0;
    while (n < most && waited + all->stops[at + n] < l0->max_delay) n++;
    return n;
}

/* The penalties for a rise and a fall under which the squared loss finds a change no later than the model's does.
 * Poisson's loss of a relative change x is at most x^2 / 2 upwards, and a little more downwards. */
static pair lams_about(const stv_l0 *l0, const stv_moment *best, double lightest) {
    if (l0->model == &STV_MEAN_MODEL) return (pair){l0->lam, l0->lam};
    const double mean = stv_max(best->level + best->mean, 0), lam = stv_min(l0->lam * mean, STV_MAX_COST);
    const double fall = stv_min(sqrt(1.5 * l0->lam / (mean * lightest)), 1);
    return (pair){lam, lam / (1 + fall * (1 + 2 * fall) / 3)};
}

/* Adds a stretch of new samples from `at` on, and returns their number: 0 if there is none, -1 when out of memory. */
static int add_stretch(stv_l0 *l0, const samples *all, int at, stv_output *out) {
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
    int n = quiet_length(&self, lag + (int)most, &all->lines, lams_about(l0, &best, all->lines.lightest));
    if (all->held && n >= lag + SHORTEST) n = unrivalled_length(&self, l0, lag, n);
    if ((n -= lag) < SHORTEST + lag / 8 || n <= strays) return 0;
    if (!add_strays(l0, &self, excesses, strays) || !add_corners(l0, all, &self, first, strays, n, out)) return -1;
    if (!all->held) return n;
    if (lag && !refill_ring(l0, all, first, n)) return -1;
    l0->observed += n;
    stv_l0_restore_ring(l0);
    return n;
}

bool stv_add_quiet_stretches(stv_l0 *l0, const stv_block *block, stv_output *out) {
    const bool held = l0->lag || l0->max_delay, squared = l0->model == &STV_MEAN_MODEL;
    if ((held && !squared) || l0->lag > stv_min_int(LONGEST_LAG, 2 * block->n) || !l0->layers->rows.count) return true;
    if (isnan(block->values[0]) || (block->weights && block->weights[0] == 0)) return true;
    samples all;
    gather(l0, block, &all);
    all.held = held;
    all.may_crowd = squared && !held && !block->weights;
    /* The longer no stretch has been found, the more seldom one is looked for. */
    bool stepped = !l0->lag; /* the window of lagging samples is not saved, and each step makes it anew */
    for (int at = (int)l0->lag, misses = 0, resume = 0; at < all.count && l0->work <= STV_MOST_UNPASSED;) {
        if (at >= resume && (!held || (stepped && follows_best(l0, born_after(l0, stv_max_int(l0->lag - 2, 0)))))) {
            const int n = add_stretch(l0, &all, at, out);
            if (n < 0) return false;
            at += n;
            misses = n ? 0 : misses + 1;
            resume = at + (int)stv_min_int(misses / 2, LONGEST_PAUSE);
            if (n && !held) continue;
        }
        if (!stv_l0_reserve(l0)) return false;
        *(stv_moment *)l0->sample = (stv_moment){all.values[at], 0, all.weights[at]};
        stv_l0_step(l0, all.origin + all.stops[at++], out);
        stepped = true;
    }
    return true;
}
