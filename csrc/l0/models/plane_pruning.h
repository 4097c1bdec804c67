/* The candidates of a model with two parameters, in the order of their starts.
 *
 * A candidate's cost is a function on the plane of parameters, and it can be dropped once a rival is cheaper at every
 * point. Two candidates differ by the loss of the samples between their starts, which is convex and never changes. So
 * a candidate beats a later rival inside a convex set, and loses to an earlier one inside a convex set.
 *
 * The test starts from a box around all the points where the candidate beats the next one, and asks who is cheapest
 * at its centre. If that is the candidate, it stays. A later rival cuts the polygon along a tangent, and an earlier one
 * cuts off the corners that it covers. Only points where a rival wins are ever cut away, so an empty polygon is a
 * proof. On noise this leaves a number of candidates that grows like the square of the log of a segment's length.
 *
 * The file that includes this defines, for its `summary` (which begins with a `moment`) and its `probe`:
 *   pool(l0, summary, more)          as `join`
 *   fit(summary, values)             writes a node's values
 *   box_for(summary, room, box)      the lowest and highest corner of the points where `rise` is within `room`, in
 *                                    coordinates of the summary's own; false if there is no useful box
 *   point_of(l0, own, other)         the other summary's fit in those coordinates
 *   probe_at(l0, own, point)         a point in the form that the next two take
 *   rise(summary, probe)             the summary's loss there, above its least
 *   gradient(summary, probe)         of that, in the same coordinates
 */
#include "polygon.h"

typedef struct {
    stv_candidate head;
    int64_t age; /* in samples */
    summary samples;
} candidate;

/* A test costs as much as keeping a candidate for many samples, so it is made at this age and whenever that doubles.
 * A candidate whose test is still undecided after so many probes stays. */
enum { FIRST_TEST = 32, MOST_PROBES = 96 };

static double join(const stv_l0 *l0, void *samples, const void *more) { return pool(l0, samples, more); }

static void fit_lagging(const stv_l0 *l0, double *values) { fit((const summary *)l0->prefix->summaries, values); }

static void add(const stv_l0 *l0, stv_layer *layer, const void *added) {
    const summary sample = *(const summary *)added;
    candidate *row = (candidate *)layer->rows.rows;
    for (const candidate *end = row + layer->rows.count; row != end; row++) {
        row->head.cost = stv_min(row->head.cost + pool(l0, &row->samples, &sample), STV_MAX_COST);
        row->age++;
    }
    if (layer->next.node == STV_NO_NODE) return;
    *row = (candidate){layer->next, 1, sample};
    layer->rows.count++;
}

static double find_best(stv_l0 *l0, stv_layer *layer, const stv_stretch *lag, double *values) {
    const candidate *rows = (const candidate *)layer->rows.rows;
    /* Joining never lowers a cost, so only rows that may beat the last best need the lag added. */
    double least = INFINITY, bound = INFINITY;
    if (lag && layer->best < layer->rows.count) {
        summary whole = rows[layer->best].samples;
        bound = rows[layer->best].head.cost + pool(l0, &whole, (const summary *)lag->summaries) + l0->tie;
    }
    for (int64_t i = 0, last_best = layer->best; i < layer->rows.count; i++) {
        double cost = rows[i].head.cost;
        if (cost > bound && i != last_best) continue;
        if (lag) {
            summary whole = rows[i].samples;
            cost = stv_min(cost + lag->loss + pool(l0, &whole, (const summary *)lag->summaries), STV_MAX_COST);
        }
        if (cost < least - l0->tie) {
            least = cost;
            layer->best = i;
        }
    }
    summary whole = rows[layer->best].samples;
    if (lag) pool(l0, &whole, (const summary *)lag->summaries);
    fit(&whole, values);
    return least;
}

typedef struct {
    const stv_l0 *l0;
    const candidate *rows, *end, *own;
    candidate next; /* has no samples, so its cost is the same everywhere */
    int probes_left;
} contest;

/* By how much the rival is dearer at a point. A tie counts against the candidate. */
STV_INLINE double lead_over(const contest *test, const candidate *rival, const probe *at) {
    return (rival->head.cost - test->own->head.cost - test->l0->tie) +
           (rise(&rival->samples, at) - rise(&test->own->samples, at));
}

/* The lead over a later rival is concave, so it is below its tangent at any point. */
STV_INLINE void cut_by_later(const contest *test, const candidate *rival, stv_point point, const probe *at,
                             stv_polygon *region) {
    const stv_point theirs = gradient(&rival->samples, at), ours = gradient(&test->own->samples, at);
    stv_cut_by_line(region, point, lead_over(test, rival, at), (stv_point){theirs.x - ours.x, theirs.y - ours.y});
}

static double lead_at(const contest *test, const candidate *rival, stv_point point) {
    const probe at = probe_at(test->l0, &test->own->samples, point);
    return lead_over(test, rival, &at);
}

/* A point far along an edge, from a corner where an earlier rival wins, up to which it still does. Its lead is convex,
 * so the chord's root is always one. A parabola's root is usually much farther, but has to be checked. */
static stv_point end_of_win(const contest *test, const candidate *rival, stv_point from, double first, stv_point to,
                            double last) {
    const double middle = lead_at(test, rival, stv_along(from, to, 0.5));
    const double bend = 2 * (first + last) - 4 * middle, slope = last - first - bend;
    const double root = -2 * first / (slope + sqrt(slope * slope - 4 * bend * first)), chord = first / (first - last);
    const stv_point far = stv_along(from, to, 0.999 * root);
    return root > chord && root <= 1 && lead_at(test, rival, far) <= 0 ? far : stv_along(from, to, chord);
}

static void cut_by_earlier(const contest *test, const candidate *rival, stv_polygon *region) {
    double leads[STV_MOST_CORNERS];
    stv_point crossings[STV_MOST_CORNERS];
    for (int i = 0; i < region->count; i++) leads[i] = lead_at(test, rival, region->corners[i]);
    for (int i = 0, before = region->count - 1; i < region->count; before = i++) {
        if ((leads[before] < 0) == (leads[i] < 0)) continue;
        const int lost = leads[i] < 0 ? i : before, kept = leads[i] < 0 ? before : i;
        crossings[i] = end_of_win(test, rival, region->corners[lost], leads[lost], region->corners[kept], leads[kept]);
    }
    stv_cut_corners(region, leads, crossings);
}

/* The cheapest of some rows, or NULL unless it beats the candidate. */
STV_INLINE const candidate *winner_among(const contest *test, const candidate *row, const candidate *end,
                                         const probe *at) {
    const candidate *cheapest = NULL;
    double least = test->own->head.cost + test->l0->tie + rise(&test->own->samples, at);
    for (; row != end; row++) {
        const double cost = row->head.cost + rise(&row->samples, at);
        if (cost < least && row->head.node != STV_NO_NODE) {
            least = cost;
            cheapest = row;
        }
    }
    return cheapest;
}

static bool is_beaten_within(contest *test, stv_polygon *region) {
    while (region->count) {
        if (test->probes_left-- <= 0) return false;
        const stv_point centre = stv_centre_of(region);
        const probe at = probe_at(test->l0, &test->own->samples, centre);
        /* A later rival is sure to cut off the centre and all beyond it, so those are asked first. */
        const candidate *rival = winner_among(test, test->own + 1, test->end, &at);
        if (rival || (rival = winner_among(test, &test->next, &test->next + 1, &at))) {
            cut_by_later(test, rival, centre, &at, region);
            continue;
        }
        rival = winner_among(test, test->rows, test->own, &at);
        if (!rival) return false;
        const double area = stv_area_of(region);
        cut_by_earlier(test, rival, region);
        if (!region->count || stv_area_of(region) < 0.75 * area) continue;
        /* The rival covers the middle but hardly the corners. Each half has corners nearer to the middle. */
        stv_polygon half;
        stv_halve(region, &half);
        if (!is_beaten_within(test, &half)) return false;
    }
    return true;
}

static bool is_beaten(stv_l0 *l0, const stv_layer *layer, const candidate *own) {
    const candidate *rows = (const candidate *)layer->rows.rows;
    contest test = {l0, rows, rows + layer->rows.count, own, {.head = layer->next}, MOST_PROBES};
    stv_point box[2];
    if (!box_for(&own->samples, layer->next.cost - own->head.cost, box)) return false;
    stv_polygon region;
    stv_set_box(&region, box[0], box[1]);
    /* Within a quiet stretch all candidates are about level at the best fit, so tangents there cut the most. */
    const stv_point best = point_of(l0, &own->samples, &rows[layer->best].samples);
    if (best.x >= box[0].x && best.x <= box[1].x && best.y >= box[0].y && best.y <= box[1].y) {
        const probe at = probe_at(l0, &own->samples, best);
        for (const candidate *row = test.end - 1; row != own && region.count; row--)
            if (row->head.node != STV_NO_NODE) cut_by_later(&test, row, best, &at, &region);
    }
    const bool beaten = is_beaten_within(&test, &region);
    /* The tangents and each probe visit up to all the rows. */
    l0->work += (test.end - own) + (MOST_PROBES - test.probes_left) * layer->rows.count / 2;
    return beaten;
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

STV_INLINE void drop_beaten(stv_l0 *l0, stv_layer *layer, bool tests_all) {
    if (layer->next.node == STV_NO_NODE) return;
    candidate *rows = (candidate *)layer->rows.rows;
    const double threshold = layer->next.cost - l0->tie;
    int64_t first_doomed = layer->rows.count;
    for (int64_t i = layer->rows.count - 1; i >= 0; i--) {
        const int64_t age = rows[i].age;
        const bool due = tests_all || (!(age & (age - 1)) && age >= FIRST_TEST);
        if ((rows[i].head.cost < threshold && !due) || i == layer->best) continue;
        if (rows[i].head.cost < threshold && !is_beaten(l0, layer, rows + i)) continue;
        rows[first_doomed = i].head.node = STV_NO_NODE;
    }
    sweep(layer, first_doomed);
}

static void prune(stv_l0 *l0, stv_layer *layer) { drop_beaten(l0, layer, false); }

/* Tests that are not yet due may make room. Otherwise the dearer of each two neighbours goes. */
static void thin(stv_l0 *l0, stv_layer *layer) {
    if (l0->exact) drop_beaten(l0, layer, true);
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
