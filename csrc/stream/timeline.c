#include "timeline.h"

#include "../base/clock.h"

static bool is_number(stv_clock clock) { return clock == STV_INTEGER || clock == STV_FLOAT; }
static bool is_naive(stv_clock clock) { return clock == STV_DATETIME64 || clock == STV_DATETIME; }

stv_clock stv_common_clock(stv_clock held, stv_clock given) {
    if (held == STV_UNTIMED || held == given) return given;
    if (is_number(held) && is_number(given)) return STV_FLOAT;
    return is_naive(held) && is_naive(given) ? held : STV_UNTIMED;
}

/* The time of the sample before `position`, which is within the new times or at either end. */
static int64_t time_before(const stv_timeline *timeline, stv_clock clock, const stv_times *times, int64_t position) {
    if (position == times->start) return stv_convert_time(timeline->latest, timeline->clock, clock);
    return stv_convert_time(times->ticks[position - times->start - 1], times->clock, clock);
}

/* Callers ask in ascending order, and `*cursor` keeps their place among the marks. */
static stv_mark mark_at(const stv_timeline *timeline, stv_clock clock, const stv_times *times, int64_t position,
                        int64_t *cursor) {
    stv_mark mark = {position, stv_no_time(clock), stv_no_time(clock)};
    if (position >= times->start) {
        int64_t index = position - times->start;
        mark.before = time_before(timeline, clock, times, times->start + stv_min_int(index, times->n));
        if (index < times->n) mark.after = stv_convert_time(times->ticks[index], times->clock, clock);
        return mark;
    }
    /* Galloping, so that one push does not walk all the marks. */
    for (int64_t step = 1; step;) {
        int64_t ahead = *cursor + step;
        bool short_of = ahead < timeline->count && timeline->marks[ahead].position <= position;
        if (short_of) *cursor = ahead;
        step = short_of ? 2 * step : step / 2;
    }
    if (*cursor < timeline->count && timeline->marks[*cursor].position == position) {
        mark.before = stv_convert_time(timeline->marks[*cursor].before, timeline->clock, clock);
        mark.after = stv_convert_time(timeline->marks[*cursor].after, timeline->clock, clock);
    }
    return mark;
}

bool stv_timeline_rebuild(stv_timeline *fresh, stv_clock clock, const stv_timeline *old, const stv_times *times,
                          const stv_kernel *kernel, int64_t spare) {
    int64_t *positions = stv_resize(NULL, (size_t)kernel->type->extent(kernel), sizeof *positions);
    if (!positions) return false;
    int64_t live = kernel->type->boundaries(kernel, positions), cursor = 0;
    *fresh = (stv_timeline){.capacity = live + stv_max_int(spare, live / 4) + 2, .clock = clock};
    fresh->latest = time_before(old, clock, times, times->start + times->n);
    fresh->marks = stv_resize(NULL, (size_t)fresh->capacity, sizeof *fresh->marks);
    for (int64_t i = 0; fresh->marks && i < live && positions[i] < kernel->n_seen; i++)
        if (i == 0 || positions[i] > positions[i - 1])
            fresh->marks[fresh->count++] = mark_at(old, clock, times, positions[i], &cursor);
    stv_free(positions);
    return fresh->marks != NULL;
}

void stv_timeline_append(stv_timeline *timeline, const stv_times *times) {
    for (int64_t i = 0; i < times->n; i++) {
        int64_t time = stv_convert_time(times->ticks[i], times->clock, timeline->clock);
        timeline->marks[timeline->count++] = (stv_mark){times->start + i, timeline->latest, time};
        timeline->latest = time;
    }
}

void stv_timeline_stamp(const stv_timeline *timeline, stv_clock clock, const stv_times *times, stv_segments *list,
                        int64_t first) {
    int64_t cursor = 0;
    for (int64_t i = first; i < list->count; i++) {
        stv_segment *segment = stv_segment_at(list, i);
        segment->start_time = mark_at(timeline, clock, times, segment->start, &cursor).after;
        segment->end_time = mark_at(timeline, clock, times, segment->stop, &cursor).before;
    }
}

void stv_timeline_save(const stv_timeline *timeline, stv_writer *writer) {
    stv_write_int(writer, timeline->clock);
    if (timeline->clock == STV_UNTIMED) return;
    stv_write_int(writer, timeline->latest);
    stv_write_int(writer, timeline->count);
    for (int64_t i = 0; i < timeline->count; i++) {
        stv_write_int(writer, timeline->marks[i].position);
        stv_write_int(writer, timeline->marks[i].before);
        stv_write_int(writer, timeline->marks[i].after);
    }
}

bool stv_timeline_load(stv_timeline *timeline, stv_reader *reader, int64_t n_seen) {
    *timeline = (stv_timeline){.clock = (stv_clock)stv_read_int(reader, STV_UNTIMED, STV_DURATION)};
    if (timeline->clock == STV_UNTIMED) return true;
    timeline->latest = stv_read_int(reader, INT64_MIN, INT64_MAX);
    timeline->count = timeline->capacity = stv_read_count(reader, 3);
    timeline->marks = stv_resize(NULL, (size_t)timeline->count, sizeof *timeline->marks);
    if (!timeline->marks) return false;
    for (int64_t i = 0; i < timeline->count; i++) {
        stv_mark *mark = &timeline->marks[i];
        mark->position = stv_read_int(reader, i ? mark[-1].position + 1 : 0, n_seen - 1);
        mark->before = stv_read_int(reader, INT64_MIN, INT64_MAX);
        mark->after = stv_read_int(reader, INT64_MIN, INT64_MAX);
    }
    return true;
}
