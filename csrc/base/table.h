/* A growing array of rows whose size is known only at run time. */
#ifndef STV_TABLE_H
#define STV_TABLE_H

#include "common.h"

typedef struct {
    char *rows;
    int64_t count, capacity;
    size_t row_size;
} stv_table;

STV_INLINE void *stv_row(const stv_table *table, int64_t index) {
    return table->rows + (size_t)index * table->row_size;
}

STV_INLINE size_t stv_table_nbytes(const stv_table *table) { return (size_t)table->capacity * table->row_size; }

static inline bool stv_table_resize(stv_table *table, int64_t capacity) {
    char *rows = stv_resize(table->rows, (size_t)capacity, table->row_size);
    if (!rows) return false;
    table->rows = rows;
    table->capacity = capacity;
    return true;
}

STV_INLINE bool stv_table_reserve(stv_table *table, int64_t rows) {
    return rows <= table->capacity || stv_table_resize(table, rows + rows / 4);
}

/* Returns memory if there is far more than `rows` need. */
STV_INLINE void stv_table_trim(stv_table *table, int64_t rows) {
    if (table->capacity > 4 * rows + 16) stv_table_resize(table, 2 * rows + 1);
}

/* Gives a copied table rows of its own, if `*ok`. Either way it can be freed afterwards. */
static inline void stv_table_unshare(stv_table *table, bool *ok) {
    const char *shared = table->rows;
    table->rows = NULL;
    if (!shared || !*ok) return;
    *ok = stv_table_resize(table, table->capacity);
    if (*ok) memcpy(table->rows, shared, (size_t)table->count * table->row_size);
}

#endif
