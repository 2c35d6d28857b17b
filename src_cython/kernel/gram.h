/* Weighted sums of products over the rows of a block, tiled to stay in registers. */
#include "capture.h"

#define TILE_HEIGHT 4
#define TILE_WIDTH (LANES == 8 ? 4 : 2) /* 32 vector registers, or 16 */

/* A set of arrays, each belonging to a coefficient: the columns of some entries, or evenly spaced scores. */
typedef struct {
    int size;
    const Entry *entries;
    int path;
    const vd *first;
    size_t pitch;
    const int *coefficients; /* NULL: the array's own number */
} Set;

INLINE const vd *member(const Set *set, int i) {
    return set->first + set->pitch * (set->entries ? set->entries[i].column[set->path] : i);
}

INLINE void add_product(const Set *set, int i, int j, double product, double *matrix, size_t width) {
    if (set->entries) {
        const Entry *a = set->entries + i, *b = set->entries + j;
        matrix[a->coefficient * width + b->coefficient] += product * a->scale[set->path] * b->scale[set->path];
    } else if (set->coefficients) matrix[set->coefficients[i] * width + set->coefficients[j]] += product;
    else matrix[i * width + j] += product;
}

/* The products of arrays top to top + height - 1 with themselves and with every earlier one. */
INLINE void add_strip(const Set *set, const int height, int top, int first, const vd *weight, int n, vd *strip,
                      double *matrix, size_t width) {
    vd sums[TILE_HEIGHT][4];
    double totals[4];
    const vd *left[TILE_HEIGHT], *right[4];
    UNROLL for (int i = 0; i < height; i++) {
        left[i] = member(set, top + i);
        UNROLL for (int j = 0; j < 4; j++) sums[i][j] = splat(0);
    }
    EACH(v) {
        vd plain[TILE_HEIGHT];
        UNROLL for (int i = 0; i < height; i++) {
            plain[i] = left[i][v];
            const vd weighted = strip[v * TILE_HEIGHT + i] = plain[i] * weight[v];
            UNROLL for (int j = 0; j <= i; j++) sums[i][j] += weighted * plain[j];
        }
    }
    UNROLL for (int i = 0; i < height; i++) {
        sum_lanes_4(sums[i][0], sums[i][1], sums[i][2], sums[i][3], totals);
        totals[i] *= 0.5; /* the transpose brings the other half */
        if (top + i >= first)
            UNROLL for (int j = 0; j <= i; j++) add_product(set, top + i, top + j, totals[j], matrix, width);
    }
    for (int start = 0; start < top && top + height > first; start += TILE_WIDTH) {
        UNROLL for (int j = 0; j < TILE_WIDTH; j++) {
            right[j] = member(set, start + j);
            UNROLL for (int i = 0; i < TILE_HEIGHT; i++) sums[i][j] = splat(0);
        }
        EACH(v) UNROLL for (int j = 0; j < TILE_WIDTH; j++) {
            const vd plain = right[j][v];
            UNROLL for (int i = 0; i < height; i++) sums[i][j] += strip[v * TILE_HEIGHT + i] * plain;
        }
        UNROLL for (int j = 0; j < TILE_WIDTH; j++) {
            sum_lanes_4(sums[0][j], sums[1][j], sums[2][j], sums[3][j], totals);
            UNROLL for (int i = 0; i < height; i++)
                if (top + i >= first) add_product(set, top + i, start + j, totals[i], matrix, width);
        }
    }
}

/* Adds the sum of weight * a a' over n vectors of rows, less the products among the first `first` arrays. */
INLINE void add_gram(const Set *set, int first, const vd *weight, int n, vd *strip, double *matrix, size_t width,
                     Interruption *interruption) {
    int top = 0;
    for (; top + TILE_HEIGHT <= set->size; top += TILE_HEIGHT) {
        if (top >= 512 && lccr_is_interrupted(interruption)) return;
        add_strip(set, TILE_HEIGHT, top, first, weight, n, strip, matrix, width);
    }
    if (set->size - top == 3) add_strip(set, 3, top, first, weight, n, strip, matrix, width);
    if (set->size - top == 2) add_strip(set, 2, top, first, weight, n, strip, matrix, width);
    if (set->size - top == 1) add_strip(set, 1, top, first, weight, n, strip, matrix, width);
}

static void add_score_gram(const Block *block, const Pass *pass, const vd *scores, int size, const int *coefficients,
                           int first, const vd *weight, int n, double *matrix) {
    const Set set = {size, NULL, 0, scores, 2 * (size_t)block->pitch, coefficients};
    add_gram(&set, first, weight, n, block->strip, matrix, pass->model->n_coefficients, pass->interruption);
}

static void add_predictor_gram(const Block *block, const Pass *pass, int h, int k, int path, const vd *weight,
                               double *matrix) {
    const int *range = entry_range(pass->model, h, k);
    const Set set = {range[1] - range[0], pass->model->entries + range[0], path, block->x, block->pitch, NULL};
    if (set.entries)
        add_gram(&set, 0, weight, block->n, block->strip, matrix, pass->model->n_coefficients, pass->interruption);
}

static void gram(const double *arrays, int n_arrays, int first, int64_t pitch, const double *weight, int64_t length,
                 double *half, Interruption *interruption) {
    vd strip[TILE_HEIGHT * BATCH_VECTORS];
    for (int64_t v = 0, end = length / LANES; v < end; v += BATCH_VECTORS) {
        const Set set = {n_arrays, NULL, 0, (const vd *)arrays + v, (size_t)pitch / LANES, NULL};
        const int n = end - v < BATCH_VECTORS ? (int)(end - v) : BATCH_VECTORS;
        add_gram(&set, first, (const vd *)weight + v, n, strip, half, n_arrays, interruption);
    }
}

/* Adds the sum of weight * (the predictor's columns) to the places of their coefficients. */
static void add_predictor_sums(const Block *block, const Model *model, int h, int k, int path, const vd *weight,
                               double factor, double *target) {
    const int n = block->n, *range = entry_range(model, h, k);
    for (int first = range[0]; first < range[1]; first += 4) {
        const Entry *entries = model->entries + first;
        const int size = range[1] - first < 4 ? range[1] - first : 4;
        const vd *x[4];
        vd sums[4];
        double totals[4];
        UNROLL for (int i = 0; i < 4; i++) {
            x[i] = array(block, block->x, entries[i < size ? i : 0].column[path]);
            sums[i] = splat(0);
        }
        EACH(v) UNROLL for (int i = 0; i < 4; i++) sums[i] += weight[v] * x[i][v];
        sum_lanes_4(sums[0], sums[1], sums[2], sums[3], totals);
        for (int i = 0; i < size; i++) target[entries[i].coefficient] += factor * entries[i].scale[path] * totals[i];
    }
}
