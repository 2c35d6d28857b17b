# The profile at given points: at each, the highest branch that a peak or a fresh start leads to.

cdef enum:
    CHALLENGED_POINTS = 12


cdef void sweep(
    Solver* solver, Walk* walk, const double* missed, double* values, int first, int end, int side
) noexcept nogil:
    """Follow the solver's branch over the points from `first` on, until it falls well below the best known."""
    cdef int i = first
    cdef double size
    while i != end and not given_up(solver):
        size = 1 + solver.target.held_missed
        profile_bend(solver)
        slide_to(solver, min(max(missed[i], size / 2 - 1), 2 * size - 1))  # a longer stride can slip off it
        if passes_top(solver, walk):
            walk.top, walk.passed = solver.level.value, True
            copy(walk.highest_theta, solver.theta, solver.size)
        if solver.target.held_missed == missed[i]:
            if solver.level.value < values[i] - 5:
                return
            values[i] = max(values[i], solver.level.value)
            i += side


cdef void sweep_both_ways(
    Solver* solver, Walk* walk, const double* missed, double* values, int n_points
) noexcept nogil:
    cdef double start = solver.target.held_missed
    cdef int first = 0
    while first < n_points and missed[first] < start:
        first += 1
    copy(walk.inside_theta, solver.theta, solver.size)
    sweep(solver, walk, missed, values, first, n_points, 1)
    if first > 0:
        hold_from(solver, walk.inside_theta, start, PROFILE_TOLERANCE)
        sweep(solver, walk, missed, values, first - 1, -1, -1)


cdef double trace_profile(
    Solver* solver, const Options* options, Estimate* estimate, double z,
    const double* missed, int n_points, double* values,
) noexcept nogil:
    """Returns the profile's top; a higher maximum met on the way joins the peaks. `missed` must rise.

    A point that is well inside the interval of the normal quantile `z` gets no fresh starts.
    """
    cdef Target target = solver.target
    cdef Outcomes* peaks = profile_peaks(solver, estimate)
    cdef int n_challenged = min(n_points, CHALLENGED_POINTS), number, turn, i
    cdef Walk walk
    open_walk(&walk, solver, options, estimate, peaks, z)
    for i in range(n_points):
        values[i] = -INFINITY
    for number in range(peaks.count):
        if peaks.of[number].value < walk.top - 5 or given_up(solver):
            break
        solver.target.held = False
        place(solver, theta_of(peaks, number))
        hold_from(solver, solver.theta, solver.level.missed[held_part(&solver.evaluator)], PROFILE_TOLERANCE)
        sweep_both_ways(solver, &walk, missed, values, n_points)
    for turn in range(n_challenged):
        i = <int>(<int64_t>turn * (n_points - 1) // max(n_challenged - 1, 1))
        if not walk.n_challengers or walk.top - values[i] < 0.25 * z * z:
            continue
        hold_from(solver, peaks.thetas, missed[i], 1e-6)
        copy(walk.inside_theta, solver.theta, solver.size)
        for number in range(walk.n_challengers):
            if not given_up(solver) and challenge(solver, &walk, peaks.count + number, missed[i], values[i]):
                sweep_both_ways(solver, &walk, missed, values, n_points)
    if walk.passed:
        copy(solver.theta, walk.highest_theta, solver.size)
        climb_free(solver, peaks)
    solver.target = target
    return peaks.of[0].value
