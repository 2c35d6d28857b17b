"""Trust-region Newton, and Fisher scoring, which takes the same steps with another matrix."""

from libc.math cimport INFINITY, NAN, copysign, fabs, isnan, log

from .constants cimport ACCEPTED_RATIO, COLLAPSED_RADIUS, DAMPING, EXACTLY_LEVEL, FAR, FINAL_TOLERANCE, FIRST_RADIUS
from .constants cimport HUGE_NEGLIGIBLE_STEP, HUGE_ROWS, LEAST_DAMPING, MAX_CREEPING_STEPS, NEARLY_FLAT
from .constants cimport NEGLIGIBLE_STEP, PART_OF_DIRECTION, REUSE_WORK, SHORT_STEP, SMALL_SPREAD, START_TOLERANCE
from .kernel cimport PASS_GRADIENT, PASS_HESSIAN
from .likelihood cimport Point, free_response, last_part, set_theta
from .linalg cimport Pivoted, add_outer, add_scaled, dot, factor_definite, flat_direction, inverse_form, largest
from .linalg cimport largest_diagonal, norm, scale, solve_definite
from .solver cimport FISHER, NEWTON, Method, Solver, accept, bulk_information, differentiate, expected_information
from .solver cimport factor_system, flat_threshold, form_system, given_up, is_large, tolerance_for, try_step
from .support cimport clear, copy
from .table cimport IndexedTable

include "newton/levels.pxi"


cdef Step propose(Solver* solver, double radius) noexcept nogil:
    """Solve (system + λ I) step = gradient, raising λ until the matrix is definite and the step fits."""
    cdef int size = solver.size, _
    cdef Pivoted* factor = &solver.pivoted
    cdef double diagonal = largest_diagonal(&solver.shape, solver.system), pivot, length
    cdef double damping = DAMPING * min(diagonal, bulk_information(solver)) + LEAST_DAMPING
    cdef Step step = Step(NAN, 0, 0, False)
    for _ in range(200):
        if not factor_definite(factor, solver.system, damping, solver.interruption, solver.direction, &pivot):
            if isnan(pivot):
                break
            # The failed pivot is the curvature along this direction, so it bounds the least eigenvalue.
            step.negative_curvature = damping - pivot / dot(solver.direction, solver.direction, size)
            damping = 2 * step.negative_curvature
            continue
        copy(solver.step, solver.gradient, size)
        solve_definite(factor, solver.step)
        length = norm(solver.step, size)
        step.length = reach_in_any_level(&solver.shape, solver.step) if solver.shape.n_levels else length
        if not step.length > 1.2 * radius:
            step.gain = 0.5 * (dot(solver.gradient, solver.step, size) + damping * length * length)
            break
        # Newton's method on 1 / length, as in Moré and Sorensen
        damping += (step.length / radius - 1) * length * length / inverse_form(factor, solver.step)
        step.cut_short = True
    return step


cdef Step leave_saddle(Solver* solver, double curvature, double radius) noexcept nogil:
    cdef double length = radius if dot(solver.gradient, solver.direction, solver.size) >= 0 else -radius
    copy(solver.step, solver.direction, solver.size)
    scale(solver.step, length / norm(solver.direction, solver.size), solver.size)
    return Step(0.5 * curvature * radius * radius, radius, curvature, True)


cdef void stretch_step(Solver* solver, Point* point) noexcept nogil:
    """A coefficient bound for infinity moves by one a step. Doubling the step gets it there sooner."""
    cdef Point further
    cdef double length = 1
    while length < 8:
        try_step(solver, solver.step, 2 * length, &further)
        if not further.loglik > point.loglik:
            copy(solver.trial, solver.theta, solver.size)
            add_scaled(solver.trial, length, solver.step, solver.size)
            set_theta(&solver.evaluator, solver.trial)
            return
        point[0], length = further, 2 * length


cdef bint is_held_back(const Solver* solver, double gain) noexcept nogil:
    """Whether the gradient is too steep for so small a gain to be all that is left.

    The row of a far value has a huge curvature, which hides what the other rows would gain. It dwindles as
    the steps go on, so they creep at first and then lengthen.
    """
    cdef double steepest = largest(solver.gradient, solver.size)
    return steepest * steepest > 2 * gain * bulk_information(solver)


cdef bint hessian_is_dear(const Solver* solver) noexcept nogil:
    """Enough to use twice. But at sd = 0 the gradient vanishes, and only a fresh one tells a saddle from the top."""
    cdef const IndexedTable* table = solver.table
    if table.n_nodes and fabs(solver.evaluator.coefficients[table.n_coefficients - 1]) < SMALL_SPREAD:
        return False
    return (solver.size > 10 or table.n_nodes > 0) and solver.rows.n_rows * solver.size > REUSE_WORK


cdef bint information_is_stale(const Solver* solver) noexcept nogil:
    """With m held the system has a term c c' / V. An old c over a much smaller V would hide any gain."""
    cdef double variance = solver.point.variance[last_part(&solver.evaluator)]
    return solver.objective.held and not fabs(log(variance / solver.evaluator.information_variance)) < SHORT_STEP


cdef void update_information(Solver* solver, double* gradient_before) noexcept nogil:
    """The BFGS update, by which a reused Hessian learns from the step just taken. Overwrites its argument."""
    cdef int size = solver.size, i
    cdef double* expected = solver.pivoted.work
    add_scaled(gradient_before, -1, solver.gradient, size)
    for i in range(size):
        expected[i] = dot(solver.system + i * size, solver.step, size)
    cdef double seen = dot(gradient_before, solver.step, size), foreseen = dot(expected, solver.step, size)
    if 0 < 0.5 * foreseen < seen < 2 * foreseen:
        add_outer(solver.information, 1 / seen, gradient_before, size)
        add_outer(solver.information, -1 / foreseen, expected, size)


cdef bint take_steps(Solver* solver, Method method, double tolerance, int max_steps, bint warm) noexcept nogil:
    """Step until a full Newton step would gain less than `tolerance`; False if that was never reached.

    With `warm`, the solver's information is from a nearby point, and is used for as long as it serves.
    """
    cdef bint reuse = method == NEWTON and hessian_is_dear(solver), keep_hessian, at_saddle
    cdef bint may_settle = has_separate_levels(solver), settled
    cdef double radius = FIRST_RADIUS, last_gain = INFINITY, ratio, noise
    cdef Step step
    cdef Point point
    cdef int n_steps = 0, n_creeping = 0
    tolerance = tolerance_for(solver, tolerance)
    differentiate(solver, not (reuse and warm) or information_is_stale(solver))
    while not given_up(solver):
        form_system(solver, solver.information)
        step = propose(solver, radius)
        at_saddle = step.gain < tolerance and step.negative_curvature > flat_threshold(solver)
        if not solver.exact and (step.cut_short or at_saddle or not step.gain < max(0.1 * last_gain, tolerance)):
            differentiate(solver, True)
            continue
        if at_saddle:
            step = leave_saddle(solver, step.negative_curvature, radius)
        elif step.gain >= tolerance and method == FISHER and expected_information(solver):
            form_system(solver, solver.products.information)
            step = propose(solver, radius)
            step.gain = max(step.gain, tolerance) if radius > 1e-9 else 0
        if 0 < step.gain < tolerance and n_creeping < MAX_CREEPING_STEPS and is_held_back(solver, tolerance):
            n_creeping, reuse = n_creeping + 1, False
        elif not step.gain >= tolerance:
            return step.gain < tolerance and (radius > COLLAPSED_RADIUS or not step.cut_short) and not given_up(solver)
        if n_steps == max_steps:
            break
        n_steps += 1
        solver.iterations += 1
        settled = (
            may_settle and shared_reach(&solver.shape, solver.step) < SHORT_STEP
            and settle_levels(solver, solver.step, SHORT_STEP)
        )
        keep_hessian = reuse and step.length < SHORT_STEP and not step.cut_short
        if settled or step.length < (0.1 if solver.objective.held else 1) and not step.cut_short:  # likely to be taken
            solver.evaluator.alongside = PASS_GRADIENT if keep_hessian else PASS_HESSIAN
        try_step(solver, solver.step, 1, &point)
        noise = 4 * solver.point.noise
        ratio = (point.loglik - solver.point.loglik + noise) / (step.gain + noise)
        if settled and not ratio > ACCEPTED_RATIO:  # the levels moved t too far
            may_settle = False
        elif solver.exact:  # or else a poor step is the old Hessian's fault
            radius = next_radius(&step, ratio, radius)
        if not ratio > ACCEPTED_RATIO:
            last_gain = 0
            continue
        if solver.exact and not settled and is_bound_for_infinity(&step, ratio):
            stretch_step(solver, &point)
        accept(solver, &point)
        last_gain = step.gain
        copy(solver.direction, solver.gradient, solver.size)
        differentiate(solver, not (keep_hessian and fabs(ratio - 1) < 0.2))
        if not (solver.exact or solver.shape.n_levels):  # an update would fill an arrow form
            update_information(solver, solver.direction)
    return False


cdef bint moves_higher(Solver* solver, const double* direction, double length) noexcept nogil:
    """Take a step only if it gains more than rounding could."""
    cdef Point point
    try_step(solver, direction, length, &point)
    if not point.loglik > solver.point.loglik + EXACTLY_LEVEL + 4 * point.noise:
        return False
    accept(solver, &point)
    return True


cdef bint leave_false_boundary(Solver* solver) noexcept nogil:
    """Far out the likelihood is flat whichever way it slopes. Move in if it is higher there."""
    cdef int size = solver.size, number, attempt
    cdef double distance
    if largest(solver.theta, size) < FAR:
        return False
    if has_separate_levels(solver):
        clear(solver.step, size)
        if settle_levels(solver, solver.theta, FAR) and moves_higher(solver, solver.step, 1):
            return True
    for number in range(factor_system(solver, NEARLY_FLAT * flat_threshold(solver))):
        if given_up(solver):
            break
        flat_direction(&solver.pivoted, number, solver.direction)
        if has_separate_levels(solver) and shared_reach(&solver.shape, solver.direction) < PART_OF_DIRECTION:
            continue  # each level has looked along its own
        distance = dot(solver.theta, solver.direction, size) / dot(solver.direction, solver.direction, size)
        for attempt in range(2):
            if fabs(distance) > FAR - 4 * attempt:
                if moves_higher(solver, solver.direction, copysign(FAR - 4 * attempt, distance) - distance):
                    return True
    return False


cdef bint leave_low_levels(Solver* solver, double tolerance) noexcept nogil:
    """Not for each of many starts, whose best maxima are finished later, nor along the profile of many rows."""
    cdef bint is_start = tolerance == START_TOLERANCE if is_large(solver.rows) else tolerance >= START_TOLERANCE
    if not has_separate_levels(solver) or solver.table.spec.n_classes == 1:
        return False
    if is_start or (solver.objective.held and is_large(solver.rows)):
        return False
    return restart_levels(solver) and moves_higher(solver, solver.step, 1)


cdef bint maximise(Solver* solver, Method method, double tolerance, int max_steps, bint warm) noexcept nogil:
    """Reach a local maximum, finite or not."""
    cdef int limit = solver.iterations + max_steps
    while take_steps(solver, method, tolerance, limit - solver.iterations, warm):
        if solver.evaluator.outside != NULL:  # a quadratic cannot see that far
            return True
        if not (leave_false_boundary(solver) or leave_low_levels(solver, tolerance)):
            return True
        warm = False
    return False


cdef bint polish(Solver* solver) noexcept nogil:
    """Take the step that `maximise` left, and compute exact derivatives there. True if that is the maximum.

    A step that still remains is then so short that it needs no pass over the rows.
    """
    cdef Point point
    cdef Step step
    cdef int attempt
    cdef double negligible = HUGE_NEGLIGIBLE_STEP if solver.rows.n_rows > HUGE_ROWS else NEGLIGIBLE_STEP, change
    for attempt in range(3):
        form_system(solver, solver.information)
        step = propose(solver, 1)
        if is_held_back(solver, max(step.gain, tolerance_for(solver, FINAL_TOLERANCE))):
            break
        if solver.exact and step.length < negligible and step.gain >= 0:
            if not solver.objective.held:
                change = dot(solver.cross_derivative, solver.step, solver.size)
                solver.point.missed[0] += change * (1 + free_response(&solver.point, 1) * solver.point.variance[0])
            add_scaled(solver.theta, 1, solver.step, solver.size)
            solver.point.loglik += step.gain
            return True
        if not step.gain > 0 or (attempt > 0 and step.length > 0.1):
            break
        solver.evaluator.alongside = PASS_HESSIAN
        try_step(solver, solver.step, 1, &point)
        if point.loglik < solver.point.loglik - point.noise:
            break
        accept(solver, &point)
        differentiate(solver, True)
    if not solver.exact:
        differentiate(solver, True)
    return False
