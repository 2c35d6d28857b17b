"""The shares of the values that a gap could hide, and the counts of the completions."""

from libc.math cimport INFINITY, fabs, ldexp
from libc.stdint cimport int64_t

from .constants cimport MAX_CHUNKS, MAX_HALVINGS, MAX_M_STEP, MAX_SHARE_STEPS, NOISE, RECORDS_PER_CHUNK
from .constants cimport SAMPLED_CHUNKS, SHARE_TOLERANCE, STEP_RESIDUAL, SUBSAMPLE_TOLERANCE, SUMS_MEMORY
from .kernel cimport GAP_BATCH, LEAST_CHANCE, WIDEST_VECTOR, Gaps, Pass
from .linalg cimport add_scaled, dot, largest
from .support cimport Arena, clear, copy, is_interrupted, kernel, round_up, run_jobs, take, take_doubles

include "gaps/records.pxi"
include "gaps/free_shares.pxi"
include "gaps/logit_shares.pxi"
include "gaps/missing_information.pxi"


cdef void measure_work(Filling* filling) noexcept nogil:
    """Free shares take one chunk, since any record may add to any value's sums."""
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t longest = GAP_BATCH, record
    cdef size_t n_arrays = n_logit_arrays(filling) + <int>N_TILTS + filling.job.model.n_coefficients
    for record in range(gaps.n_complete, gaps.n_records):
        longest = max(longest, gaps.first[record + 1] - gaps.first[record])
    filling.pitch = round_up(longest, WIDEST_VECTOR) + WIDEST_VECTOR  # so that the arrays do not share cache sets
    filling.work_size, filling.sums_size, filling.n_chunks = (n_arrays + 1) * filling.pitch, n_arrays * n_arrays, 1
    if gaps.n_features:
        filling.work_size = max(filling.work_size, <size_t>(gaps.n_features + 2 * gaps.n_values + 2) * <int>GAP_BATCH)
        filling.sums_size = round_up(max(filling.sums_size, n_logit_sums(filling)), WIDEST_VECTOR)
        filling.n_chunks = <int>max(
            1, min(MAX_CHUNKS, gaps.n_records // RECORDS_PER_CHUNK, <int64_t>(SUMS_MEMORY // filling.sums_size))
        )


cdef Filling* open_filling(Arena* arena, const Pass* job, int n_workers, double* scratch, size_t size) noexcept nogil:
    """For the job's rows. Each worker has `size` doubles of the kernel's `scratch`. NULL without memory."""
    cdef const Gaps* gaps = job.rows.gaps
    cdef Filling* filling = <Filling*>take(arena, 1, sizeof(Filling))
    cdef int64_t record
    if filling == NULL:
        return NULL
    filling.gaps, filling.job, filling.rows = gaps, job, job.rows[0]
    filling.scratch, filling.scratch_size = scratch, size
    size = filling.size = (gaps.n_values - 1) * gaps.n_features if gaps.n_features else gaps.n_values
    measure_work(filling)
    filling.n_workers = min(n_workers, filling.n_chunks)
    filling.rows.counts = filling.counts = take_doubles(arena, job.rows.pitch)
    filling.chances, filling.fits = take_doubles(arena, job.rows.pitch), take_doubles(arena, job.rows.pitch)
    filling.point, filling.before = take_doubles(arena, size), take_doubles(arena, size)
    filling.step, filling.gradient = take_doubles(arena, size), take_doubles(arena, size)
    filling.known, filling.cell_units = take_doubles(arena, gaps.n_values), take_doubles(arena, gaps.n_values)
    filling.curvature = take_doubles(arena, size * (2 * size if gaps.n_features else 3))
    filling.crossed = take_doubles(arena, size * (<int>N_TILTS + job.model.n_coefficients + 1))
    filling.sums = take_doubles(arena, filling.sums_size * filling.n_chunks)
    filling.work = take_doubles(arena, filling.work_size * filling.n_workers)
    if arena.failed:
        return NULL
    for record in range(gaps.n_complete):
        filling.known[gaps.value_of[record]] += gaps.units[record]
    if not gaps.n_features:
        count_cells(filling)
    copy(filling.counts, job.rows.counts, job.rows.n_rows)
    restart_shares(filling)
    return filling


cdef void restart_shares(Filling* filling) noexcept nogil:
    """At those of the complete records, so that nothing depends on an earlier θ."""
    filling.is_settled, filling.is_fresh = False, True
    if filling.gaps.n_features:
        start_logit(filling)
    else:
        start_free_shares(filling)


cdef void scale_chances(Filling* filling) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef double* chances = filling.chances
    cdef int64_t start = gaps.n_complete // WIDEST_VECTOR * WIDEST_VECTOR, record = 0, end, row
    cdef double top, total
    filling.log_scale, filling.is_settled = 0, False
    while record < gaps.n_records:  # in batches, whose sums keep their digits
        total, end = 0, min(record + GAP_BATCH, gaps.n_records)
        for record in range(record, end):
            top = -INFINITY
            for row in range(gaps.first[record], gaps.first[record + 1]):
                top = max(top, chances[row])
            for row in range(gaps.first[record], gaps.first[record + 1]):
                chances[row] = max(chances[row] - top, LEAST_CHANCE) if row >= start else 1
            total += gaps.units[record] * top
        filling.log_scale, record = filling.log_scale + total, end
    kernel.exp(chances + start, round_up(filling.rows.n_rows - start, WIDEST_VECTOR))


cdef void weigh_shares(Filling* filling) noexcept nogil:
    """The counts, the value and its derivatives at `filling.point`."""
    if filling.gaps.n_features:
        weigh_logit(filling)
    else:
        weigh_free_shares(filling)


cdef void solve_shares(Filling* filling, double* vector, double residual) noexcept nogil:
    """Multiply by D⁻¹, where D is minus the Hessian in the shares."""
    if filling.gaps.n_features:
        solve_logit(filling, vector)
    else:
        solve_free_shares(filling, vector, residual)


cdef bint climb_along_step(Filling* filling) noexcept nogil:
    cdef int size = filling.size, halvings
    cdef double least = filling.value - 4 * NOISE * (filling.rows.n_units + fabs(filling.value))
    cdef double length = min(1, MAX_M_STEP / largest(filling.step, size)) if filling.gaps.n_features else 1
    copy(filling.before, filling.point, size)
    for halvings in range(MAX_HALVINGS):
        copy(filling.point, filling.before, size)
        if filling.gaps.n_features:
            add_scaled(filling.point, ldexp(length, -halvings), filling.step, size)
        else:
            move_free_shares(filling, ldexp(length, -halvings))
        weigh_shares(filling)
        if filling.value >= least or is_interrupted(filling.job.interruption):
            break
    return filling.value >= least


cdef void maximise_shares(Filling* filling, double tolerance) noexcept nogil:
    cdef int _
    weigh_shares(filling)
    for _ in range(MAX_SHARE_STEPS):
        copy(filling.step, filling.gradient, filling.size)
        solve_shares(filling, filling.step, STEP_RESIDUAL)
        if not dot(filling.gradient, filling.step, filling.size) > tolerance:
            break
        if is_interrupted(filling.job.interruption) or not climb_along_step(filling):
            break


cdef void settle_shares(Filling* filling) noexcept nogil:
    """Newton's method, from where they are, at the job's t. Many records take the first steps on a sample."""
    divide_by_seen(filling)
    if filling.is_fresh and filling.n_chunks >= SAMPLED_CHUNKS:
        filling.samples = True
        maximise_shares(filling, SUBSAMPLE_TOLERANCE)
    filling.samples = filling.is_fresh = False
    maximise_shares(filling, SHARE_TOLERANCE + NOISE * filling.rows.n_units)
