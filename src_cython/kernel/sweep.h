/* One sweep of the chains. Each isa_*.c includes this after pass.h, whose vectors and Space it shares. */
#include "chain_density.h"

/* A class with a smaller μ, which may be as small as e^-1e7, is held still and left to redraw_tail. The test is not of
   the number seen: a large class that is never seen would then be stuck for good. Where the largest μ is under 1, the
   bound falls with it, since no other move changes the sum of the μ. */
#define SMALLEST_MOVED 0.2
#define MIN_ALPHA 1e-100 /* keeps log(1 − V) finite; every class but the first is empty long before */

/* These only set the speed, and gave the most effective draws a second on four real tables. */
#define SIZE_TETHER 0.7  /* the standard deviation of the anchor about a log size, on which the masses depend most */
#define ODDS_TETHER 1.25 /* and about a log odds */
#define PRIOR_MASS 3     /* stands for the curvature that the anchor and the prior add to every coordinate */
#define STEP_JITTER 0.6  /* the range of the log of the step, which keeps a trajectory from resonating */
#define TAIL_REDRAWS 3

typedef struct {
    Chains *chains;
    ChainSpace space;
    vbits streams;
    vd *classes, *alpha;
    Standing standing; /* of the classes, from the Hamiltonian move on */
} Sweep;

/* Where a Metropolis test passes. A NaN fails. */
INLINE vd passes_test(Sweep *sweep, vd log_ratio) { return WHERE(vlog_normal(uniforms(&sweep->streams)) < log_ratio); }

/* A state that would put U at its ceiling has no density. */
INLINE vd under_ceiling(const Sweep *sweep, const Standing *standing, vd log_ratio) {
    return choose(standing->unseen < *(const vd *)sweep->chains->ceiling, log_ratio, splat(-INFINITY));
}

INLINE void adopt_standing(Sweep *sweep, vd accepted, const Standing *standing) {
    sweep->standing.loglik = choose(accepted > 0, standing->loglik, sweep->standing.loglik);
    sweep->standing.unseen = choose(accepted > 0, standing->unseen, sweep->standing.unseen);
}

INLINE double tether(int coordinate, int n_classes) { return coordinate < n_classes ? SIZE_TETHER : ODDS_TETHER; }

/* Draw an anchor near the position, and a momentum. The anchor is a variable of the chain, so
   masses that depend on it alone leave the move exact, and yet follow the sizes of the classes. A coordinate's
   stride is the step over the root of its mass, or 0 where its class is held still. */
static void drop_anchor(Sweep *sweep) {
    const Chains *chains = sweep->chains;
    ChainSpace *space = &sweep->space;
    const int n_classes = chains->n_classes, size = n_coordinates(chains);
    const vd step = *(const vd *)chains->step_size * bounded_exp(STEP_JITTER * (uniforms(&sweep->streams) - 0.5));
    const vd *at_anchor = space->exponential;
    for (int i = 0; i < size; i++) {
        normal_pair(&sweep->streams, space->anchor + i, space->momentum + i);
        space->anchor[i] = space->position[i] + tether(i, n_classes) * space->anchor[i];
    }
    bounded_exps(size, space->anchor, space->exponential);
    find_seen_odds(chains, space, at_anchor);
    vd largest = splat(0);
    EACH_CLASS(k) largest = vmax(largest, space->mean[k] = at_anchor[k] * (1 + reciprocal(space->seen_odds[k])));
    EACH_CLASS(k) {
        const vd mean = space->mean[k];
        const vd own_step = choose(mean < SMALLEST_MOVED * vmin(largest, splat(1)), splat(0), step);
        space->stride[k] = own_step * reciprocal(vsqrt(at_anchor[k] + PRIOR_MASS));
        for (int i = n_classes + k; i < size; i += n_classes) {
            const vd miss = reciprocal(1 + at_anchor[i]);
            space->stride[i] = own_step * reciprocal(vsqrt(mean * at_anchor[i] * miss * miss + PRIOR_MASS));
        }
    }
}

/* Of the anchor and the momentum. With the position's own, it is minus the Hamiltonian. */
static vd auxiliary_log_density(const Chains *chains, const ChainSpace *space) {
    vd squares = splat(0);
    for (int i = 0; i < n_coordinates(chains); i++) {
        const vd offset = (space->position[i] - space->anchor[i]) * (1 / tether(i, chains->n_classes));
        squares += offset * offset + space->momentum[i] * space->momentum[i];
    }
    return -0.5 * squares;
}

/* A share of a step for the momentum, and then perhaps a whole one for the position. */
INLINE void leapfrog(const ChainSpace *space, int n_classes, int size, const double kick, const int drifts) {
    const vd *stride = space->stride, *gradient = space->gradient, *anchor = space->anchor;
    vd *position = space->position, *momentum = space->momentum;
    for (int i = 0; i < size; i++) {
        const double stiffness = 1 / (tether(i, n_classes) * tether(i, n_classes));
        const vd step = stride[i], here = position[i];
        const vd pushed = momentum[i] + kick * step * (gradient[i] + stiffness * (anchor[i] - here));
        momentum[i] = pushed;
        if (drifts) position[i] = here + step * pushed;
    }
}

/* Up to the last that moves in any lane, and one more to stand for the rest of the stick. */
INLINE int count_leading_classes(const vd *stride, int n_classes) {
    int count = n_classes;
    while (count > 2 && !anywhere(stride[count - 1] + stride[count - 2])) count--;
    return count;
}

INLINE void copy_classes(vd *to, int to_width, const vd *from, int from_width, int n_rows, int n_classes) {
    for (int row = 0; row < n_rows; row++) EACH_CLASS(k) to[row * to_width + k] = from[row * from_width + k];
}

/* The steps between a trajectory's ends, with the gradient of the leading classes alone. Any force that depends only
   on the position keeps the move reversible, and the test at its end has every class. */
static void glide(Sweep *sweep, int n_steps) {
    Chains chains = *sweep->chains;
    ChainSpace space = sweep->space;
    const int width = chains.n_classes, n_rows = 1 + chains.n_lists;
    const int count = chains.n_classes = count_leading_classes(space.stride, width), size = n_rows * count;
    vd **arrays[] = {&space.position, &space.momentum, &space.anchor, &space.stride};
    for (int i = 0; i < 4; i++) {
        copy_classes(space.leading + i * size, count, *arrays[i], width, n_rows, count);
        *arrays[i] = space.leading + i * size;
    }
    for (int step = 0; step < n_steps && !chains.interruption->stopped; step++) {
        differentiate_position(&chains, &space);
        leapfrog(&space, count, size, 1, 1);
    }
    copy_classes(sweep->space.position, width, space.position, count, n_rows, count);
    copy_classes(sweep->space.momentum, width, space.momentum, count, n_rows, count);
}

static void move_hamiltonian(Sweep *sweep) {
    Chains *chains = sweep->chains;
    ChainSpace *space = &sweep->space;
    const int n_classes = chains->n_classes, size = n_coordinates(chains);
    const int n_steps = (int)((0.5 + shared_uniform(&chains->schedule)) * chains->mean_steps + 0.5);
    vd *classes = sweep->classes;
    Standing proposed;

    find_seen_odds(chains, space, classes);
    EACH_CLASS(k) space->position[k] = classes[k] - vlog_normal(1 + reciprocal(space->seen_odds[k]));
    for (int i = n_classes; i < size; i++) space->position[i] = vlog_normal(classes[i]);
    drop_anchor(sweep);
    const vd before = evaluate_position(chains, space, &sweep->standing) + auxiliary_log_density(chains, space);

    leapfrog(space, n_classes, size, 0.5, 1);
    glide(sweep, n_steps - 1);
    const vd at_end = evaluate_position(chains, space, &proposed);
    leapfrog(space, n_classes, size, 0.5, 0);

    const vd log_ratio = under_ceiling(sweep, &proposed, at_end + auxiliary_log_density(chains, space) - before);
    const vd accepted = passes_test(sweep, log_ratio);
    *(vd *)chains->acceptance = choose(log_ratio > -LOG_RANGE, bounded_exp(vmin(log_ratio, splat(0))), splat(0));
    adopt_standing(sweep, accepted, &proposed);
    EACH_CLASS(k) {
        const vd moved = accepted * space->stride[k];
        classes[k] = choose(moved > 0, vlog_normal(space->mean[k]), classes[k]);
        for (int i = n_classes + k; i < size; i += n_classes)
            classes[i] = choose(moved > 0, space->exponential[i], classes[i]);
    }
}

INLINE void swap_classes(Sweep *sweep, vd swapped, int first, int second) {
    const int size = n_coordinates(sweep->chains);
    for (vd *row = sweep->classes; row < sweep->classes + size; row += sweep->chains->n_classes) {
        const vd a = row[first], b = row[second];
        row[first] = choose(swapped > 0, b, a), row[second] = choose(swapped > 0, a, b);
    }
}

/* From the last pair to the first, swap neighbours with chance r / (1 + r). The likelihood is blind to the order, and
   the prior's ratio r is S_{k+1} before the swap over S_{k+1} after it: for the last pair, to the power 1 − α.
   This also finds every log S_k. */
static void swap_neighbours(Sweep *sweep) {
    const int last = sweep->chains->n_classes - 1;
    vd *log_mean = sweep->classes, *log_tails = sweep->space.log_tails;
    for (int k = last - 1; k >= 0; k--) {
        const int is_last = k + 1 == last;
        const vd before = is_last ? log_mean[k + 1] : log_sum(log_tails[k + 2], log_mean[k + 1]);
        const vd after = is_last ? log_mean[k] : log_sum(log_tails[k + 2], log_mean[k]);
        const vd log_ratio = is_last ? (before - after) * (1 - *sweep->alpha) : before - after;
        const vd chance = uniforms(&sweep->streams), swapped = WHERE(vlog_normal(chance / (1 - chance)) < log_ratio);
        swap_classes(sweep, swapped, k, k + 1);
        log_tails[k + 1] = choose(swapped > 0, after, before);
    }
    log_tails[0] = log_sum(log_tails[1], log_mean[0]);
}

/* α given the first k breaks of the stick. */
INLINE vd draw_alpha(Sweep *sweep, int k) {
    const vd rate = sweep->chains->rate + vmax(sweep->space.log_tails[0] - sweep->space.log_tails[k], splat(0));
    return vmax(gammas(&sweep->streams, sweep->chains->shape + k) / rate, splat(MIN_ALPHA));
}

/* The log prior of the sizes with α summed out: Σ_{k<K} log V_k − (shape + K − 1) log(rate − log π_K). */
static vd log_prior_of_order(const Chains *chains, const vd *log_mean, const vd *log_tails) {
    const int last = chains->n_classes - 1;
    vd total = -(chains->shape + last) * vlog(chains->rate + (log_tails[0] - log_mean[last]));
    for (int k = 0; k < last; k++) total += log_mean[k] - log_tails[k];
    return total;
}

/* Propose to swap the last class with any other, and then draw α. A large class in the last place and a large α
   would otherwise hold each other there. */
static void swap_last_class(Sweep *sweep) {
    Chains *chains = sweep->chains;
    const int n_classes = chains->n_classes, last = n_classes - 1;
    const int other = (int)(shared_uniform(&chains->schedule) * last);
    vd *log_mean = sweep->classes, *log_tails = sweep->space.log_tails;
    vd *trial = sweep->space.trial, *trial_tails = sweep->space.trial_tails;
    EACH_CLASS(k) trial[k] = log_mean[k == other ? last : k == last ? other : k], trial_tails[k] = log_tails[k];
    for (int k = last; k > other; k--) trial_tails[k] = k == last ? trial[k] : log_sum(trial_tails[k + 1], trial[k]);
    const vd accepted = passes_test(
        sweep, log_prior_of_order(chains, trial, trial_tails) - log_prior_of_order(chains, log_mean, log_tails));
    swap_classes(sweep, accepted, other, last);
    EACH_CLASS(k) log_tails[k] = choose(accepted > 0, trial_tails[k], log_tails[k]);
    *sweep->alpha = draw_alpha(sweep, last);
}

/* Keep S_first, and propose from the prior α, the breaks from `first` on, and the odds of the classes after it.
   This is how classes are born and die: without it the chains agree with each other and are wrong. */
static void redraw_tail(Sweep *sweep, int first) {
    const Chains *chains = sweep->chains;
    const int n_classes = chains->n_classes, size = n_coordinates(chains), last = n_classes - 1;
    vd *trial = sweep->space.trial, *trial_tails = sweep->space.trial_tails, *log_tails = sweep->space.log_tails;
    const vd alpha = draw_alpha(sweep, first), inverse_alpha = 1 / alpha;
    memcpy(trial, sweep->classes, size * sizeof(vd));
    memcpy(trial_tails, log_tails, n_classes * sizeof(vd));
    for (int k = first; k < last; k++) {
        const vd log_rest = vlog_normal(uniforms(&sweep->streams)) * inverse_alpha; /* log(1 − V_k) */
        trial[k] = trial_tails[k] + log_complement(log_rest);
        trial_tails[k + 1] = trial_tails[k] + log_rest;
        for (int i = n_classes + k + 1; i < size; i += n_classes) {
            const vd chance = uniforms(&sweep->streams);
            trial[i] = chance * reciprocal(1 - chance);
        }
    }
    trial[last] = trial_tails[last];

    const Standing proposed = standing_of(chains, &sweep->space, trial);
    const vd accepted = passes_test(sweep, under_ceiling(sweep, &proposed, proposed.loglik - sweep->standing.loglik));
    adopt_standing(sweep, accepted, &proposed);
    *sweep->alpha = choose(accepted > 0, alpha, *sweep->alpha);
    for (int i = 0; i < size; i++) sweep->classes[i] = choose(accepted > 0, trial[i], sweep->classes[i]);
    EACH_CLASS(k) log_tails[k] = choose(accepted > 0, trial_tails[k], log_tails[k]);
}

static void sweep_chains(Chains *chains) {
    Sweep sweep = {.chains = chains, .classes = (vd *)chains->classes, .alpha = (vd *)chains->alpha};
    lay_out_chains(&sweep.space, chains->n_lists, chains->n_classes, chains->scratch);
    memcpy(&sweep.streams, chains->streams, sizeof(vbits));
    move_hamiltonian(&sweep);
    if (chains->n_classes > 1) {
        swap_neighbours(&sweep);
        swap_last_class(&sweep);
        redraw_tail(&sweep, 0);
        for (int redraw = 1; redraw < TAIL_REDRAWS; redraw++) /* the early classes are the ones in doubt */
            redraw_tail(&sweep, (int)pow(chains->n_classes, shared_uniform(&chains->schedule)) - 1);
    } else { /* there is no stick to break, so α keeps its prior */
        *sweep.alpha = vmax(gammas(&sweep.streams, chains->shape) / chains->rate, splat(MIN_ALPHA));
    }
    *(vd *)chains->unseen = sweep.standing.unseen;
    memcpy(chains->streams, &sweep.streams, sizeof(vbits));
}

const ChainKernel CHAIN_KERNEL = {LANES, chains_scratch_size, sweep_chains, chains_log_density};
