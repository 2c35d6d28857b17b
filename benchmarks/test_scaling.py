"""Time and memory as the records grow, and records that fall into few groups."""

from itertools import pairwise

from pytest import approx

from lccr_fast.results import estimate_of

from . import our_side, workers
from .core_calls import core_call
from .our_side import POPULATIONS
from .table import Row, slower
from .timing import Timed, digits, race


def test_ten_times_the_records(benchmark, report, inputs):
    fits = [our_side.population_of(inputs, population) for population in POPULATIONS]
    race(benchmark, *reversed(fits))
    for population, fit in zip(map(inputs.scaled, POPULATIONS), fits, strict=True):
        assert fit.answer.converged
        assert abs(fit.answer.N - population) < 4 * fit.answer.N_se
    for small, large in pairwise(fits):
        work, other = f"ten times the records: {large.answer.n:,}", f"{small.answer.n:,} records"
        report(slower(work, large.seconds, other, small.seconds, at_most=11))


def test_memory_per_record(benchmark, report, inputs):
    peak = our_side.memory_of_fit(inputs)
    benchmark.pedantic(peak)
    histories, x = workers.load_arrays(inputs.individuals_file(POPULATIONS[-1]))
    work, ours = f"peak memory above the input, {len(x):,} records", f"{digits(peak.best / 1e6)} MB"
    against = f"the input: {digits((histories.nbytes + x.nbytes) / 1e6)} MB"
    report(Row(work, ours, against, peak.best / len(x), at_most=100, unit=" bytes a record"), headline=True)


def test_grouping_twenty_values(benchmark, report, inputs):
    many, few = (our_side.grouping_one_in(inputs, divisor) for divisor in (1, 10))
    race(None, many, few)
    from_records, from_table = (our_side.few_values_as(inputs, form) for form in ("records", "table"))
    race(benchmark, from_records, from_table)
    solvers = [Timed(core_call(fit.answer)) for fit in (from_records, from_table)]
    race(None, *solvers)

    records, tenth, counts = many.answer.data.n, few.answer.data.n, from_table.answer.data.counts
    assert len(from_records.answer.strata()) == 20
    assert len(estimate_of(from_records.answer).design.rows.counts) == len(counts)
    assert from_records.answer.loglik == approx(from_table.answer.loglik, abs=1e-6)
    assert abs(from_records.answer.N / from_table.answer.N - 1) < 1e-6
    work, table = f"{records:,} records with 20 covariate values", f"their table of {len(counts)} rows"
    report(
        slower(f"{work}: checks and grouping", many.seconds, f"{tenth:,} records", few.seconds, at_most=11)
    )
    report(slower("the same: the solver after grouping", solvers[0].seconds, table, solvers[1].seconds, 1.1))
    report(slower("the same: the whole call", from_records.seconds, table, from_table.seconds))
