/* A kernel with its times: what a stream holds, and what keyed streams hold for each key.
 *
 * A failed call changes nothing, so samples go in by two steps. Preparing does all that can fail: for a
 * block that is small beside the state it reserves the memory, and a larger one it gives to a clone.
 * Committing adds the block or swaps the clone in. Either way the cost is linear in the block.
 */
#ifndef STV_TIMED_KERNEL_H
#define STV_TIMED_KERNEL_H

#include "timeline.h"

typedef struct {
    stv_kernel *kernel;
    stv_timeline timeline;
} stv_timed_kernel;

/* Whether samples have times is settled by the first, for a stream or for all keys together. */
typedef struct {
    stv_clock clock;
    bool untimed; /* there have been samples without times */
} stv_timing;

/* Sets `block->clock`. False if the block's times do not go with those before. */
bool stv_agree_on_clock(const stv_timing *timing, stv_block *block);
void stv_note_timing(stv_timing *timing, const stv_block *block);

/* With a clone, `*next` is the timed kernel to be and its segments are in `out`. Otherwise its kernel is NULL,
 * and `*promised` has grown by the room that `out` must have before the commit. `out->progress` can stop
 * the preparation, and must be NULL for the commit. */
stv_outcome stv_timed_prepare(stv_timed_kernel *timed, const stv_block *block, stv_timed_kernel *next, stv_output *out,
                              int64_t *promised);
/* `tight` asks for little spare memory, at some cost in time. */
void stv_timed_commit(stv_timed_kernel *timed, const stv_block *block, const stv_timed_kernel *next, stv_output *out,
                      bool tight);

void stv_timed_peek(const stv_timed_kernel *timed, stv_clock clock, stv_view view, stv_output *out);
/* False if the moment's time does not go with those of the samples. */
bool stv_agrees_with_instant(const stv_timing *timing, const stv_instant *instant);
bool stv_timed_is_overdue(const stv_timed_kernel *timed, const stv_instant *instant);
/* `out` has room for STV_TICK_RECORDS. */
void stv_timed_tick(stv_timed_kernel *timed, stv_clock clock, const stv_instant *instant, stv_output *out);
size_t stv_timed_nbytes(const stv_timed_kernel *timed);
void stv_timed_free(stv_timed_kernel *timed);

/* False when out of memory. */
bool stv_timed_save(const stv_timed_kernel *timed, stv_writer *writer);
/* Makes `timed` from a kernel that has seen nothing. It needs freeing whatever the result. */
stv_status stv_timed_load(stv_timed_kernel *timed, const stv_kernel *fresh, stv_reader *reader);

/* The kernel of a stream that has seen nothing, else NULL. */
const stv_kernel *stv_fresh_kernel(const stv_stream *stream, bool *refuse_missing);

#endif
