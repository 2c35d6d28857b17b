"""Likelihood-ratio tests and divergences between two fits."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import lccr_fast as lf
from lccr_fast import Logit, LogLinear
from lccr_fast.behaviour import crossed, markov

MICE = lf.datasets.deermice()
M0 = Logit(main="same")


def test_the_deer_mice_reference():
    plain, by_sex = (Logit(2, main="same", membership=formula).fit(MICE) for formula in (None, "sex"))
    test = by_sex.lr_test(plain)
    statistic = 2 * (184.611759 - 180.967241)
    assert test[:3] == pytest.approx((statistic, 1, stats.chi2.sf(statistic, 1)), rel=1e-5)
    assert plain.lr_test(by_sex) == test


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        (M0, LogLinear(interactions=["y1:y2"]), 6),
        (LogLinear(interactions=["y2:y1"]), LogLinear(interactions=["y3:y4", "y1:y2"]), 1),
        (LogLinear(), Logit(behaviour="ever"), 1),
        (M0.replace(behaviour="previous"), Logit(main=markov(2)), 2),
        (M0.replace(behaviour=["repeat", "previous"]), Logit(main=crossed("repeat", "previous")), 1),
        (M0.replace(covariates="weight"), M0.replace(covariates="poly(weight, 2)"), 1),
        (M0.replace(covariates="sex", fixed={"sex": 1}), M0.replace(covariates="sex"), 1),
        (Logit(constraints="main.y1 = main.y2 = main.y3"), Logit(constraints="main.y1 = main.y2"), 1),
        (Logit(2, main="rasch"), Logit(2), 5),
        (Logit(2, main="same"), Logit(2, main="free", support="sum"), 5),
        (M0.replace(random_intercept=True, nodes=50), Logit(random_intercept=True), 5),
    ],
)
def test_nesting_is_found_under_any_coding(small, large, df):
    fits = small.fit(MICE, n_threads=1), large.fit(MICE, n_threads=1)
    statistic = 2 * (fits[1].loglik - fits[0].loglik)
    assert fits[0].lr_test(fits[1])[:3] == pytest.approx((statistic, df, stats.chi2.sf(statistic, df)))


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (M0.replace(covariates="weight"), M0.replace(covariates="sex + age")),
        (M0.replace(behaviour="ever"), Logit(behaviour="previous")),
        (LogLinear(interactions=["y1:y2"]), LogLinear(interactions=["y1:y3", "y2:y3"])),
        (M0.replace(covariates="sex", fixed={"sex": 1}), Logit(covariates="sex", fixed={"sex": 2})),
        (M0.replace(random_intercept=True), Logit()),
        (Logit(2, main="same", membership="sex"), Logit(2, main="rasch", covariates="sex")),
    ],
)
def test_models_that_are_not_nested_are_refused(small, large):
    with pytest.raises(lf.InputError, match="not nested"):
        small.fit(MICE, n_threads=1).lr_test(large.fit(MICE, n_threads=1))


def test_fits_that_cannot_be_compared_are_refused():
    fit, larger = M0.fit(MICE), Logit()
    for other, message in [
        (Logit(2, main="same").fit(MICE), "bootstrap"),
        (larger.fit(MICE, "conditional"), "share a likelihood"),
        (larger.fit(MICE, penalty=True), "penalty"),
        (larger.fit(MICE, N=50), "N free"),
        (larger.fit(MICE.subset(np.arange(38) > 0)), "same data"),
        (Logit(covariates="weight").fit(MICE, method="em", max_iter=1), "not converged"),
        (LogLinear(main="same").fit(lf.datasets.deermice()), "same distributions"),
        (larger, "must be a Fit"),
    ]:
        with pytest.raises(lf.InputError, match=message):
            fit.lr_test(other)
    flipped = lf.CaptureData.from_arrays(MICE.histories, covariates={"sex": MICE.covariates["sex"][::-1]})
    with pytest.raises(lf.InputError, match="'sex' differs"):
        M0.replace(covariates="sex").fit(MICE).kl_divergence(M0.fit(flipped))


def test_a_random_intercept_has_a_mixture_for_its_null():
    fit = M0.fit(MICE)
    alone = fit.lr_test(M0.replace(random_intercept=True).fit(MICE))
    assert alone.p_value == pytest.approx(stats.norm.sf(alone.statistic**0.5))
    more = fit.lr_test(M0.replace(random_intercept=True, covariates="sex").fit(MICE))
    assert more.p_value == pytest.approx(stats.chi2.sf(more.statistic, [1, 2]).mean())
    alike = lf.CaptureData.from_arrays([y for y in product((0, 1), repeat=4) if sum(y) in (1, 2)] * 3)
    assert M0.fit(alike).lr_test(M0.replace(random_intercept=True).fit(alike)).p_value == pytest.approx(1)


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
def test_divergence_of_independent_occasions_is_a_sum_of_bernoulli_ones(likelihood):
    one, other = M0.replace(covariates="sex").fit(MICE, likelihood), M0.replace(covariates="weight").fit(MICE)
    table = one.kl_divergence(other)
    p = expit(one.params["main"] + one.params["sex"] * table["sex"].to_numpy())
    q = expit(other.params["main"] + other.params["weight"] * table["weight"].to_numpy())
    assert len(table) == len(MICE.to_frame().groupby(["sex", "weight"]))
    assert table["divergence"].to_numpy() == pytest.approx(6 * stats.entropy([p, 1 - p], [q, 1 - q]))
    assert table["phi_other"].to_numpy() == pytest.approx((1 - q) ** 6)
    assert (table["n"].sum(), table["N"].sum()) == pytest.approx((38, one.N))
    assert table["scaled"].to_numpy() == pytest.approx((table["N"] * table["divergence"]).to_numpy())


def test_divergence_is_zero_between_two_forms_of_one_mixture():
    data = lf.datasets.meningitis()
    table = LogLinear(2).fit(data, "conditional").kl_divergence(Logit(2).fit(data, "class-conditional"))
    assert table["divergence"].item() == pytest.approx(0, abs=1e-8)


def test_divergence_refuses_more_lists_than_it_can_enumerate():
    fit = M0.fit(lf.CaptureData.from_arrays(np.tri(30, dtype=int)))
    with pytest.raises(lf.LimitError, match="30 lists"):
        fit.kl_divergence(fit)
