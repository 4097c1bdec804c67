/* The vector and the portable fits of an image's lines give the same bits, and with enough steps the exact fit. */
#include <stdio.h>
#include <stdlib.h>

#include "graph/image.h"

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

enum { ROWS = 37, COLUMNS = 43, PADDED_ROWS = 40, PADDED_COLUMNS = 48, PLANE = PADDED_ROWS * PADDED_COLUMNS };

void *stv_resize(void *memory, size_t count, size_t size) { return realloc(memory, count && size ? count * size : 1); }

static double sample(int row, int column) { return sin(row * row + 7 * column * column) + row / 9 + column / 20.0; }

static stv_image image_in(double (*planes)[PLANE]) {
    const stv_image image = {.length = {ROWS, COLUMNS},
                             .padded = {PADDED_ROWS, PADDED_COLUMNS},
                             .reach = 1.5,
                             .values = planes[0],
                             .fit = planes[1],
                             .rest = planes[2],
                             .jumps = {planes[3], planes[4]},
                             .samples = planes[5],
                             .line_fit = planes[6],
                             .flows = planes[7]};
    for (int row = 0; row < ROWS; row++)
        for (int column = 0; column < COLUMNS; column++) {
            const int64_t at = stv_pixel(&image, row, column);
            image.values[at] = image.rest[at] = sample(row, column);
        }
    return image;
}

/* The optimality conditions of total variation along each column. */
static void check_columns(const stv_image *image) {
    for (int column = 0; column < COLUMNS; column++) {
        double flow = 0;
        for (int row = 0; row < ROWS; row++) {
            const double fit = image->fit[stv_pixel(image, row, column)];
            const double jump = row + 1 < ROWS ? fit - image->fit[stv_pixel(image, row + 1, column)] : 0;
            flow += sample(row, column) - fit;
            CHECK(jump ? fabs(flow - copysign(image->reach, jump)) < 1e-12 : fabs(flow) < image->reach + 1e-12);
        }
        CHECK(fabs(flow) < 1e-12);
    }
}

int main(void) {
    static double first_planes[8][PLANE], second_planes[8][PLANE];
    const stv_image plain = image_in(first_planes), vector = image_in(second_planes);
    for (int round = 0; round < 10; round++) {
        const stv_pass pass = {round % 2 ? STV_ACROSS : STV_DOWN, round / 2, round ? 2 : 30};
        for (int64_t first = 0; first < plain.length[!pass.axis]; first += STV_LINES) {
            stv_fit_lines_plain(&plain, pass, first);
            (stv_has_avx2() ? stv_fit_lines_avx2 : stv_fit_lines_plain)(&vector, pass, first);
        }
        CHECK(!memcmp(first_planes, second_planes, sizeof first_planes));
        if (!round) check_columns(&plain);
    }
    puts("the fits of lines agree");
    return 0;
}
