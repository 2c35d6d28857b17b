# Maximises over one level of a coded factor at a time, with the shared coefficients and t held.
#
# The levels are then independent. One with a few units may have a likelihood far from quadratic, or an infinite
# coefficient, and would cost many steps over all the rows. On its own rows, those steps cost next to nothing.
# Its problem is the local model with every other coefficient fixed, so an ordinary solver takes it.

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from .constants cimport FINAL_TOLERANCE, HIGHER_BRANCH, LARGE_ROWS, LEVEL_SCATTER, LEVEL_STARTS, LONE_TOLERANCE
from .constants cimport MAX_LEVEL_STEPS, SMALL_LEVEL
from .kernel cimport REUSE_NOTHING, WIDEST_VECTOR, Column, Rows
from .likelihood cimport CLASS_CONDITIONAL, CONDITIONAL, Objective, code_of, end_of_level
from .linalg cimport Shape, add_scaled, first_row_of, square_shape
from .rows cimport total_counts
from .solver cimport NEWTON, OneLevel, Solver, given_up, move_to, open_solver_for
from .support cimport OK, Arena, Random, clear, copy, normal, random_stream, round_up, take, take_doubles
from .table cimport expand_theta, localise


cdef inline bint has_separate_levels(const Solver* solver) noexcept nogil:
    """Whether a level's own rows are all that its coefficients act on."""
    return solver.shape.n_levels > 0 and not solver.table.shrinkage and solver.evaluator.outside == NULL


cdef void find_runs(const Solver* whole, OneLevel* one) noexcept nogil:
    """A level is left without rows if they are many, or do not stand together."""
    cdef const Rows* rows = whole.rows
    cdef int64_t row = 0, end
    cdef int code
    while row < rows.n_rows:
        code, end = code_of(whole.table, rows, row), end_of_level(whole.table, rows, row, rows.n_rows)
        if one.ends[code] or end - row > LARGE_ROWS:
            one.firsts[code] = one.ends[code] = end
        else:
            one.firsts[code], one.ends[code] = row, end
        row = end


cdef OneLevel* open_one_level(Solver* whole) noexcept nogil:
    """NULL if there is no memory."""
    cdef const Shape* shape = &whole.table.levels
    cdef Arena* arena = &whole.arena
    cdef Objective objective = Objective(CONDITIONAL, False, 0, 0, 0)
    cdef OneLevel* one = <OneLevel*>take(arena, 1, sizeof(OneLevel))
    cdef int slot
    if one == NULL:
        return NULL
    whole.one_level, one.table, one.rows = one, whole.table[0], whole.rows[0]
    one.table.levels, one.table.free_levels = square_shape(shape.width), square_shape(shape.n_slots)
    one.table.n_coefficients, one.table.n_free = shape.width, shape.n_slots
    one.table.basis = take_doubles(arena, <size_t>shape.width * shape.n_slots)
    one.table.offset, one.b = take_doubles(arena, shape.width), take_doubles(arena, shape.size)
    one.rows.columns = <Column*>take(arena, one.table.model.n_columns, sizeof(Column))
    one.firsts = <int64_t*>take(arena, shape.n_levels + 1, sizeof(int64_t))
    one.ends = <int64_t*>take(arena, shape.n_levels + 1, sizeof(int64_t))
    if whole.objective.likelihood == CLASS_CONDITIONAL:
        objective.likelihood = CLASS_CONDITIONAL
    one.rows.pitch = min(whole.rows.pitch, round_up(LARGE_ROWS, WIDEST_VECTOR))  # which sizes the solver's arrays
    arena.failed |= open_solver_for(&one.solver, &one.table, &one.rows, &objective, 1, whole.interruption) != OK
    one.rows.pitch = whole.rows.pitch
    if arena.failed:
        return NULL
    for slot in range(shape.n_slots):
        one.table.basis[whole.table.local_of[shape.member[shape.n_shared + slot]] * shape.n_slots + slot] = 1
    find_runs(whole, one)
    return one


cdef void view_level(OneLevel* one, const Rows* all_rows, int code) noexcept nogil:
    cdef Rows* rows = &one.rows
    cdef int64_t first = one.firsts[code]
    cdef int c
    rows.n_rows, rows.histories = one.ends[code] - first, all_rows.histories + first
    if all_rows.counts != NULL:
        rows.counts = all_rows.counts + first
    if all_rows.inside != NULL:
        rows.inside = all_rows.inside + first
    for c in range(one.table.model.n_columns):
        rows.columns[c] = all_rows.columns[c]
        rows.columns[c].data += first * rows.columns[c].stride
    total_counts(rows)
    one.solver.evaluator.kept = REUSE_NOTHING


cdef void hold_shared(Solver* whole) noexcept nogil:
    """For the levels that follow, at the end of `whole.step`."""
    cdef OneLevel* one = whole.one_level if whole.one_level != NULL else open_one_level(whole)
    cdef double* theta = whole.pivoted.work
    if one != NULL and not whole.arena.failed:
        copy(theta, whole.theta, whole.size)
        add_scaled(theta, 1, whole.step, whole.size)
        expand_theta(whole.table, theta, one.b)
        localise(whole.table, one.b, 0, one.table.offset)


cdef Solver* enter_level(Solver* whole, int code) noexcept nogil:
    """The level's solver at its θ, after `hold_shared`. NULL if it has none."""
    cdef OneLevel* one = whole.one_level
    if given_up(whole) or one.firsts[code] == one.ends[code]:
        return NULL
    cdef Solver* solver = &one.solver
    cdef int slot
    view_level(one, whole.rows, code)
    solver.evaluator.given_log_t = whole.point.log_t
    for slot in range(solver.size):
        solver.theta[slot] = whole.theta[whole.shape.member[first_row_of(&whole.shape, code) + slot]]
    return solver if move_to(solver, solver.theta) else NULL


cdef bint climbs_above(Solver* whole, int code, Solver* solver, double height) noexcept nogil:
    """If the level's solver ends above `height`, change the level's part of `whole.step` to end there."""
    cdef const int* members = whole.shape.member + first_row_of(&whole.shape, code)
    cdef int slot
    solver.iterations = 0
    if not maximise(solver, NEWTON, FINAL_TOLERANCE / whole.shape.n_levels, MAX_LEVEL_STEPS, False):
        if max(whole.point.log_t[0], whole.point.log_t[1]) > 0:  # it may be climbing to the pole at φ = 1 / t
            return False
    if not solver.point.loglik > height:
        return False
    for slot in range(solver.size):
        whole.step[members[slot]] = solver.theta[slot] - whole.theta[members[slot]]
    return True


cdef bint settle_level(Solver* whole, int code) noexcept nogil:
    cdef Solver* solver = enter_level(whole, code)
    return solver != NULL and climbs_above(whole, code, solver, solver.point.loglik)


cdef bint restart_levels(Solver* whole) noexcept nogil:
    """Among classes, a small level has maxima of its own. True if `whole.step` leads to some higher ones.

    Starts of the whole model would have to be lucky in every level at once.
    """
    cdef Solver* solver
    cdef Random random
    cdef bint found = False
    cdef double best
    cdef int code, number, slot
    clear(whole.step, whole.size)
    hold_shared(whole)
    for code in range(1, whole.shape.n_levels + 1):
        solver = enter_level(whole, code)
        if solver == NULL or solver.rows.n_units > SMALL_LEVEL:
            continue
        best, random = solver.point.loglik, random_stream(0, code)
        for number in range(LEVEL_STARTS):
            for slot in range(solver.size):
                solver.theta[slot] = -solver.tangent[slot] if number % 2 else LEVEL_SCATTER * normal(&random)
            copy(solver.tangent, solver.theta, solver.size)
            if not move_to(solver, solver.theta):
                continue
            maximise(solver, NEWTON, LONE_TOLERANCE, MAX_LEVEL_STEPS, False)
            if solver.point.loglik > best and climbs_above(whole, code, solver, best + HIGHER_BRANCH):
                best, found = solver.point.loglik, True
    return found


cdef double reach_in_rows(const Shape* shape, const double* vector, int first, int count) noexcept nogil:
    cdef double squares = 0
    cdef int row
    for row in range(first, first + count):
        squares += vector[shape.member[row]] * vector[shape.member[row]]
    return sqrt(squares)


cdef inline double shared_reach(const Shape* shape, const double* vector) noexcept nogil:
    return reach_in_rows(shape, vector, 0, shape.n_shared)


cdef inline double level_reach(const Shape* shape, const double* vector, int code) noexcept nogil:
    return reach_in_rows(shape, vector, first_row_of(shape, code), shape.n_slots)


cdef double reach_in_any_level(const Shape* shape, const double* step) noexcept nogil:
    """A row has one level, so many levels that each move a little make a short step."""
    cdef double longest = 0, shared = shared_reach(shape, step)
    cdef int code
    for code in range(1, shape.n_levels + 1):
        longest = max(longest, level_reach(shape, step, code))
    return sqrt(shared * shared + longest * longest)


cdef bint settle_levels(Solver* solver, const double* vector, double reach) noexcept nogil:
    """Settle each level in which the vector is longer than `reach`. True if `solver.step` changed."""
    cdef bint changed = False
    cdef int code
    hold_shared(solver)
    for code in range(1, solver.shape.n_levels + 1):
        if level_reach(&solver.shape, vector, code) > reach:
            changed |= settle_level(solver, code)
    return changed
