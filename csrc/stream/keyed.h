/* Keyed streams: a timed kernel (timed_kernel.h) for each integer key, found through a hash table. */
#ifndef STV_KEYED_H
#define STV_KEYED_H

#include "../base/table.h"
#include "timed_kernel.h"

typedef struct {
    stv_timed_kernel timed;
    int64_t key;
    double touched; /* the caller's clock when it last got samples */
} stv_entry;

/* Open addressing with linear probing, at most half full. */
typedef struct {
    int64_t key;
    int32_t entry; /* -1 for a free cell */
    int32_t visit; /* during a block: the key's place among those in it, else -1 */
} stv_cell;

struct stv_keyed {
    stv_kernel *fresh;
    stv_table entries;
    stv_cell *cells;
    int bits; /* there are 2^bits cells */
    int64_t max_keys;
    int64_t noisier_from; /* no entry before this one has news for stv_keyed_take_noisier */
    stv_timing timing;
    stv_arrival arrival;
    bool refuse_missing;
};

STV_INLINE stv_entry *stv_entry_at(const stv_keyed *keyed, int64_t index) {
    return (stv_entry *)keyed->entries.rows + index;
}

STV_INLINE size_t stv_home(const stv_keyed *keyed, int64_t key) {
    uint64_t mixed = ((uint64_t)key ^ (uint64_t)key >> 32) * 0x9e3779b97f4a7c15u;
    return (size_t)(mixed >> (64 - keyed->bits));
}

/* The key's cell, or the free one where it would go. */
STV_INLINE stv_cell *stv_cell_for(const stv_keyed *keyed, int64_t key) {
    size_t mask = ((size_t)1 << keyed->bits) - 1, i = stv_home(keyed, key);
    while (keyed->cells[i].entry >= 0 && keyed->cells[i].key != key) i = (i + 1) & mask;
    return keyed->cells + i;
}

/* Marks the segments from index `first` on as the key's. */
STV_INLINE void stv_label(stv_output *out, int64_t first, int64_t key) {
    for (int64_t i = first; i < stv_output_count(out); i++) stv_segment_at(out->list, i)->key = key;
}

/* A last entry for a key that has none, with no kernel yet. Cells may move. */
stv_status stv_keyed_open(stv_keyed *keyed, int64_t key);
/* Frees an entry. The last one takes its place. */
void stv_keyed_remove(stv_keyed *keyed, int64_t index);

#endif
