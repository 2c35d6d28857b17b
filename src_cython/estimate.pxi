# A whole fit: the search, then the standard errors and what they can be trusted for.

cdef enum Flag:
    BOUNDARY = 1
    UNIDENTIFIED = 2
    UNBOUNDED = 4  # the estimate itself; an interval shows an infinite upper limit by its value
    RIVAL_OPTIMUM = 8
    NOT_CONVERGED = 16
    REDUNDANT = 32

cdef double HALF_CHI_SQUARE_95 = 1.920729410347062

cdef struct Estimate:
    double value, missed, missed_se, log_t  # `missed` is finite even where UNBOUNDED says it should not be
    int flags, iterations, n_flat
    double* theta
    double* covariance  # a generalised inverse: right for whatever does not move along a flat direction
    double* flat  # [n_flat][θ]
    Ridge ridge
    Outcomes starts, peaks, spare
    Arena arena


cdef Status open_estimate(Estimate* estimate, int size, int n_starts) noexcept nogil:
    cdef Arena* arena = &estimate.arena
    memset(estimate, 0, sizeof(Estimate))
    estimate.theta, estimate.ridge.involved = take_doubles(arena, size), take_doubles(arena, size)
    estimate.covariance, estimate.flat = take_doubles(arena, size * size), take_doubles(arena, size * size)
    open_outcomes(&estimate.starts, arena, n_starts, size)
    open_outcomes(&estimate.peaks, arena, MOST_PEAKS, size)
    open_outcomes(&estimate.spare, arena, MOST_PEAKS, size)
    return NO_MEMORY if arena.failed else OK


cdef bint find_flat_directions(Solver* solver, Estimate* estimate) noexcept nogil:
    """True if N moves along one of them."""
    cdef int size = solver.size, number
    cdef bint moves = False
    cdef double* direction
    form_system(solver, solver.information)
    factor_pivoted(&solver.pivoted, solver.system, flat_threshold(solver), solver.watch)
    estimate.n_flat = size - solver.pivoted.rank
    for number in range(estimate.n_flat):
        if size > 200 and given_up(solver):
            break
        direction = estimate.flat + number * size
        flat_direction(&solver.pivoted, number, direction)
        moves |= fabs(dot(solver.cross, direction, size)) > 1e-3 * (1 + estimate.missed)
    return moves


cdef void use_information(Solver* solver, Estimate* estimate, Information information) noexcept nogil:
    """Refactor with another estimate of the information, holding the same coefficients still."""
    cdef int size = solver.size, i, j
    cdef double* matrix = estimate.covariance
    if information == EMPIRICAL:
        pass_given_capture(solver, PASS_EMPIRICAL)
        read_information(&solver.evaluator, matrix)
    elif expected_information(solver):
        matrix = solver.expansion.information
    form_system(solver, matrix)
    for i in range(solver.pivoted.rank, size):
        for j in range(size):
            solver.system[solver.pivoted.order[i] * size + j] = solver.system[j * size + solver.pivoted.order[i]] = 0
    factor_pivoted(&solver.pivoted, solver.system, 1e-3 * flat_threshold(solver), solver.watch)
    for i in range(estimate.n_flat, size - solver.pivoted.rank):  # too few units for so many score products
        flat_direction(&solver.pivoted, i - estimate.n_flat, estimate.flat + i * size)


cdef void find_standard_errors(Solver* solver, Estimate* estimate, Information information) noexcept nogil:
    """Var N is its variance given θ plus the delta-method term: for t = 1, the Horvitz-Thompson variance."""
    cdef int size = solver.size, i
    cdef double slope = solver.level.slope[0], damping = 1
    cdef double* gradient = solver.step
    if information != OBSERVED:
        use_information(solver, estimate, information)
    clear(estimate.covariance, size * size)
    for i in range(size):
        if size > 200 and given_up(solver):
            return
        estimate.covariance[i * size + i] = 1
        solve_pivoted(&solver.pivoted, estimate.covariance + i * size)
    copy(gradient, solver.cross, size)
    if solver.target.held:
        estimate.missed_se = 0
        return
    if estimate.missed == 0:  # no curvature to go by at N = n
        pass_given_capture(solver, PASS_VALUE)
        slope = solver.evaluator.sums[SUM_SLOPE]
        pass_given_capture(solver, PASS_HESSIAN)
        read_vector(&solver.evaluator, CROSS, gradient)
    elif information == OBSERVED or solver.level.size_term.bend < 0:
        damping = 1 - solver.level.size_term.bend * slope
    copy(solver.direction, gradient, size)
    solve_pivoted(&solver.pivoted, solver.direction)
    estimate.missed_se = sqrt(slope / damping + dot(gradient, solver.direction, size) / (damping * damping))
    if size - solver.pivoted.rank > estimate.n_flat:
        estimate.missed_se = INFINITY


cdef bint has_rival(const Estimate* estimate, double n) noexcept nogil:
    """Clearly different means by a tenth of N, or by two standard errors and a hundredth of N."""
    cdef double N = n + estimate.missed
    cdef double margin = max(1, min(0.1 * N, max(2 * estimate.missed_se, 0.01 * N)))
    cdef const Outcome* peak
    cdef int number
    for number in range(1, estimate.peaks.count):
        peak = estimate.peaks.of + number
        if (
            peak.converged and peak.value > estimate.value - HALF_CHI_SQUARE_95
            and fabs(peak.missed - estimate.missed) > margin
            and peak.missed < 1e4 * n  # one at infinity shows as an infinite upper limit
        ):
            return True
    return False


cdef bint has_infinite_coefficient(const Estimate* estimate, int size) noexcept nogil:
    cdef int i
    for i in range(estimate.n_flat * size):
        if fabs(estimate.flat[i]) > 0.01 and fabs(estimate.theta[i % size]) > FAR:
            return True
    return False


cdef void finish_climb(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Go the last of the way to the best peak, and leave exact derivatives there."""
    cdef Outcome* best = estimate.peaks.of
    cdef double* theta = estimate.peaks.thetas
    # Where several starts ran on these rows, which one this solver ran last depends on the number of threads.
    cdef bint there = (
        memcmp(solver.theta, theta, solver.size * sizeof(double)) == 0 and solver.level.value == best.value
        and (estimate.starts.count == 1 or estimate.starts.units != rows_of(solver).n_units)
    )
    cdef bint finishing = best.converged and options.method != EM
    if not there:
        place(solver, theta)
    if not (there and finishing):
        differentiate(solver, True)
    if finishing and (largest(theta, solver.size) > FAR or not polish(solver)):
        best.converged = (
            climb(solver, NEWTON, FINAL_TOLERANCE, NEWTON_STEPS, False) or same_height(solver.level.value, best.value)
        )
        polish(solver)
    best.value, best.missed = solver.level.value, total_missed(&solver.level)
    copy(theta, solver.theta, solver.size)


cdef Status assess(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Fill in the estimate from its best peak and its rank test."""
    cdef Outcome* best = estimate.peaks.of
    cdef bint held = solver.target.held, moves
    finish_climb(solver, options, estimate)
    copy(estimate.theta, solver.theta, solver.size)
    estimate.value, estimate.missed, estimate.log_t = best.value, best.missed, solver.level.log_t[0]
    estimate.iterations, estimate.flags = best.iterations, 0 if best.converged else NOT_CONVERGED
    moves = find_flat_directions(solver, estimate) and best.converged
    find_standard_errors(solver, estimate, options.information)
    if best.converged and (
        estimate.n_flat > estimate.ridge.count or has_infinite_coefficient(estimate, solver.size)
        or (estimate.missed == 0 and not held)
    ):
        estimate.flags |= BOUNDARY
    if solver.target.likelihood == CLASS_CONDITIONAL and best.converged:
        # Its N depends on the data as well as on θ, and only at the maximum does it stay put along a harmless ridge.
        estimate.ridge.moves_population &= moves
    if estimate.ridge.count and (held or not estimate.ridge.moves_population):
        estimate.flags |= REDUNDANT if estimate.n_flat else 0
    if held:
        return status_of(solver)
    if estimate.ridge.moves_population:
        estimate.flags |= UNIDENTIFIED
    elif is_endless(solver) and (moves or not best.converged or estimate.missed_se > 100 * estimate.missed):
        estimate.flags |= UNBOUNDED
    elif solver.target.likelihood == CLASS_CONDITIONAL:
        estimate.flags |= UNIDENTIFIED if moves else 0
    elif estimate.flags & BOUNDARY and lies_on_ridge(solver, estimate.theta):
        estimate.flags |= UNIDENTIFIED
    if estimate.flags & (UNIDENTIFIED | UNBOUNDED) or not estimate.missed_se >= 0:
        estimate.missed_se = INFINITY
    if not estimate.flags & UNIDENTIFIED and has_rival(estimate, rows_of(solver).n_units):
        estimate.flags |= RIVAL_OPTIMUM
    return status_of(solver)


cdef Status fit(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Opens the estimate, so release its arena afterwards."""
    cdef int n_starts = most_starts(solver.evaluator.shape, rows_of(solver), options, False)
    cdef Status status = open_estimate(estimate, solver.size, n_starts)
    if status != OK:
        return status
    test_rank(solver, &estimate.ridge)
    if estimate.ridge.moves_population:
        estimate.starts.capacity = min(n_starts, most_starts(solver.evaluator.shape, rows_of(solver), options, True))
    status = status_of(solver)
    if status == OK:
        status = search(solver, options, &estimate.starts, &estimate.peaks, &estimate.spare)
    return assess(solver, options, estimate) if status == OK else status
