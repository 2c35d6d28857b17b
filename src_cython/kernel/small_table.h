/* A small table without covariates. Its rows share every capture probability and cannot fill a vector, so here a
   lane is a value of the coefficients, and the loops run over the rows. No lane ever reads another.

   A row's features are 1 and its terms T(y). A class has a predictor for each: its log-weight, and then η. */
#include "pairs.h"

#define MAX_SMALL_CLASSES 6    /* the Hessian visits every pair of classes */
#define MAX_SMALL_FEATURES 32
#define MAX_SMALL_GROUP 8      /* lists */
#define MAX_SMALL_LOGITS 250.0 /* a class's |η| in all. Within it, plain products of exp(η) keep their digits. */

typedef struct {
    int kept, block_kept; /* what the scratch still holds for these functions, and for those of a block */
    int n_rows, n_features;
    double n_units, *counts;
    int *first_term, *first_row;            /* [row] and [pair of terms], into the next two */
    uint8_t *terms, *rows;                  /* the features that a row has, and the rows that have both of a pair */
    uint8_t *feature_of;                    /* [entry] */
    vd *odds, *mean;                        /* [class][feature]: exp(η), and the mean of a term (0 for the weight) */
    vd *prior, *class_missed, *class_seen;  /* [class] */
    vd *posterior, *weight;                 /* [class][row], and [row] */
    vd *covariance, *cells;                 /* [class][pair within a group], and [cell of a group] */
    vd *moments;                            /* [class, and then the current pair of classes] */
    vd *coefficients, *gradient, *matrix;   /* the matrix, added to its transpose, is the Hessian at a held m */
    vd *missed_score;                       /* the gradient of log φ */
    vd log_p, phi, seen;
} SmallTable;

static int is_small_model(const Model *model) {
    if (model->n_columns || model->runs_by_level || model->is_masked || memchr(model->two_paths, 1, model->n_lists)) return 0;
    return model->n_classes <= MAX_SMALL_CLASSES && model->n_predictors < MAX_SMALL_FEATURES
           && model->max_lists <= MAX_SMALL_GROUP;
}

static int is_small_table(const Model *model, const Rows *rows) {
    return rows->n_rows <= model->block_rows && !rows->inside && !rows->gaps && is_small_model(model);
}

INLINE void *take_bytes(Space *space, size_t n_bytes) { return take(space, n_bytes / sizeof(vd) + 1); }

/* Returns the number of vectors that it takes. The struct itself comes first. */
static size_t lay_out_small(SmallTable *table, const Model *model, double *scratch) {
    const size_t rows = model->block_rows, classes = model->n_classes, size = model->n_coefficients;
    const size_t features = model->n_predictors + 1, pairs = features * (features - 1) / 2;
    Space next = {(vd *)scratch, 0};
    take_bytes(&next, sizeof(SmallTable));
    table->n_features = (int)features;
    table->counts = take_bytes(&next, rows * sizeof(double));
    table->first_term = take_bytes(&next, (rows + 1) * sizeof(int));
    table->first_row = take_bytes(&next, (pairs + 1) * sizeof(int));
    table->terms = take_bytes(&next, rows * features), table->rows = take_bytes(&next, rows * pairs);
    table->feature_of = take_bytes(&next, model->first_entry[classes * features]);
    table->odds = take(&next, classes * features + ABREAST), table->mean = take(&next, classes * features);
    table->prior = take(&next, classes), table->class_missed = take(&next, classes);
    table->class_seen = take(&next, classes);
    table->posterior = take(&next, classes * rows), table->weight = take(&next, rows);
    table->covariance = take(&next, classes * model->n_pairs);
    table->cells = take(&next, (size_t)1 << model->max_lists);
    table->moments = take(&next, (classes + 1) * features * (features + 1));
    table->coefficients = take(&next, size), table->gradient = take(&next, size);
    table->missed_score = take(&next, size), table->matrix = take(&next, size * size);
    return next.used;
}

/* The row's terms as bits. */
static uint32_t terms_of_row(const Model *model, const Rows *rows, int row) {
    uint32_t bits = 0;
    for (int j = 0; j < model->n_lists; j++) bits |= (uint32_t)rows->histories[j * rows->pitch + row] << j;
    for (const Group *group = model->groups; group < model->groups + model->n_groups; group++) {
        const int *terms = model->group_terms + group->first_term;
        uint32_t cell = 0;
        for (int i = 0; i < group->n_lists; i++) cell |= (bits >> terms[i] & 1) << i;
        for (int i = group->n_lists; i < group->n_terms; i++)
            bits |= (uint32_t)!(model->term_mask[terms[i]] & ~cell) << terms[i];
    }
    return bits;
}

static void index_small_table(SmallTable *table, const Model *model, const Rows *rows) {
    uint32_t bits[MAX_BLOCK_ROWS];
    int n = 0, used = 0;
    lay_out_small(table, model, (double *)table);
    table->n_units = 0;
    for (int row = 0; row < rows->n_rows; row++) {
        if (!((table->counts[n] = rows->counts ? rows->counts[row] : 1) > 0)) continue;
        bits[n] = terms_of_row(model, rows, row);
        for (int k = 0; k < model->n_predictors; k++) table->terms[used] = (uint8_t)(k + 1), used += bits[n] >> k & 1;
        table->n_units += table->counts[n];
        table->first_term[++n] = used;
    }
    table->n_rows = n, used = 0;
    for (int k = 0, pair = 0; k < model->n_predictors; k++)
        for (int l = 0; l <= k; l++) {
            for (int row = 0; row < n; row++) table->rows[used] = (uint8_t)row, used += bits[row] >> k & bits[row] >> l & 1;
            table->first_row[++pair] = used;
        }
    for (int i = 0; i < model->n_classes * table->n_features; i++)
        for (int e = model->first_entry[i]; e < model->first_entry[i + 1]; e++)
            table->feature_of[e] = (uint8_t)(i % table->n_features);
    table->kept = REUSE_DATA;
}

/* Returns the largest sum of a class's |η|. */
INLINE vd form_odds(const SmallTable *table, const Model *model) {
    vd *odds = table->odds, reach = splat(0), rounded[ABREAST];
    for (int h = 0, i = 0; h < model->n_classes; h++) {
        vd total = splat(0);
        for (int feature = 0; feature < table->n_features; feature++, i++) {
            vd eta = splat(feature ? 0 : model->class_offsets[h]);
            for (int e = model->first_entry[i]; e < model->first_entry[i + 1]; e++)
                eta += table->coefficients[model->entries[e].coefficient] * model->entries[e].scale[0];
            total += vmax(eta, -eta);
            odds[i] = eta;
        }
        reach = choose(total <= MAX_SMALL_LOGITS, vmax(reach, total), splat(INFINITY));
    }
    for (int i = 0; i < model->n_classes * table->n_features; i += ABREAST) {
        const int count = ABREAST;
        vd x[ABREAST];
        TOGETHER(j) x[j] = choose(reach < INFINITY, vmin(odds[i + j], splat(MAX_SMALL_LOGITS)), splat(0));
        exp_fractions(count, x, rounded);
        TOGETHER(j) odds[i + j] = x[j] * power_of_two(rounded[j]);
    }
    return reach;
}

/* Sets the moments of the group's terms, and returns its normaliser less one. */
static vd weigh_small_group(const SmallTable *table, const Model *model, int h, const Group *group) {
    const int *terms = model->group_terms + group->first_term;
    const uint32_t n_cells = 1U << group->n_lists;
    const vd *odds = table->odds + h * table->n_features + 1;
    vd *mean = table->mean + h * table->n_features + 1, *cells = table->cells;
    vd *covariance = table->covariance + h * model->n_pairs + group->first_pair;
    cells[0] = splat(1);
    for (int i = 0; i < group->n_lists; i++)
        for (uint32_t cell = 0; cell < 1U << i; cell++) cells[cell + (1U << i)] = cells[cell] * odds[terms[i]];
    for (int i = group->n_lists; i < group->n_terms; i++)
        for (uint32_t mask = model->term_mask[terms[i]], cell = mask; cell < n_cells; cell = (cell + 1) | mask)
            cells[cell] *= odds[terms[i]];
    cells[0] = splat(0);
    sum_over_sets(cells, group->n_lists, 1);
    const vd inverse = 1 / (1 + cells[0]);
    for (int i = 0; i < group->n_terms; i++) {
        const uint32_t mask = model->term_mask[terms[i]];
        const vd own = mean[terms[i]] = cells[mask] * inverse;
        for (int j = 0; j <= i; j++) {
            const uint32_t other = model->term_mask[terms[j]];
            *covariance++ = (cells[mask | other] - own * cells[other]) * inverse;
        }
    }
    return cells[0];
}

/* From the coefficients to Σ count log p(y), φ and 1 - φ. The first is NaN in a lane whose logits are too large. */
static void weigh_small_table(SmallTable *table, const Model *model) {
    const int n_classes = model->n_classes, n_rows = table->n_rows, n_features = table->n_features;
    const vd reach = form_odds(table, model);
    vd all_priors = splat(0), phi = all_priors, seen = all_priors, log_p = all_priors;
    for (int h = 0; h < n_classes; h++) all_priors += table->odds[h * n_features];
    for (int row = 0; row < n_rows; row++) table->weight[row] = splat(0);
    for (int h = 0; h < n_classes; h++) {
        const vd *odds = table->odds + h * n_features;
        vd excess = splat(0); /* the normaliser less one */
        for (int j = 0; j < model->n_lists; j++) {
            if (model->group_of[j] >= 0) continue;
            table->mean[h * n_features + j + 1] = odds[j + 1] * reciprocal(1 + odds[j + 1]);
            excess += odds[j + 1] * (1 + excess);
        }
        for (int g = 0; g < model->n_groups; g++) excess += weigh_small_group(table, model, h, model->groups + g) * (1 + excess);
        const vd prior = table->prior[h] = odds[0] / all_priors, missed = table->class_missed[h] = 1 / (1 + excess);
        phi += prior * missed;
        seen += prior * (table->class_seen[h] = excess * missed);
        for (int row = 0; row < n_rows; row++) {
            vd joint = prior * missed;
            for (int i = table->first_term[row]; i < table->first_term[row + 1]; i++) joint *= odds[table->terms[i]];
            table->weight[row] += table->posterior[h * n_rows + row] = joint;
        }
    }
    for (int row = 0; row < n_rows; row++) {
        const vd inverse = reciprocal(table->weight[row]);
        log_p += table->counts[row] * vlog_normal(table->weight[row]);
        for (int h = 0; h < n_classes; h++) table->posterior[h * n_rows + row] *= inverse;
    }
    table->log_p = choose(reach < INFINITY, log_p, splat(NAN)), table->phi = phi, table->seen = seen;
}
