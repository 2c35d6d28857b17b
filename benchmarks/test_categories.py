"""A categorical covariate with many levels, against the same fit without it."""

import pytest

from . import our_side
from .our_side import REGIONAL
from .table import Row, slower
from .timing import digits, race


@pytest.mark.parametrize("case", REGIONAL)
def test_time_with_regions(benchmark, report, inputs, case):
    coded, plain = our_side.with_regions(inputs, case), our_side.without_regions(inputs, case)
    race(benchmark, coded, plain)
    fit, (*_, region, population) = coded.answer, inputs.regions(case)
    assert fit.converged and fit.loglik > plain.answer.loglik
    assert abs(fit.N - population) < 4 * fit.N_se
    _, classes, by = REGIONAL[case]
    model = "one class" if classes == 1 else "two classes" + ", slopes by class and list" * bool(by)
    work = f"{region.max() + 1:,} regions on {fit.n:,} records, {model}"
    report(slower(work, coded.seconds, "without the regions", plain.seconds, at_most=10), headline=True)


def test_memory_with_regions(benchmark, report, inputs):
    peak = our_side.memory_of_regions(inputs)
    benchmark.pedantic(peak)
    *_, region, _ = inputs.regions("one-class")
    work = f"peak memory above the input, {region.max() + 1:,} regions on {len(region):,} records"
    ours, per_record = f"{digits(peak.best / 1e6)} MB", peak.best / len(region)
    report(Row(work, ours, "", per_record, at_most=100, unit=" bytes a record"), headline=True)
