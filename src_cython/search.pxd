# The search for the highest maximum.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from .constants cimport MAX_LISTS, SAME_HEIGHT, SAME_HEIGHT_SHARE
from .kernel cimport Rows
from .solver cimport Method, Options, Solver
from .support cimport Arena, Status
from .table cimport IndexedTable


cdef struct Maximum:
    # Where one maximisation ended.
    double loglik, missed
    int iterations
    bint converged

cdef struct Maxima:
    # Where each start ended, or else the distinct maxima among those, highest first.
    int count, capacity, size
    bint firm  # the first starts agreed on a well-determined maximum, so no more were run
    bint spare  # a class gains no more than noise
    double units  # in the rows that they were found on
    Maximum* of
    double* thetas

cdef struct Route:
    # How to climb from a start to its maximum.
    Method method
    int warm_up, max_steps  # iterations of EM, and then the most of the method
    double tolerance

cdef struct StartValues:
    const IndexedTable* table
    uint64_t seed
    double* coefficients  # room for b
    double logits[MAX_LISTS + 1]  # of independent lists without classes: their mean, then each list's

cdef void open_maxima(Maxima* maxima, Arena* arena, int capacity, int size) noexcept nogil
cdef void copy_maxima(Maxima* target, const Maxima* source) noexcept nogil
cdef void note_maximum(Maxima* maxima, const Solver* solver, bint converged) noexcept nogil

cdef void open_start_values(StartValues* starts, Solver* solver, uint64_t seed) noexcept nogil
cdef void write_start(const StartValues* starts, uint64_t number, const double* best, double* theta) noexcept nogil

cdef bint run_em(Solver* solver, double tolerance, int max_steps) noexcept nogil
cdef bint climbs_in_lanes(const Solver* solver, Method method) noexcept nogil
cdef void climb_all(Solver* solver, const Route* route, Maximum* ends, double* thetas, int count) noexcept nogil
cdef int max_starts(const IndexedTable* table, const Rows* rows, const Options* options, bint on_ridge) noexcept nogil
cdef Status search(Solver* solver, const Options* options, Maxima* starts, Maxima* maxima) noexcept nogil


cdef inline double* theta_of(const Maxima* maxima, int number) noexcept nogil:
    return maxima.thetas + <size_t>number * maxima.size


cdef inline bint same_height(double a, double b) noexcept nogil:
    return fabs(a - b) < SAME_HEIGHT + SAME_HEIGHT_SHARE * fabs(a)
