/* The score products of derivatives.h, for models that give each predictor slopes of its own on the same few columns.

   A score is then a predictor's residual times a column. So two predictors have one weight per row, which is summed
   against each product of two columns: about a third of the arithmetic, and no scores to store.

   With A and B per predictor, the weight is B B' - A A'. Inside a class z s s' + u s0 s0' joins it, by giving the
   second predictor A - s and B + s0. */
#include "derivatives.h"

INLINE int has_entries(const Model *model, int h, int k) {
    return entry_range(model, h, k)[0] < entry_range(model, h, k)[1];
}

/* A predictor's A, with its B in the next array. Class -1 is the current class's A - s and B + s0. */
INLINE vd *pair_factors(const Block *block, const Model *model, int h, int k) {
    return array(block, block->pair_factors, 2 * ((size_t)(h + 1) * (model->n_predictors + 1) + k + 1));
}

static void form_pair_factors(const Block *block, const Model *model, int h) {
    const int n = block->n, next = block->pitch;
    const vd *z = array(block, block->posterior, h), *u = array(block, block->missed_weight, h);
    const vd *d = array(block, block->class_residual, h), *prior = array(block, block->prior, h);
    vd *plain = pair_factors(block, model, h, -1), *inside = pair_factors(block, model, -1, -1);
    EACH(v) {
        inside[v] = (plain[v] = z[v]) - 1;
        inside[next + v] = (plain[next + v] = d[v] - prior[v]) + 1;
    }
    for (int k = 0; k < model->n_predictors; k++) {
        const vd *y = array(block, block->y, k), *p = mean_of(block, model, 0, h, k);
        plain = pair_factors(block, model, h, k), inside = pair_factors(block, model, -1, k);
        EACH(v) {
            const vd score = y[v] - p[v], zero_score = -p[v], a = z[v] * score, b = u[v] * zero_score;
            plain[v] = a, plain[next + v] = b;
            inside[v] = a - score, inside[next + v] = b + zero_score;
        }
    }
}

INLINE void add_pair(const Block *block, const vd *first, const vd *second, const vd *products, double *totals) {
    const int n = block->n, next = block->pitch;
    vd sums[PAIR_WIDTH];
    double reduced[8];
    UNROLL for (int i = 0; i < PAIR_WIDTH; i++) sums[i] = splat(0);
    EACH(v) {
        const vd weight = first[next + v] * second[next + v] - first[v] * second[v];
        UNROLL for (int i = 0; i < PAIR_WIDTH; i++) sums[i] += weight * products[v * PAIR_WIDTH + i];
    }
    sum_lanes_4(sums[0], sums[1], sums[2], sums[3], reduced);
    sum_lanes_4(sums[4], sums[5], sums[4], sums[5], reduced + 4);
    UNROLL for (int i = 0; i < PAIR_WIDTH; i++) totals[i] += reduced[i];
}

/* Adds the block to `pair_sums`. The pairs come in the order in which `spread_pair_sums` reads them. */
static void add_pair_products(const Block *block, const Model *model) {
    const int n = block->n;
    for (int i = 0, number = 0; i <= model->n_columns; i++)
        for (int j = 0; j <= i; j++, number++) {
            vd *product = array(block, block->column_products, number - number % PAIR_WIDTH) + number % PAIR_WIDTH;
            const vd *x = array(block, block->x, i), *other = array(block, block->x, j);
            EACH(v) product[v * PAIR_WIDTH] = block->count[v] * x[v] * other[v];
        }
    double *totals = block->pair_sums;
    for (int h = 0; h < model->n_classes; h++) {
        form_pair_factors(block, model, h);
        for (int k = -1; k < model->n_predictors; k++)
            for (int g = 0; g <= h && has_entries(model, h, k); g++)
                for (int l = -1; l < (g < h ? model->n_predictors : k + 1); l++) {
                    if (!has_entries(model, g, l)) continue;
                    const vd *first = pair_factors(block, model, h, k);
                    const vd *second = pair_factors(block, model, g == h && k >= 0 ? -1 : g, l);
                    for (int i = 0; i < model->n_products; i += PAIR_WIDTH, totals += PAIR_WIDTH)
                        add_pair(block, first, second, array(block, block->column_products, i), totals);
                }
    }
}

static void spread_pair(const Model *model, const int *range, const int *other, const double *totals, double *matrix) {
    for (const Entry *e = model->entries + range[0]; e < model->entries + range[1]; e++)
        for (const Entry *f = model->entries + other[0]; f < model->entries + other[1]; f++) {
            const int i = e->column[0], j = f->column[0];
            const double total = totals[i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i] * (range == other ? 0.5 : 1);
            matrix[(size_t)e->coefficient * model->n_coefficients + f->coefficient] += total * e->scale[0] * f->scale[0];
        }
}

/* Moves the sums of all the blocks so far into the matrix. */
static void spread_pair_sums(const Block *block, const Model *model, double *matrix) {
    double *totals = block->pair_sums;
    for (int h = 0; h < model->n_classes; h++)
        for (int k = -1; k < model->n_predictors; k++)
            for (int g = 0; g <= h && has_entries(model, h, k); g++)
                for (int l = -1; l < (g < h ? model->n_predictors : k + 1); l++)
                    if (has_entries(model, g, l)) {
                        spread_pair(model, entry_range(model, h, k), entry_range(model, g, l), totals, matrix);
                        totals += model->n_products;
                    }
    memset(block->pair_sums, 0, (totals - block->pair_sums) * sizeof(double));
}
