/* Counts the work of a long call, and now and then lets the caller see it and stop it. */
#ifndef STV_PACE_H
#define STV_PACE_H

#include "common.h"

typedef struct {
    const stv_watch *watch; /* may be NULL */
    int64_t work;
    double done;
    bool stopped;
} stv_pace;

/* A unit is about ten nanoseconds. False once the call is to stop. */
STV_INLINE bool stv_spend(stv_pace *pace, int64_t units) {
    if (STV_RARELY((pace->work += units) > 1 << 20)) {
        pace->work = 0;
        pace->stopped = pace->stopped || (pace->watch && !pace->watch->report(pace->watch->context, pace->done));
    }
    return !pace->stopped;
}

STV_INLINE stv_outcome stv_ending(const stv_pace *pace, bool had_memory) {
    return stv_failure(pace->stopped ? STV_STOPPED : had_memory ? STV_OK : STV_NO_MEMORY, 0);
}

#endif
