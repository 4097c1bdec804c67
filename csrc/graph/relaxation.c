/* A rough fit and flow, by over-relaxed coordinate descent on the dual: each edge in turn carries what would level
 * its two ends, and a little more. A few sweeps settle all that is local, which is most of a busy image. */
#include "network.h"

enum { SWEEPS = 20, PLAIN_SWEEPS = 4, STRIDE = 4, BLOCK = 64 };

typedef struct {
    int32_t from, to, arc;
    double flow, limit, gain; /* unlike the network's, this flow is not divided by lam */
} edge;

typedef struct {
    double value, ease;
} point;

/* Neighbouring nodes are kept a little apart in the list, so that one step need not wait for the last. */
static int32_t list_edges(const stv_network *net, const point *points, double lam, edge *edges) {
    int32_t count = 0;
    for (int32_t block = 0; block < net->n; block += BLOCK)
        for (int32_t start = block; start < block + STRIDE; start++)
            for (int32_t v = start; v < net->n && v < block + BLOCK; v += STRIDE)
                STV_EACH_ARC(arc, net, v) {
                    if (arc->to < v || points[v].ease == 0 || points[arc->to].ease == 0) continue;
                    const double gain = 1 / (points[v].ease + points[arc->to].ease);
                    edges[count++] = (edge){v, arc->to, (int32_t)(arc - net->arcs), 0, lam * arc->capacity, gain};
                }
    return count;
}

static void relax(stv_network *net, point *points, edge *edges, double lam, double *fit) {
    for (int32_t v = 0; v < net->n; v++)
        points[v] = (point){net->values[v] - net->values[0], net->weights[v] > 0 ? 1 / net->weights[v] : 0};
    const int32_t count = list_edges(net, points, lam, edges);
    for (int sweep = 0; sweep < SWEEPS && stv_count_work(&net->progress, count / 4); sweep++) {
        const double factor = sweep < SWEEPS - PLAIN_SWEEPS ? 1.7 : 1;
        for (edge *e = edges; e < edges + count; e++) {
            point *from = points + e->from, *to = points + e->to;
            const double wanted = e->flow + factor * e->gain * (from->value - to->value);
            const double flow = stv_max(stv_min(wanted, e->limit), -e->limit);
            from->value -= (flow - e->flow) * from->ease;
            to->value += (flow - e->flow) * to->ease;
            e->flow = flow;
        }
    }
    for (const edge *e = edges; e < edges + count; e++) {
        stv_arc *arc = net->arcs + e->arc;
        stv_set_flow(net, arc, stv_max(stv_min(e->flow / lam, arc->capacity), -arc->capacity));
    }
    for (int32_t v = 0; v < net->n; v++) fit[v] = points[v].value;
}

bool stv_guess_by_relaxation(stv_network *net, double lam, double *fit) {
    edge *edges = stv_resize(NULL, (size_t)net->first[net->n] / 2, sizeof *edges);
    point *points = stv_resize(NULL, (size_t)net->n, sizeof *points);
    const bool ok = edges && points;
    if (ok) relax(net, points, edges, lam, fit);
    stv_free(edges);
    stv_free(points);
    return ok;
}
