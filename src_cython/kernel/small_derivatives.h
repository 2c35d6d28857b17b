/* The derivatives of a small table at a held m, for which the all-zero history is one more row, with m units.

   A class's score in its own predictors is s = (1, T(y) - μ). With z the posterior, a row adds

       Σ over pairs of classes of  z z' (s - s')(s - s')'  -  Σ z Cov(T)  -  the same sum over pairs, of π π' (1, 0)

   to the Hessian. The first part is the information that not knowing the classes loses, which EM leaves out. It needs
   only the moments of the features under each z z', and those are a few additions, since a row has few terms. */
#include "small_table.h"

/* The sum of `weight` over the rows that have both terms of a pair. */
INLINE vd sum_over_rows(const SmallTable *table, int pair) {
    vd total = splat(0);
    for (int i = table->first_row[pair]; i < table->first_row[pair + 1]; i++) total += table->weight[table->rows[i]];
    return total;
}

/* A class's share of the units missed, less its prior. Of two equal differences it takes that of the small numbers. */
INLINE vd missed_residual(const SmallTable *table, int h) {
    const vd gap = choose(table->phi > 0.5, table->seen - table->class_seen[h], table->class_missed[h] - table->phi);
    return table->prior[h] * gap / table->phi;
}

/* Adds the class's gradient and its part of the gradient of log φ. Returns its units, seen and missed. */
static vd add_small_gradient(const SmallTable *table, const Model *model, int h, vd missed, vd share, vd residual) {
    const int *first = model->first_entry + h * table->n_features;
    vd seen = splat(0);
    for (int row = 0; row < table->n_rows; row++)
        seen += table->weight[row] = table->counts[row] * table->posterior[h * table->n_rows + row];
    const vd units = seen + missed * share;
    for (int a = 0; a < table->n_features; a++) {
        const vd mean = table->mean[h * table->n_features + a];
        vd score = seen - table->n_units * table->prior[h] + missed * residual, zero_score = residual;
        if (a) score = sum_over_rows(table, a * (a + 1) / 2 - 1) - units * mean, zero_score = -share * mean;
        for (const Entry *e = model->entries + first[a]; e < model->entries + first[a + 1]; e++) {
            table->gradient[e->coefficient] += e->scale[0] * score;
            table->missed_score[e->coefficient] += e->scale[0] * zero_score;
        }
    }
    return units;
}

/* Moments are a square of weighted products of the features, and then a row of their weighted sums. */
INLINE vd *moments_of(const SmallTable *table, int h) {
    return table->moments + h * table->n_features * (table->n_features + 1);
}

/* Adds factor × the moments, about class h's means on the left and class g's on the right, to the matrix. */
INLINE void add_centred(const SmallTable *table, const Model *model, int h, int g, const vd *moments, double factor) {
    const int n = table->n_features, *left = model->first_entry + h * n, *right = model->first_entry + g * n;
    const vd *sums = moments + n * n, *other_mean = table->mean + g * n;
    const uint8_t *feature_of = table->feature_of;
    const Entry *entries = model->entries;
    for (int e = left[0]; e < left[n]; e++) {
        const int a = feature_of[e], end = h == g ? e + 1 : right[n];
        const vd mean = table->mean[h * n + a], centred = sums[a] - mean * sums[0], *products = moments + a * n;
        const double scale = factor * entries[e].scale[0];
        vd *row = table->matrix + entries[e].coefficient * model->n_coefficients;
        for (int f = right[0]; f < end; f++) {
            const int b = feature_of[f];
            const vd value = products[b] - mean * sums[b] - centred * other_mean[b];
            row[entries[f].coefficient] += (f == e ? 0.5 * scale : scale) * entries[f].scale[0] * value;
        }
    }
}

/* The moments under z z' of classes h and g. `observed` is 1, or 0 in a lane that wants EM's information. */
static void form_pair_moments(const SmallTable *table, int h, int g, vd missed, vd observed, vd *moments) {
    const int n = table->n_features, n_rows = table->n_rows;
    const vd *z = table->posterior + h * n_rows, *other = table->posterior + g * n_rows, *prior = table->prior;
    const vd other_share = prior[g] * table->class_missed[g] / table->phi;
    vd *sums = moments + n * n, total = splat(0);
    for (int row = 0; row < n_rows; row++) total += table->weight[row] = observed * table->counts[row] * z[row] * other[row];
    for (int a = 1, pair = 0; a < n; a++) {
        for (int b = 1; b <= a; b++) moments[a * n + b] = moments[b * n + a] = sum_over_rows(table, pair++);
        sums[a] = moments[a] = moments[a * n] = moments[a * n + a];
    }
    sums[0] = total + observed * missed * other_share * prior[h] * table->class_missed[h] / table->phi;
    /* The missed units' z z' - π π', without the cancellation that a huge m would magnify. */
    const vd gap = missed_residual(table, h) * other_share + prior[h] * missed_residual(table, g);
    moments[0] = total + missed * choose(observed > 0, gap, -prior[h] * prior[g]) - table->n_units * prior[h] * prior[g];
}

static void subtract_covariance(const SmallTable *table, const Model *model, int h, vd units, vd *moments) {
    const int n = table->n_features;
    const vd *mean = table->mean + h * n, *covariance = table->covariance + h * model->n_pairs;
    for (int a = 1; a <= model->n_lists; a++)
        if (model->group_of[a - 1] < 0) moments[a * n + a] -= units * mean[a] * (1 - mean[a]);
    for (const Group *group = model->groups; group < model->groups + model->n_groups; group++) {
        const int *terms = model->group_terms + group->first_term;
        for (int i = 0; i < group->n_terms; i++)
            for (int j = 0, a = terms[i] + 1; j <= i; j++)
                moments[(terms[j] + 1) * n + a] = moments[a * n + terms[j] + 1] -= units * *covariance++;
    }
}

/* After weigh_small_table, fills the gradient, the gradient of log φ and the matrix. */
static void differentiate_small_table(const SmallTable *table, const Model *model, vd missed, vd observed) {
    const int size = model->n_coefficients, n_moments = table->n_features * (table->n_features + 1);
    vd *pair = moments_of(table, model->n_classes);
    for (int i = 0; i < size; i++) table->gradient[i] = table->missed_score[i] = splat(0);
    memset(table->matrix, 0, size * size * sizeof(vd));
    memset(table->moments, 0, model->n_classes * n_moments * sizeof(vd));
    for (int h = 0; h < model->n_classes; h++) {
        const vd share = table->prior[h] * table->class_missed[h] / table->phi;
        const vd units = add_small_gradient(table, model, h, missed, share, missed_residual(table, h));
        vd *own = moments_of(table, h);
        for (int g = h + 1; g < model->n_classes; g++) {
            vd *other = moments_of(table, g);
            form_pair_moments(table, h, g, missed, observed, pair);
            add_centred(table, model, h, g, pair, -1);
            for (int i = 0; i < n_moments; i++) own[i] += pair[i], other[i] += pair[i];
        }
        subtract_covariance(table, model, h, units, own);
        add_centred(table, model, h, h, own, 1);
    }
}

/* As add_shares, for one stratum. */
static void add_small_shares(const SmallTable *table, const Pass *pass, double *sums) {
    const double n = table->n_units, phi = pass->phi[0], seen = pass->seen[0];
    const double rest = fmax(seen + pass->one_minus_t[0] * phi, MIN_SEEN), odds = pass->t[0] * phi / rest;
    sums[SUM_LOG_REST] = n * log(rest), sums[SUM_MISSED] = n * odds, sums[SUM_VARIANCE] = n * odds * (1 + odds);
    sums[SUM_PHI] = n * phi, sums[MAX_PHI] = phi, sums[MAX_MINUS_SEEN] = -seen;
}

/* The sums of a pass, from the first lane. Returns 0, with none written, if the logits are too large. */
static int run_small_table(SmallTable *table, const Pass *pass, double *sums) {
    const Model *model = pass->model;
    const int size = model->n_coefficients;
    double *gradient = sums + SCALAR_SUMS, *cross_derivative = gradient + size, *matrix = gradient + 3 * size;
    if (table->kept == REUSE_NOTHING) index_small_table(table, model, pass->rows);
    if (table->kept == REUSE_DATA && pass->mode != PASS_SHARES) {
        for (int i = 0; i < size; i++) table->coefficients[i] = splat(pass->coefficients[i]);
        weigh_small_table(table, model);
        if (isnan(LANE(table->log_p, 0))) return 0;
        for (int row = 0; row < pass->rows->n_rows; row++)
            pass->phi[row] = LANE(table->phi, 0), pass->seen[row] = LANE(table->seen, 0);
        table->kept = REUSE_PROBABILITIES;
    }
    add_small_shares(table, pass, sums);
    if (pass->mode == PASS_VALUE || pass->with_value) sums[SUM_LOG_P] = LANE(table->log_p, 0);
    if (pass->mode <= PASS_SHARES) return 1;
    differentiate_small_table(table, model, splat(sums[SUM_MISSED]), splat(1));
    for (int i = 0; i < size; i++) gradient[i] = LANE(table->gradient[i], 0);
    for (int i = 0; i < size && pass->mode == PASS_HESSIAN; i++) { /* at a fixed t, m moves with φ */
        cross_derivative[i] = sums[SUM_VARIANCE] * LANE(table->missed_score[i], 0);
        for (int j = 0; j < size; j++)
            matrix[i * size + j] = LANE(table->matrix[i * size + j], 0) + 0.5 * cross_derivative[i] * LANE(table->missed_score[j], 0);
    }
    return 1;
}
