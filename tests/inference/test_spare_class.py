"""A class too many on many rows is settled early, and held to the fit that has a class fewer."""

import pickle
from functools import cache

import numpy as np
import oracle
import pytest
from pytest import approx
from regions import regional_data

import lccr_fast as lf
from lccr_fast.design import bind

TWO = lf.LogLinear(2, membership="x", covariates="x")
CASES = {
    "free": (TWO, "unconditional"),
    "rasch": (TWO.replace(main="rasch"), "conditional"),
    "behaviour": (lf.Logit(2, main="rasch", covariates="x", behaviour="ever"), "unconditional"),
    "zero class": (TWO.replace(classes=3, zero_class=True), "unconditional"),
}


@cache
def records(gap=0.0, at_even_odds=0.0):
    """Half of the units are `gap` logits easier to catch. A share `at_even_odds` makes a zero class."""
    rng = np.random.default_rng(0)
    x, easy = rng.normal(size=8000), rng.random(8000) < 0.5
    logits = (0.3 * x + gap * easy - 1)[:, None] + np.linspace(-0.4, 0.4, 5)
    logits[rng.random(8000) < at_even_odds] = 0
    histories = rng.logistic(size=logits.shape) < logits
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={"x": x[seen]})


def crossed(seed, logits, size=7000):
    """Two equal classes, each with the other's logits in reverse. They make N lower than one class does."""
    rng = np.random.default_rng(seed)
    x, logits = rng.normal(size=size), np.array([logits, logits[::-1]])[rng.integers(2, size=size)]
    histories = rng.logistic(size=logits.shape) < logits + 0.3 * x[:, None]
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={"x": x[seen]})


def lowered(size, n, spare, fewer):
    """A size with a class fewer, moved down in proportion where the class lowers the number missed."""
    return n + (size - n) * np.minimum(1, (spare - n) / (fewer - n))


@pytest.fixture(scope="module", params=CASES)
def fits(request):
    model, likelihood = CASES[request.param]
    data = records(at_even_odds=0.3 * model.zero_class)
    return [m.fit(data, likelihood, n_threads=1) for m in (model, model.replace(classes=model.classes - 1))]


def test_a_class_too_many_is_flagged_and_has_the_lower_limit_of_a_class_fewer(fits):
    spare, fewer = fits
    assert {"spare_class", "unbounded"} <= spare.flags and not fewer.flags
    assert f"classes={fewer.model.classes}" in spare.explanations["spare_class"]
    for level in (0.95, 0.99):
        lower = lowered(fewer.confint(level)[0], spare.n, spare.N, fewer.N)
        assert spare.confint(level) == approx((lower, np.inf))


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_a_faint_class_that_lowers_N_lowers_the_limit_towards_its_own_profile_s(seed):
    model, data = TWO.replace(membership=None), crossed(seed, [-0.1, -0.5, -0.5, -0.9])
    fit = model.fit(data)
    own = model.fit(data, start=fit.params, n_init=1).confint()[0]
    assert "spare_class" in fit.flags
    assert fit.N - fit.confint()[0] > 0.8 * (
        fit.N - own
    )  # the plain limit of one class goes a third as far at most


def test_too_few_lists_to_show_a_class_get_no_short_cut():
    data = crossed(1, [0.5, -0.5], 9000)
    fit = TWO.fit(data)
    assert (
        "spare_class" not in fit.flags
        and fit.confint()[0] < 9000 < TWO.replace(classes=1).fit(data).confint()[0]
    )


def test_the_estimate_is_a_point_of_the_full_model(fits):
    spare, fewer = fits
    design = bind(spare.model, spare.data)
    theta = design.layout.theta_from(spare.params.to_numpy())
    loglik, *_, missed = oracle.likelihood(design.table, design.rows, theta, spare.likelihood)
    assert spare.loglik == approx(loglik, abs=1e-5) and spare.N == approx(spare.n + missed)
    assert spare.loglik > fewer.loglik - 1e-5


@pytest.mark.parametrize("name", CASES)
def test_a_real_class_is_not_flagged(name):
    model, likelihood = CASES[name]
    fit = model.fit(records(2.5, 0.3 * model.zero_class), likelihood)
    lower, upper = fit.confint(0.99)
    assert "spare_class" not in fit.flags and lower < 8000 < upper


def test_a_real_class_that_is_too_faint_for_a_subsample_is_not_flagged():
    model, data = TWO.replace(main="rasch"), records(1.0)
    fit = model.fit(data)
    assert "spare_class" not in fit.flags
    assert fit.loglik == approx(model.fit(data, n_init=6).loglik, abs=1e-4)


def test_the_profile_is_that_of_a_class_fewer_and_then_level(fits):
    spare, fewer = fits
    below = np.linspace(fewer.n, fewer.confint()[0], 3)
    found = spare.profile([*lowered(below, spare.n, spare.N, fewer.N), fewer.N + 1, 10 * fewer.N])
    assert found.deviance.to_numpy() == approx([*fewer.profile(below).deviance, 0, 0], abs=1e-3)


def test_parts_have_the_lower_limits_of_a_class_fewer(fits):
    spare, fewer = (fit.population(np.arange(fit.n) % 5) for fit in fits)
    assert spare.lower.to_numpy() == approx(lowered(fewer.lower, spare.n, spare.N, fewer.N))
    assert (spare.upper == np.inf).all()
    assert spare.N.sum() == approx(fits[0].N)


def test_a_stored_fit_keeps_the_flag_and_its_rule(fits, tmp_path):
    spare = fits[0]
    spare.save(tmp_path / "fit.json")
    for again in (lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(spare))):
        assert again.flags == spare.flags and again.confint(0.9) == spare.confint(0.9)


def test_threads_change_no_bit(fits):
    one = fits[0]
    two = one.model.fit(one.data, one.likelihood, n_threads=2)
    assert two.tidy().equals(one.tidy()) and two.maxima.equals(one.maxima) and two.confint() == one.confint()


def test_whoever_sets_the_starts_gets_no_short_cut():
    assert "spare_class" not in TWO.replace(main="rasch").fit(records(), n_init=2).flags


def test_the_gain_of_many_levels_on_a_subsample_does_not_pass_for_a_class():
    data = regional_data(4, 25_000, n_regions=200)
    model = lf.LogLinear(2, main="rasch", covariates="x + C(region)")
    assert "spare_class" in model.fit(data).flags
