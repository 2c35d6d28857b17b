"""Simulation studies: replicates against single fits, and summaries against hand calculation."""

import pickle
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT
from scipy import stats

import lccr_fast as lf
from lccr_fast.behaviour import markov
from lccr_fast.studies import Truth

M0 = lf.Logit(main="same")
PLAIN = Truth(M0, {"main": -1.0}, lists=4)
BY_X = lf.Logit(main="same", covariates="x")
CUTOFF = stats.chi2.ppf(0.95, 1)


def normal_x(N, random):
    return {"x": random.normal(size=N), "g": random.choice(["a", "b"], N)}


@pytest.fixture(scope="module")
def mice():
    return lf.Logit(main="same", behaviour="ever", covariates="sex").fit(lf.datasets.deermice())


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (lf.Logit(main="same", behaviour="ever", covariates="sex"), {}),
        (lf.Logit(main=markov(1), covariates="weight + age"), {"likelihood": "conditional"}),
        (lf.LogLinear(interactions=["y1:y2"]), {"information": "empirical"}),
        (lf.Logit(main="same", behaviour="memory"), {"method": "fisher", "information": "expected"}),
        (lf.Logit(main="same", behaviour="ever"), {"penalty": True}),
        (lf.Logit(2, main="same"), {}),
        (lf.Logit(main="same", random_intercept=True, nodes=20), {}),
        (lf.Logit(2, main="same"), {"likelihood": "class-conditional"}),
        (lf.Logit(2, main="same"), {"likelihood": "class-conditional", "estimator": "empirical-bayes"}),
    ],
)
def test_a_replicate_is_the_fit_of_its_data(mice, model, options):
    study = lf.study(mice, 400, model, replicates=3, **options)
    for row in study.replicates.itertuples():
        fit = model.fit(study.data(row.replicate), **options)
        assert (row.n, row.true_N, row.failure) == (fit.n, 400, "")
        assert (row.estimate, row.se, row.loglik) == pytest.approx((fit.N, fit.N_se, fit.loglik), rel=1e-4)
        assert (row.wald_lower, row.wald_upper) == pytest.approx(fit.confint(method="wald"), rel=1e-4)
        limits = fit.confint(method="lognormal")
        assert (row.lognormal_lower, row.lognormal_upper) == pytest.approx(limits, rel=1e-4)
        if fit.interval_method == "profile":
            assert (row.lower, row.upper) == pytest.approx(fit.confint(), rel=1e-4)
        assert row.flags == ", ".join(sorted(fit.flags))


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
@pytest.mark.parametrize("within", [{"g": "b"}, lambda columns: columns["g"] == "b"])
def test_a_sub_population_is_that_of_the_fit(likelihood, within):
    truth = Truth(BY_X, [-1, 0.5], lists=4, covariates=normal_x)
    study = lf.study(truth, 200, within=within, likelihood=likelihood, replicates=3, random_state=7)
    for row in study.replicates.itertuples():
        part = BY_X.fit(study.data(row.replicate), likelihood).population("g").loc["b"]
        kind = "lognormal_" if likelihood == "class-conditional" else ""
        limits = getattr(row, f"{kind}lower"), getattr(row, f"{kind}upper")
        assert (row.n, row.estimate, row.se, *limits) == pytest.approx(tuple(part), rel=1e-4)
        assert row.true_N == np.sum(normal_x(200, np.random.default_rng([7, row.replicate]))["g"] == "b")


@pytest.mark.parametrize("within", [None, {"sex": 1}])
@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
def test_one_fit_at_the_truth_decides_coverage(mice, likelihood, within):
    options = {"likelihood": likelihood, "within": within, "replicates": 150}
    full, quick = lf.study(mice, 60, **options), lf.study(mice, 60, profile="coverage", **options)
    rows = full.replicates
    covered = (rows["lower"] <= rows["true_N"]) & (rows["true_N"] <= rows["upper"])
    assert 0 < covered.sum() < 150
    assert covered.equals(quick.replicates["deviance"] <= CUTOFF)
    shares = ["coverage", "too_low", "too_high"]
    assert full.summary()[shares].equals(quick.summary()[shares])


def test_the_deviance_is_that_of_a_fit_with_N_fixed():
    fit = lf.LogLinear(2).fit(lf.datasets.meningitis())
    study = lf.study(fit, profile="coverage", replicates=8)
    for row in study.replicates.itertuples():
        held = fit.model.fit(study.data(row.replicate), N=1089)
        assert row.deviance == pytest.approx(2 * (row.loglik - held.loglik), abs=1e-4)


def test_the_summary_by_hand_and_large_sample_theory():
    study = lf.study(PLAIN, 100_000, replicates=3000, level=0.9)
    rows, summary = study.replicates, study.summary().set_index("interval")
    errors, first = rows["estimate"] - 100_000, summary.loc["profile"]
    assert first["bias"] == pytest.approx(errors.mean())
    assert first["bias_mcse"] == pytest.approx(stats.sem(errors))
    assert first["median_bias"] == pytest.approx(errors.median())
    assert first["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert first["median_width"] == pytest.approx((rows["upper"] - rows["lower"]).median())
    assert first["too_low"] == np.mean(rows["upper"] < 100_000)
    assert summary.loc["wald", "too_high"] == np.mean(rows["wald_lower"] > 100_000)
    q = 1 - 1 / (1 + np.e)  # Darroch's variance for one chance of capture on four occasions
    sd = np.sqrt(100_000 / (q**-4 + 3 - 4 / q))
    assert first["mean_se"] == pytest.approx(sd, rel=1e-3)
    assert abs(first["sd"] - sd) < 3 * first["sd_mcse"]
    assert first["sd_mcse"] == pytest.approx(sd / np.sqrt(6000), rel=0.1)
    assert first["median_bias_mcse"] == pytest.approx(1.2533 * sd / np.sqrt(3000), rel=0.3)
    assert np.all(np.abs(summary["coverage"] - 0.9) < 3 * summary["coverage_mcse"])


def test_failed_and_unbounded_replicates_are_counted():
    study = lf.study(Truth(M0, [-2.0], lists=2), 8, replicates=400)
    rows, summary = study.replicates, study.summary()
    assert len(rows) == 400
    assert (rows["failure"] == "nobody_seen").equals(rows["n"] == 0)
    assert np.all(summary["failed"] == np.sum(rows["n"] == 0)) and summary["failed"][0] > 20
    assert np.all(summary["unbounded"] == rows["flags"].str.contains("unbounded").sum())
    assert np.allclose(summary[["coverage", "too_low", "too_high"]].sum(axis=1) + summary["failed"] / 400, 1)
    assert summary["bias"][0] == np.inf and summary["infinite"][0] > 100
    finite = rows["estimate"][np.isfinite(rows["se"])]
    assert study.summary(finite_only=True)["bias"][0] == pytest.approx(finite.mean() - 8)
    assert f"{summary['failed'][0]} failed" in str(study)

    hopeless = lf.study(Truth(M0, [-60.0], lists=2), 8, replicates=3)
    assert hopeless.summary()["coverage"].eq(0).all() and "3 failed" in str(hopeless)
    penalised = lf.study(Truth(M0, [-2.0], lists=2), 8, replicates=20, penalty=True)
    assert "no_penalty" in set(penalised.replicates["failure"])


def test_a_grid_is_its_scenarios_one_by_one(mice):
    truths, models = {"mice": mice, "plain": PLAIN}, {"M0": M0, "Mt": (lf.Logit(), {"method": "em"})}
    likelihoods = ["unconditional", "class-conditional"]
    grid = lf.study(truths, [50, 1e3], models, likelihood=likelihoods, replicates=5)
    assert len(grid.replicates) == 2 * 2 * 2 * 2 * 5 and len(grid.summary()) == 8 * (3 + 2)
    alone = lf.study({"plain": PLAIN}, 1000, {"M0": M0}, replicates=5)
    part = grid.replicates.query("truth == 'plain' and N == 1000 and model == 'M0'").head(5)
    pd.testing.assert_frame_equal(part.reset_index(drop=True), alone.replicates, check_exact=True)
    assert np.array_equal(grid.data(4, truth="plain", N=1000).counts, alone.data(4).counts)
    with pytest.raises(lf.InputError, match="pick one"):
        grid.data(0, N=50)
    with pytest.raises(lf.InputError, match="0 to 4"):
        alone.data(5)


def test_a_generated_category_may_be_absent():
    def study(as_column):
        def covariates(N, random):
            return {"g": as_column(random.choice(list("abc"), N, p=[0.45, 0.45, 0.1]))}

        truth = Truth(lf.Logit(main="same", covariates="g"), [0, 0.5, 1], lists=3, covariates=covariates)
        return lf.study(truth, 20, replicates=30)

    assert study(lambda g: pd.Categorical(g, list("abc"))).summary()["failed"].eq(0).all()
    with pytest.raises(lf.InputError, match=r"replicate \d+.*Categorical"):
        study(list)


def test_a_study_plots_its_coverage():
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib.figure import Figure

    ax, study = Figure().subplots(), lf.study(PLAIN, [50, 500], replicates=20)
    study.plot(ax)
    assert list(ax.lines[0].get_xdata()) == list(study.summary().query("interval == 'profile'")["coverage"])


def test_a_wrong_model_is_biased():
    truth = Truth(lf.Logit(2, main="same"), [0, -2.5, 0], lists=5)
    summary = lf.study(truth, 5000, [truth.model, M0], replicates=40).summary().query("interval == 'profile'")
    right, wrong = summary.itertuples()
    assert right.coverage > 0.8 and wrong.too_low == 1 and wrong.bias < -1000


@settings(max_examples=10)
@given(st.integers(0, 2**64 - 1), st.integers(1, 30), st.integers(2, 5))
def test_a_replicate_depends_only_on_the_seed_and_its_index(seed, replicates, n_threads):
    one = lf.study(PLAIN, 80, replicates=30, random_state=seed, n_threads=1)
    many = lf.study(PLAIN, 80, replicates=replicates, random_state=seed, n_threads=n_threads)
    pd.testing.assert_frame_equal(one.replicates.head(replicates), many.replicates, check_exact=True)
    assert np.array_equal(one.data(0).counts, M0.simulate([-1.0], 80, lists=4, random_state=seed).counts)


def test_a_study_pickles_and_is_quiet_unless_asked(mice, capfd):
    study = lf.study(mice, replicates=4, start="truth")
    again = pickle.loads(pickle.dumps(study))
    assert again.replicates.equals(study.replicates) and again.data(3).n == study.replicates["n"][3]
    assert capfd.readouterr() == ("", "")
    lf.study(mice, replicates=4, progress=True)
    assert "4/4" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": M0}, "Truth"),
        ({"truth": []}, "truth must not be empty"),
        ({"N": None}, "N must be given"),
        ({"N": [10, 10]}, "twice"),
        ({"N": 2.5}, "whole number"),
        ({"models": 2}, "models must hold"),
        ({"models": "Mx"}, "M0, Mt"),
        ({"models": [M0, M0]}, "twice"),
        ({"models": BY_X}, "'x'"),
        ({"models": lf.Logit(), "start": "truth"}, "own model"),
        ({"replicates": 0}, "replicates"),
        ({"replicates": 10**400}, "limit"),
        ({"level": 95}, "level"),
        ({"profile": True}, "profile"),
        ({"likelihood": "full"}, "likelihood"),
        ({"likelihood": "class-conditional", "penalty": True}, "penalty"),
        ({"estimator": "empirical-bayes"}, "class-conditional"),
        ({"seed": 1}, "'seed'"),
        ({"within": {"sex": 1}}, "'sex'"),
        ({"within": lambda columns: 1}, "True or False"),
        ({"executor": 4}, "executor"),
        ({"n_threads": 0}, "n_threads"),
        ({"random_state": -1}, "random_state"),
        ({"checkpoint": 3}, "path"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(lf.InputError, match=message):
        lf.study(**{"truth": PLAIN, "N": 50, "replicates": 2} | arguments)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("coverage", "| 20,000 | conditional |"),
        ("thandrayen_wang", "502.91"),
        ("register_coverage", "`pool`"),
    ],
)
def test_the_examples_run(name, text, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--replicates", "4"])
    runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"), run_name="__main__")
    assert text in capsys.readouterr().out
