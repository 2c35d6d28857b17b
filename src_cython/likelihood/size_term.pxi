# The explicit terms in the number missed: c(m), and the penalty.

from libc.math cimport INFINITY, log

from .constants cimport MAX_LISTS, NOISE
from .kernel cimport Rows
from .rows cimport count_by_captures
from .support cimport NO_PENALTY, N_BELOW_SEEN, OK, Status


cdef Derivatives stirling_remainder(double x) noexcept nogil:
    """lgamma(x + 1) - x log x + x. The terms of c(m) cancel at large N, but these remainders do not."""
    cdef Derivatives term = Derivatives(0, 0, 0)
    cdef double y = x, product = 1
    if x <= 0:
        return Derivatives(0, INFINITY, -INFINITY)
    while y < 12:
        y += 1
        product *= y
        term.gradient -= 1 / y
        term.curvature += 1 / (y * y)
    cdef double u = 1 / y, v = u * u, log_y = log(y), log_x
    if y != x:
        log_x = log(x)
        term.value = y * log_y - x * log_x - (y - x) - log(product)
        term.gradient += log_y - log_x
        term.curvature += u - 1 / x
    term.value += 0.5 * log_y + 0.9189385332046728 + u * (
        1 / 12.0 - v * (1 / 360.0 - v * (1 / 1260.0 - v * (1 / 1680.0 - v * (1 / 1188.0 - v * 691 / 360360.0))))
    )
    term.gradient += 0.5 * u - v * (
        1 / 12.0 - v * (1 / 120.0 - v * (1 / 252.0 - v * (1 / 240.0 - v * (1 / 132.0 - v * 691 / 32760.0))))
    )
    term.curvature += v * (u * (
        1 / 6.0 - v * (1 / 30.0 - v * (1 / 42.0 - v * (1 / 30.0 - v * (5 / 66.0 - v * 691 / 2730.0))))
    ) - 0.5)
    return term


cdef Derivatives size_term(const Objective* objective, double n, double missed) noexcept nogil:
    """The explicit terms in m: c(m) of the unconditional likelihood, less any penalty."""
    cdef Derivatives whole, part, term = Derivatives(0, 0, 0)
    cdef double excess = missed - objective.penalty_from
    if objective.likelihood == UNCONDITIONAL:
        whole, part = stirling_remainder(n + missed), stirling_remainder(missed)
        term = Derivatives(
            whole.value - part.value - n, whole.gradient - part.gradient, whole.curvature - part.curvature
        )
    if objective.penalty > 0 and excess > 0:
        term.value -= objective.penalty * excess * excess
        term.gradient -= 2 * objective.penalty * excess
        term.curvature -= 2 * objective.penalty
    return term


cdef Status choose_objective(
    Objective* objective, Likelihood likelihood, double fixed_N, bint penalised, const Rows* rows, int n_lists
) noexcept nogil:
    """`fixed_N` is 0 to leave N free. The penalty is Liu, Li and Liu's, on the excess over Chao's bound."""
    cdef double[MAX_LISTS + 2] frequencies
    objective[0] = Objective(likelihood, fixed_N != 0, fixed_N - rows.n_units if fixed_N else 0, 0, 0)
    if objective.held_missed < -NOISE * rows.n_rows * rows.n_units:  # fractional counts add up with rounding
        return N_BELOW_SEEN
    objective.held_missed = max(objective.held_missed, 0)
    if penalised:
        frequencies[2] = 0
        count_by_captures(rows, n_lists, frequencies)
        if frequencies[1] == 0 or frequencies[2] == 0:
            return NO_PENALTY
        objective.penalty_from = frequencies[1] * frequencies[1] / (2 * frequencies[2])
        objective.penalty = 1 / (2 * rows.n_units * objective.penalty_from * objective.penalty_from)
    return OK
