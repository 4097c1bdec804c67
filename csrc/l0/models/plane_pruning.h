/* The candidates of a model with two parameters, in the order of their starts.
 *
 * The threshold alone prunes nothing while the signal does not change. So after each round of 16 samples, some
 * candidates are also tested against the others (plane_contest.h). On noise this leaves a number of them that grows
 * like the square of the log of a segment's length. Within a block, most rows take a round's samples as one
 * (plane_block.h).
 *
 * The file that includes this defines, for its `summary` (which begins with a `moment`), its `frame` and its `probe`:
 *   summarise(summary, ...)          as in stv_l0_model
 *   pool(l0, summary, more)          as `join`
 *   fit(summary, values)             writes a node's values
 *   with_fit(values)                 the reverse, as far as `point_of` needs it
 *   frame_of(l0, summary)            coordinates on the plane of parameters, around the summary's fit
 *   can_be_tested(summary, room)     whether costs are precise at the points where `rise` is within `room`
 *   set_box(summary, room, polygon)  a box around those points, in the summary's own frame
 *   point_of(frame, summary)         the summary's fit
 *   probe_at(frame, point)           a point in the form that the next two take
 *   rise(summary, probe)             the summary's loss there, above its least
 *   gradient(summary, probe)         of that, in the probe's frame
 *   extra_curvature(frame, more)     for a summary of the frame's samples and more: how many times the frame's `rise`
 *                                    has the curvature that the further samples add, but for a rest
 *   add_chords(frame, more, point, room, slopes)
 *                                    false if there is no rest. Otherwise turns slopes[0] into two, by adding those of
 *                                    two planes through the point. Within `room`, the higher is above the rest.
 */
typedef struct {
    stv_candidate head;
    int64_t age; /* in samples */
    summary samples;
} candidate;

/* A test costs as much as keeping a candidate for many samples. So it is made at an age of FIRST_TEST rounds and
 * whenever that doubles, and before FIRST_FULL_TEST only the quick one, unless the candidate may keep a segment from
 * being final. */
enum { ROUND = 16, FIRST_TEST = 2, FIRST_FULL_TEST = 16 };

#include "plane_block.h"
#include "plane_contest.h"

static double join(const stv_l0 *l0, void *samples, const void *more) { return pool(l0, samples, more); }

static void fit_lagging(const stv_l0 *l0, double *values) { fit((const summary *)l0->prefix->summaries, values); }

static void add(const stv_l0 *l0, stv_layer *layer, const void *added) {
    const summary sample = *(const summary *)added;
    candidate *rows = (candidate *)layer->rows.rows;
    const active_rows active = active_rows_of(layer);
    for (int64_t i = 0; i < layer->rows.count; i = next_active(active, i)) extend_row(l0, rows + i, &sample, 0, 1);
    if (layer->deferred) defer_sample(l0, layer->deferred, &sample);
    if (layer->next.node != STV_NO_NODE) rows[layer->rows.count++] = (candidate){layer->next, 1, sample};
}

static double find_best(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values) {
    const candidate *rows = (const candidate *)layer->rows.rows;
    const summary *lagging = lag ? (const summary *)lag->summaries : NULL;
    /* Joining never lowers a cost, so only rows that may beat the last best need the lag added. */
    const int64_t last_best = layer->best < layer->rows.count ? layer->best : 0;
    summary whole = rows[last_best].samples;
    const double last_joining = lag ? pool(l0, &whole, lagging) : 0,
                 bound = rows[last_best].head.cost + last_joining + l0->tie;
    if (layer->deferred && !(least_deferred(l0, layer, lag) > bound)) catch_up(l0, layer);
    const active_rows active = active_rows_of(layer);
    double least = INFINITY;
    for (int64_t i = 0; i < layer->rows.count; i = next_active(active, i)) {
        double cost = rows[i].head.cost;
        if (cost > bound && i != last_best) continue;
        if (lag) {
            summary joined = rows[i].samples;
            cost =
                stv_min(cost + lag->loss + (i == last_best ? last_joining : pool(l0, &joined, lagging)), STV_MAX_COST);
        }
        if (cost < least - l0->tie) {
            least = cost;
            layer->best = i;
        }
    }
    if (layer->best != last_best) {
        whole = rows[layer->best].samples;
        if (lag) pool(l0, &whole, lagging);
    }
    fit(&whole, values);
    return least;
}

/* Rows are doomed by taking their node away. */
static void sweep(stv_layer *layer, int64_t first_doomed) {
    candidate *rows = (candidate *)layer->rows.rows;
    int64_t kept = first_doomed;
    for (int64_t i = first_doomed, best = layer->best; i < layer->rows.count; i++) {
        if (rows[i].head.node == STV_NO_NODE) continue;
        if (i == best) layer->best = kept;
        rows[kept++] = rows[i];
    }
    layer->rows.count = kept;
}

/* A row that could be deferred can still tie with the threshold. A block would miss that, so single steps ignore it
 * too. */
STV_INLINE bool waits_for_round(const stv_l0 *l0, const stv_layer *layer, const candidate *row) {
    return l0->observed % ROUND && is_from_earlier_round(l0, row) && splits_best(l0, layer, &row->head) &&
           splits_best(l0, layer, &layer->next);
}

STV_INLINE void drop_above_threshold(const stv_l0 *l0, stv_layer *layer) {
    candidate *rows = (candidate *)layer->rows.rows;
    const double threshold = layer->next.cost - l0->tie;
    int64_t first_doomed = layer->rows.count;
    const active_rows active = active_rows_of(layer);
    for (int64_t i = 0; i < layer->rows.count; i = next_active(active, i)) {
        if (rows[i].head.cost < threshold || i == layer->best || waits_for_round(l0, layer, rows + i)) continue;
        rows[i].head.node = STV_NO_NODE;
        first_doomed = stv_min_int(first_doomed, i);
    }
    if (first_doomed == layer->rows.count) return;
    if (layer->deferred) catch_up(l0, layer);
    sweep(layer, first_doomed);
}

static void drop_beaten(stv_l0 *l0, stv_layer *layer, bool tests_all) {
    candidate *rows = (candidate *)layer->rows.rows;
    int64_t first_doomed = layer->rows.count;
    /* Full tests are the way to stay under the limit. A whole signal on which they have failed mostly resists them. */
    const bool worth_testing = l0->exact || !l0->whole;
    for (int64_t i = 0; i < layer->rows.count; i++) {
        const int64_t rounds = (rows[i].age + ROUND / 2) / ROUND;
        if (i == layer->best || !(tests_all || (rounds >= FIRST_TEST && !(rounds & (rounds - 1))))) continue;
        const bool in_full =
            tests_all || (worth_testing && rounds >= FIRST_FULL_TEST) || !splits_best(l0, layer, &rows[i].head);
        if (!is_beaten(l0, layer, rows + i, in_full)) continue;
        rows[i].head.node = STV_NO_NODE;
        first_doomed = stv_min_int(first_doomed, i);
    }
    sweep(layer, first_doomed);
}

static void prune(stv_l0 *l0, stv_layer *layer) {
    const bool ends_round = l0->observed % ROUND == 0;
    if (layer->deferred) {
        /* The step has counted them as visited. */
        l0->work -= layer->deferred->stop - layer->deferred->start;
        if (ends_round || !splits_best(l0, layer, &layer->next) || layer->best != layer->deferred->best)
            catch_up(l0, layer);
    }
    if (layer->next.node == STV_NO_NODE) return;
    drop_above_threshold(l0, layer);
    if (ends_round) drop_beaten(l0, layer, false);
}

/* Tests that are not yet due may make room. Otherwise the dearer of each two neighbours goes. */
static void thin(stv_l0 *l0, stv_layer *layer) {
    if (l0->exact && layer->next.node != STV_NO_NODE) drop_beaten(l0, layer, true);
    if (8 * layer->rows.count <= 7 * l0->max_candidates) return;
    candidate *rows = (candidate *)layer->rows.rows;
    for (int64_t i = 0; i + 1 < layer->rows.count; i += 2) {
        const bool keeps_first =
            i == layer->best || (i + 1 != layer->best && rows[i].head.cost <= rows[i + 1].head.cost);
        rows[i + keeps_first].head.node = STV_NO_NODE;
    }
    sweep(layer, 0);
    l0->exact = false;
}
