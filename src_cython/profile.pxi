# The profile likelihood of the number missed, and the interval where it is within z² / 2 of its top.
# The search runs in x = log(1 + m) on the signed root of the deviance, which is close to linear there.

cdef enum:
    CHALLENGE_STREAM = 1_000_000  # start numbers for the ends, apart from those of the search

cdef double PROFILE_TOLERANCE = 1e-8

cdef struct Walk:
    double top, z, last_x
    int n_challengers
    Starter starter
    const Outcomes* peaks
    double* inside_theta  # the walk's last point inside the interval, which the challengers also vary
    bint passed  # a traced curve rose above the top, at this θ
    double* highest_theta


cdef inline double held_x(const Solver* solver) noexcept nogil:
    return log1p(solver.target.held_missed)


cdef bint hold_from(Solver* solver, const double* theta, double missed, double tolerance) noexcept nogil:
    solver.target.held, solver.target.held_missed = True, missed
    return place(solver, theta) and climb(solver, NEWTON, tolerance, NEWTON_STEPS, False)


cdef double profile_bend(Solver* solver) noexcept nogil:
    """The profile's second derivative in m. Leaves dθ/dm in `solver.bookmark`."""
    cdef int size = solver.size
    cdef double slope = solver.level.slope[held_part(&solver.evaluator)]
    clear(solver.bookmark, size)
    if not slope > 0:
        return 0
    form_system(solver, solver.information)
    factor_pivoted(&solver.pivoted, solver.system, 100 * flat_threshold(solver), solver.watch)
    add_scaled(solver.bookmark, 1 / slope, solver.cross + size, size)
    solve_pivoted(&solver.pivoted, solver.bookmark)
    return solver.level.size_term.bend + (dot(solver.cross + size, solver.bookmark, size) - 1) / slope


cdef inline double profile_slope(const Solver* solver) noexcept nogil:
    """In m. At m = 0 it is a difference of infinities, which the callers do without."""
    return solver.level.size_term.slope - solver.level.log_t[held_part(&solver.evaluator)]


cdef void slide_to(Solver* solver, double missed) noexcept nogil:
    """Move from one point of the profile to another, starting along the tangent that `profile_bend` left."""
    cdef double before = solver.target.held_missed, length = 0, reach = largest(solver.bookmark, solver.size)
    cdef int part = held_part(&solver.evaluator)
    cdef Level level
    if before > 0 and missed > 0 and reach > 0:
        length = before * log(missed / before)
        length = copysign(min(fabs(length), (1 + 2 * fabs(log(missed / before))) / reach), length)
    solver.target.held_missed = missed
    copy(solver.trial, solver.theta, solver.size)
    add_scaled(solver.trial, length, solver.bookmark, solver.size)
    level = solver.level
    if fabs(length) * reach < 0.1 and before > 0 and missed > 0 and hessian_is_dear(solver):
        level.log_t[part] += (
            missed - before - length * dot(solver.cross + solver.size, solver.bookmark, solver.size)
        ) / level.slope[part]
        solver.evaluator.alongside = PASS_GRADIENT
    evaluate(&solver.evaluator, &solver.target, solver.trial, &level)
    if level.value > -INFINITY:
        accept(solver, &level)
    else:
        place(solver, solver.theta)
    climb(solver, NEWTON, 1e-5 if is_large(rows_of(solver)) else PROFILE_TOLERANCE, NEWTON_STEPS, True)


cdef inline bint passes_top(const Solver* solver, const Walk* walk) noexcept nogil:
    return solver.level.value > walk.top + 1e-5 + 10 * solver.level.noise


cdef double walk_out(Solver* solver, Walk* walk, int side) noexcept nogil:
    """From a point inside the interval, find the x of its end; NaN if the profile passes its top."""
    cdef double inside = held_x(solver), outside = NAN, reach = 1, x, root, gap, step, rise, bend, size, allowed
    cdef int n_doubts = 0, _
    for _ in range(300):
        if passes_top(solver, walk) or given_up(solver):
            return NAN
        x, size = held_x(solver), 1 + solver.target.held_missed
        root = sqrt(2 * max(walk.top - solver.level.value, 0))
        gap = walk.z - root
        if gap >= 0 and (x >= walk.last_x if side > 0 else x == 0):
            return INFINITY if side > 0 else 0
        rise = -side * profile_slope(solver) * size / root if x > 0 else NAN
        bend = profile_bend(solver) * size * size
        if root > 0.1 * walk.z and rise > 0:
            step = gap / rise
        else:
            step = gap / sqrt(-bend) if bend < 0 else copysign(reach, gap)
        allowed = 1e-4 if fabs(step) > 2e-4 or x < 1 else 0.02  # the last step's error is about its square
        if fabs(gap) * walk.z < allowed + 4 * solver.level.noise and fabs(step) < 1e-3:
            return max(x + side * step, 0)
        if gap >= 0:
            inside = x
            copy(walk.inside_theta, solver.theta, solver.size)
        else:
            outside = x
        if fabs(outside - inside) < 1e-7:
            # A jump: the outer point may have slipped to a lower branch, so approach it again from here.
            n_doubts += 1
            if n_doubts > 3:
                return inside
            x, outside = max(outside + side * 1e-6, 0), NAN
        else:
            x = min(max(x + side * copysign(min(fabs(step), reach), step), 0), walk.last_x)
            reach = min(2 * reach, 4) if fabs(step) > reach else reach
            if not isnan(outside) and not side * inside < side * x < side * outside:
                x = 0.5 * (inside + outside)
        if gap < -0.5 or (gap < 0 and isnan(outside)):
            hold_from(solver, walk.inside_theta, expm1(x), PROFILE_TOLERANCE)
        else:
            slide_to(solver, expm1(x))
    return inside if isnan(outside) else outside


cdef bint challenge(Solver* solver, Walk* walk, int number, double missed, double value) noexcept nogil:
    """Climb at a held m from another peak or a fresh start. True if that finds a branch above `value`."""
    cdef const Outcomes* peaks = walk.peaks
    cdef int fresh = number - peaks.count
    cdef bint placed
    solver.target.held, solver.target.held_missed = True, missed
    if fresh < 0:
        placed = peaks.of[number].value > value - 5 and place(solver, theta_of(peaks, number))
    elif fresh % 2:
        placed = place_at_variant(solver, &walk.starter, CHALLENGE_STREAM + fresh, walk.inside_theta)
    else:
        placed = place_at_start(solver, &walk.starter, CHALLENGE_STREAM + fresh if fresh else 0)
    if not placed:
        return False
    if fresh >= 0 and rows_of(solver).inside == NULL:
        em(solver, 0, WARM_UP_STEPS)
    climb(solver, NEWTON, 1e-6, 200, False)
    if not solver.level.value > value + 1e-3 + 10 * solver.level.noise:
        return False
    climb(solver, NEWTON, PROFILE_TOLERANCE, NEWTON_STEPS, True)
    return True


cdef double find_end(Solver* solver, Walk* walk, int side) noexcept nogil:
    """The outermost x that is within the cut-off on any branch; NaN if the profile passes its top."""
    cdef const Outcomes* peaks = walk.peaks
    cdef double end = -side * INFINITY, x
    cdef bint warm
    cdef int number
    for number in range(peaks.count):
        if peaks.of[number].value <= walk.top - 0.5 * walk.z * walk.z and number > 0:
            break
        solver.target.held = False
        # With many rows the lower end's Hessian is close enough to set off for the upper one.
        warm = side > 0 and peaks.count == 1 and is_large(rows_of(solver))
        warm = warm and fabs(held_x(solver) - log1p(peaks.of[0].missed)) < 0.05
        solver.evaluator.alongside = PASS_HESSIAN if number == 0 and not warm else PASS_VALUE
        place(solver, theta_of(peaks, number))
        x = log1p(solver.level.missed[held_part(&solver.evaluator)])
        if side * x > side * end:
            solver.target.held, solver.target.held_missed = True, solver.level.missed[held_part(&solver.evaluator)]
            if not warm:
                differentiate(solver, True)
            end = walk_out(solver, walk, side)
            if isnan(end):
                return end
            copy(walk.inside_theta, solver.theta, solver.size)
    for number in range(peaks.count == 1, peaks.count + walk.n_challengers):
        if not 0 < end < INFINITY or given_up(solver):
            break
        if challenge(solver, walk, number, expm1(end), walk.top - 0.5 * walk.z * walk.z):
            x = walk_out(solver, walk, side)
            end = end if side * x < side * end else x
    return end


cdef void climb_free(Solver* solver, Outcomes* peaks) noexcept nogil:
    """Let go of m, and add the maximum above the solver's θ to the peaks."""
    solver.target.held, solver.iterations = False, 0
    if place(solver, solver.theta):
        add_peak(
            peaks, outcome_of(solver, climb(solver, NEWTON, FINAL_TOLERANCE, NEWTON_STEPS, False)), solver.theta
        )


cdef Outcomes* profile_peaks(Solver* solver, Estimate* estimate) noexcept nogil:
    """On a ridge c(m) would pick the least N and fake a tight interval, so there the profile is G's alone."""
    cdef int number
    if not estimate.flags & UNIDENTIFIED:
        return &estimate.peaks
    solver.target = Target(CONDITIONAL, False, 0, 0, 0)
    estimate.spare.count = 0
    for number in range(estimate.peaks.count):
        copy(solver.theta, theta_of(&estimate.peaks, number), solver.size)
        climb_free(solver, &estimate.spare)
    return &estimate.spare if estimate.spare.count else &estimate.peaks


cdef int count_challengers(const Solver* solver, const Options* options, const Estimate* estimate) noexcept nogil:
    """Fresh starts at each end: more where the search met more maxima."""
    cdef const Shape* shape = solver.evaluator.shape
    if shape.n_latent == 1 or options.start != NULL or is_large(rows_of(solver)):
        return 0
    return 0 if estimate.starts.firm else estimate.starts.count // 3


cdef void open_walk(
    Walk* walk, Solver* solver, const Options* options, const Estimate* estimate, const Outcomes* peaks, double z
) noexcept nogil:
    cdef double n = max(rows_of(solver).n_units, 100)
    walk.z, walk.peaks, walk.top = z, peaks, peaks.of[0].value
    walk.inside_theta = take_doubles(&solver.arena, solver.size)
    walk.passed, walk.highest_theta = False, take_doubles(&solver.arena, solver.size)
    walk.last_x = log(1e6 * n * n)  # two lists that share one unit give N of about n² / 4
    walk.n_challengers = count_challengers(solver, options, estimate)
    if walk.n_challengers:
        open_starter(&walk.starter, solver.evaluator.shape, rows_of(solver), options.seed)


cdef bint find_ends(
    Solver* solver, const Options* options, Estimate* estimate, double z, double* ends
) noexcept nogil:
    """True if the profile led to a higher maximum, which is now first among the estimate's peaks."""
    cdef Target target = solver.target
    cdef Outcomes* peaks = profile_peaks(solver, estimate)
    cdef double before = estimate.peaks.of[0].value
    cdef int _
    cdef Walk walk
    open_walk(&walk, solver, options, estimate, peaks, z)
    for _ in range(50):
        if given_up(solver):
            break
        ends[0] = find_end(solver, &walk, -1)
        ends[1] = find_end(solver, &walk, 1) if not isnan(ends[0]) else NAN
        if not isnan(ends[1]):
            break
        walk.top = max(walk.top, solver.level.value)
        climb_free(solver, peaks)
        walk.top = max(walk.top, peaks.of[0].value)
    ends[0] = 0 if isnan(ends[0]) else expm1(ends[0])
    ends[1] = INFINITY if isnan(ends[1]) else expm1(ends[1])
    solver.target = target
    return estimate.peaks.of[0].value > before


cdef void lognormal_ends(double missed, double se, double z, double* ends) noexcept nogil:
    """Chao's interval, which takes the estimated number missed to be log-normal."""
    cdef double factor = exp(z * sqrt(log1p(se * se / (missed * missed)))) if missed > 1e-6 else 1
    ends[0] = missed / factor if se < INFINITY else 0
    ends[1] = missed * factor if se < INFINITY else INFINITY


cdef Status interval(
    Solver* solver, const Options* options, Estimate* estimate, double z, double* ends
) noexcept nogil:
    """The limits of the number missed. A higher maximum met on the way replaces the estimate.

    If the rows mark a sub-population the limits are its own, and the estimate is left as it is.
    """
    cdef bint whole = rows_of(solver).inside == NULL, was_ridge
    if solver.target.held:
        ends[0] = ends[1] = estimate.missed
        return OK
    # Past 10^12 units rounding hides a drop of two in the likelihood, but the two intervals have long agreed.
    cdef bint vast = rows_of(solver).n_units > 1e12 and estimate.missed_se < 1e-4 * estimate.missed
    if solver.target.likelihood == CLASS_CONDITIONAL or vast:
        lognormal_ends(estimate.missed, estimate.missed_se, z, ends)
        return OK
    was_ridge = estimate.flags & UNIDENTIFIED
    cdef bint cut_off = options.most_steps and estimate.flags & NOT_CONVERGED  # as the caller asked
    if find_ends(solver, options, estimate, z, ends) and whole and not cut_off and status_of(solver) == OK:
        assess(solver, options, estimate)
        if estimate.flags & UNIDENTIFIED and not was_ridge:
            find_ends(solver, options, estimate, z, ends)
    if whole:
        ends[0] = min(ends[0], estimate.missed)
        ends[1] = INFINITY if estimate.flags & UNBOUNDED else max(ends[1], estimate.missed)
    return status_of(solver)
