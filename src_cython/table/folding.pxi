# The model with the nodes of each class summed out, for kernel/nodes.h.

from libc.math cimport exp
from libc.string cimport memset

from .constants cimport MAX_FOLDED_LISTS
from .kernel cimport Model
from .support cimport NO_MEMORY, OK, Arena, Status, take, take_doubles


cdef void fold_entries(const IndexedTable* table, IndexedTable* folded) noexcept nogil:
    """Keep the entries of each class's first node. Those of "sd", the last coefficient, become one predictor."""
    cdef TableEntry entry
    cdef int i
    folded.n_entries = 0
    for i in range(table.n_entries):
        entry = table.entries[i]
        if entry.latent_class % table.nodes_per_class:
            continue
        entry.latent_class //= table.nodes_per_class
        if entry.coefficient == table.n_coefficients - 1:
            if entry.predictor > 0:
                continue
            entry.predictor, entry.scale, entry.zero_scale = table.spec.n_lists, 1, 1
        folded.entries[folded.n_entries] = entry
        folded.n_entries += 1


cdef Status fold_nodes(IndexedTable* table) noexcept nogil:
    if table.nodes_per_class == 1 or table.model.n_groups or table.spec.n_lists > MAX_FOLDED_LISTS:
        return OK
    cdef IndexedTable folded = table[0]  # it borrows the arena
    cdef Arena* arena = &folded.arena
    cdef Model* model = &folded.model
    cdef int i
    model.n_classes, model.n_predictors, model.n_products = table.spec.n_classes, table.spec.n_lists + 1, 0
    model.n_nodes, model.node_weights = table.nodes_per_class, take_doubles(arena, table.nodes_per_class)
    model.class_offsets = take_doubles(arena, model.n_classes)
    folded.entries = <TableEntry*>take(arena, table.n_entries, sizeof(TableEntry))
    table.model.folded = <Model*>take(arena, 1, sizeof(Model))
    if not arena.failed:
        fold_entries(table, &folded)
        sort_entries(&folded)
        number_locals(&folded)
        mark_last_entries(&folded)
    table.arena = folded.arena
    if arena.failed:
        return NO_MEMORY
    memset(model.two_paths, True, model.n_predictors)  # the nodes' posterior depends on the path
    for i in range(model.n_nodes):
        model.node_weights[i] = exp(table.model.class_offsets[i])
    table.model.folded[0] = model[0]
    return OK
