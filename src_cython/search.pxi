# The search for the highest maximum: many starts, on a subsample first if the data is large.

cdef enum:
    FIRST_SUBSAMPLE = 4000
    SUBSAMPLE_GROWTH = 6
    MOST_PEAKS = 12
    FIRST_BATCH = 12
    LATER_BATCH = 6
    WARM_UP_STEPS = 4
    NEWTON_STEPS = 1000
    EM_STEPS = 200_000

cdef double START_TOLERANCE = 1e-8
cdef double FINAL_TOLERANCE = 1e-10

cdef struct Options:
    Method method
    Information information
    int n_starts  # 0: as many as the maxima found call for
    int most_steps  # 0: the method's default
    int n_threads
    uint64_t seed
    const double* start  # if given, the only start

cdef struct Outcome:
    double value, missed
    int iterations
    bint converged

cdef struct Outcomes:
    int count, capacity, size
    Outcome* of
    double* thetas

cdef struct Search:
    const Options* options
    Starter starter
    Solver* solvers  # [worker]
    Outcomes* outcomes


cdef void open_outcomes(Outcomes* outcomes, Arena* arena, int capacity, int size) noexcept nogil:
    outcomes.count, outcomes.capacity, outcomes.size = 0, capacity, size
    outcomes.of = <Outcome*>take(arena, capacity, sizeof(Outcome))
    outcomes.thetas = take_doubles(arena, <size_t>capacity * size)


cdef inline double* theta_of(const Outcomes* outcomes, int number) noexcept nogil:
    return outcomes.thetas + <size_t>number * outcomes.size


cdef inline Outcome outcome_of(const Solver* solver, bint converged) noexcept nogil:
    return Outcome(solver.level.value, total_missed(&solver.level), solver.iterations, converged)


cdef inline bint same_height(double a, double b) noexcept nogil:
    return fabs(a - b) < 1e-5 + 1e-12 * fabs(a)


cdef void add_peak(Outcomes* peaks, Outcome outcome, const double* theta) noexcept nogil:
    """Keep the highest distinct maxima, in order. A tie goes to one that converged, else to the earlier."""
    cdef int i, place = peaks.count, end = min(peaks.count, peaks.capacity - 1)
    cdef const Outcome* peak
    if not outcome.value > -INFINITY:
        return
    for i in range(peaks.count - 1, -1, -1):
        peak = peaks.of + i
        if not same_height(outcome.value, peak.value):
            place = i if outcome.value > peak.value else place
            continue
        if outcome.converged and not peak.converged:
            place = i
        if fabs(log((1 + outcome.missed) / (1 + peak.missed))) < 0.02 or min(outcome.missed, peak.missed) > 1e8:
            if place != i:
                return
            end = i
    if place > end:
        return
    memmove(peaks.of + place + 1, peaks.of + place, (end - place) * sizeof(Outcome))
    copy(theta_of(peaks, place + 1), theta_of(peaks, place), <size_t>(end - place) * peaks.size)
    peaks.of[place] = outcome
    copy(theta_of(peaks, place), theta, peaks.size)
    peaks.count = max(peaks.count, end + 1)


cdef bint maximise(Solver* solver, const Options* options, double tolerance, bint warm) noexcept nogil:
    if options.method == EM:
        return em(solver, FINAL_TOLERANCE, options.most_steps if options.most_steps else EM_STEPS)
    return climb(solver, options.method, tolerance, options.most_steps if options.most_steps else NEWTON_STEPS, warm)


cdef void run_start(void* context, int64_t job, int worker) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef Solver* solver = search.solvers + worker
    cdef int number = search.outcomes.count + <int>job
    cdef bint converged = False
    solver.iterations = 0
    if place_at_start(solver, &search.starter, number):
        if search.options.method != EM and search.starter.shape.n_latent > 1:
            em(solver, 0, WARM_UP_STEPS)
        converged = maximise(solver, search.options, START_TOLERANCE, False)
    search.outcomes.of[number] = outcome_of(solver, converged)
    copy(theta_of(search.outcomes, number), solver.theta, solver.size)


cdef bint seen_enough(const Outcomes* outcomes) noexcept nogil:
    """After n starts found w maxima, the share of starts that would find another is about w(w+1) / n(n-1)."""
    cdef int n = outcomes.count, distinct = 0, i, j
    for i in range(n):
        if not outcomes.of[i].converged:
            continue
        distinct += 1
        for j in range(i):
            if same_height(outcomes.of[i].value, outcomes.of[j].value):
                distinct -= 1
                break
    return distinct * (distinct + 1.0) < 0.02 * n * (n - 1.0)


cdef int most_starts(const Shape* shape, const Rows* rows, const Options* options, bint on_ridge) noexcept nogil:
    if options.start != NULL or options.n_starts:
        return 1 if options.start != NULL else options.n_starts
    if shape.n_latent == 1:
        return 1
    if options.method != NEWTON:
        return FIRST_BATCH * (shape.n_latent - 1)
    cdef double size = shape.table.n_free
    cdef double work = min(rows.n_rows, 3 * FIRST_SUBSAMPLE) * work_per_row(&shape.model) + size * size * size / 20
    if on_ridge:  # its starts crawl, and no one maximum is of interest
        return <int>max(2, min(2 * FIRST_BATCH, 2e4 / work))
    return <int>max(2 * FIRST_BATCH, min(300, 1e6 / work))


cdef Status run_starts(Solver* first, const Options* options, Outcomes* outcomes) noexcept nogil:
    """Fill `outcomes` on the rows of the solver `first`. Batches do not depend on the number of threads."""
    cdef const Shape* shape = first.evaluator.shape
    cdef const Rows* rows = rows_of(first)
    cdef int n_workers = min(options.n_threads, outcomes.capacity, FIRST_BATCH), worker, batch
    cdef Status status = OK
    cdef Search search
    if options.method == NEWTON and rows.n_rows * work_per_row(&shape.model) < 400:
        n_workers = 1
    search.options, search.outcomes, search.solvers = options, outcomes, first
    open_starter(&search.starter, shape, rows, options.seed)
    if n_workers > 1:
        search.solvers = <Solver*>calloc(n_workers, sizeof(Solver))
        if search.solvers == NULL:
            return NO_MEMORY
        for worker in range(n_workers):
            if open_solver(search.solvers + worker, shape, rows, &first.target, 1, first.watch) != OK:
                status = NO_MEMORY
    while status == OK and outcomes.count < outcomes.capacity:
        batch = LATER_BATCH if outcomes.count else FIRST_BATCH * min(max(1, shape.n_latent - 1), 4)
        batch = outcomes.capacity if options.n_starts else min(batch, outcomes.capacity - outcomes.count)
        run_jobs(run_start, &search, batch, n_workers, first.watch)
        outcomes.count += batch
        for worker in range(n_workers):
            status = status if status != OK else status_of(search.solvers + worker)
        if not options.n_starts and seen_enough(outcomes):
            break
    if n_workers > 1:
        for worker in range(n_workers):
            close_solver(search.solvers + worker)
        free(search.solvers)
    return status


cdef inline bint is_large(const Shape* shape, const Rows* rows) noexcept nogil:
    return rows.n_rows > 3 * first_subsample(shape)


cdef inline int64_t first_subsample(const Shape* shape) noexcept nogil:
    return max(FIRST_SUBSAMPLE, 60 * shape.table.n_free)


cdef void reclimb(
    Solver* solver, const Options* options, Outcomes* peaks, Outcomes* spare, double tolerance
) noexcept nogil:
    """Carry the peaks over to the solver's rows, but for those too low for sampling noise to explain."""
    cdef int number
    cdef bint converged, warm
    spare.count = 0
    for number in range(peaks.count):
        if peaks.of[number].value < peaks.of[0].value - 10 - 0.5 * solver.size or given_up(solver):
            break
        solver.iterations = peaks.of[number].iterations
        warm = number == 0 and solver.inherited
        solver.evaluator.alongside = PASS_GRADIENT if warm else PASS_HESSIAN
        if place(solver, theta_of(peaks, number)):
            converged = maximise(solver, options, tolerance, warm)
            add_peak(spare, outcome_of(solver, converged), solver.theta)
    peaks[0], spare[0] = spare[0], peaks[0]


cdef Status search_rung(
    Solver* solver, const Options* options, Outcomes* starts, Outcomes* peaks, Outcomes* spare, double tolerance
) noexcept nogil:
    cdef int number
    cdef Status status
    if starts.count:
        reclimb(solver, options, peaks, spare, tolerance)
        return status_of(solver)
    status = run_starts(solver, options, starts)
    for number in range(starts.count if status == OK else 0):
        add_peak(peaks, starts.of[number], theta_of(starts, number))
    return status


cdef void inherit(Solver* whole, const Solver* part, const Outcomes* peaks) noexcept nogil:
    """A large subsample's Hessian at the best peak, scaled up, guides the first steps on all the rows."""
    cdef double factor = rows_of(whole).n_units / rows_of(part).n_units
    cdef int size = whole.size
    whole.inherited = peaks.count > 0 and memcmp(part.theta, peaks.thetas, size * sizeof(double)) == 0
    copy(whole.information, part.information, size * size)
    scale(whole.information, factor, size * size)
    copy(whole.cross, part.cross, 2 * size)
    scale(whole.cross, factor, 2 * size)
    whole.inherited &= not whole.target.held  # eliminating t would magnify the sampling error


cdef Status search_subsamples(
    Solver* whole, const Options* options, Outcomes* starts, Outcomes* peaks, Outcomes* spare
) noexcept nogil:
    cdef const Shape* shape = whole.evaluator.shape
    cdef const Rows* rows = rows_of(whole)
    cdef Random random = random_stream(options.seed, <uint64_t>-1)
    cdef int64_t size = first_subsample(shape)
    cdef Target target = whole.target
    cdef Status status = OK
    cdef Sample sample
    cdef Solver solver
    target.penalty = 0
    while status == OK and 3 * size < rows.n_rows:
        target.held_missed = whole.target.held_missed * size / rows.n_units
        status = open_subsample(&sample, shape, rows, size, &random)
        if status == OK:
            status = open_solver(&solver, shape, &sample.rows, &target, options.n_threads, whole.watch)
            if status == OK:
                status = search_rung(&solver, options, starts, peaks, spare, 1e-3 if peaks.count == 1 else 1e-6)
            if status == OK and 3 * size * SUBSAMPLE_GROWTH >= rows.n_rows and size > first_subsample(shape):
                inherit(whole, &solver, peaks)
            close_solver(&solver)
        release(&sample.arena)
        size *= SUBSAMPLE_GROWTH
    return status


cdef Status search(
    Solver* solver, const Options* options, Outcomes* starts, Outcomes* peaks, Outcomes* spare
) noexcept nogil:
    """Leave each start's outcome in `starts`, and the distinct maxima on all rows in `peaks`."""
    cdef Status status = OK
    cdef bint converged
    if options.start != NULL:
        if not place(solver, options.start):
            return BAD_START
        converged = maximise(solver, options, START_TOLERANCE, False)
        add_peak(starts, outcome_of(solver, converged), solver.theta)
        add_peak(peaks, outcome_of(solver, converged), solver.theta)
        return status_of(solver)
    if is_large(solver.evaluator.shape, rows_of(solver)):
        status = search_subsamples(solver, options, starts, peaks, spare)
    if status == OK:
        status = search_rung(solver, options, starts, peaks, spare, START_TOLERANCE)
    return BAD_START if status == OK and peaks.count == 0 else status
