# Small symmetric systems. Matrices are square, with the second index running fastest.

from libc.math cimport fabs, sqrt

from .kernel cimport Interruption
from .support cimport Arena, kernel


cdef struct Pivoted:
    # A Cholesky factor of the best-determined `rank` coordinates; the rest span the flat directions.
    int size, rank
    int* order
    double* factor
    double* work

cdef void add_outer(double* matrix, double factor, const double* vector, int size) noexcept nogil
cdef void transpose(double* matrix, int size) noexcept nogil
cdef double largest_diagonal(const double* matrix, int size) noexcept nogil
cdef double quadratic_form(const double* matrix, const double* vector, int size) noexcept nogil

cdef int cholesky(const double* matrix, double shift, double* factor, int size, Interruption* stop) noexcept nogil
cdef void solve_lower(const double* factor, int size, double* vector) noexcept nogil
cdef void solve(const double* factor, int size, double* vector) noexcept nogil
cdef void dependent_direction(const double* factor, int size, int rank, int row, double* out) noexcept nogil

cdef void open_pivoted(Pivoted* pivoted, Arena* arena, int size) noexcept nogil
cdef void factor_pivoted(Pivoted* result, const double* matrix, double threshold, Interruption* stop) noexcept nogil
cdef void flat_direction(const Pivoted* pivoted, int number, double* out) noexcept nogil
cdef void solve_pivoted(const Pivoted* pivoted, double* vector) noexcept nogil


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    cdef double total = 0
    cdef int i
    if size >= 16:
        return kernel.dot(a, b, size)
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef inline double norm(const double* a, int size) noexcept nogil:
    return sqrt(dot(a, a, size))


cdef inline double largest(const double* a, int size) noexcept nogil:
    cdef double result = 0
    cdef int i
    for i in range(size):
        result = max(result, fabs(a[i]))
    return result


cdef inline void add_scaled(double* target, double factor, const double* source, size_t size) noexcept nogil:
    cdef size_t i
    for i in range(size):
        target[i] += factor * source[i]


cdef inline void scale(double* target, double factor, size_t size) noexcept nogil:
    cdef size_t i
    for i in range(size):
        target[i] *= factor
