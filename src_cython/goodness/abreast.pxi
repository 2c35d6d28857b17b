# The chances of `conditionals` for many strata at once. They share one history so far, which the walk keeps.
# Each quantity is an array with a value for every stratum, so that the loops over it are vector code.

from libc.stdint cimport int64_t

from .conditionals cimport Conditionals, enter_stratum, open_conditionals, recall_past
from .kernel cimport WIDEST_VECTOR, Group, Interruption, Model, Rows
from .likelihood cimport code_of
from .linalg cimport add_scaled
from .rows cimport column_value, count_of, end_of_stratum, is_absent
from .support cimport Arena, clear, copy, is_interrupted, kernel, round_up, take, take_doubles
from .table cimport CLASS_WEIGHT, IndexedTable, is_coded


cdef struct Abreast:
    Conditionals walk
    int n, capacity  # strata. The arrays are `n` long, and follow one another without a gap.
    int64_t* rows
    double* counts
    double* x  # [data column]
    double* operating  # [list]: 1 or 0; only if the list is ever absent
    double* class_weights  # [class], in proportion
    double* eta  # [list], in the class that was entered and without the past
    double* chances  # [list, and then node of a group's tree][missed, caught]
    double* cells  # [cell of a group]
    double* work


cdef double room_of_stratum(const Model* model) noexcept nogil:
    """The doubles that one more stratum abreast takes, roughly."""
    cdef double room = model.n_columns + model.n_classes + 4 * model.n_lists
    cdef int g
    for g in range(model.n_groups):
        room += 3 << model.groups[g].n_lists
    return room


cdef void open_abreast(
    Abreast* strata, Arena* arena, const IndexedTable* table, const double* b, int capacity, Interruption* interruption
) noexcept nogil:
    """Check `arena.failed` afterwards."""
    cdef const Model* model = &table.model
    cdef size_t n = capacity
    open_conditionals(&strata.walk, arena, table, b, interruption)
    if arena.failed:
        return
    strata.capacity, strata.rows = capacity, <int64_t*>take(arena, n, sizeof(int64_t))
    strata.counts, strata.x = take_doubles(arena, n), take_doubles(arena, n * table.spec.n_columns)
    strata.eta, strata.operating = take_doubles(arena, n * model.n_lists), take_doubles(arena, n * model.n_lists)
    strata.chances = take_doubles(arena, 2 * n * (model.n_lists + strata.walk.first_node[model.n_groups]))
    # The kernel's exp runs on to the end of a vector.
    strata.class_weights = take_doubles(arena, n * model.n_classes + WIDEST_VECTOR)
    strata.cells = take_doubles(arena, (n << model.max_lists) + WIDEST_VECTOR)
    strata.work = take_doubles(arena, n + WIDEST_VECTOR)


cdef inline void add_products(
    double* target, const double* factor, const double* source, size_t n_arrays, int n
) noexcept nogil:
    """Add `factor` times each array of `source` to its like in `target`."""
    cdef size_t k
    cdef int i
    if n == 1:
        add_scaled(target, factor[0], source, n_arrays)
        return
    for k in range(n_arrays):
        for i in range(n):
            target[k * n + i] += factor[i] * source[k * n + i]


cdef inline void sum_arrays(double* total, const double* source, int n_arrays, int n) noexcept nogil:
    cdef int k, i
    for i in range(n):
        total[i] = source[i]
    for k in range(1, n_arrays):
        for i in range(n):
            total[i] += source[k * n + i]


cdef inline void fill(double* target, double value, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        target[i] = value


cdef void exponentiate_arrays(Abreast* strata, double* values, size_t n_arrays) noexcept nogil:
    """In proportion within each stratum, so that nothing overflows."""
    cdef double* highest = strata.work
    cdef size_t n = strata.n, k, i
    copy(highest, values, n)
    for k in range(1, n_arrays):
        for i in range(n):
            highest[i] = max(highest[i], values[k * n + i])
    for k in range(n_arrays):
        for i in range(n):
            values[k * n + i] -= highest[i]
    kernel.exp(values, round_up(n_arrays * n, WIDEST_VECTOR))


cdef void add_predictor(const Abreast* strata, int h, int k, bint of_past, double* eta) noexcept nogil:
    """Either the terms of the past, or all the others."""
    cdef const Conditionals* walk = &strata.walk
    cdef const Model* model = &walk.table.model
    cdef const int* first = model.first_entry + <size_t>h * (model.n_predictors + 1) + k + 1
    cdef double constant = 0, slope
    cdef int column, i
    for i in range(first[0], first[1]):
        column = model.entries[i].column[0]
        if (column > walk.table.spec.n_columns) != of_past:
            continue
        slope = walk.coefficients[model.entries[i].coefficient] * model.entries[i].scale[0]
        if of_past or column == 0:
            constant += slope * walk.x[column]
        else:
            add_scaled(eta, slope, strata.x + <size_t>(column - 1) * strata.n, strata.n)
    for i in range(strata.n):
        eta[i] += constant


cdef int64_t enter_strata(Abreast* strata, const Rows* rows, int64_t row, int64_t end, bint by_row) noexcept nogil:
    """Take the next strata that have units, as far as one level of a coded factor goes. Returns the row after them.

    A stratum is a run of like rows, unless it is `by_row`.
    """
    cdef const IndexedTable* table = strata.walk.table
    cdef Rows span = rows[0]
    cdef int64_t first = row
    cdef size_t n = 0, c, i
    cdef int h, j
    span.n_rows = end
    while row < end and n < <size_t>strata.capacity:
        if is_coded(table) and code_of(table, rows, row) != code_of(table, rows, first):
            break
        strata.rows[n], strata.counts[n] = row, count_of(rows, row)
        row = row + 1 if by_row else end_of_stratum(table, &span, row, strata.counts + n)
        n += strata.counts[n] > 0
    strata.n = <int>n
    enter_stratum(&strata.walk, rows, first)
    for c in range(<size_t>table.spec.n_columns):
        for i in range(n):
            strata.x[c * n + i] = column_value(rows.columns + c, strata.rows[i])
    for j in range(table.model.n_lists):
        for i in range(n if table.model.ever_absent[j] else 0):
            strata.operating[j * n + i] = not is_absent(rows, j, strata.rows[i])
    for h in range(table.model.n_classes):
        fill(strata.class_weights + h * n, table.model.class_offsets[h], strata.n)
        add_predictor(strata, h, CLASS_WEIGHT, False, strata.class_weights + h * n)
    exponentiate_arrays(strata, strata.class_weights, table.model.n_classes)
    return row


cdef void form_chances(Abreast* strata, int h, int j) noexcept nogil:
    """Of an independent list. Both come from the odds, so that neither loses digits when it is tiny."""
    cdef int n = strata.n, i
    cdef double* odds = strata.work
    cdef double* missed = strata.chances + <size_t>2 * j * n
    copy(odds, strata.eta + j * n, n)
    if strata.walk.table.spec.n_summaries:
        add_predictor(strata, h, j, True, odds)
    kernel.exp(odds, round_up(n, WIDEST_VECTOR))
    for i in range(n):
        odds[i] = min(odds[i], 1e300)
    for i in range(n if strata.walk.table.model.ever_absent[j] else 0):
        odds[i] *= strata.operating[j * n + i]
    for i in range(n):
        missed[i] = 1 / (1 + odds[i])
        missed[n + i] = odds[i] * missed[i]


cdef void hide_absent(Abreast* strata, const Group* group, int number) noexcept nogil:
    """Where the group's list of this number is absent, those whom it would have caught are recorded as missed."""
    cdef size_t n = strata.n, bit = <size_t>1 << number, cell, i
    cdef int j = strata.walk.table.model.group_terms[group.first_term + number]
    cdef double* caught
    for cell in range(<size_t>1 << group.n_lists if strata.walk.table.model.ever_absent[j] else 0):
        caught = strata.cells + cell * n
        for i in range(n if cell & bit else 0):
            strata.cells[(cell ^ bit) * n + i] += (1 - strata.operating[j * n + i]) * caught[i]
            caught[i] *= strata.operating[j * n + i]


cdef void grow_trees(Abreast* strata, int h, const Group* group, double* tree) noexcept nogil:
    """Weigh the group's cells, then sum out its lists from the last to the first."""
    cdef const Model* model = &strata.walk.table.model
    cdef double* cells = strata.cells
    cdef double* low
    cdef double* node
    cdef size_t n = strata.n, n_cells = <size_t>1 << group.n_lists, bit, cell, i
    cdef double inverse
    cdef int number, k
    clear(cells, n_cells * n)
    for number in range(group.n_terms):
        k = model.group_terms[group.first_term + number]
        add_predictor(strata, h, k, False, cells + model.term_mask[k] * n)
    for number in range(group.n_lists):
        bit = <size_t>1 << number
        for cell in range(n_cells // (2 * bit)):
            add_scaled(cells + (2 * cell + 1) * bit * n, 1, cells + 2 * cell * bit * n, bit * n)
    exponentiate_arrays(strata, cells, n_cells)
    for number in range(group.n_lists):
        hide_absent(strata, group, number)
    for number in range(group.n_lists - 1, -1, -1):
        bit = <size_t>1 << number
        for cell in range(bit):
            low, node = cells + cell * n, tree + 2 * (bit + cell) * n
            for i in range(n):
                inverse = 1 / (low[i] + low[bit * n + i] + 1e-300)
                node[i], node[n + i] = low[i] * inverse, low[bit * n + i] * inverse
        add_scaled(cells, 1, cells + bit * n, bit * n)


cdef inline double* tree_of(const Abreast* strata, int group) noexcept nogil:
    return strata.chances + 2 * (strata.walk.table.spec.n_lists + strata.walk.first_node[group]) * strata.n


cdef void enter_class(Abreast* strata, int h) noexcept nogil:
    cdef const Model* model = &strata.walk.table.model
    cdef int j, g
    clear(strata.eta, model.n_lists * strata.n)
    for j in range(model.n_lists):
        if model.group_of[j] < 0:
            add_predictor(strata, h, j, False, strata.eta + j * strata.n)
            if not strata.walk.table.spec.n_summaries:
                form_chances(strata, h, j)
    for g in range(model.n_groups):
        if model.max_lists < 10 or not is_interrupted(strata.walk.interruption):
            grow_trees(strata, h, model.groups + g, tree_of(strata, g))


cdef const double* chances_of(Abreast* strata, int h, int j) noexcept nogil:
    """Of being missed by list j, and in the next array of being caught, after the walk's history so far."""
    cdef Conditionals* walk = &strata.walk
    cdef int group = walk.table.model.group_of[j]
    cdef size_t bit = walk.table.model.term_mask[j]
    if group >= 0:
        return tree_of(strata, group) + 2 * (bit + (walk.group_bits[group] & (bit - 1))) * strata.n
    if walk.table.spec.n_summaries:
        recall_past(walk, j)
        form_chances(strata, h, j)
    return strata.chances + <size_t>2 * j * strata.n
