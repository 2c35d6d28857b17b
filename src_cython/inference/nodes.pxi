# The size of the Gauss-Hermite rule for a random intercept: it doubles until the results stay put.

from libc.math cimport fabs, isnan

from .constants cimport FINAL_TOLERANCE, LOST_BRANCH, MAX_NEWTON_STEPS, MAX_NODES, NARROW_INTERVAL, SETTLED_LOGLIK
from .constants cimport SETTLED_N, Z_95
from .em cimport evaluate
from .kernel cimport PASS_HESSIAN, Interruption, Rows
from .likelihood cimport Point
from .newton cimport maximise
from .search cimport Maxima, copy_maxima, note_maximum, open_maxima, theta_of
from .solver cimport EM, NEWTON, Options, Solver, accept
from .support cimport OK, Status, copy, release
from .table cimport IndexedTable, ModelSpec, open_table


cdef inline bint is_settled(double coarse, double fine) noexcept nogil:
    return coarse == fine or fabs(coarse - fine) <= SETTLED_N * min(coarse, fine)


cdef inline bint is_level(double coarse, double fine, double n) noexcept nogil:
    return fabs(coarse - fine) <= SETTLED_LOGLIK * max(1, n / 1000)


cdef inline bint is_regular(const Estimate* estimate) noexcept nogil:
    return estimate.flags == 0 and estimate.n_flat == 0 and estimate.ridge.count == 0


cdef bint has_narrow_interval(const Estimate* estimate) noexcept nogil:
    """Whether the profile is so nearly quadratic that its limits move only as m and its standard error do."""
    cdef const Maxima* maxima = &estimate.maxima
    return (
        is_regular(estimate) and estimate.missed_se <= NARROW_INTERVAL * estimate.missed
        and (maxima.count == 1 or maxima.of[1].loglik < estimate.loglik - LOST_BRANCH)
    )


cdef bint refine_maxima(
    Solver* solver, const Options* options, const Estimate* coarser, Estimate* estimate
) noexcept nogil:
    """Take over the coarser rule's search, if the two rules agree at all its maxima. Otherwise leave no maximum.

    With a spare class another search would only end at other noise, and the results would never seem to settle.
    """
    cdef const Maxima* maxima = &coarser.maxima
    cdef Point point
    cdef int number
    cdef bint converged
    cdef bint can_refine = is_regular(coarser) or maxima.spare and coarser.ridge.count == 0
    if not can_refine or options.method == EM or options.max_steps:
        return False
    for number in range(maxima.count):
        copy(solver.trial, theta_of(maxima, number), solver.size)
        point.log_t[0], point.log_t[1] = coarser.log_t, 0  # so that the derivatives come at the right t
        solver.iterations, solver.evaluator.alongside = maxima.of[number].iterations, PASS_HESSIAN
        evaluate(&solver.evaluator, &solver.objective, solver.trial, &point)
        if not is_level(maxima.of[number].loglik, point.loglik, solver.rows.n_units):
            estimate.maxima.count = 0
            return False
        accept(solver, &point)
        converged = maxima.of[number].converged
        if not maxima.spare:  # or else only the best is finished, later
            converged = maximise(solver, NEWTON, FINAL_TOLERANCE, MAX_NEWTON_STEPS, False)
        note_maximum(&estimate.maxima, solver, converged)
    open_maxima(&estimate.starts, &estimate.arena, coarser.starts.count, solver.size)
    solver.arena.failed |= estimate.arena.failed
    if not estimate.arena.failed:
        copy_maxima(&estimate.starts, &coarser.starts)
    estimate.starts.firm, estimate.maxima.spare = coarser.starts.firm, maxima.spare
    return True


cdef bint results_agree(
    const Estimate* coarser, Limits before, const Estimate* estimate, Limits after, double n
) noexcept nogil:
    if isnan(before.lower) or isnan(after.lower):
        lognormal_limits(coarser.missed, coarser.missed_se, Z_95, &before)
        lognormal_limits(estimate.missed, estimate.missed_se, Z_95, &after)
    return (
        is_level(coarser.loglik, estimate.loglik, n)
        and is_settled(population_size(coarser, n), population_size(estimate, n))
        and is_settled(n + before.lower, n + after.lower) and is_settled(n + before.upper, n + after.upper)
    )


cdef Status double_nodes(
    const ModelSpec* spec, const Rows* rows, const Options* options, Interruption* interruption, Estimate* estimate,
    Limits* limits,
) noexcept nogil:
    """Fit again with ever finer rules, until N and its limits stay put."""
    cdef IndexedTable finer
    cdef Estimate coarser
    cdef Limits before
    cdef Status status
    cdef bint done
    while estimate.n_nodes < MAX_NODES:
        status = open_table(&finer, spec, min(2 * estimate.n_nodes, MAX_NODES))
        done = status != OK
        if not done:
            coarser, before = estimate[0], limits[0]
            status = fit_table(&finer, rows, options, True, &coarser, interruption, estimate, limits)
            done = status != OK or results_agree(&coarser, before, estimate, limits[0], rows.n_units)
            release(&coarser.arena)
        release(&finer.arena)
        if done:
            return status
    estimate.flags, estimate.nodes_settled = estimate.flags | NOT_CONVERGED, False
    return OK
