/* A block of rows in scratch memory: one short array for each quantity, the rows running fastest. */
#include "vector.h"

#define EACH(v) TWO_AT_A_TIME for (int v = 0; v < n; v++)
#define BATCH_VECTORS (2 * MAX_BLOCK_ROWS / LANES) /* room for a list's two paths in a whole block */
#define NODE_ARRAYS 8                              /* of nodes.h, besides two for each predictor */

/* The last result for one class and group, kept because the rows of a stratum share it. */
typedef struct {
    vd largest, rest;
    int64_t level, slot;
} GroupMemo;

typedef struct {
    int n;     /* vectors in use */
    int pitch; /* vectors from one array to the next */
    int n_rows;
    int64_t first_row;
    vd *count, *inside, *x, *y;                         /* x: [column]; y: [predictor] */
    vd *skipped[2];                                     /* [path][list]: 1 where the unit is not at risk */
    vd *open;                                           /* [predictor]: y, leaving out the lists that are ever absent */
    vd *p[2];                                           /* [path][class][predictor]: the mean of y */
    vd *plain_means;                                    /* [class][predictor]: E[T], where absent.h changes `p` */
    vd *covariance;                                     /* [class][pair]; then absent.h's, given each path */
    vd *prior, *posterior, *class_missed, *class_seen;  /* [class] */
    vd *seen_weight, *missed_weight, *class_residual;   /* [class], for the derivatives */
    vd *log_p, *p_factor, *phi, *seen, *odds;
    vd *eta;                                            /* [term of a group] */
    vd *work;                                           /* four arrays */
    vd *scores, *mixed_scores, *score_weight, *strip;   /* of double length, a half for each path */
    vd *batch;                                          /* twice BATCH_VECTORS */
    vd *pair_factors, *column_products;                 /* for pairs.h */
    double *pair_sums;
    vd *by_node, *folded_curvature;                     /* for nodes.h */
    vd *cells, *memo_eta;
    GroupMemo *memos;
} Block;

typedef struct {
    vd *first; /* NULL while only measuring */
    size_t used;
} Space;

INLINE vd *take(Space *space, size_t n_vectors) {
    space->used += n_vectors;
    return space->first ? space->first + (space->used - n_vectors) : NULL;
}

/* Returns the number of vectors that the block takes. */
INLINE size_t lay_out(Block *block, const Model *model, double *scratch) {
    /* The odd pitch keeps the arrays from sharing cache sets. */
    const size_t pitch = model->block_rows / LANES | 1, classes = model->n_classes;
    const size_t predictors = model->n_predictors;
    Space next = {(vd *)scratch, 0};
    block->pitch = (int)pitch;
    vd **single[] = {&block->count, &block->inside, &block->log_p, &block->p_factor,
                     &block->phi,   &block->seen,   &block->odds};
    UNROLL for (int i = 0; i < 7; i++) *single[i] = take(&next, pitch);
    vd **by_class[] = {&block->prior, &block->posterior, &block->class_missed, &block->class_seen,
                       &block->seen_weight, &block->missed_weight, &block->class_residual};
    UNROLL for (int i = 0; i < 7; i++) *by_class[i] = take(&next, pitch * classes);
    block->x = take(&next, pitch * (model->n_columns + 1));
    block->y = take(&next, pitch * (predictors + 1)); /* the last stays zero, for nodes.h */
    block->work = take(&next, pitch * 4);
    block->eta = take(&next, pitch * (model->max_terms + 1));
    block->batch = take(&next, 2 * BATCH_VECTORS);
    block->score_weight = take(&next, 2 * pitch);
    block->strip = take(&next, 2 * pitch * 4);
    block->scores = take(&next, 2 * pitch * model->max_locals);
    block->mixed_scores = take(&next, 2 * pitch * model->n_coefficients);
    block->p[0] = take(&next, pitch * classes * predictors);
    block->p[1] = take(&next, pitch * classes * predictors);
    const size_t masked = model->is_masked ? pitch : 0;
    block->covariance = take(&next, (pitch + 2 * masked) * classes * model->n_pairs);
    block->plain_means = take(&next, model->n_groups ? masked * classes * predictors : 0);
    block->open = take(&next, masked * predictors);
    block->skipped[1] = take(&next, masked * model->n_lists);
    block->skipped[0] = model->has_losses ? take(&next, masked * model->n_lists) : block->skipped[1];
    const size_t paired = model->n_products ? (classes + 1) * (predictors + 1) : 0;
    block->pair_factors = take(&next, pitch * 2 * paired);
    block->column_products = take(&next, pitch * model->n_products);
    block->pair_sums = (double *)take(&next, paired * paired / 2 * model->n_products / LANES + 1);
    const Model *folded = model->folded;
    const size_t folded_pairs = folded ? folded->n_classes * (predictors + 1) * (predictors + 2) : 0;
    block->by_node = take(&next, folded ? folded->n_nodes * (NODE_ARRAYS + 2 * (predictors + 1)) : 0);
    block->folded_curvature = take(&next, pitch * folded_pairs);
    block->cells = take(&next, (size_t)(1 + model->is_masked) << model->max_lists);
    block->memo_eta = take(&next, model->n_groups ? classes * predictors : 0);
    block->memos = (GroupMemo *)take(&next, classes * model->n_groups * sizeof(GroupMemo) / sizeof(vd) + 1);
    return next.used;
}

INLINE vd *array(const Block *block, vd *first, size_t number) { return first + number * block->pitch; }

INLINE vd *mean_of(const Block *block, const Model *model, int path, int h, int k) {
    return array(block, block->p[path && model->two_paths[k]], (size_t)h * model->n_predictors + k);
}

INLINE vd *group_mean(const Block *block, const Model *model, int h, const Group *group, int k) {
    return array(block, group->n_absent ? block->plain_means : block->p[0], (size_t)h * model->n_predictors + k);
}

/* Of a group's pairs of terms. `given` is 0 for none, or 1 + a path. */
INLINE vd *covariance_of(const Block *block, const Model *model, int given, int h, const Group *group) {
    return array(block, block->covariance, ((size_t)given * model->n_classes + h) * model->n_pairs + group->first_pair);
}

INLINE int can_be_skipped(const Model *model, int j, int path) {
    return model->ever_absent[j] || (model->has_losses && !path);
}

INLINE const int *entry_range(const Model *model, int h, int k) {
    return model->first_entry + (size_t)h * (model->n_predictors + 1) + k + 1;
}

/* Spare lanes repeat the last row, with count zero, so they never hold a value that the data does not. */
INLINE void repeat_last(const Block *block, double *values) {
    for (int i = block->n_rows; i < block->n * LANES; i++) values[i] = values[block->n_rows - 1];
}

static void load_bytes(const Block *block, const uint8_t *restrict bytes, vd *target) {
    double *restrict values = (double *)target;
    const int n_rows = block->n_rows, whole = n_rows / LANES;
    for (int v = 0; v < whole; v++) target[v] = from_bytes(bytes + v * LANES);
    for (int i = whole * LANES; i < n_rows; i++) values[i] = bytes[i];
    repeat_last(block, values);
}

#define COPY_STRIDED(type)                                     \
    for (int i = 0; i < n_rows; i++) {                         \
        type value;                                            \
        memcpy(&value, data + i * stride, sizeof(type));       \
        values[i] = value;                                     \
    }

static void load_column(const Block *block, const Column *column, vd *target) {
    const ptrdiff_t stride = column->stride;
    const char *data = column->data + block->first_row * stride;
    const int n = block->n, n_rows = block->n_rows;
    double *values = (double *)target;
    if (column->type == UINT8 && stride == 1) load_bytes(block, (const uint8_t *)data, target);
    else if (column->type == UINT8) COPY_STRIDED(uint8_t)
    else if (column->type == FLOAT32) COPY_STRIDED(float)
    else if (stride == sizeof(double)) memcpy(values, data, n_rows * sizeof(double));
    else COPY_STRIDED(double)
    repeat_last(block, values);
    const double centre = column->centre, inverse_spread = column->inverse_spread;
    if (centre != 0 || inverse_spread != 1) EACH(v) target[v] = (target[v] - centre) * inverse_spread;
}

static void load_counts(const Block *block, const Rows *rows) {
    const int n = block->n;
    double *count = (double *)block->count;
    if (rows->counts) memcpy(count, rows->counts + block->first_row, block->n_rows * sizeof(double));
    else EACH(v) block->count[v] = splat(1);
    for (int i = block->n_rows; i < n * LANES; i++) count[i] = 0;
    if (rows->inside) load_bytes(block, rows->inside + block->first_row, block->inside);
}

/* Takes the histories' codes apart, and leaves y as 0 or 1. */
static void read_masks(const Block *block, const Model *model) {
    const int n = block->n;
    vd *gone = block->work;
    EACH(v) gone[v] = splat(0);
    for (int j = 0; j < model->n_lists; j++) {
        vd *y = array(block, block->y, j), *absent = array(block, block->skipped[1], j);
        vd *skipped = array(block, block->skipped[0], j);
        if (can_be_skipped(model, j, 0)) EACH(v) {
            const vd code = y[v];
            absent[v] = choose(code == (double)ABSENT, splat(1), splat(0));
            skipped[v] = vmax(absent[v], gone[v]);
            gone[v] = choose(code > (double)LOST, splat(1), gone[v]);
            y[v] = vmin(code, splat(1)) - absent[v];
        }
    }
}

/* The product of y over a term's lists: all of them, or those that always operate. */
static void multiply_lists(const Block *block, const Model *model, int k, int of_all, vd *product) {
    const Group *group = model->groups + model->group_of[k];
    const int n = block->n, *lists = model->group_terms + group->first_term;
    EACH(v) product[v] = splat(1);
    for (int bit = 0; bit < group->n_lists; bit++) {
        const vd *y = array(block, block->y, lists[bit]);
        if (model->term_mask[k] >> bit & 1 && (of_all || !model->ever_absent[lists[bit]])) EACH(v) product[v] *= y[v];
    }
}

static void load_data(const Block *block, const Model *model, const Rows *rows) {
    const int n = block->n;
    EACH(v) block->x[v] = splat(1);
    for (int c = 0; c < model->n_columns; c++) load_column(block, rows->columns + c, array(block, block->x, c + 1));
    for (int j = 0; j < model->n_lists; j++)
        load_bytes(block, rows->histories + j * rows->pitch + block->first_row, array(block, block->y, j));
    if (model->is_masked) read_masks(block, model);
    for (int k = model->n_lists; k < model->n_predictors; k++) multiply_lists(block, model, k, 1, array(block, block->y, k));
    for (int k = 0; model->is_masked && k < model->n_predictors; k++)
        if (model->group_of[k] >= 0) multiply_lists(block, model, k, 0, array(block, block->open, k));
}

/* Whether the spare lanes would reach other rows, or pass the padding, as at the end of a level's run. */
INLINE int is_ragged(const Block *block, const Rows *rows) {
    return block->n_rows % LANES && (block->first_row % LANES || block->first_row + block->n_rows < rows->n_rows);
}

/* Copy `n_arrays` arrays between the block and whole-data arrays at the rows' pitch. */
static void store_arrays(const Block *block, const Rows *rows, vd *source, double *target, int n_arrays) {
    const int n = block->n;
    for (int a = 0; target && a < n_arrays; a++) {
        vd *to = (vd *)(target + a * rows->pitch + block->first_row), *from = array(block, source, a);
        if (is_ragged(block, rows)) memcpy(to, from, block->n_rows * sizeof(double));
        else EACH(v) to[v] = from[v];
    }
}

static void load_arrays(const Block *block, const Rows *rows, const double *source, vd *target, int n_arrays) {
    const int n = block->n;
    for (int a = 0; a < n_arrays; a++) {
        const vd *from = (const vd *)(source + a * rows->pitch + block->first_row);
        vd *to = array(block, target, a);
        if (is_ragged(block, rows)) {
            to[n - 1] = splat(0);
            memcpy(to, from, block->n_rows * sizeof(double));
        } else EACH(v) to[v] = from[v];
    }
}
