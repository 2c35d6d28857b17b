/* The vector code for any processor (SSE2 on x86-64, NEON on ARM), and the choice between the builds. */
#include "kernel.h"

#define VECTOR_BYTES 16
#define KERNEL lccr_kernel_baseline
#define KERNEL_NAME "baseline"
#include "pass.h"

#ifdef LCCR_X86
extern const Kernel lccr_kernel_avx2, lccr_kernel_avx512;
#endif

const Kernel *lccr_usable_kernel(int number) {
#ifdef LCCR_X86
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (number == 1 && has_avx2) return &lccr_kernel_avx2;
    if (number == 2 && has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return &lccr_kernel_avx512;
#endif
    return number == 0 ? &KERNEL : NULL;
}
