# Python's side of drawing and of replicates. _core.pyi explains the arguments.

RECORD = (
    "n", "true_N", "N", "se", "lower", "upper", "deviance", "loglik", "flags", "failure", "fit_deviance",
    "fit_pearson",
)
FAILURES = ("", "nobody_seen", "no_likelihood", "no_penalty", "past_fixed_N")
WANTED = ("limits", "deviance", "misfit", "theta")


def binomials(double trials, double chance, uint64_t seed, Py_ssize_t size):
    cdef cnp.ndarray draws = np.empty(size)
    cdef Random random
    cdef Py_ssize_t i
    if not (0 <= trials <= 2.0 ** 53 and trials == floor(trials)):
        raise ValueError("trials must be a whole number from 0 to 2^53")
    for i in range(size):
        random = random_stream(~(seed ^ DRAWING_KEY), i)
        doubles(draws)[i] = binomial_draw(&random, trials, chance)
    return draws


cdef cnp.ndarray checked_row_numbers(object row_of, Py_ssize_t size, Problem problem):
    cdef cnp.ndarray rows = checked_array(row_of, np.int64, (size,), "row_of")
    if not (len(rows) and 0 <= rows.min() and rows.max() < problem.sample.rows.n_rows):
        raise ValueError("row_of must hold numbers of the problem's rows")
    return rows


cdef int check_drawn(Interrupter call, Status status, bint too_large) except -1:
    if too_large and call.error is None:
        raise OverflowError(f"the histories drawn are past the limit of {MOST_DRAWN_BYTES:,.0f} bytes")
    return call.check(status)


cdef class Population:
    cdef Urn urn
    cdef object kept

    def __cinit__(
        self, Problem problem not None, row_of, theta, sizes, total=None, *, bint weights_among_seen=False,
        bint given_seen=False,
    ):
        cdef const Shape* shape = &problem.compiled.shape
        cdef cnp.ndarray rows = checked_row_numbers(row_of, -1, problem)
        cdef cnp.ndarray units = checked_vector(sizes, len(rows), "sizes").copy()
        cdef cnp.ndarray coefficients = np.empty(shape.table.n_coefficients)
        counts = units if total is None else np.float64(total)
        if not (np.all((units >= 0) & (units < np.inf)) and np.all(np.abs(np.floor(counts)) == counts)):
            raise ValueError("sizes must be finite and not negative, and numbers of units whole")
        if counts.sum() > 2.0 ** 53 or (total and not 0 < units.sum() < np.inf):
            raise ValueError("there must be at most 2^53 units, and some share above zero")
        self.kept = problem, rows, units, coefficients
        self.urn = Urn(
            shape, &problem.sample.rows, len(rows), <const int64_t*>cnp.PyArray_DATA(rows), doubles(units),
            -1 if total is None else total, NULL, weights_among_seen, given_seen,
        )
        if total is not None:
            share_of_rest(doubles(units), len(units))
        if theta is not None:
            theta = checked_vector(theta, problem.size, "theta")
            expand_theta(&shape.table, doubles(theta), doubles(coefficients))
            self.urn.coefficients = doubles(coefficients)

    def draw(self, uint64_t seed, uint64_t index=0, bint keep_classes=False):
        cdef Interrupter call = Interrupter()
        cdef Drawn drawn
        cdef Status status
        cdef cnp.ndarray histories, rows
        memset(&drawn, 0, sizeof(Drawn))
        try:
            with nogil:
                status = draw_units(&self.urn, seed, index, keep_classes, &call.watch, &drawn)
            check_drawn(call, status, drawn.too_large)
            histories = np.empty((drawn.n_rows, self.urn.shape.table.n_lists), np.uint8)
            rows = np.empty(drawn.n_rows, [("source", np.int64), ("count", np.float64), ("class", np.int64)])
            if drawn.n_rows:
                memcpy(cnp.PyArray_DATA(histories), drawn.histories, histories.nbytes)
                memcpy(cnp.PyArray_DATA(rows), drawn.rows, rows.nbytes)
        finally:
            close_drawn(&drawn)
        return histories, rows["count"], rows["source"], rows["class"]


cdef class Experiment:
    cdef Population population
    cdef Recipe* recipes
    cdef int n_recipes
    cdef readonly int width
    cdef list kept
    cdef Arena arena

    def __cinit__(self, Population population not None, analyses, wanted, double z, inside=None):
        cdef Py_ssize_t n_sources = population.urn.n_sources
        cdef Problem problem
        cdef cnp.ndarray rows
        cdef Recipe* recipe
        analyses = list(analyses)
        self.population, self.kept = population, []
        self.recipes = <Recipe*>take(&self.arena, len(analyses), sizeof(Recipe))
        if self.recipes == NULL:
            raise MemoryError
        if inside is not None:
            inside = checked_array(inside, np.bool_, (n_sources,), "inside")
        for given, row_of, settings in analyses:
            problem, recipe = <Problem?>given, self.recipes + self.n_recipes
            if problem is None or problem.compiled.shape.table.n_lists != population.urn.shape.table.n_lists:
                raise ValueError("every model must have the population's lists")
            rows = checked_row_numbers(row_of, n_sources, problem)
            start = read_settings(settings, problem.size, &recipe.target, &recipe.options)
            self.kept.append((problem, rows, start, inside))
            recipe.shape, recipe.rows = &problem.compiled.shape, &problem.sample.rows
            recipe.row_of, recipe.z = <const int64_t*>cnp.PyArray_DATA(rows), z
            recipe.options.n_threads = 1
            if inside is not None:
                recipe.inside = <const uint8_t*>cnp.PyArray_DATA(inside)
            for name in wanted:
                recipe.wanted |= 1 << <int>WANTED.index(name)
            self.n_recipes += 1
            self.width += record_width(recipe)

    def __dealloc__(self):
        release(&self.arena)


cdef struct ReplicateJob:
    const Urn* urn
    const Recipe* recipes
    int n_recipes
    uint64_t seed, index
    double* records
    Watch* watch
    Status status
    bint too_large


cdef void run_replicate(void* context, int64_t number, int worker) noexcept nogil:
    cdef ReplicateJob* job = <ReplicateJob*>context + number
    cdef double* record = job.records
    cdef Drawn drawn
    cdef int i
    memset(&drawn, 0, sizeof(Drawn))
    job.status = draw_units(job.urn, job.seed, job.index, False, job.watch, &drawn)
    job.too_large = drawn.too_large
    for i in range(job.n_recipes):
        if job.status == OK:
            job.status = analyse_drawn(job.recipes + i, &drawn, job.watch, record)
            record += record_width(job.recipes + i)
    close_drawn(&drawn)
    if job.status == NO_MEMORY:
        job.watch.stopped = 1


def run_replicates(experiments, uint64_t seed, uint64_t first, int n_threads):
    cdef tuple kept = tuple(experiments)
    cdef Py_ssize_t size = len(kept), width = kept[0].width, i
    cdef Interrupter call = Interrupter()
    cdef cnp.ndarray records = np.full((size, width), np.nan)
    cdef cnp.ndarray space = np.zeros(size * sizeof(ReplicateJob), np.uint8)
    cdef ReplicateJob* jobs = <ReplicateJob*>cnp.PyArray_DATA(space)
    cdef Experiment experiment
    for i in range(size):
        experiment = kept[i]
        if experiment is None or experiment.width != width:
            raise ValueError("the experiments must have records of one width")
        jobs[i] = ReplicateJob(
            &experiment.population.urn, experiment.recipes, experiment.n_recipes, seed, first + i,
            doubles(records) + i * width, &call.watch, OK, False,
        )
    with nogil:
        run_jobs(run_replicate, jobs, size, n_threads, &call.watch)
    for i in range(size):
        check_drawn(call, jobs[i].status, jobs[i].too_large)
    return records
