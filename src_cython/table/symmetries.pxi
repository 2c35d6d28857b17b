# Other orders of the classes, and the other sign of a random intercept's "sd", as maps of θ.
# Each function's `work` has room for two vectors of b.

from libc.math cimport fabs

from .constants cimport SYMMETRY_TOLERANCE
from .linalg cimport dot
from .support cimport Random, random_stream, uniform


cdef inline bint is_contrast(const IndexedTable* table, const Label* label) noexcept nogil:
    """Whether the coefficient is a difference from the first class."""
    return label.block == WEIGHT or (label.block == SHIFT and table.spec.shifts == FIRST_IS_ZERO)


cdef double in_class(const IndexedTable* table, const double* b, int number, int latent_class) noexcept nogil:
    cdef const Label* label = table.labels + number
    if latent_class == 0 and is_contrast(table, label):
        return 0
    return b[number + (latent_class - label.latent_class) * label.class_stride]


cdef void relabel(const IndexedTable* table, const Symmetry* symmetry, const double* b, double* out) noexcept nogil:
    cdef const Label* label
    cdef double first_shift = 0  # the new first class's, which passes into the shared main effects
    cdef int i
    for i in range(table.n_coefficients):
        label = table.labels + i
        out[i] = b[i] if label.latent_class == SHARED else in_class(table, b, i, symmetry.order[label.latent_class])
        if is_contrast(table, label):
            out[i] -= in_class(table, b, i, symmetry.order[0])
            first_shift = in_class(table, b, i, symmetry.order[0]) if label.block == SHIFT else 0
        elif label.block == MAIN:
            out[i] += first_shift
        elif label.block == SPREAD and symmetry.negates_spread:
            out[i] = -b[i]


cdef bint is_symmetry(const IndexedTable* table, const Symmetry* symmetry, double* work) noexcept nogil:
    """Whether the model lets its classes move so. A map that keeps the constraints at a generic θ does at all."""
    cdef int size = table.n_coefficients, last = table.spec.n_classes - 1, i
    cdef Random random = random_stream(0, 0)
    cdef double* other = work + size
    if table.spec.zero_class and symmetry.order[last] != last:
        return False
    if table.basis == NULL:
        return True
    for i in range(table.n_free):
        other[i] = 1 + uniform(&random)
    expand_theta(table, other, work)
    relabel(table, symmetry, work, other)
    nearest_theta(table, other, work)
    for i in range(size):
        if fabs(other[i] - dot(table.basis + i * table.n_free, work, table.n_free)) > SYMMETRY_TOLERANCE:
            return False
    return True


cdef void apply_symmetry(
    const IndexedTable* table, const Symmetry* symmetry, double* theta, bint is_direction, double* work
) noexcept nogil:
    """Move a point of θ, or a direction, in place."""
    cdef int size = table.n_coefficients, i
    if is_direction and table.basis != NULL:
        for i in range(size):
            work[i] = dot(table.basis + i * table.n_free, theta, table.n_free)
    else:
        expand_theta(table, theta, work)
    relabel(table, symmetry, work, work + size)
    project(table, work + size, theta)  # the offset is at right angles to the basis
