# Rows of data in the kernels' layout: borrowed from the caller, or gathered from other rows.

cdef enum:
    PAST_BATCH = 1024

cdef struct Sample:
    Rows rows
    int64_t capacity
    double* counts  # with `values`, only in a gathered sample
    double* values  # [column * pitch + row], centred and scaled
    Arena arena


cdef bint fits_in_byte(const Table* table, const PastColumn* column) noexcept nogil:
    cdef const Summary* summary = table.summaries + column.summary
    cdef int state
    if column.lower < column.upper:
        return True
    for state in range(summary.n_states):
        if not 0 <= summary.values[state] <= 255 or summary.values[state] != floor(summary.values[state]):
            return False
    return summary.n_states > 0


cdef inline Column plain_column(const void* data, int type) noexcept nogil:
    return Column(<const char*>data, 1 if type == UINT8 else sizeof(double), type, 0, 1)


cdef Status open_sample(Sample* sample, const Shape* shape, int64_t capacity, bint gathered) noexcept nogil:
    """Room for `capacity` rows. Fill in the histories, counts and data columns, then call `finish_sample`."""
    cdef const Table* table = &shape.table
    cdef Rows* rows = &sample.rows
    cdef int c, type
    memset(sample, 0, sizeof(Sample))
    sample.capacity = capacity
    rows.pitch = round_up(capacity, WIDEST_VECTOR)
    rows.histories = <uint8_t*>take(&sample.arena, rows.pitch, table.n_lists)
    rows.columns = <Column*>take(&sample.arena, shape.model.n_columns, sizeof(Column))
    if gathered:
        rows.counts = sample.counts = take_doubles(&sample.arena, rows.pitch)
        sample.values = take_doubles(&sample.arena, rows.pitch * table.n_columns)
    if sample.arena.failed:
        return NO_MEMORY
    for c in range(table.n_columns if gathered else 0):
        rows.columns[c] = plain_column(sample.values + c * rows.pitch, FLOAT64)
    for c in range(table.n_past):
        type = UINT8 if fits_in_byte(table, table.past + c) else FLOAT64
        rows.columns[table.n_columns + c] = plain_column(
            take(&sample.arena, rows.pitch, 1 if type == UINT8 else sizeof(double)), type
        )
    return NO_MEMORY if sample.arena.failed else OK


cdef inline double column_value(const Column* column, int64_t row) noexcept nogil:
    cdef const char* place = column.data + row * column.stride
    cdef double value
    cdef float single
    if column.type == FLOAT64:
        memcpy(&value, place, sizeof(double))
    elif column.type == FLOAT32:
        memcpy(&single, place, sizeof(float))
        value = single
    else:
        value = <uint8_t>place[0]
    return (value - column.centre) * column.inverse_spread


cdef inline double count_of(const Rows* rows, int64_t row) noexcept nogil:
    return 1 if rows.counts == NULL else rows.counts[row]


cdef inline void gather_covariates(
    Sample* sample, const Shape* shape, int64_t row, const Rows* source, int64_t source_row
) noexcept nogil:
    cdef int c
    for c in range(shape.table.n_columns):
        sample.values[c * sample.rows.pitch + row] = column_value(source.columns + c, source_row)


cdef inline void gather_row(
    Sample* sample, const Shape* shape, int64_t row, const Rows* source, int64_t source_row, double count
) noexcept nogil:
    cdef int j
    gather_covariates(sample, shape, row, source, source_row)
    sample.counts[row] = count
    for j in range(shape.table.n_lists):
        sample.rows.histories[j * sample.rows.pitch + row] = source.histories[j * source.pitch + source_row]


cdef void copy_histories(
    Rows* rows, int n_lists, int64_t n_rows, const uint8_t* source, ptrdiff_t row_stride, ptrdiff_t list_stride
) noexcept nogil:
    cdef int64_t batch, row
    cdef int j
    cdef uint8_t* target
    cdef const uint8_t* column
    for batch in range((n_rows + PAST_BATCH - 1) // PAST_BATCH):  # so that the source is read from memory once
        for j in range(n_lists):
            target, column = rows.histories + j * rows.pitch, source + j * list_stride
            for row in range(batch * PAST_BATCH, min((batch + 1) * PAST_BATCH, n_rows)):
                target[row] = column[row * row_stride] != 0


cdef void write_past(
    const Column* column, const PastColumn* past, int64_t first_row, int size, const double* values
) noexcept nogil:
    cdef uint8_t* bytes_out = <uint8_t*>column.data + first_row
    cdef double lower = past.lower, upper = past.upper
    cdef int i
    if lower < upper:
        for i in range(size):
            bytes_out[i] = (lower < values[i]) & (values[i] <= upper)
    elif column.type == UINT8:
        for i in range(size):
            bytes_out[i] = <uint8_t>values[i] if values[i] > 0 else 0
    else:
        for i in range(size):
            (<double*>column.data)[first_row + i] = 0 if isnan(values[i]) else values[i]


cdef void fill_past(Rows* rows, const Shape* shape, int number, int64_t first_row, int size) noexcept nogil:
    """Run one summary along some histories. A past that an automaton does not list has no effect."""
    cdef const Table* table = &shape.table
    cdef const Summary* summary = table.summaries + number
    cdef const int* first = shape.first_past + number * table.n_lists
    cdef const uint8_t* caught
    cdef int[PAST_BATCH] states
    cdef double[PAST_BATCH] totals, values
    cdef int i, j, k
    for i in range(size):
        states[i], totals[i] = 0, 0
    for j in range(table.n_lists):
        caught = rows.histories + j * rows.pitch + first_row
        if summary.n_states:
            for i in range(size):
                values[i] = NAN
                if states[i] >= 0:
                    values[i] = summary.values[states[i]]
                    states[i] = summary.following[2 * states[i] + caught[i]]
        else:
            for i in range(size):
                values[i] = totals[i] / summary.divisors[j]
                totals[i] += summary.weights[j] * caught[i]
        for i in range(first[j], first[j + 1]):
            k = shape.past_order[i]
            write_past(rows.columns + table.n_columns + k, table.past + k, first_row, size, values)


cdef void total_counts(Rows* rows) noexcept nogil:
    cdef int64_t row
    rows.n_units, rows.least_count = rows.n_rows, 1
    if rows.counts != NULL:
        rows.n_units, rows.least_count = 0, INFINITY
        for row in range(rows.n_rows):
            rows.n_units += rows.counts[row]
            if 0 < rows.counts[row] < rows.least_count:
                rows.least_count = rows.counts[row]


cdef void finish_sample(Sample* sample, const Shape* shape, int64_t n_rows) noexcept nogil:
    cdef int64_t first_row = 0
    cdef int number
    sample.rows.n_rows = n_rows
    total_counts(&sample.rows)
    while first_row < n_rows:
        for number in range(shape.table.n_summaries):
            fill_past(&sample.rows, shape, number, first_row, <int>min(n_rows - first_row, PAST_BATCH))
        first_row += PAST_BATCH


cdef Status open_subsample(
    Sample* sample, const Shape* shape, const Rows* source, int64_t size, Random* random
) noexcept nogil:
    """One unit at random from each of `size` equal stretches of the source's units."""
    cdef double stretch = source.n_units / size, place, passed = count_of(source, 0)
    cdef int64_t draw, row = 0, last_row = -1, n_rows = 0
    if open_sample(sample, shape, size, True) != OK:
        return NO_MEMORY
    for draw in range(size):
        place = (draw + uniform(random)) * stretch
        if source.counts == NULL:
            row = min(<int64_t>place, source.n_rows - 1)
        else:
            while passed <= place and row + 1 < source.n_rows:
                row += 1
                passed += source.counts[row]
        if row != last_row:
            gather_row(sample, shape, n_rows, source, row, 0)
            n_rows, last_row = n_rows + 1, row
        sample.counts[n_rows - 1] += 1
    finish_sample(sample, shape, n_rows)
    return OK


cdef bint same_covariates(const Shape* shape, const Rows* rows, int64_t a, int64_t b) noexcept nogil:
    cdef int c
    for c in range(shape.table.n_columns):
        if column_value(rows.columns + c, a) != column_value(rows.columns + c, b):
            return False
    return True
