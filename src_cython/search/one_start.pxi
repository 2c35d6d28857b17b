# From one start to its maximum, by the method that was asked for.

from libc.string cimport memset

from .constants cimport EM_CHECK_EVERY, FINAL_TOLERANCE, FIRST_RADIUS, MAX_EM_STEPS, MAX_NEWTON_STEPS, START_TOLERANCE
from .constants cimport WARM_UP_STEPS
from .em cimport CompleteData, em_iteration, open_complete_data
from .kernel cimport Exports
from .newton cimport Step, is_held_back, maximise, propose
from .solver cimport EM, NEWTON, Options, Solver, aim_evaluator, differentiate, flat_threshold, form_system, given_up
from .solver cimport move_to, tolerance_for
from .support cimport copy, take


cdef Route FINISHING = Route(NEWTON, 0, MAX_NEWTON_STEPS, START_TOLERANCE)


cdef bint at_maximum(Solver* solver, double tolerance) noexcept nogil:
    differentiate(solver, True)
    form_system(solver, solver.information)
    cdef Step step = propose(solver, FIRST_RADIUS)
    tolerance = tolerance_for(solver, tolerance)
    return (
        step.gain < tolerance and step.negative_curvature < flat_threshold(solver)
        and not is_held_back(solver, tolerance)
    )


cdef bint has_complete_data(Solver* solver) noexcept nogil:
    """False without memory."""
    if solver.complete == NULL:
        solver.complete = <CompleteData*>take(&solver.arena, 1, sizeof(CompleteData))
        if solver.complete != NULL:
            open_complete_data(solver.complete, &solver.arena, &solver.evaluator)
    return not solver.arena.failed


cdef bint run_em(Solver* solver, double tolerance, int max_steps) noexcept nogil:
    """EM's own gains say little about the distance left, so it stops on the Newton decrement.

    With a tolerance of zero it just takes `max_steps` iterations.
    """
    cdef bint converged = False, moved = True, slow
    cdef double before
    cdef int n_steps = 0
    if not has_complete_data(solver):
        return False
    solver.evaluator.job.exports = solver.complete.exports
    move_to(solver, solver.theta)
    while moved and not converged and n_steps < max_steps and not given_up(solver):
        before, solver.exact = solver.point.loglik, False
        aim_evaluator(solver)
        moved = em_iteration(
            &solver.evaluator, &solver.objective, solver.complete, solver.theta, solver.trial, &solver.point
        )
        n_steps, solver.iterations = n_steps + 1, solver.iterations + moved
        slow = solver.point.loglik - before < 10 * tolerance + 4 * solver.point.noise
        if tolerance > 0 and (not moved or (slow and n_steps % EM_CHECK_EVERY == 0)):
            converged = at_maximum(solver, tolerance)
    memset(&solver.evaluator.job.exports, 0, sizeof(Exports))
    return converged


cdef Route route_for(const Options* options, double tolerance, bint with_warm_up) noexcept nogil:
    if options.method == EM:
        return Route(EM, 0, options.max_steps if options.max_steps else MAX_EM_STEPS, FINAL_TOLERANCE)
    cdef int max_steps = options.max_steps if options.max_steps else MAX_NEWTON_STEPS
    return Route(options.method, WARM_UP_STEPS if with_warm_up else 0, max_steps, tolerance)


cdef bint follow(Solver* solver, const Route* route, bint warm) noexcept nogil:
    """From where the solver is. True if it converges."""
    if route.method == EM:
        return run_em(solver, route.tolerance, route.max_steps)
    if route.warm_up:
        run_em(solver, 0, route.warm_up)
    return maximise(solver, route.method, route.tolerance, route.max_steps, warm)


cdef void climb(Solver* solver, const Route* route, Maximum* end, double* theta) noexcept nogil:
    """From θ to its maximum, in place. The iterations are added to those that `end` has."""
    solver.iterations = end.iterations
    cdef bint converged = move_to(solver, theta) and follow(solver, route, False)
    end[0] = maximum_of(solver, converged)
    copy(theta, solver.theta, solver.size)
