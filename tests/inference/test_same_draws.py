"""A seed draws what it drew in the first release, whatever the last digits of a fit."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lccr_fast as lf
from lccr_fast.inference.drawing import fitted_size, fitted_sources
from lccr_fast.results import estimate_of

MICE, MENINGITIS = lf.datasets.deermice(), lf.datasets.meningitis()
FITS = {
    "occasions": lambda: lf.LogLinear().fit(MICE),
    "behaviour": lambda: lf.Logit(main="same", covariates="sex + weight", behaviour="ever").fit(MICE),
    "classes": lambda: lf.Logit(2, main="same").fit(MICE),
    "normal": lambda: lf.Logit(main="same", random_intercept=True).fit(MICE),
    "meningitis": lambda: lf.LogLinear(2).fit(MENINGITIS),
    "held": lambda: lf.LogLinear().fit(MENINGITIS, N=1200),
}


def checksum(draws):
    rows = [np.column_stack([data.histories, data.counts]) for data in draws]
    return zlib.crc32(np.vstack(rows).astype("<i8").tobytes())


def from_fit(name, N):
    fit = FITS[name]()
    return checksum(fit.simulate(N, random_state=seed) for seed in range(30))


def from_coefficients():
    """Forty-nine equal shares, whose products with whole numbers round to either side of a whole mean."""
    model, x = lf.Logit(main="same", covariates="x"), {"x": np.linspace(-1, 1, 49)}
    return checksum(
        model.simulate([0, 0.5], 49 * 32, lists=3, covariates=x, random_state=seed) for seed in range(30)
    )


@pytest.mark.parametrize(
    ("name", "N", "recorded"),
    [
        ("occasions", None, 519647245),
        ("occasions", 1000, 1753464980),
        ("behaviour", None, 1814700365),
        ("behaviour", 1000, 3939675101),
        ("classes", None, 2449378523),
        ("classes", 1000, 2535043778),
        ("normal", None, 2286717326),
        ("meningitis", None, 297388353),
        ("meningitis", 1000, 2750476937),
    ],
)
def test_a_fit_draws_what_the_first_release_drew(name, N, recorded):
    assert from_fit(name, N) == recorded


def test_given_coefficients_draw_what_the_first_release_drew():
    assert from_coefficients() == 3647790372


@pytest.fixture(scope="module", params=[("classes", 1000), ("occasions", 1000), ("held", None)])
def tied(request):
    """Fits with whole means: from the sources' shares, or from a chance that is a count over a held N."""
    name, N = request.param
    return estimate_of(FITS[name]()), N


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), noise=st.sampled_from([1e-15, 1e-12, 1e-10]))
def test_noise_in_a_fit_changes_no_draw(tied, seed, noise):
    estimate, N = tied
    theta = estimate.solution.theta + noise * np.random.default_rng(seed).normal(size=estimate.design.n_free)
    one, other = (
        fitted_sources(fitted, N).population
        for fitted in (estimate, replace(estimate, solution=estimate.solution._replace(theta=theta)))
    )
    for index in range(40):
        assert all(map(np.array_equal, one.draw(0, index), other.draw(0, index)))


@pytest.mark.parametrize("noise", [-1e-9, 0, 1e-9])
def test_an_estimate_halfway_between_two_sizes_has_one_population(noise):
    data = lf.CaptureData.from_arrays([[1, 1], [1, 0], [0, 1]], [40, 50, 58])  # N = 90 × 98 / 40 = 220.5
    estimate = estimate_of(lf.LogLinear().fit(data, "conditional"))
    solution = estimate.solution._replace(missed=estimate.solution.missed + noise)
    assert fitted_size(replace(estimate, solution=solution)) == 220
