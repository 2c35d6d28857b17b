"""The goodness of fit of the records, against their fit."""

import numpy as np
from pytest import approx

from . import our_side, workloads
from .calls import individuals_model, whole_call
from .table import slower
from .timing import Timed, race


def test_goodness_of_fit(benchmark, report, inputs):
    histories, x = workloads.individuals(inputs.scaled(125_000))
    ours, base = (
        our_side.goodness_of_fit(inputs),
        Timed(whole_call, individuals_model, histories, x, interval=True),
    )
    race(benchmark, ours, base)
    check = base.answer.goodness_of_fit().by_history
    assert check["expected"].sum() == approx(len(x))
    assert np.abs(check["residual"]).max() < 4  # the model is the one that the records were simulated from
    work = f"goodness of fit on {len(x):,} records"
    report(slower(work, ours.best, "their fit with its interval", base.seconds, at_most=1), headline=True)
