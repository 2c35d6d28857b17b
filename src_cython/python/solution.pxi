# What Python asks of a fit and gets back, as plain values. _core.pyi explains the fields.

Settings = namedtuple(
    "Settings",
    "likelihood method information held_missed penalty penalty_from n_starts most_steps n_threads seed start",
    defaults=("unconditional", "newton", "observed", None, 0.0, 0.0, 0, 0, 1, 0, None),
    module="lccr_fast._core",
)
Solution = namedtuple(
    "Solution",
    "loglik missed missed_se log_t flags iterations theta covariance flat n_ridges moves_population on_ridge "
    "starts start_units peaks peak_thetas firm",
    defaults=(False,),
    module="lccr_fast._core",
)
Point = namedtuple(
    "Point", "value missed log_t slopes response gradient hessian crosses", module="lccr_fast._core"
)

LIKELIHOODS = ("unconditional", "conditional", "class-conditional")
METHODS = ("newton", "em", "fisher")
INFORMATIONS = ("observed", "expected", "empirical")
FLAGS = ("boundary", "unidentified", "unbounded", "rival_optimum", "not_converged", "redundant")


cdef object read_settings(object settings, int size, Target* target, Options* options):
    """Returns the array that `options.start` borrows, which the caller must keep."""
    likelihood, method, information, held, penalty, penalty_from, n_starts, most_steps, n_threads, seed, start = (
        settings
    )
    target[0] = Target(
        <Likelihood><int>LIKELIHOODS.index(likelihood), held is not None, held or 0, penalty, penalty_from
    )
    options[0] = Options(
        <Method><int>METHODS.index(method), <Information><int>INFORMATIONS.index(information),
        max(n_starts, 0), max(most_steps, 0), max(n_threads, 1), seed, NULL,
    )
    if start is not None:
        start = checked_vector(start, size, "start")
        options.start = doubles(start)
    return start


cdef cnp.ndarray outcome_table(const Outcomes* outcomes):
    cdef cnp.npy_intp[2] shape = [outcomes.count, 4]
    cdef cnp.ndarray table = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    cdef double* row = doubles(table)
    cdef int i
    for i in range(outcomes.count):
        row[0], row[1] = outcomes.of[i].value, outcomes.of[i].missed
        row[2], row[3] = outcomes.of[i].iterations, outcomes.of[i].converged
        row += 4
    return table


cdef int read_outcomes(object table, Outcomes* outcomes) except -1:
    cdef cnp.ndarray checked = checked_array(table, np.float64, (-1, 4), "a table of outcomes")
    cdef const double* row = doubles(checked)
    cdef int i
    if not 0 < len(checked) <= outcomes.capacity:
        raise ValueError(f"a table of outcomes must have 1 to {outcomes.capacity} rows")
    outcomes.count = len(checked)
    for i in range(outcomes.count):
        outcomes.of[i] = Outcome(row[0], row[1], <int>row[2] if 0 < row[2] < 2e9 else 0, row[3] != 0)
        row += 4
    return 0


cdef object solution_from(const Estimate* estimate, int size):
    return Solution(
        estimate.value, estimate.missed, estimate.missed_se, estimate.log_t, estimate.flags, estimate.iterations,
        vector_from(estimate.theta, size), matrix_from(estimate.covariance, size, size),
        matrix_from(estimate.flat, estimate.n_flat, size), estimate.ridge.count, estimate.ridge.moves_population,
        vector_from(estimate.ridge.involved, size), outcome_table(&estimate.starts), estimate.starts.units,
        outcome_table(&estimate.peaks), matrix_from(estimate.peaks.thetas, estimate.peaks.count, size),
        estimate.starts.firm,
    )


cdef int read_into(double* target, object array, tuple shape, str name) except -1:
    cdef cnp.ndarray checked = checked_array(array, np.float64, shape, name)
    copy(target, doubles(checked), checked.size)
    return 0


cdef int read_solution(object solution, int size, Estimate* estimate) except -1:
    """Opens the estimate, so release its arena afterwards."""
    if open_estimate(estimate, size, len(solution.starts)) != OK:
        raise MemoryError
    estimate.value, estimate.missed, estimate.missed_se = solution.loglik, solution.missed, solution.missed_se
    estimate.log_t, estimate.flags, estimate.iterations = solution.log_t, solution.flags, solution.iterations
    estimate.n_flat = min(len(solution.flat), size)
    estimate.ridge.count, estimate.ridge.moves_population = solution.n_ridges, solution.moves_population
    estimate.starts.units, estimate.starts.firm = solution.start_units, solution.firm
    read_outcomes(solution.starts, &estimate.starts)
    read_outcomes(solution.peaks, &estimate.peaks)
    read_into(estimate.theta, solution.theta, (size,), "theta")
    read_into(estimate.covariance, solution.covariance, (size, size), "covariance")
    read_into(estimate.flat, solution.flat, (estimate.n_flat, size), "flat")
    read_into(estimate.ridge.involved, solution.on_ridge, (size,), "on_ridge")
    return read_into(estimate.peaks.thetas, solution.peak_thetas, (estimate.peaks.count, size), "peak_thetas")
