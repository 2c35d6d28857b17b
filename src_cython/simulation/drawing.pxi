# Draws a population from a coefficient table. The units of a source go down the tree of histories together,
# as a count for each class, so the cost follows the histories that occur and not the number of units.
# Checkpoints rely on a seed giving the same data in every release: keep the order of the random draws.

from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from .conditionals cimport Conditionals, capture_chance, enter_stratum, extend_history, open_conditionals, recall_past
from .constants cimport MAX_DRAWN_BYTES
from .kernel cimport ABSENT, CAUGHT, LOST, MIN_SEEN, Interruption
from .rows cimport same_stratum
from .support cimport INTERRUPTED, NO_MEMORY, OK, Arena, Random, Status, is_interrupted, random_stream, release, take
from .support cimport take_doubles
from .table cimport loss_rate


cdef uint64_t DRAWING_KEY = 0xD1B54A32D192ED03ULL  # keeps these streams apart from those of the starts

cdef struct ClassCount:
    int latent_class
    double count

cdef struct Drawing:
    const UnitSources* sources
    int n_lists, n_classes
    Conditionals walk
    Drawn* drawn
    Random random
    bint keep_classes
    int64_t source, row
    double* first_chances  # [class][list]: of a first capture here, given one here or later
    ClassCount* counts  # [list][class]: the units that share the history so far
    uint8_t* history
    Arena arena


cdef double seeded_binomial(double trials, double chance, uint64_t seed, uint64_t index) noexcept nogil:
    cdef Random random = random_stream(~(seed ^ DRAWING_KEY), index)
    return binomial_draw(&random, trials, chance, 0)


cdef void close_drawn(Drawn* drawn) noexcept nogil:
    free(drawn.rows)
    free(drawn.histories)
    memset(drawn, 0, sizeof(Drawn))


cdef bint grow_drawn(Drawn* drawn, int n_lists) noexcept nogil:
    cdef int64_t limit = <int64_t>(MAX_DRAWN_BYTES / (n_lists + sizeof(DrawnRow)))
    cdef int64_t capacity = min(2 * drawn.capacity + 64, limit)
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


cdef void emit_row(Drawing* drawing, double count, int latent_class) noexcept nogil:
    cdef Drawn* drawn = drawing.drawn
    if drawn.n_rows == drawn.capacity and not grow_drawn(drawn, drawing.n_lists):
        drawing.arena.failed = True
        return
    drawn.rows[drawn.n_rows] = DrawnRow(drawing.source, count, latent_class)
    memcpy(drawn.histories + drawn.n_rows * drawing.n_lists, drawing.history, drawing.n_lists)
    drawn.n_rows += 1
    if drawn.n_rows % 256 == 0:
        is_interrupted(drawing.walk.interruption)


cdef void emit_classes(Drawing* drawing, const ClassCount* present, int n_present) noexcept nogil:
    cdef double count = 0
    cdef int i
    for i in range(n_present):
        count += present[i].count
        if drawing.keep_classes:
            emit_row(drawing, present[i].count, present[i].latent_class)
    if count > 0 and not drawing.keep_classes:
        emit_row(drawing, count, -1)


cdef void lose_some(Drawing* drawing, int j, ClassCount* caught, int n_present) noexcept nogil:
    """Of the units just caught by list j, those lost end their history here."""
    cdef ClassCount* lost = caught + drawing.n_classes
    cdef double rate = loss_rate(drawing.sources.table, j), count
    cdef int n_lost = 0, i
    for i in range(n_present):
        count = binomial_draw(&drawing.random, caught[i].count, rate, 0)
        if count > 0:
            lost[n_lost], n_lost = ClassCount(caught[i].latent_class, count), n_lost + 1
        caught[i].count -= count
    for i in range(j, drawing.n_lists):
        drawing.history[i] = CAUGHT | LOST if i == j else ABSENT * drawing.walk.absent[i]
    emit_classes(drawing, lost, n_lost)


cdef void go_on(Drawing* drawing, int j, int caught, int n_present, bint owed_capture) noexcept nogil:
    if n_present:
        drawing.history[j] = ABSENT if drawing.walk.absent[j] else caught
        extend_history(&drawing.walk, j, caught)
        split_at_list(drawing, j + 1, n_present, owed_capture)


cdef void split_at_list(Drawing* drawing, int j, int n_present, bint owed_capture) noexcept nogil:
    """Send the units that share their first j outcomes through list j: the missed, then the caught."""
    cdef int n_next = 0, i, h
    cdef ClassCount* present = drawing.counts + <size_t>j * drawing.n_classes
    cdef ClassCount* following = present + drawing.n_classes
    cdef double count, chance
    if drawing.arena.failed or drawing.walk.interruption.stopped:
        return
    if j == drawing.n_lists:
        emit_classes(drawing, present, n_present)
        return
    recall_past(&drawing.walk, j)
    for i in range(n_present):
        h = present[i].latent_class
        if owed_capture:
            chance = drawing.first_chances[<size_t>h * drawing.n_lists + j]
        else:
            chance = capture_chance(&drawing.walk, h, j)
        count = binomial_draw(&drawing.random, present[i].count, chance, drawing.sources.tie)
        if count < present[i].count:
            following[n_next] = ClassCount(h, present[i].count - count)
            n_next += 1
        present[i].count = count
    go_on(drawing, j, 0, n_next, owed_capture)
    if drawing.sources.table.model.has_losses:
        lose_some(drawing, j, present, n_present)
    n_next = 0
    for i in range(n_present):
        if present[i].count > 0:
            following[n_next] = present[i]
            n_next += 1
    go_on(drawing, j, 1, n_next, False)


cdef void weigh_by_sighting(Drawing* drawing) noexcept nogil:
    """Move the class weights between the population and the units seen, by a walk along the zero history."""
    cdef Conditionals* walk = &drawing.walk
    cdef int n_lists = drawing.n_lists, h, j
    cdef double* chances
    cdef double seen
    for j in range(n_lists):
        recall_past(walk, j)
        for h in range(drawing.n_classes):
            drawing.first_chances[<size_t>h * n_lists + j] = capture_chance(walk, h, j)
        extend_history(walk, j, 0)
    for h in range(drawing.n_classes):
        chances, seen = drawing.first_chances + <size_t>h * n_lists, 0
        for j in range(n_lists - 1, -1, -1):
            seen = chances[j] + (1 - chances[j]) * seen
            chances[j] = chances[j] / seen if seen > 0 else not walk.absent[j]
        seen = max(seen, MIN_SEEN)
        walk.class_weights[h] *= (seen if drawing.sources.given_seen else 1) / (
            seen if drawing.sources.weights_among_seen else 1
        )


cdef void draw_source(Drawing* drawing, double size) noexcept nogil:
    cdef const UnitSources* sources = drawing.sources
    cdef int64_t before = drawing.row
    cdef int n_present = 0, h, j
    cdef double count
    drawing.row = sources.row_of[drawing.source]
    if sources.coefficients == NULL:
        for j in range(drawing.n_lists):
            drawing.history[j] = sources.rows.histories[j * sources.rows.pitch + drawing.row]
        emit_row(drawing, size, -1)
        return
    if drawing.walk.stratum == 0 or not same_stratum(sources.table, sources.rows, before, drawing.row):
        enter_stratum(&drawing.walk, sources.rows, drawing.row)
        if sources.given_seen or sources.weights_among_seen:
            weigh_by_sighting(drawing)
        share_of_rest(drawing.walk.class_weights, drawing.n_classes)
    for h in range(drawing.n_classes):
        count = binomial_draw(&drawing.random, size, drawing.walk.class_weights[h], sources.tie)
        if count > 0:
            drawing.counts[n_present] = ClassCount(h, count)
            n_present, size = n_present + 1, size - count
    split_at_list(drawing, 0, n_present, sources.given_seen)


cdef Status draw_units(
    const UnitSources* sources, uint64_t seed, uint64_t index, bint keep_classes, Interruption* interruption,
    Drawn* drawn,
) noexcept nogil:
    """Add rows to `drawn` in order of source, the all-zero history included. Without losses, histories are sorted."""
    cdef Drawing drawing
    cdef size_t depth = sources.table.spec.n_lists + 1
    cdef double left = sources.total, size
    cdef int64_t source
    memset(&drawing, 0, sizeof(Drawing))
    drawing.sources, drawing.drawn, drawing.keep_classes = sources, drawn, keep_classes
    drawing.n_lists, drawing.n_classes = sources.table.spec.n_lists, sources.table.model.n_classes
    drawing.random = random_stream(seed ^ DRAWING_KEY, index)
    drawing.first_chances = take_doubles(&drawing.arena, depth * drawing.n_classes)
    drawing.counts = <ClassCount*>take(&drawing.arena, depth * drawing.n_classes, sizeof(ClassCount))
    drawing.history = <uint8_t*>take(&drawing.arena, depth, 1)
    open_conditionals(&drawing.walk, &drawing.arena, sources.table, sources.coefficients, interruption)
    for source in range(sources.n_sources):
        if drawing.arena.failed or interruption.stopped:
            break
        size = sources.sizes[source]
        if sources.total >= 0:
            size = binomial_draw(&drawing.random, left, size, sources.tie)
            left -= size
        if size > 0:
            drawing.source = source
            draw_source(&drawing, size)
    cdef Status status = NO_MEMORY if drawing.arena.failed else INTERRUPTED if interruption.stopped else OK
    release(&drawing.arena)
    return status
