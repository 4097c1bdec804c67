/* Proves that a candidate of a model with two parameters is nowhere the cheapest. It is a part of plane_pruning.h.
 *
 * A candidate's cost is a function on the plane of parameters. Two candidates differ by the loss of the samples between
 * their starts, which is convex and never changes. So a candidate beats a later rival inside a convex set, and loses to
 * an earlier one inside a convex set.
 *
 * The quick test looks from an apex: the fit of the segment that ends where the candidate starts. A later rival wins
 * there, since it could have continued that segment, and so does an earlier one that starts inside it. The lead over a
 * later rival is concave, so its tangent leaves the candidate only half of the directions. The lead over an earlier one
 * is convex. But the candidate must also beat the next one, so a share of that lead may be added, which cancels the
 * curvature. The nearest rivals together leave a cone of directions, and mostly an empty one.
 *
 * The full test starts from the part of that cone in a box around all the points where the candidate beats the next
 * one, and asks who is cheapest at its centre. If that is the candidate, it stays. A later rival cuts the polygon along
 * a tangent, and an earlier one cuts off the corners that it covers. Only points where a rival wins are ever cut away,
 * so an empty polygon is a proof.
 */
#include "cone.h"

/* The quick test asks only rivals within so many rows. A candidate whose full test is still undecided after so many
 * probes stays. */
enum { MOST_EARLIER = 6, MOST_LATER = 48, MOST_PROBES = 96 };

typedef struct {
    const stv_l0 *l0;
    const candidate *rows, *end, *own;
    frame frame;
    candidate next; /* has no samples, so its cost is the same everywhere */
    double room;    /* by how much that is above the least of the candidate */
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
    const probe at = probe_at(&test->frame, point);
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
        const probe at = probe_at(&test->frame, centre);
        /* A later rival is sure to cut off the centre and all beyond it, so those are asked first. */
        const candidate *rival = winner_among(test, &test->next, &test->next + 1, &at);
        if (rival || (rival = winner_among(test, test->own + 1, test->end, &at))) {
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

/* Any larger share is valid too. Rounded samples give many slopes that are parallel or 0, so each rival gets a margin
 * of its own. Otherwise rounding errors, which depend on the cutting into blocks, would choose between them. */
STV_INLINE double share_for(const contest *test, int offset) {
    if (offset > 0) return 0x1p-26 * offset;
    return stv_max(extra_curvature(&test->frame, &test->own[offset].samples), 0) - 0x1p-26 * offset;
}

/* The slope of the lead over the rival that is `offset` rows on, plus a share of the lead over the next candidate. */
STV_INLINE stv_point slope_over(const contest *test, int offset, stv_point ours, const probe *at) {
    const stv_point theirs = gradient(&test->own[offset].samples, at);
    const double times = 1 + share_for(test, offset);
    return (stv_point){theirs.x - times * ours.x, theirs.y - times * ours.y};
}

/* Near rivals narrow it the most, so they come first. Far ones are much like their neighbours, so some are skipped. */
STV_INLINE stv_cone cone_at(const contest *test, stv_point apex, const probe *at) {
    const candidate *own = test->own;
    const stv_point ours = gradient(&own->samples, at);
    const int earlier = (int)stv_min_int(own - test->rows, MOST_EARLIER),
              later = (int)stv_min_int(test->end - own - 1, MOST_LATER);
    stv_cone cone = stv_cone_around((stv_point){-ours.x, -ours.y});
    for (int k = 1; (k <= earlier || k <= later) && !stv_is_empty(&cone); k += 1 + k / 4) {
        if (k <= later && own[k].head.node != STV_NO_NODE) stv_narrow(&cone, slope_over(test, k, ours, at), k);
        if (k > earlier || own[-k].head.node == STV_NO_NODE) continue;
        stv_point slopes[2] = {slope_over(test, -k, ours, at)};
        if (add_chords(&test->frame, &own[-k].samples, apex, test->room, slopes))
            stv_narrow_to_either(&cone, slopes[0], slopes[1], -k);
        else
            stv_narrow(&cone, slopes[0], -k);
    }
    return cone;
}

/* Whether the candidate loses at the apex to the rivals that a side of the cone rests on. Only then is it a proof. */
STV_INLINE bool holds(const contest *test, int offset, const probe *at) {
    const double lead = lead_over(test, &test->next, at);
    return lead < 0 && (!offset || lead_over(test, test->own + offset, at) + share_for(test, offset) * lead < 0);
}

/* The quick test. If it fails and there is a `region`, that is cut down to the cone. */
STV_INLINE bool is_beaten_in_all_directions(const contest *test, stv_polygon *region) {
    const candidate *own = test->own;
    /* Node 0 has no fit. Which call makes the first row's node that one must not matter. */
    if (own == test->rows || !own->head.node) return false;
    const summary before = with_fit(stv_node_at(test->l0, own->head.node)->values);
    const stv_point apex = point_of(&test->frame, &before);
    const probe at = probe_at(&test->frame, apex);
    /* Tangents are valid anywhere, but those from afar are not precise. */
    if (!(rise(&own->samples, &at) <= 4 * test->room + test->l0->lam)) return false;
    const stv_cone cone = cone_at(test, apex, &at);
    if (stv_is_empty(&cone) && holds(test, cone.sources[0], &at) && holds(test, cone.sources[1], &at)) return true;
    if (!region) return false;
    cut_by_later(test, &test->next, apex, &at, region);
    for (int side = 0; side < 2; side++) {
        const int offset = cone.sources[side];
        if (offset > 0)
            cut_by_later(test, own + offset, apex, &at, region);
        else if (offset < 0 && holds(test, offset, &at))
            stv_cut_by_line(region, apex, 0, stv_slope_of_side(&cone, side));
    }
    return false;
}

static bool is_beaten(stv_l0 *l0, const stv_layer *layer, const candidate *own, bool in_full) {
    const candidate *rows = (const candidate *)layer->rows.rows;
    const double room = layer->next.cost - own->head.cost;
    if (!can_be_tested(&own->samples, room)) return false;
    contest test = {l0,   rows,       rows + layer->rows.count, own, frame_of(l0, &own->samples), {.head = layer->next},
                    room, MOST_PROBES};
    stv_polygon region;
    if (in_full) set_box(&own->samples, room, &region);
    const bool beaten =
        is_beaten_in_all_directions(&test, in_full ? &region : NULL) || (in_full && is_beaten_within(&test, &region));
    /* Each probe visits up to all the rows. */
    l0->work += MOST_LATER / 4 + (MOST_PROBES - test.probes_left) * layer->rows.count / 2;
    return beaten;
}
