/* All allocation passes through here, so that a test can link its own and make any one fail. */
#include <stdlib.h>

#include "common.h"

__attribute__((weak)) void *stv_resize(void *memory, size_t count, size_t size) {
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX) return NULL;
    return realloc(memory, bytes ? bytes : 1);
}

void stv_free(void *memory) { free(memory); }
