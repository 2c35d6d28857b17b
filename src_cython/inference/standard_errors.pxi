# The covariance of θ, and the standard errors of N, of a part of it, and of any smooth function of θ.

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int64_t

from .constants cimport DRIFT, DRIFT_OF_N, LONG_SYSTEM
from .kernel cimport PART_SUMS, PASS_EMPIRICAL, PASS_HESSIAN, SUM_VARIANCE
from .likelihood cimport CROSS_DERIVATIVE, CROSS_DERIVATIVE_INSIDE, free_response, last_part, read_information
from .likelihood cimport read_vector, stands_for_infinity
from .linalg cimport add_scaled, dot, factor_pivoted, flat_direction, largest, quadratic_form, scale_both_sides
from .linalg cimport solve_pivoted
from .rows cimport count_of
from .solver cimport EMPIRICAL, OBSERVED, Information, Options, Solver, differentiate, expected_information
from .solver cimport factor_system, flat_threshold, form_system, given_up, move_to, pass_given_capture
from .support cimport clear, copy


cdef inline bint size_moves(const double* direction, const double* gradient, int size, double missed) noexcept nogil:
    return fabs(dot(gradient, direction, size)) > DRIFT_OF_N * (1 + missed)


cdef bint find_flat_directions(Solver* solver, Estimate* estimate) noexcept nogil:
    """True if N moves along one of them."""
    cdef int size = solver.size, number
    cdef bint moves = False
    estimate.n_flat = factor_system(solver, flat_threshold(solver))
    for number in range(estimate.n_flat):
        if size > LONG_SYSTEM and given_up(solver):
            break
        flat_direction(&solver.pivoted, number, estimate.flat + number * size)
        moves |= size_moves(estimate.flat + number * size, solver.cross_derivative, size, estimate.missed)
    return moves


cdef void use_information(Solver* solver, Estimate* estimate, Information information) noexcept nogil:
    """Factor another estimate of the information, holding the same coefficients still."""
    cdef int size = solver.size, i
    cdef double* matrix = estimate.covariance
    if information == EMPIRICAL:
        pass_given_capture(solver, PASS_EMPIRICAL)
        read_information(&solver.evaluator, matrix)
    elif expected_information(solver):
        matrix = solver.products.information
    form_system(solver, matrix)
    for i in range(size):
        solver.step[i] = 1
    for i in range(solver.pivoted.rank, size):
        solver.step[solver.pivoted.order[i]] = 0
    scale_both_sides(&solver.shape, &solver.pivoted, solver.system, solver.step)
    factor_pivoted(&solver.pivoted, solver.system, 1e-3 * flat_threshold(solver), solver.interruption)
    for i in range(estimate.n_flat, size - solver.pivoted.rank):  # too few units for so many score products
        flat_direction(&solver.pivoted, i - estimate.n_flat, estimate.flat + i * size)


cdef double missed_se(Solver* solver, const Estimate* estimate, Information information) noexcept nogil:
    """Of the last part: its variance given θ, plus the delta-method term. For t = 1 that is Horvitz-Thompson's.

    The solver has its derivatives at the estimate. t responds to all the rows, but only the part's are counted.
    """
    cdef int size = solver.size, part = last_part(&solver.evaluator)
    cdef double variance = solver.point.variance[part], response = free_response(&solver.point, part + 1)
    cdef double* gradient = solver.step
    copy(gradient, solver.held_derivative, size)
    if estimate.missed == 0:  # no curvature to go by at N = n, so the conditional formula stands in
        pass_given_capture(solver, PASS_HESSIAN)
        variance, response = solver.evaluator.sums[part * PART_SUMS + SUM_VARIANCE], 0
        read_vector(&solver.evaluator, CROSS_DERIVATIVE_INSIDE if part else CROSS_DERIVATIVE, gradient)
    elif information != OBSERVED:  # an estimate of the information leaves out c(m), but not a penalty
        response = min(response, 0)
    add_scaled(gradient, variance * response, solver.cross_derivative, size)
    return sqrt(variance * (1 + variance * response) + quadratic_form(estimate.covariance, gradient, size))


cdef void find_standard_errors(Solver* solver, Estimate* estimate, Information information) noexcept nogil:
    """After `find_flat_directions`, whose factor it uses."""
    cdef int size = solver.size, i
    if information != OBSERVED:
        use_information(solver, estimate, information)
    clear(estimate.covariance, size * size)
    for i in range(size):
        if size > LONG_SYSTEM and given_up(solver):
            return
        estimate.covariance[i * size + i] = 1
        solve_pivoted(&solver.pivoted, estimate.covariance + i * size)
    if solver.objective.held:
        estimate.missed_se = 0
    elif size - solver.pivoted.rank > estimate.n_flat:
        estimate.missed_se = INFINITY
    else:
        estimate.missed_se = missed_se(solver, estimate, information)


cdef Estimate estimate_part(Solver* solver, const Options* options, const Estimate* whole) noexcept nogil:
    """The estimate for the sub-population that the solver's rows mark. It borrows the whole's arrays."""
    cdef Estimate part = whole[0]
    cdef bint drifts = False
    cdef double n = 0
    cdef int64_t row
    cdef int number
    for row in range(solver.rows.n_rows):
        n += solver.rows.inside[row] * count_of(solver.rows, row)
    move_to(solver, whole.theta)
    differentiate(solver, True)
    part.missed, part.missed_se = solver.point.missed[1], missed_se(solver, whole, options.information)
    for number in range(whole.n_flat):
        drifts |= size_moves(whole.flat + number * solver.size, solver.step, solver.size, part.missed)
    # Where only some strata run off to infinity, the others keep their estimates and their errors.
    if not stands_for_infinity(part.missed, n):
        part.flags &= ~UNBOUNDED
    if whole.missed_se == INFINITY and (drifts or part.flags & UNBOUNDED or not whole.flags & UNBOUNDED):
        part.missed_se = INFINITY
    return part


cdef bint moves_where_flat(const Estimate* estimate, const double* gradient) noexcept nogil:
    """Whether a quantity moves where there is no curvature: it is at a limit, or undetermined."""
    cdef double matters = DRIFT * largest(gradient, estimate.size)
    cdef int number
    for number in range(estimate.n_flat):
        if fabs(dot(estimate.flat + number * estimate.size, gradient, estimate.size)) > matters:
            return True
    return False


cdef bint is_determined(const Estimate* estimate, const double* gradient) noexcept nogil:
    """Not if it moves along a ridge in N either. c(m) lends that some curvature, which says nothing of the data."""
    cdef double drift = 0
    cdef int i
    for i in range(estimate.size if estimate.flags & UNIDENTIFIED else 0):
        drift += fabs(gradient[i]) * estimate.ridge.involved[i]
    return not (drift > DRIFT * largest(gradient, estimate.size) or moves_where_flat(estimate, gradient))


cdef double standard_error(const Estimate* estimate, const double* gradient) noexcept nogil:
    """By the delta method; NaN for a quantity that is not determined."""
    if not is_determined(estimate, gradient):
        return NAN
    return sqrt(max(quadratic_form(estimate.covariance, gradient, estimate.size), 0))
