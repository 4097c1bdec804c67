/* The block path (tv_block.h) for any processor. */
#include "../../base/vec_plain.h"

#include "tv_brief.h"
#include "tv_gather.h"

const stv_block_path STV_PLAIN_PATH = {add_gathered, add_brief, add_waiting};
