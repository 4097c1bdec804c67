/* The weight and mean of some samples of one channel. The mean is kept apart from a level, one of the
 * samples, so that a large offset or a glitch elsewhere costs no precision. */
#ifndef STV_MOMENT_H
#define STV_MOMENT_H

#include "../../tv/family.h"
#include "../../base/fields.h"

typedef struct {
    double level, mean, weight;
} stv_moment;

/* Costs stop here, so that differences of them stay finite. */
#define STV_MAX_COST 1e300

STV_INLINE double stv_gap_between(const stv_moment *from, const stv_moment *to) {
    return (to->level - from->level) + (to->mean - from->mean);
}

/* Adds `more`, and returns the squared loss that one shared mean costs over two. Neither is empty. */
STV_INLINE double stv_pool_filled(stv_moment *moment, const stv_moment *more) {
    double gap = stv_gap_between(moment, more), weight = moment->weight;
    double step = gap * (more->weight / (moment->weight += more->weight));
    moment->mean += step;
    return 0.5 * gap * step * weight;
}

STV_INLINE double stv_pool(stv_moment *moment, const stv_moment *more) {
    if (more->weight == 0) return 0;
    if (moment->weight != 0) return stv_pool_filled(moment, more);
    *moment = *more;
    return 0;
}

/* stv_pool for the Poisson loss. */
static inline double stv_pool_counts(stv_moment *moment, const stv_moment *more) {
    const stv_moment old = *moment;
    stv_pool(moment, more);
    if (old.weight == 0 || more->weight == 0) return 0;
    const double gap = stv_gap_between(&old, more) / moment->weight;
    return old.weight * stv_poisson_excess(old.level + old.mean, gap * more->weight) +
           more->weight * stv_poisson_excess(more->level + more->mean, -gap * old.weight);
}

STV_INLINE double stv_moment_value(const stv_moment *moment) {
    return moment->weight > 0 ? moment->level + moment->mean : NAN;
}

static inline void stv_write_moment(stv_writer *writer, const stv_moment *moment) {
    stv_write_real(writer, moment->level);
    stv_write_real(writer, moment->mean);
    stv_write_real(writer, moment->weight);
}

static inline void stv_read_moment(stv_reader *reader, stv_moment *moment) {
    moment->level = stv_read_real(reader, -STV_MAX_VALUE, STV_MAX_VALUE);
    moment->mean = stv_read_real(reader, -4 * STV_MAX_VALUE, 4 * STV_MAX_VALUE);
    moment->weight = stv_read_real(reader, 0, STV_MAX_WEIGHT * 0x1p63);
}

#endif
