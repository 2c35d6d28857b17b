"""The search for the highest maximum: from many starts, and on large data through subsamples."""

from libc.math cimport INFINITY

from .constants cimport FINAL_TOLERANCE, LONE_TOLERANCE, START_TOLERANCE
from .solver cimport NEWTON, Options, Solver, move_to, status_of
from .support cimport BAD_START, NO_MEMORY, OK, Status

include "search/maxima.pxi"
include "search/start_values.pxi"
include "search/one_start.pxi"
include "search/lanes.pxi"
include "search/many_starts.pxi"
include "search/subsamples.pxi"
include "search/spare_class.pxi"
include "search/extremes.pxi"


cdef Status search(Solver* solver, const Options* options, Maxima* starts, Maxima* maxima) noexcept nogil:
    """Leave where each start ended in `starts`, and the distinct maxima on all the rows in `maxima`."""
    cdef Subsamples subsamples
    cdef Maxima of_trial
    cdef Route route = route_for(options, START_TOLERANCE, False)
    cdef bint converged
    if options.start != NULL:
        if not move_to(solver, options.start):
            return BAD_START
        converged = follow(solver, &route, False)
        note_maximum(starts, solver, converged)
        note_maximum(maxima, solver, converged)
        return status_of(solver)
    subsamples.options, subsamples.starts, subsamples.maxima, subsamples.searched = options, starts, maxima, False
    subsamples.sparing = False
    open_maxima(&subsamples.before, &solver.arena, maxima.capacity, solver.size)
    open_maxima(&of_trial, &solver.arena, maxima.capacity, solver.size)
    cdef Status status = NO_MEMORY if solver.arena.failed else search_subsamples(solver, &subsamples, &of_trial)
    if of_trial.count:
        copy_maxima(maxima, &of_trial)
        maxima.spare = of_trial.spare
        return status
    if status == OK:
        status = search_rows(solver, &subsamples, False, LONE_TOLERANCE)
    if status == OK and maxima.count:
        start_at_extremes(solver, options, count_extreme_starts(solver, options, starts), maxima)
        status = status_of(solver)
    cdef bint unfinished = maxima.count > 1 or (subsamples.sparing and not maxima.of[0].converged)
    if status == OK and unfinished and options.method == NEWTON and not options.max_steps:
        solver.inherited = False
        carry_maxima(solver, &subsamples, FINAL_TOLERANCE, INFINITY)  # rivals are reported, so they are finished too
        status = status_of(solver)
    return BAD_START if status == OK and maxima.count == 0 else status
