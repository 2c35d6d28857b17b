# The rows outside a sub-population, as a quadratic in the coefficients b and in s = log t. With δ = b - b₀,
# τ = s - s₀, and the gradient g, Hessian H and cross derivative c of their F at the centre,
#
#     F = F₀ + g'δ + δ'Hδ / 2 + τ (M₀ + c'δ + Vτ / 2)        M = M₀ + c'δ + Vτ
#
# An evaluator of the sub-population's rows adds this to each pass as part 0, and so stands for all the rows.

from libc.math cimport copysign, fabs, log1p, sqrt

from .constants cimport CANCELLED, FAR, MAX_EXPANDED_PASSES
from .kernel cimport MAX_PHI, PART_SUMS, PASS_GRADIENT, PASS_HESSIAN, PASS_VALUE, SCALAR_SUMS, SUM_LOG_P, SUM_LOG_REST
from .kernel cimport SUM_MISSED, SUM_PHI, SUM_VARIANCE
from .linalg cimport Shape, add_scaled, columns_in, dot, row_for_column
from .support cimport Arena, clear, copy, take, take_doubles
from .table cimport IndexedTable, is_coded


cdef void pass_at(Evaluator* evaluator, const double* theta, double log_t, int mode) noexcept nogil:
    """A pass with its value, in which both parts have this t."""
    set_theta(evaluator, theta)
    set_log_t(evaluator, 0, log_t)
    set_log_t(evaluator, 1, log_t)
    evaluator.job.with_value = True
    run_pass(evaluator, mode)
    evaluator.job.with_value = False


cdef Expansion* expand_outside(
    Evaluator* inside, Arena* arena, const Evaluator* whole, const double* theta, double log_t
) noexcept nogil:
    """Outside is whole less inside. `whole` keeps its Hessian pass at this θ and t. NULL if there is no memory."""
    cdef size_t size = inside.table.n_coefficients
    cdef Expansion* outside = <Expansion*>take(arena, 1, sizeof(Expansion))
    cdef double* sums = take_doubles(arena, whole.sums_size + 2 * size)
    if arena.failed:
        return NULL
    pass_at(inside, theta, log_t, PASS_HESSIAN)
    copy(sums, whole.sums, whole.sums_size)
    add_scaled(sums, -1, inside.sums + PART_SUMS, MAX_PHI)
    add_scaled(sums + SUM_LOG_P, -1, inside.sums + SUM_LOG_P, whole.sums_size - SUM_LOG_P)
    clear(sums + SCALAR_SUMS + <int>CROSS_DERIVATIVE_INSIDE * size, size)
    outside.whole, outside.log_t, outside.sums, outside.passes_left = whole, log_t, sums, MAX_EXPANDED_PASSES
    outside.step, outside.gradient_change = sums + whole.sums_size, sums + whole.sums_size + size
    inside.outside = outside
    return outside


cdef void multiply_by_hessian(
    const IndexedTable* table, const double* matrix, const double* vector, double* out
) noexcept nogil:
    """`matrix` is that of a pass's sums: half the Hessian, or with a coded factor all of it, in arrow form."""
    cdef const Shape* shape = &table.levels
    cdef int size = table.n_coefficients, row, column, own, other
    clear(out, size)
    for row in range(size):
        if is_coded(table):
            own = shape.member[row]
            for column in range(columns_in(shape, row)):
                other = shape.member[row_for_column(shape, row, column)]
                out[own] += matrix[column] * vector[other]
                if column < shape.n_shared <= row:
                    out[other] += matrix[column] * vector[own]
        else:
            out[row] += dot(matrix, vector, size)
            add_scaled(out, vector[row], matrix, size)
        matrix += shape.width


cdef void move_outside(Expansion* outside, const double* coefficients) noexcept nogil:
    """The terms in δ alone."""
    cdef const IndexedTable* table = outside.whole.table
    cdef int size = table.n_coefficients, i
    cdef const double* gradient = outside.sums + SCALAR_SUMS
    for i in range(size):
        outside.step[i] = coefficients[i] - outside.whole.coefficients[i]
    multiply_by_hessian(table, gradient + 3 * size, outside.step, outside.gradient_change)
    outside.bend = 0.5 * dot(outside.step, outside.gradient_change, size)
    outside.log_p = outside.sums[SUM_LOG_P] + dot(gradient, outside.step, size) + outside.bend
    outside.missed = outside.sums[SUM_MISSED] + dot(gradient + size, outside.step, size)


cdef void add_outside(Evaluator* evaluator) noexcept nogil:
    """After a pass, in any mode up to PASS_HESSIAN."""
    cdef Expansion* outside = evaluator.outside
    cdef int size = evaluator.table.n_coefficients, mode = evaluator.job.mode
    cdef const double* centre = outside.sums
    cdef double* sums = evaluator.sums
    cdef double tau = log1p(-evaluator.job.one_minus_t[0]) - outside.log_t, variance = centre[SUM_VARIANCE]
    if mode == PASS_VALUE or evaluator.job.with_value:
        move_outside(outside, evaluator.coefficients)
        sums[SUM_LOG_P] += outside.log_p
        outside.passes_left -= 1
        if outside.passes_left == 0:  # a quadratic need not have a top, so a solver could climb it for ever
            evaluator.job.interruption.stopped = True
    sums[SUM_LOG_REST] = centre[SUM_LOG_REST] - tau * (outside.missed + 0.5 * variance * tau)
    sums[SUM_MISSED], sums[SUM_VARIANCE], sums[SUM_PHI] = outside.missed + variance * tau, variance, centre[SUM_PHI]
    add_scaled(sums + SCALAR_SUMS, 1, centre + SCALAR_SUMS, evaluator.sums_used - SCALAR_SUMS)
    if mode >= PASS_GRADIENT:
        add_scaled(sums + SCALAR_SUMS, 1, outside.gradient_change, size)
        add_scaled(sums + SCALAR_SUMS, tau, centre + SCALAR_SUMS + size, size)


cdef double distance_from_centre(const Expansion* outside) noexcept nogil:
    """The length of the last δ in the coefficients that the rows outside can feel."""
    cdef int size = outside.whole.table.n_coefficients, i
    cdef const double* felt = outside.sums + SCALAR_SUMS + size
    cdef const double* felt_by_all = outside.whole.sums + SCALAR_SUMS + size
    cdef double squares = 0, centre, step
    for i in range(size):
        centre, step = outside.whole.coefficients[i], outside.step[i]
        if fabs(felt[i]) < CANCELLED * fabs(felt_by_all[i]):  # the sub-population's own
            continue
        if fabs(centre) > FAR and step * copysign(1, centre) > -1:  # infinite, and still so
            continue
        squares += step * step
    return sqrt(squares)
