/* A candidate is one history of changes, with its cost and all that it needs to predict the next sample.
 *
 * It takes a sample to be  level + gain * cycle + spread * (AR term + white noise),  and follows the level, the slope,
 * the AR term and the gain with a Kalman filter. Only the level is a double in the signal's own units. The rest are
 * floats in the beam's `unit`, which stays near the size of the noise, and covariances are shares of VARIANCE.
 */
#ifndef STV_CANDIDATE_H
#define STV_CANDIDATE_H

#include "../base/common.h"
#include "tuning.h"

/* clang-format off */
enum {
    COST,         /* over that of the cheapest candidate */
    SLOPE, AR,
    LEVEL_LEVEL, LEVEL_SLOPE, SLOPE_SLOPE, LEVEL_AR, SLOPE_AR, AR_AR,
    VARIANCE,
    COUNT,        /* of the samples behind the variance. Below 1, the variance is still to be learned */
    OUTLIER_RATE,
    OUTLIER_RUN,  /* how many outliers in a row have just come */
    STEP_COUNT,   /* of late */
    DAMPING,      /* 1, or during an edge the share of SLOPE - REST_SLOPE that is left after a sample */
    REST_SLOPE,
    SHAPE,
    MEMORY,       /* the share of the AR term that is left after a sample */
    GAIN, LEVEL_GAIN, SLOPE_GAIN, AR_GAIN, GAIN_GAIN, /* only under a cycle */
    STV_FIELDS
};
/* clang-format on */

typedef struct {
    double level;
    float f[STV_FIELDS];
} stv_candidate;

/* Candidates in columns. Without a cycle there are no rows from GAIN on. */
enum { STV_LONGEST_RUN = 4 /* of outliers that is cheap */, STV_GROUP = 8, STV_LANES = 4 * STV_GROUP };

typedef struct {
    double level[STV_LANES];
    float rows[][STV_LANES];
} stv_lanes;

typedef union {
    stv_lanes lanes;
    char bytes[sizeof(stv_lanes) + STV_FIELDS * sizeof(float[STV_LANES])];
} stv_room_for_lanes;

STV_INLINE size_t stv_lanes_size(bool cyclic) {
    return sizeof(stv_lanes) + (cyclic ? STV_FIELDS : GAIN) * sizeof(float[STV_LANES]);
}

/* A sample, as the filter takes it. */
typedef struct {
    double value, unit;
    float elapsed;         /* since the last, in usual intervals */
    float drift_time;      /* the same, as far as it counts for drift */
    float cycle, spread;   /* the cycle's shape at this phase, and the noise there over the mean */
    float usual_gain;      /* of the cycle, in units */
    float reach;           /* from the shape at which the cycle would vanish to this one, or 0 if there is none such */
    float least_variance;  /* that any candidate may believe */
    float repeats;         /* its distance from the sample before, in units */
    float longest_run;     /* of outliers that is cheap */
    float long_run_chance; /* of an outlier after such a run */
    float teaches;         /* 0 for a reading that is only held, and so tells nothing of the noise; otherwise 1 */
    bool still;            /* the reading has long been the same, so its noise cannot change */
    bool cyclic;
} stv_sample;

/* Floats hold any sample's distance from a prediction, in units, once it is cut off here. */
#define STV_FARTHEST 1e12f
#define STV_NEVER 1e30f
/* No state is freed by more than this many variances, or too few of a float's digits would be left. */
#define STV_MOST_DOUBT 1000.0f
/* The least noise on a slope, as a share of that slope. */
#define STV_FLOAT_ERROR 1e-5
#define STV_NO_VARIANCE 1e-20f
#define STV_LOG_ROOT_TAU 0.9189385f
/* The integral of (1 + z^2)^-0.75, which is the wide law at a scale of 1. */
#define STV_WIDE_AREA 5.2441f

STV_INLINE float stv_minf(float a, float b) { return a < b ? a : b; }
STV_INLINE float stv_maxf(float a, float b) { return a > b ? a : b; }
STV_INLINE float stv_clampf(float x, float low, float high) { return stv_minf(stv_maxf(x, low), high); }
STV_INLINE double stv_square(double x) { return x * x; }

/* Good to 2e-5, and unlike the C library's the same on every platform. */
#define STV_LOG_SERIES(x) \
    ((x) * (0.9993965f + (x) * (-0.4912105f + (x) * (0.2879133f + (x) * (-0.1347165f + (x)*0.0317839f)))))

STV_INLINE float stv_log(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const int32_t rest = (bits & 0x7fffff) | 0x3f800000;
    memcpy(&x, &rest, sizeof x);
    return (float)((bits >> 23) - 127) * 0.69314718f + STV_LOG_SERIES(x - 1);
}

STV_INLINE int stv_shape_of(const stv_candidate *c) { return (int)c->f[SHAPE] & (STV_SHAPES - 1); }

STV_INLINE stv_candidate stv_candidate_in(const stv_lanes *lanes, int lane, bool cyclic) {
    stv_candidate c = {.level = lanes->level[lane]};
    for (int i = 0; i < (cyclic ? STV_FIELDS : GAIN); i++) c.f[i] = lanes->rows[i][lane];
    return c;
}

STV_INLINE void stv_set_candidate(stv_lanes *lanes, int lane, const stv_candidate *c, bool cyclic) {
    lanes->level[lane] = c->level;
    for (int i = 0; i < (cyclic ? STV_FIELDS : GAIN); i++) lanes->rows[i][lane] = c->f[i];
}

#endif
