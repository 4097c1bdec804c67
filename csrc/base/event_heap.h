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
} stv_agenda;

static inline bool stv_agenda_init(stv_agenda *agenda, int64_t items) {
    *agenda = (stv_agenda){stv_resize(NULL, (size_t)items, sizeof(stv_event)),
                           stv_resize(NULL, (size_t)items, sizeof(int64_t)), 0};
    if (agenda->places) memset(agenda->places, -1, (size_t)items * sizeof(int64_t));
    return agenda->events && agenda->places;
}

static inline void stv_agenda_free(stv_agenda *agenda) {
    stv_free(agenda->events);
    stv_free(agenda->places);
}

static inline void stv_agenda_place(stv_agenda *agenda, int64_t at, stv_event event) {
    stv_event *events = agenda->events;
    for (int64_t up; at && events[up = (at - 1) / 4].lam > event.lam; at = up)
        agenda->places[(events[at] = events[up]).item] = at;
    for (int64_t down; (down = 4 * at + 1) < agenda->count; at = down) {
        for (int64_t i = down + 1, end = stv_least(down + 4, agenda->count); i < end; i++)
            down = events[i].lam < events[down].lam ? i : down;
        if (!(events[down].lam < event.lam)) break;
        agenda->places[(events[at] = events[down]).item] = at;
    }
    agenda->places[(events[at] = event).item] = at;
}

/* An infinite lam takes the item off the agenda. */
static inline void stv_schedule(stv_agenda *agenda, int64_t item, double lam) {
    const int64_t at = agenda->places[item];
    if (lam < INFINITY) {
        stv_agenda_place(agenda, at < 0 ? agenda->count++ : at, (stv_event){lam, item});
    } else if (at >= 0) {
        agenda->places[item] = -1;
        if (at < --agenda->count) stv_agenda_place(agenda, at, agenda->events[agenda->count]);
    }
}

#endif
