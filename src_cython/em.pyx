"""The four steps of the papers' EM algorithm: e_step, m_step, tau_fixed_point and update_N.

`evaluate` solves for τ and N at every θ, so the likelihood is a function of θ alone, for Newton's method too.
Where N is held that is `tau_fixed_point`. Where it is free, `update_N` solves both equations at once. τ itself
is never stored, since the one number t gives it.
"""

from libc.math cimport INFINITY, fabs, isfinite, ldexp, log, log1p
from libc.stdint cimport int64_t

from .constants cimport LEAST_DAMPING, MAX_HALVINGS, MAX_M_STEP, MAX_ROOT_STEPS, M_STEP_DAMPING, NOISE, SETTLED_MISSED
from .kernel cimport MAX_MINUS_SEEN, MAX_PHI, PART_SUMS, PASS_COMPLETE, PASS_SHARES, SUM_LOG_P, SUM_LOG_REST
from .kernel cimport SUM_MISSED, SUM_PHI, SUM_VARIANCE, Exports, Interruption, Model, Pass, Rows
from .likelihood cimport CLASS_CONDITIONAL, GRADIENT, UNCONDITIONAL, Derivatives, Evaluator, Objective, Point
from .likelihood cimport last_part, n_free_parts, read_information, read_vector, run_pass, run_value_pass, set_log_t
from .likelihood cimport set_theta, size_term, stirling_remainder, total_missed
from .linalg cimport Shape, add_scaled, cells_in, factor_definite, largest, largest_diagonal, open_factor
from .linalg cimport solve_definite, square_shape
from .rows cimport count_of
from .support cimport Arena, copy, is_interrupted, root_of, sort_by_key, take_doubles, take_ints
from .table cimport IndexedTable, is_coded, shape_in_theta


cdef double EULER_GAMMA = 0.5772156649015329


cdef void e_step(Evaluator* evaluator, CompleteData* complete) noexcept nogil:
    """Split each row's seen units among the classes by their posteriors, and its missed ones by π q(0) / φ."""
    cdef Pass* job = &evaluator.job
    cdef const Rows* rows = job.rows
    cdef const Exports* exports = &complete.exports
    cdef double* seen = exports.posterior
    cdef double* missed = exports.class_missed
    cdef double t = job.t[0], one_minus_t = job.one_minus_t[0], count
    cdef int64_t row, at
    cdef int h
    for h in range(job.model.n_classes):
        at = h * rows.pitch
        for row in range(rows.n_rows):
            count = count_of(rows, row)
            seen[at + row] *= count
            if job.by_class:
                missed[at + row] *= seen[at + row] / exports.class_seen[at + row]
            elif count > 0:
                missed[at + row] *= count * t * exports.prior[at + row] / (job.seen[row] + one_minus_t * job.phi[row])
            else:
                missed[at + row] = 0
        for row in range(rows.n_rows, rows.pitch):
            seen[at + row] = missed[at + row] = 0
    job.seen_counts, job.missed_counts = seen, missed


cdef void solve_damped(
    CompleteData* complete, const Shape* shape, const double* information, double* vector, Interruption* stop
) noexcept nogil:
    """If that fails the vector stays as it is."""
    cdef double damping = M_STEP_DAMPING * largest_diagonal(shape, information) + LEAST_DAMPING, curvature
    complete.pivoted.size = shape.size
    if factor_definite(&complete.pivoted, information, damping, stop, complete.pivoted.work, &curvature):
        solve_definite(&complete.pivoted, vector)


cdef void m_step(Evaluator* evaluator, CompleteData* complete) noexcept nogil:
    """One Newton step on the complete likelihood for each class, and one for the weights, into `complete.step`.

    Classes that share a coefficient step together, and under constraints all do.
    """
    cdef Shape shape = shape_in_theta(evaluator.table), square
    cdef int n_free = shape.size, block, size, i, j
    cdef const int* members
    cdef double* step = complete.block_step
    cdef double longest
    run_pass(evaluator, PASS_COMPLETE)
    read_vector(evaluator, GRADIENT, complete.gradient)
    read_information(evaluator, complete.information)
    if shape.n_levels:  # the blocks are independent, so one solve serves them all
        solve_damped(complete, &shape, complete.information, complete.gradient, evaluator.job.interruption)
    for block in range(n_free):
        members, size = complete.order + complete.first[block], complete.first[block + 1] - complete.first[block]
        if size == 0:
            continue
        for i in range(size):
            step[i] = complete.gradient[members[i]]
            for j in range(0 if shape.n_levels else size):
                complete.block_information[i * size + j] = complete.information[members[i] * n_free + members[j]]
        if not shape.n_levels:
            square = square_shape(size)
            solve_damped(complete, &square, complete.block_information, step, evaluator.job.interruption)
        longest = max(MAX_M_STEP, largest(step, size))
        for i in range(size):
            complete.step[members[i]] = step[i] * MAX_M_STEP / longest


cdef inline void sum_again(Evaluator* evaluator, int first_part, int end_part, double log_t) noexcept nogil:
    cdef int part
    for part in range(first_part, end_part):
        set_log_t(evaluator, part, log_t)
    run_pass(evaluator, PASS_SHARES)


cdef void add_part(const Evaluator* evaluator, int part, double log_t, double step, Point* point) noexcept nogil:
    """Add a part's -Σ n log(1 - tφ) - m log t at log_t + step, from its sums at log_t."""
    cdef const double* sums = evaluator.sums + part * PART_SUMS
    point.log_t[part], point.variance[part] = log_t + step, sums[SUM_VARIANCE]
    point.missed[part] = sums[SUM_MISSED] + sums[SUM_VARIANCE] * step
    point.loglik += step * 0.5 * (sums[SUM_MISSED] + point.missed[part]) - sums[SUM_LOG_REST]
    point.noise += fabs(sums[SUM_LOG_REST])
    if point.missed[part] > 0:
        point.loglik -= point.missed[part] * point.log_t[part]


cdef void tau_fixed_point(Evaluator* evaluator, double missed, Point* point) noexcept nogil:
    """The stratum shares τ for a given number missed m: τ = n / (1 - tφ) / N, at the t where M = m.

    1 / M is concave in 1 / t, and linear for one stratum, so Newton's method on it needs no bracket. With gaps it
    need not be, and a step that would leave the bracket is halved.
    """
    cdef int part = last_part(evaluator), _
    cdef const double* sums = evaluator.sums + part * PART_SUMS
    cdef double log_t = point.log_t[part], step = 0, highest = INFINITY, low = -INFINITY, high = INFINITY
    if missed > 0:
        # Here the stratum with the largest φ would account for all the missed by itself.
        highest = -log1p(sums[MAX_MINUS_SEEN]) if sums[MAX_PHI] > 0.5 else -log(sums[MAX_PHI])
        highest -= log1p(evaluator.job.rows.min_count / missed)
        if not -INFINITY < log_t <= highest:
            log_t = highest
            sum_again(evaluator, part, part + 1, log_t)
        for _ in range(MAX_ROOT_STEPS):
            step = -log1p((sums[SUM_MISSED] / missed - 1) * sums[SUM_MISSED] / sums[SUM_VARIANCE])
            if fabs(sums[SUM_MISSED] / missed - 1) < SETTLED_MISSED or log_t + step == log_t:
                break
            if not log_t + step <= highest and log_t == highest:
                break
            low, high = (log_t, high) if step > 0 else (low, log_t)
            if evaluator.filling != NULL and not low < log_t + step < high:
                step = 0.5 * (low + high) - log_t
            log_t = log_t + step if log_t + step <= highest else highest
            sum_again(evaluator, part, part + 1, log_t)
        step = (missed - sums[SUM_MISSED]) / sums[SUM_VARIANCE]
    add_part(evaluator, part, log_t, step, point)
    point.missed[part] = missed


cdef inline double sum_over_parts(const Evaluator* evaluator, int n_parts, int which) noexcept nogil:
    return evaluator.sums[which] + (evaluator.sums[PART_SUMS + which] if n_parts == 2 else 0)


cdef bint nobody_is_missed(double n, double phi_sum) noexcept nogil:
    """Whether the unconditional likelihood falls from m = 0 on."""
    return phi_sum < 1 and log(phi_sum) + stirling_remainder(n).gradient + EULER_GAMMA < 1e-9


cdef void update_N(Evaluator* evaluator, const Objective* objective, Point* point) noexcept nogil:
    """The best N together with its shares τ: the root of c'(M) - log t, which falls in t."""
    cdef int n_parts = n_free_parts(evaluator, objective), part, _
    cdef double n = evaluator.job.rows.n_units, other = objective.held_missed if objective.held else 0
    cdef double log_t = point.log_t[0], step = 0, low = -INFINITY, high = INFINITY, missed, variance, gap
    cdef double phi_sum = sum_over_parts(evaluator, n_parts, SUM_PHI)
    cdef Derivatives term
    if objective.likelihood == UNCONDITIONAL and other == 0 and nobody_is_missed(n, phi_sum):
        if log_t != -INFINITY:
            log_t = -INFINITY
            sum_again(evaluator, 0, n_parts, log_t)
    elif objective.likelihood == UNCONDITIONAL or objective.penalty > 0:
        if log_t == -INFINITY:
            log_t = -1
            sum_again(evaluator, 0, n_parts, log_t)
        for _ in range(MAX_ROOT_STEPS):
            missed = sum_over_parts(evaluator, n_parts, SUM_MISSED)
            variance = sum_over_parts(evaluator, n_parts, SUM_VARIANCE)
            term = size_term(objective, n, other + missed)
            gap = term.gradient - log_t
            step = gap / (1 - term.curvature * variance)
            if fabs(step) * variance <= SETTLED_MISSED * missed:
                break
            if gap > 0:
                low = log_t
            else:
                high = log_t
            # The root's equation is close to linear in t, even where t is tiny.
            log_t = min(log_t + log1p(max(step, -0.999)), 0)
            if not low < log_t < high:
                log_t = 0.5 * (low + min(high, 0)) if low > -INFINITY else high - 1
            step = 0
            sum_again(evaluator, 0, n_parts, log_t)
            if log_t == low or log_t == high:
                break
    for part in range(n_parts):
        add_part(evaluator, part, log_t, step, point)


cdef void keep_t(const Evaluator* evaluator, Point* point) noexcept nogil:
    """F at the given t, which is impossible from φ = 1 / t on."""
    cdef const double* sums
    cdef int part
    for part in range(last_part(evaluator) + 1):
        sums = evaluator.sums + part * PART_SUMS
        point.missed[part], point.variance[part] = sums[SUM_MISSED], sums[SUM_VARIANCE]
        point.loglik -= sums[SUM_LOG_REST]
        point.noise += fabs(sums[SUM_LOG_REST])
        if evaluator.job.t[part] > 1 and evaluator.job.t[part] * sums[MAX_PHI] >= 1:
            point.loglik = -INFINITY


cdef void evaluate(
    Evaluator* evaluator, const Objective* objective, const double* theta, Point* point
) noexcept nogil:
    """The likelihood at θ, with τ and any free N at their best. `point.log_t` comes in as a guess."""
    cdef int n_parts = n_free_parts(evaluator, objective), part
    cdef double n = evaluator.job.rows.n_units
    for part in range(last_part(evaluator) + 1):
        if evaluator.given_log_t != NULL:
            point.log_t[part] = evaluator.given_log_t[part]
        elif part == n_parts:
            point.log_t[part] = min(400, point.log_t[part]) if objective.held_missed > 0 else -INFINITY
        elif objective.likelihood == UNCONDITIONAL or objective.penalty > 0:
            point.log_t[part] = point.log_t[0] if point.log_t[0] < 0 else 0
        else:
            point.log_t[part] = 0
        set_log_t(evaluator, part, point.log_t[part])
    evaluator.job.by_class = objective.likelihood == CLASS_CONDITIONAL
    set_theta(evaluator, theta)
    run_value_pass(evaluator, point.log_t)
    point.loglik = evaluator.sums[SUM_LOG_P]
    point.noise = n + fabs(point.loglik)
    point.missed[1] = point.variance[1] = 0
    if not isfinite(point.loglik):
        point.loglik = -INFINITY
        return
    if objective.held:
        tau_fixed_point(evaluator, objective.held_missed, point)
    if evaluator.given_log_t != NULL:
        keep_t(evaluator, point)
    elif n_parts:
        update_N(evaluator, objective, point)
    point.size_term = size_term(objective, n, total_missed(point))
    point.loglik += point.size_term.value
    point.noise *= NOISE
    if not isfinite(point.loglik):
        point.loglik = -INFINITY


cdef bint em_iteration(
    Evaluator* evaluator, const Objective* objective, CompleteData* complete, double* theta, double* trial, Point* point
) noexcept nogil:
    """Move θ and its point on. False if no step was found that keeps the likelihood up.

    The evaluator must be at θ and the point's t, and export into `complete`. It is left at `trial`.
    """
    cdef int size = evaluator.table.n_free, halvings
    cdef Point further
    e_step(evaluator, complete)
    m_step(evaluator, complete)
    for halvings in range(MAX_HALVINGS):
        copy(trial, theta, size)
        add_scaled(trial, ldexp(1, -halvings), complete.step, size)
        further = point[0]
        evaluate(evaluator, objective, trial, &further)
        if further.loglik >= point.loglik - further.noise:
            copy(theta, trial, size)
            point[0] = further
            return True
        if is_interrupted(evaluator.job.interruption):
            break
    return False


cdef void find_blocks(CompleteData* complete, const IndexedTable* table, int* parent, int* keys) noexcept nogil:
    """Coefficients that the complete likelihood ties together: the weights, and classes that share one."""
    cdef const Model* model = &table.model
    cdef int size = table.n_free, h, i, part, coefficient
    cdef int[2] anchor = [-1, -1]
    if table.basis == NULL:
        for i in range(size):
            parent[i] = i
        for h in range(model.n_classes):
            anchor[1] = -1
            for i in range(model.first_local[h], model.first_local[h + 1]):
                coefficient = model.local_coefficient[i]
                part = i >= model.first_local[h] + model.n_weight_locals[h]
                if anchor[part] < 0:
                    anchor[part] = coefficient
                parent[root_of(parent, coefficient)] = root_of(parent, anchor[part])
        for i in range(size):
            keys[i] = root_of(parent, table.local_of[i] if is_coded(table) else i)
    sort_by_key(keys, size, size, complete.first, complete.order)


cdef void open_complete_data(CompleteData* complete, Arena* arena, const Evaluator* evaluator) noexcept nogil:
    """Check `arena.failed` afterwards."""
    cdef size_t size = evaluator.table.n_free, cells = evaluator.job.rows.pitch * evaluator.model.n_classes
    cdef Exports* exports = &complete.exports
    cdef Shape shape = shape_in_theta(evaluator.table)
    exports.posterior, exports.class_missed = take_doubles(arena, cells), take_doubles(arena, cells)
    if evaluator.job.by_class:
        exports.class_seen = take_doubles(arena, cells)
    else:
        exports.prior = take_doubles(arena, cells)
    complete.first, complete.order = take_ints(arena, size + 2), take_ints(arena, size)
    complete.gradient, complete.information = take_doubles(arena, size), take_doubles(arena, cells_in(&shape))
    complete.block_step, complete.step = take_doubles(arena, size), take_doubles(arena, size)
    complete.block_information = take_doubles(arena, 0 if shape.n_levels else size * size)
    open_factor(&complete.pivoted, arena, &shape)
    cdef int* work = take_ints(arena, 2 * size)
    if not arena.failed:
        find_blocks(complete, evaluator.table, work, work + size)
