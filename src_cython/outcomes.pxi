# Where climbs ended: every start's outcome, or the distinct maxima among them.

cdef struct Outcome:
    double value, missed
    int iterations
    bint converged

cdef struct Outcomes:
    int count, capacity, size
    bint firm  # the first starts agreed on a well-determined maximum, so no more were run
    double units  # in the rows that they were found on
    Outcome* of
    double* thetas


cdef void open_outcomes(Outcomes* outcomes, Arena* arena, int capacity, int size) noexcept nogil:
    outcomes.count, outcomes.capacity, outcomes.size = 0, capacity, size
    outcomes.of = <Outcome*>take(arena, capacity, sizeof(Outcome))
    outcomes.thetas = take_doubles(arena, <size_t>capacity * size)


cdef inline double* theta_of(const Outcomes* outcomes, int number) noexcept nogil:
    return outcomes.thetas + <size_t>number * outcomes.size


cdef inline Outcome outcome_of(const Solver* solver, bint converged) noexcept nogil:
    return Outcome(solver.level.value, total_missed(&solver.level), solver.iterations, converged)


cdef inline bint same_height(double a, double b) noexcept nogil:
    return fabs(a - b) < 1e-5 + 1e-12 * fabs(a)


cdef void add_peak(Outcomes* peaks, Outcome outcome, const double* theta) noexcept nogil:
    """Keep the highest distinct maxima, in order. A tie goes to one that converged, else to the earlier."""
    cdef int i, place = peaks.count, end = min(peaks.count, peaks.capacity - 1)
    cdef const Outcome* peak
    if not outcome.value > -INFINITY:
        return
    for i in range(peaks.count - 1, -1, -1):
        peak = peaks.of + i
        if not same_height(outcome.value, peak.value):
            place = i if outcome.value > peak.value else place
            continue
        if outcome.converged and not peak.converged:
            place = i
        if fabs(log((1 + outcome.missed) / (1 + peak.missed))) < 0.02 or min(outcome.missed, peak.missed) > 1e8:
            if place != i:
                return
            end = i
    if place > end:
        return
    memmove(peaks.of + place + 1, peaks.of + place, (end - place) * sizeof(Outcome))
    copy(theta_of(peaks, place + 1), theta_of(peaks, place), <size_t>(end - place) * peaks.size)
    peaks.of[place] = outcome
    copy(theta_of(peaks, place), theta, peaks.size)
    peaks.count = max(peaks.count, end + 1)
