# Symmetric systems. Matrices have the second index running fastest, and are square unless they come with a `Shape`.

from libc.math cimport fabs, sqrt

from .kernel cimport Interruption
from .support cimport Arena, kernel


cdef enum:
    BORDERS = 2  # terms of rank one that an arrow form can carry

cdef struct Shape:
    # Square, or with levels in *arrow form*, which leaves out the zeros between two levels. The shared coordinates
    # have the first rows and columns. Each level then has a row for each slot, and the last columns are its own.
    int size, width, n_shared, n_slots, n_levels
    int* member  # [row]: its coordinate; NULL if square

cdef struct Arrow

cdef struct Pivoted:
    # A Cholesky factor of the best-determined `rank` coordinates; the rest span the flat directions.
    int size, rank
    int* order
    double* factor
    double* work
    Arrow* arrow  # NULL, or what stands in for the factor and for the first `rank` of the order

cdef struct Arrow:
    # An arrow form while its levels are eliminated. linalg/arrow.pxi explains the words.
    Shape shape
    int n_borders
    double signs[BORDERS]
    double* borders  # [border][coordinate]
    double* head  # square, in the borders and the shared coordinates
    double* blocks  # [row][the head's columns, then the slots]: a row of the factor, or what is left of a deferred one
    int* n_pivots  # [level]
    int* slot_order  # [row]: a level's pivots, and then its deferred slots
    double* inverse_roots  # of those pivots
    Pivoted rest
    int capacity  # the largest rest that has room
    int* rest_rows
    double* rest_matrix
    double* edges  # [border][rest]
    double* vector  # the borders, and then the rows
    double* rest_vector
    Arena* arena

cdef void add_outer(double* matrix, double factor, const double* vector, int size) noexcept nogil
cdef void transpose(double* matrix, int size) noexcept nogil
cdef double largest_diagonal(const Shape* shape, const double* matrix) noexcept nogil
cdef double quadratic_form(const double* matrix, const double* vector, int size) noexcept nogil

cdef int cholesky(const double* matrix, double shift, double* factor, int size, Interruption* stop) noexcept nogil
cdef void solve(const double* factor, int size, double* vector) noexcept nogil

cdef void open_factor(Pivoted* pivoted, Arena* arena, const Shape* shape) noexcept nogil
cdef void add_rank_one(Pivoted* pivoted, double* matrix, double weight, const double* vector) noexcept nogil
cdef void scale_both_sides(const Shape* shape, Pivoted* pivoted, double* matrix, const double* factors) noexcept nogil
cdef void write_square(const Shape* shape, const Pivoted* pivoted, const double* matrix, double* out) noexcept nogil

cdef bint factor_definite(
    Pivoted* result, const double* matrix, double shift, Interruption* stop, double* direction, double* curvature
) noexcept nogil
cdef void solve_definite(const Pivoted* pivoted, double* vector) noexcept nogil
cdef double inverse_form(const Pivoted* pivoted, const double* vector) noexcept nogil

cdef void factor_pivoted(Pivoted* result, const double* matrix, double threshold, Interruption* stop) noexcept nogil
cdef void flat_direction(const Pivoted* pivoted, int number, double* out) noexcept nogil
cdef void solve_pivoted(const Pivoted* pivoted, double* vector) noexcept nogil


cdef inline Shape square_shape(int size) noexcept nogil:
    return Shape(size, size, size, 0, 0, NULL)


cdef inline size_t cells_in(const Shape* shape) noexcept nogil:
    return <size_t>shape.size * shape.width


cdef inline int member_of(const Shape* shape, int row) noexcept nogil:
    return row if shape.member == NULL else shape.member[row]


cdef inline int first_row_of(const Shape* shape, int level) noexcept nogil:
    """Levels count from 1."""
    return shape.n_shared + (level - 1) * shape.n_slots


cdef inline int columns_in(const Shape* shape, int row) noexcept nogil:
    return shape.n_shared if row < shape.n_shared else shape.width


cdef inline int own_column(const Shape* shape, int row) noexcept nogil:
    """Where the row meets the diagonal."""
    return row if row < shape.n_shared else shape.n_shared + (row - shape.n_shared) % shape.n_slots


cdef inline int row_for_column(const Shape* shape, int row, int column) noexcept nogil:
    """The row of the coordinate that a column stands for in `row`."""
    return column if column < shape.n_shared else row - own_column(shape, row) + column


cdef inline void forget_rank_ones(Pivoted* pivoted) noexcept nogil:
    if pivoted.arrow != NULL:
        pivoted.arrow.n_borders = 0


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
