# What both kinds of shares do with a batch of records.

from libc.stdint cimport int64_t

from .kernel cimport MIN_SEEN, WIDEST_VECTOR, Gaps, Job, Pass
from .linalg cimport add_scaled
from .support cimport kernel, round_up, run_jobs


cdef inline int part_of(const Pass* job, int64_t row) noexcept nogil:
    return job.rows.inside != NULL and job.rows.inside[row]


cdef inline double chance_seen(const Pass* job, int64_t row) noexcept nogil:
    """1 - tφ."""
    return max(job.seen[row] + job.one_minus_t[part_of(job, row)] * job.phi[row], MIN_SEEN)


cdef double share_out(
    Filling* filling, int64_t first, int n, const double* shares, int by_value, int by_record, double* totals
) noexcept nogil:
    """Write the counts of `n` records' completions. Returns Σ c log Σ ρ f.

    A share is at shares[value * by_value + place * by_record], where place is the record's in the batch.
    """
    cdef const Gaps* gaps = filling.gaps
    cdef const Pass* job = filling.job
    cdef double* counts = filling.counts
    cdef int64_t record, row
    cdef double total
    cdef int i
    for i in range(n):
        record, total = first + i, 0
        if record < gaps.n_complete:
            totals[i] = shares[gaps.value_of[record] * by_value + i * by_record] / chance_seen(job, record)
            continue
        for row in range(gaps.first[record], gaps.first[record + 1]):
            counts[row] = (
                shares[gaps.value_of[row] * by_value + i * by_record] * filling.chances[row] / chance_seen(job, row)
            )
            total += counts[row]
        totals[i], total = total, gaps.units[record] / total
        for row in range(gaps.first[record], gaps.first[record + 1]):
            counts[row] *= total
    for i in range(0 if filling.row_shares == NULL else n):
        for row in range(gaps.first[first + i], gaps.first[first + i + 1]):
            filling.row_shares[row] = shares[gaps.value_of[row] * by_value + i * by_record]
    kernel.log(totals, round_up(n, WIDEST_VECTOR))
    return kernel.dot(gaps.units + first, totals, n)


cdef inline int64_t start_of_chunk(const Filling* filling, int64_t first_record, int64_t chunk) noexcept nogil:
    """Of the records from `first_record` on."""
    return first_record + (filling.gaps.n_records - first_record) * chunk // filling.n_chunks


cdef void sum_chunks(Filling* filling, Job job, size_t size) noexcept nogil:
    """The first chunk's sums end as the total. Chunks depend on the data alone, and are added in order."""
    cdef int chunk
    run_jobs(job, filling, filling.n_chunks, filling.n_workers, filling.job.interruption)
    for chunk in range(1, filling.n_chunks):
        add_scaled(filling.sums, 1, filling.sums + chunk * filling.sums_size, size)
