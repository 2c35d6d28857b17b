# Evaluating and fitting an lccr_problem. Each call has a solver and a watch of its own.

cdef struct Request:
    # An lccr_options, in the core's terms and with its own copies of the arrays.
    Prepared* problem
    Rows rows
    Target target
    Options options
    Arena arena

cdef struct Fitted:
    Request request
    Estimate estimate
    bint spoiled  # a walk along the profile was cut short, so the next starts with the search again
    double level  # of the last interval, or 0
    double limits[2]  # of the number missed
    capi.lccr_summary summary
    double* values
    double* covariance


cdef int open_request(
    Request* request, const capi.lccr_problem* handle, const capi.lccr_options* given, const double* coefficients,
    const char* name, char* message,
) noexcept nogil:
    """`request` is zeros on entry. Any coefficients become its start."""
    cdef Prepared* problem = <Prepared*>handle
    cdef Rows* rows = &request.rows
    cdef int size = problem.layout.size, status = 0
    cdef double* theta = take_doubles(&request.arena, size)
    cdef double* counts = take_doubles(&request.arena, 0 if given.counts == NULL else problem.sample.rows.pitch)
    if request.arena.failed:
        return public_status(NO_MEMORY, message)
    request.problem, rows[0] = problem, problem.sample.rows
    if given.counts != NULL:
        copy(counts, given.counts, rows.n_rows)
        rows.counts = counts
        total_counts(rows)
        status = check_counts(rows, problem.layout.n_lists, message)
    if not status and given.N != 0 and not rows.n_units <= given.N <= MOST_UNITS:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "options.N must be from the %g units seen to 2^53", rows.n_units)
    request.target.likelihood = <Likelihood>given.likelihood
    request.target.held, request.target.held_missed = given.N != 0, max(given.N - rows.n_units, 0)
    request.options.method, request.options.information = <Method>given.method, <Information>given.information
    request.options.n_starts, request.options.most_steps = given.n_init, given.max_iter
    request.options.n_threads, request.options.seed = given.n_threads, given.seed
    if status or coefficients == NULL:
        return status
    copy(theta, coefficients, size)
    rescale(&problem.layout, theta, TO_THETA)
    request.options.start = theta
    return check_finite(capi.LCCR_BAD_ARGUMENT, coefficients, size, name, message)


cdef Status open_for(Solver* solver, Watch* watch, Request* request, const capi.lccr_options* given) noexcept nogil:
    watch_start(watch, given.interrupted, given.context)
    request.options.n_threads = given.n_threads
    return open_solver(solver, &request.problem.shape, &request.rows, &request.target, given.n_threads, watch)


cdef void write_point(
    Solver* solver, const Request* request, double* loglik, double* N, double* gradient, double* hessian
) noexcept nogil:
    cdef const Layout* layout = &request.problem.layout
    cdef int size = solver.size, i, _
    cdef bint possible = place(solver, request.options.start)
    if possible and (gradient != NULL or hessian != NULL):
        differentiate(solver, hessian != NULL)
    if loglik != NULL:
        loglik[0] = solver.level.value
    if N != NULL:
        N[0] = request.rows.n_units + total_missed(&solver.level) if possible else NAN
    if gradient != NULL:
        copy(gradient, solver.gradient, size)
        scale(gradient, 1 if possible else NAN, size)
        rescale(layout, gradient, DERIVATIVE)
    if hessian != NULL:
        if possible:
            form_system(solver, solver.information)
        copy(hessian, solver.system, size * size)
        scale(hessian, -1 if possible else NAN, size * size)
        for _ in range(2):
            for i in range(size):
                rescale(layout, hessian + i * size, DERIVATIVE)
            transpose_square(hessian, size)


cdef int api_evaluate(
    const capi.lccr_problem* problem, const capi.lccr_options* options, const double* coefficients, double* loglik,
    double* N, double* gradient, double* hessian, char* message,
) noexcept nogil:
    cdef capi.lccr_options given
    cdef Request request
    cdef Solver solver
    cdef Watch watch
    if problem == NULL or coefficients == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "problem and coefficients must not be NULL")
    memset(&request, 0, sizeof(Request))
    cdef int status = (
        read_options(&given, options, message)
        or open_request(&request, problem, &given, coefficients, "coefficients", message)
    )
    if not status:
        if open_for(&solver, &watch, &request, &given) == OK:
            write_point(&solver, &request, loglik, N, gradient, hessian)
        status = public_status(status_of(&solver), message)
        close_solver(&solver)
    release(&request.arena)
    return status


cdef double two_sided_quantile(double level) noexcept nogil:
    """The z with P(|Z| > z) = 1 - level, by bisection."""
    cdef double low = 0, high = 9
    cdef int _
    for _ in range(60):
        if erfc(0.5 * (low + high) / sqrt(2)) > 1 - level:
            low = 0.5 * (low + high)
        else:
            high = 0.5 * (low + high)
    return high


cdef Status publish(Fitted* fitted, Solver* solver) noexcept nogil:
    """Turn the estimate into what callers read. It stays as it was after a failure."""
    cdef const Estimate* estimate = &fitted.estimate
    cdef const Request* request = &fitted.request
    cdef const Layout* layout = &request.problem.layout
    cdef int* order = take_ints(&solver.arena, layout.model.classes)
    cdef double* work = take_doubles(&solver.arena, 4 * layout.size)
    cdef double n = request.rows.n_units
    cdef int h
    for h in range(0 if solver.arena.failed else layout.model.classes):
        order[h] = h
    if layout.model.classes > 1 and request.options.start == NULL:
        order_classes(solver, estimate.theta, order)
    if status_of(solver) != OK:
        return status_of(solver)
    copy(fitted.values, estimate.theta, layout.size)
    to_reported(layout, order, fitted.values, work)
    report_covariance(
        layout, order, estimate, estimate.ridge.moves_population and not request.target.held, fitted.covariance, work
    )
    fitted.summary = capi.lccr_summary(
        sizeof(capi.lccr_summary), n, INFINITY if estimate.flags & UNBOUNDED else n + estimate.missed,
        estimate.missed_se, estimate.value, estimate.flags, estimate.iterations,
    )
    return OK


cdef Status advance(Fitted* fitted, const capi.lccr_options* given, double level) noexcept nogil:
    """Search if need be, then find the interval at `level` unless that is 0."""
    cdef const Options* options = &fitted.request.options
    cdef Solver solver
    cdef Watch watch
    cdef bint searching = fitted.spoiled
    cdef double before = fitted.estimate.value
    cdef Status status = open_for(&solver, &watch, &fitted.request, given)
    if status == OK and searching:
        release(&fitted.estimate.arena)
        status = fit(&solver, options, &fitted.estimate)
    if status == OK and level:
        status = interval(&solver, options, &fitted.estimate, two_sided_quantile(level), fitted.limits)
    if status == OK and (searching or fitted.estimate.value != before):
        status = publish(fitted, &solver)
    close_solver(&solver)
    fitted.spoiled, fitted.level = status != OK, level if status == OK else 0
    return status


cdef int start_fit(Fitted* fitted, const capi.lccr_options* given, char* message) noexcept nogil:
    cdef Request* request = &fitted.request
    cdef const Shape* shape = &request.problem.shape
    cdef size_t size = shape.table.n_free
    if given.method == capi.LCCR_FISHER or given.information == capi.LCCR_EXPECTED:
        if check_enumerable(shape, &request.rows, message):
            return capi.LCCR_PAST_LIMIT
    fitted.values, fitted.covariance = take_doubles(&request.arena, size), take_doubles(&request.arena, size * size)
    fitted.spoiled = True
    # The profile can find a maximum that every start missed, so where it is cheap it is part of the search.
    cdef bint profiling = (
        shape.n_latent > 1 and not given.n_init and given.start == NULL and not is_large(&request.rows)
    )
    return public_status(NO_MEMORY if request.arena.failed else advance(fitted, given, 0.95 * profiling), message)


cdef int api_fit(
    const capi.lccr_problem* problem, const capi.lccr_options* options, capi.lccr_fit** out, char* message
) noexcept nogil:
    cdef capi.lccr_options given
    if out != NULL:
        out[0] = NULL
    if problem == NULL or out == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "problem and fit must not be NULL")
    cdef Fitted* fitted = <Fitted*>calloc(1, sizeof(Fitted))
    if fitted == NULL:
        return public_status(NO_MEMORY, message)
    fitted.request.problem = <Prepared*>problem
    add_owners(&fitted.request.problem.n_owners, 1)
    cdef int status = (
        read_options(&given, options, message)
        or open_request(&fitted.request, problem, &given, given.start, "options.start", message)
        or start_fit(fitted, &given, message)
    )
    if status:
        api_free_fit(<capi.lccr_fit*>fitted)
    else:
        out[0] = <capi.lccr_fit*>fitted
    return status


cdef int api_interval(
    capi.lccr_fit* handle, const capi.lccr_options* options, double level, double* lower, double* upper, char* message
) noexcept nogil:
    cdef Fitted* fitted = <Fitted*>handle
    cdef capi.lccr_options given
    if fitted == NULL or lower == NULL or upper == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "fit, lower and upper must not be NULL")
    if not 0 < level < 1 - 1e-15:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "level must be between 0 and 1, such as 0.95, not %g", level)
    cdef int status = read_options(&given, options, message)
    if not status and level != fitted.level:
        status = public_status(advance(fitted, &given, level), message)
    if not status:
        lower[0], upper[0] = fitted.summary.n + fitted.limits[0], fitted.summary.n + fitted.limits[1]
    return status


cdef int api_summary(const capi.lccr_fit* handle, capi.lccr_summary* out) noexcept nogil:
    if handle == NULL or out == NULL or not sizeof(capi.lccr_summary) <= out.size <= 4096:
        return capi.LCCR_BAD_ARGUMENT
    cdef size_t size = out.size
    out[0] = (<const Fitted*>handle).summary
    out.size = size
    return capi.LCCR_OK


cdef int api_coefficients(const capi.lccr_fit* handle, double* values, double* covariance) noexcept nogil:
    cdef const Fitted* fitted = <const Fitted*>handle
    if fitted == NULL:
        return capi.LCCR_BAD_ARGUMENT
    cdef size_t size = fitted.request.problem.layout.size
    if values != NULL:
        copy(values, fitted.values, size)
    if covariance != NULL:
        copy(covariance, fitted.covariance, size * size)
    return capi.LCCR_OK


cdef void api_free_fit(capi.lccr_fit* handle) noexcept nogil:
    cdef Fitted* fitted = <Fitted*>handle
    if fitted != NULL:
        api_free_problem(<capi.lccr_problem*>fitted.request.problem)
        release(&fitted.estimate.arena)
        release(&fitted.request.arena)
        free(fitted)
