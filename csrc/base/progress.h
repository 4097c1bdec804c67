/* Counts the work of a long call, and now and then lets the caller see it and stop it. */
#ifndef STV_PROGRESS_H
#define STV_PROGRESS_H

#include "common.h"

typedef struct {
    const stv_watch *watch; /* may be NULL */
    int64_t work;
    double done;
    bool stopped;
    double share; /* of the whole call that one sample is, for stv_count_samples */
} stv_progress;

enum { STV_WORK_BETWEEN_REPORTS = 1 << 20 };

/* A unit is about ten nanoseconds. False once the call is to stop. */
STV_INLINE bool stv_count_work(stv_progress *progress, int64_t units) {
    if (STV_RARELY((progress->work += units) > STV_WORK_BETWEEN_REPORTS)) {
        progress->work = 0;
        progress->stopped = progress->stopped ||
                            (progress->watch && !progress->watch->report(progress->watch->context, progress->done));
    }
    return !progress->stopped;
}

/* stv_count_work for a call that goes through samples. `progress` may be NULL. */
STV_INLINE bool stv_count_samples(stv_progress *progress, int64_t samples, int64_t units) {
    if (!progress) return true;
    progress->done = stv_min(progress->done + (double)samples * progress->share, 1);
    return stv_count_work(progress, units);
}

/* The work of choosing one channel's penalty. A long signal is judged by excerpts. */
STV_INLINE int64_t stv_choosing_work(int64_t n) { return 16 * stv_min_int(n, 1 << 17) + 100; }

/* The last chance to stop a call that is about to change something. `progress` may be NULL. */
STV_INLINE bool stv_may_finish(const stv_progress *progress) {
    return !progress || progress->watch->report(progress->watch->context, 1);
}

/* `progress` may be NULL. */
STV_INLINE stv_outcome stv_outcome_of(const stv_progress *progress, bool had_memory) {
    return stv_failure(progress && progress->stopped ? STV_STOPPED : had_memory ? STV_OK : STV_NO_MEMORY, 0);
}

#endif
