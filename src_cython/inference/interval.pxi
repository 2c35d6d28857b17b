# The interval: the numbers missed at which the profile is within z² / 2 of its top.
# Each limit is a root, which `find_root` seeks in x = log(1 + m). There the deviate, √deviance, is nearly linear.

from libc.math cimport INFINITY, NAN, copysign, erfc, exp, expm1, fabs, isnan, log1p, sqrt

from .constants cimport CLOSED_BRACKET, FAR_OUT, LAST_STEP, LIMIT_TOLERANCE, LOOSE_LIMIT_TOLERANCE, MAX_JUMPS
from .constants cimport MAX_PROFILE_ROUNDS, MAX_PROFILE_STEPS, MAX_REACH, NOBODY_MISSED, PROFILE_TOLERANCE
from .constants cimport TINY_LAST_STEP, VAST_UNITS, Z_95
from .kernel cimport PASS_HESSIAN, PASS_VALUE
from .likelihood cimport CLASS_CONDITIONAL, Objective
from .search cimport Maxima, theta_of
from .solver cimport Options, Solver, differentiate, given_up, is_large, move_to, status_of
from .support cimport OK, Status, copy


cdef double normal_quantile(double level) noexcept nogil:
    """The z with P(|Z| < z) = level, by bisection."""
    cdef double low = 0, high = 9, middle
    cdef int _
    for _ in range(0 if level == 0.95 else 64):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if erfc(middle / sqrt(2)) > 1 - level else (low, middle)
    return Z_95 if level == 0.95 else high


cdef inline double held_x(const Solver* solver) noexcept nogil:
    return log1p(solver.objective.held_missed)


cdef double step_to_root(Solver* solver, const Profile* profile, double deviate, int side, double reach) noexcept nogil:
    """Newton's step outwards in x. Near the top the gradient says nothing, so there it comes from the curvature."""
    cdef double size = 1 + solver.objective.held_missed, gap = profile.z - deviate
    cdef double rise = -side * profile_gradient(solver) * size / deviate if held_x(solver) > 0 else NAN
    cdef double curvature = profile_curvature(solver) * size * size
    if deviate > 0.1 * profile.z and rise > 0:
        return gap / rise
    return gap / sqrt(-curvature) if curvature < 0 else copysign(reach, gap)


cdef double find_root(Solver* solver, Profile* profile, int side) noexcept nogil:
    """From a point inside the interval, the x at which its branch crosses the cut-off; NaN if it passes the top.

    It is Newton's method, with bisection once a point outside is known. `side` is -1 or 1.
    """
    cdef double inside = held_x(solver), outside = NAN, reach = 1, x, deviate, gap, step, allowed
    cdef int n_jumps = 0, _
    for _ in range(MAX_PROFILE_STEPS):
        if passes_top(solver, profile) or given_up(solver):
            return NAN
        x, deviate = held_x(solver), sqrt(2 * max(profile.top - solver.point.loglik, 0))
        gap = profile.z - deviate
        if gap >= 0 and (x >= profile.horizon if side > 0 else x == 0):
            return INFINITY if side > 0 else 0
        step = step_to_root(solver, profile, deviate, side, reach)
        # The last step's error is about its square, so a tiny one may start further from the cut-off.
        allowed = LIMIT_TOLERANCE if fabs(step) > TINY_LAST_STEP or x < 1 else LOOSE_LIMIT_TOLERANCE
        if fabs(gap) * profile.z < allowed + 4 * solver.point.noise and fabs(step) < LAST_STEP:
            return max(x + side * step, 0)
        if gap >= 0:
            inside = x
            copy(profile.inside_theta, solver.theta, solver.size)
        else:
            outside = x
        if fabs(outside - inside) < CLOSED_BRACKET:
            # A jump: the outer point may have slipped to a lower branch, so approach it again from here.
            n_jumps += 1
            if n_jumps > MAX_JUMPS:
                return inside
            x, outside = max(outside + side * 10 * CLOSED_BRACKET, 0), NAN
        else:
            x = min(max(x + side * copysign(min(fabs(step), reach), step), 0), profile.horizon)
            reach = min(2 * reach, MAX_REACH) if fabs(step) > reach else reach
            if not isnan(outside) and not side * inside < side * x < side * outside:
                x = 0.5 * (inside + outside)
        if gap < -0.5 or (gap < 0 and isnan(outside)):  # a point far outside is a poor start
            hold_from(solver, profile.inside_theta, expm1(x), PROFILE_TOLERANCE)
        else:
            slide_to(solver, expm1(x), False)
    return inside if isnan(outside) else outside


cdef double challenge_limit(Solver* solver, Profile* profile, int side, double limit, double cut_off) noexcept nogil:
    """Move the limit out to any branch that other starts find: at the limit itself, and then at m = 0 or far out."""
    cdef int count = profile.maxima.count, number = count == 1, end = count + profile.n_challengers
    cdef double extreme = 0 if side < 0 else FAR_OUT * solver.rows.n_units, x
    end += profile.tails.count if side > 0 else 0
    while number < end and 0 < limit < INFINITY:
        number = challenge(solver, profile, number, end, expm1(limit), cut_off) + 1
        x = find_root(solver, profile, side) if number <= end else limit
        limit = limit if side * x < side * limit else x
    number, end = count, count + profile.n_challengers // 2
    while number < end and side * limit < side * log1p(extreme):
        number = challenge(solver, profile, number, end, extreme, cut_off) + 1
        x = find_root(solver, profile, side) if number <= end else limit
        limit = limit if side * x < side * limit else x
    return limit


cdef double find_limit(Solver* solver, Profile* profile, int side) noexcept nogil:
    """The outermost x that is within the cut-off on any branch; NaN if the profile passes its top."""
    cdef const Maxima* maxima = &profile.maxima
    cdef double cut_off = profile.top - 0.5 * profile.z * profile.z, limit = -side * INFINITY
    cdef bint warm
    cdef int number
    for number in range(maxima.count):
        if maxima.of[number].loglik <= cut_off and number > 0:
            break
        solver.objective.held = False
        # With many rows the lower limit's Hessian is close enough to set off for the upper one.
        warm = side > 0 and maxima.count == 1 and is_large(solver.rows)
        warm = warm and fabs(held_x(solver) - log1p(maxima.of[0].missed)) < 0.05
        solver.evaluator.alongside = PASS_HESSIAN if number == 0 and not warm else PASS_VALUE
        move_to(solver, theta_of(maxima, number))
        if side * log1p(missed_in_part(solver)) > side * limit:
            solver.objective.held, solver.objective.held_missed = True, missed_in_part(solver)
            if not warm:
                differentiate(solver, True)
            limit = find_root(solver, profile, side)
            if isnan(limit):
                return limit
            copy(profile.inside_theta, solver.theta, solver.size)
    return challenge_limit(solver, profile, side, limit, cut_off)


cdef void profile_limits(
    Solver* solver, const Options* options, const Estimate* estimate, double z, bint at_edge, Limits* limits
) noexcept nogil:
    """Whenever the profile leads to a higher maximum, both limits are sought again from there."""
    cdef Objective objective = solver.objective
    cdef double lower = NAN, upper = NAN
    cdef Profile profile
    cdef int _
    if not open_profile(&profile, solver, options, estimate, z, at_edge):
        return
    for _ in range(MAX_PROFILE_ROUNDS):
        lower = 0 if at_edge else find_limit(solver, &profile, -1)
        upper = NAN if isnan(lower) else find_limit(solver, &profile, 1)
        if not isnan(upper) or given_up(solver):
            break
        profile.top = max(profile.top, solver.point.loglik)
        let_go(solver, solver.theta, &profile.maxima)
        profile.top = max(profile.top, profile.maxima.of[0].loglik)
    solver.objective = objective
    limits.lower = 0 if isnan(lower) else min(expm1(lower), estimate.missed)
    limits.upper = INFINITY if isnan(upper) or estimate.flags & UNBOUNDED else max(expm1(upper), estimate.missed)
    cdef bint cut_short = options.max_steps and estimate.flags & NOT_CONVERGED  # as the caller asked
    limits.maxima = profile.maxima
    limits.passed = profile.maxima.of[0].loglik > estimate.loglik and not (estimate.flags & UNIDENTIFIED or cut_short)


cdef void widen_at_edge(
    Solver* solver, const Options* options, const Estimate* estimate, double z, Limits* limits
) noexcept nogil:
    """From n to G's upper limit, if the estimate or a higher maximum is at the edge."""
    cdef Limits of_G = limits[0]
    if estimate.flags & UNIDENTIFIED or status_of(solver) != OK:
        return
    if is_at_edge(options, min(estimate.maxima.of[0].missed, limits.maxima.of[0].missed)):
        if limits.upper < INFINITY:
            profile_limits(solver, options, estimate, z, True, &of_G)
        limits.lower, limits.upper = 0, max(limits.upper, of_G.upper)


cdef double lognormal_spread(double missed, double se) noexcept nogil:
    """The standard deviation of the log of a log-normal number missed."""
    if se == INFINITY:
        return se
    return 0 if missed <= NOBODY_MISSED else sqrt(log1p(se * se / (missed * missed)))


cdef void lognormal_limits(double missed, double se, double z, Limits* limits) noexcept nogil:
    """Chao's interval, which takes the estimated number missed to be log-normal."""
    cdef double factor = exp(z * lognormal_spread(missed, se))
    limits.lower = 0 if se == INFINITY else missed / factor
    limits.upper = INFINITY if se == INFINITY else missed * factor


cdef Status find_limits(
    Solver* solver, const Options* options, const Estimate* estimate, double z, Limits* limits
) noexcept nogil:
    """The limits of the number missed, in all or in the sub-population that the rows mark."""
    # On vast data the profile is lost in rounding, but it has long agreed with the log-normal interval.
    cdef bint vast = solver.rows.n_units > VAST_UNITS and estimate.missed_se < 1e-4 * estimate.missed
    limits.lower, limits.upper, limits.passed = estimate.missed, estimate.missed, False
    if solver.objective.held:
        return OK
    if solver.objective.likelihood == CLASS_CONDITIONAL or vast:
        lognormal_limits(estimate.missed, estimate.missed_se, z, limits)
    elif profiles_fewer_classes(solver, estimate):
        limits_with_spare_class(solver, options, estimate, z, limits)
    else:
        profile_limits(solver, options, estimate, z, False, limits)
        widen_at_edge(solver, options, estimate, z, limits)
    return status_of(solver)
