# The search for the highest maximum from many starts. It takes as many as the likelihood's shape calls for.

cdef enum:
    MOST_PEAKS = 12
    BATCH = 6  # the first has this many starts for each class after the first
    WARM_UP_STEPS = 4
    NEWTON_STEPS = 1000
    EM_STEPS = 200_000
    MOST_SEARCHED_ROWS = 12_000  # on more, only a subsample is searched, and the interval's ends are not

cdef double START_TOLERANCE = 1e-6
cdef double FINAL_TOLERANCE = 1e-10
cdef double FIRM_WEIGHT = 0.35  # the largest standard error of a class's log-weight at a firm maximum

cdef struct Options:
    Method method
    Information information
    int n_starts  # 0: as many as the maxima found call for
    int most_steps  # 0: the method's default
    int n_threads
    uint64_t seed
    const double* start  # if given, the only start

cdef struct Search:
    const Options* options
    Starter starter
    Solver* solvers  # [worker]
    Outcomes* outcomes
    const double* best  # θ of the highest outcome of the earlier batches, or NULL


cdef bint maximise(Solver* solver, const Options* options, double tolerance, bint warm) noexcept nogil:
    if options.method == EM:
        return em(solver, FINAL_TOLERANCE, options.most_steps if options.most_steps else EM_STEPS)
    return climb(solver, options.method, tolerance, options.most_steps if options.most_steps else NEWTON_STEPS, warm)


cdef void run_start(void* context, int64_t job, int worker) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef Solver* solver = search.solvers + worker
    cdef int number = search.outcomes.count + <int>job
    cdef bint converged = False, placed
    solver.iterations = 0
    if search.best != NULL and number % 2:
        placed = place_at_variant(solver, &search.starter, number, search.best)
    else:
        placed = place_at_start(solver, &search.starter, number)
    if placed:
        if search.options.method != EM and search.starter.shape.n_latent > 1:
            em(solver, 0, WARM_UP_STEPS)
        converged = maximise(solver, search.options, START_TOLERANCE, False)
    search.outcomes.of[number] = outcome_of(solver, converged)
    copy(theta_of(search.outcomes, number), solver.theta, solver.size)


cdef int count_heights(const Outcomes* outcomes) noexcept nogil:
    cdef int distinct = 0, i, j
    for i in range(outcomes.count):
        if not outcomes.of[i].converged:
            continue
        distinct += 1
        for j in range(i):
            if outcomes.of[j].converged and same_height(outcomes.of[i].value, outcomes.of[j].value):
                distinct -= 1
                break
    return distinct


cdef int highest(const Outcomes* outcomes) noexcept nogil:
    cdef int best = 0, i
    for i in range(1, outcomes.count):
        if outcomes.of[i].value > outcomes.of[best].value + 1e-5:
            best = i
    return best


cdef inline int first_batch(const Shape* shape) noexcept nogil:
    return BATCH * min(max(1, shape.n_latent - 1), 4)


cdef bint seen_enough(const Shape* shape, const Outcomes* outcomes) noexcept nogil:
    """After n starts found w maxima, the share of starts that would find another is about w(w+1) / n(n-1)."""
    cdef double n = outcomes.count, distinct = count_heights(outcomes)
    return n >= 3 * first_batch(shape) and distinct * (distinct + 1) < 0.02 * n * (n - 1)


cdef bint is_firm(Solver* solver, const Outcomes* outcomes) noexcept nogil:
    """Every start agrees on a finite maximum, and the data fixes each class's weight there.

    The maxima that few starts reach have a tiny, extreme class. They win only where a class is to spare.
    """
    cdef const Table* table = &solver.evaluator.shape.table
    cdef int size = solver.size, i
    cdef double* weight = solver.direction
    cdef bint firm = False
    for i in range(outcomes.count):
        if not outcomes.of[i].converged or not same_height(outcomes.of[i].value, outcomes.of[0].value):
            return False
    if table.basis != NULL or largest(outcomes.thetas, size) > FAR or not place(solver, outcomes.thetas):
        return False
    differentiate(solver, True)
    form_system(solver, solver.information)
    factor_pivoted(&solver.pivoted, solver.system, 100 * flat_threshold(solver), solver.watch)
    for i in range(size):
        if table.roles[i].kind == WEIGHT:
            clear(weight, size)
            weight[i] = 1
            solve_pivoted(&solver.pivoted, weight)
            firm = 0 < weight[i] < FIRM_WEIGHT * FIRM_WEIGHT
            if not firm:
                break
    return firm


cdef int most_starts(const Shape* shape, const Rows* rows, const Options* options, bint on_ridge) noexcept nogil:
    if options.start != NULL or options.n_starts:
        return 1 if options.start != NULL else options.n_starts
    if shape.n_latent == 1:
        return 1
    if options.method != NEWTON:
        return 2 * BATCH * (shape.n_latent - 1)
    cdef double size = shape.table.n_free
    cdef double work = min(rows.n_rows, MOST_SEARCHED_ROWS) * work_per_row(&shape.model) + size * size * size / 20
    if on_ridge:  # its starts crawl, and no one maximum is of interest
        return <int>max(2, min(4 * BATCH, 2e4 / work))
    return <int>max(4 * BATCH, min(300, 1e6 / work))


cdef Status run_starts(Solver* first, const Options* options, Outcomes* outcomes, bint one_batch) noexcept nogil:
    """Fill `outcomes` on the rows of the solver `first`. Batches do not depend on the number of threads."""
    cdef const Shape* shape = first.evaluator.shape
    cdef const Rows* rows = rows_of(first)
    cdef int n_workers = min(options.n_threads, outcomes.capacity, first_batch(shape)), worker, batch
    cdef Status status = OK
    cdef Search search
    if options.method == NEWTON and rows.n_rows * work_per_row(&shape.model) < 400:
        n_workers = 1
    search.options, search.outcomes, search.solvers, search.best = options, outcomes, first, NULL
    outcomes.count, outcomes.units, outcomes.firm = 0, rows.n_units, False
    open_starter(&search.starter, shape, rows, options.seed)
    if n_workers > 1:
        search.solvers = <Solver*>calloc(n_workers, sizeof(Solver))
        if search.solvers == NULL:
            return NO_MEMORY
        for worker in range(n_workers):
            if open_solver(search.solvers + worker, shape, rows, &first.target, 1, first.watch) != OK:
                status = NO_MEMORY
    while status == OK and outcomes.count < outcomes.capacity:
        batch = min(BATCH if outcomes.count else first_batch(shape), outcomes.capacity - outcomes.count)
        run_jobs(run_start, &search, batch, n_workers, first.watch)
        outcomes.count += batch
        for worker in range(n_workers):
            status = status if status != OK else status_of(search.solvers + worker)
        if status != OK or shape.n_latent == 1:
            continue
        search.best = theta_of(outcomes, highest(outcomes))
        if options.n_starts:
            continue
        outcomes.firm = outcomes.count == first_batch(shape) and is_firm(first, outcomes)
        if outcomes.firm or one_batch or seen_enough(shape, outcomes):
            break
    if n_workers > 1:
        for worker in range(n_workers):
            close_solver(search.solvers + worker)
        free(search.solvers)
    return status


cdef inline bint is_large(const Rows* rows) noexcept nogil:
    return rows.n_rows > MOST_SEARCHED_ROWS
