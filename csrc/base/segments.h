/* The growing list of segments, or of a detector's changes, that a call hands to its caller. */
#ifndef STV_SEGMENTS_H
#define STV_SEGMENTS_H

#include "progress.h"

typedef struct {
    stv_segments *list; /* NULL until room is first made */
    int32_t record_size;
    bool open;   /* its segments are not final */
    bool failed; /* a segment was dropped for lack of memory */
    /* NULL, or where a kernel whose time varies counts its work. It fails once that is stopped. */
    stv_progress *progress;
} stv_output;

/* Of a segment with a fit and a mean for each channel. */
STV_INLINE int32_t stv_segment_size(int32_t channels) {
    return (int32_t)sizeof(stv_segment) + 2 * (int32_t)sizeof(double) * channels;
}

STV_INLINE stv_segment *stv_segment_at(stv_segments *list, int64_t index) {
    return (stv_segment *)((char *)(list + 1) + (size_t)index * (size_t)list->record_size);
}

STV_INLINE stv_change *stv_change_at(stv_segments *list, int64_t index) { return (stv_change *)(list + 1) + index; }

_Static_assert(offsetof(stv_change, key) == offsetof(stv_segment, key), "keyed streams label both alike");

/* The fit of each channel, followed by the mean of each. */
STV_INLINE double *stv_levels(stv_segment *segment) { return (double *)(segment + 1); }

STV_INLINE int64_t stv_output_count(const stv_output *out) { return out->list ? out->list->count : 0; }

/* Makes room for `more` segments, or sets `failed`. */
bool stv_output_reserve(stv_output *out, int64_t more);

/* NULL when out of memory. The caller fills in the levels. */
STV_INLINE stv_segment *stv_output_add(stv_output *out, int64_t start, int64_t stop, bool exact) {
    if (STV_RARELY(!out->list || out->list->count == out->list->capacity) && !stv_output_reserve(out, 15)) return NULL;
    stv_segment *segment = stv_segment_at(out->list, out->list->count++);
    *segment = (stv_segment){.start = start, .stop = stop, .exact = exact, .final = !out->open};
    return segment;
}

/* Gives the list away as an outcome. Cannot fail. */
stv_outcome stv_output_deliver(stv_output *out);
/* Frees the list and returns `failure`. */
stv_outcome stv_output_abandon(stv_output *out, stv_outcome failure);

/* Ends a peek: delivers the list, unless it is incomplete or the caller takes its last chance to stop. */
STV_INLINE stv_outcome stv_output_conclude(stv_output *out) {
    stv_outcome failure = stv_outcome_of(out->progress, !out->failed);
    if (!failure && !stv_may_finish(out->progress)) failure = stv_failure(STV_STOPPED, 0);
    return failure ? stv_output_abandon(out, failure) : stv_output_deliver(out);
}

#endif
