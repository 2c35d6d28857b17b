# Shares that are a multinomial logit in a record's features. kernel/shares.h has its formulae.

from libc.math cimport log
from libc.stdint cimport int64_t

from .constants cimport SHARE_RIDGE
from .kernel cimport GAP_BATCH, Gaps, ShareBatch
from .linalg cimport add_scaled, cholesky, dot, solve
from .support cimport clear, copy, is_interrupted, kernel


cdef inline size_t n_logit_sums(const Filling* filling) noexcept nogil:
    """The value, the gradient, and a square in the features for each pair of values."""
    return 1 + filling.size + <size_t>filling.size * filling.gaps.n_values * filling.gaps.n_features // 2


cdef void start_logit(Filling* filling) noexcept nogil:
    """The first feature is the constant."""
    cdef int value
    clear(filling.point, filling.size)
    for value in range(1, filling.gaps.n_values):
        filling.point[(value - 1) * filling.gaps.n_features] = log((filling.known[value] + 1) / (filling.known[0] + 1))


cdef void form_posteriors(const Filling* filling, int64_t first, const ShareBatch* batch) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t row
    cdef double each
    cdef int i
    clear(batch.posteriors, gaps.n_values * <int>GAP_BATCH)
    copy(batch.units, gaps.units + first, batch.n_records)
    clear(batch.units + batch.n_records, <int>GAP_BATCH - batch.n_records)
    for i in range(batch.n_records):
        if first + i < gaps.n_complete:
            batch.posteriors[gaps.value_of[first + i] * <int>GAP_BATCH + i] = 1
            continue
        each = 1 / batch.units[i]
        for row in range(gaps.first[first + i], gaps.first[first + i + 1]):
            batch.posteriors[gaps.value_of[row] * <int>GAP_BATCH + i] = filling.counts[row] * each


cdef void weigh_logit_chunk(void* context, int64_t chunk, int worker) noexcept nogil:
    cdef Filling* filling = <Filling*>context
    cdef const Gaps* gaps = filling.gaps
    cdef double* sums = filling.sums + chunk * filling.sums_size
    cdef int64_t first = start_of_chunk(filling, 0, chunk), end = start_of_chunk(filling, 0, chunk + 1)
    cdef ShareBatch batch
    batch.n_features, batch.n_values, batch.pitch = gaps.n_features, gaps.n_values, gaps.n_records
    batch.x = filling.work + worker * filling.work_size
    batch.shares = batch.x + gaps.n_features * <int>GAP_BATCH
    batch.posteriors = batch.shares + gaps.n_values * <int>GAP_BATCH
    batch.units = batch.posteriors + gaps.n_values * <int>GAP_BATCH
    batch.work = batch.units + <int>GAP_BATCH
    clear(sums, n_logit_sums(filling))
    while first < end and not is_interrupted(filling.job.interruption):
        batch.n_records, batch.features = <int>min(GAP_BATCH, end - first), gaps.features + first
        kernel.form_shares(&batch, filling.point)
        sums[0] += share_out(filling, first, batch.n_records, batch.shares, GAP_BATCH, 1, batch.work)
        form_posteriors(filling, first, &batch)
        kernel.add_share_derivatives(&batch, sums + 1, filling.job.interruption)
        first = end if filling.samples else first + batch.n_records


cdef void factor_curvature(Filling* filling, const double* square) noexcept nogil:
    """Far from the maximum D may not be definite, and is then damped until it is."""
    cdef size_t size = filling.size, width = filling.gaps.n_features, value, other, i, j
    cdef double* matrix = filling.curvature
    cdef double* row
    cdef double shift = SHARE_RIDGE
    for value in range(size // width):
        for other in range(value + 1):
            for i in range(width):
                row = matrix + (value * width + i) * size + other * width
                for j in range(width):
                    row[j] = square[i * width + j] + square[j * width + i]
            square += width * width
    while cholesky(matrix, shift, matrix + size * size, <int>size, filling.job.interruption) < <int>size:
        shift *= 10
        if shift > 1e30 or filling.job.interruption.stopped:
            break


cdef void weigh_logit(Filling* filling) noexcept nogil:
    cdef int size = filling.size
    sum_chunks(filling, weigh_logit_chunk, n_logit_sums(filling))
    filling.value = filling.sums[0] - 0.5 * SHARE_RIDGE * dot(filling.point, filling.point, size)
    copy(filling.gradient, filling.sums + 1, size)
    add_scaled(filling.gradient, -SHARE_RIDGE, filling.point, size)
    factor_curvature(filling, filling.sums + 1 + size)


cdef inline void solve_logit(const Filling* filling, double* vector) noexcept nogil:
    solve(filling.curvature + <size_t>filling.size * filling.size, filling.size, vector)
