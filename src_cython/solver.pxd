# The state of one maximisation, with all the memory that the methods need.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from .constants cimport BULK_INFORMATION, FLAT_INFORMATION, FLAT_INFORMATION_PER_UNIT, LARGE_ROWS, NOISE
from .em cimport CompleteData
from .kernel cimport Interruption, Lanes, Rows
from .likelihood cimport Evaluator, Likelihood, Objective, Point
from .linalg cimport Pivoted, Shape
from .rows cimport OwnedRows
from .support cimport INTERRUPTED, NO_MEMORY, OK, Arena, Status, copy, is_interrupted
from .table cimport IndexedTable


cdef enum Method:
    NEWTON, EM, FISHER

cdef enum Information:
    OBSERVED, EXPECTED, EMPIRICAL

cdef struct Options:
    # What a caller asks of a fit. Zeros are the defaults, but for `n_threads`.
    Likelihood likelihood
    Method method
    Information information
    double fixed_N
    bint penalised
    int n_starts  # 0: as many as the maxima found call for
    int max_steps  # for each start
    int n_threads
    uint64_t seed
    const double* start  # θ; if given, the estimate's only start
    bint papers_interval  # profile the unconditional likelihood at the edge too

cdef struct ScoreProducts:
    # Streams made-up rows through the kernel, a batch at a time, and adds up the products of their scores.
    OwnedRows batch
    Evaluator evaluator
    int64_t n_waiting
    int mode
    double missed
    double* information
    double* cross_derivative
    double* latest  # the last batch's share of either

cdef struct OneLevel

cdef struct Solver:
    const IndexedTable* table
    const Rows* rows
    Objective objective
    Interruption* interruption
    Evaluator evaluator
    int size, iterations  # size: the length of θ
    Shape shape  # of its matrices, and those of its products
    bint exact  # `information` was computed at this very θ
    bint inherited  # `information` is a subsample's, near the best maximum
    Point point
    double* theta
    double* gradient
    double* cross_derivative  # dM/dθ at fixed t, of the parts whose m is free
    double* held_derivative  # the same of the last part
    double* information  # minus the Hessian at fixed t
    double* system  # the same with t and m eliminated
    double* tangent  # dθ/dm along the profile
    double* trial  # the θ that the evaluator is at
    double* step
    double* direction
    Pivoted pivoted  # Newton steps borrow its factor and work space
    CompleteData* complete  # made on first use, as are the next three
    ScoreProducts* products
    OneLevel* one_level
    Lanes* lanes
    Arena arena

cdef struct OneLevel:
    # One level of a coded factor as a problem of its own, for newton/levels.pxi.
    IndexedTable table
    Rows rows
    Solver solver
    double* b  # of the whole model
    int64_t* firsts  # [code]: where its rows are among all
    int64_t* ends

cdef Status open_solver(
    Solver* solver, const IndexedTable* table, const Rows* rows, const Options* options, Interruption* interruption
) noexcept nogil
cdef Status open_solver_for(
    Solver* solver, const IndexedTable* table, const Rows* rows, const Objective* objective, int n_threads,
    Interruption* interruption,
) noexcept nogil
cdef void close_solver(Solver* solver) noexcept nogil

cdef bint move_to(Solver* solver, const double* theta) noexcept nogil
cdef void try_step(Solver* solver, const double* step, double length, Point* point) noexcept nogil
cdef void aim_evaluator(Solver* solver) noexcept nogil
cdef void differentiate(Solver* solver, bint with_information) noexcept nogil
cdef void form_system(Solver* solver, const double* information) noexcept nogil
cdef int factor_system(Solver* solver, double threshold) noexcept nogil

cdef ScoreProducts* begin_products(Solver* solver, const double* theta, int mode) noexcept nogil
cdef uint8_t* queue_row(ScoreProducts* products, const Rows* source, int64_t row, double count) noexcept nogil
cdef void queue_every_history(ScoreProducts* products, const Rows* source, int64_t row, double count) noexcept nogil
cdef void flush_products(ScoreProducts* products) noexcept nogil
cdef double cells_to_enumerate(const IndexedTable* table, const Rows* rows) noexcept nogil
cdef bint expected_information(Solver* solver) noexcept nogil
cdef void pass_given_capture(Solver* solver, int mode) noexcept nogil


cdef inline void accept(Solver* solver, const Point* point) noexcept nogil:
    """Move to the last trial."""
    copy(solver.theta, solver.trial, solver.size)
    solver.point, solver.exact = point[0], False


cdef inline Status status_of(const Solver* solver) noexcept nogil:
    return NO_MEMORY if solver.arena.failed else INTERRUPTED if solver.interruption.stopped else OK


cdef inline bint given_up(Solver* solver) noexcept nogil:
    return solver.arena.failed or is_interrupted(solver.interruption)


cdef inline bint is_large(const Rows* rows) noexcept nogil:
    return rows.n_rows > LARGE_ROWS


cdef inline double tolerance_for(const Solver* solver, double wanted) noexcept nogil:
    return wanted + NOISE * solver.rows.n_units


cdef inline double bulk_information(const Solver* solver) noexcept nogil:
    """The most information in one coefficient that scaled covariates give, unless some value is far out."""
    return BULK_INFORMATION * solver.rows.n_units


cdef inline double flat_threshold(const Solver* solver) noexcept nogil:
    """The information below which a direction counts as flat."""
    return FLAT_INFORMATION + FLAT_INFORMATION_PER_UNIT * solver.rows.n_units
