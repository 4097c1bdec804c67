/* Total variation fits of several lines at once, with no branch. It is compiled once for each width of vector.
 *
 * Given where a line jumps and which way, two sweeps give its fit and its flow. A step of an active set method then
 * drops each jump that came out reversed, and adds one in each segment where the flow overruns its edge most. The
 * jumps are kept from pass to pass and change little, so a few steps come close to the exact fit, in a fifth of the
 * time that finding it afresh would take.
 *
 * The includer defines WIDTH, the doubles in a vector, and FIT_LINES, the name of the function.
 */
#include "image.h"

typedef double vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * WIDTH)));

enum { VECTORS = STV_LINES / WIDTH };

/* An edge's entry in `jumps` is one of these, with the sign of its flow, or 0. */
static const double KEPT = 1, PROPOSED = 2;

/* Below 1, it damps the rapid swings that a stiff spring would keep up. */
static const double DAMPING = 0.85;

STV_INLINE vector all(double value) { return value - (vector){0}; }
STV_INLINE vector only(mask where, vector a) { return (vector)(where & (mask)a); }
STV_INLINE vector either(mask where, vector a, vector b) { return (vector)((where & (mask)a) | (~where & (mask)b)); }
STV_INLINE vector size_of(vector a) { return (vector)((mask)a & INT64_MAX); }
STV_INLINE vector signed_like(vector size, vector a) { return (vector)((mask)size | ((mask)a & INT64_MIN)); }

/* Leaves in `fit` the value of a segment that would end at each position, and in `flows` that of each jump, or 0.
 * Of the proposals in a segment, the first has the largest overrun. */
STV_INLINE void sweep_forward(const vector *samples, const vector *jumps, int64_t n, double limit, vector *fit,
                              vector *flows) {
    vector sum[VECTORS] = {0}, count[VECTORS] = {0};
    mask taken[VECTORS] = {0};
    for (int64_t i = 0; i < n * VECTORS; i += VECTORS)
        for (int k = 0; k < VECTORS; k++) {
            const vector jump = jumps[i + k];
            const mask kept = size_of(jump) == KEPT, proposed = size_of(jump) == PROPOSED;
            const mask ends = kept | (proposed & ~taken[k]);
            const vector flow = only(ends, signed_like(all(limit), jump));
            sum[k] += samples[i + k], count[k] += 1;
            fit[i + k] = (sum[k] - flow) / count[k], flows[i + k] = flow;
            sum[k] = (vector)((mask)flow | (mask)only(~ends, sum[k])), count[k] = only(~ends, count[k]);
            taken[k] = (taken[k] | proposed) & ~kept;
        }
}

/* Completes the fit and the flows, and revises the jumps. */
STV_INLINE void sweep_back(const vector *samples, vector *jumps, int64_t n, double limit, vector *fit, vector *flows) {
    vector after[VECTORS], inflow[VECTORS], largest[VECTORS];
    const int64_t last = (n - 1) * VECTORS;
    for (int k = 0; k < VECTORS; k++)
        after[k] = fit[last + k], inflow[k] = after[k] - samples[last + k], largest[k] = all(limit);
    for (int64_t i = last - VECTORS; i >= 0; i -= VECTORS)
        for (int k = 0; k < VECTORS; k++) {
            const mask level = flows[i + k] == 0;
            const vector value = either(level, after[k], fit[i + k]);
            const vector flow = (vector)((mask)flows[i + k] | (mask)only(level, inflow[k]));
            const mask kept = flow * (value - after[k]) > 0, proposed = size_of(flow) > largest[k];
            jumps[i + k] = signed_like((vector)((kept & (mask)all(KEPT)) | (proposed & (mask)all(PROPOSED))), flow);
            largest[k] = either(level & ~proposed, largest[k], size_of(flow));
            fit[i + k] = after[k] = value, flows[i + k] = flow;
            inflow[k] = flow + (value - samples[i + k]);
        }
}

/* The strip has a tile's columns as its lanes when it runs down, and its rows when it runs across. */
STV_INLINE void copy_tile(const double *restrict from, stv_axis axis, double *restrict to) {
    if (axis == STV_DOWN)
        memcpy(to, from, STV_TILE * sizeof *to);
    else
        for (int i = 0; i < STV_LINES; i++)
            for (int j = 0; j < STV_LINES; j++) to[i * STV_LINES + j] = from[j * STV_LINES + i];
}

STV_INLINE int64_t tile_at(const stv_image *image, stv_axis axis, int64_t line, int64_t position) {
    return axis == STV_DOWN ? stv_pixel(image, position, line) : stv_pixel(image, line, position);
}

void FIT_LINES(const stv_image *image, stv_pass pass, int64_t first) {
    const int64_t n = image->length[pass.axis], padded = image->padded[pass.axis];
    const double share = 1 / (1 + pass.stiffness), limit = image->reach * share;
    double tile[STV_TILE];
    for (int64_t i = 0; i < padded; i += STV_LINES) {
        const int64_t at = tile_at(image, pass.axis, first, i);
        const double *rest = image->rest + at, *fit = image->fit + at;
        /* Across the image, tiles are too far apart for the processor to foresee them. */
        const int64_t soon = tile_at(image, pass.axis, first, stv_min_int(i + 2 * STV_LINES, padded - STV_LINES));
        stv_fetch(image->rest + soon, sizeof tile), stv_fetch(image->fit + soon, sizeof tile);
        stv_fetch(image->values + soon, sizeof tile);
        for (int j = 0; j < STV_TILE; j++) tile[j] = fit[j] + (rest[j] - fit[j]) * share;
        copy_tile(tile, pass.axis, image->samples + i * STV_LINES);
    }
    vector *samples = (vector *)image->samples, *jumps = (vector *)(image->jumps[pass.axis] + first * padded);
    for (int step = 0; step < pass.steps; step++) {
        sweep_forward(samples, jumps, n, limit, (vector *)image->line_fit, (vector *)image->flows);
        sweep_back(samples, jumps, n, limit, (vector *)image->line_fit, (vector *)image->flows);
    }
    memset(image->line_fit + n * STV_LINES, 0, (size_t)(padded - n) * STV_LINES * sizeof *tile);
    for (int64_t i = 0; i < padded; i += STV_LINES) {
        const int64_t at = tile_at(image, pass.axis, first, i);
        double *restrict rest = image->rest + at, *restrict fit = image->fit + at;
        const double *values = image->values + at, spring = DAMPING * pass.stiffness;
        copy_tile(image->line_fit + i * STV_LINES, pass.axis, tile);
        for (int j = 0; j < STV_TILE; j++) {
            rest[j] = values[j] - ((rest[j] - tile[j]) + spring * (fit[j] - tile[j]));
            fit[j] = tile[j];
        }
    }
}
