/* The vector code for AVX-512. The pragmas stand in for compiler flags, so the build stays portable. */
#include "kernel.h"

#ifdef LCCR_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,avx2,fma")
#endif

#define VECTOR_BYTES 64
#define KERNEL lccr_kernel_avx512
#define KERNEL_NAME "avx512"
#define CHAIN_KERNEL lccr_chain_kernel_avx512
#include "pass.h"
#include "sweep.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
