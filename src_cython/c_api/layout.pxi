# The coefficient table of an lccr_model. The coefficients and their order are those of design/layout.py.

cdef enum:
    MOST_TABLE_ENTRIES = 20_000_000

cdef enum Section:
    WEIGHTS, SHIFTS, MAINS, SLOPES, INTERACTIONS, BEHAVIOURS, N_SECTIONS

cdef struct Span:
    # A section's coefficients run by class, then by predictor, then by term.
    int first, width  # width: those of one class
    int first_class  # -1 if the classes share them, and 1 if they are contrasts with class 0
    int first_predictor, end_predictor
    bint by_predictor
    int n_terms

cdef struct Place:
    int section, latent_class, predictor, term  # class and predictor are -1 where the coefficient is shared

cdef struct Layout:
    capi.lccr_model model
    int n_lists, n_membership, n_covariates, n_varying, size
    int behaviours[3]  # each term's bit number in `model.behaviour`
    Span spans[<int>N_SECTIONS]
    Place* places  # [coefficient]
    double* centres  # [covariate]: membership, covariates, varying, and then the behavioural terms
    double* spreads


cdef void add_span(
    Layout* layout, Section section, int first_class, bint by_predictor, int first, int end, int n_terms
) noexcept nogil:
    cdef int classes = layout.model.classes
    cdef int width = n_terms * (end - first if by_predictor else 1)
    if first_class == 0 and classes == 1:
        first_class = -1
    layout.spans[<int>section] = Span(layout.size, width, first_class, first, end, by_predictor, n_terms)
    layout.size += width * (1 if first_class < 0 else classes - first_class)


cdef inline int class_if(bint separate) noexcept nogil:
    return 0 if separate else -1


cdef void plan_layout(Layout* layout, const capi.lccr_model* model, const capi.lccr_data* data) noexcept nogil:
    cdef int n_lists = data.n_lists, n_behaviours = 0, bit, by
    cdef bint rasch = model.main == capi.LCCR_MAIN_RASCH
    layout.model, layout.n_lists = model[0], n_lists
    layout.model.classes = max(model.classes, 1)
    layout.n_membership = data.n_membership if model.classes > 1 else 0
    layout.n_covariates, layout.n_varying = data.n_covariates, data.n_varying
    for bit in range(3):
        if model.behaviour >> bit & 1:
            layout.behaviours[n_behaviours] = bit
            n_behaviours += 1
    add_span(layout, WEIGHTS, 1, False, -1, 0, 1 + layout.n_membership)
    add_span(layout, SHIFTS, 1, False, 0, n_lists, rasch)
    add_span(layout, MAINS, class_if(not rasch), model.main != capi.LCCR_MAIN_SAME, 0, n_lists, 1)
    by = model.covariates_by
    add_span(
        layout, SLOPES, class_if(by & capi.LCCR_BY_CLASS), by & capi.LCCR_BY_LIST, 0, n_lists,
        data.n_covariates + data.n_varying,
    )
    by = model.interactions_by
    add_span(
        layout, INTERACTIONS, class_if(by == capi.LCCR_EACH_CLASS or by == capi.LCCR_EACH_CLASS_AND_TERM),
        by == capi.LCCR_EACH_TERM or by == capi.LCCR_EACH_CLASS_AND_TERM, n_lists,
        n_lists + <int>model.n_interactions, model.n_interactions > 0,
    )
    by = model.behaviour_by
    add_span(layout, BEHAVIOURS, class_if(by & capi.LCCR_BY_CLASS), by & capi.LCCR_BY_LIST, 1, n_lists, n_behaviours)


cdef inline int number_in(const Span* span, int latent_class, int predictor, int term) noexcept nogil:
    """The coefficient of a term that acts on this class and predictor."""
    return (
        span.first + (latent_class - span.first_class) * span.width * (span.first_class >= 0)
        + (predictor - span.first_predictor) * span.n_terms * (span.by_predictor != 0) + term
    )


cdef double count_entries(const Layout* layout) noexcept nogil:
    cdef const Span* span
    cdef double total = 0
    cdef int section
    for section in range(<int>N_SECTIONS):
        span = layout.spans + section
        total += (
            <double>(layout.model.classes - max(span.first_class, 0))
            * (span.end_predictor - span.first_predictor) * span.n_terms
        )
    return total


cdef int covariate_of(const Layout* layout, int section, int term) noexcept nogil:
    """Its place among the layout's centres and spreads, or -1 for an intercept."""
    if section == WEIGHTS:
        return term - 1
    if section == SLOPES:
        return layout.n_membership + term
    if section == BEHAVIOURS:
        return layout.n_membership + layout.n_covariates + layout.n_varying + term
    return -1


cdef inline int column_of(const Layout* layout, int covariate, int list) noexcept nogil:
    """A covariate that differs by list has a column for each, and so has a behavioural term."""
    cdef int n_single = layout.n_membership + layout.n_covariates
    return covariate if covariate < n_single else n_single + (covariate - n_single) * layout.n_lists + list


cdef void fill_entries(Layout* layout, TableEntry* entry, Role* roles) noexcept nogil:
    cdef const Span* span
    cdef int section, h, predictor, term, number, covariate, column, kind
    cdef Place* place
    for section in range(<int>N_SECTIONS):
        span = layout.spans + section
        for h in range(max(span.first_class, 0), layout.model.classes):
            for predictor in range(span.first_predictor, span.end_predictor):
                for term in range(span.n_terms):
                    number, covariate = number_in(span, h, predictor, term), covariate_of(layout, section, term)
                    column = column_of(layout, covariate, predictor)
                    entry[0] = TableEntry(h, predictor, number, column, column, 1, 1)
                    if section == BEHAVIOURS:
                        entry[0] = TableEntry(h, predictor, number, column, -1, 1 / layout.spreads[covariate], 0)
                    entry += 1
                    place = layout.places + number
                    place[0] = Place(
                        section, h if span.first_class >= 0 else -1, predictor if span.by_predictor else -1, term
                    )
                    kind = LEVEL if section == MAINS else SHIFT if section == SHIFTS else OTHER
                    roles[number] = Role(
                        WEIGHT if section == WEIGHTS and term == 0 else kind, place.latent_class,
                        -1 if section == INTERACTIONS else place.predictor,
                    )


cdef int32_t[4] AFTER_EVER = [0, 1, 1, 1], AFTER_PREVIOUS = [0, 1, 0, 1]
cdef double[2] ZERO_AND_ONE = [0, 1]


cdef void fill_behaviour(const Layout* layout, Table* table, Arena* arena) noexcept nogil:
    cdef int n_terms = layout.spans[<int>BEHAVIOURS].n_terms, n_lists = layout.n_lists, term, j
    cdef Summary* summaries = <Summary*>take(arena, n_terms, sizeof(Summary))
    cdef PastColumn* past = <PastColumn*>take(arena, n_terms * n_lists, sizeof(PastColumn))
    cdef double* ones = take_doubles(arena, n_lists)
    table.summaries, table.n_summaries, table.past, table.n_past = summaries, n_terms, past, n_terms * n_lists
    for term in range(0 if arena.failed else n_terms):
        if 1 << layout.behaviours[term] == capi.LCCR_COUNT:
            summaries[term].weights = summaries[term].divisors = ones
        else:
            summaries[term].n_states, summaries[term].values = 2, &ZERO_AND_ONE[0]
            summaries[term].following = &AFTER_PREVIOUS[0] if layout.behaviours[term] else &AFTER_EVER[0]
        for j in range(n_lists):
            past[term * n_lists + j], ones[j] = PastColumn(term, j, 0, 0), 1


cdef void fill_table(Layout* layout, Table* table, Arena* arena) noexcept nogil:
    """The layout needs its spreads first. Afterwards it points at its own copy of the interactions."""
    memset(table, 0, sizeof(Table))
    table.n_lists, table.n_classes = layout.n_lists, layout.model.classes
    table.n_columns = layout.n_membership + layout.n_covariates + layout.n_varying * layout.n_lists
    table.n_coefficients = table.n_free = layout.size
    table.n_entries, table.n_interactions = <int>count_entries(layout), <int>layout.model.n_interactions
    cdef TableEntry* entries = <TableEntry*>take(arena, table.n_entries, sizeof(TableEntry))
    cdef Role* roles = <Role*>take(arena, layout.size, sizeof(Role))
    cdef uint8_t* interactions = <uint8_t*>take(arena, table.n_interactions, table.n_lists)
    layout.places = <Place*>take(arena, layout.size, sizeof(Place))
    fill_behaviour(layout, table, arena)
    if arena.failed:
        return
    if table.n_interactions:
        memcpy(interactions, layout.model.interactions, table.n_interactions * table.n_lists)
    fill_entries(layout, entries, roles)
    table.entries, table.roles = entries, roles
    table.interactions = layout.model.interactions = interactions


cdef void add_to_name(char* name, const char* separator, const char* word, int number) noexcept nogil:
    """A number of 0 is left out."""
    cdef size_t used = strlen(name)
    if not used:
        separator = ""
    snprintf(name + used, capi.LCCR_TEXT_SIZE - used, "%s%s%.0d", separator, word, number)


cdef void write_name(const Layout* layout, const Place* place, char* name) noexcept nogil:
    cdef const char* heads[6]
    cdef const char* behaviours[3]
    cdef const char* separator = "."
    cdef int n_lists = layout.n_lists, j
    heads[:] = ["membership", "shift", "main", "", "interaction", "behaviour"]
    behaviours[:] = ["ever", "previous", "count"]
    name[0] = 0
    if place.latent_class >= 0:
        add_to_name(name, ".", "class", place.latent_class + 1)
    if place.predictor >= n_lists:
        for j in range(n_lists):
            if layout.model.interactions[(place.predictor - n_lists) * n_lists + j]:
                add_to_name(name, separator, "y", j + 1)
                separator = ":"
        return
    if place.section != SLOPES:
        add_to_name(name, ".", heads[place.section], 0)
    if place.predictor >= 0:
        add_to_name(name, ".", "y", place.predictor + 1)
    if place.section == WEIGHTS and place.term:
        add_to_name(name, ".", "w", place.term)
    elif place.section == SLOPES and place.term < layout.n_covariates:
        add_to_name(name, ".", "x", place.term + 1)
    elif place.section == SLOPES:
        add_to_name(name, ".", "v", place.term + 1 - layout.n_covariates)
    elif place.section == BEHAVIOURS:
        add_to_name(name, ".", behaviours[layout.behaviours[place.term]], 0)
