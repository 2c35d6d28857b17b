"""The chance of a capture given the history so far. Drawing rests on it, and expected counts on its walk."""

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t, uint32_t, uint8_t

from .kernel cimport Entry, Group, Interruption, Model, Rows
from .likelihood cimport code_of
from .rows cimport column_value, is_absent
from .support cimport Arena, clear, is_interrupted, take, take_doubles
from .table cimport CLASS_WEIGHT, IndexedTable, ModelSpec, is_coded, localise, next_state, past_column_value
from .table cimport summary_value


cdef void open_conditionals(
    Conditionals* walk, Arena* arena, const IndexedTable* table, const double* coefficients, Interruption* interruption
) noexcept nogil:
    """Check `arena.failed` afterwards."""
    cdef const Model* model = &table.model
    cdef size_t n_classes = model.n_classes
    cdef int g
    walk.table, walk.coefficients, walk.interruption, walk.stratum = table, coefficients, interruption, 0
    if is_coded(table):
        walk.b, walk.local = coefficients, take_doubles(arena, model.n_coefficients)
        walk.coefficients = walk.local
    walk.first_node = <size_t*>take(arena, model.n_groups + 1, sizeof(size_t))
    walk.x = take_doubles(arena, 1 + model.n_columns)
    if arena.failed:
        return
    walk.x[0] = 1
    for g in range(model.n_groups):
        walk.first_node[g + 1] = walk.first_node[g] + (<size_t>1 << model.groups[g].n_lists)
    walk.trees = take_doubles(arena, n_classes * walk.first_node[model.n_groups])
    walk.cells = take_doubles(arena, <size_t>1 << model.max_lists)
    walk.tree_stratum = <int64_t*>take(arena, n_classes, sizeof(int64_t))
    walk.group_bits = <uint32_t*>take(arena, model.n_groups, sizeof(uint32_t))
    walk.class_weights, walk.absent = take_doubles(arena, n_classes), <uint8_t*>take(arena, model.n_lists, 1)
    walk.states = take_doubles(arena, <size_t>(model.n_lists + 1) * table.spec.n_summaries)


cdef inline double predictor_value(const Conditionals* walk, int h, int k) noexcept nogil:
    cdef const Model* model = &walk.table.model
    cdef const int* first = model.first_entry + <size_t>h * (model.n_predictors + 1) + k + 1
    cdef const Entry* entry
    cdef double eta = 0
    cdef int i
    for i in range(first[0], first[1]):
        entry = model.entries + i
        eta += walk.coefficients[entry.coefficient] * entry.scale[0] * walk.x[entry.column[0]]
    return eta


cdef void exponentiate(double* values, size_t size, double highest) noexcept nogil:
    """In proportion, so that nothing overflows. `highest` is a value already known."""
    cdef size_t i
    for i in range(size):
        highest = max(highest, values[i])
    for i in range(size):
        values[i] = exp(values[i] - highest)


cdef void enter_stratum(Conditionals* walk, const Rows* rows, int64_t row) noexcept nogil:
    cdef const Model* model = &walk.table.model
    cdef int c, h, j
    walk.stratum += 1
    for j in range(model.n_lists if model.is_masked else 0):
        walk.absent[j] = is_absent(rows, j, row)
    for c in range(walk.table.spec.n_columns):
        walk.x[1 + c] = column_value(rows.columns + c, row)
    if is_coded(walk.table):
        localise(walk.table, walk.b, code_of(walk.table, rows, row), walk.local)
    for h in range(model.n_classes):
        walk.class_weights[h] = model.class_offsets[h] + predictor_value(walk, h, CLASS_WEIGHT)
    exponentiate(walk.class_weights, model.n_classes, -INFINITY)


cdef void grow_tree(Conditionals* walk, int h, const Group* group, double* tree) noexcept nogil:
    """Weigh the group's cells, then sum out its lists from the last to the first."""
    cdef const Model* model = &walk.table.model
    cdef double* cells = walk.cells
    cdef size_t n_cells = <size_t>1 << group.n_lists, bit, cell
    cdef int i, k
    clear(cells, n_cells)
    for i in range(group.n_terms):
        k = model.group_terms[group.first_term + i]
        cells[model.term_mask[k]] += predictor_value(walk, h, k)
    for i in range(group.n_lists):
        bit = <size_t>1 << i
        for cell in range(n_cells):
            if cell & bit:
                cells[cell] += cells[cell ^ bit]
    exponentiate(cells, n_cells, 0)
    for i in range(group.n_lists):  # whoever an absent list would have caught is recorded as missed by it
        bit = <size_t>1 << i
        for cell in range(n_cells if walk.absent[model.group_terms[group.first_term + i]] else 0):
            if cell & bit:
                cells[cell ^ bit], cells[cell] = cells[cell ^ bit] + cells[cell], 0
    for i in range(group.n_lists - 1, -1, -1):
        bit = <size_t>1 << i
        for cell in range(bit):
            cells[cell] += cells[bit + cell]
            tree[bit + cell] = cells[bit + cell] / cells[cell] if cells[cell] > 0 else 0


cdef double capture_chance(Conditionals* walk, int h, int j) noexcept nogil:
    """Of list j in class h, after `recall_past`."""
    cdef const Model* model = &walk.table.model
    cdef int group = model.group_of[j], g
    if group < 0:
        return 0 if walk.absent[j] else 1 / (1 + exp(-predictor_value(walk, h, j)))
    cdef double* trees = walk.trees + h * walk.first_node[model.n_groups]
    cdef uint32_t bit = model.term_mask[j]
    if walk.tree_stratum[h] != walk.stratum:
        walk.tree_stratum[h] = walk.stratum
        for g in range(model.n_groups):
            if model.max_lists < 10 or not is_interrupted(walk.interruption):
                grow_tree(walk, h, model.groups + g, trees + walk.first_node[g])
    return trees[walk.first_node[group] + bit + (walk.group_bits[group] & (bit - 1))]


cdef void recall_past(Conditionals* walk, int j) noexcept nogil:
    """Fill in the past columns of list j."""
    cdef const IndexedTable* table = walk.table
    cdef const ModelSpec* spec = &table.spec
    cdef const int* first
    cdef int number, i
    cdef double value
    for number in range(spec.n_summaries):
        value = summary_value(spec.summaries + number, walk.states[j * spec.n_summaries + number], j)
        first = table.first_past + number * spec.n_lists + j
        for i in range(first[0], first[1]):
            walk.x[1 + spec.n_columns + table.past_order[i]] = past_column_value(spec.past + table.past_order[i], value)


cdef void extend_history(Conditionals* walk, int j, int caught) noexcept nogil:
    cdef const ModelSpec* spec = &walk.table.spec
    cdef int group = walk.table.model.group_of[j], n = spec.n_summaries, i
    cdef uint32_t bit = walk.table.model.term_mask[j]
    if group >= 0:
        walk.group_bits[group] = (walk.group_bits[group] & (bit - 1)) | (bit if caught else 0)
    for i in range(n):
        walk.states[(j + 1) * n + i] = next_state(spec.summaries + i, walk.states[j * n + i], j, caught)
