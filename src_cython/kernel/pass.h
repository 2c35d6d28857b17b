/* One pass over a range of rows. Each isa_*.c includes this once, for its own vector width. */
#include "shares.h"

/* The sum of count * log(values). With one unit a row, four values share a logarithm where they cannot
   overflow together. The values are positive and of normal size. */
static double sum_logs(const Block *block, const Rows *rows, const vd *values) {
    const int n = block->n;
    vd total = splat(0);
    int v = 0;
    for (; !rows->counts && v + 4 < n + (block->n_rows % LANES == 0); v += 4) {
        const vd a = values[v], b = values[v + 1], c = values[v + 2], d = values[v + 3];
        if (max_lanes(-vmin(vmin(a, b), vmin(c, d))) > -1e-70 || max_lanes(vmax(vmax(a, b), vmax(c, d))) > 1e70) break;
        total += vlog_normal((a * b) * (c * d));
    }
    for (; v < n; v++) total += block->count[v] * vlog_normal(values[v]);
    return sum_lanes(total);
}

/* For each part of the population, the sums of log(1 - tφ), of r = tφ / (1 - tφ) and of r (1 + r). */
static void add_shares(const Block *block, const Pass *pass, double *sums) {
    const int n = block->n;
    if (pass->by_class) split_unit(block, pass);
    for (int part = 0; part <= (pass->rows->inside != NULL); part++, sums += PART_SUMS) {
        const double t = pass->t[part], one_minus_t = pass->one_minus_t[part];
        vd missed = splat(0), variance = missed, phi_sum = missed, max_phi = missed, min_seen = splat(1);
        double totals[4];
        EACH(v) {
            vd count = block->count[v];
            if (pass->rows->inside) count = choose(block->inside[v] == (double)part, count, splat(0));
            const vd phi = choose(count > 0, block->phi[v], splat(0));
            const vd seen = choose(count > 0, block->seen[v], splat(1));
            /* A t past 1 / φ gives nonsense here; the caller sees that from the largest φ. */
            const vd rest = block->work[v] = vmax(seen + one_minus_t * phi, splat(MIN_SEEN));
            vd odds = t * phi * reciprocal(rest);
            if (pass->by_class) odds = block->odds[v];
            missed += count * odds;
            variance += count * odds * (1 + odds);
            phi_sum += count * phi;
            max_phi = vmax(max_phi, phi);
            min_seen = vmin(min_seen, seen);
        }
        sum_lanes_4(splat(0), missed, variance, phi_sum, totals);
        if (!pass->by_class) totals[0] = sum_logs(block, pass->rows, block->work);
        for (int i = 0; i < 4; i++) sums[SUM_LOG_REST + i] += totals[i];
        sums[MAX_PHI] = max_lanes(vmax(max_phi, splat(sums[MAX_PHI])));
        sums[MAX_MINUS_SEEN] = max_lanes(vmax(-min_seen, splat(sums[MAX_MINUS_SEEN])));
    }
}

static void export_rows(const Block *block, const Pass *pass) {
    const Model *model = pass->model;
    const Rows *rows = pass->rows;
    const Exports *out = &pass->exports;
    store_arrays(block, rows, block->phi, pass->phi, 1);
    store_arrays(block, rows, block->seen, pass->seen, 1);
    if (out->log_p) {
        const int n = block->n;
        EACH(v) block->work[v] = block->log_p[v] + vlog_normal(block->p_factor[v]);
        store_arrays(block, rows, block->work, out->log_p, 1);
    }
    store_arrays(block, rows, block->prior, out->prior, model->n_classes);
    store_arrays(block, rows, block->posterior, out->posterior, model->n_classes);
    store_arrays(block, rows, block->class_missed, out->class_missed, model->n_classes);
    store_arrays(block, rows, block->class_seen, out->class_seen, model->n_classes);
    for (int path = 0; path < 2; path++) {
        double *target = path ? out->first_capture : out->capture;
        for (int h = 0; target && h < model->n_classes; h++)
            for (int j = 0; j < model->n_lists; j++, target += rows->pitch)
                store_arrays(block, rows, mean_of(block, model, path, h, j), target, 1);
    }
}

INLINE int by_pairs(const Pass *pass) {
    return pass->mode == PASS_HESSIAN && pass->model->n_products && !pass->by_class;
}

static void run_block(const Block *block, const Pass *pass, double *sums) {
    const Model *model = pass->model;
    const int n = block->n, mode = pass->mode, size = model->n_coefficients;
    double *gradient = sums + SCALAR_SUMS, *cross_derivative = gradient + size;
    double *matrix = gradient + 3 * (size_t)size;
    if (pass->reuse == REUSE_NOTHING) load_counts(block, pass->rows);
    if (mode == PASS_SHARES) {
        load_arrays(block, pass->rows, pass->phi, block->phi, 1);
        load_arrays(block, pass->rows, pass->seen, block->seen, 1);
        add_shares(block, pass, sums);
        return;
    }
    if (pass->reuse == REUSE_NOTHING) load_data(block, model, pass->rows);
    Pass folded;
    if (can_fold(pass)) pass = fold_nodes(block, pass, &folded);
    else if (pass->reuse != REUSE_PROBABILITIES) {
        const int value_alone = mode == PASS_VALUE && pass->rows->n_rows > model->block_rows
                                && !pass->exports.capture && !pass->exports.first_capture;
        form_probabilities(block, pass, value_alone ? NORMALISERS : MEANS);
    }
    if (mode == PASS_VALUE || pass->with_value) {
        vd total = splat(0);
        EACH(v) total += block->count[v] * block->log_p[v];
        sums[SUM_LOG_P] += sum_lanes(total) + sum_logs(block, pass->rows, block->p_factor);
        export_rows(block, pass);
        add_shares(block, pass, sums);
    } else if (mode == PASS_HESSIAN) add_shares(block, pass, sums); /* V cancels against the Hessian, so needs its t */
    if (mode == PASS_COMPLETE) add_complete_terms(block, pass, gradient, matrix);
    else if (mode == PASS_SCORES) {
        split_unit(block, pass);
        export_scores(block, pass);
    } else if (mode != PASS_VALUE) {
        split_unit(block, pass);
        if (mode == PASS_EXPECTED)
            EACH(v) block->count[v] *= vexp(block->log_p[v]) * block->p_factor[v] / (pass->by_class ? splat(1) : block->seen[v]);
        if (mode <= PASS_HESSIAN) add_class_terms(block, pass, gradient, mode == PASS_HESSIAN ? matrix : NULL);
        if (by_pairs(pass)) add_pair_products(block, model);
        else if (mode >= PASS_HESSIAN) add_score_products(block, pass, mode != PASS_HESSIAN, matrix);
        if (mode != PASS_GRADIENT && mode != PASS_EXPECTED)
            add_missed_gradient(block, pass, block->count, cross_derivative);
        if (mode == PASS_HESSIAN && pass->rows->inside) {
            EACH(v) block->score_weight[v] = block->count[v] * block->inside[v];
            add_missed_gradient(block, pass, block->score_weight, cross_derivative + size);
        }
    }
}

static void run_blocks(const Pass *pass, int64_t first_row, int64_t end_row, double *scratch, double *sums) {
    const int block_rows = pass->model->block_rows;
    Block block;
    lay_out(&block, pass->model, scratch);
    for (block.first_row = first_row; block.first_row < end_row; block.first_row += block_rows) {
        if (block.first_row > first_row && lccr_is_interrupted(pass->interruption)) return;
        block.n_rows = end_row - block.first_row < block_rows ? (int)(end_row - block.first_row) : block_rows;
        block.n = (block.n_rows + LANES - 1) / LANES;
        run_block(&block, pass, sums);
    }
    if (by_pairs(pass)) spread_pair_sums(&block, pass->model, sums + SCALAR_SUMS + 3 * pass->model->n_coefficients);
}

/* In doubles. A model that can have a small table keeps that first, and a block after it. */
static size_t small_scratch_size(const Model *model) {
    SmallTable table;
    return is_small_model(model) ? lay_out_small(&table, model, NULL) * LANES : 0;
}

static size_t scratch_size(const Model *model) {
    Block block;
    return small_scratch_size(model) + lay_out(&block, model, NULL) * LANES;
}

INLINE int suits_small_table(const Pass *pass) {
    static const Exports none;
    return pass->mode <= PASS_HESSIAN && !pass->by_class && !memcmp(&pass->exports, &none, sizeof(Exports));
}

static void run(const Pass *pass, int64_t first_row, int64_t end_row, double *scratch, double *sums) {
    Pass own = *pass;
    if (is_small_table(pass->model, pass->rows)) { /* either way can reuse only what it left itself */
        SmallTable *table = (SmallTable *)scratch;
        if (table->kept > pass->reuse) table->kept = pass->reuse;
        if (table->block_kept > pass->reuse) table->block_kept = pass->reuse;
        if (suits_small_table(pass) && run_small_table(table, pass, sums)) return;
        own.reuse = table->block_kept;
        if (pass->mode != PASS_SHARES) table->block_kept = REUSE_PROBABILITIES;
    }
    run_blocks(&own, first_row, end_row, scratch + small_scratch_size(pass->model), sums);
}

static double dot(const double *a, const double *b, int length) {
    const int n = length / LANES;
    vd sum = splat(0);
    EACH(v) sum += ((const vd *)a)[v] * ((const vd *)b)[v];
    double total = sum_lanes(sum);
    for (int i = n * LANES; i < length; i++) total += a[i] * b[i];
    return total;
}

static void exp_in_place(double *values, int64_t length) {
    for (int64_t v = 0; v < length / LANES; v++) ((vd *)values)[v] = vexp(((vd *)values)[v]);
}

static void log_in_place(double *values, int64_t length) {
    for (int64_t v = 0; v < length / LANES; v++) ((vd *)values)[v] = vlog(((vd *)values)[v]);
}

const Kernel KERNEL = {KERNEL_NAME, scratch_size, run, dot, exp_in_place, log_in_place, gram,
                       form_shares, add_share_derivatives,
                       LANES, is_small_table, lanes_scratch_size, evaluate_lanes, propose_in_lanes};
