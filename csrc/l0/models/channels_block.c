/* The block path of several channels: the samples between two prunings, a *span*, go into each row as one.
 *
 * Each sample still needs its optimum, for the candidate that is born from it. Leave out the spread of the span's
 * samples so far, which is the same for all candidates. A row then costs what it did before the span, plus the price
 * of joining their mean to its own. That is never negative, and the triangle inequality bounds it too, which rules out
 * most rows for the whole span. The others are priced at all its samples in one vector pass over the channels.
 */
#include "../../base/vec_plain.h"
#include "channels.h"

enum { SPAN = STV_PRUNE_EVERY, SHORTEST = 4, FEWEST_ROWS = 7, MOST_CHANNELS = 1 << 14 };

/* Within a span, the most that a sample may cost at the centre, in penalties, and that weights may differ. Beyond
 * them, rounding could break ties. */
#define DEAREST_SAMPLE 0x1p8
#define WIDEST_WEIGHTS 0x1p12

/* An index `t` stands for the span's first t + 1 samples. A *point* is measured from the centre, which is the mean of
 * the best row, in units in which every channel's scale is 1. */
typedef struct {
    int n, channels;
    const double *values;
    double weights[SPAN], totals[SPAN];
    double distances[SPAN];   /* of the means from the centre */
    double gains[SPAN][SPAN]; /* [s][t]: what a change after s saves on the samples up to t */
    double least[SPAN], least_dropped[SPAN];
    int64_t winners[SPAN]; /* a row, or one that the span will append */
    /* For each channel. */
    double *units, *point, *sums;
    double (*means)[SPAN]; /* as points */
    double *offsets;       /* for each t and channel: the mean less the first sample */
} span;

static stv_channels_row *row_at(const stv_layer *layer, int64_t index) { return stv_row(&layer->rows, index); }

/* Takes up to `most` samples, and stops at one with a missing value. */
static void read_span(span *self, const stv_l0 *l0, const stv_block *block, int most) {
    const int channels = self->channels;
    const stv_moment *centre = row_at(l0->layers, l0->layers->best)->moments;
    const double *restrict first = self->values = block->values, *restrict units = self->units;
    double *restrict sums = self->sums, *restrict start = self->point, total = 0;
    for (int c = 0; c < channels; c++) sums[c] = 0, start[c] = (first[c] - centre[c].level) - centre[c].mean;
    for (self->n = 0; self->n < most; self->n++) {
        const int t = self->n;
        const double weight = self->weights[t] = block->weights ? block->weights[t] : 1;
        if (!(WIDEST_WEIGHTS * weight > (self->totals[t] = total += weight))) return;
        const double *restrict values = first + t * channels, share = 1 / total;
        double *restrict offsets = self->offsets + t * channels, cost = 0, distance = 0;
        for (int c = 0; c < channels; c++) {
            const double offset = values[c] - first[c], residual = (start[c] + offset) * units[c];
            offsets[c] = (sums[c] += weight * offset) * share;
            const double mean = self->means[c][t] = (start[c] + offsets[c]) * units[c];
            cost += residual * residual;
            distance += mean * mean;
        }
        if (!(0.5 * weight * cost <= DEAREST_SAMPLE * l0->lam)) return;
        self->distances[t] = sqrt(distance);
    }
}

/* The squared distances over some channels from a point to the means from index `from` on. */
STV_INLINE void measure(const span *self, const double *point, int stride, int first, int last, int from,
                        double *squares) {
    pair totals[SPAN / 2] = {0};
    for (int c = first; c < last; c++)
        for (int j = from / 2; j < SPAN / 2; j++) {
            const pair gap = (pair){self->means[c][2 * j], self->means[c][2 * j + 1]} - point[c * stride];
            totals[j] += gap * gap;
        }
    memcpy(squares, totals, sizeof totals);
}

STV_INLINE void find_gains_from(span *self, int from) {
    for (int s = from; s < from + SPAN / 4 && s + 1 < self->n; s++) {
        double *gains = self->gains[s];
        measure(self, &self->means[0][s], SPAN, 0, self->channels, from, gains);
        for (int t = s + 1; t < self->n; t++)
            gains[t] *= 0.5 * self->totals[s] * self->totals[t] / (self->totals[t] - self->totals[s]);
    }
}

/* Each quarter has a loop of its own, whose sums stay in registers. */
static void find_gains(span *self) {
    find_gains_from(self, 0);
    find_gains_from(self, SPAN / 4);
    find_gains_from(self, SPAN / 2);
    find_gains_from(self, 3 * SPAN / 4);
}

/* The price of joining means of these weights, for each unit of their squared distance. */
STV_INLINE double price(double weight, double other) { return 0.5 * weight * (other / (weight + other)); }

/* Writes a row's cost at every sample. False if it is above `ceilings` (or NULL) at them all, even with its slack. */
static bool price_row(span *self, const stv_moment *centre, const stv_channels_row *row, const double *ceilings,
                      double *costs) {
    const stv_moment *moments = row->moments;
    double distance = 0, lightest = INFINITY;
    for (int c = 0; c < self->channels; c++) {
        const double gap = self->point[c] = stv_gap_between(centre + c, moments + c) * self->units[c];
        distance += gap * gap;
        lightest = stv_min(moments[c].weight, lightest);
    }
    distance = sqrt(distance);
    bool may_win = !ceilings;
    for (int t = 0; !may_win && t < self->n; t++) {
        const double gap = distance - self->distances[t], room = ceilings[t] - (row->head.cost - row->slack);
        may_win = !(0.499 * lightest * self->totals[t] * gap * gap > room * (lightest + self->totals[t]));
    }
    if (!may_win) return false;
    for (int t = 0; t < self->n; t++) costs[t] = row->head.cost;
    /* Channels have the same weight unless some have missed a sample. */
    for (int first = 0, last = 0; first < self->channels; first = last) {
        const double weight = moments[first].weight;
        while (last < self->channels && moments[last].weight == weight) last++;
        double squares[SPAN];
        measure(self, self->point, 1, first, last, 0, squares);
        for (int t = 0; weight > 0 && t < self->n; t++) costs[t] += price(weight, self->totals[t]) * squares[t];
    }
    return true;
}

/* Rows enter in the order of their starts, so that the oldest of equals wins. */
STV_INLINE void enter(span *self, double tie, int t, int64_t index, double cost, double slack) {
    if (slack > 0) self->least_dropped[t] = stv_min(cost - slack, self->least_dropped[t]);
    if (!(cost < self->least[t] - tie)) return;
    self->least[t] = cost;
    self->winners[t] = index;
}

static void find_winners(span *self, const stv_l0 *l0) {
    const stv_layer *layer = l0->layers;
    const stv_channels_row *best = row_at(layer, layer->best);
    const int n = self->n;
    double costs[SPAN], ceilings[SPAN], highest = -INFINITY;
    price_row(self, best->moments, best, NULL, ceilings);
    for (int t = 0; t < n; t++) ceilings[t] = stv_min(ceilings[t], layer->next.cost) + 4 * l0->tie;
    for (int s = 0; s < n; s++) {
        const double born = ceilings[s] + l0->lam;
        for (int t = s + 1; t < n; t++) ceilings[t] = stv_min(born - self->gains[s][t], ceilings[t]);
        highest = stv_max(ceilings[s], highest);
        self->least[s] = self->least_dropped[s] = INFINITY;
        self->winners[s] = layer->best;
    }
    for (int64_t i = 0; i < layer->rows.count; i++) {
        const stv_channels_row *row = row_at(layer, i);
        if (row->head.cost - row->slack > highest || !price_row(self, best->moments, row, ceilings, costs)) continue;
        for (int t = 0; t < n; t++) enter(self, l0->tie, t, i, costs[t], row->slack);
    }
    for (int t = 0; t < n; t++) enter(self, l0->tie, t, layer->rows.count, layer->next.cost, layer->next_slack);
    for (int s = 0; s < n; s++) {
        const double born = self->least[s] + l0->lam;
        for (int t = s + 1; t < n; t++) enter(self, l0->tie, t, layer->rows.count + s + 1, born - self->gains[s][t], 0);
    }
}

/* The fit of the last segment of the optimum at `t`. */
static void fit_winner(const span *self, const stv_layer *layer, int t, double *restrict values) {
    const int channels = self->channels;
    const int64_t start = self->winners[t] - layer->rows.count;
    if (start < 0) {
        const stv_moment *moments = row_at(layer, self->winners[t])->moments;
        double weight = -1, share = 0;
        for (int c = 0; c < channels; c++) {
            const stv_moment more = {self->values[c], self->offsets[t * channels + c], self->totals[t]};
            if (STV_RARELY(moments[c].weight != weight))
                share = more.weight / ((weight = moments[c].weight) + more.weight);
            values[c] = weight > 0 ? moments[c].level + (moments[c].mean + stv_gap_between(moments + c, &more) * share)
                                   : more.level + more.mean;
        }
        return;
    }
    const double *restrict last = self->values + t * channels;
    double total = self->weights[t];
    for (int c = 0; c < channels; c++) values[c] = 0;
    for (int64_t k = start; k < t; k++) {
        total += self->weights[k];
        for (int c = 0; c < channels; c++) values[c] += self->weights[k] * (self->values[k * channels + c] - last[c]);
    }
    for (int c = 0; c < channels; c++) values[c] = last[c] + values[c] / total;
}

/* Makes a node for the optimum at each sample but the last, and the candidate that is born from it. */
static void add_nodes(const span *self, stv_l0 *l0, stv_candidate *born) {
    const stv_layer *layer = l0->layers;
    for (int t = 0; t + 1 < self->n; t++) {
        const int64_t start = self->winners[t] - layer->rows.count;
        const stv_candidate *winner = start > 0    ? born + start - 1
                                      : start == 0 ? &layer->next
                                                   : &row_at(layer, self->winners[t])->head;
        const double cost = self->least[t] + l0->lam - self->gains[t][self->n - 1];
        born[t] = (stv_candidate){cost, (int32_t)l0->nodes.count++, false, winner->discounted};
        stv_node *node = stv_node_at(l0, born[t].node);
        node->stop = l0->base.n_seen + t + 1;
        node->parent = winner->node;
        fit_winner(self, layer, t, node->values);
        stv_l0_link(l0, born[t].node);
        if (self->least_dropped[t] < self->least[t]) l0->exact = false;
    }
}

static void add_rows(span *self, stv_l0 *l0, const stv_candidate *born) {
    stv_layer *layer = l0->layers;
    const int n = self->n, channels = self->channels;
    const double *last = self->values + (n - 1) * channels;
    double *restrict sums = self->sums, total = 0;
    stv_moment *all = l0->sample;
    for (int c = 0; c < channels; c++) {
        all[c] = (stv_moment){self->values[c], self->offsets[(n - 1) * channels + c], self->totals[n - 1]};
        sums[c] = 0;
    }
    l0->model->add(l0, layer, all);
    for (int k = n - 1; k > 0; k--) {
        stv_channels_row *row = row_at(layer, layer->rows.count + k - 1);
        *row = (stv_channels_row){born[k - 1], 0};
        const double weight = self->weights[k], share = 1 / (total += weight), *values = self->values + k * channels;
        for (int c = 0; c < channels; c++)
            row->moments[c] = (stv_moment){last[c], (sums[c] += weight * (values[c] - last[c])) * share, total};
    }
    layer->rows.count += n - 1;
}

/* How many samples can go in before a step would prune or thin the rows. */
static int longest_span(const stv_l0 *l0, int64_t available) {
    const stv_layer *layer = l0->layers;
    const int fewest = stv_may_prune_late(l0) ? FEWEST_ROWS : STV_FEW_ROWS;
    if (layer->rows.count < fewest || layer->next.node == STV_NO_NODE) return 0;
    return (int)stv_min_int(stv_min_int(SPAN - l0->observed % SPAN, available),
                            l0->max_candidates - layer->rows.count + 1);
}

bool stv_add_spans(stv_l0 *l0, const stv_block *block, stv_output *out) {
    const int channels = block->channels;
    if (l0->lag || l0->max_delay || channels > MOST_CHANNELS || longest_span(l0, block->n) < SHORTEST) return true;
    double *scratch = stv_resize(NULL, (size_t)channels, (2 * SPAN + 3) * sizeof(double));
    if (!scratch) return false;
    span self;
    self.channels = channels;
    self.units = scratch, self.point = scratch + channels, self.sums = scratch + 2 * channels;
    self.offsets = scratch + 3 * channels;
    self.means = memset(self.offsets + SPAN * channels, 0, (size_t)channels * sizeof *self.means);
    for (int c = 0; c < channels; c++) self.units[c] = sqrt(l0->scales[c]);
    bool had_memory = true;
    for (int64_t done = 0; done < block->n && l0->work <= STV_MOST_UNPASSED; done += self.n) {
        const stv_block rest = stv_part(block, done, block->n - done);
        read_span(&self, l0, &rest, longest_span(l0, rest.n));
        if (self.n < 2 || !(had_memory = stv_l0_reserve_steps(l0, self.n))) break;
        stv_candidate born[SPAN];
        find_gains(&self);
        find_winners(&self, l0);
        add_nodes(&self, l0, born);
        add_rows(&self, l0, born);
        l0->observed += self.n - 1;
        l0->work += l0->layers->rows.count + self.n * SPAN / 4;
        stv_l0_finish_step(l0, l0->base.n_seen + self.n, out);
    }
    stv_free(scratch);
    return had_memory;
}
