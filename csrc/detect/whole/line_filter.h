/* Fits a level and a line, sample by sample, to a signal whose noise is white + AR(1) + a random walk.
 *
 * A Kalman filter for the noise turns the samples, a constant and the x axis into independent innovations. The fit is
 * then ordinary least squares on those, updated by Givens rotations without square roots. After every sample the two
 * costs are the exact generalised sums of squares. The noise is reversible, so samples may come in either order. */
#ifndef STV_LINE_FILTER_H
#define STV_LINE_FILTER_H

#include "../../base/common.h"

enum { STV_OF_ONE, STV_OF_X, STV_OF_Y, STV_FILTERED };

typedef struct {
    double origin_x, origin_y, last_x;
    double walk[STV_FILTERED], memory[STV_FILTERED]; /* the walk in the signal's units, the AR part in scales */
    double walk_variance, covariance, memory_variance;
    double level_weight, slope_weight, mean_x, mean_y, slope;
    double level_cost, line_cost;
} stv_line_filter;

/* What the samples so far say about the signal at one place. */
typedef struct {
    double level_cost, level, level_variance;
    double line_cost, height, height_variance, slope, slope_variance, covariance;
} stv_line_fit;

STV_INLINE stv_line_filter stv_line_filter_at(const stv_noisy_signal *signal, int64_t i) {
    return (stv_line_filter){.origin_x = signal->x[i],
                             .origin_y = signal->values[i],
                             .last_x = signal->x[i],
                             .memory_variance = signal->correlated};
}

/* Turns a sample into its innovations, and returns their variance. */
STV_INLINE double stv_whiten(stv_line_filter *self, const stv_noisy_signal *signal, double scale, double x,
                             double new[STV_FILTERED]) {
    const double memory = signal->memory;
    const double walk_variance = self->walk_variance + signal->drift * scale * scale * fabs(x - self->last_x);
    const double covariance = memory * self->covariance;
    const double memory_variance = signal->correlated + memory * memory * (self->memory_variance - signal->correlated);
    const double with_walk = walk_variance + scale * covariance, with_memory = covariance + scale * memory_variance;
    const double variance = with_walk + scale * (with_memory + scale * signal->white), weight = 1 / variance;
    const double walk_gain = with_walk * weight, memory_gain = with_memory * weight;
    for (int j = 0; j < STV_FILTERED; j++) {
        new[j] -= self->walk[j] + scale *memory * self->memory[j];
        self->walk[j] += walk_gain * new[j];
        self->memory[j] = memory * self->memory[j] + memory_gain * new[j];
    }
    /* Under drift this decays for ever, and subnormal numbers are slow. */
    if (STV_RARELY(fabs(self->memory[STV_OF_ONE]) < 1e-100)) self->memory[STV_OF_ONE] = 0;
    self->walk_variance = walk_variance - walk_gain * with_walk;
    self->covariance = covariance - walk_gain * with_memory;
    self->memory_variance = memory_variance - memory_gain * with_memory;
    self->last_x = x;
    return variance;
}

/* Returns the variance of the innovation, in squared scales. */
STV_INLINE double stv_line_filter_add(stv_line_filter *self, const stv_noisy_signal *signal, int64_t i) {
    const double scale = signal->scales[i], x = signal->x[i];
    double new[STV_FILTERED] = {1, x - self->origin_x, signal->values[i] - self->origin_y};
    const bool is_white = signal->correlated == 0 && signal->drift == 0;
    const double variance = is_white ? scale * scale * signal->white : stv_whiten(self, signal, scale, x, new);
    double weight = 1 / variance;

    const double one = new[STV_OF_ONE], level_weight = self->level_weight + weight *one *one;
    const double dx = new[STV_OF_X] - one * self->mean_x, dy = new[STV_OF_Y] - one * self->mean_y;
    weight /= level_weight;
    self->mean_x += weight * one * dx;
    self->mean_y += weight * one * dy;
    weight *= self->level_weight;
    self->level_weight = level_weight;
    self->level_cost += weight * dy * dy;

    const double slope_weight = self->slope_weight + weight * dx * dx, miss = dy - dx * self->slope;
    if (slope_weight > 0) {
        weight /= slope_weight;
        self->slope += weight * dx * miss;
        self->line_cost += weight * self->slope_weight * miss * miss;
        self->slope_weight = slope_weight;
    }
    return variance / (scale * scale);
}

/* After at least one sample. One sample says nothing of the slope, which then has a huge variance. */
STV_INLINE stv_line_fit stv_line_filter_fit(const stv_line_filter *self, double x) {
    const double one = 1 - self->walk[STV_OF_ONE];
    const double lever = x - self->origin_x - self->walk[STV_OF_X] - one * self->mean_x;
    const double level = self->origin_y + self->walk[STV_OF_Y] + one * self->mean_y;
    const double level_variance = self->walk_variance + one * one / self->level_weight;
    const double slope_variance = 1 / (self->slope_weight + 1e-60);
    return (stv_line_fit){.level_cost = self->level_cost,
                          .level = level,
                          .level_variance = level_variance,
                          .line_cost = self->line_cost,
                          .height = level + lever * self->slope,
                          .height_variance = level_variance + lever * lever * slope_variance,
                          .slope = self->slope,
                          .slope_variance = slope_variance,
                          .covariance = lever * slope_variance};
}

#endif
