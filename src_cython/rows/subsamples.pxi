# Subsamples of the units. A record with a gap is drawn whole, with all of its completions.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .kernel cimport Gaps, Rows
from .support cimport NO_MEMORY, OK, Arena, Random, Status, release, take, take_doubles, take_ints, uniform
from .table cimport IndexedTable


cdef struct Draws:
    int64_t size
    int64_t* records  # rising
    double* counts


cdef inline const double* units_of_records(const Rows* rows) noexcept nogil:
    """NULL for one unit each."""
    return rows.counts if rows.gaps == NULL else rows.gaps.units


cdef void draw_records(Draws* draws, const Rows* source, int64_t size, Random* random) noexcept nogil:
    """One unit at random from each of `size` equal stretches of the source's units."""
    cdef const double* units = units_of_records(source)
    cdef double stretch = source.n_units / size, place, passed = 1 if units == NULL else units[0]
    cdef int64_t n_records = count_records(source), record = 0, draw
    for draw in range(size):
        place = (draw + uniform(random)) * stretch
        if units == NULL:
            record = min(<int64_t>place, n_records - 1)
        elif draw or source.gaps == NULL:  # with gaps the first record is always drawn, since it is complete
            while passed <= place and record + 1 < n_records:
                record += 1
                passed += units[record]
        if draws.size == 0 or record != draws.records[draws.size - 1]:
            draws.records[draws.size], draws.size = record, draws.size + 1
        draws.counts[draws.size - 1] += 1


cdef int renumber_values(const Gaps* gaps, const Draws* draws, int* numbers) noexcept nogil:
    """Free shares are only for the values of the complete records drawn. Numbers count from 1. Returns the last."""
    cdef int n_values = 0, value
    cdef int64_t i
    for i in range(draws.size):
        if draws.records[i] < gaps.n_complete:
            numbers[gaps.value_of[draws.records[i]]] = True
    for value in range(gaps.n_values):
        if numbers[value] or gaps.n_features:
            n_values = numbers[value] = n_values + 1
    return n_values


cdef int64_t count_completions(const Gaps* gaps, int64_t record, const int* numbers) noexcept nogil:
    cdef int64_t total = 0, row
    for row in range(gaps.first[record], gaps.first[record + 1]):
        total += numbers[gaps.value_of[row]] > 0
    return total


cdef int64_t drop_uncompleted(Draws* draws, const Gaps* gaps, const int* numbers) noexcept nogil:
    """Leave out the records that have no completion left. Returns the rows that the others take."""
    cdef int64_t n_kept = 0, n_rows = 0, own, i
    for i in range(draws.size):
        own = count_completions(gaps, draws.records[i], numbers)
        draws.records[n_kept], draws.counts[n_kept] = draws.records[i], draws.counts[i]
        n_kept, n_rows = n_kept + (own > 0), n_rows + own
    draws.size = n_kept
    return n_rows


cdef void renumber_cells(const Gaps* gaps, const int* numbers, int* cell_numbers, int32_t* cell_of) noexcept nogil:
    """A cell takes the number of one of its values."""
    cdef int value
    for value in range(gaps.n_values):
        if numbers[value]:
            if not cell_numbers[gaps.cell_of[value]]:
                cell_numbers[gaps.cell_of[value]] = numbers[value]
            cell_of[numbers[value] - 1] = cell_numbers[gaps.cell_of[value]] - 1


cdef Status gather_completions(
    OwnedRows* owned, const IndexedTable* table, const Rows* source, Draws* draws, Arena* work
) noexcept nogil:
    cdef const Gaps* gaps = source.gaps
    cdef int* numbers = take_ints(work, 2 * <size_t>gaps.n_values)
    if numbers == NULL:
        return NO_MEMORY
    cdef int n_values = renumber_values(gaps, draws, numbers), feature
    cdef int64_t n_rows = drop_uncompleted(draws, gaps, numbers), size = draws.size, record, row, i
    cdef Status status = open_rows(owned, table, n_rows, True)
    cdef int64_t* first = <int64_t*>take(&owned.arena, size + 1, sizeof(int64_t))
    cdef double* units = take_doubles(&owned.arena, size)
    cdef int32_t* value_of = <int32_t*>take(&owned.arena, n_rows + n_values, sizeof(int32_t))
    cdef float* features = <float*>take(&owned.arena, size * gaps.n_features, sizeof(float))
    cdef double each
    if status != OK or owned.arena.failed:
        return NO_MEMORY
    owned.gaps = Gaps(size, 0, first, units, n_values, gaps.n_features, value_of, value_of + n_rows, features)
    for i in range(size):
        record, units[i], first[i + 1] = draws.records[i], draws.counts[i], first[i]
        each = units[i] / count_completions(gaps, record, numbers)
        owned.gaps.n_complete += record < gaps.n_complete
        for feature in range(gaps.n_features):
            features[feature * size + i] = gaps.features[feature * gaps.n_records + record]
        for row in range(gaps.first[record], gaps.first[record + 1]):
            if numbers[gaps.value_of[row]]:
                gather_row(owned, table, first[i + 1], source, row, each)
                value_of[first[i + 1]] = numbers[gaps.value_of[row]] - 1
                first[i + 1] += 1
    if not gaps.n_features:
        renumber_cells(gaps, numbers, numbers + gaps.n_values, value_of + n_rows)
    owned.rows.gaps = &owned.gaps
    finish_rows(owned, table, n_rows)
    return OK


cdef Status open_subsample(
    OwnedRows* owned, const IndexedTable* table, const Rows* source, int64_t size, Random* random
) noexcept nogil:
    """`size` units, spread evenly over the source's."""
    cdef Arena work = Arena(NULL, NULL, 0, False)
    cdef Draws draws = Draws(0, <int64_t*>take(&work, size, sizeof(int64_t)), take_doubles(&work, size))
    cdef Status status = NO_MEMORY
    cdef int64_t row
    memset(owned, 0, sizeof(OwnedRows))
    if not work.failed:
        draw_records(&draws, source, size, random)
        if source.gaps != NULL:
            status = gather_completions(owned, table, source, &draws, &work)
        elif open_rows(owned, table, size, True) == OK:
            for row in range(draws.size):
                gather_row(owned, table, row, source, draws.records[row], draws.counts[row])
            finish_rows(owned, table, draws.size)
            status = OK
    release(&work)
    return status
