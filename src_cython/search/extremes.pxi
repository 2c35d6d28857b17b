# Starts at m = 0 and far out. Free starts seldom stray to either, and maxima that they miss often lie there.

from libc.stdint cimport uint64_t

from .constants cimport CHALLENGE_STEPS, EXTREMES_STREAM, FAR_OUT, HIGHER_BRANCH, MAX_NEWTON_STEPS
from .constants cimport STARTS_PER_CHALLENGER, START_TOLERANCE, WARM_UP_STEPS
from .likelihood cimport CLASS_CONDITIONAL, Objective
from .newton cimport maximise
from .solver cimport NEWTON, Options, Solver, given_up, is_large, move_to


cdef void start_at_extremes(Solver* solver, const Options* options, int n_starts, Maxima* maxima) noexcept nogil:
    """Each start climbs with m held, and is then let go."""
    cdef Objective objective = solver.objective
    cdef StartValues values
    cdef uint64_t stream
    cdef bint possible
    cdef int number
    if n_starts:
        open_start_values(&values, solver, options.seed)
    for number in range(n_starts):
        stream, solver.iterations = EXTREMES_STREAM + number // 2, 0
        solver.objective.held, solver.objective.held_missed = True, number % 2 * FAR_OUT * solver.rows.n_units
        if stream % 2:
            possible = move_to_variant(solver, &values, stream, maxima.thetas)
        else:
            possible = move_to_start(solver, &values, stream)
        if possible:
            run_em(solver, 0, WARM_UP_STEPS)
            maximise(solver, NEWTON, HIGHER_BRANCH, CHALLENGE_STEPS, False)
        solver.objective = objective
        if given_up(solver):
            return
        if possible and move_to(solver, solver.theta):
            if maximise(solver, NEWTON, START_TOLERANCE, MAX_NEWTON_STEPS, False):
                note_maximum(maxima, solver, True)


cdef int count_extreme_starts(const Solver* solver, const Options* options, const Maxima* starts) noexcept nogil:
    """None where the search is over or was cut short on purpose, or where m cannot be moved."""
    if starts.firm or solver.table.spec.n_classes == 1 or is_large(solver.rows):
        return 0
    if options.method != NEWTON or options.max_steps:
        return 0
    if solver.objective.held or solver.objective.likelihood == CLASS_CONDITIONAL:
        return 0
    return starts.count // STARTS_PER_CHALLENGER
