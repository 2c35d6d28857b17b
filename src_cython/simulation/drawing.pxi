# Draws a population from a coefficient table. The units of a source go down the tree of histories together,
# as a count for each class, so the cost follows the histories that occur and not the number of units.
# Checkpoints rely on a seed giving the same data in every release: keep the order of the random draws.

from libc.stdlib cimport qsort, realloc  # no-cython-lint

cdef uint64_t DRAWING_KEY = 0xD1B54A32D192ED03ULL  # keeps these streams apart from those of the starts
cdef double MOST_DRAWN_BYTES = 2147483648.0

cdef struct Urn:
    # Sources of units, each with the covariates of one row.
    const Shape* shape
    const Rows* rows
    int64_t n_sources
    const int64_t* row_of
    const double* sizes  # each source's units, or with a `total` its share of those still left
    double total  # negative if the sizes are fixed
    const double* coefficients  # NULL: units keep the history of their row
    bint weights_among_seen  # as in the class-conditional likelihood
    bint given_seen  # the sizes are of units seen

cdef struct DrawnRow:
    int64_t source
    double count
    int64_t latent_class  # -1 unless the classes are kept apart

cdef struct Drawn:
    int64_t n_rows, capacity
    DrawnRow* rows
    uint8_t* histories  # [row][list]
    bint too_large

cdef struct Herd:
    int latent_class
    double count

cdef struct Drawer:
    const Urn* urn
    const Model* model
    Drawn* drawn
    Watch* watch
    Random random
    bint keep_classes
    int64_t source, row, stratum  # `stratum` goes up whenever the covariates change
    double* x  # the constant, the data columns and the past columns
    double* class_chances
    double* first_chances  # [class][list]: of a first capture here, given one here or later
    double* trees  # [class][first_node[group] + list's bit + earlier bits]: the chance of a capture
    double* cells
    size_t* first_node
    int64_t* tree_stratum  # [class]
    uint32_t* group_bits
    int* states  # [list][summary], as is `totals`
    double* totals
    Herd* herds  # [list][class]
    uint8_t* history
    Arena arena


cdef void close_drawn(Drawn* drawn) noexcept nogil:
    free(drawn.rows)
    free(drawn.histories)
    memset(drawn, 0, sizeof(Drawn))


cdef bint grow_drawn(Drawn* drawn, int n_lists) noexcept nogil:
    cdef int64_t most = <int64_t>(MOST_DRAWN_BYTES / (n_lists + sizeof(DrawnRow)))
    cdef int64_t capacity = min(2 * drawn.capacity + 64, most)
    cdef void* larger
    drawn.too_large = capacity == drawn.capacity
    larger = NULL if drawn.too_large else realloc(drawn.rows, capacity * sizeof(DrawnRow))
    if larger == NULL:
        return False
    drawn.rows = <DrawnRow*>larger
    larger = realloc(drawn.histories, capacity * n_lists)
    if larger == NULL:
        return False
    drawn.histories, drawn.capacity = <uint8_t*>larger, capacity
    return True


cdef void emit_row(Drawer* drawer, double count, int latent_class) noexcept nogil:
    cdef Drawn* drawn = drawer.drawn
    cdef int n_lists = drawer.model.n_lists
    if drawn.n_rows == drawn.capacity and not grow_drawn(drawn, n_lists):
        drawer.arena.failed = True
        return
    drawn.rows[drawn.n_rows] = DrawnRow(drawer.source, count, latent_class)
    memcpy(drawn.histories + drawn.n_rows * n_lists, drawer.history, n_lists)
    drawn.n_rows += 1
    if drawn.n_rows % 256 == 0:
        watch_stopped(drawer.watch)


cdef inline double predictor_value(const Drawer* drawer, int h, int k) noexcept nogil:
    cdef const int* first = drawer.model.first_entry + <size_t>h * (drawer.model.n_predictors + 1) + k + 1
    cdef const Entry* entry
    cdef double eta = 0
    cdef int i
    for i in range(first[0], first[1]):
        entry = drawer.model.entries + i
        eta += drawer.urn.coefficients[entry.coefficient] * entry.scale[0] * drawer.x[entry.column[0]]
    return eta


cdef void grow_tree(Drawer* drawer, int h, const Group* group, double* tree) noexcept nogil:
    """Weigh the group's cells, then sum out its lists from the last to the first."""
    cdef double* cells = drawer.cells
    cdef size_t n_cells = <size_t>1 << group.n_lists, bit, cell
    cdef double peak = 0
    cdef int i, k
    clear(cells, n_cells)
    for i in range(group.n_terms):
        k = drawer.model.group_terms[group.first_term + i]
        cells[drawer.model.term_mask[k]] += predictor_value(drawer, h, k)
    for i in range(group.n_lists):
        bit = <size_t>1 << i
        for cell in range(n_cells):
            if cell & bit:
                cells[cell] += cells[cell ^ bit]
    for cell in range(n_cells):
        peak = max(peak, cells[cell])
    for cell in range(n_cells):
        cells[cell] = exp(cells[cell] - peak)
    for i in range(group.n_lists - 1, -1, -1):
        bit = <size_t>1 << i
        for cell in range(bit):
            cells[cell] += cells[bit + cell]
            tree[bit + cell] = cells[bit + cell] / cells[cell] if cells[cell] > 0 else 0


cdef double capture_chance(Drawer* drawer, int h, int j) noexcept nogil:
    """Of list j, given the history so far."""
    cdef const Model* model = drawer.model
    cdef int group = model.group_of[j], g
    if group < 0:
        return 1 / (1 + exp(-predictor_value(drawer, h, j)))
    cdef double* trees = drawer.trees + h * drawer.first_node[model.n_groups]
    cdef uint32_t bit = model.term_mask[j]
    if drawer.tree_stratum[h] != drawer.stratum:
        drawer.tree_stratum[h] = drawer.stratum
        for g in range(model.n_groups):
            if model.most_lists < 10 or not watch_stopped(drawer.watch):
                grow_tree(drawer, h, model.groups + g, trees + drawer.first_node[g])
    return trees[drawer.first_node[group] + bit + (drawer.group_bits[group] & (bit - 1))]


cdef void recall_past(Drawer* drawer, int j) noexcept nogil:
    """Fill in the past columns of list j."""
    cdef const Shape* shape = drawer.urn.shape
    cdef const Table* table = &shape.table
    cdef const Summary* summary
    cdef const PastColumn* past
    cdef const int* first
    cdef int number, state, i
    cdef double value
    for number in range(table.n_summaries):
        summary, state = table.summaries + number, drawer.states[j * table.n_summaries + number]
        if summary.n_states:
            value = summary.values[state] if state >= 0 else NAN
        else:
            value = drawer.totals[j * table.n_summaries + number] / summary.divisors[j]
        first = shape.first_past + number * table.n_lists + j
        for i in range(first[0], first[1]):
            past = table.past + shape.past_order[i]
            drawer.x[1 + table.n_columns + shape.past_order[i]] = (
                <double>(past.lower < value <= past.upper) if past.lower < past.upper
                else 0 if isnan(value) else value
            )


cdef void extend_history(Drawer* drawer, int j, int caught) noexcept nogil:
    cdef const Table* table = &drawer.urn.shape.table
    cdef const Summary* summary
    cdef int group = drawer.model.group_of[j], n = table.n_summaries, i, state
    cdef uint32_t bit = drawer.model.term_mask[j]
    drawer.history[j] = caught
    if group >= 0:
        drawer.group_bits[group] = (drawer.group_bits[group] & (bit - 1)) | (bit if caught else 0)
    for i in range(j * n, (j + 1) * n):
        summary, state = table.summaries + i - j * n, drawer.states[i]
        if summary.n_states:
            drawer.states[i + n] = summary.following[2 * state + caught] if state >= 0 else -1
        else:
            drawer.totals[i + n] = drawer.totals[i] + summary.weights[j] * caught


cdef void split_herds(Drawer* drawer, int j, int n_herds, bint owed_capture) noexcept nogil:
    """Send the units that share their first j outcomes through list j: the missed, then the caught."""
    cdef int n_lists = drawer.model.n_lists, n_next = 0, i, h
    cdef Herd* herds = drawer.herds + <size_t>j * drawer.model.n_classes
    cdef Herd* following = herds + drawer.model.n_classes
    cdef double count = 0, chance
    if drawer.arena.failed or drawer.watch.stopped:
        return
    if j == n_lists:
        for i in range(n_herds):
            count += herds[i].count
            if drawer.keep_classes:
                emit_row(drawer, herds[i].count, herds[i].latent_class)
        if not drawer.keep_classes:
            emit_row(drawer, count, -1)
        return
    recall_past(drawer, j)
    for i in range(n_herds):
        h = herds[i].latent_class
        if owed_capture:
            chance = drawer.first_chances[<size_t>h * n_lists + j]
        else:
            chance = capture_chance(drawer, h, j)
        count = binomial_draw(&drawer.random, herds[i].count, chance)
        if count < herds[i].count:
            following[n_next] = Herd(h, herds[i].count - count)
            n_next += 1
        herds[i].count = count
    if n_next:
        extend_history(drawer, j, 0)
        split_herds(drawer, j + 1, n_next, owed_capture)
    n_next = 0
    for i in range(n_herds):
        if herds[i].count > 0:
            following[n_next] = herds[i]
            n_next += 1
    if n_next:
        extend_history(drawer, j, 1)
        split_herds(drawer, j + 1, n_next, False)


cdef void weigh_by_sighting(Drawer* drawer) noexcept nogil:
    """Move the class weights between the population and the units seen, by a walk along the zero history."""
    cdef int n_lists = drawer.model.n_lists, h, j
    cdef double* chances
    cdef double seen
    for j in range(n_lists):
        recall_past(drawer, j)
        for h in range(drawer.model.n_classes):
            drawer.first_chances[<size_t>h * n_lists + j] = capture_chance(drawer, h, j)
        extend_history(drawer, j, 0)
    for h in range(drawer.model.n_classes):
        chances, seen = drawer.first_chances + <size_t>h * n_lists, 0
        for j in range(n_lists - 1, -1, -1):
            seen = chances[j] + (1 - chances[j]) * seen
            chances[j] = chances[j] / seen if seen > 0 else 1
        seen = max(seen, 1e-140)
        drawer.class_chances[h] *= (seen if drawer.urn.given_seen else 1) / (
            seen if drawer.urn.weights_among_seen else 1
        )


cdef void enter_stratum(Drawer* drawer) noexcept nogil:
    cdef const Urn* urn = drawer.urn
    cdef double* chances = drawer.class_chances
    cdef double peak = -INFINITY
    cdef int c, h
    drawer.stratum += 1
    for c in range(urn.shape.table.n_columns):
        drawer.x[1 + c] = column_value(urn.rows.columns + c, drawer.row)
    for h in range(drawer.model.n_classes):
        chances[h] = drawer.model.class_offsets[h] + predictor_value(drawer, h, -1)
        peak = max(peak, chances[h])
    for h in range(drawer.model.n_classes):
        chances[h] = exp(chances[h] - peak)
    if urn.given_seen or urn.weights_among_seen:
        weigh_by_sighting(drawer)
    share_of_rest(chances, drawer.model.n_classes)


cdef void draw_source(Drawer* drawer, double size) noexcept nogil:
    cdef const Urn* urn = drawer.urn
    cdef int64_t before = drawer.row
    cdef int n_herds = 0, h, j
    cdef double count
    drawer.row = urn.row_of[drawer.source]
    if urn.coefficients == NULL:
        for j in range(drawer.model.n_lists):
            drawer.history[j] = urn.rows.histories[j * urn.rows.pitch + drawer.row]
        emit_row(drawer, size, -1)
        return
    if drawer.stratum == 0 or not same_covariates(urn.shape, urn.rows, before, drawer.row):
        enter_stratum(drawer)
    for h in range(drawer.model.n_classes):
        count = binomial_draw(&drawer.random, size, drawer.class_chances[h])
        if count > 0:
            drawer.herds[n_herds] = Herd(h, count)
            n_herds, size = n_herds + 1, size - count
    split_herds(drawer, 0, n_herds, urn.given_seen)


cdef void open_drawer(Drawer* drawer, const Urn* urn) noexcept nogil:
    cdef const Model* model = &urn.shape.model
    cdef Arena* arena = &drawer.arena
    cdef size_t depth = model.n_lists + 1, classes = model.n_classes
    cdef int g
    memset(drawer, 0, sizeof(Drawer))
    drawer.urn, drawer.model = urn, model
    drawer.first_node = <size_t*>take(arena, model.n_groups + 1, sizeof(size_t))
    drawer.x = take_doubles(arena, 1 + model.n_columns)
    if arena.failed:
        return
    drawer.x[0] = 1
    for g in range(model.n_groups):
        drawer.first_node[g + 1] = drawer.first_node[g] + (<size_t>1 << model.groups[g].n_lists)
    drawer.trees = take_doubles(arena, classes * drawer.first_node[model.n_groups])
    drawer.cells = take_doubles(arena, <size_t>1 << model.most_lists)
    drawer.tree_stratum = <int64_t*>take(arena, classes, sizeof(int64_t))
    drawer.group_bits = <uint32_t*>take(arena, model.n_groups, sizeof(uint32_t))
    drawer.class_chances = take_doubles(arena, classes)
    drawer.first_chances = take_doubles(arena, classes * depth)
    drawer.states = take_ints(arena, depth * urn.shape.table.n_summaries)
    drawer.totals = take_doubles(arena, depth * urn.shape.table.n_summaries)
    drawer.herds = <Herd*>take(arena, depth * classes, sizeof(Herd))
    drawer.history = <uint8_t*>take(arena, depth, 1)


cdef Status draw_units(
    const Urn* urn, uint64_t seed, uint64_t index, bint keep_classes, Watch* watch, Drawn* drawn
) noexcept nogil:
    """Add rows to `drawn` in order of source and history, the all-zero one included."""
    cdef Drawer drawer
    cdef double left = urn.total, size
    cdef int64_t source
    cdef Status status
    open_drawer(&drawer, urn)
    drawer.drawn, drawer.watch, drawer.keep_classes = drawn, watch, keep_classes
    drawer.random = random_stream(seed ^ DRAWING_KEY, index)
    for source in range(urn.n_sources):
        if drawer.arena.failed or watch.stopped:
            break
        size = urn.sizes[source]
        if urn.total >= 0:
            size = binomial_draw(&drawer.random, left, size)
            left -= size
        if size > 0:
            drawer.source = source
            draw_source(&drawer, size)
    status = NO_MEMORY if drawer.arena.failed else INTERRUPTED if watch.stopped else OK
    release(&drawer.arena)
    return status
