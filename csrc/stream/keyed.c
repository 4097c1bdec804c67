/* The table of keys, and all that keyed streams do but take samples. */
#include "keyed.h"

enum { PEEK_WORK = 30 }; /* for one key; see progress.h */

static bool rehash(stv_keyed *keyed, int bits) {
    stv_cell *old = keyed->cells, *cells = stv_resize(NULL, (size_t)1 << bits, sizeof *cells);
    if (!cells) return false;
    size_t count = old ? (size_t)1 << keyed->bits : 0;
    memset(cells, 0xff, sizeof *cells << bits);
    keyed->cells = cells;
    keyed->bits = bits;
    for (size_t i = 0; i < count; i++)
        if (old[i].entry >= 0) *stv_cell_for(keyed, old[i].key) = old[i];
    stv_free(old);
    return true;
}

stv_keyed *stv_keyed_new(const stv_stream *model, int64_t max_keys) {
    bool refuse_missing;
    const stv_kernel *fresh = stv_fresh_kernel(model, &refuse_missing);
    stv_keyed *keyed = fresh ? stv_resize(NULL, 1, sizeof *keyed) : NULL;
    if (!keyed) return NULL;
    *keyed = (stv_keyed){.fresh = fresh->type->clone(fresh),
                         .entries.row_size = sizeof(stv_entry),
                         .max_keys = stv_min_int(max_keys, INT32_MAX / 2),
                         .refuse_missing = refuse_missing};
    if (keyed->fresh && rehash(keyed, 4)) return keyed;
    stv_keyed_free(keyed);
    return NULL;
}

void stv_keyed_free(stv_keyed *keyed) {
    if (!keyed) return;
    for (int64_t i = 0; i < keyed->entries.count; i++) stv_timed_free(&stv_entry_at(keyed, i)->timed);
    if (keyed->fresh) keyed->fresh->type->destroy(keyed->fresh);
    stv_free(keyed->entries.rows);
    stv_free(keyed->cells);
    stv_free(keyed);
}

stv_status stv_keyed_open(stv_keyed *keyed, int64_t key) {
    const int64_t count = keyed->entries.count;
    if (count >= keyed->max_keys) return STV_TOO_MANY_KEYS;
    if (!stv_table_reserve(&keyed->entries, count + 1)) return STV_NO_MEMORY;
    if (2 * count >= (int64_t)1 << keyed->bits && !rehash(keyed, keyed->bits + 1)) return STV_NO_MEMORY;
    *stv_cell_for(keyed, key) = (stv_cell){key, (int32_t)count, -1};
    *stv_entry_at(keyed, keyed->entries.count++) = (stv_entry){.key = key};
    return STV_OK;
}

/* NULL unless the model has seen nothing, and takes the samples that the common one takes. */
static const stv_kernel *fitting_kernel(const stv_keyed *keyed, const stv_stream *model) {
    bool refuse_missing;
    const stv_kernel *fresh = stv_fresh_kernel(model, &refuse_missing);
    return fresh && fresh->channels == keyed->fresh->channels && fresh->domain == keyed->fresh->domain ? fresh : NULL;
}

stv_outcome stv_keyed_open_as(stv_keyed *keyed, int64_t key, const stv_stream *model) {
    const stv_kernel *fresh = fitting_kernel(keyed, model);
    if (!fresh || stv_cell_for(keyed, key)->entry >= 0) return stv_failure(STV_BAD_STATE, 0);
    stv_status status = stv_keyed_open(keyed, key);
    if (status) return stv_failure(status, 0);
    const int64_t index = keyed->entries.count - 1;
    if ((stv_entry_at(keyed, index)->timed.kernel = fresh->type->clone(fresh))) return 0;
    stv_keyed_remove(keyed, index);
    return stv_failure(STV_NO_MEMORY, 0);
}

/* A saved state holds what was learned and none of the settings, so it is saved and loaded again. */
stv_outcome stv_keyed_retune(stv_keyed *keyed, int64_t key, const stv_stream *model) {
    const stv_kernel *fresh = fitting_kernel(keyed, model);
    const int32_t index = stv_cell_for(keyed, key)->entry;
    stv_timed_kernel *old = index < 0 ? NULL : &stv_entry_at(keyed, index)->timed, next = {0};
    if (!fresh || !old || fresh->type != old->kernel->type || !fresh->type->take_over)
        return stv_failure(STV_BAD_STATE, 0);
    stv_writer writer = {0};
    stv_status status = stv_timed_save(old, &writer) ? STV_OK : STV_NO_MEMORY;
    stv_reader reader = {.bytes = writer.bytes, .left = writer.size};
    if (!status) status = stv_timed_load(&next, fresh, &reader);
    if (!status && reader.left) status = STV_BAD_STATE;
    stv_free(writer.bytes);
    if (!status) fresh->type->take_over(next.kernel, old->kernel, keyed->arrival.now);
    stv_timed_free(status ? &next : old);
    if (!status) *old = next;
    return stv_failure(status, 0);
}

void stv_keyed_remove(stv_keyed *keyed, int64_t index) {
    stv_entry *entry = stv_entry_at(keyed, index), *last = stv_entry_at(keyed, --keyed->entries.count);
    stv_timed_free(&entry->timed);
    stv_cell_for(keyed, last->key)->entry = (int32_t)index;
    /* Later cells of the same run move back into the hole if it is on their way from home. */
    const size_t mask = ((size_t)1 << keyed->bits) - 1;
    size_t hole = (size_t)(stv_cell_for(keyed, entry->key) - keyed->cells);
    for (size_t i = (hole + 1) & mask; keyed->cells[i].entry >= 0; i = (i + 1) & mask) {
        if (((i - stv_home(keyed, keyed->cells[i].key)) & mask) < ((i - hole) & mask)) continue;
        keyed->cells[hole] = keyed->cells[i];
        hole = i;
    }
    keyed->cells[hole].entry = -1;
    *entry = *last;
    if (keyed->noisier_from != INT64_MAX) keyed->noisier_from = stv_min_int(keyed->noisier_from, index);
}

stv_outcome stv_keyed_peek(stv_keyed *keyed, const int64_t *keys, int64_t n, bool close, const stv_watch *watch) {
    stv_progress progress = {.watch = watch};
    stv_output out = {
        .record_size = stv_record_size(keyed->fresh), .open = !close, .progress = watch ? &progress : NULL};
    for (int64_t i = 0; i < n && !out.failed && stv_count_work(&progress, PEEK_WORK); i++) {
        int32_t index = stv_cell_for(keyed, keys[i])->entry;
        if (index < 0) continue;
        int64_t first = stv_output_count(&out);
        stv_timed_peek(&stv_entry_at(keyed, index)->timed, keyed->timing.clock, STV_PROVISIONAL, &out);
        stv_label(&out, first, keys[i]);
    }
    const stv_outcome outcome = stv_output_conclude(&out);
    for (int64_t i = 0; close && outcome >= 0 && i < n; i++) {
        int32_t index = stv_cell_for(keyed, keys[i])->entry;
        if (index >= 0) stv_keyed_remove(keyed, index);
    }
    return outcome;
}

void stv_keyed_set_arrival(stv_keyed *keyed, double now, bool alone) { keyed->arrival = (stv_arrival){now, alone}; }

stv_outcome stv_keyed_overdue(const stv_keyed *keyed, const stv_instant *instant, int64_t *keys) {
    if (!stv_agrees_with_instant(&keyed->timing, instant)) return stv_failure(STV_BAD_CLOCK, 0);
    int64_t count = 0;
    for (int64_t i = 0; i < keyed->entries.count; i++)
        if (stv_timed_is_overdue(&stv_entry_at(keyed, i)->timed, instant)) keys[count++] = stv_entry_at(keyed, i)->key;
    return count;
}

stv_outcome stv_keyed_tick(stv_keyed *keyed, const int64_t *keys, int64_t n, const stv_instant *instant) {
    if (!stv_agrees_with_instant(&keyed->timing, instant)) return stv_failure(STV_BAD_CLOCK, 0);
    stv_output out = {.record_size = stv_record_size(keyed->fresh)};
    if (n && !stv_output_reserve(&out, n * STV_TICK_RECORDS))
        return stv_output_abandon(&out, stv_failure(STV_NO_MEMORY, 0));
    for (int64_t i = 0; i < n; i++) {
        const int32_t index = stv_cell_for(keyed, keys[i])->entry;
        if (index < 0) continue;
        const int64_t first = stv_output_count(&out);
        stv_timed_tick(&stv_entry_at(keyed, index)->timed, keyed->timing.clock, instant, &out);
        stv_label(&out, first, keys[i]);
    }
    return stv_output_deliver(&out);
}

int64_t stv_keyed_count(const stv_keyed *keyed) { return keyed->entries.count; }

int stv_keyed_clock(const stv_keyed *keyed) { return (int)keyed->timing.clock; }

int64_t stv_keyed_n_seen(const stv_keyed *keyed, int64_t key) {
    int32_t index = stv_cell_for(keyed, key)->entry;
    return index < 0 ? -1 : stv_entry_at(keyed, index)->timed.kernel->n_seen;
}

int64_t stv_keyed_take_noisier(stv_keyed *keyed, int64_t *key) {
    for (; keyed->noisier_from < keyed->entries.count; keyed->noisier_from++) {
        const stv_entry *entry = stv_entry_at(keyed, keyed->noisier_from);
        const int64_t position = stv_take_noise_growth_of(entry->timed.kernel);
        if (!position) continue;
        *key = entry->key;
        return position;
    }
    keyed->noisier_from = INT64_MAX;
    return 0;
}

int64_t stv_keyed_list(const stv_keyed *keyed, double touched_by, int64_t *keys) {
    int64_t count = 0;
    for (int64_t i = 0; i < keyed->entries.count; i++)
        if (stv_entry_at(keyed, i)->touched <= touched_by) keys[count++] = stv_entry_at(keyed, i)->key;
    return count;
}

static int32_t capped_sum(int64_t a, int64_t b, int32_t most) { return (int32_t)stv_min_int(a + b, most); }

stv_notes stv_keyed_notes(const stv_keyed *keyed, const int64_t *keys, int64_t n) {
    stv_notes sum = {0};
    for (int64_t i = 0; i < (keys ? n : keyed->entries.count); i++) {
        const int64_t index = keys ? stv_cell_for(keyed, keys[i])->entry : i;
        if (index < 0) continue;
        const stv_notes *notes = &stv_entry_at(keyed, index)->timed.kernel->notes;
        sum.n_passed = capped_sum(sum.n_passed, notes->n_passed, INT32_MAX);
        sum.n_under_cycle = capped_sum(sum.n_under_cycle, notes->n_under_cycle, INT32_MAX);
        sum.n_frozen = capped_sum(sum.n_frozen, notes->n_frozen, INT32_MAX);
        sum.n_invalid = capped_sum(sum.n_invalid, notes->n_invalid, INT32_MAX);
        sum.n_silent = capped_sum(sum.n_silent, notes->n_silent, INT32_MAX);
        sum.n_counters = (int16_t)capped_sum(sum.n_counters, notes->n_counters, INT16_MAX);
        sum.n_angles = (int16_t)capped_sum(sum.n_angles, notes->n_angles, INT16_MAX);
    }
    return sum;
}

int64_t stv_keyed_nbytes(const stv_keyed *keyed) {
    size_t bytes = sizeof *keyed + stv_table_nbytes(&keyed->entries) + (sizeof(stv_cell) << keyed->bits);
    for (int64_t i = 0; i < keyed->entries.count; i++) bytes += stv_timed_nbytes(&stv_entry_at(keyed, i)->timed);
    return (int64_t)bytes;
}

stv_outcome stv_keyed_save_some(const stv_keyed *keyed, const int64_t *keys, int64_t n, uint8_t **bytes, size_t *size) {
    for (int64_t i = 0; keys && i < n; i++)
        if (stv_cell_for(keyed, keys[i])->entry < 0) return stv_failure(STV_BAD_STATE, 0);
    stv_writer writer = {0};
    if (!keys) n = keyed->entries.count;
    stv_write_int(&writer, keyed->timing.clock);
    stv_write_int(&writer, keyed->timing.untimed);
    stv_write_int(&writer, n);
    for (int64_t i = 0; i < n && !writer.failed; i++) {
        const stv_entry *entry = stv_entry_at(keyed, keys ? stv_cell_for(keyed, keys[i])->entry : i);
        stv_write_int(&writer, entry->key);
        writer.failed |= !stv_timed_save(&entry->timed, &writer);
    }
    return stv_writer_deliver(&writer, bytes, size);
}

stv_outcome stv_keyed_save(const stv_keyed *keyed, uint8_t **bytes, size_t *size) {
    return stv_keyed_save_some(keyed, NULL, 0, bytes, size);
}

stv_outcome stv_keyed_save_one(const stv_keyed *keyed, int64_t key, uint8_t **bytes, size_t *size) {
    int32_t index = stv_cell_for(keyed, key)->entry;
    if (index < 0) return stv_failure(STV_BAD_STATE, 0);
    stv_writer writer = {0};
    stv_write_int(&writer, keyed->timing.untimed << 1);
    writer.failed |= !stv_timed_save(&stv_entry_at(keyed, index)->timed, &writer);
    return stv_writer_deliver(&writer, bytes, size);
}

static stv_status load_entry(stv_keyed *keyed, const stv_kernel *fresh, stv_reader *reader, double now) {
    int64_t key = stv_read_int(reader, INT64_MIN, INT64_MAX);
    if (!fresh || reader->bad || stv_cell_for(keyed, key)->entry >= 0) return STV_BAD_STATE;
    stv_status status = stv_keyed_open(keyed, key);
    if (status) return status == STV_NO_MEMORY ? status : STV_BAD_STATE;
    stv_entry *entry = stv_entry_at(keyed, keyed->entries.count - 1);
    entry->touched = now;
    if ((status = stv_timed_load(&entry->timed, fresh, reader))) return status;
    /* A key's times catch up with the common clock when it next gets samples. */
    stv_clock own = entry->timed.timeline.clock, common = keyed->timing.clock;
    return own == common || own == STV_UNTIMED || (own == STV_INTEGER && common == STV_FLOAT) ? STV_OK : STV_BAD_STATE;
}

stv_outcome stv_keyed_load(stv_keyed *keyed, const uint8_t *bytes, size_t size, double now) {
    return stv_keyed_load_as(keyed, bytes, size, now, NULL, 0);
}

stv_outcome stv_keyed_load_as(stv_keyed *keyed, const uint8_t *bytes, size_t size, double now,
                              const stv_stream *const *models, int64_t n) {
    stv_reader reader = {.bytes = bytes, .left = size};
    keyed->timing.clock = (stv_clock)stv_read_int(&reader, STV_UNTIMED, STV_DURATION);
    keyed->timing.untimed = stv_read_int(&reader, 0, keyed->timing.clock == STV_UNTIMED);
    const int64_t count = stv_read_count(&reader, 4);
    stv_status status = models && count != n ? STV_BAD_STATE : STV_OK;
    for (int64_t i = 0; i < count && !status; i++)
        status = load_entry(keyed, models ? fitting_kernel(keyed, models[i]) : keyed->fresh, &reader, now);
    if (!status && (reader.bad || reader.left)) status = STV_BAD_STATE;
    while (status && keyed->entries.count) stv_keyed_remove(keyed, keyed->entries.count - 1);
    return stv_failure(status, 0);
}
