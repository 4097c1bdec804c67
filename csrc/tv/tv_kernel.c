/* The funnel (see tv.h) as the kernel of a stream. */
#include "tv.h"

static stv_kernel *clone(const stv_kernel *kernel) {
    stv_tv *copy = stv_resize(NULL, 1, sizeof *copy);
    if (!copy) return NULL;
    *copy = *(const stv_tv *)kernel;
    if (stv_tv_unshare(copy)) return &copy->base;
    stv_free(copy);
    return NULL;
}

static void destroy(stv_kernel *kernel) {
    stv_free(((stv_tv *)kernel)->runs);
    stv_free(kernel);
}

static size_t nbytes(const stv_kernel *kernel) {
    return sizeof(stv_tv) + (size_t)((const stv_tv *)kernel)->capacity * sizeof(stv_run);
}

static int64_t extent(const stv_kernel *kernel) { return stv_run_count((const stv_tv *)kernel) + 2; }

static bool reserve(stv_kernel *kernel, int64_t n) { return stv_tv_reserve((stv_tv *)kernel, 2 * n); }

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    return stv_tv_add((stv_tv *)kernel, &(stv_sink){.output = out}, block);
}

static void trim(stv_kernel *kernel, bool tight) { stv_tv_trim((stv_tv *)kernel, tight); }

static void fetch(const stv_kernel *kernel) {
    const stv_tv *tv = (const stv_tv *)kernel;
    stv_fetch(tv->lower.last, (size_t)stv_min_int(stv_run_count(tv) + 2, 32) * sizeof(stv_run));
}

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    stv_tv_peek((const stv_tv *)kernel, &(stv_sink){.output = out}, NULL, view);
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    const stv_tv *tv = (const stv_tv *)kernel;
    int64_t count = 0;
    positions[count++] = tv->emitter.start;
    positions[count++] = tv->emitter.anchor;
    const stv_run *upper = tv->upper.first, *lower = tv->lower.first;
    while (upper != tv->upper.last || lower != tv->lower.last)
        positions[count++] = upper->stop < lower->stop ? (upper++)->stop : (lower--)->stop;
    return count;
}

/* Equal samples are one run in each hull, whatever lam is. */
static void set_lam(stv_kernel *kernel, int32_t channel, double lam, double parameter) {
    (void)channel;
    (void)parameter;
    ((stv_tv *)kernel)->lam = stv_min(lam, STV_MAX_LAM);
}

static const stv_kernel_type TYPE = {clone, destroy, nbytes,     extent,      reserve,     add,     trim,
                                     fetch, peek,    boundaries, stv_tv_save, stv_tv_load, set_lam, NULL};

stv_kernel *stv_tv_kernel(const stv_tv_settings *settings) {
    stv_tv tv;
    stv_tv_init(&tv, settings);
    tv.base.type = &TYPE;
    return clone(&tv.base);
}
