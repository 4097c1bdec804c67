/* The solution path on any graph (Hoefling, 2010, Algorithm 1).
 *
 * Each group has one event on the heap: the first lam at which it meets a neighbour, or splits. When a neighbour
 * changes, that neighbour schedules the pair anew, so an event may come early and find nothing to do, but never late.
 *
 * Events that coincide are taken together. All the groups that touch are merged, and the whole is then cut wherever it
 * must be, each time by the minimum cut for a slightly greater lam. Such pieces only move apart, so this cannot cycle.
 */
#include "../base/event_heap.h"
#include "network.h"
#include "../base/table.h"

enum { NONE = -1 };

/* Two linked lists of nodes for each group: all of them, and those that may have an edge out of it. */
enum { ALL, BORDER };

typedef struct {
    stv_trend trend;
    int32_t size, head[2], tail[2];
    bool splits; /* its event is a split, whose sides are marked in the network */
    bool touched;
} group;

typedef struct {
    stv_network net;
    stv_event_heap heap;
    group *groups;
    int32_t *next[2];
    int32_t *unused, n_unused;   /* numbers of groups */
    int32_t *pending, n_pending; /* groups to be merged, or to be scheduled */
    int32_t *members, *ends;     /* scratch */
    int32_t max_split_size;
    double now, recorded, max_lam;
    long double residual_growth;
    int64_t n_groups; /* with an observed node */
    stv_table steps, moves, lines;
    bool exact, had_memory;
} tracer;

#define EACH_NODE(v, t, g, list) for (int32_t v = (t)->groups[g].head[list]; v != NONE; v = (t)->next[list][v])

static void record(tracer *t, stv_table *table, const void *row) {
    if (stv_table_reserve(table, table->count + 1))
        memcpy(stv_row(table, table->count++), row, table->row_size);
    else
        t->had_memory = false;
}

static void move(tracer *t, int32_t v, int32_t g) {
    t->net.nodes[v].group = g;
    record(t, &t->moves, &(stv_path_move){t->recorded, v, g});
}

static void count_in(tracer *t, const stv_trend *trend, int sign) {
    t->residual_growth += sign * stv_residual_growth(trend);
    t->n_groups += sign * (trend->weight > 0);
}

static void set_trend(tracer *t, int32_t g, stv_trend trend) {
    t->groups[g].trend = trend;
    count_in(t, &trend, 1);
    record(t, &t->lines, &(stv_path_line){t->recorded, trend.level, trend.offset, trend.slope, g});
}

static void found(tracer *t, int32_t g, stv_members members) {
    const int32_t first = members.nodes[0], last = members.nodes[members.count - 1];
    t->groups[g] = (group){.size = members.count, .head = {first, first}, .tail = {last, last}};
    for (int32_t i = 0; i < members.count; i++)
        t->next[ALL][members.nodes[i]] = t->next[BORDER][members.nodes[i]] =
            i + 1 < members.count ? members.nodes[i + 1] : NONE;
    set_trend(t, g, stv_measure(&t->net, members, STV_BOTH_SIDES));
}

static stv_members members_of(tracer *t, int32_t g) {
    stv_members members = {t->members, 0};
    EACH_NODE(v, t, g, ALL) members.nodes[members.count++] = v;
    return members;
}

/* Drops inner nodes from the border, but for the first, and returns the neighbours' pull. */
static double trim_border(tracer *t, int32_t g) {
    group *own = t->groups + g;
    double pull = 0;
    own->tail[BORDER] = own->head[BORDER];
    EACH_NODE(v, t, g, BORDER) {
        bool outer = false;
        STV_EACH_ARC(arc, &t->net, v) {
            if (t->net.nodes[arc->to].group != g) outer = true, pull -= arc->flow;
        }
        if (outer && v != own->head[BORDER]) own->tail[BORDER] = t->next[BORDER][own->tail[BORDER]] = v;
    }
    t->next[BORDER][own->tail[BORDER]] = NONE;
    return pull;
}

/* Lists `g` and all that it touches, directly or not, and returns the largest. */
static int32_t find_touching(tracer *t, int32_t g) {
    int32_t largest = g;
    t->groups[t->pending[0] = g].touched = true;
    t->n_pending = 1;
    for (int32_t i = 0; i < t->n_pending; i++) {
        const group *own = t->groups + t->pending[i];
        if (own->size > t->groups[largest].size) largest = t->pending[i];
        EACH_NODE(v, t, t->pending[i], BORDER)
            STV_EACH_ARC(arc, &t->net, v) {
                group *other = t->groups + t->net.nodes[arc->to].group;
                if (other->touched || arc->flow * stv_gap(&own->trend, &other->trend, t->now, arc->capacity) > 0)
                    continue;
                other->touched = true;
                t->pending[t->n_pending++] = t->net.nodes[arc->to].group;
            }
    }
    for (int32_t i = 0; i < t->n_pending; i++) t->groups[t->pending[i]].touched = false;
    return largest;
}

/* Returns the group that `g` is then part of. */
static int32_t merge_touching(tracer *t, int32_t g) {
    g = find_touching(t, g);
    if (t->n_pending == 1) return g;
    group *own = t->groups + g;
    stv_trend trend = own->trend;
    for (int32_t i = 0; i < t->n_pending; i++) {
        const int32_t h = t->pending[i];
        group *other = t->groups + h;
        count_in(t, &other->trend, -1);
        if (h == g) continue;
        EACH_NODE(v, t, h, ALL) move(t, v, g);
        for (int list = ALL; list <= BORDER; list++) {
            t->next[list][own->tail[list]] = other->head[list];
            own->tail[list] = other->tail[list];
        }
        trend = stv_pooled(&trend, &other->trend);
        own->size += other->size;
        other->size = 0;
        stv_schedule(&t->heap, h, INFINITY);
        t->unused[t->n_unused++] = h;
    }
    const double pull = trim_border(t, g);
    trend.slope = trend.weight > 0 ? pull / trend.weight : 0;
    own->splits = false;
    set_trend(t, g, trend);
    return g;
}

/* Makes the pieces of the marked cut pending. The largest keeps the number. False if the cut came to nothing. */
static bool split(tracer *t, int32_t g) {
    const stv_members all = members_of(t, g);
    const int32_t pieces = stv_divide(&t->net, all, t->ends + 1);
    if (pieces == 1) return false;
    int32_t *ends = t->ends, largest = ends[0] = 0;
    for (int32_t i = 1; i < pieces; i++)
        if (ends[i + 1] - ends[i] > ends[largest + 1] - ends[largest]) largest = i;
    count_in(t, &t->groups[g].trend, -1);
    for (int32_t i = 0; i < pieces; i++) {
        const int32_t h = t->pending[t->n_pending++] = i == largest ? g : t->unused[--t->n_unused];
        for (int32_t j = ends[i]; h != g && j < ends[i + 1]; j++) move(t, all.nodes[j], h);
    }
    for (int32_t i = 0; i < pieces; i++)
        found(t, t->pending[t->n_pending - pieces + i], (stv_members){all.nodes + ends[i], ends[i + 1] - ends[i]});
    return true;
}

static double first_meeting(tracer *t, int32_t g) {
    const stv_trend *own = &t->groups[g].trend;
    double lam = INFINITY;
    EACH_NODE(v, t, g, BORDER) {
        /* For the other passes over the border too. */
        stv_count_work(&t->net.progress, 2 + t->net.first[v + 1] - t->net.first[v]);
        STV_EACH_ARC(arc, &t->net, v) {
            const int32_t h = t->net.nodes[arc->to].group;
            if (h == g) continue;
            const stv_trend *other = &t->groups[h].trend;
            lam = stv_min(lam, arc->flow > 0 ? stv_meeting(own, other) : stv_meeting(other, own));
        }
    }
    return stv_max(lam, t->now * (1 + STV_TIE));
}

/* When the group splits, if that is by `horizon`, or else infinity. A cut that is found at one lam opens at an earlier
 * one, where the search goes on: Newton's method on a piecewise linear function. */
static double first_split(tracer *t, int32_t g, double horizon) {
    const stv_members members = members_of(t, g);
    double opens = INFINITY;
    for (double lam = horizon; lam > 0 && stv_find_cut(&t->net, members, &t->groups[g].trend, lam); lam = opens) {
        const stv_trend upper = stv_measure(&t->net, members, STV_UPPER_SIDE);
        const stv_trend lower = stv_measure(&t->net, members, STV_LOWER_SIDE);
        if (upper.weight == 0 || lower.weight == 0) return INFINITY;
        opens = stv_meeting(&lower, &upper);
        if (opens < INFINITY && stv_gap(&lower, &upper, t->now, 0) <= 0) return t->now;
        if (!(opens < lam)) break;
    }
    return opens;
}

static void schedule_pending(tracer *t) {
    while (t->n_pending && !t->net.progress.stopped) {
        const int32_t g = t->pending[--t->n_pending];
        group *own = t->groups + g;
        const double meets = first_meeting(t, g);
        double opens = INFINITY;
        if (own->size > t->max_split_size)
            t->exact = false;
        else if (own->size > 1 && own->trend.weight > 0)
            opens = first_split(t, g, stv_min(meets, t->max_lam));
        if (opens <= t->now) {
            if (split(t, g)) continue;
            opens = INFINITY;
        }
        own->splits = opens < meets;
        stv_schedule(&t->heap, g, stv_min(opens, meets));
    }
}

static void record_step(tracer *t) {
    record(t, &t->steps, &(stv_path_step){t->recorded, (double)t->residual_growth, t->n_groups});
}

static void start(tracer *t) {
    stv_network *net = &t->net;
    for (int32_t v = 0; v < net->n; v++)
        STV_EACH_ARC(arc, net, v) {
            const double jump = net->values[v] - net->values[arc->to];
            arc->flow = jump == 0 ? 0 : copysign(arc->capacity, jump);
        }
    for (int32_t v = 0; v < net->n; v++) found(t, v, (stv_members){&v, 1});
    for (int32_t g = 0; g < net->n; g++)
        if (t->groups[g].size == 1) merge_touching(t, g);
    t->n_pending = 0;
    for (int32_t g = 0; g < net->n; g++)
        if (t->groups[g].size) t->pending[t->n_pending++] = g;
    schedule_pending(t);
    record_step(t);
}

/* False if it is stuck. */
static bool trace(tracer *t) {
    double mark = 0;
    for (int64_t idle = 0; t->heap.count && t->had_memory && !t->net.progress.stopped; idle++) {
        const stv_event event = t->heap.events[0];
        if (event.lam > t->max_lam) break;
        if (event.lam > mark * (1 + 0x1p-20)) mark = event.lam, idle = 0;
        if (idle > 64 * (int64_t)t->net.n + 4096) return false;
        const double before = t->recorded;
        const int64_t n_lines = t->lines.count;
        t->recorded = stv_snapped(t->now = event.lam, before);
        const int32_t g = merge_touching(t, (int32_t)event.item);
        t->n_pending = 0;
        if (!(t->groups[g].splits && split(t, g))) t->pending[t->n_pending++] = g;
        schedule_pending(t);
        if (t->lines.count > n_lines)
            record_step(t);
        else
            t->recorded = before;
        t->net.progress.done = stv_max(t->net.progress.done, 1 - (double)t->n_groups / t->net.n);
    }
    return true;
}

stv_outcome stv_graph_path(const stv_graph *graph, double max_lam, int32_t max_split_size, const stv_watch *watch,
                           stv_path_log *log) {
    const size_t n = (size_t)graph->n + 1;
    int32_t *lists = stv_resize(NULL, n, 6 * sizeof *lists);
    tracer t = {
        .groups = stv_resize(NULL, n, sizeof(group)),
        .max_split_size = max_split_size,
        .max_lam = max_lam,
        .steps = {.row_size = sizeof(stv_path_step)},
        .moves = {.row_size = sizeof(stv_path_move)},
        .lines = {.row_size = sizeof(stv_path_line)},
        .exact = true,
    };
    t.had_memory =
        stv_network_init(&t.net, graph, watch) && stv_event_heap_init(&t.heap, graph->n) && lists && t.groups;
    bool stuck = false;
    if (t.had_memory) {
        t.next[ALL] = lists, t.next[BORDER] = lists + n, t.unused = lists + 2 * n, t.pending = lists + 3 * n;
        t.members = lists + 4 * n, t.ends = lists + 5 * n;
        start(&t);
        stuck = !trace(&t);
    }
    *log = (stv_path_log){(void *)t.steps.rows,
                          (void *)t.moves.rows,
                          (void *)t.lines.rows,
                          t.steps.count,
                          t.moves.count,
                          t.lines.count,
                          t.exact};
    stv_network_free(&t.net);
    stv_event_heap_free(&t.heap);
    stv_free(t.groups);
    stv_free(lists);
    return stuck ? stv_failure(STV_STUCK, 0) : stv_outcome_of(&t.net.progress, t.had_memory);
}
