/* The block path (tv_block.h) with AVX2. */
#include "../../base/cpu.h"
#include "../tv_step.h"

#ifdef STV_X86
STV_AVX2_BEGIN
#include "../../base/vec_avx2.h"

#include "tv_block.h"

bool stv_tv_block_avx2(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n) {
    return add_block(tv, sink, values, n);
}
STV_AVX2_END
#else
bool stv_tv_block_avx2(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n) {
    return stv_tv_block_plain(tv, sink, values, n);
}
#endif
