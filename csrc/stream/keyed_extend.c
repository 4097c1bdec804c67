/* Interleaved samples into keyed streams.
 *
 * The block is sorted by key, so that each key's state is fetched once and its samples go in together.
 * Every key is prepared (timed_kernel.h) before any is committed, so a failure leaves them all as they were.
 */
#include "keyed.h"

/* How many keys ahead their state is fetched from memory. */
enum { AHEAD = 8 };

typedef struct {
    int64_t key, start, n;
    int32_t entry;
    stv_timed_kernel next;
} visit;

typedef struct {
    stv_table visits;
    stv_block whole; /* sorted by visit */
    void *scratch;
    stv_progress *progress; /* may be NULL */
} routing;

static visit *visit_at(const routing *route, int64_t index) { return (visit *)route->visits.rows + index; }

/* The key's place among the visits, or a failure. */
STV_INLINE int64_t find_visit(stv_keyed *keyed, routing *route, int64_t key, int64_t position) {
    stv_cell *cell = stv_cell_for(keyed, key);
    if (cell->entry >= 0 && cell->visit >= 0) return cell->visit;
    if (!stv_table_reserve(&route->visits, route->visits.count + 1)) return stv_failure(STV_NO_MEMORY, 0);
    if (cell->entry < 0) {
        stv_status status = stv_keyed_open(keyed, key);
        if (status) return stv_failure(status, position);
        cell = stv_cell_for(keyed, key);
        if (!(stv_entry_at(keyed, cell->entry)->timed.kernel = keyed->fresh->type->clone(keyed->fresh)))
            return stv_failure(STV_NO_MEMORY, 0);
    }
    *visit_at(route, route->visits.count) = (visit){.key = key, .entry = cell->entry};
    return cell->visit = (int32_t)route->visits.count++;
}

/* Routing a sample misses the cache about once. */
STV_INLINE bool stopped_at(const routing *route, int64_t position) {
    return STV_RARELY(position % STV_CHUNK == 0) && !stv_count_samples(route->progress, 0, 2 * STV_CHUNK);
}

/* False if stopped. */
static bool sort_samples(routing *route, const int32_t *visit_of, int64_t *cursors, double *values) {
    const stv_block *block = &route->whole;
    const int64_t n = block->n, channels = block->channels;
    double *weights = values + n * channels;
    int64_t *ticks = (int64_t *)(weights + (block->weights ? n : 0));
    int32_t *zones = (int32_t *)(ticks + (block->ticks ? n : 0));
    for (int64_t i = 0; i < n; i++) {
        if (stopped_at(route, i)) return false;
        int64_t to = cursors[visit_of[i]]++;
        for (int64_t c = 0; c < channels; c++) values[to * channels + c] = block->values[i * channels + c];
        if (block->weights) weights[to] = block->weights[i];
        if (route->whole.ticks) ticks[to] = route->whole.ticks[i];
        if (block->zones) zones[to] = block->zones[i];
    }
    route->whole.values = values;
    if (block->weights) route->whole.weights = weights;
    if (route->whole.ticks) route->whole.ticks = ticks;
    if (block->zones) route->whole.zones = zones;
    return true;
}

static stv_outcome route_samples(stv_keyed *keyed, routing *route, const int64_t *keys) {
    const stv_block *block = &route->whole;
    const int64_t n = block->n;
    /* The zones get a column as wide as the others, which keeps the counters after it aligned. */
    const int64_t columns =
        block->channels + (block->weights != NULL) + (block->ticks != NULL) + (block->zones != NULL);
    /* For each sample: its sorted columns, a counter in case it is the only one of its key, and its visit. */
    if (!(route->scratch = stv_resize(NULL, (size_t)n, 8 * (size_t)columns + 12))) return stv_failure(STV_NO_MEMORY, 0);
    if (!stv_table_resize(&route->visits, stv_min_int(n, keyed->entries.count + 16)))
        return stv_failure(STV_NO_MEMORY, 0);
    int64_t *counts = (int64_t *)route->scratch + n * columns;
    int32_t *visit_of = (int32_t *)(counts + n);
    for (int64_t i = 0; i < n; i++) {
        if (stopped_at(route, i)) return stv_failure(STV_STOPPED, 0);
        __builtin_prefetch(keyed->cells + stv_home(keyed, keys[stv_min_int(i + 2 * AHEAD, n - 1)]));
        int64_t known = route->visits.count, index = find_visit(keyed, route, keys[i], i);
        if (index < 0) return index;
        counts[index] = index == known ? 1 : counts[index] + 1;
        visit_of[i] = (int32_t)index;
    }
    for (int64_t v = 0, start = 0; v < route->visits.count; v++) {
        visit *each = visit_at(route, v);
        each->n = counts[v];
        each->start = counts[v] = start;
        start += each->n;
    }
    return sort_samples(route, visit_of, counts, route->scratch) ? 0 : stv_failure(STV_STOPPED, 0);
}

static stv_block block_for(const routing *route, const visit *each) {
    return stv_part(&route->whole, each->start, each->n);
}

/* The entry, its kernel and the kernel's arrays are each found through the one before. */
STV_INLINE void fetch_ahead(const stv_keyed *keyed, const routing *route, int64_t v, bool preparing) {
    const int64_t count = route->visits.count;
    if (v + 3 * AHEAD < count) __builtin_prefetch(stv_entry_at(keyed, visit_at(route, v + 3 * AHEAD)->entry));
    if (v + 2 * AHEAD < count) {
        const visit *later = visit_at(route, v + 2 * AHEAD);
        stv_fetch(stv_entry_at(keyed, later->entry)->timed.kernel, 448);
        if (later->next.kernel) stv_fetch(later->next.kernel, 256);
    }
    /* Preparing a single sample does not read the arrays, nor does swapping a clone in. */
    if (v + AHEAD < count &&
        (preparing ? visit_at(route, v + AHEAD)->n > 1 : !visit_at(route, v + AHEAD)->next.kernel)) {
        const stv_kernel *kernel = stv_entry_at(keyed, visit_at(route, v + AHEAD)->entry)->timed.kernel;
        kernel->type->fetch(kernel);
    }
}

static stv_outcome prepare_all(stv_keyed *keyed, routing *route, stv_output *out) {
    int64_t promised = 0;
    for (int64_t v = 0; v < route->visits.count; v++) {
        fetch_ahead(keyed, route, v, true);
        visit *each = visit_at(route, v);
        const stv_block block = block_for(route, each);
        const int64_t first = stv_output_count(out);
        stv_outcome failure =
            stv_timed_prepare(&stv_entry_at(keyed, each->entry)->timed, &block, &each->next, out, &promised);
        if (failure) return failure;
        stv_label(out, first, each->key);
    }
    return !promised || stv_output_reserve(out, promised) ? 0 : stv_failure(STV_NO_MEMORY, 0);
}

static void commit_all(stv_keyed *keyed, const routing *route, double now, stv_output *out) {
    for (int64_t v = 0; v < route->visits.count; v++) {
        fetch_ahead(keyed, route, v, false);
        const visit *each = visit_at(route, v);
        const stv_block block = block_for(route, each);
        const int64_t first = stv_output_count(out);
        stv_entry *entry = stv_entry_at(keyed, each->entry);
        stv_timed_commit(&entry->timed, &block, &each->next, out, true);
        stv_label(out, first, each->key);
        entry->touched = now;
        if (entry->timed.kernel->noise_grew_at > 0) keyed->noisier_from = stv_min_int(keyed->noisier_from, each->entry);
    }
    stv_note_timing(&keyed->timing, &route->whole);
}

static stv_outcome route_to_one(stv_keyed *keyed, routing *route, int64_t key) {
    int64_t index = find_visit(keyed, route, key, 0);
    if (index == 0) visit_at(route, 0)->n = route->whole.n;
    return index;
}

stv_outcome stv_keyed_extend(stv_keyed *keyed, const int64_t *keys, int64_t key, const double *values,
                             const double *weights, const void *times, const int32_t *zones, int clock, int64_t n,
                             double now, const stv_watch *watch) {
    if (n <= 0) return 0;
    const stv_block block = {.values = values,
                             .weights = weights,
                             .n = n,
                             .channels = keyed->fresh->channels,
                             .refuse_missing = keyed->refuse_missing,
                             .ticks = times,
                             .zones = zones,
                             .given = (stv_clock)clock,
                             .arrival = keyed->arrival};
    stv_progress progress = {.watch = watch, .share = watch ? 1 / (double)n : 0};
    routing route = {.visits.row_size = sizeof(visit), .progress = watch ? &progress : NULL, .whole = block};
    if (!stv_agree_on_clock(&keyed->timing, &route.whole)) return stv_failure(STV_BAD_CLOCK, 0);
    const int64_t old_keys = keyed->entries.count;
    stv_output out = {.record_size = stv_record_size(keyed->fresh), .progress = route.progress};
    /* Once sorted, a sample's index would no longer be the caller's. */
    stv_outcome failure = keys ? stv_check_for(keyed->fresh, &block) : 0;
    route.whole.checked = keys != NULL;
    if (!failure) failure = keys ? route_samples(keyed, &route, keys) : route_to_one(keyed, &route, key);
    for (int64_t v = 0; v < route.visits.count; v++) stv_cell_for(keyed, visit_at(&route, v)->key)->visit = -1;
    if (!failure) failure = prepare_all(keyed, &route, &out);
    if (!failure && !stv_may_finish(route.progress)) failure = stv_failure(STV_STOPPED, 0);
    out.progress = NULL;
    if (!failure) commit_all(keyed, &route, now, &out);
    for (int64_t v = 0; failure && v < route.visits.count; v++) stv_timed_free(&visit_at(&route, v)->next);
    while (failure && keyed->entries.count > old_keys) stv_keyed_remove(keyed, keyed->entries.count - 1);
    stv_free(route.visits.rows);
    stv_free(route.scratch);
    return failure ? stv_output_abandon(&out, failure) : stv_output_deliver(&out);
}
