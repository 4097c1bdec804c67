/* Alarms as the user sees them: only those asked for, each raised once and then settled once. */
#include "../../base/clock.h"
#include "detector.h"

static bool is_wanted(const stv_detector_settings *settings, const stv_alarm *alarm) {
    const double size = alarm->after - alarm->before;
    if (!(settings->kinds >> alarm->kind & 1) || settings->direction * size < 0) return false;
    const bool of_level = alarm->kind == STV_STEP || alarm->kind == STV_SPIKE;
    return !of_level || fabs(size) >= stv_max(settings->min_change, settings->min_share * fabs(alarm->before));
}

void stv_report_change(const stv_detector *self, const stv_alarm *alarm, stv_change_status status, stv_output *out) {
    if (!stv_output_reserve(out, 1)) return;
    stv_change *change = stv_change_at(out->list, out->list->count++);
    /* Zeroed as a whole, so that the padding too is the same on every run. */
    memset(change, 0, sizeof *change);
    change->position = alarm->position;
    change->earliest = stv_max_int(stv_min_int(alarm->earliest, alarm->position), 0);
    change->latest = stv_max_int(stv_min_int(alarm->latest, self->base.n_seen - 1), alarm->position);
    change->time = alarm->time;
    change->id = alarm->id;
    change->seen = self->base.n_seen;
    change->before = alarm->before;
    change->after = alarm->after;
    change->score = stv_min(stv_max(alarm->score, 1), STV_HIGHEST_SCORE);
    change->kind = (uint8_t)alarm->kind;
    change->status = (uint8_t)status;
}

void stv_announce(stv_detector *self, stv_alarm *alarm, stv_output *out) {
    if (alarm->announced || !is_wanted(&self->settings, alarm)) return;
    alarm->announced = true;
    alarm->id = stv_max_int(self->next_id, alarm->position);
    self->next_id = alarm->id + 1;
    alarm->deadline = self->base.n_seen + stv_min_int(self->settings.max_delay, STV_MAX_POSITION - 1);
    stv_report_change(self, alarm, STV_RAISED, out);
}

void stv_conclude(stv_detector *self, stv_alarm *alarm, bool real, stv_output *out) {
    const bool confirmed = real && is_wanted(&self->settings, alarm);
    if (confirmed) stv_announce(self, alarm, out);
    if (alarm->announced) stv_report_change(self, alarm, confirmed ? STV_CONFIRMED : STV_WITHDRAWN, out);
    *alarm = (stv_alarm){0};
}
