# Absent lists and losses on capture, from the caller's masks.

from libc.stdint cimport int64_t, uint8_t

from .kernel cimport ABSENT, CAUGHT, LOST, Rows
from .rows cimport count_on_list
from .support cimport NO_MEMORY, Arena, take, take_doubles
from .table cimport ModelSpec


cdef int describe_masks(
    ModelSpec* spec, Arena* arena, const capi.lccr_data* data, const capi.lccr_extras* extras, char* message
) noexcept nogil:
    cdef int bad = capi.LCCR_BAD_DATA
    cdef int64_t n_absent = data.n_rows * (extras.absent != NULL), n_removed = data.n_rows * (extras.removed != NULL), i
    cdef uint8_t* ever_absent = <uint8_t*>take(arena, data.n_lists, 1)
    cdef double* rates = take_doubles(arena, data.n_lists)  # left at 0: a fit does not need them
    cdef int status = (
        public_status(NO_MEMORY, message) if arena.failed
        else check_bits(bad, extras.absent, n_absent, data.n_lists, "extras.absent", message)
        or check_bits(bad, extras.removed, n_removed, 1, "extras.removed", message)
    )
    if status:
        return status
    for i in range(n_absent * data.n_lists):
        if extras.absent[i] and data.histories[i]:
            return refuse(bad, message, "row %lld has a capture on an absent list", <long long>(i // data.n_lists))
        if extras.absent[i]:
            spec.ever_absent, ever_absent[i % data.n_lists] = ever_absent, True
    for i in range(n_removed):
        if extras.removed[i]:
            spec.loss_rates = rates
    if spec.loss_rates != NULL and spec.n_interactions:
        return refuse(capi.LCCR_BAD_MODEL, message, "extras.removed needs occasions in order, and so no interactions")
    if extras.penalty and (spec.ever_absent != NULL or spec.loss_rates != NULL):
        return refuse(capi.LCCR_BAD_MODEL, message, "the penalty has no place with absent lists or losses")
    return capi.LCCR_OK


cdef void mark_histories(Rows* rows, int n_lists, const capi.lccr_extras* extras) noexcept nogil:
    cdef int64_t row
    cdef int j
    cdef uint8_t lost
    cdef uint8_t* code
    for row in range(rows.n_rows if extras.absent != NULL or extras.removed != NULL else 0):
        lost = 0 if extras.removed == NULL else LOST * extras.removed[row]
        for j in range(n_lists - 1, -1, -1):
            code = rows.histories + j * rows.pitch + row
            if code[0]:
                code[0], lost = CAUGHT | lost, 0
            elif extras.absent != NULL and extras.absent[row * n_lists + j]:
                code[0] = ABSENT


cdef int check_operating(const ModelSpec* spec, const Rows* rows, char* message) noexcept nogil:
    cdef int j
    for j in range(0 if spec.ever_absent == NULL else spec.n_lists):
        if count_on_list(rows, j, ABSENT) >= rows.n_units:
            return refuse(capi.LCCR_BAD_DATA, message, "list %d operated nowhere", j)
    return capi.LCCR_OK
