"""The Bayesian model in simulation studies."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from old_libraries import needs_their_libraries
from paths import REFERENCE
from posteriors import one_class_masses

import lccr_fast as lf
from lccr_fast.many_fits.posterior_replicates import PosteriorScenario
from lccr_fast.studies import Truth, check_coverage

ONE_CLASS, PLAIN = lf.BayesianClasses(1), lf.LogLinear()
TRUTH = Truth(PLAIN, [-1.0, -0.5, -0.8], lists=3)
MICE = lf.datasets.deermice()


def mixed_study(replicates=6, **options):
    models = {"capped": lf.BayesianClasses(2, cap=1.3), "plain": PLAIN}
    return lf.study(TRUTH, [200, 300], models, replicates=replicates, **{"ess": 200} | options)


def test_each_replicate_has_the_exact_posterior_of_the_data_that_all_models_see():
    models = {"bayes": (ONE_CLASS, {"ess": 10_000}), "plain": PLAIN}
    study = lf.study(TRUTH, 300, models, replicates=5, level=0.8, likelihood="conditional", profile=None)
    rows = study.replicates.set_index(["model", "replicate"])
    for k in range(5):
        data, own = study.data(k), rows.loc["bayes", k]
        sizes = np.arange(data.n, 21 * data.n + 1)
        exact = sizes[np.searchsorted(one_class_masses(data, sizes).cumsum(), [0.1, 0.5, 0.9])]
        assert own[["lower", "estimate", "upper"]].tolist() == pytest.approx(exact, abs=2)
        assert own["n"] == data.n
        assert rows.loc[("plain", k), "estimate"] == pytest.approx(PLAIN.fit(data, "conditional").N)
    assert rows.loc["bayes", ["wald_lower", "loglik"]].isna().all(axis=None)


def test_the_credible_interval_of_a_right_model_covers():
    study = lf.study(TRUTH, 300, ONE_CLASS, replicates=300, level=0.8, ess=400)
    (row,), each = study.summary().to_dict("records"), study.replicates
    assert (row["interval"], row["likelihood"], row["failed"]) == ("credible", "bayesian", 0)
    assert row["coverage"] == ((each["lower"] <= 300) & (each["upper"] >= 300)).mean()
    assert row["coverage"] == pytest.approx(0.8, abs=0.07)
    assert f"credible{row['coverage']:>14.1%}" in str(study)
    assert "profile" not in str(study)
    assert "likelihood" not in str(study)


def test_flags_are_counted_and_the_other_models_are_undisturbed():
    study = mixed_study()
    summary = study.summary().query("N == 200")
    assert summary["interval"].tolist() == ["credible", "profile", "wald", "lognormal"]
    assert summary["at_cap"].tolist() == [6, 0, 0, 0]
    assert "6 at_cap" in str(study)
    assert study.replicates.query("model == 'capped'")["flags"].str.startswith("at_cap").all()
    alone = lf.study(TRUTH, [200, 300], {"plain": PLAIN}, replicates=6).replicates
    assert study.replicates.query("model == 'plain'").reset_index(drop=True).equals(alone)
    hurried = lf.study(TRUTH, 200, ONE_CLASS, replicates=3, max_iter=10)
    assert hurried.summary()["not_converged"].item() == 3


def test_the_plot_has_the_credible_interval():
    pytest.importorskip("matplotlib")
    (ax,) = mixed_study(2).plot().axes
    assert ax.get_legend_handles_labels()[1][:2] == ["credible", "profile"]


def test_threads_executors_checkpoints_and_pickles_give_the_same(tmp_path):
    path, expected = tmp_path / "run.npz", mixed_study(n_threads=1)
    mixed_study(2, checkpoint=path)
    with ThreadPoolExecutor(2) as executor:
        others = [mixed_study(n_threads=2), mixed_study(executor=executor, checkpoint=path)]
    for other in (*others, pickle.loads(pickle.dumps(expected))):
        assert other.replicates.equals(expected.replicates)
    for change in ({"ess": 300}, {"level": 0.9}):
        with pytest.raises(lf.InputError, match="another study"):
            mixed_study(checkpoint=path, **change)


@needs_their_libraries
def test_a_stored_checkpoint_and_pickle_open_with_their_flags(tmp_path, monkeypatch):
    monkeypatch.delattr(PosteriorScenario, "run")
    resumed = mixed_study(2, checkpoint=shutil.copy(REFERENCE / "checkpoint_bayesian.npz", tmp_path))
    stored = pickle.loads((REFERENCE / "study_bayesian.pickle").read_bytes())
    assert resumed.replicates.equals(stored.replicates)
    assert stored.summary().query("interval == 'credible'")["at_cap"].tolist() == [2, 2]


def test_generated_covariates_and_empty_replicates():
    model = lf.Logit(main="same", covariates="x")
    truth = Truth(model, [-2.5, 0.5], lists=3, covariates=lambda N, random: {"x": random.normal(size=N)})
    rows = lf.study(truth, 4, [model, ONE_CLASS], replicates=12, ess=50).replicates
    bayesian = rows.query("likelihood == 'bayesian'")
    assert bayesian["n"].tolist() == rows["n"].tolist()[:12]
    assert set(bayesian["failure"]) == {"", "nobody_seen"}
    assert ((bayesian["failure"] == "") == (bayesian["n"] > 0)).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lf.study(TRUTH, 99, ess=100), "ess is not an option of any model"),
        (lambda: lf.study(TRUTH, 99, ONE_CLASS, penalty=True), "penalty is not an option of any model"),
        (lambda: lf.study(TRUTH, 99, (ONE_CLASS, {"n_init": 2})), "'n_init', which is not a known option"),
        (lambda: lf.study(TRUTH, 99, ONE_CLASS, ess=0), "ess must be"),
        (lambda: lf.study(TRUTH, 99, [ONE_CLASS, ONE_CLASS]), "twice$"),
        (lambda: lf.study(PLAIN.fit(MICE), 99, ONE_CLASS, within={"sex": 1}), "within has no place"),
        (lambda: lf.study(Truth(lf.Logit(), [0, 0], lists=2, loss_rate=0.1), 99, ONE_CLASS), "losses"),
        (lambda: lf.study(ONE_CLASS.fit(MICE)), "put BayesianClasses in models"),
        (lambda: lf.bootstrap(ONE_CLASS.fit(MICE)), "needs no bootstrap"),
        (lambda: check_coverage(ONE_CLASS.fit(MICE)), "study measures"),
        (lambda: lf.select(MICE, ["Mt", ONE_CLASS]), "fit it by itself"),
        (lambda: lf.Problem(ONE_CLASS, MICE), "must be a LogLinear or a Logit"),
    ],
)
def test_what_has_no_place_is_refused(call, words):
    with pytest.raises(lf.InputError, match=words):
        call()
