"""The deviance, and the units expected with given histories, numbers of captures and overlaps of lists."""

from libc.math cimport expm1, log
from libc.stdint cimport int64_t, uint8_t

from .conditionals cimport extend_history
from .constants cimport ABREAST_MEMORY, MAX_CHUNKS, MAX_PASTS, MAX_PAST_WORK, SMALL_EXPECTED, STRATA_ABREAST
from .constants cimport SUMS_MEMORY
from .kernel cimport Pass, Rows
from .likelihood cimport CLASS_CONDITIONAL
from .linalg cimport add_scaled
from .rows cimport count_of, count_strata
from .solver cimport Solver, move_to, status_of
from .support cimport NO_MEMORY, OK, TOO_MANY_PASTS, Arena, Status, clear, copy, is_interrupted, kernel, round_up
from .support cimport run_jobs, take, take_doubles
from .table cimport IndexedTable, expand_theta

include "goodness/abreast.pxi"
include "goodness/margins.pxi"
include "goodness/losses.pxi"


cdef struct Worker:
    Abreast strata
    Recursion recursion  # for histories, `now` has the chance of each beginning of the current one
    double* mixed  # [result]: summed over the classes
    double* seen  # in one class, and in the next array in all

cdef struct Expectation:
    # Sums over the strata, by fixed chunks that are added in order.
    const Rows* rows
    bint by_class
    const uint8_t* histories  # [result][list]; or NULL, for the margins
    Stage* stages
    int64_t size, widest, chunk_rows  # size: the results; widest: the arrays of `Recursion.now`
    Worker* workers
    double* totals  # [chunk][result, and then the number of cells that expect enough units]


cdef Misfit find_misfit(Solver* solver, const double* theta, const double* stratum_sizes) noexcept nogil:
    """Each row must be a different cell. `stratum_sizes` has, for each row, the units seen in its stratum.

    With losses, the rows must be sorted by stratum and then by history.
    """
    cdef Pass* job = &solver.evaluator.job
    cdef double* log_p = take_doubles(&solver.arena, solver.rows.pitch)
    cdef Misfit misfit = Misfit(0, 0)
    cdef double count, log_ratio
    cdef int64_t row
    if solver.table.model.has_losses:
        stratum_sizes = share_by_fates(solver.table, solver.rows, stratum_sizes, &solver.arena)
    if solver.arena.failed:
        return misfit
    job.exports.log_p = log_p
    move_to(solver, theta)
    job.exports.log_p = NULL
    for row in range(solver.rows.n_rows):
        count = count_of(solver.rows, row)
        if count > 0:
            log_ratio = log(count / stratum_sizes[row] * (1 if job.by_class else job.seen[row])) - log_p[row]
            misfit.deviance += 2 * count * log_ratio
            misfit.pearson += count * expm1(log_ratio)
    return Misfit(max(misfit.deviance, 0), max(misfit.pearson, 0))


cdef void follow_histories(const Expectation* task, Worker* worker, int h) noexcept nogil:
    """One class's chance of being seen, and of each history. A history shares its beginning with the one before."""
    cdef Abreast* strata = &worker.strata
    cdef int n_lists = strata.walk.table.spec.n_lists, n = strata.n, first, j, i
    cdef double* so_far = worker.recursion.now
    cdef double* gone = worker.recursion.next  # the chance of that beginning and a loss, for which zeros follow
    cdef double* target
    cdef const double* chances
    cdef const uint8_t* history
    cdef int64_t number
    fill(so_far, 1, n)
    clear(gone, n)
    clear(worker.seen, n)
    for number in range(-1, task.size):  # the all-zero history comes first
        history, first = task.histories + max(number, 0) * n_lists, 0
        while number > 0 and first < n_lists - 1 and history[first] == history[first - n_lists]:
            first += 1
        for j in range(first, n_lists):
            chances = chances_of(strata, h, j)
            if number < 0:
                add_products(worker.seen, chances + n, so_far + j * n, 1, n)
            elif history[j]:
                chances += n
            target = so_far + (j + 1) * n if j + 1 < n_lists or number < 0 else worker.recursion.results + number * n
            for i in range(n):
                target[i] = so_far[j * n + i] * chances[i]
            if strata.walk.table.model.has_losses and number >= 0:
                follow_losses(strata, j, history[j], target, gone + j * n)
            extend_history(&strata.walk, j, number >= 0 and history[j])
        if number % 256 == 255 and is_interrupted(strata.walk.interruption):
            return


cdef void add_strata(const Expectation* task, Worker* worker, double* total) noexcept nogil:
    """Mix the classes of the strata that were entered, and scale each stratum to its units seen."""
    cdef Abreast* strata = &worker.strata
    cdef int n = strata.n, h, i
    cdef double* all_seen = worker.seen + n
    cdef double* units_per_chance = strata.work
    cdef double* weight
    cdef int64_t k, n_filled = 0
    clear(worker.mixed, task.size * n)
    clear(all_seen, n)
    for h in range(strata.walk.table.model.n_classes):
        if is_interrupted(strata.walk.interruption):
            return
        enter_class(strata, h)
        if task.histories == NULL:
            run_recursion(&worker.recursion, strata, h, worker.seen)
        else:
            follow_histories(task, worker, h)
        weight = strata.class_weights + <size_t>h * n
        for i in range(n if task.by_class else 0):
            weight[i] /= max(worker.seen[i], 1e-300)
        add_products(worker.mixed, weight, worker.recursion.results, task.size, n)
        add_products(all_seen, weight, worker.seen, 1, n)
    for i in range(n):
        units_per_chance[i] = strata.counts[i] / max(all_seen[i], 1e-290)
    for k in range(task.size):
        total[k] += kernel.dot(units_per_chance, worker.mixed + k * n, n)
    for i in range(n if task.histories != NULL else 0):
        for k in range(task.size if strata.counts[i] >= SMALL_EXPECTED else 0):
            n_filled += units_per_chance[i] * worker.mixed[k * n + i] >= SMALL_EXPECTED
    total[task.size] += n_filled


cdef void expect_chunk(void* context, int64_t chunk, int number) noexcept nogil:
    cdef const Expectation* task = <Expectation*>context
    cdef Worker* worker = task.workers + number
    cdef int64_t row = chunk * task.chunk_rows, end = min(row + task.chunk_rows, task.rows.n_rows)
    while row < end and not worker.strata.walk.interruption.stopped:
        row = enter_strata(&worker.strata, task.rows, row, end, task.histories != NULL)
        add_strata(task, worker, task.totals + chunk * (task.size + 1))


cdef Status expect(Solver* solver, const double* theta, Expectation* task) noexcept nogil:
    """The sums end in the first chunk's totals."""
    cdef const IndexedTable* table = solver.table
    cdef Arena* arena = &solver.arena
    cdef int64_t n_rows = solver.rows.n_rows, chunk
    cdef double room = room_of_stratum(&table.model) + 2.0 * (task.size + task.widest)
    cdef int n = <int>max(1, min(STRATA_ABREAST, n_rows, ABREAST_MEMORY / room)), number
    cdef int64_t n_chunks = max(1, min(MAX_CHUNKS, n_rows // (4 * STRATA_ABREAST), SUMS_MEMORY // (task.size + 1)))
    cdef int n_workers = <int>min(solver.evaluator.n_workers, n_chunks)
    cdef double* b = take_doubles(arena, table.n_coefficients)
    cdef Worker* worker
    task.rows, task.by_class = solver.rows, solver.objective.likelihood == CLASS_CONDITIONAL
    task.chunk_rows = round_up(n_rows // n_chunks + 1, n)
    task.totals = take_doubles(arena, n_chunks * (task.size + 1))
    task.workers = <Worker*>take(arena, n_workers, sizeof(Worker))
    for number in range(0 if arena.failed else n_workers):
        worker = task.workers + number
        open_abreast(&worker.strata, arena, table, b, n, solver.interruption)
        worker.mixed, worker.seen = take_doubles(arena, task.size * n), take_doubles(arena, 2 * n)
        worker.recursion = Recursion(
            task.stages, take_doubles(arena, task.widest * n), take_doubles(arena, task.widest * n),
            take_doubles(arena, task.size * n), take_doubles(arena, 2 * n),
        )
    if arena.failed:
        return NO_MEMORY
    expand_theta(table, theta, b)
    run_jobs(expect_chunk, task, n_chunks, n_workers, solver.interruption)
    for chunk in range(1, n_chunks):
        add_scaled(task.totals, 1, task.totals + chunk * (task.size + 1), task.size + 1)
    return status_of(solver)


cdef Status expected_histories(
    Solver* solver, const double* theta, const uint8_t* histories, int64_t n_histories, double* expected
) noexcept nogil:
    cdef Expectation task
    task.histories, task.stages, task.size, task.widest = histories, NULL, n_histories, solver.table.spec.n_lists + 1
    cdef Status status = expect(solver, theta, &task)
    if status == OK:
        copy(expected, task.totals, n_histories + 1)
    return status


cdef Status expected_margins(Solver* solver, const double* theta, double* by_captures, double* by_pair) noexcept nogil:
    """The units expected on exactly 1, ..., J lists, and on both of each two lists, as [list][list]."""
    cdef const IndexedTable* table = solver.table
    cdef int n_lists = table.spec.n_lists, s, k
    cdef Stage* stages = <Stage*>take(&solver.arena, n_lists + 1, sizeof(Stage))
    cdef double n_pasts = 0 if solver.arena.failed else plan_stages(stages, table, &solver.arena)
    cdef double work = n_pasts * n_lists * table.model.n_classes * (count_strata(table, solver.rows) if n_pasts else 0)
    cdef Expectation task
    if n_pasts > MAX_PASTS or work > MAX_PAST_WORK:
        return TOO_MANY_PASTS
    task.histories, task.stages, task.size, task.widest = NULL, stages, count_margins(n_lists), 0
    for s in range(0 if solver.arena.failed else n_lists + 1):
        task.widest = max(task.widest, <int64_t>stages[s].n_states * (2 * s + 1))
    cdef Status status = expect(solver, theta, &task)
    if status != OK:
        return status
    copy(by_captures, task.totals + 1, n_lists)
    cdef const double* pair = task.totals + n_lists + 1
    for s in range(n_lists):
        for k in range(s + 1):
            by_pair[stages[s].list * n_lists + stages[k].list] = pair[0]
            by_pair[stages[k].list * n_lists + stages[s].list] = pair[0]
            pair += 1
    return OK
