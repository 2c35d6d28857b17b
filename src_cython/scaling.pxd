# The centre and spread of a covariate. The solver takes steps in plain Euclidean length and calls a coefficient
# infinite by its size, so one unit of every coefficient should move its predictors by about one.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from .rows cimport read_number
from .support cimport Status
from .table cimport Centring, PastSummary


cdef struct Grid:
    # Values by row and list, in the caller's memory. There is one list, or one row, where they do not differ.
    const char* data
    ptrdiff_t row_stride, list_stride  # in bytes
    int type  # FLOAT64, FLOAT32 or UINT8
    int64_t n_rows
    int n_lists

# `centres` and `spreads` get a value for each list of the grid.
cdef Status choose_scale(
    const Grid* grid, Centring centring, bint slopes_by_list, double* centres, double* spreads
) noexcept nogil
cdef void size_of_values(const Grid* grid, const double* extra_row, bint by_list, double* spreads) noexcept nogil
cdef void size_of_summary(
    const PastSummary* summary, const Grid* histories, bint is_built_in, bint by_list, double* spreads
) noexcept nogil


cdef inline double value_at(const Grid* grid, int64_t row, int j) noexcept nogil:
    return read_number(grid.data + row * grid.row_stride + j * grid.list_stride, grid.type)
