/* The maximum flow on long thin graphs, where pseudoflow takes quadratic time.
 *
 * One sweep along a spanning tree cancels most of the excess, and on a tree all of it. Goldberg and Tarjan's
 * push-relabel method moves the rest, with its heights set afresh by a search from the deficits whenever it has
 * relabelled for about as long as that takes.
 */
#include "flow.h"

/* A nearly full edge would make a poor branch. */
STV_INLINE bool is_slack(const stv_arc *arc) { return fabs(arc->flow) < 0.99 * arc->capacity; }

static void sweep(const stv_flow *p) {
    const stv_network *net = p->net;
    stv_node *nodes = net->nodes;
    int32_t count = 0;
    for (int32_t i = 0; i < p->group.count; i++) nodes[p->group.nodes[i]].label = STV_FAR;
    for (int32_t i = 0, seen = 0; i < p->group.count; i++) {
        if (nodes[p->group.nodes[i]].label != STV_FAR) continue;
        net->queue[count] = p->group.nodes[i];
        nodes[p->group.nodes[i]].label = count++;
        for (; seen < count; seen++)
            STV_EACH_ARC(arc, net, net->queue[seen]) {
                stv_node *other = nodes + arc->to;
                if (other->label == STV_FAR && other->group == p->own && is_slack(arc)) {
                    net->queue[count] = arc->to;
                    other->label = count++;
                }
            }
    }
    while (--count > 0) {
        stv_node *node = nodes + net->queue[count];
        STV_EACH_ARC(arc, net, net->queue[count]) {
            if (nodes[arc->to].label < count && nodes[arc->to].group == p->own && is_slack(arc))
                stv_push_along(net, node, arc);
            if (node->excess == 0) break;
        }
    }
}

/* One round, first in first out. False if no excess can reach a deficit. */
static bool discharge(const stv_flow *p) {
    const stv_network *net = p->net;
    stv_node *nodes = net->nodes;
    const int32_t size = p->group.count, reached = stv_search(p, -1);
    int32_t *ring = net->queue, waiting = 0;
    for (int32_t i = 0; i < reached; i++)
        if (nodes[ring[i]].excess > p->tiny) ring[waiting++] = ring[i];
    if (!waiting) return false;
    /* The ring runs backwards, so that the farthest go first and their excess gathers on the way. */
    int32_t head = waiting - 1, tail = size - 1;
    for (int32_t budget = size / 4 + 8; waiting && budget; waiting--) {
        const int32_t v = ring[head];
        head = (head ? head : size) - 1;
        stv_node *node = nodes + v;
        int32_t lowest = STV_FAR;
        STV_EACH_ARC(arc, net, v) {
            stv_node *other = nodes + arc->to;
            if (other->group != p->own || !(arc->capacity - arc->flow > p->tiny)) continue;
            if (other->label >= node->label) {
                lowest = other->label < lowest ? other->label : lowest;
                continue;
            }
            const bool idle = !(other->excess > p->tiny);
            stv_push_along(net, node, arc);
            if (idle && other->excess > p->tiny) ring[tail] = arc->to, tail = (tail ? tail : size) - 1, waiting++;
            if (!(node->excess > p->tiny)) break;
        }
        if (!(node->excess > p->tiny)) continue;
        budget--;
        node->label = lowest < size ? lowest + 1 : STV_FAR;
        if (node->label != STV_FAR) ring[tail] = v, tail = (tail ? tail : size) - 1, waiting++;
    }
    return true;
}

void stv_push_relabel(const stv_flow *p) {
    sweep(p);
    while (stv_count_work(&p->net->progress, 8 * (int64_t)p->group.count) && stv_unbalanced(p) && discharge(p))
        continue;
}
