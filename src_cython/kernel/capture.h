/* The capture models and their mixture: from coefficients to the probabilities of a block of rows. */
#include "absent.h"

#define NOT_AT_RISK (-200.0) /* the logit of a list that is skipped. Squares of its chance are still of normal size. */

enum { NORMALISERS = 1, MEANS = 2 };

static void form_predictor(const Block *block, const Pass *pass, int h, int k, int path, double constant, vd *eta) {
    const int n = block->n, *range = entry_range(pass->model, h, k);
    const Entry *entry = pass->model->entries + range[0], *end = pass->model->entries + range[1];
    int started = 0;
    do { /* two columns at a time halves the loads and stores of eta */
        const vd *x[2] = {block->x, block->x};
        double slope[2] = {0, 0};
        for (int taken = 0; entry < end && (taken < 2 || !entry->column[path]); entry++) {
            const double value = pass->coefficients[entry->coefficient] * entry->scale[path];
            if (entry->column[path]) {
                x[taken] = array(block, block->x, entry->column[path]);
                slope[taken++] = value;
            } else constant += value;
        }
        if (started) EACH(v) eta[v] += constant + slope[0] * x[0][v] + slope[1] * x[1][v];
        else EACH(v) eta[v] = constant + slope[0] * x[0][v] + slope[1] * x[1][v];
        started = 1;
        constant = 0;
    } while (entry < end);
}

/* The predictor of an independent list. */
INLINE void form_logit(const Block *block, const Pass *pass, int h, int j, int path, vd *eta) {
    const int n = block->n;
    form_predictor(block, pass, h, j, path, 0, eta);
    if (!can_be_skipped(pass->model, j, path)) return;
    const vd *skipped = array(block, block->skipped[path], j);
    EACH(v) eta[v] = choose(skipped[v] > 0, splat(NOT_AT_RISK), eta[v]);
}

/* One class's probabilities in the making, in a form that takes no logarithm and cannot underflow:
   q(y) = exp(exponent) / divisor, and q(0) = exp(zero_exponent) / (1 + excess). */
typedef struct {
    vd *exponent, *divisor, *zero_exponent, *excess;
} Factors;

/* With e = exp(-|η|), a Bernoulli probability is exp(yη - max(η, 0)) / (1 + e). */
INLINE void add_bernoulli(int n, const vd *eta, const vd *decayed, const vd *y, Factors f, int observed, int zero,
                          vd *mean) {
    EACH(v) {
        const vd logit = eta[v], largest = vmax(logit, splat(0)), e = decayed[v], sum = 1 + e;
        if (observed) {
            f.exponent[v] += y[v] * logit - largest;
            f.divisor[v] *= sum;
        }
        if (zero) {
            f.zero_exponent[v] -= largest;
            f.excess[v] = f.excess[v] * sum + e;
        }
        if (mean) mean[v] = choose(logit > 0, splat(1), e) * reciprocal(sum);
    }
}

/* The independent lists from `first` on, as many as fill the batch: their exps then run as one long array.
   Returns the next list. */
static int add_lists(const Block *block, const Pass *pass, int h, int first, Factors f, int level) {
    const Model *model = pass->model;
    const int n = block->n;
    vd *eta = block->batch, *decayed = block->batch + BATCH_VECTORS;
    int end = first, used = 0;
    for (; end < model->n_lists && used + (1 + model->two_paths[end]) * n <= BATCH_VECTORS; end++)
        for (int path = 0; model->group_of[end] < 0 && path <= model->two_paths[end]; path++, used += n)
            form_logit(block, pass, h, end, path, eta + used);
    decay(used, eta, decayed);
    for (int j = first; j < end; j++)
        for (int path = 0; model->group_of[j] < 0 && path <= model->two_paths[j]; path++, eta += n, decayed += n) {
            const vd *y = array(block, block->y, j);
            vd *mean = level == MEANS ? mean_of(block, model, path, h, j) : NULL;
            if (!model->two_paths[j]) add_bernoulli(n, eta, decayed, y, f, 1, 1, mean);
            else if (path == 0) add_bernoulli(n, eta, decayed, y, f, 1, 0, mean);
            else add_bernoulli(n, eta, decayed, y, f, 0, 1, mean);
        }
    return end;
}

/* The normaliser of one vector of rows, exp(largest) * (1 + rest), and the moments of the group's terms. */
static void enumerate_group(const Block *block, const Model *model, int h, const Group *group, int v, int level,
                            GroupMemo *memo) {
    const int *terms = model->group_terms + group->first_term;
    const size_t n_cells = (size_t)1 << group->n_lists;
    vd *cells = block->cells;
    for (size_t cell = 0; cell < n_cells; cell++) cells[cell] = splat(0);
    for (int i = 0; i < group->n_terms; i++) cells[model->term_mask[terms[i]]] += array(block, block->eta, i)[v];
    sum_over_sets(cells, group->n_lists, 0);
    Normaliser whole;
    weigh_cells(cells, group->n_lists, 1, &whole);
    *memo = (GroupMemo){whole.largest, whole.rest, level, v};
    if (level != MEANS) return;
    sum_over_sets(cells, group->n_lists, 1);
    const vd inverse = 1 / cells[0];
    vd *covariance = covariance_of(block, model, 0, h, group) + v;
    for (int i = 0; i < group->n_terms; i++) {
        const uint32_t mask = model->term_mask[terms[i]];
        const vd mean = group_mean(block, model, h, group, terms[i])[v] = cells[mask] * inverse;
        for (int j = 0; j <= i; j++, covariance += block->pitch) {
            const uint32_t other = model->term_mask[terms[j]];
            *covariance = (cells[mask | other] - mean * cells[other]) * inverse;
        }
    }
}

static void copy_moments(const Block *block, const Model *model, int h, const Group *group, int from, int to) {
    vd *covariance = covariance_of(block, model, 0, h, group);
    for (int i = 0; i < group->n_terms; i++) {
        vd *mean = group_mean(block, model, h, group, model->group_terms[group->first_term + i]);
        mean[to] = mean[from];
        for (int j = 0; j <= i; j++, covariance += block->pitch) covariance[to] = covariance[from];
    }
}

/* For one vector of rows, puts Z(y) and Z(0) above the whole group's Z. */
INLINE void add_absent(const Block *block, const Model *model, int h, const Group *group, const int n_absent, int v,
                       int level, Factors f, const GroupMemo *whole) {
    Normaliser paths[2];
    UNROLL for (int path = 0; path < 2; path++) form_absent_cells(block, model, group, n_absent, path, v);
    weigh_cells(block->cells, n_absent, 2, paths);
    UNROLL for (int path = 0; path < 2; path++)
        if (level == MEANS) condition_moments(block, model, h, group, n_absent, path, v);
    const Normaliser seen = paths[0], zero = paths[1];
    const vd rest = (whole->rest - zero.rest) * reciprocal(1 + zero.rest);
    f.exponent[v] += seen.largest - whole->largest;
    f.zero_exponent[v] += zero.largest - whole->largest;
    f.divisor[v] *= (1 + whole->rest) * reciprocal(1 + seen.rest);
    f.excess[v] = f.excess[v] * (1 + rest) + rest;
}

static void add_group(const Block *block, const Pass *pass, int h, int number, Factors f, int level) {
    const Model *model = pass->model;
    const Group *group = model->groups + number;
    const int n = block->n, *terms = model->group_terms + group->first_term;
    GroupMemo *memo = block->memos + (size_t)h * model->n_groups + number;
    vd *memo_eta = block->memo_eta + (size_t)h * model->n_predictors;
    for (int i = 0; i < group->n_terms; i++) {
        vd *eta = array(block, block->eta, i), *y = array(block, block->y, terms[i]);
        form_predictor(block, pass, h, terms[i], 0, 0, eta);
        if (!group->n_absent) EACH(v) f.exponent[v] += y[v] * eta[v];
    }
    EACH(v) {
        int known = memo->level >= level;
        for (int i = 0; known && i < group->n_terms; i++)
            known = all_equal(memo_eta[terms[i]], array(block, block->eta, i)[v]);
        if (!known) {
            if (group->n_lists > 10 && lccr_is_interrupted(pass->interruption)) return;
            for (int i = 0; i < group->n_terms; i++) memo_eta[terms[i]] = array(block, block->eta, i)[v];
            enumerate_group(block, model, h, group, v, level, memo);
        } else if (level == MEANS) copy_moments(block, model, h, group, (int)memo->slot, v);
        if (group->n_absent) { /* one is the usual number, and its loops can be unrolled */
            if (group->n_absent == 1) add_absent(block, model, h, group, 1, v, level, f, memo);
            else add_absent(block, model, h, group, group->n_absent, v, level, f, memo);
            continue;
        }
        f.exponent[v] -= memo->largest;
        f.zero_exponent[v] -= memo->largest;
        f.divisor[v] *= 1 + memo->rest;
        f.excess[v] = f.excess[v] * (1 + memo->rest) + memo->rest;
    }
}

/* Leaves q(0) and 1 - q(0), and q(y) as exp(posterior) / seen_weight for mix_classes to finish. */
static void model_class(const Block *block, const Pass *pass, int h, int level) {
    const Model *model = pass->model;
    const int n = block->n;
    const Factors f = {array(block, block->posterior, h), array(block, block->seen_weight, h),
                       array(block, block->class_missed, h), array(block, block->class_seen, h)};
    EACH(v) {
        f.exponent[v] = f.zero_exponent[v] = f.excess[v] = splat(0);
        f.divisor[v] = splat(1);
    }
    for (int j = 0; j < model->n_lists;) j = add_lists(block, pass, h, j, f, level);
    for (int number = 0; number < model->n_groups; number++) add_group(block, pass, h, number, f, level);
    decay(n, f.zero_exponent, f.zero_exponent);
    EACH(v) {
        /* The exponent is zero unless a capture is likely, so 1 - q(0) keeps its digits when it is tiny. */
        const vd top = f.zero_exponent[v], inverse = reciprocal(1 + f.excess[v]);
        const vd seen = vmax((f.excess[v] + (1 - top)) * inverse, splat(MIN_SEEN));
        f.zero_exponent[v] = vmax(top * inverse, splat(MIN_MISSED));
        f.excess[v] = seen;
        if (pass->by_class) f.divisor[v] *= seen;
    }
}

/* Leaves p(y) as exp(log_p) * p_factor. */
static void mix_classes(const Block *block, const Pass *pass) {
    const int n = block->n, n_classes = pass->model->n_classes;
    vd *max_prior = array(block, block->work, 0), *max_joint = array(block, block->work, 1);
    vd *prior_sum = array(block, block->work, 2), *joint_sum = array(block, block->work, 3);
    if (n_classes == 1) {
        EACH(v) {
            block->log_p[v] = block->posterior[v];
            block->p_factor[v] = reciprocal(block->seen_weight[v]);
            block->prior[v] = block->posterior[v] = splat(1);
            block->phi[v] = block->class_missed[v];
            block->seen[v] = block->class_seen[v];
        }
        return;
    }
    EACH(v) {
        max_prior[v] = max_joint[v] = splat(-INFINITY);
        prior_sum[v] = joint_sum[v] = block->phi[v] = block->seen[v] = splat(0);
    }
    for (int h = 0; h < n_classes; h++) {
        vd *prior = array(block, block->prior, h), *joint = array(block, block->posterior, h);
        form_predictor(block, pass, h, -1, 0, pass->model->class_offsets[h], prior);
        EACH(v) {
            max_prior[v] = vmax(max_prior[v], prior[v]);
            max_joint[v] = vmax(max_joint[v], joint[v] += prior[v]);
        }
    }
    for (int h = 0; h < n_classes; h++) {
        vd *prior = array(block, block->prior, h), *joint = array(block, block->posterior, h);
        const vd *divisor = array(block, block->seen_weight, h);
        vd *pair = block->batch;
        EACH(v) {
            pair[v] = prior[v] - max_prior[v];
            pair[n + v] = joint[v] - max_joint[v];
        }
        decay(2 * n, pair, pair);
        EACH(v) {
            prior_sum[v] += prior[v] = pair[v];
            joint_sum[v] += joint[v] = pair[n + v] * reciprocal(divisor[v]);
        }
    }
    EACH(v) {
        prior_sum[v] = reciprocal(prior_sum[v]);
        block->log_p[v] = max_joint[v] - max_prior[v];
        block->p_factor[v] = joint_sum[v] * prior_sum[v];
        joint_sum[v] = reciprocal(joint_sum[v]);
    }
    for (int h = 0; h < n_classes; h++) {
        vd *prior = array(block, block->prior, h), *joint = array(block, block->posterior, h);
        const vd *missed = array(block, block->class_missed, h), *seen = array(block, block->class_seen, h);
        EACH(v) {
            const vd weight = prior[v] *= prior_sum[v];
            joint[v] *= joint_sum[v];
            block->phi[v] += weight * missed[v];
            block->seen[v] += weight * seen[v];
        }
    }
}

static void form_probabilities(const Block *block, const Pass *pass, int level) {
    for (int h = 0; h < pass->model->n_classes; h++) model_class(block, pass, h, level);
    mix_classes(block, pass);
}
