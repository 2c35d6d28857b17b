# One replicate: gather what was drawn into a model's rows, fit it, and write a record of plain numbers.

from libc.math cimport isnan
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free, qsort
from libc.string cimport memcmp

from .goodness cimport Misfit, find_misfit
from .inference cimport POOR_FIT, Estimate, Limits, Verdict, estimate_part, find_limits, fit, flags_of_limits
from .inference cimport is_at_edge, judge_fit, population_size, trace_profile
from .kernel cimport CAUGHT, Interruption, Model, Rows
from .likelihood cimport CLASS_CONDITIONAL
from .rows cimport OwnedRows, finish_rows, gather_covariates, open_rows
from .search cimport Maximum
from .solver cimport Solver, close_solver, given_up, open_solver, open_solver_for, status_of
from .support cimport BAD_START, NEGATIVE_SPREAD, NO_MEMORY, NO_PENALTY, N_BELOW_SEEN, OK, Arena, Status, copy, release
from .support cimport take, take_doubles
from .table cimport IndexedTable, codes_allowed


cdef struct SeenCell:
    int64_t key  # twice the row, plus one inside the sub-population
    const uint8_t* history
    double count
    int n_lists


cdef int compare_cells(const void* first, const void* second) noexcept nogil:
    cdef const SeenCell* a = <const SeenCell*>first
    cdef const SeenCell* b = <const SeenCell*>second
    return memcmp(a.history, b.history, a.n_lists) if a.key == b.key else -1 if a.key < b.key else 1


cdef inline bint is_seen(const uint8_t* history, int n_lists) noexcept nogil:
    cdef uint8_t codes = 0
    cdef int j
    for j in range(n_lists):
        codes |= history[j]
    return codes & CAUGHT


cdef int64_t merge_cells(
    const Analysis* analysis, const Drawn* drawn, SeenCell* cells, double* record
) noexcept nogil:
    """Sort the seen rows by the model's strata and join equal ones. Returns how many are left."""
    cdef int n_lists = analysis.table.spec.n_lists
    cdef int64_t i, size = 0, n_cells = 0, source
    cdef const uint8_t* history
    cdef bint counted, in_order = True
    record[AT_SEEN] = record[AT_TRUE_N] = 0
    for i in range(drawn.n_rows):
        source, history = drawn.rows[i].source, drawn.histories + i * n_lists
        counted = analysis.inside == NULL or analysis.inside[source]
        record[AT_TRUE_N] += counted * drawn.rows[i].count
        if is_seen(history, n_lists):
            record[AT_SEEN] += counted * drawn.rows[i].count
            cells[size] = SeenCell(2 * analysis.row_of[source] + counted, history, drawn.rows[i].count, n_lists)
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
    OwnedRows* owned, const Analysis* analysis, const SeenCell* cells, int64_t size
) noexcept nogil:
    cdef const Model* model = &analysis.table.model
    cdef int64_t row
    cdef int j
    if open_rows(owned, analysis.table, size, True) != OK:
        return NO_MEMORY
    for row in range(size):
        gather_covariates(owned, analysis.table, row, analysis.rows, cells[row].key // 2)
        owned.counts[row] = cells[row].count
        for j in range(model.n_lists):
            owned.rows.histories[j * owned.rows.pitch + row] = cells[row].history[j] & codes_allowed(model, j)
    finish_rows(owned, analysis.table, size)
    return OK


cdef void record_size(
    Solver* solver, const Analysis* analysis, const Estimate* estimate, const Limits* limits, double* record
) noexcept nogil:
    cdef double n = record[AT_SEEN], true_missed = record[AT_TRUE_N] - n, loglik
    cdef Maximum top
    cdef bint has_profile = solver.objective.likelihood != CLASS_CONDITIONAL
    record[AT_N], record[AT_SE] = population_size(estimate, n), estimate.missed_se
    record[AT_LOGLIK], record[AT_FLAGS] = estimate.loglik, estimate.flags
    if analysis.wanted & WANT_LIMITS and has_profile:
        record[AT_LOWER], record[AT_UPPER] = n + limits.lower, n + limits.upper
        record[AT_FLAGS] = estimate.flags | flags_of_limits(limits)
    if analysis.wanted & WANT_DEVIANCE and has_profile and not solver.objective.held and not given_up(solver):
        top = trace_profile(solver, &analysis.options, estimate, analysis.z, &true_missed, 1, &loglik)
        record[AT_DEVIANCE] = 2 * max(top.loglik - loglik, 0)
        if true_missed < top.missed and is_at_edge(&analysis.options, estimate.maxima.of[0].missed):
            record[AT_DEVIANCE] = 0  # there the interval of any level starts at n


cdef Status record_part(
    Solver* whole, const Analysis* analysis, const Estimate* estimate, const SeenCell* cells, double* record
) noexcept nogil:
    cdef Rows rows = whole.rows[0]
    cdef uint8_t* inside = <uint8_t*>take(&whole.arena, rows.pitch, 1)
    cdef Solver solver
    cdef Estimate part
    cdef Limits limits
    cdef int64_t row
    if inside == NULL:
        return NO_MEMORY
    for row in range(rows.n_rows):
        inside[row] = cells[row].key % 2
    rows.inside = inside
    if open_solver_for(&solver, analysis.table, &rows, &whole.objective, 1, whole.interruption) == OK:
        part = estimate_part(&solver, &analysis.options, estimate)
        if analysis.wanted & WANT_LIMITS:
            find_limits(&solver, &analysis.options, &part, analysis.z, &limits)
        record_size(&solver, analysis, &part, &limits, record)
        record[AT_FLAGS] = <int>record[AT_FLAGS] | estimate.flags
    cdef Status status = status_of(&solver)
    close_solver(&solver)
    return status


cdef void record_misfit(Solver* solver, const double* theta, const SeenCell* cells, double* record) noexcept nogil:
    cdef int64_t n_rows = solver.rows.n_rows, first = 0, end, row
    cdef double* stratum_sizes = take_doubles(&solver.arena, n_rows)
    cdef double n
    if stratum_sizes == NULL:
        return
    while first < n_rows:
        end, n = first, 0
        while end < n_rows and cells[end].key == cells[first].key:
            end, n = end + 1, n + cells[end].count
        for row in range(first, end):
            stratum_sizes[row] = n
        first = end
    cdef Misfit misfit = find_misfit(solver, theta, stratum_sizes)
    record[AT_FIT_DEVIANCE], record[AT_FIT_PEARSON] = misfit.deviance, misfit.pearson


cdef Failure failure_of(Status status, const IndexedTable* table) noexcept nogil:
    """The statuses that one replicate's data can bring about, and that end that replicate alone."""
    if status == BAD_START:
        return NO_LIKELIHOOD
    if status == NEGATIVE_SPREAD and isnan(table.constraints.fixed[table.n_coefficients - 1]):
        return REFUSED
    return PENALTY_UNDEFINED if status == NO_PENALTY else PAST_FIXED_N if status == N_BELOW_SEEN else NOT_FAILED


cdef Status fit_cells(
    const Analysis* analysis, const Rows* rows, const SeenCell* cells, Interruption* interruption, double* record
) noexcept nogil:
    cdef double z = analysis.z if analysis.wanted & WANT_LIMITS and analysis.inside == NULL else 0
    cdef Solver solver
    cdef Estimate estimate
    cdef Limits limits
    cdef Verdict verdict
    estimate.arena = Arena(NULL, NULL, 0, False)
    cdef Status status = open_solver(&solver, analysis.table, rows, &analysis.options, interruption)
    if status == OK:
        status = fit(&solver, &analysis.options, z, &estimate, &limits)
    if status == OK and analysis.tests_fit:
        status = judge_fit(&solver, &estimate, &verdict)
        estimate.flags |= POOR_FIT if verdict.rejected else 0
    record[AT_FAILURE] = <int>failure_of(status, analysis.table)
    if status == OK:
        if analysis.inside != NULL:
            status = record_part(&solver, analysis, &estimate, cells, record)
        else:
            record_size(&solver, analysis, &estimate, &limits, record)
        if analysis.wanted & WANT_MISFIT:
            record_misfit(&solver, estimate.theta, cells, record)
        if analysis.wanted & WANT_THETA:
            copy(record + <int>RECORD_SIZE, estimate.theta, solver.size)
        status = status if status != OK else status_of(&solver)
    close_solver(&solver)
    release(&estimate.arena)
    return OK if record[AT_FAILURE] else status


cdef Status analyse_drawn(
    const Analysis* analysis, const Drawn* drawn, Interruption* interruption, double* record
) noexcept nogil:
    """`record` comes in as NaN, and stays so wherever nothing is known."""
    cdef SeenCell* cells = <SeenCell*>calloc(drawn.n_rows + 1, sizeof(SeenCell))
    cdef OwnedRows owned
    cdef Status status = OK
    if cells == NULL:
        return NO_MEMORY
    cdef int64_t size = merge_cells(analysis, drawn, cells, record)
    record[AT_FLAGS], record[AT_FAILURE] = 0, <int>NOBODY_SEEN
    if record[AT_SEEN] > 0:
        status = gather_cells(&owned, analysis, cells, size)
        if status == OK:
            status = fit_cells(analysis, &owned.rows, cells, interruption, record)
        release(&owned.arena)
    free(cells)
    return status
