# Many rows: run the starts on a subsample, and carry their maxima up through larger ones.

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memset

from .constants cimport BRIEF_STEPS, DEAR_STEPS, FIRST_SUBSAMPLE, LEVEL_SHRINKAGE, LOST_BRANCH, MAX_STEPS, RUNAWAY
from .constants cimport SAMPLING_NOISE, START_TOLERANCE, SUBSAMPLE_GROWTH, SUBSAMPLE_TOLERANCE, UNITS_PER_COEFFICIENT
from .constants cimport UNITS_PER_LEVEL_COEFFICIENT
from .kernel cimport PASS_GRADIENT, PASS_HESSIAN
from .likelihood cimport Objective
from .linalg cimport Shape, largest, scale
from .newton cimport maximise
from .rows cimport OwnedRows, count_records, open_subsample
from .solver cimport NEWTON, Options, Solver, close_solver, given_up, is_large, move_to, open_solver_for, status_of
from .support cimport NO_MEMORY, OK, Random, Status, copy, random_stream, release
from .table cimport IndexedTable, is_coded


cdef struct Sample:
    OwnedRows owned
    IndexedTable table
    Solver solver

cdef struct Subsamples:
    const Options* options
    Maxima* starts
    Maxima* maxima
    Maxima before  # the maxima of the last subsample, while they are carried to the next
    bint searched  # the starts need not run again on more rows
    bint sparing  # climbs that are slow, and lead nowhere, are cut short


cdef inline bint has_run_away(const Solver* solver) noexcept nogil:
    return largest(solver.theta, solver.size) > RUNAWAY


cdef bint climb_while_promising(
    Solver* solver, double tolerance, int max_steps, double least, bint warm
) noexcept nogil:
    """`maximise`, but give up on a climb that stays below `least`, or whose slopes run away."""
    cdef int n_steps = 0
    while not maximise(solver, NEWTON, tolerance, BRIEF_STEPS, warm and n_steps == 0):
        n_steps += BRIEF_STEPS
        if n_steps >= max_steps or solver.point.loglik < least or has_run_away(solver) or given_up(solver):
            return False
    return True


cdef void carry_maxima(Solver* solver, Subsamples* subsamples, double tolerance, double margin) noexcept nogil:
    """Maximise on the solver's rows from each maximum that is within `margin` of the highest."""
    cdef Maxima* before = &subsamples.before
    cdef Route route = route_for(subsamples.options, tolerance, False)
    cdef int number
    cdef bint converged, warm
    cdef double least
    copy_maxima(before, subsamples.maxima)
    subsamples.maxima.count = 0
    for number in range(before.count):
        if before.of[number].loglik < before.of[0].loglik - margin or given_up(solver):
            break
        solver.iterations = before.of[number].iterations
        warm = number == 0 and solver.inherited
        solver.evaluator.alongside = PASS_GRADIENT if warm else PASS_HESSIAN
        if not move_to(solver, theta_of(before, number)):
            continue
        least = subsamples.maxima.of[0].loglik - LOST_BRANCH if subsamples.maxima.count else -INFINITY
        if subsamples.sparing:
            converged = climb_while_promising(solver, tolerance, DEAR_STEPS if number else route.max_steps, least, warm)
        else:
            converged = follow(solver, &route, warm)
        converged |= before.of[number].converged and same_height(solver.point.loglik, before.of[number].loglik)
        if converged or solver.point.loglik >= least or not subsamples.sparing:
            note_maximum(subsamples.maxima, solver, converged)
        # Finishing moves small levels to their higher maxima, but the one that it left is still a rival.
        if is_coded(solver.table) and before.units == solver.rows.n_units and before.of[number].converged:
            add_maximum(subsamples.maxima, before.of[number], theta_of(before, number))


cdef Status search_rows(Solver* solver, Subsamples* subsamples, bint is_smallest, double lone_tolerance) noexcept nogil:
    """The smallest subsample settles the search only if its maximum is firm. Otherwise the next is searched."""
    cdef Maxima* starts = subsamples.starts
    cdef double tolerance = lone_tolerance if subsamples.maxima.count == 1 else START_TOLERANCE
    cdef int max_steps = DEAR_STEPS if subsamples.sparing else MAX_STEPS, number
    if subsamples.searched:
        carry_maxima(solver, subsamples, tolerance, SAMPLING_NOISE + solver.size / 2.0)
        return status_of(solver)
    if is_smallest and subsamples.options.n_starts > 1:
        return OK
    cdef Status status = run_starts(solver, subsamples.options, starts, is_smallest, max_steps)
    subsamples.searched = starts.firm or starts.capacity == 1 or not is_smallest
    subsamples.maxima.units = starts.units
    for number in range(starts.count if status == OK and subsamples.searched else 0):
        add_maximum(subsamples.maxima, starts.of[number], theta_of(starts, number))
    return status


cdef void inherit(Solver* whole, const Solver* part, const Maxima* maxima) noexcept nogil:
    """A large subsample's Hessian at the best maximum, scaled up, guides the first steps on all the rows."""
    cdef double factor = whole.rows.n_units / part.rows.n_units
    cdef int size = whole.size
    if is_coded(whole.table):
        return  # a subsample says little of a rare level
    if whole.objective.held or maxima.count == 0 or memcmp(part.theta, maxima.thetas, size * sizeof(double)) != 0:
        return  # with m held, eliminating t would magnify the sampling error
    whole.inherited = True
    copy(whole.information, part.information, size * size)
    scale(whole.information, factor, size * size)
    copy(whole.cross_derivative, part.cross_derivative, size)
    scale(whole.cross_derivative, factor, size)


cdef inline bint is_default_search(const Solver* solver, const Options* options) noexcept nogil:
    """Whoever sets the starts, the steps or the method gets no short cuts."""
    return solver.table.spec.n_classes > 1 and options.method == NEWTON and not (options.n_starts or options.max_steps)


cdef double size_of_first(const Solver* whole) noexcept nogil:
    cdef const Shape* levels = &whole.table.levels
    cdef int n_shrunk = levels.n_levels * levels.n_slots if is_large(whole.rows) else 0
    cdef int n_others = max(whole.size - n_shrunk, 0)
    return max(FIRST_SUBSAMPLE, UNITS_PER_COEFFICIENT * n_others + UNITS_PER_LEVEL_COEFFICIENT * n_shrunk)


cdef Status open_sample(
    Sample* sample, const Solver* whole, int64_t size, int n_threads, Random* random
) noexcept nogil:
    cdef Objective objective = whole.objective
    memset(sample, 0, sizeof(Sample))
    objective.penalty, objective.held_missed = 0, objective.held_missed * size / whole.rows.n_units
    sample.table = whole.table[0]
    # With few units in a level its coefficients would run off, and the starts would never agree.
    sample.table.shrinkage = LEVEL_SHRINKAGE if is_coded(whole.table) else 0
    if open_subsample(&sample.owned, whole.table, whole.rows, size, random) != OK:
        return NO_MEMORY
    return open_solver_for(&sample.solver, &sample.table, &sample.owned.rows, &objective, n_threads, whole.interruption)


cdef void close_sample(Sample* sample) noexcept nogil:
    close_solver(&sample.solver)
    release(&sample.owned.arena)


cdef Status search_subsamples(Solver* whole, Subsamples* subsamples, Maxima* on_all_rows) noexcept nogil:
    """It stops if the trial of the last class settles the search, and so leaves maxima in `on_all_rows`."""
    cdef const Options* options = subsamples.options
    cdef Random random = random_stream(options.seed, <uint64_t>-1)
    cdef double first = size_of_first(whole), span = log(count_records(whole.rows) / first)
    cdef int count = <int>(span / log(SUBSAMPLE_GROWTH) + 0.4), number
    cdef Status status = OK
    cdef Sample sample
    cdef bint carried
    if is_coded(whole.table) and is_large(whole.rows) and span > 0:  # so that a second search is shrunk too
        count = max(count, 2)
    subsamples.sparing = count > 0 and is_default_search(whole, options)
    for number in range(count):
        carried = subsamples.searched
        status = open_sample(&sample, whole, <int64_t>(first * exp(span * number / count)), options.n_threads, &random)
        if status == OK:
            status = search_rows(&sample.solver, subsamples, number == 0, SUBSAMPLE_TOLERANCE)
        if status == OK and carried and number == count - 1:
            inherit(whole, &sample.solver, subsamples.maxima)
        close_sample(&sample)
        if status == OK and number == 0 and not subsamples.searched and may_have_spare_class(whole, options):
            status = look_for_spare_class(whole, options, on_all_rows)
        if status != OK or on_all_rows.count:
            break
    return status
