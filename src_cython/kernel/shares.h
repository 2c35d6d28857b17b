/* The shares of a category with gaps, as a multinomial logit in the features x of a batch of records.

   Value 0 is the reference. With w the posteriors and e the indicators of the values, the gradient is Σ c (w - ρ) ⊗ x,
   and minus the Hessian is Σ c (Cov_ρ e - Cov_w e) ⊗ x x'. */
#include "lanes.h"

INLINE vd *of_records(double *arrays, int number) { return (vd *)(arrays + (size_t)number * GAP_BATCH); }

static void form_shares(const ShareBatch *batch, const double *coefficients) {
    const int n_records = batch->n_records, n = (n_records + LANES - 1) / LANES;
    vd *top = (vd *)batch->work, *total = (vd *)batch->posteriors;
    for (int f = 0; f < batch->n_features; f++) {
        const float *source = batch->features + f * batch->pitch;
        double *x = (double *)of_records(batch->x, f);
        for (int i = 0; i < n_records; i++) x[i] = source[i];
        for (int i = n_records; i < n * LANES; i++) x[i] = 0;
    }
    EACH(v) top[v] = total[v] = of_records(batch->shares, 0)[v] = splat(0);
    for (int k = 1; k < batch->n_values; k++, coefficients += batch->n_features)
        EACH(v) {
            vd eta = splat(0);
            for (int f = 0; f < batch->n_features; f++) eta += coefficients[f] * of_records(batch->x, f)[v];
            top[v] = vmax(top[v], of_records(batch->shares, k)[v] = eta);
        }
    for (int k = 0; k < batch->n_values; k++) {
        vd *share = of_records(batch->shares, k);
        EACH(v) share[v] = vmax(share[v] - top[v], splat(LEAST_CHANCE));
        decay(n, share, share);
        EACH(v) total[v] += share[v];
    }
    EACH(v) total[v] = reciprocal(total[v]);
    for (int k = 0; k < batch->n_values; k++) EACH(v) of_records(batch->shares, k)[v] *= total[v];
}

/* The gradient is followed by a square in the features for each pair of values, to be added to its transpose. */
static void add_share_derivatives(const ShareBatch *batch, double *gradient, Interruption *interruption) {
    const int n = (batch->n_records + LANES - 1) / LANES, width = batch->n_features;
    const vd *units = (const vd *)batch->units;
    double *square = gradient + (size_t)(batch->n_values - 1) * width;
    vd *weight = (vd *)batch->work;
    for (int k = 1; k < batch->n_values; k++) {
        const vd *rho = of_records(batch->shares, k), *w = of_records(batch->posteriors, k);
        for (int f = 0; f < width; f++) {
            vd sum = splat(0);
            EACH(v) sum += units[v] * (w[v] - rho[v]) * of_records(batch->x, f)[v];
            *gradient++ += sum_lanes(sum);
        }
        for (int l = 1; l <= k; l++, square += (size_t)width * width) {
            const vd *other_rho = of_records(batch->shares, l), *other_w = of_records(batch->posteriors, l);
            const double same = l == k;
            EACH(v) weight[v] = units[v] * (rho[v] * (same - other_rho[v]) - w[v] * (same - other_w[v]));
            gram(batch->x, width, 0, GAP_BATCH, batch->work, n * LANES, square, interruption);
        }
    }
}
