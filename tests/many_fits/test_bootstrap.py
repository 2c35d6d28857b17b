"""The bootstrap, its tests and the coverage check, against large-sample theory and single fits."""

import numpy as np
import pytest
from scipy import stats

import lccr_fast as lf
from lccr_fast.behaviour import subjective
from lccr_fast.studies import bootstrap_goodness_of_fit, bootstrap_lr_test, check_coverage

M0 = lf.Logit(main="same")
BY_X = lf.Logit(main="same", covariates="x")


@pytest.fixture(scope="module")
def large():
    return BY_X.simulate([-0.3, 0.6], 30_000, lists=4, covariates={"x": [-1.0, 0, 2]}, random_state=11)


@pytest.mark.parametrize("kind", ["nonparametric", "parametric"])
def test_the_bootstrap_agrees_with_the_information_in_a_large_sample(large, kind):
    fit = BY_X.fit(large, "conditional")
    result = fit.bootstrap(kind, replicates=3000)
    assert result.N_se == pytest.approx(fit.N_se, rel=0.04)
    assert result.confint(0.9) == pytest.approx(fit.confint(0.9), abs=0.15 * fit.N_se)
    table, wald = result.tidy(), fit.tidy()
    assert np.allclose(table["se"], wald["se"], rtol=0.04) and table["estimate"].equals(wald["estimate"])
    assert np.all(np.abs(table["lower"] - wald["lower"]) < 0.2 * wald["se"])
    if kind == "nonparametric":  # here nearly half of the variance is that of n
        assert result.replicates["n"].eq(fit.n).all() and result.replicates["N"].std() < 0.8 * fit.N_se
        assert result.n_variance == pytest.approx(fit.N * (fit.N - fit.n) / fit.n)
    else:
        assert result.n_variance == 0


def test_classes_keep_their_order_in_every_replicate():
    fit = lf.LogLinear(2).fit(lf.datasets.meningitis())
    params = lf.bootstrap(fit, replicates=60).params
    assert list(params) == list(fit.params.index)
    assert np.all(params["class1.main.HSS"] < params["class2.main.HSS"])


def test_a_fixed_N_stays_fixed(large):
    result = BY_X.fit(large, N=30_000).bootstrap(replicates=50)
    assert result.confint() == (30_000, 30_000) and result.N_se == 0 and result.tidy()["se"].gt(0).all()


def test_resampling_needs_no_chance_for_unseen_histories(large):
    before = (large.histories.cumsum(axis=1) - large.histories).astype(float)
    data = lf.CaptureData.from_arrays(large.histories, large.counts, {"t": before})
    own, built_in = (M0.replace(behaviour=term).fit(data) for term in (subjective("t", [0] * 4), "count"))
    assert np.allclose(
        own.bootstrap(replicates=5).replicates["N"], built_in.bootstrap(replicates=5).replicates["N"]
    )
    with pytest.raises(lf.InputError, match="subjective"):
        own.bootstrap("parametric")


def test_infinite_replicates_open_the_interval():
    fit = lf.LogLinear().fit(lf.CaptureData.from_arrays([[0, 1], [1, 0], [1, 1]], [30, 40, 1]))
    result = fit.bootstrap(replicates=400)
    infinite = np.isinf(result.replicates["N"])
    assert infinite.mean() == pytest.approx((70 / 71) ** 71, abs=0.08) and result.flagged >= infinite.sum()
    assert result.N_se == result.confint()[1] == np.inf and "infinite N" in str(result)
    with pytest.raises(lf.InputError, match="at least 1,999 replicates"):
        result.confint(0.999)


def test_the_search_is_repeated_in_every_replicate():
    models = {"M0": M0, "Mb": M0.replace(behaviour="ever")}
    data = models["Mb"].simulate([-1, 0.3], 400, lists=5, random_state=3)
    selection = lf.select(data, models, criterion="aic")
    result = lf.bootstrap(selection, replicates=40)
    rows = result.replicates
    fits = {name: model.fit(data, "conditional") for name, model in models.items()}
    alone = {name: fit.bootstrap(replicates=40).replicates["N"] for name, fit in fits.items()}
    assert set(rows["model"]) == {"M0", "Mb"} and result.N == selection.best.N
    assert np.allclose(rows["N"], np.where(rows["model"] == "M0", alone["M0"], alone["Mb"]))
    with pytest.raises(lf.InputError, match="different models"):
        result.tidy()


def test_the_likelihood_ratio_is_chi_square_between_regular_models(large):
    small, big = BY_X.fit(large), BY_X.replace(main="free").fit(large)
    test, exact = big.bootstrap_lr_test(small, replicates=1500), small.lr_test(big)
    assert test.statistic == pytest.approx(exact.statistic)
    assert stats.kstest(test.simulated, stats.chi2(3).cdf).pvalue > 1e-3
    assert abs(test.p_value - exact.p_value) < 3.5 * test.p_value_mcse


def test_the_number_of_classes():
    data, model = lf.datasets.meningitis(), lf.LogLinear(2, main="rasch")
    test = bootstrap_lr_test(lf.LogLinear().fit(data), model.fit(data), replicates=39)
    assert test.p_value == 1 / 40 and test.failed == 0
    assert 0.2 < np.mean(test.simulated < 1e-3) < 0.8  # about half the samples show no spread at all


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
@pytest.mark.parametrize("statistic", ["deviance", "pearson"])
def test_goodness_of_fit_is_chi_square_in_a_full_table(large, statistic, likelihood):
    fit = BY_X.fit(large, likelihood)
    test = fit.bootstrap_goodness_of_fit(statistic, replicates=600)
    assert test.statistic == pytest.approx(getattr(fit.goodness_of_fit(), statistic))
    assert stats.kstest(test.simulated, stats.chi2(3 * 14 - 2).cdf).pvalue > 1e-3


def test_goodness_of_fit_in_a_sparse_table():
    def p_value(model, params, seed):
        data = model.simulate(params, 300, lists=10, random_state=seed)
        return bootstrap_goodness_of_fit(M0.fit(data), replicates=39, random_state=seed + 100).p_value

    assert 0.35 < np.mean([p_value(M0, [-1.5], seed) for seed in range(30)]) < 0.65
    assert p_value(M0.replace(behaviour="previous"), [-1.5, 2], 0) == 1 / 40


@pytest.mark.parametrize("likelihood", ["unconditional", "class-conditional"])
def test_a_large_sample_needs_no_calibration(large, likelihood):
    check = BY_X.fit(large, likelihood).check_coverage(0.9, replicates=3000)
    assert abs(check.coverage - 0.9) < 3 * check.coverage_mcse
    assert check.cutoff == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.1)
    assert (check.cutoff > check.nominal_cutoff) == (check.coverage < 0.9)


def test_the_calibrated_interval_is_the_profile_at_its_cutoff():
    fit = M0.replace(behaviour="ever").fit(lf.datasets.deermice(), "conditional")
    check = check_coverage(fit, replicates=999)
    assert np.sum(check.study.replicates["deviance"] <= check.cutoff) == 950
    assert fit.profile([check.interval[1]])["deviance"][0] == pytest.approx(check.cutoff, abs=1e-2)
    assert check.nominal_interval == fit.confint() and "Calibrated" in str(check)


def test_bad_arguments_are_named(large):
    fit = M0.fit(large)
    for call, message in [
        (lambda: lf.bootstrap(large), "fit must be"),
        (lambda: fit.bootstrap("wild"), "kind"),
        (lambda: fit.bootstrap(seed=1), "'seed'"),
        (lambda: fit.check_coverage(replicates=5), "at least 19"),
        (lambda: fit.check_coverage(likelihood="conditional"), "'likelihood'"),
        (lambda: M0.fit(large, N=40_000).check_coverage(), "N fixed"),
        (lambda: fit.bootstrap_lr_test(fit), "same model"),
        (lambda: fit.bootstrap_lr_test(3), "other must be"),
        (lambda: fit.bootstrap_lr_test(BY_X.fit(large, "conditional")), "likelihood"),
        (lambda: fit.bootstrap_lr_test(M0.fit(lf.datasets.deermice())), "same data"),
        (lambda: fit.bootstrap_goodness_of_fit("G2"), "statistic"),
    ]:
        with pytest.raises(lf.InputError, match=message):
            call()
