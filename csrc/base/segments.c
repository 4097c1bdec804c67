#include "segments.h"

static bool set_capacity(stv_output *out, int64_t capacity) {
    /* One record more than asked for holds the header. */
    stv_segments *list = stv_resize(out->list, (size_t)capacity + 1, (size_t)out->record_size);
    if (!list) return false;
    if (!out->list) *list = (stv_segments){.record_size = out->record_size};
    list->capacity = capacity;
    out->list = list;
    return true;
}

bool stv_output_reserve(stv_output *out, int64_t more) {
    int64_t count = stv_output_count(out);
    if (out->failed) return false;
    if (out->list && out->list->capacity - count >= more) return true;
    out->failed = !set_capacity(out, count + stv_max_int(more, count));
    return !out->failed;
}

stv_outcome stv_output_deliver(stv_output *out) {
    int64_t count = stv_output_count(out);
    if (!count) return stv_output_abandon(out, 0);
    /* The caller may keep the list for long. If it cannot shrink it is merely larger than needed. */
    if (out->list->capacity > count + count / 4 + 1) set_capacity(out, count);
    return (stv_outcome)(uintptr_t)out->list;
}

stv_outcome stv_output_abandon(stv_output *out, stv_outcome failure) {
    stv_free(out->list);
    out->list = NULL;
    return failure;
}
