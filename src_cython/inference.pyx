"""A whole fit. Python and the C API both call `fit_model`, and a replicate of a study calls `fit`."""

from libc.math cimport NAN, fabs
from libc.string cimport memcmp, memset

from .constants cimport FAR, FINAL_TOLERANCE, MAX_MAXIMA, MAX_NEWTON_STEPS, MAX_NODES, MAX_PROFILE_ROUNDS
from .constants cimport SETTLED_LOGLIK, SETTLED_N, Z_95
from .kernel cimport Interruption, Rows
from .likelihood cimport total_missed
from .linalg cimport largest
from .newton cimport maximise, polish
from .search cimport Maximum, copy_maxima, max_starts, open_maxima, same_height, search
from .solver cimport EM, NEWTON, Options, Solver, close_solver, differentiate, is_large, move_to, open_solver, status_of
from .support cimport NEGATIVE_SPREAD, NO_MEMORY, OK, Arena, Status, copy, release, take_doubles
from .table cimport IndexedTable, ModelSpec, expand_theta, open_table

include "inference/identifiability.pxi"
include "inference/standard_errors.pxi"
include "inference/flags.pxi"
include "inference/poor_fit.pxi"
include "inference/profile.pxi"
include "inference/interval.pxi"
include "inference/class_order.pxi"
include "inference/coefficients.pxi"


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


cdef Status fit(Solver* solver, const Options* options, double z, Estimate* estimate, Limits* limits) noexcept nogil:
    """The rank test, the search and the estimate. With a normal quantile `z` above zero, also the limits."""
    cdef int n_starts = max_starts(solver.table, solver.rows, options, False), _
    cdef Status status = open_estimate(estimate, solver.size, n_starts)
    limits.lower, limits.upper, limits.passed = NAN, NAN, False
    if status != OK:
        return status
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
    return status


cdef Status prepare_to_report(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """What a reader needs and a replicate does not. It also serves estimates that the first release stored."""
    flag_identical_lists(solver, estimate)  # which that release kept apart
    if estimate.flags & UNIDENTIFIED and not estimate.ridge.moves_population:
        mark_ridge_of_data(solver, estimate)
    order_estimate(solver, options, estimate)
    return status_of(solver)


cdef bint has_negative_spread(Solver* solver, const double* theta) noexcept nogil:
    """Only a constraint can keep "sd" from turning positive. It is the last coefficient."""
    cdef double* b = solver.evaluator.coefficients
    expand_theta(solver.table, theta, b)
    return solver.table.spec.random_intercept and b[solver.table.n_coefficients - 1] < 0


cdef Status fit_table(
    const IndexedTable* table, const Rows* rows, const Options* options, double z, Interruption* interruption,
    Estimate* estimate, Limits* limits,
) noexcept nogil:
    cdef Solver solver
    cdef Status status = open_solver(&solver, table, rows, options, interruption)
    if status == OK:
        status = fit(&solver, options, z, estimate, limits)
    if status == OK:
        status = prepare_to_report(&solver, options, estimate)
    if status == OK and has_negative_spread(&solver, estimate.theta):
        status = NEGATIVE_SPREAD
    close_solver(&solver)
    return status


cdef inline bint is_settled(double coarse, double fine) noexcept nogil:
    return coarse == fine or fabs(coarse - fine) <= SETTLED_N * min(coarse, fine)


cdef Status double_nodes(
    const ModelSpec* spec, const Rows* rows, const Options* options, Interruption* interruption, Estimate* estimate,
    Limits* limits,
) noexcept nogil:
    """Fit again with ever finer rules for the random intercept, until N and its limits stay put."""
    cdef double n = rows.n_units, loglik, N, lower, upper
    cdef IndexedTable finer
    cdef Status status
    while estimate.n_nodes < MAX_NODES:
        loglik, N, lower, upper = estimate.loglik, population_size(estimate, n), limits.lower, limits.upper
        status = open_table(&finer, spec, min(2 * estimate.n_nodes, MAX_NODES))
        release(&estimate.arena)
        if status == OK:
            status = fit_table(&finer, rows, options, Z_95, interruption, estimate, limits)
        release(&finer.arena)
        if status != OK or (
            fabs(estimate.loglik - loglik) <= SETTLED_LOGLIK * max(1, n / 1000)
            and is_settled(N, population_size(estimate, n))
            and is_settled(n + lower, n + limits.lower) and is_settled(n + upper, n + limits.upper)
        ):
            return status
    estimate.flags, estimate.nodes_settled = estimate.flags | NOT_CONVERGED, False
    return OK


cdef Status fit_model(
    const IndexedTable* table, const Rows* rows, const Options* options, bint settle_nodes, Interruption* interruption,
    Estimate* estimate, Limits* limits,
) noexcept nogil:
    """A fit as users get it. `limits` are the 95% ones, if the fit came by them."""
    cdef bint doubling = settle_nodes and table.n_nodes > 0
    cdef double z = Z_95 if doubling or profile_is_searched(table, rows, options) else 0
    memset(estimate, 0, sizeof(Estimate))
    cdef Status status = fit_table(table, rows, options, z, interruption, estimate, limits)
    if status == OK and doubling:
        status = double_nodes(&table.spec, rows, options, interruption, estimate, limits)
    if status != OK or limits.passed:  # the higher maximum went with the solver, so leave it to be found again
        limits.lower, limits.upper, limits.passed = NAN, NAN, False
    return status
