# Can the data tell different N apart at all? `is_unidentified`, at the end, is the rule, and the rest its tests.

from libc.math cimport copysign, fabs, ldexp, log, sqrt
from libc.stdint cimport int64_t, uint8_t

from .constants cimport DRIFT, EXACTLY_LEVEL, FINAL_TOLERANCE, GENERIC_POINTS, LONG_SYSTEM, MAX_NEWTON_STEPS
from .constants cimport PRODUCT_NOISE, RANK_TEST_ROWS, RANK_TOLERANCE, RIDGE_DRIFT, RIDGE_STRIDE, ROWS_PER_SLOT
from .constants cimport VANISHED_SCORE
from .kernel cimport CAUGHT, PASS_EMPIRICAL, Rows
from .likelihood cimport CLASS_CONDITIONAL, CONDITIONAL, Objective, end_of_level, set_theta, stands_for_infinity
from .likelihood cimport total_missed
from .linalg cimport Shape, cells_in, dot, factor_pivoted, flat_direction, forget_rank_ones, largest, largest_diagonal
from .linalg cimport member_of, norm, own_column, scale_both_sides, solve_pivoted
from .newton cimport maximise
from .rows cimport count_of, count_strata, end_of_stratum, is_absent
from .solver cimport NEWTON, ScoreProducts, Solver, begin_products, flush_products, given_up, move_to
from .solver cimport queue_every_history, queue_row
from .support cimport Random, clear, copy, random_stream, take_doubles, uniform
from .table cimport BEHAVIOUR, INTERACTION, MAIN, SHARED, SHIFT, SPREAD, IndexedTable, Label, is_coded, nearest_theta


cdef int score_rank(Solver* solver, ScoreProducts* products) noexcept nogil:
    """The rank of the score products so far, scaled to a unit diagonal by `solver.step`."""
    cdef const Shape* shape = &solver.shape
    cdef int row
    cdef double* unit = solver.step
    flush_products(products)
    cdef double least = VANISHED_SCORE * (largest_diagonal(shape, products.information) + 1)
    copy(solver.system, products.information, cells_in(shape))
    for row in range(shape.size):
        unit[member_of(shape, row)] = 1 / sqrt(max(solver.system[row * shape.width + own_column(shape, row)], least))
    forget_rank_ones(&solver.pivoted)
    scale_both_sides(shape, &solver.pivoted, solver.system, unit)
    factor_pivoted(&solver.pivoted, solver.system, RANK_TOLERANCE, solver.interruption)
    return solver.pivoted.rank


cdef void queue_random_history(ScoreProducts* products, const Rows* rows, int64_t row, Random* random) noexcept nogil:
    cdef int n_lists = products.evaluator.model.n_lists, j
    cdef int64_t pitch = products.batch.rows.pitch
    cdef uint8_t* caught = queue_row(products, rows, row, 1)
    cdef double density = uniform(random)
    for j in range(n_lists):
        if not is_absent(rows, j, row):
            caught[j * pitch] = uniform(random) < density
    j = <int>(n_lists * uniform(random))
    while is_absent(rows, j, row):  # a row with units has some list that operated
        j = (j + 1) % n_lists
    caught[j * pitch] = CAUGHT


cdef void add_every_level(Solver* solver, ScoreProducts* products, Random* random) noexcept nogil:
    """A sample of the rows misses the rare levels of a coded factor, and a level may have too few histories."""
    cdef const Rows* rows = solver.rows
    cdef int each = ROWS_PER_SLOT * (solver.table.levels.n_slots + 1), number
    cdef int64_t first = 0, end, row
    while first < rows.n_rows and not given_up(solver):
        end = end_of_level(solver.table, rows, first, rows.n_rows)
        for number in range(each):
            row = first + (end - first) * number // each
            while count_of(rows, row) == 0 and row + 1 < end:
                row += 1
            if count_of(rows, row) > 0:
                queue_random_history(products, rows, row, random)
        first = end


cdef void add_possible_histories(Solver* solver, ScoreProducts* products, Random* random) noexcept nogil:
    """Histories that nobody happened to have count too: all of them where they are few, else a scatter."""
    cdef const Rows* rows = solver.rows
    cdef int n_lists = solver.table.spec.n_lists, _
    cdef int each = <int>(1 + (RANK_TEST_ROWS + 100 * solver.size) / count_strata(solver.table, rows))
    cdef int64_t row = 0, end
    cdef double count
    while row < rows.n_rows and not given_up(solver):
        end = end_of_stratum(solver.table, rows, row, &count)
        if count > 0 and ldexp(1, n_lists) <= each:
            queue_every_history(products, rows, row, 1)
        elif count > 0:
            queue_row(products, rows, row, 1)
            for _ in range(each):
                queue_random_history(products, rows, row, random)
        row = end


cdef void generic_point(Solver* solver, Random* random, double* theta) noexcept nogil:
    """Distinct, well-filled classes that are often missed, so that no accident lowers the rank."""
    cdef const IndexedTable* table = solver.table
    cdef double* b = solver.evaluator.coefficients
    cdef double logit = -log(0.25 * table.spec.n_lists + 0.5), shift
    cdef const Label* label
    cdef int i
    for i in range(table.n_coefficients):
        label = table.labels + i
        shift = 3.0 * max(label.latent_class, 0) / table.spec.n_classes
        b[i] = 0.6 * (uniform(random) - 0.5)
        if label.block == MAIN:
            b[i] = logit + shift - 0.7 + b[i] * (1 if label.predictor == SHARED else 5)
        elif label.block == SHIFT:
            b[i] += shift
        elif label.block == SPREAD:
            b[i] += 1
        elif label.block in (BEHAVIOUR, INTERACTION):  # near zero, a ridge would hardly move N
            b[i] += copysign(0.8, b[i])
    nearest_theta(table, b, theta)
    set_theta(&solver.evaluator, solver.trial)  # whose coefficients were borrowed


cdef double drift_noise(Solver* solver, const ScoreProducts* products) noexcept nogil:
    """How far rounding can seem to move m along a scaled flat direction of length 1."""
    cdef int i
    for i in range(solver.size):
        solver.direction[i] = products.cross_derivative[i] * solver.step[i]
    solve_pivoted(&solver.pivoted, solver.direction)
    return PRODUCT_NOISE * norm(solver.direction, solver.size)


cdef void describe_ridge(Solver* solver, const ScoreProducts* products, Ridge* ridge) noexcept nogil:
    """Add what one generic point shows of the flat directions."""
    cdef int size = solver.size, number, i
    cdef double* direction = solver.direction
    cdef double noise = drift_noise(solver, products), length, longest
    for number in range(ridge.count):
        if size > LONG_SYSTEM and given_up(solver):
            return
        flat_direction(&solver.pivoted, number, direction)
        length = norm(direction, size)
        for i in range(size):
            direction[i] *= solver.step[i]
        longest = largest(direction, size)
        ridge.moves_population |= (
            fabs(dot(products.cross_derivative, direction, size))
            > RIDGE_DRIFT * products.missed * longest + noise * length
        )
        for i in range(size):
            ridge.involved[i] = max(ridge.involved[i], fabs(direction[i]) / longest)


cdef void add_histories(Solver* solver, ScoreProducts* products, Random* random) noexcept nogil:
    """A sample of the rows, and more if their rank is not full."""
    cdef const Rows* rows = solver.rows
    cdef int64_t row, stride = 1 + rows.n_rows // (RANK_TEST_ROWS + 20 * solver.size)
    for row in range((rows.n_rows + stride - 1) // stride):
        if count_of(rows, row * stride) > 0:
            queue_row(products, rows, row * stride, 1)
    if is_coded(solver.table):
        add_every_level(solver, products, random)
    if score_rank(solver, products) < solver.size:
        add_possible_histories(solver, products, random)
        score_rank(solver, products)


cdef void find_ridge(Solver* solver, Ridge* ridge, bint minds_gaps) noexcept nogil:
    """The rank of the conditional information at generic θ.

    At the estimate itself an infinite coefficient would pass for a ridge, and c(m) would hide a real one.
    An unlucky point can lower the rank or hold N still, so the highest rank counts, and any point that has it.
    """
    cdef int size = solver.size, _
    cdef Random random = random_stream(0, 0)
    cdef ScoreProducts* products
    ridge.count = size + 1
    for _ in range(GENERIC_POINTS):
        generic_point(solver, &random, solver.direction)
        products = begin_products(solver, solver.direction, PASS_EMPIRICAL)
        if products == NULL:
            return
        if minds_gaps:
            add_contrasts(solver, products, &random)
        else:
            add_histories(solver, products, &random)
        if size - solver.pivoted.rank < ridge.count:
            ridge.count, ridge.moves_population = size - solver.pivoted.rank, False
            clear(ridge.involved, size)
        if size - solver.pivoted.rank == ridge.count > 0:
            describe_ridge(solver, products, ridge)
        if ridge.count == 0 or given_up(solver):
            return


cdef void test_rank(Solver* solver, Ridge* ridge) noexcept nogil:
    """Gaps can only add to the ridge that complete covariates would leave."""
    cdef int i
    find_ridge(solver, ridge, False)
    if solver.rows.gaps == NULL or solver.table.spec.n_columns == 0:
        return
    cdef Ridge wider = Ridge(0, False, take_doubles(&solver.arena, solver.size))
    if wider.involved != NULL:
        find_ridge(solver, &wider, True)
    if wider.count > ridge.count and not given_up(solver):
        ridge.count, ridge.moves_population = wider.count, ridge.moves_population or wider.moves_population
        for i in range(solver.size):
            ridge.involved[i] = max(ridge.involved[i], wider.involved[i])


cdef bint lies_on_ridge(Solver* solver, const double* theta) noexcept nogil:
    """Whether another N fits exactly as well, as when an empty list leaves too few for the model.

    If so, the two fits are left in `solver.tangent` and `solver.theta`.
    """
    cdef Objective objective = solver.objective
    cdef bint found = False
    cdef double top, missed
    cdef int side
    solver.objective = Objective(CONDITIONAL, False, 0, 0, 0)
    if move_to(solver, theta) and maximise(solver, NEWTON, FINAL_TOLERANCE, MAX_NEWTON_STEPS, False):
        top, missed = solver.point.loglik, total_missed(&solver.point)
        solver.objective.held = True
        copy(solver.tangent, solver.theta, solver.size)
        for side in range(0 if stands_for_infinity(missed, solver.rows.n_units) else 2 if missed > 0.1 else 1):
            solver.objective.held_missed = missed / RIDGE_STRIDE if side else RIDGE_STRIDE * missed + 0.1
            if not found and move_to(solver, solver.tangent):
                maximise(solver, NEWTON, 0.01 * EXACTLY_LEVEL, MAX_NEWTON_STEPS, False)
                found = fabs(solver.point.loglik - top) < EXACTLY_LEVEL + 4 * solver.point.noise
    solver.objective = objective
    return found


cdef void mark_ridge_of_data(Solver* solver, Estimate* estimate) noexcept nogil:
    """The coefficients that differ between two equally good fits. Without a second fit, none is vouched for.

    The model's rank shows no such ridge, and nor does the curvature at its end, where c(m) puts the estimate.
    """
    cdef int i
    if solver.objective.likelihood == CLASS_CONDITIONAL:
        return
    cdef bint found = not estimate.flags & SPARE_CLASS and lies_on_ridge(solver, estimate.theta)
    for i in range(solver.size):
        estimate.ridge.involved[i] = not found or fabs(solver.theta[i] - solver.tangent[i]) > DRIFT


cdef bint is_unidentified(Solver* solver, Estimate* estimate, bint size_drifts) noexcept nogil:
    """Different N fit equally well: for any data, by the rank test, or else for these data.

    `size_drifts` says that N moves along a direction in which the likelihood is flat at the estimate.
    """
    cdef bint by_class = solver.objective.likelihood == CLASS_CONDITIONAL
    if by_class and not estimate.flags & NOT_CONVERGED:
        # Its N depends on the data as well as on θ, and only at the maximum does it stay put along a harmless ridge.
        estimate.ridge.moves_population &= size_drifts
    if solver.objective.held:
        return False
    if estimate.ridge.moves_population:
        return True
    if is_unbounded(solver, estimate, size_drifts):
        return False
    if by_class or estimate.flags & SPARE_CLASS:  # there is no profile to probe
        return size_drifts
    return estimate.flags & BOUNDARY and lies_on_ridge(solver, estimate.theta)
