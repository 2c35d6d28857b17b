/* A random intercept without interactions: the nodes of each class are summed out first, and leave one class.

   At the node z a list's odds are exp(η) exp(σz), so a node takes no exponential. Along either path, the class's
   score in a predictor is y less the mean of p under the nodes' posterior, and its curvature is the posterior
   covariance of p less the mean of p (1 - p). "sd" is one more predictor, with y = 0 and z Σ (p - y) for its p. So
   the coefficients are visited once a row, and not once a node. */
#include "gram.h"

/* Plain products of chances are exact inside these bounds. Outside them each node is a class, as in capture.h. */
#define MAX_NODE_SHIFT 100 /* of σz */
#define MIN_FOLDED_CHANCE 1e-140

/* For one vector of rows: arrays over the nodes. */
typedef struct {
    int n;
    vd *z, *weight, *factor; /* the rule, and exp(-σz) */
    vd *observed, *missed;   /* q(y) and q(0), and then their posteriors */
    vd *seen, *captures;     /* 1 - q(0), and Σ p */
    vd *work;
    vd *p, *deviation;       /* [predictor] */
} Nodes;

INLINE Nodes nodes_of(const Block *block, const Model *model) {
    const int n = model->n_nodes;
    vd *at = block->by_node, *p = at + NODE_ARRAYS * n, *deviation = p + model->n_predictors * n;
    return (Nodes){n, at, at + n, at + 2 * n, at + 3 * n, at + 4 * n, at + 5 * n, at + 6 * n, at + 7 * n, p, deviation};
}

INLINE void sum_together(const int count, int n, const vd *weight, const vd *arrays, vd *target, int pitch) {
    vd even[3], odd[3]; /* two sums for each, as an addition takes several cycles */
    TOGETHER(k) even[k] = odd[k] = splat(0);
    for (int i = 0; i + 1 < n; i += 2) {
        const vd first = weight[i], second = weight[i + 1];
        TOGETHER(k) even[k] += first * arrays[k * n + i], odd[k] += second * arrays[k * n + i + 1];
    }
    TOGETHER(k) if (n % 2) even[k] += weight[n - 1] * arrays[k * n + n - 1];
    TOGETHER(k) target[k * pitch] = even[k] + odd[k];
}

/* The sums over the nodes of `weight` times each of `count` arrays, into places `pitch` apart. */
static void sum_nodes(int n, const vd *weight, const vd *arrays, int count, vd *target, int pitch) {
    int k = 0;
    for (; k + 3 <= count; k += 3) sum_together(3, n, weight, arrays + k * n, target + k * pitch, pitch);
    if (count - k == 2) sum_together(2, n, weight, arrays + k * n, target + k * pitch, pitch);
    if (count - k == 1) sum_together(1, n, weight, arrays + k * n, target + k * pitch, pitch);
}

/* The chances of capture along a path, and their products. The odds against one at z = 0 wait in the class's means. */
INLINE void form_node_chances(const Block *block, const Model *model, Nodes at, int h, int v, int observed, int zero) {
    const int n = at.n, n_lists = model->n_lists, pitch = block->pitch;
    const vd *central = mean_of(block, model, !observed, h, 0) + v, *y = block->y + v;
    for (int i = 0; i < n; i++) {
        const vd factor = at.factor[i];
        vd q = splat(1), missed = q, seen = splat(0), captures = seen;
        for (int j = 0; j < n_lists; j++) {
            const vd against = central[j * pitch] * factor, p = reciprocal(1 + against), rest = against * p;
            captures += at.p[j * n + i] = p;
            q *= choose(y[j * pitch] > 0, p, rest);
            seen += missed * p, missed *= rest;
        }
        at.captures[i] = captures;
        if (observed) at.observed[i] = vmax(q, splat(MIN_MISSED));
        if (zero) at.missed[i] = vmax(missed, splat(MIN_MISSED)), at.seen[i] = seen;
    }
}

INLINE vd mean_over_nodes(Nodes at, const vd *values) {
    vd mean;
    sum_together(1, at.n, at.weight, values, &mean, 0);
    return mean;
}

/* Of two predictors, l <= k. */
INLINE vd *folded_curvature(const Block *block, const Model *model, int path, int h, int k, int l) {
    const size_t n_pairs = model->n_predictors * (model->n_predictors + 1) / 2;
    return array(block, block->folded_curvature, (2 * h + path) * n_pairs + k * (k + 1) / 2 + l);
}

/* `chance` is the class's, of this path. */
static void form_node_means(const Block *block, const Model *model, Nodes at, int path, int h, int v, vd chance) {
    const int n = at.n, sd = model->n_lists;
    vd *posterior = path ? at.missed : at.observed, captures = splat(0), inverse = reciprocal(chance);
    for (int j = 0; j < sd && !path; j++) captures += array(block, block->y, j)[v];
    EACH(i) {
        posterior[i] *= at.weight[i] * inverse;
        at.p[sd * n + i] = at.z[i] * (at.captures[i] - captures);
    }
    sum_nodes(n, posterior, at.p, sd + 1, mean_of(block, model, path, h, 0) + v, block->pitch);
}

static void form_node_curvature(const Block *block, const Model *model, Nodes at, int path, int h, int v) {
    const int n = at.n, sd = model->n_lists;
    const vd *posterior = path ? at.missed : at.observed;
    vd by_square = splat(0);
    for (int k = 0; k <= sd; k++) {
        const vd mean = mean_of(block, model, path, h, k)[v];
        EACH(i) at.work[i] = posterior[i] * (at.deviation[k * n + i] = at.p[k * n + i] - mean);
        sum_nodes(n, at.work, at.deviation, k + 1, folded_curvature(block, model, path, h, k, 0) + v, block->pitch);
    }
    for (int j = 0; j < sd; j++) {
        vd plain = splat(0), by_z = plain;
        EACH(i) {
            const vd p = at.p[j * n + i], variance = posterior[i] * (p - p * p), moment = variance * at.z[i];
            plain += variance, by_z += moment, by_square += moment * at.z[i];
        }
        folded_curvature(block, model, path, h, j, j)[v] -= plain;
        folded_curvature(block, model, path, h, sd, j)[v] -= by_z;
    }
    folded_curvature(block, model, path, h, sd, sd)[v] -= by_square;
}

/* Leaves what `model_class` does. */
static void fold_class(const Block *block, const Pass *pass, int h, int two_paths) {
    const Model *model = pass->model;
    const Nodes at = nodes_of(block, model);
    const int n = block->n, *sd = entry_range(model, h, model->n_lists);
    const double spread = sd[0] < sd[1] ? pass->coefficients[model->n_coefficients - 1] : 0; /* a zero class has none */
    vd *eta = block->work, *exponent = array(block, block->posterior, h);
    for (int i = 0; i < at.n; i++) {
        at.z[i] = splat(model->nodes[i]), at.weight[i] = splat(model->node_weights[i]);
        at.factor[i] = splat(exp(-spread * model->nodes[i]));
    }
    EACH(v) exponent[v] = splat(0);
    for (int path = 0; path <= two_paths; path++)
        for (int j = 0; j < model->n_lists; j++) {
            vd *against = mean_of(block, model, path, h, j);
            form_logit(block, pass, h, j, path, eta);
            decay(n, eta, against);
            EACH(v) against[v] = choose(eta[v] > 0, against[v], reciprocal(against[v]));
            EACH(v) exponent[v] += 0 * eta[v]; /* a predictor that is not finite must show in the likelihood */
        }
    for (int v = 0; v < n; v++)
        for (int path = 0; path < 2; path++) {
            if (!two_paths && !path) form_node_chances(block, model, at, h, v, 1, 1);
            else if (!path) form_node_chances(block, model, at, h, v, 1, 0);
            else if (two_paths) form_node_chances(block, model, at, h, v, 0, 1);
            const vd chance = mean_over_nodes(at, path ? at.missed : at.observed);
            if (path) {
                array(block, block->class_missed, h)[v] = chance;
                array(block, block->class_seen, h)[v] = vmax(mean_over_nodes(at, at.seen), splat(MIN_SEEN));
            } else array(block, block->seen_weight, h)[v] = reciprocal(chance);
            if (pass->mode != PASS_VALUE) form_node_means(block, model, at, path, h, v, chance);
            if (pass->mode == PASS_HESSIAN) form_node_curvature(block, model, at, path, h, v);
        }
}

/* EM, Farcomeni's truncation and the exports by class all need the nodes one by one. */
INLINE int can_fold(const Pass *pass) {
    const Model *folded = pass->model->folded;
    const Exports *out = &pass->exports;
    return folded && !pass->by_class && pass->mode != PASS_COMPLETE && !out->prior && !out->posterior
           && !out->class_missed && !out->class_seen && !out->capture && !out->first_capture
           && fabs(pass->coefficients[folded->n_coefficients - 1] * folded->nodes[0]) <= MAX_NODE_SHIFT;
}

/* The block's probabilities, and the pass that goes on from them: `folded`, unless some history is too unlikely. */
static const Pass *fold_nodes(const Block *block, const Pass *pass, Pass *folded) {
    const int n = block->n;
    int two_paths = 0;
    vd least = splat(1);
    *folded = *pass;
    folded->model = pass->model->folded;
    for (int j = 0; j < pass->model->n_lists; j++) two_paths |= pass->model->two_paths[j];
    for (int h = 0; h < folded->model->n_classes; h++) fold_class(block, folded, h, two_paths);
    mix_classes(block, folded);
    EACH(v) least = vmin(least, block->p_factor[v]);
    if (-max_lanes(-least) >= MIN_FOLDED_CHANCE) return folded;
    form_probabilities(block, pass, MEANS);
    return pass;
}
