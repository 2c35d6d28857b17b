# Rows of data in the kernels' layout: borrowed from the caller, or gathered from other rows.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from .kernel cimport ABSENT, FLOAT32, FLOAT64, Column, Gaps, Model, Rows
from .support cimport Arena, Random, Status
from .table cimport IndexedTable


cdef struct OwnedRows:
    Rows rows
    int64_t capacity
    double* counts  # with `values`, only in gathered rows
    double* values  # [column * pitch + row], centred and scaled
    Gaps gaps  # only in a subsample of rows that have them
    Arena arena

cdef Status open_rows(OwnedRows* owned, const IndexedTable* table, int64_t capacity, bint gathered) noexcept nogil
cdef void copy_histories(
    Rows* rows, const Model* model, int64_t n_rows, const uint8_t* source, ptrdiff_t row_stride, ptrdiff_t list_stride
) noexcept nogil
cdef void gather_covariates(
    OwnedRows* owned, const IndexedTable* table, int64_t row, const Rows* source, int64_t source_row
) noexcept nogil
cdef void gather_row(
    OwnedRows* owned, const IndexedTable* table, int64_t row, const Rows* source, int64_t source_row, double count
) noexcept nogil
cdef void total_counts(Rows* rows) noexcept nogil
cdef void finish_rows(OwnedRows* owned, const IndexedTable* table, int64_t n_rows) noexcept nogil
cdef Status open_subsample(
    OwnedRows* owned, const IndexedTable* table, const Rows* source, int64_t size, Random* random
) noexcept nogil
cdef Status open_cells(OwnedRows* owned, const IndexedTable* table, const Rows* source) noexcept nogil

cdef bint same_stratum(const IndexedTable* table, const Rows* rows, int64_t a, int64_t b) noexcept nogil
cdef int64_t end_of_stratum(const IndexedTable* table, const Rows* rows, int64_t first, double* count) noexcept nogil
cdef double count_strata(const IndexedTable* table, const Rows* rows) noexcept nogil
cdef double count_on_list(const Rows* rows, int j, int code=*) noexcept nogil
cdef int count_operating(const Model* model, const Rows* rows, int64_t row) noexcept nogil
cdef void count_by_captures(const Rows* rows, int n_lists, double* frequencies) noexcept nogil
cdef bint find_identical_lists(const Rows* rows, int n_lists, int* pair) noexcept nogil


cdef inline double read_number(const char* place, int type) noexcept nogil:
    cdef double value
    cdef float single
    if type == FLOAT64:
        memcpy(&value, place, sizeof(double))
        return value
    if type == FLOAT32:
        memcpy(&single, place, sizeof(float))
        return single
    return <uint8_t>place[0]


cdef inline double column_value(const Column* column, int64_t row) noexcept nogil:
    return (read_number(column.data + row * column.stride, column.type) - column.centre) * column.inverse_spread


cdef inline bint is_absent(const Rows* rows, int j, int64_t row) noexcept nogil:
    return rows.histories[j * rows.pitch + row] == ABSENT


cdef inline bint same_lists(const Model* model, const Rows* rows, int64_t a, int64_t b) noexcept nogil:
    """Whether the same lists operated for two rows."""
    cdef int j
    for j in range(model.n_lists if model.is_masked else 0):
        if is_absent(rows, j, a) != is_absent(rows, j, b):
            return False
    return True


cdef inline double count_of(const Rows* rows, int64_t row) noexcept nogil:
    return 1 if rows.counts == NULL else rows.counts[row]


cdef inline int64_t count_records(const Rows* rows) noexcept nogil:
    return rows.n_rows if rows.gaps == NULL else rows.gaps.n_records
