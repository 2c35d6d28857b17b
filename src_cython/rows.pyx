"""Rows of data in the kernels' layout, and what is counted from them without a model."""

from libc.math cimport INFINITY, floor
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint16_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from .constants cimport IDENTICAL_SAMPLE, IDENTICAL_UNITS
from .kernel cimport ABSENT, CAUGHT, FLOAT64, UINT8, WIDEST_VECTOR, Column, Model, Rows
from .support cimport NO_MEMORY, OK, Status, clear, round_up, take, take_doubles
from .table cimport IndexedTable, ModelSpec, PastColumn, PastSummary, codes_allowed, next_state, past_column_value
from .table cimport summary_value

include "rows/subsamples.pxi"


cdef enum:
    ROW_BATCH = 1024  # rows that are worked on together, a list at a time


cdef bint fits_in_byte(const ModelSpec* spec, const PastColumn* column) noexcept nogil:
    cdef const PastSummary* summary = spec.summaries + column.summary
    cdef int state
    if column.lower < column.upper:
        return True
    for state in range(summary.n_states):
        if not 0 <= summary.values[state] <= 255 or summary.values[state] != floor(summary.values[state]):
            return False
    return summary.n_states > 0


cdef inline Column plain_column(const void* data, int type) noexcept nogil:
    return Column(<const char*>data, 1 if type == UINT8 else sizeof(double), type, 0, 1)


cdef Status open_rows(OwnedRows* owned, const IndexedTable* table, int64_t capacity, bint gathered) noexcept nogil:
    """Room for `capacity` rows. Fill in the histories, counts and data columns, then call `finish_rows`."""
    cdef const ModelSpec* spec = &table.spec
    cdef Rows* rows = &owned.rows
    cdef int c, type
    memset(owned, 0, sizeof(OwnedRows))
    owned.capacity = capacity
    rows.pitch = round_up(capacity, WIDEST_VECTOR)
    rows.histories = <uint8_t*>take(&owned.arena, rows.pitch, spec.n_lists)
    rows.columns = <Column*>take(&owned.arena, table.model.n_columns, sizeof(Column))
    if gathered:
        rows.counts = owned.counts = take_doubles(&owned.arena, rows.pitch)
        owned.values = take_doubles(&owned.arena, rows.pitch * spec.n_columns)
    if owned.arena.failed:
        return NO_MEMORY
    for c in range(spec.n_columns if gathered else 0):
        rows.columns[c] = plain_column(owned.values + c * rows.pitch, FLOAT64)
    for c in range(spec.n_past):
        type = UINT8 if fits_in_byte(spec, spec.past + c) else FLOAT64
        rows.columns[spec.n_columns + c] = plain_column(
            take(&owned.arena, rows.pitch, 1 if type == UINT8 else sizeof(double)), type
        )
    return NO_MEMORY if owned.arena.failed else OK


cdef void copy_histories(
    Rows* rows, const Model* model, int64_t n_rows, const uint8_t* source, ptrdiff_t row_stride, ptrdiff_t list_stride
) noexcept nogil:
    cdef int64_t batch, row
    cdef int j
    cdef uint8_t* target
    cdef uint8_t allowed
    cdef const uint8_t* column
    for batch in range((n_rows + ROW_BATCH - 1) // ROW_BATCH):  # so that the source is read from memory once
        for j in range(model.n_lists):
            target, column, allowed = rows.histories + j * rows.pitch, source + j * list_stride, codes_allowed(model, j)
            for row in range(batch * ROW_BATCH, min((batch + 1) * ROW_BATCH, n_rows)):
                target[row] = column[row * row_stride] & allowed


cdef void gather_covariates(
    OwnedRows* owned, const IndexedTable* table, int64_t row, const Rows* source, int64_t source_row
) noexcept nogil:
    cdef int c
    for c in range(table.spec.n_columns):
        owned.values[c * owned.rows.pitch + row] = column_value(source.columns + c, source_row)


cdef void gather_row(
    OwnedRows* owned, const IndexedTable* table, int64_t row, const Rows* source, int64_t source_row, double count
) noexcept nogil:
    cdef int j
    gather_covariates(owned, table, row, source, source_row)
    owned.counts[row] = count
    for j in range(table.spec.n_lists):
        owned.rows.histories[j * owned.rows.pitch + row] = source.histories[j * source.pitch + source_row]


cdef void write_past(
    const Column* column, PastColumn past, int64_t first_row, int size, const double* values
) noexcept nogil:
    cdef uint8_t* as_bytes = <uint8_t*>column.data + first_row
    cdef double* as_doubles = <double*>column.data + (0 if column.type == UINT8 else first_row)
    cdef int i
    if column.type == UINT8:
        for i in range(size):
            as_bytes[i] = <uint8_t>past_column_value(&past, values[i])
    else:
        for i in range(size):
            as_doubles[i] = past_column_value(&past, values[i])


cdef void fill_past(Rows* rows, const IndexedTable* table, int number, int64_t first_row, int size) noexcept nogil:
    """Run one summary along some histories."""
    cdef const ModelSpec* spec = &table.spec
    cdef PastSummary summary = spec.summaries[number]
    cdef const int* first = table.first_past + number * spec.n_lists
    cdef const uint8_t* caught
    cdef double[ROW_BATCH] states, values
    cdef int i, j, k
    clear(states, size)
    for j in range(spec.n_lists):
        caught = rows.histories + j * rows.pitch + first_row
        for i in range(size):
            values[i] = summary_value(&summary, states[i], j)
            states[i] = next_state(&summary, states[i], j, caught[i] & CAUGHT)
        for i in range(first[j], first[j + 1]):
            k = table.past_order[i]
            write_past(rows.columns + spec.n_columns + k, spec.past[k], first_row, size, values)


cdef void total_counts(Rows* rows) noexcept nogil:
    cdef const double* units = units_of_records(rows)
    cdef int64_t record
    rows.n_units, rows.min_count = rows.n_rows, 1
    if units != NULL:
        rows.n_units, rows.min_count = 0, INFINITY
        for record in range(count_records(rows)):
            rows.n_units += units[record]
            if 0 < units[record] < rows.min_count:
                rows.min_count = units[record]


cdef void finish_rows(OwnedRows* owned, const IndexedTable* table, int64_t n_rows) noexcept nogil:
    cdef int64_t first_row = 0
    cdef int number
    owned.rows.n_rows = n_rows
    total_counts(&owned.rows)
    while first_row < n_rows:
        for number in range(table.spec.n_summaries):
            fill_past(&owned.rows, table, number, first_row, <int>min(n_rows - first_row, ROW_BATCH))
        first_row += ROW_BATCH


cdef struct RowOf:
    const ModelSpec* spec
    const Rows* rows
    int64_t row


cdef int compare_rows(const void* first, const void* second) noexcept nogil:
    """By covariates, by the lists that operated, and then by history."""
    cdef const RowOf* a = <const RowOf*>first
    cdef const Rows* rows = a.rows
    cdef int64_t other = (<const RowOf*>second).row
    cdef double difference
    cdef int k
    for k in range(a.spec.n_columns):
        difference = column_value(rows.columns + k, a.row) - column_value(rows.columns + k, other)
        if difference != 0:
            return -1 if difference < 0 else 1
    for k in range(0 if a.spec.ever_absent == NULL else a.spec.n_lists):
        if is_absent(rows, k, a.row) != is_absent(rows, k, other):
            return 1 if is_absent(rows, k, a.row) else -1
    for k in range(a.spec.n_lists):
        if rows.histories[k * rows.pitch + a.row] != rows.histories[k * rows.pitch + other]:
            return rows.histories[k * rows.pitch + a.row] - rows.histories[k * rows.pitch + other]
    return 0


cdef Status open_cells(OwnedRows* owned, const IndexedTable* table, const Rows* source) noexcept nogil:
    """The rows that hold any units, sorted into their strata, with equal ones joined."""
    cdef int64_t n_filled = 0, n_cells = 0, row, i
    cdef Status status = open_rows(owned, table, source.n_rows, True)
    cdef RowOf* filled = <RowOf*>take(&owned.arena, source.n_rows, sizeof(RowOf))
    if status != OK or filled == NULL:
        return NO_MEMORY
    for row in range(source.n_rows):
        if count_of(source, row) > 0:
            filled[n_filled], n_filled = RowOf(&table.spec, source, row), n_filled + 1
    qsort(filled, n_filled, sizeof(RowOf), compare_rows)
    for i in range(n_filled):
        if i == 0 or compare_rows(filled + i - 1, filled + i):
            gather_row(owned, table, n_cells, source, filled[i].row, 0)
            n_cells += 1
        owned.counts[n_cells - 1] += count_of(source, filled[i].row)
    finish_rows(owned, table, n_cells)
    return OK


cdef bint same_stratum(const IndexedTable* table, const Rows* rows, int64_t a, int64_t b) noexcept nogil:
    """The same covariates, and the same lists operating."""
    cdef int c
    for c in range(table.spec.n_columns):
        if column_value(rows.columns + c, a) != column_value(rows.columns + c, b):
            return False
    return same_lists(&table.model, rows, a, b)


cdef int64_t end_of_stratum(const IndexedTable* table, const Rows* rows, int64_t first, double* count) noexcept nogil:
    """The end of the run of rows in the stratum of `first`, and their total count."""
    cdef int64_t row = first
    count[0] = 0
    while row < rows.n_rows and same_stratum(table, rows, first, row):
        count[0] += count_of(rows, row)
        row += 1
    return max(row, first + 1)


cdef double count_strata(const IndexedTable* table, const Rows* rows) noexcept nogil:
    """The runs of rows of one stratum that hold any units."""
    cdef int64_t row = 0
    cdef double n_strata = 0, count
    while row < rows.n_rows:
        row = end_of_stratum(table, rows, row, &count)
        n_strata += count > 0
    return n_strata


cdef double count_on_list(const Rows* rows, int j, int code=CAUGHT) noexcept nogil:
    cdef double total = 0
    cdef int64_t row
    for row in range(rows.n_rows):
        total += count_of(rows, row) * ((rows.histories[j * rows.pitch + row] & code) != 0)
    return total


cdef int count_operating(const Model* model, const Rows* rows, int64_t row) noexcept nogil:
    cdef int total = model.n_lists, j
    for j in range(model.n_lists if model.is_masked else 0):
        total -= is_absent(rows, j, row)
    return total


cdef void count_by_captures(const Rows* rows, int n_lists, double* frequencies) noexcept nogil:
    """How many units were caught exactly 0, 1, ..., J times."""
    cdef uint16_t[ROW_BATCH] times
    cdef int64_t first = 0
    cdef int size, i, j
    clear(frequencies, n_lists + 1)
    while first < rows.n_rows:
        size = <int>min(rows.n_rows - first, ROW_BATCH)
        memset(times, 0, size * sizeof(uint16_t))
        for j in range(n_lists):
            for i in range(size):
                times[i] += rows.histories[j * rows.pitch + first + i] & CAUGHT
        for i in range(size):
            frequencies[times[i]] += count_of(rows, first + i)
        first += size


cdef bint same_units(const Rows* rows, int j, int k) noexcept nogil:
    cdef int64_t row
    cdef uint8_t differences
    for row in range(rows.n_rows):
        differences = rows.histories[j * rows.pitch + row] ^ rows.histories[k * rows.pitch + row]
        if differences & (CAUGHT | ABSENT) and count_of(rows, row) > 0:
            return False
    return True


cdef bint find_identical_lists(const Rows* rows, int n_lists, int* pair) noexcept nogil:
    """The first two lists that saw the very same units, where chance would hardly have done that."""
    cdef int j, k
    for j in range(n_lists if rows.n_units >= IDENTICAL_SAMPLE else 0):
        for k in range(j):
            if same_units(rows, j, k):
                pair[0], pair[1] = k, j
                if IDENTICAL_UNITS <= count_on_list(rows, j) <= rows.n_units - IDENTICAL_UNITS:
                    return True
                break
    return False
