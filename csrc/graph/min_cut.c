/* Whether a group can keep to its trend, and if not where it parts. */
#include "flow.h"

/* False if the flow that is there dwarfs the demands, and its rounding would hide them. */
static bool set_excesses(stv_flow *p, const stv_trend *trend, double lam) {
    const stv_network *net = p->net;
    double demands = 0, flows = 0;
    for (int32_t i = 0; i < p->group.count; i++) {
        const int32_t v = p->group.nodes[i];
        double out = 0, reach = 0, moved = 0;
        STV_EACH_ARC(arc, net, v) out += arc->flow, reach += arc->capacity, moved += fabs(arc->flow);
        const double weight = net->weights[v];
        const double wanted = weight * ((net->values[v] - trend->level) - trend->offset) / lam - weight * trend->slope;
        /* More than its edges can carry decides the node's side all the same, and a glitch would swamp the scale. */
        const double demand = stv_max(stv_min(wanted, 2 * reach), -2 * reach);
        net->nodes[v].excess = demand - out;
        net->nodes[v].label = demand != wanted;
        demands += fabs(demand), flows += moved;
    }
    p->tiny = 8 * DBL_EPSILON * (demands + flows);
    /* Such a node's excess is no rounding, however weak its edges are. */
    for (int32_t i = 0; i < p->group.count; i++) {
        stv_node *node = net->nodes + p->group.nodes[i];
        if (node->label) node->excess += copysign(16 * p->tiny, node->excess);
    }
    return flows <= 0x1p12 * demands;
}

static void clear_flow(const stv_flow *p) {
    for (int32_t i = 0; i < p->group.count; i++)
        STV_EACH_ARC(arc, p->net, p->group.nodes[i]) {
            if (p->net->nodes[arc->to].group == p->own) arc->flow = 0;
        }
}

bool stv_find_cut(stv_network *net, stv_members group, const stv_trend *trend, double lam) {
    if (group.count < 2) return false;
    stv_flow p = {net, group, net->nodes[group.nodes[0]].group, 0};
    if (!set_excesses(&p, trend, lam)) clear_flow(&p), set_excesses(&p, trend, lam);
    if (net->thin || (net->thin = !stv_pseudoflow(&p))) stv_push_relabel(&p);
    if (!stv_count_work(&net->progress, 4 * (int64_t)group.count) || !stv_unbalanced(&p)) return false;
    stv_search(&p, 1);
    for (int32_t i = 0; i < group.count; i++) net->upper[group.nodes[i]] = net->nodes[group.nodes[i]].label != STV_FAR;
    return true;
}
