/* The vector code for any processor (SSE2 on x86-64, NEON on ARM), and the choice between the builds. */
#include "kernel.h"

#define VECTOR_BYTES 16
#define KERNEL lccr_kernel_baseline
#define KERNEL_NAME "baseline"
#define CHAIN_KERNEL lccr_chain_kernel_baseline
#include "pass.h"
#include "sweep.h"

#ifdef LCCR_X86
#include <cpuid.h>

extern const Kernel lccr_kernel_avx2, lccr_kernel_avx512;
extern const ChainKernel lccr_chain_kernel_avx2, lccr_chain_kernel_avx512;

enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xE6 }; /* bits of XCR0: the registers that the system keeps for each thread */

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* __builtin_cpu_supports would need a runtime library that Microsoft's linker does not have. */
static int count_usable_kernels(void) {
    unsigned eax, ebx, ecx, edx, saved;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has_all(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return 1;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
    if (!has_all(saved, SAVES_YMM) || !__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) || !(ebx & bit_AVX2)) return 1;
    return has_all(saved, SAVES_ZMM) && has_all(ebx, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL) ? 3 : 2;
}

const Kernel *lccr_usable_kernel(int number) {
    static const Kernel *const kernels[] = {&KERNEL, &lccr_kernel_avx2, &lccr_kernel_avx512};
    static int count; /* set once, during import: CPUID is slow in a virtual machine */
    if (!count) count = count_usable_kernels();
    return 0 <= number && number < count ? kernels[number] : NULL;
}

const ChainKernel *lccr_usable_chain_kernel(int number) {
    static const ChainKernel *const kernels[] = {&CHAIN_KERNEL, &lccr_chain_kernel_avx2, &lccr_chain_kernel_avx512};
    return lccr_usable_kernel(number) ? kernels[number] : NULL;
}
#else
const Kernel *lccr_usable_kernel(int number) { return number == 0 ? &KERNEL : NULL; }
const ChainKernel *lccr_usable_chain_kernel(int number) { return number == 0 ? &CHAIN_KERNEL : NULL; }
#endif
