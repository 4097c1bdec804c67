/* A graph with a flow on it, which certifies a fit.
 *
 * A fit x is optimal if each node's outflow is weight * (value - x) / lam, no flow is above its edge's weight, and
 * every edge with a jump is full from the higher end to the lower. Nodes of equal fit form a group. The edges out
 * of a group are always full, so they alone give its trend, and the flow inside it can be sought on its own.
 */
#ifndef STV_NETWORK_H
#define STV_NETWORK_H

#include "../base/progress.h"
#include "trend.h"

/* One direction of an edge. `back` is the other, whose flow is the negative. */
typedef struct {
    int32_t to, back;
    double capacity, flow;
} stv_arc;

typedef struct {
    int32_t group;
    int32_t label; /* scratch: a height, a rank or a piece */
    double excess; /* scratch: outflow that the node still lacks */
} stv_node;

/* Scratch for pseudoflow.c: a node's place in its tree, and what is kept for each label. */
typedef struct {
    int32_t parent, arc_up, child, next, previous, arc_to_try;
} stv_twig;

typedef struct {
    int32_t first_root, last_root, n_nodes;
} stv_level;

typedef struct {
    int32_t n;
    const double *values, *weights;
    int32_t *first; /* the arcs of node v are first[v] to first[v + 1] */
    stv_arc *arcs;
    stv_node *nodes;
    bool *upper;    /* the side of each node in its group's latest cut */
    int32_t *queue; /* scratch for n nodes */
    stv_twig *twigs;
    stv_level *levels;
    bool has_missing;
    bool thin; /* pseudoflow does not suit it */
    stv_progress progress;
} stv_network;

/* All the nodes of one group. */
typedef struct {
    int32_t *nodes;
    int32_t count;
} stv_members;

#define STV_EACH_ARC(arc, net, v) \
    for (stv_arc *arc = (net)->arcs + (net)->first[v], *end_ = (net)->arcs + (net)->first[(v) + 1]; arc < end_; arc++)

STV_INLINE void stv_set_flow(const stv_network *net, stv_arc *arc, double flow) {
    arc->flow = flow;
    net->arcs[arc->back].flow = -flow;
}

/* With no flow, and every node a group of its own. It must be freed even if this fails. */
bool stv_network_init(stv_network *net, const stv_graph *graph, const stv_watch *watch);
void stv_network_free(stv_network *net);

typedef enum { STV_LOWER_SIDE, STV_UPPER_SIDE, STV_BOTH_SIDES } stv_sides;

/* The trend of a group, or that which one side of its cut would have. */
stv_trend stv_measure(const stv_network *net, stv_members group, stv_sides sides);

/* Looks for a flow under which the group follows `trend` at `lam`, which may be infinite. If there is none it
 * marks the least set of nodes that would rise, and returns true. */
bool stv_find_cut(stv_network *net, stv_members group, const stv_trend *trend, double lam);

/* Fills the edges of the cut, and sorts the members into the connected pieces that it leaves, each with an observed
 * node. Writes where each ends, and returns how many there are. The caller gives them their groups. */
int32_t stv_divide(stv_network *net, stv_members group, int32_t *ends);

/* Two quick guesses at the fit, less a constant. The second is rough, and leaves its flow in the network. Both are
 * false when out of memory. */
bool stv_guess_on_forest(stv_network *net, double lam, double *fit);
bool stv_guess_by_relaxation(stv_network *net, double lam, double *fit);

/* The length of a row, if the graph is an image with equal weights that the guess below suits, and otherwise 0. */
int32_t stv_image_width(const stv_network *net, double lam);

/* A close guess, which leaves its flow too. A jump in it can be believed if it is `margin` times what an edge can move
 * a node. `fit` starts as zeros. */
bool stv_guess_on_image(stv_network *net, int32_t width, double lam, double *fit, double *margin);

#endif
