# What a model expects of the units seen, given their number in each stratum.

from libc.stdint cimport int64_t, uint8_t

from .kernel cimport Rows
from .solver cimport Solver
from .support cimport Arena, Status
from .table cimport IndexedTable


cdef struct Misfit:
    double deviance, pearson

cdef Misfit find_misfit(Solver* solver, const double* theta, const double* stratum_sizes) noexcept nogil
cdef const double* share_by_fates(
    const IndexedTable* table, const Rows* cells, const double* stratum_sizes, Arena* arena
) noexcept nogil
cdef double work_of_margins(const IndexedTable* table, Arena* arena) noexcept nogil
cdef Status expected_margins(Solver* solver, const double* theta, double* by_captures, double* by_pair) noexcept nogil
# Each row is a stratum, and `histories` is [history][list], best sorted. `expected` gets the units of each history,
# and then the number of cells, by stratum and history, that expect enough units for χ².
cdef Status expected_histories(
    Solver* solver, const double* theta, const uint8_t* histories, int64_t n_histories, double* expected
) noexcept nogil
