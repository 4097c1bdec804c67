/* The rings of past samples, and when to look at them. */
#include "cycle.h"

enum {
    DAY = 86400,
    MOST_SLOTS_A_DAY = 48,
    SLOTS_A_GIVEN_PERIOD = 256,
    FIRST_LOOK = 24,
    QUIET_WAIT = 5000,
    LONGEST_WAIT = 100,
    FITS_A_SEARCH = 6,
    MOST_MISSES = 4
};

/* The samples of a regular feed fall in the middle of their slots. */
static stv_ring new_ring(bool by_time, double last, double interval, double width, double first_look) {
    return (stv_ring){.origin = last + interval / 2, .width = width, .by_time = by_time, .due = (int64_t)first_look};
}

static double whole_slots(double samples, double most) { return floor(stv_max(stv_min(samples, most), 1) + 0.5); }

void stv_cycle_start(stv_cycle *cycle, const stv_detector_settings *settings, stv_clock clock, int64_t position,
                     double x, double interval) {
    const double samples = settings->period_samples, seconds = settings->period_seconds;
    if (seconds > 0) {
        cycle->given = stv_max(whole_slots(interval > 0 ? seconds / interval : seconds, SLOTS_A_GIVEN_PERIOD), 2);
        cycle->rings[0] = new_ring(true, x, interval, seconds / cycle->given, cycle->given + 1);
    } else if (samples > 0) {
        const double width = ceil(samples / STV_LONGEST_PERIOD);
        cycle->given = samples / width;
        cycle->rings[0] = new_ring(false, (double)position, 1, width, cycle->given + 1);
    } else {
        cycle->rings[0] = new_ring(false, (double)position, 1, 1, FIRST_LOOK);
        if (clock == STV_UNTIMED || clock == STV_INTEGER || clock == STV_FLOAT || !(interval > 0 && interval <= DAY))
            return;
        const double a_day = whole_slots(DAY / interval, MOST_SLOTS_A_DAY);
        cycle->rings[1] = new_ring(true, x, interval, DAY / a_day, 2.5 * a_day);
    }
}

/* Copies the closed slots into a row, and moves the ring's offset and unit to where they now lie. */
static int32_t unroll(stv_cycle *cycle, int32_t which, float *row) {
    stv_ring *ring = cycle->rings + which;
    float *slots = stv_ring_slots(cycle, which), last = 0, largest = 0;
    const int32_t length = stv_ring_length(which), n = (int32_t)stv_min_int(ring->newest, length);
    for (int32_t i = 0, at = (int32_t)((ring->newest - n) % length); i < n; i++, at = at + 1 < length ? at + 1 : 0)
        if (!isnan(row[i] = slots[at])) last = row[i];
    for (int32_t i = 0; i < n; i++)
        if (fabsf(row[i] - last) > largest) largest = fabsf(row[i] - last);
    const float scale = largest > 1e-30f && largest * ring->unit > 1e-290 ? 1 / largest : 1;
    for (int32_t i = 0; i < n; i++) row[i] = (row[i] - last) * scale, slots[i] = (slots[i] - last) * scale;
    ring->offset += last * ring->unit;
    ring->unit /= scale;
    return n;
}

static void fit(stv_cycle *cycle, int32_t which, const float *row, int32_t n, bool free_period) {
    cycle->ring = which;
    cycle->start = (double)cycle->rings[which].newest - 0.5;
    cycle->unit = cycle->rings[which].unit;
    cycle->misses = 0;
    stv_fit_shape(cycle, row, n, free_period);
    double low = 0, high = 0, squares = 0;
    for (const float *each = cycle->shape; each < cycle->shape + cycle->phases; each++)
        low = stv_min(low, *each), high = stv_max(high, *each), squares += *each * *each;
    cycle->height = (high - low) * cycle->unit;
    cycle->power = squares / cycle->phases;
}

/* A week, if it explains clearly more than a day. Otherwise a day, or 0. */
static double calendar_period(const stv_ring *ring, const float *row, int32_t n) {
    const double day = floor(DAY / ring->width + 0.5), week = 7 * day;
    const double by_day = day > 2 ? stv_dissimilarity(row, n, day) : 1,
                 by_week = n >= 2.4 * week ? stv_dissimilarity(row, n, week) : 1;
    if (by_week < 0.8 * by_day && stv_shows_cycle(by_week, n, week, false)) return week;
    return stv_shows_cycle(by_day, n, day, false) ? day : 0;
}

/* A period that the slots repeat with, to the very end, or 0. */
static double fine_period(const float *row, int32_t n) {
    const int32_t period = stv_find_period(row, n), last = (int32_t)stv_min_int(n, 2 * period + 60);
    return period && stv_dissimilarity(row + n - last, last, period) < 0.85 && !stv_is_steps(row, n, period) ? period
                                                                                                             : 0;
}

/* The period that is to replace the one in use, or 0. */
static double better_period(stv_cycle *cycle, int32_t which, const float *row, int32_t n, double own) {
    const bool in_use = cycle->phases && cycle->ring == which;
    if (which) {
        const double found = calendar_period(cycle->rings + 1, row, n);
        const double samples_a_slot = (double)cycle->rings[0].newest / (double)(cycle->rings[1].newest + 1);
        /* The calendar holds across gaps in time, so it takes over from a cycle in samples of the same length, or one
         * that it explains better. */
        if (in_use) return found > cycle->period || !stv_shows_cycle(own, n, cycle->period, true) ? found : 0;
        const bool same = fabs(found * samples_a_slot - cycle->period) < 0.2 * cycle->period;
        return !cycle->phases || same || (found && stv_dissimilarity(row, n, found) < cycle->dissimilarity) ? found : 0;
    }
    if (!in_use) return cycle->phases ? 0 : fine_period(row, n);
    if (!stv_shows_cycle(own, n, cycle->period, true)) return fine_period(row, n);
    /* A day may turn out to be part of a week. */
    const double found = (cycle->fits = (cycle->fits + 1) % FITS_A_SEARCH) ? 0 : fine_period(row, n);
    return found > 1.5 * cycle->period && stv_dissimilarity(row, n, found) < 0.8 * own ? found : 0;
}

static stv_cycle_news look_at(stv_cycle *cycle, int32_t which) {
    float row[STV_FINE_SLOTS];
    stv_ring *ring = cycle->rings + which;
    const int32_t n = unroll(cycle, which, row);
    const bool in_use = cycle->phases && cycle->ring == which, searches = !cycle->given && !which;
    ring->due =
        ring->newest + (in_use && !which && ring->newest > 2 * n ? (ring->newest > 8 * n ? n : n / 2) : n / 5) + 1;
    const double own = in_use && !cycle->given ? stv_dissimilarity(row, n, cycle->period) : 1;
    const double found = cycle->given ? cycle->given : better_period(cycle, which, row, n, own);
    if (found || (in_use && stv_shows_cycle(own, n, cycle->period, true))) {
        const bool same = in_use && (!found || fabs(found - cycle->period) < 0.1 * found);
        if (found) cycle->period = found;
        if (!same) cycle->presence = 1, cycle->level = NAN;
        fit(cycle, which, row, n, searches);
        cycle->dissimilarity = same ? own : stv_dissimilarity(row, n, cycle->period);
        return same ? STV_REFITTED_CYCLE : STV_OTHER_CYCLE;
    }
    if (in_use && ++cycle->misses >= MOST_MISSES) {
        cycle->phases = 0;
        return STV_OTHER_CYCLE;
    }
    if (searches && !in_use && n == STV_FINE_SLOTS)
        ring->due = ring->newest + stv_min_int(ring->newest / 2, QUIET_WAIT);
    return STV_SAME_CYCLE;
}

/* Whether a cycle that was found in the samples has stopped. The ring would take many periods to show that. */
static bool has_stopped(stv_cycle *cycle, double rest, double taken_off) {
    if (!(cycle->phases && cycle->ring == 0 && !cycle->given && cycle->power * cycle->unit > 0)) return false;
    const double rate = 1 / stv_max(1.5 * cycle->period, 60), over_unit = 1 / cycle->unit;
    cycle->level = isnan(cycle->level) ? rest : cycle->level + 2 * rate * (rest - cycle->level);
    const double share = 1 + (rest - cycle->level) * over_unit * (taken_off * over_unit) / cycle->power;
    cycle->presence += rate * (stv_max(stv_min(share, 5), -3) - cycle->presence);
    return cycle->presence < 0.35;
}

/* Closes the newest slot, and leaves any empty up to the one numbered `slot`. */
STV_INLINE void move_on(stv_ring *ring, float *slots, int32_t length, int64_t slot) {
    const double mean = ring->sum / ring->count;
    if (ring->unit == 0 && ring->count > 0) {
        if (ring->newest == 0) ring->offset = mean;
        if (fabs(mean - ring->offset) > 1e-290) ring->unit = fabs(mean - ring->offset);
    }
    const double scaled = ring->unit > 0 ? stv_max(stv_min((mean - ring->offset) / ring->unit, 1e30), -1e30) : 0;
    slots[(uint64_t)ring->newest % (uint64_t)length] = ring->count > 0 ? (float)scaled : NAN;
    for (int64_t empty = stv_max_int(ring->newest + 1, slot - length); empty < slot; empty++)
        slots[empty % length] = NAN;
    ring->newest = slot;
    ring->sum = ring->count = 0;
}

STV_INLINE bool is_due(stv_cycle *cycle, int32_t which, int64_t position, double x, double value) {
    stv_ring *ring = cycle->rings + which;
    if (!(ring->width > 0)) return false;
    const int64_t slot = (int64_t)stv_max(stv_min(stv_ring_place(ring, position, x), 1e18), 0);
    if (slot > ring->newest) move_on(ring, stv_ring_slots(cycle, which), stv_ring_length(which), slot);
    ring->sum += value;
    ring->count++;
    return ring->newest >= ring->due;
}

stv_cycle_news stv_cycle_learn(stv_cycle *cycle, int64_t position, double x, double rest, double taken_off,
                               bool unsettled) {
    const bool fine = is_due(cycle, 0, position, x, rest + taken_off),
               calendar = is_due(cycle, 1, position, x, rest + taken_off);
    if (STV_RARELY(has_stopped(cycle, rest, taken_off))) {
        cycle->phases = 0;
        return STV_OTHER_CYCLE;
    }
    if (!STV_RARELY(fine || calendar)) return STV_SAME_CYCLE;
    if (unsettled && cycle->rings[!fine].newest < cycle->rings[!fine].due + LONGEST_WAIT) return STV_SAME_CYCLE;
    return look_at(cycle, !fine);
}

static void take_off_step(stv_cycle *cycle, int64_t position, double x, double size) {
    for (int32_t which = 0; which < 2; which++) {
        stv_ring *ring = cycle->rings + which;
        if (!(ring->width > 0 && ring->unit > 0)) continue;
        const int32_t length = stv_ring_length(which);
        const int64_t first = (int64_t)stv_max(stv_min(stv_ring_place(ring, position, x), 1e18), 0);
        const float scaled = (float)stv_max(stv_min(size / ring->unit, 1e30), -1e30);
        for (int64_t slot = stv_max_int(first, ring->newest - length); slot < ring->newest; slot++)
            stv_ring_slots(cycle, which)[slot % length] -= slot == first && ring->by_time ? NAN : scaled;
        ring->offset += size;
    }
}

void stv_cycle_note_step(stv_cycle *cycle, int64_t position, double x, double size) {
    cycle->level = NAN;
    /* A step that the cycle could make may be the edge of one, or of a longer one, as on a weekend. */
    if (cycle->phases && fabs(size) > 1.5 * cycle->height) take_off_step(cycle, position, x, size);
}
