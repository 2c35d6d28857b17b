# The entries, sorted and marked for the kernels. kernel/kernel.h explains each field of the model.

from libc.stdint cimport int64_t, uint32_t, uint8_t

from .constants cimport MAX_INTERACTING_LISTS
from .kernel cimport MAX_BLOCK_ROWS, PAIR_WIDTH, WIDEST_VECTOR, Entry, Group, Model
from .support cimport NO_MEMORY, OK, TOO_MANY_INTERACTING, Arena, Status, root_of, round_up, sort_by_key, take
from .support cimport take_ints


cdef void sort_entries(IndexedTable* table) noexcept nogil:
    cdef Model* model = &table.model
    cdef Arena* arena = &table.arena
    cdef int per_class = model.n_predictors + 1, n_keys = model.n_classes * per_class, i
    cdef int* keys = take_ints(arena, table.n_entries)
    cdef int* order = take_ints(arena, table.n_entries)
    cdef const TableEntry* source
    cdef Entry* entry
    model.entries = <Entry*>take(arena, table.n_entries, sizeof(Entry))
    model.first_entry = take_ints(arena, n_keys + 3)
    model.two_paths = <char*>take(arena, model.n_predictors, 1)
    if arena.failed:
        return
    for i in range(table.n_entries):
        source = table.entries + i
        keys[i] = source.latent_class * per_class + source.predictor + 1
        if level_of(table, source.coefficient) > 1:  # the first level stands for all, so these go last and are unused
            keys[i] = n_keys
    sort_by_key(keys, table.n_entries, n_keys + 1, model.first_entry, order)
    for i in range(model.first_entry[n_keys]):
        source, entry = table.entries + order[i], model.entries + i
        entry.coefficient = table.local_of[source.coefficient] if is_coded(table) else source.coefficient
        entry.column[0], entry.column[1] = source.column + 1, source.zero_column + 1
        entry.scale[0], entry.scale[1] = source.scale, source.zero_scale
        if source.column != source.zero_column or source.scale != source.zero_scale:
            model.two_paths[source.predictor] = True


cdef void number_locals(IndexedTable* table) noexcept nogil:
    """List the few coefficients that each class touches: those of its weight, then those of its captures."""
    cdef Model* model = &table.model
    cdef int* last_place = take_ints(&table.arena, model.n_coefficients)  # plus one, so 0 means none
    cdef int h, i, part, part_start, n_locals = 0
    cdef const int* first
    cdef Entry* entry
    model.first_local = take_ints(&table.arena, model.n_classes + 1)
    model.n_weight_locals = take_ints(&table.arena, model.n_classes)
    model.local_coefficient = take_ints(&table.arena, table.n_entries)
    if table.arena.failed:
        return
    for h in range(model.n_classes):
        first = model.first_entry + h * (model.n_predictors + 1)
        for part in range(2):
            part_start = n_locals
            for i in range(first[part], first[model.n_predictors + 1 if part else 1]):
                entry = model.entries + i
                entry.opens_local = last_place[entry.coefficient] <= part_start
                if entry.opens_local:
                    model.local_coefficient[n_locals] = entry.coefficient
                    n_locals += 1
                    last_place[entry.coefficient] = n_locals
                entry.local = last_place[entry.coefficient] - 1 - model.first_local[h]
            if part == 0:
                model.n_weight_locals[h] = n_locals - part_start
        model.first_local[h + 1] = n_locals
        model.max_locals = max(model.max_locals, n_locals - model.first_local[h])


cdef void mark_last_entries(IndexedTable* table) noexcept nogil:
    """A score is complete after its last entry, so that is when the kernel mixes it in."""
    cdef Model* model = &table.model
    cdef char* closed = <char*>take(&table.arena, table.n_entries, 1)  # [class's first local + local]
    cdef char* mixed = <char*>take(&table.arena, model.n_coefficients, 1)
    cdef int h, i, first, end
    cdef Entry* entry
    for h in range(0 if table.arena.failed else model.n_classes):
        first = model.first_entry[h * (model.n_predictors + 1)]
        end = model.first_entry[(h + 1) * (model.n_predictors + 1)]
        for i in range(end - 1, first - 1, -1):
            entry = model.entries + i
            entry.closes_local = not closed[model.first_local[h] + entry.local]
            closed[model.first_local[h] + entry.local] = True
        for i in range(first, end):
            entry = model.entries + i
            entry.opens_mixed = not mixed[entry.coefficient]
            mixed[entry.coefficient] |= entry.closes_local


cdef bint group_lists(IndexedTable* table) noexcept nogil:
    """Find the connected groups of interacting lists. False if one is too large."""
    cdef Model* model = &table.model
    cdef Arena* arena = &table.arena
    cdef int n_lists = model.n_lists, j, k, root, n_terms = 0
    cdef int* parent = take_ints(arena, model.n_predictors)
    cdef const uint8_t* members
    cdef Group* group
    model.group_of = take_ints(arena, model.n_predictors)
    model.groups = <Group*>take(arena, n_lists, sizeof(Group))
    model.group_terms = take_ints(arena, model.n_predictors)
    model.term_mask = <uint32_t*>take(arena, model.n_predictors, sizeof(uint32_t))
    if arena.failed:
        return True
    for k in range(model.n_predictors):
        parent[k] = k
        model.group_of[k] = -1
    for k in range(n_lists, model.n_predictors):
        for j in range(n_lists):
            if table.spec.interactions[<size_t>(k - n_lists) * n_lists + j]:
                parent[root_of(parent, j)] = k
    for root in range(n_lists, model.n_predictors):
        if parent[root] != root:
            continue
        group = model.groups + model.n_groups
        group.first_term, group.first_pair = n_terms, model.n_pairs
        for k in range(model.n_predictors):
            if root_of(parent, k) != root:
                continue
            model.group_of[k], model.group_terms[n_terms] = model.n_groups, k
            n_terms += 1
            if k < n_lists:
                model.term_mask[k] = 1U << group.n_lists
                group.n_lists += 1
                if group.n_lists > MAX_INTERACTING_LISTS:
                    return False
                continue
            members = table.spec.interactions + <size_t>(k - n_lists) * n_lists
            for j in range(n_lists):
                if members[j]:
                    model.term_mask[k] |= model.term_mask[j]
        group.n_terms = n_terms - group.first_term
        if model.n_pairs + 0.5 * group.n_terms * (group.n_terms + 1) > 1e9:
            return False
        model.n_pairs += group.n_terms * (group.n_terms + 1) // 2
        model.max_terms = max(model.max_terms, group.n_terms)
        model.max_lists = max(model.max_lists, group.n_lists)
        model.n_groups += 1
    return True


cdef void index_past(IndexedTable* table) noexcept nogil:
    cdef const ModelSpec* spec = &table.spec
    cdef int* keys = take_ints(&table.arena, spec.n_past)
    cdef int i
    table.first_past = take_ints(&table.arena, spec.n_summaries * spec.n_lists + 2)
    table.past_order = take_ints(&table.arena, spec.n_past)
    if table.arena.failed:
        return
    for i in range(spec.n_past):
        keys[i] = spec.past[i].summary * spec.n_lists + spec.past[i].occasion
    sort_by_key(keys, spec.n_past, spec.n_summaries * spec.n_lists, table.first_past, table.past_order)


cdef int products_by_pair(const Model* model, int n_columns) noexcept nogil:
    """The number of column products if kernel/pairs.h is the cheaper way to the Hessian, else 0."""
    cdef double n_paired = model.n_classes * (model.n_predictors + 1), size = model.n_coefficients
    cdef double by_score = size * size
    cdef int64_t n_products = round_up(<int64_t>(n_columns + 1) * (n_columns + 2) // 2, PAIR_WIDTH)
    cdef double size_of_class
    cdef int h, k
    for k in range(model.n_predictors):
        if model.two_paths[k]:
            return 0
    for h in range(model.n_classes):
        size_of_class = model.first_local[h + 1] - model.first_local[h]
        by_score += size_of_class * size_of_class
    by_score += 10 * model.first_entry[<int>n_paired]
    cdef double by_pair = 0.7 * n_paired * n_paired * n_products
    return <int>n_products if model.n_classes > 1 and size <= 500 and by_pair < by_score else 0


cdef int rows_in_block(const Model* model) noexcept nogil:
    """As many as keep a block's arrays in the second-level cache."""
    cdef double arrays = (
        model.n_classes * (7.0 + 2 * model.n_predictors + model.n_pairs)
        + 2 * (model.max_locals + model.n_coefficients) + model.n_columns + model.n_predictors
    )
    return <int>min(MAX_BLOCK_ROWS, round_up(<int64_t>(60_000 / arrays) + 1, WIDEST_VECTOR))


cdef Status index_entries(IndexedTable* table) noexcept nogil:
    cdef Model* model = &table.model
    number_levels(table)
    number_free_levels(table)
    model.n_lists, model.n_coefficients = table.spec.n_lists, table.levels.width
    model.n_predictors = table.spec.n_lists + table.spec.n_interactions
    model.n_columns = table.spec.n_columns + table.spec.n_past
    sort_entries(table)
    number_locals(table)
    mark_last_entries(table)
    index_past(table)
    if not group_lists(table):
        return TOO_MANY_INTERACTING
    index_masks(table)
    if table.arena.failed:
        return NO_MEMORY
    model.n_products = products_by_pair(model, kernel_columns(table))
    model.block_rows = rows_in_block(model)
    return OK
