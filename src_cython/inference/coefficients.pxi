# The estimate and the likelihood in the users' coefficients, on the covariates' own scale.

from libc.math cimport NAN, fabs

from .constants cimport FAR
from .kernel cimport PASS_GRADIENT, PASS_HESSIAN, PASS_VALUE, Interruption, Rows
from .likelihood cimport UNCONDITIONAL, Objective, total_missed
from .linalg cimport add_scaled, dot, largest, transpose, write_square
from .solver cimport Options, Solver, close_solver, differentiate, form_system, move_to, open_solver, status_of
from .support cimport NO_MEMORY, OK, Arena, Status, clear, copy, release, take_doubles
from .table cimport IndexedTable, map_to_users, scale_coefficients, unscale_derivatives


cdef Note note_on(const Estimate* estimate, const double* gradient, double value) noexcept nogil:
    cdef double unit = largest(gradient, estimate.size)  # the most that one logit of θ moves the coefficient
    if unit == 0:
        return FIXED
    if fabs(value) > FAR * unit and moves_where_flat(estimate, gradient):
        return INFINITE
    return NO_NOTE if is_determined(estimate, gradient) else UNDETERMINED


cdef Status report_coefficients(
    const IndexedTable* table, const Estimate* estimate, double* values, double* covariance, int* notes
) noexcept nogil:
    """The covariance is NaN in the row and column of a coefficient that is infinite or undetermined.

    An infinite one keeps the large value at which the likelihood stopped changing.
    """
    cdef Arena arena = Arena(NULL, NULL, 0, False)
    cdef int size = table.n_coefficients, n_free = table.n_free, i, j
    cdef double* to_users = take_doubles(&arena, <size_t>size * n_free)
    cdef double* half = take_doubles(&arena, <size_t>size * n_free)  # to_users times the covariance of θ
    cdef double* work = take_doubles(&arena, size)
    if arena.failed:
        release(&arena)
        return NO_MEMORY
    map_to_users(table, to_users, values, work)
    for i in range(size):
        values[i] += dot(to_users + i * n_free, estimate.theta, n_free)
        notes[i] = note_on(estimate, to_users + i * n_free, values[i])
        for j in range(n_free):
            if to_users[i * n_free + j] != 0:
                add_scaled(half + i * n_free, to_users[i * n_free + j], estimate.covariance + j * n_free, n_free)
    clear(covariance, size * size)
    for j in range(n_free):
        for i in range(size):
            work[i] = half[i * n_free + j]
        for i in range(size):
            if to_users[i * n_free + j] != 0:
                add_scaled(covariance + i * size, to_users[i * n_free + j], work, size)
    for i in range(size):
        for j in range(size if notes[i] in (INFINITE, UNDETERMINED) else 0):
            covariance[i * size + j] = covariance[j * size + i] = NAN
    release(&arena)
    return OK


cdef void write_evaluation(Solver* solver, const double* theta, Evaluation* out) noexcept nogil:
    cdef const Objective* objective = &solver.objective
    cdef int size = solver.size, i
    cdef int mode = PASS_HESSIAN if out.hessian != NULL else PASS_GRADIENT if out.gradient != NULL else PASS_VALUE
    if objective.likelihood != UNCONDITIONAL and not (objective.held or objective.penalty):  # t = 1 is known
        solver.evaluator.alongside = mode
    cdef bint possible = move_to(solver, theta)
    if possible and mode != PASS_VALUE:
        differentiate(solver, mode == PASS_HESSIAN)
    out.loglik, out.missed = solver.point.loglik, total_missed(&solver.point) if possible else NAN
    for i in range(0 if out.gradient == NULL else size):
        out.gradient[i] = solver.gradient[i] if possible else NAN
    if possible and mode == PASS_HESSIAN:
        form_system(solver, solver.information)
        write_square(&solver.shape, &solver.pivoted, solver.system, out.hessian)
    for i in range(0 if out.hessian == NULL else size * size):
        out.hessian[i] = -out.hessian[i] if possible else NAN


cdef Status evaluate_model(
    const IndexedTable* table, const Rows* rows, const Options* options, bint on_users_scale,
    Interruption* interruption, Evaluation* out,
) noexcept nogil:
    """The log-likelihood at `options.start`. Where it underflows it is -inf, and the rest NaN.

    On the users' scale that point has every coefficient, and each varies on its own whatever the constraints.
    """
    cdef IndexedTable own = table[0]
    cdef Solver solver
    cdef int i, _
    if on_users_scale:
        own.basis, own.n_free = NULL, own.n_coefficients
    cdef Status status = open_solver(&solver, &own, rows, options, interruption)
    if status == OK:
        copy(solver.step, options.start, own.n_free)
        if on_users_scale:
            scale_coefficients(table, solver.step)
        write_evaluation(&solver, solver.step, out)
        status = status_of(&solver)
    close_solver(&solver)
    if on_users_scale and out.gradient != NULL:
        unscale_derivatives(table, out.gradient)
    for _ in range(2 if on_users_scale and out.hessian != NULL else 0):
        for i in range(own.n_free):
            unscale_derivatives(table, out.hessian + i * own.n_free)
        transpose(out.hessian, own.n_free)
    return status
