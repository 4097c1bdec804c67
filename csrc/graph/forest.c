/* Johnson's dynamic program on a forest, from the leaves up, in O(n log n) time.
 *
 * The derivative of a subtree's cost in its root's value is piecewise linear. The edge to the parent clamps it, which
 * eats knots from both ends and adds one at each. Siblings' derivatives add, so the knots are in two pairing heaps,
 * which merge in constant time: one has the leftmost on top, and one the rightmost.
 */
#include "network.h"

enum { NONE = -1 };

/* Node v makes knots 2v and 2v + 1, which are also the least and the greatest value that it can take. */
typedef struct {
    double at;
    double bend; /* the change of slope there; 0 once it is eaten, from either end */
    int32_t child[2], sibling[2];
} knot;

typedef struct {
    int32_t parent, heap[2];
    double capacity; /* of the edge to the parent */
    double reach;    /* the children's derivatives add up to between -reach and reach */
} branch;

/* Side 1 is side 0 in a mirror. */
STV_INLINE double facing(int side) { return side ? -1 : 1; }

STV_INLINE int32_t meld(knot *knots, int side, int32_t a, int32_t b) {
    if (a == NONE || b == NONE) return a == NONE ? b : a;
    const bool swap = facing(side) * knots[b].at < facing(side) * knots[a].at;
    const int32_t top = swap ? b : a, under = swap ? a : b;
    knots[under].sibling[side] = knots[top].child[side];
    knots[top].child[side] = under;
    return top;
}

STV_INLINE int32_t without_top(knot *knots, int side, int32_t top) {
    int32_t pairs = NONE, heap = NONE;
    for (int32_t a = knots[top].child[side], next; a != NONE; a = next) {
        const int32_t b = knots[a].sibling[side];
        next = b == NONE ? NONE : knots[b].sibling[side];
        const int32_t pair = meld(knots, side, a, b);
        knots[pair].sibling[side] = pairs;
        pairs = pair;
    }
    for (int32_t next; pairs != NONE; pairs = next) {
        next = knots[pairs].sibling[side];
        heap = meld(knots, side, heap, pairs);
    }
    return heap;
}

/* The knot at which the derivative, followed in from one side, comes within `limit`. */
STV_INLINE knot clamp(knot *knots, branch *own, int side, double value, double weight, double limit) {
    double at = facing(side) * value, height = limit - own->reach, slope = weight;
    for (int32_t top; (top = own->heap[side]) != NONE; own->heap[side] = without_top(knots, side, top)) {
        if (knots[top].bend == 0) continue;
        const double next = facing(side) * knots[top].at, there = height + slope * (next - at);
        if (there >= 0) break;
        at = next, height = there, slope += facing(side) * knots[top].bend;
        knots[top].bend = 0;
    }
    return (knot){facing(side) * (slope > 0 ? at - height / slope : at), facing(side) * slope, {NONE, NONE}, {0}};
}

/* Puts parents before their children in the network's queue. */
static void hang(stv_network *net, branch *branches) {
    for (int32_t v = 0; v < net->n; v++) branches[v] = (branch){NONE, {NONE, NONE}, 0, 0};
    for (int32_t root = 0, count = 0, seen = 0; root < net->n; root++) {
        if (branches[root].parent != NONE) continue;
        branches[net->queue[count++] = root].parent = root;
        for (; seen < count; seen++)
            STV_EACH_ARC(arc, net, net->queue[seen]) {
                if (branches[arc->to].parent != NONE) continue;
                branches[arc->to].parent = net->queue[seen];
                branches[arc->to].capacity = arc->capacity;
                net->queue[count++] = arc->to;
            }
    }
}

static void solve(stv_network *net, branch *branches, knot *knots, double lam, double *fit) {
    const double centre = net->values[0];
    for (int32_t i = net->n - 1; i >= 0; i--) {
        if (!stv_count_work(&net->progress, 8)) return;
        const int32_t v = net->queue[i];
        branch *own = branches + v, *parent = branches + own->parent;
        const double value = net->values[v] - centre, weight = net->weights[v], limit = lam * own->capacity;
        if (weight == 0 && own->reach <= limit) {
            knots[2 * v].at = -INFINITY, knots[2 * v + 1].at = INFINITY;
        } else {
            knots[2 * v] = clamp(knots, own, 0, value, weight, limit);
            knots[2 * v + 1] = clamp(knots, own, 1, value, weight, limit);
            for (int k = 0; k < 4; k++) own->heap[k / 2] = meld(knots, k / 2, own->heap[k / 2], 2 * v + k % 2);
            own->reach = limit;
        }
        if (parent == own) continue;
        parent->reach += own->reach;
        for (int side = 0; side < 2; side++)
            parent->heap[side] = meld(knots, side, parent->heap[side], own->heap[side]);
    }
    for (int32_t i = 0; i < net->n; i++) {
        const int32_t v = net->queue[i], parent = branches[v].parent;
        fit[v] = stv_max(stv_min(parent == v ? 0 : fit[parent], knots[2 * v + 1].at), knots[2 * v].at);
    }
}

bool stv_guess_on_forest(stv_network *net, double lam, double *fit) {
    branch *branches = stv_resize(NULL, (size_t)net->n, sizeof *branches);
    knot *knots = stv_resize(NULL, 2 * (size_t)net->n, sizeof *knots);
    const bool ok = branches && knots;
    if (ok) {
        hang(net, branches);
        solve(net, branches, knots, lam, fit);
    }
    stv_free(branches);
    stv_free(knots);
    return ok;
}
