#include "timed_kernel.h"

#include "../base/clock.h"

enum { CLONE_WORK = 30 }; /* see progress.h */

bool stv_agree_on_clock(const stv_timing *timing, stv_block *block) {
    block->clock = timing->clock;
    if (!block->values || (timing->clock == STV_UNTIMED && block->given == STV_UNTIMED)) return true;
    block->clock = stv_common_clock(timing->clock, block->given);
    return block->clock != STV_UNTIMED && !timing->untimed;
}

void stv_note_timing(stv_timing *timing, const stv_block *block) {
    timing->clock = block->clock;
    timing->untimed |= block->values && block->clock == STV_UNTIMED;
}

static stv_times no_times(const stv_timed_kernel *timed) { return (stv_times){.start = timed->kernel->n_seen}; }

static stv_times times_of(const stv_timed_kernel *timed, const stv_block *block) {
    return (stv_times){block->ticks, timed->kernel->n_seen, block->given == STV_UNTIMED ? 0 : block->n, block->given};
}

static bool reserve_marks(stv_timed_kernel *timed, int64_t n) {
    stv_timeline fresh, *old = &timed->timeline;
    stv_times none = no_times(timed);
    if (old->capacity - old->count >= n) return true;
    if (!stv_timeline_rebuild(&fresh, old->clock, old, &none, timed->kernel, n)) return false;
    stv_free(old->marks);
    *old = fresh;
    return true;
}

/* Puts the records from index `first` on onto `clock`. A detector has given them its own times, on the clock `held`. */
static void stamp(const stv_timed_kernel *timed, stv_clock held, stv_clock clock, const stv_times *times,
                  stv_segments *list, int64_t first) {
    if (!list || clock == STV_UNTIMED) return;
    list->clock = (int32_t)clock;
    if (!timed->kernel->takes_times) stv_timeline_stamp(&timed->timeline, clock, times, list, first);
    for (int64_t i = first; timed->kernel->takes_times && i < list->count; i++)
        stv_change_at(list, i)->time = stv_convert_time(stv_change_at(list, i)->time, held, clock);
}

static stv_outcome add_in_slices(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    stv_progress *progress = out->progress;
    for (int64_t start = 0; start < block->n; start += STV_SLICE) {
        const stv_block slice = stv_slice(block, start);
        const double before = progress->done;
        stv_outcome failure = kernel->type->add(kernel, &slice, out);
        if (failure) return failure + stv_failure(STV_OK, start * block->channels);
        /* Some kernels have passed the samples themselves. */
        const double passed = progress->done;
        progress->done = stv_max(stv_min(before + (double)slice.n * progress->share, 1), passed);
        if (!stv_count_work(progress, stv_least_work(&slice) + CLONE_WORK)) return stv_failure(STV_STOPPED, 0);
    }
    return 0;
}

static stv_outcome add_to_clone(const stv_timed_kernel *timed, const stv_block *block, stv_timed_kernel *next,
                                stv_output *out) {
    const stv_times times = times_of(timed, block);
    const int64_t first = stv_output_count(out);
    stv_outcome failure = timed->kernel->domain == STV_ANY ? 0 : stv_check_for(timed->kernel, block);
    if (failure) return failure;
    if (!(next->kernel = timed->kernel->type->clone(timed->kernel))) return stv_failure(STV_NO_MEMORY, 0);
    failure = out->progress && block->values ? add_in_slices(next->kernel, block, out)
                                             : next->kernel->type->add(next->kernel, block, out);
    if (failure) return failure;
    if (out->failed) return stv_failure(STV_NO_MEMORY, 0);
    if (block->clock == STV_UNTIMED) return 0;
    stamp(timed, block->clock, block->clock, &times, out->list, first);
    next->timeline.clock = block->clock;
    bool rebuilt = timed->kernel->takes_times ||
                   stv_timeline_rebuild(&next->timeline, block->clock, &timed->timeline, &times, next->kernel, 0);
    return rebuilt ? 0 : stv_failure(STV_NO_MEMORY, 0);
}

stv_outcome stv_timed_prepare(stv_timed_kernel *timed, const stv_block *block, stv_timed_kernel *next, stv_output *out,
                              int64_t *promised) {
    stv_kernel *kernel = timed->kernel;
    const int64_t n = block->values ? block->n : 0;
    *next = (stv_timed_kernel){0};
    const bool needs_times = kernel->needs_times || (kernel->needs_clock && !(block->arrival.now > 0));
    if (needs_times && n && block->given == STV_UNTIMED) return stv_failure(STV_NO_TIMES, 0);
    if (block->n > STV_MAX_POSITION - kernel->n_seen) return stv_failure(STV_TOO_LONG, 0);
    bool small = (n <= 4 || n <= kernel->type->extent(kernel) / 4) && block->clock == timed->timeline.clock;
    if (!small || !kernel->type->reserve(kernel, n)) {
        stv_outcome failure = add_to_clone(timed, block, next, out);
        if (failure) stv_timed_free(next);
        return failure;
    }
    *promised += kernel->type->extent(kernel) + n;
    if (block->given != STV_UNTIMED && !kernel->takes_times && !reserve_marks(timed, n))
        return stv_failure(STV_NO_MEMORY, 0);
    return stv_check_for(kernel, block);
}

void stv_timed_commit(stv_timed_kernel *timed, const stv_block *block, const stv_timed_kernel *next, stv_output *out,
                      bool tight) {
    const int64_t first = stv_output_count(out);
    if (next->kernel) {
        stv_timed_free(timed);
        *timed = *next;
    } else {
        const stv_times times = times_of(timed, block);
        stv_block checked = *block;
        checked.checked = true;
        timed->kernel->type->add(timed->kernel, &checked, out);
        if (block->clock != STV_UNTIMED) {
            stamp(timed, block->clock, block->clock, &times, out->list, first);
            if (!timed->kernel->takes_times) stv_timeline_append(&timed->timeline, &times);
        }
    }
    if (next->kernel || stv_output_count(out) > first) timed->kernel->type->trim(timed->kernel, tight);
}

void stv_timed_peek(const stv_timed_kernel *timed, stv_clock clock, stv_view view, stv_output *out) {
    const int64_t first = stv_output_count(out);
    const stv_times none = no_times(timed);
    timed->kernel->type->peek(timed->kernel, view, out);
    stamp(timed, timed->timeline.clock, clock, &none, out->list, first);
}

bool stv_agrees_with_instant(const stv_timing *timing, const stv_instant *instant) {
    return !instant->clock || (!timing->untimed && stv_common_clock(timing->clock, (stv_clock)instant->clock));
}

bool stv_timed_is_overdue(const stv_timed_kernel *timed, const stv_instant *instant) {
    return timed->kernel->type->is_overdue && timed->kernel->type->is_overdue(timed->kernel, instant);
}

void stv_timed_tick(stv_timed_kernel *timed, stv_clock clock, const stv_instant *instant, stv_output *out) {
    const int64_t first = stv_output_count(out);
    const stv_times none = no_times(timed);
    if (timed->kernel->type->tick) timed->kernel->type->tick(timed->kernel, instant, out);
    stamp(timed, timed->timeline.clock, clock, &none, out->list, first);
}

size_t stv_timed_nbytes(const stv_timed_kernel *timed) {
    return timed->kernel->type->nbytes(timed->kernel) + (size_t)timed->timeline.capacity * sizeof(stv_mark);
}

void stv_timed_free(stv_timed_kernel *timed) {
    if (timed->kernel) timed->kernel->type->destroy(timed->kernel);
    if (timed->timeline.marks) stv_free(timed->timeline.marks);
    *timed = (stv_timed_kernel){0};
}

bool stv_timed_save(const stv_timed_kernel *timed, stv_writer *writer) {
    stv_timeline live = {0};
    const stv_times none = no_times(timed);
    const stv_clock clock = timed->timeline.clock;
    if (clock != STV_UNTIMED && !stv_timeline_rebuild(&live, clock, &timed->timeline, &none, timed->kernel, 0))
        return false;
    stv_write_int(writer, timed->kernel->n_seen);
    stv_write_int(writer, timed->kernel->n_final);
    stv_timeline_save(&live, writer);
    stv_free(live.marks);
    timed->kernel->type->save(timed->kernel, writer);
    return !writer->failed;
}

stv_status stv_timed_load(stv_timed_kernel *timed, const stv_kernel *fresh, stv_reader *reader) {
    stv_kernel *kernel = fresh->type->clone(fresh);
    *timed = (stv_timed_kernel){.kernel = kernel};
    if (!kernel) return STV_NO_MEMORY;
    kernel->n_seen = stv_read_int(reader, 0, STV_MAX_POSITION);
    kernel->n_final = stv_read_int(reader, 0, stv_max_int(kernel->n_seen - 1, 0));
    if (!stv_timeline_load(&timed->timeline, reader, kernel->n_seen) || !kernel->type->load(kernel, reader))
        return STV_NO_MEMORY;
    return reader->bad ? STV_BAD_STATE : STV_OK;
}
