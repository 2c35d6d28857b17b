# Covariates with gaps. With f = p(y) / (1 - tφ), and ρ the share that a value of the covariates has among the units
# seen, a record adds log Σ ρ f to F, summed over its completions. The shares are maximised out at every θ and t, as
# τ is. Each completion then has the count c w, with w ∝ ρ f, and with those counts the kernels give the gradient and M.
# The second derivatives gain the *missing information*. docs/method.md has the formulae.

from libc.stdint cimport int64_t

from .kernel cimport Gaps, Pass, Rows
from .support cimport Arena


cdef struct Filling:
    # The shares, and the counts that follow from them.
    const Gaps* gaps
    const Pass* job  # whose φ, t and coefficients count
    Rows rows  # with `counts` for their counts
    double* counts
    double* chances  # [row]: p(y) over that of the record's likeliest completion; log p(y) until `scale_chances`
    double* fits  # [row]: f, on the same scale
    double* row_shares  # NULL, or where to write each row's ρ
    bint is_fresh, samples  # the shares are at their start; a logit weighs only the first batch of each chunk
    double log_scale, value  # F is their sum
    int size  # of the next four: the free shares, or the logit's coefficients as [value - 1][feature]
    double* point
    double* before
    double* step
    double* gradient
    double* known  # [value]: its units with complete covariates
    double* cell_units  # [value]: all the units of its cell
    double* curvature  # the logit's, and then its Cholesky factor; or three vectors for conjugate gradients
    int n_chunks, n_workers, n_arrays
    int64_t pitch  # of a worker's arrays of completions
    size_t sums_size, work_size, scratch_size
    double* sums  # [chunk]
    double* work  # [worker]
    double* scratch  # [worker]: the kernel's
    double* crossed  # [array][point]: B, and then one more row
    # What the evaluator knows of them.
    bint has_chances, is_settled
    double t[2]
    double one_minus_t[2]
    double extremes[2][2]  # [part]: the largest φ, and minus the least 1 - φ
    double log_rest[2]

cdef Filling* open_filling(Arena* arena, const Pass* job, int n_workers, double* scratch, size_t size) noexcept nogil
cdef void restart_shares(Filling* filling) noexcept nogil
cdef void scale_chances(Filling* filling) noexcept nogil
cdef void settle_shares(Filling* filling) noexcept nogil
cdef void add_missing_information(Filling* filling, bint with_theta, double* sums) noexcept nogil
