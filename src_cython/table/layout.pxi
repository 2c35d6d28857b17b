# A model's coefficients in their order, their names, and the entries through which each one acts.
# Each `list_` function runs twice: to count, and then to fill the array that was made for that count.

from libc.stdio cimport snprintf
from libc.string cimport strlen

from .constants cimport MAX_COEFFICIENTS, MAX_ENTRIES
from .support cimport NO_MEMORY, OK, TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES, Arena, Status, take, take_doubles
from .support cimport take_ints


cdef struct Span:
    int first, end


cdef inline int n_capturing_classes(const ModelSpec* spec) noexcept nogil:
    return spec.n_classes - spec.zero_class


cdef Span classes_of(const ModelSpec* spec, const Label* label) noexcept nogil:
    if label.latent_class == SHARED:
        return Span(0, n_capturing_classes(spec))
    return Span(label.latent_class, label.latent_class + 1)


cdef Span predictors_of(const ModelSpec* spec, const Label* label) noexcept nogil:
    if label.predictor != SHARED or label.block == WEIGHT:
        return Span(label.predictor, label.predictor + 1)
    if label.block == INTERACTION or label.block == INTERACTION_COVARIATE:
        return Span(spec.n_lists, spec.n_lists + spec.n_interactions)
    return Span(0, spec.n_lists)


cdef Cell cell_of(const ModelSpec* spec, const Label* label, int predictor) noexcept nogil:
    """Off the lists, a term is what it is on the first list."""
    if label.term == SHARED:
        return Cell(CONSTANT, CONSTANT, 1, 1, 0, 1)
    return spec.cells[<size_t>label.term * spec.n_lists + (predictor if 0 <= predictor < spec.n_lists else 0)]


cdef int first_present(const ModelSpec* spec, const Label* label) noexcept nogil:
    """The first predictor on which the coefficient acts, or the end of its predictors."""
    cdef Span predictors = predictors_of(spec, label)
    while predictors.first < predictors.end and cell_of(spec, label, predictors.first).scale == 0:
        predictors.first += 1
    return predictors.first


cdef inline bint acts_nowhere(const ModelSpec* spec, const Label* label) noexcept nogil:
    return first_present(spec, label) == predictors_of(spec, label).end


cdef void list_block(IndexedTable* table, Block block, int by, Span classes, bint with_intercept) noexcept nogil:
    """A block's coefficients run by class, then by predictor, then by term."""
    cdef const ModelSpec* spec = &table.spec
    cdef Label label = Label(block, SHARED, SHARED, SHARED, 0)
    cdef Span predictors = predictors_of(spec, &label) if by & BY_LIST else Span(SHARED, SHARED + 1)
    cdef int h, k, term, first, number
    if not by & BY_CLASS or spec.n_classes == 1:
        classes = Span(SHARED, SHARED + 1)
    for h in range(classes.first, classes.end):
        first = table.n_coefficients
        for k in range(predictors.first, predictors.end):
            for term in range(SHARED if with_intercept else 0, spec.n_terms):
                label = Label(block, h, k, term, 0)
                if term != SHARED and spec.term_blocks[term] != <int>block:
                    continue
                if block == BEHAVIOUR and acts_nowhere(spec, &label):  # nothing comes before the first list
                    continue
                if table.n_coefficients > MAX_COEFFICIENTS:
                    return
                if table.labels != NULL:
                    table.labels[table.n_coefficients] = label
                table.n_coefficients += 1
        for number in range(first, table.n_coefficients if table.labels != NULL else 0):
            table.labels[number].class_stride = table.n_coefficients - first


cdef void list_coefficients(IndexedTable* table) noexcept nogil:
    cdef const ModelSpec* spec = &table.spec
    cdef Span capturing = Span(0, n_capturing_classes(spec))
    cdef bint main_by_past = False
    cdef int term, main_by = 0 if spec.shifts else BY_CLASS
    for term in range(spec.n_terms):
        main_by_past |= spec.term_blocks[term] == MAIN
    table.n_coefficients = 0
    if spec.n_classes > 1:
        list_block(table, WEIGHT, BY_CLASS, Span(1, spec.n_classes), True)
    if spec.shifts and capturing.end > 1:
        list_block(table, SHIFT, BY_CLASS, Span(spec.shifts == FIRST_IS_ZERO, capturing.end), True)
    if spec.main_by_list and not main_by_past:
        main_by |= BY_LIST
    list_block(table, MAIN, main_by, capturing, not main_by_past)
    list_block(table, COVARIATE, spec.covariates_by, capturing, False)
    if spec.n_interactions:
        list_block(table, INTERACTION, spec.interactions_by, capturing, True)
        list_block(table, INTERACTION_COVARIATE, spec.interactions_by, capturing, False)
    list_block(table, BEHAVIOUR, spec.behaviour_by, capturing, False)
    if spec.random_intercept:
        list_block(table, SPREAD, 0, capturing, True)


cdef void list_entries(IndexedTable* table, const double* nodes) noexcept nogil:
    """With a random intercept each class becomes a class for each node, whose "sd" is scaled by the node."""
    cdef const ModelSpec* spec = &table.spec
    cdef const Label* label
    cdef Span classes, predictors
    cdef Cell cell
    cdef bint idle
    cdef int number, h, k
    table.n_entries = 0
    for number in range(table.n_coefficients):
        label = table.labels + number
        classes, predictors, idle = classes_of(spec, label), predictors_of(spec, label), acts_nowhere(spec, label)
        for h in range(classes.first * table.nodes_per_class, classes.end * table.nodes_per_class):
            if table.n_entries > MAX_ENTRIES:
                return
            for k in range(predictors.first, predictors.end):
                cell = cell_of(spec, label, k)
                if label.block == SPREAD:
                    cell.scale = cell.zero_scale = nodes[h % table.nodes_per_class]
                if cell.scale == 0 and not idle:  # the kernels want an entry for every coefficient
                    continue
                if table.entries != NULL:
                    table.entries[table.n_entries] = TableEntry(
                        h, k, number, cell.column, cell.zero_column, cell.scale, cell.zero_scale
                    )
                table.n_entries += 1


cdef Centring capture_centring(const ModelSpec* spec) noexcept nogil:
    """Which shifts of the capture covariates the main effects can absorb. It reads none of the spec's arrays."""
    cdef bint through_shifts = spec.shifts and spec.covariates_by & BY_CLASS and n_capturing_classes(spec) > 1
    if spec.main_by_list and not through_shifts:
        return CENTRE_BY_LIST
    return UNCENTRED if spec.covariates_by & BY_LIST else COMMON_CENTRE


cdef double centre_absorbed(const ModelSpec* spec, const Label* slope, const Label* intercept) noexcept nogil:
    """Moving each intercept by its multiple of the slope adds the centre to just the slope's own predictors."""
    cdef int h = slope.latent_class, first = first_present(spec, intercept)
    cdef double share = 1  # of one class's move that the shared main effects take, leaving the rest to the shifts
    if slope.block != COVARIATE:
        if (
            intercept.block == <int>(WEIGHT if slope.block == WEIGHT else INTERACTION) and intercept.term == SHARED
            and intercept.latent_class == h and intercept.predictor == slope.predictor
        ):
            return cell_of(spec, slope, 0).centre
        return 0
    if h != SHARED and spec.shifts:
        share = 1.0 / n_capturing_classes(spec) if spec.shifts == SUM_TO_ZERO else h == 0
    if intercept.block == SHIFT and h != SHARED:
        return ((intercept.latent_class == h) - share) * cell_of(spec, slope, 0).centre
    if (
        intercept.block == MAIN and (h == SHARED or intercept.latent_class == SHARED or intercept.latent_class == h)
        and (slope.predictor == SHARED or slope.predictor == first)
    ):
        return share * cell_of(spec, slope, first).centre
    return 0


cdef double overlap_absorbed(const IndexedTable* table, int slope, int earlier) noexcept nogil:
    cdef const Label* own = table.labels + slope
    cdef const Label* other = table.labels + earlier
    if (
        table.spec.overlaps == NULL or other.term == SHARED or other.block != own.block
        or other.latent_class != own.latent_class or other.predictor != own.predictor
    ):
        return 0
    return table.spec.overlaps[<size_t>own.term * table.spec.n_terms + other.term] * table.spreads[earlier]


cdef inline int add_absorber(IndexedTable* table, int count, int intercept, double centre) noexcept nogil:
    if centre != 0 and table.absorbers != NULL:
        table.absorbers[count] = Absorber(intercept, centre)
    return count + (centre != 0)


cdef int list_absorbers(IndexedTable* table) noexcept nogil:
    cdef const Label* label
    cdef double centre
    cdef int count = 0, slope, intercept, level
    for slope in range(table.n_coefficients):
        label = table.labels + slope
        table.spreads[slope] = cell_of(&table.spec, label, predictors_of(&table.spec, label).first).spread
        level = level_of(table, slope)
        if label.term != SHARED and label.block not in (MAIN, BEHAVIOUR) and level in (0, table.spec.reference_code):
            for intercept in range(slope):
                centre = centre_absorbed(&table.spec, label, table.labels + intercept)
                count = add_absorber(table, count, intercept, centre + overlap_absorbed(table, slope, intercept))
        if level and level == table.spec.reference_code:  # every level's b is its difference from this coefficient
            table.spreads[slope] = -1
            for intercept in range(slope - level + 1, slope - level + 1 + table.spec.n_levels):
                count = add_absorber(table, count, intercept, -(intercept != slope))
        table.first_absorber[slope + 1] = count
    return count


cdef Status lay_out_coefficients(IndexedTable* table) noexcept nogil:
    cdef Arena* arena = &table.arena
    cdef double* nodes = take_doubles(arena, 2 * table.n_nodes)
    cdef double* log_weights = take_doubles(arena, 2 * table.n_nodes + 1)
    cdef int h
    list_coefficients(table)
    if table.n_coefficients > MAX_COEFFICIENTS:
        return TOO_MANY_COEFFICIENTS
    table.labels = <Label*>take(arena, table.n_coefficients, sizeof(Label))
    table.spreads = take_doubles(arena, table.n_coefficients)
    table.first_absorber = take_ints(arena, table.n_coefficients + 1)
    if arena.failed:
        return NO_MEMORY
    list_coefficients(table)
    table.nodes_per_class = gauss_hermite(table.n_nodes, nodes, log_weights) if table.n_nodes else 1
    list_entries(table, nodes)
    if table.n_entries > MAX_ENTRIES:
        return TOO_MANY_ENTRIES
    table.model.n_classes = table.spec.n_classes * table.nodes_per_class
    table.model.nodes = nodes
    table.model.class_offsets = take_doubles(arena, table.model.n_classes)
    table.entries = <TableEntry*>take(arena, table.n_entries, sizeof(TableEntry))
    table.absorbers = <Absorber*>take(arena, list_absorbers(table), sizeof(Absorber))
    if arena.failed:
        return NO_MEMORY
    list_entries(table, nodes)
    list_absorbers(table)
    for h in range(table.model.n_classes):
        table.model.class_offsets[h] = log_weights[h % table.nodes_per_class]
    return OK


cdef void add_to_name(char* name, size_t size, const char* word, int number) noexcept nogil:
    """A number of 0 is left out."""
    cdef size_t used = strlen(name)
    snprintf(name + used, size - used, ".%s%.0d" if used else "%s%.0d", word, number)


cdef void write_name(
    const Label* label, const char* predictor, const char* term, char* name, size_t size
) noexcept nogil:
    """`predictor` and `term` are the caller's names for the label's own. Each is read only if the label has one."""
    cdef const char* words[8]
    words[:] = ["membership", "shift", "main", "", "interaction", "interaction", "behaviour", "sd"]
    name[0] = 0
    if label.latent_class != SHARED:
        add_to_name(name, size, "class", label.latent_class + 1)
    cdef bint names_its_lists = label.block in (INTERACTION, INTERACTION_COVARIATE) and label.predictor != SHARED
    if label.block != COVARIATE and not names_its_lists:
        add_to_name(name, size, words[label.block], 0)
    if label.predictor != SHARED:
        add_to_name(name, size, predictor, 0)
    if label.term != SHARED:
        add_to_name(name, size, term, 0)
