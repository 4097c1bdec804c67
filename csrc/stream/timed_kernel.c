#include "track.h"

enum { CLONE_WORK = 30 }; /* see progress.h */

bool stv_agree_on_clock(const stv_timing *timing, stv_input *input) {
    input->clock = timing->clock;
    if (!input->block.values || (timing->clock == STV_UNTIMED && input->given == STV_UNTIMED)) return true;
    input->clock = stv_common_clock(timing->clock, input->given);
    return input->clock != STV_UNTIMED && !timing->untimed;
}

void stv_note_timing(stv_timing *timing, const stv_input *input) {
    timing->clock = input->clock;
    timing->untimed |= input->block.values && input->clock == STV_UNTIMED;
}

static stv_times no_times(const stv_track *track) { return (stv_times){.start = track->kernel->n_seen}; }

static stv_times times_of(const stv_track *track, const stv_input *input) {
    return (stv_times){input->ticks, track->kernel->n_seen, input->given == STV_UNTIMED ? 0 : input->block.n,
                       input->given};
}

static bool reserve_marks(stv_track *track, int64_t n) {
    stv_timeline fresh, *old = &track->timeline;
    stv_times none = no_times(track);
    if (old->capacity - old->count >= n) return true;
    if (!stv_timeline_rebuild(&fresh, old->clock, old, &none, track->kernel, n)) return false;
    stv_free(old->marks);
    *old = fresh;
    return true;
}

static stv_outcome add_at_pace(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    stv_pace *pace = out->pace;
    for (int64_t start = 0; start < block->n; start += STV_SLICE) {
        const stv_block slice = stv_slice(block, start);
        const double before = pace->done;
        stv_outcome failure = kernel->type->add(kernel, &slice, out);
        if (failure) return failure + stv_failure(STV_OK, start * block->channels);
        /* Some kernels have passed the samples themselves. */
        const double passed = pace->done;
        pace->done = stv_max(stv_min(before + (double)slice.n * pace->share, 1), passed);
        if (!stv_spend(pace, stv_least_work(&slice) + CLONE_WORK)) return stv_failure(STV_STOPPED, 0);
    }
    return 0;
}

static stv_outcome add_to_clone(const stv_track *track, const stv_input *input, stv_track *next, stv_output *out) {
    const stv_times times = times_of(track, input);
    const int64_t first = stv_output_count(out);
    stv_outcome failure = track->kernel->domain == STV_ANY ? 0 : stv_check_for(track->kernel, &input->block);
    if (failure) return failure;
    if (!(next->kernel = track->kernel->type->clone(track->kernel))) return stv_failure(STV_NO_MEMORY, 0);
    failure = out->pace && input->block.values ? add_at_pace(next->kernel, &input->block, out)
                                               : next->kernel->type->add(next->kernel, &input->block, out);
    if (failure) return failure;
    if (out->failed) return stv_failure(STV_NO_MEMORY, 0);
    if (input->clock == STV_UNTIMED) return 0;
    stv_timeline_stamp(&track->timeline, input->clock, &times, out->list, first);
    bool rebuilt = stv_timeline_rebuild(&next->timeline, input->clock, &track->timeline, &times, next->kernel, 0);
    return rebuilt ? 0 : stv_failure(STV_NO_MEMORY, 0);
}

stv_outcome stv_track_prepare(stv_track *track, const stv_input *input, stv_track *next, stv_output *out,
                              int64_t *promised) {
    stv_kernel *kernel = track->kernel;
    const stv_block *block = &input->block;
    const int64_t n = block->values ? block->n : 0;
    *next = (stv_track){0};
    if (block->n > STV_MAX_POSITION - kernel->n_seen) return stv_failure(STV_TOO_LONG, 0);
    bool small = (n <= 4 || n <= kernel->type->extent(kernel) / 4) && input->clock == track->timeline.clock;
    if (!small || !kernel->type->reserve(kernel, n)) {
        stv_outcome failure = add_to_clone(track, input, next, out);
        if (failure) stv_track_free(next);
        return failure;
    }
    *promised += kernel->type->extent(kernel) + n;
    if (input->given != STV_UNTIMED && !reserve_marks(track, n)) return stv_failure(STV_NO_MEMORY, 0);
    return stv_check_for(kernel, block);
}

void stv_track_commit(stv_track *track, const stv_input *input, const stv_track *next, stv_output *out, bool tight) {
    const int64_t first = stv_output_count(out);
    if (next->kernel) {
        stv_track_free(track);
        *track = *next;
    } else {
        const stv_times times = times_of(track, input);
        stv_block checked = input->block;
        checked.checked = true;
        track->kernel->type->add(track->kernel, &checked, out);
        if (input->clock != STV_UNTIMED) {
            stv_timeline_stamp(&track->timeline, input->clock, &times, out->list, first);
            stv_timeline_append(&track->timeline, &times);
        }
    }
    if (next->kernel || stv_output_count(out) > first) track->kernel->type->trim(track->kernel, tight);
}

void stv_track_peek(const stv_track *track, stv_clock clock, stv_view view, stv_output *out) {
    const int64_t first = stv_output_count(out);
    const stv_times none = no_times(track);
    track->kernel->type->peek(track->kernel, view, out);
    stv_timeline_stamp(&track->timeline, clock, &none, out->list, first);
}

size_t stv_track_nbytes(const stv_track *track) {
    return track->kernel->type->nbytes(track->kernel) + (size_t)track->timeline.capacity * sizeof(stv_mark);
}

void stv_track_free(stv_track *track) {
    if (track->kernel) track->kernel->type->destroy(track->kernel);
    if (track->timeline.marks) stv_free(track->timeline.marks);
    *track = (stv_track){0};
}

bool stv_track_save(const stv_track *track, stv_writer *writer) {
    stv_timeline live = {0};
    const stv_times none = no_times(track);
    const stv_clock clock = track->timeline.clock;
    if (clock != STV_UNTIMED && !stv_timeline_rebuild(&live, clock, &track->timeline, &none, track->kernel, 0))
        return false;
    stv_write_int(writer, track->kernel->n_seen);
    stv_write_int(writer, track->kernel->n_final);
    stv_timeline_save(&live, writer);
    stv_free(live.marks);
    track->kernel->type->save(track->kernel, writer);
    return !writer->failed;
}

stv_status stv_track_load(stv_track *track, const stv_kernel *fresh, stv_reader *reader) {
    stv_kernel *kernel = fresh->type->clone(fresh);
    *track = (stv_track){.kernel = kernel};
    if (!kernel) return STV_NO_MEMORY;
    kernel->n_seen = stv_read_int(reader, 0, STV_MAX_POSITION);
    kernel->n_final = stv_read_int(reader, 0, stv_most(kernel->n_seen - 1, 0));
    if (!stv_timeline_load(&track->timeline, reader, kernel->n_seen) || !kernel->type->load(kernel, reader))
        return STV_NO_MEMORY;
    return reader->bad ? STV_BAD_STATE : STV_OK;
}
