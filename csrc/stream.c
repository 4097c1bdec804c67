/* A stream: any kernel, with times and a guard against a second thread.
 *
 * A failed call changes nothing. A block that is small beside the state is checked, and all the
 * memory it can need is reserved, before the kernel sees it. A larger one goes to a clone, which
 * replaces the kernel only when all went well. Either way the cost is linear in the block.
 */
#include <stdatomic.h>

#include "timeline.h"

struct stv_stream {
    stv_kernel *kernel;
    stv_timeline timeline;
    atomic_flag busy;
    bool refuse_missing, closed;
    bool untimed; /* it has taken samples without times */
};

stv_stream *stv_stream_around(stv_kernel *kernel, bool refuse_missing) {
    if (!kernel) return NULL;
    stv_stream *stream = stv_resize(NULL, 1, sizeof *stream);
    if (!stream) {
        kernel->type->destroy(kernel);
        return NULL;
    }
    *stream = (stv_stream){.kernel = kernel, .busy = ATOMIC_FLAG_INIT, .refuse_missing = refuse_missing};
    return stream;
}

void stv_stream_free(stv_stream *stream) {
    if (!stream) return;
    stream->kernel->type->destroy(stream->kernel);
    stv_free(stream->timeline.marks);
    stv_free(stream);
}

static bool enter(stv_stream *stream) {
    return !atomic_flag_test_and_set_explicit(&stream->busy, memory_order_acquire);
}

static stv_outcome leave(stv_stream *stream, stv_outcome outcome) {
    atomic_flag_clear_explicit(&stream->busy, memory_order_release);
    return outcome;
}

static void replace_timeline(stv_stream *stream, const stv_timeline *fresh) {
    stv_free(stream->timeline.marks);
    stream->timeline = *fresh;
}

static stv_times no_times(const stv_stream *stream) { return (stv_times){.start = stream->kernel->n_seen}; }

static stv_outcome add_in_place(stv_stream *stream, stv_block *block, const stv_times *times, stv_output *out) {
    stv_kernel *kernel = stream->kernel;
    stv_timeline *timeline = &stream->timeline;
    stv_outcome failure = stv_check_samples(block, 0, block->n);
    if (failure) return failure;
    block->checked = true;
    int64_t n = block->values ? block->n : 0;
    if (!stv_output_reserve(out, kernel->type->extent(kernel) + n)) return stv_failure(STV_NO_MEMORY, 0);
    if (timeline->capacity - timeline->count < times->n) {
        stv_timeline fresh;
        stv_times none = no_times(stream);
        if (!stv_timeline_rebuild(&fresh, timeline->clock, timeline, &none, kernel, times->n))
            return stv_failure(STV_NO_MEMORY, 0);
        replace_timeline(stream, &fresh);
    }
    kernel->type->add(kernel, block, out);
    if (timeline->clock == STV_UNTIMED) return 0;
    stv_timeline_stamp(timeline, timeline->clock, times, out->list, 0);
    stv_timeline_append(timeline, times);
    return 0;
}

static stv_outcome add_to_clone(stv_stream *stream, const stv_block *block, const stv_times *times, stv_clock clock,
                                stv_output *out) {
    const stv_kernel_type *type = stream->kernel->type;
    stv_kernel *clone = type->clone(stream->kernel);
    if (!clone) return stv_failure(STV_NO_MEMORY, 0);
    stv_timeline fresh = {0};
    stv_outcome failure = type->add(clone, block, out);
    if (!failure && out->failed) failure = stv_failure(STV_NO_MEMORY, 0);
    if (!failure && clock != STV_UNTIMED && !stv_timeline_rebuild(&fresh, clock, &stream->timeline, times, clone, 0))
        failure = stv_failure(STV_NO_MEMORY, 0);
    type->destroy(failure ? clone : stream->kernel);
    if (failure) return failure;
    stream->kernel = clone;
    stv_timeline_stamp(&stream->timeline, clock, times, out->list, 0);
    replace_timeline(stream, &fresh);
    return 0;
}

static stv_outcome add(stv_stream *stream, const double *values, const double *weights, const int64_t *ticks,
                       stv_clock given, int64_t n) {
    stv_kernel *kernel = stream->kernel;
    if (stream->closed) return stv_failure(STV_CLOSED, 0);
    if (n <= 0) return 0;
    if (n > STV_MAX_POSITION - kernel->n_seen) return stv_failure(STV_TOO_LONG, 0);
    stv_clock held = stream->timeline.clock, clock = held;
    if (values && (held != STV_UNTIMED || given != STV_UNTIMED)) {
        clock = stv_common_clock(held, given);
        if (clock == STV_UNTIMED || stream->untimed) return stv_failure(STV_BAD_CLOCK, 0);
    }
    stv_block block = {values, weights, n, kernel->channels, stream->refuse_missing, false};
    stv_times times = {ticks, kernel->n_seen, given == STV_UNTIMED ? 0 : n, given};
    stv_output out = {.channels = kernel->channels};
    bool small = n == 1 || !values || n <= kernel->type->extent(kernel) / 4;
    small = small && clock == held && kernel->type->reserve(kernel, values ? n : 0);
    stv_outcome failure =
        small ? add_in_place(stream, &block, &times, &out) : add_to_clone(stream, &block, &times, clock, &out);
    if (failure) return stv_output_abandon(&out, failure);
    if (values && clock == STV_UNTIMED) stream->untimed = true;
    if (!small || stv_output_count(&out)) stream->kernel->type->trim(stream->kernel);
    return stv_output_deliver(&out);
}

stv_outcome stv_extend(stv_stream *stream, const double *values, const double *weights, const void *times, int clock,
                       int64_t n) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, add(stream, values, weights, times, (stv_clock)clock, n));
}

stv_outcome stv_extend_plain(uintptr_t stream, const double *values, int64_t n) {
    stv_stream *self = (stv_stream *)stream;
    if (!enter(self)) return stv_failure(STV_BUSY, 0);
    if (self->kernel->channels != 1) return leave(self, stv_failure(STV_BAD_VALUE, 0));
    return leave(self, add(self, values, NULL, NULL, STV_UNTIMED, n));
}

static stv_status push_into(stv_stream *stream, double value, stv_segments *list) {
    stv_kernel *kernel = stream->kernel;
    if (stream->closed) return STV_CLOSED;
    if (stream->timeline.clock != STV_UNTIMED) return STV_BAD_CLOCK;
    if (kernel->n_seen == STV_MAX_POSITION) return STV_TOO_LONG;
    if (kernel->channels != 1 || !(fabs(value) <= STV_MAX_VALUE)) return STV_BAD_VALUE;
    if (kernel->type->extent(kernel) >= list->capacity || !kernel->type->reserve(kernel, 1)) return STV_NO_MEMORY;
    kernel->type->add(kernel, &(stv_block){&value, NULL, 1, 1, false, true}, &(stv_output){list, 1, false, false});
    stream->untimed = true;
    if (list->count) kernel->type->trim(kernel);
    return STV_OK;
}

stv_outcome stv_push_into(uintptr_t stream, double value, stv_segments *list) {
    stv_stream *self = (stv_stream *)stream;
    if (!enter(self)) return stv_failure(STV_BUSY, 0);
    return leave(self, stv_failure(push_into(self, value, list), 0));
}

stv_outcome stv_push(uintptr_t stream, double value, double weight, int clock, int64_t ticks, double seconds) {
    int64_t time = clock == STV_FLOAT ? stv_bits(seconds) : ticks;
    return stv_extend((stv_stream *)stream, &value, &weight, &time, clock, 1);
}

stv_outcome stv_check(stv_stream *stream, const double *values, const double *weights, int64_t n) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    stv_block block = {values, weights, n, stream->kernel->channels, stream->refuse_missing, false};
    return leave(stream, stv_check_samples(&block, 0, n));
}

stv_outcome stv_skip(stv_stream *stream, int64_t n) { return stv_extend(stream, NULL, NULL, NULL, STV_UNTIMED, n); }

static stv_outcome peek(const stv_stream *stream, stv_view view, bool open) {
    if (stream->closed) return 0;
    stv_output out = {.channels = stream->kernel->channels, .open = open};
    stream->kernel->type->peek(stream->kernel, view, &out);
    if (out.failed) return stv_output_abandon(&out, stv_failure(STV_NO_MEMORY, 0));
    stv_times none = no_times(stream);
    stv_timeline_stamp(&stream->timeline, stream->timeline.clock, &none, out.list, 0);
    return stv_output_deliver(&out);
}

stv_outcome stv_peek(stv_stream *stream, int view) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, peek(stream, (stv_view)view, true));
}

stv_outcome stv_close(stv_stream *stream) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    stv_outcome outcome = peek(stream, STV_PROVISIONAL, false);
    if (outcome >= 0) stream->closed = true;
    return leave(stream, outcome);
}

stv_outcome stv_info(stv_stream *stream, stv_stream_info *info) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    const stv_kernel *kernel = stream->kernel;
    size_t marks = (size_t)stream->timeline.capacity * sizeof(stv_mark);
    *info = (stv_stream_info){.n_seen = kernel->n_seen,
                              .n_final = stream->closed ? kernel->n_seen : kernel->n_final,
                              .nbytes = (int64_t)(sizeof *stream + kernel->type->nbytes(kernel) + marks),
                              .clock = (int32_t)stream->timeline.clock,
                              .closed = stream->closed};
    return leave(stream, 0);
}

stv_outcome stv_lams(stv_stream *stream, double *lams) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, stv_chosen_lams(stream->kernel, stream->closed, lams) ? 0 : stv_failure(STV_NO_MEMORY, 0));
}

static void write_state(const stv_stream *stream, const stv_timeline *timeline, stv_writer *writer) {
    stv_write_int(writer, stream->closed | stream->untimed << 1);
    stv_write_int(writer, stream->kernel->n_seen);
    stv_write_int(writer, stream->kernel->n_final);
    stv_timeline_save(timeline, writer);
    stream->kernel->type->save(stream->kernel, writer);
}

static stv_outcome save(const stv_stream *stream, uint8_t **bytes, size_t *size) {
    stv_timeline live = {0};
    stv_times none = no_times(stream);
    stv_clock clock = stream->timeline.clock;
    if (clock != STV_UNTIMED && !stv_timeline_rebuild(&live, clock, &stream->timeline, &none, stream->kernel, 0))
        return stv_failure(STV_NO_MEMORY, 0);
    stv_writer counter = {0};
    write_state(stream, &live, &counter);
    *size = counter.size;
    *bytes = stv_resize(NULL, counter.size, 1);
    if (*bytes) write_state(stream, &live, &(stv_writer){.bytes = *bytes});
    stv_free(live.marks);
    return *bytes ? 0 : stv_failure(STV_NO_MEMORY, 0);
}

stv_outcome stv_save(stv_stream *stream, uint8_t **bytes, size_t *size) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, save(stream, bytes, size));
}

static stv_outcome load(stv_stream *stream, stv_reader *reader) {
    if (stream->kernel->n_seen) return stv_failure(STV_BAD_STATE, 0);
    stv_kernel *kernel = stream->kernel->type->clone(stream->kernel);
    if (!kernel) return stv_failure(STV_NO_MEMORY, 0);
    stv_timeline timeline;
    int64_t flags = stv_read_int(reader, 0, 3);
    kernel->n_seen = stv_read_int(reader, 0, STV_MAX_POSITION);
    kernel->n_final = stv_read_int(reader, 0, stv_most(kernel->n_seen - 1, 0));
    bool had_memory = stv_timeline_load(&timeline, reader, kernel->n_seen) && kernel->type->load(kernel, reader);
    if (!had_memory || reader->bad || reader->left || (flags & 2 && timeline.clock != STV_UNTIMED)) {
        kernel->type->destroy(kernel);
        stv_free(timeline.marks);
        return stv_failure(had_memory ? STV_BAD_STATE : STV_NO_MEMORY, 0);
    }
    kernel->type->destroy(stream->kernel);
    stream->kernel = kernel;
    stream->closed = flags & 1;
    stream->untimed = flags & 2;
    replace_timeline(stream, &timeline);
    return 0;
}

stv_outcome stv_load(stv_stream *stream, const uint8_t *bytes, size_t size) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, load(stream, &(stv_reader){.bytes = bytes, .left = size}));
}
