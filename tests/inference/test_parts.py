"""Parts that are profiled against a quadratic for the other rows, held to the exact profile of each."""

from functools import cache

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from regions import regional_data
from scipy.optimize import minimize
from simulated import individuals, workload

import lccr_fast as lf
from lccr_fast.inference.settings import Z_95
from lccr_fast.inference.subpopulations import entries_of
from lccr_fast.results import estimate_of

HISTORIES, X = individuals(3000)
TOWN = np.unique(np.random.default_rng(0).zipf(1.4, len(X)) % 25, return_inverse=True)[1]  # 1 has a third
SCATTERED = np.arange(len(X)) % 25
BY_X = lf.LogLinear(covariates="x")


def data_with(histories=HISTORIES, x=X[:, 0], counts=None, town=TOWN):
    return lf.CaptureData.from_arrays(histories, counts, {"x": x, "town": town.astype(str)})


def sizes(fit, parts, z=Z_95, may_expand=True):
    estimate = estimate_of(fit)
    entries = entries_of(estimate, parts)
    return estimate.engine.parts(estimate.settings, estimate.solution, z, *entries, may_expand)


def expanded_alike(fit, parts, z=Z_95):
    """Which parts needed no exact profile, after checking that all have its answers."""
    (found, expanded), (exact, none) = sizes(fit, parts, z), sizes(fit, parts, z, False)
    assert not none.any()
    np.testing.assert_array_equal(found[~expanded], exact[~expanded])
    found, exact = found[expanded], exact[expanded]
    np.testing.assert_allclose(found[:, :2], exact[:, :2], rtol=1e-8, atol=1e-7)
    assert (abs(found[:, 2:] - exact[:, 2:]) <= 2e-3 * abs(exact[:, 2:] - exact[:, :1]) + 1e-7).all()
    return expanded


@pytest.mark.parametrize("parts", [TOWN, SCATTERED], ids=["uneven", "even"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (BY_X, {}),
        (BY_X, {"likelihood": "conditional", "information": "empirical"}),
        (BY_X, {"penalty": True}),
        (BY_X.replace(classes=2), {"likelihood": "class-conditional"}),
        (BY_X.replace(covariates="x + town"), {}),
        (BY_X.replace(covariates="x + town", fixed={"x": 0.1}), {}),
        (lf.Logit(covariates="x", behaviour="previous"), {}),
    ],
    ids=["plain", "conditional", "penalty", "by class", "own level", "constrained", "behaviour"],
)
def test_small_parts_have_the_exact_profile_s_answers_without_it(model, options, parts):
    assert expanded_alike(model.fit(data_with(), **options), parts).sum() >= 22


@pytest.mark.parametrize(
    "options", [{"classes": 2, "main": "rasch"}, {"random_intercept": True, "nodes": 12}]
)
def test_a_weak_mixture_s_larger_parts_fail_the_check(options):
    expanded = expanded_alike(BY_X.replace(**options).fit(data_with()), TOWN)
    assert expanded[-5:].all() and not expanded[1:5].any()


def test_a_large_mixture_s_parts_are_expanded_even_from_a_given_start():
    model, data = workload(16_000)
    fit, parts = model.fit(data), np.arange(data.n) % 60
    few = np.where(parts < 4, parts, -1)
    assert expanded_alike(fit, few).all()
    started = model.fit(data, start=fit.params)
    np.testing.assert_allclose(sizes(started, few)[0], sizes(fit, few)[0], rtol=1e-4)


@cache
def merged_fit():
    """Fractional counts, some of them zero, in rows that several towns share."""
    data = data_with(x=X[:, 0].round(2))
    weights = np.random.default_rng(1).choice([0, 0.3, 1, 2.5], len(X))
    return lf.Problem(BY_X, data).fit(weights=weights), weights


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0.3, 3.5))
def test_merged_rows_are_shared_out_among_any_parts(seed, n_parts, z):
    fit, weights = merged_fit()
    random = np.random.default_rng(seed)
    labels = random.choice(n_parts, len(X), p=random.dirichlet(np.full(n_parts, 0.5)))
    parts = np.full(len(X), -1)
    parts[weights > 0] = np.unique(labels[weights > 0], return_inverse=True)[1]
    expanded_alike(fit, parts, z)
    table = fit.population(labels)
    np.testing.assert_allclose(table["n"], np.bincount(parts + 1, weights)[1:])
    assert table["N"].sum() == pytest.approx(fit.N)


def test_an_expanded_limit_is_on_the_oracle_s_profile():
    fit = BY_X.fit(data_with(), "conditional")
    (found, expanded), estimate = sizes(fit, SCATTERED), estimate_of(fit)
    table, rows = estimate.design.table, estimate.design.rows
    inside = np.isin(np.arange(len(rows.histories)), estimate.design.row_of_record[SCATTERED == 3])
    assert expanded[3] and inside.sum() == (SCATTERED == 3).sum()

    def minus_loglik(theta, missed):
        value, gradient, *_ = oracle.likelihood(table, rows.take(inside), theta, "conditional", missed)
        rest, rest_gradient, *_ = oracle.likelihood(table, rows.take(~inside), theta, "conditional")
        return -value - rest, -gradient - rest_gradient

    for limit in found[3, 2:]:
        best = minimize(minus_loglik, estimate.solution.theta, args=(limit,), jac=True, tol=1e-2)
        assert 2 * (fit.loglik + best.fun) == pytest.approx(Z_95**2, abs=2e-3)


def test_infinite_coefficients_leave_the_other_parts_quick():
    histories = HISTORIES.copy()
    histories[histories[:, 0] == 1, 1] = 0
    data = data_with(histories)
    fit = BY_X.replace(interactions=[data.lists[:2]]).fit(data)
    assert "boundary" in fit.flags and expanded_alike(fit, SCATTERED).all()

    histories = HISTORIES.copy()
    histories[TOWN == 9], histories[TOWN == 7] = 1, np.eye(5)[np.arange((TOWN == 7).sum()) % 5]
    fit = BY_X.replace(covariates="x + town").fit(data_with(histories))
    expanded = expanded_alike(fit, TOWN)
    assert estimate_of(fit).design.is_coded and fit.N == np.inf
    assert expanded.sum() >= 22 and not expanded[7]


def test_a_coefficient_that_comes_back_from_infinity_at_a_limit_is_followed():
    random = np.random.default_rng(1)
    x, second = random.normal(size=4000), random.random((4000, 1)) < 0.4
    logits = np.where(second, [1, 1.5, 0.5, 1, 0.5], [-1.5, -1, -2, -1.2, -4]) + 0.3 * x[:, None]
    caught = random.random(logits.shape) < 1 / (1 + np.exp(-logits))
    caught, x = caught[caught.any(axis=1)], x[caught.any(axis=1)]
    problem = lf.Problem(
        BY_X.replace(classes=2), lf.CaptureData.from_arrays(caught, covariates={"x": x}), n_init=2
    )
    # With fewer units on the last list alone, one class is never on it. Find where that only just holds.
    alone, low, high = caught[:, -1] & (caught.sum(axis=1) == 1), 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        fit = problem.fit(weights=np.where(alone, middle, 1))
        low, high = (middle, high) if "boundary" in fit.flags else (low, middle)
    parts = np.where(np.arange(len(x)) % 40 < 4, np.arange(len(x)) % 40, -1)
    barely, firmly = (problem.fit(weights=np.where(alone, weight, 1)) for weight in (low, low / 2))
    far_out = barely.params.mask(barely.params < -15, -60)  # where no derivative could tell
    barely = problem.fit(weights=np.where(alone, low, 1), start=far_out, n_init=1)
    assert "boundary" in barely.flags & firmly.flags
    assert expanded_alike(firmly, parts).all() and not expanded_alike(barely, parts).all()


@pytest.mark.parametrize("seed", [8, 11])
def test_a_spread_that_leaves_zero_at_a_limit_is_followed(seed):
    model = lf.LogLinear(covariates="x + C(region)", random_intercept=True, nodes=8)
    fit = model.fit(regional_data(seed, 1500, n_regions=13))
    assert fit.params["sd"] < 1e-3
    expanded_alike(fit, np.arange(fit.n) % 10)


def test_a_fit_that_needs_a_search_or_the_rule_for_the_edge_gets_the_exact_profile():
    parts = np.where(SCATTERED < 2, SCATTERED, -1)[:700]
    spare_class = BY_X.replace(classes=3).fit(
        data_with(HISTORIES[:700], X[:700, 0], town=TOWN[:700]), n_init=3
    )
    assert not estimate_of(spare_class).solution.firm and not sizes(spare_class, parts)[1].any()
    nearly_all = np.random.default_rng(2).random((700, 5)) < 0.9
    edge = BY_X.fit(data_with(nearly_all, X[:700, 0], town=TOWN[:700]))
    found, expanded = sizes(edge, parts)
    assert edge.N == 700 and not expanded.any() and (found[:, 2] == 0).all()


def test_threads_change_no_bit():
    model, data = BY_X.replace(covariates="x + town"), data_with(x=X[:, 0].round(2))
    for by in (TOWN, SCATTERED, SCATTERED % 2):
        one, many = (model.fit(data, n_threads=n).population(by) for n in (1, 3))
        assert one.equals(many)


@pytest.mark.parametrize(("first", "rows"), [([0], []), ([0, 0, 1], [0]), ([0, 2], [0]), ([0, 1], [10**6])])
def test_the_core_refuses_entries_that_do_not_fit(first, rows):
    estimate = estimate_of(BY_X.fit(data_with()))
    with pytest.raises(ValueError, match=r"first must rise|not there"):
        estimate.engine.parts(estimate.settings, estimate.solution, Z_95, first, rows, None)
