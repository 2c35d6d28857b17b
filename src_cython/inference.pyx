"""A whole fit. Python and the C API both call `fit_model`, and a replicate of a study calls `fit`."""

from libc.math cimport NAN
from libc.string cimport memcmp, memset

from .constants cimport FAR, FINAL_TOLERANCE, MAX_MAXIMA, MAX_NEWTON_STEPS, MAX_PROFILE_ROUNDS, Z_95
from .kernel cimport Interruption, Rows
from .likelihood cimport total_missed
from .linalg cimport largest
from .newton cimport maximise, polish
from .search cimport Maximum, copy_maxima, max_starts, open_maxima, same_height, search
from .solver cimport EM, NEWTON, Options, Solver, close_solver, differentiate, is_large, move_to, open_solver, status_of
from .support cimport NEGATIVE_SPREAD, NO_MEMORY, OK, Arena, Status, copy, take_doubles
from .table cimport IndexedTable

include "inference/identifiability.pxi"
include "inference/contrasts.pxi"
include "inference/standard_errors.pxi"
include "inference/flags.pxi"
include "inference/poor_fit.pxi"
include "inference/tails.pxi"
include "inference/profile.pxi"
include "inference/interval.pxi"
include "inference/spare_class.pxi"
include "inference/parts.pxi"
include "inference/class_order.pxi"
include "inference/coefficients.pxi"
include "inference/nodes.pxi"


cdef Status open_estimate(Estimate* estimate, int size, int n_starts) noexcept nogil:
    cdef Arena* arena = &estimate.arena
    memset(estimate, 0, sizeof(Estimate))
    estimate.size, estimate.nodes_settled = size, True
    estimate.theta, estimate.ridge.involved = take_doubles(arena, size), take_doubles(arena, size)
    estimate.covariance, estimate.flat = take_doubles(arena, size * size), take_doubles(arena, size * size)
    open_maxima(&estimate.starts, arena, n_starts, size)
    open_maxima(&estimate.maxima, arena, MAX_MAXIMA, size)
    return NO_MEMORY if arena.failed else OK


cdef void finish_maximum(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Go the last of the way to the best maximum, and leave exact derivatives there."""
    cdef Maximum* best = estimate.maxima.of
    cdef double* theta = estimate.maxima.thetas
    # Where several starts ran on these rows, which one this solver ran last depends on the number of threads.
    cdef bint there = (
        memcmp(solver.theta, theta, solver.size * sizeof(double)) == 0 and solver.point.loglik == best.loglik
        and (estimate.starts.count == 1 or estimate.starts.units != solver.rows.n_units)
    )
    cdef bint finishing = best.converged and options.method != EM
    if not there:
        move_to(solver, theta)
    if not (there and finishing):
        differentiate(solver, True)
    if finishing and (largest(theta, solver.size) > FAR or not polish(solver)):
        best.converged = (
            maximise(solver, NEWTON, FINAL_TOLERANCE, MAX_NEWTON_STEPS, False)
            or same_height(solver.point.loglik, best.loglik)
        )
        polish(solver)
    best.loglik, best.missed = solver.point.loglik, total_missed(&solver.point)
    copy(theta, solver.theta, solver.size)


cdef Status assess(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Fill in the estimate from its best maximum and its rank test."""
    cdef const Maximum* best = estimate.maxima.of
    finish_maximum(solver, options, estimate)
    copy(estimate.theta, solver.theta, solver.size)
    estimate.loglik, estimate.missed, estimate.log_t = best.loglik, best.missed, solver.point.log_t[0]
    estimate.iterations, estimate.n_nodes = best.iterations, solver.table.n_nodes
    cdef bint size_drifts = find_flat_directions(solver, estimate) and best.converged
    find_standard_errors(solver, estimate, options.information)
    raise_flags(solver, estimate, size_drifts)
    return status_of(solver)


cdef bint profile_is_searched(const IndexedTable* table, const Rows* rows, const Options* options) noexcept nogil:
    """The profile can find a maximum that every start missed, so it is part of the search where it is cheap.

    A caller who asks for a single start of a mixture, or gives one, wants no search.
    """
    return not is_large(rows) and options.start == NULL and (options.n_starts != 1 or table.spec.n_classes == 1)


cdef bint has_negative_spread(Solver* solver, const double* theta) noexcept nogil:
    """Only a constraint can keep "sd" from turning positive."""
    if not solver.table.spec.random_intercept:
        return False
    cdef double* work = take_doubles(&solver.arena, 2 * solver.table.n_coefficients)
    return work != NULL and spread_is_negative(solver.table, theta, work) and not can_negate_spread(solver.table, work)


cdef Status fit_after(
    Solver* solver, const Options* options, double z, const Estimate* coarser, Estimate* estimate, Limits* limits
) noexcept nogil:
    """`coarser` is NULL, or a fit with fewer nodes, whose search may serve this one."""
    cdef int n_starts = max_starts(solver.table, solver.rows, options, False), _
    cdef Status status = open_estimate(estimate, solver.size, n_starts)
    limits.lower, limits.upper, limits.passed = NAN, NAN, False
    if status != OK:
        return status
    if coarser == NULL or not refine_maxima(solver, options, coarser, estimate):
        test_rank(solver, &estimate.ridge)
        if estimate.ridge.moves_population:
            estimate.starts.capacity = min(n_starts, max_starts(solver.table, solver.rows, options, True))
        status = status_of(solver)
        if status == OK:
            status = search(solver, options, &estimate.starts, &estimate.maxima)
    for _ in range(MAX_PROFILE_ROUNDS):
        if status == OK:
            status = assess(solver, options, estimate)
        if status == OK and z > 0:
            status = find_limits(solver, options, estimate, z, limits)
        if status != OK or not (limits.passed and profile_is_searched(solver.table, solver.rows, options)):
            break
        copy_maxima(&estimate.maxima, &limits.maxima)
    flag_identical_lists(solver, estimate)
    if status != OK:
        return status
    return NEGATIVE_SPREAD if has_negative_spread(solver, estimate.theta) else status_of(solver)


cdef Status fit(Solver* solver, const Options* options, double z, Estimate* estimate, Limits* limits) noexcept nogil:
    """The rank test, the search and the estimate. With a normal quantile `z` above zero, also the limits."""
    return fit_after(solver, options, z, NULL, estimate, limits)


cdef Status put_in_order(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """What a reader needs and a replicate does not."""
    if estimate.flags & UNIDENTIFIED and not estimate.ridge.moves_population:
        mark_ridge_of_data(solver, estimate)
    order_estimate(solver, options, estimate)
    return status_of(solver)


cdef Status prepare_to_report(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """For an estimate that the first release stored, which kept identical lists apart from its flags."""
    flag_identical_lists(solver, estimate)
    return put_in_order(solver, options, estimate)


cdef Status fit_table(
    const IndexedTable* table, const Rows* rows, const Options* options, bint settling, const Estimate* coarser,
    Interruption* interruption, Estimate* estimate, Limits* limits,
) noexcept nogil:
    """While the nodes are `settling`, the limits are found unless the standard error can speak for them."""
    cdef bint searched = profile_is_searched(table, rows, options)
    cdef Solver solver
    cdef Status status = open_solver(&solver, table, rows, options, interruption)
    memset(estimate, 0, sizeof(Estimate))
    if status == OK:
        status = fit_after(&solver, options, Z_95 if searched else 0, coarser, estimate, limits)
    if status == OK and settling and not searched and not has_narrow_interval(estimate):
        status = find_limits(&solver, options, estimate, Z_95, limits)
    if status == OK:
        status = put_in_order(&solver, options, estimate)
    close_solver(&solver)
    return status


cdef Status fit_model(
    const IndexedTable* table, const Rows* rows, const Options* options, bint settle_nodes, Interruption* interruption,
    Estimate* estimate, Limits* limits,
) noexcept nogil:
    """A fit as users get it. `limits` are the 95% ones, if the fit came by them."""
    cdef bint settling = settle_nodes and table.n_nodes > 0
    cdef Status status = fit_table(table, rows, options, settling, NULL, interruption, estimate, limits)
    if status == OK and settling:
        status = double_nodes(&table.spec, rows, options, interruption, estimate, limits)
    if status != OK or limits.passed:  # the higher maximum went with the solver, so leave it to be found again
        limits.lower, limits.upper, limits.passed = NAN, NAN, False
    return status
