/* Trust-region steps on a small table, with a maximisation in each lane. search/lanes.pxi decides what becomes of them. */
#include "small_derivatives.h"

#define ROWS_ABREAST 3   /* of the factor: sums that advance in step, to keep the processor busy */
#define MAX_DAMPINGS 200 /* a guard only: a step takes one to five */
#define DAMPING_KEPT 0.4
#define MAX_SHORTENING 2

typedef struct {
    vd *system, *gradient; /* minus the Hessian with m eliminated, in its lower triangle; the gradient is its next row */
    vd *factor, *inverse;  /* L, and 1 / D, of L D L' */
    vd *work;
} LaneSystem;

static size_t lay_out_lanes(LaneSystem *space, size_t size, double *scratch) {
    Space next = {(vd *)scratch, 0};
    space->system = take(&next, size * size), space->gradient = take(&next, size * ROWS_ABREAST);
    space->factor = take(&next, size * (size + ROWS_ABREAST));
    space->inverse = take(&next, size), space->work = take(&next, size);
    return next.used;
}

static size_t lanes_scratch_size(int size) {
    LaneSystem space;
    return lay_out_lanes(&space, size, NULL) * LANES;
}

INLINE vd *in_lanes(double *values) { return (vd *)values; }

static void evaluate_lanes(Lanes *lanes) {
    SmallTable *table = (SmallTable *)lanes->pass_scratch;
    if (table->kept == REUSE_NOTHING) index_small_table(table, lanes->model, lanes->rows);
    table->kept = REUSE_DATA;
    memcpy(table->coefficients, lanes->trial, lanes->model->n_coefficients * sizeof(vd));
    weigh_small_table(table, lanes->model);
    *in_lanes(lanes->log_p) = table->log_p, *in_lanes(lanes->phi) = table->phi, *in_lanes(lanes->seen) = table->seen;
}

/* The lanes that accepted their trial move there, and take its derivatives. */
static void move_lanes(Lanes *lanes, const LaneSystem *space) {
    const SmallTable *table = (const SmallTable *)lanes->pass_scratch;
    const int size = lanes->model->n_coefficients;
    const vd accepted = *in_lanes(lanes->accepted), observed = *in_lanes(lanes->observed);
    vd *theta = in_lanes(lanes->theta);
    differentiate_small_table(table, lanes->model, *in_lanes(lanes->missed), observed);
    for (int i = 0; i < size; i++) {
        const vd cross = observed * *in_lanes(lanes->response) * table->missed_score[i];
        theta[i] = choose(accepted > 0, table->coefficients[i], theta[i]);
        space->gradient[i] = choose(accepted > 0, table->gradient[i], space->gradient[i]);
        for (int j = 0; j <= i; j++) {
            const vd hessian = table->matrix[i * size + j] + table->matrix[j * size + i] + cross * table->missed_score[j];
            space->system[i * size + j] = choose(accepted > 0, -hessian, space->system[i * size + j]);
        }
    }
}

/* Solves (system + damping I) x = gradient. Returns 1 in the lanes where that matrix is definite. In any other it returns
   the first pivot that is not positive, and x is the direction which has that curvature. */
static vd solve_damped(const LaneSystem *space, int size, vd damping, vd *x) {
    vd *factor = space->factor, failed = splat(1);
    for (int j = 0; j < size; j++) {
        vd *own = factor + j * size, pivot = space->system[j * size + j] + damping;
        for (int k = 0; k < j; k++) { /* until now this row held L D */
            const vd scaled = own[k] * space->inverse[k];
            pivot -= scaled * own[k];
            own[k] = scaled;
        }
        for (int i = j + 1; i <= size; i += ROWS_ABREAST) {
            vd sums[ROWS_ABREAST];
            UNROLL for (int r = 0; r < ROWS_ABREAST; r++) sums[r] = space->system[(i + r) * size + j];
            for (int k = 0; k < j; k++)
                UNROLL for (int r = 0; r < ROWS_ABREAST; r++) sums[r] -= factor[(i + r) * size + k] * own[k];
            UNROLL for (int r = 0; r < ROWS_ABREAST; r++) factor[(i + r) * size + j] = sums[r];
        }
        x[j] = choose(failed > 0, choose(pivot > 0, splat(0), splat(1)), splat(0));
        failed = choose(x[j] > 0, pivot, failed);
        space->inverse[j] = choose(failed > 0, 1 / pivot, splat(0));
    }
    for (int i = 0; i < size; i++) x[i] = choose(failed > 0, factor[size * size + i] * space->inverse[i], x[i]);
    for (int i = size - 1; i > 0; i--) {
        const vd known = x[i];
        for (int k = 0; k < i; k++) x[k] -= factor[i * size + k] * known;
    }
    return failed;
}

/* x' (L D L')⁻¹ x */
static vd inverse_form(const LaneSystem *space, int size, const vd *x) {
    vd total = splat(0);
    for (int i = 0; i < size; i++) {
        vd rest = x[i];
        for (int k = 0; k < i; k++) rest -= space->factor[i * size + k] * space->work[k];
        space->work[i] = rest;
        total += rest * rest * space->inverse[i];
    }
    return total;
}

/* As `propose` in newton.pyx, with two short cuts, since all the lanes wait for the slowest. Where the matrix is not
   definite, the damping starts from a share of the last step's. A step that is a little too long is just shortened.
   A lane that has its step keeps its damping, and so finds the same step again. */
static void propose_in_lanes(Lanes *lanes) {
    const int size = lanes->model->n_coefficients;
    const vd radius = *in_lanes(lanes->radius), zero = splat(0), one = splat(1);
    vd *step = in_lanes(lanes->step), largest = zero, cut_short = zero, share = one;
    LaneSystem space;
    lay_out_lanes(&space, size, lanes->scratch);
    move_lanes(lanes, &space);
    for (int i = 0; i < size; i++) largest = vmax(largest, vmax(space.system[i * size + i], -space.system[i * size + i]));
    vd damping = lanes->damping * largest + lanes->least_damping;
    for (int attempt = 0; attempt < MAX_DAMPINGS; attempt++) {
        const vd failed = solve_damped(&space, size, damping, step), before = damping;
        vd squared = zero, slope = zero;
        for (int i = 0; i < size; i++) squared += step[i] * step[i], slope += step[i] * space.gradient[i];
        const vd length = vsqrt(squared), radii = choose(failed > 0, length / radius, zero);
        share = choose(radii > 1.2, radius / length, one), cut_short = choose(radii > 1.2, one, cut_short);
        const vd gain = share * (slope - 0.5 * share * (slope - damping * squared));
        *in_lanes(lanes->gain) = choose(failed > 0, gain, splat(NAN)), *in_lanes(lanes->length) = share * length;
        const vd negative_curvature = damping - failed / squared;
        damping = choose(failed <= 0, vmax(2 * negative_curvature, DAMPING_KEPT * *in_lanes(lanes->last_damping)), damping);
        if (max_lanes(radii) > MAX_SHORTENING)
            damping += choose(radii > MAX_SHORTENING, (radii - 1) * squared / inverse_form(&space, size, step), zero);
        if (max_lanes(choose(damping > before, one, zero)) == 0) break;
    }
    for (int i = 0; i < size; i++) step[i] *= share;
    *in_lanes(lanes->cut_short) = cut_short, *in_lanes(lanes->last_damping) = damping;
}
