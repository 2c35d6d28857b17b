# Starting values.

cdef struct Starter:
    const Shape* shape
    uint64_t seed
    double levels[MOST_LISTS + 1]  # the mean logit, then each list's


cdef void open_starter(Starter* starter, const Shape* shape, const Rows* rows, uint64_t seed) noexcept nogil:
    """Take the logits of independent lists without classes, where 1 - n / N = Π (1 - n_j / N)."""
    cdef int n_lists = shape.table.n_lists, j, _
    cdef double* caught = starter.levels + 1
    cdef double n = rows.n_units, low = n, high = 50 * n, N = n, missed
    cdef int64_t row
    starter.shape, starter.seed = shape, seed
    for j in range(n_lists):
        caught[j] = 0
        for row in range(rows.n_rows):
            caught[j] += count_of(rows, row) * rows.histories[j * rows.pitch + row]
    for _ in range(12):
        N, missed = sqrt(low * high), 1
        for j in range(n_lists):
            missed *= 1 - caught[j] / N
        low, high = (N, high) if N * (1 - missed) < n else (low, N)
    starter.levels[0] = 0
    for j in range(n_lists):
        caught[j] = log((caught[j] + 0.5) / (N - caught[j] + 0.5))
        starter.levels[0] += caught[j] / n_lists


cdef double class_shift(const Starter* starter, uint64_t number, int latent_class, double spread) noexcept nogil:
    cdef int n_latent = starter.shape.n_latent
    cdef Random random = random_stream(starter.seed ^ <uint64_t>(latent_class + 1) << 40, number)
    if n_latent == 1 or latent_class < 0:
        return 0
    if number == 0:
        return (latent_class + 1 - 0.5 * n_latent) * min(1, 8.0 / n_latent)
    return spread * normal(&random)


cdef void draw_start(
    const Starter* starter, uint64_t number, double spread, double* coefficients, double* theta
) noexcept nogil:
    """Start 0 is LCCR's: the one-class logits plus h - H/2. The others scatter by about `spread` logits."""
    cdef const Table* table = &starter.shape.table
    cdef Random random = random_stream(starter.seed, number)
    cdef const Role* role
    cdef double value, noise
    cdef int i
    for i in range(table.n_coefficients):
        role = table.roles + i
        noise = spread * normal(&random) if number else 0
        if role.kind == LEVEL:
            value = starter.levels[role.list + 1] + class_shift(starter, number, role.latent_class, spread)
            value += noise if role.latent_class >= 0 and role.list >= 0 else 0.2 * noise
        elif role.kind == SHIFT:
            value = class_shift(starter, number, role.latent_class, spread) - class_shift(starter, number, 0, spread)
        elif role.kind == WEIGHT:
            value = noise
        elif role.kind == SPREAD:
            value = exp(0.3 * noise)
        else:
            value = (0.5 if role.latent_class >= 0 else 0.15) * noise
        coefficients[i] = value - (table.offset[i] if table.basis != NULL else 0)
    project(table, coefficients, theta)


cdef bint place_at_start(Solver* solver, const Starter* starter, uint64_t number) noexcept nogil:
    """Narrow starts find the broad maxima, and wide ones those with a small or extreme class."""
    cdef double[3] spreads = [2, 1, 3.5]
    # Over many lists small differences add up, and a wide start would leave a class empty.
    cdef double spread = spreads[number % 3] * min(1, sqrt(7.0 / starter.shape.table.n_lists))
    draw_start(starter, number, spread, solver.evaluator.coefficients, solver.theta)
    return place(solver, solver.theta)


cdef bint place_at_variant(Solver* solver, const Starter* starter, uint64_t number, const double* best) noexcept nogil:
    """The best point so far, with one class made anew as a small and extreme one: each class in turn, each way."""
    cdef const Table* table = &starter.shape.table
    cdef Random random = random_stream(~starter.seed, number)
    cdef double* coefficients = solver.evaluator.coefficients
    cdef int n_latent = starter.shape.n_latent, turn = <int>(number // 2 % (2 * n_latent)), chosen = turn // 2, i
    cdef double shift = (1 + 3 * uniform(&random)) * (1 if turn % 2 else -1), drop = 2.5 + 3.5 * uniform(&random)
    cdef const Role* role
    expand_theta(table, best, coefficients)
    for i in range(table.n_coefficients):
        role = table.roles + i
        if role.kind == WEIGHT and chosen == 0:  # the first class is the reference
            coefficients[i] = max(coefficients[i], 0) + drop
        elif role.kind == SHIFT and chosen == 0:
            coefficients[i] -= 2 * shift
        elif role.kind == LEVEL and chosen == 0 and role.latent_class < 0:
            coefficients[i] += 2 * shift
        elif role.latent_class == chosen:
            if role.kind == WEIGHT:
                coefficients[i] = -drop
            elif role.kind == SHIFT:
                coefficients[i] = 2 * shift
            elif role.kind == LEVEL and role.list >= 0:
                coefficients[i] = 0.5 * shift + 3 * normal(&random)
            else:
                coefficients[i] = 2 * shift if role.kind == LEVEL else normal(&random)
        coefficients[i] = max(-FAR, min(coefficients[i], FAR)) - (table.offset[i] if table.basis != NULL else 0)
    project(table, coefficients, solver.theta)
    return place(solver, solver.theta)
