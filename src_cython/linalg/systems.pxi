# What the solver does with its matrices, in either form.

from libc.math cimport NAN, copysign, fabs, sqrt

from .constants cimport LEAST_CORNER
from .kernel cimport Interruption
from .support cimport Arena, clear, copy, take, take_doubles, take_ints


cdef void open_factor(Pivoted* pivoted, Arena* arena, const Shape* shape) noexcept nogil:
    """Check `arena.failed` afterwards."""
    cdef size_t size = shape.size
    pivoted.size, pivoted.order, pivoted.work = shape.size, take_ints(arena, size), take_doubles(arena, size)
    pivoted.arrow = NULL
    if not shape.n_levels:
        pivoted.factor = take_doubles(arena, size * size)
        return
    pivoted.arrow = <Arrow*>take(arena, 1, sizeof(Arrow))
    if pivoted.arrow != NULL:
        open_arrow(pivoted.arrow, arena, shape)


cdef void add_rank_one(Pivoted* pivoted, double* matrix, double weight, const double* vector) noexcept nogil:
    """An arrow form keeps the term beside it until `forget_rank_ones`. Of its two, only the first may be negative."""
    cdef Arrow* arrow = pivoted.arrow
    if arrow == NULL:
        add_outer(matrix, weight, vector, pivoted.size)
        return
    cdef double* border = arrow.borders + arrow.n_borders * pivoted.size
    copy(border, vector, pivoted.size)
    scale(border, sqrt(fabs(weight)), pivoted.size)
    arrow.signs[arrow.n_borders] = copysign(1, weight)
    arrow.n_borders += 1


cdef void scale_both_sides(const Shape* shape, Pivoted* pivoted, double* matrix, const double* factors) noexcept nogil:
    """Multiply each coordinate's row and column by its factor."""
    cdef double* entries
    cdef int row, column, k
    for row in range(shape.size):
        entries = matrix + <size_t>row * shape.width
        for column in range(columns_in(shape, row)):
            entries[column] *= factors[member_of(shape, row)]
            entries[column] *= factors[member_of(shape, row_for_column(shape, row, column))]
        for k in range(0 if pivoted.arrow == NULL else pivoted.arrow.n_borders):
            pivoted.arrow.borders[k * shape.size + row] *= factors[row]


cdef void write_square(const Shape* shape, const Pivoted* pivoted, const double* matrix, double* out) noexcept nogil:
    """With the terms of rank one that `pivoted` keeps, unless it is NULL."""
    cdef size_t size = shape.size, i, j
    cdef int row, column, k
    if not shape.n_levels:
        copy(out, matrix, size * size)
        return
    clear(out, size * size)
    for row in range(shape.size):
        for column in range(columns_in(shape, row)):
            i, j = shape.member[row], shape.member[row_for_column(shape, row, column)]
            out[i * size + j] = out[j * size + i] = matrix[<size_t>row * shape.width + column]
    for k in range(0 if pivoted == NULL else pivoted.arrow.n_borders):
        add_outer(out, pivoted.arrow.signs[k], pivoted.arrow.borders + k * size, shape.size)


cdef bint factor_definite(
    Pivoted* result, const double* matrix, double shift, Interruption* stop, double* direction, double* curvature
) noexcept nogil:
    """Factor matrix + shift I. If it is not definite, give a direction and v'(matrix + shift I)v <= 0 along it.

    That is NaN if the work was given up, or the matrix holds a NaN.
    """
    cdef Arrow* arrow = result.arrow
    cdef int size = result.size, row
    curvature[0] = NAN
    if arrow != NULL:
        if not eliminate_levels(arrow, matrix, shift, 0.5 * shift):
            return False
        if factor_definite(&arrow.rest, arrow.rest_matrix, 0, stop, arrow.rest_vector, curvature):
            return True
        extend_direction(arrow, direction)
        return False
    row = cholesky(matrix, shift, result.factor, size, stop)
    if row < size and not stop.stopped:
        curvature[0] = result.factor[row * size + row]
        dependent_direction(result.factor, size, row, row, direction)
    return row == size


cdef void solve_definite(const Pivoted* pivoted, double* vector) noexcept nogil:
    cdef Arrow* arrow = pivoted.arrow
    if arrow == NULL:
        solve(pivoted.factor, pivoted.size, vector)
        return
    reduce_to_rest(arrow, vector)
    solve(arrow.rest.factor, arrow.rest.size, arrow.rest_vector)
    extend_from_rest(arrow, vector)


cdef double inverse_form(const Pivoted* pivoted, const double* vector) noexcept nogil:
    """v' M⁻¹ v, after `factor_definite`."""
    copy(pivoted.work, vector, pivoted.size)
    if pivoted.arrow != NULL:
        solve_definite(pivoted, pivoted.work)
        return dot(pivoted.work, vector, pivoted.size)
    substitute_forward(pivoted.factor, pivoted.size, pivoted.size, pivoted.work)
    return dot(pivoted.work, pivoted.work, pivoted.size)


cdef void factor_pivoted(Pivoted* result, const double* matrix, double threshold, Interruption* stop) noexcept nogil:
    cdef Arrow* arrow = result.arrow
    cdef int number
    if arrow == NULL:
        factor_square(result, matrix, threshold, stop)
        return
    result.rank = result.size
    if eliminate_levels(arrow, matrix, 0, threshold / LEAST_CORNER):
        factor_square(&arrow.rest, arrow.rest_matrix, threshold, stop)
        result.rank -= arrow.rest.size - arrow.rest.rank
    for number in range(result.size - result.rank):
        result.order[result.rank + number] = arrow.shape.member[
            arrow.rest_rows[arrow.rest.order[arrow.rest.rank + number]]
        ]


cdef void flat_direction(const Pivoted* pivoted, int number, double* out) noexcept nogil:
    """Flat direction `number`, of size - rank, scaled so that its largest coordinate is one."""
    cdef int i
    if pivoted.arrow != NULL:
        flat_direction(&pivoted.arrow.rest, number, pivoted.arrow.rest_vector)
        extend_direction(pivoted.arrow, out)
        scale(out, 1 / largest(out, pivoted.size), pivoted.size)
        return
    dependent_direction(pivoted.factor, pivoted.size, pivoted.rank, pivoted.rank + number, pivoted.work)
    cdef double reach = largest(pivoted.work, pivoted.size)
    for i in range(pivoted.size):
        out[pivoted.order[i]] = pivoted.work[i] / reach


cdef void solve_pivoted(const Pivoted* pivoted, double* vector) noexcept nogil:
    """Apply the generalised inverse that holds the flat coordinates still."""
    cdef int i
    if pivoted.arrow != NULL:
        if not pivoted.arrow.arena.failed:
            reduce_to_rest(pivoted.arrow, vector)
            solve_pivoted(&pivoted.arrow.rest, pivoted.arrow.rest_vector)
            extend_from_rest(pivoted.arrow, vector)
        return
    for i in range(pivoted.size):
        pivoted.work[i] = vector[pivoted.order[i]] if i < pivoted.rank else 0
    substitute_forward(pivoted.factor, pivoted.size, pivoted.rank, pivoted.work)
    substitute_back(pivoted.factor, pivoted.size, pivoted.rank, pivoted.work)
    for i in range(pivoted.size):
        vector[pivoted.order[i]] = pivoted.work[i]
