/* A vector of doubles, VECTOR_BYTES wide, and its exp and log. Without GCC's vector extensions it is one double. */
#include <math.h>
#include <string.h>

#include "kernel.h"

#if (defined(__GNUC__) || defined(__clang__)) && !defined(LCCR_SCALAR)
#define LANES (VECTOR_BYTES / 8)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 12")
#define TWO_AT_A_TIME _Pragma("GCC unroll 2")
typedef double vd __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
typedef uint64_t vbits __attribute__((vector_size(VECTOR_BYTES)));
#define LANE(v, i) (v)[i]
#define as_bits(v) ((vbits)(v))
#define as_doubles(v) ((vd)(v))
#define choose(condition, a, b) blend((vbits)(condition), a, b)
INLINE vd blend(vbits mask, vd a, vd b) { return (vd)((mask & (vbits)a) | (~mask & (vbits)b)); }
#else
#define LANES 1
#define INLINE static inline
#define UNROLL
#define TWO_AT_A_TIME
typedef double vd;
typedef uint64_t vbits;
#define LANE(v, i) (v)
INLINE vbits as_bits(vd v) { vbits bits; memcpy(&bits, &v, 8); return bits; }
INLINE vd as_doubles(vbits bits) { vd v; memcpy(&v, &bits, 8); return v; }
#define choose(condition, a, b) ((condition) ? (a) : (b))
#endif

INLINE vd splat(double x) { return x - (vd){0}; }

#if LANES == 8
INLINE vd vmax(vd a, vd b) { return _mm512_max_pd(a, b); }
INLINE vd vmin(vd a, vd b) { return _mm512_min_pd(a, b); }
#elif LANES == 4
INLINE vd vmax(vd a, vd b) { return _mm256_max_pd(a, b); }
INLINE vd vmin(vd a, vd b) { return _mm256_min_pd(a, b); }
#elif LANES == 2 && defined(__SSE2__)
#include <emmintrin.h>
INLINE vd vmax(vd a, vd b) { return _mm_max_pd(a, b); }
INLINE vd vmin(vd a, vd b) { return _mm_min_pd(a, b); }
#else
INLINE vd vmax(vd a, vd b) { return choose(a > b, a, b); }
INLINE vd vmin(vd a, vd b) { return choose(a < b, a, b); }
#endif

INLINE vd vsqrt(vd x) {
    UNROLL for (int i = 0; i < LANES; i++) LANE(x, i) = sqrt(LANE(x, i));
    return x;
}

/* For finite x of normal size. */
INLINE vd reciprocal(vd x) {
#if LANES == 8 /* two Newton steps take 14 bits to 56, in half the time of a division */
    vd y = _mm512_rcp14_pd(x);
    y += y * (1 - x * y);
    return y + y * (1 - x * y);
#else
    return 1 / x;
#endif
}

INLINE vd from_bytes(const uint8_t *bytes) {
#if LANES == 8
    return _mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(_mm_loadl_epi64((const __m128i *)bytes)));
#elif LANES == 4
    int32_t packed;
    memcpy(&packed, bytes, 4);
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(packed)));
#else
    vd values = splat(0);
    UNROLL for (int i = 0; i < LANES; i++) LANE(values, i) = bytes[i];
    return values;
#endif
}

INLINE int all_equal(vd a, vd b) {
#if LANES == 8
    return _mm512_cmpneq_pd_mask(a, b) == 0;
#else
    int equal = 1;
    UNROLL for (int i = 0; i < LANES; i++) equal &= LANE(a, i) == LANE(b, i);
    return equal;
#endif
}

INLINE double sum_lanes(vd v) {
#if LANES == 8
    return _mm512_reduce_add_pd(v);
#elif LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif LANES == 2
    return v[0] + v[1];
#else
    return v;
#endif
}

INLINE double max_lanes(vd v) {
#if LANES == 8
    return _mm512_reduce_max_pd(v);
#else
    double most = LANE(v, 0);
    UNROLL for (int i = 1; i < LANES; i++) most = LANE(v, i) > most ? LANE(v, i) : most;
    return most;
#endif
}

/* Four sums for little more than the shuffles of one. */
INLINE void sum_lanes_4(vd a, vd b, vd c, vd d, double *totals) {
#if LANES == 8
    const __m512d ab = _mm512_unpacklo_pd(a, b) + _mm512_unpackhi_pd(a, b);
    const __m512d cd = _mm512_unpacklo_pd(c, d) + _mm512_unpackhi_pd(c, d);
    const __m512d halves = _mm512_shuffle_f64x2(ab, cd, 0x44) + _mm512_shuffle_f64x2(ab, cd, 0xEE);
    const __m512d paired = _mm512_shuffle_f64x2(halves, halves, 0xD8);
    _mm256_storeu_pd(totals, _mm512_castpd512_pd256(paired) + _mm512_extractf64x4_pd(paired, 1));
#elif LANES == 4
    const __m256d ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    _mm256_storeu_pd(totals, _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 0xC));
#else
    totals[0] = sum_lanes(a), totals[1] = sum_lanes(b), totals[2] = sum_lanes(c), totals[3] = sum_lanes(d);
#endif
}

#define LN2_HIGH 0.6931471803691238 /* its low bits are zero, so k * LN2_HIGH is exact */
#define LN2_LOW 1.9082149292705877e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves the nearest integer in the low bits */

/* One exp is a chain of some 70 cycles, so ABREAST of them advance in step to keep the processor busy. */
#define ABREAST (LANES == 8 ? 4 : 3)
#define TOGETHER(i) UNROLL for (int i = 0; i < count; i++)

/* exp(x) = 2^k * fraction, with k + ROUNDER left in `rounded`. The polynomial is a minimax fit for |r| <= ln(2)/2. */
INLINE void exp_fractions(const int count, vd *x_then_fraction, vd *rounded) {
    static const double terms[] = {
        2.7620088445409746e-07, 2.7557268459997064e-06, 2.4801521295954376e-05, 0.00019841269863053618,
        0.0013888888917213717,  0.008333333333330062,   0.04166666666662413,    0.16666666666666669,
        0.5000000000000001,     1,                      1};
    vd r[ABREAST], *sum = x_then_fraction;
    TOGETHER(i) rounded[i] = sum[i] * 1.4426950408889634 + ROUNDER;
    TOGETHER(i) r[i] = sum[i] - (rounded[i] - ROUNDER) * LN2_HIGH;
    TOGETHER(i) r[i] -= (rounded[i] - ROUNDER) * LN2_LOW;
    TOGETHER(i) sum[i] = splat(2.510038549551032e-08);
    UNROLL for (int term = 0; term < 11; term++) TOGETHER(i) sum[i] = sum[i] * r[i] + terms[term];
}

INLINE vd power_of_two(vd rounded) { return as_doubles((as_bits(rounded) + 1023) << 52); }

INLINE vd vexp(vd x) {
    vd rounded, fraction = vmin(splat(710), vmax(splat(-746), x));
    exp_fractions(1, &fraction, &rounded);
    /* Two factors reach the subnormal numbers and infinity. */
    const vd half = (rounded - ROUNDER) * 0.5 + ROUNDER;
    return fraction * power_of_two(half) * power_of_two(rounded - half + ROUNDER);
}

INLINE void decay_together(const int count, const vd *source, vd *target) {
    vd x[ABREAST], rounded[ABREAST];
    TOGETHER(i) x[i] = vmax(splat(-460), as_doubles(as_bits(source[i]) | 0x8000000000000000));
    exp_fractions(count, x, rounded);
    TOGETHER(i) target[i] = as_doubles(as_bits(x[i]) + (as_bits(rounded[i]) << 52));
}

/* exp(-|x|) of n vectors. It stops at about 1e-200, as arithmetic on subnormal numbers is a hundred times slower. */
static void decay(size_t n, const vd *source, vd *target) {
    size_t v = 0;
    for (; v + ABREAST <= n; v += ABREAST) decay_together(ABREAST, source + v, target + v);
    if (n - v >= 2) decay_together(2, source + v, target + v);
    if ((n - v) % 2) decay_together(1, source + n - 1, target + n - 1);
}

/* log(x * 2^shift) for positive x of normal size.
   With m in [√½, √2) and s = (m - 1) / (m + 1), log m = 2 atanh s. */
INLINE vd shifted_log(vd x, vd shift) {
    const vbits bits = as_bits(x) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD);
    const vd k = as_doubles((bits >> 52) | 0x4330000000000000) - (4503599627370496.0 + 1023) + shift;
    const vd f = as_doubles((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD) - 1;
    const vd s = f * reciprocal(2 + f), z = s * s, z2 = z * z;
    vd even = z2 * 0.14617807153417325 + 0.1818289243253687, odd = z2 * 0.15331611722055008 + 0.22222211089379496;
    even = z2 * even + 0.28571428626253836, odd = z2 * odd + 0.3999999999989889;
    even = z2 * even + 0.666666666666667;
    return k * LN2_HIGH + (f - (s * (f - z * (even + z * odd)) - k * LN2_LOW)); /* 2s = f - sf */
}

INLINE vd vlog_normal(vd x) { return shifted_log(x, splat(0)); }

INLINE vd vlog(vd x) {
    const vd scaled = choose(x < 1e-300, x * 0x1p100, x), shift = choose(x < 1e-300, splat(-100), splat(0));
    const vd finite = choose(x < INFINITY, shifted_log(scaled, shift), x);
    return choose(x > 0, finite, choose(x == 0, splat(-INFINITY), splat(NAN)));
}
