/* A close fit and flow on an image, by fitting its columns and its rows in turn (Peaceman and Rachford's splitting).
 *
 * Each line is fitted to what the flow across it leaves of the samples, with a spring that holds it near the last fit.
 * So one pass carries a flow along a whole line, where relaxation.c moves it by an edge. A slack spring settles small
 * regions and a stiff one large regions, so the stiffness rises through each cycle of passes.
 */
#include "image.h"
#include "network.h"

/* Steps are those of line_fits.h. The first pass has no jumps to start from, and so takes more. */
enum { LEAST_SIDE = 32, FIRST_STEPS = 12, STEPS = 2 };

/* From one pair of passes to the next. The splitting can diverge if the stiffness triples. */
static const double STIFFENING = 1.5, MOST_STIFFNESS = 300;

/* Neighbouring regions differ by about the reach over their area. The fit has settled once it moves this share of that.
 */
static const double SETTLED = 3e-3;

/* A jump is believed if it is this many times what the last cycle moved a pixel, and is no rounding. */
static const double SAFETY = 3, ROUNDING = 0x1p-36;

/* Beyond this, or below its inverse, the product of a flow and a jump could overflow or vanish. */
static const double MOST_REACH = 1e150;

static double reach_of(const stv_network *net, double lam) { return lam * net->arcs->capacity / net->weights[0]; }

/* Where most neighbours stay apart, relaxation settles the rest sooner. */
static bool is_busy(const stv_network *net, double reach) {
    int32_t apart = 0;
    for (int32_t v = 1; v < net->n; v++) apart += fabs(net->values[v] - net->values[v - 1]) > 2 * reach;
    return apart > net->n / 2;
}

int32_t stv_image_width(const stv_network *net, double lam) {
    int32_t width = 0;
    STV_EACH_ARC(arc, net, 0) width = arc->to > width ? arc->to : width;
    if (width < LEAST_SIDE || net->n % width || net->n / width < LEAST_SIDE || net->has_missing) return 0;
    const double reach = reach_of(net, lam);
    if (!(reach < MOST_REACH && reach > 1 / MOST_REACH) || is_busy(net, reach)) return 0;
    for (int32_t row = 0; row < net->n; row += width)
        for (int32_t v = row; v < row + width; v++) {
            int across = v + 1 < row + width, down = v + width < net->n;
            STV_EACH_ARC(arc, net, v) {
                if (arc->to < v) continue;
                if (arc->capacity != net->arcs->capacity || (arc->to != v + 1 && arc->to != v + width)) return 0;
                --*(arc->to == v + 1 ? &across : &down);
            }
            if (across || down || net->weights[v] != net->weights[0]) return 0;
        }
    return width;
}

/* Copies the flows of the latest strip into the network. */
static void keep_flows(stv_network *net, const stv_image *image, stv_pass pass, int64_t first) {
    const int64_t width = image->length[STV_ACROSS], lines = stv_min_int(STV_LINES, image->length[!pass.axis] - first);
    const int64_t along = pass.axis == STV_DOWN ? width : 1, aside = pass.axis == STV_DOWN ? 1 : width;
    const double limit = image->reach * (1 / (1 + pass.stiffness));
    for (int64_t i = 0; i + 1 < image->length[pass.axis]; i++)
        for (int64_t line = 0; line < lines; line++) {
            const int64_t v = i * along + (first + line) * aside;
            const double share = stv_max(stv_min(image->flows[i * STV_LINES + line] / limit, 1), -1);
            STV_EACH_ARC(arc, net, v) {
                if (arc->to == v + along) stv_set_flow(net, arc, share * arc->capacity);
            }
        }
}

static void fit_both_ways(stv_network *net, const stv_image *image, double stiffness, int steps, bool last) {
    const bool avx2 = stv_has_avx2();
    for (stv_pass pass = {STV_DOWN, stiffness, steps}; pass.axis <= STV_ACROSS; pass.axis++)
        for (int64_t first = 0; first < image->length[!pass.axis]; first += STV_LINES) {
            if (!stv_count_work(&net->progress, steps * image->length[pass.axis])) return;
            (avx2 ? stv_fit_lines_avx2 : stv_fit_lines_plain)(image, pass, first);
            if (last) keep_flows(net, image, pass, first);
        }
}

static int64_t count_jumps(const stv_image *image) {
    int64_t count = 0;
    for (int axis = 0; axis < 2; axis++)
        for (int64_t i = 0; i < image->padded[STV_DOWN] * image->padded[STV_ACROSS]; i++)
            count += image->jumps[axis][i] != 0;
    return count;
}

/* Updates `fit`, and returns by how much on average, apart from the rounding of any huge value. */
static double copy_fit(const stv_image *image, double *fit) {
    double moved = 0;
    for (int64_t row = 0; row < image->length[STV_DOWN]; row++)
        for (int64_t column = 0; column < image->length[STV_ACROSS]; column++, fit++) {
            const double value = image->fit[stv_pixel(image, row, column)];
            moved += stv_max(fabs(value - *fit) - ROUNDING * fabs(value), 0);
            *fit = value;
        }
    return moved / (double)(image->length[STV_DOWN] * image->length[STV_ACROSS]);
}

/* Returns how far the last cycle moved a pixel, over the reach. Larger images have larger regions, on which minimum
 * cuts lose more time, so they get more cycles. */
static double converge(stv_network *net, const stv_image *image, double *fit) {
    const double most_cycles = log2(net->n) / 2 - 3;
    double stiffness = 0, moved = INFINITY;
    fit_both_ways(net, image, stiffness, FIRST_STEPS, false);
    copy_fit(image, fit);
    for (int cycle = 1; !net->progress.stopped; cycle++) {
        const int64_t jumps = count_jumps(image), lines = image->length[STV_DOWN] + image->length[STV_ACROSS];
        if (!jumps) break;
        const double length = 2.0 * net->n / (double)(lines + jumps), area = length * length; /* of a mean segment */
        const double stiffest = stv_min(area, MOST_STIFFNESS);
        fit_both_ways(net, image, stiffness = stv_min(length / 2, 3), STEPS, false);
        while (stiffness < stiffest) fit_both_ways(net, image, stiffness *= STIFFENING, STEPS, false);
        moved = copy_fit(image, fit) / image->reach;
        net->progress.done = stv_min(cycle / most_cycles, 1) / 2;
        if (moved * area < SETTLED || cycle >= most_cycles) break;
    }
    fit_both_ways(net, image, stiffness, STEPS, true);
    return moved;
}

bool stv_guess_on_image(stv_network *net, int32_t width, double lam, double *fit, double *margin) {
    stv_image image = {.length = {net->n / width, width}, .reach = reach_of(net, lam)};
    for (int axis = 0; axis < 2; axis++)
        image.padded[axis] = (image.length[axis] + STV_LINES - 1) / STV_LINES * STV_LINES;
    const size_t plane = (size_t)(image.padded[0] * image.padded[1]);
    const size_t strip = (size_t)stv_max_int(image.padded[0], image.padded[1]) * STV_LINES;
    const size_t size = 5 * plane + 3 * strip + STV_LINES;
    double *memory = stv_resize(NULL, size, sizeof *memory);
    if (!memory) return false;
    memset(memory, 0, size * sizeof *memory);
    /* No vector is to straddle two cache lines. */
    image.values = memory + -(uintptr_t)memory / sizeof *memory % STV_LINES;
    image.fit = image.values + plane, image.rest = image.fit + plane;
    image.jumps[0] = image.rest + plane, image.jumps[1] = image.jumps[0] + plane;
    image.samples = image.jumps[1] + plane, image.line_fit = image.samples + strip,
    image.flows = image.line_fit + strip;
    for (int32_t v = 0; v < net->n; v++) {
        const int64_t at = stv_pixel(&image, v / width, v % width);
        image.values[at] = image.rest[at] = net->values[v] - net->values[0];
    }
    *margin = SAFETY * converge(net, &image, fit) + ROUNDING;
    stv_free(memory);
    return true;
}
