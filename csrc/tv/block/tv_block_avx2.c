/* The block path (tv_block.h) with AVX2. */
#include "../../base/cpu.h"
#include "../tv_step.h"

#ifdef STV_X86
STV_AVX2_BEGIN
#include "../../base/vec_avx2.h"

#include "tv_brief.h"
#include "tv_gather.h"

const stv_block_path STV_AVX2_PATH = {add_gathered, add_brief, add_waiting};
STV_AVX2_END
#endif
