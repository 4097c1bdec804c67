#include "cpu.h"

bool stv_has_avx2(void) {
#ifdef STV_X86
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}

bool stv_has_vector_path(void) {
#ifdef STV_ARM
    return true;
#else
    return stv_has_avx2();
#endif
}
