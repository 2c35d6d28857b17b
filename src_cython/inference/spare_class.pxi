# The profile of a fit with a class to spare. Such a class can hide any number of units, so there is no upper limit.
# Its maxima fit noise and are too many to follow, so the lower limit is that of the model without it.

from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from .constants cimport MAX_MAXIMA
from .search cimport Maxima, Maximum, open_maxima, theta_of
from .solver cimport Options, Solver, close_solver, move_to, open_solver_for
from .support cimport OK, release
from .table cimport IndexedTable, copy_classes, count_filled_classes, open_with_classes


cdef struct Reduced:
    IndexedTable table
    Solver solver
    Estimate estimate  # which borrows all but its maxima


cdef bint open_reduced(Reduced* reduced, Solver* whole, const Options* options, const Estimate* estimate) noexcept nogil:
    """The model without its empty classes, and the maxima that have them empty. False without memory."""
    cdef const Maxima* maxima = &estimate.maxima
    cdef int n_classes = count_filled_classes(whole.table, theta_of(maxima, maxima.count - 1)), number
    cdef Solver* solver = &reduced.solver
    cdef Maxima* kept = &reduced.estimate.maxima
    memset(reduced, 0, sizeof(Reduced))
    reduced.estimate = estimate[0]
    reduced.estimate.flags, reduced.estimate.starts.firm = estimate.flags & UNIDENTIFIED, True
    solver.arena.failed = open_with_classes(&reduced.table, whole.table, n_classes) != OK
    if not solver.arena.failed:
        open_solver_for(solver, &reduced.table, whole.rows, &whole.objective, options.n_threads, whole.interruption)
        open_maxima(kept, &solver.arena, MAX_MAXIMA, solver.size)
    for number in range(0 if solver.arena.failed else maxima.count):
        if count_filled_classes(whole.table, theta_of(maxima, number)) == n_classes:
            copy_classes(whole.table, theta_of(maxima, number), 0, &reduced.table, theta_of(kept, kept.count))
            kept.of[kept.count], kept.count = maxima.of[number], kept.count + 1
    return not solver.arena.failed


cdef void close_reduced(Reduced* reduced, Solver* whole) noexcept nogil:
    whole.arena.failed |= reduced.solver.arena.failed
    close_solver(&reduced.solver)
    release(&reduced.table.arena)


cdef void limits_with_spare_class(
    Solver* solver, const Options* options, const Estimate* estimate, double z, Limits* limits
) noexcept nogil:
    cdef Reduced reduced
    if open_reduced(&reduced, solver, options, estimate):
        find_limits(&reduced.solver, options, &reduced.estimate, z, limits)
    limits.upper, limits.passed = INFINITY, False
    close_reduced(&reduced, solver)


cdef Maximum trace_with_spare_class(
    Solver* solver, const Options* options, const Estimate* estimate, const double* missed, int n_points, double* logliks
) noexcept nogil:
    cdef Maximum top = Maximum(NAN, NAN, 0, False)
    cdef Reduced reduced
    cdef int n_below = 0, i
    if open_reduced(&reduced, solver, options, estimate):
        move_to(&reduced.solver, reduced.estimate.maxima.thetas)
        while n_below < n_points and missed[n_below] < missed_in_part(&reduced.solver):
            n_below += 1
        top = trace_profile(&reduced.solver, options, &reduced.estimate, 0, missed, n_below, logliks)
    for i in range(n_below, n_points):
        logliks[i] = top.loglik
    close_reduced(&reduced, solver)
    return top
