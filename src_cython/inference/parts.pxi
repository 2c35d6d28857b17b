# The estimates and limits of many sub-populations, without a profile over all the rows for each.
#
# A small part moves θ so little that the rows outside it are nearly a quadratic, which likelihood/expansion.pxi
# supplies. The part is profiled on its own rows against that, and an exact pass checks and corrects a limit.
# Whatever cannot be settled so gets the exact profile.

from libc.math cimport INFINITY, NAN, copysign, expm1, fabs, log
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .constants cimport CURVATURE_GROWTH, EXACTLY_LEVEL, FAR, FEW_ROWS, LARGE_PART, LARGE_PROFILE_TOLERANCE
from .constants cimport LEAST_MISSED_OUTSIDE, MENDABLE_GAP, NO_SPREAD, SAME_HEIGHT, SHORT_STEP, SMALL_GAP
from .kernel cimport PART_SUMS, PASS_HESSIAN, PASS_VALUE, STAGE_PARTS, SUM_LOG_P, SUM_LOG_REST, SUM_MISSED
from .kernel cimport SUM_VARIANCE, Interruption, Rows
from .likelihood cimport CLASS_CONDITIONAL, Evaluator, Expansion, distance_from_centre, expand_outside, open_evaluator
from .likelihood cimport pass_at, set_theta
from .linalg cimport add_scaled, dot
from .rows cimport OwnedRows, count_of, finish_rows, gather_row, open_rows
from .search cimport same_height
from .solver cimport Options, Solver, close_solver, given_up, is_large, move_to, open_solver_for, status_of
from .support cimport NO_MEMORY, OK, Status, copy, count_done, is_interrupted, release, run_jobs, start_interruption
from .support cimport take, take_doubles


cdef struct Sizing:
    const Solver* whole  # its evaluator keeps the Hessian pass at the estimate
    const Options* options
    const Estimate* estimate
    const Parts* parts
    double z  # 0 where no limits are wanted
    PartSize* sizes

cdef struct Expanded:
    # One part against the quadratic.
    OwnedRows rows
    Solver solver
    Interruption interruption  # its own, so that it can give up alone
    Evaluator checker  # of all the rows; opened on first use
    const Sizing* sizing

cdef struct Reach:
    # The point of the expanded profile at one limit.
    double* theta
    double missed, log_t, loglik, slope
    double distance, doubt  # from the centre; and a generous guess at the error of `loglik`
    double error  # what is to be added to `loglik`
    bint checked  # that came from an exact pass


cdef inline bint needs_profile(const Sizing* sizing) noexcept nogil:
    """An estimate and a log-normal interval need only the derivatives at the centre, which are exact."""
    return sizing.z > 0 and sizing.options.likelihood != CLASS_CONDITIONAL


cdef void size_part(
    Solver* solver, const Options* options, const Estimate* whole, double z, PartSize* size
) noexcept nogil:
    cdef Estimate part = estimate_part(solver, options, whole)
    cdef Limits limits
    limits.lower = limits.upper = NAN
    size.status = find_limits(solver, options, &part, z, &limits) if z > 0 else status_of(solver)
    size.missed, size.se, size.lower, size.upper = population_size(&part, 0), part.missed_se, limits.lower, limits.upper


cdef Status mark_part(OwnedRows* marked, const Solver* whole, const Parts* parts, int number) noexcept nogil:
    """All the rows, each wholly inside or outside. A merged row with units of both kinds is split."""
    cdef const Rows* rows = whole.rows
    cdef int64_t first = parts.first[number], end = parts.first[number + 1], n_rows = rows.n_rows, entry, row
    cdef bint splits = parts.counts != NULL
    memset(marked, 0, sizeof(OwnedRows))
    marked.rows = rows[0]
    if splits and open_rows(marked, whole.table, n_rows + end - first, True) != OK:
        return NO_MEMORY
    cdef uint8_t* inside = <uint8_t*>take(&marked.arena, marked.rows.pitch, 1)
    if inside == NULL:
        return NO_MEMORY
    for row in range(n_rows if splits else 0):
        gather_row(marked, whole.table, row, rows, row, count_of(rows, row))
    for entry in range(first, end):
        row = parts.rows[entry]
        if splits and parts.counts[entry] < marked.counts[row]:
            marked.counts[row] -= parts.counts[entry]
            gather_row(marked, whole.table, n_rows, rows, row, parts.counts[entry])
            row, n_rows = n_rows, n_rows + 1
        inside[row] = True
    if splits:
        finish_rows(marked, whole.table, n_rows)
    marked.rows.inside = inside
    return OK


cdef void size_exactly(void* context, int64_t number, int worker) noexcept nogil:
    cdef const Sizing* sizing = <const Sizing*>context
    cdef const Solver* whole = sizing.whole
    cdef PartSize* size = sizing.sizes + number
    cdef OwnedRows marked
    cdef Solver solver
    if size.expanded:
        return
    size.status = mark_part(&marked, whole, sizing.parts, <int>number)
    if size.status == OK:
        size.status = open_solver_for(
            &solver, whole.table, &marked.rows, &whole.objective, sizing.options.n_threads, whole.interruption
        )
        if size.status == OK:
            size_part(&solver, sizing.options, sizing.estimate, sizing.z, size)
        close_solver(&solver)
    release(&marked.arena)
    if sizing.z > 0:
        count_done(whole.interruption, STAGE_PARTS)


cdef double expansion_error(Expanded* part, const double* theta, double log_t) noexcept nogil:
    """The exact F less the expanded one. With one t for all the rows, the part's own cancel. NaN without memory."""
    cdef const Solver* whole = part.sizing.whole
    cdef Evaluator* exact = &part.checker
    cdef Evaluator* expanded = &part.solver.evaluator
    if exact.table == NULL:
        open_evaluator(exact, &part.solver.arena, whole.table, whole.rows, 1, &part.interruption)
        exact.job.phi = exact.job.seen = NULL  # never read again
    if given_up(&part.solver):
        return NAN
    pass_at(exact, theta, log_t, PASS_VALUE)
    pass_at(expanded, theta, log_t, PASS_VALUE)
    return (
        (exact.sums[SUM_LOG_P] - expanded.sums[SUM_LOG_P])
        - (exact.sums[SUM_LOG_REST] - expanded.sums[SUM_LOG_REST] - expanded.sums[PART_SUMS + SUM_LOG_REST])
    )


cdef bint reach_limit(Expanded* part, double missed, Reach* reach) noexcept nogil:
    cdef Solver* solver = &part.solver
    cdef const Expansion* outside = solver.evaluator.outside
    reach.theta, reach.missed, reach.error, reach.checked = take_doubles(&solver.arena, solver.size), missed, 0, False
    if given_up(solver) or not hold_from(solver, part.sizing.estimate.theta, missed, LARGE_PROFILE_TOLERANCE):
        return False
    copy(reach.theta, solver.theta, solver.size)
    reach.log_t, reach.loglik = solver.point.log_t[0], solver.point.loglik
    reach.slope = profile_gradient(solver) if missed > 0 else NAN
    pass_at(&solver.evaluator, reach.theta, reach.log_t, PASS_VALUE)
    cdef double tau = reach.log_t - outside.log_t, variance = outside.sums[SUM_VARIANCE]
    reach.distance = distance_from_centre(outside) + fabs(tau) * variance / outside.sums[SUM_MISSED]
    reach.doubt = (fabs(outside.bend) + 0.5 * variance * tau * tau) * expm1(CURVATURE_GROWTH * reach.distance)
    return True


cdef void check_exactly(Expanded* part, Reach* reach) noexcept nogil:
    if not reach.checked:
        reach.error, reach.checked = expansion_error(part, reach.theta, reach.log_t), True


cdef bint leaves_boundary(Expanded* part, Reach* reach) noexcept nogil:
    """Whether an infinite coefficient that acts on the part would come back in here. Only exact passes can say."""
    cdef const Estimate* estimate = part.sizing.estimate
    cdef Solver* solver = &part.solver
    cdef const double* direction
    # The more units, the further out its new maximum could be and still gain enough to matter.
    cdef double far = max(FAR, 1 + log(solver.rows.n_units)), distance, probe, gain
    cdef int size = solver.size, number
    solver.objective.held_missed = reach.missed
    for number in range(estimate.n_flat):
        direction = estimate.flat + <size_t>number * size
        distance = dot(reach.theta, direction, size) / dot(direction, direction, size)
        if fabs(distance) < FAR - 4:
            continue
        probe = copysign(min(fabs(distance) - 1, far), distance)
        copy(solver.step, reach.theta, size)
        add_scaled(solver.step, probe - distance, direction, size)
        solver.evaluator.outside.passes_left += 1
        move_to(solver, solver.step)
        gain = solver.point.loglik - reach.loglik
        if fabs(gain) < SAME_HEIGHT:
            continue
        gain += expansion_error(part, solver.theta, solver.point.log_t[0])
        check_exactly(part, reach)
        if not gain - reach.error < EXACTLY_LEVEL + 4 * solver.point.noise:
            return True
    return False


cdef bint correct_limit(const Sizing* sizing, const Reach* reach, double* limit) noexcept nogil:
    """Move it by the exact likelihood's gap over the profile's slope. False if that would leave too much.

    θ is not moved with it, which leaves a share of the error that grows with the distance.
    """
    cdef double deviance = sizing.z * sizing.z
    cdef double gap = reach.loglik + reach.error - (sizing.estimate.maxima.of[0].loglik - 0.5 * deviance)
    cdef double allowed = MENDABLE_GAP * deviance / min(1, 0.2 + reach.distance / SHORT_STEP)
    if reach.missed == 0:
        return gap >= 0 and fabs(reach.error) < allowed
    limit[0] = max(reach.missed - gap / reach.slope, 0)
    return fabs(gap) < allowed and fabs(reach.error) < allowed


cdef bint check_limits(Expanded* part, PartSize* size) noexcept nogil:
    """False if the expansion cannot be trusted at either limit."""
    cdef double small = SMALL_GAP * part.sizing.z * part.sizing.z
    cdef Reach lower, upper
    if not (reach_limit(part, size.lower, &lower) and reach_limit(part, size.upper, &upper)):
        return False
    if leaves_boundary(part, &lower) or leaves_boundary(part, &upper):
        return False
    cdef Reach* further = &upper if upper.doubt > lower.doubt else &lower
    cdef Reach* nearer = &lower if upper.doubt > lower.doubt else &upper
    if not (lower.doubt < small and upper.doubt < small):
        check_exactly(part, further)
        if not (fabs(further.error) < small and max(lower.distance, upper.distance) < SHORT_STEP):
            check_exactly(part, nearer)
        elif not nearer.checked:  # over a short step the error is a cubic, and so is odd
            nearer.error = -further.error * nearer.doubt / further.doubt
    return correct_limit(part.sizing, &lower, &size.lower) and correct_limit(part.sizing, &upper, &size.upper)


cdef int ask_whole(void* interruption) noexcept nogil:
    return is_interrupted(<Interruption*>interruption)


cdef bint open_expanded(Expanded* part, const Sizing* sizing, int number) noexcept nogil:
    """False if there is no memory, or if too little is left outside. Release the rows and close the solver anyway."""
    cdef const Solver* whole = sizing.whole
    cdef const Parts* parts = sizing.parts
    cdef int64_t first = parts.first[number], n_rows = parts.first[number + 1] - first, entry
    cdef double count
    cdef Rows* rows = &part.rows.rows
    memset(part, 0, sizeof(Expanded))
    part.sizing = sizing
    start_interruption(&part.interruption, ask_whole, whole.interruption)
    if n_rows > LARGE_PART * whole.rows.n_rows or open_rows(&part.rows, whole.table, n_rows, True) != OK:
        return False
    cdef uint8_t* inside = <uint8_t*>take(&part.rows.arena, rows.pitch, 1)
    if inside == NULL:
        return False
    for entry in range(first, first + n_rows):
        count = count_of(whole.rows, parts.rows[entry]) if parts.counts == NULL else parts.counts[entry]
        gather_row(&part.rows, whole.table, entry - first, whole.rows, parts.rows[entry], count)
    finish_rows(&part.rows, whole.table, n_rows)
    memset(inside, True, n_rows)
    rows.inside, rows.n_units = inside, whole.rows.n_units
    if open_solver_for(&part.solver, whole.table, rows, &whole.objective, 1, &part.interruption) != OK:
        return False
    cdef const Expansion* outside = expand_outside(
        &part.solver.evaluator, &part.solver.arena, &whole.evaluator, sizing.estimate.theta, sizing.estimate.log_t
    )
    return outside != NULL and outside.sums[SUM_MISSED] > max(
        LEAST_MISSED_OUTSIDE, LARGE_PART * whole.evaluator.sums[SUM_MISSED]
    )


cdef void size_by_expansion(void* context, int64_t number, int worker) noexcept nogil:
    cdef const Sizing* sizing = <const Sizing*>context
    cdef PartSize* size = sizing.sizes + number
    cdef Expanded part
    if open_expanded(&part, sizing, <int>number):
        size_part(&part.solver, sizing.options, sizing.estimate, sizing.z, size)
        size.expanded = size.status == OK and (
            not needs_profile(sizing) or (size.upper < INFINITY and check_limits(&part, size))
        )
        size.expanded &= status_of(&part.solver) == OK
    close_solver(&part.solver)
    release(&part.rows.arena)
    if size.expanded and sizing.z > 0:
        count_done(sizing.whole.interruption, STAGE_PARTS)


cdef bint has_one_branch(Solver* solver, const Options* options, const Estimate* estimate, double z) noexcept nogil:
    """Whether the interval's search would follow the estimate's maximum alone, under the fit's own likelihood."""
    cdef Profile profile
    if estimate.flags & (UNIDENTIFIED | NOT_CONVERGED) or estimate.missed < LEAST_MISSED_OUTSIDE:
        return False
    set_theta(&solver.evaluator, estimate.theta)
    if solver.table.n_nodes and fabs(solver.evaluator.coefficients[solver.table.n_coefficients - 1]) < NO_SPREAD:
        return False  # at a limit it may be a saddle, which a quadratic about zero cannot show
    if not open_profile(&profile, solver, options, estimate, z, False) or profile.n_challengers:
        return False
    return same_height(profile.top, estimate.loglik) and (
        profile.maxima.count == 1 or profile.maxima.of[1].loglik <= profile.top - 0.5 * z * z
    )


cdef Status size_parts(
    Solver* solver, const Options* options, const Estimate* estimate, double z, const Parts* parts, bint may_expand,
    PartSize* sizes,
) noexcept nogil:
    """`sizes` are zeros on entry. Each part's result is its own, so it does not depend on the number of threads."""
    cdef Options local = options[0], each = options[0]
    cdef Estimate lone = estimate[0]
    cdef bint limits_apart = profiles_fewer_classes(solver, estimate)
    cdef Sizing sizing = Sizing(solver, &local, &lone, parts, 0 if limits_apart else z, sizes)
    cdef int number
    may_expand &= solver.rows.n_rows > FEW_ROWS and solver.rows.gaps == NULL  # with gaps, F is no sum over rows
    if may_expand and (not needs_profile(&sizing) or has_one_branch(solver, options, estimate, z)):
        lone.maxima.count, lone.starts.firm, local.start = 1, True, NULL  # a part's few rows invite no search
        pass_at(&solver.evaluator, estimate.theta, estimate.log_t, PASS_HESSIAN)
        run_jobs(size_by_expansion, &sizing, parts.count, options.n_threads, solver.interruption)
    # On many rows the threads share each pass, so that there is only one copy of them.
    each.n_threads = options.n_threads if is_large(solver.rows) else 1
    sizing.options, sizing.estimate = &each, estimate
    run_jobs(size_exactly, &sizing, parts.count, options.n_threads // each.n_threads, solver.interruption)
    for number in range(parts.count):
        if sizes[number].status != OK:
            return sizes[number].status
    if limits_apart:
        return limit_parts_with_spare_class(solver, options, z, parts, may_expand, sizes)
    return status_of(solver)
