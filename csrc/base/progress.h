/* Counts the work of a long call, and now and then lets the caller see it and stop it. */
#ifndef STV_PROGRESS_H
#define STV_PROGRESS_H

#include "common.h"

typedef struct {
    const stv_watch *watch; /* may be NULL */
    int64_t work;
    double done;
    bool stopped;
    double share; /* of the whole call that one sample is, for stv_pass */
} stv_pace;

/* A unit is about ten nanoseconds. False once the call is to stop. */
STV_INLINE bool stv_spend(stv_pace *pace, int64_t units) {
    if (STV_RARELY((pace->work += units) > 1 << 20)) {
        pace->work = 0;
        pace->stopped = pace->stopped || (pace->watch && !pace->watch->report(pace->watch->context, pace->done));
    }
    return !pace->stopped;
}

/* stv_spend for a call that goes through samples. `pace` may be NULL. */
STV_INLINE bool stv_pass(stv_pace *pace, int64_t samples, int64_t units) {
    if (!pace) return true;
    pace->done = stv_min(pace->done + (double)samples * pace->share, 1);
    return stv_spend(pace, units);
}

/* The work of choosing one channel's penalty. A long signal is judged by excerpts. */
STV_INLINE int64_t stv_choosing_work(int64_t n) { return 16 * stv_least(n, 1 << 17) + 100; }

/* The last chance to stop a call that is about to change something. `pace` may be NULL. */
STV_INLINE bool stv_may_finish(const stv_pace *pace) { return !pace || pace->watch->report(pace->watch->context, 1); }

STV_INLINE stv_outcome stv_ending(const stv_pace *pace, bool had_memory) {
    return stv_failure(pace->stopped ? STV_STOPPED : had_memory ? STV_OK : STV_NO_MEMORY, 0);
}

#endif
