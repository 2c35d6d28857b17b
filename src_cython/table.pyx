"""Turns a model into its coefficient table, for Python and for the C API alike."""

from libc.math cimport isfinite
from libc.string cimport memset

from .constants cimport FIRST_NODES, MAX_CLASSES, MAX_LISTS, MAX_NODES
from .support cimport BAD_TABLE, OK, Status

include "table/quadrature.pxi"
include "table/levels.pxi"
include "table/layout.pxi"
include "table/coordinates.pxi"
include "table/constraints.pxi"
include "table/symmetries.pxi"
include "table/masks.pxi"
include "table/indexing.pxi"
include "table/classes.pxi"
include "table/folding.pxi"


cdef inline bint within(int value, int lowest, int end) noexcept nogil:
    return lowest <= value < end


cdef bint has_sound_terms(const ModelSpec* spec) noexcept nogil:
    cdef const Cell* cell = spec.cells
    cdef int term, _
    for term in range(spec.n_terms):
        if not within(spec.term_blocks[term], WEIGHT, SPREAD):
            return False
        for _ in range(spec.n_lists):
            if not (
                within(cell.column, CONSTANT, spec.n_columns + spec.n_past)
                and within(cell.zero_column, CONSTANT, spec.n_columns)
                and isfinite(cell.scale + cell.zero_scale + cell.centre) and cell.spread > 0
            ):
                return False
            # Neither a class weight nor a log-linear normaliser can depend on the history.
            if cell.column != cell.zero_column or cell.scale != cell.zero_scale:
                if spec.term_blocks[term] == WEIGHT or spec.n_interactions:
                    return False
            cell += 1
    return True


cdef bint is_sound(const ModelSpec* spec, int n_nodes) noexcept nogil:
    """Whether every number points inside its array. Callers give the clearer errors."""
    cdef int i, j, n_members
    if not (
        within(spec.n_lists, 1, MAX_LISTS + 1) and within(spec.n_classes, 1 + spec.zero_class, MAX_CLASSES + 1)
        and (not spec.random_intercept or within(n_nodes, 2, MAX_NODES + 1))
        and min(spec.n_columns, spec.n_terms, spec.n_interactions, spec.n_summaries, spec.n_past) >= 0
        and (spec.n_lists + 1.0 + spec.n_interactions) * spec.n_classes * max(n_nodes, 1) < 1e9
        and <double>spec.n_lists * spec.n_summaries + spec.n_columns + spec.n_past < 1e9
    ):
        return False
    for i in range(spec.n_interactions):
        n_members = 0
        for j in range(spec.n_lists):
            n_members += spec.interactions[<size_t>i * spec.n_lists + j] != 0
        if n_members < 2:
            return False
    for i in range(spec.n_past):
        if not (within(spec.past[i].summary, 0, spec.n_summaries) and within(spec.past[i].occasion, 0, spec.n_lists)):
            return False
    for i in range(spec.n_summaries):
        for j in range(2 * spec.summaries[i].n_states):
            if not within(spec.summaries[i].following[j], -1, spec.summaries[i].n_states):
                return False
    if spec.loss_rates != NULL and spec.n_interactions:  # interacting lists have no order
        return False
    return has_sound_terms(spec) and has_sound_levels(spec)


cdef Status open_table(IndexedTable* table, const ModelSpec* spec, int n_nodes) noexcept nogil:
    """Release `table.arena` afterwards, whatever the status. The same goes for every other `open_`.

    `n_nodes` is the size of the rule for a random intercept, or 0 for the first one to try.
    """
    memset(table, 0, sizeof(IndexedTable))
    table.spec = spec[0]
    table.n_nodes = (n_nodes if n_nodes else FIRST_NODES) if spec.random_intercept else 0
    if not is_sound(spec, table.n_nodes):
        return BAD_TABLE
    cdef Status status = lay_out_coefficients(table)
    if status == OK:
        status = solve_constraints(table)
    if status == OK:
        status = index_entries(table)
    return fold_nodes(table) if status == OK else status
