/* An image whose rows and columns are fitted in turn, by image_guess.c.
 *
 * Lines are fitted STV_LINES at a time, one to each lane of a few vectors. So a plane is stored as strips of that many
 * columns, each row by row, and is padded to whole square tiles with zeros, which stay zero.
 */
#ifndef STV_IMAGE_H
#define STV_IMAGE_H

#include "../base/common.h"

enum { STV_LINES = 8, STV_TILE = STV_LINES * STV_LINES };

typedef enum { STV_DOWN, STV_ACROSS } stv_axis;

typedef struct {
    int64_t length[2], padded[2]; /* of a line along each axis */
    double reach;                 /* how far a full edge moves a pixel */
    double *values, *fit;
    double *rest;     /* the values, less what the flow along the latest axis takes from them */
    double *jumps[2]; /* for each axis, strip after strip of its lines: see line_fits.h */
    /* Of the latest strip, STV_LINES to a position: its samples, its fit, and the flow to the next position. */
    double *samples, *line_fit, *flows;
} stv_image;

typedef struct {
    stv_axis axis;
    double stiffness; /* of the spring that holds a pixel to its last fit, over the pixel's weight */
    int steps;        /* how often to improve each line's jumps */
} stv_pass;

STV_INLINE int64_t stv_pixel(const stv_image *image, int64_t row, int64_t column) {
    return (column / STV_LINES * image->padded[STV_DOWN] + row) * STV_LINES + column % STV_LINES;
}

/* Fits the strip of lines from `first` on. Both give the same bits. */
void stv_fit_lines_plain(const stv_image *image, stv_pass pass, int64_t first);
void stv_fit_lines_avx2(const stv_image *image, stv_pass pass, int64_t first);

#endif
