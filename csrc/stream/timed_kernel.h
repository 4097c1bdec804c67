/* A kernel with its times: what a stream holds, and what keyed streams hold for each key.
 *
 * A failed call changes nothing, so samples go in by two steps. Preparing does all that can fail: for a
 * block that is small beside the state it reserves the memory, and a larger one it gives to a clone.
 * Committing adds the block or swaps the clone in. Either way the cost is linear in the block.
 */
#ifndef STV_TRACK_H
#define STV_TRACK_H

#include "timeline.h"

typedef struct {
    stv_kernel *kernel;
    stv_timeline timeline;
} stv_track;

/* Whether samples have times is settled by the first, for a stream or for all keys together. */
typedef struct {
    stv_clock clock;
    bool untimed; /* there have been samples without times */
} stv_timing;

typedef struct {
    stv_block block;
    const int64_t *ticks;
    stv_clock given; /* the clock of `ticks` */
    stv_clock clock; /* the one that all times are on afterwards */
} stv_input;

/* Sets `input->clock`. False if the input's times do not go with those before. */
bool stv_agree_on_clock(const stv_timing *timing, stv_input *input);
void stv_note_timing(stv_timing *timing, const stv_input *input);

/* With a clone, `*next` is the track to be and its segments are in `out`. Otherwise its kernel is NULL,
 * and `*promised` has grown by the room that `out` must have before the commit. `out->pace` can stop
 * the preparation, and must be NULL for the commit. */
stv_outcome stv_track_prepare(stv_track *track, const stv_input *input, stv_track *next, stv_output *out,
                              int64_t *promised);
/* `tight` asks for little spare memory, at some cost in time. */
void stv_track_commit(stv_track *track, const stv_input *input, const stv_track *next, stv_output *out, bool tight);

void stv_track_peek(const stv_track *track, stv_clock clock, stv_view view, stv_output *out);
size_t stv_track_nbytes(const stv_track *track);
void stv_track_free(stv_track *track);

/* False when out of memory. */
bool stv_track_save(const stv_track *track, stv_writer *writer);
/* Makes `track` from a kernel that has seen nothing. It needs freeing whatever the result. */
stv_status stv_track_load(stv_track *track, const stv_kernel *fresh, stv_reader *reader);

/* The kernel of a stream that has seen nothing, else NULL. */
const stv_kernel *stv_fresh_kernel(const stv_stream *stream, bool *refuse_missing);

#endif
