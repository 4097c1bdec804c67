/* Fails each allocation of each call in turn. A refused call must leave the saved state byte for byte
 * as it was, and the stream must then give the segments of a twin that never failed. */
#include <stdio.h>
#include <stdlib.h>

#include "base/segments.h"

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

enum { N = 6000 };

static double values[2 * N], weights[N];
static int64_t times[N];
static long countdown = -1, refusals;

void *stv_resize(void *memory, size_t count, size_t size) {
    if (countdown >= 0 && countdown-- == 0) return NULL;
    return realloc(memory, count && size ? count * size : 1);
}

typedef struct {
    uint8_t *bytes;
    size_t size;
} snapshot;

static snapshot take(stv_stream *stream) {
    snapshot state;
    CHECK(stv_save(stream, &state.bytes, &state.size) >= 0);
    return state;
}

static void check_state(stv_stream *stream, snapshot expected) {
    snapshot now = take(stream);
    CHECK(now.size == expected.size && !memcmp(now.bytes, expected.bytes, now.size));
    free(now.bytes);
}

static void check_same(stv_outcome first, stv_outcome second) {
    CHECK(first >= 0 && second >= 0 && !first == !second);
    if (!first) return;
    stv_segments *a = (stv_segments *)(uintptr_t)first, *b = (stv_segments *)(uintptr_t)second;
    CHECK(a->count == b->count);
    for (int64_t i = 0; i < a->count; i++) {
        stv_segment *x = stv_segment_at(a, i), *y = stv_segment_at(b, i);
        CHECK(x->stop == y->stop && x->start_time == y->start_time && x->end_time == y->end_time);
        CHECK(!memcmp(stv_levels(x), stv_levels(y), (size_t)a->record_size - sizeof *x));
    }
    free(a);
    free(b);
}

typedef struct {
    int64_t start, n; /* n is 0 for provisional, and -1 for close */
    int channels;
    bool weighted, timed;
} call;

static stv_outcome make(stv_stream *stream, call c) {
    if (c.n <= 0) return c.n ? stv_close(stream, NULL) : stv_peek(stream, STV_PROVISIONAL, NULL);
    return stv_extend(stream, values + c.start * c.channels, c.weighted ? weights + c.start : NULL,
                      c.timed ? times + c.start : NULL, NULL, c.timed ? STV_INTEGER : STV_UNTIMED, c.n);
}

static void make_until_it_succeeds(stv_stream *stream, stv_stream *twin, call c) {
    snapshot before = take(stream);
    for (long failing = 0;; failing++) {
        countdown = failing;
        stv_outcome outcome = make(stream, c);
        countdown = -1;
        if (outcome >= 0) {
            check_same(outcome, make(twin, c));
            break;
        }
        CHECK(-outcome % 256 == STV_NO_MEMORY);
        check_state(stream, before);
        refusals++;
    }
    free(before.bytes);
}

typedef stv_stream *(*maker)(void);

static stv_stream *retry_new(maker new_stream) {
    stv_stream *stream = NULL;
    for (long failing = 0; !stream; failing++) {
        countdown = failing;
        stream = new_stream();
    }
    countdown = -1;
    return stream;
}

static stv_stream *reload(stv_stream *stream, maker new_stream) {
    stv_stream *copy = retry_new(new_stream);
    snapshot state;
    for (long failing = 0; countdown = failing, stv_save(stream, &state.bytes, &state.size) < 0;) failing++;
    for (long failing = 0; countdown = failing, stv_load(copy, state.bytes, state.size);) CHECK(failing++ < 99);
    countdown = -1;
    check_state(copy, state);
    free(state.bytes);
    stv_stream_free(stream);
    return copy;
}

static void exercise(maker new_stream, int channels) {
    static const int64_t SIZES[] = {1, 1, 2, 0, 700, 1, 3, 17, 1, 1, 1, 130, 5, 64, 64, 0, 250, 64};
    for (int form = 0; form < 4; form++) {
        stv_stream *stream = retry_new(new_stream), *twin = new_stream();
        call c = {.channels = channels, .weighted = form & 1, .timed = form & 2};
        for (int i = 0; c.start < N; i++, c.start += c.n) {
            c.n = stv_min_int(SIZES[i % 18], N - c.start);
            make_until_it_succeeds(stream, twin, c);
            if (i % 20 == 9) stream = reload(stream, new_stream);
        }
        c.n = -1;
        make_until_it_succeeds(stream, twin, c);
        stv_stream_free(stream);
        stv_stream_free(twin);
    }
}

static stv_stream *tv(void) { return stv_tv_stream(&(stv_tv_settings){.lam = 3}); }
static stv_stream *tv_delayed(void) { return stv_tv_stream(&(stv_tv_settings){.lam = 3, .max_delay = 40}); }
static stv_stream *tv_capped(void) { return stv_tv_stream(&(stv_tv_settings){.lam = 3, .max_bytes = 2048}); }
static stv_stream *tv_auto(void) { return stv_tv_stream(&(stv_tv_settings){.lam = 1, .warmup = 900}); }

static stv_stream *huber(void) { return stv_tv_stream(&(stv_tv_settings){.loss = {STV_HUBER, STV_ANY, 1}, .lam = 3}); }

static stv_stream *l0_with(int32_t channels, int64_t min_size, int64_t warmup) {
    return stv_l0_stream(&(stv_l0_settings){
        .lam = 1, .channels = channels, .min_size = min_size, .warmup = warmup, .max_candidates = 24});
}

static stv_stream *l0(void) { return l0_with(1, 1, 0); }
static stv_stream *l0_lagging(void) { return l0_with(1, 9, 0); }
/* With no limit on candidates, and costs that stay small beside lam, it takes the whole block path. */
static stv_stream *l0_lagging_freely(void) {
    return stv_l0_stream(&(stv_l0_settings){.lam = 3, .channels = 1, .min_size = 30});
}
static stv_stream *l0_channels(void) { return l0_with(2, 2, 30); }

/* With a large penalty and limit these have enough rows for their block paths. */
static stv_stream *l0_roomy(stv_loss loss, int32_t channels) {
    return stv_l0_stream(
        &(stv_l0_settings){.loss = loss, .lam = 40, .channels = channels, .min_size = 1, .max_candidates = 90});
}

static stv_stream *l0_spans(void) { return l0_roomy((stv_loss){0}, 2); }
static stv_stream *l0_capped(void) { return l0_roomy((stv_loss){STV_BIWEIGHT, STV_ANY, 1}, 1); }

static stv_stream *l0_model(stv_loss_kind kind) {
    return stv_l0_stream(&(stv_l0_settings){
        .loss.kind = kind, .lam = 1, .channels = 1, .min_size = 3, .warmup = 30, .max_candidates = 16});
}

static stv_stream *l0_line(void) { return l0_model(STV_LINE); }
static stv_stream *l0_spread(void) { return l0_model(STV_SPREAD); }

static stv_stream *detector(void) {
    return stv_detector_stream(&(stv_detector_settings){.sensitivity = 1,
                                                        .min_duration = 5,

                                                        .max_delay = 200,
                                                        .kinds = 255,
                                                        .finds_period = true},
                               NULL);
}

static snapshot take_keyed(stv_keyed *keyed) {
    snapshot state;
    CHECK(stv_keyed_save(keyed, &state.bytes, &state.size) >= 0);
    return state;
}

/* Blocks of a few samples a key and of many, with new keys among old ones. */
static void exercise_keyed(maker new_stream, bool timed) {
    static int64_t keys[N];
    for (int i = 0; i < N; i++) keys[i] = i * 7 % (3 + i / 40);
    stv_stream *model = new_stream();
    stv_keyed *keyed = stv_keyed_new(model, 99), *twin = stv_keyed_new(model, 99);
    for (int64_t start = 0, n = 1; start < 1200; start += n, n = n % 3 ? n + 13 : 1 + start % 50) {
        snapshot before = take_keyed(keyed);
        stv_outcome outcomes[2];
        for (long failing = 0;; failing++) {
            for (int copy = 0; copy < 2 && (!copy || outcomes[0] >= 0); copy++) {
                countdown = copy ? -1 : failing;
                outcomes[copy] = stv_keyed_extend(copy ? twin : keyed, keys + start, 0, values + start, NULL,
                                                  timed ? times + start : NULL, NULL, timed, n, 0, NULL);
            }
            countdown = -1;
            if (outcomes[0] >= 0) break;
            CHECK(-outcomes[0] % 256 == STV_NO_MEMORY);
            snapshot now = take_keyed(keyed);
            CHECK(now.size == before.size && !memcmp(now.bytes, before.bytes, now.size));
            free(now.bytes);
            refusals++;
        }
        for (int copy = 0; copy < 2; copy++) free((void *)(uintptr_t)outcomes[copy]);
        free(before.bytes);
    }
    /* Given its own settings again, a key stays as it was. Only a detector takes any. */
    for (long failing = 0;; failing++) {
        countdown = failing;
        const stv_outcome outcome = stv_keyed_retune(keyed, keys[1100], model);
        countdown = -1;
        if (-outcome % 256 != STV_NO_MEMORY) break;
        refusals++;
    }
    check_same(stv_keyed_peek(keyed, keys + 1100, 3, true, NULL), stv_keyed_peek(twin, keys + 1100, 3, true, NULL));
    stv_keyed_free(keyed);
    stv_keyed_free(twin);
    stv_stream_free(model);
}

static void exercise_denoise(void) {
    static double fit[N], expected[N];
    const stv_tv_settings settings = {.lam = 3};
    CHECK(stv_tv_denoise(&settings, values, 1, N, NULL, 0, NULL, 0, NULL, expected) == 0);
    long failing = 0;
    for (stv_outcome outcome;
         countdown = failing, (outcome = stv_tv_denoise(&settings, values, 1, N, NULL, 0, NULL, 0, NULL, fit));
         failing++)
        CHECK(outcome == -STV_NO_MEMORY);
    countdown = -1;
    CHECK(failing > 0 && !memcmp(fit, expected, sizeof fit));
}

int main(void) {
    uint32_t seed = 1;
    /* Noisy steps with gaps, then a smooth curve that makes the state grow. */
    for (int i = 0; i < 2 * N; i++) {
        seed = seed * 1664525 + 1013904223;
        double noise = seed / 0x1p32;
        values[i] = i % N < N / 2 ? i / 150 % 2 * 4 + noise : sin(i / 900.0);
        if (i % 911 == 500) values[i] = NAN;
        weights[i % N] = 0.5 + noise;
        times[i % N] = 10 * (i % N);
    }
    exercise(tv, 1);
    exercise(tv_delayed, 1);
    exercise(tv_capped, 1);
    exercise(tv_auto, 1);
    exercise(huber, 1);
    exercise(l0, 1);
    exercise(l0_lagging, 1);
    exercise(l0_lagging_freely, 1);
    exercise(l0_channels, 2);
    exercise(l0_spans, 2);
    exercise(l0_capped, 1);
    exercise(l0_line, 1);
    exercise(l0_spread, 1);
    exercise(detector, 1);
    exercise_keyed(detector, true);
    exercise_keyed(tv, false);
    exercise_keyed(l0, true);
    exercise_denoise();
    CHECK(refusals > 1000);
    printf("%ld allocations failed, and nothing was lost\n", refusals);
    return 0;
}
