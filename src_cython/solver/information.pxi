# The expected and the empirical information, which are sums of products of conditional scores.

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint8_t

from .constants cimport PRODUCT_ROWS
from .kernel cimport PASS_EMPIRICAL, PASS_EXPECTED, PASS_HESSIAN, PASS_VALUE, REUSE_NOTHING, SUM_MISSED, Rows
from .likelihood cimport CLASS_CONDITIONAL, CROSS_DERIVATIVE, Evaluator, open_evaluator, read_information, read_vector
from .likelihood cimport run_pass, set_log_t, set_theta
from .linalg cimport Shape, add_scaled, cells_in, own_column
from .rows cimport count_operating, count_strata, end_of_stratum, finish_rows, gather_row, is_absent, open_rows
from .support cimport OK, Arena, clear, is_interrupted, take, take_doubles
from .table cimport IndexedTable, shape_in_theta


cdef ScoreProducts* begin_products(Solver* solver, const double* theta, int mode) noexcept nogil:
    """NULL if there is no memory."""
    cdef const IndexedTable* table = solver.table
    cdef Arena* arena = &solver.arena
    cdef ScoreProducts* products = solver.products
    cdef size_t size = solver.size, n_cells = cells_in(&solver.shape)
    cdef double n_strata = solver.rows.n_rows if table.spec.n_columns or table.model.is_masked else 1
    cdef double capacity = min(PRODUCT_ROWS, ldexp(n_strata, table.spec.n_lists))
    if products == NULL:
        products = solver.products = <ScoreProducts*>take(arena, 1, sizeof(ScoreProducts))
        if products == NULL or open_rows(&products.batch, table, <int64_t>capacity, True) != OK:
            arena.failed = True
            return NULL
        products.information, products.latest = take_doubles(arena, n_cells), take_doubles(arena, n_cells)
        products.cross_derivative = take_doubles(arena, size)
        open_evaluator(
            &products.evaluator, arena, table, &products.batch.rows, solver.evaluator.n_workers, solver.interruption
        )
    if arena.failed:
        return NULL
    products.mode, products.n_waiting, products.missed = mode, 0, 0
    products.evaluator.job.by_class = solver.objective.likelihood == CLASS_CONDITIONAL
    set_theta(&products.evaluator, theta)
    clear(products.information, n_cells)
    clear(products.cross_derivative, size)
    return products


cdef void flush_products(ScoreProducts* products) noexcept nogil:
    cdef Evaluator* evaluator = &products.evaluator
    cdef Shape shape = shape_in_theta(evaluator.table)
    if products.n_waiting == 0 or is_interrupted(evaluator.job.interruption):
        products.n_waiting = 0
        return
    finish_rows(&products.batch, evaluator.table, products.n_waiting)
    products.n_waiting, evaluator.kept = 0, REUSE_NOTHING
    if products.mode == PASS_EMPIRICAL:
        run_pass(evaluator, PASS_VALUE)
        products.missed += evaluator.sums[SUM_MISSED]
    run_pass(evaluator, products.mode)
    read_information(evaluator, products.latest)
    add_scaled(products.information, 1, products.latest, cells_in(&shape))
    read_vector(evaluator, CROSS_DERIVATIVE, products.latest)
    add_scaled(products.cross_derivative, 1, products.latest, shape.size)


cdef uint8_t* queue_row(ScoreProducts* products, const Rows* source, int64_t row, double count) noexcept nogil:
    """Queue a copy of a row. Returns its history, at the batch's pitch, for the caller to change."""
    if products.n_waiting == products.batch.capacity:
        flush_products(products)
    gather_row(&products.batch, products.evaluator.table, products.n_waiting, source, row, count)
    products.n_waiting += 1
    return products.batch.rows.histories + products.n_waiting - 1


cdef void queue_every_history(ScoreProducts* products, const Rows* source, int64_t row, double count) noexcept nogil:
    cdef int n_lists = products.evaluator.model.n_lists, j
    cdef int64_t history, bits
    cdef uint8_t* caught
    for history in range(1, <int64_t>1 << count_operating(&products.evaluator.model, source, row)):
        if products.evaluator.job.interruption.stopped:
            return
        caught, bits = queue_row(products, source, row, count), history
        for j in range(n_lists):
            if not is_absent(source, j, row):
                caught[j * products.batch.rows.pitch], bits = bits & 1, bits >> 1


cdef bint needs_every_history(const IndexedTable* table) noexcept nogil:
    """One class with no effect of the past is an exponential family: observed and expected are equal."""
    cdef int j
    for j in range(table.model.n_lists):
        if table.model.two_paths[j]:
            return True
    return table.model.n_classes > 1


cdef double cells_to_enumerate(const IndexedTable* table, const Rows* rows) noexcept nogil:
    """The strata × histories × classes that the expected information visits; 0 if it need visit none."""
    if not needs_every_history(table):
        return 0
    return ldexp(count_strata(table, rows) * table.model.n_classes, table.spec.n_lists)


cdef bint expected_information(Solver* solver) noexcept nogil:
    """The information given who was seen, left in `solver.products`. The caller minds `cells_to_enumerate`.

    It is Forcina and Bartolucci's with N and τ eliminated, keeping the cross term between N and θ.
    """
    cdef const IndexedTable* table = solver.table
    cdef const Rows* rows = solver.rows
    cdef ScoreProducts* products = begin_products(solver, solver.theta, PASS_EXPECTED)
    cdef int64_t row = 0, end
    cdef double count
    cdef int number
    if products == NULL:
        return False
    if not needs_every_history(table):
        pass_given_capture(solver, PASS_HESSIAN)
        read_information(&solver.evaluator, products.information)
        return True
    while row < rows.n_rows and not given_up(solver):
        end = end_of_stratum(table, rows, row, &count)
        if count > 0:
            queue_every_history(products, rows, row, count)
        row = end
    flush_products(products)
    for number in range(solver.shape.n_shared, solver.size):
        products.information[number * solver.shape.width + own_column(&solver.shape, number)] += table.shrinkage
    return True


cdef void pass_given_capture(Solver* solver, int mode) noexcept nogil:
    """A pass at the solver's θ with t = 1, where the likelihood is the conditional one."""
    aim_evaluator(solver)
    set_log_t(&solver.evaluator, 0, 0)
    set_log_t(&solver.evaluator, 1, 0)
    run_pass(&solver.evaluator, mode)
