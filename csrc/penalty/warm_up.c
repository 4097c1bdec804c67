/* lam="auto": a kernel around another, which holds samples back until it has chosen the penalty. A robust loss
 * without a parameter gets that in the same way.
 *
 * A channel says nothing about its noise while it is constant, and its penalty does not matter then.
 * So samples pass straight through until a channel without a penalty first moves. The next `length`
 * are kept, the penalty is chosen from them, and they are replayed. Nothing is lost.
 */
#include "warm_up.h"

#include "../base/table.h"
#include "noise_growth.h"

/* How many samples of a constant start are shown to the choice. */
enum { LEAD_IN = 16 };
enum { REPLAY_WORK = 4 }; /* for one sample; see progress.h */

typedef struct {
    double first; /* the channel's first value, or NaN */
    double lam;   /* 0 until chosen */
    stv_noise_growth growth;
} channel;

typedef struct {
    int64_t position;
    double weight, values[];
} kept_sample;

typedef struct {
    stv_kernel base;
    stv_kernel *inner;
    stv_table kept;
    int64_t length;
    int64_t passed;   /* samples that went straight through, up to LEAD_IN */
    int32_t unchosen; /* channels without a penalty */
    stv_method method;
    stv_loss loss;
    bool chooses_parameter;
    double given_lam; /* NaN, or what the inner kernel gets in place of the chosen penalty */
    channel channels[];
} warm_up;

static size_t size_of(int32_t channels) { return sizeof(warm_up) + (size_t)channels * sizeof(channel); }

static void destroy(stv_kernel *kernel) {
    warm_up *self = (warm_up *)kernel;
    if (self->inner) self->inner->type->destroy(self->inner);
    stv_free(self->kept.rows);
    stv_free(self);
}

static stv_kernel *clone(const stv_kernel *kernel) {
    warm_up *copy = stv_resize(NULL, 1, size_of(kernel->channels));
    if (!copy) return NULL;
    memcpy(copy, kernel, size_of(kernel->channels));
    bool ok = (copy->inner = copy->inner->type->clone(copy->inner));
    stv_table_unshare(&copy->kept, &ok);
    if (ok) return &copy->base;
    destroy(&copy->base);
    return NULL;
}

static size_t nbytes(const stv_kernel *kernel) {
    const warm_up *self = (const warm_up *)kernel;
    return size_of(kernel->channels) + stv_table_nbytes(&self->kept) + self->inner->type->nbytes(self->inner);
}

static int64_t extent(const stv_kernel *kernel) {
    const warm_up *self = (const warm_up *)kernel;
    return self->inner->type->extent(self->inner) + self->kept.count;
}

static bool reserve(stv_kernel *kernel, int64_t n) {
    warm_up *self = (warm_up *)kernel;
    int64_t count = self->kept.count + n;
    if (self->unchosen && (count >= self->length || !stv_table_reserve(&self->kept, count))) return false;
    return self->inner->type->reserve(self->inner, n);
}

static void adopt(warm_up *self, int32_t c, double lam) {
    self->channels[c].lam = lam;
    self->unchosen--;
    self->inner->type->set_lam(self->inner, c, isnan(self->given_lam) ? lam : self->given_lam, self->loss.parameter);
}

/* Lets the caller stop the choice, without showing it the choice's own share done. */
static bool keep_going(void *progress, double done) {
    (void)done;
    return stv_count_work(progress, STV_WORK_BETWEEN_REPORTS + 1);
}

static bool choose(warm_up *self, stv_progress *progress) {
    const bool endless = self->kept.count == self->length;
    const stv_watch watch = {.report = keep_going, .context = progress};
    const int32_t channels = self->base.channels;
    const int64_t n = self->passed + self->kept.count;
    double *values = stv_resize(NULL, (size_t)n + 1, ((size_t)channels + 2) * sizeof *values);
    if (!values) return false;
    double *weights = values + n * channels, *lams = weights + n;
    int64_t *positions = (int64_t *)(lams + channels);
    bool weighted = false;
    for (int64_t i = 0; i < n; i++) {
        const kept_sample *sample = stv_row(&self->kept, stv_max_int(i - self->passed, 0));
        for (int32_t c = 0; c < channels; c++)
            values[i * channels + c] =
                i < self->passed && !self->channels[c].lam ? self->channels[c].first : sample->values[c];
        positions[i] = sample->position + stv_min_int(i, self->passed);
        weighted |= (weights[i] = sample->weight) != 1;
    }
    const stv_block block = {
        .values = values, .weights = weighted ? weights : NULL, .n = n, .channels = channels, .ticks = positions};
    bool chosen = self->inner->type->reserve(self->inner, 1) &&
                  !stv_choose_lam_at(self->method, &self->loss, block, endless, progress ? &watch : NULL, lams);
    for (int32_t c = 0; chosen && c < channels; c++)
        if (!self->channels[c].lam && lams[c] > 0) adopt(self, c, lams[c]);
    stv_free(values);
    return chosen && stv_count_samples(progress, 0, stv_choosing_work(n));
}

static bool pass(stv_kernel *inner, const double *values, const double *weight, int64_t position, stv_output *out) {
    stv_block gap = {.n = position - inner->n_seen},
              sample = {.values = values, .weights = weight, .n = 1, .channels = inner->channels, .checked = true};
    return (!gap.n || !inner->type->add(inner, &gap, out)) && (!values || !inner->type->add(inner, &sample, out));
}

static bool replay(warm_up *self, stv_output *out) {
    for (int64_t i = 0; i < self->kept.count; i++) {
        const kept_sample *sample = stv_row(&self->kept, i);
        if (!pass(self->inner, sample->values, &sample->weight, sample->position, out)) return false;
        if (!stv_count_samples(out->progress, 0, REPLAY_WORK)) return false;
    }
    return true;
}

/* False when out of memory or stopped. */
static bool finish(warm_up *self, stv_output *out) {
    /* The kept samples are no part of the caller's block, so they do not add to the share done. */
    const double share = out->progress ? out->progress->share : 0;
    if (out->progress) out->progress->share = 0;
    if (!choose(self, out->progress) || !replay(self, out)) return false;
    if (out->progress) out->progress->share = share;
    stv_free(self->kept.rows);
    self->kept = (stv_table){.row_size = self->kept.row_size};
    return pass(self->inner, NULL, NULL, self->base.n_seen, out);
}

static bool add_sample(warm_up *self, const double *values, double weight, stv_output *out) {
    const int64_t position = self->base.n_seen++;
    bool observed = false, moved = false;
    for (int32_t c = 0; c < self->base.channels && weight > 0; c++) {
        channel *own = self->channels + c;
        if (isnan(values[c])) continue;
        if (isnan(own->first)) own->first = values[c];
        observed = true;
        moved |= !own->lam && values[c] != own->first;
    }
    if (!moved && !self->kept.count) {
        self->passed = stv_min_int(self->passed + observed, LEAD_IN);
        return pass(self->inner, values, &weight, position, out);
    }
    if (!observed) return true;
    if (!stv_table_reserve(&self->kept, self->kept.count + 1)) return false;
    kept_sample *sample = stv_row(&self->kept, self->kept.count++);
    *sample = (kept_sample){position, weight};
    memcpy(sample->values, values, (size_t)self->base.channels * sizeof *values);
    return self->kept.count < self->length || finish(self, out);
}

/* The other losses have a penalty that does not go with the size of the noise, or noise that goes with the level, or
 * fit the noise. */
static bool follows_noise(stv_loss loss) {
    return loss.domain == STV_ANY && loss.kind != STV_ABSOLUTE && loss.kind != STV_QUANTILE && loss.kind != STV_SPREAD;
}

/* For samples of `block` that have just been added. The warm-up is short, so there no group is left out. */
static void watch_noise(warm_up *self, const stv_block *block, int64_t start, int64_t stop) {
    if (!block->values || self->base.noise_grew_at || !follows_noise(self->loss)) return;
    const int64_t base = self->base.n_seen - stop;
    const int period = self->kept.count ? STV_GROWTH_GROUP : STV_GROWTH_PERIOD;
    for (int64_t i = start; i < stop; i++) {
        const int phase = (int)(self->kept.count ? (base + i) % STV_GROWTH_GROUP : (base + i) % STV_GROWTH_PERIOD);
        if (phase >= STV_GROWTH_GROUP) {
            i += period - 1 - phase;
            continue;
        }
        for (int32_t c = 0; c < block->channels; c++) {
            channel *own = self->channels + c;
            const double weight = block->weights ? block->weights[i] : 1;
            if (!stv_watch_sample(&own->growth, block->values[i * block->channels + c], weight, phase, !own->lam))
                continue;
            self->base.noise_grew_at = base + i;
            return;
        }
    }
}

static void copy_counts(warm_up *self) {
    self->base.n_final = self->inner->n_final;
    self->base.n_waiting = self->inner->n_waiting;
    self->base.n_held = self->kept.count;
}

static stv_outcome add(stv_kernel *kernel, const stv_block *block, stv_output *out) {
    warm_up *self = (warm_up *)kernel;
    int64_t done = 0;
    for (; block->values && self->unchosen && done < block->n; done++) {
        stv_outcome failure = stv_check_samples(block, done, done + 1);
        if (failure) return failure;
        if (!add_sample(self, block->values + done * block->channels, block->weights ? block->weights[done] : 1, out))
            return stv_outcome_of(out->progress, false);
        watch_noise(self, block, done, done + 1);
    }
    stv_block rest = *block;
    rest.n -= done;
    if (rest.values) rest.values += done * block->channels;
    if (rest.weights) rest.weights += done;
    stv_outcome failure = rest.n && !self->kept.count ? self->inner->type->add(self->inner, &rest, out) : 0;
    kernel->n_seen += rest.n;
    copy_counts(self);
    if (!failure) watch_noise(self, block, done, block->n);
    return failure ? failure + stv_failure(STV_OK, done * block->channels) : 0;
}

static bool add_brief(stv_kernel *kernel, const double *values, int64_t n, stv_output *out) {
    warm_up *self = (warm_up *)kernel;
    stv_kernel *inner = self->inner;
    if (self->unchosen || !inner->type->add_brief || !inner->type->add_brief(inner, values, n, out)) return false;
    kernel->n_seen += n;
    copy_counts(self);
    watch_noise(self, &(stv_block){.values = values, .n = n, .channels = 1}, 0, n);
    return true;
}

static void trim(stv_kernel *kernel, bool tight) {
    stv_kernel *inner = ((warm_up *)kernel)->inner;
    inner->type->trim(inner, tight);
}

static void fetch(const stv_kernel *kernel) { stv_fetch(((const warm_up *)kernel)->inner, 256); }

static void peek(const stv_kernel *kernel, stv_view view, stv_output *out) {
    const warm_up *self = (const warm_up *)kernel;
    if (view != STV_PROVISIONAL && self->unchosen) {
        /* With no penalty yet, nothing bounds the fit. */
        stv_segment *segment = kernel->n_seen ? stv_output_add(out, 0, kernel->n_seen, true) : NULL;
        if (!segment) return;
        stv_levels(segment)[0] = view == STV_LOW ? -INFINITY : INFINITY;
        stv_levels(segment)[1] = NAN;
    } else if (self->kept.count) {
        /* A copy ends its warm-up now, and emits what that makes final. */
        warm_up *copy = (warm_up *)clone(kernel);
        out->failed |= !copy || !finish(copy, out);
        if (!out->failed) copy->inner->type->peek(copy->inner, view, out);
        if (copy) destroy(&copy->base);
    } else {
        self->inner->type->peek(self->inner, view, out);
    }
}

static int64_t boundaries(const stv_kernel *kernel, int64_t *positions) {
    const warm_up *self = (const warm_up *)kernel;
    int64_t count = self->inner->type->boundaries(self->inner, positions);
    for (int64_t i = 0; i < self->kept.count; i++)
        positions[count++] = ((kept_sample *)stv_row(&self->kept, i))->position;
    return count;
}

static void save(const stv_kernel *kernel, stv_writer *writer) {
    const warm_up *self = (const warm_up *)kernel;
    stv_write_int(writer, self->passed);
    if (self->chooses_parameter) stv_write_real(writer, self->loss.parameter);
    for (int32_t c = 0; c < kernel->channels; c++) {
        stv_write_real(writer, self->channels[c].first);
        stv_write_real(writer, self->channels[c].lam);
    }
    stv_write_int(writer, self->kept.count);
    for (int64_t i = 0; i < self->kept.count; i++) {
        const kept_sample *sample = stv_row(&self->kept, i);
        stv_write_int(writer, sample->position);
        stv_write_real(writer, sample->weight);
        for (int32_t c = 0; c < kernel->channels; c++) stv_write_real(writer, sample->values[c]);
    }
    self->inner->type->save(self->inner, writer);
}

static bool load(stv_kernel *kernel, stv_reader *reader) {
    warm_up *self = (warm_up *)kernel;
    self->passed = stv_read_int(reader, 0, LEAD_IN);
    if (self->chooses_parameter) self->loss.parameter = stv_read_real(reader, 0, STV_MAX_PARAMETER);
    for (int32_t c = 0; c < kernel->channels; c++) {
        self->channels[c].first = stv_read_sample(reader);
        double lam = stv_read_real(reader, 0, DBL_MAX);
        if (self->chooses_parameter && (lam > 0) != (self->loss.parameter > 0)) reader->bad = true;
        if (lam > 0 && !reader->bad) adopt(self, c, lam);
    }
    int64_t count = stv_read_count(reader, 2 + (size_t)kernel->channels), position = kernel->n_final;
    if (count >= self->length || (count && !self->unchosen)) reader->bad = true;
    if (!stv_table_reserve(&self->kept, count)) return false;
    for (; self->kept.count < count && !reader->bad; self->kept.count++) {
        kept_sample *sample = stv_row(&self->kept, self->kept.count);
        sample->position = position = stv_read_int(reader, position + 1, kernel->n_seen - 1);
        sample->weight = stv_read_real(reader, STV_MIN_WEIGHT, STV_MAX_WEIGHT);
        for (int32_t c = 0; c < kernel->channels; c++) sample->values[c] = stv_read_sample(reader);
    }
    if (reader->bad) return true;
    self->inner->n_seen = count ? ((kept_sample *)stv_row(&self->kept, 0))->position : kernel->n_seen;
    self->inner->n_final = kernel->n_final;
    if (!self->inner->type->load(self->inner, reader)) return false;
    copy_counts(self);
    if (kernel->n_waiting && self->unchosen) reader->bad = true;
    return true;
}

static bool chosen_lams(const stv_kernel *kernel, bool ended, double *lams) {
    const warm_up *self = (const warm_up *)kernel;
    warm_up *copy = NULL;
    if (ended && self->kept.count && !(self = copy = (warm_up *)clone(kernel))) return false;
    const bool known = !copy || choose(copy, NULL);
    for (int32_t c = 0; c < kernel->channels; c++) lams[c] = self->channels[c].lam;
    if (copy) destroy(&copy->base);
    return known;
}

static const stv_kernel_type TYPE = {clone, destroy, nbytes, extent,      reserve,
                                     add,   trim,    fetch,  peek,        boundaries,
                                     save,  load,    NULL,   chosen_lams, .add_brief = add_brief};

stv_kernel *stv_with_warm_up(stv_kernel *inner, stv_method method, stv_loss loss, int64_t length,
                             const double *given_lam) {
    if (!inner || !length) return inner;
    const int32_t channels = inner->channels;
    warm_up *self = stv_resize(NULL, 1, size_of(channels));
    if (!self) {
        inner->type->destroy(inner);
        return NULL;
    }
    *self = (warm_up){
        .base = {.type = &TYPE, .channels = channels, .extra_size = inner->extra_size, .domain = inner->domain},
        .loss = loss,
        .chooses_parameter = stv_awaits_parameter(loss),
        .given_lam = given_lam ? *given_lam : NAN,
        .inner = inner,
        .kept.row_size = sizeof(kept_sample) + (size_t)channels * sizeof(double),
        .length = length,
        .unchosen = channels,
        .method = method};
    for (int32_t c = 0; c < channels; c++)
        self->channels[c] = (channel){.first = NAN, .growth = {.previous = NAN, .around_lines = loss.kind == STV_LINE}};
    return &self->base;
}
