# Drawing data, and fitting what was drawn many times over.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from .kernel cimport Interruption, Rows
from .solver cimport Options
from .support cimport Random, Status
from .table cimport IndexedTable


cdef struct UnitSources:
    # Where units come from. Each source has the covariates of one row.
    const IndexedTable* table
    const Rows* rows
    int64_t n_sources
    const int64_t* row_of
    const double* sizes  # each source's units, or with a `total` its share of those still left
    double total  # negative if the sizes are fixed
    const double* coefficients  # b; or NULL, and units keep the history of their row
    bint weights_among_seen  # as in the class-conditional likelihood
    bint given_seen  # the sizes are of units seen
    double tie  # the relative noise to allow for in a chance; 0 unless it comes from a fit

cdef struct DrawnRow:
    int64_t source
    double count
    int64_t latent_class  # -1 unless the classes are kept apart

cdef struct Drawn:
    # Zeros are an empty one.
    int64_t n_rows, capacity
    DrawnRow* rows
    uint8_t* histories  # [row][list]
    bint too_large

cdef enum:
    # The places in a replicate's record. θ follows them, if it is wanted.
    AT_SEEN, AT_TRUE_N, AT_N, AT_SE, AT_LOWER, AT_UPPER, AT_DEVIANCE, AT_LOGLIK, AT_FLAGS, AT_FAILURE
    AT_FIT_DEVIANCE, AT_FIT_PEARSON, RECORD_SIZE

cdef enum Failure:
    NOT_FAILED, NOBODY_SEEN, NO_LIKELIHOOD, PENALTY_UNDEFINED, PAST_FIXED_N, REFUSED

cdef enum:
    WANT_LIMITS = 1
    WANT_DEVIANCE = 2  # of the profile at the true N
    WANT_MISFIT = 4
    WANT_THETA = 8

cdef struct Analysis:
    # How one model is fitted to every replicate.
    const IndexedTable* table
    const Rows* rows
    const int64_t* row_of  # [source]: a row with its covariates, the same one for all of a stratum
    const uint8_t* inside  # [source], if the size of a sub-population is wanted
    Options options
    double z
    int wanted
    bint tests_fit

cdef double gamma_draw(Random* random, double shape) noexcept nogil
cdef double seeded_binomial(double trials, double chance, uint64_t seed, uint64_t index) noexcept nogil
cdef void share_of_rest(double* weights, int64_t size) noexcept nogil
cdef Status draw_units(
    const UnitSources* sources, uint64_t seed, uint64_t index, bint keep_classes, Interruption* interruption,
    Drawn* drawn,
) noexcept nogil
cdef void close_drawn(Drawn* drawn) noexcept nogil
cdef Status analyse_drawn(
    const Analysis* analysis, const Drawn* drawn, Interruption* interruption, double* record
) noexcept nogil


cdef inline int record_width(const Analysis* analysis) noexcept nogil:
    return <int>RECORD_SIZE + (analysis.table.n_free if analysis.wanted & WANT_THETA else 0)
