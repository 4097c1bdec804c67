/* The fused lasso on a graph at one lam, by recursive minimum cuts.
 *
 * The nodes that end above a group's own trend are a minimum cut, so a group is cut there and its pieces are solved
 * alone, until none has a cut. A guess at the fit saves the first cuts: the graph is divided into regions at the
 * guessed jumps. Where two groups that were solved apart then lack the jump between them, they are solved again as one
 * region. At the end every edge agrees with its flow, so a guess affects only the time.
 */
#include "network.h"

/* After this many, the guess is dropped. */
enum { MOST_ROUNDS = 12 };

/* A jump in a rough guess is believed if it is this share of what its edge can move a node. */
static const double ROUGH_MARGIN = 0.2;

typedef struct {
    stv_network net;
    double lam, *fit;
    int32_t *regions; /* disjoint sets: each node's parent */
    int64_t *batches; /* the same for nodes that were last solved as one region, whose jumps are therefore right */
    int64_t n_batches;
    bool *solved;   /* of each region, at its root */
    int32_t *order; /* the nodes, with each group's together */
    int32_t *stops; /* where the group that starts at each place in `order` stops */
    int32_t *ends;  /* scratch for stv_divide */
} solver;

static int32_t root_of(int32_t *regions, int32_t v) {
    while (regions[v] != v) v = regions[v] = regions[regions[v]];
    return v;
}

/* False if they were one already. */
static bool unite(solver *s, int32_t u, int32_t v) {
    u = root_of(s->regions, u), v = root_of(s->regions, v);
    if (u == v) return false;
    s->regions[u < v ? v : u] = u < v ? u : v;
    s->solved[u] = s->solved[v] = false;
    return true;
}

static void separate(solver *s) {
    for (int32_t v = 0; v < s->net.n; v++) s->regions[v] = v, s->solved[v] = false;
}

static bool is_forest(solver *s) {
    if (s->net.first[s->net.n] / 2 >= s->net.n) return false;
    separate(s);
    for (int32_t v = 0; v < s->net.n; v++)
        STV_EACH_ARC(arc, &s->net, v) {
            if (arc->to < v && !unite(s, v, arc->to)) return false;
        }
    return true;
}

/* How far the arc can move the heavier of its ends. */
static double reach_of(const solver *s, int32_t v, const stv_arc *arc) {
    return s->lam * arc->capacity / stv_max(s->net.weights[v], s->net.weights[arc->to]);
}

/* A margin of 0 is for a guess that is right but for rounding. In any other, the flow must bear out a slight jump. */
static bool is_believed(const solver *s, int32_t v, const stv_arc *arc, double margin) {
    const double jump = s->fit[v] - s->fit[arc->to], reach = reach_of(s, v, arc);
    if (!(fabs(jump) > margin * reach)) return false;
    return margin == 0 || fabs(jump) > ROUGH_MARGIN * reach || copysign(1, jump) * arc->flow > 0.99 * arc->capacity;
}

/* A full edge could pull a missing node without limit, so those stay with all their neighbours. */
static void divide_at_jumps(solver *s, double margin) {
    const stv_network *net = &s->net;
    separate(s);
    for (int32_t v = 0; v < net->n; v++)
        STV_EACH_ARC(arc, net, v) {
            if (arc->to > v) continue;
            if (net->weights[v] > 0 && net->weights[arc->to] > 0 && is_believed(s, v, arc, margin))
                stv_set_flow(net, arc, copysign(arc->capacity, s->fit[v] - s->fit[arc->to]));
            else
                unite(s, v, arc->to);
        }
}

/* Lines up the nodes of the unsolved regions, and returns how many they are. */
static int32_t line_up(solver *s) {
    const int32_t n = s->net.n;
    int32_t *places = s->ends, count = 0;
    memset(places, 0, (size_t)n * sizeof *places);
    for (int32_t v = 0; v < n; v++) places[s->regions[v] = root_of(s->regions, v)]++;
    for (int32_t v = 0; v < n; v++) {
        const int32_t root = s->regions[v];
        if (s->solved[root]) continue;
        if (root == v) {
            const int32_t start = count;
            s->stops[start] = count += places[v];
            places[v] = start;
            s->batches[v] = s->n_batches++;
        }
        s->batches[v] = s->batches[root];
        s->order[places[root]++] = v;
    }
    return count;
}

/* Only the group in hand needs a name of its own. */
static void name(stv_network *net, stv_members group, int32_t label) {
    for (int32_t i = 0; i < group.count; i++) net->nodes[group.nodes[i]].group = label;
}

/* Afterwards each group is a region of its own, so that a wrong jump reopens no more than the two that it parts. */
static void solve_regions(solver *s) {
    stv_network *net = &s->net;
    const int32_t count = line_up(s);
    for (int32_t start = 0; start < count && stv_count_work(&net->progress, 8);) {
        const stv_members group = {s->order + start, s->stops[start] - start};
        name(net, group, -1);
        const stv_trend trend = stv_measure(net, group, STV_BOTH_SIDES);
        const bool cut = trend.weight > 0 && stv_find_cut(net, group, &trend, s->lam);
        const int32_t pieces = cut ? stv_divide(net, group, s->ends) : 1;
        name(net, group, 0);
        if (pieces > 1) {
            for (int32_t i = 0; i < pieces; i++) s->stops[start + (i ? s->ends[i - 1] : 0)] = start + s->ends[i];
            continue;
        }
        const double value = trend.weight > 0 ? stv_trend_at(&trend, s->lam) : NAN;
        for (int32_t i = 0; i < group.count; i++)
            s->fit[group.nodes[i]] = value, s->regions[group.nodes[i]] = group.nodes[0];
        start += group.count;
        net->progress.done = stv_max(net->progress.done, (double)start / net->n);
    }
    memset(s->solved, true, (size_t)net->n);
}

/* Unites regions between which a guessed jump is reversed or of rounding size. False if there are none. */
static bool mend_guess(solver *s) {
    const stv_network *net = &s->net;
    bool mended = false;
    for (int32_t v = 0; v < net->n; v++)
        STV_EACH_ARC(arc, net, v) {
            if (s->batches[v] == s->batches[arc->to] || arc->flow < 0) continue;
            if (!(s->fit[v] - s->fit[arc->to] > 8 * DBL_EPSILON * (fabs(s->fit[v]) + reach_of(s, v, arc))))
                mended |= unite(s, v, arc->to);
        }
    return mended;
}

/* Fills in `fit`, and the margin by which to believe its jumps. False when out of memory. */
static bool guess(solver *s, double *margin) {
    stv_network *net = &s->net;
    net->thin = is_forest(s);
    *margin = net->thin ? 0 : ROUGH_MARGIN;
    if (net->thin) return stv_guess_on_forest(net, s->lam, s->fit);
    const int32_t width = stv_image_width(net, s->lam);
    if (width) return stv_guess_on_image(net, width, s->lam, s->fit, margin);
    return stv_guess_by_relaxation(net, s->lam, s->fit);
}

static bool solve(solver *s, bool shortcuts) {
    memset(s->fit, 0, (size_t)s->net.n * sizeof *s->fit);
    double margin = INFINITY;
    if (shortcuts && !guess(s, &margin)) return false;
    if (s->net.progress.stopped) return true;
    divide_at_jumps(s, margin);
    for (int round = 1; !s->net.progress.stopped; round++) {
        solve_regions(s);
        if (!mend_guess(s)) break;
        if (round == MOST_ROUNDS) divide_at_jumps(s, INFINITY);
    }
    return true;
}

stv_outcome stv_graph_denoise(const stv_graph *graph, double lam, bool shortcuts, const stv_watch *watch, double *fit) {
    const size_t n = (size_t)graph->n;
    int32_t *lists = stv_resize(NULL, n, 4 * sizeof *lists);
    solver s = {.lam = lam, .fit = fit, .solved = stv_resize(NULL, n, sizeof(bool))};
    s.batches = stv_resize(NULL, n, sizeof *s.batches);
    bool ok = stv_network_init(&s.net, graph, watch) && lists && s.solved && s.batches;
    if (ok) {
        s.regions = lists, s.order = lists + n, s.stops = lists + 2 * n, s.ends = lists + 3 * n;
        ok = solve(&s, shortcuts);
    }
    stv_network_free(&s.net);
    stv_free(s.solved);
    stv_free(s.batches);
    stv_free(lists);
    return stv_outcome_of(&s.net.progress, ok);
}
