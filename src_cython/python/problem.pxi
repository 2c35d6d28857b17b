# A table with its rows. It never changes and each call has a solver of its own, so threads may share it.

cdef dict COLUMN_TYPES = {np.dtype(np.float64): FLOAT64, np.dtype(np.float32): FLOAT32, np.dtype(np.uint8): UINT8}


cdef class Call(Interrupter):
    """The solver and estimate of one call, freed however the call ends."""

    cdef Solver solver
    cdef Estimate estimate
    cdef Options options
    cdef Rows rows
    cdef object start, inside

    def __dealloc__(self):
        close_solver(&self.solver)
        release(&self.estimate.arena)


cdef class Problem:
    cdef readonly Compiled compiled
    cdef readonly object rows
    cdef Sample sample
    cdef list kept
    cdef int size

    def __cinit__(self, Compiled compiled not None, rows):
        cdef const Shape* shape = &compiled.shape
        cdef cnp.ndarray histories = rows.histories, column
        cdef int64_t n_rows = len(histories)
        cdef int number
        self.compiled, self.rows, self.kept, self.size = compiled, rows, [], shape.table.n_free
        if histories.dtype != np.uint8 or histories.ndim != 2 or histories.shape[1] != shape.table.n_lists:
            raise ValueError("histories must be uint8, with a column for each list")
        if n_rows == 0 or len(rows.columns) != shape.table.n_columns:
            raise ValueError("the rows must not be empty, and must have the table's columns")
        if open_sample(&self.sample, shape, n_rows, False) != OK:
            raise MemoryError
        if rows.counts is not None:
            column = checked_vector(rows.counts, n_rows, "counts")
            self.kept.append(column)
            self.sample.rows.counts = doubles(column)
        for number, column in enumerate(rows.columns):
            if column.ndim != 1 or len(column) != n_rows or column.dtype not in COLUMN_TYPES:
                raise ValueError(f"column {number} must have a float64, float32 or uint8 for each row")
            self.kept.append(column)
            self.sample.rows.columns[number] = Column(
                <const char*>cnp.PyArray_DATA(column), column.strides[0], COLUMN_TYPES[column.dtype],
                rows.centres[number], 1 / rows.spreads[number],
            )
        cdef const uint8_t* cells = <const uint8_t*>cnp.PyArray_DATA(histories)
        cdef ptrdiff_t row_stride = histories.strides[0], list_stride = histories.strides[1]
        with nogil:
            copy_histories(&self.sample.rows, shape.table.n_lists, n_rows, cells, row_stride, list_stride)
            finish_sample(&self.sample, shape, n_rows)

    def __dealloc__(self):
        release(&self.sample.arena)

    def __reduce__(self):
        return Problem, (self.compiled, self.rows)

    @property
    def n(self):
        return self.sample.rows.n_units

    @property
    def is_large(self):
        return is_large(&self.sample.rows)

    cdef Call begin(self, settings, solution=None, inside=None):
        cdef Call call = Call()
        cdef Target target
        if not self.sample.rows.n_units > 0:
            raise ValueError("the rows hold no units")
        call.rows = self.sample.rows
        call.start = read_settings(settings, self.size, &target, &call.options)
        if inside is not None:
            call.inside = checked_array(inside, np.bool_, (call.rows.n_rows,), "inside")
            call.rows.inside = <const uint8_t*>cnp.PyArray_DATA(call.inside)
        if solution is not None:
            read_solution(solution, self.size, &call.estimate)
        call.check(
            open_solver(&call.solver, &self.compiled.shape, &call.rows, &target, call.options.n_threads, &call.watch)
        )
        return call

    def fit(self, settings, double z=0):
        cdef Call call = self.begin(settings)
        cdef double[2] ends = [0, 0]
        cdef Status status
        with nogil:
            status = fit(&call.solver, &call.options, &call.estimate)
            if status == OK and z > 0:
                status = interval(&call.solver, &call.options, &call.estimate, z, ends)
        call.check(status)
        return solution_from(&call.estimate, self.size), (ends[0], ends[1]) if z > 0 else None

    def interval(self, settings, solution, double z, inside=None):
        cdef Call call = self.begin(settings, solution, inside)
        cdef double[2] ends = [0, 0]
        cdef Status status
        with nogil:
            status = interval(&call.solver, &call.options, &call.estimate, z, ends)
        call.check(status)
        if inside is None and call.estimate.value > solution.loglik:
            solution = solution_from(&call.estimate, self.size)
        return solution, (ends[0], ends[1])

    def profile(self, settings, solution, missed, inside=None):
        cdef Call call = self.begin(settings, solution, inside)
        cdef cnp.ndarray grid = checked_vector(missed, -1, "missed"), values = np.empty_like(grid)
        if not (np.all(np.diff(grid, prepend=0) >= 0) and np.all(grid < 1e60)):
            raise ValueError("missed must rise from 0 or more, and stay below 1e60")
        cdef const double* points = doubles(grid)
        cdef double* out = doubles(values)
        cdef int n_points = len(grid)
        cdef double top
        with nogil:
            top = trace_profile(&call.solver, &call.options, &call.estimate, 0, points, n_points, out)
        call.check(status_of(&call.solver))
        return values, top

    def evaluate(self, settings, theta, int order=2, inside=None):
        cdef Call call = self.begin(settings._replace(start=theta), None, inside)
        cdef Solver* solver = &call.solver
        cdef Level* level = &solver.level
        with nogil:
            if solver.target.likelihood != UNCONDITIONAL and not (solver.target.held or solver.target.penalty):  # t = 1
                solver.evaluator.alongside = PASS_VALUE if order < 1 else PASS_GRADIENT if order == 1 else PASS_HESSIAN
            if not place(solver, call.options.start):
                order = 0
            if order > 0:
                differentiate(solver, order > 1)
            if order > 1:
                form_system(solver, solver.information)
                scale(solver.system, -1, self.size * self.size)
        call.check(status_of(solver))
        return Point(
            level.value, (level.missed[0], level.missed[1]), (level.log_t[0], level.log_t[1]),
            (level.slope[0], level.slope[1]), free_response(level, n_free_parts(&solver.evaluator, &solver.target)),
            vector_from(solver.gradient, self.size) if order > 0 else None,
            matrix_from(solver.system, self.size, self.size) if order > 1 else None,
            matrix_from(solver.cross, 2, self.size) if order > 1 else None,
        )

    def em_trace(self, settings, theta, int n_steps):
        cdef Call call = self.begin(settings._replace(start=theta))
        cdef Solver* solver = &call.solver
        cdef cnp.ndarray trace = np.full(n_steps + 1, np.nan)
        if open_complete(solver):
            solver.complete.trace, solver.complete.trace_size = doubles(trace), n_steps + 1
            with nogil:
                if place(solver, call.options.start):
                    em(solver, 0, n_steps)
        call.check(status_of(solver))
        return trace[~np.isnan(trace)], vector_from(solver.theta, self.size)

    def export(self, theta, names, likelihood="conditional", n_threads=1):
        cdef Call call = self.begin(Settings(likelihood, n_threads=n_threads, start=theta))
        cdef Evaluator* evaluator = &call.solver.evaluator
        cdef Pass* job = &evaluator.job
        cdef Exports* exports = &job.exports
        cdef double** places[9]
        places[:] = [
            &job.phi, &job.seen, &exports.log_p, &exports.prior, &exports.posterior, &exports.class_missed,
            &exports.class_seen, &exports.capture, &exports.first_capture,
        ]
        arrays = []
        for name in names:
            number = EXPORTS.index(name)
            array = np.empty((job.model.n_classes, job.model.n_lists)[:(number > 2) + (number > 6)] + (job.rows.pitch,))
            places[<int>number][0] = doubles(array)
            arrays.append(array[..., :job.rows.n_rows])
        job.by_class = call.solver.target.likelihood == CLASS_CONDITIONAL
        with nogil:
            set_theta(evaluator, call.options.start)
            run_pass(evaluator, PASS_VALUE)
        call.check(OK)
        return arrays


EXPORTS = ("phi", "seen", "log_p", "prior", "posterior", "class_missed", "class_seen", "capture", "first_capture")
