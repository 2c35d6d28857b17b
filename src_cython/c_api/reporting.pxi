# The linear maps between the solver's θ and the caller's coefficients. Each works on a vector in place.

cdef enum Direction:
    TO_THETA, FROM_THETA, DERIVATIVE  # the last is the transpose of the first


cdef inline void absorb(double* vector, int intercept, int slope, double centre, Direction direction) noexcept nogil:
    if direction == DERIVATIVE:
        vector[slope] += centre * vector[intercept]
    else:
        vector[intercept] += (centre if direction == TO_THETA else -centre) * vector[slope]


cdef void absorb_centre(
    const Layout* layout, double* vector, int slope, double centre, Direction direction
) noexcept nogil:
    """Move the intercepts that add 1 to just the predictors on which this slope acts."""
    cdef const Place* place = layout.places + slope
    cdef const Span* mains = layout.spans + <int>MAINS
    cdef const Span* shifts = layout.spans + <int>SHIFTS
    cdef int h = place.latent_class, i
    if place.section == WEIGHTS:
        absorb(vector, slope - place.term, slope, centre, direction)
        return
    if shifts.n_terms and h > 0:
        absorb(vector, number_in(shifts, h, 0, 0), slope, centre, direction)
        return
    for i in range(shifts.first, mains.first if h == 0 else 0):
        absorb(vector, i, slope, -centre, direction)
    for i in range(mains.first, layout.spans[<int>SLOPES].first):
        if (
            (h < 0 or layout.places[i].latent_class == h or mains.first_class < 0)
            and (place.predictor < 0 or layout.places[i].predictor == place.predictor)
        ):
            absorb(vector, i, slope, centre, direction)


cdef void rescale(const Layout* layout, double* vector, Direction direction) noexcept nogil:
    cdef int i, k
    for i in range(layout.size):
        k = covariate_of(layout, layout.places[i].section, layout.places[i].term)
        if k < 0:
            continue
        if direction == FROM_THETA:
            vector[i] /= layout.spreads[k]
        elif direction == DERIVATIVE:
            vector[i] *= layout.spreads[k]
        if layout.centres[k] != 0 and (direction == DERIVATIVE or vector[i] != 0):
            absorb_centre(layout, vector, i, layout.centres[k], direction)
        if direction == TO_THETA:
            vector[i] *= layout.spreads[k]


cdef void relabel(const Layout* layout, const int* order, double* vector, double* spare) noexcept nogil:
    """The same distribution, whose class h is the old class order[h]."""
    cdef const Span* span
    cdef int section, h, i
    cdef double reference
    copy(spare, vector, layout.size)
    for section in range(<int>N_SECTIONS):
        span = layout.spans + section
        for i in range(span.width if span.first_class >= 0 else 0):
            reference = spare[span.first + (order[0] - 1) * span.width + i] if span.first_class and order[0] else 0
            for h in range(span.first_class, layout.model.classes):
                vector[span.first + (h - span.first_class) * span.width + i] = -reference + (
                    spare[span.first + (order[h] - span.first_class) * span.width + i]
                    if order[h] >= span.first_class else 0
                )
    if layout.spans[<int>SHIFTS].n_terms and order[0]:
        for i in range(layout.spans[<int>MAINS].first, layout.spans[<int>SLOPES].first):
            vector[i] += spare[number_in(layout.spans + <int>SHIFTS, order[0], 0, 0)]


cdef inline void to_reported(const Layout* layout, const int* order, double* vector, double* spare) noexcept nogil:
    relabel(layout, order, vector, spare)
    rescale(layout, vector, FROM_THETA)


cdef void transpose_square(double* matrix, int size) noexcept nogil:
    cdef int i, j
    for i in range(size):
        for j in range(i):
            matrix[i * size + j], matrix[j * size + i] = matrix[j * size + i], matrix[i * size + j]


cdef void order_classes(Solver* solver, const double* theta, int* order) noexcept nogil:
    """By rising odds of being seen. Check the solver's status afterwards."""
    cdef const Rows* rows = rows_of(solver)
    cdef Exports* exports = &solver.evaluator.job.exports
    cdef int n_classes = solver.evaluator.model.n_classes, h, i
    cdef double* odds = take_doubles(&solver.arena, n_classes)
    cdef double* seen = take_doubles(&solver.arena, n_classes * rows.pitch)
    cdef double* missed = take_doubles(&solver.arena, n_classes * rows.pitch)
    cdef double total_seen, total_unseen
    cdef int64_t row
    if solver.arena.failed:
        return
    exports.class_seen, exports.class_missed = seen, missed
    set_theta(&solver.evaluator, theta)
    run_pass(&solver.evaluator, PASS_VALUE)
    exports.class_seen = exports.class_missed = NULL
    for h in range(n_classes):
        total_seen = total_unseen = 0
        for row in range(rows.n_rows):
            total_seen += count_of(rows, row) * seen[h * rows.pitch + row]
            total_unseen += count_of(rows, row) * missed[h * rows.pitch + row]
        odds[h], i = total_seen / total_unseen, h
        while i > 0 and odds[order[i - 1]] > odds[h]:
            order[i] = order[i - 1]
            i -= 1
        order[i] = h


cdef void report_covariance(
    const Layout* layout, const int* order, const Estimate* estimate, bint on_ridge, double* out, double* work
) noexcept nogil:
    """NaN for what moves along a flat direction or, if `on_ridge`, the ridge. `work` is 4 vectors of zeros."""
    cdef int size = layout.size, i, j, _
    cdef double* vector = work + size
    cdef double* sizes = work + 2 * size  # the most that a unit of any θ moves each coefficient
    cdef double* drift = work + 3 * size
    for j in range(size + estimate.n_flat):
        if j < size:
            clear(vector, size)
            vector[j] = 1
        else:
            copy(vector, estimate.flat + (j - size) * size, size)
        to_reported(layout, order, vector, work)
        for i in range(size):
            if j < size:
                sizes[i] = max(sizes[i], fabs(vector[i]))
                drift[i] += fabs(vector[i]) * estimate.ridge.involved[j] if on_ridge else 0
            else:
                drift[i] = max(drift[i], fabs(vector[i]))
    copy(out, estimate.covariance, size * size)
    for _ in range(2):
        for i in range(size):
            to_reported(layout, order, out + i * size, work)
        transpose_square(out, size)
    for i in range(size):
        for j in range(size if drift[i] > 1e-4 * sizes[i] else 0):
            out[i * size + j] = out[j * size + i] = NAN
