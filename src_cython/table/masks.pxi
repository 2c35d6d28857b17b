# What the kernels need to know of lists that are absent somewhere, and of units that are lost on capture.

from libc.stdint cimport uint32_t

from .kernel cimport Group, Model
from .support cimport Arena, take


cdef void mask_group(Model* model, Group* group) noexcept nogil:
    cdef const int* terms = model.group_terms + group.first_term
    cdef int bit, i
    for bit in range(group.n_lists):
        for i in range(group.n_terms):
            if not model.term_mask[terms[i]] >> bit & 1:
                continue
            if model.ever_absent[terms[bit]]:
                model.absent_mask[terms[i]] |= 1U << group.n_absent
            else:
                model.needs_operating[terms[i]] = True
        group.n_absent += model.ever_absent[terms[bit]]
    for i in range(group.n_terms if group.n_absent else 0):
        model.two_paths[terms[i]] |= model.absent_mask[terms[i]] != 0


cdef void index_masks(IndexedTable* table) noexcept nogil:
    cdef Model* model = &table.model
    cdef Arena* arena = &table.arena
    cdef int j, g
    model.ever_absent = <char*>take(arena, model.n_lists, 1)
    model.absent_mask = <uint32_t*>take(arena, model.n_predictors, sizeof(uint32_t))
    model.needs_operating = <char*>take(arena, model.n_predictors, 1)
    if arena.failed:
        return
    model.is_masked = model.has_losses = table.spec.loss_rates != NULL
    for j in range(model.n_lists):
        model.ever_absent[j] = table.spec.ever_absent != NULL and table.spec.ever_absent[j]
        model.is_masked |= model.ever_absent[j]
        model.two_paths[j] |= model.has_losses
    for g in range(model.n_groups):
        mask_group(model, model.groups + g)
