# A pass over rows that have gaps: the probabilities, then the shares at this t, and then the kernel's usual sums with
# the counts that those shares give. F is SUM_LOG_P less both parts' SUM_LOG_REST, as in any other pass.

from libc.math cimport isfinite

from .gaps cimport Filling, add_missing_information, scale_chances, settle_shares
from .kernel cimport MAX_MINUS_SEEN, MAX_PHI, PART_SUMS, PASS_COMPLETE, PASS_HESSIAN, PASS_SHARES, PASS_VALUE
from .kernel cimport REUSE_NOTHING, SUM_LOG_P, SUM_LOG_REST, Pass
from .support cimport copy


cdef inline void sum_afresh(Evaluator* evaluator, int mode) noexcept nogil:
    """What the scratch holds may have other counts."""
    evaluator.kept = REUSE_NOTHING
    sum_rows(evaluator, mode)


cdef void find_chances(Evaluator* evaluator) noexcept nogil:
    cdef Filling* filling = evaluator.filling
    cdef double* wanted = evaluator.job.exports.log_p
    cdef int part
    evaluator.job.exports.log_p = filling.chances
    sum_afresh(evaluator, PASS_VALUE)
    evaluator.job.exports.log_p = wanted
    if wanted != NULL:
        copy(wanted, filling.chances, filling.rows.n_rows)
    filling.has_chances, filling.log_rest[0], filling.log_rest[1] = isfinite(evaluator.sums[SUM_LOG_P]), 0, 0
    for part in range(2):
        filling.extremes[part][0] = evaluator.sums[part * PART_SUMS + MAX_PHI]
        filling.extremes[part][1] = evaluator.sums[part * PART_SUMS + MAX_MINUS_SEEN]
    if filling.has_chances:
        scale_chances(filling)


cdef void settle_at_t(Filling* filling) noexcept nogil:
    """The change of F goes to the part whose t moved, since the caller reads each part's sum when it has that t.

    A t past 1 / φ is only ever a first guess, which the caller mends, so it must not drag the shares along.
    """
    cdef const Pass* job = filling.job
    cdef bint[2] moved
    cdef int part
    for part in range(2):
        if not job.one_minus_t[part] * filling.extremes[part][0] > filling.extremes[part][1]:
            filling.is_settled = False
            return
        moved[part] = job.t[part] != filling.t[part] or job.one_minus_t[part] != filling.one_minus_t[part]
        filling.t[part], filling.one_minus_t[part] = job.t[part], job.one_minus_t[part]
    if moved[0] or moved[1] or not filling.is_settled:
        settle_shares(filling)
        part = moved[1] and not moved[0] and job.rows.inside != NULL
        filling.log_rest[part], filling.is_settled = -filling.value - filling.log_rest[1 - part], True


cdef void sum_rows_with_gaps(Evaluator* evaluator, int mode) noexcept nogil:
    cdef Filling* filling = evaluator.filling
    cdef bint with_value = evaluator.job.with_value or mode == PASS_VALUE
    evaluator.job.with_value = False
    if mode == PASS_COMPLETE:  # the E-step has used the counts as they are
        sum_afresh(evaluator, mode)
        return
    if with_value or not filling.has_chances:
        find_chances(evaluator)
    if not filling.has_chances:
        return
    settle_at_t(filling)
    if mode > PASS_SHARES:
        sum_afresh(evaluator, mode)
    if mode != PASS_HESSIAN and (with_value or mode == PASS_SHARES):
        sum_afresh(evaluator, PASS_SHARES)
    if filling.is_settled and (with_value or mode in (PASS_SHARES, PASS_HESSIAN)):
        add_missing_information(filling, mode == PASS_HESSIAN, evaluator.sums)
    evaluator.sums[SUM_LOG_P] = filling.log_scale
    evaluator.sums[SUM_LOG_REST], evaluator.sums[PART_SUMS + SUM_LOG_REST] = filling.log_rest[0], filling.log_rest[1]
