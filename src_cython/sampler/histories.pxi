# The histories in the kernel's layout: the lists of each history, and the histories of each list.

from libc.stdint cimport int64_t, uint8_t, uint16_t

from .chains cimport BLOCK_HISTORIES, Histories
from .support cimport NO_MEMORY, OK, Arena, Status, copy, take, take_doubles


cdef uint16_t* write_run(uint16_t* run, const uint8_t* marks, int n_marks, int stride) noexcept nogil:
    """How many of the marks are set, and then their places. NULL stands for all. It returns the run's end."""
    cdef int place
    run[0] = 0
    for place in range(n_marks):
        if marks == NULL or marks[place * stride]:
            run[0] += 1
            run[run[0]] = place
    return run + 1 + run[0]


cdef void count_captures(Target* target, const uint8_t* histories, const double* counts, int64_t size) noexcept nogil:
    cdef int64_t row
    cdef int j
    target.n_units, target.n_captures = 0, 0
    for row in range(size):
        target.n_units += counts[row]
        for j in range(target.n_lists):
            if histories[row * target.n_lists + j]:
                target.on_list[j] += counts[row]
                target.n_captures += 1


cdef Status index_histories(
    Target* target, Arena* arena, const uint8_t* histories, const double* counts, int64_t n_histories
) noexcept nogil:
    """The histories are [row][list], and the target has its number of lists."""
    cdef Histories* indexed = &target.histories
    cdef int n_lists = target.n_lists, size, j
    cdef int64_t n_blocks = (n_histories + BLOCK_HISTORIES - 1) // BLOCK_HISTORIES, row, block
    target.on_list = take_doubles(arena, n_lists)
    if arena.failed:
        return NO_MEMORY
    count_captures(target, histories, counts, n_histories)
    cdef int64_t n_entries = n_histories + target.n_captures
    cdef uint16_t* lists = <uint16_t*>take(arena, n_entries, sizeof(uint16_t))
    cdef uint16_t* members = <uint16_t*>take(arena, n_entries + n_blocks * (1 + n_lists), sizeof(uint16_t))
    indexed[0] = Histories(n_histories, take_doubles(arena, n_histories), lists, members)
    if arena.failed:
        return NO_MEMORY
    copy(indexed.counts, counts, n_histories)
    for row in range(n_histories):
        lists = write_run(lists, histories + row * n_lists, n_lists, 1)
    for block in range(n_blocks):
        row = block * BLOCK_HISTORIES
        size = min(n_histories - row, <int64_t>BLOCK_HISTORIES)
        members = write_run(members, NULL, size, 0)
        for j in range(n_lists):
            members = write_run(members, histories + row * n_lists + j, size, n_lists)
    return OK
