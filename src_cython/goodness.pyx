"""The deviance, and expected numbers of captures and overlaps of lists. Neither visits every history."""

from libc.math cimport INFINITY, expm1, log
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from .conditionals cimport Conditionals, capture_chance, enter_stratum, open_conditionals, recall_past
from .constants cimport MAX_PASTS, MAX_PAST_WORK
from .kernel cimport Model, Pass
from .likelihood cimport CLASS_CONDITIONAL
from .linalg cimport add_scaled
from .rows cimport count_of, count_strata, end_of_stratum
from .solver cimport Solver, given_up, move_to, status_of
from .support cimport NO_MEMORY, TOO_MANY_PASTS, Arena, Status, clear, copy, take, take_doubles, take_ints
from .table cimport IndexedTable, ModelSpec, expand_theta, next_state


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
    double* by_captures  # one class's results
    double* by_pair


cdef Misfit find_misfit(Solver* solver, const double* theta, const double* stratum_sizes) noexcept nogil:
    """Each row must be a different cell. `stratum_sizes` has, for each row, the units seen in its stratum."""
    cdef Pass* job = &solver.evaluator.job
    cdef double* log_p = take_doubles(&solver.arena, solver.rows.pitch)
    cdef Misfit misfit = Misfit(0, 0)
    cdef double count, log_ratio
    cdef int64_t row
    if log_p == NULL:
        return misfit
    job.exports.log_p = log_p
    move_to(solver, theta)
    job.exports.log_p = NULL
    for row in range(solver.rows.n_rows):
        count = count_of(solver.rows, row)
        if count > 0:
            log_ratio = log(count / stratum_sizes[row] * (1 if job.by_class else job.seen[row])) - log_p[row]
            misfit.deviance += 2 * count * log_ratio
            misfit.pearson += count * expm1(log_ratio)
    return Misfit(max(misfit.deviance, 0), max(misfit.pearson, 0))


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


cdef double chance_at(Conditionals* walk, const Stage* stage, int state, int h) noexcept nogil:
    cdef int n_summaries = walk.table.spec.n_summaries, group = walk.table.model.group_of[stage.list]
    if group >= 0:
        walk.group_bits[group] = state
    elif n_summaries:
        copy(walk.states + stage.list * n_summaries, stage.summaries + state * n_summaries, n_summaries)
        recall_past(walk, stage.list)
    return capture_chance(walk, h, stage.list)


cdef void run_recursion(Recursion* recursion, Conditionals* walk, int h) noexcept nogil:
    """One class's chance of each number of captures, and of a capture at each pair of stages."""
    cdef int n_lists = walk.table.spec.n_lists, s, state, k
    cdef const Stage* stage
    cdef const double* before
    cdef double* missed
    cdef double* caught
    cdef double* pairs
    cdef double chance, reached
    recursion.now[0] = 1
    for s in range(n_lists):
        stage, pairs = recursion.stages + s, recursion.by_pair + s * (s + 1) // 2
        clear(recursion.next, <size_t>stage[1].n_states * (2 * s + 3))
        clear(pairs, s + 1)
        for state in range(stage.n_states):
            chance, before, reached = chance_at(walk, stage, state, h), recursion.now + state * (2 * s + 1), 0
            missed = recursion.next + stage.following[2 * state] * (2 * s + 3)
            caught = recursion.next + stage.following[2 * state + 1] * (2 * s + 3)
            for k in range(s + 1):
                missed[k] += (1 - chance) * before[k]
                caught[k + 1] += chance * before[k]
                reached += before[k]
            for k in range(s):
                missed[s + 2 + k] += (1 - chance) * before[s + 1 + k]
                caught[s + 2 + k] += chance * before[s + 1 + k]
                pairs[k] += chance * before[s + 1 + k]
            caught[2 * s + 2] += chance * reached
            pairs[s] += chance * reached
        recursion.now, recursion.next = recursion.next, recursion.now
    copy(recursion.by_captures, recursion.now, n_lists + 1)


cdef void add_stratum(
    Recursion* recursion, Conditionals* walk, bint by_class, double count, double* stratum, double* total
) noexcept nogil:
    """Add the margins of `count` units seen. Each array has the captures, and then the pairs."""
    cdef int n_lists = walk.table.spec.n_lists, size = n_lists + 1 + n_lists * (n_lists + 1) // 2, h, k
    cdef double all_seen = 0, seen, weight
    clear(stratum, size)
    for h in range(walk.table.model.n_classes):
        run_recursion(recursion, walk, h)
        seen = 0
        for k in range(1, n_lists + 1):
            seen += recursion.by_captures[k]
        weight = walk.class_weights[h] / (max(seen, 1e-300) if by_class else 1)
        add_scaled(stratum, weight, recursion.by_captures, size)
        all_seen += weight * seen
    add_scaled(total, count / max(all_seen, 1e-300), stratum, size)


cdef Status expected_margins(Solver* solver, const double* theta, double* by_captures, double* by_pair) noexcept nogil:
    """The units expected on exactly 1, ..., J lists, and on both of each two lists, as [list][list]."""
    cdef const IndexedTable* table = solver.table
    cdef Arena* arena = &solver.arena
    cdef int n_lists = table.spec.n_lists, size = n_lists + 1 + n_lists * (n_lists + 1) // 2, s, k
    cdef int64_t row = 0, end, widest = 0
    cdef Conditionals walk
    cdef Recursion recursion
    cdef double count
    recursion.stages = <Stage*>take(arena, n_lists + 1, sizeof(Stage))
    cdef double n_pasts = 0 if arena.failed else plan_stages(recursion.stages, table, arena)
    cdef double work = n_pasts * n_lists * table.model.n_classes * count_strata(table, solver.rows)
    if n_pasts > MAX_PASTS or work > MAX_PAST_WORK:
        return TOO_MANY_PASTS
    for s in range(0 if arena.failed else n_lists + 1):
        widest = max(widest, <int64_t>recursion.stages[s].n_states * (2 * s + 1))
    recursion.now, recursion.next = take_doubles(arena, widest), take_doubles(arena, widest)
    recursion.by_captures = take_doubles(arena, size)
    cdef double* stratum = take_doubles(arena, size)
    cdef double* total = take_doubles(arena, size)
    cdef double* b = take_doubles(arena, table.n_coefficients)
    open_conditionals(&walk, arena, table, b, solver.interruption)
    if arena.failed:
        return NO_MEMORY
    recursion.by_pair = recursion.by_captures + n_lists + 1
    expand_theta(table, theta, b)
    while row < solver.rows.n_rows and not given_up(solver):
        end = end_of_stratum(table, solver.rows, row, &count)
        if count > 0:
            enter_stratum(&walk, solver.rows, row)
            add_stratum(&recursion, &walk, solver.objective.likelihood == CLASS_CONDITIONAL, count, stratum, total)
        row = end
    copy(by_captures, total + 1, n_lists)
    total += n_lists + 1
    for s in range(n_lists):
        for k in range(s + 1):
            by_pair[recursion.stages[s].list * n_lists + recursion.stages[k].list] = total[0]
            by_pair[recursion.stages[k].list * n_lists + recursion.stages[s].list] = total[0]
            total += 1
    return status_of(solver)
