#include "motion.h"

/* Whether it has at most two significant digits, as the end of a scale or an idle setting has. */
static bool is_round(double value) {
    double digits = fabs(value);
    if (!(digits > 1e-30 && digits < 1e30)) return false;
    while (digits < 10) digits *= 10;
    while (digits >= 100) digits /= 10;
    return fabs(digits - round(digits)) < 1e-5;
}

bool stv_is_at_rest(const stv_motion *motion, stv_reading_kind reading) {
    const double value = motion->last, range = motion->highest - motion->lowest;
    if (!(fabs(motion->move) <= STV_JUMP_TO_REST * motion->usual)) return true;
    /* A dial has no ends. */
    if (reading == STV_ANGLE) return false;
    const bool extreme = value == motion->lowest || value == motion->highest;
    return value == 0 || stv_as_float(value) == motion->rest || motion->at_limit ||
           (extreme && (is_round(value) || fabs(value) < range / 10));
}

float stv_frozen_run(const stv_motion *motion, stv_reading_kind reading) {
    const bool noisy = motion->n_moves >= STV_MOTION_MEMORY && motion->rough > STV_LEAST_ROUGHNESS &&
                       motion->mean_run < STV_LONGEST_MEAN_RUN;
    if (!noisy || stv_is_at_rest(motion, reading)) return INFINITY;
    /* Where each reading repeats by chance, a run of this length has a chance of about exp(-STV_FROZEN_EVIDENCE). */
    const double by_chance = STV_FROZEN_EVIDENCE * (motion->mean_run - 0.5f);
    return (float)stv_max(stv_max(by_chance, STV_FROZEN_RUNS * motion->longest_run), STV_MOTION_MEMORY);
}

bool stv_looks_like_counter(const stv_motion *motion) {
    return motion->n_moves >= 3 * STV_MOTION_MEMORY && motion->lowest >= 0 && !motion->n_falls &&
           8 * motion->n_resets <= motion->n_moves && 4 * motion->n_zigzags >= motion->n_moves;
}

bool stv_looks_like_angle(const stv_motion *motion) {
    const bool on_dial = motion->lowest >= -180 && motion->highest <= (motion->lowest < 0 ? 180 : 360);
    return on_dial && motion->n_wraps >= 3 && motion->n_falls && motion->usual < 45;
}
