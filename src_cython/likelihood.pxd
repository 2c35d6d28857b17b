# The one likelihood. docs/method.md derives it:
#
#     F(θ, t) = Σ log p(y) - Σ n log(1 - tφ)        G(θ, m) = min over t of F(θ, t) - m log t
#
# and the unconditional likelihood is G + c(m). At a given t, M = Σ n tφ / (1 - tφ) units are missed, and
# V = dM / d log t is their variance. Where the rows mark a sub-population, outside and inside are two *parts*,
# each with a t of its own.

from libc.math cimport exp, expm1
from libc.stdint cimport int64_t

from .constants cimport INFINITE_N
from .gaps cimport Filling
from .kernel cimport Interruption, Model, Pass, Rows
from .rows cimport column_value
from .support cimport Arena, Status
from .table cimport IndexedTable


cdef enum Likelihood:
    UNCONDITIONAL, CONDITIONAL, CLASS_CONDITIONAL

cdef struct Objective:
    Likelihood likelihood
    bint held  # the number missed is held: in the sub-population if the rows mark one, else in all
    double held_missed
    double penalty, penalty_from  # subtracts penalty × max(m - penalty_from, 0)²

cdef struct Derivatives:
    double value, gradient, curvature

cdef struct Point:
    # The likelihood at one θ. Each pair is by part.
    double loglik, noise  # noise: the rounding error to expect in the log-likelihood
    double log_t[2]
    double missed[2]  # M
    double variance[2]  # V
    Derivatives size_term  # c(m) less any penalty

cdef struct Expansion

cdef struct Evaluator:
    # Runs the kernel over all rows, and holds the sums of the last pass.
    const IndexedTable* table
    Model model  # the table's, with blocks no longer than the data
    Pass job
    Expansion* outside  # NULL, or what stands for the rest of the rows
    Filling* filling  # NULL unless the rows have gaps; the job then has its rows
    int n_workers, max_chunks
    int64_t chunk_rows
    size_t scratch_size, sums_size, sums_used, local_size
    int alongside  # PASS_VALUE, or the derivatives that the next value pass should bring as well
    int ready  # which of those the sums now hold
    double ready_log_t[2]
    double ready_variance[2]
    double information_variance  # the last part's V when the information was last read
    int kept  # what the scratch still holds, if the rows are one block
    double* coefficients  # b
    double* scratch
    double* sums  # [chunk]; the first ends as the total
    double* half_projected
    double* local  # [worker]: with a coded factor, the local model's coefficients and then its sums
    double* square  # and where a constraint involves a level, the sums' matrix written out
    const double* given_log_t  # NULL, or by part; the likelihood is then F at that t

cdef struct Expansion:
    # The rows outside a sub-population, as the quadratic that likelihood/expansion.pxi explains.
    const Evaluator* whole  # at the centre
    double log_t
    double* sums  # of a Hessian pass there
    double* step  # δ of the last value pass, which also gave the next four
    double* gradient_change  # Hδ
    double bend, log_p, missed  # δ'Hδ / 2; and the sums at δ and the centre's t
    int passes_left

cdef enum Vector:
    # The derivatives in θ of the likelihood, of M at fixed t, and of the sub-population's M.
    GRADIENT, CROSS_DERIVATIVE, CROSS_DERIVATIVE_INSIDE

cdef Status choose_objective(
    Objective* objective, Likelihood likelihood, double fixed_N, bint penalised, const Rows* rows, int n_lists
) noexcept nogil
cdef Derivatives stirling_remainder(double x) noexcept nogil
cdef Derivatives size_term(const Objective* objective, double n, double missed) noexcept nogil

cdef void open_evaluator(
    Evaluator* evaluator, Arena* arena, const IndexedTable* table, const Rows* rows, int n_threads, Interruption* stop
) noexcept nogil
cdef void set_theta(Evaluator* evaluator, const double* theta) noexcept nogil
cdef void run_pass(Evaluator* evaluator, int mode) noexcept nogil
cdef void run_value_pass(Evaluator* evaluator, const double* log_t) noexcept nogil
cdef int64_t end_of_level(const IndexedTable* table, const Rows* rows, int64_t first, int64_t end) noexcept nogil
cdef void read_vector(const Evaluator* evaluator, Vector which, double* out) noexcept nogil
cdef void read_information(Evaluator* evaluator, double* out) noexcept nogil

cdef void pass_at(Evaluator* evaluator, const double* theta, double log_t, int mode) noexcept nogil
cdef Expansion* expand_outside(
    Evaluator* inside, Arena* arena, const Evaluator* whole, const double* theta, double log_t
) noexcept nogil
cdef double distance_from_centre(const Expansion* outside) noexcept nogil


cdef inline void set_log_t(Evaluator* evaluator, int part, double log_t) noexcept nogil:
    evaluator.job.one_minus_t[part] = -expm1(log_t)
    evaluator.job.t[part] = exp(log_t) if log_t < -0.5 else 1 - evaluator.job.one_minus_t[part]


cdef inline int code_of(const IndexedTable* table, const Rows* rows, int64_t row) noexcept nogil:
    return <int>column_value(rows.columns + table.spec.n_columns - 1, row)


cdef inline double work_per_row(const Model* model) noexcept nogil:
    return model.n_classes * (model.n_predictors + (0.25 * (1 << model.max_lists) if model.n_groups else 0))


cdef inline int last_part(const Evaluator* evaluator) noexcept nogil:
    """The part whose number missed is held, if any is."""
    return evaluator.job.rows.inside != NULL


cdef inline int n_free_parts(const Evaluator* evaluator, const Objective* objective) noexcept nogil:
    return last_part(evaluator) + (not objective.held)


cdef inline double total_missed(const Point* point) noexcept nogil:
    return point.missed[0] + point.missed[1]


cdef inline double free_response(const Point* point, int n_parts) noexcept nogil:
    """How far the free parts' log t moves for each unit that θ adds to their M."""
    cdef double variance = point.variance[0] + (point.variance[1] if n_parts == 2 else 0)
    if n_parts == 0 or variance == 0:
        return 0
    return point.size_term.curvature / (1 - point.size_term.curvature * variance)


cdef inline bint stands_for_infinity(double missed, double n) noexcept nogil:
    """A solver that is bound for infinity stops at some huge size, where the likelihood no longer changes."""
    return missed > INFINITE_N * n
