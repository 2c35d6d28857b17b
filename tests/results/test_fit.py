"""What a fit reports, against closed forms, the oracle, and changes that should leave it alone."""

import subprocess
import sys

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, gammaln
from scipy.stats import chi2
from search_audit import CUT_OFF
from simulated import table, workload

import lccr_fast as lf
from lccr_fast.results import estimate_of

MENINGITIS, MICE = lf.datasets.meningitis(), lf.datasets.deermice()
BY_WEIGHT = lf.Logit(2, main="same", covariates="weight")


def headline(fit):
    return fit.N, fit.N_se, fit.loglik, *fit.confint()


def test_two_lists_give_the_petersen_estimate_and_its_variance():
    fit = lf.LogLinear().fit(table(h10=50, h01=40, h11=20), "conditional")
    assert (fit.N, fit.N_se**2) == pytest.approx((70 * 60 / 20, 70 * 60 * 50 * 40 / 20**3))
    captures = fit.capture_probabilities()
    assert captures["estimate"].tolist() == pytest.approx([20 / 60, 20 / 70])
    assert captures["se"].tolist() == pytest.approx([(20 * 40 / 60**3) ** 0.5, (20 * 50 / 70**3) ** 0.5])
    assert (fit.aic, fit.bic) == pytest.approx(-2 * fit.loglik + np.array([4, 2 * np.log(110)]))


def test_grouping_shuffling_and_rescaling_change_nothing():
    rng = np.random.default_rng(0)
    model, data = workload(3000)
    x = {name: np.round(values) for name, values in data.covariates.items()}
    frame = lf.CaptureData.from_arrays(data.histories, covariates=x).to_frame()
    expected = model.fit(lf.CaptureData(frame, data.lists))
    grouped = frame.value_counts().reset_index(name="n")
    for other in (
        lf.CaptureData(grouped, data.lists, "n"),
        lf.CaptureData(frame.sample(frac=1, random_state=rng), data.lists),
        lf.CaptureData(frame.assign(x1=frame.x1 * 1e6 + 1e9, x2=frame.x2 / 1e6), data.lists),
    ):
        fit = model.fit(other)
        assert headline(fit) == pytest.approx(headline(expected), rel=1e-7)
    name = "class2.membership.x1"
    assert (fit.params[name], fit.params_se[name]) == pytest.approx(
        (expected.params[name] / 1e6, expected.params_se[name] / 1e6)
    )


@pytest.mark.parametrize("population", [700, 120_000])
def test_fits_are_the_same_to_the_bit_on_one_and_two_threads(population):
    model, data = workload(population)
    one, two = (model.fit(data, n_threads=k) for k in (1, 2))
    assert headline(one) == headline(two)
    pd.testing.assert_frame_equal(one.tidy(), two.tidy(), check_exact=True)


@pytest.mark.parametrize("options", [{}, {"likelihood": "conditional"}, {"N": 130_000}])
def test_the_search_on_subsamples_ends_at_the_full_data_s_maximum(options):
    model, data = workload(120_000, seed=1)
    fit = model.fit(data, **options)
    assert fit.starts["n"][0] < data.n
    direct = model.fit(data, start=fit.params + 0.3, **options)
    assert headline(fit) == pytest.approx(headline(direct), rel=1e-6)
    assert fit.loglik == pytest.approx(direct.loglik, abs=1e-6, rel=0)
    if not options:
        for end in fit.confint():
            assert model.fit(data, N=end, start=fit.params).loglik == pytest.approx(
                fit.loglik - CUT_OFF, abs=1e-5
            )


@pytest.mark.parametrize("family", [lf.LogLinear, lf.Logit])
def test_many_occasions_need_nothing_of_size_two_to_the_j(family):
    rng = np.random.default_rng(0)
    histories = rng.random((1500, 60)) < np.where(rng.random((1500, 1)) < 0.7, 0.02, 0.15)
    extra = {"behaviour": "previous"} if family is lf.Logit else {"interactions": ["y1:y2", "y2:y3"]}
    fit = family(2, main="rasch", **extra).fit(lf.CaptureData.from_arrays(histories[histories.any(axis=1)]))
    assert fit.confint()[0] < 1500 < fit.confint()[1] < 1700
    prinia = family(2).fit(lf.datasets.prinia())
    assert prinia.converged
    assert prinia.loglik > family(1).fit(lf.datasets.prinia()).loglik


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
def test_the_profile_is_the_fit_with_N_fixed(likelihood):
    fit = BY_WEIGHT.fit(MICE, likelihood)
    sizes = [60, 38, *fit.confint(0.8), fit.N]
    profile = fit.profile(sizes)
    held = [BY_WEIGHT.fit(MICE, likelihood, N=N) for N in sizes]
    assert profile["loglik"].tolist() == pytest.approx([other.loglik for other in held], abs=1e-6)
    assert profile["deviance"].tolist()[3:] == pytest.approx([chi2.ppf(0.8, 1), 0], abs=1e-5)
    assert (held[0].N, held[0].N_se, held[0].confint()) == (60, 0, (60, 60))
    curve = fit.profile()
    assert curve["N"].is_monotonic_increasing
    assert curve["deviance"].iloc[-1] > 2 * CUT_OFF


def test_strata_obey_the_papers_fixed_point():
    fit = BY_WEIGHT.fit(MICE)
    strata = fit.strata()
    assert (strata["n"].sum(), strata["N"].sum()) == pytest.approx((38, fit.N))
    missed_share = strata["tau"] * strata["phi"] / (strata["tau"] @ strata["phi"])
    np.testing.assert_allclose(strata["tau"], (strata["n"] + (fit.N - 38) * missed_share) / fit.N)


def test_posteriors_and_probabilities_follow_from_the_coefficients():
    fit = BY_WEIGHT.fit(MICE)
    weight, first, second, slope = fit.params
    assert first < second
    p = expit(np.array([first, second]) + slope * MICE.covariates["weight"][:, None])
    times = MICE.histories.sum(axis=1, keepdims=True)
    joint = np.array([1, np.exp(weight)]) * p**times * (1 - p) ** (6 - times)
    np.testing.assert_allclose(fit.posterior(), joint / joint.sum(axis=1, keepdims=True))
    share = expit(weight)
    assert fit.class_weights().loc[2].tolist() == pytest.approx(
        [share, share * (1 - share) * fit.params_se.iloc[0]]
    )
    at = fit.capture_probabilities({"weight": [10.0, 20.0]}).loc[(1, 2, "y3")]
    p, gradient = expit(second + 20 * slope), np.array([0, 0, 1, 20])
    assert at.tolist() == pytest.approx([p, p * (1 - p) * (gradient @ fit.covariance @ gradient) ** 0.5])


def test_empirical_information_is_the_outer_product_of_the_scores():
    fit = lf.Logit(main="same", covariates="weight").fit(MICE, "conditional", information="empirical")
    x = np.column_stack([np.ones(38), MICE.covariates["weight"]])
    p = expit(x @ fit.params.to_numpy())
    scores = x * (MICE.histories.sum(axis=1) - 6 * p / (1 - (1 - p) ** 6))[:, None]
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(scores.T @ scores), rtol=1e-6)


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
def test_the_parts_add_up_and_a_single_part_is_the_whole(likelihood):
    fit = BY_WEIGHT.fit(MICE, likelihood)
    assert fit.population(["sex", "age"])["N"].sum() == pytest.approx(fit.N)
    whole = fit.population(np.zeros(38)).iloc[0]
    assert whole.tolist() == pytest.approx([38, fit.N, fit.N_se, *fit.confint()], rel=1e-5)


def test_a_part_s_limit_is_on_the_papers_likelihood():
    fit = lf.Logit(main="same", covariates="sex", behaviour="ever").fit(MICE)
    upper = fit.population("sex").loc[1, "upper"]
    design = estimate_of(fit).design
    inside, counts = design.strata.of_row == 1, oracle.counts_of(design.rows)
    seen = np.array([counts[~inside].sum(), counts[inside].sum()])

    def loglik(point):
        theta, missed = point[:-1], np.array([np.exp(point[-1]), upper - seen[1]])
        log_phi = oracle.log_probabilities(design.table, design.rows, theta, unseen=True)[[0, -1]]
        N, m, shares = (seen + missed).sum(), missed.sum(), (seen + missed) / (seen + missed).sum()
        return (
            counts @ oracle.log_probabilities(design.table, design.rows, theta)
            + gammaln(N + 1) - gammaln(m + 1) + missed @ (log_phi + np.log(shares * m / missed))
            + seen @ np.log(shares / seen)
        )  # fmt: skip

    best = minimize(lambda point: -loglik(point), [*estimate_of(fit).solution.theta, 1])
    assert -best.fun == pytest.approx(fit.loglik - CUT_OFF, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"likelihood": "full"}, "likelihood"),
        ({"method": "bfgs"}, "method"),
        ({"N": 10}, "N must be at least the 944"),
        ({"N": np.nan}, "N must be"),
        ({"N": 2000, "likelihood": "class-conditional"}, "N has no place"),
        ({"n_init": 0}, "n_init"),
        ({"n_init": 10**9}, "n_init"),
        ({"n_threads": 0}, "n_threads"),
        ({"random_state": -1}, "random_state"),
        ({"information": "sandwich"}, "information"),
        ({"penalty": "yes"}, "penalty"),
        ({"start": [0, 1]}, "needs 9 values"),
        ({"start": [1e308] * 9}, "start"),
        ({"max_iter": 0}, "max_iter"),
        ({"estimator": "empirical-bayes"}, "estimator"),
    ],
)
def test_a_bad_argument_is_named(options, named):
    with pytest.raises(lf.InputError, match=named):
        lf.LogLinear(2).fit(MENINGITIS, **options)


@pytest.mark.parametrize("options", [{"method": "fisher"}, {"information": "expected"}])
def test_expected_information_past_the_limit_is_refused(options):
    data = lf.CaptureData.from_arrays(np.eye(21) + np.eye(21, k=1))
    with pytest.raises(lf.LimitError, match="21 lists"):
        lf.Logit(main="same", behaviour="ever").fit(data, **options)


def test_a_model_with_every_coefficient_fixed_still_estimates_N():
    fit = lf.Logit(main="same", fixed={"main": 0}).fit(table(h10=30, h01=30, h11=30), "conditional")
    assert (fit.n_params, fit.N, fit.N_se**2) == pytest.approx((0, 120, 90 * 0.25 / 0.75**2))
    assert fit.tidy()["note"].tolist() == ["fixed"]


def one_covariate(change):
    rng = np.random.default_rng(1)
    x = rng.normal(size=1500)
    histories = rng.random((1500, 4)) < expit(0.6 * x - 0.7)[:, None]
    histories[0] = True
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={"x": change(x[seen])})


@pytest.mark.parametrize("far", [999_999, 1e8])
def test_an_outlier_that_is_certain_to_be_caught_counts_the_same_however_far_out(far):
    model = lf.Logit(covariates="x")
    near, fit = (model.fit(one_covariate(lambda x, first=first: np.r_[first, x[1:]])) for first in (60, far))
    assert headline(fit) == pytest.approx(headline(near), rel=1e-6)
    assert fit.params_se.tolist() == pytest.approx(near.params_se.tolist(), rel=1e-5)
    assert fit.flags == set()


def test_a_covariate_that_would_spoil_the_standard_errors_is_refused_and_a_square_is_not():
    with pytest.raises(lf.InputError, match="'x' has a value over a billion"):
        lf.Logit(covariates="x").fit(one_covariate(lambda x: np.r_[1e11, x[1:]]))
    years = one_covariate(lambda x: np.round(3 * x).clip(-6, 6) + 2010)
    raw, orthogonal = (lf.Logit(covariates=formula).fit(years) for formula in ("x + I(x**2)", "poly(x, 2)"))
    assert headline(raw) == pytest.approx(headline(orthogonal), rel=1e-5)
    assert raw.flags == set()


@pytest.mark.parametrize(
    ("name", "model", "likelihood"),
    [
        ("ned", lf.Logit.named("Mth"), "unconditional"),
        ("hiv", lf.Logit.named("Mth"), "unconditional"),
        ("hare", lf.Logit.named("Mbh"), "conditional"),
        ("ned", lf.LogLinear(2, main="rasch", interactions=["I:K"]), "unconditional"),
    ],
)
@pytest.mark.parametrize("level", [0.95, 0.99])
def test_a_profile_with_several_branches_follows_the_highest(shared, name, model, likelihood, level):
    data = lf.read(shared / f"data/outside/{name}.csv")
    fit, cut_off = model.fit(data, likelihood), chi2.ppf(level, 1)
    ends = [end for end in fit.confint(level) if data.n < end < np.inf]
    held = [2 * (fit.loglik - model.fit(data, likelihood, N=end, n_init=60).loglik) for end in ends]
    curve = fit.profile(level=level).set_index("N")["deviance"]
    on_curve = [curve.iloc[np.abs(curve.index - end).argmin()] for end in ends]
    assert ends
    assert [*held, *fit.profile(ends)["deviance"], *on_curve] == pytest.approx(
        [cut_off] * 3 * len(ends), abs=1e-3
    )


def test_each_public_name_loads_whichever_comes_first():
    script = (
        "import sys\n"
        f"for name in {[*lf.__all__, 'compat', 'studies']}:\n"
        "    for module in [m for m in sys.modules if m.startswith('lccr_fast') and '._' not in m]:\n"
        "        del sys.modules[module]\n"
        "    print(getattr(__import__('lccr_fast'), name).__name__.rpartition('.')[2])"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert loaded.stdout.split() == [*lf.__all__, "compat", "studies"]
