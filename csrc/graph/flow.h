/* The maximum flow inside one group: moving excess to deficits until none can reach one. */
#ifndef STV_FLOW_H
#define STV_FLOW_H

#include "network.h"

enum { STV_FAR = INT32_MAX };

typedef struct {
    stv_network *net;
    stv_members group;
    int32_t own;
    double tiny; /* an excess or a spare capacity that may be rounding */
} stv_flow;

/* Both go on from whatever flow is there. The first gives up, with false, where it would be slow. */
bool stv_pseudoflow(const stv_flow *p);
void stv_push_relabel(const stv_flow *p);

/* Moves as much of `from`'s excess or deficit as the arc allows. */
STV_INLINE void stv_push_along(const stv_network *net, stv_node *from, stv_arc *arc) {
    const double wanted = arc->flow + from->excess, flow = stv_max(stv_min(wanted, arc->capacity), -arc->capacity);
    const double amount = flow == wanted ? from->excess : flow - arc->flow;
    stv_set_flow(net, arc, flow);
    from->excess -= amount;
    net->nodes[arc->to].excess += amount;
}

/* Labels each node with its distance to a deficit (sign -1) or from an excess (sign 1), over arcs with room.
 * Leaves those that it reached in the queue, nearest first, and returns how many they are. */
STV_INLINE int32_t stv_search(const stv_flow *p, double sign) {
    const stv_network *net = p->net;
    stv_node *nodes = net->nodes;
    int32_t count = 0;
    for (int32_t i = 0; i < p->group.count; i++) {
        const int32_t v = p->group.nodes[i];
        const bool source = sign * nodes[v].excess > p->tiny;
        nodes[v].label = source ? 0 : STV_FAR;
        net->queue[count] = v;
        count += source;
    }
    for (int32_t i = 0; i < count && count < p->group.count; i++) {
        const int32_t v = net->queue[i], distance = nodes[v].label + 1;
        STV_EACH_ARC(arc, net, v) {
            stv_node *other = nodes + arc->to;
            if (other->label == STV_FAR && other->group == p->own && arc->capacity - sign * arc->flow > p->tiny) {
                other->label = distance;
                net->queue[count++] = arc->to;
            }
        }
    }
    return count;
}

static inline bool stv_unbalanced(const stv_flow *p) {
    double least = 0, most = 0;
    for (int32_t i = 0; i < p->group.count; i++) {
        const double excess = p->net->nodes[p->group.nodes[i]].excess;
        least = stv_min(least, excess);
        most = stv_max(most, excess);
    }
    return most > p->tiny && -least > p->tiny;
}

#endif
