/* What the scans (scans.c) and the following of a change (alarms.c) share. */
#ifndef STV_ALARMS_H
#define STV_ALARMS_H

#include "detector.h"

/* From this count of recent alarms on, they are frequent. */
#define STV_FREQUENT 1.5

/* What is worked out from the state for one scan. `stretch` points to the rest, and is set for one part at a time. */
typedef struct {
    stv_totals totals;
    stv_factors level_factors, noise_factors;
    stv_stretch stretch;
} stv_workspace;

/* The evidence required, which grows with the alarms of late. Bursts make the noise come and go, so its bar has no
 * limit. That of the level has one, so that a large step is found in any feed. */
STV_INLINE stv_bars stv_bars_of(const stv_detector *self) {
    const double calm = STV_EVIDENCE / self->settings.sensitivity;
    return (stv_bars){calm * stv_min(1 + stv_square(stv_max(self->level_alarms - 1, 0)) / 2, 12),
                      calm * (1.2 + 1.5 * stv_square(stv_max(self->noise_alarms - 0.5, 0)))};
}

/* What the bins before `boundary` tell about those after it, across a change of this kind. */
stv_prior stv_prior_across(const stv_detector *self, stv_workspace *work, int32_t boundary, stv_change_kind kind);
/* Fits the change that is being followed to the bins before `stop`, and ends it if that is clear or `final`. */
void stv_review(stv_detector *self, stv_workspace *work, int32_t stop, bool final, stv_output *out);
/* Takes up a change that a scan has found. */
void stv_follow(stv_detector *self, stv_workspace *work, const stv_fit *fit, stv_output *out);

#endif
