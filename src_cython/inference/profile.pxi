# The profile likelihood of the number missed: the highest log-likelihood with m held.
# It has a branch for each local maximum, so it is followed from every maximum, and challenged from fresh starts.

from libc.math cimport INFINITY, NAN, copysign, fabs, log
from libc.stdint cimport int64_t

from .constants cimport CHALLENGED_POINTS, CHALLENGERS_AT_ONCE, CHALLENGE_STEPS, CHALLENGE_STREAM, FEW_POINTS
from .constants cimport FINAL_TOLERANCE, HIGHER_BRANCH, HORIZON, LARGE_PROFILE_TOLERANCE, LOST_BRANCH, MAX_MAXIMA
from .constants cimport MAX_NEWTON_STEPS, NEARLY_FLAT, NOISE, PASSING_TOLERANCE, PROFILE_TOLERANCE, SAME_HEIGHT
from .constants cimport STARTS_PER_CHALLENGER, START_TOLERANCE, WARM_UP_STEPS
from .em cimport evaluate
from .kernel cimport PASS_GRADIENT, STAGE_POINTS, Rows
from .likelihood cimport CONDITIONAL, Objective, Point, last_part
from .linalg cimport add_scaled, dot, largest, solve_pivoted
from .newton cimport hessian_is_dear, maximise
from .search cimport Maxima, Maximum, Route, StartValues, climb_all, climbs_in_lanes, copy_maxima, max_starts
from .search cimport note_maximum, open_maxima, open_start_values, search, theta_of, write_start
from .solver cimport NEWTON, Options, Solver, accept, close_solver, factor_system, flat_threshold, given_up, is_large
from .solver cimport move_to, open_solver_for
from .support cimport NO_MEMORY, OK, Status, clear, copy, count_done, take_doubles


cdef struct Profile:
    double top, z
    double horizon  # the largest log(1 + m) that is tried
    Maxima maxima  # the estimate's, and any that the profile leads to
    int n_challengers
    Maxima tails  # more starts, for above the estimate
    Maxima challengers  # room for those that climb together
    int[CHALLENGERS_AT_ONCE] challenger_numbers
    StartValues start_values
    double* inside_theta  # the last point inside the interval, which the challengers also vary
    bint passed  # a traced curve rose above the top, at this θ
    double* highest_theta


cdef double horizon(double n) noexcept nogil:
    """The number missed at which a profile that is still within its cut-off has no upper limit."""
    return HORIZON * max(n, 100) * max(n, 100)


cdef inline double missed_in_part(const Solver* solver) noexcept nogil:
    return solver.point.missed[last_part(&solver.evaluator)]


cdef bint hold_from(Solver* solver, const double* theta, double missed, double tolerance) noexcept nogil:
    solver.objective.held, solver.objective.held_missed = True, missed
    return move_to(solver, theta) and maximise(solver, NEWTON, tolerance, MAX_NEWTON_STEPS, False)


cdef void let_go(Solver* solver, const double* theta, Maxima* maxima) noexcept nogil:
    """Free m, and note the maximum above θ."""
    solver.objective.held, solver.iterations = False, 0
    if move_to(solver, theta):
        note_maximum(maxima, solver, maximise(solver, NEWTON, FINAL_TOLERANCE, MAX_NEWTON_STEPS, False))


cdef inline double profile_gradient(const Solver* solver) noexcept nogil:
    """In m. At m = 0 it is a difference of infinities, which the callers do without."""
    return solver.point.size_term.gradient - solver.point.log_t[last_part(&solver.evaluator)]


cdef double profile_curvature(Solver* solver) noexcept nogil:
    """In m. Also sets `solver.tangent`."""
    cdef int size = solver.size
    cdef double variance = solver.point.variance[last_part(&solver.evaluator)]
    clear(solver.tangent, size)
    if not variance > 0:
        return 0
    factor_system(solver, NEARLY_FLAT * flat_threshold(solver))
    add_scaled(solver.tangent, 1 / variance, solver.held_derivative, size)
    solve_pivoted(&solver.pivoted, solver.tangent)
    return solver.point.size_term.curvature + (dot(solver.held_derivative, solver.tangent, size) - 1) / variance


cdef void slide_to(Solver* solver, double missed, bint in_passing) noexcept nogil:
    """Move from one point of the profile to another, starting along the tangent that `profile_curvature` left."""
    cdef double before = solver.objective.held_missed, length = 0, reach = largest(solver.tangent, solver.size)
    cdef double tolerance = LARGE_PROFILE_TOLERANCE if is_large(solver.rows) else PROFILE_TOLERANCE
    cdef int part = last_part(&solver.evaluator)
    cdef Point point = solver.point
    if before > 0 and missed > 0 and reach > 0:  # θ is close to linear in log m
        length = before * log(missed / before)
        length = copysign(min(fabs(length), (1 + 2 * fabs(log(missed / before))) / reach), length)
    solver.objective.held_missed = missed
    copy(solver.trial, solver.theta, solver.size)
    add_scaled(solver.trial, length, solver.tangent, solver.size)
    if fabs(length) * reach < 0.1 and before > 0 and missed > 0 and hessian_is_dear(solver):
        point.log_t[part] += (
            missed - before - length * dot(solver.held_derivative, solver.tangent, solver.size)
        ) / point.variance[part]
        solver.evaluator.alongside = PASS_GRADIENT
    evaluate(&solver.evaluator, &solver.objective, solver.trial, &point)
    if point.loglik > -INFINITY:
        accept(solver, &point)
    else:
        move_to(solver, solver.theta)
    maximise(solver, NEWTON, PASSING_TOLERANCE if in_passing else tolerance, MAX_NEWTON_STEPS, True)
    count_done(solver.interruption, STAGE_POINTS)


cdef inline bint passes_top(const Solver* solver, const Profile* profile) noexcept nogil:
    return solver.point.loglik > profile.top + SAME_HEIGHT + 10 * solver.point.noise


cdef void add_challenger(Profile* profile, int number, double loglik) noexcept nogil:
    """Challengers are the maxima, unless they are too far below `loglik`, then fresh starts, then tails."""
    cdef const Maxima* maxima = &profile.maxima
    cdef Maxima* ends = &profile.challengers
    cdef double* theta = theta_of(ends, ends.count)
    cdef int fresh = number - maxima.count
    if fresh >= profile.n_challengers:
        copy(theta, theta_of(&profile.tails, fresh - profile.n_challengers), maxima.size)
    elif fresh >= 0:
        write_start(&profile.start_values, CHALLENGE_STREAM + fresh if fresh else 0, profile.inside_theta, theta)
    elif maxima.of[number].loglik > loglik - LOST_BRANCH:
        copy(theta, theta_of(maxima, number), maxima.size)
    else:
        return
    ends.of[ends.count], profile.challenger_numbers[ends.count] = Maximum(NAN, NAN, 0, fresh < 0), number
    ends.count += 1


cdef int climb_challengers(Solver* solver, Profile* profile, int first, int end, double loglik) noexcept nogil:
    """As many as can climb together at the held m, into `profile.challengers`. Returns the number of the next."""
    cdef Maxima* ends = &profile.challengers
    cdef int em_steps = WARM_UP_STEPS if solver.rows.inside == NULL else 0
    cdef Route route = Route(NEWTON, em_steps, CHALLENGE_STEPS, START_TOLERANCE)
    cdef int number
    ends.count, end = 0, min(end, first + (CHALLENGERS_AT_ONCE if climbs_in_lanes(solver, NEWTON) else 1))
    for number in range(first, end):
        add_challenger(profile, number, loglik)
    climb_all(solver, &route, ends.of, ends.thetas, ends.count)
    count_done(solver.interruption, STAGE_POINTS)
    return end


cdef bint moves_to_branch(Solver* solver, const Profile* profile, int number, double loglik) noexcept nogil:
    """Move to one of the challengers that have just climbed, if it ended above `loglik`."""
    cdef const Maxima* ends = &profile.challengers
    cdef double margin = HIGHER_BRANCH + 10 * NOISE * (solver.rows.n_units + fabs(loglik))
    if solver.interruption.stopped or solver.arena.failed or not ends.of[number].loglik > loglik + margin:
        return False
    hold_from(solver, theta_of(ends, number), solver.objective.held_missed, PROFILE_TOLERANCE)
    return True


cdef int challenge(Solver* solver, Profile* profile, int first, int end, double missed, double loglik) noexcept nogil:
    """The first of these challengers to climb above `loglik` at a held m, or `end`. The solver stays on its branch."""
    cdef int following, i
    solver.objective.held, solver.objective.held_missed = True, missed
    while first < end and not given_up(solver):
        following = climb_challengers(solver, profile, first, end, loglik)
        for i in range(profile.challengers.count):
            if moves_to_branch(solver, profile, i, loglik):
                return profile.challenger_numbers[i]
        first = following
    return end


cdef int count_challengers(const Solver* solver, const Maxima* starts) noexcept nogil:
    """Fresh starts at each end: more where the search met more maxima."""
    if solver.table.spec.n_classes == 1 or is_large(solver.rows) or starts.firm:
        return 0
    return starts.count // STARTS_PER_CHALLENGER


cdef void search_afresh(Solver* solver, const Options* options, bint on_ridge, Profile* profile) noexcept nogil:
    """Add the maxima that the usual search finds for the solver's objective, and count challengers by it."""
    cdef Options usual = options[0]
    cdef Rows whole = solver.rows[0]
    cdef Solver searcher
    cdef Maxima starts, found
    cdef int number
    usual.start, usual.method, usual.max_steps, whole.inside = NULL, NEWTON, 0, NULL
    open_solver_for(&searcher, solver.table, &whole, &solver.objective, options.n_threads, solver.interruption)
    open_maxima(&starts, &searcher.arena, max_starts(solver.table, &whole, &usual, on_ridge), solver.size)
    open_maxima(&found, &searcher.arena, MAX_MAXIMA, solver.size)
    cdef Status status = NO_MEMORY if searcher.arena.failed else search(&searcher, &usual, &starts, &found)
    if status == OK:
        profile.n_challengers = max(profile.n_challengers, count_challengers(solver, &starts))
        for number in range(found.count):
            let_go(solver, theta_of(&found, number), &profile.maxima)
    solver.arena.failed |= status == NO_MEMORY
    close_solver(&searcher)


cdef bint open_profile(
    Profile* profile, Solver* solver, const Options* options, const Estimate* estimate, double z, bint at_edge
) noexcept nogil:
    """False without memory. It changes the solver's objective, which the caller restores.

    On a ridge, as at the edge, c(m) would pick the least N and fake a tight interval. There the profile is G's.
    """
    cdef bint on_ridge = estimate.flags & UNIDENTIFIED
    cdef int number
    profile.z, profile.horizon, profile.passed = z, log(horizon(solver.rows.n_units)), False
    profile.inside_theta = take_doubles(&solver.arena, solver.size)
    profile.highest_theta = take_doubles(&solver.arena, solver.size)
    open_maxima(&profile.maxima, &solver.arena, MAX_MAXIMA, solver.size)
    open_maxima(&profile.challengers, &solver.arena, CHALLENGERS_AT_ONCE, solver.size)
    open_tails(&profile.tails, solver, estimate)
    if solver.arena.failed:
        return False
    if on_ridge or at_edge:
        solver.objective.likelihood, solver.objective.penalty = CONDITIONAL, 0 if on_ridge else solver.objective.penalty
        for number in range(estimate.maxima.count):
            let_go(solver, theta_of(&estimate.maxima, number), &profile.maxima)
    if profile.maxima.count == 0:
        copy_maxima(&profile.maxima, &estimate.maxima)
    profile.n_challengers = count_challengers(solver, &estimate.starts)
    # Neither the maximum above a given start nor the maxima of another likelihood need lead to every branch.
    cdef bint unsearched = options.start != NULL or (at_edge and not on_ridge)
    if unsearched and solver.table.spec.n_classes > 1 and options.n_starts != 1:
        search_afresh(solver, options, estimate.ridge.moves_population, profile)
    profile.top = profile.maxima.of[0].loglik
    if profile.n_challengers:
        open_start_values(&profile.start_values, solver, options.seed)
    return True


cdef void sweep(
    Solver* solver, Profile* profile, const double* missed, double* logliks, int first, int end, int side
) noexcept nogil:
    """Follow the solver's branch over the points from `first` on, until it falls well below the best known."""
    cdef int i = first
    cdef double size, next_missed
    while i != end and not given_up(solver):
        size = 1 + solver.objective.held_missed
        profile_curvature(solver)
        next_missed = min(max(missed[i], size / 2 - 1), 2 * size - 1)  # a longer stride can slip off it
        slide_to(solver, next_missed, next_missed != missed[i])
        if passes_top(solver, profile):
            profile.top, profile.passed = solver.point.loglik, True
            copy(profile.highest_theta, solver.theta, solver.size)
        if solver.objective.held_missed == missed[i]:
            if solver.point.loglik < logliks[i] - LOST_BRANCH:
                return
            logliks[i] = max(logliks[i], solver.point.loglik)
            i += side


cdef void sweep_both_ways(
    Solver* solver, Profile* profile, const double* missed, double* logliks, int n_points
) noexcept nogil:
    cdef double start = solver.objective.held_missed
    cdef int first = 0
    while first < n_points and missed[first] < start:
        first += 1
    copy(profile.inside_theta, solver.theta, solver.size)
    sweep(solver, profile, missed, logliks, first, n_points, 1)
    if first > 0:
        hold_from(solver, profile.inside_theta, start, PROFILE_TOLERANCE)
        sweep(solver, profile, missed, logliks, first - 1, -1, -1)


cdef void challenge_point(
    Solver* solver, Profile* profile, int first, int end, const double* missed, double* logliks, int n_points, int point
) noexcept nogil:
    """Follow any higher branch that these challengers find at one of the points."""
    cdef int i
    solver.objective.held = True
    if end > profile.maxima.count:
        hold_from(solver, profile.maxima.thetas, missed[point], PASSING_TOLERANCE)
        copy(profile.inside_theta, solver.theta, solver.size)
    while first < end and not given_up(solver):
        solver.objective.held_missed = missed[point]
        first = climb_challengers(solver, profile, first, end, logliks[point])
        for i in range(profile.challengers.count):
            solver.objective.held_missed = missed[point]
            if moves_to_branch(solver, profile, i, logliks[point]):
                sweep_both_ways(solver, profile, missed, logliks, n_points)


cdef Maximum trace_profile(
    Solver* solver, const Options* options, const Estimate* estimate, double z, const double* missed, int n_points,
    double* logliks,
) noexcept nogil:
    """The profile at rising numbers missed. Returns its top, which may be above the estimate.

    A point that is well inside the interval of the normal quantile `z` gets no fresh starts.
    """
    cdef Objective objective = solver.objective
    cdef int n_challenged = min(n_points, CHALLENGED_POINTS), n_followed, last, number, turn, i
    cdef Profile profile
    cdef Maxima* maxima = &profile.maxima
    if estimate.flags & SPARE_CLASS:
        return trace_with_spare_class(solver, options, estimate, missed, n_points, logliks)
    if not open_profile(&profile, solver, options, estimate, z, is_at_edge(options, estimate.maxima.of[0].missed)):
        return Maximum(NAN, NAN, 0, False)
    for i in range(n_points):
        logliks[i] = -INFINITY
    # For a few points it is cheaper to let the rivals climb there than to follow each all the way.
    n_followed = 1 if n_points <= FEW_POINTS and profile.n_challengers else maxima.count
    for number in range(n_followed):
        if maxima.of[number].loglik < profile.top - LOST_BRANCH or given_up(solver):
            break
        solver.objective.held = False
        move_to(solver, theta_of(maxima, number))
        hold_from(solver, solver.theta, missed_in_part(solver), PROFILE_TOLERANCE)
        sweep_both_ways(solver, &profile, missed, logliks, n_points)
    for turn in range(n_challenged if profile.n_challengers or profile.tails.count else 0):
        i = <int>(<int64_t>turn * (n_points - 1) // max(n_challenged - 1, 1))
        last = maxima.count
        if profile.top - logliks[i] >= 0.25 * z * z:
            last += profile.n_challengers + (profile.tails.count if missed[i] > estimate.missed else 0)
        if n_followed < last:
            challenge_point(solver, &profile, n_followed, last, missed, logliks, n_points, i)
    if profile.passed:
        let_go(solver, profile.highest_theta, maxima)
    solver.objective = objective
    return maxima.of[0]
