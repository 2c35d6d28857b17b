# Climbs on a small table, one in each vector lane. A lane that finishes takes the next, and none reads another.
# Lanes take only the plain steps of em.pyx and newton.pyx. Wherever those end in doubt, `maximise` goes on.

from libc.math cimport INFINITY, fabs, isfinite, isnan, log, log1p

from .constants cimport ACCEPTED_RATIO, COLLAPSED_RADIUS, DAMPING, FAR, FIRST_RADIUS, LEAST_DAMPING, LONG_STRIDE
from .constants cimport MAX_M_STEP, MAX_ROOT_STEPS, MENDABLE, NOBODY_MISSED, NOISE, ROUNDS_BETWEEN_LOOKS
from .em cimport CompleteData, nobody_is_missed
from .kernel cimport WIDEST_VECTOR, Lanes
from .likelihood cimport CLASS_CONDITIONAL, CONDITIONAL, Derivatives, Objective, size_term
from .linalg cimport largest
from .newton cimport Step, is_bound_for_infinity, leave_false_boundary, next_radius
from .solver cimport NEWTON, Method, Solver, differentiate, flat_threshold, given_up, move_to, tolerance_for
from .support cimport Arena, copy, kernel, take, take_doubles


cdef struct Stratum:
    # The likelihood's terms in φ and m, where all the rows share one φ.
    double value, missed
    double response  # how far the best m moves for each unit of log φ

cdef struct Lane:
    int number  # of its climb, or -1
    Route rest  # what is left of its route
    bint placed  # its start has been evaluated
    double loglik, noise, missed
    double stride  # the trial is this many times the proposed step away


cdef inline double terms_at(double n, double missed, double log_phi) noexcept nogil:
    """G less Σ log p(y). With one stratum, tφ = m / N."""
    return missed * (log_phi + log1p(n / missed)) + n * log1p(missed / n) if missed > 0 else 0


cdef Stratum solve_stratum(const Objective* objective, double n, double phi, double seen) noexcept nogil:
    cdef double missed = n * phi / seen, log_phi, slope = 0, curvature = 0, step = 0
    cdef Derivatives term
    cdef int _
    if objective.likelihood == CONDITIONAL and not objective.held:
        return Stratum(-n * log(seen), missed, missed / seen)
    log_phi = log(phi) if phi < 0.5 else log1p(-seen)
    if objective.held or nobody_is_missed(n, n * phi):
        missed = objective.held_missed if objective.held else 0
        return Stratum(terms_at(n, missed, log_phi) + size_term(objective, n, missed).value, missed, 0)
    missed -= 0.5  # right but for 1 / 24m
    for _ in range(MAX_ROOT_STEPS):
        missed = max(missed + step, NOBODY_MISSED)
        term = size_term(objective, n, missed)
        slope, curvature = log_phi + log1p(n / missed) + term.gradient, n / (missed * (n + missed)) - term.curvature
        step = max(slope / curvature, -missed)
        if fabs(step) < MENDABLE * (1 + missed):
            break
    return Stratum(terms_at(n, missed, log_phi) + term.value + 0.5 * slope * step, missed + step, 1 / curvature)


cdef bint climbs_in_lanes(const Solver* solver, Method method) noexcept nogil:
    return (
        method == NEWTON and solver.table.basis == NULL and solver.objective.penalty == 0
        and solver.objective.likelihood != CLASS_CONDITIONAL
        and kernel.is_small_table(&solver.evaluator.model, solver.rows)
    )


cdef Lanes* open_lanes(Solver* solver) noexcept nogil:
    """NULL without memory."""
    cdef Arena* arena = &solver.arena
    cdef size_t size = solver.size * kernel.n_lanes
    cdef Lanes* lanes = solver.lanes
    if lanes == NULL:
        lanes = solver.lanes = <Lanes*>take(arena, 1, sizeof(Lanes))
    if lanes != NULL and lanes.model == NULL:
        lanes.model, lanes.rows, lanes.pass_scratch = &solver.evaluator.model, solver.rows, solver.evaluator.scratch
        lanes.scratch = take_doubles(arena, kernel.lanes_scratch_size(solver.size))
        lanes.theta, lanes.trial = take_doubles(arena, size), take_doubles(arena, size)
        lanes.step, lanes.damping, lanes.least_damping = take_doubles(arena, size), DAMPING, LEAST_DAMPING
    return NULL if arena.failed else lanes


cdef inline int steps_in(const Route* route) noexcept nogil:
    return route.warm_up + route.max_steps


cdef inline bint is_level(const Solver* solver, const Lanes* lanes, int k, const Lane* lane) noexcept nogil:
    return lane.placed and lanes.observed[k] and lanes.gain[k] < tolerance_for(solver, lane.rest.tolerance)


cdef void judge_trial(const Solver* solver, Lanes* lanes, int k, Lane* lane) noexcept nogil:
    """Accept the lane's trial or not, and set the length of its next."""
    cdef Stratum stratum = solve_stratum(&solver.objective, solver.rows.n_units, lanes.phi[k], lanes.seen[k])
    cdef double loglik = lanes.log_p[k] + stratum.value, gain = loglik - lane.loglik, ratio
    cdef Step step = Step(lanes.gain[k], lanes.length[k], 0, lanes.cut_short[k] != 0)
    cdef bint accepted
    if not lane.placed:
        accepted = lane.placed = isfinite(loglik)
    elif not lanes.observed[k]:
        accepted = gain >= -lane.noise
        lane.stride = 1 if accepted else 0.5 * lane.stride
        lane.rest.warm_up -= accepted
    elif lane.stride > 1:
        accepted, lane.stride = gain > 0, 1
    else:
        ratio = (gain + 4 * lane.noise) / (step.gain + 4 * lane.noise)
        accepted, lanes.radius[k] = ratio > ACCEPTED_RATIO, next_radius(&step, ratio, lanes.radius[k])
        lane.stride = LONG_STRIDE if is_bound_for_infinity(&step, ratio) else 1
        lane.rest.max_steps -= 1
    lanes.accepted[k] = accepted
    if accepted:
        lane.loglik, lane.missed, lane.noise = loglik, stratum.missed, NOISE * (solver.rows.n_units + fabs(loglik))
        lanes.missed[k], lanes.response[k] = stratum.missed, stratum.response
        if not lanes.observed[k] and lane.rest.warm_up == 0:
            lanes.observed[k], lanes.radius[k] = True, FIRST_RADIUS


cdef void limit_m_step(const CompleteData* complete, int size, double* step) noexcept nogil:
    """As `m_step` does, block by block."""
    cdef int block, i
    cdef double longest
    for block in range(size):
        longest = MAX_M_STEP
        for i in range(complete.first[block], complete.first[block + 1]):
            longest = max(longest, fabs(step[complete.order[i] * kernel.n_lanes]))
        for i in range(complete.first[block], complete.first[block + 1] if longest > MAX_M_STEP else 0):
            step[complete.order[i] * kernel.n_lanes] *= MAX_M_STEP / longest


cdef bint aim_lane(const Solver* solver, Lanes* lanes, int k, const Lane* lane) noexcept nogil:
    """Set the lane's next trial. False if it has none."""
    cdef int width = kernel.n_lanes, i
    if not lane.placed or steps_in(&lane.rest) == 0 or isnan(lanes.gain[k]) or is_level(solver, lanes, k, lane):
        return False
    if min(lanes.radius[k], lane.stride) < COLLAPSED_RADIUS:
        return False
    if not lanes.observed[k]:
        limit_m_step(solver.complete, solver.size, lanes.step + k)
    for i in range(solver.size):
        lanes.trial[i * width + k] = lanes.theta[i * width + k] + lane.stride * lanes.step[i * width + k]
    return True


cdef void begin_lane(Lanes* lanes, int k, Lane* lane, const double* theta, int size) noexcept nogil:
    cdef int i
    lane.placed, lane.stride = False, 1
    lanes.observed[k], lanes.radius[k], lanes.last_damping[k] = False, INFINITY, 0
    for i in range(size):
        lanes.trial[i * kernel.n_lanes + k] = theta[i]


cdef bint end_lane(Solver* solver, Lanes* lanes, int k, Lane* lane, Maximum* end, double* theta) noexcept nogil:
    """False if its boundary was a false one, and the lane sets out again from further in."""
    cdef int i
    for i in range(solver.size if lane.placed else 0):
        theta[i] = lanes.theta[i * kernel.n_lanes + k]
    end[0] = Maximum(lane.loglik, lane.missed, end.iterations - steps_in(&lane.rest), True)
    if not is_level(solver, lanes, k, lane) or lanes.cut_short[k] or lanes.last_damping[k] > 2 * flat_threshold(solver):
        climb(solver, &lane.rest, end, theta)
    elif largest(theta, solver.size) >= FAR and move_to(solver, theta):
        differentiate(solver, True)
        if leave_false_boundary(solver):
            end.iterations += steps_in(&lane.rest)
            begin_lane(lanes, k, lane, solver.theta, solver.size)
            copy(theta, solver.theta, solver.size)
            return False
    return True


cdef inline Route route_from(const Route* route, const Maximum* start) noexcept nogil:
    """A maximum at another m has its classes filled already."""
    return Route(route.method, 0 if start.converged else route.warm_up, route.max_steps, route.tolerance)


cdef void climb_in_lanes(Solver* solver, const Route* route, Maximum* ends, double* thetas, int count) noexcept nogil:
    cdef Lanes* lanes = open_lanes(solver)
    cdef Lane[WIDEST_VECTOR] all_lanes
    cdef Lane* lane
    cdef int size = solver.size, n_begun = 0, n_ended = 0, n_rounds = 0, k
    if lanes == NULL or not has_complete_data(solver):
        return
    for k in range(kernel.n_lanes):
        all_lanes[k].number = -1
    while n_ended < count and not (n_rounds % ROUNDS_BETWEEN_LOOKS == 0 and given_up(solver)):
        for k in range(kernel.n_lanes):
            lane = all_lanes + k
            if lane.number < 0 and n_begun < count:
                lane.number, lane.rest, n_begun = n_begun, route_from(route, ends + n_begun), n_begun + 1
                ends[lane.number].iterations += steps_in(&lane.rest)  # less those that are left at the end
                begin_lane(lanes, k, lane, thetas + lane.number * size, size)
        kernel.evaluate_lanes(lanes)
        for k in range(kernel.n_lanes):
            if all_lanes[k].number >= 0:
                judge_trial(solver, lanes, k, all_lanes + k)
            else:
                lanes.accepted[k], lanes.radius[k] = False, INFINITY
        kernel.propose_in_lanes(lanes)
        for k in range(kernel.n_lanes):
            lane = all_lanes + k
            if lane.number < 0 or aim_lane(solver, lanes, k, lane):
                continue
            if end_lane(solver, lanes, k, lane, ends + lane.number, thetas + lane.number * size):
                lane.number, n_ended = -1, n_ended + 1
        n_rounds += 1


cdef void climb_all(Solver* solver, const Route* route, Maximum* ends, double* thetas, int count) noexcept nogil:
    """`climb` from each θ, whose end comes in as what is known of it. It leaves the solver anywhere."""
    cdef Route own
    cdef int number
    if climbs_in_lanes(solver, route.method):
        climb_in_lanes(solver, route, ends, thetas, count)
        return
    for number in range(count):
        own = route_from(route, ends + number)
        if not given_up(solver):
            climb(solver, &own, ends + number, thetas + <size_t>number * solver.size)
