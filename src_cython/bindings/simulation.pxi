# Drawing data, and replicates.

from libc.math cimport floor
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memset

from .constants cimport MAX_DRAWN_BYTES, MAX_UNITS, TIE_SHARE
from .kernel cimport Interruption
from .simulation cimport Analysis, Drawn, UnitSources, analyse_drawn, close_drawn, draw_units, record_width
from .simulation cimport seeded_binomial, share_of_rest
from .support cimport NO_MEMORY, OK, Arena, Status, release, run_jobs, take
from .table cimport IndexedTable, expand_theta

import numpy as np

from ..errors import LimitError

RECORD = (
    "n", "true_N", "N", "se", "lower", "upper", "deviance", "loglik", "flags", "failure", "fit_deviance",
    "fit_pearson",
)
FAILURES = ("", "nobody_seen", "no_likelihood", "no_penalty", "past_fixed_N", "refused")
WANTED = ("limits", "deviance", "misfit", "theta")


def binomials(double trials, double chance, uint64_t seed, Py_ssize_t size):
    cdef cnp.ndarray draws = np.empty(size)
    cdef Py_ssize_t i
    if not (0 <= trials <= MAX_UNITS and trials == floor(trials)):
        raise ValueError("trials must be a whole number from 0 to 2^53")
    for i in range(size):
        doubles(draws)[i] = seeded_binomial(trials, chance, seed, i)
    return draws


cdef cnp.ndarray checked_row_numbers(object row_of, Py_ssize_t size, Engine engine):
    cdef cnp.ndarray rows = checked_array(row_of, np.int64, (size,), "row_of")
    if not (len(rows) and 0 <= rows.min() and rows.max() < engine.owned.rows.n_rows):
        raise ValueError("row_of must hold numbers of the engine's rows")
    return rows


cdef int check_drawn(Call call, Status status, bint too_large) except -1:
    if too_large and call.error is None:
        raise LimitError(
            f"N is too large for so many lists: the histories drawn are past the limit of {MAX_DRAWN_BYTES:,.0f} bytes"
        )
    return call.check(status)


cdef class Population:
    cdef UnitSources sources
    cdef object kept

    def __cinit__(
        self, Engine engine not None, row_of, theta, sizes, total=None, *, bint weights_among_seen=False,
        bint given_seen=False, bint snaps_ties=False,
    ):
        cdef const IndexedTable* table = &engine.table.indexed
        cdef cnp.ndarray rows = checked_row_numbers(row_of, -1, engine)
        cdef cnp.ndarray units = checked_vector(sizes, len(rows), "sizes").copy()
        cdef cnp.ndarray coefficients = np.empty(table.n_coefficients)
        counts = units if total is None else np.float64(total)
        if not (np.all((units >= 0) & (units < np.inf)) and np.all(np.abs(np.floor(counts)) == counts)):
            raise ValueError("sizes must be finite and not negative, and numbers of units whole")
        if counts.sum() > MAX_UNITS or (total and not 0 < units.sum() < np.inf):
            raise ValueError("there must be at most 2^53 units, and some share above zero")
        self.kept = engine, rows, units, coefficients
        self.sources = UnitSources(
            table, &engine.owned.rows, len(rows), <const int64_t*>cnp.PyArray_DATA(rows), doubles(units),
            -1 if total is None else total, NULL, weights_among_seen, given_seen, TIE_SHARE if snaps_ties else 0,
        )
        if total is not None:
            share_of_rest(doubles(units), len(units))
        if theta is not None:
            theta = checked_vector(theta, table.n_free, "theta")
            expand_theta(table, doubles(theta), doubles(coefficients))
            self.sources.coefficients = doubles(coefficients)

    def draw(self, uint64_t seed, uint64_t index=0, bint keep_classes=False):
        cdef Call call = Call()
        cdef Drawn drawn
        cdef Status status
        cdef cnp.ndarray histories, rows
        cdef int n_lists = self.sources.table.spec.n_lists
        memset(&drawn, 0, sizeof(Drawn))
        try:
            with nogil:
                status = draw_units(&self.sources, seed, index, keep_classes, &call.interruption, &drawn)
            check_drawn(call, status, drawn.too_large)
            histories = records_from(drawn.histories, drawn.n_rows * n_lists, np.uint8).reshape(-1, n_lists)
            rows = records_from(drawn.rows, drawn.n_rows, [("source", "i8"), ("count", "f8"), ("class", "i8")])
        finally:
            close_drawn(&drawn)
        return histories, rows["count"], rows["source"], rows["class"]


cdef class Experiment:
    cdef Population population
    cdef Analysis* analyses
    cdef int n_analyses
    cdef readonly int width
    cdef list kept
    cdef Arena arena

    def __cinit__(self, Population population not None, models, wanted, double z, inside=None, bint tests_fit=False):
        cdef Py_ssize_t n_sources = population.sources.n_sources
        cdef Engine engine
        cdef cnp.ndarray rows
        cdef Analysis* analysis
        models = list(models)
        self.population, self.kept = population, []
        self.analyses = <Analysis*>take(&self.arena, len(models), sizeof(Analysis))
        if self.analyses == NULL:
            raise MemoryError
        if inside is not None:
            inside = checked_array(inside, np.bool_, (n_sources,), "inside")
        for given, row_of, settings in models:
            engine, analysis = <Engine?>given, self.analyses + self.n_analyses
            if engine is None or engine.table.indexed.spec.n_lists != population.sources.table.spec.n_lists:
                raise ValueError("every model must have the population's lists")
            rows = checked_row_numbers(row_of, n_sources, engine)
            start = read_settings(settings, engine.table.n_free, &analysis.options)
            self.kept.append((engine, rows, start, inside))
            analysis.table, analysis.rows = &engine.table.indexed, &engine.owned.rows
            analysis.row_of, analysis.z = <const int64_t*>cnp.PyArray_DATA(rows), z
            analysis.options.n_threads, analysis.tests_fit = 1, tests_fit
            if inside is not None:
                analysis.inside = <const uint8_t*>cnp.PyArray_DATA(inside)
            for name in wanted:
                analysis.wanted |= 1 << <int>WANTED.index(name)
            self.n_analyses += 1
            self.width += record_width(analysis)

    def __dealloc__(self):
        release(&self.arena)


cdef struct ReplicateJob:
    const UnitSources* sources
    const Analysis* analyses
    int n_analyses
    uint64_t seed, index
    double* records
    Interruption* interruption
    Status status
    bint too_large


cdef void run_replicate(void* context, int64_t number, int worker) noexcept nogil:
    cdef ReplicateJob* job = <ReplicateJob*>context + number
    cdef double* record = job.records
    cdef Drawn drawn
    cdef int i
    memset(&drawn, 0, sizeof(Drawn))
    job.status = draw_units(job.sources, job.seed, job.index, False, job.interruption, &drawn)
    job.too_large = drawn.too_large
    for i in range(job.n_analyses):
        if job.status == OK:
            job.status = analyse_drawn(job.analyses + i, &drawn, job.interruption, record)
            record += record_width(job.analyses + i)
    close_drawn(&drawn)
    if job.status == NO_MEMORY:
        job.interruption.stopped = 1


def run_replicates(experiments, uint64_t seed, uint64_t first, int n_threads):
    cdef tuple kept = tuple(experiments)
    cdef Py_ssize_t size = len(kept), width = kept[0].width, i
    cdef Call call = Call()
    cdef cnp.ndarray records = np.full((size, width), np.nan)
    cdef cnp.ndarray space = np.zeros(size * sizeof(ReplicateJob), np.uint8)
    cdef ReplicateJob* jobs = <ReplicateJob*>cnp.PyArray_DATA(space)
    cdef Experiment experiment
    for i in range(size):
        experiment = kept[i]
        if experiment is None or experiment.width != width:
            raise ValueError("the experiments must have records of one width")
        jobs[i] = ReplicateJob(
            &experiment.population.sources, experiment.analyses, experiment.n_analyses, seed, first + i,
            doubles(records) + i * width, &call.interruption, OK, False,
        )
    with nogil:
        run_jobs(run_replicate, jobs, size, n_threads, &call.interruption)
    for i in range(size):
        check_drawn(call, jobs[i].status, jobs[i].too_large)
    return records
