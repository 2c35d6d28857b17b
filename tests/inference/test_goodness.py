"""Goodness of fit and Chao's bound, against closed forms and sums over every history."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import lccr_fast as lf
from lccr_fast import behaviour
from lccr_fast.inference import goodness, histories
from lccr_fast.results import estimate_of

MICE = lf.datasets.deermice()


def table(counts):
    histories = list(product((0, 1), repeat=int(np.log2(len(counts) + 1))))[1:]
    return lf.CaptureData.from_arrays(np.array(histories), np.array(counts))


def seen_data(histories, **covariates):
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={k: x[seen] for k, x in covariates.items()})


def by_the_likelihood(estimate, listed):
    """The expected counts from the kernel, which is given every history in every row."""
    design = estimate.design
    rows = design.rows.take(slice(None))
    return design.rows.units @ np.exp(histories.log_chances(estimate, design.complete_table, rows, listed))


def test_one_class_matches_the_product_of_its_capture_chances():
    data = table([120, 90, 44, 70, 31, 35, 25])
    fit = lf.LogLinear().fit(data, "conditional")
    p, y = expit(fit.params.to_numpy()), data.histories
    expected = fit.N * np.prod(np.where(y, p, 1 - p), axis=1)
    check = fit.goodness_of_fit()
    assert list(check.by_history.index) == ["001", "010", "011", "100", "101", "110", "111"]
    assert check.by_history["expected"].to_numpy() == pytest.approx(expected)
    assert check.by_history["residual"].to_numpy() == pytest.approx((data.counts - expected) / expected**0.5)
    test = stats.power_divergence(data.counts, expected, ddof=3, lambda_="log-likelihood")
    assert (check.deviance, check.p_value) == pytest.approx((test.statistic, test.pvalue))
    assert check.pearson == pytest.approx(stats.chisquare(data.counts, expected).statistic)
    assert (check.by_history["deviance_residual"] ** 2).sum() == pytest.approx(check.deviance)
    assert (check.df, check.sparse, check.notes) == (3, False, ())


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
@pytest.mark.parametrize(
    "model",
    [
        lf.LogLinear(2, main="same", membership="weight", covariates="sex"),
        lf.LogLinear(interactions=["y1:y4", "y4:y6", "y2:y3", "y6:y1:y4"], interaction_covariates="sex"),
        lf.LogLinear(2, main="rasch", interactions=["y2:y5"], constraints="main.y1 = main.y2 + 0.5"),
        lf.Logit(2, main="same", behaviour=["ever", "count"], behaviour_by="class", covariates="weight"),
        lf.Logit(main="same", behaviour=["memory", "proportion", behaviour.lag(2)]),
        lf.Logit(main=behaviour.cut("memory", at=[0, 0.625])),
        lf.Logit(main=behaviour.markov(2, ever=True), random_intercept=True, nodes=12),
        lf.Logit(main="same", behaviour=lambda past: sum(past[-3:]) ** 2),
        lf.Logit(main="same", behaviour="previous", behaviour_by="list"),
    ],
)
def test_recursions_match_sums_over_every_history(model, likelihood):
    fit = model.fit(MICE, likelihood, n_init=2, n_threads=1)
    check, estimate = fit.goodness_of_fit(), estimate_of(fit)
    y = np.array([list(map(int, history)) for history in check.by_history.index], np.uint8)
    assert len(y) == 63
    assert check.by_history["expected"].to_numpy() == pytest.approx(by_the_likelihood(estimate, y), rel=1e-9)
    captures, on_both = estimate.engine.expected_margins(estimate.solution.theta, likelihood, 1)
    assert captures == pytest.approx(check.by_captures["expected"].to_numpy())
    assert on_both == pytest.approx((y.T * check.by_history["expected"].to_numpy()) @ y)
    for column in ("observed", "expected"):
        cells = check.by_history[column].to_numpy()
        assert cells.sum() == pytest.approx(MICE.n)
        assert check.by_captures[column].to_numpy() == pytest.approx(np.bincount(y.sum(1, int), cells)[1:])
        for a, b in combinations(range(6), 2):
            both = check.by_pair.loc[(MICE.lists[a], MICE.lists[b]), column]
            assert both == pytest.approx(cells @ (y[:, a] * y[:, b]))


@pytest.mark.parametrize("likelihood", ["conditional", "class-conditional"])
def test_deviance_is_twice_the_gap_to_the_saturated_likelihood(likelihood):
    fit = lf.Logit(2, main="same", membership="sex", covariates="age").fit(MICE, likelihood)
    frame = MICE.to_frame()
    cells = frame.groupby(["sex", "age", *MICE.lists], observed=True).size()
    strata = cells.groupby(["sex", "age"], observed=True).transform("sum")
    check = fit.goodness_of_fit()
    assert check.deviance == pytest.approx(2 * ((cells * np.log(cells / strata)).sum() - fit.loglik))
    assert check.df == 4 * 62 - 5
    assert check.sparse and check.p_value is None and "sparse" in str(check)


def test_a_planted_dependence_is_the_worst_pair():
    rng = np.random.default_rng(0)
    y = rng.random((5000, 5)) < 0.3
    y[:, 3] = np.where(rng.random(5000) < 0.3, y[:, 1], y[:, 3])
    check = lf.LogLinear().fit(seen_data(y)).goodness_of_fit()
    assert check.worst_pair == ("y2", "y4")
    assert check.by_pair["residual"].iloc[0] > 5 and check.p_value < 1e-10
    mended = lf.LogLinear(interactions=["y2:y4"]).fit(seen_data(y), "conditional").goodness_of_fit()
    assert mended.by_pair.loc[("y2", "y4"), "deviance"] == pytest.approx(0, abs=1e-6)


def test_p_values_of_a_true_model():
    rng = np.random.default_rng(1)
    fits = [lf.LogLinear().fit(seen_data(rng.random((800, 4)) < 0.4), n_threads=1) for _ in range(60)]
    checks = [fit.goodness_of_fit() for fit in fits]
    assert stats.kstest([check.p_value for check in checks], "uniform").pvalue > 0.01
    assert all(check.pooled.loc["history", "p_value"] >= check.p_value for check in checks)


def test_spare_coefficients_cost_no_degrees_of_freedom():
    check = lf.LogLinear(interactions=["y1:y2"]).fit(table([30, 20, 10]), "conditional").goodness_of_fit()
    assert (check.df, check.p_value) == (0, None)
    assert check.deviance == pytest.approx(0, abs=1e-6)
    # A shift between two of four Rasch classes more adds nothing: four lists have three free frequencies.
    many = lf.LogLinear(4, main="rasch").fit(lf.datasets.meningitis(), n_init=3)
    assert many.n_params == 10 and many.goodness_of_fit().df == 14 - 6


def test_an_infinite_estimate_still_has_expected_counts():
    fit = lf.LogLinear().fit(table([30, 20, 0]))
    check = fit.goodness_of_fit()
    assert fit.N == np.inf
    assert check.by_history["expected"].to_numpy() == pytest.approx([30, 20, 0], abs=1e-3)
    assert check.by_captures["expected"].to_numpy() == pytest.approx([50, 0], abs=1e-3)


@pytest.fixture(scope="module")
def sixty():
    return seen_data(np.random.default_rng(2).random((300, 60)) < 0.03)


def test_sixty_occasions_match_closed_forms(sixty):
    fit = lf.Logit(main="same").fit(sixty, "conditional")
    p, check = expit(fit.params["main"]), fit.goodness_of_fit()
    times = np.arange(1, 61)
    assert check.by_captures["expected"].to_numpy() == pytest.approx(fit.N * stats.binom.pmf(times, 60, p))
    assert check.by_pair["expected"].to_numpy() == pytest.approx(fit.N * p**2)
    assert check.by_history.index[-1] == "other" and check.by_history["observed"].iloc[-1] == 0
    assert check.by_history["expected"].sum() == pytest.approx(sixty.n)
    assert check.df == 2**60 - 3 and "1.15e+18" in str(check)

    fit = lf.Logit.named("Mb").fit(sixty, "conditional")
    p, c = expit(np.cumsum(fit.params.to_numpy()))
    expected = sum(p * (1 - p) ** j * stats.binom.pmf(times - 1, 59 - j, c) for j in range(60))
    assert fit.goodness_of_fit().by_captures["expected"].to_numpy() == pytest.approx(fit.N * expected)
    counted = lf.Logit(main="same", behaviour="count").fit(sixty).goodness_of_fit()
    assert counted.by_captures["expected"].sum() == pytest.approx(sixty.n)


@pytest.mark.parametrize("term", ["memory", lambda past: sum(past[-2:])])
def test_too_many_pasts_leave_the_histories_and_say_why(sixty, term):
    check = lf.Logit(main="same", behaviour=term).fit(sixty).goodness_of_fit()
    assert check.by_captures is None and check.worst_pair is None
    assert "no tables by number of captures" in str(check)
    assert 0 < check.by_history["expected"].iloc[:-1].sum() < sixty.n


def test_a_continuous_covariate_on_unmerged_records(monkeypatch):
    rng = np.random.default_rng(3)
    x = rng.normal(size=8000)
    data = seen_data(rng.random((8000, 7)) < expit(x - 1)[:, None], x=x)
    fit = lf.Logit(main="same", covariates="x").fit(data)
    monkeypatch.setattr(histories, "_BATCH_CELLS", 2**8)
    check = fit.goodness_of_fit()
    p = expit(fit.params["main"] + fit.params["x"] * data.covariates["x"])
    expected = (stats.binom.pmf(np.arange(1, 8)[:, None], 7, p) / (1 - (1 - p) ** 7)).sum(axis=1)
    assert check.by_captures["expected"].to_numpy() == pytest.approx(expected)
    assert check.by_history.loc["1111111", "expected"] == pytest.approx(expected[-1])

    monkeypatch.setattr(goodness, "_MAX_WORK", 1)
    short = fit.goodness_of_fit()
    assert len(short.by_history) == 32 and "31 commonest" in str(short)
    kept = short.by_history.index[:-1]
    rest = check.by_history.drop(kept)[["observed", "expected"]].sum()
    assert short.by_history.loc["other", ["observed", "expected"]].to_numpy() == pytest.approx(
        rest.to_numpy()
    )


@pytest.mark.parametrize(
    "model",
    [
        lf.LogLinear(2, main="rasch", membership="x", covariates="x", interactions=["y1:y3", "y3:y4"]),
        lf.Logit(covariates="x + C(region)", behaviour="count"),
    ],
)
def test_many_strata_give_the_kernel_s_counts_and_the_same_bits_on_any_threads(model):
    rng = np.random.default_rng(4)
    x = rng.normal(size=14_000)
    y = rng.random((14_000, 5)) < expit(x - 2 * rng.integers(2, size=len(x)))[:, None]
    estimate = estimate_of(model.fit(seen_data(y, x=x, region=rng.integers(20, size=len(x))), n_init=1))
    engine, theta, listed = estimate.engine, estimate.solution.theta, histories.every_history(5)[1:]
    one, three = (
        (
            engine.expected_histories(theta, listed, "conditional", k)[0],
            *engine.expected_margins(theta, "conditional", k),
        )
        for k in (1, 3)
    )
    assert all(map(np.array_equal, one, three))
    expected = by_the_likelihood(estimate, listed)
    assert one[0] == pytest.approx(expected, rel=1e-11)
    assert one[2] == pytest.approx((listed.T * expected) @ listed, rel=1e-11)


def test_chao_matches_the_published_formulae():
    fit = lf.LogLinear().fit(MICE)
    ratio, bound = 9 / 6, fit.chao()
    variance = 6 * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
    spread = np.exp(stats.norm.ppf(0.975) * np.log1p(variance / 6.75**2) ** 0.5)
    assert bound == pytest.approx((44.75, variance**0.5, 38 + 6.75 / spread, 38 + 6.75 * spread, 9, 6))
    assert fit.chao(0.5).upper < bound.upper
    nobody_twice = lf.LogLinear().fit(table([3, 2, 0])).chao()
    assert nobody_twice[:2] == pytest.approx((15, (10 + 5 * 81 / 4 - 625 / 60) ** 0.5))
    nobody_once = lf.LogLinear().fit(table([0, 0, 9])).chao()
    assert (nobody_once.N, nobody_once.lower) == (9, 9)
    assert nobody_once.upper == pytest.approx(9 + np.log(0.025) ** 2 / 20)
    # Two lists of one size: the corrected bound is the Lincoln-Petersen estimate.
    assert pytest.approx(50 * 50 / 10) == lf.LogLinear().fit(table([40, 40, 10])).chao(corrected=True).N


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 1, 2, 2**33]), min_size=7, max_size=7).filter(any))
def test_degenerate_tables_give_numbers(counts):
    fit = lf.LogLinear().fit(table(counts), n_threads=1)
    bound, check = fit.chao(), fit.goodness_of_fit()
    assert fit.n <= bound.lower <= bound.N <= bound.upper < np.inf and bound.se > 0
    for frame in (check.by_history, check.by_captures):
        assert frame["expected"].sum() == pytest.approx(fit.n)
    assert "nan" not in str(check).lower()
