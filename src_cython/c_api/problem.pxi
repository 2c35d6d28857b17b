# What an lccr_problem holds: a table, and its own centred and scaled copy of the data.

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

cdef struct Prepared:
    long n_owners  # the caller, and each fit
    Layout layout
    Shape shape
    Sample sample
    Arena arena

cdef struct Given:
    # One covariate in the caller's memory, as [row * stride + list].
    const double* values
    int64_t stride
    int width, number
    const char* name


cdef Given given_covariate(const Layout* layout, const capi.lccr_data* data, int k) noexcept nogil:
    if k < layout.n_membership:
        return Given(data.membership + k, data.n_membership, 1, k, "data.membership")
    k -= layout.n_membership
    if k < data.n_covariates:
        return Given(data.covariates + k, data.n_covariates, 1, k, "data.covariates")
    k -= data.n_covariates
    return Given(data.varying + k * data.n_lists, data.n_varying * data.n_lists, data.n_lists, k, "data.varying")


cdef bint mains_absorb_centres(const Layout* layout) noexcept nogil:
    """Whether the main effects can undo a shift of a capture covariate, whatever its slopes."""
    cdef const Span* slopes = layout.spans + <int>SLOPES
    cdef const Span* mains = layout.spans + <int>MAINS
    return not slopes.by_predictor or (mains.by_predictor and slopes.first_class <= mains.first_class)


cdef int choose_scale(Layout* layout, const capi.lccr_data* data, int k, char* message) noexcept nogil:
    """One unit of a scaled covariate is its deviation or, if it has two values, its larger distance from 0."""
    cdef Given given = given_covariate(layout, data, k)
    cdef double size = data.n_rows * given.width, origin = given.values[0], low = origin, high = origin
    cdef double mean = 0, squares = 0, centre, reach, x
    cdef bint two_valued = True
    cdef int64_t row
    cdef int j
    for row in range(data.n_rows):
        for j in range(given.width):
            x = given.values[row * given.stride + j]
            low, high, mean = min(low, x), max(high, x), mean + (x - origin) / size
    centre = origin + mean if k < layout.n_membership or mains_absorb_centres(layout) else 0
    reach = max(high - centre, centre - low)
    if low == high or not (1e-150 < reach < 1e150 and isfinite(centre)):
        return refuse(
            capi.LCCR_BAD_DATA, message, "covariate %d of %s is constant, or too large or too small to use",
            given.number, given.name,
        )
    for row in range(data.n_rows):
        for j in range(given.width):
            x = given.values[row * given.stride + j]
            two_valued = two_valued and (x == low or x == high)
            squares += ((x - centre) / reach) * ((x - centre) / reach)
    layout.centres[k], layout.spreads[k] = centre, reach * (1 if two_valued else sqrt(squares / size))
    return capi.LCCR_OK


cdef double typical_count(const capi.lccr_data* data) noexcept nogil:
    """Of earlier captures: half of a row's, on average."""
    cdef int64_t captures = 0, i
    for i in range(data.n_rows * data.n_lists):
        captures += data.histories[i]
    return max(1, 0.5 * captures / data.n_rows)


cdef int choose_scales(Layout* layout, const capi.lccr_data* data, Arena* arena, char* message) noexcept nogil:
    cdef int n_given = covariate_of(layout, BEHAVIOURS, 0), k, status
    layout.centres, layout.spreads = take_doubles(arena, n_given + 3), take_doubles(arena, n_given + 3)
    if arena.failed:
        return public_status(NO_MEMORY, message)
    for k in range(n_given):
        status = choose_scale(layout, data, k, message)
        if status:
            return status
    for k in range(3):
        layout.spreads[n_given + k] = typical_count(data) if 1 << layout.behaviours[k] == capi.LCCR_COUNT else 1
    return capi.LCCR_OK


cdef void copy_data(Prepared* problem, const capi.lccr_data* data) noexcept nogil:
    cdef const Layout* layout = &problem.layout
    cdef Sample* sample = &problem.sample
    cdef Given given
    cdef double* column
    cdef int64_t row
    cdef int k, j
    for k in range(covariate_of(layout, BEHAVIOURS, 0)):
        given = given_covariate(layout, data, k)
        for j in range(given.width):
            column = sample.values + column_of(layout, k, j) * sample.rows.pitch
            for row in range(data.n_rows):
                column[row] = (given.values[row * given.stride + j] - layout.centres[k]) / layout.spreads[k]
    if data.counts == NULL:
        sample.rows.counts = NULL
    else:
        copy(sample.counts, data.counts, data.n_rows)
    copy_histories(&sample.rows, data.n_lists, data.n_rows, data.histories, data.n_lists, 1)
    finish_sample(sample, &problem.shape, data.n_rows)


cdef int prepare(
    Prepared* problem, const capi.lccr_model* model, const capi.lccr_data* data, char* message
) noexcept nogil:
    cdef Layout* layout = &problem.layout
    cdef Table table
    plan_layout(layout, model, data)
    cdef int status = (
        check_size(capi.LCCR_BAD_MODEL, layout.size, 1, MOST_COEFFICIENTS, "the number of coefficients", message)
        or check_size(
            capi.LCCR_BAD_MODEL, <int64_t>count_entries(layout), 1, MOST_TABLE_ENTRIES,
            "classes times lists times terms", message,
        )
        or choose_scales(layout, data, &problem.arena, message)
    )
    if status:
        return status
    fill_table(layout, &table, &problem.arena)
    status = (
        public_status(NO_MEMORY if problem.arena.failed else open_shape(&problem.shape, &table), message)
        or public_status(open_sample(&problem.sample, &problem.shape, data.n_rows, True), message)
    )
    if status:
        return status
    copy_data(problem, data)
    return check_counts(&problem.sample.rows, data.n_lists, message)


cdef int api_new_problem(
    const capi.lccr_model* given_model, const capi.lccr_data* given_data, capi.lccr_problem** out, char* message
) noexcept nogil:
    cdef capi.lccr_model model
    cdef capi.lccr_data data
    if out != NULL:
        out[0] = NULL
    if out == NULL or given_data == NULL:
        return refuse(capi.LCCR_BAD_ARGUMENT, message, "data and problem must not be NULL")
    cdef int status = (
        read_tagged(&model, sizeof(capi.lccr_model), given_model, "model", message)
        or read_tagged(&data, sizeof(capi.lccr_data), given_data, "data", message)
        or check_data(&data, message) or check_model(&model, data.n_lists, message)
    )
    if status:
        return status
    cdef Prepared* problem = <Prepared*>calloc(1, sizeof(Prepared))
    if problem == NULL:
        return public_status(NO_MEMORY, message)
    problem.n_owners = 1
    status = prepare(problem, &model, &data, message)
    if status:
        api_free_problem(<capi.lccr_problem*>problem)
    else:
        out[0] = <capi.lccr_problem*>problem
    return status


cdef void api_free_problem(capi.lccr_problem* handle) noexcept nogil:
    cdef Prepared* problem = <Prepared*>handle
    if problem != NULL and add_owners(&problem.n_owners, -1) == 0:
        release(&problem.sample.arena)
        release(&problem.shape.arena)
        release(&problem.arena)
        free(problem)


cdef int api_n_coefficients(const capi.lccr_problem* handle) noexcept nogil:
    return 0 if handle == NULL else (<const Prepared*>handle).layout.size


cdef int api_coefficient_name(const capi.lccr_problem* handle, int number, char* name) noexcept nogil:
    if name == NULL or not 0 <= number < api_n_coefficients(handle):
        return capi.LCCR_BAD_ARGUMENT
    cdef const Layout* layout = &(<const Prepared*>handle).layout
    write_name(layout, layout.places + number, name)
    return capi.LCCR_OK
