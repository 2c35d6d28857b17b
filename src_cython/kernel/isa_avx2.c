/* The vector code for AVX2 with FMA. The pragmas stand in for compiler flags, so the build stays portable. */
#include "kernel.h"

#ifdef LCCR_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define VECTOR_BYTES 32
#define KERNEL lccr_kernel_avx2
#define KERNEL_NAME "avx2"
#define CHAIN_KERNEL lccr_chain_kernel_avx2
#include "pass.h"
#include "sweep.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
