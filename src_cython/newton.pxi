# Trust-region Newton, and Fisher scoring, which is the same climb with another matrix.

cdef enum Method:
    NEWTON, EM, FISHER

cdef enum:
    REUSE_WORK = 30_000  # rows times coefficients from which a Hessian is dear enough to use twice

cdef double FAR = 9  # a coefficient beyond this may be on its way to infinity

cdef struct Step:
    double gain, length  # the gain is the quadratic model's; for a full step, half the Newton decrement
    double negative_curvature  # along `solver.direction`, or 0
    bint cut_short  # by the trust region


cdef Step propose(Solver* solver, double radius) noexcept nogil:
    """Solve (system + λ I) step = gradient, raising λ until the matrix is definite and the step fits."""
    cdef int size = solver.size, row, _
    cdef double* factor = solver.pivoted.factor
    cdef double* work = solver.pivoted.work
    cdef double damping = 1e-14 * largest_diagonal(solver.system, size) + 1e-20
    cdef Step step = Step(NAN, 0, 0, False)
    for _ in range(200):
        row = cholesky(solver.system, damping, factor, size, solver.watch)
        if row < size:
            if solver.watch.stopped or isnan(factor[row * size + row]):
                break
            # The failed pivot is the curvature along this direction, so it bounds the least eigenvalue.
            dependent_direction(factor, size, row, row, solver.direction)
            step.negative_curvature = damping - factor[row * size + row] / dot(
                solver.direction, solver.direction, size
            )
            damping = 2 * step.negative_curvature
            continue
        copy(solver.step, solver.gradient, size)
        solve(factor, size, size, solver.step)
        step.length = norm(solver.step, size)
        if not step.length > 1.2 * radius:
            step.gain = 0.5 * (dot(solver.gradient, solver.step, size) + damping * step.length * step.length)
            break
        copy(work, solver.step, size)  # Newton's method on 1 / length, as in Moré and Sorensen
        solve_lower(factor, size, size, work)
        damping += (step.length / radius - 1) * step.length * step.length / dot(work, work, size)
        step.cut_short = True
    return step


cdef Step leave_saddle(Solver* solver, double curvature, double radius) noexcept nogil:
    cdef double length = radius if dot(solver.gradient, solver.direction, solver.size) >= 0 else -radius
    copy(solver.step, solver.direction, solver.size)
    scale(solver.step, length / norm(solver.direction, solver.size), solver.size)
    return Step(0.5 * curvature * radius * radius, radius, curvature, True)


cdef void stretch_step(Solver* solver, Level* level) noexcept nogil:
    """A coefficient bound for infinity moves by one a step. Doubling the step gets it there sooner."""
    cdef Level further
    cdef double length = 1
    while length < 8:
        try_step(solver, solver.step, 2 * length, &further)
        if not further.value > level.value:
            copy(solver.trial, solver.theta, solver.size)
            add_scaled(solver.trial, length, solver.step, solver.size)
            set_theta(&solver.evaluator, solver.trial)
            return
        level[0], length = further, 2 * length


cdef inline bint hessian_is_dear(const Solver* solver) noexcept nogil:
    return solver.size > 10 and rows_of(solver).n_rows * solver.size > REUSE_WORK


cdef void update_information(Solver* solver, double* gradient_before) noexcept nogil:
    """The BFGS update, by which a reused Hessian learns from the step just taken. Overwrites its argument."""
    cdef int size = solver.size, i
    cdef double* expected = solver.pivoted.work
    add_scaled(gradient_before, -1, solver.gradient, size)
    for i in range(size):
        expected[i] = dot(solver.system + i * size, solver.step, size)
    cdef double seen = dot(gradient_before, solver.step, size), foreseen = dot(expected, solver.step, size)
    if 0 < 0.5 * foreseen < seen < 2 * foreseen:
        add_outer(solver.information, 1 / seen, gradient_before, size)
        add_outer(solver.information, -1 / foreseen, expected, size)


cdef bint newton(Solver* solver, Method method, double tolerance, int most_steps, bint warm) noexcept nogil:
    """Climb until a full Newton step would gain less than `tolerance`; False if that was never reached.

    With `warm`, the solver's information is from a nearby point, and is used for as long as it serves.
    """
    cdef bint reuse = method == NEWTON and hessian_is_dear(solver), keep_hessian
    cdef double radius = 2, last_gain = INFINITY, ratio, noise
    cdef Step step
    cdef Level level
    cdef int n_steps = 0
    tolerance = tolerance_for(solver, tolerance)
    differentiate(solver, not (reuse and warm))
    while not given_up(solver):
        form_system(solver, solver.information)
        step = propose(solver, radius)
        if not solver.exact and (step.cut_short or not step.gain < max(0.1 * last_gain, tolerance)):
            differentiate(solver, True)
            continue
        if step.gain < tolerance and step.negative_curvature > flat_threshold(solver):
            step = leave_saddle(solver, step.negative_curvature, radius)
        elif step.gain >= tolerance and method == FISHER and expected_information(solver):
            form_system(solver, solver.expansion.information)
            step = propose(solver, radius)
            step.gain = max(step.gain, tolerance) if radius > 1e-9 else 0
        if not step.gain >= tolerance:
            return step.gain < tolerance and (radius > 1e-4 or not step.cut_short) and not given_up(solver)
        if n_steps == most_steps:
            break
        n_steps += 1
        solver.iterations += 1
        keep_hessian = reuse and step.length < 0.3 and not step.cut_short
        if step.length < (0.1 if solver.target.held else 1) and not step.cut_short:  # so it is likely to be accepted
            solver.evaluator.alongside = PASS_GRADIENT if keep_hessian else PASS_HESSIAN
        try_step(solver, solver.step, 1, &level)
        noise = 4 * solver.level.noise
        ratio = (level.value - solver.level.value + noise) / (step.gain + noise)
        if ratio < 0.25 and solver.exact:
            radius = 0.3 * step.length
        elif ratio > 0.7 and step.cut_short:
            radius *= 2
        if not ratio > 1e-4:
            last_gain = 0
            continue
        if 1.15 < ratio < 1.4 and step.gain < 0.02 and step.length > 0.4 and solver.exact and not step.cut_short:
            stretch_step(solver, &level)
        accept(solver, &level)
        last_gain = step.gain
        copy(solver.direction, solver.gradient, solver.size)
        differentiate(solver, not (keep_hessian and fabs(ratio - 1) < 0.2))
        if not solver.exact:
            update_information(solver, solver.direction)
    return False


cdef bint leave_false_boundary(Solver* solver) noexcept nogil:
    """Far out the likelihood is flat whichever way it slopes. Move in if it is higher there."""
    cdef int size = solver.size, number, attempt
    cdef double distance
    cdef Level level
    if largest(solver.theta, size) < FAR:
        return False
    form_system(solver, solver.information)
    factor_pivoted(&solver.pivoted, solver.system, 100 * flat_threshold(solver), solver.watch)
    for number in range(size - solver.pivoted.rank):
        if given_up(solver):
            break
        flat_direction(&solver.pivoted, number, solver.direction)
        distance = dot(solver.theta, solver.direction, size) / dot(solver.direction, solver.direction, size)
        for attempt in range(2):
            if fabs(distance) > FAR - 4 * attempt:
                try_step(solver, solver.direction, copysign(FAR - 4 * attempt, distance) - distance, &level)
                if level.value > solver.level.value + 1e-7 + 4 * level.noise:
                    accept(solver, &level)
                    return True
    return False


cdef bint climb(Solver* solver, Method method, double tolerance, int most_steps, bint warm) noexcept nogil:
    """Reach a local maximum, finite or not."""
    cdef int limit = solver.iterations + most_steps
    while newton(solver, method, tolerance, limit - solver.iterations, warm):
        if not leave_false_boundary(solver):
            return True
        warm = False
    return False


cdef bint polish(Solver* solver) noexcept nogil:
    """Take the step that a climb left, and compute exact derivatives there. True if that is the maximum.

    A step that still remains is then so short that it needs no pass over the rows.
    """
    cdef Level level
    cdef Step step
    cdef int attempt
    # The Hessian is then out by about this share, and N by its square.
    cdef double negligible = 2e-4 if rows_of(solver).n_rows > 100_000 else 1e-7, change
    for attempt in range(3):
        form_system(solver, solver.information)
        step = propose(solver, 1)
        if solver.exact and step.length < negligible and step.gain >= 0:
            if not solver.target.held:
                change = dot(solver.cross, solver.step, solver.size)
                solver.level.missed[0] += change * (1 + free_response(&solver.level, 1) * solver.level.slope[0])
            add_scaled(solver.theta, 1, solver.step, solver.size)
            solver.level.value += step.gain
            return True
        if not step.gain > 0 or (attempt > 0 and step.length > 0.1):
            break
        solver.evaluator.alongside = PASS_HESSIAN
        try_step(solver, solver.step, 1, &level)
        if level.value < solver.level.value - level.noise:
            break
        accept(solver, &level)
        differentiate(solver, True)
    if not solver.exact:
        differentiate(solver, True)
    return False
