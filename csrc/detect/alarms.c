/* The life of an alarm.
 *
 *   state    when                                                     then
 *   unused   a finding has lasted, and is of a kind that is wanted    open, and reported as raised
 *   unused   a spike is found that may be the start of a change       quiet
 *   quiet    no change has explained it                               raised and confirmed
 *   open     its finding is old enough, and no history near the leader lacks it    confirmed
 *   open     the leader has lacked it for a while                     withdrawn
 *   open     `max_delay` runs out, or the signal ends                 whichever the leader says
 */
#include "detector.h"

static bool is_of_level(const stv_finding *finding) { return finding->kind == STV_STEP || finding->kind == STV_SPIKE; }

bool stv_is_wanted(const stv_detector *self, const stv_finding *finding) {
    const stv_detector_settings *settings = &self->settings;
    double size = finding->after - finding->before, base = fabs(finding->before);
    if (settings->reading == STV_ANGLE && is_of_level(finding)) {
        /* Most of a whole turn is none. */
        if (fabs(stv_short_way(size)) < fabs(size) / 8) return false;
        size = stv_short_way(size), base = 360;
    }
    const bool of_bursts = finding->kind == STV_NOISE || finding->kind == STV_SPIKE;
    if (settings->reading == STV_COUNTER && of_bursts && (double)finding->position < STV_USE_LEARNED) return false;
    /* The noise of a slow counter is that of whole counts, in spans whose length may change. */
    if (settings->reading == STV_COUNTER && finding->kind == STV_NOISE &&
        stv_max(finding->before, finding->after) < stv_rate_rounding(&stv_extras_of(self)->counter))
        return false;
    if (!(settings->kinds >> finding->kind & 1) || settings->direction * size < 0) return false;
    return !is_of_level(finding) || fabs(size) >= stv_max(settings->min_change, settings->min_share * base);
}

/* A level as the sensor would give it. */
static double as_read(const stv_detector *self, const stv_finding *finding, double level) {
    if (self->settings.reading != STV_ANGLE || !is_of_level(finding)) return level;
    const double angle = stv_short_way(level);
    return angle < 0 && self->sensor.motion.lowest >= 0 ? stv_min(angle + 360, 0x1.67fffffffffffp8) : angle;
}

void stv_report(const stv_detector *self, const stv_alarm *alarm, stv_change_status status, stv_output *out) {
    if (!stv_output_reserve(out, 1)) return;
    const stv_finding *finding = &alarm->finding;
    stv_change *change = stv_change_at(out->list, out->list->count++);
    /* Zeroed as a whole, so that the padding too is the same on every run. */
    memset(change, 0, sizeof *change);
    change->position = finding->position;
    change->earliest = stv_max_int(stv_min_int(finding->earliest, finding->position), 0);
    change->latest = finding->kind == STV_SPIKE
                         ? finding->position
                         : stv_max_int(stv_min_int(finding->latest, self->base.n_seen - 1), finding->position);
    change->time = finding->time;
    change->id = alarm->id;
    change->seen = self->base.n_seen;
    change->before = as_read(self, finding, finding->before);
    change->after = as_read(self, finding, finding->after);
    change->score = stv_clamp(finding->score, 1, STV_HIGHEST_SCORE);
    change->kind = finding->kind;
    change->status = (uint8_t)status;
}

static void raise_alarm(stv_detector *self, stv_alarm *alarm, stv_output *out) {
    if (stv_slow_profile_of(self) && alarm->finding.kind == STV_STEP) stv_count(&self->base.notes.n_under_cycle);
    alarm->state = STV_OPEN;
    alarm->id = stv_max_int(self->alarms.next_id, alarm->finding.position);
    self->alarms.next_id = alarm->id + 1;
    alarm->deadline = self->base.n_seen + stv_min_int(self->settings.max_delay, STV_MAX_POSITION - 1);
    if (!self->hindsight) stv_report(self, alarm, STV_RAISED, out);
}

static void conclude(stv_detector *self, stv_alarm *alarm, bool real, stv_output *out) {
    const bool confirmed = real && stv_is_wanted(self, &alarm->finding);
    if (confirmed && alarm->state != STV_OPEN) raise_alarm(self, alarm, out);
    if (alarm->state == STV_OPEN && (confirmed || !self->hindsight))
        stv_report(self, alarm, confirmed ? STV_CONFIRMED : STV_WITHDRAWN, out);
    *alarm = (stv_alarm){0};
}

static stv_alarm *unused_alarm(stv_detector *self) {
    for (stv_alarm *alarm = self->alarms.slots; alarm < self->alarms.slots + STV_ALARMS; alarm++)
        if (alarm->state == STV_UNUSED) return alarm;
    return NULL;
}

static bool is_spike(const stv_alarm *alarm) { return alarm->state != STV_UNUSED && alarm->finding.kind == STV_SPIKE; }

static int64_t distance(int64_t a, int64_t b) { return a > b ? a - b : b - a; }

/* Whether a spike is part of a lasting change: its start, its overshoot, or an ordinary sample of the new noise. */
static bool explains(const stv_detector *self, const stv_finding *spike, int64_t from, int64_t until) {
    const int64_t slack = stv_min_int(self->settings.min_duration, STV_LONGEST_RUN + 1);
    return spike->latest + slack >= from && spike->position <= until + slack;
}

static bool is_explained(const stv_detector *self, const stv_finding *spike, const stv_episode *episodes, int n) {
    for (const stv_episode *each = episodes; each < episodes + n; each++) {
        const bool louder = fabs(spike->after - spike->before) < STV_SPIKE_HEIGHT * each->deviation;
        if (((each->real && each->lasting) || each->fickle) &&
            explains(self, spike, each->first->at.position, louder ? INT64_MAX / 2 : each->last->at.position))
            return true;
    }
    return self->alarms.settled_until && explains(self, spike, self->alarms.settled_from, self->alarms.settled_until);
}

bool stv_is_ordinary_use(const stv_sensor_extras *extras, const stv_finding *spike) {
    const double size = spike->after - spike->before;
    if (size < 0 && extras->counter.pool.span > 0) return true;
    return fabs(size) < STV_VISIBLE_NOISE * stv_rate_rounding(&extras->counter) ||
           (size > 0 && size < extras->bursts.ordinary);
}

void stv_add_spike(stv_detector *self, const stv_finding *spike, bool brief, stv_output *out) {
    stv_episode episodes[STV_NODES + 1];
    const int n = stv_episodes_of(self, episodes);
    stv_alarm *oldest = NULL;
    int spikes = 0;
    for (stv_alarm *alarm = self->alarms.slots; alarm < self->alarms.slots + STV_ALARMS; alarm++) {
        if (!is_spike(alarm)) continue;
        if (alarm->state == STV_QUIET && spike->position <= alarm->finding.latest + 2) {
            alarm->finding.latest = spike->latest;
            return;
        }
        spikes++;
        if (!oldest || alarm->finding.position < oldest->finding.position) oldest = alarm;
    }
    if (!stv_is_wanted(self, spike) || is_explained(self, spike, episodes, n)) return;
    if (self->settings.reading == STV_COUNTER && stv_is_ordinary_use(stv_extras_of(self), spike)) return;
    if (!self->hindsight && stv_is_usual_spike(self, spike)) {
        stv_count(&self->base.notes.n_passed);
        return;
    }
    /* Two alarms are kept for lasting changes. */
    if (oldest && (spikes == STV_ALARMS - 2 || !unused_alarm(self)))
        conclude(self, oldest, !is_explained(self, &oldest->finding, episodes, n), out);
    stv_alarm spare, *alarm = unused_alarm(self) ? unused_alarm(self) : &spare;
    *alarm = (stv_alarm){.finding = *spike, .state = STV_QUIET};
    if (alarm == &spare) return conclude(self, alarm, brief, out);
    if (brief) raise_alarm(self, alarm, out);
    self->alarms.n_used++;
}

/* The node of a lane's history that stands for the same change as `node`, or NULL. With `alike` it must be nearly
 * the same move. */
static stv_node *counterpart(stv_detector *self, int lane, const stv_episode *episode, bool alike) {
    stv_node *path[STV_NODES + 1], *nearest = NULL;
    const int64_t position = episode->last->at.position, first = episode->first->at.position;
    const int64_t reach =
        alike ? stv_max_int(episode->finding.latest - position, 2) : (self->axis.last.position - first + 1) / 2;
    for (int i = stv_beam_path(&self->beam, lane, path) - 1; i >= 0; i--) {
        const int64_t at = path[i]->at.position;
        if (path[i] == episode->last) return path[i];
        if (at < first - reach || at > position + reach ||
            (alike && stv_is_bend(path[i]) != stv_is_bend(episode->last)))
            continue;
        if (!nearest || distance(at, position) < distance(nearest->at.position, position)) nearest = path[i];
    }
    return nearest;
}

static double least_age(const stv_detector *self) { return self->hindsight ? STV_HINDSIGHT : STV_CONFIRM_AFTER; }

/* A gradual change is otherwise confirmed only once it has run its course, which for a warming freezer is too late. */
static bool is_far_past_min_change(const stv_detector *self, const stv_episode *episode) {
    const stv_detector_settings *settings = &self->settings;
    const stv_belief *before = &episode->first->before;
    const double least = stv_max(settings->min_change, settings->min_share * fabs(before->level));
    if (self->hindsight || !(least > 0) || !episode->real || !episode->lasting || stv_profile_of(self)) return false;
    const double moved =
        stv_min(fabs(stv_leader_level(self) - before->level), fabs(self->readings.last - before->level));
    return episode->gradual && stv_age(self, &episode->first->at) >= STV_CONFIRM_AFTER &&
           moved >= stv_max(2 * least, 2 * STV_SPIKE_HEIGHT * before->deviation * self->beam.unit);
}

static bool is_sure(stv_detector *self, const stv_episode *episode, int n_later) {
    const double age = stv_age(self, &episode->last->at);
    if (self->beam.lanes->rows[OUTLIER_RUN][self->beam.leader] > 0.5f && !n_later) return false;
    if (n_later >= STV_NODES / 3 || is_far_past_min_change(self, episode)) return true;
    if (!episode->over || !episode->lasting ||
        age < least_age(self) * (self->hindsight && episode->finding.score < STV_CONFIRM_MARGIN ? 5 : 1))
        return false;
    for (int lane = 0; lane < STV_LANES; lane++)
        if (self->beam.lanes->rows[COST][lane] < STV_CONFIRM_MARGIN && !counterpart(self, lane, episode, true))
            return false;
    return true;
}

/* From now on no history reports this change again, wherever it puts it. */
static void settle(stv_detector *self, const stv_episode *episode) {
    stv_node *others[STV_LANES];
    for (int lane = 0; lane < STV_LANES; lane++)
        others[lane] = self->beam.lanes->rows[COST][lane] < STV_NEVER ? counterpart(self, lane, episode, false) : NULL;
    for (int lane = 0; lane < STV_LANES; lane++)
        if (others[lane] && !stv_beam_descends(&self->beam, others[lane], episode->last)) others[lane]->settled = true;
    episode->last->settled = true;
    if (episode->real)
        self->alarms.settled_from = episode->first->at.position,
        self->alarms.settled_until = episode->last->at.position, self->alarms.rested_at = episode->rested_at;
}

/* The open alarm that was raised for this episode, which may have moved or changed its kind since. */
static stv_alarm *alarm_for(stv_detector *self, const stv_episode *episodes, int n, int which, const bool *taken) {
    const int64_t position = episodes[which].finding.position;
    for (int i = 0; i < STV_ALARMS; i++) {
        stv_alarm *alarm = self->alarms.slots + i;
        if (alarm->state != STV_OPEN || is_spike(alarm) || taken[i]) continue;
        const int64_t gap = distance(alarm->finding.position, position);
        bool nearest = gap <= self->axis.last.position - stv_max_int(position, alarm->finding.position);
        for (int other = 0; other < n; other++)
            nearest &=
                !episodes[other].real || distance(episodes[other].finding.position, alarm->finding.position) >= gap;
        if (nearest) return alarm;
    }
    return NULL;
}

/* No history has an alarm from a saved state of the first format. A step is borne out if the level is still there. */
static bool still_holds(const stv_detector *self, const stv_finding *finding) {
    const stv_candidate leader = stv_leader(&self->beam);
    const stv_belief now = stv_belief_of(&self->beam, &leader, self->intake.least_variance);
    const double level =
        now.level - now.slope * self->beam.unit * (double)(self->axis.last.position - finding->position);
    return finding->kind != STV_STEP || fabs(level - finding->after) < fabs(level - finding->before);
}

void stv_review_alarms(stv_detector *self, stv_occasion occasion, stv_output *out) {
    const bool ending = occasion != STV_GOING_ON;
    stv_episode episodes[STV_NODES + 1];
    bool taken[STV_ALARMS] = {false};
    const int n = stv_episodes_of(self, episodes);
    const int64_t seen = self->base.n_seen;
    stv_alarm *alarms[STV_NODES + 1];
    int n_due = 0;
    for (int i = 0; i < n; i++) {
        alarms[i] = episodes[i].real ? alarm_for(self, episodes, n, i, taken) : NULL;
        if (alarms[i]) taken[alarms[i] - self->alarms.slots] = true;
        if (ending || (alarms[i] && alarms[i]->deadline <= seen) ||
            (n_due == i && is_sure(self, episodes + i, n - 1 - i)))
            n_due = i + 1;
    }
    for (int i = 0; i < STV_ALARMS; i++) {
        stv_alarm *alarm = self->alarms.slots + i;
        if (alarm->state == STV_UNUSED || taken[i]) continue;
        const bool due = ending || (alarm->state == STV_OPEN && alarm->deadline <= seen);
        const bool aged = (double)(self->axis.last.position - alarm->finding.latest) >= least_age(self);
        if (is_spike(alarm)) {
            const bool explained = is_explained(self, &alarm->finding, episodes, n);
            if (due || aged || (explained && alarm->state == STV_QUIET)) conclude(self, alarm, !explained, out);
        } else if (due || ++alarm->absent >= STV_CONFIRM_AFTER) {
            conclude(self, alarm, alarm->inherited && still_holds(self, &alarm->finding), out);
        }
    }
    for (int i = 0; i < n; i++) {
        stv_episode *episode = episodes + i;
        if (self->hindsight && i < n_due && episode->real) stv_refine_position(self, episode);
        stv_alarm spare = {0}, *alarm = alarms[i];
        const bool reported =
            episode->real && (episode->lasting || alarm) && !(occasion == STV_CYCLE_FOUND && episode->gradual);
        if (!alarm && i >= n_due && reported && !self->hindsight && stv_is_wanted(self, &episode->finding) &&
            (alarm = unused_alarm(self))) {
            alarm->finding = episode->finding;
            raise_alarm(self, alarm, out);
        }
        if (!alarm) alarm = &spare;
        alarm->absent = 0;
        if (stv_is_wanted(self, &episode->finding) || i < n_due) alarm->finding = episode->finding;
        if (i >= n_due) continue;
        conclude(self, alarm, reported, out);
        if (self->hindsight) stv_break_fit(self, episode);
        settle(self, episode);
    }
    self->alarms.n_used = 0;
    for (int i = 0; i < STV_ALARMS; i++) self->alarms.n_used += self->alarms.slots[i].state != STV_UNUSED;
}
