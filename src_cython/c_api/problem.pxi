# An lccr_problem: the caller's structs put into the core's terms, with its own scaled copy of the data.

from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from .constants cimport MAX_LISTS
from .kernel cimport FLOAT64, UINT8, Rows
from .rows cimport OwnedRows, copy_histories, finish_rows, open_rows
from .scaling cimport Grid, choose_scale, size_of_summary, value_at
from .support cimport BAD_TABLE, NO_MEMORY, OK, Arena, Status, copy, describe, release, take, take_doubles
from .table cimport BEHAVIOUR, BY_CLASS, BY_LIST, COMMON_CENTRE, CONSTANT, COVARIATE, FIRST_IS_ZERO, NO_SHIFTS, WEIGHT
from .table cimport Block, Cell, Centring, IndexedTable, Label, ModelSpec, PastColumn, PastSummary, capture_centring
from .table cimport open_table, write_name


cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    #define api_add_owners(count, step) (_InterlockedExchangeAdd(count, step) + (step))
    #else
    #define api_add_owners(count, step) __atomic_add_fetch(count, step, __ATOMIC_ACQ_REL)
    #endif
    """
    long add_owners "api_add_owners"(long* count, long step)

cdef enum:
    TERM_NAME_SIZE = 16

cdef struct Prepared:
    long n_owners  # the caller, and each fit
    bint penalised, settle_nodes
    ModelSpec spec
    int32_t* term_blocks
    Cell* cells
    char* term_names  # [term][TERM_NAME_SIZE]
    Grid* grids  # [term], of those that are covariates: the caller's values, until they are copied
    IndexedTable table
    OwnedRows data
    Arena arena


cdef Cell* add_term(Prepared* problem, Block block, const char* word, int number) noexcept nogil:
    cdef int term = problem.spec.n_terms
    problem.spec.n_terms, problem.term_blocks[term] = term + 1, block
    snprintf(problem.term_names + term * TERM_NAME_SIZE, TERM_NAME_SIZE, "%s%.0d", word, number)
    return problem.cells + <size_t>term * problem.spec.n_lists


cdef bint is_constant(const Grid* grid) noexcept nogil:
    cdef int64_t row
    cdef int j
    for row in range(grid.n_rows):
        for j in range(grid.n_lists):
            if value_at(grid, row, j) != value_at(grid, 0, 0):
                return False
    return True


cdef int add_covariates(
    Prepared* problem, Block block, const char* letter, Grid grid, int count, const char* name, char* message
) noexcept nogil:
    """`grid` is the first of `count` covariates that lie side by side."""
    cdef ModelSpec* spec = &problem.spec
    cdef Centring centring = capture_centring(spec) if block == COVARIATE else COMMON_CENTRE
    cdef double[MAX_LISTS] centres, spreads
    cdef Status status
    cdef Cell* cells
    cdef int k, j, own
    for k in range(count):
        if is_constant(&grid):
            return refuse(capi.LCCR_BAD_DATA, message, "covariate %d of %s is constant", k, name)
        status = choose_scale(&grid, centring, spec.covariates_by & BY_LIST, centres, spreads)
        if status == NO_MEMORY:
            return public_status(status, message)
        if status != OK:
            return refuse(capi.LCCR_BAD_DATA, message, "covariate %d of %s %s", k, name, describe(status))
        problem.grids[spec.n_terms] = grid
        cells = add_term(problem, block, letter, k + 1)
        for j in range(spec.n_lists):
            own = j % grid.n_lists
            cells[j] = Cell(spec.n_columns + own, spec.n_columns + own, 1, 1, centres[own], spreads[own])
        spec.n_columns += grid.n_lists
        grid.data += grid.n_lists * sizeof(double)
    return capi.LCCR_OK


cdef inline Grid first_of(const double* values, int64_t n_rows, int count, int n_lists) noexcept nogil:
    return Grid(<const char*>values, count * n_lists * sizeof(double), sizeof(double), FLOAT64, n_rows, n_lists)


cdef int32_t[4] AFTER_EVER = [0, 1, 1, 1], AFTER_PREVIOUS = [0, 1, 0, 1]
cdef double[2] ZERO_AND_ONE = [0, 1]


cdef void add_behaviour(Prepared* problem, int terms, const capi.lccr_data* data) noexcept nogil:
    cdef ModelSpec* spec = &problem.spec
    cdef int n_lists = spec.n_lists, bit, j
    cdef PastSummary* summaries = <PastSummary*>take(&problem.arena, 3, sizeof(PastSummary))
    cdef PastColumn* past = <PastColumn*>take(&problem.arena, 3 * n_lists, sizeof(PastColumn))
    cdef double* ones = take_doubles(&problem.arena, n_lists)
    cdef Grid histories = Grid(<const char*>data.histories, n_lists, 1, UINT8, data.n_rows, n_lists)
    cdef double[MAX_LISTS] sizes
    cdef const char* words[3]
    cdef Cell* cells
    words[:] = ["ever", "previous", "count"]
    spec.summaries, spec.past = summaries, past
    for bit in range(0 if problem.arena.failed else 3):
        if not terms >> bit & 1:
            continue
        for j in range(n_lists):
            ones[j] = sizes[j] = 1
        if 1 << bit == capi.LCCR_COUNT:
            summaries.weights = summaries.divisors = ones
            size_of_summary(summaries, &histories, True, spec.behaviour_by & BY_LIST, sizes)
        else:
            summaries.n_states, summaries.values = 2, &ZERO_AND_ONE[0]
            summaries.following = &AFTER_PREVIOUS[0] if bit else &AFTER_EVER[0]
        cells = add_term(problem, BEHAVIOUR, words[bit], 0)
        cells[0] = Cell(CONSTANT, CONSTANT, 0, 0, 0, sizes[0])
        for j in range(1, n_lists):
            cells[j] = Cell(spec.n_columns + spec.n_past, CONSTANT, 1 / sizes[j], 0, 0, sizes[j])
            past[spec.n_past], spec.n_past = PastColumn(spec.n_summaries, j, 0, 0), spec.n_past + 1
        summaries, spec.n_summaries = summaries + 1, spec.n_summaries + 1


cdef void add_constraints(Prepared* problem, const capi.lccr_extras* extras) noexcept nogil:
    """A fixed coefficient is one more equation."""
    cdef size_t size = extras.n_coefficients, count = extras.n_constraints, n_fixed = 0, i
    for i in range(0 if extras.fixed == NULL else size):
        n_fixed += not isnan(extras.fixed[i])
    cdef double* weights = take_doubles(&problem.arena, (count + n_fixed) * size)
    cdef double* values = take_doubles(&problem.arena, count + n_fixed)
    if problem.arena.failed:
        return
    if count and size:
        copy(weights, extras.constraints, count * size)
        copy(values, extras.constraint_values, count)
    for i in range(size if n_fixed else 0):
        if not isnan(extras.fixed[i]):
            weights[count * size + i], values[count], count = 1, extras.fixed[i], count + 1
    problem.spec.n_constraints, problem.spec.constraint_width = <int>count, <int>size
    problem.spec.constraints, problem.spec.constraint_values = weights, values


cdef int describe_model(
    Prepared* problem, const capi.lccr_model* model, const capi.lccr_data* data, char* message
) noexcept nogil:
    cdef ModelSpec* spec = &problem.spec
    cdef Arena* arena = &problem.arena
    cdef int n_lists = data.n_lists, n_membership = data.n_membership if model.classes > 1 else 0
    cdef size_t n_terms = n_membership + data.n_covariates + data.n_varying + 3
    cdef int[4] interactions_by = [BY_LIST, BY_CLASS | BY_LIST, 0, BY_CLASS]  # LCCR_EACH_TERM and so on
    cdef uint8_t* interactions = <uint8_t*>take(arena, model.n_interactions, n_lists)
    spec.n_lists, spec.n_classes, spec.n_interactions = n_lists, max(model.classes, 1), <int>model.n_interactions
    spec.main_by_list = model.main != capi.LCCR_MAIN_SAME
    spec.shifts = FIRST_IS_ZERO if model.main == capi.LCCR_MAIN_RASCH else NO_SHIFTS
    spec.covariates_by, spec.behaviour_by = model.covariates_by, model.behaviour_by
    spec.interactions_by, spec.interactions = interactions_by[model.interactions_by], interactions
    spec.term_blocks = problem.term_blocks = <int32_t*>take(arena, n_terms, sizeof(int32_t))
    spec.cells = problem.cells = <Cell*>take(arena, n_terms * n_lists, sizeof(Cell))
    problem.term_names = <char*>take(arena, n_terms, TERM_NAME_SIZE)
    problem.grids = <Grid*>take(arena, n_terms, sizeof(Grid))
    if arena.failed:
        return public_status(NO_MEMORY, message)
    if model.n_interactions:
        memcpy(interactions, model.interactions, model.n_interactions * n_lists)
    cdef Grid membership = first_of(data.membership, data.n_rows, n_membership, 1)
    cdef Grid covariates = first_of(data.covariates, data.n_rows, data.n_covariates, 1)
    cdef Grid varying = first_of(data.varying, data.n_rows, data.n_varying, n_lists)
    cdef int status = (
        add_covariates(problem, WEIGHT, "w", membership, n_membership, "data.membership", message)
        or add_covariates(problem, COVARIATE, "x", covariates, data.n_covariates, "data.covariates", message)
        or add_covariates(problem, COVARIATE, "v", varying, data.n_varying, "data.varying", message)
    )
    if not status:
        add_behaviour(problem, model.behaviour, data)
    return status


cdef void copy_data(Prepared* problem, const capi.lccr_data* data) noexcept nogil:
    cdef OwnedRows* owned = &problem.data
    cdef const Cell* cell
    cdef double* column
    cdef int64_t row
    cdef int term, j
    for term in range(problem.spec.n_terms):
        for j in range(problem.grids[term].n_lists):
            cell = problem.cells + <size_t>term * data.n_lists + j
            column = owned.values + cell.column * owned.rows.pitch
            for row in range(data.n_rows):
                column[row] = (value_at(problem.grids + term, row, j) - cell.centre) / cell.spread
    if data.counts == NULL:
        owned.rows.counts = NULL
    else:
        copy(owned.counts, data.counts, data.n_rows)
    copy_histories(&owned.rows, &problem.table.model, data.n_rows, data.histories, data.n_lists, 1)
    finish_rows(owned, &problem.table, data.n_rows)


cdef int prepare(
    Prepared* problem, const capi.lccr_model* model, const capi.lccr_data* data, const capi.lccr_extras* extras,
    char* message,
) noexcept nogil:
    cdef int refusal = describe_model(problem, model, data, message)
    refusal = refusal or describe_masks(&problem.spec, &problem.arena, data, extras, message)
    if refusal:
        return refusal
    problem.penalised, problem.settle_nodes = extras.penalty, extras.nodes == 0
    problem.spec.random_intercept = extras.random_intercept
    add_constraints(problem, extras)
    cdef Status status = NO_MEMORY if problem.arena.failed else open_table(&problem.table, &problem.spec, extras.nodes)
    cdef int size = problem.table.n_coefficients
    if status in (OK, BAD_TABLE) and (extras.n_constraints or extras.fixed != NULL) and extras.n_coefficients != size:
        return refuse(capi.LCCR_BAD_MODEL, message, "extras.n_coefficients must be the model's %d", size)
    if status == OK:
        status = open_rows(&problem.data, &problem.table, data.n_rows, True)
    if status != OK:
        return public_status(status, message)
    copy_data(problem, data)
    cdef Rows* rows = &problem.data.rows
    mark_histories(rows, data.n_lists, extras)
    return check_counts(rows, data.n_lists, message) or check_operating(&problem.spec, rows, message)


cdef int api_new_extended_problem(
    const capi.lccr_model* given_model, const capi.lccr_data* given_data, const capi.lccr_extras* given_extras,
    capi.lccr_problem** out, char* message,
) noexcept nogil:
    cdef capi.lccr_model model
    cdef capi.lccr_data data
    cdef capi.lccr_extras extras
    if out != NULL:
        out[0] = NULL
    if out == NULL or given_data == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "data and problem must not be NULL")
    cdef int status = (
        read_tagged(&model, sizeof(capi.lccr_model), given_model, "model", message)
        or read_tagged(&data, sizeof(capi.lccr_data), given_data, "data", message)
        or read_tagged(&extras, sizeof(capi.lccr_extras), given_extras, "extras", message)
        or check_data(&data, message) or check_model(&model, data.n_lists, message) or check_extras(&extras, message)
    )
    if status:
        return status
    cdef Prepared* problem = <Prepared*>calloc(1, sizeof(Prepared))
    if problem == NULL:
        return public_status(NO_MEMORY, message)
    problem.n_owners = 1
    status = prepare(problem, &model, &data, &extras, message)
    if status:
        api_free_problem(<capi.lccr_problem*>problem)
    else:
        out[0] = <capi.lccr_problem*>problem
    return status


cdef int api_new_problem(
    const capi.lccr_model* model, const capi.lccr_data* data, capi.lccr_problem** out, char* message
) noexcept nogil:
    return api_new_extended_problem(model, data, NULL, out, message)


cdef void api_free_problem(capi.lccr_problem* handle) noexcept nogil:
    cdef Prepared* problem = <Prepared*>handle
    if problem != NULL and add_owners(&problem.n_owners, -1) == 0:
        release(&problem.data.arena)
        release(&problem.table.arena)
        release(&problem.arena)
        free(problem)


cdef int api_n_coefficients(const capi.lccr_problem* handle) noexcept nogil:
    return 0 if handle == NULL else (<const Prepared*>handle).table.n_coefficients


cdef int api_coefficient_name(const capi.lccr_problem* handle, int number, char* name) noexcept nogil:
    if name == NULL or not 0 <= number < api_n_coefficients(handle):
        return capi.LCCR_BAD_ARGUMENT
    cdef const Prepared* problem = <const Prepared*>handle
    cdef const Label* label = problem.table.labels + number
    cdef int n_lists = problem.spec.n_lists, interaction = label.predictor - n_lists, used = 0, j
    cdef char[capi.LCCR_TEXT_SIZE] lists  # no more than 20 of them
    for j in range(n_lists):
        if j == label.predictor or (interaction >= 0 and problem.spec.interactions[interaction * n_lists + j]):
            used += snprintf(lists + used, capi.LCCR_TEXT_SIZE - used, ":y%d" if used else "y%d", j + 1)
    write_name(label, lists, problem.term_names + max(label.term, 0) * TERM_NAME_SIZE, name, capi.LCCR_TEXT_SIZE)
    return capi.LCCR_OK
