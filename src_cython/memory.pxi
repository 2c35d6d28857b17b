# Memory that is taken piece by piece and given back at once.

cdef enum:
    ALIGNMENT = 64
    SMALL_PAGE = 16384

cdef struct Arena:
    void* last_page  # each page starts with a pointer to the one before
    char* free_space
    size_t n_free
    bint failed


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


cdef inline double* take_doubles(Arena* arena, size_t count) noexcept nogil:
    return <double*>take(arena, count, sizeof(double))


cdef inline int* take_ints(Arena* arena, size_t count) noexcept nogil:
    return <int*>take(arena, count, sizeof(int))


cdef void release(Arena* arena) noexcept nogil:
    cdef void* page
    while arena.last_page != NULL:
        page = arena.last_page
        arena.last_page = (<void**>page)[0]
        free(page)
    memset(arena, 0, sizeof(Arena))


cdef inline void copy(double* target, const double* source, size_t count) noexcept nogil:
    memmove(target, source, count * sizeof(double))


cdef inline void clear(double* target, size_t count) noexcept nogil:
    memset(target, 0, count * sizeof(double))


cdef inline int64_t round_up(int64_t count, int64_t multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple
