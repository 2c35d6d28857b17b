# The one likelihood, as a function of θ alone. docs/method.md derives it.
#
# With M(t) = Σ n tφ / (1 - tφ) missed, and V = dM / d log t, the stratum shares and N enter only through t:
# a held m solves M = m, and a free m solves log t = c'(M).

cdef double EULER_GAMMA = 0.5772156649015329
cdef double SETTLED = 1e-6  # a relative change of M so small that a Taylor step finishes it

cdef enum Likelihood:
    UNCONDITIONAL, CONDITIONAL, CLASS_CONDITIONAL

cdef struct Target:
    Likelihood likelihood
    bint held  # the number missed is held: in the sub-population if the rows mark one, else in all
    double held_missed
    double penalty, penalty_from  # subtracts penalty * max(m - penalty_from, 0)²

cdef struct Curve:
    double value, slope, bend

cdef struct Level:
    # The likelihood at one θ. The pairs are for outside and inside the sub-population.
    double value, noise  # noise: the rounding error to expect in the value
    double log_t[2]
    double missed[2]
    double slope[2]  # V
    Curve size_term


cdef Curve stirling_remainder(double x) noexcept nogil:
    """lgamma(x + 1) - x log x + x. The terms of c(m) cancel at large N, but these remainders do not."""
    cdef Curve curve = Curve(0, 0, 0)
    cdef double y = x, product = 1
    if x <= 0:
        return Curve(0, INFINITY, -INFINITY)
    while y < 12:
        y += 1
        product *= y
        curve.slope -= 1 / y
        curve.bend += 1 / (y * y)
    cdef double u = 1 / y, v = u * u, log_y = log(y), log_x
    if y != x:
        log_x = log(x)
        curve.value = y * log_y - x * log_x - (y - x) - log(product)
        curve.slope += log_y - log_x
        curve.bend += u - 1 / x
    curve.value += 0.5 * log_y + 0.9189385332046728 + u * (
        1 / 12.0 - v * (1 / 360.0 - v * (1 / 1260.0 - v * (1 / 1680.0 - v * (1 / 1188.0 - v * 691 / 360360.0))))
    )
    curve.slope += 0.5 * u - v * (
        1 / 12.0 - v * (1 / 120.0 - v * (1 / 252.0 - v * (1 / 240.0 - v * (1 / 132.0 - v * 691 / 32760.0))))
    )
    curve.bend += v * (u * (
        1 / 6.0 - v * (1 / 30.0 - v * (1 / 42.0 - v * (1 / 30.0 - v * (5 / 66.0 - v * 691 / 2730.0))))
    ) - 0.5)
    return curve


cdef Curve size_term(const Target* target, double n, double missed) noexcept nogil:
    """The explicit terms in m: c(m) of the unconditional likelihood, less any penalty."""
    cdef Curve whole, part, curve = Curve(0, 0, 0)
    cdef double excess = missed - target.penalty_from
    if target.likelihood == UNCONDITIONAL:
        whole, part = stirling_remainder(n + missed), stirling_remainder(missed)
        curve = Curve(whole.value - part.value - n, whole.slope - part.slope, whole.bend - part.bend)
    if target.penalty > 0 and excess > 0:
        curve.value -= target.penalty * excess * excess
        curve.slope -= 2 * target.penalty * excess
        curve.bend -= 2 * target.penalty
    return curve


cdef inline int held_part(const Evaluator* evaluator) noexcept nogil:
    return evaluator.job.rows.inside != NULL


cdef inline int n_free_parts(const Evaluator* evaluator, const Target* target) noexcept nogil:
    return held_part(evaluator) + (not target.held)


cdef inline double total_missed(const Level* level) noexcept nogil:
    return level.missed[0] + level.missed[1]


cdef inline void resum(Evaluator* evaluator, int first_part, int end_part, double log_t) noexcept nogil:
    cdef int part
    for part in range(first_part, end_part):
        set_log_t(evaluator, part, log_t)
    run_pass(evaluator, PASS_SHARES)


cdef void add_part(const Evaluator* evaluator, int part, double log_t, double step, Level* level) noexcept nogil:
    """Add a part's -Σ n log(1 - tφ) - m log t at log_t + step, from its sums at log_t."""
    cdef const double* sums = evaluator.sums + part * PART_SUMS
    level.log_t[part], level.slope[part] = log_t + step, sums[SUM_SLOPE]
    level.missed[part] = sums[SUM_MISSED] + sums[SUM_SLOPE] * step
    level.value += step * 0.5 * (sums[SUM_MISSED] + level.missed[part]) - sums[SUM_LOG_REST]
    level.noise += fabs(sums[SUM_LOG_REST])
    if level.missed[part] > 0:
        level.value -= level.missed[part] * level.log_t[part]


cdef void update_shares(Evaluator* evaluator, double missed, Level* level) noexcept nogil:
    """The fixed point of the stratum shares τ for a held number missed.

    1 / M is concave in 1 / t, and linear for one stratum, so Newton's method on it needs no bracket.
    """
    cdef int part = held_part(evaluator), _
    cdef const double* sums = evaluator.sums + part * PART_SUMS
    cdef double log_t = level.log_t[part], step = 0, highest = INFINITY
    if missed > 0:
        # Here the stratum with the largest φ would account for all the missed by itself.
        highest = -log1p(sums[MAX_MINUS_SEEN]) if sums[MAX_PHI] > 0.5 else -log(sums[MAX_PHI])
        highest -= log1p(evaluator.job.rows.least_count / missed)
        if not -INFINITY < log_t <= highest:
            log_t = highest
            resum(evaluator, part, part + 1, log_t)
        for _ in range(100):
            step = -log1p((sums[SUM_MISSED] / missed - 1) * sums[SUM_MISSED] / sums[SUM_SLOPE])
            if fabs(sums[SUM_MISSED] / missed - 1) < SETTLED or log_t + step == log_t:
                break
            if not log_t + step <= highest and log_t == highest:
                break
            log_t = log_t + step if log_t + step <= highest else highest
            resum(evaluator, part, part + 1, log_t)
        step = (missed - sums[SUM_MISSED]) / sums[SUM_SLOPE]
    add_part(evaluator, part, log_t, step, level)
    level.missed[part] = missed


cdef inline double sum_over_parts(const Evaluator* evaluator, int n_parts, int which) noexcept nogil:
    return evaluator.sums[which] + (evaluator.sums[PART_SUMS + which] if n_parts == 2 else 0)


cdef void update_population(Evaluator* evaluator, const Target* target, Level* level) noexcept nogil:
    """The best free number missed together with its shares: the root of c'(M) - log t, which falls in t."""
    cdef int n_parts = n_free_parts(evaluator, target), part, _
    cdef double n = evaluator.job.rows.n_units, other = target.held_missed if target.held else 0
    cdef double log_t = level.log_t[0], step = 0, low = -INFINITY, high = INFINITY, missed, slope, gap
    cdef double phi_sum = sum_over_parts(evaluator, n_parts, SUM_PHI)
    cdef Curve curve
    if (
        target.likelihood == UNCONDITIONAL and other == 0 and phi_sum < 1
        and log(phi_sum) + stirling_remainder(n).slope + EULER_GAMMA < 1e-9
    ):  # the likelihood falls from m = 0 on
        if log_t != -INFINITY:
            log_t = -INFINITY
            resum(evaluator, 0, n_parts, log_t)
    elif target.likelihood == UNCONDITIONAL or target.penalty > 0:
        if log_t == -INFINITY:
            log_t = -1
            resum(evaluator, 0, n_parts, log_t)
        for _ in range(100):
            missed = sum_over_parts(evaluator, n_parts, SUM_MISSED)
            slope = sum_over_parts(evaluator, n_parts, SUM_SLOPE)
            curve = size_term(target, n, other + missed)
            gap = curve.slope - log_t
            step = gap / (1 - curve.bend * slope)
            if fabs(step) * slope <= SETTLED * missed:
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
            resum(evaluator, 0, n_parts, log_t)
            if log_t == low or log_t == high:
                break
    for part in range(n_parts):
        add_part(evaluator, part, log_t, step, level)


cdef void evaluate(Evaluator* evaluator, const Target* target, const double* theta, Level* level) noexcept nogil:
    """The likelihood at θ, with the shares and any free m at their best. `level.log_t` comes in as a guess."""
    cdef int n_free = n_free_parts(evaluator, target), part
    cdef double n = evaluator.job.rows.n_units
    for part in range(held_part(evaluator) + 1):
        if part == n_free:
            level.log_t[part] = min(400, level.log_t[part]) if target.held_missed > 0 else -INFINITY
        elif target.likelihood == UNCONDITIONAL or target.penalty > 0:
            level.log_t[part] = level.log_t[0] if level.log_t[0] < 0 else 0
        else:
            level.log_t[part] = 0
        set_log_t(evaluator, part, level.log_t[part])
    evaluator.job.by_class = target.likelihood == CLASS_CONDITIONAL
    set_theta(evaluator, theta)
    run_value_pass(evaluator, level.log_t)
    level.value = evaluator.sums[SUM_LOG_P]
    level.noise = n + fabs(level.value)
    level.missed[1] = level.slope[1] = 0
    if not isfinite(level.value):
        level.value = -INFINITY
        return
    if target.held:
        update_shares(evaluator, target.held_missed, level)
    if n_free:
        update_population(evaluator, target, level)
    level.size_term = size_term(target, n, total_missed(level))
    level.value += level.size_term.value
    level.noise *= 1e-15
    if not isfinite(level.value):
        level.value = -INFINITY


cdef inline double free_response(const Level* level, int n_parts) noexcept nogil:
    """How far the free parts' log t moves for each unit that θ adds to their M."""
    cdef double slope = level.slope[0] + (level.slope[1] if n_parts == 2 else 0)
    if n_parts == 0 or slope == 0:
        return 0
    return level.size_term.bend / (1 - level.size_term.bend * slope)
