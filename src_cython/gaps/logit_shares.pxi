# Shares that are a multinomial logit in a record's features x, with value 0 as the reference. With e the indicators
# of the values, the gradient is Σ c (w - ρ) ⊗ x, and D = Σ c (Cov_ρ e - Cov_w e) ⊗ x x'.

from libc.math cimport log
from libc.stdint cimport int64_t

from .constants cimport GAP_BATCH, LEAST_CHANCE, SHARE_RIDGE
from .kernel cimport WIDEST_VECTOR, Gaps
from .linalg cimport add_scaled, cholesky, dot, solve
from .support cimport clear, copy, is_interrupted, kernel, round_up


cdef struct Batch:
    # Arrays over some records, each GAP_BATCH from the next.
    int64_t first
    int n, padded
    double* x  # [feature]
    double* shares  # [value]: ρ, and next w
    double* posteriors
    double* units
    double* work


cdef inline size_t curvature_sums(const Gaps* gaps) noexcept nogil:
    """A square in the features for each pair of values."""
    return <size_t>gaps.n_values * (gaps.n_values - 1) // 2 * gaps.n_features * gaps.n_features


cdef void start_logit(Filling* filling) noexcept nogil:
    """The first feature is the constant."""
    cdef int value
    clear(filling.point, filling.size)
    for value in range(1, filling.gaps.n_values):
        filling.point[(value - 1) * filling.gaps.n_features] = log((filling.known[value] + 1) / (filling.known[0] + 1))


cdef void form_shares(const Filling* filling, const Batch* batch) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int n = batch.padded, value, feature, i
    cdef const float* source
    cdef double* eta
    cdef double* top = batch.work
    for feature in range(gaps.n_features):
        source, eta = gaps.features + feature * gaps.n_records + batch.first, batch.x + feature * GAP_BATCH
        for i in range(batch.n):
            eta[i] = source[i]
        clear(eta + batch.n, n - batch.n)
    clear(top, n)
    for value in range(gaps.n_values):
        eta = batch.shares + value * GAP_BATCH
        clear(eta, n)
        for feature in range(gaps.n_features if value else 0):
            add_scaled(eta, filling.point[(value - 1) * gaps.n_features + feature], batch.x + feature * GAP_BATCH, n)
        for i in range(n):
            top[i] = max(top[i], eta[i])
    cdef double* total = batch.posteriors
    clear(total, n)
    for value in range(gaps.n_values):
        eta = batch.shares + value * GAP_BATCH
        for i in range(n):
            eta[i] = max(eta[i] - top[i], LEAST_CHANCE)
        kernel.exp(eta, n)
        add_scaled(total, 1, eta, n)
    for i in range(n):
        total[i] = 1 / total[i]
    for value in range(gaps.n_values):
        eta = batch.shares + value * GAP_BATCH
        for i in range(n):
            eta[i] *= total[i]


cdef void form_posteriors(const Filling* filling, const Batch* batch) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t row
    cdef int i
    clear(batch.posteriors, gaps.n_values * GAP_BATCH)
    copy(batch.units, gaps.units + batch.first, batch.n)
    clear(batch.units + batch.n, batch.padded - batch.n)
    for i in range(batch.n):
        if batch.first + i < gaps.n_complete:
            batch.posteriors[gaps.value_of[batch.first + i] * GAP_BATCH + i] = 1
            continue
        for row in range(gaps.first[batch.first + i], gaps.first[batch.first + i + 1]):
            batch.posteriors[gaps.value_of[row] * GAP_BATCH + i] = filling.counts[row] / batch.units[i]


cdef void add_logit_derivatives(const Filling* filling, const Batch* batch, double* gradient) noexcept nogil:
    """The squares of the curvature follow the gradient."""
    cdef int n = batch.padded, n_features = filling.gaps.n_features, value, other, feature, i
    cdef double* square = gradient + filling.size
    cdef double* weight = batch.work
    cdef const double* rho
    cdef const double* w
    for value in range(1, filling.gaps.n_values):
        rho, w = batch.shares + value * GAP_BATCH, batch.posteriors + value * GAP_BATCH
        for i in range(n):
            weight[i] = batch.units[i] * (w[i] - rho[i])
        for feature in range(n_features):
            gradient[(value - 1) * n_features + feature] += kernel.dot(weight, batch.x + feature * GAP_BATCH, n)
        for other in range(1, value + 1):
            for i in range(n):
                weight[i] = batch.units[i] * (
                    rho[i] * ((other == value) - batch.shares[other * GAP_BATCH + i])
                    - w[i] * ((other == value) - batch.posteriors[other * GAP_BATCH + i])
                )
            kernel.gram(batch.x, n_features, 0, GAP_BATCH, weight, n, square, filling.job.interruption)
            square += n_features * n_features


cdef void weigh_logit_chunk(void* context, int64_t chunk, int worker) noexcept nogil:
    cdef Filling* filling = <Filling*>context
    cdef const Gaps* gaps = filling.gaps
    cdef double* sums = filling.sums + chunk * filling.sums_size
    cdef int64_t end = start_of_chunk(filling, 0, chunk + 1)
    cdef Batch batch
    batch.first, batch.x = start_of_chunk(filling, 0, chunk), filling.work + worker * filling.work_size
    batch.shares = batch.x + gaps.n_features * GAP_BATCH
    batch.posteriors = batch.shares + gaps.n_values * GAP_BATCH
    batch.units = batch.posteriors + gaps.n_values * GAP_BATCH
    batch.work = batch.units + <int>GAP_BATCH
    clear(sums, 1 + filling.size + curvature_sums(gaps))
    while batch.first < end and not is_interrupted(filling.job.interruption):
        batch.n = <int>min(GAP_BATCH, end - batch.first)
        batch.padded = <int>round_up(batch.n, WIDEST_VECTOR)
        form_shares(filling, &batch)
        sums[0] += share_out(filling, batch.first, batch.n, batch.shares, GAP_BATCH, 1, batch.work)
        form_posteriors(filling, &batch)
        add_logit_derivatives(filling, &batch, sums + 1)
        batch.first += batch.n


cdef void factor_curvature(Filling* filling, const double* square) noexcept nogil:
    """Far from the maximum D may not be definite, and is then damped until it is."""
    cdef size_t size = filling.size, width = filling.gaps.n_features, value, other, i, j
    cdef double* matrix = filling.curvature
    cdef double shift = SHARE_RIDGE
    for value in range(size // width):
        for other in range(value + 1):
            for i in range(width):
                for j in range(width):
                    matrix[(value * width + i) * size + other * width + j] = square[i * width + j] + square[j * width + i]
            square += width * width
    while cholesky(matrix, shift, matrix + size * size, <int>size, filling.job.interruption) < <int>size:
        shift *= 10
        if shift > 1e30 or filling.job.interruption.stopped:
            break


cdef void weigh_logit(Filling* filling) noexcept nogil:
    cdef int size = filling.size
    sum_chunks(filling, weigh_logit_chunk, 1 + size + curvature_sums(filling.gaps))
    filling.value = filling.sums[0] - 0.5 * SHARE_RIDGE * dot(filling.point, filling.point, size)
    copy(filling.gradient, filling.sums + 1, size)
    add_scaled(filling.gradient, -SHARE_RIDGE, filling.point, size)
    factor_curvature(filling, filling.sums + 1 + size)


cdef inline void solve_logit(const Filling* filling, double* vector) noexcept nogil:
    solve(filling.curvature + <size_t>filling.size * filling.size, filling.size, vector)
