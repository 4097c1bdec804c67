/* One channel under the capped squared loss: pieces (pieces.h) that samples also cut.
 *
 * A sample adds a parabola within the cap's distance of itself and a constant beyond, so each piece knows
 * which of its samples are outliers. A piece's parabola is never below the true cost, even outside its
 * interval, so the least of their minima is the optimum. Intervals are absolute here: a piece may have no
 * sample near them to measure from.
 */
#include "biweight.h"

typedef stv_capped_piece capped;

/* Writes the parts of `row` below, within and above the cap, from the top down. */
static capped *cut(const stv_l0 *l0, capped row, const stv_moment *sample, capped *to) {
    const double cap = l0->loss.parameter, low = row.piece.low, high = row.piece.high;
    const double from = nextafter(sample->level - cap, -INFINITY), until = nextafter(sample->level + cap, INFINITY);
    const bool after_gap = row.piece.head.after_gap;
    stv_pool(&row.all, sample);
    row.piece.head.after_gap = false;
    capped outside = row;
    outside.piece.head.cost = stv_min(row.piece.head.cost + 0.5 * sample->weight * cap * cap, STV_MAX_COST);
    if (!(high <= until)) {
        *--to = outside;
        to->piece.low = stv_max(low, until);
    }
    if (low < until && high > from) {
        row.piece.head.cost = stv_min(row.piece.head.cost + stv_pool(&row.piece.moment, sample), STV_MAX_COST);
        *--to = row;
        to->piece.low = stv_max(low, from);
        to->piece.high = stv_min(high, until);
    }
    if (low < from || (high <= until && !(low < until && high > from))) {
        *--to = outside;
        to->piece.high = low < from ? stv_min(high, from) : high;
    }
    to->piece.head.after_gap = after_gap;
    return to;
}

/* Intervals that overlap, after thinning or in a forged state, can each be cut in three. */
static void add(const stv_l0 *l0, stv_layer *layer, const void *sample) {
    const bool fills = layer->next.node != STV_NO_NODE;
    capped *const rows = (capped *)layer->rows.rows, *const end = rows + 6 * layer->rows.count + 3, *to = end;
    capped born = {.piece = {.head = layer->next, .high = INFINITY}};
    bool gap = layer->open_above && fills;
    for (const capped *from = rows + layer->rows.count; from != rows;) {
        capped row = *--from;
        born.piece.low = row.piece.high;
        if (gap) to = cut(l0, born, sample, to);
        gap = row.piece.head.after_gap && fills;
        row.piece.head.after_gap &= !fills;
        born.piece.high = row.piece.low;
        to = cut(l0, row, sample, to);
    }
    born.piece.low = -INFINITY;
    if (gap) to = cut(l0, born, sample, to);
    layer->open_above &= !fills;
    layer->offset = to - rows;
    layer->rows.count = end - to;
}

static double find_best(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values) {
    const capped *rows = stv_row(&layer->rows, layer->offset), *best = rows;
    if (lag) {
        const stv_capped_choice choice = stv_choose_with_lag(l0, rows, layer->rows.count);
        stv_moment all = rows[layer->best = choice.index].all;
        stv_pool(&all, stv_moments_of(lag));
        values[0] = choice.value;
        values[1] = stv_moment_value(&all);
        return choice.cost;
    }
    for (const capped *row = rows + 1; row != rows + layer->rows.count; row++) {
        double saving = best->piece.head.cost - row->piece.head.cost;
        bool tied = saving >= -l0->tie && row->piece.head.node < best->piece.head.node;
        if (row->piece.moment.weight > 0 && (saving > l0->tie || tied || best->piece.moment.weight == 0)) best = row;
    }
    layer->best = best - rows;
    values[0] = stv_moment_value(&best->piece.moment);
    values[1] = stv_moment_value(&best->all);
    return best->piece.head.cost;
}

static void prune(stv_l0 *l0, stv_layer *layer) {
    capped *const rows = (capped *)layer->rows.rows, *to = rows;
    const int64_t best = layer->best;
    bool gap = false;
    for (int64_t i = 0; i < layer->rows.count; i++) {
        capped row = rows[layer->offset + i];
        stv_piece *piece = &row.piece;
        const double room = 2 * (layer->next.cost + l0->tie - piece->head.cost),
                     centre = piece->moment.level + piece->moment.mean;
        const double radius = room > 0 ? sqrt(room / piece->moment.weight) : 0;
        const double low = stv_max(nextafter(centre - radius, -INFINITY), piece->low);
        const double high = stv_min(nextafter(centre + radius, INFINITY), piece->high);
        const bool alive = room > 0 && low < high;
        piece->head.after_gap |= gap || low > piece->low || !alive;
        gap = high < piece->high || !alive;
        if (!alive && i != best) continue;
        piece->low = alive ? low : stv_min(low, piece->high);
        piece->high = alive ? high : piece->low;
        if (i == best) layer->best = to - rows;
        *to++ = row;
    }
    layer->open_above |= gap;
    layer->offset = 0;
    layer->rows.count = to - rows;
}

/* Only the first candidate has mattered so far, and its equal samples go in again as one. */
static void set_cap(stv_l0 *l0, double cap) {
    stv_layer *layer = l0->layers;
    l0->loss.parameter = cap;
    if (!layer->rows.count) return;
    capped *const rows = (capped *)layer->rows.rows, first = rows[layer->best];
    const capped empty = {.piece = {.head = {0, first.piece.head.node, false}, .low = -INFINITY, .high = INFINITY}};
    layer->offset = cut(l0, empty, &first.all, rows + 3) - rows;
    layer->rows.count = 3 - layer->offset;
    layer->open_above = false;
    find_best(l0, layer, NULL, (double[2]){0});
}

static void thin(stv_l0 *l0, stv_layer *layer) {
    capped *rows = (capped *)layer->rows.rows, *kept = rows;
    for (int64_t i = 1, best = layer->best; i < layer->rows.count; i++) {
        if (i % 3 && i != best) {
            kept->piece.high = rows[i].piece.high;
            continue;
        }
        *++kept = rows[i];
        if (i == best) layer->best = kept - rows;
    }
    layer->rows.count = kept - rows + 1;
    l0->exact = false;
}

static void save_row(const stv_l0 *l0, const void *row, stv_writer *writer) {
    stv_save_piece(l0, row, writer);
    stv_save_moment(&((const capped *)row)->all, writer);
}

static void load_row(const stv_l0 *l0, void *row, stv_reader *reader) {
    (void)l0;
    stv_load_piece_fields(row, reader);
    stv_load_moment(&((capped *)row)->all, reader);
}

/* A node has the mean after the value, since outliers make them differ. */
static void describe(const stv_l0 *l0, const double *values, stv_segment *segment) {
    (void)l0;
    memcpy(stv_levels(segment), values, 2 * sizeof *values);
}

static void fit_lagging(const stv_l0 *l0, double *values) {
    values[0] = stv_choose_with_lag(l0, &(capped){.piece = {.low = -INFINITY, .high = INFINITY}}, 1).value;
    stv_fit_lagging_means(l0, values + 1);
}

const stv_l0_model STV_BIWEIGHT_MODEL = {
    .summary_size = sizeof(stv_moment),
    .row_size = sizeof(capped),
    .lag_row_size = sizeof(stv_sorted_sample),
    .extra_values = 1,
    .growth = 6,
    .row_work = 10,
    .summarise = stv_summarise_moment,
    .join = stv_join_moments,
    .describe = describe,
    .fit_lagging = fit_lagging,
    .add = add,
    .find_best = find_best,
    .prune = prune,
    .thin = thin,
    .save_summary = stv_save_moment,
    .load_summary = stv_load_moment,
    .save_row = save_row,
    .load_row = load_row,
    .set_parameter = set_cap,
    .slide_lag = stv_replace_sorted,
    .restore_lag = stv_sort_ring,
};
