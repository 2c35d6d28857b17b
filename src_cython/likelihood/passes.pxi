# Runs the kernel over all rows. Chunks depend on the data alone and are added in order, so the sums are
# the same to the bit on any number of threads.

from libc.stdint cimport int64_t
from libc.string cimport memset

from .constants cimport CHUNK_WORK, LEAST_CODED_CHUNKS, LONG_SYSTEM, MAX_CHUNKS, SUMS_MEMORY, THREADED_SHARES
from .gaps cimport open_filling
from .kernel cimport MAX_MINUS_SEEN, MAX_PHI, PART_SUMS, PASS_EXPECTED, PASS_GRADIENT, PASS_SHARES, PASS_VALUE
from .kernel cimport REUSE_DATA, REUSE_NOTHING, REUSE_PROBABILITIES, SCALAR_SUMS, SUM_LOG_P, SUM_VARIANCE
from .kernel cimport WIDEST_VECTOR, Interruption, Model, Rows
from .linalg cimport add_scaled, cells_in, scale, write_square
from .support cimport Arena, clear, copy, is_interrupted, kernel, round_up, run_jobs, take_doubles
from .table cimport IndexedTable, expand_theta, is_coded, kernel_columns, project, shape_in_theta


cdef void open_evaluator(
    Evaluator* evaluator, Arena* arena, const IndexedTable* table, const Rows* rows, int n_threads, Interruption* stop
) noexcept nogil:
    """For up to `rows.pitch` rows. Check `arena.failed` afterwards."""
    cdef size_t size = table.n_coefficients, width = table.levels.width
    cdef Model* model = &evaluator.model
    memset(evaluator, 0, sizeof(Evaluator))
    evaluator.table = table
    model[0] = table.model
    model.n_columns, model.runs_by_level = kernel_columns(table), is_coded(table)
    model.block_rows = <int>max(min(model.block_rows, rows.pitch), WIDEST_VECTOR)
    evaluator.sums_size = round_up(SCALAR_SUMS + size * (3 + width), WIDEST_VECTOR)
    cdef double n_chunks = min(rows.pitch * work_per_row(model) / CHUNK_WORK, SUMS_MEMORY // evaluator.sums_size)
    if is_coded(table):  # a chunk touches few of its sums, so keep them small beside the rows
        n_chunks = min(n_chunks, max(LEAST_CODED_CHUNKS, 0.5 * rows.pitch / evaluator.sums_size))
    evaluator.max_chunks = <int>max(1, min(n_chunks, MAX_CHUNKS))
    evaluator.chunk_rows = round_up(rows.pitch // evaluator.max_chunks + 1, model.block_rows)
    evaluator.n_workers = max(1, min(n_threads, evaluator.max_chunks // 2))
    evaluator.scratch_size = round_up(kernel.scratch_size(model), WIDEST_VECTOR)
    evaluator.scratch = take_doubles(arena, evaluator.scratch_size * evaluator.n_workers)
    evaluator.sums = take_doubles(arena, evaluator.sums_size * evaluator.max_chunks)
    evaluator.coefficients = take_doubles(arena, size)
    if table.basis != NULL:
        evaluator.half_projected = take_doubles(arena, size * (table.n_free + 1))
    if is_coded(table):
        evaluator.local_size = round_up(SCALAR_SUMS + width * (4 + width), WIDEST_VECTOR)
        evaluator.local = take_doubles(arena, evaluator.local_size * evaluator.n_workers)
        evaluator.square = take_doubles(arena, 0 if shape_in_theta(table).n_levels else size * size)
    evaluator.job.model, evaluator.job.rows, evaluator.job.interruption = model, rows, stop
    evaluator.job.coefficients = evaluator.coefficients
    evaluator.job.phi = take_doubles(arena, rows.pitch)
    evaluator.job.seen = take_doubles(arena, rows.pitch)
    set_log_t(evaluator, 0, 0)
    set_log_t(evaluator, 1, 0)
    if rows.gaps != NULL:
        evaluator.filling = open_filling(
            arena, &evaluator.job, evaluator.n_workers, evaluator.scratch, evaluator.scratch_size
        )
    if evaluator.filling != NULL:
        evaluator.job.rows = &evaluator.filling.rows


cdef void set_theta(Evaluator* evaluator, const double* theta) noexcept nogil:
    expand_theta(evaluator.table, theta, evaluator.coefficients)
    evaluator.kept, evaluator.ready = min(evaluator.kept, REUSE_DATA), PASS_VALUE
    if evaluator.filling != NULL:
        evaluator.filling.has_chances = False


cdef void run_chunk(void* context, int64_t chunk, int worker) noexcept nogil:
    cdef Evaluator* evaluator = <Evaluator*>context
    cdef double* sums = evaluator.sums + chunk * evaluator.sums_size
    cdef int64_t first_row = chunk * evaluator.chunk_rows
    cdef int64_t end_row = min(first_row + evaluator.chunk_rows, evaluator.job.rows.n_rows)
    clear(sums, evaluator.sums_used)
    sums[MAX_MINUS_SEEN] = sums[PART_SUMS + MAX_MINUS_SEEN] = -1
    if evaluator.local == NULL or evaluator.job.mode == PASS_SHARES:
        kernel.run(&evaluator.job, first_row, end_row, evaluator.scratch + worker * evaluator.scratch_size, sums)
    else:
        run_levels(evaluator, first_row, end_row, worker, sums)
        if chunk == 0 and evaluator.table.shrinkage:
            shrink_levels(evaluator)


cdef void sum_rows(Evaluator* evaluator, int mode) noexcept nogil:
    cdef int64_t n_rows = evaluator.job.rows.n_rows, chunk
    cdef double* total = evaluator.sums
    cdef const double* sums
    cdef int i
    evaluator.job.mode, evaluator.job.reuse = mode, evaluator.kept
    evaluator.sums_used = evaluator.sums_size
    if mode <= PASS_GRADIENT:
        evaluator.sums_used = SCALAR_SUMS + (evaluator.table.n_coefficients if mode == PASS_GRADIENT else 0)
    if mode > PASS_SHARES:
        evaluator.ready = PASS_VALUE
    if mode == PASS_VALUE or evaluator.job.with_value:
        evaluator.job.reuse = min(evaluator.kept, REUSE_DATA)
    if n_rows <= evaluator.chunk_rows:
        run_chunk(evaluator, 0, 0)
        if n_rows <= evaluator.model.block_rows and mode != PASS_SHARES and evaluator.local == NULL:
            evaluator.kept = REUSE_NOTHING if mode == PASS_EXPECTED else REUSE_PROBABILITIES
        return
    cdef int64_t n_chunks = (n_rows + evaluator.chunk_rows - 1) // evaluator.chunk_rows
    cdef int n_workers = 1 if mode == PASS_SHARES and n_rows < THREADED_SHARES else evaluator.n_workers
    run_jobs(run_chunk, evaluator, n_chunks, n_workers, evaluator.job.interruption)
    for chunk in range(1, n_chunks):
        sums = total + chunk * evaluator.sums_size
        for i in range(SCALAR_SUMS):
            if i < SUM_LOG_P and i % PART_SUMS >= MAX_PHI:
                total[i] = max(total[i], sums[i])
            else:
                total[i] += sums[i]
        add_scaled(total + SCALAR_SUMS, 1, sums + SCALAR_SUMS, evaluator.sums_used - SCALAR_SUMS)


cdef void run_pass(Evaluator* evaluator, int mode) noexcept nogil:
    if evaluator.filling != NULL:
        sum_rows_with_gaps(evaluator, mode)
    else:
        sum_rows(evaluator, mode)
    if evaluator.outside != NULL:
        add_outside(evaluator)


cdef void run_value_pass(Evaluator* evaluator, const double* log_t) noexcept nogil:
    """Many rows are too many to keep their probabilities, so derivatives that will be wanted come now."""
    cdef int mode = evaluator.alongside if evaluator.job.rows.n_rows > evaluator.model.block_rows else PASS_VALUE
    cdef int part
    evaluator.job.with_value, evaluator.alongside = True, PASS_VALUE
    run_pass(evaluator, mode)
    evaluator.job.with_value, evaluator.ready = False, mode
    for part in range(2):
        evaluator.ready_log_t[part] = log_t[part]
        evaluator.ready_variance[part] = evaluator.sums[part * PART_SUMS + SUM_VARIANCE]


cdef void read_vector(const Evaluator* evaluator, Vector which, double* out) noexcept nogil:
    project(evaluator.table, evaluator.sums + SCALAR_SUMS + <int>which * evaluator.table.n_coefficients, out)


cdef void read_information(Evaluator* evaluator, double* out) noexcept nogil:
    """Minus the last pass's matrix, in θ and in `shape_in_theta`."""
    cdef const IndexedTable* table = evaluator.table
    cdef int size = table.n_coefficients, n_free = table.n_free, i, j
    cdef const double* half = evaluator.sums + SCALAR_SUMS + 3 * size
    cdef double* column = evaluator.half_projected
    evaluator.information_variance = evaluator.sums[last_part(evaluator) * PART_SUMS + SUM_VARIANCE]
    if is_coded(table) and table.basis == NULL:
        copy(out, half, cells_in(&table.levels))
        scale(out, -1, cells_in(&table.levels))
        return
    if table.free_levels.n_levels:
        project_arrow(table, half, out)
        return
    if is_coded(table):
        write_square(&table.levels, NULL, half, evaluator.square)
        scale(evaluator.square, 0.5, <size_t>size * size)
        half = evaluator.square
    if table.basis != NULL:
        for i in range(size):
            if size > LONG_SYSTEM and is_interrupted(evaluator.job.interruption):
                return
            project(table, half + i * size, column + size + i * n_free)
        for j in range(n_free):
            if size > LONG_SYSTEM and is_interrupted(evaluator.job.interruption):
                return
            for i in range(size):
                column[i] = column[size + i * n_free + j]
            project(table, column, out + j * n_free)
        half = out
    for i in range(n_free):
        for j in range(i + 1):
            out[i * n_free + j] = out[j * n_free + i] = -(half[i * n_free + j] + half[j * n_free + i])
