# What a model expects of the units seen, given their number in each stratum.

from .solver cimport Solver
from .support cimport Arena, Status
from .table cimport IndexedTable


cdef struct Misfit:
    double deviance, pearson

cdef Misfit find_misfit(Solver* solver, const double* theta, const double* stratum_sizes) noexcept nogil
cdef double work_of_margins(const IndexedTable* table, Arena* arena) noexcept nogil
cdef Status expected_margins(Solver* solver, const double* theta, double* by_captures, double* by_pair) noexcept nogil
