"""Time and memory as the records grow, and records that fall into few groups."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from lccr_fast.design import bind

from . import simulated, workers, workloads
from .calls import capture_data, core_call, individuals_model, whole_call
from .table import Row, digits, slower
from .timing import Timed, race

POPULATIONS = (130_000, 1_300_000, 13_000_000)  # the last has ten million records


@pytest.fixture(scope="module")
def ten_million(scaled):
    return workloads.individuals(scaled(POPULATIONS[-1]))


def test_ten_times_the_records(benchmark, report, scaled, ten_million):
    populations = [scaled(population) for population in POPULATIONS]
    arrays = [*map(workloads.individuals, populations[:-1]), ten_million]
    fits = [Timed(whole_call, individuals_model, *records) for records in arrays]
    race(benchmark, *reversed(fits))
    for population, fit in zip(populations, fits, strict=True):
        assert fit.answer.converged
        assert abs(fit.answer.N - population) < 4 * fit.answer.N_se
    for small, large in pairwise(fits):
        work, other = f"ten times the records: {large.answer.n:,}", f"{small.answer.n:,} records"
        report(slower(work, large.seconds, other, small.seconds, at_most=11))


def test_memory_per_record(benchmark, report, scaled, ten_million, tmp_path):
    if not workers.STATUS.exists():
        pytest.skip("reads the peak memory from Linux's /proc")
    paths = tmp_path / "histories.npy", tmp_path / "x.npy"
    for path, array in zip(paths, ten_million, strict=True):
        np.save(path, array)
    extra, N = benchmark.pedantic(workers.in_fresh_process, (workers.memory_of_fit, tmp_path))
    for path in paths:
        path.unlink()
    population, records = scaled(POPULATIONS[-1]), len(ten_million[0])
    assert abs(N - population) < 8 * population**0.5  # about four standard errors
    work, size = (
        f"peak memory above the input, {records:,} records",
        sum(array.nbytes for array in ten_million),
    )
    ours, against = f"{digits(extra / 1e6)} MB", f"the input: {digits(size / 1e6)} MB"
    report(Row(work, ours, against, extra / records, at_most=100, unit=" bytes a record"))


def test_grouping_twenty_values(benchmark, report, scaled):
    make_model = partial(individuals_model, "x1")
    histories, x = simulated.few_values(scaled(1_000_000))
    records, tenth = len(x), len(x) // 10
    many, few = (
        Timed(lambda size: bind(make_model(), capture_data(histories[:size], x[:size])), size)
        for size in (records, tenth)
    )
    race(None, many, few)

    values, level = np.unique(x, return_inverse=True)
    codes = level.ravel() * 32 + histories @ (1 << np.arange(5))
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    from_records = Timed(whole_call, make_model, histories, x)
    from_table = Timed(whole_call, make_model, histories[first], x[first], counts)
    race(benchmark, from_records, from_table)
    solvers = [Timed(core_call(fit.answer)) for fit in (from_records, from_table)]
    race(None, *solvers)

    assert (len(values), len(many.answer.rows.counts)) == (20, len(counts))
    assert from_records.answer.loglik == approx(from_table.answer.loglik, abs=1e-6)
    assert abs(from_records.answer.N / from_table.answer.N - 1) < 1e-6
    work, table = f"{records:,} records with 20 covariate values", f"their table of {len(counts)} rows"
    report(
        slower(f"{work}: checks and grouping", many.seconds, f"{tenth:,} records", few.seconds, at_most=11)
    )
    report(slower("the same: the solver after grouping", solvers[0].seconds, table, solvers[1].seconds, 1.1))
    report(slower("the same: the whole call", from_records.seconds, table, from_table.seconds))
