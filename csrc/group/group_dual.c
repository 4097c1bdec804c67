/* Projected Newton steps on the multipliers of an active set.
 *
 * With G the inverse of the tridiagonal matrix, the Hessian is G[i][j] * (sum[i] . sum[j]). It is dense, but a product
 * with it is one tridiagonal solve, so conjugate gradients take linear time a step. They are preconditioned by the
 * Markov chain that has the Hessian's correlations between neighbours, which for one profile is the Hessian itself.
 * That is why neighbouring changes, on which block descent crawls, cost nothing more.
 */
#include "group_dual.h"

enum { MOST_STEPS = 100, MOST_GRADIENT_STEPS = 200, MOST_HALVINGS = 40, MOST_REFITS = 8 };

typedef struct {
    double multiplier;     /* as last factored */
    double least, most;    /* wide bounds on the right multiplier */
    double inverse_pivot;  /* of the elimination */
    double green;          /* G's diagonal */
    double length;         /* of its sum */
    double scale, link;    /* the preconditioner: the root of the Hessian's diagonal, and the correlation with the
                            * free joint before */
    double wanted, change; /* the Newton system's right side and its solution */
    double residual, direction, product;
    bool free;
} unknown;

typedef struct {
    stv_active_set *set;
    unknown *unknowns;
    double *work; /* a row a joint */
    stv_progress *progress;
} newton;

#define EACH_UNKNOWN(u, s) for (unknown *u = (s)->unknowns; u < (s)->unknowns + (s)->set->count; u++)

STV_INLINE double bounded(const unknown *u, double multiplier) {
    return stv_max(stv_min(multiplier, u->most), u->least);
}

/* A jump differs from the step of the means by no more than the sums can move those. When lam is small that nearly
 * settles it, and without the bounds a step could overshoot by many orders. */
static void start_within_bounds(const newton *s) {
    EACH_UNKNOWN(u, s) {
        const int64_t i = u - s->unknowns;
        stv_joint *joint = s->set->joints + i;
        const double *step = s->set->steps + i * s->set->p, size = sqrt(stv_dot(step, step, s->set->p));
        const double before = joint[0].ease * (joint->radius + (i ? joint[-1].radius : 0));
        const double slack = 2 * (before + joint[1].ease * (joint->radius + joint[1].radius)) + 0x1p-30 * size;
        u->least = stv_max(size - slack, 0) / joint->radius, u->most = (size + slack) / joint->radius;
        u->multiplier = joint->multiplier = bounded(u, joint->multiplier);
    }
}

/* Two springs in series. Written so, the pivots never cancel. */
STV_INLINE double in_series(double a, double b) { return a * (b / (a + b)); }

static void factor(const newton *s) {
    const stv_joint *joints = s->set->joints;
    const int64_t count = s->set->count;
    double left = joints[0].ease, right = joints[count].ease;
    for (int64_t i = 0; i < count; i++) {
        unknown *u = s->unknowns + i;
        u->green = left + u->multiplier;
        u->inverse_pivot = 1 / (u->green + joints[i + 1].ease);
        left = in_series(joints[i + 1].ease, u->green);
    }
    for (int64_t i = count - 1; i >= 0; i--) {
        unknown *u = s->unknowns + i;
        u->green = 1 / (u->green + right);
        right = in_series(joints[i].ease, right + u->multiplier);
    }
}

/* `out` becomes G times the rows of `in`, each first multiplied by its joint's direction if `directed`. */
static void solve(const newton *s, const double *in, bool directed, double *out) {
    const int64_t p = s->set->p, count = s->set->count;
    for (int64_t i = 0; i < count; i++) {
        const double times = (directed ? s->unknowns[i].direction : 1) * s->unknowns[i].inverse_pivot;
        const double carry = i ? s->set->joints[i].ease * s->unknowns[i].inverse_pivot : 0;
        const double *before = i ? out + (i - 1) * p : in;
        for (int64_t j = 0; j < p; j++) out[i * p + j] = times * in[i * p + j] + carry * before[j];
    }
    for (int64_t i = count - 2; i >= 0; i--) {
        const double carry = s->set->joints[i + 1].ease * s->unknowns[i].inverse_pivot;
        for (int64_t j = 0; j < p; j++) out[i * p + j] += carry * out[(i + 1) * p + j];
    }
    stv_count_work(s->progress, count * (1 + p / 8));
}

/* Sets each product to the Hessian times the directions. */
static void multiply(const newton *s) {
    const int64_t p = s->set->p;
    solve(s, s->set->sums, true, s->work);
    for (int64_t i = 0; i < s->set->count; i++)
        s->unknowns[i].product = s->unknowns[i].free ? stv_dot(s->set->sums + i * p, s->work + i * p, p) : 0;
}

static void prepare_preconditioner(const newton *s) {
    const int64_t p = s->set->p;
    const unknown *last = NULL;
    double decay = 1;
    EACH_UNKNOWN(u, s) {
        const int64_t i = u - s->unknowns;
        if (u->free) {
            u->scale = u->length * sqrt(u->green);
            const double dot = last ? stv_dot(s->set->sums + i * p, s->set->sums + (last - s->unknowns) * p, p) : 0;
            const double link = last ? decay * u->green * (dot / u->scale / last->scale) : 0;
            u->link = stv_max(stv_min(link, 1 - 1e-12), 1e-12 - 1);
            last = u, decay = 1;
        }
        decay *= s->set->joints[i + 1].ease * u->inverse_pivot;
    }
}

/* Sets each product to the preconditioned residual, and returns the dot product of the two. */
static double precondition(const newton *s) {
    double before = 0, after = 0, total = 0;
    EACH_UNKNOWN(u, s) {
        u->product = 0;
        if (!u->free) continue;
        u->product = (u->residual / u->scale - u->link * before) / (1 - u->link * u->link);
        before = u->residual / u->scale;
    }
    for (int64_t i = s->set->count - 1; i >= 0; i--) {
        unknown *u = s->unknowns + i;
        if (!u->free) continue;
        const double innovation = u->product;
        u->product = (innovation - after) / u->scale;
        after = u->link * innovation;
        total += u->product * u->residual;
    }
    return total;
}

/* Finds the changes of the free joints, given those of the rest. */
static void conjugate_gradients(const newton *s, double accuracy) {
    prepare_preconditioner(s);
    EACH_UNKNOWN(u, s) u->direction = u->change = u->free ? 0 : u->change;
    multiply(s);
    EACH_UNKNOWN(u, s) u->residual = u->wanted - u->product, u->direction = 0;
    double first = 0, previous = INFINITY;
    for (int step = 0; step < MOST_GRADIENT_STEPS && !s->progress->stopped; step++) {
        const double size = precondition(s);
        if (!step) first = size;
        if (!(size > accuracy * accuracy * first)) return;
        EACH_UNKNOWN(u, s) u->direction = u->product + size / previous * u->direction;
        multiply(s);
        double curvature = 0;
        EACH_UNKNOWN(u, s) curvature += u->direction * u->product;
        if (!(curvature > 0)) return;
        EACH_UNKNOWN(u, s) u->change += size / curvature * u->direction, u->residual -= size / curvature * u->product;
        previous = size;
    }
}

/* The bold step is Newton's for 1 / |sum| = 1 / radius, which is nearly linear, with joints that it would take below
 * their bound held there. The plain one is sure to descend. */
static void find_direction(const newton *s, bool bold, double miss) {
    EACH_UNKNOWN(u, s) {
        const double radius = s->set->joints[u - s->unknowns].radius;
        double over = u->length / radius - 1;
        if (fabs(over) < 16 * DBL_EPSILON) over = 0;
        u->wanted = over * (bold ? u->length * u->length : radius * (u->length + radius) / 2);
        /* The rest would reach their bound even if they moved alone. */
        u->free = u->length > 0x1p-40 * radius && u->multiplier + over / u->green > u->least;
        u->change = bold ? u->least - u->multiplier : 0;
    }
    for (int refit = 0, held = 1; held && refit < (bold ? MOST_REFITS : 1); refit++) {
        conjugate_gradients(s, stv_max(stv_min(miss, bold ? 0.03 : 1e-3), 1e-6));
        held = 0;
        EACH_UNKNOWN(u, s) {
            if (bold && u->free && u->multiplier + u->change < u->least) u->free = false, held = 1;
            if (!u->free) u->change = u->least - u->multiplier;
        }
    }
}

/* Moves along the changes as far as pays. The fall of the function has a closed form that does not cancel. */
static bool advance(const newton *s, int halvings) {
    stv_active_set *set = s->set;
    for (double share = 1; halvings-- >= 0; share /= 2) {
        EACH_UNKNOWN(u, s) u->multiplier = bounded(u, set->joints[u - s->unknowns].multiplier + share * u->change);
        factor(s);
        solve(s, set->steps, false, s->work);
        double fall = 0;
        for (int64_t i = 0; i < set->count; i++) {
            const stv_joint *joint = set->joints + i;
            const double both = stv_dot(set->sums + i * set->p, s->work + i * set->p, set->p);
            const double over = both / joint->radius / joint->radius - 1;
            if (!(fabs(over) < 16 * DBL_EPSILON))
                fall += (s->unknowns[i].multiplier - joint->multiplier) * joint->radius * joint->radius * over;
        }
        if (!(fall > 0)) continue;
        EACH_UNKNOWN(u, s) set->joints[u - s->unknowns].multiplier = u->multiplier;
        memcpy(set->sums, s->work, (size_t)(set->count * set->p) * sizeof *s->work);
        return true;
    }
    EACH_UNKNOWN(u, s) u->multiplier = set->joints[u - s->unknowns].multiplier;
    factor(s);
    return false;
}

static double largest_miss(const newton *s) {
    double miss = 0;
    for (int64_t i = 0; i < s->set->count; i++) {
        const double *sum = s->set->sums + i * s->set->p;
        const double over = (s->unknowns[i].length = sqrt(stv_dot(sum, sum, s->set->p))) / s->set->joints[i].radius - 1;
        miss = stv_max(miss, s->unknowns[i].multiplier > 0 ? fabs(over) : over);
    }
    return miss;
}

double stv_group_newton(stv_active_set *set, double tolerance, stv_progress *progress) {
    const newton s = {set, stv_resize(NULL, (size_t)set->count, sizeof(unknown)),
                      stv_resize(NULL, (size_t)set->count, (size_t)set->p * sizeof(double)), progress};
    double miss = -1;
    if (s.unknowns && s.work) {
        start_within_bounds(&s);
        factor(&s);
        solve(&s, set->steps, false, set->sums);
        for (int step = 0; (miss = largest_miss(&s)) > tolerance && step < MOST_STEPS && !progress->stopped; step++) {
            find_direction(&s, true, miss);
            if (advance(&s, 3)) continue;
            find_direction(&s, false, miss);
            if (!advance(&s, MOST_HALVINGS)) break;
        }
    }
    stv_free(s.unknowns);
    stv_free(s.work);
    return miss;
}
