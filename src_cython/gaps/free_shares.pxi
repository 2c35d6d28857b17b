# A free share for each value in each cell. With n the cell's units, Σ c log Σ ρ f - Σ n ρ is concave in ρ, and at its
# maximum a cell's shares add up to 1. In relative changes of ρ, D = Σ c w w'. That is the diagonal of the complete
# records plus a term of rank one for each of the others, so conjugate gradients solve it in a few passes.

from libc.stdint cimport int64_t

from .constants cimport MAX_CONJUGATE_STEPS, RECORDS_PER_CHUNK
from .kernel cimport GAP_BATCH, Gaps
from .linalg cimport add_scaled, dot
from .support cimport clear, copy, is_interrupted


cdef void count_cells(Filling* filling) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef double* by_cell = filling.step
    cdef int64_t record
    cdef int value
    for record in range(gaps.n_records):
        by_cell[gaps.cell_of[gaps.value_of[gaps.first[record]]]] += gaps.units[record]
    for value in range(gaps.n_values):
        filling.cell_units[value] = by_cell[gaps.cell_of[value]]


cdef void start_free_shares(Filling* filling) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef double* by_cell = filling.step
    cdef int value
    clear(by_cell, gaps.n_values)
    for value in range(gaps.n_values):
        by_cell[gaps.cell_of[value]] += filling.known[value]
    for value in range(gaps.n_values):
        filling.point[value] = filling.known[value] / by_cell[gaps.cell_of[value]]


cdef void weigh_free_shares(Filling* filling) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t first = 0, row
    cdef int value
    filling.value = 0
    while first < gaps.n_records:
        filling.value += share_out(
            filling, first, <int>min(GAP_BATCH, gaps.n_records - first), filling.point, 1, 0, filling.work
        )
        first += GAP_BATCH
    copy(filling.gradient, filling.known, gaps.n_values)
    for row in range(gaps.n_complete, filling.rows.n_rows):
        filling.gradient[gaps.value_of[row]] += filling.counts[row]
    for value in range(gaps.n_values):
        filling.gradient[value] -= filling.cell_units[value] * filling.point[value]
    filling.value += sum_of(filling.gradient, gaps.n_values)  # Σ n - Σ n ρ, without its cancellation


cdef inline double sum_of(const double* values, int size) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(size):
        total += values[i]
    return total


cdef void move_free_shares(Filling* filling, double length) noexcept nogil:
    """A fall is taken as a division, which keeps the share above zero."""
    cdef double change
    cdef int value
    for value in range(filling.size):
        change = length * filling.step[value]
        filling.point[value] *= 1 + change if change > 0 else 1 / (1 - change)


cdef void multiply_by_curvature(const Filling* filling, const double* vector, double* out) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t record, row
    cdef double mean
    cdef int value
    for value in range(gaps.n_values):
        out[value] = filling.known[value] * vector[value]
    for record in range(gaps.n_complete, gaps.n_records):
        mean = 0
        for row in range(gaps.first[record], gaps.first[record + 1]):
            mean += filling.counts[row] * vector[gaps.value_of[row]]
        mean /= gaps.units[record]
        for row in range(gaps.first[record], gaps.first[record + 1]):
            out[gaps.value_of[row]] += filling.counts[row] * mean


cdef void solve_free_shares(Filling* filling, double* vector, double wanted) noexcept nogil:
    """Conjugate gradients, until the squared residual is this share of its first. The diagonal preconditions them."""
    cdef int size = filling.size, n_steps, i
    cdef double* residual = filling.curvature
    cdef double* direction = residual + size
    cdef double* product = direction + size
    cdef double squares, last = 1, enough = 0, length
    cdef bint is_long = filling.rows.n_rows > RECORDS_PER_CHUNK
    copy(residual, vector, size)
    clear(vector, size)
    clear(direction, size)
    for n_steps in range(MAX_CONJUGATE_STEPS):
        for i in range(size):
            product[i] = residual[i] / filling.known[i]
        squares = dot(residual, product, size)
        if not squares > enough or (is_long and is_interrupted(filling.job.interruption)):
            break
        if n_steps == 0:
            enough = wanted * squares
        for i in range(size):
            direction[i] = product[i] + squares / last * direction[i]
        multiply_by_curvature(filling, direction, product)
        length, last = squares / dot(direction, product, size), squares
        add_scaled(vector, length, direction, size)
        add_scaled(residual, -length, product, size)
