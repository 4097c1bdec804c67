/* line_fits.h for AVX2. */
#include "../base/cpu.h"
#include "image.h"

#ifdef STV_X86
STV_AVX2_BEGIN
#define WIDTH 4
#define FIT_LINES stv_fit_lines_avx2
#include "line_fits.h"
STV_AVX2_END
#else
void stv_fit_lines_avx2(const stv_image *image, stv_pass pass, int64_t first) {
    stv_fit_lines_plain(image, pass, first);
}
#endif
