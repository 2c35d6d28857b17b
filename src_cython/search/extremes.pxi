# Starts at m = 0 and far out. Free starts seldom stray to either, and maxima that they miss often lie there.

from .constants cimport CHALLENGE_STEPS, EXTREMES_STREAM, FAR_OUT, HIGHER_BRANCH, STARTS_PER_CHALLENGER, WARM_UP_STEPS
from .likelihood cimport CLASS_CONDITIONAL, Objective
from .solver cimport NEWTON, Options, Solver, given_up, is_large


cdef void start_at_extremes(Solver* solver, const Options* options, int n_starts, Maxima* maxima) noexcept nogil:
    """Each start climbs with m held, and is then let go."""
    cdef Objective objective = solver.objective
    cdef Route held = Route(NEWTON, WARM_UP_STEPS, CHALLENGE_STEPS, HIGHER_BRANCH)
    cdef StartValues values
    cdef Maxima ends
    cdef int far, size, number
    open_maxima(&ends, &solver.arena, n_starts, solver.size)
    if n_starts == 0 or solver.arena.failed:
        return
    open_start_values(&values, solver, options.seed)
    for far in range(2):
        size = (n_starts + 1 - far) // 2
        for number in range(size):
            write_start(&values, EXTREMES_STREAM + number, maxima.thetas, theta_of(&ends, ends.count + number))
        solver.objective.held, solver.objective.held_missed = True, far * FAR_OUT * solver.rows.n_units
        climb_all(solver, &held, ends.of + ends.count, theta_of(&ends, ends.count), size)
        ends.count += size
    solver.objective = objective
    climb_all(solver, &FINISHING, ends.of, ends.thetas, n_starts)
    for number in range(0 if given_up(solver) else n_starts):
        if ends.of[number].converged:
            add_maximum(maxima, ends.of[number], theta_of(&ends, number))


cdef int count_extreme_starts(const Solver* solver, const Options* options, const Maxima* starts) noexcept nogil:
    """None where the search is over or was cut short on purpose, or where m cannot be moved."""
    if starts.firm or solver.table.spec.n_classes == 1 or is_large(solver.rows):
        return 0
    if options.method != NEWTON or options.max_steps:
        return 0
    if solver.objective.held or solver.objective.likelihood == CLASS_CONDITIONAL:
        return 0
    return starts.count // STARTS_PER_CHALLENGER
