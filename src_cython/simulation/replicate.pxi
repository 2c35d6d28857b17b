# One replicate: gather what was drawn into a model's rows, fit it, and write a record of plain numbers.

cdef enum:
    # The places in a record, which RECORD names. θ follows them.
    AT_SEEN, AT_TRUE_N, AT_N, AT_SE, AT_LOWER, AT_UPPER, AT_DEVIANCE, AT_LOGLIK, AT_FLAGS, AT_FAILURE
    AT_FIT_DEVIANCE, AT_FIT_PEARSON, RECORD_SIZE

cdef enum:
    # FAILURES names these.
    NOT_FAILED, NOBODY_SEEN, NO_LIKELIHOOD, NO_PENALTY, PAST_FIXED_N

cdef enum:
    WANT_LIMITS = 1
    WANT_DEVIANCE = 2
    WANT_MISFIT = 4
    WANT_THETA = 8

cdef struct Recipe:
    # How one model is fitted to every replicate.
    const Shape* shape
    const Rows* rows
    const int64_t* row_of  # [source]: a row with its covariates, the same one for all of a stratum
    const uint8_t* inside  # [source], if the size of a sub-population is wanted
    Target target  # `held_missed` is the whole of a fixed N, and any `penalty` is worked out afresh
    Options options
    double z
    int wanted

cdef struct SeenCell:
    int64_t key  # twice the row, plus one inside the sub-population
    const uint8_t* history
    double count
    int n_lists


cdef int compare_cells(const void* first, const void* second) noexcept nogil:
    cdef const SeenCell* a = <const SeenCell*>first
    cdef const SeenCell* b = <const SeenCell*>second
    return memcmp(a.history, b.history, a.n_lists) if a.key == b.key else -1 if a.key < b.key else 1


cdef inline int times_caught(const uint8_t* history, int n_lists) noexcept nogil:
    cdef int times = 0, j
    for j in range(n_lists):
        times += history[j]
    return times


cdef int64_t merge_cells(
    const Recipe* recipe, const Drawn* drawn, SeenCell* cells, double* record
) noexcept nogil:
    """Sort the seen rows by the model's strata and join equal ones. Returns how many are left."""
    cdef int n_lists = recipe.shape.table.n_lists
    cdef int64_t i, size = 0, n_cells = 0, source
    cdef const uint8_t* history
    cdef bint counted, in_order = True
    record[AT_SEEN] = record[AT_TRUE_N] = 0
    for i in range(drawn.n_rows):
        source, history = drawn.rows[i].source, drawn.histories + i * n_lists
        counted = recipe.inside == NULL or recipe.inside[source]
        record[AT_TRUE_N] += counted * drawn.rows[i].count
        if times_caught(history, n_lists):
            record[AT_SEEN] += counted * drawn.rows[i].count
            cells[size] = SeenCell(2 * recipe.row_of[source] + counted, history, drawn.rows[i].count, n_lists)
            in_order = in_order and (size == 0 or compare_cells(cells + size - 1, cells + size) <= 0)
            size += 1
    if not in_order:
        qsort(cells, size, sizeof(SeenCell), compare_cells)
    for i in range(size):
        if n_cells and compare_cells(cells + n_cells - 1, cells + i) == 0:
            cells[n_cells - 1].count += cells[i].count
        else:
            cells[n_cells] = cells[i]
            n_cells += 1
    return n_cells


cdef Status gather_cells(
    Sample* sample, const Recipe* recipe, const SeenCell* cells, int64_t size
) noexcept nogil:
    cdef int64_t row
    cdef int j
    if open_sample(sample, recipe.shape, size, True) != OK:
        return NO_MEMORY
    for row in range(size):
        gather_covariates(sample, recipe.shape, row, recipe.rows, cells[row].key // 2)
        sample.counts[row] = cells[row].count
        for j in range(cells[row].n_lists):
            sample.rows.histories[j * sample.rows.pitch + row] = cells[row].history[j]
    finish_sample(sample, recipe.shape, size)
    return OK


cdef int adapt_target(Target* target, const SeenCell* cells, int64_t size, double n) noexcept nogil:
    """A fixed N and the penalty both depend on the data. Returns the failure, if any."""
    cdef double once = 0, twice = 0
    cdef int64_t row
    cdef int times
    if target.held:
        target.held_missed -= n
        if target.held_missed < 0:
            return PAST_FIXED_N
    if target.penalty > 0:
        for row in range(size):
            times = times_caught(cells[row].history, cells[row].n_lists)
            once, twice = once + (times == 1) * cells[row].count, twice + (times == 2) * cells[row].count
        if once == 0 or twice == 0:
            return NO_PENALTY
        target.penalty_from = once * once / (2 * twice)
        target.penalty = 1 / (2 * n * target.penalty_from * target.penalty_from)
    return NOT_FAILED


cdef double deviance_at(
    Solver* solver, const Recipe* recipe, Estimate* estimate, double missed
) noexcept nogil:
    """Twice the profile's fall at one number missed. A higher maximum met there replaces the estimate."""
    cdef double value, before = estimate.peaks.of[0].value
    cdef double top = trace_profile(solver, &recipe.options, estimate, recipe.z, &missed, 1, &value)
    if estimate.peaks.of[0].value > before and rows_of(solver).inside == NULL and not given_up(solver):
        assess(solver, &recipe.options, estimate)
    return 2 * max(top - value, 0)


cdef void narrow_to_part(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """Make the number missed and its error the sub-population's, as inference/subpopulations.py does."""
    cdef Target target = solver.target
    cdef int size = solver.size, i
    cdef double* gradient = solver.step
    cdef double missed, slope, response = 0, variance
    cdef bint lost = not estimate.flags & UNBOUNDED
    place(solver, estimate.theta)
    missed = solver.level.missed[1]
    if estimate.missed == 0:
        solver.target.likelihood = CONDITIONAL
        place(solver, estimate.theta)
    differentiate(solver, True)
    slope = solver.level.slope[1]
    if options.information == OBSERVED:
        response = free_response(&solver.level, 2)
    copy(gradient, solver.cross + size, size)
    add_scaled(gradient, slope * response, solver.cross, size)
    variance = slope * (1 + slope * response)
    for i in range(size):
        variance += gradient[i] * dot(estimate.covariance + i * size, gradient, size)
    for i in range(estimate.n_flat):
        lost |= fabs(dot(estimate.flat + i * size, gradient, size)) > 1e-3 * (1 + missed)
    estimate.missed_se = INFINITY if lost and estimate.missed_se == INFINITY else sqrt(max(variance, 0))
    estimate.missed, solver.target = missed, target


cdef void record_size(
    Solver* solver, const Recipe* recipe, Estimate* estimate, double* record
) noexcept nogil:
    cdef double n = record[AT_SEEN]
    cdef double[2] ends = [NAN, NAN]
    cdef bint has_profile = solver.target.likelihood != CLASS_CONDITIONAL, endless
    if recipe.wanted & WANT_LIMITS and has_profile:
        interval(solver, &recipe.options, estimate, recipe.z, ends)
    if recipe.wanted & WANT_DEVIANCE and has_profile and not solver.target.held and not given_up(solver):
        record[AT_DEVIANCE] = deviance_at(solver, recipe, estimate, record[AT_TRUE_N] - n)
    endless = estimate.flags & UNBOUNDED and (recipe.inside == NULL or estimate.missed > 1e4 * n)
    record[AT_N] = INFINITY if endless else n + estimate.missed
    record[AT_SE] = INFINITY if endless else estimate.missed_se
    if not isnan(ends[0]):
        record[AT_LOWER] = n + min(ends[0], estimate.missed)
        record[AT_UPPER] = max(n + ends[1], record[AT_N])
    record[AT_LOGLIK] = estimate.value
    record[AT_FLAGS] = estimate.flags | (UNBOUNDED if ends[1] == INFINITY else 0)


cdef Status record_part(
    Solver* whole, const Recipe* recipe, Estimate* estimate, const SeenCell* cells, double* record
) noexcept nogil:
    cdef Rows rows = rows_of(whole)[0]
    cdef uint8_t* inside = <uint8_t*>take(&whole.arena, rows.pitch, 1)
    cdef Solver solver
    cdef Status status
    cdef int64_t row
    if inside == NULL:
        return NO_MEMORY
    for row in range(rows.n_rows):
        inside[row] = cells[row].key % 2
    rows.inside = inside
    if open_solver(&solver, recipe.shape, &rows, &whole.target, 1, whole.watch) == OK:
        narrow_to_part(&solver, &recipe.options, estimate)
        record_size(&solver, recipe, estimate, record)
    status = status_of(&solver)
    close_solver(&solver)
    return status


cdef void record_misfit(
    Solver* solver, const double* theta, const SeenCell* cells, double* record
) noexcept nogil:
    """The deviance and Pearson's statistic given each stratum's count. Neither needs the empty cells."""
    cdef Pass* job = &solver.evaluator.job
    cdef int64_t n_rows = job.rows.n_rows, first = 0, end, row
    cdef double* log_p = take_doubles(&solver.arena, job.rows.pitch)
    cdef double n, log_ratio
    if log_p == NULL:
        return
    job.exports.log_p = log_p
    set_theta(&solver.evaluator, theta)
    run_pass(&solver.evaluator, PASS_VALUE)
    job.exports.log_p = NULL
    record[AT_FIT_DEVIANCE], record[AT_FIT_PEARSON] = 0, -job.rows.n_units
    while first < n_rows:
        end, n = first, 0
        while end < n_rows and cells[end].key == cells[first].key:
            end, n = end + 1, n + cells[end].count
        for row in range(first, end):
            log_ratio = log(cells[row].count / n * (1 if job.by_class else job.seen[row])) - log_p[row]
            record[AT_FIT_DEVIANCE] += 2 * cells[row].count * log_ratio
            record[AT_FIT_PEARSON] += cells[row].count * exp(log_ratio)
        first = end


cdef Status fit_cells(
    const Recipe* recipe, const Rows* rows, const SeenCell* cells, Watch* watch, double* record
) noexcept nogil:
    cdef Target target = recipe.target
    cdef Solver solver
    cdef Estimate estimate
    cdef Status status
    record[AT_FAILURE] = adapt_target(&target, cells, rows.n_rows, rows.n_units)
    if record[AT_FAILURE]:
        return OK
    memset(&estimate, 0, sizeof(Estimate))
    status = open_solver(&solver, recipe.shape, rows, &target, 1, watch)
    if status == OK:
        status = fit(&solver, &recipe.options, &estimate)
    if status == BAD_START:
        record[AT_FAILURE], status = NO_LIKELIHOOD, OK
    elif status == OK:
        if recipe.inside != NULL:
            status = record_part(&solver, recipe, &estimate, cells, record)
        else:
            record_size(&solver, recipe, &estimate, record)
        if recipe.wanted & WANT_MISFIT:
            record_misfit(&solver, estimate.theta, cells, record)
        if recipe.wanted & WANT_THETA:
            copy(record + <int>RECORD_SIZE, estimate.theta, solver.size)
        status = status if status != OK else status_of(&solver)
    close_solver(&solver)
    release(&estimate.arena)
    return status


cdef inline int record_width(const Recipe* recipe) noexcept nogil:
    return <int>RECORD_SIZE + (recipe.shape.table.n_free if recipe.wanted & WANT_THETA else 0)


cdef Status analyse_drawn(
    const Recipe* recipe, const Drawn* drawn, Watch* watch, double* record
) noexcept nogil:
    """`record` comes in as NaN, and stays so wherever nothing is known."""
    cdef SeenCell* cells = <SeenCell*>calloc(drawn.n_rows + 1, sizeof(SeenCell))
    cdef Sample sample
    cdef Status status = OK
    if cells == NULL:
        return NO_MEMORY
    cdef int64_t size = merge_cells(recipe, drawn, cells, record)
    record[AT_FLAGS], record[AT_FAILURE] = 0, NOBODY_SEEN
    if record[AT_SEEN] > 0:
        status = gather_cells(&sample, recipe, cells, size)
        if status == OK:
            status = fit_cells(recipe, &sample.rows, cells, watch, record)
        release(&sample.arena)
    free(cells)
    return status
