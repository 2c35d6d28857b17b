# What the gaps add to the second derivatives of F. Let s be a completion's gradient of log f, in log t and in the
# coefficients, and u that of log ρ in the shares. With covariances taken among each record's completions,
#
#     Σ c Cov(s, s) + B' D⁻¹ B,        where B = Σ c Cov(u, s).

from libc.stdint cimport int64_t
from libc.string cimport memset

from .constants cimport HESSIAN_RESIDUAL, STEP_RESIDUAL
from .kernel cimport GAP_BATCH, PART_SUMS, PASS_SCORES, REUSE_NOTHING, SCALAR_SUMS, SUM_VARIANCE, WIDEST_VECTOR
from .kernel cimport Exports, Gaps, Pass
from .linalg cimport dot
from .support cimport clear, copy, is_interrupted, kernel, round_up


cdef enum:
    # The first arrays of s. A completion stands for `odds` units missed, and for 1 + odds of a sub-population that it
    # is in. The 1 cancels, unless the sub-population is defined by the very covariate that has the gap.
    MISSED, INSIDE, N_TILTS


cdef inline int n_logit_arrays(const Filling* filling) noexcept nogil:
    """A logit's u comes before s among the arrays. That of free shares is an indicator, and needs none."""
    return filling.size if filling.gaps.n_features else 0


cdef void write_scores(const Filling* filling, int64_t first, int64_t end, double* s, int worker) noexcept nogil:
    """Of the rows from `first` to `end`."""
    cdef Pass job = filling.job[0]
    cdef double odds
    cdef int64_t row
    for row in range(first, end):
        odds = s[row - first] = job.t[part_of(&job, row)] * job.phi[row] / chance_seen(&job, row)
        s[filling.pitch + row - first] = part_of(&job, row) * (1 + odds)
    if filling.n_arrays == n_logit_arrays(filling) + <int>N_TILTS:
        return
    job.mode, job.reuse, job.with_value = PASS_SCORES, REUSE_NOTHING, False
    job.scores, job.score_pitch, job.first_scored = s + <int>N_TILTS * filling.pitch, filling.pitch, first
    memset(&job.exports, 0, sizeof(Exports))
    kernel.run(&job, first, end, filling.scratch + worker * filling.scratch_size, filling.sums)


cdef void centre_scores(const Filling* filling, int64_t first_record, int64_t end_record, double* s) noexcept nogil:
    """One array, about each record's mean."""
    cdef const int64_t* first = filling.gaps.first
    cdef int64_t start = first[first_record], record, row
    cdef double mean
    for record in range(first_record, end_record):
        mean = 0
        for row in range(first[record], first[record + 1]):
            mean += filling.counts[row] * s[row - start]
        mean /= filling.gaps.units[record]
        for row in range(first[record], first[record + 1]):
            s[row - start] -= mean


cdef void write_features(const Filling* filling, int64_t first_record, int64_t end_record, double* u) noexcept nogil:
    """A logit's u, but for a part that all of a record's completions share."""
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t start = gaps.first[first_record], record, row, place
    cdef int feature
    clear(u, filling.size * filling.pitch)
    for record in range(first_record, end_record):
        for row in range(gaps.first[record], gaps.first[record + 1]):
            place = (gaps.value_of[row] - 1) * gaps.n_features * filling.pitch + row - start
            for feature in range(gaps.n_features if gaps.value_of[row] else 0):
                u[place + feature * filling.pitch] = gaps.features[feature * gaps.n_records + record]


cdef void add_covariances(
    Filling* filling, int64_t first_record, int64_t end_record, int worker, double* half
) noexcept nogil:
    cdef const Gaps* gaps = filling.gaps
    cdef int64_t first = gaps.first[first_record], n = gaps.first[end_record] - first, i
    cdef int64_t padded = round_up(n, WIDEST_VECTOR), pitch = filling.pitch
    cdef int n_logit = n_logit_arrays(filling), k
    cdef double* weight = filling.work + worker * filling.work_size
    cdef double* s = weight + (1 + n_logit) * pitch
    cdef double* crossed
    copy(weight, filling.counts + first, n)
    clear(weight + n, padded - n)
    write_scores(filling, first, first + n, s, worker)
    if n_logit:
        write_features(filling, first_record, end_record, weight + pitch)
    for k in range(filling.n_arrays - n_logit):
        centre_scores(filling, first_record, end_record, s)
        clear(s + n, padded - n)
        crossed = filling.crossed + <size_t>k * filling.size
        for i in range(0 if gaps.n_features else n):
            crossed[gaps.value_of[first + i]] += weight[i] * s[i]
        s += pitch
    kernel.gram(weight + pitch, filling.n_arrays, n_logit, pitch, weight, padded, half, filling.job.interruption)


cdef void cover_chunk(void* context, int64_t chunk, int worker) noexcept nogil:
    """A batch is as many whole records as fit, and at least one."""
    cdef Filling* filling = <Filling*>context
    cdef const Gaps* gaps = filling.gaps
    cdef double* half = filling.sums + chunk * filling.sums_size
    cdef int64_t record = start_of_chunk(filling, gaps.n_complete, chunk), following
    cdef int64_t end = start_of_chunk(filling, gaps.n_complete, chunk + 1)
    clear(half, <size_t>filling.n_arrays * filling.n_arrays)
    while record < end and not is_interrupted(filling.job.interruption):
        following = record + 1
        while following < end and gaps.first[following + 1] - gaps.first[record] <= GAP_BATCH:
            following += 1
        add_covariances(filling, record, following, worker, half)
        record = following


cdef inline double covariance_of(const Filling* filling, size_t k, size_t other) noexcept nogil:
    return filling.sums[k * filling.n_arrays + other] + filling.sums[other * filling.n_arrays + k]


cdef void add_to_sums(const Filling* filling, int k, int other, double amount, double* sums) noexcept nogil:
    """Of two arrays of s, other <= k. The two parts' variances must add up to the whole's."""
    cdef size_t size = filling.job.model.n_coefficients
    cdef double* vectors = sums + SCALAR_SUMS + size
    if other >= N_TILTS:
        vectors[(2 + k - <int>N_TILTS) * size + other - <int>N_TILTS] += amount * (0.5 if other == k else 1)
    elif k >= N_TILTS:
        vectors[other * size + k - <int>N_TILTS] += amount
    elif other == k:
        sums[SUM_VARIANCE] += amount if k == MISSED else -amount
        sums[PART_SUMS + SUM_VARIANCE] += amount if k == INSIDE else 0


cdef void add_missing_information(Filling* filling, bint with_theta, double* sums) noexcept nogil:
    """To the sums of a pass at the settled shares: to V, and `with_theta` to the cross derivatives and the Hessian."""
    cdef size_t size = filling.size
    cdef int n_logit = n_logit_arrays(filling), k, other, i
    cdef int n_scores = <int>N_TILTS + (filling.job.model.n_coefficients if with_theta else 0)
    cdef double* solved = filling.crossed + n_scores * size
    cdef double amount
    filling.n_arrays = n_logit + n_scores
    clear(filling.crossed, n_scores * size)
    sum_chunks(filling, cover_chunk, <size_t>filling.n_arrays * filling.n_arrays)
    for k in range(n_scores):
        if filling.job.interruption.stopped:
            return
        for i in range(n_logit):
            filling.crossed[k * size + i] = covariance_of(filling, n_logit + k, i)
        copy(solved, filling.crossed + k * size, size)
        solve_shares(filling, solved, HESSIAN_RESIDUAL if with_theta else STEP_RESIDUAL)
        for other in range(k + 1):
            amount = dot(solved, filling.crossed + other * size, <int>size)
            add_to_sums(filling, k, other, amount + covariance_of(filling, n_logit + k, n_logit + other), sums)
