/* One channel: Johnson's piecewise quadratic, the least cost as a function of the last value.
 *
 * Each row is a piece: a candidate, and the interval of values over which it is the cheapest. Pieces
 * are in the order of their intervals. A flood cuts them back to where they are below its level, and
 * the gaps that this opens become pieces of the next candidate. Under the Poisson loss (`counts`) the
 * pieces are other convex curves, and the line begins at 0.
 */
#include "intervals.h"

static size_t row_size(int32_t channels) {
    (void)channels;
    return sizeof(stv_piece);
}

STV_INLINE double pool(stv_moment *moment, const stv_moment *more, bool counts) {
    return counts ? stv_pool_counts(moment, more) : stv_pool_filled(moment, more);
}

/* From the top of the array down, so that gaps can be filled without moving a row twice. */
STV_INLINE void absorb_with(stv_layer *layer, const stv_moment *added, bool counts) {
    const stv_moment sample = *added;
    const stv_candidate next = layer->next;
    const bool fills = next.node != STV_NO_NODE;
    stv_piece *const rows = (stv_piece *)layer->rows.rows, *const end = rows + 2 * layer->rows.count + 1;
    stv_piece *to = end;
    double above = INFINITY;
    bool gap = layer->open_above && fills;
    for (const stv_piece *from = rows + layer->rows.count; from != rows;) {
        from--;
        stv_moment moment = from->moment;
        double shift = moment.level - sample.level, low = from->low, high = from->high;
        double cost = stv_min(from->head.cost + pool(&moment, &sample, counts), STV_MAX_COST);
        int32_t node = from->head.node;
        bool after_gap = from->head.after_gap;
        if (gap) *--to = (stv_piece){next, sample, high + shift, above};
        *--to = (stv_piece){{cost, node, after_gap & !fills, false}, moment, low, high};
        above = low + shift;
        gap = after_gap & fills;
    }
    if (gap) *--to = (stv_piece){next, sample, -INFINITY, above};
    layer->open_above &= !fills;
    layer->offset = to - rows;
    layer->rows.count = end - to;
}

STV_INLINE double cost_with(const stv_piece *piece, const stv_stretch *lag, stv_moment *whole, bool counts) {
    *whole = piece->moment;
    if (!lag) return piece->head.cost;
    return stv_min(piece->head.cost + pool(whole, lag->moments, counts) + lag->scatter, STV_MAX_COST);
}

STV_INLINE double choose_with(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values, bool counts) {
    const stv_piece *pieces = stv_row(&layer->rows, layer->offset);
    stv_moment whole;
    double least = INFINITY, second = INFINITY;
    int64_t best = 0;
    for (int64_t i = 0; i < layer->rows.count; i++) {
        double cost = cost_with(pieces + i, lag, &whole, counts);
        best = stv_max_int(best, i & -(int64_t)(cost < least));
        second = stv_min(stv_max(cost, least), second);
        least = stv_min(cost, least);
    }
    if (STV_RARELY(second <= least + l0->tie))
        for (int64_t i = 0; i < layer->rows.count; i++)
            if (pieces[i].head.node < pieces[best].head.node &&
                cost_with(pieces + i, lag, &whole, counts) <= least + l0->tie)
                best = i;
    layer->best = best;
    double cost = cost_with(pieces + layer->best, lag, &whole, counts);
    values[0] = whole.level + whole.mean;
    return cost;
}

static double choose(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values) {
    if (l0->front == &STV_COUNTS) return choose_with(l0, layer, lag, values, true);
    return lag ? choose_with(l0, layer, lag, values, false) : choose_with(l0, layer, NULL, values, false);
}

static void absorb(const stv_l0 *l0, stv_layer *layer, const stv_moment *added) {
    l0->front == &STV_COUNTS ? absorb_with(layer, added, true) : absorb_with(layer, added, false);
}

/* Twice a piece's cost over its least, at `gap` from its mean. */
STV_INLINE double rise(const stv_moment *moment, double gap, bool counts) {
    return moment->weight * (counts ? 2 * stv_poisson_excess(moment->level + moment->mean, gap) : gap * gap);
}

/* The gap on `side` at which that is `room`, if that is short of `end`. */
STV_INLINE double reach(const stv_moment *moment, double room, int side, double end, bool counts) {
    if (!counts) return side * sqrt(room / moment->weight);
    if (side * end <= 0 || rise(moment, end, true) < room) return side * INFINITY;
    return stv_poisson_reach(stv_max(moment->level + moment->mean, 0), 0.5 * room / moment->weight, side);
}

STV_INLINE void flood_with(const stv_l0 *l0, stv_layer *layer, bool counts) {
    stv_piece *const rows = (stv_piece *)layer->rows.rows, *to = rows;
    const stv_piece *from = rows + layer->offset, *const end = from + layer->rows.count;
    const stv_piece *const best = from + layer->best;
    const double level = layer->next.cost + l0->tie;
    bool gap = false;
    for (; from != end; from++) {
        double mean = from->moment.mean, low = counts ? stv_max(from->low, -from->moment.level) : from->low,
               high = from->high;
        double room = 2 * (level - from->head.cost), farthest = stv_max(mean - low, high - mean);
        bool after_gap = from->head.after_gap | gap;
        gap = false;
        /* Most pieces are below the level at both ends, and need no root. Nor do those that are gone. */
        if (counts || !(rise(&from->moment, farthest, false) < room)) {
            double nearest = stv_min(stv_max(mean, low), high) - mean;
            if ((counts && !(low < high)) || !(rise(&from->moment, nearest, counts) < room)) {
                gap = true;
                /* The best is the way back from the newest node, so it stays even with no values. */
                if (from != best) continue;
                after_gap = true;
                low = high = stv_min(stv_max(mean, low), high);
            } else {
                double below = mean + reach(&from->moment, room, -1, low - mean, counts);
                double above = mean + reach(&from->moment, room, 1, high - mean, counts);
                after_gap |= below > low;
                gap = above < high;
                low = stv_max(below, low);
                high = stv_min(above, high);
            }
        }
        if (from == best) layer->best = to - rows;
        to->head = from->head;
        to->head.after_gap = after_gap;
        to->moment = from->moment;
        to->low = low;
        to++->high = high;
    }
    layer->open_above |= gap;
    layer->offset = 0;
    layer->rows.count = to - rows;
}

static void flood(const stv_l0 *l0, stv_layer *layer) {
    l0->front == &STV_COUNTS ? flood_with(l0, layer, true) : flood_with(l0, layer, false);
}

static double spacing(const stv_piece *piece) {
    return fabs(sqrt(piece[0].moment.weight) - sqrt(piece[-1].moment.weight));
}

/* Keeps starts evenly spread, a little more densely among the recent. A piece takes over the values of
 * those dropped after it. */
static void thin(stv_l0 *l0, stv_layer *layer) {
    stv_piece *rows = (stv_piece *)layer->rows.rows, *kept = rows;
    int64_t count = layer->rows.count, best = layer->best;
    double total = 0, since = 0;
    for (int64_t i = 1; i < count; i++) total += spacing(rows + i);
    /* A row is written only at or before its own place, so the one before `i` still has its weight. */
    for (int64_t i = 1; i < count; i++) {
        since += spacing(rows + i);
        if (i == best || (since > 2 * total / (double)count && kept - rows < count / 2)) {
            *++kept = rows[i];
            if (i == best) layer->best = kept - rows;
            since = 0;
        } else {
            kept->high = rows[i].high + (rows[i].moment.level - kept->moment.level);
        }
    }
    layer->rows.count = kept - rows + 1;
    l0->exact = false;
}

static void save_row(const stv_l0 *l0, const void *row, stv_writer *writer) {
    (void)l0;
    const stv_piece *piece = row;
    stv_write_int(writer, piece->head.after_gap);
    stv_write_moment(writer, &piece->moment);
    stv_write_real(writer, piece->low);
    stv_write_real(writer, piece->high);
}

static void load_row(const stv_l0 *l0, void *row, stv_reader *reader) {
    stv_piece *piece = row;
    piece->head.after_gap = stv_read_int(reader, 0, 1);
    stv_read_moment(reader, &piece->moment);
    piece->low = stv_read_real(reader, -INFINITY, INFINITY);
    piece->high = stv_read_real(reader, -INFINITY, INFINITY);
    if (piece->moment.weight == 0 && l0->front != &STV_CAPPED) reader->bad = true;
}

const stv_front STV_LINE = {2, row_size, absorb, choose, flood, thin, save_row, load_row};
const stv_front STV_COUNTS = {2, row_size, absorb, choose, flood, thin, save_row, load_row};
