/* Random numbers with a stream in each lane, and the arithmetic in logs that the chains need. */
#include "split_mix.h"

#define LOG_RANGE 230 /* exp stops at 1e±100, so that products of a few values are neither subnormal nor infinite */

INLINE void bounded_exp_together(const int count, const vd *source, vd *target) {
    vd x[ABREAST], rounded[ABREAST];
    TOGETHER(i) x[i] = vmin(splat(LOG_RANGE), vmax(splat(-LOG_RANGE), source[i]));
    exp_fractions(count, x, rounded);
    TOGETHER(i) target[i] = x[i] * power_of_two(rounded[i]);
}

INLINE vd bounded_exp(vd x) {
    bounded_exp_together(1, &x, &x);
    return x;
}

static void bounded_exps(int n, const vd *source, vd *target) {
    int v = 0;
    for (; v + ABREAST <= n; v += ABREAST) bounded_exp_together(ABREAST, source + v, target + v);
    for (; v < n; v++) target[v] = bounded_exp(source[v]);
}

/* log(e^a + e^b) */
INLINE vd log_sum(vd a, vd b) { return vmax(a, b) + vlog_normal(1 + bounded_exp(vmin(a, b) - vmax(a, b))); }

/* log(1 − e^x) for negative x. Close to 0 the series keeps the digits that the subtraction loses. */
INLINE vd log_complement(vd x) { return vlog(choose(x > -1e-5, -x * (1 + 0.5 * x), 1 - bounded_exp(x))); }

/* A condition as 1 or 0 in each lane. */
#define WHERE(condition) choose(condition, splat(1), splat(0))
INLINE int anywhere(vd condition) { return max_lanes(condition) > 0; }

DEFINE_SPLIT_MIX(split_mix_lanes, vbits)

/* Strictly between 0 and 1: the values of `uniform` in support.pxd. */
INLINE vd uniforms(vbits *streams) {
    return as_doubles((split_mix_lanes(streams) >> 12) | 0x3FF0000000000000) - (1 - 0x1p-53);
}

INLINE double shared_uniform(uint64_t *stream) { return (double)(lccr_split_mix(stream) >> 11) * 0x1p-53; }

/* Box and Muller's pair. A quarter of the angle has short series for its sine and cosine, and is doubled twice. */
INLINE void normal_pair(vbits *streams, vd *first, vd *second) {
    const vd radius = vsqrt(-2 * vlog_normal(uniforms(streams)));
    const vd quarter = (uniforms(streams) - 0.5) * 1.5707963267948966, square = quarter * quarter;
    vd sine = splat(0), cosine = splat(0);
    double inverse_factorial = 1 / 1307674368000.0;
    UNROLL for (int power = 15; power > 0; power -= 2) {
        sine = inverse_factorial - sine * square, inverse_factorial *= power;
        cosine = inverse_factorial - cosine * square, inverse_factorial *= power - 1;
    }
    sine *= quarter;
    const vd half_sine = 2 * sine * cosine, half_cosine = 1 - 2 * sine * sine;
    *first = radius * 2 * half_sine * half_cosine, *second = radius * (1 - 2 * half_sine * half_sine);
}

/* Marsaglia and Tsang's method, until every lane has a draw. A shape below 1 is raised by 1, and U^(1/shape) takes
   that back. */
static vd gammas(vbits *streams, double shape) {
    const double d = shape + (shape < 1) - 1 / 3.0, c = 1 / sqrt(9 * d);
    vd drawn = splat(0), x[2];
    do {
        normal_pair(streams, x, x + 1);
        UNROLL for (int i = 0; i < 2; i++) {
            const vd root = 1 + c * x[i], v = root * root * root;
            const vd margin = 0.5 * x[i] * x[i] + d * (1 - v + vlog(v)) - vlog_normal(uniforms(streams));
            drawn = choose(drawn > 0, drawn, choose(margin > 0, d * v, splat(0)));
        }
    } while (anywhere(WHERE(drawn == 0)));
    if (shape < 1) drawn *= bounded_exp(vlog_normal(uniforms(streams)) / shape);
    return drawn;
}
