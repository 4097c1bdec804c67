/* The robust fit (see robust.h) as the kernel of a stream; docs/formats.md lists its saved fields. */
#include "robust.h"

/* For each of max_items: two knots and a bound at each end with their free slots, and the bounds' marks. */
enum { BYTES_AN_ITEM = 280, FIXED_BYTES = 900, FEWEST_ITEMS = 4 };

void stv_robust_init(stv_robust *self, const stv_tv_settings *settings) {
    *self = (stv_robust){
        .base = {.channels = 1},
        .knots.row_size = sizeof(stv_knot),
        .bounds = {{.table.row_size = sizeof(stv_bound)}, {.table.row_size = sizeof(stv_bound)}},
        .lam = stv_min(settings->lam, STV_MAX_LAM),
        .lam1 = stv_min(settings->lam1, STV_MAX_VALUE),
        .max_delay = settings->max_delay,
        .max_items = stv_max_int(
            ((settings->max_bytes ? settings->max_bytes : INT64_MAX) - FIXED_BYTES) / BYTES_AN_ITEM, FEWEST_ITEMS),
        .loss = stv_usable_loss(settings->loss)};
}

void stv_robust_free(stv_robust *self) {
    stv_free(self->knots.rows);
    for (int end = 0; end < 2; end++) stv_free(self->bounds[end].table.rows);
}

static void destroy(stv_kernel *kernel) {
    stv_robust_free((stv_robust *)kernel);
    stv_free(kernel);
}

static stv_kernel *clone(const stv_kernel *kernel) {
    stv_robust *copy = stv_resize(NULL, 1, sizeof *copy);
    if (!copy) return NULL;
    *copy = *(const stv_robust *)kernel;
    bool ok = true;
    stv_table_unshare(&copy->knots, &ok);
    for (int end = 0; end < 2; end++) stv_table_unshare(&copy->bounds[end].table, &ok);
    if (ok) return &copy->base;
    destroy(&copy->base);
    return NULL;
}

static size_t nbytes(const stv_kernel *kernel) {
    const stv_robust *self = (const stv_robust *)kernel;
    return sizeof *self + stv_table_nbytes(&self->knots) + stv_table_nbytes(&self->bounds[0].table) +
           stv_table_nbytes(&self->bounds[1].table);
}

static int64_t extent(const stv_kernel *kernel) {
    const stv_robust *self = (const stv_robust *)kernel;
    return stv_bound_count(self->bounds) + stv_bound_count(self->bounds + 1) + 2;
}

/* A clone costs as much as the knots, which may be far more than `extent`. */
static bool reserve(stv_kernel *kernel, int64_t n) {
    stv_robust *self = (stv_robust *)kernel;
    return (n <= 1 || self->knots.count + 5 * n < self->max_items) && stv_robust_reserve(self, n);
}

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    if (block->values) stv_count_samples(out->progress, 0, STV_ROBUST_WORK * block->n);
    return stv_robust_add((stv_robust *)kernel, &(stv_sink){.output = out}, block);
}

static void trim(stv_kernel *kernel, bool tight) {
    (void)tight;
    stv_robust *self = (stv_robust *)kernel;
    stv_table_trim(&self->knots, self->knots.count + 5);
}

static void fetch(const stv_kernel *kernel) { stv_fetch(((const stv_robust *)kernel)->knots.rows, 512); }

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    if (!stv_robust_peek((const stv_robust *)kernel, &(stv_sink){.output = out}, view)) out->failed = true;
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    const stv_robust *self = (const stv_robust *)kernel;
    int64_t count = 0, next[2] = {0, 0};
    positions[count++] = self->emitter.start;
    positions[count++] = self->emitter.anchor;
    while (next[0] + 1 < stv_bound_count(self->bounds) || next[1] + 1 < stv_bound_count(self->bounds + 1)) {
        int end = stv_bound_at(self->bounds + 1, next[1])->run.stop < stv_bound_at(self->bounds, next[0])->run.stop;
        positions[count++] = stv_bound_at(self->bounds + end, next[end]++)->run.stop;
    }
    return count;
}

static void save(const stv_kernel *kernel, stv_writer *writer) {
    const stv_robust *self = (const stv_robust *)kernel;
    stv_write_int(writer, self->knots.count);
    if (!self->knots.count) return;
    for (const stv_knot *knot = stv_knots(&self->knots); knot != stv_knots(&self->knots) + self->knots.count; knot++) {
        stv_write_real(writer, knot->at);
        stv_write_real(writer, knot->jump);
        stv_write_real(writer, knot->bend);
        stv_write_int(writer, knot->zones);
    }
    stv_write_real(writer, self->at_zero);
    stv_write_int(writer, self->coarse);
    stv_save_emitter(&self->emitter, self->heaviest, self->subtracted, writer);
    for (int end = 0; end < 2; end++) {
        stv_write_real(writer, self->tails[end]);
        stv_write_int(writer, stv_bound_count(self->bounds + end));
        for (int64_t i = 0; i < stv_bound_count(self->bounds + end); i++) {
            const stv_bound *bound = stv_bound_at(self->bounds + end, i);
            stv_save_run(&bound->run, writer);
            stv_write_int(writer, bound->run.stop);
            stv_write_real(writer, bound->value);
        }
    }
}

static bool load_bounds(stv_robust *self, int end, stv_reader *reader) {
    stv_table *table = &self->bounds[end].table;
    self->tails[end] = stv_read_real(reader, 0, DBL_MAX);
    int64_t count = stv_read_count(reader, 5), stop = self->emitter.anchor;
    if (count > self->max_items) reader->bad = true;
    if (!stv_table_reserve(table, count)) return false;
    for (; table->count < count && !reader->bad; table->count++) {
        stv_bound *bound = stv_row(table, table->count);
        stv_load_run(&bound->run, reader);
        bound->run.stop = stop = stv_read_int(reader, stop + 1, self->base.n_seen);
        bound->value = stv_read_real(reader, -INFINITY, INFINITY);
    }
    if (stop != self->base.n_seen) reader->bad = true;
    return true;
}

static bool load(stv_kernel *kernel, stv_reader *reader) {
    stv_robust *self = (stv_robust *)kernel;
    int64_t count = stv_read_count(reader, 4);
    if ((!count && kernel->n_final) || count > 2 * self->max_items) reader->bad = true;
    if (!count || reader->bad) return true;
    /* set_lam needs room for a sample. */
    if (!stv_table_reserve(&self->knots, count + 5)) return false;
    for (; self->knots.count < count; self->knots.count++) {
        stv_knot *knot = stv_row(&self->knots, self->knots.count);
        knot->at = stv_read_real(reader, -DBL_MAX, DBL_MAX);
        knot->jump = stv_read_real(reader, -DBL_MAX, DBL_MAX);
        knot->bend = stv_read_real(reader, -DBL_MAX, DBL_MAX);
        knot->zones = stv_read_int(reader, STV_ZERO_KNOT, INT32_MAX);
        if (knot->zones != STV_ZERO_KNOT && knot->zones < -INT32_MAX) reader->bad = true;
    }
    self->at_zero = stv_read_real(reader, 0, DBL_MAX);
    self->coarse = stv_read_int(reader, 0, 1);
    double height = self->loss.kind == STV_HUBER ? self->lam + self->loss.parameter : 0;
    stv_load_emitter(&self->emitter, kernel, height, &self->heaviest, &self->subtracted, reader);
    return load_bounds(self, 0, reader) && load_bounds(self, 1, reader);
}

/* Equal samples are replayed as one, since their clamps depended on lam. */
static void set_lam(stv_kernel *kernel, int32_t channel, double lam, double parameter) {
    (void)channel;
    stv_robust *self = (stv_robust *)kernel;
    self->lam = stv_min(lam, STV_MAX_LAM);
    self->loss.parameter = parameter;
    if (!self->knots.count) return;
    const stv_run all = stv_last_bound(self->bounds)->run;
    self->knots.count = 0;
    memset(self->probes, 0, sizeof self->probes);
    self->tails[0] = self->tails[1] = self->at_zero = 0;
    double clamp[2];
    stv_robust_clamp(self, all.level, all.weight, self->lam, clamp);
    for (int end = 0; end < 2; end++) stv_last_bound(self->bounds + end)->value = clamp[end];
}

static const stv_kernel_type TYPE = {clone, destroy,    nbytes, extent, reserve,           add, trim, fetch,
                                     peek,  boundaries, save,   load,   .set_lam = set_lam};

stv_kernel *stv_robust_kernel(const stv_tv_settings *settings) {
    stv_robust fresh;
    stv_robust_init(&fresh, settings);
    /* Until it is chosen: with no penalty, equal samples leave one bound at each end and few knots. */
    if (settings->warmup) fresh.lam = 0;
    fresh.base.type = &TYPE;
    return clone(&fresh.base);
}
