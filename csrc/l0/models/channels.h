/* What channels.c and channels_block.c share. */
#ifndef STV_CHANNELS_H
#define STV_CHANNELS_H

#include "moment.h"

typedef struct {
    stv_candidate head;
    double slack;
    stv_moment moments[];
} stv_channels_row;

/* Few rows are pruned at every sample, and many only this often. */
enum { STV_FEW_ROWS = 32, STV_PRUNE_EVERY = 16 };

/* Whether the block path may leave rows that single steps would prune. That would delay a stream's final segments, and
 * bring a tight limit into play. */
STV_INLINE bool stv_may_prune_late(const stv_l0 *l0) {
    return l0->whole && l0->penalised && !l0->lag && l0->max_candidates > 2 * STV_FEW_ROWS;
}

/* channels_block.c: the model's `add_block`. */
bool stv_add_spans(stv_l0 *l0, const stv_block *block, stv_output *out);

#endif
