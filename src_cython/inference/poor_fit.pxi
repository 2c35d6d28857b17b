# Do the data reject the model? `judge_fit`, at the end, is the rule. It asks three questions: of the whole table,
# of each pair of lists, and of the numbers of captures. The last two keep their power where the table is sparse.

from libc.math cimport cbrt, erfc, ldexp, log, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .constants cimport DEVIANCE_LEVEL, FILLED_CELL, LARGE_ROWS, LEAST_STRATA, MARGIN_LEVEL, MARGIN_WORK, MAX_LISTS
from .constants cimport MAX_MARGIN_WORK, MAX_NEWTON_STEPS, MISFIT_THAT_MATTERS, SMALL_EXPECTED, SPARSE_EXCESS
from .constants cimport FEW_LOST, START_TOLERANCE
from .goodness cimport expected_margins, find_misfit, work_of_margins
from .kernel cimport CAUGHT, LOST, Rows
from .likelihood cimport CLASS_CONDITIONAL, CONDITIONAL, Likelihood, Objective
from .newton cimport maximise
from .rows cimport OwnedRows, count_by_captures, count_on_list, count_operating, count_strata, end_of_stratum
from .rows cimport open_cells, open_subsample
from .solver cimport NEWTON, Solver, close_solver, is_large, move_to, open_solver_for, status_of
from .support cimport OK, Random, Status, copy, random_stream, release, take_doubles


cdef bint rejects(double deviance, double df, double level, double n) noexcept nogil:
    """Significant, by Wilson and Hilferty's approximation to χ², and large enough to matter among n units."""
    cdef double variance = 2 / (9 * max(df, 1))
    cdef double z = (cbrt(deviance / max(df, 1)) - 1 + variance) / sqrt(variance)
    return 0.5 * erfc(z / sqrt(2)) < level and deviance - df > MISFIT_THAT_MATTERS * n


cdef inline double cell_deviance(double observed, double expected) noexcept nogil:
    expected = max(expected, 1e-300)
    return 2 * (expected - observed + (observed * log(observed / expected) if observed > 0 else 0))


cdef bint table_is_rejected(Solver* solver, int n_fitted) noexcept nogil:
    """The deviance against a free chance for every history in every stratum."""
    cdef const Rows* cells = solver.rows
    cdef double* stratum_sizes = take_doubles(&solver.arena, cells.n_rows)
    cdef double n_strata = 0, n_cells = 0, n_filled = 0, size
    cdef int64_t first = 0, end, row
    if stratum_sizes == NULL:
        return False
    while first < cells.n_rows:
        end = end_of_stratum(solver.table, cells, first, &size)
        for row in range(first, end):
            stratum_sizes[row], n_filled = size, n_filled + (cells.counts[row] >= FILLED_CELL)
        n_cells += ldexp(1, count_operating(&solver.table.model, cells, first)) - 1
        first, n_strata = end, n_strata + 1
    cdef double df = max(n_cells - n_strata - n_fitted, 0) + SPARSE_EXCESS * (n_cells - n_filled)
    return rejects(find_misfit(solver, solver.theta, stratum_sizes).deviance, df, DEVIANCE_LEVEL, cells.n_units)


cdef double count_on_both(const Rows* cells, int j, int k) noexcept nogil:
    cdef double total = 0
    cdef const uint8_t* first = cells.histories + j * cells.pitch
    cdef const uint8_t* second = cells.histories + k * cells.pitch
    cdef int64_t row
    for row in range(cells.n_rows):
        total += cells.counts[row] * (first[row] & second[row] & CAUGHT)
    return total


cdef void judge_pairs(const Rows* cells, int n_lists, const double* expected, Verdict* verdict) noexcept nogil:
    """Each pair's 2 × 2 table. It has three free cells, and fitting can only have used some of them up."""
    cdef double n = cells.n_units, worst = -1, both, fitted_both, fitted_j, fitted_k, deviance
    cdef double[MAX_LISTS] on
    cdef int j, k
    for j in range(n_lists):
        on[j], fitted_j = count_on_list(cells, j), expected[j * n_lists + j]
        for k in range(j):
            both = count_on_both(cells, j, k)
            fitted_both, fitted_k = expected[j * n_lists + k], expected[k * n_lists + k]
            deviance = (
                cell_deviance(both, fitted_both) + cell_deviance(on[j] - both, fitted_j - fitted_both)
                + cell_deviance(on[k] - both, fitted_k - fitted_both)
                + cell_deviance(n - on[j] - on[k] + both, n - fitted_j - fitted_k + fitted_both)
            )
            if deviance > worst:
                worst, verdict.pair_shares_more = deviance, both > fitted_both
                verdict.pair[0], verdict.pair[1] = k, j
    verdict.pair_rejected = rejects(worst, 3, MARGIN_LEVEL / (0.5 * n_lists * (n_lists - 1)), n)


cdef void judge_captures(const Rows* cells, int n_lists, const double* expected, Verdict* verdict) noexcept nogil:
    """The units caught 1, ..., J times. Differences between units leave too many at both ends."""
    cdef double[MAX_LISTS + 1] observed
    cdef double n = cells.n_units, left = n, pooled = 0, fitted = 0, deviance = 0, mean = 0, spread = 0
    cdef int n_pools = 0, k
    count_by_captures(cells, n_lists, observed)
    for k in range(1, n_lists + 1):
        mean += k * observed[k] / n
    for k in range(1, n_lists + 1):
        spread += (observed[k] - expected[k - 1]) * (k - mean) * (k - mean)
        pooled, fitted, left = pooled + observed[k], fitted + expected[k - 1], left - expected[k - 1]
        if k == n_lists or min(fitted, left) >= SMALL_EXPECTED:
            deviance, n_pools, pooled, fitted = deviance + cell_deviance(pooled, fitted), n_pools + 1, 0, 0
    if rejects(deviance, n_pools - 1, MARGIN_LEVEL, n):
        verdict.rejected, verdict.heterogeneous = True, spread > 0


cdef void judge_cells(Solver* solver, int n_fitted, bint with_margins, Verdict* verdict) noexcept nogil:
    """At the solver's θ."""
    cdef int n_lists = solver.table.spec.n_lists
    cdef double* by_captures = take_doubles(&solver.arena, n_lists)
    cdef double* by_pair = take_doubles(&solver.arena, n_lists * n_lists)
    verdict.rejected = table_is_rejected(solver, n_fitted)
    verdict.heterogeneous = verdict.pair_rejected = False
    if with_margins and not solver.arena.failed and expected_margins(solver, solver.theta, by_captures, by_pair) == OK:
        judge_captures(solver.rows, n_lists, by_captures, verdict)
        judge_pairs(solver.rows, n_lists, by_pair, verdict)
        verdict.rejected |= verdict.pair_rejected


cdef bint has_few_losses(const IndexedTable* table, const Rows* rows) noexcept nogil:
    """The margins take each list's rate of loss to be the same for all, which the fit itself does not."""
    cdef double lost = 0
    cdef int j
    for j in range(table.spec.n_lists if table.model.has_losses else 0):
        lost += count_on_list(rows, j, LOST)
    return lost < FEW_LOST * rows.n_units


cdef Status judge_rows(
    Solver* whole, const Rows* rows, const Estimate* estimate, double work, Verdict* verdict
) noexcept nogil:
    cdef bint is_sample = rows != whole.rows, held = whole.objective.held
    cdef Likelihood given_seen = CLASS_CONDITIONAL if whole.objective.likelihood == CLASS_CONDITIONAL else CONDITIONAL
    cdef Objective objective = Objective(given_seen, False, 0, 0, 0)
    cdef int n_fitted = 0 if is_sample else whole.size - estimate.n_flat - (held or estimate.missed == 0)
    cdef OwnedRows cells
    cdef Solver solver
    cdef bint with_margins
    cdef Status status = open_cells(&cells, whole.table, rows)
    if status == OK:
        with_margins = count_strata(whole.table, &cells.rows) * work <= MAX_MARGIN_WORK
        with_margins &= has_few_losses(whole.table, &cells.rows)
        if open_solver_for(&solver, whole.table, &cells.rows, &objective, 1, whole.interruption) == OK:
            copy(solver.theta, estimate.theta, solver.size)
            judge_cells(&solver, n_fitted, with_margins, verdict)
            # c(m) and a penalty pull θ off the least deviance, which is no fault of the model.
            if verdict.rejected and not (is_sample or held) and move_to(&solver, estimate.theta):
                maximise(&solver, NEWTON, START_TOLERANCE, MAX_NEWTON_STEPS, False)
                judge_cells(&solver, n_fitted, with_margins, verdict)
        status = status_of(&solver)
        close_solver(&solver)
    release(&cells.arena)
    return status


cdef Status judge_fit(Solver* solver, const Estimate* estimate, Verdict* verdict) noexcept nogil:
    """The table must give every history a probability. Of many strata, a sample is judged."""
    cdef const Rows* rows = solver.rows
    cdef double work = work_of_margins(solver.table, &solver.arena)
    cdef int64_t size = <int64_t>max(LEAST_STRATA, min(MARGIN_WORK / work, LARGE_ROWS))
    cdef Random random = random_stream(0, 0)
    cdef OwnedRows sample
    memset(verdict, 0, sizeof(Verdict))
    verdict.pair[0] = verdict.pair[1] = -1
    if estimate.flags & NOT_CONVERGED:
        return OK
    cdef bint is_dear = is_large(rows) or count_strata(solver.table, rows) > size
    # A sample of over a quarter would draw enough units twice to widen its scatter.
    if not is_dear or min(rows.n_rows, rows.n_units) < 4 * size:
        return judge_rows(solver, rows, estimate, work, verdict)
    cdef Status status = open_subsample(&sample, solver.table, rows, size, &random)
    if status == OK:
        status = judge_rows(solver, &sample.rows, estimate, work, verdict)
    release(&sample.arena)
    return status
