# A pass over the rows of a coded factor. Each run of one code is a pass of the local model, whose few sums are
# then added to their places in arrow form. Sorted rows make long runs, but any order is right.

from libc.stdint cimport int64_t

from .kernel cimport MAX_BLOCK_ROWS, PASS_COMPLETE, PASS_GRADIENT, PASS_HESSIAN, PASS_VALUE, SCALAR_SUMS, SUM_LOG_P
from .kernel cimport Column, Pass, Rows
from .linalg cimport Shape, add_scaled, cells_in, columns_in, first_row_of, own_column
from .rows cimport column_value
from .support cimport clear, copy, is_interrupted, kernel
from .table cimport IndexedTable, localise


cdef int64_t end_of_level(const IndexedTable* table, const Rows* rows, int64_t first, int64_t end) noexcept nogil:
    """The end of the run of rows with the code of `first`."""
    cdef const Column* codes = rows.columns + table.spec.n_columns - 1
    cdef double code = column_value(codes, first)
    cdef int64_t row = first + 1
    while row < end and column_value(codes, row) == code:
        row += 1
    return row


cdef void add_local_sums(const Evaluator* evaluator, int code, const double* local, double* sums) noexcept nogil:
    """The derivatives of one run. The base level has no coefficients of its own."""
    cdef const Shape* shape = &evaluator.table.levels
    cdef const int* local_of = evaluator.table.local_of
    cdef size_t size = shape.size, width = shape.width, own, other
    cdef bint with_matrix = evaluator.job.mode > PASS_GRADIENT
    cdef const double* half = local + 3 * width
    cdef double* entries
    cdef int number, row, column, vector
    for number in range(shape.width if code else shape.n_shared):
        row = number if number < shape.n_shared else first_row_of(shape, code) + number - shape.n_shared
        own, entries = local_of[shape.member[number]], sums + 3 * size + row * width
        for vector in range(3 if with_matrix else 1):
            sums[vector * size + shape.member[row]] += local[vector * width + own]
        for column in range(columns_in(shape, row) if with_matrix else 0):
            other = local_of[shape.member[column]]
            entries[column] += half[own * width + other] + half[other * width + own]


cdef void run_levels(Evaluator* evaluator, int64_t row, int64_t end_row, int worker, double* sums) noexcept nogil:
    cdef const IndexedTable* table = evaluator.table
    cdef size_t width = table.levels.width
    cdef double* coefficients = evaluator.local + worker * evaluator.local_size
    cdef double* local = coefficients + width
    cdef Pass job = evaluator.job
    cdef int64_t end
    cdef int code
    job.coefficients = coefficients
    copy(local, sums, SCALAR_SUMS)
    while row < end_row and not job.interruption.stopped:
        code, end = code_of(table, job.rows, row), end_of_level(table, job.rows, row, end_row)
        localise(table, evaluator.coefficients, code, coefficients)
        if job.mode >= PASS_GRADIENT:
            clear(local + SCALAR_SUMS, width * (3 + width if job.mode > PASS_GRADIENT else 1))
        kernel.run(&job, row, end, evaluator.scratch + worker * evaluator.scratch_size, local)
        if job.mode >= PASS_GRADIENT:
            add_local_sums(evaluator, code, local + SCALAR_SUMS, sums + SCALAR_SUMS)
        if row // MAX_BLOCK_ROWS != end // MAX_BLOCK_ROWS:  # the kernel looks only between the blocks of one run
            is_interrupted(job.interruption)
        row = end
    copy(sums, local, SCALAR_SUMS)


cdef void project_arrow(const IndexedTable* table, const double* matrix, double* out) noexcept nogil:
    """Minus a matrix in b, in θ, where both have arrow form."""
    cdef const Shape* in_b = &table.levels
    cdef const Shape* shape = &table.free_levels
    cdef int n_lost = in_b.n_shared - shape.n_shared, row, column, i, j
    cdef const double* source
    cdef double entry
    clear(out, cells_in(shape))
    for row in range(in_b.size):
        source = matrix + <size_t>row * in_b.width
        for column in range(shape.n_shared):
            entry = 0
            for i in range(in_b.n_shared):
                entry -= source[i] * table.basis[in_b.member[i] * shape.size + shape.member[column]]
            for j in range(shape.n_shared if row < in_b.n_shared else 0):
                out[j * shape.width + column] += entry * table.basis[in_b.member[row] * shape.size + shape.member[j]]
            if row >= in_b.n_shared:
                out[(row - n_lost) * shape.width + column] = entry
        if row >= in_b.n_shared:
            add_scaled(out + (row - n_lost) * shape.width + shape.n_shared, -1, source + in_b.n_shared, in_b.n_slots)


cdef void shrink_levels(Evaluator* evaluator) noexcept nogil:
    """Add the ridge penalty of a subsample to the sums of a pass."""
    cdef const Shape* shape = &evaluator.table.levels
    cdef double weight = evaluator.table.shrinkage, value
    cdef double* gradient = evaluator.sums + SCALAR_SUMS
    cdef int mode = evaluator.job.mode, row
    for row in range(shape.n_shared, shape.size):
        value = evaluator.coefficients[shape.member[row]]
        if mode == PASS_VALUE or evaluator.job.with_value:
            evaluator.sums[SUM_LOG_P] -= 0.5 * weight * value * value
        if PASS_GRADIENT <= mode <= PASS_COMPLETE:
            gradient[shape.member[row]] -= weight * value
        if PASS_HESSIAN <= mode <= PASS_COMPLETE:
            gradient[3 * shape.size + <size_t>row * shape.width + own_column(shape, row)] -= weight
