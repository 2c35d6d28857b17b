# Maximises over one level of a coded factor at a time, with the shared coefficients and t held.
#
# The levels are then independent. One with a few units may have a likelihood far from quadratic, or an infinite
# coefficient, and would cost many steps over all the rows. On its own rows, those steps cost next to nothing.
# Its problem is the local model with every other coefficient fixed, so an ordinary solver takes it.

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from .constants cimport FINAL_TOLERANCE, LARGE_ROWS, MAX_LEVEL_STEPS
from .kernel cimport REUSE_NOTHING, WIDEST_VECTOR, Column, Rows
from .likelihood cimport CLASS_CONDITIONAL, CONDITIONAL, Objective, code_of, end_of_level
from .linalg cimport Shape, first_row_of, square_shape
from .rows cimport total_counts
from .solver cimport NEWTON, OneLevel, Solver, given_up, move_to, open_solver_for
from .support cimport OK, Arena, round_up, take, take_doubles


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
    cdef const Shape* shape = &whole.shape
    cdef Arena* arena = &whole.arena
    cdef Objective objective = Objective(CONDITIONAL, False, 0, 0, 0)
    cdef OneLevel* one = <OneLevel*>take(arena, 1, sizeof(OneLevel))
    cdef int slot
    if one == NULL:
        return NULL
    whole.one_level, one.table, one.rows = one, whole.table[0], whole.rows[0]
    one.table.levels = square_shape(shape.width)
    one.table.n_coefficients, one.table.n_free = shape.width, shape.n_slots
    one.table.basis = take_doubles(arena, <size_t>shape.width * shape.n_slots)
    one.table.offset = take_doubles(arena, shape.width)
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


cdef bint settle_level(Solver* whole, int code) noexcept nogil:
    """Change a level's part of `whole.step` to end at its own maximum. False if that gains nothing."""
    cdef OneLevel* one = whole.one_level if whole.one_level != NULL else open_one_level(whole)
    if one == NULL or given_up(whole) or one.firsts[code] == one.ends[code]:
        return False
    cdef Solver* solver = &one.solver
    cdef const int* members = whole.shape.member + first_row_of(&whole.shape, code)
    cdef int row, slot
    view_level(one, whole.rows, code)
    solver.evaluator.given_log_t = whole.point.log_t
    for row in range(whole.shape.n_shared):
        slot = whole.shape.member[row]
        one.table.offset[whole.table.local_of[slot]] = whole.theta[slot] + whole.step[slot]
    for slot in range(solver.size):
        solver.step[slot] = whole.theta[members[slot]]
    solver.iterations = 0
    if not move_to(solver, solver.step):
        return False
    cdef double before = solver.point.loglik
    if not maximise(solver, NEWTON, FINAL_TOLERANCE / whole.shape.n_levels, MAX_LEVEL_STEPS, False):
        if max(whole.point.log_t[0], whole.point.log_t[1]) > 0:  # it may be climbing to the pole at φ = 1 / t
            return False
    if not solver.point.loglik > before:
        return False
    for slot in range(solver.size):
        whole.step[members[slot]] = solver.theta[slot] - whole.theta[members[slot]]
    return True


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
    for code in range(1, solver.shape.n_levels + 1):
        if level_reach(&solver.shape, vector, code) > reach:
            changed |= settle_level(solver, code)
    return changed
