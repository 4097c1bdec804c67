/* The constants of the detector that were chosen by trial. docs/detector.md explains the model that they belong to.
 *
 * A price is a cost in nats, like the negative log-likelihood to which it is added. Sizes are in standard deviations
 * of the noise, and lengths in samples.
 */
#ifndef STV_TUNING_H
#define STV_TUNING_H

/* clang-format off */

/* ---- Prices ---- */
static const float STV_CHANGE_PRICE = 11;       /* of an edge, or of a step whose size is expected */
static const float STV_JUMP_PRICE = 9;          /* of a step of any size, besides that size */
static const float STV_BEND_PRICE = 9.3;        /* of a new slope; less, since it could be at many places */
static const float STV_NOISE_PRICE = 14;        /* of a new variance */
static const float STV_SHAPE_PRICE = 20;        /* of another shape of noise */
static const float STV_RESTLESS_PRICE = 3;      /* added to all but the jumps where the noise is not white */
static const float STV_SHOCK_PRICE = 2.5;       /* of an outlier that fades, over that of one that is gone at once */
static const float STV_WIDE_SCALE = 3;          /* of the wide law, which outliers and the sizes of jumps follow */

/* ---- Learning ---- */
static const float STV_NOISE_MEMORY = 100;      /* over which a history learns its variance */
static const float STV_RATE_MEMORY = 300;       /* over which it counts its outliers and its steps */
static const float STV_MOST_FREEDOM = 30;       /* of Student's t, with which it predicts */
static const float STV_RAREST_OUTLIER = 3e-4;   /* the least rate of outliers */
static const float STV_OUTLIER_AGAIN = 0.3;     /* the chance of an outlier right after one */
static const float STV_MEMORY_LEARNING = 0.006; /* how fast the memory of correlated noise is corrected */
static const float STV_EDGE_LEARNING = 0.15;    /* how fast the decay of an edge is */
static const float STV_ROUNDING_NOISE = 0.4;    /* the least noise of rounded readings, in rounding steps */
static const float STV_ROUNDING_MOVES = 7;      /* moves of the smallest size that show it to be the rounding step */

/* ---- The sizes that new histories expect ---- */
static const float STV_SMALL_STEP = 0.6, STV_MIDDLE_STEP = 1.6;
static const float STV_GENTLE_BEND = 0.01, STV_SHARP_BEND = 0.06; /* the change of slope, in a sample */
static const float STV_FAST_EDGE = 0.8, STV_SLOW_EDGE = 0.97;     /* the share of an edge's slope left after a sample */
static const float STV_NOISE_FACTOR = 2;        /* by which the noise grows or shrinks */
static const float STV_CLEAR = 2.5;             /* a sample or a move of this size is clear of the noise */

/* ---- Reports ---- */
static const float STV_LEAST_SCORE = 0.4;       /* the evidence that a change needs once its size is known, in prices */
static const float STV_LEAST_NOISE_RATIO = 1.4; /* a smaller change of noise is not reported */
static const float STV_LONGEST_RAMP = 60;       /* bends this close together that undo each other are a step */
static const float STV_CREEP = 4;               /* moves of one rounding step in one direction that show a trend */
static const float STV_SPIKE_HEIGHT = 6.5;      /* the least */
static const float STV_USUAL_SHARE = 0.02;      /* a spike is noise if more of the recent samples lie nearly as far out */
static const float STV_NEARLY = 0.75;           /* the share of its height that is nearly as far */
static const float STV_SPIKE_MEMORY = 500;      /* how many samples are recent, for that */
static const float STV_CONFIRM_AFTER = 20;      /* the least age of a confirmed change */
static const float STV_HINDSIGHT = 200;         /* the same for `detect` */
static const float STV_CONFIRM_MARGIN = 8;      /* by how much each history without it must then be behind */

/* ---- Cycles ---- */
static const float STV_CYCLE_LIKENESS = 0.85;   /* samples a period apart differ less than this share of closer ones */
static const float STV_JUMPING_REPEATS = 11;    /* after which a shape with jumps is a cycle rather than steps */
static const float STV_GAIN_DRIFT = 1e-4;       /* the variance that each sample adds to the size of a cycle */
static const float STV_PROFILE_ERROR = 0.01;    /* the least noise under a cycle, over its size */
static const float STV_QUIETEST_PHASE = 0.1;    /* the least noise at one point of a cycle, over the mean */
static const float STV_RESTING_PHASE = 0.5;     /* where it is below this, a repeated reading is no news */

/* ---- The sensor. Sizes here are in mean moves between readings. ---- */
static const float STV_MOTION_MEMORY = 16;      /* moves over which their size is learned; also the shortest frozen run */
static const float STV_VISIBLE_NOISE = 2.5;     /* a zigzag of more rounding steps than this is rough */
static const float STV_LEAST_ROUGHNESS = 0.12;  /* the share of rough moves in a sensor that can freeze */
static const float STV_LONGEST_MEAN_RUN = 4;    /* of equal readings, in such a sensor */
static const float STV_FROZEN_EVIDENCE = 28;    /* against a run having come by chance, in nats */
static const float STV_FROZEN_RUNS = 4;         /* it is also this many times the longest recent run */
static const float STV_JUMP_TO_REST = 5;        /* a process that jumps this far and stays has been switched */
static const float STV_OUTSIDE = 0.1;           /* an error code lies beyond the range by this share of its size */
static const float STV_UNLIKELY_READING = 999;  /* a smaller one must also be far from the last good reading, */
static const float STV_FAR_MOVES = 10;          /* by this much */
static const float STV_LONG_GAP = 6;            /* in mean gaps; a longer one is a pause, and counts only as this */
static const float STV_SILENT_MEANS = 8;        /* a silence is a fault after this many mean gaps, */
static const float STV_SILENT_SPREADS = 25;     /* plus this many times their spread, */
static const float STV_SILENT_PAUSES = 2;       /* and after this many times the pause that keeps coming */
static const float STV_PAUSE_SECONDS = 1.8e6;   /* over which a pause fades: three weeks, */
static const float STV_PAUSE_LENGTHS = 48;      /* or this many times its length */
static const float STV_BURST_SECONDS = 0.1;     /* arrivals this close count as one */
static const float STV_LEAST_SILENCE = 2;       /* in seconds, by the clock of arrivals */
static const float STV_BURST_EVIDENCE = 9;      /* against a burst of a counter being ordinary use, in nats */
static const float STV_POOLED_COUNTS = 2;       /* the mean number in the span of a slow counter's rate */
static const float STV_MOST_POOLED = 64;        /* intervals in that span */
static const float STV_USE_LEARNED = 100;       /* samples, before which no burst of a counter is news */

/* ---- The shapes of noise ----
 *
 * A sample is the level, plus white noise, plus an AR(1) term that keeps the share MEMORY of its last value. WHITE and
 * the three rows after it are variances that each sample adds, as shares of the history's own variance. RENT times the
 * square of the memory is paid for each sample, so that a few steps are preferred to a level that wanders as well.
 */
enum { STV_WALK = 3, STV_SMOOTH = 7, STV_SHAPES };
/*                                                 white  slow    fast  random  briefly  well   long   smooth
 *                                                        drift   drift walk    correlated             curve */
static const float STV_MEMORY[STV_SHAPES] =      {0.7,   0.7,    0.7,  0.7,    0.55,    0.85,  0.92,  0.7};
static const float STV_WHITE[STV_SHAPES] =       {1,     1,      0.75, 0.08,   0.05,    0.05,  0.5,   0.3};
static const float STV_CORRELATED[STV_SHAPES] =  {0,     0,      0,    0,      0.9,     0.9,   0.25,  0};
static const float STV_LEVEL_DRIFT[STV_SHAPES] = {1e-7,  2e-3,   0.06, 0.85,   1e-5,    1e-5,  1e-4,  0.1};
static const float STV_SLOPE_DRIFT[STV_SHAPES] = {1e-14, 1e-11,  1e-9, 1e-8,   1e-13,   1e-13, 1e-12, 0.03};
static const float STV_RENT[STV_SHAPES] =        {0,     0.0057, 0.08, 0.2,    0.1,     0.1,   0.085, 0.3};

/* clang-format on */

#endif
