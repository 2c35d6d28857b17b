# Batches of starts on one set of rows. There are as many as the maxima found call for.

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from .constants cimport BATCH, BATCH_IN_LANES, FAR, FIRM_WEIGHT, LARGE_ROWS, LEAST_BATCHES, MAX_DEFAULT_STARTS
from .constants cimport MAX_FIRST_BATCHES, NEARLY_FLAT, RIDGE_SEARCH_WORK, SAME_HEIGHT, SEARCH_WORK, START_TOLERANCE
from .constants cimport THREADED_START_WORK, UNSEEN_MAXIMA
from .kernel cimport STAGE_STARTS, Rows
from .likelihood cimport work_per_row
from .linalg cimport largest, solve_pivoted
from .solver cimport NEWTON, Options, Solver, close_solver, differentiate, factor_system, flat_threshold, move_to
from .solver cimport open_solver_for, status_of
from .support cimport NO_MEMORY, OK, Status, clear, count_done, round_up, run_jobs
from .table cimport IndexedTable, is_weight_intercept


cdef struct Batch:
    const Options* options
    StartValues values
    Solver* solvers  # [worker]
    Maxima* ends
    Route route


cdef void run_start(void* context, int64_t job, int worker) noexcept nogil:
    cdef Batch* batch = <Batch*>context
    cdef int number = batch.ends.count + <int>job
    climb(batch.solvers + worker, &batch.route, batch.ends.of + number, theta_of(batch.ends, number))


cdef int count_heights(const Maxima* ends) noexcept nogil:
    cdef int distinct = 0, i, j
    for i in range(ends.count):
        if not ends.of[i].converged:
            continue
        distinct += 1
        for j in range(i):
            if ends.of[j].converged and same_height(ends.of[i].loglik, ends.of[j].loglik):
                distinct -= 1
                break
    return distinct


cdef int highest(const Maxima* ends) noexcept nogil:
    cdef int best = 0, i
    for i in range(1, ends.count):
        if ends.of[i].loglik > ends.of[best].loglik + SAME_HEIGHT:
            best = i
    return best


cdef inline int first_batch(const IndexedTable* table) noexcept nogil:
    return BATCH * min(max(1, table.spec.n_classes - 1), MAX_FIRST_BATCHES)


cdef int starts_wanted(const IndexedTable* table, const Maxima* ends) noexcept nogil:
    """After n starts found w maxima, the share of starts that would find another is about w(w+1) / n(n-1)."""
    cdef double distinct = count_heights(ends)
    cdef int least = LEAST_BATCHES * first_batch(table) * (2 if table.spec.n_summaries else 1)
    return max(least, <int>(1.5 + sqrt(0.25 + distinct * (distinct + 1) / UNSEEN_MAXIMA)))


cdef int next_batch(const Solver* solver, const Options* options, const Maxima* ends) noexcept nogil:
    """Lanes wait for the slowest of a batch, so they take at once more of the starts that must run in any case."""
    if ends.count == 0:
        return first_batch(solver.table)
    if not climbs_in_lanes(solver, options.method):
        return BATCH
    cdef int wanted = options.n_starts or starts_wanted(solver.table, ends)
    return min(round_up(wanted - ends.count, BATCH), BATCH_IN_LANES)


cdef bint is_firm(Solver* solver, const Maxima* ends) noexcept nogil:
    """Every start agrees on a finite maximum, and the data fixes each class's weight there.

    The maxima that few starts reach have a tiny, extreme class. They win only where a class is to spare.
    """
    cdef const IndexedTable* table = solver.table
    cdef double* weight = solver.direction
    cdef int i
    for i in range(ends.count):
        if not ends.of[i].converged or not same_height(ends.of[i].loglik, ends.of[0].loglik):
            return False
    if table.basis != NULL or largest(ends.thetas, solver.size) > FAR or not move_to(solver, ends.thetas):
        return False
    differentiate(solver, True)
    factor_system(solver, NEARLY_FLAT * flat_threshold(solver))
    for i in range(solver.size):
        if is_weight_intercept(table.labels + i):
            clear(weight, solver.size)
            weight[i] = 1
            solve_pivoted(&solver.pivoted, weight)
            if not 0 < weight[i] < FIRM_WEIGHT * FIRM_WEIGHT:
                return False
    return True


cdef int max_starts(const IndexedTable* table, const Rows* rows, const Options* options, bint on_ridge) noexcept nogil:
    if options.start != NULL or options.n_starts:
        return 1 if options.start != NULL else options.n_starts
    if table.spec.n_classes == 1:
        return 1
    if options.method != NEWTON:
        return 2 * BATCH * (table.spec.n_classes - 1)
    cdef double size = table.n_free
    cdef double work = min(rows.n_rows, LARGE_ROWS) * work_per_row(&table.model) + size * size * size / 20
    if on_ridge:
        return <int>max(2, min(4 * BATCH, RIDGE_SEARCH_WORK / work))
    return <int>max(4 * BATCH, min(MAX_DEFAULT_STARTS, SEARCH_WORK / work))


cdef Status run_batches(Solver* first, Batch* batch, int n_workers, bint one_batch) noexcept nogil:
    cdef const IndexedTable* table = first.table
    cdef Maxima* ends = batch.ends
    cdef const double* best = NULL  # θ of the highest end of the earlier batches
    cdef int size, number, worker
    while ends.count < ends.capacity:
        size = min(next_batch(first, batch.options, ends), ends.capacity - ends.count)
        for number in range(ends.count, ends.count + size):
            write_start(&batch.values, number, best, theta_of(ends, number))
            ends.of[number] = Maximum(NAN, NAN, 0, False)
        if n_workers == 1 and size > 1:
            climb_all(first, &batch.route, ends.of + ends.count, theta_of(ends, ends.count), size)
        else:
            run_jobs(run_start, batch, size, n_workers, first.interruption)
        ends.count += size
        for number in range(size):
            count_done(first.interruption, STAGE_STARTS)
        for worker in range(n_workers):
            if status_of(batch.solvers + worker) != OK:
                return status_of(batch.solvers + worker)
        if table.spec.n_classes == 1:
            continue
        best = theta_of(ends, highest(ends))
        if not batch.options.n_starts:
            ends.firm = ends.count == first_batch(table) and is_firm(first, ends)
            if ends.firm or one_batch or ends.count >= starts_wanted(table, ends):
                break
    return OK


cdef Status run_starts(
    Solver* first, const Options* options, Maxima* ends, bint one_batch, int max_steps
) noexcept nogil:
    """Fill `ends` on the rows of the solver `first`. Batches do not depend on the number of threads."""
    cdef int n_workers = min(options.n_threads, ends.capacity, first_batch(first.table)), worker
    cdef Status status = OK
    cdef Batch batch
    batch.options, batch.ends, batch.solvers = options, ends, first
    batch.route = route_for(options, START_TOLERANCE, first.table.spec.n_classes > 1)
    batch.route.max_steps = min(batch.route.max_steps, max_steps)
    ends.count, ends.units, ends.firm = 0, first.rows.n_units, False
    open_start_values(&batch.values, first, options.seed)
    if n_workers == 1 or climbs_in_lanes(first, options.method) or (
        options.method == NEWTON and first.rows.n_rows * work_per_row(&first.table.model) < THREADED_START_WORK
    ):
        return run_batches(first, &batch, 1, one_batch)
    batch.solvers = <Solver*>calloc(n_workers, sizeof(Solver))
    if batch.solvers == NULL:
        return NO_MEMORY
    for worker in range(n_workers):
        if open_solver_for(batch.solvers + worker, first.table, first.rows, &first.objective, 1, first.interruption):
            status = NO_MEMORY
    if status == OK:
        status = run_batches(first, &batch, n_workers, one_batch)
    for worker in range(n_workers):
        close_solver(batch.solvers + worker)
    free(batch.solvers)
    return status
