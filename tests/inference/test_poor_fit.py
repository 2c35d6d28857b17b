"""The flag for a model that the data reject."""

import numpy as np
import pytest
from scipy.special import expit
from simulated import right_model

import lccr_fast as lf


def dependent_pair(log_odds_ratio, N):
    """The expected counts of four lists, of which the second and fourth interact."""
    model = lf.LogLinear(interactions=["y2:y4"])
    return model.simulate([-0.5, -1, -0.7, -0.4, log_odds_ratio], N, lists=4, random_state=0)


def test_independent_lists_on_meningitis_are_rejected_and_two_classes_are_not():
    data = lf.datasets.meningitis()
    fit = lf.LogLinear().fit(data)
    first, second = fit.goodness_of_fit().worst_pair
    assert (
        f"{first} and {second}" in fit.explanations["poor_fit"]
        and "heterogeneity" in fit.explanations["poor_fit"]
    )
    assert f"{fit.goodness_of_fit().deviance:.2f} on 10 degrees" in fit.summary()
    assert lf.LogLinear(2).fit(data).flags == set()


@pytest.mark.parametrize(("log_odds_ratio", "share"), [(1, "more"), (-1, "fewer")])
def test_the_advice_names_the_pair_and_following_it_clears_the_flag(log_odds_ratio, share):
    data = dependent_pair(log_odds_ratio, 3000)
    advice = lf.LogLinear().fit(data).explanations["poor_fit"]
    assert f"y2 and y4, which share {share}" in advice and "an interaction of that pair" in advice
    assert lf.LogLinear(interactions=["y2:y4"]).fit(data).flags == set()


def test_no_remedy_is_advised_that_would_be_refused_or_leave_n_open():
    data = lf.datasets.meningitis()
    trend = lf.Logit(main="same", covariates="t", occasion_covariates={"t": [1, 2, 3, 4]}).fit(data)
    assert trend.explanations["poor_fit"].endswith(
        "try another class, or an effect of the previous occasion."
    )
    shifted = lf.LogLinear(2, main="rasch").fit(data, "class-conditional", estimator="empirical-bayes")
    assert not {"interaction", "free"} & set(shifted.explanations["poor_fit"].split())
    two = lf.LogLinear(main="same").fit(lf.CaptureData.from_arrays([[1, 0], [0, 1], [1, 1]], [100, 400, 200]))
    assert two.explanations["poor_fit"].endswith("try a free main effect for each list.")


def test_on_huge_data_the_misfit_must_matter():
    slight, plain = (lf.LogLinear().fit(dependent_pair(size, 10**10)) for size in (0.02, 0.3))
    assert slight.goodness_of_fit().p_value < 1e-100
    assert (slight.flags, plain.flags) == (set(), {"poor_fit"})


@pytest.mark.parametrize("N", [1500, 100_000])
@pytest.mark.parametrize("spread", [0, 1.5])
def test_heterogeneity_shows_where_every_unit_is_a_stratum(N, spread):
    rng = np.random.default_rng(N)
    x = rng.normal(size=N)
    histories = rng.random((N, 8)) < expit(-1 + 0.5 * x + spread * rng.normal(size=N))[:, None]
    seen = histories.any(axis=1)
    fit = lf.LogLinear(covariates="x").fit(
        lf.CaptureData.from_arrays(histories[seen], covariates={"x": x[seen]})
    )
    assert (
        ("heterogeneity" in fit.explanations.get("poor_fit", "")) == ("poor_fit" in fit.flags) == (spread > 0)
    )


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
@pytest.mark.parametrize(
    ("n_lists", "level", "N"), [(3, 0, 500), (3, 2, 40), (5, -2.5, 300), (6, 0, 100), (12, -2, 200)]
)
def test_right_models_are_seldom_flagged(n_lists, level, N, likelihood):
    model = lf.LogLinear()
    draws = (model.simulate([level] * n_lists, N, lists=n_lists, random_state=seed) for seed in range(500))
    assert sum("poor_fit" in model.fit(data, likelihood).flags for data in draws) <= 5


def test_nor_are_right_models_of_other_kinds():
    problems = [problem for problem in map(right_model, range(400)) if problem[0].classes == 1]
    assert len(problems) > 80
    assert sum("poor_fit" in model.fit(data).flags for model, data, _ in problems) <= 1
