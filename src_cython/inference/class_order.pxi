# The conventional form of an estimate: classes from hardest to easiest to catch, and a positive "sd".

from libc.math cimport exp, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .constants cimport LARGE_ROWS, MAX_CLASSES
from .kernel cimport Exports, Model, Rows
from .likelihood cimport CONDITIONAL, Objective
from .linalg cimport transpose
from .rows cimport OwnedRows, count_of, open_subsample
from .solver cimport Options, Solver, close_solver, is_large, move_to, open_solver_for
from .support cimport OK, Arena, Random, clear, copy, random_stream, release, take_doubles
from .table cimport IndexedTable, Symmetry, apply_symmetry, expand_theta, is_symmetry


cdef void add_class_chances(Solver* solver, const double* theta, double* seen, double* missed) noexcept nogil:
    """For each class, its chances of being seen and missed, summed over the units."""
    cdef const Rows* rows = solver.rows
    cdef const Model* model = &solver.table.model
    cdef Exports* exports = &solver.evaluator.job.exports
    cdef double* class_seen = take_doubles(&solver.arena, model.n_classes * rows.pitch)
    cdef double* class_missed = take_doubles(&solver.arena, model.n_classes * rows.pitch)
    cdef double weight
    cdef int64_t row
    cdef int node, h
    if solver.arena.failed:
        return
    exports.class_seen, exports.class_missed = class_seen, class_missed
    move_to(solver, theta)
    exports.class_seen = exports.class_missed = NULL
    for node in range(model.n_classes):
        h, weight = node // solver.table.nodes_per_class, exp(model.class_offsets[node])
        for row in range(rows.n_rows):
            seen[h] += weight * count_of(rows, row) * class_seen[node * rows.pitch + row]
            missed[h] += weight * count_of(rows, row) * class_missed[node * rows.pitch + row]


cdef void rank_classes(Solver* whole, const double* theta, int* ranked) noexcept nogil:
    """By rising odds of being seen, which a subsample tells well enough on large data."""
    cdef int n_classes = whole.table.spec.n_classes, h, i
    cdef double[MAX_CLASSES] odds, missed
    cdef Random random = random_stream(0, 0)
    cdef Objective objective = Objective(CONDITIONAL, False, 0, 0, 0)
    cdef OwnedRows sample
    cdef Solver solver
    cdef const Rows* rows = whole.rows
    clear(odds, n_classes)
    clear(missed, n_classes)
    sample.arena = Arena(NULL, NULL, 0, False)
    if is_large(rows) and open_subsample(&sample, whole.table, rows, LARGE_ROWS, &random) == OK:
        rows = &sample.rows
    if open_solver_for(&solver, whole.table, rows, &objective, 1, whole.interruption) == OK:
        add_class_chances(&solver, theta, odds, missed)
    whole.arena.failed |= solver.arena.failed
    close_solver(&solver)
    release(&sample.arena)
    for h in range(n_classes):
        odds[h], i = odds[h] / missed[h], h
        while i > 0 and odds[ranked[i - 1]] > odds[h]:
            ranked[i], i = ranked[i - 1], i - 1
        ranked[i] = h


cdef void keep_order(int* order, int n_classes) noexcept nogil:
    cdef int h
    for h in range(n_classes):
        order[h] = h


cdef void sort_within_sets(const IndexedTable* table, const int* ranked, int* order, double* work) noexcept nogil:
    """Classes that cannot swap, such as a zero class or one that a constraint singles out, stay put.

    Being able to swap is an equivalence, so the classes fall into sets, each of which takes the ranked order.
    """
    cdef int n_classes = table.spec.n_classes, h, g, i
    cdef int[MAX_CLASSES] first_of_set
    cdef Symmetry swap = Symmetry(&order[0], False)
    for h in range(n_classes):
        first_of_set[h] = h
        for g in range(h):
            if first_of_set[g] == g and first_of_set[h] == h:
                keep_order(order, n_classes)
                order[h], order[g] = g, h
                first_of_set[h] = g if is_symmetry(table, &swap, work) else h
    for g in range(n_classes):
        i = 0
        for h in range(n_classes):
            while first_of_set[h] == g and first_of_set[ranked[i]] != g:
                i += 1
            if first_of_set[h] == g:
                order[h], i = ranked[i], i + 1


cdef bint spread_is_negative(const IndexedTable* table, const double* theta, double* work) noexcept nogil:
    """It is the last coefficient."""
    expand_theta(table, theta, work)
    return table.spec.random_intercept and work[table.n_coefficients - 1] < 0


cdef bint can_negate_spread(const IndexedTable* table, double* work) noexcept nogil:
    cdef int[MAX_CLASSES] order
    cdef Symmetry negation = Symmetry(&order[0], True)
    keep_order(order, table.spec.n_classes)
    return is_symmetry(table, &negation, work)


cdef bint find_convention(
    Solver* solver, const Options* options, const double* theta, Symmetry* symmetry, double* work
) noexcept nogil:
    """False if θ is in its conventional form already. A start that the caller gave keeps its order of classes."""
    cdef const IndexedTable* table = solver.table
    cdef int n_classes = table.spec.n_classes, h
    cdef int[MAX_CLASSES] ranked
    cdef Symmetry by_rank = Symmetry(&ranked[0], False)
    cdef bint changes = False
    keep_order(symmetry.order, n_classes)
    symmetry.negates_spread = spread_is_negative(table, theta, work) and can_negate_spread(table, work)
    if n_classes > 1 and options.start == NULL:
        rank_classes(solver, theta, ranked)
        if is_symmetry(table, &by_rank, work):
            memcpy(symmetry.order, ranked, n_classes * sizeof(int))
        else:
            sort_within_sets(table, ranked, symmetry.order, work)
    for h in range(n_classes):
        changes |= symmetry.order[h] != h
    return changes or symmetry.negates_spread


cdef void order_classes(Solver* solver, const Options* options, double* theta) noexcept nogil:
    cdef int[MAX_CLASSES] order
    cdef Symmetry symmetry = Symmetry(&order[0], False)
    cdef double* work = take_doubles(&solver.arena, 2 * solver.table.n_coefficients)
    if work != NULL and find_convention(solver, options, theta, &symmetry, work):
        apply_symmetry(solver.table, &symmetry, theta, False, work)


cdef void order_estimate(Solver* solver, const Options* options, Estimate* estimate) noexcept nogil:
    """The list of maxima keeps the solver's orders, which serve the profile as well as any."""
    cdef const IndexedTable* table = solver.table
    cdef int size = solver.size, i, j, _
    cdef int[MAX_CLASSES] order
    cdef Symmetry symmetry = Symmetry(&order[0], False)
    cdef double* work = take_doubles(&solver.arena, 2 * table.n_coefficients)
    cdef double* involved = take_doubles(&solver.arena, size)
    if solver.arena.failed or not find_convention(solver, options, estimate.theta, &symmetry, work):
        return
    apply_symmetry(table, &symmetry, estimate.theta, False, work)
    for _ in range(2):
        for i in range(size):
            apply_symmetry(table, &symmetry, estimate.covariance + i * size, True, work)
        transpose(estimate.covariance, size)
    for i in range(estimate.n_flat):
        apply_symmetry(table, &symmetry, estimate.flat + i * size, True, work)
    for i in range(size):
        if estimate.ridge.involved[i] != 0:
            clear(solver.direction, size)
            solver.direction[i] = estimate.ridge.involved[i]
            apply_symmetry(table, &symmetry, solver.direction, True, work)
            for j in range(size):
                involved[j] += fabs(solver.direction[j])
    copy(estimate.ridge.involved, involved, size)
