# The way from a point to a local maximum.

from .constants cimport GOOD_RATIO, POOR_RATIO
from .solver cimport Method, Solver


cdef struct Step:
    double gain, length  # the gain is the quadratic model's; for a full step, half the Newton decrement
    double negative_curvature  # along `solver.direction`, or 0
    bint cut_short  # by the trust region

cdef Step propose(Solver* solver, double radius) noexcept nogil
cdef bint is_held_back(const Solver* solver, double gain) noexcept nogil
cdef bint hessian_is_dear(const Solver* solver) noexcept nogil
cdef bint leave_false_boundary(Solver* solver) noexcept nogil
cdef bint maximise(Solver* solver, Method method, double tolerance, int max_steps, bint warm) noexcept nogil
cdef bint polish(Solver* solver) noexcept nogil


cdef inline double next_radius(const Step* step, double ratio, double radius) noexcept nogil:
    if not ratio >= POOR_RATIO:
        return 0.3 * step.length
    return 2 * radius if ratio > GOOD_RATIO and step.cut_short else radius


cdef inline bint is_bound_for_infinity(const Step* step, double ratio) noexcept nogil:
    """On -exp(-x), Newton's steps stay long while their gains dwindle, and each has a ratio of 2 (1 - 1/e) = 1.26."""
    return 1.15 < ratio < 1.4 and step.gain < 0.02 and step.length > 0.4 and not step.cut_short
