# What C callers pass in, checked. Each function returns a public status, and zero is success.

from libc.math cimport INFINITY, isfinite, isinf
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from .constants cimport MAX_CLASSES, MAX_COEFFICIENTS, MAX_ENUMERATED_CELLS, MAX_ENUMERATED_LISTS, MAX_LISTS, MAX_NODES
from .constants cimport MAX_STARTS, MAX_STEPS, MAX_THREADS, MAX_UNITS
from .kernel cimport CAUGHT, Rows
from .rows cimport count_of
from .solver cimport cells_to_enumerate
from .support cimport BAD_START, INTERRUPTED, NO_MEMORY, NO_PENALTY, OK, TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES
from .support cimport TOO_MANY_INTERACTING, Status, describe
from .table cimport IndexedTable


cdef extern from * nogil:
    """
    #include <stdarg.h>
    static int api_refuse(int status, char *message, const char *format, ...) {
        va_list values;
        va_start(values, format);
        if (message) vsnprintf(message, 256, format, values);
        va_end(values);
        return status;
    }
    """
    int refuse "api_refuse"(int status, char* message, const char* format, ...)


cdef int public_status(Status status, char* message) noexcept nogil:
    cdef int code = capi.LCCR_BAD_MODEL
    if status == OK:
        return capi.LCCR_OK
    if status == NO_MEMORY:
        code = capi.LCCR_NO_MEMORY
    elif status == INTERRUPTED:
        code = capi.LCCR_INTERRUPTED
    elif status == BAD_START:
        code = capi.LCCR_BAD_START
    elif status == NO_PENALTY:
        code = capi.LCCR_BAD_DATA
    elif status in (TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES, TOO_MANY_INTERACTING):
        code = capi.LCCR_PAST_LIMIT
    return refuse(code, message, "%s", describe(status))


cdef int read_tagged(void* own, size_t size, const void* given, const char* name, char* message) noexcept nogil:
    """Copy a struct that starts with its size. One from a later header is fine while its new fields are zero.

    When a struct grows, the sizes that it had before must go on being accepted.
    """
    cdef size_t given_size = size if given == NULL else (<const size_t*>given)[0], i
    memset(own, 0, size)
    if not size <= given_size <= 4096:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "%s.size must be the sizeof its struct", name)
    for i in range(size, given_size):
        if (<const char*>given)[i]:
            return refuse(capi.LCCR_BAD_ARGUMENT, message, "%s sets a field of a later release", name)
    if given != NULL:
        memcpy(own, given, size)
    return capi.LCCR_OK


cdef int check_range(
    int status, int64_t value, int64_t low, int64_t high, const char* name, char* message
) noexcept nogil:
    if low <= value <= high:
        return capi.LCCR_OK
    return refuse(
        status, message, "%s must be from %lld to %lld, not %lld", name, <long long>low, <long long>high,
        <long long>value,
    )


cdef int check_size(
    int status, int64_t value, int64_t low, int64_t limit, const char* name, char* message
) noexcept nogil:
    return check_range(capi.LCCR_PAST_LIMIT if value > limit else status, value, low, limit, name, message)


cdef int check_finite(int status, const double* values, int64_t size, const char* name, char* message) noexcept nogil:
    cdef int64_t i
    if values == NULL and size:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "%s is NULL", name)
    for i in range(size):
        if not isfinite(values[i]):
            return refuse(status, message, "%s[%lld] is not finite", name, <long long>i)
    return capi.LCCR_OK


cdef int check_bits(
    int status, const uint8_t* bits, int64_t n_rows, int n_lists, const char* name, char* message
) noexcept nogil:
    cdef int64_t i
    if bits == NULL and n_rows:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "%s is NULL", name)
    for i in range(n_rows * n_lists):
        if bits[i] > 1:
            return refuse(
                status, message, "%s[%lld][%d] must be 0 or 1, not %d", name, <long long>(i // n_lists),
                <int>(i % n_lists), <int>bits[i],
            )
    return capi.LCCR_OK


cdef int check_data(const capi.lccr_data* data, char* message) noexcept nogil:
    """All but the counts, which need the histories in the kernels' layout."""
    cdef int bad = capi.LCCR_BAD_DATA
    cdef int64_t n_rows = data.n_rows
    return (
        check_size(bad, n_rows, 1, <int64_t>1 << 40, "data.n_rows", message)
        or check_size(bad, data.n_lists, 2, MAX_LISTS, "data.n_lists", message)
        or check_size(bad, data.n_membership, 0, MAX_COEFFICIENTS, "data.n_membership", message)
        or check_size(bad, data.n_covariates, 0, MAX_COEFFICIENTS, "data.n_covariates", message)
        or check_size(bad, data.n_varying, 0, MAX_COEFFICIENTS, "data.n_varying", message)
        or check_bits(bad, data.histories, n_rows, data.n_lists, "data.histories", message)
        or check_finite(bad, data.membership, n_rows * data.n_membership, "data.membership", message)
        or check_finite(bad, data.covariates, n_rows * data.n_covariates, "data.covariates", message)
        or check_finite(bad, data.varying, n_rows * data.n_varying * data.n_lists, "data.varying", message)
    )


cdef inline bint never_caught(const Rows* rows, int n_lists, int64_t row) noexcept nogil:
    cdef int j
    for j in range(n_lists):
        if rows.histories[j * rows.pitch + row] & CAUGHT:
            return False
    return True


cdef int check_counts(const Rows* rows, int n_lists, char* message) noexcept nogil:
    cdef int64_t row
    for row in range(rows.n_rows):
        if not 0 <= count_of(rows, row) < INFINITY:
            return refuse(capi.LCCR_BAD_DATA, message, "counts[%lld] must be finite, and 0 or more", <long long>row)
        if count_of(rows, row) > 0 and never_caught(rows, n_lists, row):
            return refuse(
                capi.LCCR_BAD_DATA, message, "row %lld has units but an all-zero history", <long long>row
            )
    if rows.n_units > MAX_UNITS:
        return refuse(capi.LCCR_PAST_LIMIT, message, "counts must add up to at most 2^53")
    return refuse(capi.LCCR_BAD_DATA, message, "counts must add up to 1 or more") if rows.n_units < 1 else 0


cdef int check_interactions(const capi.lccr_model* model, int n_lists, char* message) noexcept nogil:
    cdef int k, j, n_members
    cdef const uint8_t* term
    if model.n_interactions and model.behaviour:
        return refuse(capi.LCCR_BAD_MODEL, message, "a model has interactions or behaviour, never both")
    for k in range(model.n_interactions):
        term, n_members = model.interactions + k * n_lists, 0
        for j in range(n_lists):
            n_members += term[j]
        if n_members < 2:
            return refuse(capi.LCCR_BAD_MODEL, message, "model.interactions[%d] needs two or more lists", k)
        for j in range(k):
            if memcmp(term, model.interactions + j * n_lists, n_lists) == 0:
                return refuse(capi.LCCR_BAD_MODEL, message, "model.interactions[%d] repeats term %d", k, j)
    return capi.LCCR_OK


cdef int check_model(const capi.lccr_model* model, int n_lists, char* message) noexcept nogil:
    cdef int bad = capi.LCCR_BAD_MODEL
    return (
        check_size(bad, model.classes, 0, MAX_CLASSES, "model.classes", message)
        or check_range(bad, model.main, 0, capi.LCCR_MAIN_RASCH, "model.main", message)
        or check_range(bad, model.covariates_by, 0, capi.LCCR_BY_BOTH, "model.covariates_by", message)
        or check_range(bad, model.behaviour, 0, 2 * capi.LCCR_COUNT - 1, "model.behaviour", message)
        or check_range(bad, model.behaviour_by, 0, capi.LCCR_BY_BOTH, "model.behaviour_by", message)
        or check_range(bad, model.interactions_by, 0, capi.LCCR_EACH_CLASS, "model.interactions_by", message)
        or check_size(bad, model.n_interactions, 0, MAX_COEFFICIENTS, "model.n_interactions", message)
        or check_bits(bad, model.interactions, model.n_interactions, n_lists, "model.interactions", message)
        or check_interactions(model, n_lists, message)
    )


cdef int check_extras(const capi.lccr_extras* extras, char* message) noexcept nogil:
    cdef int bad = capi.LCCR_BAD_MODEL, i
    cdef int64_t n_weights = <int64_t>extras.n_constraints * extras.n_coefficients
    if extras.nodes == 1 or (extras.nodes and not extras.random_intercept):
        return refuse(bad, message, "extras.nodes must be 0, or at least 2 with extras.random_intercept")
    cdef int status = (
        check_range(bad, extras.random_intercept, 0, 1, "extras.random_intercept", message)
        or check_range(bad, extras.penalty, 0, 1, "extras.penalty", message)
        or check_size(bad, extras.nodes, 0, MAX_NODES, "extras.nodes", message)
        or check_size(bad, extras.n_coefficients, 0, MAX_COEFFICIENTS, "extras.n_coefficients", message)
        or check_size(bad, extras.n_constraints, 0, MAX_COEFFICIENTS, "extras.n_constraints", message)
        or check_finite(bad, extras.constraints, n_weights, "extras.constraints", message)
        or check_finite(bad, extras.constraint_values, extras.n_constraints, "extras.constraint_values", message)
    )
    for i in range(0 if status or extras.fixed == NULL else extras.n_coefficients):
        if isinf(extras.fixed[i]):
            return refuse(bad, message, "extras.fixed[%d] must be finite, or NaN to leave it free", i)
    return status


cdef int read_options(capi.lccr_options* own, const capi.lccr_options* given, char* message) noexcept nogil:
    cdef int bad = capi.LCCR_BAD_ARGUMENT
    cdef int status = (
        read_tagged(own, sizeof(capi.lccr_options), given, "options", message)
        or check_range(bad, own.likelihood, 0, capi.LCCR_CLASS_CONDITIONAL, "options.likelihood", message)
        or check_range(bad, own.method, 0, capi.LCCR_FISHER, "options.method", message)
        or check_range(bad, own.information, 0, capi.LCCR_EMPIRICAL, "options.information", message)
        or check_size(bad, own.n_init, 0, MAX_STARTS, "options.n_init", message)
        or check_range(bad, own.max_iter, 0, 2_147_483_647, "options.max_iter", message)
        or check_range(bad, own.n_threads, 0, 2_147_483_647, "options.n_threads", message)
    )
    if not status and own.start != NULL and own.n_init > 1:
        return refuse(bad, message, "options.start is the only start, so n_init cannot be more than 1")
    if not status and own.N != 0 and own.likelihood == capi.LCCR_CLASS_CONDITIONAL:
        return refuse(bad, message, "options.N has no place in the class-conditional likelihood")
    own.n_threads, own.max_iter = min(max(own.n_threads, 1), MAX_THREADS), min(own.max_iter, MAX_STEPS)
    return status


cdef int check_enumerable(const IndexedTable* table, const Rows* rows, char* message) noexcept nogil:
    cdef double cells = cells_to_enumerate(table, rows)
    if table.model.has_losses:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "LCCR_FISHER and LCCR_EXPECTED have no place with losses")
    if cells > MAX_ENUMERATED_CELLS or (cells > 0 and table.spec.n_lists > MAX_ENUMERATED_LISTS):
        return refuse(
            capi.LCCR_PAST_LIMIT, message,
            "LCCR_FISHER and LCCR_EXPECTED take at most 20 lists, and 2^28 for strata times histories times classes",
        )
    return capi.LCCR_OK
