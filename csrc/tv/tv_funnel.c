/* Feeding the funnel (see tv.h), and reading the open segments off it. */
#include "tv_step.h"

/* Below this the block path's set-up costs more than it saves. */
enum { SHORTEST_BLOCK = 64 };

stv_run stv_tv_sum_hull(const stv_tv *tv, const stv_hull *hull, int side) {
    stv_run whole = *hull->first;
    for (const stv_run *run = hull->first; run != hull->last;) {
        run += side;
        whole = stv_join(&whole, run, stv_drift(tv->lam));
    }
    return whole;
}

static void add_missing(stv_tv *tv, const stv_sink *sink, int64_t n) {
    tv->base.n_seen += n;
    if (!tv->upper.first) return;
    tv->upper.last->stop = tv->lower.last->stop = tv->open.stop = tv->base.n_seen;
    if (tv->max_delay) stv_tv_commit_overdue(tv, sink);
}

/* The held segment is final once no value still possible for the next one would merge with it. */
static void release_if_proven(stv_tv *tv, const stv_sink *sink) {
    stv_emitter *emitter = &tv->emitter;
    if (!stv_holding(emitter)) return;
    double low = stv_shrink(emitter, stv_first_slope(tv, STV_LOWER), tv->lam);
    double high = stv_shrink(emitter, stv_first_slope(tv, STV_UPPER), tv->lam);
    double nearest = stv_min(stv_max(emitter->value, low), high);
    if (stv_apart(emitter, emitter->value, nearest, emitter->height)) stv_release(emitter, sink);
}

static bool add_one_by_one(stv_tv *tv, const stv_sink *sink, const double *values, const double *weights, int64_t n) {
    for (int64_t i = 0; i < n; i++) {
        stv_run run = {values[i], 0, weights ? weights[i] : 1, tv->base.n_seen + 1};
        if (STV_RARELY(isnan(run.level) || run.weight == 0)) {
            add_missing(tv, sink, 1);
            continue;
        }
        stv_note_weight(tv, run.weight);
        if (!stv_step(tv, sink, NULL, run)) return false;
        tv->base.n_seen++;
        if (!tv->max_delay) continue;
        if (tv->upper.first == tv->upper.last)
            tv->open = *tv->upper.first;
        else if (tv->lower.first == tv->lower.last)
            tv->open = *tv->lower.first;
        else
            tv->open = stv_join(&tv->open, &run, stv_drift(tv->lam));
        release_if_proven(tv, sink);
        stv_tv_commit_overdue(tv, sink);
    }
    return true;
}

STV_INLINE stv_outcome add_samples(stv_tv *tv, const stv_sink *sink, const stv_block *block) {
    const int64_t base = tv->base.n_seen;
    const bool plain = !block->weights && !tv->max_delay && !tv->emitter.loss;
    for (int64_t done = 0; done < block->n; done = tv->base.n_seen - base) {
        const double *values = block->values + done;
        int64_t n = stv_min_int(STV_CHUNK, block->n - done);
        if (plain && n >= SHORTEST_BLOCK) {
            n = stv_ordinary_prefix(values, SHORTEST_BLOCK) + 1;
            if (n > SHORTEST_BLOCK) {
                stv_note_weight(tv, 1);
                if (!(tv->avx2 ? stv_tv_block_avx2 : stv_tv_block_plain)(tv, sink, values, block->n - done))
                    return stv_failure(STV_NO_MEMORY, 0);
                continue;
            }
        }
        stv_outcome failure = stv_check_samples(block, done, done + n);
        if (failure) return failure;
        if (!add_one_by_one(tv, sink, values, block->weights ? block->weights + done : NULL, n))
            return stv_failure(STV_NO_MEMORY, 0);
    }
    return 0;
}

stv_outcome stv_tv_add(stv_tv *tv, const stv_sink *sink, const stv_block *block) {
    if (block->values) {
        stv_outcome failure = add_samples(tv, sink, block);
        if (failure) return failure;
    } else {
        add_missing(tv, sink, block->n);
    }
    release_if_proven(tv, sink);
    tv->base.n_final = tv->emitter.start;
    return 0;
}

/* The string to the middle of the tube's mouth follows a hull some way and then leaves it. Returns
 * the first run of the hull on `side` that it does not follow, and in `rest` all from there on. */
static const stv_run *departure(const stv_tv *tv, const stv_tube *tube, int side, stv_run *rest) {
    const stv_hull *hull = side > 0 ? &tv->upper : &tv->lower;
    const stv_run *run = hull->last;
    for (*rest = *run; run != hull->first; run -= side) {
        const stv_run *before = run - side;
        double pull = stv_pull(tv, tube, hull, before, side);
        double reach = stv_reach(tv, tube, before->stop);
        if (stv_turns(tv, before, pull, rest, -side * reach, side)) break;
        *rest = stv_join(before, rest, stv_drift(reach));
    }
    return run;
}

void stv_tv_peek(const stv_tv *tv, const stv_sink *sink, const stv_tube *tube, stv_view view) {
    if (!tv->upper.first) {
        stv_emit_nothing(sink, tv->base.n_seen, view);
        return;
    }
    int side = view == STV_LOW ? STV_LOWER : STV_UPPER;
    const stv_run *end = side > 0 ? tv->upper.last : tv->lower.last;
    stv_run rest = *end;
    if (view == STV_PROVISIONAL) {
        end = departure(tv, tube, side, &rest);
        if (end == tv->upper.first) end = departure(tv, tube, side = STV_LOWER, &rest);
    }
    stv_emitter emitter = tv->emitter;
    for (const stv_run *run = side > 0 ? tv->upper.first : tv->lower.first; run != end; run += side)
        stv_emit(&emitter, sink, run, side, side * stv_reach(tv, tube, run->stop));
    stv_emit(&emitter, sink, &rest, 0, view == STV_PROVISIONAL ? 0 : side * tv->lam);
    stv_release(&emitter, sink);
}
