# The C API for Cython. lccr_fast.h, in lccr_fast.get_include(), explains each field and function.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "lccr_fast.h":
    enum:
        LCCR_API_VERSION, LCCR_TEXT_SIZE
        LCCR_OK, LCCR_BAD_ARGUMENT, LCCR_BAD_DATA, LCCR_BAD_MODEL, LCCR_BAD_START, LCCR_PAST_LIMIT
        LCCR_NO_MEMORY, LCCR_INTERRUPTED
        LCCR_MAIN_FREE, LCCR_MAIN_SAME, LCCR_MAIN_RASCH
        LCCR_BY_NONE, LCCR_BY_CLASS, LCCR_BY_LIST, LCCR_BY_BOTH
        LCCR_EACH_TERM, LCCR_EACH_CLASS_AND_TERM, LCCR_ALL_TERMS, LCCR_EACH_CLASS
        LCCR_EVER, LCCR_PREVIOUS, LCCR_COUNT
        LCCR_UNCONDITIONAL, LCCR_CONDITIONAL, LCCR_CLASS_CONDITIONAL
        LCCR_NEWTON, LCCR_EM, LCCR_FISHER
        LCCR_OBSERVED, LCCR_EXPECTED, LCCR_EMPIRICAL
        LCCR_BOUNDARY, LCCR_UNIDENTIFIED, LCCR_UNBOUNDED, LCCR_RIVAL_OPTIMUM, LCCR_NOT_CONVERGED
        LCCR_REDUNDANT, LCCR_IDENTICAL_LISTS, LCCR_POOR_FIT, LCCR_SPARE_CLASS, LCCR_SINGLE_LIST

    ctypedef struct lccr_problem
    ctypedef struct lccr_fit

    ctypedef struct lccr_data:
        size_t size
        int64_t n_rows
        int32_t n_lists, n_membership, n_covariates, n_varying
        const uint8_t* histories
        const double* counts
        const double* membership
        const double* covariates
        const double* varying

    ctypedef struct lccr_model:
        size_t size
        int32_t classes, main, covariates_by, behaviour, behaviour_by, interactions_by
        int64_t n_interactions
        const uint8_t* interactions

    ctypedef struct lccr_extras:
        size_t size
        int32_t random_intercept, nodes, penalty, n_coefficients
        int64_t n_constraints
        const double* constraints
        const double* constraint_values
        const double* fixed
        const uint8_t* absent
        const uint8_t* removed

    ctypedef struct lccr_options:
        size_t size
        int32_t likelihood, method, information, n_init, max_iter, n_threads
        uint64_t seed
        double N
        const double* start
        const double* counts
        int (*interrupted)(void* context) noexcept nogil
        void* context

    ctypedef struct lccr_summary:
        size_t size
        double n, N, N_se, loglik
        int32_t flags, iterations

    ctypedef struct lccr_api:
        int64_t version
        int (*new_problem)(
            const lccr_model* model, const lccr_data* data, lccr_problem** problem, char* message
        ) noexcept nogil
        int (*n_coefficients)(const lccr_problem* problem) noexcept nogil
        int (*coefficient_name)(const lccr_problem* problem, int number, char* name) noexcept nogil
        int (*evaluate)(
            const lccr_problem* problem, const lccr_options* options, const double* coefficients,
            double* loglik, double* N, double* gradient, double* hessian, char* message,
        ) noexcept nogil
        int (*fit)(
            const lccr_problem* problem, const lccr_options* options, lccr_fit** fit, char* message
        ) noexcept nogil
        int (*summary)(const lccr_fit* fit, lccr_summary* summary) noexcept nogil
        int (*coefficients)(const lccr_fit* fit, double* values, double* covariance) noexcept nogil
        int (*interval)(
            lccr_fit* fit, const lccr_options* options, double level, double* lower, double* upper,
            char* message,
        ) noexcept nogil
        void (*free_fit)(lccr_fit* fit) noexcept nogil
        void (*free_problem)(lccr_problem* problem) noexcept nogil
        int (*new_extended_problem)(
            const lccr_model* model, const lccr_data* data, const lccr_extras* extras, lccr_problem** problem,
            char* message,
        ) noexcept nogil

    const lccr_api* lccr_import() except NULL
