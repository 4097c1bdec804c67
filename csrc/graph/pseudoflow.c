/* Hochbaum's pseudoflow method (2008), highest label first.
 *
 * Nodes form trees whose roots hold all the excess and deficit, so that many small amounts travel as one. A tree with
 * excess looks for an arc with room to a node whose label is one less, hangs itself there, and sends its excess to the
 * new root. The tree breaks where an arc fills. If there is no such arc its labels rise; above an empty label it can
 * reach no deficit, and is done.
 */
#include "flow.h"

enum { NONE = -1 };

typedef struct {
    const stv_network *net;
    stv_node *nodes;
    stv_twig *twigs;
    stv_level *levels;
    int32_t own, highest;
    double tiny;
    int64_t work;
} grove;

/* A root has no siblings, so `next` serves for its turn. */
STV_INLINE void enlist(grove *g, int32_t root) {
    const int32_t label = g->nodes[root].label;
    stv_level *level = g->levels + label;
    *(level->first_root == NONE ? &level->first_root : &g->twigs[level->last_root].next) = root;
    g->twigs[level->last_root = root].next = NONE;
    if (label > g->highest) g->highest = label;
}

STV_INLINE void attach(stv_twig *twigs, int32_t v, int32_t parent, int32_t arc) {
    stv_twig *own = twigs + v;
    own->parent = parent, own->arc_up = arc, own->previous = NONE, own->next = twigs[parent].child;
    if (own->next != NONE) twigs[own->next].previous = v;
    twigs[parent].child = v;
}

STV_INLINE void detach(stv_twig *twigs, int32_t v) {
    stv_twig *own = twigs + v;
    *(own->previous == NONE ? &twigs[own->parent].child : &twigs[own->previous].next) = own->next;
    if (own->next != NONE) twigs[own->next].previous = own->previous;
    own->parent = NONE;
}

STV_INLINE void retire(grove *g, int32_t root) {
    int32_t *stack = g->net->queue, count = 0;
    for (stack[count++] = root; count;) {
        const int32_t v = stack[--count];
        g->levels[g->nodes[v].label].n_nodes--;
        g->nodes[v].label = STV_FAR;
        for (int32_t child = g->twigs[v].child; child != NONE; child = g->twigs[child].next) stack[count++] = child;
    }
}

/* Whether `v` has an arc with room to the label below, which is then its `arc_to_try`. */
STV_INLINE bool has_way_down(grove *g, int32_t v, int32_t label) {
    const int32_t end = g->net->first[v + 1];
    int32_t at = g->twigs[v].arc_to_try;
    for (; at < end; at++) {
        const stv_arc *arc = g->net->arcs + at;
        const stv_node *other = g->nodes + arc->to;
        if ((other->label == label - 1) & (other->group == g->own) & (arc->capacity - arc->flow > g->tiny)) break;
    }
    return (g->twigs[v].arc_to_try = at) < end;
}

/* A node with the root's label and a way down, or NONE. Those without one are raised, children first. */
STV_INLINE int32_t find_way_down(grove *g, int32_t root, int32_t label) {
    int32_t v = root;
    while (!has_way_down(g, v, label)) {
        int32_t child = g->twigs[v].child;
        for (;; child = g->twigs[v].next, v = g->twigs[v].parent) {
            while (child != NONE && g->nodes[child].label != label) child = g->twigs[child].next;
            if (child != NONE) break;
            g->nodes[v].label++, g->levels[label].n_nodes--, g->levels[label + 1].n_nodes++, g->work++;
            g->twigs[v].arc_to_try = g->net->first[v];
            if (v == root) return NONE;
        }
        v = child;
    }
    return v;
}

/* Turns the path from `v` to its root upside down, under the arc that it found. */
STV_INLINE void rehang(grove *g, int32_t v) {
    for (int32_t arc = g->twigs[v].arc_to_try, parent = g->net->arcs[arc].to;;) {
        const stv_twig old = g->twigs[v];
        if (old.parent != NONE) detach(g->twigs, v);
        attach(g->twigs, v, parent, arc);
        if (old.parent == NONE) return;
        parent = v, v = old.parent, arc = g->net->arcs[old.arc_up].back;
    }
}

STV_INLINE void send_up(grove *g, int32_t v) {
    for (int32_t parent; g->nodes[v].excess > g->tiny && (parent = g->twigs[v].parent) != NONE; v = parent) {
        const bool listed = g->nodes[parent].excess > g->tiny;
        stv_push_along(g->net, g->nodes + v, g->net->arcs + g->twigs[v].arc_up);
        g->work++;
        if (g->nodes[v].excess > g->tiny) detach(g->twigs, v), enlist(g, v);
        if (g->twigs[parent].parent == NONE && !listed && g->nodes[parent].excess > g->tiny) enlist(g, parent);
    }
}

bool stv_pseudoflow(const stv_flow *p) {
    stv_network *net = p->net;
    const int32_t size = p->group.count;
    grove g = {net, net->nodes, net->twigs, net->levels, p->own, 0, p->tiny, 0};
    int32_t ready = 0;
    while (ready < 2) g.levels[ready++] = (stv_level){NONE, NONE, 0};
    for (int32_t i = 0; i < size; i++) {
        const int32_t v = p->group.nodes[i];
        g.twigs[v] = (stv_twig){.parent = NONE, .child = NONE, .arc_to_try = net->first[v]};
        g.levels[g.nodes[v].label = g.nodes[v].excess > g.tiny].n_nodes++;
        if (g.nodes[v].label) enlist(&g, v);
    }
    /* Several times what flat regions of an image need. */
    for (int64_t budget = size * (int64_t)(64 + sqrt(size) / 2); g.highest >= 0; budget -= g.work, g.work = 0) {
        const int32_t label = g.highest, root = g.levels[label].first_root;
        if (root == NONE) {
            g.highest--;
            continue;
        }
        if (budget < 0) return false;
        if (ready == label + 1) g.levels[ready++] = (stv_level){NONE, NONE, 0};
        g.levels[label].first_root = g.twigs[root].next;
        int32_t v;
        if (label && !g.levels[label - 1].n_nodes)
            retire(&g, root);
        else if ((v = find_way_down(&g, root, label)) == NONE)
            enlist(&g, root);
        else
            rehang(&g, v), send_up(&g, root);
        if (!stv_count_work(&net->progress, g.work)) break;
    }
    return true;
}
