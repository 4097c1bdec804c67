/* The times of a stream, kept only where a segment may yet start or end.
 *
 * Kernels know positions alone. Each sample leaves a mark here, and when the marks fill their array
 * those at positions the kernel has ruled out are dropped.
 */
#ifndef STV_TIMELINE_H
#define STV_TIMELINE_H

#include "kernel.h"

/* The times on the two sides of the boundary at `position`. */
typedef struct {
    int64_t position, before, after;
} stv_mark;

typedef struct {
    stv_mark *marks; /* ascending */
    int64_t count, capacity;
    int64_t latest;
    stv_clock clock;
} stv_timeline;

/* The times of the samples from position `start` on, which the timeline does not hold yet. */
typedef struct {
    const int64_t *ticks;
    int64_t start, n;
    stv_clock clock;
} stv_times;

/* The clock that can hold both, or STV_UNTIMED if none can. */
stv_clock stv_common_clock(stv_clock held, stv_clock given);

/* A new timeline on `clock` with the marks that `kernel` needs from `old` and `times`, and room for
 * `spare` more. False when out of memory. */
bool stv_timeline_rebuild(stv_timeline *fresh, stv_clock clock, const stv_timeline *old, const stv_times *times,
                          const stv_kernel *kernel, int64_t spare);
/* Needs the room, and a clock that can hold the times. */
void stv_timeline_append(stv_timeline *timeline, const stv_times *times);
/* Fills in the times of the segments from index `first` on. */
void stv_timeline_stamp(const stv_timeline *timeline, stv_clock clock, const stv_times *times, stv_segments *list,
                        int64_t first);

void stv_timeline_save(const stv_timeline *timeline, stv_writer *writer);
/* False when out of memory. */
bool stv_timeline_load(stv_timeline *timeline, stv_reader *reader, int64_t n_seen);

#endif
