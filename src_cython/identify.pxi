# Can the data tell different N apart at all?

cdef enum:
    GENERIC_POINTS = 4
    RANK_TEST_ROWS = 2000

cdef struct Ridge:
    int count  # directions in which no probability of a seen history changes
    bint moves_population
    double* involved  # [θ]: the most that each coefficient moves along them


cdef int score_rank(Solver* solver, Expansion* expansion) noexcept nogil:
    """The rank of the score products so far, scaled to a unit diagonal by `solver.step`."""
    cdef int size = solver.size, i, j
    cdef double* unit = solver.step
    flush_expansion(expansion)
    cdef double floor = 1e-12 * largest_diagonal(expansion.information, size) + 1e-12
    for i in range(size):
        unit[i] = 1 / sqrt(max(expansion.information[i * size + i], floor))
    for i in range(size):
        for j in range(size):
            solver.system[i * size + j] = expansion.information[i * size + j] * unit[i] * unit[j]
    factor_pivoted(&solver.pivoted, solver.system, 1e-11, solver.watch)
    return solver.pivoted.rank


cdef void add_possible_histories(Solver* solver, Expansion* expansion, Random* random) noexcept nogil:
    """Histories that nobody happened to have count too: all of them where they are few, else a scatter."""
    cdef const Shape* shape = solver.evaluator.shape
    cdef const Rows* rows = rows_of(solver)
    cdef int n_lists = shape.table.n_lists, j, _
    cdef int64_t row = 0, end, pitch = expansion.sample.rows.pitch
    cdef double n_strata = 0, count, density
    cdef uint8_t* caught
    while row < rows.n_rows:
        row, n_strata = end_of_stratum(shape, rows, row, &count), n_strata + 1
    cdef int each = <int>(1 + (RANK_TEST_ROWS + 100 * solver.size) / n_strata)
    row = 0
    while row < rows.n_rows and not given_up(solver):
        end = end_of_stratum(shape, rows, row, &count)
        if count > 0 and ldexp(1, n_lists) <= each:
            add_every_history(expansion, rows, row, 1)
        elif count > 0:
            add_row(expansion, rows, row, 1)
            for _ in range(each):
                caught, density = add_row(expansion, rows, row, 1), uniform(random)
                for j in range(n_lists):
                    caught[j * pitch] = uniform(random) < density
                caught[<int>(n_lists * uniform(random)) * pitch] = 1
        row = end


cdef void generic_point(Solver* solver, Random* random, double* theta) noexcept nogil:
    """Distinct, well-filled classes that are often missed, so that no accident lowers the rank."""
    cdef const Shape* shape = solver.evaluator.shape
    cdef const Table* table = &shape.table
    cdef double* coefficients = solver.evaluator.coefficients
    cdef double level = -log(0.25 * table.n_lists + 0.5), shift
    cdef int i
    for i in range(table.n_coefficients):
        shift = 3.0 * max(table.roles[i].latent_class, 0) / shape.n_latent
        coefficients[i] = 0.6 * (uniform(random) - 0.5)
        if table.roles[i].kind == LEVEL:
            coefficients[i] = level + shift - 0.7 + coefficients[i] * (5 if table.roles[i].list >= 0 else 1)
        elif table.roles[i].kind == SHIFT:
            coefficients[i] += shift
        elif table.roles[i].kind == SPREAD:
            coefficients[i] += 1
        if table.basis != NULL:
            coefficients[i] -= table.offset[i]
    project(table, coefficients, theta)
    set_theta(&solver.evaluator, solver.trial)  # whose coefficients were borrowed


cdef void test_rank(Solver* solver, Ridge* ridge) noexcept nogil:
    """The rank of the conditional information at generic θ.

    At the estimate itself an infinite coefficient would pass for a ridge, and c(m) would hide a real one.
    """
    cdef const Rows* rows = rows_of(solver)
    cdef int size = solver.size, number, i, _
    cdef Random random = random_stream(0, 0)
    cdef int64_t row, stride = 1 + rows.n_rows // (RANK_TEST_ROWS + 20 * size)
    cdef Expansion* expansion
    cdef double* direction = solver.direction
    ridge.count = size + 1
    for _ in range(GENERIC_POINTS):
        generic_point(solver, &random, solver.bookmark)
        expansion = begin_expansion(solver, solver.bookmark, PASS_EMPIRICAL)
        if expansion == NULL:
            return
        for row in range((rows.n_rows + stride - 1) // stride):
            if count_of(rows, row * stride) > 0:
                add_row(expansion, rows, row * stride, 1)
        if score_rank(solver, expansion) < size:
            add_possible_histories(solver, expansion, &random)
            score_rank(solver, expansion)
        if size - solver.pivoted.rank >= ridge.count:
            continue
        ridge.count, ridge.moves_population = size - solver.pivoted.rank, False
        clear(ridge.involved, size)
        for number in range(ridge.count):
            if size > 200 and given_up(solver):
                return
            flat_direction(&solver.pivoted, number, direction)
            for i in range(size):
                direction[i] *= solver.step[i]
            scale(direction, 1 / largest(direction, size), size)
            ridge.moves_population |= fabs(dot(expansion.cross, direction, size)) > 1e-5 * expansion.missed
            for i in range(size):
                ridge.involved[i] = max(ridge.involved[i], fabs(direction[i]))
        if ridge.count == 0 or given_up(solver):
            return


cdef inline bint is_endless(const Solver* solver) noexcept nogil:
    return total_missed(&solver.level) > 1e4 * rows_of(solver).n_units


cdef bint lies_on_ridge(Solver* solver, const double* theta) noexcept nogil:
    """Whether another N fits exactly as well, as when an empty list leaves too few for the model."""
    cdef Target target = solver.target
    cdef bint found = False
    cdef double top, missed
    cdef int side
    solver.target = Target(CONDITIONAL, False, 0, 0, 0)
    if place(solver, theta) and climb(solver, NEWTON, FINAL_TOLERANCE, NEWTON_STEPS, False):
        top, missed = solver.level.value, total_missed(&solver.level)
        solver.target.held = True
        copy(solver.bookmark, solver.theta, solver.size)
        for side in range(0 if is_endless(solver) else 2 if missed > 0.1 else 1):
            solver.target.held_missed = missed / 1.1 if side else 1.1 * missed + 0.1
            if not found and place(solver, solver.bookmark):
                climb(solver, NEWTON, 1e-9, NEWTON_STEPS, False)
                found = fabs(solver.level.value - top) < 1e-7 + 4 * solver.level.noise
    solver.target = target
    return found
