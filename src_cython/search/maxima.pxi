# The list of distinct maxima.

from libc.math cimport INFINITY, fabs, log
from libc.string cimport memcpy, memmove

from .constants cimport SAME_SIZE
from .likelihood cimport stands_for_infinity, total_missed
from .solver cimport Solver
from .support cimport Arena, copy, take, take_doubles


cdef void open_maxima(Maxima* maxima, Arena* arena, int capacity, int size) noexcept nogil:
    maxima.count, maxima.capacity, maxima.size, maxima.spare = 0, capacity, size, False
    maxima.of = <Maximum*>take(arena, capacity, sizeof(Maximum))
    maxima.thetas = take_doubles(arena, <size_t>capacity * size)


cdef void copy_maxima(Maxima* target, const Maxima* source) noexcept nogil:
    target.count, target.units = source.count, source.units
    memcpy(target.of, source.of, source.count * sizeof(Maximum))
    copy(target.thetas, source.thetas, <size_t>source.count * source.size)


cdef inline Maximum maximum_of(const Solver* solver, bint converged) noexcept nogil:
    return Maximum(solver.point.loglik, total_missed(&solver.point), solver.iterations, converged)


cdef inline bint same_size(double a, double b, double n) noexcept nogil:
    return fabs(log((1 + a) / (1 + b))) < SAME_SIZE or stands_for_infinity(min(a, b), n)


cdef void add_maximum(Maxima* maxima, Maximum found, const double* theta) noexcept nogil:
    """Keep the highest distinct maxima, in order. A tie goes to one that converged, else to the earlier."""
    cdef int i, place = maxima.count, end = min(maxima.count, maxima.capacity - 1)
    cdef const Maximum* known
    if not found.loglik > -INFINITY:
        return
    for i in range(maxima.count - 1, -1, -1):
        known = maxima.of + i
        if not same_height(found.loglik, known.loglik):
            place = i if found.loglik > known.loglik else place
            continue
        if found.converged and not known.converged:
            place = i
        if same_size(found.missed, known.missed, maxima.units):
            if place != i:
                return
            end = i
    if place > end:
        return
    memmove(maxima.of + place + 1, maxima.of + place, (end - place) * sizeof(Maximum))
    copy(theta_of(maxima, place + 1), theta_of(maxima, place), <size_t>(end - place) * maxima.size)
    maxima.of[place] = found
    copy(theta_of(maxima, place), theta, maxima.size)
    maxima.count = max(maxima.count, end + 1)


cdef void note_maximum(Maxima* maxima, const Solver* solver, bint converged) noexcept nogil:
    """Add the point that the solver is at."""
    maxima.units = solver.rows.n_units
    add_maximum(maxima, maximum_of(solver, converged), solver.theta)
