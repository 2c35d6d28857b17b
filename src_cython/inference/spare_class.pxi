# The profile of a fit with a class to spare. Such a class can hide any number of units, so there is no upper limit.
# Its maxima fit noise and are too many to follow, so the lower limit is that of a fit with one class fewer.
# Where the class lowers the estimate, it lowers that limit in proportion, as it does on the estimate's own branch.

from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from .kernel cimport Rows
from .likelihood cimport CLASS_CONDITIONAL
from .search cimport Maximum
from .solver cimport Options, Solver, close_solver, open_solver_for, status_of
from .support cimport NO_MEMORY, OK, Status, release, take, take_doubles
from .table cimport IndexedTable, open_with_classes


cdef struct Reduced:
    # The fit with one class fewer.
    IndexedTable table
    Solver solver
    Estimate estimate  # of the sub-population, if the rows mark one


cdef inline bint profiles_fewer_classes(const Solver* solver, const Estimate* estimate) noexcept nogil:
    return estimate.flags & SPARE_CLASS and solver.objective.likelihood != CLASS_CONDITIONAL


cdef inline double share_left(double missed, double fewer, double fewer_se) noexcept nogil:
    """Of the number missed with a class fewer, unless that is so loose that a ratio to it means nothing."""
    return missed / fewer if max(missed, fewer_se) < fewer else 1


cdef bint fit_reduced(Reduced* reduced, Solver* whole, const Options* options) noexcept nogil:
    """Afresh, since a class that fits a few records cannot be told from an empty one by its weight. Close it anyway."""
    cdef Solver* solver = &reduced.solver
    cdef Rows unmarked = whole.rows[0]
    cdef Limits unused
    cdef int n_threads = options.n_threads
    memset(reduced, 0, sizeof(Reduced))
    unmarked.inside = NULL
    cdef Status status = open_with_classes(&reduced.table, whole.table, whole.table.spec.n_classes - 1)
    if status == OK:
        status = open_solver_for(solver, &reduced.table, &unmarked, &whole.objective, n_threads, whole.interruption)
    if status == OK:
        status = fit(solver, options, 0, &reduced.estimate, &unused)
    if status == OK:
        close_solver(solver)
        status = open_solver_for(solver, &reduced.table, whole.rows, &whole.objective, n_threads, whole.interruption)
    if status == OK and whole.rows.inside != NULL:
        reduced.estimate = estimate_part(solver, options, &reduced.estimate)
    whole.arena.failed |= status == NO_MEMORY
    return status == OK


cdef void close_reduced(Reduced* reduced, Solver* whole) noexcept nogil:
    whole.arena.failed |= reduced.solver.arena.failed
    close_solver(&reduced.solver)
    release(&reduced.estimate.arena)
    release(&reduced.table.arena)


cdef void limits_with_spare_class(
    Solver* solver, const Options* options, const Estimate* estimate, double z, Limits* limits
) noexcept nogil:
    """Like any interval, it holds the estimate and the maxima within the cut-off."""
    cdef Reduced reduced
    cdef Maximum maximum
    limits.lower = 0
    if fit_reduced(&reduced, solver, options):
        find_limits(&reduced.solver, options, &reduced.estimate, z, limits)
        limits.lower *= share_left(estimate.missed, reduced.estimate.missed, reduced.estimate.missed_se)
    close_reduced(&reduced, solver)
    limits.lower, limits.upper, limits.passed = min(limits.lower, estimate.missed), INFINITY, False
    for maximum in estimate.maxima.of[:estimate.maxima.count]:
        if solver.rows.inside == NULL and maximum.loglik > estimate.loglik - 0.5 * z * z:
            limits.lower = min(limits.lower, maximum.missed)


cdef Maximum trace_with_spare_class(
    Solver* solver, const Options* options, const Estimate* estimate, const double* missed, int n_points,
    double* logliks
) noexcept nogil:
    """It is level from the lower of the two estimates on."""
    cdef Maximum top = Maximum(NAN, NAN, 0, False)
    cdef Reduced reduced
    cdef double* scaled = take_doubles(&solver.arena, n_points)
    cdef double share
    cdef int n_below = 0, i
    if fit_reduced(&reduced, solver, options) and scaled != NULL:
        share = share_left(estimate.missed, reduced.estimate.missed, reduced.estimate.missed_se)
        while n_below < n_points and missed[n_below] < min(estimate.missed, reduced.estimate.missed):
            scaled[n_below] = missed[n_below] / share
            n_below += 1
        top = trace_profile(&reduced.solver, options, &reduced.estimate, 0, scaled, n_below, logliks)
    for i in range(n_below, n_points):
        logliks[i] = top.loglik
    close_reduced(&reduced, solver)
    return top


cdef Status limit_parts_with_spare_class(
    Solver* solver, const Options* options, double z, const Parts* parts, bint may_expand, PartSize* sizes
) noexcept nogil:
    """`sizes` have their estimates. One fit with a class fewer serves all the parts."""
    cdef PartSize* fewer = <PartSize*>take(&solver.arena, parts.count, sizeof(PartSize))
    cdef Reduced reduced
    cdef Status status = OK
    cdef int number
    if fewer == NULL:
        return NO_MEMORY
    if fit_reduced(&reduced, solver, options):
        status = size_parts(&reduced.solver, options, &reduced.estimate, z, parts, may_expand, fewer)
    close_reduced(&reduced, solver)
    for number in range(parts.count):
        fewer[number].lower *= share_left(sizes[number].missed, fewer[number].missed, fewer[number].se)
        sizes[number].lower, sizes[number].upper = min(fewer[number].lower, sizes[number].missed), INFINITY
        sizes[number].expanded &= fewer[number].expanded
    return status if status != OK else status_of(solver)
