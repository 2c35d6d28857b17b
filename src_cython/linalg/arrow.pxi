# Eliminates the levels' blocks from a matrix in arrow form, which leaves a small dense rest.
#
# A term w v v' would fill the matrix, so it becomes one more variable, a *border*: eliminating the last row of
# [[A, √|w| v], [√|w| v', -sign w]] gives A + w v v'. A coordinate whose pivot is not comfortably positive is
# *deferred* to the rest, so flat directions and negative curvature are always found there, by the dense methods.

from libc.math cimport INFINITY, sqrt

from .constants cimport LEAST_CORNER
from .support cimport Arena, clear, copy, take_doubles, take_ints


cdef void open_arrow(Arrow* arrow, Arena* arena, const Shape* shape) noexcept nogil:
    cdef size_t size = shape.size, head_size = BORDERS + shape.n_shared
    arrow.shape, arrow.arena = shape[0], arena
    arrow.borders, arrow.edges = take_doubles(arena, BORDERS * size), take_doubles(arena, BORDERS * size)
    arrow.head = take_doubles(arena, head_size * head_size)
    arrow.blocks = take_doubles(arena, size * (BORDERS + shape.width))
    arrow.inverse_roots, arrow.vector = take_doubles(arena, size), take_doubles(arena, BORDERS + size)
    arrow.slot_order, arrow.n_pivots = take_ints(arena, size), take_ints(arena, shape.n_levels)
    arrow.rest_rows, arrow.rest_vector = take_ints(arena, size), take_doubles(arena, size)
    arrow.rest.order, arrow.rest.work = take_ints(arena, size), take_doubles(arena, size)


cdef inline double* block_row(const Arrow* arrow, int row) noexcept nogil:
    return arrow.blocks + <size_t>row * (BORDERS + arrow.shape.width)


cdef void load_rows(Arrow* arrow, const double* matrix, double shift) noexcept nogil:
    """Copy the matrix, with the borders as its first columns, and start the head."""
    cdef const Shape* shape = &arrow.shape
    cdef int head_size = BORDERS + shape.n_shared, row, k
    cdef double* target
    clear(arrow.head, BORDERS * head_size)
    for row in range(shape.size):
        target = arrow.head + (BORDERS + row) * head_size if row < shape.n_shared else block_row(arrow, row)
        copy(target + BORDERS, matrix + <size_t>row * shape.width, columns_in(shape, row))
        target[BORDERS + own_column(shape, row)] += shift
        for k in range(BORDERS):
            target[k] = arrow.borders[k * shape.size + shape.member[row]] if k < arrow.n_borders else 0
    for k in range(BORDERS):
        arrow.head[k * head_size + k] = -arrow.signs[k] if k < arrow.n_borders else -1


cdef int eliminate_level(Arrow* arrow, int first, double least) noexcept nogil:
    """Pivoted Cholesky steps in the block whose rows begin at `first`. Returns how many were taken."""
    cdef int n_slots = arrow.shape.n_slots, head_size = BORDERS + arrow.shape.n_shared, best, i, j
    cdef int* order = arrow.slot_order + first
    cdef double pivot, entry, highest
    cdef double* row
    cdef double* other
    for j in range(n_slots):
        order[j] = j
    for j in range(n_slots):
        best, highest = j, -INFINITY
        for i in range(j, n_slots):
            pivot = block_row(arrow, first + order[i])[head_size + order[i]]
            if pivot > highest:
                best, highest = i, pivot
        row = block_row(arrow, first + order[best])
        if not highest > least:
            return j
        # A negative w can make the eliminated part indefinite, which shows as its corner falling to zero.
        if arrow.head[0] > 0 and row[0] * row[0] > highest * min(0.5 * arrow.head[0], arrow.head[0] - LEAST_CORNER):
            return j
        order[j], order[best] = order[best], order[j]
        arrow.inverse_roots[first + j] = 1 / sqrt(highest)
        scale(row, arrow.inverse_roots[first + j], head_size + n_slots)
        row[head_size + order[j]] = 0
        for i in range(j + 1, n_slots):
            other, entry = block_row(arrow, first + order[i]), row[head_size + order[i]]
            add_scaled(other, -entry, row, head_size + n_slots)
            other[head_size + order[j]] = 0
        add_outer(arrow.head, -1, row, head_size)
    return n_slots


cdef bint make_room_for_rest(Arrow* arrow) noexcept nogil:
    """The rest is seldom more than a corner of the matrix, so its memory grows with the need."""
    cdef size_t capacity = min(2 * arrow.rest.size, arrow.shape.size)
    if arrow.rest.size > arrow.capacity:
        arrow.rest_matrix = take_doubles(arrow.arena, capacity * capacity)
        arrow.rest.factor, arrow.capacity = take_doubles(arrow.arena, capacity * capacity), <int>capacity
    return not arrow.arena.failed


cdef void gather_rest(Arrow* arrow) noexcept nogil:
    """Put what is left of the shared and the deferred rows together, and eliminate the borders from that."""
    cdef const Shape* shape = &arrow.shape
    cdef int size = arrow.rest.size, head_size = BORDERS + shape.n_shared, row, first, i, j, k
    cdef double* rest = arrow.rest_matrix
    cdef double* head = arrow.head
    cdef const double* source
    clear(rest, <size_t>size * size)
    for i in range(size):
        row = arrow.rest_rows[i]
        source = head + (BORDERS + i) * head_size if i < shape.n_shared else block_row(arrow, row)
        for k in range(BORDERS):
            arrow.edges[k * size + i] = source[k]
        for j in range(min(i + 1, shape.n_shared)):
            rest[i * size + j] = rest[j * size + i] = source[BORDERS + j]
        first, j = row - (own_column(shape, row) - shape.n_shared), i
        while j >= shape.n_shared and arrow.rest_rows[j] >= first:
            rest[i * size + j] = rest[j * size + i] = source[head_size + arrow.rest_rows[j] - first]
            j -= 1
    add_scaled(arrow.edges + size, -head[1] / head[0], arrow.edges, size)
    head[head_size + 1] -= head[1] * head[1] / head[0]
    for k in range(arrow.n_borders):
        add_outer(rest, -1 / head[k * head_size + k], arrow.edges + k * size, size)


cdef bint eliminate_levels(Arrow* arrow, const double* matrix, double shift, double least) noexcept nogil:
    """From matrix + shift I, by pivots above `least`. False if there is no memory."""
    cdef const Shape* shape = &arrow.shape
    cdef int size = shape.n_shared, level, first, j
    load_rows(arrow, matrix, shift)
    for j in range(size):
        arrow.rest_rows[j] = j
    for level in range(shape.n_levels):
        first = first_row_of(shape, level + 1)
        arrow.n_pivots[level] = eliminate_level(arrow, first, least)
        for j in range(arrow.n_pivots[level], shape.n_slots):
            arrow.rest_rows[size], size = first + arrow.slot_order[first + j], size + 1
    arrow.rest.size = size
    if not make_room_for_rest(arrow):
        return False
    gather_rest(arrow)
    return True


cdef void reduce_to_rest(Arrow* arrow, const double* vector) noexcept nogil:
    """The forward half of a solve, which leaves the rest's right-hand side in `rest_vector`."""
    cdef const Shape* shape = &arrow.shape
    cdef int head_size = BORDERS + shape.n_shared, size = arrow.rest.size, level, first, slot, i, j
    cdef double* y = arrow.vector
    cdef double* own
    clear(y, BORDERS)
    for i in range(shape.size):
        y[BORDERS + i] = vector[shape.member[i]]
    for level in range(shape.n_levels):
        first = first_row_of(shape, level + 1)
        own = y + BORDERS + first
        for j in range(arrow.n_pivots[level]):
            slot = arrow.slot_order[first + j]
            if own[slot] != 0:
                own[slot] *= arrow.inverse_roots[first + j]
                add_scaled(y, -own[slot], block_row(arrow, first + slot), head_size)
                add_scaled(own, -own[slot], block_row(arrow, first + slot) + head_size, shape.n_slots)
    y[1] -= arrow.head[1] / arrow.head[0] * y[0]
    for i in range(size):
        arrow.rest_vector[i] = y[BORDERS + arrow.rest_rows[i]]
    for i in range(arrow.n_borders):
        add_scaled(arrow.rest_vector, -y[i] / arrow.head[i * head_size + i], arrow.edges + i * size, size)


cdef void extend_from_rest(Arrow* arrow, double* out) noexcept nogil:
    """The backward half, from the rest's solution in `rest_vector`."""
    cdef const Shape* shape = &arrow.shape
    cdef int head_size = BORDERS + shape.n_shared, size = arrow.rest.size, level, first, slot, i, j
    cdef double* y = arrow.vector
    cdef double* own
    cdef const double* row
    y[1] = (y[1] - dot(arrow.edges + size, arrow.rest_vector, size)) / arrow.head[head_size + 1]
    y[0] = (y[0] - dot(arrow.edges, arrow.rest_vector, size) - arrow.head[1] * y[1]) / arrow.head[0]
    for i in range(size):
        y[BORDERS + arrow.rest_rows[i]] = arrow.rest_vector[i]
    for level in range(shape.n_levels):
        first = first_row_of(shape, level + 1)
        own = y + BORDERS + first
        for j in reversed(range(arrow.n_pivots[level])):
            slot = arrow.slot_order[first + j]
            row = block_row(arrow, first + slot)
            own[slot] -= dot(row, y, head_size) + dot(row + head_size, own, shape.n_slots)
            own[slot] *= arrow.inverse_roots[first + j]
    for i in range(shape.size):
        out[shape.member[i]] = y[BORDERS + i]


cdef void extend_direction(Arrow* arrow, double* out) noexcept nogil:
    """Let the eliminated coordinates make up for a move of the rest by `rest_vector`."""
    clear(arrow.vector, BORDERS + arrow.shape.size)
    extend_from_rest(arrow, out)
