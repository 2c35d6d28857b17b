"""A random intercept on the records, against the fit without it."""

import pytest
from pytest import approx

from . import our_side
from .table import slower
from .timing import race


@pytest.mark.parametrize("extent", ["fit", "interval"])
def test_a_random_intercept(benchmark, report, inputs, extent):
    ours, plain = (
        our_side.with_random_intercept(inputs, extent),
        our_side.without_random_intercept(inputs, extent),
    )
    race(benchmark, ours, plain)
    fit = ours.answer
    finer = fit.model.replace(nodes=160).fit(fit.data, start=fit.params)
    assert fit.converged and fit.loglik > plain.answer.loglik
    assert (fit.N, fit.N_se, *fit.confint()) == approx((finer.N, finer.N_se, *finer.confint()), rel=1e-5)
    work = f"a random intercept on {fit.n:,} records" + ", with the interval" * (extent == "interval")
    report(slower(work, ours.seconds, "the same without it", plain.seconds, at_most=25), headline=True)
