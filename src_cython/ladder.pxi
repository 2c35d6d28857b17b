# Many rows: run the starts on a subsample, and carry their maxima up through larger ones.

cdef enum:
    FIRST_SUBSAMPLE = 1500
    SUBSAMPLE_GROWTH = 6

cdef struct Ladder:
    const Options* options
    Outcomes* starts
    Outcomes* peaks
    Outcomes* spare
    bint searched  # the starts need not run again on more rows


cdef void reclimb(Solver* solver, Ladder* ladder, double tolerance, double margin) noexcept nogil:
    """Climb on the solver's rows from each peak that is within `margin` of the highest."""
    cdef Outcomes* peaks = ladder.peaks
    cdef Outcomes* spare = ladder.spare
    cdef int number
    cdef bint converged, warm
    spare.count = 0
    for number in range(peaks.count):
        if peaks.of[number].value < peaks.of[0].value - margin or given_up(solver):
            break
        solver.iterations = peaks.of[number].iterations
        warm = number == 0 and solver.inherited
        solver.evaluator.alongside = PASS_GRADIENT if warm else PASS_HESSIAN
        if place(solver, theta_of(peaks, number)):
            converged = maximise(solver, ladder.options, tolerance, warm)
            converged |= peaks.of[number].converged and same_height(solver.level.value, peaks.of[number].value)
            add_peak(spare, outcome_of(solver, converged), solver.theta)
    peaks[0], spare[0] = spare[0], peaks[0]


cdef Status climb_rung(Solver* solver, Ladder* ladder, bint first_of_many, double lone_tolerance) noexcept nogil:
    """The first subsample settles the search only if its maximum is firm. Otherwise the next rung is searched."""
    cdef Outcomes* starts = ladder.starts
    cdef bint one_start = starts.capacity == 1
    cdef int number
    if ladder.searched:
        # A lone peak need only come near. One far behind is dropped, as sampling noise cannot explain that.
        reclimb(solver, ladder, lone_tolerance if ladder.peaks.count == 1 else START_TOLERANCE, 10 + solver.size / 2.0)
        return status_of(solver)
    if first_of_many and ladder.options.n_starts > 1:
        return OK
    cdef Status status = run_starts(solver, ladder.options, starts, first_of_many)
    ladder.searched = starts.firm or one_start or not first_of_many
    for number in range(starts.count if status == OK and ladder.searched else 0):
        add_peak(ladder.peaks, starts.of[number], theta_of(starts, number))
    return status


cdef void inherit(Solver* whole, const Solver* part, const Outcomes* peaks) noexcept nogil:
    """A large subsample's Hessian at the best peak, scaled up, guides the first steps on all the rows."""
    cdef double factor = rows_of(whole).n_units / rows_of(part).n_units
    cdef int size = whole.size
    if whole.target.held or peaks.count == 0 or memcmp(part.theta, peaks.thetas, size * sizeof(double)) != 0:
        return  # with m held, eliminating t would magnify the sampling error
    whole.inherited = True
    copy(whole.information, part.information, size * size)
    scale(whole.information, factor, size * size)
    copy(whole.cross, part.cross, 2 * size)
    scale(whole.cross, factor, 2 * size)


cdef Status climb_subsamples(Solver* whole, Ladder* ladder) noexcept nogil:
    cdef const Shape* shape = whole.evaluator.shape
    cdef const Rows* rows = rows_of(whole)
    cdef Random random = random_stream(ladder.options.seed, <uint64_t>-1)
    cdef double first = max(FIRST_SUBSAMPLE, 25 * whole.size), span = log(rows.n_rows / first)
    cdef int n_rungs = <int>(span / log(SUBSAMPLE_GROWTH) + 0.4), rung
    cdef int64_t size
    cdef Target target = whole.target
    cdef Status status = OK
    cdef Sample sample
    cdef Solver solver
    cdef bint carried
    target.penalty = 0
    for rung in range(n_rungs):
        size = <int64_t>(first * exp(span * rung / n_rungs))
        target.held_missed, carried = whole.target.held_missed * size / rows.n_units, ladder.searched
        status = open_subsample(&sample, shape, rows, size, &random)
        if status == OK:
            status = open_solver(&solver, shape, &sample.rows, &target, ladder.options.n_threads, whole.watch)
            if status == OK:
                status = climb_rung(&solver, ladder, rung == 0, 0.3)
            if status == OK and carried and rung == n_rungs - 1:
                inherit(whole, &solver, ladder.peaks)
            close_solver(&solver)
        release(&sample.arena)
        if status != OK:
            break
    return status


cdef Status search(
    Solver* solver, const Options* options, Outcomes* starts, Outcomes* peaks, Outcomes* spare
) noexcept nogil:
    """Leave each start's outcome in `starts`, and the distinct maxima on all rows in `peaks`."""
    cdef Ladder ladder = Ladder(options, starts, peaks, spare, False)
    cdef Status status
    cdef bint converged
    if options.start != NULL:
        if not place(solver, options.start):
            return BAD_START
        converged = maximise(solver, options, START_TOLERANCE, False)
        starts.units = rows_of(solver).n_units
        add_peak(starts, outcome_of(solver, converged), solver.theta)
        add_peak(peaks, outcome_of(solver, converged), solver.theta)
        return status_of(solver)
    status = climb_subsamples(solver, &ladder)
    if status == OK:
        status = climb_rung(solver, &ladder, False, 3e-3)
    if status == OK and peaks.count > 1 and options.method == NEWTON and not options.most_steps:
        solver.inherited = False
        reclimb(solver, &ladder, FINAL_TOLERANCE, INFINITY)  # rivals are reported, so they are finished too
        status = status_of(solver)
    return BAD_START if status == OK and peaks.count == 0 else status
