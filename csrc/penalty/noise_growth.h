/* Notices when a channel's noise has outgrown the warm-up that its penalty came from.
 *
 * It looks at a group of neighbouring samples now and then, and takes the third largest step in it, which neither a
 * spike nor a change of level raises. The usual size of that is learnt first, as a geometric mean. Afterwards a count
 * rises with each group that is far louder and falls with each other one, so a short burst does not add up to a notice.
 *
 * None of this is saved. A restored stream learns the usual size again.
 */
#ifndef STV_NOISE_GROWTH_H
#define STV_NOISE_GROWTH_H

#include "../base/block.h"
#include "noise.h"

enum {
    STV_GROWTH_GROUP = 9,   /* samples, at the start of */
    STV_GROWTH_PERIOD = 32, /* each stretch of this many */
    STV_GROWTH_LEARNT = 12, /* groups, at least */
    STV_GROWTH_NOTICE = 8
};

/* Of variances. At this growth a penalty for L0 starts to let noise through. */
#define STV_GROWTH_FACTOR 5

typedef struct {
    double previous, largest[3]; /* the last value and the largest squared steps of the present group */
    double last_step;            /* under `around_lines` */
    double usual;                /* while learning, the sum of logs; then the size above which a group is loud */
    int32_t groups, moving;      /* learnt from, and those among them with any step */
    int32_t count;
    bool learnt;
    bool around_lines; /* each step is taken less the one before, so that a slope does not count */
} stv_noise_growth;

STV_INLINE bool stv_end_group(stv_noise_growth *self, bool warming_up) {
    /* A reading that only flickers has no third step. In normal noise that is about a third of the largest. */
    const double size = self->largest[2], usual = size > 0 ? size : self->largest[0] / 3;
    memset(self->largest, 0, sizeof self->largest);
    if (self->learnt) {
        self->count = size > self->usual ? self->count + 1 : self->count - (self->count > 0);
        return self->count >= STV_GROWTH_NOTICE;
    }
    self->groups += self->groups < STV_GROWTH_LEARNT;
    if (usual > 0 && self->moving < INT32_MAX) {
        self->usual += log(usual);
        self->moving++;
    }
    self->learnt = !warming_up && self->moving && self->groups == STV_GROWTH_LEARNT;
    if (self->learnt) self->usual = STV_GROWTH_FACTOR * exp(self->usual / self->moving);
    return false;
}

/* `phase` is the sample's place in its group. True if the noise has now outgrown the warm-up. */
STV_INLINE bool stv_watch_sample(stv_noise_growth *self, double value, double weight, int phase, bool warming_up) {
    if (phase == 0) self->previous = NAN;
    if (weight > 0 && !isnan(value)) {
        double step = value - self->previous;
        if (self->around_lines) {
            const double bend = step - self->last_step;
            self->last_step = step;
            step = fabs(bend) > STV_ARITHMETIC * fabs(value) ? bend : 0;
        }
        double square = isnan(step) ? 0 : stv_min(weight * step * step, DBL_MAX);
        for (int i = 0; i < 3; i++) {
            const double smaller = stv_min(square, self->largest[i]);
            self->largest[i] = stv_max(square, self->largest[i]);
            square = smaller;
        }
        self->previous = value;
    } else if (self->around_lines) {
        self->previous = NAN;
    }
    return phase == STV_GROWTH_GROUP - 1 && stv_end_group(self, warming_up);
}

#endif
