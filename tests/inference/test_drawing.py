"""Drawn data follows the model: against written-out chances, the likelihood kernel and scipy.stats."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.behaviour import crossed, cut, markov, subjective
from lccr_fast.design import bind_covariates
from lccr_fast.inference.drawing import draw_population, fitted_sources
from lccr_fast.results import estimate_of

HISTORIES = np.array(list(itertools.product([0, 1], repeat=4)), np.uint8)
HUGE = 10**12  # so that a chance which is wrong in its fifth digit fails


def table_of(histories, counts):
    return np.bincount(histories @ [8, 4, 2, 1], counts, 16)


def assert_multinomial(counts, chances):
    assert 1e-4 < stats.chisquare(counts, counts.sum() * chances / chances.sum()).pvalue < 1 - 1e-4


@pytest.mark.parametrize("trials", [1, 2, 7, 60, 1000, 10**6, 10**12, 2**53])
@pytest.mark.parametrize("chance", [1e-15, 1e-5, 0.024, 0.026, 0.5, 0.7, 1 - 1e-12])
def test_binomial_draws_follow_scipy(trials, chance):
    draws = _core.binomials(trials, chance, 5, 40_000)
    assert np.all((draws == np.floor(draws)) & (draws >= 0) & (draws <= trials))
    if chance > 0.5:
        draws, chance = trials - draws, 1 - chance
    mean, sd = trials * chance, np.sqrt(trials * chance * (1 - chance))
    law = stats.norm(mean, sd) if sd > 1e4 else stats.binom(trials, chance)
    edges = np.unique(np.floor(mean + sd * np.linspace(-3, 3, 25)))
    expected = law.cdf(edges)
    found = np.searchsorted(np.sort(draws), edges, side="right") / len(draws)
    assert np.all(np.abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / len(draws)) + 5e-5)


def test_log_linear_classes_follow_the_written_out_model():
    model = lf.LogLinear(2, main="same", interactions=[("y1", "y3"), ("y1", "y3", "y4")])
    params = {"class2.membership": 0.4, "class1.main": -1, "class2.main": 0.5, "y1:y3": 0.8, "y1:y3:y4": -1.1}
    units = draw_population(model, params, HUGE, 4, random_state=1)
    y = HISTORIES.astype(float)
    shared = 0.8 * y[:, 0] * y[:, 2] - 1.1 * y[:, 0] * y[:, 2] * y[:, 3]
    joint = [special.expit(w) * special.softmax(b * y.sum(1) + shared) for w, b in [(-0.4, -1), (0.4, 0.5)]]
    found = [table_of(units.histories, units.counts * (units.classes == h)) for h in range(2)]
    assert units.counts.sum() == HUGE and len(units.counts) == 32
    assert_multinomial(np.concatenate(found), np.concatenate(joint))


def test_behaviour_and_a_normal_intercept_follow_the_written_out_model():
    model = lf.Logit(main="same", behaviour="count", random_intercept=True)
    units = draw_population(model, {"main": -1, "behaviour.count": 0.4, "sd": 1.5}, HUGE, 4, random_state=2)
    shifts = np.linspace(-9, 9, 2001)
    logits = -1 + 0.4 * (HISTORIES.cumsum(1) - HISTORIES) + 1.5 * shifts[:, None, None]
    given_shift = special.expit(np.where(HISTORIES, logits, -logits)).prod(axis=2)
    assert len(units.counts) == 16
    assert_multinomial(table_of(units.histories, units.counts), stats.norm.pdf(shifts) @ given_shift)


@pytest.mark.parametrize(
    "model",
    [
        lf.LogLinear(3, membership="x + g", covariates="t", covariates_by="both"),
        lf.LogLinear(2, interactions=["y1:y4", "y2:y3"], interactions_by="both", interaction_covariates="x"),
        lf.LogLinear(2, zero_class=True, covariates="x", interactions=["y2:y4"]),
        lf.Logit(2, main="rasch", behaviour=["memory", "previous"], behaviour_by="both"),
        lf.Logit(2, main=markov(2, ever=True), support="sum", covariates="t"),
        lf.Logit(main=cut("memory", at=[0, 0.625])),
        lf.Logit(main=crossed("repeat", "previous"), covariates="g"),
        lf.Logit(main="same", behaviour=lambda past: sum(past[-2:]) ** 2),
        lf.Logit(2, main="same", random_intercept=True, nodes=15, behaviour="binary"),
    ],
)
def test_draws_agree_with_the_likelihood_kernel(model):
    random = np.random.default_rng(3)
    table = {"x": np.array([-1.0, 0.5, 2]), "g": np.array(["a", "b", "a"]), "t": random.normal(size=(3, 4))}
    design = bind_covariates(model, 4, table, 3)
    theta = random.normal(0, 0.5, design.n_free)
    params = design.layout.to_users(theta)
    units = draw_population(model, params, [HUGE] * 3, 4, table, 4)
    rows = design.rows_for({k: v.repeat(16, axis=0) for k, v in table.items()}, np.tile(HISTORIES, (3, 1)))
    (log_p,) = _core.Engine(design.complete_table, rows).export(theta, ["log_p"])
    found = [table_of(units.histories, units.counts * (units.sources == k)) for k in range(3)]
    assert_multinomial(np.concatenate(found), np.exp(log_p))


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
def test_a_fit_is_recovered_from_its_own_huge_draw(likelihood):
    model = lf.Logit(2, main="same", membership="sex", behaviour="ever")
    fit = model.fit(lf.datasets.deermice(), likelihood=likelihood)
    data = fit.simulate(HUGE, random_state=1)
    again = model.fit(data, likelihood=likelihood, start=fit.params)
    assert set(data.covariates) == set(fit.data.covariates)
    assert again.N == pytest.approx(HUGE, rel=1e-4)
    assert np.allclose(again.params.clip(-12), fit.params.clip(-12), atol=1e-3)  # one is minus infinity
    if likelihood != "class-conditional":
        assert np.allclose(again.strata()["tau"], fit.strata()["tau"], atol=1e-4)


@pytest.mark.parametrize("likelihood", ["conditional", "class-conditional"])
def test_drawing_only_the_seen_keeps_n_and_the_truncated_chances(likelihood):
    seen = lf.datasets.meningitis()
    data = lf.CaptureData.from_arrays(seen.histories, seen.counts * 1e4)
    estimate = estimate_of(lf.LogLinear(2, main="rasch", interactions=["y1:y3"]).fit(data, likelihood))
    histories, counts, *_ = fitted_sources(estimate, given_seen=True).population.draw(1)
    assert counts.sum() == data.n and np.array_equal(histories, HISTORIES[1:])
    assert_multinomial(counts, np.exp(estimate.export("log_p")[0]))


def test_the_three_ways_to_give_covariates():
    model, params = lf.Logit(main="same", covariates="x"), {"main": 0, "x": 1}
    table = pd.DataFrame({"x": np.linspace(-1, 1, 50), "name": [f"unit {k}" for k in range(50)]})

    def sizes(N, covariates):
        units = draw_population(model, params, N, 3, covariates, 1)
        return np.bincount(units.sources, units.counts, 50)

    assert np.all(sizes(50, table) == 1)
    assert np.array_equal(sizes(np.arange(50), table), np.arange(50))
    assert_multinomial(sizes(5000, table), np.ones(50))
    assert np.all(sizes(50, lambda N, random: {"x": random.normal(size=N)}) == 1)
    data = model.simulate(params, 50, lists=["a", "b", "c"], covariates=table, random_state=1)
    assert data.lists == ("a", "b", "c")
    assert np.array_equal(table.set_index("name")["x"][list(data.covariates["name"])], data.covariates["x"])


@given(st.integers(2, 70), st.integers(20, 400), st.integers(0, 2**64 - 1))
def test_the_seen_data_is_the_seen_part_of_the_population(n_lists, N, seed):
    model, params = lf.Logit(2, main="same", behaviour="ever"), [0.3, -1, 1, 0.5]
    units = draw_population(model, params, N, n_lists, random_state=seed)
    data = model.simulate(params, N, lists=n_lists, random_state=seed)
    assert units.counts.sum() == N
    assert data.n == units.counts[units.histories.any(axis=1)].sum()
    assert np.array_equal(data.histories, np.unique(units.histories[units.histories.any(axis=1)], axis=0))


def test_seeds():
    fit = lf.LogLinear(2).fit(lf.datasets.meningitis())
    first, same, other = (fit.simulate(random_state=seed).counts for seed in (1, 1, 2))
    assert np.array_equal(first, same) and not np.array_equal(first, other)
    assert not np.array_equal(fit.simulate().counts, fit.simulate().counts)
    assert len(fit.simulate(2**53, random_state=1).counts) == 15


@pytest.mark.parametrize(
    "N", [0, -1, 2.5, np.nan, np.inf, "7", True, None, 2**53 + 1, 10**400, [1, -1], [[1]], [0]]
)
def test_bad_sizes_are_refused(N):
    with pytest.raises(lf.InputError, match="N"):
        lf.Logit(main="same").simulate([0.0], N, lists=3)


def test_what_cannot_be_drawn_is_refused():
    model = lf.Logit(main="same", covariates="x")
    for covariates, N, message in [
        ({"x": [1, 2]}, [1, 2, 3], "3 sizes for the 2 rows"),
        ({"x": []}, 5, "no rows"),
        ({"x": 1}, 5, "each row"),
        ({"x": [1, np.nan]}, 5, "row 1"),
        (lambda N, random: 3, 5, "returned int"),
        (None, 5, "x"),
    ]:
        with pytest.raises(lf.InputError, match=message):
            model.simulate([0, 1], N, lists=3, covariates=covariates)
    with pytest.raises(lf.InputError, match="was seen"):
        lf.Logit(main="same").simulate([-50], 10, lists=3)
    with pytest.raises(lf.InputError, match="subjective"):
        own = lf.Logit(main="same", behaviour=subjective("t", [0, 0]))
        own.simulate([0, 1], 5, lists=2, covariates={"t": np.eye(2)})
    apart = lf.CaptureData.from_arrays([[0, 1], [1, 0]], [30, 40])
    with pytest.raises(lf.InputError, match="unbounded"):
        lf.LogLinear().fit(apart).simulate()
