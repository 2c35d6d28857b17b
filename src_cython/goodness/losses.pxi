# Units lost on capture, in what a model expects. The likelihood itself needs no chance of a loss.

from libc.stdint cimport int64_t, uint8_t

from .kernel cimport CAUGHT, LOST, Rows
from .rows cimport count_of, same_stratum
from .support cimport Arena, copy, take, take_doubles
from .table cimport IndexedTable, loss_rate


cdef void follow_losses(const Abreast* strata, int j, bint caught, double* at_large, double* gone) noexcept nogil:
    """One step of a history of 0 and 1, which does not show a loss. `gone` leads to the array after it."""
    cdef double rate = loss_rate(strata.walk.table, j)
    cdef int n = strata.n, i
    for i in range(n):
        gone[n + i] = rate * at_large[i] if caught else gone[i]
        at_large[i] *= 1 - rate * caught
        if j + 1 == strata.walk.table.spec.n_lists:
            at_large[i] += gone[n + i]


cdef const double* share_by_fates(
    const IndexedTable* table, const Rows* cells, const double* stratum_sizes, Arena* arena
) noexcept nogil:
    """Each cell's stratum size, times the chances of its releases and its loss.

    Each chance is the share observed among the units with the same past, so only the captures can misfit.
    """
    cdef double* sizes = take_doubles(arena, cells.n_rows)
    cdef char* opens_run = <char*>take(arena, cells.n_rows + 1, 1)  # its stratum or past is not the last row's
    cdef const uint8_t* codes
    cdef double[2] units
    cdef int64_t first, end, row
    cdef int j
    if arena.failed:
        return NULL
    copy(sizes, stratum_sizes, cells.n_rows)
    for row in range(1, cells.n_rows + 1):
        opens_run[row] = row == cells.n_rows or not same_stratum(table, cells, row - 1, row)
    for j in range(table.spec.n_lists):
        codes, first = cells.histories + j * cells.pitch, 0
        for end in range(1, cells.n_rows + 1):
            if not opens_run[end]:
                continue
            units[0] = units[1] = 0
            for row in range(first, end):
                units[codes[row] >= LOST] += count_of(cells, row) * (codes[row] & CAUGHT)
            for row in range(first, end):
                if codes[row] & CAUGHT and count_of(cells, row) > 0:
                    sizes[row] *= units[codes[row] >= LOST] / (units[0] + units[1])
            first = end
        for row in range(1, cells.n_rows):
            opens_run[row] |= codes[row] != codes[row - 1]
    return sizes
