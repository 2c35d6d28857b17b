# The reasons for care with an estimate. docs/flags.md says what each means to a user.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from .constants cimport FAR, INFINITE_SE, PART_OF_DIRECTION, RIVAL_LEAST_SHARE, RIVAL_SHARE, Z_95
from .kernel cimport Model
from .likelihood cimport stands_for_infinity
from .rows cimport count_of, count_operating, find_identical_lists
from .search cimport Maximum
from .solver cimport Solver


cdef bint is_rival(const Estimate* estimate, int number, double n) noexcept nogil:
    """Whether this maximum is within the 95% cut-off, yet has a clearly different N."""
    cdef const Maximum* other = estimate.maxima.of + number
    cdef double N = n + estimate.missed
    cdef double margin = max(1, min(RIVAL_SHARE * N, max(2 * estimate.missed_se, RIVAL_LEAST_SHARE * N)))
    return (
        other.converged and other.loglik > estimate.loglik - 0.5 * Z_95 * Z_95
        and fabs(other.missed - estimate.missed) > margin
        and not stands_for_infinity(other.missed, n)  # which shows as an infinite upper limit
    )


cdef bint is_on_boundary(const Solver* solver, const Estimate* estimate) noexcept nogil:
    """N = n, an infinite coefficient, or more flat directions than the model always has."""
    cdef int i
    for i in range(estimate.n_flat * solver.size):
        if fabs(estimate.flat[i]) > PART_OF_DIRECTION and fabs(estimate.theta[i % solver.size]) > FAR:
            return True
    return estimate.n_flat > estimate.ridge.count or (estimate.missed == 0 and not solver.objective.held)


cdef bint is_unbounded(const Solver* solver, const Estimate* estimate, bint size_drifts) noexcept nogil:
    """The size is huge, and nothing holds it there."""
    return stands_for_infinity(estimate.missed, solver.rows.n_units) and (
        size_drifts or estimate.flags & NOT_CONVERGED or estimate.missed_se > INFINITE_SE * estimate.missed
    )


cdef void flag_identical_lists(const Solver* solver, Estimate* estimate) noexcept nogil:
    cdef int[2] pair
    if find_identical_lists(solver.rows, solver.table.spec.n_lists, pair):
        estimate.flags |= IDENTICAL_LISTS


cdef bint has_single_list(const Solver* solver) noexcept nogil:
    """Whether some stratum has one list alone, and so no overlap of its own."""
    cdef const Model* model = &solver.table.model
    cdef int n_everywhere = 0, j
    cdef int64_t row
    for j in range(model.n_lists):
        n_everywhere += not model.ever_absent[j]
    for row in range(solver.rows.n_rows if model.is_masked and n_everywhere < 2 else 0):
        if count_operating(model, solver.rows, row) == 1 and count_of(solver.rows, row) > 0:
            return True
    return False


cdef void raise_flags(Solver* solver, Estimate* estimate, bint size_drifts) noexcept nogil:
    cdef bint converged = estimate.maxima.of[0].converged, held = solver.objective.held
    cdef Ridge* ridge = &estimate.ridge
    cdef int number
    estimate.flags = NOT_CONVERGED if not converged else BOUNDARY if is_on_boundary(solver, estimate) else 0
    if estimate.maxima.spare:
        estimate.flags |= SPARE_CLASS
    if has_single_list(solver):
        estimate.flags |= SINGLE_LIST
    if is_unidentified(solver, estimate, size_drifts):
        estimate.flags |= UNIDENTIFIED
    elif not held and is_unbounded(solver, estimate, size_drifts):
        estimate.flags |= UNBOUNDED
    if ridge.count and estimate.n_flat and (held or not ridge.moves_population):
        estimate.flags |= REDUNDANT
    if held:
        return
    if estimate.flags & (UNIDENTIFIED | UNBOUNDED) or not estimate.missed_se >= 0:
        estimate.missed_se = INFINITY
    for number in range(1, 0 if estimate.flags & UNIDENTIFIED else estimate.maxima.count):
        if is_rival(estimate, number, solver.rows.n_units):
            estimate.flags |= RIVAL_OPTIMUM
