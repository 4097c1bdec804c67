/* lam="auto": each channel's penalty from its own noise (noise.c), raised for the number of channels. */
#include "../base/block.h"
#include "noise.h"
#include "../base/progress.h"

enum {
    EXCERPTS = 16, /* a long signal is judged by this many, evenly spread */
    EXCERPT = 8192,
    ROWS_COMPARED = 4096,
    CHANNELS_COMPARED = 32
};

/* A stream's penalty keeps noise quiet for this long, and with its margin for very much longer. */
#define ENDLESS_HORIZON 1e5
#define HALF_PI 1.5707963267948966

static bool observed(const stv_block *block, int64_t row, int32_t channel) {
    return !isnan(block->values[row * block->channels + channel]) && !(block->weights && block->weights[row] == 0);
}

static bool gather(const stv_block *block, int32_t channel, int64_t start, int64_t stop, stv_series *series) {
    for (int64_t row = start; row < stop && series->n < EXCERPTS * EXCERPT; row++) {
        if (!observed(block, row, channel)) continue;
        double value = block->values[row * block->channels + channel];
        if (fabs(value) > STV_MAX_VALUE || (block->weights && stv_check_samples(block, row, row + 1))) return false;
        if (block->weights) series->weights[series->n] = block->weights[row];
        if (series->positions) series->positions[series->n] = block->ticks ? block->ticks[row] : row;
        series->values[series->n++] = value;
    }
    return true;
}

/* The last observed row before the channel first moves, or -1 if it never does. */
static int64_t before_first_move(const stv_block *block, int32_t channel) {
    const double *values = block->values + channel;
    for (int64_t row = 0, last = -1; row < block->n; row++) {
        if (!observed(block, row, channel)) continue;
        if (last >= 0 && values[row * block->channels] != values[last * block->channels]) return last;
        last = row;
    }
    return -1;
}

static stv_status choose_for_channel(const stv_block *block, int32_t channel, stv_series *series, stv_method method,
                                     bool endless, double *lam) {
    const bool whole = block->n <= EXCERPTS * EXCERPT;
    series->n = 0;
    for (int i = 0; i < (whole ? 1 : EXCERPTS); i++) {
        int64_t start = (block->n - EXCERPT) / (EXCERPTS - 1) * i;
        if (!gather(block, channel, start, whole ? block->n : start + EXCERPT, series)) return STV_BAD_VALUE;
    }
    series->horizon = stv_max((double)(whole ? series->n : block->n), endless ? ENDLESS_HORIZON : 2);
    if (!stv_penalty_for_loss(series, method, endless, lam)) return STV_NO_MEMORY;
    int64_t quiet_until = *lam > 0 || whole ? -1 : before_first_move(block, channel);
    if (quiet_until < 0) return STV_OK;
    /* The excerpts missed all that happens. */
    series->n = 0;
    if (!gather(block, channel, stv_max_int(quiet_until - EXCERPT, 0), block->n, series)) return STV_BAD_VALUE;
    return stv_penalty_for_loss(series, method, endless, lam) ? STV_OK : STV_NO_MEMORY;
}

/* The squared correlation of two channels' noise. It comes from the signs of their moves, so that a few
 * large shared changes do not count. */
static double shared_noise(const stv_block *block, int32_t first, int32_t second) {
    double agreement = 0, count = 0;
    for (int64_t row = 1; row < stv_min_int(block->n, ROWS_COMPARED); row++) {
        const double *now = block->values + row * block->channels, *before = now - block->channels;
        int one = (now[first] > before[first]) - (now[first] < before[first]);
        int other = (now[second] > before[second]) - (now[second] < before[second]);
        agreement += one * other;
        count += one || other;
    }
    if (count < 16) return 0;
    double correlation = sin(HALF_PI * agreement / count);
    return correlation * correlation - HALF_PI * HALF_PI / count;
}

/* The gain of a false change in p channels is about `overlap` times a chi-square of p / overlap degrees
 * of freedom, where the overlap runs from 1 for independent channels to p for identical ones. */
static double channel_factor(const stv_block *block, const double *lams, double horizon, stv_progress *progress) {
    double moving = 0, shared = 0, pairs = 0;
    for (int32_t c = 0; c < block->channels; c++) {
        if (!stv_count_samples(progress, 1, CHANNELS_COMPARED * stv_min_int(block->n, ROWS_COMPARED) / 2)) return 1;
        moving += lams[c] > 0;
        for (int32_t d = c + 1; lams[c] > 0 && d < block->channels && d <= c + CHANNELS_COMPARED; d++) {
            if (!(lams[d] > 0)) continue;
            shared += shared_noise(block, c, d);
            pairs++;
        }
    }
    if (moving < 2) return 1;
    double overlap = 1 + (moving - 1) * stv_max(shared, 0) / stv_max(pairs, 1), tail = log(horizon);
    double more = stv_max(moving / overlap - 1, 0);
    return overlap * (1 + (0.5 * more + sqrt(more * tail)) / (2 * tail));
}

stv_outcome stv_choose_lam_at(stv_method method, stv_loss *loss, stv_block block, bool endless, const stv_watch *watch,
                              double *lams) {
    const int64_t n = block.n;
    const int32_t channels = block.channels;
    const size_t most = (size_t)stv_min_int(n, EXCERPTS * EXCERPT);
    double *space = stv_resize(NULL, most, (loss->kind == STV_LINE ? 4 : 3) * sizeof *space);
    if (!space) return stv_failure(STV_NO_MEMORY, 0);
    stv_series series = {space,
                         block.weights ? space + most : NULL,
                         space + 2 * most,
                         0,
                         0,
                         *loss,
                         loss->kind == STV_LINE ? (int64_t *)(space + 3 * most) : NULL};
    stv_status status = STV_OK;
    /* Each channel is passed twice: alone, and beside its neighbours. */
    stv_progress progress = {.watch = watch, .share = 0.5 / channels};
    for (int32_t c = 0; c < channels && !status && stv_count_samples(&progress, 1, stv_choosing_work(n)); c++)
        status = choose_for_channel(&block, c, &series, method, endless, lams + c);
    stv_free(space);
    if (status) {
        stv_outcome first_fault = stv_check_samples(&block, 0, n);
        return first_fault ? first_fault : stv_failure(status, 0);
    }
    *loss = series.loss;
    double factor = channel_factor(&block, lams, stv_max((double)n, endless ? ENDLESS_HORIZON : 2), &progress);
    if (progress.stopped) return stv_failure(STV_STOPPED, 0);
    for (int32_t c = 0; c < channels; c++) lams[c] *= factor;
    return 0;
}

stv_outcome stv_choose_lam(int method, stv_loss *loss, const double *values, const double *weights, int64_t n,
                           int32_t channels, bool endless, const stv_watch *watch, double *lams) {
    const stv_block block = {.values = values, .weights = weights, .n = n, .channels = channels};
    return stv_choose_lam_at((stv_method)method, loss, block, endless, watch, lams);
}
