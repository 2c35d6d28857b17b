# The way from a point to a local maximum.

from .solver cimport Method, Solver


cdef struct Step:
    double gain, length  # the gain is the quadratic model's; for a full step, half the Newton decrement
    double negative_curvature  # along `solver.direction`, or 0
    bint cut_short  # by the trust region

cdef Step propose(Solver* solver, double radius) noexcept nogil
cdef bint is_held_back(const Solver* solver, double gain) noexcept nogil
cdef bint hessian_is_dear(const Solver* solver) noexcept nogil
cdef bint maximise(Solver* solver, Method method, double tolerance, int max_steps, bint warm) noexcept nogil
cdef bint polish(Solver* solver) noexcept nogil
