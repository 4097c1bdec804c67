/* The block path (tv_block.h) for any processor. */
#include "../../base/vec_plain.h"

#include "tv_block.h"

bool stv_tv_block_plain(stv_tv *tv, const stv_sink *sink, const double *values, int64_t n) {
    return add_block(tv, sink, values, n);
}
