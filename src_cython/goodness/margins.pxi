# One class's chance of each number of captures, and of a capture on each pair of lists, without visiting every history.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from .conditionals cimport Conditionals
from .constants cimport MAX_PASTS
from .kernel cimport Model
from .linalg cimport add_scaled
from .support cimport Arena, clear, copy, take, take_doubles, take_ints
from .table cimport IndexedTable, ModelSpec, loss_rate, next_state


cdef struct Stage:
    # One list of a recursion over the states that the earlier lists can leave: all that later chances depend on.
    int list, n_states
    double* summaries  # [state][summary of the past]; among interacting lists the state is the group's bits
    int* following  # [state][caught]: the state of the next stage

cdef struct Successor:
    const double* summaries
    int n_summaries, origin  # origin: its place in the stage's `following`

cdef struct Recursion:
    # For each state: its chance by number of captures so far, then its chance with a capture at each earlier stage.
    Stage* stages
    double* now
    double* next
    double* results  # by number of captures, and then by pair of stages
    double* fates  # two arrays: the chances of being caught and released, and of being caught and lost


cdef int compare_successors(const void* first, const void* second) noexcept nogil:
    cdef const Successor* a = <const Successor*>first
    return memcmp(a.summaries, (<const Successor*>second).summaries, a.n_summaries * sizeof(double))


cdef void follow_pasts(Stage* stage, const ModelSpec* spec, Arena* arena) noexcept nogil:
    """Number the distinct states that this stage leads to, for the next."""
    cdef Stage* after = stage + 1
    cdef size_t width = spec.n_summaries, size = 2 * stage.n_states, i, k
    cdef double* reached = take_doubles(arena, size * width)
    cdef Successor* successors = <Successor*>take(arena, size, sizeof(Successor))
    after.n_states, after.summaries = 0, take_doubles(arena, size * width)
    if arena.failed:
        return
    for i in range(size):
        for k in range(width):
            reached[i * width + k] = next_state(
                spec.summaries + k, stage.summaries[i // 2 * width + k], stage.list, i % 2
            )
        successors[i] = Successor(reached + i * width, <int>width, <int>i)
    qsort(successors, size, sizeof(Successor), compare_successors)
    for i in range(size):
        if i == 0 or compare_successors(successors + i - 1, successors + i):
            copy(after.summaries + after.n_states * width, successors[i].summaries, width)
            after.n_states += 1
        stage.following[successors[i].origin] = after.n_states - 1


cdef double plan_stages(Stage* stages, const IndexedTable* table, Arena* arena) noexcept nogil:
    """Returns the number of pasts. Interacting lists come in a row, so that a group's bits are soon forgotten."""
    cdef const Model* model = &table.model
    cdef int n_stages = 0, bit, i, j, g
    cdef double n_pasts = 0
    for g in range(-1, model.n_groups):
        for j in range(model.n_lists):
            if model.group_of[j] == g:
                stages[n_stages].list, n_stages = j, n_stages + 1
    stages[0].n_states, stages[0].summaries = 1, take_doubles(arena, table.spec.n_summaries)
    for j in range(model.n_lists):
        g, bit = model.group_of[stages[j].list], model.term_mask[stages[j].list]
        stages[j].following, stages[j + 1].n_states = take_ints(arena, 2 * stages[j].n_states), 1
        n_pasts += stages[j].n_states if table.spec.n_summaries else 0
        if arena.failed or n_pasts > MAX_PASTS:
            break
        if g >= 0 and 2 * bit < 1 << model.groups[g].n_lists:
            stages[j + 1].n_states = 2 * bit
            for i in range(2 * bit):
                stages[j].following[i] = i // 2 + i % 2 * bit
        elif table.spec.n_summaries and j + 1 < model.n_lists:
            follow_pasts(stages + j, &table.spec, arena)
    return n_pasts


cdef double work_of_margins(const IndexedTable* table, Arena* arena) noexcept nogil:
    """Roughly the multiplications that `expected_margins` takes for each stratum; infinite if it would refuse."""
    cdef Stage* stages = <Stage*>take(arena, table.spec.n_lists + 1, sizeof(Stage))
    cdef double work = 0
    cdef int s
    if arena.failed or plan_stages(stages, table, arena) > MAX_PASTS:
        return INFINITY
    for s in range(table.spec.n_lists):
        work += stages[s].n_states * (2.0 * s + 20)  # a chance of capture costs about 20
    return work * table.model.n_classes


cdef inline int64_t count_margins(int n_lists) noexcept nogil:
    return n_lists + 1 + n_lists * (n_lists + 1) // 2


cdef const double* chances_at(Abreast* strata, const Stage* stage, int state, int h) noexcept nogil:
    cdef Conditionals* walk = &strata.walk
    cdef int n_summaries = walk.table.spec.n_summaries, group = walk.table.model.group_of[stage.list]
    if group >= 0:
        walk.group_bits[group] = state
    elif n_summaries:
        copy(walk.states + stage.list * n_summaries, stage.summaries + state * n_summaries, n_summaries)
    return chances_of(strata, h, stage.list)


cdef const double* split_by_fate(Recursion* recursion, Abreast* strata, int j, const double* caught) noexcept nogil:
    """Returns the chance of being caught and released. With losses, the chance of being lost is in the next array."""
    cdef double rate = loss_rate(strata.walk.table, j)
    cdef int i
    if not strata.walk.table.model.has_losses:
        return caught
    for i in range(strata.n):
        recursion.fates[i], recursion.fates[strata.n + i] = (1 - rate) * caught[i], rate * caught[i]
    return recursion.fates


cdef void run_recursion(Recursion* recursion, Abreast* strata, int h, double* seen) noexcept nogil:
    """Also finds the class's chance of being seen."""
    cdef int n_lists = strata.walk.table.spec.n_lists, n = strata.n, s, state
    cdef size_t width
    cdef const Stage* stage
    cdef const double* before
    cdef const double* chances
    cdef const double* released
    cdef double* missed
    cdef double* caught
    cdef double* pairs
    cdef double* reached = strata.work
    fill(recursion.now, 1, n)
    clear(recursion.results, (n_lists + 1) * n)
    for s in range(n_lists):
        stage, pairs = recursion.stages + s, recursion.results + (n_lists + 1 + s * (s + 1) // 2) * n
        width = (2 * s + 3) * n
        clear(recursion.next, stage[1].n_states * width)
        clear(pairs, (s + 1) * n)
        for state in range(stage.n_states):
            chances, before = chances_at(strata, stage, state, h), recursion.now + state * (width - 2 * n)
            missed = recursion.next + stage.following[2 * state] * width
            caught = recursion.next + stage.following[2 * state + 1] * width
            released = split_by_fate(recursion, strata, stage.list, chances + n)
            if released == recursion.fates:  # those lost have had all their captures
                add_products(recursion.results + n, released + n, before, s + 1, n)
            add_products(missed, chances, before, s + 1, n)
            add_products(caught + n, released, before, s + 1, n)
            add_products(missed + (s + 2) * n, chances, before + (s + 1) * n, s, n)
            add_products(caught + (s + 2) * n, released, before + (s + 1) * n, s, n)
            add_products(pairs, chances + n, before + (s + 1) * n, s, n)
            sum_arrays(reached, before, s + 1, n)
            add_products(caught + (2 * s + 2) * n, released, reached, 1, n)
            add_products(pairs + s * n, chances + n, reached, 1, n)
        recursion.now, recursion.next = recursion.next, recursion.now
    add_scaled(recursion.results, 1, recursion.now, (n_lists + 1) * n)
    sum_arrays(seen, recursion.results + n, n_lists, n)
