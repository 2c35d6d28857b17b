# The state of one climb: a point, its derivatives, and all the memory that the methods need.

cdef struct Solver:
    Evaluator evaluator
    Target target
    Watch* watch
    int size, iterations
    bint exact  # `information` was computed at this very θ
    bint inherited  # `information` is a subsample's, near the best peak
    Level level
    double* theta
    double* gradient
    double* cross  # dM/dθ at fixed t, for the free parts and then for the held part
    double* information  # minus the Hessian at fixed t
    double* system  # the same with t and m eliminated
    double* trial
    double* step
    double* direction
    double* bookmark
    Pivoted pivoted  # Newton steps borrow its factor and work space
    Complete* complete  # EM's arrays and Fisher scoring's, made on first use
    Expansion* expansion
    Arena arena


cdef Status open_solver(
    Solver* solver, const Shape* shape, const Rows* rows, const Target* target, int n_threads, Watch* watch
) noexcept nogil:
    """The solver points into itself and at its arguments, so none may move before `close_solver`."""
    cdef Arena* arena = &solver.arena
    cdef size_t size = shape.table.n_free
    memset(solver, 0, sizeof(Solver))
    solver.target, solver.watch, solver.size = target[0], watch, <int>size
    solver.pivoted.size = <int>size
    solver.theta, solver.gradient = take_doubles(arena, size), take_doubles(arena, size)
    solver.trial, solver.step = take_doubles(arena, size), take_doubles(arena, size)
    solver.direction, solver.bookmark = take_doubles(arena, size), take_doubles(arena, size)
    solver.cross = take_doubles(arena, 2 * size)
    solver.pivoted.order, solver.pivoted.work = take_ints(arena, size), take_doubles(arena, size)
    solver.pivoted.factor = take_doubles(arena, size * size)
    solver.information, solver.system = take_doubles(arena, size * size), take_doubles(arena, size * size)
    open_evaluator(&solver.evaluator, arena, shape, rows, n_threads, watch)
    return NO_MEMORY if arena.failed else OK


cdef void close_solver(Solver* solver) noexcept nogil:
    if solver.expansion != NULL:
        release(&solver.expansion.sample.arena)
    solver.expansion = NULL
    release(&solver.arena)


cdef inline Status status_of(const Solver* solver) noexcept nogil:
    return NO_MEMORY if solver.arena.failed else INTERRUPTED if solver.watch.stopped else OK


cdef inline bint given_up(Solver* solver) noexcept nogil:
    return solver.arena.failed or watch_stopped(solver.watch)


cdef inline const Rows* rows_of(const Solver* solver) noexcept nogil:
    return solver.evaluator.job.rows


cdef inline double tolerance_for(const Solver* solver, double wanted) noexcept nogil:
    return wanted + 1e-15 * rows_of(solver).n_units


cdef inline double flat_threshold(const Solver* solver) noexcept nogil:
    """Information below which a direction counts as flat: a standard error of about a thousand logits."""
    return 1e-6 + 1e-13 * rows_of(solver).n_units


cdef bint place(Solver* solver, const double* theta) noexcept nogil:
    """Start afresh at θ, so that nothing depends on what the solver did before. False if θ is impossible."""
    copy(solver.theta, theta, solver.size)
    solver.level.log_t[0] = solver.level.log_t[1] = 0
    solver.exact = False
    copy(solver.trial, solver.theta, solver.size)
    evaluate(&solver.evaluator, &solver.target, solver.theta, &solver.level)
    return solver.level.value > -INFINITY


cdef void try_step(Solver* solver, const double* step, double length, Level* level) noexcept nogil:
    """Evaluate θ + length * step, as `solver.trial`."""
    cdef int size = solver.size, part = held_part(&solver.evaluator)
    copy(solver.trial, solver.theta, size)
    add_scaled(solver.trial, length, step, size)
    level[0] = solver.level
    if solver.target.held and level.slope[part] > 0:
        level.log_t[part] -= length * dot(solver.cross + size, step, size) / level.slope[part]
    evaluate(&solver.evaluator, &solver.target, solver.trial, level)


cdef inline void accept(Solver* solver, const Level* level) noexcept nogil:
    copy(solver.theta, solver.trial, solver.size)
    solver.level = level[0]
    solver.exact = False


cdef void aim_evaluator(Solver* solver) noexcept nogil:
    """Point the evaluator at the solver's θ and t. It keeps its probabilities if it was there already."""
    cdef Evaluator* evaluator = &solver.evaluator
    cdef int part
    if memcmp(solver.theta, solver.trial, solver.size * sizeof(double)) != 0:
        set_theta(evaluator, solver.theta)
        copy(solver.trial, solver.theta, solver.size)
    for part in range(held_part(evaluator) + 1):
        set_log_t(evaluator, part, solver.level.log_t[part])


cdef bint came_with_value(const Solver* solver, int mode) noexcept nogil:
    """Whether the value pass brought these derivatives, at a t so near the final one that they can be mended."""
    cdef const Evaluator* evaluator = &solver.evaluator
    cdef const Level* level = &solver.level
    cdef double gap
    cdef int part
    for part in range(held_part(evaluator) + 1):
        gap = fabs(level.log_t[part] - evaluator.ready_log_t[part])
        if level.log_t[part] != evaluator.ready_log_t[part] and not gap * level.slope[part] < 1e-4 * level.missed[part]:
            return False
    return evaluator.ready >= mode


cdef void differentiate(Solver* solver, bint with_information) noexcept nogil:
    cdef Evaluator* evaluator = &solver.evaluator
    cdef int size = solver.size, part, mode = PASS_HESSIAN if with_information else PASS_GRADIENT
    cdef int n_free = n_free_parts(evaluator, &solver.target)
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
            solver.level.slope[part] = (
                evaluator.ready_slope[part] if ready else evaluator.sums[part * PART_SUMS + SUM_SLOPE]
            )
        read_information(evaluator, solver.information)
        read_vector(evaluator, CROSS, solver.cross)
        read_vector(evaluator, CROSS_INSIDE if held_part(evaluator) else CROSS, solver.cross + size)
        if solver.target.held:
            add_scaled(solver.cross, -1, solver.cross + size, size)
    for part in range(min(n_free, 1) + solver.target.held if ready else 0):
        if solver.level.log_t[part] != evaluator.ready_log_t[part]:
            add_scaled(
                solver.gradient, solver.level.log_t[part] - evaluator.ready_log_t[part],
                solver.cross + (size if part == n_free else 0), size,
            )


cdef void form_system(Solver* solver, const double* information) noexcept nogil:
    """Eliminate t and m by Schur complements. An estimate of the information ignores the size term's bend."""
    cdef int size = solver.size, part = held_part(&solver.evaluator)
    cdef double response = free_response(&solver.level, n_free_parts(&solver.evaluator, &solver.target))
    copy(solver.system, information, size * size)
    if response < 0 or (response > 0 and information == solver.information):
        add_outer(solver.system, -response, solver.cross, size)
    if solver.target.held and solver.level.slope[part] > 0:
        add_outer(solver.system, 1 / solver.level.slope[part], solver.cross + size, size)
