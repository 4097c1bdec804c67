/* line_fits.h for the vectors that every 64-bit processor has. */
#define WIDTH 2
#define FIT_LINES stv_fit_lines_plain
#include "line_fits.h"
