# A class too many, on many rows. It has only noise to fit, so the likelihood has countless maxima, a subsample's say
# nothing of the whole's, and the highest are never reached: their slopes sharpen for ever round a few chance records.
# So the model is first fitted with one class fewer. A few short climbs then settle whether the last class gains more
# than noise would give it. If it does so even on a subsample, the usual search follows.

from libc.math cimport INFINITY, NAN, isnan, ldexp, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from .constants cimport BATCH, BRIEF_STEPS, EMPTY_CLASS, FAR, HIGHER_BRANCH, MAX_MAXIMA, MAX_NEWTON_STEPS, NOISE_GAIN
from .constants cimport NOISE_GAIN_EACH, NOISE_SPREAD, PASSING_TOLERANCE, SPLIT_SCATTER, SPLIT_STREAM
from .constants cimport START_TOLERANCE, SUBSAMPLE_GROWTH, TRIAL_WORK, WARM_UP_STEPS
from .kernel cimport STAGE_STARTS
from .rows cimport count_records
from .solver cimport NEWTON, Options, Solver, close_solver, given_up, move_to, open_solver_for, status_of
from .support cimport BAD_START, NO_MEMORY, OK, Random, Status, count_done, normal, random_stream, release, take_doubles
from .table cimport BEHAVIOUR, MAIN, SHARED, IndexedTable, Label, ModelSpec, copy_classes, is_weight_intercept
from .table cimport open_with_classes


cdef struct Fewer:
    # The fit with one class fewer.
    IndexedTable table
    Solver solver
    Maxima starts, maxima
    double noise  # the most that the last class gains by chance


cdef bint lists_can_show_classes(const IndexedTable* table) noexcept nogil:
    """With no histories left over, even a large class gains next to nothing, and N may be far lower with it."""
    cdef int n_used = 0, i
    for i in range(table.n_coefficients):
        n_used += table.labels[i].term == SHARED or table.labels[i].block in (MAIN, BEHAVIOUR)  # all but slopes
    return n_used < ldexp(1, table.spec.n_lists) - 2


cdef bint may_have_spare_class(const Solver* solver, const Options* options) noexcept nogil:
    cdef const ModelSpec* spec = &solver.table.spec
    return (
        is_default_search(solver, options) and spec.n_classes > 1 + spec.zero_class
        and solver.table.basis == NULL and solver.objective.penalty == 0 and lists_can_show_classes(solver.table)
    )


cdef Status fit_fewer(Fewer* fewer, const Solver* whole, const Options* options) noexcept nogil:
    cdef Solver* solver = &fewer.solver
    memset(fewer, 0, sizeof(Fewer))
    cdef Status status = open_with_classes(&fewer.table, whole.table, whole.table.spec.n_classes - 1)
    if status != OK:
        return status
    open_solver_for(solver, &fewer.table, whole.rows, &whole.objective, options.n_threads, whole.interruption)
    open_maxima(&fewer.starts, &solver.arena, max_starts(&fewer.table, whole.rows, options, False), solver.size)
    open_maxima(&fewer.maxima, &solver.arena, MAX_MAXIMA - 1, solver.size)
    cdef double extra = whole.size - solver.size
    fewer.noise = NOISE_GAIN + min(NOISE_GAIN_EACH * extra, 0.5 * extra + NOISE_SPREAD * sqrt(extra))
    status = NO_MEMORY if solver.arena.failed else search(solver, options, &fewer.starts, &fewer.maxima)
    if status == OK and fewer.maxima.count == 1:  # which the search leaves a little short
        climb(solver, &FINISHING, fewer.maxima.of, fewer.maxima.thetas)
    return status


cdef void write_split(const Fewer* fewer, const StartValues* values, int parent, double* theta) noexcept nogil:
    """The new class takes a part of its parent's weight, and differs from it a little in everything."""
    cdef const IndexedTable* table = values.table
    cdef Random random = random_stream(values.seed, SPLIT_STREAM + parent)
    cdef const Label* label
    cdef int i
    copy_classes(&fewer.table, fewer.maxima.thetas, parent, table, theta)
    for i in range(table.n_coefficients):
        label = table.labels + i
        if label.latent_class == fewer.table.spec.n_classes - table.spec.zero_class:
            theta[i] += 2 * EMPTY_CLASS - 1 if is_weight_intercept(label) else SPLIT_SCATTER * normal(&random)


cdef void try_on_subsample(Solver* solver, const Fewer* fewer, uint64_t seed, Maxima* candidates) noexcept nogil:
    """Climb from each split, from a small extreme class each way, and from random starts."""
    cdef int n_splits = fewer.table.spec.n_classes - fewer.table.spec.zero_class, number
    cdef Route route = Route(NEWTON, WARM_UP_STEPS, BRIEF_STEPS, PASSING_TOLERANCE)
    cdef double* without = take_doubles(&solver.arena, solver.size)
    cdef double* theta = take_doubles(&solver.arena, solver.size)
    cdef StartValues values
    cdef Maximum end
    if solver.arena.failed:
        return
    open_start_values(&values, solver, seed)
    copy_classes(&fewer.table, fewer.maxima.thetas, 0, solver.table, without)
    candidates.units = solver.rows.n_units
    for number in range(n_splits + BATCH):
        if number < n_splits:
            write_split(fewer, &values, number, theta)
        else:  # start 4h + 1 makes class h hard to catch, and 4h + 3 easy
            write_start(&values, 4 * n_splits + number - n_splits, without if number < n_splits + 4 else NULL, theta)
        end.iterations = 0
        climb(solver, &route, &end, theta)
        add_maximum(candidates, end, theta)
        count_done(solver.interruption, STAGE_STARTS)


cdef double height_without(const Fewer* fewer, int64_t size, int n_threads, Random random) noexcept nogil:
    """The other classes are fitted to the subsample too: with many levels that gains more than any spare class."""
    cdef Sample sample
    cdef double height = NAN
    if open_sample(&sample, &fewer.solver, size, n_threads, &random) == OK:
        move_to(&sample.solver, fewer.maxima.thetas)
        climb_while_promising(&sample.solver, PASSING_TOLERANCE, BRIEF_STEPS, -INFINITY, False)
        height = NAN if sample.solver.arena.failed else sample.solver.point.loglik
    close_sample(&sample)
    return height


cdef bint gains_only_noise(Solver* whole, const Fewer* fewer, const Maxima* candidates, Maxima* maxima) noexcept nogil:
    """Climb on all the rows while the steps last, and note the maxima."""
    cdef int steps_left = <int>max(4 * BRIEF_STEPS, TRIAL_WORK / whole.rows.n_rows), number, i
    cdef bint converged, is_real, only_noise = True
    cdef double gain
    for number in range(candidates.count):
        for i in range(whole.size):  # what ran off on the subsample starts where it can still come back
            whole.step[i] = max(-FAR, min(theta_of(candidates, number)[i], FAR))
        if steps_left <= 0 or given_up(whole) or not move_to(whole, whole.step):
            break
        whole.iterations = 0
        converged = climb_while_promising(whole, START_TOLERANCE, min(steps_left, 2 * BRIEF_STEPS), -INFINITY, False)
        gain, steps_left = whole.point.loglik - fewer.maxima.of[0].loglik, steps_left - whole.iterations
        is_real = gain > fewer.noise * (2 if has_run_away(whole) else 1)  # single records add to such a gain
        if is_real and only_noise and not converged:
            converged = climb_while_promising(whole, START_TOLERANCE, MAX_NEWTON_STEPS, -INFINITY, False)
        if is_real or (converged and gain > HIGHER_BRANCH):
            note_maximum(maxima, whole, converged)
        only_noise &= not is_real
    return only_noise


cdef Status try_last_class(Solver* whole, const Options* options, const Fewer* fewer, Maxima* maxima) noexcept nogil:
    cdef Random random = random_stream(options.seed, <uint64_t>-2)
    cdef int64_t size = <int64_t>min(SUBSAMPLE_GROWTH * size_of_first(whole), 0.5 * count_records(whole.rows))
    cdef Maxima candidates
    cdef Sample sample
    cdef double without = height_without(fewer, size, options.n_threads, random), gain = INFINITY
    cdef int number
    open_maxima(&candidates, &whole.arena, MAX_MAXIMA, whole.size)
    whole.arena.failed |= isnan(without)
    cdef Status status = open_sample(&sample, whole, size, options.n_threads, &random)
    if status == OK and not whole.arena.failed:
        try_on_subsample(&sample.solver, fewer, options.seed, &candidates)
        gain, status = candidates.of[0].loglik - without, status_of(&sample.solver)
    close_sample(&sample)
    maxima.units = whole.rows.n_units
    maxima.spare = status == OK and gain <= fewer.noise and gains_only_noise(whole, fewer, &candidates, maxima)
    maxima.count = min(maxima.count, maxima.capacity - fewer.maxima.count)
    for number in range(fewer.maxima.count if maxima.spare else 0):
        copy_classes(&fewer.table, theta_of(&fewer.maxima, number), 0, whole.table, whole.step)
        add_maximum(maxima, fewer.maxima.of[number], whole.step)
    return status if status != OK else status_of(whole)


cdef Status look_for_spare_class(Solver* whole, const Options* options, Maxima* maxima) noexcept nogil:
    """`maxima` stays empty if the class shows on a subsample. If it is spare, some of them have it empty."""
    cdef Fewer fewer
    cdef Status status = fit_fewer(&fewer, whole, options)
    if status == OK and fewer.maxima.of[0].converged:
        status = try_last_class(whole, options, &fewer, maxima)
    close_solver(&fewer.solver)
    release(&fewer.table.arena)
    return OK if status == BAD_START else status
