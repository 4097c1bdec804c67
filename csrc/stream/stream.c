/* A stream: one timed kernel (timed_kernel.h), and a guard against a second thread. */
#include <stdatomic.h>

#include "timed_kernel.h"

struct stv_stream {
    stv_timed_kernel timed;
    stv_timing timing;
    atomic_flag busy;
    bool refuse_missing, closed;
};

stv_stream *stv_stream_around(stv_kernel *kernel, bool refuse_missing) {
    if (!kernel) return NULL;
    stv_stream *stream = stv_resize(NULL, 1, sizeof *stream);
    if (!stream) {
        kernel->type->destroy(kernel);
        return NULL;
    }
    *stream = (stv_stream){.timed.kernel = kernel, .busy = ATOMIC_FLAG_INIT, .refuse_missing = refuse_missing};
    return stream;
}

void stv_stream_free(stv_stream *stream) {
    if (stream) stv_timed_free(&stream->timed);
    stv_free(stream);
}

const stv_kernel *stv_fresh_kernel(const stv_stream *stream, bool *refuse_missing) {
    *refuse_missing = stream->refuse_missing;
    return stream->timed.kernel->n_seen ? NULL : stream->timed.kernel;
}

static bool enter(stv_stream *stream) {
    return !atomic_flag_test_and_set_explicit(&stream->busy, memory_order_acquire);
}

static stv_outcome leave(stv_stream *stream, stv_outcome outcome) {
    atomic_flag_clear_explicit(&stream->busy, memory_order_release);
    return outcome;
}

static stv_block block_for(const stv_stream *stream, const double *values, const double *weights, int64_t n) {
    return (stv_block){.values = values,
                       .weights = weights,
                       .n = n,
                       .channels = stream->timed.kernel->channels,
                       .refuse_missing = stream->refuse_missing};
}

/* False if the kernel has not taken the block, and `out` has failed if that was for lack of memory. */
static bool add_brief(stv_stream *stream, const double *values, int64_t n, stv_output *out) {
    stv_kernel *kernel = stream->timed.kernel;
    return n >= STV_SHORTEST_BRIEF && n <= STV_LONGEST_BRIEF && kernel->type->add_brief && stream->timing.untimed &&
           !stream->closed && kernel->domain == STV_ANY && n <= STV_MAX_POSITION - kernel->n_seen &&
           kernel->type->add_brief(kernel, values, n, out);
}

static stv_outcome add(stv_stream *stream, const double *values, const double *weights, const int64_t *ticks,
                       const int32_t *zones, stv_clock given, int64_t n, stv_progress *progress) {
    if (stream->closed) return stv_failure(STV_CLOSED, 0);
    if (n <= 0) return 0;
    stv_block block = block_for(stream, values, weights, n);
    block.ticks = ticks;
    block.zones = zones;
    block.given = given;
    if (!stv_agree_on_clock(&stream->timing, &block)) return stv_failure(STV_BAD_CLOCK, 0);
    stv_output out = {.record_size = stv_record_size(stream->timed.kernel), .progress = progress};
    /* The list of a brief block is too small to be worth shrinking. */
    if (values && !weights && !ticks && !progress && add_brief(stream, values, n, &out))
        return stv_output_count(&out) ? (stv_outcome)(uintptr_t)out.list : stv_output_abandon(&out, 0);
    if (out.failed) return stv_output_abandon(&out, stv_failure(STV_NO_MEMORY, 0));
    stv_timed_kernel next;
    int64_t promised = 0;
    stv_outcome failure = stv_timed_prepare(&stream->timed, &block, &next, &out, &promised);
    if (!failure && promised && !stv_output_reserve(&out, promised)) failure = stv_failure(STV_NO_MEMORY, 0);
    if (!failure && !stv_may_finish(progress)) {
        stv_timed_free(&next);
        failure = stv_failure(STV_STOPPED, 0);
    }
    if (failure) return stv_output_abandon(&out, failure);
    out.progress = NULL;
    stv_timed_commit(&stream->timed, &block, &next, &out, false);
    stv_note_timing(&stream->timing, &block);
    return stv_output_deliver(&out);
}

stv_outcome stv_extend(stv_stream *stream, const double *values, const double *weights, const void *times,
                       const int32_t *zones, int clock, int64_t n) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, add(stream, values, weights, times, zones, (stv_clock)clock, n, NULL));
}

stv_outcome stv_extend_watched(stv_stream *stream, const double *values, const double *weights, const void *times,
                               const int32_t *zones, int clock, int64_t n, const stv_watch *watch) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    stv_progress progress = {.watch = watch, .share = 1 / (double)stv_max_int(n, 1)};
    return leave(stream, add(stream, values, weights, times, zones, (stv_clock)clock, n, watch ? &progress : NULL));
}

stv_outcome stv_extend_plain(uintptr_t stream, const double *values, int64_t n) {
    stv_stream *self = (stv_stream *)stream;
    if (!enter(self)) return stv_failure(STV_BUSY, 0);
    if (self->timed.kernel->channels != 1) return leave(self, stv_failure(STV_BAD_VALUE, 0));
    return leave(self, add(self, values, NULL, NULL, NULL, STV_UNTIMED, n, NULL));
}

static stv_status push_into(stv_stream *stream, double value, stv_segments *list) {
    stv_kernel *kernel = stream->timed.kernel;
    if (stream->closed) return STV_CLOSED;
    if (stream->timing.clock != STV_UNTIMED || kernel->needs_times || kernel->needs_clock) return STV_BAD_CLOCK;
    if (kernel->noise_grew_at > 0) return STV_BAD_STATE; /* the full interface tells the user */
    if (kernel->n_seen == STV_MAX_POSITION) return STV_TOO_LONG;
    if (kernel->channels != 1 || !(fabs(value) <= STV_MAX_VALUE) || stv_outside(kernel->domain, value))
        return STV_BAD_VALUE;
    list->record_size = stv_record_size(kernel);
    list->capacity = (uint32_t)list->capacity / (uint32_t)list->record_size;
    if (kernel->type->extent(kernel) >= list->capacity || !kernel->type->reserve(kernel, 1)) return STV_NO_MEMORY;
    kernel->type->add(kernel, &(stv_block){.values = &value, .n = 1, .channels = 1, .checked = true},
                      &(stv_output){.list = list, .record_size = list->record_size});
    stream->timing.untimed = true;
    if (list->count) kernel->type->trim(kernel, false);
    return STV_OK;
}

stv_outcome stv_push_into(uintptr_t stream, double value, stv_segments *list) {
    stv_stream *self = (stv_stream *)stream;
    if (!enter(self)) return stv_failure(STV_BUSY, 0);
    return leave(self, stv_failure(push_into(self, value, list), 0));
}

static stv_status peek_into(const stv_stream *stream, stv_segments *list) {
    const stv_kernel *kernel = stream->timed.kernel;
    if (stream->closed || stream->timing.clock != STV_UNTIMED || kernel->n_held || kernel->takes_times)
        return STV_BAD_STATE;
    list->record_size = stv_record_size(kernel);
    list->capacity = (uint32_t)list->capacity / (uint32_t)list->record_size;
    if (kernel->type->extent(kernel) >= list->capacity) return STV_NO_MEMORY;
    stv_output out = {.list = list, .record_size = list->record_size, .open = true};
    kernel->type->peek(kernel, STV_PROVISIONAL, &out);
    return out.failed ? STV_NO_MEMORY : STV_OK;
}

stv_outcome stv_peek_into(uintptr_t stream, stv_segments *list) {
    stv_stream *self = (stv_stream *)stream;
    if (!enter(self)) return stv_failure(STV_BUSY, 0);
    return leave(self, stv_failure(peek_into(self, list), 0));
}

stv_outcome stv_push(uintptr_t stream, double value, double weight, int clock, int64_t ticks, double seconds,
                     int32_t zone) {
    int64_t time = clock == STV_FLOAT ? stv_bits(seconds) : ticks;
    return stv_extend((stv_stream *)stream, &value, &weight, &time, zone ? &zone : NULL, clock, 1);
}

stv_outcome stv_check(stv_stream *stream, const double *values, const double *weights, int64_t n) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    const stv_block block = block_for(stream, values, weights, n);
    return leave(stream, stv_check_for(stream->timed.kernel, &block));
}

stv_outcome stv_skip(stv_stream *stream, int64_t n) {
    return stv_extend(stream, NULL, NULL, NULL, NULL, STV_UNTIMED, n);
}

static stv_outcome tick(stv_stream *stream, const stv_instant *instant) {
    if (stream->closed) return stv_failure(STV_CLOSED, 0);
    if (!stv_agrees_with_instant(&stream->timing, instant)) return stv_failure(STV_BAD_CLOCK, 0);
    if (!stv_timed_is_overdue(&stream->timed, instant)) return 0;
    stv_output out = {.record_size = stv_record_size(stream->timed.kernel)};
    if (!stv_output_reserve(&out, STV_TICK_RECORDS)) return stv_output_abandon(&out, stv_failure(STV_NO_MEMORY, 0));
    stv_timed_tick(&stream->timed, stream->timing.clock, instant, &out);
    return stv_output_deliver(&out);
}

stv_outcome stv_tick(stv_stream *stream, const stv_instant *instant) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, tick(stream, instant));
}

static stv_outcome peek(const stv_stream *stream, stv_view view, bool open, const stv_watch *watch) {
    if (stream->closed) return 0;
    stv_progress progress = {.watch = watch};
    stv_output out = {
        .record_size = stv_record_size(stream->timed.kernel), .open = open, .progress = watch ? &progress : NULL};
    stv_timed_peek(&stream->timed, stream->timing.clock, view, &out);
    return stv_output_conclude(&out);
}

stv_outcome stv_peek(stv_stream *stream, int view, const stv_watch *watch) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, peek(stream, (stv_view)view, true, watch));
}

stv_outcome stv_close(stv_stream *stream, const stv_watch *watch) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    stv_outcome outcome = peek(stream, STV_PROVISIONAL, false, watch);
    if (outcome >= 0) stream->closed = true;
    return leave(stream, outcome);
}

stv_outcome stv_info(stv_stream *stream, stv_stream_info *info) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    const stv_kernel *kernel = stream->timed.kernel;
    *info = (stv_stream_info){.notes = kernel->notes,
                              .n_seen = kernel->n_seen,
                              .n_final = stream->closed ? kernel->n_seen : kernel->n_final,
                              .nbytes = (int64_t)(sizeof *stream + stv_timed_nbytes(&stream->timed)),
                              .n_held = kernel->n_held,
                              .clock = (int32_t)stream->timing.clock,
                              .closed = stream->closed};
    return leave(stream, 0);
}

int64_t stv_take_noise_growth(stv_stream *stream) {
    return enter(stream) ? leave(stream, stv_take_noise_growth_of(stream->timed.kernel)) : 0;
}

stv_outcome stv_lams(stv_stream *stream, double *lams) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    const stv_kernel *kernel = stream->timed.kernel;
    memset(lams, 0, (size_t)kernel->channels * sizeof *lams);
    bool known = !kernel->type->chosen_lams || kernel->type->chosen_lams(kernel, stream->closed, lams);
    return leave(stream, known ? 0 : stv_failure(STV_NO_MEMORY, 0));
}

stv_outcome stv_save(stv_stream *stream, uint8_t **bytes, size_t *size) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    stv_writer writer = {0};
    stv_write_int(&writer, stream->closed | stream->timing.untimed << 1);
    writer.failed |= !stv_timed_save(&stream->timed, &writer);
    return leave(stream, stv_writer_deliver(&writer, bytes, size));
}

static stv_outcome load(stv_stream *stream, stv_reader *reader) {
    if (stream->timed.kernel->n_seen) return stv_failure(STV_BAD_STATE, 0);
    stv_timed_kernel timed;
    int64_t flags = stv_read_int(reader, 0, 3);
    stv_status status = stv_timed_load(&timed, stream->timed.kernel, reader);
    if (!status && (reader->left || (flags & 2 && timed.timeline.clock != STV_UNTIMED))) status = STV_BAD_STATE;
    stv_timed_free(status ? &timed : &stream->timed);
    if (status) return stv_failure(status, 0);
    stream->timed = timed;
    stream->closed = flags & 1;
    stream->timing = (stv_timing){timed.timeline.clock, flags & 2};
    return 0;
}

stv_outcome stv_load(stv_stream *stream, const uint8_t *bytes, size_t size) {
    if (!enter(stream)) return stv_failure(STV_BUSY, 0);
    return leave(stream, load(stream, &(stv_reader){.bytes = bytes, .left = size}));
}
