# Evaluating and fitting an lccr_problem.

from libc.math cimport isnan
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from .constants cimport MAX_UNITS
from .inference cimport POOR_FIT, RIVAL_OPTIMUM, Estimate, Evaluation, Limits, Verdict, evaluate_model, find_limits
from .inference cimport fit_model, flags_of_limits, judge_fit, normal_quantile, population_size, report_coefficients
from .kernel cimport Interruption, Rows
from .likelihood cimport Likelihood
from .rows cimport total_counts
from .solver cimport Information, Method, Options, Solver, close_solver, open_solver
from .support cimport NO_MEMORY, OK, Arena, Status, copy, release, start_interruption, take_doubles, take_ints
from .table cimport IndexedTable, broken_constraint, nearest_theta, open_table, scale_coefficients


cdef struct Request:
    # An lccr_options, in the core's terms and with its own copies of the arrays.
    Prepared* problem
    Rows rows
    Options options
    Arena arena

cdef struct Fitted:
    Request request
    IndexedTable finer  # the table that the estimate is of, if the nodes were doubled
    const IndexedTable* table
    Estimate estimate
    double level  # of `limits`
    Limits limits
    double* values
    double* covariance


cdef int open_request(
    Request* request, const capi.lccr_problem* handle, const capi.lccr_options* given, char* message
) noexcept nogil:
    """`request` is zeros on entry."""
    cdef Prepared* problem = <Prepared*>handle
    cdef Rows* rows = &request.rows
    cdef double* counts
    request.problem, rows[0] = problem, problem.data.rows
    request.options = Options(
        <Likelihood>given.likelihood, <Method>given.method, <Information>given.information, given.N,
        problem.penalised, given.n_init, given.max_iter, given.n_threads, given.seed, NULL, False,
    )
    if problem.penalised and given.likelihood == capi.LCCR_CLASS_CONDITIONAL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "the penalty has no place in the class-conditional likelihood")
    if given.counts != NULL:
        rows.counts = counts = take_doubles(&request.arena, rows.pitch)
        if counts == NULL:
            return public_status(NO_MEMORY, message)
        copy(counts, given.counts, rows.n_rows)
        total_counts(rows)
    cdef int status = 0 if given.counts == NULL else check_counts(rows, problem.spec.n_lists, message)
    if not status and given.N != 0 and not rows.n_units <= given.N <= MAX_UNITS:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "options.N must be from the %g units seen to 2^53", rows.n_units)
    return status


cdef int api_evaluate(
    const capi.lccr_problem* problem, const capi.lccr_options* options, const double* coefficients, double* loglik,
    double* N, double* gradient, double* hessian, char* message,
) noexcept nogil:
    cdef capi.lccr_options given
    cdef Request request
    cdef Interruption interruption
    cdef Evaluation out = Evaluation(0, 0, gradient, hessian)
    if problem == NULL or coefficients == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "problem and coefficients must not be NULL")
    memset(&request, 0, sizeof(Request))
    cdef int status = (
        read_options(&given, options, message) or open_request(&request, problem, &given, message)
        or check_finite(capi.LCCR_BAD_ARGUMENT, coefficients, api_n_coefficients(problem), "coefficients", message)
    )
    if not status:
        request.options.start = coefficients
        start_interruption(&interruption, given.interrupted, given.context)
        status = public_status(
            evaluate_model(&request.problem.table, &request.rows, &request.options, True, &interruption, &out), message
        )
    if not status and loglik != NULL:
        loglik[0] = out.loglik
    if not status and N != NULL:
        N[0] = request.rows.n_units + out.missed
    release(&request.arena)
    return status


cdef int read_start(Request* request, const double* start, char* message) noexcept nogil:
    cdef const IndexedTable* table = &request.problem.table
    cdef double* b = take_doubles(&request.arena, table.n_coefficients)
    cdef double* theta = take_doubles(&request.arena, table.n_free)
    if request.arena.failed:
        return public_status(NO_MEMORY, message)
    if check_finite(capi.LCCR_BAD_ARGUMENT, start, table.n_coefficients, "options.start", message):
        return capi.LCCR_BAD_ARGUMENT
    if broken_constraint(table, start) >= 0:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "options.start breaks a constraint")
    copy(b, start, table.n_coefficients)
    scale_coefficients(table, b)
    nearest_theta(table, b, theta)
    request.options.start = theta
    return capi.LCCR_OK


cdef Status flag_poor_fit(Fitted* fitted, Interruption* interruption) noexcept nogil:
    cdef Solver solver
    cdef Verdict verdict
    cdef Status status = open_solver(&solver, fitted.table, &fitted.request.rows, &fitted.request.options, interruption)
    if status == OK:
        status = judge_fit(&solver, &fitted.estimate, &verdict)
    if status == OK and verdict.rejected:
        fitted.estimate.flags |= POOR_FIT
    close_solver(&solver)
    return status


cdef Status run_fit(Fitted* fitted, const capi.lccr_options* given) noexcept nogil:
    cdef Request* request = &fitted.request
    cdef const IndexedTable* table = &request.problem.table
    cdef size_t size = table.n_coefficients
    cdef int* notes = take_ints(&request.arena, size)
    cdef Interruption interruption
    fitted.values, fitted.covariance = take_doubles(&request.arena, size), take_doubles(&request.arena, size * size)
    if request.arena.failed:
        return NO_MEMORY
    start_interruption(&interruption, given.interrupted, given.context)
    cdef Status status = fit_model(
        table, &request.rows, &request.options, request.problem.settle_nodes, &interruption, &fitted.estimate,
        &fitted.limits,
    )
    fitted.table, fitted.level = table, 0 if isnan(fitted.limits.lower) else 0.95
    if status == OK and fitted.estimate.n_nodes != table.n_nodes:
        fitted.table, status = &fitted.finer, open_table(&fitted.finer, &table.spec, fitted.estimate.n_nodes)
    if status == OK:
        status = report_coefficients(table, &fitted.estimate, fitted.values, fitted.covariance, notes)
    return flag_poor_fit(fitted, &interruption) if status == OK else status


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
    cdef Request* request = &fitted.request
    request.problem = <Prepared*>problem
    add_owners(&request.problem.n_owners, 1)
    cdef int status = read_options(&given, options, message) or open_request(request, problem, &given, message)
    if not status and given.start != NULL:
        status = read_start(request, given.start, message)
    if not status and (given.method == capi.LCCR_FISHER or given.information == capi.LCCR_EXPECTED):
        status = check_enumerable(&request.problem.table, &request.rows, message)
    if not status:
        status = public_status(run_fit(fitted, &given), message)
    if status:
        api_free_fit(<capi.lccr_fit*>fitted)
    else:
        out[0] = <capi.lccr_fit*>fitted
    return status


cdef Status run_interval(Fitted* fitted, const capi.lccr_options* given, double level) noexcept nogil:
    cdef Options options = fitted.request.options
    cdef Interruption interruption
    cdef Solver solver
    options.n_threads = given.n_threads
    start_interruption(&interruption, given.interrupted, given.context)
    cdef Status status = open_solver(&solver, fitted.table, &fitted.request.rows, &options, &interruption)
    if status == OK:
        status = find_limits(&solver, &options, &fitted.estimate, normal_quantile(level), &fitted.limits)
    close_solver(&solver)
    fitted.level = level if status == OK else 0
    if status == OK:
        fitted.estimate.flags |= flags_of_limits(&fitted.limits) & RIVAL_OPTIMUM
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
        status = public_status(run_interval(fitted, &given, level), message)
    if not status:
        lower[0] = fitted.request.rows.n_units + fitted.limits.lower
        upper[0] = fitted.request.rows.n_units + fitted.limits.upper
    return status


cdef int api_summary(const capi.lccr_fit* handle, capi.lccr_summary* out) noexcept nogil:
    if handle == NULL or out == NULL or not sizeof(capi.lccr_summary) <= out.size <= 4096:
        return capi.LCCR_BAD_ARGUMENT
    cdef const Estimate* estimate = &(<const Fitted*>handle).estimate
    cdef double n = (<const Fitted*>handle).request.rows.n_units
    out[0] = capi.lccr_summary(
        out.size, n, population_size(estimate, n), estimate.missed_se, estimate.loglik, estimate.flags,
        estimate.iterations,
    )
    return capi.LCCR_OK


cdef int api_coefficients(const capi.lccr_fit* handle, double* values, double* covariance) noexcept nogil:
    cdef const Fitted* fitted = <const Fitted*>handle
    if fitted == NULL:
        return capi.LCCR_BAD_ARGUMENT
    cdef size_t size = fitted.table.n_coefficients
    if values != NULL:
        copy(values, fitted.values, size)
    if covariance != NULL:
        copy(covariance, fitted.covariance, size * size)
    return capi.LCCR_OK


cdef void api_free_fit(capi.lccr_fit* handle) noexcept nogil:
    cdef Fitted* fitted = <Fitted*>handle
    if fitted != NULL:
        api_free_problem(<capi.lccr_problem*>fitted.request.problem)
        release(&fitted.finer.arena)
        release(&fitted.estimate.arena)
        release(&fitted.request.arena)
        free(fitted)
