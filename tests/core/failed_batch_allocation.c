/* Fails each allocation of the graph, path and group solvers and of `detect` in turn. Each must say so, leak nothing,
 * and in the end agree with a call that never failed. */
#include <stdio.h>
#include <stdlib.h>

#include "base/segments.h"

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

enum { SIDE = 12, N = SIDE * SIDE };

static double values[N], weights[N];
static int32_t ends[4 * N];
static long countdown = -1, refusals;

void *stv_resize(void *memory, size_t count, size_t size) {
    if (countdown >= 0 && countdown-- == 0) return NULL;
    return realloc(memory, count && size ? count * size : 1);
}

static stv_outcome on_chain(double *out) {
    return stv_graph_denoise(&(stv_graph){N, N - 1, values, weights, ends, NULL}, 0.3, true, NULL, out);
}

static stv_outcome on_grid(double *out) {
    return stv_graph_denoise(&(stv_graph){N, 2 * N - SIDE - 1, values, weights, ends, NULL}, 0.3, true, NULL, out);
}

/* Large enough, and with equal weights, for its rows and columns to be fitted in turn. */
static stv_outcome on_image(double *out) {
    enum { ROWS = 33, COLUMNS = 35, PIXELS = ROWS * COLUMNS };
    static double image[PIXELS], ones[PIXELS], fit[PIXELS];
    static int32_t pairs[4 * PIXELS];
    int32_t count = 0;
    for (int32_t i = 0; i < PIXELS; i++) {
        image[i] = sin(i * i) + i / 300, ones[i] = 1;
        if ((i + 1) % COLUMNS) pairs[count++] = i, pairs[count++] = i + 1;
        if (i + COLUMNS < PIXELS) pairs[count++] = i, pairs[count++] = i + COLUMNS;
    }
    const stv_outcome outcome =
        stv_graph_denoise(&(stv_graph){PIXELS, count / 2, image, ones, pairs, NULL}, 2, true, NULL, fit);
    memcpy(out, fit, N * sizeof *out);
    return outcome;
}

static stv_outcome chain_path(double *out) {
    return stv_chain_path(values, weights, N, NULL, out, (stv_path_step[N]){0});
}

static stv_outcome graph_path(double *out) {
    stv_path_log log;
    stv_outcome outcome =
        stv_graph_path(&(stv_graph){N, 2 * N - SIDE - 1, values, weights, ends, NULL}, 9, N, NULL, &log);
    for (int64_t i = 0; !outcome && i < log.n_steps; i++) out[i % N] = log.steps[i].lam;
    free(log.steps);
    free(log.moves);
    free(log.lines);
    return outcome;
}

static const stv_profiles PROFILES = {N / 3, 3, values, weights, 1};

static stv_outcome group_denoise(double *out) {
    return stv_group_denoise(&PROFILES, 0.4, 1e-10, 99, NULL, (double[N]){0}, out, &(double){0});
}

static stv_outcome group_lars(double *out) {
    return stv_group_lars(&PROFILES, NULL, &(int64_t){N / 3 - 1}, (int64_t[N]){0}, out);
}

static stv_outcome group_prune(double *out) {
    return stv_group_prune(&PROFILES, weights, 2, NULL, out, (int32_t[N]){0});
}

/* The list of steps has to grow, and ends too full to be shrunk, which may fail unreported. */
static stv_outcome detect(double *out) {
    enum { LENGTH = 3000, EVERY = 50 };
    static double signal[LENGTH], judged[LENGTH], fit[LENGTH];
    for (int32_t i = 0; i < LENGTH; i++) signal[i] = i % 700 == 9 ? 100 : sin(i * i) + i / EVERY % 2 * 20;
    const stv_detector_settings settings = {.sensitivity = 1, .min_duration = 5, .kinds = 255};
    const stv_outcome outcome =
        stv_detect(&settings, &(stv_sensor_limits){.valid_low = -50, .valid_high = 50},
                   &(stv_signal){.values = signal, .n = LENGTH}, true, NULL, judged, fit, &(stv_explanation){0});
    if (outcome < 0) return outcome;
    stv_segments *changes = (stv_segments *)(uintptr_t)outcome;
    /* The steps, and a fault and a recovery for each of the five readings out of range. */
    CHECK(changes && changes->count == LENGTH / EVERY - 1 + 2 * 5);
    for (int64_t i = 0; i < changes->count; i++) out[i] = fit[stv_change_at(changes, i)->position];
    free(changes);
    return 0;
}

static stv_outcome outline(double *out) {
    double x[N];
    int64_t starts[N];
    for (int32_t i = 0; i < N; i++) x[i] = i;
    const stv_outcome outcome = stv_outline(x, values, N, 5, 2, starts);
    for (int32_t i = 0; !outcome && i < N; i++) out[i] = (double)starts[i];
    return outcome;
}

static void exercise(stv_outcome (*call)(double *)) {
    double expected[N] = {0}, found[N] = {0};
    CHECK(call(expected) == 0);
    long failing = 0;
    for (stv_outcome outcome; countdown = failing, (outcome = call(found)); failing++) CHECK(outcome == -STV_NO_MEMORY);
    CHECK(countdown >= 0 && failing > 0 && !memcmp(found, expected, sizeof found));
    countdown = -1;
    refusals += failing;
}

int main(void) {
    for (int32_t i = 0; i < N; i++) {
        values[i] = sin(i * i) + i / 50;
        weights[i] = 1 + i % 3;
        if (i + 1 < N) ends[2 * i] = i, ends[2 * i + 1] = i + 1;
        if (i + SIDE < N) ends[2 * (N - 1 + i)] = i, ends[2 * (N - 1 + i) + 1] = i + SIDE;
    }
    exercise(on_chain);
    exercise(on_grid);
    exercise(on_image);
    exercise(chain_path);
    exercise(graph_path);
    exercise(group_denoise);
    exercise(group_lars);
    exercise(group_prune);
    exercise(detect);
    exercise(outline);
    printf("%ld allocations failed, and each was reported\n", refusals);
    return 0;
}
