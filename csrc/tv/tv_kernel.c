/* The funnel (see tv.h) as the kernel of a stream. */
#include "tv.h"

static void destroy(stv_kernel *kernel) {
    stv_tv *tv = (stv_tv *)kernel;
    if (tv->waiting) stv_free(tv->waiting);
    stv_free(tv->runs);
    stv_free(tv);
}

static stv_kernel *clone(const stv_kernel *kernel) {
    const stv_tv *tv = (const stv_tv *)kernel;
    stv_tv *copy = stv_resize(NULL, 1, sizeof *copy);
    if (!copy) return NULL;
    *copy = *tv;
    copy->waiting = NULL;
    if (!stv_tv_unshare(copy)) copy->runs = NULL;
    if ((tv->runs && !copy->runs) || !stv_tv_reserve_waiting(copy, kernel->n_waiting)) {
        destroy(&copy->base);
        return NULL;
    }
    if (kernel->n_waiting)
        memcpy(copy->waiting->values, tv->waiting->values, (size_t)kernel->n_waiting * sizeof(double));
    return &copy->base;
}

static size_t nbytes(const stv_kernel *kernel) {
    const stv_tv *tv = (const stv_tv *)kernel;
    const size_t waiting = tv->waiting ? sizeof *tv->waiting + (size_t)tv->waiting->capacity * sizeof(double) : 0;
    return sizeof *tv + (size_t)tv->capacity * sizeof(stv_run) + waiting;
}

static int64_t extent(const stv_kernel *kernel) {
    return stv_run_count((const stv_tv *)kernel) + kernel->n_waiting + 2;
}

static bool reserve(stv_kernel *kernel, int64_t n) {
    return !kernel->n_waiting && stv_tv_reserve((stv_tv *)kernel, 2 * n);
}

/* Gives the funnel the samples that wait, and frees their room. */
__attribute__((noinline)) static stv_outcome end_waiting(stv_tv *tv, const stv_sink *sink) {
    const bool added = stv_tv_path(tv)->add_waiting(tv, sink);
    stv_free(tv->waiting);
    tv->waiting = NULL;
    return added ? 0 : stv_failure(STV_NO_MEMORY, 0);
}

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    stv_tv *tv = (stv_tv *)kernel;
    const stv_sink sink = {.output = out};
    const stv_outcome failure = STV_RARELY(tv->waiting) ? end_waiting(tv, &sink) : 0;
    return failure ? failure : stv_tv_add(tv, &sink, NULL, block);
}

static bool add_brief(stv_kernel *kernel, const double *values, int64_t n, stv_output *out) {
    stv_tv *tv = (stv_tv *)kernel;
    return stv_tv_may_wait(tv) && stv_tv_path(tv)->add_brief(tv, values, n, out);
}

static void trim(stv_kernel *kernel, bool tight) { stv_tv_trim((stv_tv *)kernel, tight); }

static void fetch(const stv_kernel *kernel) {
    const stv_tv *tv = (const stv_tv *)kernel;
    stv_fetch(tv->lower.last, (size_t)stv_min_int(stv_run_count(tv) + 2, 32) * sizeof(stv_run));
}

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    const stv_sink sink = {.output = out};
    if (!kernel->n_waiting) {
        stv_tv_peek((const stv_tv *)kernel, &sink, NULL, view);
        return;
    }
    stv_tv copy = *(const stv_tv *)kernel;
    if (!stv_tv_unshare(&copy)) {
        out->failed = true;
        return;
    }
    if (stv_tv_path(&copy)->add_waiting(&copy, &sink))
        stv_tv_peek(&copy, &sink, NULL, view);
    else
        out->failed = true;
    stv_free(copy.runs);
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    const stv_tv *tv = (const stv_tv *)kernel;
    int64_t count = 0;
    positions[count++] = tv->emitter.start;
    positions[count++] = tv->emitter.anchor;
    const stv_run *upper = tv->upper.first, *lower = tv->lower.first;
    while (upper != tv->upper.last || lower != tv->lower.last)
        positions[count++] = upper->stop < lower->stop ? (upper++)->stop : (lower--)->stop;
    for (int64_t i = kernel->n_waiting; i > 0; i--) positions[count++] = kernel->n_seen - i;
    return count;
}

/* Equal samples are one run in each hull, whatever lam is. */
static void set_lam(stv_kernel *kernel, int32_t channel, double lam, double parameter) {
    (void)channel;
    (void)parameter;
    ((stv_tv *)kernel)->lam = stv_min(lam, STV_MAX_LAM);
}

static const stv_kernel_type TYPE = {clone,       destroy,     nbytes,  extent, reserve,
                                     add,         trim,        fetch,   peek,   boundaries,
                                     stv_tv_save, stv_tv_load, set_lam, NULL,   .add_brief = add_brief};

stv_kernel *stv_tv_kernel(const stv_tv_settings *settings) {
    stv_tv tv;
    stv_tv_init(&tv, settings);
    tv.base.type = &TYPE;
    return clone(&tv.base);
}
