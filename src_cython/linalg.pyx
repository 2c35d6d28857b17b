"""Symmetric systems.

LAPACK's results vary with its own thread count, it cannot be interrupted, and loading it through SciPy takes
longer than most fits.
"""

from libc.math cimport fabs, sqrt

from .constants cimport LONG_SYSTEM
from .kernel cimport Interruption
from .support cimport clear, is_interrupted

include "linalg/arrow.pxi"
include "linalg/systems.pxi"


cdef void add_outer(double* matrix, double factor, const double* vector, int size) noexcept nogil:
    cdef int i
    for i in range(size):
        add_scaled(matrix + i * size, factor * vector[i], vector, size)


cdef void transpose(double* matrix, int size) noexcept nogil:
    cdef int i, j
    for i in range(size):
        for j in range(i):
            matrix[i * size + j], matrix[j * size + i] = matrix[j * size + i], matrix[i * size + j]


cdef double quadratic_form(const double* matrix, const double* vector, int size) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(size):
        if vector[i] != 0:
            total += vector[i] * dot(matrix + i * size, vector, size)
    return total


cdef double largest_diagonal(const Shape* shape, const double* matrix) noexcept nogil:
    cdef double result = 0
    cdef int row
    for row in range(shape.size):
        result = max(result, fabs(matrix[row * shape.width + own_column(shape, row)]))
    return result


cdef int cholesky(const double* matrix, double shift, double* factor, int size, Interruption* stop) noexcept nogil:
    """Factor matrix + shift I as L L', keeping 1 / L[i, i] on the diagonal.

    Returns `size`, or the first row whose pivot is not positive; that pivot is left on the diagonal.
    """
    cdef int i, j
    cdef double* column
    cdef double pivot
    for j in range(size):
        column = factor + j * size
        pivot = column[j] = matrix[j * size + j] + shift - dot(column, column, j)
        if not pivot > 0 or (size > LONG_SYSTEM and is_interrupted(stop)):
            return j
        pivot = column[j] = 1 / sqrt(pivot)
        for i in range(j + 1, size):
            factor[i * size + j] = (matrix[i * size + j] - dot(factor + i * size, column, j)) * pivot
    return size


cdef inline void substitute_forward(const double* factor, int width, int size, double* vector) noexcept nogil:
    cdef int i
    for i in range(size):
        vector[i] = (vector[i] - dot(factor + i * width, vector, i)) * factor[i * width + i]


cdef inline void substitute_back(const double* factor, int width, int size, double* vector) noexcept nogil:
    cdef int i
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i * width + i]
        add_scaled(vector, -vector[i], factor + i * width, i)


cdef void solve(const double* factor, int size, double* vector) noexcept nogil:
    substitute_forward(factor, size, size, vector)
    substitute_back(factor, size, size, vector)


cdef void dependent_direction(const double* factor, int size, int rank, int row, double* out) noexcept nogil:
    """The direction that moves `row` by one and lets the first `rank` coordinates make up for it."""
    clear(out, size)
    add_scaled(out, -1, factor + row * size, rank)
    substitute_back(factor, size, rank, out)
    out[row] = 1


cdef void factor_square(Pivoted* result, const double* matrix, double threshold, Interruption* stop) noexcept nogil:
    cdef int size = result.size, i, j, best
    cdef int* order = result.order
    cdef double* factor = result.factor
    cdef double* left = result.work  # the diagonal of what is still to be factored
    cdef double entry
    for i in range(size):
        order[i] = i
        left[i] = matrix[i * size + i]
    result.rank = 0
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if left[i] > left[best]:
                best = i
        if not left[best] > threshold or (size > LONG_SYSTEM and is_interrupted(stop)):
            return
        order[j], order[best] = order[best], order[j]
        left[j], left[best] = left[best], left[j]
        for i in range(j):
            factor[j * size + i], factor[best * size + i] = factor[best * size + i], factor[j * size + i]
        factor[j * size + j] = 1 / sqrt(left[j])
        for i in range(j + 1, size):
            entry = matrix[order[i] * size + order[j]] - dot(factor + i * size, factor + j * size, j)
            entry *= factor[j * size + j]
            factor[i * size + j] = entry
            left[i] -= entry * entry
        result.rank = j + 1
