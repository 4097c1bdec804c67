/* The events of a path: a four-way heap of numbered items by their lam, in which any item's lam can change. */
#ifndef STV_EVENT_HEAP_H
#define STV_EVENT_HEAP_H

#include "common.h"

typedef struct {
    double lam;
    int64_t item;
} stv_event;

typedef struct {
    stv_event *events; /* the earliest is first */
    int64_t *places;   /* of each item, or -1 */
    int64_t count;
} stv_event_heap;

static inline bool stv_event_heap_init(stv_event_heap *heap, int64_t items) {
    *heap = (stv_event_heap){stv_resize(NULL, (size_t)items, sizeof(stv_event)),
                             stv_resize(NULL, (size_t)items, sizeof(int64_t)), 0};
    if (heap->places) memset(heap->places, -1, (size_t)items * sizeof(int64_t));
    return heap->events && heap->places;
}

static inline void stv_event_heap_free(stv_event_heap *heap) {
    stv_free(heap->events);
    stv_free(heap->places);
}

static inline void stv_event_heap_place(stv_event_heap *heap, int64_t at, stv_event event) {
    stv_event *events = heap->events;
    for (int64_t up; at && events[up = (at - 1) / 4].lam > event.lam; at = up)
        heap->places[(events[at] = events[up]).item] = at;
    for (int64_t down; (down = 4 * at + 1) < heap->count; at = down) {
        for (int64_t i = down + 1, end = stv_min_int(down + 4, heap->count); i < end; i++)
            down = events[i].lam < events[down].lam ? i : down;
        if (!(events[down].lam < event.lam)) break;
        heap->places[(events[at] = events[down]).item] = at;
    }
    heap->places[(events[at] = event).item] = at;
}

/* An infinite lam takes the item off the heap. */
static inline void stv_schedule(stv_event_heap *heap, int64_t item, double lam) {
    const int64_t at = heap->places[item];
    if (lam < INFINITY) {
        stv_event_heap_place(heap, at < 0 ? heap->count++ : at, (stv_event){lam, item});
    } else if (at >= 0) {
        heap->places[item] = -1;
        if (at < --heap->count) stv_event_heap_place(heap, at, heap->events[heap->count]);
    }
}

#endif
