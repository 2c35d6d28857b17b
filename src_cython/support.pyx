"""Memory, threads and their interruption, and the choice of vector code. The C in kernel/ is linked here."""

from libc.stdint cimport SIZE_MAX, uintptr_t
from libc.stdlib cimport calloc, free

from .kernel cimport SEPARATE_ALLOCATIONS

import os


cdef extern from "kernel/kernel.h" nogil:
    void lccr_start_interruption(Interruption*, int (*ask)(void*) noexcept nogil, void* context)
    int lccr_is_interrupted(Interruption*)
    void lccr_count_done(Interruption*, int stage)
    void lccr_run_jobs(Job job, void* context, int64_t n_jobs, int n_workers, Interruption*)
    const Kernel* lccr_usable_kernel(int number)

cdef extern from "kernel/chains.h" nogil:
    const ChainKernel* lccr_usable_chain_kernel(int number)

cdef enum:
    ALIGNMENT = 64
    SMALL_PAGE = 16384


cdef const char* describe(Status status) noexcept nogil:
    """What went wrong, in words that suit both Python and C."""
    if status == NO_MEMORY:
        return "there is not enough memory for this model and data"
    if status == INTERRUPTED:
        return "the work was interrupted"
    if status == TOO_MANY_COEFFICIENTS:
        return "5,001 or more coefficients is past the limit of 5,000"
    if status == TOO_MANY_ENTRIES:
        return "classes times lists times terms is past the limit of 20,000,000"
    if status == TOO_MANY_INTERACTING:
        return "the interactions join more than the limit of 20 lists in one interacting group"
    if status == TOO_MANY_PASTS:
        return "the model tells too many pasts apart to add up over all the occasions"
    if status == CONTRADICTION:
        return "the constraints contradict each other"
    if status == INSEPARABLE_CONSTRAINTS:
        return "the constraints cannot be told apart at the scale of the covariates; centre them"
    if status == EXTREME_COVARIATE:
        return "has values that are too large or too small to use; rescale them"
    if status == FAR_COVARIATE:
        return (
            "has a value over a billion times as far out as its typical ones; "
            "if that is no code for a missing value, transform the covariate"
        )
    if status == BAD_START:
        return "the likelihood cannot be computed at start: the coefficients are too large"
    if status == NO_PENALTY:
        return "the penalty needs units caught exactly once and exactly twice"
    if status == N_BELOW_SEEN:
        return "N must be at least the number of units seen"
    if status == NEGATIVE_SPREAD:
        return "the constraints make 'sd' negative, which no standard deviation is; free it, or fix it at 0 or more"
    return "the coefficient table is inconsistent"


cdef void start_interruption(
    Interruption* interruption, int (*ask)(void*) noexcept nogil, void* context
) noexcept nogil:
    lccr_start_interruption(interruption, ask, context)


cdef bint is_interrupted(Interruption* interruption) noexcept nogil:
    return lccr_is_interrupted(interruption)


cdef void count_done(Interruption* interruption, int stage) noexcept nogil:
    lccr_count_done(interruption, stage)


cdef void run_jobs(Job job, void* context, int64_t n_jobs, int n_workers, Interruption* interruption) noexcept nogil:
    lccr_run_jobs(job, context, n_jobs, n_workers, interruption)


cdef void* take(Arena* arena, size_t count, size_t item_size) noexcept nogil:
    """Zeroed and aligned. A failure is remembered, so a run of takes needs one check of `arena.failed`."""
    if arena.failed or <double>count * item_size > 0.25 * <double>SIZE_MAX:
        arena.failed = True
        return NULL
    cdef size_t size = (count * item_size // ALIGNMENT + 1) * ALIGNMENT
    cdef size_t page_size = size if SEPARATE_ALLOCATIONS else max(size, <size_t>SMALL_PAGE)
    cdef char* page
    if size > arena.n_free:
        page = <char*>calloc(page_size + 2 * ALIGNMENT, 1)
        if page == NULL:
            arena.failed = True
            return NULL
        (<void**>page)[0] = arena.last_page
        arena.last_page = page
        arena.free_space = page + 2 * ALIGNMENT - <uintptr_t>page % ALIGNMENT
        arena.n_free = page_size
    arena.free_space += size
    arena.n_free -= size
    return arena.free_space - size


cdef void release(Arena* arena) noexcept nogil:
    cdef void* page
    while arena.last_page != NULL:
        page = arena.last_page
        arena.last_page = (<void**>page)[0]
        free(page)
    memset(arena, 0, sizeof(Arena))


cdef void sort_by_key(const int* keys, int size, int n_keys, int* first, int* order) noexcept nogil:
    """Stable counting sort. `first` is zeros on entry, n_keys + 2 long, and ends as each key's first place."""
    cdef int i
    for i in range(size):
        first[keys[i] + 2] += 1
    for i in range(n_keys):
        first[i + 2] += first[i + 1]
    for i in range(size):
        order[first[keys[i] + 1]] = i
        first[keys[i] + 1] += 1


cdef int root_of(int* parent, int member) noexcept nogil:
    """The member that stands for its set, among sets that are joined by `parent[root_of(a)] = b`."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


def instruction_sets():
    """The builds of the vector code that this processor can run, narrowest first."""
    names = []
    while lccr_usable_kernel(len(names)) != NULL:
        names.append(lccr_usable_kernel(len(names)).name.decode())
    return tuple(names)


def instruction_set():
    """The name of the build of the vector code in use: "baseline", "avx2" or "avx512"."""
    return kernel.name.decode()


def use_instruction_set(name):
    """Only for import, tests and benchmarks: no fit may be running."""
    global kernel, chain_kernel
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"LCCR_FAST_ISA must be one of {', '.join(names)} on this processor, not {name!r}")
    kernel = lccr_usable_kernel(names.index(name))
    chain_kernel = lccr_usable_chain_kernel(names.index(name))


use_instruction_set(os.environ.get("LCCR_FAST_ISA", "").strip().lower() or max(enumerate(instruction_sets()))[1])
