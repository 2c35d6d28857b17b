# Estimates of the information that are sums of squared conditional scores.

cdef enum Information:
    OBSERVED, EXPECTED, EMPIRICAL

cdef enum:
    EXPANSION_ROWS = 16384

cdef struct Expansion:
    # Streams made-up rows through the kernel, a batch at a time, and adds up their score products.
    Sample sample
    Evaluator evaluator
    int64_t n_waiting
    int mode
    double missed
    double* information
    double* cross
    double* batch


cdef Expansion* begin_expansion(Solver* solver, const double* theta, int mode) noexcept nogil:
    """NULL if there is no memory."""
    cdef const Shape* shape = solver.evaluator.shape
    cdef Arena* arena = &solver.arena
    cdef Expansion* expansion = solver.expansion
    cdef size_t size = solver.size
    cdef double n_strata = rows_of(solver).n_rows if shape.table.n_columns else 1
    cdef double capacity = min(EXPANSION_ROWS, ldexp(n_strata, shape.table.n_lists))
    if expansion == NULL:
        expansion = solver.expansion = <Expansion*>take(arena, 1, sizeof(Expansion))
        if expansion == NULL or open_sample(&expansion.sample, shape, <int64_t>capacity, True) != OK:
            arena.failed = True
            return NULL
        expansion.information, expansion.batch = take_doubles(arena, size * size), take_doubles(arena, size * size)
        expansion.cross = take_doubles(arena, size)
        open_evaluator(
            &expansion.evaluator, arena, shape, &expansion.sample.rows, solver.evaluator.n_workers, solver.watch
        )
    if arena.failed:
        return NULL
    expansion.mode, expansion.n_waiting, expansion.missed = mode, 0, 0
    expansion.evaluator.job.by_class = solver.target.likelihood == CLASS_CONDITIONAL
    set_theta(&expansion.evaluator, theta)
    clear(expansion.information, size * size)
    clear(expansion.cross, size)
    return expansion


cdef void flush_expansion(Expansion* expansion) noexcept nogil:
    cdef Evaluator* evaluator = &expansion.evaluator
    cdef size_t size = evaluator.shape.table.n_free
    if expansion.n_waiting == 0 or watch_stopped(evaluator.job.watch):
        expansion.n_waiting = 0
        return
    finish_sample(&expansion.sample, evaluator.shape, expansion.n_waiting)
    expansion.n_waiting, evaluator.kept = 0, REUSE_NOTHING
    if expansion.mode == PASS_EMPIRICAL:
        run_pass(evaluator, PASS_VALUE)
        expansion.missed += evaluator.sums[SUM_MISSED]
    run_pass(evaluator, expansion.mode)
    read_information(evaluator, expansion.batch)
    add_scaled(expansion.information, 1, expansion.batch, size * size)
    read_vector(evaluator, CROSS, expansion.batch)
    add_scaled(expansion.cross, 1, expansion.batch, size)


cdef uint8_t* add_row(Expansion* expansion, const Rows* source, int64_t row, double count) noexcept nogil:
    """Queue a copy of a row. Returns its history, at the sample's pitch, for the caller to change."""
    if expansion.n_waiting == expansion.sample.capacity:
        flush_expansion(expansion)
    gather_row(&expansion.sample, expansion.evaluator.shape, expansion.n_waiting, source, row, count)
    expansion.n_waiting += 1
    return expansion.sample.rows.histories + expansion.n_waiting - 1


cdef void add_every_history(Expansion* expansion, const Rows* source, int64_t row, double count) noexcept nogil:
    cdef int n_lists = expansion.evaluator.model.n_lists, j
    cdef int64_t history
    cdef uint8_t* caught
    for history in range(1, <int64_t>1 << n_lists):
        if expansion.evaluator.job.watch.stopped:
            return
        caught = add_row(expansion, source, row, count)
        for j in range(n_lists):
            caught[j * expansion.sample.rows.pitch] = history >> j & 1


cdef int64_t end_of_stratum(const Shape* shape, const Rows* rows, int64_t first, double* count) noexcept nogil:
    cdef int64_t row = first
    count[0] = 0
    while row < rows.n_rows and same_covariates(shape, rows, first, row):
        count[0] += count_of(rows, row)
        row += 1
    return max(row, first + 1)


cdef inline bint needs_every_history(const Shape* shape) noexcept nogil:
    """One class with no effect of the past is an exponential family: observed and expected are equal."""
    cdef int j
    for j in range(shape.model.n_lists):
        if shape.model.two_paths[j]:
            return True
    return shape.model.n_classes > 1


cdef bint expected_information(Solver* solver) noexcept nogil:
    """The information given who was seen, left in `solver.expansion`. The caller minds the 2^J limit.

    It is Forcina and Bartolucci's with N and τ eliminated, keeping the cross term between N and θ.
    """
    cdef const Shape* shape = solver.evaluator.shape
    cdef const Rows* rows = rows_of(solver)
    cdef Expansion* expansion = begin_expansion(solver, solver.theta, PASS_EXPECTED)
    cdef int64_t row = 0, end
    cdef double count
    if expansion == NULL:
        return False
    if not needs_every_history(shape):
        pass_given_capture(solver, PASS_HESSIAN)
        read_information(&solver.evaluator, expansion.information)
        return True
    while row < rows.n_rows and not given_up(solver):
        end = end_of_stratum(shape, rows, row, &count)
        if count > 0:
            add_every_history(expansion, rows, row, count)
        row = end
    flush_expansion(expansion)
    return True


cdef void pass_given_capture(Solver* solver, int mode) noexcept nogil:
    """A pass at the solver's θ with t = 1, where the likelihood is the conditional one."""
    aim_evaluator(solver)
    set_log_t(&solver.evaluator, 0, 0)
    set_log_t(&solver.evaluator, 1, 0)
    run_pass(&solver.evaluator, mode)
