/* What a streaming algorithm provides. The code around it (timed_kernel.h, stream.c) supplies
 * the times, the guard against a second thread, and the promise that a failed call changes nothing.
 */
#ifndef STV_KERNEL_H
#define STV_KERNEL_H

#include "../base/block.h"
#include "../base/segments.h"
#include "../base/fields.h"

typedef struct stv_kernel stv_kernel;

enum { STV_SHORTEST_BRIEF = 8, STV_LONGEST_BRIEF = 1024, STV_TICK_RECORDS = 2 };

typedef struct {
    stv_kernel *(*clone)(const stv_kernel *kernel);
    void (*destroy)(stv_kernel *kernel);
    size_t (*nbytes)(const stv_kernel *kernel);
    /* At least the number of open segments and of live boundaries. A clone costs about this much. */
    int64_t (*extent)(const stv_kernel *kernel);
    /* After this succeeds, the next `n` samples need no memory but the output's. A kernel that
     * cannot promise so says false, and the samples go to a clone. */
    bool (*reserve)(stv_kernel *kernel, int64_t n);
    /* Takes a block, checking it as it goes, and emits what became final: at most extent + n segments.
     * After a failure the kernel can only be destroyed. */
    stv_outcome (*add)(stv_kernel *kernel, const stv_block *block, stv_output *out);
    /* Returns spare memory: when there is far too much, or with `tight` nearly all. */
    void (*trim)(stv_kernel *kernel, bool tight);
    /* Starts to bring its arrays into cache. */
    void (*fetch)(const stv_kernel *kernel);
    void (*peek)(const stv_kernel *kernel, stv_view view, stv_output *out);
    /* Every position at which an open segment may yet start, ascending; repeats are allowed. */
    int64_t (*boundaries)(const stv_kernel *kernel, int64_t *positions);
    void (*save)(const stv_kernel *kernel, stv_writer *writer);
    /* Into a new kernel whose n_seen and n_final are set. False when out of memory. */
    bool (*load)(stv_kernel *kernel, stv_reader *reader);
    /* Sets the penalty and the loss's parameter at last, for a channel whose samples have all been equal. It needs
     * the room that `reserve` makes for one sample. */
    void (*set_lam)(stv_kernel *kernel, int32_t channel, double lam, double parameter);
    /* As stv_lams, or NULL if it chooses none. With `ended`, a warm-up under way ends now. False when out of memory. */
    bool (*chosen_lams)(const stv_kernel *kernel, bool ended, double *lams);
    /* NULL, or a quicker way for a brief block of one channel, unchecked and without weights or times. False means that
     * nothing has changed: the block is left to `add`, unless the output has failed. */
    bool (*add_brief)(stv_kernel *kernel, const double *values, int64_t n, stv_output *out);
    /* NULL, or whether `tick` would report anything. */
    bool (*is_overdue)(const stv_kernel *kernel, const stv_instant *instant);
    /* Emits at most STV_TICK_RECORDS. */
    void (*tick)(stv_kernel *kernel, const stv_instant *instant, stv_output *out);
    /* NULL, or what follows when it has loaded the state of one with other settings. `now` is that of stv_arrival. */
    void (*take_over)(stv_kernel *kernel, const stv_kernel *old, double now);
} stv_kernel_type;

struct stv_kernel {
    const stv_kernel_type *type;
    int64_t n_seen, n_final;
    int64_t noise_grew_at; /* the position at which the noise was found to have outgrown the warm-up; 0 before, -1 once
                              told */
    stv_notes notes;
    int64_t n_held;    /* samples that a warm-up holds back */
    int32_t n_waiting; /* samples that add_brief has only kept */
    int32_t channels;
    int32_t extra_size; /* by how many bytes its records are larger than a plain segment's */
    stv_domain domain;
    bool takes_times; /* it is a detector: it keeps the times that it needs, and its records are stv_change */
    bool needs_times;
    bool needs_clock; /* times, or else a clock of arrivals */
};

STV_INLINE int32_t stv_record_size(const stv_kernel *kernel) {
    return stv_segment_size(kernel->channels) + kernel->extra_size;
}

STV_INLINE int64_t stv_take_noise_growth_of(stv_kernel *kernel) {
    const int64_t position = stv_max_int(kernel->noise_grew_at, 0);
    if (position) kernel->noise_grew_at = -1;
    return position;
}

/* As stv_check_samples for a whole block, and for the kernel's domain too. */
STV_INLINE stv_outcome stv_check_for(const stv_kernel *kernel, const stv_block *block) {
    stv_outcome failure = stv_check_samples(block, 0, block->n);
    if (block->checked || !block->values || kernel->domain == STV_ANY) return failure;
    const int64_t count = failure ? -failure / 256 : block->n * block->channels;
    for (int64_t i = 0; i < count; i++)
        if (stv_outside(kernel->domain, block->values[i])) return stv_failure(STV_OUT_OF_DOMAIN, i);
    return failure;
}

/* Takes the kernel over. NULL if it is NULL or memory is short. */
stv_stream *stv_stream_around(stv_kernel *kernel, bool refuse_missing);

#endif
