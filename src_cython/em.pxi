# EM. An iteration splits the counts among the classes, takes a Newton step for each class, and ends with the
# τ fixed point and the N update (`update_shares`, `update_population`), which `evaluate` runs to convergence.

cdef struct Complete:
    Exports exports  # the split overwrites the posteriors and class_missed with the seen and missed counts
    int n_blocks
    int* first  # [block], into order
    int* order
    double* trace  # may be NULL: the log-likelihood before each iteration, and after the last
    int trace_size


cdef void find_blocks(Complete* complete, const Shape* shape, Arena* arena) noexcept nogil:
    """Coefficients that the complete likelihood ties together: the weights, and classes that share one."""
    cdef const Model* model = &shape.model
    cdef int size = shape.table.n_free, h, i, part, coefficient
    cdef int[2] anchor = [-1, -1]
    cdef int* parent = take_ints(arena, size)
    cdef int* keys = take_ints(arena, size)
    complete.first, complete.order = take_ints(arena, size + 2), take_ints(arena, size)
    complete.n_blocks = size
    if arena.failed:
        return
    if shape.table.basis == NULL:
        for i in range(size):
            parent[i] = i
        for h in range(model.n_classes):
            anchor[1] = -1
            for i in range(model.first_local[h], model.first_local[h + 1]):
                coefficient = model.local_coefficient[i]
                part = i >= model.first_local[h] + model.n_weight_locals[h]
                if anchor[part] < 0:
                    anchor[part] = coefficient
                parent[root_of(parent, coefficient)] = root_of(parent, anchor[part])
        for i in range(size):
            keys[i] = root_of(parent, i)
    sort_by_key(keys, size, size, complete.first, complete.order)


cdef bint open_complete(Solver* solver) noexcept nogil:
    cdef Arena* arena = &solver.arena
    cdef size_t cells = rows_of(solver).pitch * solver.evaluator.model.n_classes
    cdef Complete* complete = solver.complete
    if complete == NULL:
        complete = solver.complete = <Complete*>take(arena, 1, sizeof(Complete))
        if complete == NULL:
            return False
        complete.exports.posterior = take_doubles(arena, cells)
        complete.exports.class_missed = take_doubles(arena, cells)
        if solver.target.likelihood == CLASS_CONDITIONAL:
            complete.exports.class_seen = take_doubles(arena, cells)
        else:
            complete.exports.prior = take_doubles(arena, cells)
        find_blocks(complete, solver.evaluator.shape, arena)
    return not arena.failed


cdef void split_counts(Solver* solver) noexcept nogil:
    """The E-step: each row's seen units by their posteriors, and its missed ones by π q(0) / φ."""
    cdef Pass* job = &solver.evaluator.job
    cdef const Rows* rows = job.rows
    cdef const Exports* exports = &solver.complete.exports
    cdef double* seen = exports.posterior
    cdef double* missed = exports.class_missed
    cdef double t = job.t[0], one_minus_t = job.one_minus_t[0], count
    cdef int64_t row, at
    cdef int h
    for h in range(job.model.n_classes):
        at = h * rows.pitch
        for row in range(rows.n_rows):
            count = count_of(rows, row)
            seen[at + row] *= count
            if job.by_class:
                missed[at + row] *= seen[at + row] / exports.class_seen[at + row]
            elif count > 0:
                missed[at + row] *= count * t * exports.prior[at + row] / (job.seen[row] + one_minus_t * job.phi[row])
            else:
                missed[at + row] = 0
        for row in range(rows.n_rows, rows.pitch):
            seen[at + row] = missed[at + row] = 0
    job.seen_counts, job.missed_counts = seen, missed


cdef void step_classes(Solver* solver) noexcept nogil:
    """The M-step: one Newton step on the complete likelihood for each block, left in `solver.step`."""
    cdef const Complete* complete = solver.complete
    cdef int block, size, i, j
    cdef const int* members
    cdef double* step = solver.direction
    cdef double damping
    run_pass(&solver.evaluator, PASS_COMPLETE)
    read_vector(&solver.evaluator, GRADIENT, solver.gradient)
    read_information(&solver.evaluator, solver.information)
    for block in range(complete.n_blocks):
        members, size = complete.order + complete.first[block], complete.first[block + 1] - complete.first[block]
        for i in range(size):
            step[i] = solver.gradient[members[i]]
            for j in range(size):
                solver.system[i * size + j] = solver.information[members[i] * solver.size + members[j]]
        damping = 1e-12 * largest_diagonal(solver.system, size) + 1e-20
        if cholesky(solver.system, damping, solver.pivoted.factor, size, solver.watch) == size:
            solve(solver.pivoted.factor, size, size, step)
        for i in range(size):  # a logit's quadratic model is no guide over more than a few units
            solver.step[members[i]] = step[i] * 3 / max(3, largest(step, size))


cdef bint em_iteration(Solver* solver) noexcept nogil:
    """False if no step was found that keeps the likelihood up."""
    cdef Level level
    cdef int halvings
    aim_evaluator(solver)
    split_counts(solver)
    step_classes(solver)
    for halvings in range(30):
        try_step(solver, solver.step, ldexp(1, -halvings), &level)
        if level.value >= solver.level.value - level.noise:
            accept(solver, &level)
            solver.iterations += 1
            return True
        if given_up(solver):
            break
    return False


cdef bint at_maximum(Solver* solver, double tolerance) noexcept nogil:
    differentiate(solver, True)
    form_system(solver, solver.information)
    cdef Step step = propose(solver, 2)
    return step.gain < tolerance_for(solver, tolerance) and step.negative_curvature < flat_threshold(solver)


cdef bint em(Solver* solver, double tolerance, int most_steps) noexcept nogil:
    """EM's own gains say little about the distance left, so it stops on the Newton decrement.

    With a tolerance of zero it just takes `most_steps` iterations.
    """
    cdef Pass* job = &solver.evaluator.job
    cdef bint converged = False, moved
    cdef double before
    cdef int n_steps = 0
    if not open_complete(solver):
        return False
    cdef Complete* complete = solver.complete
    job.exports = complete.exports
    clear(solver.cross, 2 * solver.size)
    place(solver, solver.theta)
    while not given_up(solver):
        before = solver.level.value
        if n_steps < complete.trace_size:
            complete.trace[n_steps] = before
        if converged or n_steps == most_steps:
            break
        moved = em_iteration(solver)
        n_steps += 1
        if tolerance > 0 and (not moved or (n_steps % 8 == 0 and solver.level.value - before < 10 * tolerance
                                            + 4 * solver.level.noise)):
            converged = at_maximum(solver, tolerance)
        if not moved:
            break
    memset(&job.exports, 0, sizeof(Exports))
    return converged
