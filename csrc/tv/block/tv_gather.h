/* Prepares a block for the block path (tv_block.h).
 *
 * Ordinary samples of weight 1 are read where they are. Any others are gathered a chunk at a time: the observed ones
 * are copied side by side, each with its weight, the position after it and the tube's half-width there. So no shortcut
 * needs to know of missing samples. Running weights would lose a light sample beside heavy ones, so a chunk ends at a
 * weight far from its others.
 */
#ifndef STV_TV_GATHER_H
#define STV_TV_GATHER_H

#include "tv_block.h"

enum {
    CHUNK = 3 * WINDOW,    /* observed samples gathered at once */
    FEWEST_GATHERED = 256, /* fewer do not repay the copying */
    SPARE = 2 * GROUP      /* slots past the end, since whole groups are copied */
};

typedef struct {
    double *values, *weights, *reaches;
    int64_t *positions;
    int64_t room, count;
    bool gaps;                 /* until a sample is missing, the positions are not written */
    double lightest, heaviest; /* the weights that it takes */
    double top;                /* the largest that it or the funnel has had */
} chunk;

/* Copies the group of samples at index `i`, and returns a bit for each that is observed and in no way unusual. */
STV_INLINE unsigned copy_group(int kind, const stv_tv *tv, const stv_tube *tube, const stv_block *block, int64_t i,
                               const chunk *c) {
    const int64_t position = tv->base.n_seen + i;
    const double heaviest = stv_min(c->top, c->heaviest);
    unsigned usual = 0;
    for (int j = 0; j < GROUP; j += 8) {
        __builtin_prefetch((void *)((uintptr_t)(block->values + i + j) + AHEAD));
        if (kind & WEIGHTED) __builtin_prefetch((void *)((uintptr_t)(block->weights + i + j) + AHEAD));
        if (kind & EDGED) __builtin_prefetch((void *)((uintptr_t)(tube->edge_weights + position + j) + AHEAD));
    }
    for (int j = 0; j < GROUP; j += 4) {
        const vec values = vec_load(block->values + i + j);
        unsigned bits = vec_below(vec_mul(values, values), vec_all(0.5 * STV_MAX_VALUE * STV_MAX_VALUE));
        vec_store(c->values + c->count + j, values);
        if (kind & WEIGHTED) {
            const vec weights = vec_load(block->weights + i + j);
            bits &= vec_below(vec_all(c->lightest), weights) & ~vec_below(vec_all(heaviest), weights);
            vec_store(c->weights + c->count + j, weights);
        }
        if (kind & EDGED) {
            const vec edges = vec_load(tube->edge_weights + position + j), reaches = vec_mul(vec_all(tv->lam), edges);
            bits &= vec_below(edges, vec_all(INFINITY)) & ~vec_below(edges, vec_all(0));
            vec_store(c->reaches + c->count + j + 1, vec_min(reaches, vec_all(STV_MAX_LAM)));
        }
        usual |= bits << j;
    }
    if (c->gaps)
        for (int j = 1; j <= GROUP; j++) c->positions[c->count + j] = position + j;
    return usual;
}

/* Takes the sample at index `i`, unless it is bad or belongs in another chunk. */
STV_INLINE bool take_sample(int kind, const stv_tv *tv, const stv_tube *tube, const stv_block *block, int64_t i,
                            chunk *c) {
    const double value = block->values[i], weight = kind & WEIGHTED ? block->weights[i] : 1;
    int64_t position = tv->base.n_seen + i + 1;
    if (fabs(value) > STV_MAX_VALUE || (block->refuse_missing && isnan(value)) || !stv_good_weight(weight))
        return false;
    if (kind & EDGED && stv_check_within(tube, block, tv->base.n_seen, i, i + 1)) return false;
    if (isnan(value) || weight == 0) {
        if (!c->count) return false;
        for (int64_t k = 0; !c->gaps && k <= c->count; k++) c->positions[k] = tv->base.n_seen + k;
        c->gaps = true;
        if (kind & EDGED) position = stv_stop_after_missing(tv, tube, c->positions[c->count], position);
    } else {
        if (c->count >= c->room || weight < c->lightest || weight > c->heaviest) return false;
        c->top = stv_max(c->top, weight);
        if (kind & WEIGHTED) c->weights[c->count] = weight;
        c->values[c->count++] = value;
    }
    c->positions[c->count] = position;
    if (kind & EDGED) c->reaches[c->count] = stv_reach(tv, tube, position);
    return true;
}

/* Fills the chunk from the start of the block, and returns how many of the block's samples that took. */
STV_INLINE int64_t gather_of(int kind, const stv_tv *funnel, const stv_tube *edges, const stv_block *from, chunk *to) {
    /* Copies, which the stores to the chunk cannot be thought to change. */
    const stv_tv tv = {.base.n_seen = funnel->base.n_seen, .lam = funnel->lam};
    const stv_tube tube = kind & EDGED ? *edges : (stv_tube){0};
    const stv_block block = *from;
    chunk c = *to;
    int64_t i = 0;
    for (; i < block.n; i++) {
        /* The signal's last sample has no edge after it. */
        while (i + GROUP < block.n && c.count + GROUP <= c.room) {
            const unsigned usual = copy_group(kind, &tv, &tube, &block, i, &c);
            if (usual != 0xffff) {
                c.count += __builtin_ctz(~usual);
                i += __builtin_ctz(~usual);
                break;
            }
            c.count += GROUP;
            i += GROUP;
        }
        if (!take_sample(kind, &tv, &tube, &block, i, &c)) break;
    }
    *to = c;
    return i;
}

/* The largest weight among the block's first samples, or 0 if none is observed. */
STV_INLINE double typical_weight(const stv_block *block) {
    double heavy = block->weights ? 0 : 1;
    for (int64_t i = 0; block->weights && i < FEWEST_GATHERED / 4; i++)
        if (stv_observed(block, i)) heavy = stv_max(block->weights[i], heavy);
    return stv_min(heavy, STV_MAX_WEIGHT);
}

/* Gathers the start of the block in `memory`, which has room for `room` samples, and adds it. False when out of
 * memory. */
static bool add_chunk(stv_tv *tv, const stv_sink *sink, const stv_tube *tube, const stv_block *block, double *memory,
                      int64_t room, double *sums, bool *gapless) {
    const int64_t base = tv->base.n_seen, size = room + SPARE;
    const double heavy = typical_weight(block);
    double *reaches = memory + 2 * size, *weights = tube ? reaches + size : reaches;
    if (!block->weights && stv_observed(block, 0)) stv_note_weight(tv, 1);
    /* The emitter's tolerance goes with the largest weight so far, which therefore may not leap within a chunk. */
    chunk c = {.values = memory,
               .positions = (int64_t *)(memory + size),
               .reaches = tube ? reaches : NULL,
               .weights = block->weights ? weights : NULL,
               .room = room,
               .lightest = stv_max(0x1p-18 * heavy, STV_MIN_WEIGHT),
               .heaviest = stv_min(0x1p6 * heavy, 2 * tv->heaviest),
               .top = tv->heaviest};
    if (tube) c.reaches[0] = base ? stv_reach(tv, tube, base) : 0;
    const int64_t taken =
        tube ? c.weights ? gather_of(WEIGHTED | EDGED, tv, tube, block, &c) : gather_of(EDGED, tv, tube, block, &c)
        : c.weights ? gather_of(WEIGHTED, tv, tube, block, &c)
                    : gather_of(0, tv, tube, block, &c);
    *gapless = !c.gaps;
    for (int j = 0; c.weights && j < GROUP; j++) c.values[c.count + j] = c.weights[c.count + j] = 0;
    source in = {.values = c.values,
                 .weights = c.weights,
                 .reaches = c.reaches,
                 .positions = *gapless ? NULL : c.positions,
                 .tube = tube,
                 .n = c.count,
                 .checked = c.count,
                 .base = base,
                 .continued = c.count >= CHUNK && taken < block->n && !tv->max_delay,
                 .heavy = heavy,
                 .sums = sums,
                 .spans = c.weights ? weights + size + 3 : NULL};
    if (!add_block(tv, sink, &in)) return false;
    stv_note_weight(tv, c.top);
    tv->base.n_seen = in.n < c.count ? position_at(&in, in.n) : base + taken;
    return true;
}

/* Adds the ordinary samples at the start of the block, and the missing ones after them. False when out of memory. */
static bool add_in_place(stv_tv *tv, const stv_sink *sink, const stv_block *block, double *sums) {
    source in = {.values = block->values, .n = block->n, .base = tv->base.n_seen, .sums = sums};
    stv_note_weight(tv, 1);
    if (!add_block(tv, sink, &in)) return false;
    int64_t stop = in.n;
    while (stop < block->n && !block->refuse_missing && isnan(block->values[stop])) stop++;
    if (stop > in.n) stv_tv_add(tv, sink, NULL, &(stv_block){.n = stop - in.n});
    return true;
}

/* See stv_block_path. */
static bool add_gathered(stv_tv *tv, const stv_sink *sink, const stv_tube *tube, const stv_block *block) {
    _Alignas(32) double storage[4 + WINDOW];
    const int64_t base = tv->base.n_seen, room = (stv_min_int(block->n, CHUNK) + 3) / 4 * 4;
    const int64_t arrays = 2 + !!tube + !!block->weights;
    const int64_t doubles = arrays * (room + SPARE) + (block->weights ? 4 + stv_min_int(room, WINDOW) : 0);
    double *memory = NULL;
    bool ok = true, gapless = true;
    for (int64_t done = 0, before = -STV_FEWEST_SAMPLES; ok && done - before >= STV_FEWEST_SAMPLES;) {
        const stv_block rest = stv_part(block, before = done, block->n - done);
        const int64_t probe = stv_min_int(rest.n, FEWEST_GATHERED);
        if (rest.n < STV_FEWEST_SAMPLES) break;
        const int64_t enough = probe < FEWEST_GATHERED ? STV_FEWEST_SAMPLES : probe;
        const bool plain = !tube && !rest.weights && (gapless || probe < FEWEST_GATHERED);
        if (plain && stv_ordinary_prefix(rest.values, enough) == enough) {
            ok = add_in_place(tv, sink, &rest, storage + 3);
            gapless = false;
        } else {
            /* A checked block may have been promised to need no memory. */
            if (probe < FEWEST_GATHERED || rest.checked) break;
            if (!memory && !(memory = stv_resize(NULL, (size_t)doubles, sizeof *memory))) return false;
            ok = add_chunk(tv, sink, tube, &rest, memory, room, storage + 3, &gapless);
        }
        done = tv->base.n_seen - base;
    }
    stv_free(memory);
    return ok;
}

#endif
