"""`population` for many parts of the records, against their fit with its interval."""

import numpy as np
from pytest import approx

from lccr_fast.inference.settings import Z_95
from lccr_fast.inference.subpopulations import entries_of
from lccr_fast.results import estimate_of

from . import our_side, workloads
from .calls import individuals_model, whole_call
from .table import slower
from .timing import Timed, race

CHECKED_PARTS = 3


def _check(parts):
    """The sizes add up, and the first few have the limits of the exact profile."""
    table, fit, (labels,) = parts.answer, parts.function.__self__, parts.arguments
    assert table["N"].sum() == approx(fit.N)
    estimate, number = estimate_of(fit), np.unique(labels, return_inverse=True)[1]
    entries = entries_of(estimate, np.where(number < CHECKED_PARTS, number, -1))
    exact, _ = estimate.engine.parts(estimate.settings, estimate.solution, Z_95, *entries, False)
    ours = table[:CHECKED_PARTS]
    distances = ours[["lower", "upper"]].to_numpy() - ours[["N"]].to_numpy()
    assert distances == approx(exact[:, 2:] - exact[:, :1], rel=2e-3)


def test_a_hundred_parts_and_a_thousand(benchmark, report, inputs):
    hundred, thousand = (our_side.parts_of_the_records(inputs, n_parts) for n_parts in (100, 1000))
    base = Timed(whole_call, individuals_model, *workloads.individuals(inputs.scaled(125_000)), interval=True)
    race(benchmark, hundred, thousand, base)
    _check(hundred)
    _check(thousand)
    work = f"`population` for 100 parts of {base.answer.n:,} records"
    report(slower(work, hundred.seconds, "their fit and interval", base.seconds, at_most=10), headline=True)
    report(
        slower("the same for 1,000 parts", thousand.seconds, "100 parts", hundred.seconds, 10), headline=True
    )
