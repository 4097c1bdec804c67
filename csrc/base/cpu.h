/* AVX2 is compiled for marked stretches of code only, and chosen at run time. NEON is always there on 64-bit ARM. */
#ifndef STV_CPU_H
#define STV_CPU_H

#include "common.h"

#if defined(__x86_64__)
#include <immintrin.h>
#define STV_X86 1
#if defined(__clang__)
#define STV_AVX2_BEGIN _Pragma("clang attribute push(__attribute__((target(\"avx2\"))), apply_to = function)")
#define STV_AVX2_END _Pragma("clang attribute pop")
#else
#define STV_AVX2_BEGIN _Pragma("GCC push_options") _Pragma("GCC target(\"avx2\")")
#define STV_AVX2_END _Pragma("GCC pop_options")
#endif
#elif defined(__aarch64__)
#define STV_ARM 1
#endif

#endif
