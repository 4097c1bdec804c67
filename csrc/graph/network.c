/* Building a network, and measuring and dividing its groups. */
#include "network.h"

static bool counts(const stv_graph *graph, int32_t edge) {
    return graph->ends[2 * edge] != graph->ends[2 * edge + 1] &&
           (!graph->edge_weights || graph->edge_weights[edge] > 0);
}

bool stv_network_init(stv_network *net, const stv_graph *graph, const stv_watch *watch) {
    const size_t n = (size_t)graph->n;
    *net = (stv_network){
        .n = graph->n,
        .values = graph->values,
        .weights = graph->weights,
        .first = stv_resize(NULL, n + 1, sizeof *net->first),
        .arcs = stv_resize(NULL, 2 * (size_t)graph->n_edges, sizeof *net->arcs),
        .nodes = stv_resize(NULL, n, sizeof *net->nodes),
        .upper = stv_resize(NULL, n, sizeof *net->upper),
        .queue = stv_resize(NULL, n, sizeof *net->queue),
        .twigs = stv_resize(NULL, n, sizeof *net->twigs),
        .levels = stv_resize(NULL, n + 3, sizeof *net->levels),
        .progress = {.watch = watch},
    };
    if (!(net->first && net->arcs && net->nodes && net->upper && net->queue && net->twigs && net->levels)) return false;
    memset(net->first, 0, (n + 1) * sizeof *net->first);
    for (int32_t edge = 0; edge < graph->n_edges; edge++)
        for (int end = 0; end < 2 && counts(graph, edge); end++) net->first[graph->ends[2 * edge + end] + 1]++;
    int32_t *next = net->queue;
    for (int32_t v = 0; v < net->n; v++) {
        net->first[v + 1] += next[v] = net->first[v];
        net->nodes[v] = (stv_node){.group = v};
        net->upper[v] = false;
        net->has_missing |= net->weights[v] == 0;
    }
    for (int32_t edge = 0; edge < graph->n_edges; edge++) {
        if (!counts(graph, edge)) continue;
        const int32_t u = graph->ends[2 * edge], v = graph->ends[2 * edge + 1], out = next[u]++, in = next[v]++;
        const double capacity = graph->edge_weights ? graph->edge_weights[edge] : 1;
        net->arcs[out] = (stv_arc){v, in, capacity, 0};
        net->arcs[in] = (stv_arc){u, out, capacity, 0};
    }
    return true;
}

void stv_network_free(stv_network *net) {
    stv_free(net->first);
    stv_free(net->arcs);
    stv_free(net->nodes);
    stv_free(net->upper);
    stv_free(net->queue);
    stv_free(net->twigs);
    stv_free(net->levels);
}

STV_INLINE bool among(const stv_network *net, int32_t v, stv_sides sides) {
    return sides == STV_BOTH_SIDES || net->upper[v] == (sides == STV_UPPER_SIDE);
}

stv_trend stv_measure(const stv_network *net, stv_members group, stv_sides sides) {
    const int32_t own = net->nodes[group.nodes[0]].group;
    double pull = 0, weight = 0, heaviest = -1, level = 0, sum = 0;
    for (int32_t i = 0; i < group.count; i++) {
        const int32_t v = group.nodes[i];
        if (!among(net, v, sides)) continue;
        weight += net->weights[v];
        if (net->weights[v] > heaviest) heaviest = net->weights[v], level = net->values[v];
        STV_EACH_ARC(arc, net, v) {
            if (net->nodes[arc->to].group != own)
                pull -= arc->flow;
            else if (!among(net, arc->to, sides))
                pull -= net->upper[v] ? arc->capacity : -arc->capacity;
        }
    }
    if (weight == 0) return (stv_trend){.level = level};
    /* The second round sums about the mean, where the terms are smallest. */
    for (int round = 0; round < 2; round++) {
        level += sum / weight;
        sum = 0;
        for (int32_t i = 0; i < group.count; i++)
            if (among(net, group.nodes[i], sides))
                sum += net->weights[group.nodes[i]] * (net->values[group.nodes[i]] - level);
    }
    return (stv_trend){level, sum / weight, pull / weight, weight};
}

/* Labels the piece around `seed`, leaves its nodes in the queue, and returns how many they are. */
static int32_t flood_fill(stv_network *net, int32_t seed, int32_t piece) {
    stv_node *nodes = net->nodes;
    int32_t count = 0;
    nodes[net->queue[count++] = seed].label = piece;
    for (int32_t i = 0; i < count; i++)
        STV_EACH_ARC(arc, net, net->queue[i]) {
            stv_node *other = nodes + arc->to;
            if (other->group == nodes[seed].group && other->label < 0 && net->upper[arc->to] == net->upper[seed]) {
                other->label = piece;
                net->queue[count++] = arc->to;
            }
        }
    return count;
}

static void clear_labels(stv_network *net, stv_members group) {
    for (int32_t i = 0; i < group.count; i++) net->nodes[group.nodes[i]].label = -1;
}

/* A piece of missing nodes alone is pulled equally both ways, so it may as well be on the other side. */
static void turn_weightless(stv_network *net, stv_members group, bool upper) {
    clear_labels(net, group);
    for (int32_t i = 0; i < group.count; i++) {
        const int32_t seed = group.nodes[i];
        if (net->nodes[seed].label >= 0 || net->upper[seed] != upper) continue;
        int32_t size = flood_fill(net, seed, 0), missing = 0;
        while (missing < size && net->weights[net->queue[missing]] == 0) missing++;
        for (int32_t j = 0; missing == size && j < size; j++) net->upper[net->queue[j]] = !upper;
    }
}

int32_t stv_divide(stv_network *net, stv_members group, int32_t *ends) {
    for (int side = 0; net->has_missing && side < 2; side++) turn_weightless(net, group, side);
    clear_labels(net, group);
    int32_t pieces = 0, placed = 0;
    for (int32_t i = 0; i < group.count; i++) {
        const int32_t v = group.nodes[i];
        if (net->nodes[v].label < 0) {
            ends[pieces] = placed;
            placed += flood_fill(net, v, pieces++);
        }
        if (net->upper[v])
            STV_EACH_ARC(arc, net, v) {
                if (net->nodes[arc->to].group == net->nodes[v].group && !net->upper[arc->to])
                    stv_set_flow(net, arc, arc->capacity);
            }
    }
    /* Members keep their order, which is that of memory. */
    for (int32_t i = 0; i < group.count; i++) net->queue[ends[net->nodes[group.nodes[i]].label]++] = group.nodes[i];
    memcpy(group.nodes, net->queue, (size_t)group.count * sizeof *group.nodes);
    return pieces;
}
