"""Chooses the centre and spread of each covariate. The pickles of the first release rely on these very choices."""

from libc.math cimport INFINITY, NAN, fabs, fmod, frexp, isnan, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from .constants cimport BULK_SAMPLE, FARTHEST, FEW_LISTS, MAX_LISTS, OUTLYING, ROUNDING, SCALE_SAMPLE, TYPICAL_HISTORIES
from .linalg cimport largest
from .support cimport EXTREME_COVARIATE, FAR_COVARIATE, NO_MEMORY, OK, Status, clear
from .table cimport CENTRE_BY_LIST, UNCENTRED, Centring, PastSummary, next_state, summary_value


cdef struct Lists:
    # The lists that share a centre, or a spread.
    int first, end


cdef Grid every_few_rows(const Grid* grid, int size) noexcept nogil:
    """About `size` rows. The stride is odd, since many files alternate between two kinds of row."""
    cdef Grid sample = grid[0]
    cdef int64_t stride = grid.n_rows // size | 1
    sample.row_stride, sample.n_rows = grid.row_stride * stride, (grid.n_rows + stride - 1) // stride
    return sample


cdef inline Lists lists_with(const Grid* grid, int j, bint by_list) noexcept nogil:
    return Lists(j, j + 1) if by_list else Lists(0, grid.n_lists)


cdef double mean_of(const Grid* grid, Lists lists) noexcept nogil:
    """It is taken from one of the values, so that a constant's mean is exact."""
    cdef double origin = value_at(grid, 0, lists.first), size = grid.n_rows * (lists.end - lists.first), mean = 0
    cdef int64_t row
    cdef int j
    for row in range(grid.n_rows):
        for j in range(lists.first, lists.end):
            mean += (value_at(grid, row, j) - origin) / size
    return origin + mean


cdef double spread_of(const Grid* grid, Lists lists, const double* centres) noexcept nogil:
    """The root mean square about the centres; NaN if the values are too large or too small."""
    cdef double low = INFINITY, high = -INFINITY, squares = 0, x, reach
    cdef bint two_valued = True
    cdef int64_t row
    cdef int j
    for row in range(grid.n_rows):
        for j in range(lists.first, lists.end):
            x = value_at(grid, row, j) - centres[j]
            low, high = min(low, x), max(high, x)
    reach = max(high, -low)
    if not 1e-300 < reach < 1e300:
        return 0 if reach == 0 else NAN
    for row in range(grid.n_rows):
        for j in range(lists.first, lists.end):
            x = value_at(grid, row, j) - centres[j]
            two_valued, squares = two_valued & ((x == low) | (x == high)), squares + (x / reach) * (x / reach)
    # A rare indicator has a tiny deviation, yet one unit of it is still the whole step between its values.
    return reach if two_valued else reach * sqrt(squares / (grid.n_rows * (lists.end - lists.first)))


cdef double ranked(double* values, int size, int rank) noexcept nogil:
    """The value that would be at `rank` if they were sorted, by Hoare's selection."""
    cdef int low = 0, high = size - 1, i, j
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, values[rank]
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


cdef double find_bulk(const Grid* few, Centring centring, double* medians, double* work) noexcept nogil:
    """Leaves the medians, and returns the median distance from them of the values that differ."""
    cdef int n_rows = <int>few.n_rows, n_cells = n_rows * few.n_lists, size = 0, i, j
    cdef double distance
    for i in range(n_cells):
        work[i] = value_at(few, i % n_rows, i // n_rows)
    for j in range(few.n_lists):
        if centring == CENTRE_BY_LIST:
            medians[j] = ranked(work + j * n_rows, n_rows, n_rows // 2)
        else:
            medians[j] = 0 if centring == UNCENTRED else medians[0] if j else ranked(work, n_cells, n_cells // 2)
    cdef double rounding = ROUNDING * largest(medians, few.n_lists)
    for i in range(n_cells):
        distance = fabs(work[i] - medians[i // n_rows])
        work[size], size = distance, size + (distance > rounding)
    return ranked(work, size, (size - 1) // 2) if size else 0


cdef double farthest_value(const Grid* grid, const double* centres) noexcept nogil:
    """How far the values reach beyond the range of the centres."""
    cdef double low = INFINITY, high = -INFINITY, above = INFINITY, below = INFINITY, x
    cdef int64_t row
    cdef int j
    for j in range(grid.n_lists):
        for row in range(grid.n_rows):
            x = value_at(grid, row, j)
            low, high = min(low, x), max(high, x)
    for j in range(grid.n_lists):
        above, below = min(above, high - centres[j]), min(below, centres[j] - low)
    return max(above, below)


cdef bint take_moments(
    const Grid* grid, Centring centring, bint by_slope, double* centres, double* spreads
) noexcept nogil:
    """False if some spread is zero."""
    cdef bint by_list = centring == CENTRE_BY_LIST, all_vary = True
    cdef int j
    for j in range(grid.n_lists):
        if centring == UNCENTRED:
            centres[j] = 0
        else:
            centres[j] = mean_of(grid, lists_with(grid, j, by_list)) if by_list or j == 0 else centres[0]
    for j in range(grid.n_lists):
        spreads[j] = spread_of(grid, lists_with(grid, j, by_slope), centres) if by_slope or not j else spreads[0]
        all_vary &= spreads[j] != 0
    return all_vary


cdef Status choose_scale(
    const Grid* grid, Centring centring, bint slopes_by_list, double* centres, double* spreads
) noexcept nogil:
    """The mean and the deviation, unless a few far values would set them. A constant gets a spread of 1."""
    cdef Grid sample = every_few_rows(grid, SCALE_SAMPLE)
    cdef double[MAX_LISTS] medians
    cdef int j
    if not take_moments(&sample, centring, slopes_by_list, centres, spreads):  # a sample can miss a rare category
        sample = grid[0]
        take_moments(&sample, centring, slopes_by_list, centres, spreads)
    for j in range(grid.n_lists):
        if isnan(spreads[j]):
            return EXTREME_COVARIATE
    cdef Grid few = every_few_rows(&sample, BULK_SAMPLE)
    cdef double* work = <double*>calloc(few.n_rows * few.n_lists, sizeof(double))
    if work == NULL:
        return NO_MEMORY
    cdef double typical = find_bulk(&few, centring, medians, work)
    free(work)
    if typical and largest(spreads, grid.n_lists) > OUTLYING * typical:
        # Scaled by the outliers, the other rows would all look alike, and their slope infinite.
        for j in range(grid.n_lists):
            centres[j], spreads[j] = medians[j], typical
    if typical and farthest_value(grid, centres) > FARTHEST * largest(spreads, grid.n_lists):
        return FAR_COVARIATE
    for j in range(grid.n_lists):
        spreads[j] = spreads[j] if spreads[j] else 1
    return OK


cdef void round_sizes(double* totals, const double* n_nonzero, int n_lists, bint by_list) noexcept nogil:
    """From sums of absolute values to a power of two near their mean, so that similar data sets share one table."""
    cdef double total = 0, count = 0
    cdef int exponent, j
    for j in range(n_lists):
        total, count = total + totals[j], count + n_nonzero[j]
    for j in range(n_lists):
        frexp(totals[j] / max(n_nonzero[j], 1) if by_list else total / max(count, 1), &exponent)
        totals[j] = ldexp(1, exponent)


cdef void size_of_values(const Grid* grid, const double* extra_row, bint by_list, double* spreads) noexcept nogil:
    """The typical size of a behavioural covariate where it is not zero. It has no centre."""
    cdef Grid sample = every_few_rows(grid, SCALE_SAMPLE)
    cdef double[MAX_LISTS] n_nonzero
    cdef double size
    cdef int64_t row
    cdef int j
    for j in range(grid.n_lists):
        spreads[j], n_nonzero[j] = fabs(extra_row[j]), extra_row[j] != 0
        for row in range(sample.n_rows):
            size = fabs(value_at(&sample, row, j))
            spreads[j], n_nonzero[j] = spreads[j] + size, n_nonzero[j] + (size != 0)
    round_sizes(spreads, n_nonzero, grid.n_lists, by_list)


cdef inline bint typical_capture(int64_t cell) noexcept nogil:
    """A third of the occasions are caught, in no pattern."""
    return fmod(cell * cell * 0.6180339887498949, 1) < 1 / 3.0


cdef void size_of_summary(
    const PastSummary* summary, const Grid* histories, bint is_built_in, bint by_list, double* spreads
) noexcept nogil:
    """The same for a summary of the past. Typical histories stand in if there are none, or need be none."""
    cdef int n_lists = histories.n_lists, caught, j
    cdef bint typical = histories.n_rows == 0 or (is_built_in and n_lists <= FEW_LISTS)
    cdef Grid sample = every_few_rows(histories, SCALE_SAMPLE)
    cdef double[MAX_LISTS] n_nonzero
    cdef double state, size
    cdef int64_t row
    clear(spreads, n_lists)
    clear(n_nonzero, n_lists)
    for row in range(TYPICAL_HISTORIES if typical else sample.n_rows):
        state = 0
        for j in range(n_lists):
            size = fabs(summary_value(summary, state, j))
            if size > 0:
                spreads[j], n_nonzero[j] = spreads[j] + size, n_nonzero[j] + 1
            caught = typical_capture(row * n_lists + j) if typical else value_at(&sample, row, j) != 0
            state = next_state(summary, state, j, caught)
    round_sizes(spreads, n_nonzero, n_lists, by_list)
