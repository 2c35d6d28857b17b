# A whole fit: the estimate, its standard errors and flags, and its interval.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from .constants cimport EDGE
from .kernel cimport Interruption, Rows
from .likelihood cimport UNCONDITIONAL
from .search cimport Maxima, Maximum
from .solver cimport Options, Solver
from .support cimport Arena, Status
from .table cimport IndexedTable


cdef enum Flag:
    # docs/flags.md explains them, and the C API has the same numbers.
    BOUNDARY = 1
    UNIDENTIFIED = 2
    UNBOUNDED = 4  # the estimate itself; an interval shows an infinite upper limit by its value
    RIVAL_OPTIMUM = 8
    NOT_CONVERGED = 16
    REDUNDANT = 32
    IDENTICAL_LISTS = 64
    POOR_FIT = 128  # `judge_fit` decides it, apart from the fit
    SPARE_CLASS = 256
    SINGLE_LIST = 512

cdef enum Note:
    # Why a coefficient has no standard error.
    NO_NOTE, FIXED, INFINITE, UNDETERMINED

cdef struct Ridge:
    int count  # directions in which no probability of a seen history changes, whatever the data
    bint moves_population
    double* involved  # [θ]: the most that each coefficient moves along them, or along a ridge of these data

cdef struct Estimate:
    double loglik, missed, missed_se, log_t  # `missed` is finite even where UNBOUNDED says it should not be
    int size, flags, iterations, n_flat
    int n_nodes
    bint nodes_settled  # or there was no need
    double* theta
    double* covariance  # a generalised inverse: right for whatever does not move along a flat direction
    double* flat  # [n_flat][θ]: the directions without curvature
    Ridge ridge
    Maxima starts, maxima
    Arena arena

cdef struct Limits:
    double lower, upper  # of the number missed; NaN until they are found
    bint passed  # the profile rose above the estimate, so the first of `maxima` is a higher one
    Maxima maxima  # in the solver's memory

cdef struct Parts:
    # Sub-populations. Each is a run of entries, and an entry is a row or some of its units.
    int count
    const int64_t* first  # [part + 1]
    const int64_t* rows  # [entry]; no part has one twice
    const double* counts  # NULL where every entry is a whole row

cdef struct PartSize:
    double missed, se, lower, upper
    bint expanded  # so it needed no exact profile
    Status status

cdef struct Verdict:
    # The test of fit.
    bint rejected
    bint heterogeneous  # the numbers of captures are rejected, and vary more than expected
    int pair[2]  # the two lists that fit worst, or -1
    bint pair_rejected, pair_shares_more

cdef struct Evaluation:
    double loglik, missed
    double* gradient  # either may be NULL, if it is not wanted
    double* hessian

# Each `fit` opens the estimate, so release its arena afterwards, whatever the status.
cdef Status fit_model(
    const IndexedTable* table, const Rows* rows, const Options* options, bint settle_nodes, Interruption* interruption,
    Estimate* estimate, Limits* limits,
) noexcept nogil
cdef Status fit(Solver* solver, const Options* options, double z, Estimate* estimate, Limits* limits) noexcept nogil
cdef Status open_estimate(Estimate* estimate, int size, int n_starts) noexcept nogil
cdef void test_rank(Solver* solver, Ridge* ridge) noexcept nogil
cdef Status prepare_to_report(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil
cdef void order_classes(Solver* solver, const Options* options, double* theta) noexcept nogil

cdef double normal_quantile(double level) noexcept nogil
cdef Status find_limits(
    Solver* solver, const Options* options, const Estimate* estimate, double z, Limits* limits
) noexcept nogil
cdef double horizon(double n) noexcept nogil
cdef double lognormal_spread(double missed, double se) noexcept nogil
cdef void lognormal_limits(double missed, double se, double z, Limits* limits) noexcept nogil
cdef Maximum trace_profile(
    Solver* solver, const Options* options, const Estimate* estimate, double z, const double* missed, int n_points,
    double* logliks,
) noexcept nogil
cdef Estimate estimate_part(Solver* solver, const Options* options, const Estimate* whole) noexcept nogil
cdef Status size_parts(
    Solver* solver, const Options* options, const Estimate* estimate, double z, const Parts* parts, bint may_expand,
    PartSize* sizes,
) noexcept nogil

cdef Status judge_fit(Solver* solver, const Estimate* estimate, Verdict* verdict) noexcept nogil
cdef bint is_rival(const Estimate* estimate, int number, double n) noexcept nogil
cdef double standard_error(const Estimate* estimate, const double* gradient) noexcept nogil
cdef Status report_coefficients(
    const IndexedTable* table, const Estimate* estimate, double* values, double* covariance, int* notes
) noexcept nogil
cdef Status evaluate_model(
    const IndexedTable* table, const Rows* rows, const Options* options, bint on_users_scale,
    Interruption* interruption, Evaluation* out,
) noexcept nogil


cdef inline double population_size(const Estimate* estimate, double n) noexcept nogil:
    return INFINITY if estimate.flags & UNBOUNDED else n + estimate.missed


cdef inline bint is_at_edge(const Options* options, double missed) noexcept nogil:
    """Whether an estimate with so few missed takes its interval from G.

    c(0) - c(m) passes the 95% cut-off at m = 7.3 whatever the data. So where G is nearly level, c picks N = n and
    gives it a tight interval, which covers half the time.
    """
    return missed < EDGE and options.likelihood == UNCONDITIONAL and not options.papers_interval


cdef inline int flags_of_limits(const Limits* limits) noexcept nogil:
    """What an interval adds to its estimate's flags."""
    return (UNBOUNDED if limits.upper == INFINITY else 0) | (RIVAL_OPTIMUM if limits.passed else 0)
