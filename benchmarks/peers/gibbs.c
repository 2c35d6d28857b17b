/* The plain Gibbs sampler of Manrique-Vallier (2016), written from the paper's full conditionals.
   It allocates whole cells of the table and not single units, and takes its variates from NumPy. */
#include <math.h>
#include <stdint.h>

#include "numpy/random/distributions.h"

enum { MAX_CLASSES = 32, MAX_LISTS = 32 };

/* In logs, as a shape near 0 gives values that underflow. */
static double log_gamma_draw(bitgen_t *random, double shape) {
    if (shape >= 1) return log(random_standard_gamma(random, shape));
    return log(random_standard_gamma(random, shape + 1)) - random_standard_exponential(random) / shape;
}

/* A multinomial draw in proportion to the weights, as binomials. */
static void allocate(bitgen_t *random, int64_t units, const double *weights, int n_classes, int64_t *drawn) {
    static binomial_t setup;
    double rest[MAX_CLASSES + 1];
    rest[n_classes] = 0;
    for (int k = n_classes - 1; k >= 0; k--) rest[k] = rest[k + 1] + weights[k];
    for (int k = 0; k < n_classes; k++)
        units -= drawn[k] = units ? random_binomial(random, weights[k] / rest[k], units, &setup) : 0;
}

static void weigh(const double *shares, double chances[][MAX_LISTS][2], const uint8_t *history, int n_classes,
                  int n_lists, double *weights) {
    for (int k = 0; k < n_classes; k++) {
        weights[k] = shares[k];
        for (int j = 0; j < n_lists; j++) weights[k] *= chances[k][j][history[j]];
    }
}

/* Writes N − n for each iteration, which is at most 20 n. */
void run_gibbs(bitgen_t *random, const uint8_t *histories, const int64_t *counts, int n_histories, int n_lists,
               int n_classes, double shape, double rate, int64_t n_iterations, int64_t *missed) {
    static const uint8_t unseen[MAX_LISTS];
    double shares[MAX_CLASSES], chances[MAX_CLASSES][MAX_LISTS][2], weights[MAX_CLASSES], alpha = 1;
    int64_t n = 0, drawn[MAX_CLASSES];
    for (int row = 0; row < n_histories; row++) n += counts[row];
    for (int k = 0; k < n_classes; k++) {
        shares[k] = ldexp(1, -1 - k); /* falling, or the largest class may stick in the last place */
        for (int j = 0; j < n_lists; j++) chances[k][j][0] = 1 - (chances[k][j][1] = random_standard_uniform(random));
    }
    for (int64_t iteration = 0; iteration < n_iterations; iteration++) {
        /* The number missed with their classes, and the classes of those seen. */
        int64_t in_class[MAX_CLASSES], caught[MAX_CLASSES][MAX_LISTS];
        double chance_missed = 0;
        weigh(shares, chances, unseen, n_classes, n_lists, weights);
        for (int k = 0; k < n_classes; k++) chance_missed += weights[k];
        do missed[iteration] = random_negative_binomial(random, n, 1 - chance_missed);
        while (missed[iteration] > 20 * n);
        allocate(random, missed[iteration], weights, n_classes, in_class);
        for (int k = 0; k < n_classes; k++)
            for (int j = 0; j < n_lists; j++) caught[k][j] = 0;
        for (int row = 0; row < n_histories; row++) {
            const uint8_t *history = histories + row * n_lists;
            weigh(shares, chances, history, n_classes, n_lists, weights);
            allocate(random, counts[row], weights, n_classes, drawn);
            for (int k = 0; k < n_classes; k++) {
                in_class[k] += drawn[k];
                for (int j = 0; j < n_lists; j++) caught[k][j] += history[j] * drawn[k];
            }
        }
        /* The chances of capture. */
        for (int k = 0; k < n_classes; k++)
            for (int j = 0; j < n_lists; j++) {
                chances[k][j][1] = random_beta(random, 1 + caught[k][j], 1 + in_class[k] - caught[k][j]);
                chances[k][j][0] = 1 - chances[k][j][1];
            }
        /* The breaks of the stick, and α. */
        int64_t later = n + missed[iteration];
        double log_rest = 0;
        for (int k = 0; k < n_classes - 1; k++) {
            later -= in_class[k];
            const double own = log_gamma_draw(random, 1 + in_class[k]), others = log_gamma_draw(random, alpha + later);
            const double log_total = fmax(own, others) + log1p(exp(-fabs(own - others)));
            shares[k] = exp(log_rest + own - log_total);
            log_rest += others - log_total;
        }
        shares[n_classes - 1] = exp(log_rest);
        alpha = random_standard_gamma(random, shape + n_classes - 1) / (rate - log_rest);
    }
}
