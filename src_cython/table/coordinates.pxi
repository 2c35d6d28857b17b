# The affine maps between the users' coefficients, the entries' b and the solver's θ.

from libc.math cimport isnan

from .linalg cimport add_scaled, dot
from .support cimport clear, copy


cdef void expand_theta(const IndexedTable* table, const double* theta, double* b) noexcept nogil:
    cdef int i
    if table.basis == NULL:
        copy(b, theta, table.n_free)
        return
    for i in range(table.n_coefficients):
        b[i] = table.offset[i] + dot(table.basis + i * table.n_free, theta, table.n_free)


cdef void project(const IndexedTable* table, const double* by_coefficient, double* by_theta) noexcept nogil:
    """Multiply by the transposed basis."""
    cdef int i
    if table.basis == NULL:
        copy(by_theta, by_coefficient, table.n_free)
        return
    clear(by_theta, table.n_free)
    for i in range(table.n_coefficients):
        if by_coefficient[i] != 0:
            add_scaled(by_theta, by_coefficient[i], table.basis + i * table.n_free, table.n_free)


cdef void nearest_theta(const IndexedTable* table, double* b, double* theta) noexcept nogil:
    """The θ that comes closest to `b`, which is overwritten."""
    if table.basis != NULL:
        add_scaled(b, -1, table.offset, table.n_coefficients)
    project(table, b, theta)


cdef void scale_coefficients(const IndexedTable* table, double* values) noexcept nogil:
    """From the users' coefficients to b. Whatever absorbs a slope comes before it, or is unscaled itself."""
    cdef int slope, i
    for slope in range(table.n_coefficients):
        for i in range(table.first_absorber[slope], table.first_absorber[slope + 1]):
            values[table.absorbers[i].intercept] += table.absorbers[i].centre * values[slope]
        values[slope] *= table.spreads[slope]


cdef void unscale_coefficients(const IndexedTable* table, double* values) noexcept nogil:
    """The inverse of `scale_coefficients`."""
    cdef int slope, i
    for slope in reversed(range(table.n_coefficients)):
        if values[slope] != 0:
            values[slope] /= table.spreads[slope]
            for i in range(table.first_absorber[slope], table.first_absorber[slope + 1]):
                values[table.absorbers[i].intercept] -= table.absorbers[i].centre * values[slope]


cdef double absorbed_derivative(const IndexedTable* table, const double* derivatives, int slope) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(table.first_absorber[slope], table.first_absorber[slope + 1]):
        total += table.absorbers[i].centre * derivatives[table.absorbers[i].intercept]
    return total


cdef void unscale_derivatives(const IndexedTable* table, double* derivatives) noexcept nogil:
    """From derivatives in b to those in the users' coefficients."""
    cdef int i
    for i in reversed(range(table.n_coefficients)):
        derivatives[i] = table.spreads[i] * derivatives[i] + absorbed_derivative(table, derivatives, i)


cdef void scale_derivatives(const IndexedTable* table, double* derivatives) noexcept nogil:
    """The inverse of `unscale_derivatives`."""
    cdef int i
    for i in range(table.n_coefficients):
        derivatives[i] = (derivatives[i] - absorbed_derivative(table, derivatives, i)) / table.spreads[i]


cdef void map_to_users(const IndexedTable* table, double* matrix, double* origin, double* work) noexcept nogil:
    """The users' coefficients are matrix θ + origin. One that is fixed has a row of exact zeros."""
    cdef int size = table.n_coefficients, i, j
    clear(origin, size)
    for j in range(table.n_free):
        for i in range(size):
            work[i] = i == j if table.basis == NULL else table.basis[i * table.n_free + j]
        unscale_coefficients(table, work)
        for i in range(size):
            matrix[i * table.n_free + j] = work[i]
    if table.basis == NULL:
        return
    copy(origin, table.offset, size)
    unscale_coefficients(table, origin)
    for i in range(size):
        if not isnan(table.constraints.fixed[i]):
            clear(matrix + i * table.n_free, table.n_free)
            origin[i] = table.constraints.fixed[i]
