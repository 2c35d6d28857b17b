/* Interacting lists of which some did not operate. Their bits are missing data, and are summed over.

   With Z(y) the group's weights summed over the absent bits, q(y) = Z(y) / Z. For the terms T the score is then
   E[T | y] - E[T], and the curvature is Cov[T | y] - Cov[T]. The same holds along the all-zero history. */
#include "block.h"

#define RULED_OUT (-1e300) /* the log-weight of a cell that contradicts a list that did operate */

/* Each cell becomes the sum over its subsets, or over its supersets. */
INLINE void sum_over_sets(vd *cells, int n_lists, int supersets) {
    const size_t n_cells = (size_t)1 << n_lists;
    for (size_t bit = 1; bit < n_cells; bit *= 2)
        for (size_t start = 0; start < n_cells; start += 2 * bit)
            for (size_t cell = start; cell < start + bit; cell++) {
                if (supersets) cells[cell] += cells[cell + bit];
                else cells[cell + bit] += cells[cell];
            }
}

/* A sum of weights, as exp(largest) * (1 + rest). */
typedef struct {
    vd largest, rest;
} Normaliser;

/* The cells of `count` sums hold log-weights, and are left with weights of which each sum's largest is 1. */
INLINE void weigh_cells(vd *cells, int n_lists, const int count, Normaliser *sums) {
    const size_t n_cells = (size_t)1 << n_lists;
    TOGETHER(i) {
        vd *own = cells + i * n_cells, largest = own[0];
        for (size_t cell = 1; cell < n_cells; cell++) largest = vmax(largest, own[cell]);
        for (size_t cell = 0; cell < n_cells; cell++) own[cell] -= largest;
        sums[i].largest = largest;
    }
    decay(count * n_cells, cells, cells);
    TOGETHER(i) {
        vd *own = cells + i * n_cells, total = splat(0);
        for (size_t cell = 1; cell < n_cells; cell++) total += own[cell];
        sums[i].rest = total + (own[0] - 1);
    }
}

/* Whether a term can be 1 along a path: each of its lists that always operates has the unit. */
INLINE vd term_is_open(const Block *block, const Model *model, int k, int path, int v) {
    if (path) return splat(!model->needs_operating[k]);
    return array(block, block->open, k)[v];
}

/* The log-weights along a path, for one vector of rows. The cells are those of the group's `n_absent` lists. */
INLINE void form_absent_cells(const Block *block, const Model *model, const Group *group, const int n_absent, int path,
                              int v) {
    const int *terms = model->group_terms + group->first_term;
    const size_t n_cells = (size_t)1 << n_absent;
    vd *cells = block->cells + path * n_cells;
    for (size_t cell = 0; cell < n_cells; cell++) cells[cell] = splat(0);
    for (int i = 0; i < group->n_terms; i++)
        cells[model->absent_mask[terms[i]]] += term_is_open(block, model, terms[i], path, v) * array(block, block->eta, i)[v];
    sum_over_sets(cells, n_absent, 0);
    for (int i = 0; i < group->n_lists; i++) {
        const uint32_t bit = model->absent_mask[terms[i]];
        const vd absent = array(block, block->skipped[1], terms[i])[v];
        const vd y = array(block, block->y, terms[i])[v] * (double)!path, agrees[2] = {1 - y, y};
        for (size_t cell = 0; bit && cell < n_cells; cell++)
            cells[cell] = choose(absent + agrees[(cell & bit) != 0] > 0, cells[cell], splat(RULED_OUT));
    }
}

/* From the cells' weights. The path's mean becomes whatever makes its score T less the mean, as for any other term. */
INLINE void condition_moments(const Block *block, const Model *model, int h, const Group *group, const int n_absent,
                              int path, int v) {
    const int *terms = model->group_terms + group->first_term;
    vd *cells = block->cells + ((size_t)path << n_absent);
    vd *covariance = covariance_of(block, model, 1 + path, h, group) + v;
    sum_over_sets(cells, n_absent, 1);
    const vd inverse = reciprocal(cells[0]);
    for (int i = 0; i < group->n_terms; i++) {
        const int k = terms[i];
        const uint32_t mask = model->absent_mask[k];
        const vd share = term_is_open(block, model, k, path, v) * inverse, given = share * cells[mask];
        vd *mean = mean_of(block, model, path, h, k) + v;
        *mean = group_mean(block, model, h, group, k)[v];
        if (mask) *mean += array(block, block->y, k)[v] * (double)!path - given;
        for (int j = 0; j <= i; j++, covariance += block->pitch) { /* no other term varies */
            const uint32_t other = model->absent_mask[terms[j]];
            if (mask && other)
                *covariance = term_is_open(block, model, terms[j], path, v)
                              * (share * cells[mask | other] - given * cells[other] * inverse);
        }
    }
}
