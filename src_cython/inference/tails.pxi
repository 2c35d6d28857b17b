# Starts for the profile's branches above the estimate, even with one class. The number missed grows exponentially
# with a loose slope, such as that of a region with few recaptures. So far out it is cheapest to let one such slope
# supply most of it, and the profile has a branch for each.

from libc.math cimport INFINITY, copysign, expm1, fabs, sqrt
from libc.stdint cimport int64_t

from .constants cimport LOOSE_SLOPE, MAX_TAILS, TAIL_SHARE, TAIL_START, Z_95
from .linalg cimport add_scaled, dot
from .rows cimport column_value, count_of
from .search cimport Maxima, open_maxima, theta_of
from .solver cimport Solver, differentiate, move_to
from .support cimport clear, copy, take_doubles
from .table cimport CONSTANT, COVARIATE, TableEntry


cdef void find_leverages(Solver* solver, double* leverages) noexcept nogil:
    """For each slope of capture, the most that a unit of it moves any row's logit."""
    cdef double* farthest = take_doubles(&solver.arena, solver.table.spec.n_columns)
    cdef TableEntry entry
    cdef int64_t row
    cdef int c
    if farthest == NULL:
        return
    for c in range(solver.table.spec.n_columns - (solver.table.spec.n_levels > 0)):
        for row in range(solver.rows.n_rows):
            if count_of(solver.rows, row) > 0:
                farthest[c] = max(farthest[c], fabs(column_value(solver.rows.columns + c, row)))
    for entry in solver.table.entries[:solver.table.n_entries]:
        if solver.table.labels[entry.coefficient].block == COVARIATE:
            entry.scale *= 1 if entry.column == CONSTANT else farthest[entry.column]
            leverages[entry.coefficient] = max(leverages[entry.coefficient], fabs(entry.scale))


cdef double covariance_with(const Solver* solver, const Estimate* estimate, int k, double* out) noexcept nogil:
    """Of θ with coefficient k. Returns that coefficient's variance."""
    cdef size_t size = solver.size, i
    if solver.table.basis == NULL:
        copy(out, estimate.covariance + k * size, size)
        return out[k]
    cdef const double* in_theta = solver.table.basis + k * size
    clear(out, size)
    for i in range(size):
        if in_theta[i] != 0:
            add_scaled(out, in_theta[i], estimate.covariance + i * size, size)
    return dot(out, in_theta, size)


cdef void open_tails(Maxima* tails, Solver* solver, const Estimate* estimate) noexcept nogil:
    """A start for each loose slope that alone could add much to m, with the others moved to suit it."""
    cdef int size = solver.size, n_coefficients = solver.table.n_coefficients, best, k
    cdef double se, response
    cdef double* start
    tails.count = 0
    if solver.table.spec.n_columns == 0 or solver.evaluator.outside != NULL or not estimate.missed_se < INFINITY:
        return
    cdef double* leverages = take_doubles(&solver.arena, n_coefficients)
    cdef double* gains = take_doubles(&solver.arena, n_coefficients)  # in m at the slope's limit, signed as its move
    cdef double* direction = take_doubles(&solver.arena, size)
    cdef bint has_gradient = False
    open_maxima(tails, &solver.arena, MAX_TAILS, size)
    if solver.arena.failed:
        return
    find_leverages(solver, leverages)
    for k in range(n_coefficients):
        se = sqrt(covariance_with(solver, estimate, k, direction)) if leverages[k] else 0
        if not se * leverages[k] > LOOSE_SLOPE:
            continue
        if not has_gradient:
            has_gradient = move_to(solver, estimate.theta)
            differentiate(solver, True)
        response = dot(solver.held_derivative, direction, size) / (se * se * leverages[k])  # of m to that logit
        gains[k] = response * expm1(min(Z_95 * se * leverages[k], 50))
    while tails.count < MAX_TAILS and not solver.arena.failed:
        best = 0
        for k in range(n_coefficients):
            best = k if fabs(gains[k]) > fabs(gains[best]) else best
        if not fabs(gains[best]) > TAIL_SHARE * Z_95 * estimate.missed_se:
            break
        start, se = theta_of(tails, tails.count), sqrt(covariance_with(solver, estimate, best, direction))
        copy(start, estimate.theta, size)
        add_scaled(start, copysign(TAIL_START / se, gains[best]), direction, size)
        gains[best], tails.count = 0, tails.count + 1
