# A table with its rows. It never changes and each call has a solver of its own, so threads may share it.

from libc.math cimport isnan
from libc.stdint cimport int64_t, uint8_t

from .gaps cimport Filling
from .goodness cimport Misfit, expected_histories, expected_margins, find_misfit, share_by_fates
from .inference cimport Evaluation, Limits, PartSize, Parts, Verdict, evaluate_model, find_limits, fit_model
from .inference cimport is_at_edge, is_rival, judge_fit, open_estimate, order_classes, prepare_to_report, size_parts
from .inference cimport test_rank, trace_profile
from .kernel cimport PASS_VALUE, UINT8, Column, Exports, Pass, Rows
from .likelihood cimport run_pass, set_theta
from .rows cimport OwnedRows, column_value, copy_histories, count_by_captures, find_identical_lists, finish_rows
from .rows cimport open_rows
from .scaling cimport Grid
from .search cimport run_em
from .solver cimport cells_to_enumerate, is_large, move_to, open_solver, status_of
from .support cimport NO_MEMORY, OK, Status, release, take
from .table cimport ModelSpec

import numpy as np

from .records import Judgement, Settings

EXPORTS = ("phi", "seen", "log_p", "prior", "posterior", "class_missed", "class_seen", "capture", "first_capture")


cdef class Engine:
    cdef readonly CoefficientTable table
    cdef readonly object rows
    cdef OwnedRows owned
    cdef list kept

    def __cinit__(self, CoefficientTable table not None, rows):
        cdef const ModelSpec* spec = &table.indexed.spec
        cdef Grid histories = grid_of(rows.histories), column
        cdef int number
        self.table, self.rows, self.kept = table, rows, list(rows.columns)
        if histories.type != UINT8 or histories.n_lists != spec.n_lists or histories.n_rows == 0:
            raise ValueError("histories must be uint8, with some rows and a column for each list")
        if len(self.kept) != spec.n_columns:
            raise ValueError("the rows must have the table's columns")
        check_status(open_rows(&self.owned, &table.indexed, histories.n_rows, False))
        for number in range(spec.n_columns):
            column = grid_of(self.kept[number])
            if column.n_rows != histories.n_rows or column.n_lists != 1:
                raise ValueError(f"column {number} must have one value for each row")
            self.owned.rows.columns[number] = Column(
                column.data, column.row_stride, column.type, rows.centres[number], 1 / rows.spreads[number]
            )
        if spec.n_levels and not (
            0 <= self.kept[spec.n_columns - 1].min() <= self.kept[spec.n_columns - 1].max() <= spec.n_levels
            and (rows.centres[spec.n_columns - 1], rows.spreads[spec.n_columns - 1]) == (0, 1)
        ):
            raise ValueError("the last column must hold the levels' codes")
        if rows.counts is not None:
            self.owned.rows.counts = <double*>keep(self.kept, rows.counts, np.float64, (histories.n_rows,))
        if rows.gaps is not None:
            if rows.counts is None or spec.n_levels:
                raise ValueError("rows with gaps must have counts, and no coded factor")
            self.owned.gaps, self.owned.rows.gaps = read_gaps(self.kept, rows.gaps, histories.n_rows), &self.owned.gaps
        with nogil:
            copy_histories(
                &self.owned.rows, &table.indexed.model, histories.n_rows, <const uint8_t*>histories.data,
                histories.row_stride, histories.list_stride,
            )
            finish_rows(&self.owned, &table.indexed, histories.n_rows)

    def __dealloc__(self):
        release(&self.owned.arena)

    def __reduce__(self):
        return Engine, (self.table, self.rows)

    @property
    def is_large(self):
        return is_large(&self.owned.rows)

    @property
    def cells_to_enumerate(self):
        return cells_to_enumerate(&self.table.indexed, &self.owned.rows)

    def capture_frequencies(self):
        cdef cnp.ndarray frequencies = np.empty(self.table.indexed.spec.n_lists + 1)
        count_by_captures(&self.owned.rows, self.table.indexed.spec.n_lists, doubles(frequencies))
        return frequencies

    def identical_lists(self):
        cdef int[2] pair
        return tuple(pair) if find_identical_lists(&self.owned.rows, self.table.indexed.spec.n_lists, pair) else ()

    def columns(self):
        cdef const Rows* rows = &self.owned.rows
        cdef cnp.ndarray values = np.empty((self.table.indexed.model.n_columns, rows.n_rows))
        cdef int64_t row, number
        for number in range(len(values)):
            for row in range(rows.n_rows):
                doubles(values)[number * rows.n_rows + row] = column_value(rows.columns + number, row)
        return values

    cdef Call prepare(self, settings, int start_size, inside):
        cdef Call call = Call()
        if not self.owned.rows.n_units > 0:
            raise ValueError("the rows hold no units")
        call.rows, call.kept = self.owned.rows, [read_settings(settings, start_size, &call.options)]
        call.interruption.done = call.done
        if call.rows.gaps != NULL and not suits_gaps(&call.options):
            raise ValueError("these settings have no place with gaps")
        if inside is not None:
            call.rows.inside = <uint8_t*>keep(call.kept, inside, np.bool_, (call.rows.n_rows,))
        return call

    cdef Call begin(self, settings, solution=None):
        """With an open solver, and the solution as its estimate."""
        cdef Call call = self.prepare(settings, self.table.n_free, None)
        if solution is not None:
            read_solution(solution, self.table.n_free, &call.estimate)
            call.estimate.maxima.units = call.rows.n_units
        check_status(open_solver(&call.solver, &self.table.indexed, &call.rows, &call.options, &call.interruption))
        return call

    def fit(self, settings, bint settle_nodes=False):
        cdef Call call = self.prepare(settings, self.table.n_free, None)
        cdef Limits limits
        cdef Status status
        with nogil:
            status = fit_model(
                &self.table.indexed, &call.rows, &call.options, settle_nodes, &call.interruption, &call.estimate,
                &limits,
            )
        call.check(status)
        return solution_from(&call.estimate), None if isnan(limits.lower) else interval_from(&limits)

    def interval(self, settings, solution, double z):
        cdef Call call = self.begin(settings, solution)
        cdef Limits limits
        cdef Status status
        with nogil:
            status = find_limits(&call.solver, &call.options, &call.estimate, z, &limits)
        call.check(status)
        return interval_from(&limits)

    def parts(self, settings, solution, double z, first, rows, counts, bint may_expand=True):
        cdef Call call = self.begin(settings, solution)
        cdef Parts parts = Parts(len(first) - 1, NULL, NULL, NULL)
        parts.first = <int64_t*>keep(call.kept, first, np.int64, (-1,))
        parts.rows = <int64_t*>keep(call.kept, rows, np.int64, (-1,))
        if counts is not None:
            if call.rows.gaps != NULL:
                raise ValueError("a row with gaps cannot be split")
            parts.counts = <double*>keep(call.kept, counts, np.float64, (len(rows),))
        if parts.count < 1 or parts.first[0] or parts.first[parts.count] != len(rows) or np.diff(first).min() < 1:
            raise ValueError("first must rise from 0 to the number of entries")
        if not 0 <= np.min(rows) <= np.max(rows) < call.rows.n_rows:
            raise ValueError("an entry names a row that is not there")
        cdef PartSize* sizes = <PartSize*>take(&call.solver.arena, parts.count, sizeof(PartSize))
        cdef Status status = NO_MEMORY
        with nogil:
            if sizes != NULL:
                status = size_parts(&call.solver, &call.options, &call.estimate, z, &parts, may_expand, sizes)
        call.check(status)
        return (
            np.array([(size.missed, size.se, size.lower, size.upper) for size in sizes[:parts.count]]),
            np.array([size.expanded for size in sizes[:parts.count]]),
        )

    def profile(self, settings, solution, missed):
        cdef Call call = self.begin(settings, solution)
        cdef cnp.ndarray grid = checked_vector(missed, -1, "missed"), logliks = np.empty_like(grid)
        if len(grid) and not (0 <= grid[0] and grid.max() < 1e60 and (np.sort(grid) == grid).all()):
            raise ValueError("missed must rise from 0 or more, and stay below 1e60")
        cdef const double* points = doubles(grid)
        cdef double* out = doubles(logliks)
        cdef int n_points = len(grid)
        cdef double top
        with nogil:
            top = trace_profile(&call.solver, &call.options, &call.estimate, 0, points, n_points, out).loglik
        call.check(status_of(&call.solver))
        return logliks, top

    def rivals(self, solution):
        cdef Call call = Call()
        read_solution(solution, self.table.n_free, &call.estimate)
        return [k for k in range(1, call.estimate.maxima.count) if is_rival(&call.estimate, k, self.owned.rows.n_units)]

    def judge_fit(self, settings, solution):
        cdef Call call = self.begin(settings, solution)
        cdef Verdict verdict
        cdef Status status
        with nogil:
            status = judge_fit(&call.solver, &call.estimate, &verdict)
        call.check(status)
        pair = () if verdict.pair[0] < 0 else tuple(verdict.pair)
        return Judgement(verdict.rejected, verdict.heterogeneous, pair, verdict.pair_rejected, verdict.pair_shares_more)

    def leaves_size_open(self, settings):
        cdef Call call = self.begin(settings)
        check_status(open_estimate(&call.estimate, self.table.n_free, 1))
        with nogil:
            test_rank(&call.solver, &call.estimate.ridge)
        call.check(status_of(&call.solver))
        return call.estimate.ridge.moves_population

    def at_edge(self, settings, solution):
        cdef Call call = self.prepare(settings, self.table.n_free, None)
        return not call.options.fixed_N and is_at_edge(&call.options, solution.missed)

    def prepare_to_report(self, settings, solution):
        cdef Call call = self.begin(settings, solution)
        cdef Status status
        with nogil:
            status = prepare_to_report(&call.solver, &call.options, &call.estimate)
        call.check(status)
        return solution_from(&call.estimate)

    def order_classes(self, settings, theta):
        cdef Call call = self.begin(settings)
        cdef cnp.ndarray ordered = checked_vector(theta, self.table.n_free, "theta").copy()
        order_classes(&call.solver, &call.options, doubles(ordered))
        call.check(status_of(&call.solver))
        return ordered

    def evaluate(self, settings, point, int order=2, bint on_users_scale=False, inside=None):
        cdef int size = self.table.n_coefficients if on_users_scale else self.table.n_free
        cdef Call call = self.prepare(settings._replace(start=point), size, inside)
        gradient, hessian = np.empty(size) if order > 0 else None, np.empty((size, size)) if order > 1 else None
        cdef Evaluation out = Evaluation(0, 0, NULL, NULL)
        if order > 0:
            out.gradient = doubles(gradient)
        if order > 1:
            out.hessian = doubles(hessian)
        cdef Status status
        with nogil:
            status = evaluate_model(
                &self.table.indexed, &call.rows, &call.options, on_users_scale, &call.interruption, &out
            )
        call.check(status)
        return out.loglik, call.rows.n_units + out.missed, gradient, hessian

    def em_steps(self, settings, theta, int n_steps):
        cdef Call call = self.begin(settings._replace(start=theta))
        with nogil:
            if move_to(&call.solver, call.options.start):
                run_em(&call.solver, 0, n_steps)
        call.check(status_of(&call.solver))
        return vector_from(call.solver.theta, self.table.n_free), call.solver.point.loglik

    def export(self, theta, names, likelihood="conditional", n_threads=1):
        cdef Call call = self.begin(Settings(likelihood, n_threads=n_threads, start=theta))
        cdef Pass* job = &call.solver.evaluator.job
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
        with nogil:
            set_theta(&call.solver.evaluator, call.options.start)
            run_pass(&call.solver.evaluator, PASS_VALUE)
        call.check(OK)
        return arrays

    def fill_gaps(self, settings, theta, bint with_shares=False):
        cdef Call call = self.begin(settings._replace(start=theta))
        cdef Filling* filling = call.solver.evaluator.filling
        if filling == NULL:
            raise ValueError("the rows have no gaps")
        shares = np.zeros(call.rows.n_rows) if with_shares else None
        if with_shares:
            filling.row_shares = doubles(shares)
        with nogil:
            move_to(&call.solver, call.options.start)
        call.check(status_of(&call.solver))
        return vector_from(filling.counts, call.rows.n_rows), shares

    def fate_shares(self):
        cdef Call call = self.begin(Settings())
        cdef cnp.ndarray ones = np.ones(call.rows.n_rows)
        cdef const double* shares = share_by_fates(&self.table.indexed, &call.rows, doubles(ones), &call.solver.arena)
        call.check(status_of(&call.solver))
        return vector_from(shares, call.rows.n_rows)

    def misfit(self, theta, stratum_sizes, likelihood, n_threads):
        cdef Call call = self.begin(Settings(likelihood, n_threads=n_threads, start=theta))
        cdef const double* sizes = <double*>keep(call.kept, stratum_sizes, np.float64, (call.rows.n_rows,))
        cdef Misfit misfit
        with nogil:
            misfit = find_misfit(&call.solver, call.options.start, sizes)
        call.check(status_of(&call.solver))
        return misfit.deviance, misfit.pearson

    def expected_histories(self, theta, histories, likelihood, n_threads):
        cdef Call call = self.begin(Settings(likelihood, n_threads=n_threads, start=theta))
        cdef int64_t size = len(histories)
        shape = size, self.table.indexed.spec.n_lists
        cdef const uint8_t* listed = <uint8_t*>keep(call.kept, histories, np.uint8, shape)
        cdef cnp.ndarray expected = np.empty(size + 1)
        cdef double* out = doubles(expected)
        cdef Status status
        with nogil:
            status = expected_histories(&call.solver, call.options.start, listed, size, out)
        call.check(status)
        return expected[:size], int(expected[size])

    def expected_margins(self, theta, likelihood, n_threads):
        cdef Call call = self.begin(Settings(likelihood, n_threads=n_threads, start=theta))
        cdef int n_lists = self.table.indexed.spec.n_lists
        cdef cnp.ndarray by_captures = np.empty(n_lists), by_pair = np.empty((n_lists, n_lists))
        cdef double* captures = doubles(by_captures)
        cdef double* pairs = doubles(by_pair)
        cdef Status status
        with nogil:
            status = expected_margins(&call.solver, call.options.start, captures, pairs)
        call.check(status)
        return by_captures, by_pair
