# The levels of a coded factor. The kernels see the *local* model: the shared coefficients and those of one level.

from .linalg cimport Shape, first_row_of, square_shape
from .support cimport take, take_ints


cdef bint has_sound_levels(const ModelSpec* spec) noexcept nogil:
    """A block has a term for every code in turn, or for none."""
    cdef int term, level, before = 0
    cdef bint any_term = False
    if spec.n_levels == 0:
        return True
    for term in range(spec.n_terms):
        level = spec.term_levels[term]
        if 0 < before < spec.n_levels:
            if level != before + 1 or spec.term_blocks[term] != spec.term_blocks[term - 1]:
                return False
        elif level != 0 and level != 1:
            return False
        if level and spec.term_blocks[term] not in (WEIGHT, COVARIATE, INTERACTION_COVARIATE):
            return False
        before, any_term = level, any_term or level > 0
    return (
        any_term and spec.n_columns > 0 and before in (0, spec.n_levels) and 0 <= spec.reference_code <= spec.n_levels
    )


cdef void number_levels(IndexedTable* table) noexcept nogil:
    """Find each coefficient's place in the local model, and its row in arrow form."""
    cdef Shape* shape = &table.levels
    cdef int size = table.n_coefficients, n_locals = 0, n_shared = 0, slot = -1, level, row, i
    shape[0] = square_shape(size)
    if not table.spec.n_levels:
        return
    for i in range(size):
        shape.n_shared -= level_of(table, i) > 0
    shape.n_levels = table.spec.n_levels
    shape.n_slots = (size - shape.n_shared) // shape.n_levels
    shape.width = shape.n_shared + shape.n_slots
    shape.member, table.local_of = take_ints(&table.arena, size), take_ints(&table.arena, size)
    for i in range(0 if table.arena.failed else size):
        level = level_of(table, i)
        n_locals, slot, n_shared = n_locals + (level <= 1), slot + (level == 1), n_shared + (level == 0)
        row = first_row_of(shape, level) + slot if level else n_shared - 1
        shape.member[row], table.local_of[i] = i, n_locals - 1


cdef int own_coordinate(const IndexedTable* table, int coefficient) noexcept nogil:
    """The coordinate of θ that is this very coefficient, or -1 if a constraint involves it."""
    cdef const double* row = table.basis + coefficient * table.n_free
    cdef int own = -1, j
    for j in range(table.n_free):
        if row[j] != 0 and (row[j] != 1 or own >= 0):
            return -1
        own = j if row[j] == 1 else own
    return own if table.offset[coefficient] == 0 else -1


cdef void number_free_levels(IndexedTable* table) noexcept nogil:
    """Constraints among the shared coefficients alone leave θ an arrow form."""
    cdef Shape shape = table.levels
    cdef int n_lost = table.n_coefficients - table.n_free, n_shared = 0, row, j
    table.free_levels = square_shape(table.n_free)
    if not shape.n_levels or table.basis == NULL or n_lost >= shape.n_shared:
        return
    cdef int* member = take_ints(&table.arena, table.n_free)
    cdef char* is_level = <char*>take(&table.arena, table.n_free, 1)
    if table.arena.failed:
        return
    for row in range(shape.n_shared, shape.size):
        j = member[row - n_lost] = own_coordinate(table, shape.member[row])
        if j < 0 or is_level[j]:
            return
        is_level[j] = True
    for j in range(table.n_free):
        if not is_level[j]:
            member[n_shared], n_shared = j, n_shared + 1
    table.free_levels = Shape(table.n_free, shape.width - n_lost, n_shared, shape.n_slots, shape.n_levels, member)


cdef void localise(const IndexedTable* table, const double* b, int code, double* local) noexcept nogil:
    """The local model's coefficients on the rows that have this code."""
    cdef const Shape* shape = &table.levels
    cdef int first = first_row_of(shape, max(code, 1)), row
    for row in range(shape.n_shared):
        local[table.local_of[shape.member[row]]] = b[shape.member[row]]
    for row in range(first, first + shape.n_slots):
        local[table.local_of[shape.member[row]]] = b[shape.member[row]] if code else 0
