/* The block path (tv_block.h) with NEON. */
#include "../../base/cpu.h"

#ifdef STV_ARM
#include "../../base/vec_neon.h"

#include "tv_brief.h"
#include "tv_gather.h"

const stv_block_path STV_NEON_PATH = {add_gathered, add_brief, add_waiting};
#endif
