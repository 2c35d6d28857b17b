# Between the core's structs and the records of lccr_fast/_core/records.py.

from .constants cimport MAX_STEPS
from .inference cimport Estimate, Limits, flags_of_limits, open_estimate
from .kernel cimport Rows
from .likelihood cimport Likelihood
from .search cimport Maxima, Maximum
from .solver cimport Information, Method, Options, Solver, close_solver
from .support cimport copy, release

import numpy as np

from .records import Interval, Solution

# Each in the order of its enum.
LIKELIHOODS = ("unconditional", "conditional", "class-conditional")
METHODS = ("newton", "em", "fisher")
INFORMATIONS = ("observed", "expected", "empirical")
FLAGS = (
    "boundary", "unidentified", "unbounded", "rival_optimum", "not_converged", "redundant", "identical_lists",
    "poor_fit", "spare_class", "single_list",
)
NOTES = ("", "fixed", "infinite", "undetermined")


cdef class Call(InterruptibleCall):
    """The memory of one call, freed however it ends."""

    cdef Options options
    cdef Rows rows
    cdef Solver solver
    cdef Estimate estimate
    cdef object kept

    def __dealloc__(self):
        close_solver(&self.solver)
        release(&self.estimate.arena)


cpdef int flag_bits(names) except -1:
    return sum([1 << FLAGS.index(name) for name in set(names)])


cdef frozenset flag_names(int bits):
    return frozenset([name for bit, name in enumerate(FLAGS) if bits >> <int>bit & 1])


cdef object read_settings(object settings, int size, Options* options):
    """Returns the array that `options.start` borrows, which the caller must keep."""
    start = None if settings.start is None else checked_vector(settings.start, size, "start")
    options[0] = Options(
        <Likelihood><int>LIKELIHOODS.index(settings.likelihood), <Method><int>METHODS.index(settings.method),
        <Information><int>INFORMATIONS.index(settings.information), settings.fixed_N or 0, settings.penalty,
        max(settings.n_starts, 0), max(0, min(settings.max_steps, MAX_STEPS)), max(settings.n_threads, 1),
        settings.seed, NULL, settings.papers_interval,
    )
    if start is not None:
        options.start = doubles(start)
    return start


cdef cnp.ndarray maxima_table(const Maxima* maxima):
    cdef cnp.npy_intp[2] shape = [maxima.count, 4]
    cdef cnp.ndarray table = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    cdef double* row = doubles(table)
    cdef int i
    for i in range(maxima.count):
        row[0], row[1] = maxima.of[i].loglik, maxima.of[i].missed
        row[2], row[3] = maxima.of[i].iterations, maxima.of[i].converged
        row += 4
    return table


cdef int read_maxima(object table, Maxima* maxima) except -1:
    cdef cnp.ndarray checked = checked_array(table, np.float64, (-1, 4), "a table of maxima")
    cdef const double* row = doubles(checked)
    cdef int i
    if not 0 < len(checked) <= maxima.capacity:
        raise ValueError(f"a table of maxima must have 1 to {maxima.capacity} rows")
    maxima.count = len(checked)
    for i in range(maxima.count):
        maxima.of[i] = Maximum(row[0], row[1], <int>row[2] if 0 < row[2] < 2e9 else 0, row[3] != 0)
        row += 4
    return 0


cdef object solution_from(const Estimate* estimate):
    cdef int size = estimate.size
    return Solution(
        estimate.loglik, estimate.missed, estimate.missed_se, estimate.log_t, flag_names(estimate.flags),
        estimate.iterations, vector_from(estimate.theta, size), matrix_from(estimate.covariance, size, size),
        matrix_from(estimate.flat, estimate.n_flat, size), estimate.ridge.count, estimate.ridge.moves_population,
        vector_from(estimate.ridge.involved, size), maxima_table(&estimate.starts), estimate.starts.units,
        maxima_table(&estimate.maxima), matrix_from(estimate.maxima.thetas, estimate.maxima.count, size),
        estimate.starts.firm, estimate.n_nodes, estimate.nodes_settled,
    )


cdef int read_into(double* target, object array, tuple shape, str name) except -1:
    cdef cnp.ndarray checked = checked_array(array, np.float64, shape, name)
    copy(target, doubles(checked), checked.size)
    return 0


cdef int read_solution(object solution, int size, Estimate* estimate) except -1:
    """Opens the estimate, so release its arena afterwards."""
    check_status(open_estimate(estimate, size, len(solution.starts)))
    estimate.loglik, estimate.missed, estimate.missed_se = solution.loglik, solution.missed, solution.missed_se
    estimate.log_t, estimate.flags, estimate.iterations = solution.log_t, flag_bits(solution.flags), solution.iterations
    estimate.n_flat = min(len(solution.flat), size)
    estimate.n_nodes, estimate.nodes_settled = solution.n_nodes, solution.nodes_settled
    estimate.ridge.count, estimate.ridge.moves_population = solution.n_ridges, solution.moves_population
    estimate.starts.units, estimate.starts.firm = solution.start_units, solution.firm
    read_maxima(solution.starts, &estimate.starts)
    read_maxima(solution.maxima, &estimate.maxima)
    read_into(estimate.theta, solution.theta, (size,), "theta")
    read_into(estimate.covariance, solution.covariance, (size, size), "covariance")
    read_into(estimate.flat, solution.flat, (estimate.n_flat, size), "flat")
    read_into(estimate.ridge.involved, solution.on_ridge, (size,), "on_ridge")
    return read_into(estimate.maxima.thetas, solution.maxima_thetas, (estimate.maxima.count, size), "maxima_thetas")


cdef object interval_from(const Limits* limits):
    higher = None
    if limits.passed:
        higher = (
            limits.maxima.of[0].loglik, limits.maxima.of[0].missed,
            vector_from(limits.maxima.thetas, limits.maxima.size),
        )
    return Interval(limits.lower, limits.upper, flag_names(flags_of_limits(limits)), higher)
