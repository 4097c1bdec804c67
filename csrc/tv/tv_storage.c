/* The array that holds the two hulls: its size, and their place in it. */
#include "tv.h"

/* A run with its share of free slots, and the mark it may have in a timeline. */
enum { BYTES_A_RUN = 76, FIXED_BYTES = 640 };

void stv_tv_init(stv_tv *tv, const stv_tv_settings *settings) {
    int64_t max_bytes = settings->max_bytes ? stv_max_int(settings->max_bytes, 2048) : INT64_MAX;
    *tv = (stv_tv){.base = {.channels = 1, .domain = (stv_domain)settings->loss.domain},
                   .emitter.loss = (uint8_t)settings->loss.kind,
                   .emitter.lam1 = settings->lam1,
                   .lam = stv_min(settings->lam, STV_MAX_LAM),
                   .max_delay = settings->max_delay,
                   .max_runs = (max_bytes - FIXED_BYTES) / BYTES_A_RUN,
                   .vector_path = !settings->portable && stv_has_vector_path()};
}

/* With a quarter of the slots free, moving the hulls back to the middle costs O(1) a sample. Small
 * hulls do with less, since there may be very many streams. */
static int64_t least_capacity(const stv_tv *tv, int64_t count) {
    count = stv_min_int(count, tv->max_runs);
    return count < 32 ? count : count + count / 3 + 2;
}

static int64_t roomy_capacity(const stv_tv *tv, int64_t count) {
    return least_capacity(tv, count < 96 ? count + 4 : 3 * count);
}

/* Moves the hulls, with no gap between them, to the middle of `runs`, which may be their own array. */
static void centre(stv_tv *tv, stv_run *runs, int64_t capacity) {
    if (tv->upper.first) {
        size_t lower = (size_t)(tv->lower.first - tv->lower.last) + 1;
        size_t upper = (size_t)(tv->upper.last - tv->upper.first) + 1;
        stv_run *middle = runs + ((size_t)capacity - lower - upper) / 2 + lower;
        bool upper_moves_away = runs == tv->runs && middle > tv->upper.first;
        if (upper_moves_away) memmove(middle, tv->upper.first, upper * sizeof *runs);
        memmove(middle - lower, tv->lower.last, lower * sizeof *runs);
        if (!upper_moves_away) memmove(middle, tv->upper.first, upper * sizeof *runs);
        tv->upper = (stv_hull){middle, middle + upper - 1};
        tv->lower = (stv_hull){middle - 1, middle - lower};
    }
    tv->runs = runs;
    tv->capacity = capacity;
}

static bool move_to_new_array(stv_tv *tv, int64_t capacity, stv_run *to_free) {
    stv_run *runs = stv_resize(NULL, (size_t)capacity, sizeof *runs);
    if (!runs) return false;
    centre(tv, runs, capacity);
    stv_free(to_free);
    return true;
}

bool stv_tv_reserve(stv_tv *tv, int64_t more_runs) {
    int64_t count = stv_run_count(tv) + more_runs;
    return tv->capacity >= least_capacity(tv, count) || move_to_new_array(tv, roomy_capacity(tv, count), tv->runs);
}

bool stv_tv_make_room(stv_tv *tv) {
    if (stv_run_count(tv) + 2 > tv->max_runs) stv_tv_thin(tv);
    if (!stv_tv_reserve(tv, 2)) return false;
    centre(tv, tv->runs, tv->capacity);
    return true;
}

bool stv_tv_make_room_for(stv_tv *tv, int side, int64_t n) {
    const int64_t above = tv->runs + tv->capacity - 1 - tv->upper.last, below = tv->lower.last - tv->runs;
    if ((side > 0 ? above : below) >= n && stv_min_int(above, below) > 0) return true;
    if (!stv_tv_reserve(tv, 2 * n)) return false;
    centre(tv, tv->runs, tv->capacity);
    return true;
}

bool stv_tv_reserve_waiting(stv_tv *tv, int64_t count) {
    if (count <= (tv->waiting ? tv->waiting->capacity : 0)) return true;
    count = (count + 127) / 128 * 128;
    stv_waiting_room *room = stv_resize(tv->waiting, 1, sizeof *room + (size_t)count * sizeof(double));
    if (!room) return false;
    if (!tv->waiting) room->watched = (stv_watched){0};
    room->capacity = count;
    tv->waiting = room;
    return true;
}

void stv_tv_trim(stv_tv *tv, bool tight) {
    int64_t wanted = roomy_capacity(tv, stv_run_count(tv) + (tight ? 0 : 8));
    if (tv->capacity > (tight ? wanted + wanted / 2 + 4 : 4 * wanted)) move_to_new_array(tv, wanted, tv->runs);
}

bool stv_tv_unshare(stv_tv *tv) { return !tv->runs || move_to_new_array(tv, tv->capacity, NULL); }
