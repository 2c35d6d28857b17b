# The rank test where covariates have gaps. Data can show N_i p_i(y) for a history y that records the covariates, and
# for any other only its sum over the values. Let y₀ be of the first kind. A ridge holds N_i p_i(y₀) still, which fixes
# how N_i moves. So what is left of each record is the *contrast* Σ w (∇log p_i(y) - ∇log p_i(y₀)), over its values i.
# The generic point has N_i = 1, and so w ∝ p_i(y).

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t, uint8_t

from .constants cimport DONOR_TRIES, MAX_LISTS, RANKED_COMPLETIONS
from .kernel cimport ABSENT, CAUGHT, PASS_SCORES, REUSE_NOTHING, Gaps, Pass, Rows
from .linalg cimport add_outer, add_scaled
from .rows cimport finish_rows, is_absent, same_lists
from .solver cimport ScoreProducts, Solver, given_up, queue_row
from .support cimport Random, clear, kernel, take_doubles, uniform
from .table cimport project


cdef struct Contrasts:
    Solver* solver
    ScoreProducts* products
    Random* random
    Pass job  # for the scores at t = 0 of a batch, in which each completion is followed by its like with y₀
    double* sums  # [coefficient]: the contrast, and then the change of N


cdef int64_t find_donor(const Contrasts* contrasts, int64_t row) noexcept nogil:
    """A complete record that has the row's lists, or else any."""
    cdef const Rows* rows = contrasts.solver.rows
    cdef int64_t n_complete = rows.gaps.n_complete, donor = 0, tries
    for tries in range(DONOR_TRIES + n_complete):
        donor = <int64_t>(n_complete * uniform(contrasts.random)) if tries < DONOR_TRIES else (donor + 1) % n_complete
        if same_lists(&contrasts.solver.table.model, rows, donor, row):
            break
    return donor


cdef void draw_recording_history(const Contrasts* contrasts, int64_t row, uint8_t* history) noexcept nogil:
    """One that is known to record the covariates, with any further captures."""
    cdef const Rows* rows = contrasts.solver.rows
    cdef int64_t donor = find_donor(contrasts, row)
    cdef double density = 2 * uniform(contrasts.random) - 1
    cdef int j
    for j in range(contrasts.solver.table.spec.n_lists):
        history[j] = rows.histories[j * rows.pitch + donor] & CAUGHT or uniform(contrasts.random) < density
        history[j] = ABSENT if is_absent(rows, j, row) else history[j]


cdef void queue_with_history(const Contrasts* contrasts, int64_t row, const uint8_t* history) noexcept nogil:
    cdef uint8_t* codes = queue_row(contrasts.products, contrasts.solver.rows, row, 1)
    cdef int j
    for j in range(contrasts.solver.table.spec.n_lists):
        codes[j * contrasts.job.rows.pitch] = history[j]


cdef int score_pairs(Contrasts* contrasts, int64_t record, bint as_observed) noexcept nogil:
    """Returns the number of rows in the batch."""
    cdef const Rows* rows = contrasts.solver.rows
    cdef ScoreProducts* products = contrasts.products
    cdef int64_t row = rows.gaps.first[record], end = rows.gaps.first[record + 1]
    cdef int64_t stride = 1 + (end - row - 1) // RANKED_COMPLETIONS
    cdef uint8_t[MAX_LISTS] recording, other
    draw_recording_history(contrasts, row, recording)
    draw_recording_history(contrasts, row, other)
    while row < end:
        if as_observed or record >= rows.gaps.n_complete:
            queue_row(products, rows, row, 1)
        else:
            queue_with_history(contrasts, row, other)
        queue_with_history(contrasts, row, recording)
        row += stride
    cdef int n_rows = <int>products.n_waiting
    products.n_waiting = 0
    finish_rows(&products.batch, contrasts.solver.table, n_rows)
    kernel.run(&contrasts.job, 0, n_rows, products.evaluator.scratch, products.evaluator.sums)
    return n_rows


cdef void add_contrast(Contrasts* contrasts, int64_t record, bint as_observed) noexcept nogil:
    cdef Solver* solver = contrasts.solver
    cdef ScoreProducts* products = contrasts.products
    cdef int size = solver.table.n_coefficients, n_rows = score_pairs(contrasts, record, as_observed), row, c
    cdef const double* log_p = contrasts.job.exports.log_p
    cdef const double* scores
    cdef double top = -INFINITY, weight
    clear(contrasts.sums, 2 * size)
    for row in range(0, n_rows, 2):
        top = max(top, log_p[row])
    for row in range(0, n_rows, 2):
        weight = 2 * exp(log_p[row] - top) / n_rows
        for c in range(size):
            scores = contrasts.job.scores + c * contrasts.job.score_pitch + row
            contrasts.sums[c] += weight * (scores[0] - scores[1])
            contrasts.sums[size + c] -= scores[1]
    project(solver.table, contrasts.sums, products.latest)
    add_outer(products.information, 1, products.latest, solver.size)
    if record >= solver.rows.gaps.n_complete:
        project(solver.table, contrasts.sums + size, products.latest)
        add_scaled(products.cross_derivative, 1, products.latest, solver.size)
        products.missed += 0.5 * n_rows


cdef void add_evenly(Contrasts* contrasts, int64_t first, int64_t end, int64_t count) noexcept nogil:
    """`count` contrasts from these records. A complete one that comes again gets another history."""
    cdef int64_t last = -1, record, i
    for i in range(count):
        record = first + (end - first) * i // count
        add_contrast(contrasts, record, record != last)
        last = record
        if given_up(contrasts.solver):
            return


cdef void add_contrasts(Solver* solver, ScoreProducts* products, Random* random) noexcept nogil:
    """A sample of the records, and a far larger one if its rank is not full."""
    cdef const Gaps* gaps = solver.rows.gaps
    cdef int64_t wanted = 40 + 10 * solver.size, n_incomplete = gaps.n_records - gaps.n_complete
    cdef size_t size = solver.table.n_coefficients
    cdef Contrasts contrasts
    cdef Pass* job = &contrasts.job
    contrasts.solver, contrasts.products, contrasts.random, job[0] = solver, products, random, products.evaluator.job
    job.mode, job.reuse, job.with_value, job.t[0], job.one_minus_t[0] = PASS_SCORES, REUSE_NOTHING, True, 0, 1
    job.score_pitch, job.first_scored = 2 * RANKED_COMPLETIONS, 0
    job.scores = take_doubles(&solver.arena, size * job.score_pitch)
    job.exports.log_p = take_doubles(&solver.arena, job.score_pitch)
    contrasts.sums = take_doubles(&solver.arena, 2 * size)
    if solver.arena.failed:
        return
    add_evenly(&contrasts, 0, gaps.n_complete, wanted)
    add_evenly(&contrasts, gaps.n_complete, gaps.n_records, min(wanted, n_incomplete))
    if score_rank(solver, products) < solver.size:
        add_evenly(&contrasts, 0, gaps.n_complete, max(4 * wanted, min(2 * gaps.n_complete, 100 * wanted)))
        add_evenly(&contrasts, gaps.n_complete, gaps.n_records, min(100 * wanted, n_incomplete))
        score_rank(solver, products)
