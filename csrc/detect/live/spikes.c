/* Which of the samples that were left out are worth a report.
 *
 * Samples that are left out close together are one spike. It is raised if it stands far out from the noise and from the
 * spikes that this feed usually has. It is withdrawn if it proves to be the start of a step or of louder noise.
 */
#include "detector.h"

enum {
    SAME_SPIKE = 8, /* the longest gap within one spike */
    PATIENCE = 20   /* samples after which it is settled */
};

/* The height that is worth a report, squared, over the noise's variance. */
#define SPIKE_EVIDENCE 42.0

static void remember(double *heights, double height) {
    for (int32_t i = 0; i < STV_USUAL_SPIKES; i++) {
        const double lower = stv_min(heights[i], height);
        heights[i] = stv_max(heights[i], height);
        height = lower;
    }
}

void stv_spikes_settle(stv_detector *self, stv_output *out) {
    stv_alarm *spike = &self->spike;
    if (!spike->active) return;
    const double height = fabs(spike->after - spike->before);
    remember(self->spike_heights, height);
    stv_conclude(self, spike, spike->score >= 1 && height * height > 20 * stv_local_variance(self), out);
}

void stv_spikes_add(stv_detector *self, const stv_reading *reading, double variance, stv_output *out) {
    stv_alarm *spike = &self->spike;
    const int64_t position = reading->position;
    if (position - self->spike_end > SAME_SPIKE || position - spike->position > PATIENCE) stv_spikes_settle(self, out);
    const double level = self->intake.level + reading->cycle, height = reading->value - self->intake.level;
    if (!spike->active)
        *spike = (stv_alarm){.kind = STV_SPIKE,
                             .active = true,
                             .position = position,
                             .earliest = position,
                             .latest = position,
                             .time = reading->time,
                             .before = level,
                             .after = level};
    self->spike_end = position;
    if (fabs(height) <= fabs(spike->after - spike->before)) return;
    const double usual = 2 * self->spike_heights[STV_USUAL_SPIKES - 1];
    const double required =
        stv_max(SPIKE_EVIDENCE * variance * stv_small_sample_factor(self->intake.spread_count), usual * usual);
    spike->after = reading->value + reading->cycle;
    spike->score = stv_max(spike->score, height * height / required * self->settings.sensitivity);
}

void stv_spikes_pass(stv_detector *self, int64_t position, stv_output *out) {
    if (self->spike.score >= 1) stv_announce(self, &self->spike, out);
    if (position - self->spike_end >= PATIENCE) stv_spikes_settle(self, out);
}
