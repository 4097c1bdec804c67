/* From samples to readings that are fit to be compared.
 *
 * An ordinary sample passes at once. One that is far from the expected level waits, with those behind it, until either
 * `min_duration` of them have stayed away, and it passes too, or one has come back, and it is left out as a spike.
 */
#include "../../base/clock.h"
#include "../../base/median.h"
#include "detector.h"

enum {
    SEED = 8,            /* the first samples only set the level and the scale, since any of them may be a spike */
    SPREAD_MEMORY = 128, /* samples */
    LONGEST_HOLD = 32    /* the most that one held reading can weigh */
};

/* Beyond this many standard deviations, squared, a sample waits. */
#define FAR_OUT 14.0
/* The share of a cycle's height by which its shape may be wrong. */
#define CYCLE_ERROR 0.02

double stv_least_variance(const stv_detector *self, double level) {
    const stv_intake *intake = &self->intake;
    const double cycle = stv_has_cycle(&self->settings) && self->cycle->phases ? CYCLE_ERROR * self->cycle->height : 0;
    /* A few moves of one size may be clean steps. More are the signal's rounding. */
    const double rounding = intake->n_smallest >= 5 ? stv_square(intake->rounding) / 12 : 0;
    return stv_max(stv_max(rounding, stv_square(4 * DBL_EPSILON * fabs(level) + cycle)), 1e-300);
}

static double median_move(const stv_intake *intake) {
    double moves[STV_RECENT];
    const int64_t passed = intake->n_observed - intake->n_waiting, n = stv_min_int(passed, STV_RECENT) - 1;
    for (int64_t i = 0; i < n; i++)
        moves[i] = fabs(intake->recent[(passed - 1 - i) % STV_RECENT] - intake->recent[(passed - 2 - i) % STV_RECENT]);
    return n > 0 ? stv_median(moves, n) : 0;
}

double stv_local_variance(const stv_detector *self) {
    const stv_intake *intake = &self->intake;
    return stv_max(stv_max(intake->spread, 1.5 * stv_least_variance(self, intake->level)),
                   stv_square(median_move(intake)));
}

static void note_rounding(stv_intake *intake, double value) {
    const double move = fabs(value - intake->last_value);
    intake->last_value = value;
    if (intake->n_observed == 0 || move <= 8 * DBL_EPSILON * fabs(value)) return;
    if (move < 0.7 * intake->rounding || intake->rounding == 0 || intake->n_larger >= 200) {
        intake->rounding = move;
        intake->n_smallest = intake->n_larger = 0;
    }
    const bool smallest = move < 1.3 * intake->rounding;
    intake->n_smallest += smallest && intake->n_smallest < 100;
    intake->n_larger = smallest ? 0 : intake->n_larger + 1;
}

/* How far x moves to the sample at `position`. A time that is missing or goes back counts as one usual interval. */
static double advance(stv_intake *intake, int64_t position, int64_t time) {
    const stv_clock clock = (stv_clock)intake->clock;
    const double samples = (double)(position - intake->last_position);
    intake->last_position = position;
    if (clock == STV_UNTIMED) return samples;
    const double elapsed = intake->n_observed ? stv_elapsed(intake->last_time, time, clock) : 0;
    intake->last_time = time;
    if (!(elapsed >= 0 && elapsed < 1e40)) return samples * (intake->interval > 0 ? intake->interval : 1);
    if (elapsed < 1e-40) return 0;
    /* It steps towards the median, quickly at first. */
    const double step = 1 + stv_max(0.02, 2 / (double)intake->n_observed), each = elapsed / samples,
                 usual = intake->interval;
    intake->interval = usual == 0 || (intake->n_observed < 4 && each < usual)
                           ? each
                           : stv_max(usual / step, stv_min(each, usual * step));
    return elapsed;
}

static void seed(stv_intake *intake) {
    double values[SEED];
    memcpy(values, intake->recent, sizeof values);
    intake->level = stv_median(values + SEED - STV_LOOK_AHEAD, STV_LOOK_AHEAD);
    intake->spread = 1.5 * stv_square(median_move(intake));
    intake->spread_count = SEED / 2;
}

typedef enum { UNDECIDED, ORDINARY, LASTING, SPIKE } verdict;

static verdict judge_first(const stv_detector *self, bool ended, double *variance) {
    const stv_intake *intake = &self->intake;
    const double gap = intake->waiting[0].value - intake->level, square = gap * gap;
    if (square <= FAR_OUT * intake->spread || square <= FAR_OUT * (*variance = stv_local_variance(self)))
        return ORDINARY;
    double lasted = 0;
    for (int32_t i = 0; i < intake->n_waiting; i++) {
        if (!((intake->waiting[i].value - intake->level) / gap > 0.25)) return SPIKE;
        if ((lasted += intake->waiting[i].weight) >= stv_shortest(self)) return LASTING;
        /* Held readings can fill the queue sooner. */
        if (i + 1 == STV_LOOK_AHEAD) return lasted >= stv_shortest(self) / 3 ? LASTING : SPIKE;
    }
    /* At the very end there is no telling, and a spike is the smaller claim. */
    return ended ? SPIKE : UNDECIDED;
}

/* Follows a change in what is taken off for the cycle. */
static void use_new_cycle(stv_detector *self, const stv_reading *last, bool restart, stv_output *out) {
    stv_intake *intake = &self->intake;
    intake->level += last->cycle - stv_cycle_at(self->cycle, last->position, last->x);
    for (stv_reading *each = intake->waiting; each < intake->waiting + intake->n_waiting; each++) {
        const double cycle = stv_cycle_at(self->cycle, each->position, each->x);
        each->value += each->cycle - cycle;
        each->cycle = cycle;
    }
    if (!restart) return;
    intake->spread_count = stv_min(intake->spread_count, SEED);
    stv_scans_restart(self, out);
}

static double median_waiting_move(const stv_intake *intake, double value) {
    double moves[STV_LOOK_AHEAD];
    for (int32_t i = 0; i < intake->n_waiting; value = intake->waiting[i++].value)
        moves[i] = fabs(intake->waiting[i].value - value);
    return intake->n_waiting ? stv_median(moves, intake->n_waiting) : 0;
}

static void pass(stv_detector *self, const stv_reading *reading, bool sudden, stv_output *out) {
    stv_intake *intake = &self->intake;
    const double gap = reading->value - intake->level;
    intake->spread_count = stv_min(intake->spread_count + 1, SPREAD_MEMORY);
    /* The jump of a step is no noise, but the samples that waited behind it tell if the noise has grown with it. */
    if (!sudden)
        intake->spread += (gap * gap - intake->spread) / intake->spread_count;
    else if (median_waiting_move(intake, reading->value) > 2 * sqrt(intake->spread))
        intake->spread = 2 * stv_square(median_waiting_move(intake, reading->value)), intake->spread_count = SEED / 2;
    /* Half way, which suits white noise and a random walk about equally. */
    intake->level += sudden ? gap : gap / 2;
    if (STV_RARELY(self->spike.active)) stv_spikes_pass(self, reading->position, out);
    /* If a change begins here, it began with the samples that were just left out. */
    stv_reading placed = *reading;
    if (STV_RARELY(intake->left_out)) placed.position = intake->left_out, placed.time = intake->left_out_time;
    intake->left_out = 0;
    stv_scans_add(self, &placed, sudden || reading->weight >= STV_LOOK_AHEAD, out);
    if (!stv_has_cycle(&self->settings)) return;
    const stv_cycle_news news = stv_cycle_learn(self->cycle, reading->position, reading->x, reading->value,
                                                reading->cycle, self->change.active && self->change.kind == STV_STEP);
    if (STV_RARELY(news != STV_SAME_CYCLE)) use_new_cycle(self, reading, news == STV_OTHER_CYCLE, out);
}

static void release(stv_detector *self, bool ended, stv_output *out) {
    stv_intake *intake = &self->intake;
    while (intake->n_waiting && intake->waiting[0].weight > 0) {
        const int64_t passed = intake->n_observed - intake->n_waiting;
        double variance = 0;
        const verdict found = passed < SEED ? ORDINARY : judge_first(self, ended, &variance);
        if (found == UNDECIDED) return;
        const stv_reading reading = intake->waiting[0];
        if (--intake->n_waiting)
            memmove(intake->waiting, intake->waiting + 1, (size_t)intake->n_waiting * sizeof reading);
        intake->recent[passed % STV_RECENT] = reading.value;
        if (passed == SEED - 1) {
            seed(intake);
            if (stv_has_cycle(&self->settings))
                stv_cycle_start(self->cycle, &self->settings, (stv_clock)intake->clock, reading.position, reading.x,
                                intake->interval);
        }
        if (passed < SEED) continue;
        if (found == SPIKE && !intake->left_out)
            intake->left_out = reading.position, intake->left_out_time = reading.time;
        if (found == SPIKE)
            stv_spikes_add(self, &reading, variance, out);
        else
            pass(self, &reading, found == LASTING, out);
    }
}

void stv_intake_add(stv_detector *self, double value, int64_t time, stv_output *out) {
    stv_intake *intake = &self->intake;
    const int64_t position = self->base.n_seen - 1;
    const double elapsed = advance(intake, position, time);
    intake->x += elapsed;
    note_rounding(intake, value);
    if (intake->n_waiting && intake->waiting[intake->n_waiting - 1].weight == 0) {
        const double intervals = intake->interval > 0 ? elapsed / intake->interval : 1;
        intake->waiting[intake->n_waiting - 1].weight = stv_max(STV_LEAST_HOLD, stv_min(intervals, LONGEST_HOLD));
    }
    const double cycle = stv_has_cycle(&self->settings) ? stv_cycle_at(self->cycle, position, intake->x) : 0;
    intake->waiting[intake->n_waiting++] =
        (stv_reading){position, time, intake->x, value - cycle, cycle, !self->settings.held};
    intake->n_observed++;
    release(self, false, out);
}

void stv_intake_end(stv_detector *self, stv_output *out) {
    stv_intake *intake = &self->intake;
    if (intake->n_waiting && intake->waiting[intake->n_waiting - 1].weight == 0)
        intake->waiting[intake->n_waiting - 1].weight = 1;
    release(self, true, out);
}
