/* The derivatives of a block of rows.

   Per unit, with z the posterior, π the prior, r the odds of being missed, u = π q(0) t / (1 - tφ) the share
   of r in a class, and d = u - π r; with s and s0 a class's scores along the two paths, each taken with the
   columns x of the class's weight; and with A = Σ z s and B = Σ (u s0 in the capture coefficients, (d - π) x):

       gradient = A + B
       Hessian  = Σ (z s s' + u s0 s0') outside x x'  +  Σ (z + d - π) x x'  -  A A'  +  B B'
                  + Σ (z, u) times the curvature of the capture model along each path.

   Truncating inside each class, with ρ = q(0) / (1 - q(0)), changes only the weights: u = z ρ and d = 0,
   s gains ρ s0, s0 s0' has the weight u (1 + ρ) and no x, and B = -Σ π x. */
#include "nodes.h"

INLINE vd by_part(const Block *block, const Pass *pass, const double *pair, int v) {
    return pass->rows->inside ? choose(block->inside[v] > 0, splat(pair[1]), splat(pair[0])) : splat(pair[0]);
}

INLINE vd class_odds(const Block *block, int h, int v) {
    return array(block, block->class_missed, h)[v] / array(block, block->class_seen, h)[v];
}

/* Sets r, and for each class z, u and d, all per unit. */
static void split_unit(const Block *block, const Pass *pass) {
    const int n = block->n;
    vd *factor = block->work;
    EACH(v) {
        const vd rest = block->seen[v] + by_part(block, pass, pass->one_minus_t, v) * block->phi[v];
        factor[v] = choose(block->count[v] > 0, by_part(block, pass, pass->t, v) * reciprocal(rest), splat(0));
        block->odds[v] = (pass->by_class ? 0.0 : 1.0) * factor[v] * block->phi[v];
    }
    for (int h = 0; h < pass->model->n_classes; h++) {
        const vd *prior = array(block, block->prior, h), *z = array(block, block->posterior, h);
        const vd *missed = array(block, block->class_missed, h), *seen = array(block, block->class_seen, h);
        vd *u = array(block, block->missed_weight, h), *d = array(block, block->class_residual, h);
        if (pass->by_class) EACH(v) {
            block->odds[v] += u[v] = z[v] * class_odds(block, h, v);
            d[v] = splat(0);
        } else EACH(v) {
            /* Of the two equal differences, take the one between small numbers. */
            const vd gap = choose(block->phi[v] > 0.5, block->seen[v] - seen[v], missed[v] - block->phi[v]);
            u[v] = factor[v] * prior[v] * missed[v];
            d[v] = factor[v] * prior[v] * gap;
        }
    }
}

/* How much one class counts in a sum over rows: along each path, and in its class weight. */
typedef struct {
    vd *seen, *missed, *weight;
} Counts;

static void add_class_gradient(const Block *block, const Model *model, int h, Counts counts, double *gradient) {
    const int n = block->n;
    vd *residual = array(block, block->work, 3);
    add_predictor_sums(block, model, h, -1, 0, counts.weight, 1, gradient);
    for (int k = 0; k < model->n_predictors; k++) {
        const vd *y = array(block, block->y, k), *p = mean_of(block, model, 0, h, k);
        if (model->two_paths[k]) {
            const vd *p0 = mean_of(block, model, 1, h, k);
            EACH(v) residual[v] = counts.missed[v] * p0[v];
            add_predictor_sums(block, model, h, k, 1, residual, -1, gradient);
            EACH(v) residual[v] = counts.seen[v] * (y[v] - p[v]);
        } else EACH(v) residual[v] = counts.seen[v] * (y[v] - p[v]) - counts.missed[v] * p[v];
        add_predictor_sums(block, model, h, k, 0, residual, 1, gradient);
    }
}

/* The curvature `weight` between two predictors. */
static void add_cross_curvature(const Block *block, const Pass *pass, int h, int k, int l, int path, const vd *weight,
                                double *matrix) {
    const Model *model = pass->model;
    const int n = block->n, *range = entry_range(model, h, k);
    vd *weighted = block->strip;
    if (k == l) add_predictor_gram(block, pass, h, k, path, weight, matrix);
    else for (const Entry *e = model->entries + range[0]; e < model->entries + range[1]; e++) {
        const vd *x = array(block, block->x, e->column[path]);
        EACH(v) weighted[v] = weight[v] * x[v];
        add_predictor_sums(block, model, h, l, path, weighted, e->scale[path],
                           matrix + (size_t)e->coefficient * model->n_coefficients);
    }
}

static void add_group_curvature(const Block *block, const Pass *pass, int h, const Group *group, Counts counts,
                                double *matrix) {
    const Model *model = pass->model;
    const int n = block->n, *terms = model->group_terms + group->first_term;
    const vd *covariance = covariance_of(block, model, 0, h, group);
    const size_t given = (size_t)model->n_classes * model->n_pairs * block->pitch; /* to its like along a path */
    vd *weight = array(block, block->work, 3);
    for (int i = 0; i < group->n_terms; i++)
        for (int j = 0; j <= i; j++, covariance += block->pitch) {
            EACH(v) weight[v] = -(counts.seen[v] + counts.missed[v]) * covariance[v];
            /* EM's complete data has the absent lists too. */
            if (model->absent_mask[terms[i]] && model->absent_mask[terms[j]] && pass->mode != PASS_COMPLETE)
                EACH(v) weight[v] += counts.seen[v] * covariance[given + v] + counts.missed[v] * covariance[2 * given + v];
            add_cross_curvature(block, pass, h, terms[i], terms[j], 0, weight, matrix);
        }
}

static void add_folded_curvature(const Block *block, const Pass *pass, int h, Counts counts, double *matrix) {
    const int n = block->n;
    vd *weight = array(block, block->work, 3);
    for (int path = 0; path < 2; path++)
        for (int k = 0; k < pass->model->n_predictors; k++)
            for (int l = 0; l <= k; l++) {
                const vd *curvature = folded_curvature(block, pass->model, path, h, k, l);
                EACH(v) weight[v] = (path ? counts.missed : counts.seen)[v] * curvature[v];
                add_cross_curvature(block, pass, h, k, l, path, weight, matrix);
            }
}

static void add_class_curvature(const Block *block, const Pass *pass, int h, Counts counts, double *matrix) {
    const Model *model = pass->model;
    const int n = block->n;
    vd *weight = array(block, block->work, 3);
    add_predictor_gram(block, pass, h, -1, 0, counts.weight, matrix);
    if (model->n_nodes) {
        add_folded_curvature(block, pass, h, counts, matrix);
        return;
    }
    for (int j = 0; j < model->n_lists; j++)
        for (int path = 0; model->group_of[j] < 0 && path <= model->two_paths[j]; path++) {
            const vd *p = mean_of(block, model, path, h, j), *count = path ? counts.missed : counts.seen;
            if (model->two_paths[j]) EACH(v) weight[v] = count[v] * p[v] * (p[v] - 1);
            else EACH(v) weight[v] = (count[v] + counts.missed[v]) * p[v] * (p[v] - 1);
            add_predictor_gram(block, pass, h, j, path, weight, matrix);
        }
    for (int g = 0; g < model->n_groups; g++) add_group_curvature(block, pass, h, model->groups + g, counts, matrix);
}

/* Fills the second half of the class's score arrays with s0, as far as `last_predictor`. */
static void form_zero_scores(const Block *block, const Model *model, int h, int last_predictor) {
    const int n = block->n;
    for (int k = -1; k <= last_predictor; k++) {
        const int *range = entry_range(model, h, k);
        const vd *p = k < 0 ? block->x : mean_of(block, model, 1, h, k);
        for (const Entry *e = model->entries + range[0]; e < model->entries + range[1]; e++) {
            vd *score = array(block, block->scores, 2 * e->local) + n;
            const vd *x = array(block, block->x, e->column[1]);
            const double scale = k < 0 ? e->scale[1] : -e->scale[1];
            if (e->opens_local) EACH(v) score[v] = scale * x[v] * p[v];
            else EACH(v) score[v] += scale * x[v] * p[v];
        }
    }
}

/* An entry adds column * residual to each path's score, and a finished score adds share * score to A and B. */
typedef struct {
    const vd *residual[2], *share[2];
} Scoring;

INLINE void score_entry(const Block *block, const Entry *e, Scoring with, int opens, int mixes, int opens_mixed) {
    const int n = block->n;
    vd *score = array(block, block->scores, 2 * e->local), *mixed = array(block, block->mixed_scores, 2 * e->coefficient);
    const vd *x[2] = {array(block, block->x, e->column[0]), array(block, block->x, e->column[1])};
    const double scale[2] = {e->scale[0], e->scale[1]};
    EACH(v) UNROLL for (int path = 0; path < 2; path++) {
        vd value = scale[path] * x[path][v] * with.residual[path][v];
        if (!opens) value += score[path * n + v];
        score[path * n + v] = value;
        if (mixes && opens_mixed) mixed[path * n + v] = with.share[path][v] * value;
        else if (mixes) mixed[path * n + v] += with.share[path][v] * value;
    }
}

/* Truncating inside the class moves ρ s0 into s, and leaves a class weight out of s0 s0'. */
static void mix_truncated(const Block *block, const Entry *e, Scoring with, const vd *odds, int of_weight) {
    const int n = block->n;
    vd *score = array(block, block->scores, 2 * e->local), *mixed = array(block, block->mixed_scores, 2 * e->coefficient);
    if (e->opens_mixed) EACH(v) mixed[v] = mixed[n + v] = splat(0);
    if (of_weight) EACH(v) {
        mixed[n + v] += with.share[1][v] * score[n + v];
        score[n + v] = splat(0);
    } else EACH(v) score[v] += odds[v] * score[n + v];
    EACH(v) mixed[v] += with.share[0][v] * score[v];
}

/* Fills the class's score arrays, s in their first n vectors and s0 in the next n, and adds them to A and B. */
static void form_scores(const Block *block, const Pass *pass, int h) {
    const Model *model = pass->model;
    const int n = block->n;
    const vd *z = array(block, block->posterior, h), *u = array(block, block->missed_weight, h);
    const vd *d = array(block, block->class_residual, h), *prior = array(block, block->prior, h);
    vd *odds = block->work, *weight_share = array(block, block->work, 1);
    vd *residual = array(block, block->work, 2), *zero_residual = array(block, block->work, 3);
    EACH(v) weight_share[v] = d[v] - prior[v];
    if (pass->by_class) EACH(v) odds[v] = class_odds(block, h, v);
    for (int k = -1; k < model->n_predictors; k++) {
        const int *range = entry_range(model, h, k);
        Scoring with = {{block->x, block->x}, {z, weight_share}};
        if (k >= 0) {
            const vd *y = array(block, block->y, k);
            const vd *p = mean_of(block, model, 0, h, k), *p0 = mean_of(block, model, 1, h, k);
            EACH(v) {
                residual[v] = y[v] - p[v];
                zero_residual[v] = -p0[v];
            }
            with = (Scoring){{residual, zero_residual}, {z, u}};
        }
        for (const Entry *e = model->entries + range[0]; e < model->entries + range[1]; e++) {
            if (pass->by_class || !e->closes_local) {
                if (e->opens_local) score_entry(block, e, with, 1, 0, 0);
                else score_entry(block, e, with, 0, 0, 0);
                if (e->closes_local) mix_truncated(block, e, with, odds, k < 0);
            } else if (e->opens_local && e->opens_mixed) score_entry(block, e, with, 1, 1, 1);
            else score_entry(block, e, with, e->opens_local, 1, e->opens_mixed);
        }
    }
}

/* The part of the Hessian that is products of scores; with `outer`, minus the squared gradient instead. */
static void add_score_products(const Block *block, const Pass *pass, int outer, double *matrix) {
    const Model *model = pass->model;
    const int n = block->n;
    vd *weight = block->score_weight;
    if (model->n_classes == 1 && !outer) { /* all cancels but r (1 + r) s0 s0' */
        form_zero_scores(block, model, 0, model->n_predictors - 1);
        EACH(v) weight[v] = block->count[v] * block->odds[v] * (1 + block->odds[v]);
        add_score_gram(block, pass, block->scores + n, model->first_local[1], model->local_coefficient,
                       model->n_weight_locals[0], weight, n, matrix);
        return;
    }
    for (int h = 0; h < model->n_classes; h++) {
        const vd *z = array(block, block->posterior, h), *u = array(block, block->missed_weight, h);
        const int first = model->first_local[h];
        form_scores(block, pass, h);
        if (outer) continue;
        EACH(v) {
            weight[v] = block->count[v] * z[v];
            weight[n + v] = block->count[v] * u[v];
            if (pass->by_class) weight[n + v] *= 1 + class_odds(block, h, v);
        }
        add_score_gram(block, pass, block->scores, model->first_local[h + 1] - first,
                       model->local_coefficient + first, model->n_weight_locals[h], weight, 2 * n, matrix);
    }
    for (int c = 0; outer && c < model->n_coefficients; c++) {
        vd *mixed = array(block, block->mixed_scores, 2 * c);
        EACH(v) mixed[v] += mixed[n + v];
    }
    EACH(v) weight[v] = -(weight[n + v] = block->count[v]);
    add_score_gram(block, pass, block->mixed_scores, model->n_coefficients, NULL, 0, weight, outer ? n : 2 * n,
                   matrix);
}

static void export_scores(const Block *block, const Pass *pass) {
    const int n = block->n;
    for (int h = 0; h < pass->model->n_classes; h++) form_scores(block, pass, h);
    for (int c = 0; c < pass->model->n_coefficients; c++) {
        const vd *mixed = array(block, block->mixed_scores, 2 * c);
        vd *target = (vd *)(pass->scores + c * pass->score_pitch + (block->first_row - pass->first_scored));
        EACH(v) target[v] = mixed[v] + mixed[n + v];
    }
}

INLINE Counts working_counts(const Block *block) {
    return (Counts){block->work, array(block, block->work, 1), array(block, block->work, 2)};
}

/* Adds the gradient, and the curvature too if there is a matrix for it. */
static void add_class_terms(const Block *block, const Pass *pass, double *gradient, double *matrix) {
    const int n = block->n;
    const Counts counts = working_counts(block);
    for (int h = 0; h < pass->model->n_classes; h++) {
        const vd *z = array(block, block->posterior, h), *u = array(block, block->missed_weight, h);
        const vd *d = array(block, block->class_residual, h), *prior = array(block, block->prior, h);
        EACH(v) {
            counts.seen[v] = block->count[v] * z[v];
            counts.missed[v] = block->count[v] * u[v];
            counts.weight[v] = block->count[v] * (z[v] - prior[v] + d[v]);
        }
        add_class_gradient(block, pass->model, h, counts, gradient);
        if (matrix) add_class_curvature(block, pass, h, counts, matrix);
    }
}

/* The gradient of the sum of r over rows counted `count` times, at fixed t. */
static void add_missed_gradient(const Block *block, const Pass *pass, const vd *count, double *gradient) {
    const int n = block->n;
    const Counts counts = working_counts(block);
    for (int h = 0; h < pass->model->n_classes; h++) {
        const vd *z = array(block, block->posterior, h), *u = array(block, block->missed_weight, h);
        const vd *d = array(block, block->class_residual, h);
        if (pass->by_class) EACH(v) {
            const vd odds = class_odds(block, h, v);
            counts.seen[v] = counts.weight[v] = count[v] * z[v] * (odds - block->odds[v]);
            counts.missed[v] = counts.seen[v] * odds + count[v] * u[v] * (1 + odds);
        } else EACH(v) {
            const vd total = count[v] * (1 + block->odds[v]);
            counts.seen[v] = splat(0);
            counts.missed[v] = total * u[v];
            counts.weight[v] = total * d[v];
        }
        add_class_gradient(block, pass->model, h, counts, gradient);
    }
}

/* EM's complete data: each class has known counts, so only the class weights tie the classes together. */
static void add_complete_terms(const Block *block, const Pass *pass, double *gradient, double *matrix) {
    const Model *model = pass->model;
    const int n = block->n;
    vd *total = block->odds;
    load_arrays(block, pass->rows, pass->seen_counts, block->seen_weight, model->n_classes);
    load_arrays(block, pass->rows, pass->missed_counts, block->missed_weight, model->n_classes);
    EACH(v) total[v] = block->count[v];
    for (int h = 0; h < model->n_classes && !pass->by_class; h++)
        EACH(v) total[v] += array(block, block->missed_weight, h)[v];
    int n_weights = 0;
    for (int h = 0; h < model->n_classes; h++) {
        const Counts counts = {array(block, block->seen_weight, h), array(block, block->missed_weight, h), block->work};
        const vd *prior = array(block, block->prior, h);
        EACH(v) counts.weight[v] = counts.seen[v] + (pass->by_class ? splat(0) : counts.missed[v]) - total[v] * prior[v];
        add_class_gradient(block, model, h, counts, gradient);
        EACH(v) counts.weight[v] = -total[v] * prior[v];
        add_class_curvature(block, pass, h, counts, matrix);
        form_zero_scores(block, model, h, -1);
        for (int local = 0; local < model->n_weight_locals[h]; local++) {
            const int coefficient = model->local_coefficient[model->first_local[h] + local];
            vd *mixed = array(block, block->mixed_scores, 2 * coefficient);
            for (; n_weights <= coefficient; n_weights++)
                EACH(v) array(block, block->mixed_scores, 2 * n_weights)[v] = splat(0);
            EACH(v) mixed[v] += prior[v] * array(block, block->scores, 2 * local)[n + v];
        }
    }
    add_score_gram(block, pass, block->mixed_scores, n_weights, NULL, 0, total, n, matrix);
}
