/* The posterior density of the classes, with N and the units' classes summed out, and its gradient.

   With t_k = Π_j (1 + e_kj) − 1 the odds of being seen, class k has means u_k = μ_k / (1 + t_k) unseen, w_k = t_k u_k
   seen, and ν_ky = u_k Π_{j in y} e_kj with history y. The log-likelihood is Σ_y n_y log Σ_k ν_ky − Σ_k w_k. */
#include "chain_random.h"
#include "chains.h"

#define BLOCKS_BETWEEN_QUESTIONS 256 /* at most a few milliseconds' work */
#define MAX_SEEN_ODDS 1e250          /* keeps t finite. A class that reaches it has nobody unseen either way */
#define CLASS_TILE 10                /* classes whose sums are held in registers at once */

#define EACH_CLASS(k) for (int k = 0; k < n_classes; k++)

/* An array is by class, or by row and class as Chains.classes is. */
typedef struct {
    vd *seen_odds, *inverse_odds, *mean, *unseen; /* t, 1 / t, μ and u */
    vd *history_means, *totals;                   /* of a block: ν_ky by history and class, and their sums ν_y */
    vd *allocated; /* by row: the units seen that each class accounts for, in all and on each list */
    vd *position, *exponential, *gradient, *anchor, *momentum, *stride; /* by row, for the Hamiltonian move */
    vd *leading; /* position, momentum, anchor and stride again, of the leading classes alone */
    vd *log_tails;                                                      /* log S_k */
    vd *trial, *trial_tails; /* a proposal for the classes, and its log S_k */
    unsigned blocks_done;
} ChainSpace;

static size_t lay_out_chains(ChainSpace *space, size_t n_lists, size_t n_classes, double *scratch) {
    Space next = {(vd *)scratch, 0};
    vd **by_class[] = {&space->seen_odds, &space->inverse_odds, &space->mean,
                       &space->unseen,    &space->log_tails,    &space->trial_tails};
    vd **by_row[] = {&space->trial,    &space->allocated, &space->position, &space->exponential,
                     &space->gradient, &space->anchor,    &space->momentum, &space->stride};
    for (int i = 0; i < 6; i++) *by_class[i] = take(&next, n_classes);
    for (int i = 0; i < 8; i++) *by_row[i] = take(&next, (1 + n_lists) * n_classes);
    space->leading = take(&next, 4 * (1 + n_lists) * n_classes);
    space->totals = take(&next, BLOCK_HISTORIES), space->history_means = take(&next, BLOCK_HISTORIES * n_classes);
    space->blocks_done = 0;
    return next.used;
}

static size_t chains_scratch_size(int n_lists, int n_classes) {
    ChainSpace space;
    return lay_out_chains(&space, n_lists, n_classes, NULL) * LANES;
}

INLINE int n_coordinates(const Chains *chains) { return (1 + chains->n_lists) * chains->n_classes; }

/* From the rows of odds. One list at a time, t + e + t e loses no digits however small t is. */
INLINE void find_seen_odds(const Chains *chains, ChainSpace *space, const vd *rows) {
    const int n_classes = chains->n_classes, size = n_coordinates(chains);
    EACH_CLASS(k) {
        vd t = rows[n_classes + k];
        for (int i = 2 * n_classes + k; i < size; i += n_classes) t = t * (1 + rows[i]) + rows[i];
        space->seen_odds[k] = t;
    }
}

/* The ν_ky of a block of n histories, for `count` classes from the `first`. It returns the next block's runs. */
INLINE const uint16_t *multiply_tile(const int count, int first, const Chains *chains, const ChainSpace *space,
                                     const vd *rows, const uint16_t *lists, int n) {
    const int n_classes = chains->n_classes;
    const vd *unseen = space->unseen + first, *odds = rows + n_classes + first;
    vd *means = space->history_means + first, *totals = space->totals;
    for (int y = 0; y < n; y++, means += n_classes) {
        vd product[CLASS_TILE], total = splat(0);
        if (first) total = totals[y];
        TOGETHER(k) product[k] = unseen[k];
        for (int left = *lists++; left; left--) {
            const vd *on_list = odds + *lists++ * n_classes;
            TOGETHER(k) product[k] *= on_list[k];
        }
        TOGETHER(k) total += means[k] = product[k];
        totals[y] = total;
    }
    return lists;
}

/* The same classes' share of the block's units, once `totals` holds n_y / ν_y. */
INLINE const uint16_t *allocate_tile(const int count, int first, const Chains *chains, const ChainSpace *space,
                                     const uint16_t *members, int adds) {
    const int n_classes = chains->n_classes, n_rows = 1 + chains->n_lists;
    const vd *means = space->history_means + first, *units_per_mean = space->totals;
    vd *allocated = space->allocated + first;
    for (int row = 0; row < n_rows; row++, allocated += n_classes) {
        vd sum[CLASS_TILE];
        TOGETHER(k) sum[k] = splat(0);
        if (adds) TOGETHER(k) sum[k] = allocated[k];
        for (int left = *members++; left; left--) {
            const int y = *members++;
            const vd weight = units_per_mean[y], *own = means + y * n_classes;
            TOGETHER(k) sum[k] += weight * own[k];
        }
        TOGETHER(k) allocated[k] = sum[k];
    }
    return members;
}

/* Makes the call for each tile of classes, with its `first` class and a `count` that the compiler knows. */
#define TILE_OF(size, call) case size: { enum { count = size }; call; } break;
#define IN_TILES(call)                                                                           \
    for (int first = 0; first < chains->n_classes; first += CLASS_TILE)                          \
        switch (chains->n_classes - first) {                                                     \
            TILE_OF(1, call) TILE_OF(2, call) TILE_OF(3, call) TILE_OF(4, call) TILE_OF(5, call) \
            TILE_OF(6, call) TILE_OF(7, call) TILE_OF(8, call) TILE_OF(9, call)                  \
            default: TILE_OF(CLASS_TILE, call)                                                   \
        }

enum { FOR_VALUE = 1, FOR_GRADIENT = 2 };

/* One pass, from the u and the rows of odds. The value is Σ n_y log(ν_y / n_y), whose terms are small at any n.
   For the gradient, each history's units are allocated to the classes in proportion to the ν_ky. */
static vd pass_histories(const Chains *chains, ChainSpace *space, const vd *rows, int purpose) {
    const Histories *histories = &chains->histories;
    const uint16_t *lists = histories->lists, *members = histories->members, *next = NULL;
    vd value = splat(0), *totals = space->totals;
    for (int64_t done = 0; done < histories->n_histories; done += BLOCK_HISTORIES) {
        if (++space->blocks_done % BLOCKS_BETWEEN_QUESTIONS == 0 && lccr_is_interrupted(chains->interruption)) break;
        const int64_t left = histories->n_histories - done;
        const int n = left < BLOCK_HISTORIES ? (int)left : BLOCK_HISTORIES;
        const double *counts = histories->counts + done;
        IN_TILES(next = multiply_tile(count, first, chains, space, rows, lists, n))
        lists = next;
        if (purpose & FOR_VALUE) EACH(y) value += counts[y] * vlog(totals[y] * (1 / counts[y]));
        if (!(purpose & FOR_GRADIENT)) continue;
        EACH(y) totals[y] = counts[y] * reciprocal(totals[y]);
        IN_TILES(next = allocate_tile(count, first, chains, space, members, done > 0))
        members = next;
    }
    return value;
}

typedef struct {
    vd loglik, unseen; /* the log-likelihood, but for a constant; and U = Σ u_k */
} Standing;

/* Of classes that are laid out as Chains.classes is. */
static Standing standing_of(const Chains *chains, ChainSpace *space, const vd *classes) {
    const int n_classes = chains->n_classes;
    Standing standing = {splat(0), splat(0)};
    find_seen_odds(chains, space, classes);
    bounded_exps(n_classes, classes, space->mean);
    EACH_CLASS(k) {
        standing.unseen += space->unseen[k] = space->mean[k] * reciprocal(1 + space->seen_odds[k]);
        standing.loglik -= space->unseen[k] * space->seen_odds[k];
    }
    standing.loglik += pass_histories(chains, space, classes, FOR_VALUE);
    return standing;
}

/* The Hamiltonian move's position is log w and the log odds. With w held, N may move far along the ridge on which
   the unseen trade off against their chances of capture. */
INLINE void weigh_position(const Chains *chains, ChainSpace *space) {
    const int n_classes = chains->n_classes;
    const vd *seen = space->exponential;
    bounded_exps(n_coordinates(chains), space->position, space->exponential);
    find_seen_odds(chains, space, space->exponential);
    EACH_CLASS(k) {
        space->inverse_odds[k] = reciprocal(space->seen_odds[k]);
        space->unseen[k] = seen[k] * space->inverse_odds[k];
        space->mean[k] = seen[k] + space->unseen[k];
    }
}

/* The log prior is Σ_{k<K} log V_k + α log π_K + Σ log λ (1 − λ), Jacobians included. Its slope in log μ_k is
   h_k = (1, or α for the last class) − μ_k (α / S_1 + Σ_{l ≤ k, l < K} 1 / S_l). With c the units allocated,
   the slopes in log w_k and the log odds are c_k − w_k + h_k and c_kj + 1 − λ_kj (c_k + (c_k + h_k) / t_k + 2). */
INLINE void find_gradient(const Chains *chains, ChainSpace *space) {
    const int n_classes = chains->n_classes, size = n_coordinates(chains), last = n_classes - 1;
    const vd alpha = *(const vd *)chains->alpha, *exponential = space->exponential, *allocated = space->allocated;
    vd *gradient = space->gradient, *inverse_tails = space->gradient, tail = splat(0);
    for (int k = last; k >= 0; k--) inverse_tails[k] = reciprocal(tail += space->mean[k]);
    vd inverses = alpha * inverse_tails[0];
    EACH_CLASS(k) {
        if (k < last) inverses += inverse_tails[k];
        const vd pull = allocated[k] + (k < last ? splat(1) : alpha) - space->mean[k] * inverses;
        const vd trials = allocated[k] + pull * space->inverse_odds[k] + 2;
        gradient[k] = pull - exponential[k];
        for (int i = n_classes + k; i < size; i += n_classes)
            gradient[i] = allocated[i] + 1 - trials * exponential[i] * reciprocal(1 + exponential[i]);
    }
}

static void differentiate_position(const Chains *chains, ChainSpace *space) {
    weigh_position(chains, space);
    pass_histories(chains, space, space->exponential, FOR_GRADIENT);
    find_gradient(chains, space);
}

/* The log density, with the gradient. A class too small for bounded_exp counts as if it were at the bound: that adds
   a constant, as the move holds such a class still. */
static vd evaluate_position(const Chains *chains, ChainSpace *space, Standing *standing) {
    const int n_classes = chains->n_classes, size = n_coordinates(chains), last = n_classes - 1;
    vd log_prior = splat(0), tail = splat(0);
    weigh_position(chains, space);
    *standing = (Standing){pass_histories(chains, space, space->exponential, FOR_VALUE | FOR_GRADIENT), splat(0)};
    find_gradient(chains, space);
    for (int k = last; k >= 0; k--) {
        standing->loglik -= space->exponential[k], standing->unseen += space->unseen[k];
        tail += space->mean[k];
        log_prior += vlog(space->mean[k] * reciprocal(tail)) - 2 * vlog(1 + space->seen_odds[k]);
        log_prior = choose(space->seen_odds[k] < MAX_SEEN_ODDS, log_prior, splat(-INFINITY));
    }
    for (int i = n_classes; i < size; i++) log_prior += space->position[i];
    return standing->loglik + log_prior + *(const vd *)chains->alpha * vlog(space->mean[last] / tail);
}

static void chains_log_density(Chains *chains, const double *position, double *value, double *gradient) {
    ChainSpace space;
    Standing standing;
    lay_out_chains(&space, chains->n_lists, chains->n_classes, chains->scratch);
    memcpy(space.position, position, n_coordinates(chains) * sizeof(vd));
    *(vd *)value = evaluate_position(chains, &space, &standing);
    memcpy(gradient, space.gradient, n_coordinates(chains) * sizeof(vd));
}
