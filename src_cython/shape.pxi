# A coefficient table, checked and indexed for the kernels. lccr_fast/design/table.py explains its parts.

cdef enum:
    MOST_LISTS = 512
    MOST_INTERACTING_LISTS = 20
    MOST_CLASSES = 100_000  # classes times quadrature nodes
    MOST_COEFFICIENTS = 5000

cdef enum RoleKind:
    OTHER, LEVEL, SHIFT, WEIGHT, SPREAD

cdef struct TableEntry:
    int32_t latent_class, predictor, coefficient, column, zero_column
    double scale, zero_scale

cdef struct PastColumn:
    int32_t summary, occasion
    double lower, upper

cdef struct Role:
    int32_t kind, latent_class, list

cdef struct Summary:
    # An automaton if it has states, else a weighted sum.
    int n_states
    const int32_t* following
    const double* values
    const double* weights
    const double* divisors

cdef struct Table:
    # Borrowed arrays, which must outlive every Shape made from them.
    int n_lists, n_classes, n_columns, n_coefficients, n_free
    int n_entries, n_interactions, n_summaries, n_past
    const TableEntry* entries
    const Role* roles
    const uint8_t* interactions  # [interaction][list]: 1 where the list takes part
    const double* class_offsets  # may be NULL, as may the basis with its offset
    const Summary* summaries
    const PastColumn* past
    const double* basis
    const double* offset

cdef struct Shape:
    Table table
    Model model
    int n_latent  # classes with coefficients of their own; quadrature nodes do not count
    int* first_past  # [summary * n_lists + occasion], into past_order
    int* past_order
    Arena arena


cdef inline bint within(int value, int lowest, int end) noexcept nogil:
    return lowest <= value < end


cdef bint table_is_sound(const Table* table) noexcept nogil:
    cdef int i, j, n_members
    cdef const TableEntry* entry
    cdef const Summary* summary
    if not (
        within(table.n_lists, 1, MOST_LISTS + 1) and within(table.n_classes, 1, MOST_CLASSES + 1)
        and within(table.n_coefficients, 0, MOST_COEFFICIENTS + 1)
        and within(table.n_free, 0, table.n_coefficients + 1)
        and (table.basis != NULL or table.n_free == table.n_coefficients)
        and min(table.n_columns, table.n_entries, table.n_interactions, table.n_summaries, table.n_past) >= 0
        and (<double>table.n_lists + table.n_interactions + 1) * table.n_classes < 1e9
        and <double>table.n_lists * table.n_summaries + table.n_columns + table.n_past < 1e9
    ):
        return False
    for i in range(table.n_entries):
        entry = table.entries + i
        if not (
            within(entry.latent_class, 0, table.n_classes) and within(entry.coefficient, 0, table.n_coefficients)
            and within(entry.predictor, -1, table.n_lists + table.n_interactions)
            and within(entry.column, -1, table.n_columns + table.n_past)
            and within(entry.zero_column, -1, table.n_columns) and isfinite(entry.scale + entry.zero_scale)
        ):
            return False
        if follows_past(entry) and (entry.predictor < 0 or table.n_interactions):
            return False
    for i in range(table.n_coefficients):
        if not (
            within(table.roles[i].latent_class, -1, table.n_classes)
            and within(table.roles[i].list, -1, table.n_lists)
        ):
            return False
    for i in range(table.n_interactions):
        n_members = 0
        for j in range(table.n_lists):
            n_members += table.interactions[<size_t>i * table.n_lists + j] != 0
        if n_members < 2:
            return False
    for i in range(table.n_past):
        if not (
            within(table.past[i].summary, 0, table.n_summaries) and within(table.past[i].occasion, 0, table.n_lists)
        ):
            return False
    for i in range(table.n_summaries):
        summary = table.summaries + i
        for j in range(2 * summary.n_states):
            if not within(summary.following[j], -1, summary.n_states):
                return False
    return True


cdef inline bint follows_past(const TableEntry* entry) noexcept nogil:
    return entry.column != entry.zero_column or entry.scale != entry.zero_scale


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


cdef inline int root_of(int* parent, int member) noexcept nogil:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


cdef void index_entries(Shape* shape) noexcept nogil:
    cdef const Table* table = &shape.table
    cdef Model* model = &shape.model
    cdef Arena* arena = &shape.arena
    cdef int per_class = model.n_predictors + 1, i
    cdef int* keys = take_ints(arena, table.n_entries)
    cdef int* order = take_ints(arena, table.n_entries)
    cdef const TableEntry* source
    cdef Entry* entry
    model.entries = <Entry*>take(arena, table.n_entries, sizeof(Entry))
    model.first_entry = take_ints(arena, model.n_classes * per_class + 2)
    model.two_paths = <char*>take(arena, model.n_predictors, 1)
    if arena.failed:
        return
    for i in range(table.n_entries):
        keys[i] = table.entries[i].latent_class * per_class + table.entries[i].predictor + 1
    sort_by_key(keys, table.n_entries, model.n_classes * per_class, model.first_entry, order)
    for i in range(table.n_entries):
        source, entry = table.entries + order[i], model.entries + i
        entry.coefficient = source.coefficient
        entry.column[0], entry.column[1] = source.column + 1, source.zero_column + 1
        entry.scale[0], entry.scale[1] = source.scale, source.zero_scale
        if follows_past(source):
            model.two_paths[source.predictor] = True


cdef void number_locals(Shape* shape) noexcept nogil:
    """List the few coefficients that each class touches: those of its weight, then those of its captures."""
    cdef Model* model = &shape.model
    cdef int* last_place = take_ints(&shape.arena, model.n_coefficients)  # plus one, so 0 means none
    cdef int h, i, part, part_start, n_locals = 0
    cdef const int* first
    cdef Entry* entry
    model.first_local = take_ints(&shape.arena, model.n_classes + 1)
    model.n_weight_locals = take_ints(&shape.arena, model.n_classes)
    model.local_coefficient = take_ints(&shape.arena, shape.table.n_entries)
    if shape.arena.failed:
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
        model.most_locals = max(model.most_locals, n_locals - model.first_local[h])


cdef void mark_last_entries(Shape* shape) noexcept nogil:
    """A score is complete after its last entry, so that is when the kernel mixes it in."""
    cdef Model* model = &shape.model
    cdef char* closed = <char*>take(&shape.arena, shape.table.n_entries, 1)  # [class's first local + local]
    cdef char* mixed = <char*>take(&shape.arena, model.n_coefficients, 1)
    cdef int h, i, first, end
    cdef Entry* entry
    for h in range(0 if shape.arena.failed else model.n_classes):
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


cdef bint group_lists(Shape* shape) noexcept nogil:
    """Find the connected groups of interacting lists. False if one is too large."""
    cdef Model* model = &shape.model
    cdef Arena* arena = &shape.arena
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
            if shape.table.interactions[<size_t>(k - n_lists) * n_lists + j]:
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
                if group.n_lists > MOST_INTERACTING_LISTS:
                    return False
                continue
            members = shape.table.interactions + <size_t>(k - n_lists) * n_lists
            for j in range(n_lists):
                if members[j]:
                    model.term_mask[k] |= model.term_mask[j]
        group.n_terms = n_terms - group.first_term
        if model.n_pairs + 0.5 * group.n_terms * (group.n_terms + 1) > 1e9:
            return False
        model.n_pairs += group.n_terms * (group.n_terms + 1) // 2
        model.most_terms = max(model.most_terms, group.n_terms)
        model.most_lists = max(model.most_lists, group.n_lists)
        model.n_groups += 1
    return True


cdef void index_past(Shape* shape) noexcept nogil:
    cdef const Table* table = &shape.table
    cdef int* keys = take_ints(&shape.arena, table.n_past)
    cdef int i
    shape.first_past = take_ints(&shape.arena, table.n_summaries * table.n_lists + 2)
    shape.past_order = take_ints(&shape.arena, table.n_past)
    if shape.arena.failed:
        return
    for i in range(table.n_past):
        keys[i] = table.past[i].summary * table.n_lists + table.past[i].occasion
    sort_by_key(keys, table.n_past, table.n_summaries * table.n_lists, shape.first_past, shape.past_order)


cdef int products_by_pair(const Model* model) noexcept nogil:
    """The number of column products if kernel/pairs.h is the cheaper way to the Hessian, else 0."""
    cdef double n_paired = model.n_classes * (model.n_predictors + 1), size = model.n_coefficients
    cdef double by_score = size * size
    cdef int64_t n_products = round_up(<int64_t>(model.n_columns + 1) * (model.n_columns + 2) // 2, PAIR_WIDTH)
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
        + 2 * (model.most_locals + model.n_coefficients) + model.n_columns + model.n_predictors
    )
    return <int>min(MOST_BLOCK_ROWS, round_up(<int64_t>(60_000 / arrays) + 1, WIDEST_VECTOR))


cdef Status open_shape(Shape* shape, const Table* table) noexcept nogil:
    """Release `shape.arena` afterwards, whatever the status. The same goes for every other `open_`."""
    cdef Model* model = &shape.model
    cdef int i
    memset(shape, 0, sizeof(Shape))
    if not table_is_sound(table):
        return BAD_TABLE
    shape.table = table[0]
    model.n_lists, model.n_classes, model.n_coefficients = table.n_lists, table.n_classes, table.n_coefficients
    model.n_predictors = table.n_lists + table.n_interactions
    model.n_columns = table.n_columns + table.n_past
    model.class_offsets = take_doubles(&shape.arena, model.n_classes)
    index_entries(shape)
    number_locals(shape)
    mark_last_entries(shape)
    index_past(shape)
    if not group_lists(shape):
        return BAD_TABLE
    if shape.arena.failed:
        return NO_MEMORY
    if table.class_offsets != NULL:
        copy(model.class_offsets, table.class_offsets, model.n_classes)
    shape.n_latent = 1 if table.class_offsets != NULL else table.n_classes
    for i in range(table.n_coefficients):
        shape.n_latent = max(shape.n_latent, table.roles[i].latent_class + 1)
    model.n_products = products_by_pair(model)
    model.block_rows = rows_in_block(model)
    return OK


cdef void expand_theta(const Table* table, const double* theta, double* coefficients) noexcept nogil:
    cdef int i
    for i in range(table.n_coefficients):
        if table.basis == NULL:
            coefficients[i] = theta[i]
        else:
            coefficients[i] = table.offset[i] + dot(table.basis + i * table.n_free, theta, table.n_free)


cdef void project(const Table* table, const double* by_coefficient, double* by_theta) noexcept nogil:
    """Multiply by the transposed basis."""
    cdef int i
    if table.basis == NULL:
        copy(by_theta, by_coefficient, table.n_free)
        return
    clear(by_theta, table.n_free)
    for i in range(table.n_coefficients):
        if by_coefficient[i] != 0:
            add_scaled(by_theta, by_coefficient[i], table.basis + i * table.n_free, table.n_free)
