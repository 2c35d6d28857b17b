# What both kinds of shares do with a batch of records.

from libc.stdint cimport int32_t, int64_t

from .kernel cimport MIN_SEEN, WIDEST_VECTOR, Gaps, Job, Pass
from .linalg cimport add_scaled
from .support cimport kernel, round_up, run_jobs


cdef inline int part_of(const Pass* job, int64_t row) noexcept nogil:
    return job.rows.inside != NULL and job.rows.inside[row]


cdef inline double chance_seen(const Pass* job, int64_t row) noexcept nogil:
    """1 - tφ."""
    return max(job.seen[row] + job.one_minus_t[part_of(job, row)] * job.phi[row], MIN_SEEN)


cdef void divide_by_seen(Filling* filling) noexcept nogil:
    """Form f at the job's t."""
    cdef Pass job = filling.job[0]
    cdef const double* chances = filling.chances
    cdef double* fits = filling.fits
    cdef int64_t row
    for row in range(filling.rows.n_rows):
        fits[row] = chances[row] / chance_seen(&job, row)


cdef double share_out(
    Filling* filling, int64_t first, int n, const double* shares, int by_value, int by_record, double* totals
) noexcept nogil:
    """Write the counts of `n` records' completions. Returns Σ c log Σ ρ f.

    A share is at shares[value * by_value + place * by_record], where place is the record's in the batch.
    """
    cdef const Gaps* gaps = filling.gaps
    cdef const int32_t* value_of = gaps.value_of
    cdef const double* fits = filling.fits
    cdef double* counts = filling.counts
    cdef int n_complete = <int>max(0, min(n, gaps.n_complete - first)), i
    cdef int64_t row
    cdef double total
    for i in range(n_complete):
        totals[i] = shares[value_of[first + i] * by_value + i * by_record] * fits[first + i]
    for i in range(n_complete, n):
        total = 0
        for row in range(gaps.first[first + i], gaps.first[first + i + 1]):
            counts[row] = shares[value_of[row] * by_value + i * by_record] * fits[row]
            total += counts[row]
        totals[i], total = total, gaps.units[first + i] / total
        for row in range(gaps.first[first + i], gaps.first[first + i + 1]):
            counts[row] *= total
    for i in range(0 if filling.row_shares == NULL else n):
        for row in range(gaps.first[first + i], gaps.first[first + i + 1]):
            filling.row_shares[row] = shares[value_of[row] * by_value + i * by_record]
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
