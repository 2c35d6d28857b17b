# A point of θ with its derivatives, and the moves from it that every method makes.

from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memset

from .constants cimport MENDABLE
from .em cimport evaluate
from .gaps cimport restart_shares
from .kernel cimport PART_SUMS, PASS_GRADIENT, PASS_HESSIAN, SUM_VARIANCE, Interruption, Rows
from .likelihood cimport CLASS_CONDITIONAL, CROSS_DERIVATIVE, CROSS_DERIVATIVE_INSIDE, GRADIENT, Evaluator, Objective
from .likelihood cimport Point, Vector, choose_objective, free_response, last_part, n_free_parts, open_evaluator
from .likelihood cimport read_information, read_vector, run_pass, set_log_t, set_theta
from .linalg cimport add_rank_one, add_scaled, cells_in, dot, factor_pivoted, forget_rank_ones, open_factor
from .support cimport NO_MEMORY, OK, Arena, Status, copy, release, take_doubles
from .table cimport IndexedTable, shape_in_theta


cdef Status open_solver_for(
    Solver* solver, const IndexedTable* table, const Rows* rows, const Objective* objective, int n_threads,
    Interruption* interruption,
) noexcept nogil:
    """The solver points into itself and at its arguments, so none may move before `close_solver`."""
    cdef Arena* arena = &solver.arena
    cdef size_t size = table.n_free
    memset(solver, 0, sizeof(Solver))
    solver.table, solver.rows, solver.size = table, rows, table.n_free
    solver.objective, solver.interruption = objective[0], interruption
    solver.theta, solver.gradient = take_doubles(arena, size), take_doubles(arena, size)
    solver.trial, solver.step = take_doubles(arena, size), take_doubles(arena, size)
    solver.direction, solver.tangent = take_doubles(arena, size), take_doubles(arena, size)
    solver.cross_derivative, solver.held_derivative = take_doubles(arena, size), take_doubles(arena, size)
    solver.shape = shape_in_theta(table)
    solver.information = take_doubles(arena, cells_in(&solver.shape))
    solver.system = take_doubles(arena, cells_in(&solver.shape))
    open_factor(&solver.pivoted, arena, &solver.shape)
    open_evaluator(&solver.evaluator, arena, table, rows, n_threads, interruption)
    solver.evaluator.job.by_class = objective.likelihood == CLASS_CONDITIONAL
    return NO_MEMORY if arena.failed else OK


cdef Status open_solver(
    Solver* solver, const IndexedTable* table, const Rows* rows, const Options* options, Interruption* interruption
) noexcept nogil:
    """The same, for the objective that the options ask for on these rows."""
    cdef Objective objective
    cdef Status status = choose_objective(
        &objective, options.likelihood, options.fixed_N, options.penalised, rows, table.spec.n_lists
    )
    cdef Status opened = open_solver_for(solver, table, rows, &objective, options.n_threads, interruption)
    return opened if status == OK else status


cdef void close_solver(Solver* solver) noexcept nogil:
    if solver.products != NULL:
        release(&solver.products.batch.arena)
    if solver.one_level != NULL:
        close_solver(&solver.one_level.solver)
    solver.products, solver.one_level = NULL, NULL
    release(&solver.arena)


cdef bint move_to(Solver* solver, const double* theta) noexcept nogil:
    """Start afresh at θ, so that nothing depends on what the solver did before. False if θ is impossible."""
    copy(solver.theta, theta, solver.size)
    solver.point.log_t[0] = solver.point.log_t[1] = 0
    solver.exact = False
    if solver.evaluator.filling != NULL:
        restart_shares(solver.evaluator.filling)
    copy(solver.trial, solver.theta, solver.size)
    evaluate(&solver.evaluator, &solver.objective, solver.theta, &solver.point)
    return solver.point.loglik > -INFINITY


cdef void try_step(Solver* solver, const double* step, double length, Point* point) noexcept nogil:
    """Evaluate θ + length * step, as `solver.trial`."""
    cdef int size = solver.size, part = last_part(&solver.evaluator)
    copy(solver.trial, solver.theta, size)
    add_scaled(solver.trial, length, step, size)
    point[0] = solver.point
    if solver.objective.held and point.variance[part] > 0:
        point.log_t[part] -= length * dot(solver.held_derivative, step, size) / point.variance[part]
    evaluate(&solver.evaluator, &solver.objective, solver.trial, point)


cdef void aim_evaluator(Solver* solver) noexcept nogil:
    """Point the evaluator at the solver's θ and t. It keeps its probabilities if it was there already."""
    cdef Evaluator* evaluator = &solver.evaluator
    cdef int part
    if memcmp(solver.theta, solver.trial, solver.size * sizeof(double)) != 0:
        set_theta(evaluator, solver.theta)
        copy(solver.trial, solver.theta, solver.size)
    for part in range(last_part(evaluator) + 1):
        set_log_t(evaluator, part, solver.point.log_t[part])


cdef bint came_with_value(const Solver* solver, int mode) noexcept nogil:
    """Whether the value pass brought these derivatives, at a t so near the final one that they can be mended."""
    cdef const Evaluator* evaluator = &solver.evaluator
    cdef const Point* point = &solver.point
    cdef double gap
    cdef int part
    for part in range(last_part(evaluator) + 1):
        gap = fabs(point.log_t[part] - evaluator.ready_log_t[part])
        if point.log_t[part] != evaluator.ready_log_t[part]:
            if not gap * point.variance[part] < MENDABLE * point.missed[part]:
                return False
    return evaluator.ready >= mode


cdef void differentiate(Solver* solver, bint with_information) noexcept nogil:
    cdef Evaluator* evaluator = &solver.evaluator
    cdef int size = solver.size, part, mode = PASS_HESSIAN if with_information else PASS_GRADIENT
    cdef int n_parts = n_free_parts(evaluator, &solver.objective)
    cdef Vector which
    aim_evaluator(solver)
    cdef bint ready = came_with_value(solver, mode)
    if ready:
        mode = evaluator.ready
    else:
        run_pass(evaluator, mode)
    read_vector(evaluator, GRADIENT, solver.gradient)
    if mode == PASS_HESSIAN:
        solver.exact = True
        for part in range(2):
            solver.point.variance[part] = (
                evaluator.ready_variance[part] if ready else evaluator.sums[part * PART_SUMS + SUM_VARIANCE]
            )
        read_information(evaluator, solver.information)
        read_vector(evaluator, CROSS_DERIVATIVE, solver.cross_derivative)
        which = CROSS_DERIVATIVE_INSIDE if last_part(evaluator) else CROSS_DERIVATIVE
        read_vector(evaluator, which, solver.held_derivative)
        if solver.objective.held:
            add_scaled(solver.cross_derivative, -1, solver.held_derivative, size)
    for part in range(min(n_parts, 1) + solver.objective.held if ready else 0):
        if solver.point.log_t[part] != evaluator.ready_log_t[part]:
            add_scaled(
                solver.gradient, solver.point.log_t[part] - evaluator.ready_log_t[part],
                solver.held_derivative if part == n_parts else solver.cross_derivative, size,
            )


cdef void form_system(Solver* solver, const double* information) noexcept nogil:
    """Eliminate t and m by Schur complements. An estimate of the information ignores the size term's curvature."""
    cdef int part = last_part(&solver.evaluator)
    cdef double response = free_response(&solver.point, n_free_parts(&solver.evaluator, &solver.objective))
    copy(solver.system, information, cells_in(&solver.shape))
    forget_rank_ones(&solver.pivoted)
    if response < 0 or (response > 0 and information == solver.information):
        add_rank_one(&solver.pivoted, solver.system, -response, solver.cross_derivative)
    if solver.objective.held and solver.point.variance[part] > 0:
        add_rank_one(&solver.pivoted, solver.system, 1 / solver.point.variance[part], solver.held_derivative)


cdef int factor_system(Solver* solver, double threshold) noexcept nogil:
    """Factor the observed information into `solver.pivoted`. Returns the number of flat directions."""
    form_system(solver, solver.information)
    factor_pivoted(&solver.pivoted, solver.system, threshold, solver.interruption)
    return solver.size - solver.pivoted.rank
