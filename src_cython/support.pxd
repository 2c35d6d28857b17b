# Memory, random numbers, threads and their interruption, and the choice of vector code.

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove, memset

from .chains cimport ChainKernel
from .kernel cimport Interruption, Job, Kernel


cdef enum Status:
    OK, NO_MEMORY, INTERRUPTED
    BAD_TABLE, TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES, TOO_MANY_INTERACTING, TOO_MANY_PASTS
    CONTRADICTION, INSEPARABLE_CONSTRAINTS, EXTREME_COVARIATE, FAR_COVARIATE
    BAD_START, NO_PENALTY, N_BELOW_SEEN, NEGATIVE_SPREAD

cdef const char* describe(Status status) noexcept nogil

cdef const Kernel* kernel  # the vector code in use
cdef const ChainKernel* chain_kernel  # the sampler's, for the same instruction set

cdef void start_interruption(Interruption* interruption, int (*ask)(void*) noexcept nogil, void* context) noexcept nogil
cdef bint is_interrupted(Interruption* interruption) noexcept nogil
cdef void count_done(Interruption* interruption, int stage) noexcept nogil
cdef void run_jobs(Job job, void* context, int64_t n_jobs, int n_workers, Interruption* interruption) noexcept nogil


cdef struct Arena:
    # Memory that is taken piece by piece and given back at once. Zeros are an empty one.
    void* last_page  # each page starts with a pointer to the one before
    char* free_space
    size_t n_free
    bint failed

cdef void* take(Arena* arena, size_t count, size_t item_size) noexcept nogil
cdef void release(Arena* arena) noexcept nogil

cdef void sort_by_key(const int* keys, int size, int n_keys, int* first, int* order) noexcept nogil
cdef int root_of(int* parent, int member) noexcept nogil


cdef inline double* take_doubles(Arena* arena, size_t count) noexcept nogil:
    return <double*>take(arena, count, sizeof(double))


cdef inline int* take_ints(Arena* arena, size_t count) noexcept nogil:
    return <int*>take(arena, count, sizeof(int))


cdef inline void copy(double* target, const double* source, size_t count) noexcept nogil:
    memmove(target, source, count * sizeof(double))


cdef inline void clear(double* target, size_t count) noexcept nogil:
    memset(target, 0, count * sizeof(double))


cdef inline int64_t round_up(int64_t count, int64_t multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple


cdef extern from "kernel/split_mix.h" nogil:
    uint64_t lccr_split_mix(uint64_t* state)


cdef struct Random:
    # A stream depends only on its seed and its number.
    uint64_t state


cdef inline uint64_t random_bits(Random* random) noexcept nogil:
    return lccr_split_mix(&random.state)


cdef inline Random random_stream(uint64_t seed, uint64_t number) noexcept nogil:
    cdef Random random
    random.state = seed
    random.state = random_bits(&random) ^ number
    random.state = random_bits(&random)
    return random


cdef inline double uniform(Random* random) noexcept nogil:
    """Strictly between 0 and 1."""
    return (<double>(random_bits(random) >> 12) + 0.5) / 4503599627370496.0


cdef inline double normal(Random* random) noexcept nogil:
    cdef double radius = sqrt(-2 * log(uniform(random)))
    return radius * cos(2 * M_PI * uniform(random))
