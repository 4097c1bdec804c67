/* The value of a fused group as a function of lam: its mean, plus lam times its neighbours' pull over its weight.
 *
 * The mean is held in two parts, so that a large offset costs no precision.
 */
#ifndef STV_TREND_H
#define STV_TREND_H

#include "../base/common.h"

typedef struct {
    double level, offset, slope, weight;
} stv_trend;

/* Values and lams that agree to this share of their terms are a tie, which rounding must not break. */
#define STV_TIE 0x1p-44

STV_INLINE double stv_trend_at(const stv_trend *trend, double lam) {
    return trend->level + (trend->offset + lam * trend->slope);
}

STV_INLINE double stv_mean_gap(const stv_trend *high, const stv_trend *low) {
    return (high->level - low->level) + (high->offset - low->offset);
}

/* The mean and weight of both. */
STV_INLINE stv_trend stv_pooled(const stv_trend *a, const stv_trend *b) {
    const stv_trend *heavy = a->weight < b->weight ? b : a, *light = a->weight < b->weight ? a : b;
    const double weight = a->weight + b->weight;
    if (light->weight == 0) return *heavy;
    const double offset = heavy->offset + stv_mean_gap(light, heavy) * (light->weight / weight);
    const double level = heavy->level + offset;
    return (stv_trend){level, offset - (level - heavy->level), 0, weight};
}

/* What a group adds to the squared residual for each unit of lam squared. */
STV_INLINE double stv_residual_growth(const stv_trend *trend) { return trend->slope * trend->slope * trend->weight; }

/* How far `high` is above `low` at `lam`, or 0 for a tie. An edge of weight `capacity` joins them. */
STV_INLINE double stv_gap(const stv_trend *high, const stv_trend *low, double lam, double capacity) {
    const double gap = stv_mean_gap(high, low) + lam * (high->slope - low->slope);
    const double heavier = stv_max(stv_max(high->weight, low->weight), STV_MIN_WEIGHT);
    return fabs(gap) <= STV_TIE * lam * (fabs(high->slope) + fabs(low->slope) + capacity / heavier) ? 0 : gap;
}

/* The lam at which `high` comes down to `low`, or infinity. */
STV_INLINE double stv_meeting(const stv_trend *high, const stv_trend *low) {
    const double closing = low->slope - high->slope;
    return closing > STV_TIE * (fabs(high->slope) + fabs(low->slope)) ? stv_mean_gap(high, low) / closing : INFINITY;
}

/* The lam under which to record an event: that of the one before, if they tie. */
STV_INLINE double stv_snapped(double lam, double before) { return lam <= before * (1 + 4 * STV_TIE) ? before : lam; }

#endif
