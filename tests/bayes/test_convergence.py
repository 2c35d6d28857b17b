"""The diagnostics, the rule for stopping, and what hosts rely on: seeds, threads, progress and Ctrl-C."""

import dataclasses
import signal
import threading

import numpy as np
import pytest
from posteriors import table_of
from scipy.signal import lfilter
from scipy.stats import norm

import lccr_fast as lf
from lccr_fast.bayes.diagnostics import diagnose, upper_limit_shortfall
from lccr_fast.bayes.flags import explanations
from lccr_fast.inference.histories import every_history
from lccr_fast.results.posterior import sample_of

TINY, MENINGITIS = table_of("tiny_two_classes"), lf.datasets.meningitis()
NOISE = np.random.default_rng(0).normal(size=(8, 601))
CHAINS = {
    "independent": NOISE,
    "slow": lfilter([1], [1, -0.97], NOISE),
    "antithetic": lfilter([1], [1, 0.6], NOISE),
    "one chain apart": NOISE + (np.arange(8) == 0)[:, None],
    "one chain wider": NOISE * (1 + 2 * (np.arange(8) == 0))[:, None],
    "drifting": NOISE + np.linspace(0, 2, 601),
    "many ties": np.exp(lfilter([0.6], [1, -0.8], NOISE)).astype(np.int64),
    "far apart": (1e9 * np.exp(NOISE)).astype(np.int64),
    "short": NOISE[:, :9],
}


@pytest.fixture(scope="module")
def arviz():
    return pytest.importorskip("arviz")


@pytest.mark.parametrize("name", CHAINS)
def test_the_diagnostics_are_arvizs(arviz, name):
    draws = CHAINS[name]
    assert diagnose(draws) == pytest.approx((float(arviz.rhat(draws)), float(arviz.ess(draws))), rel=1e-9)


def test_a_posterior_reports_what_arviz_finds_in_its_export(arviz):
    posterior = lf.BayesianClasses().fit(MENINGITIS)
    exported = posterior.to_arviz()
    assert np.array_equal(exported.posterior["N"], posterior.draws)
    assert posterior.rhat == pytest.approx(float(arviz.rhat(exported)["N"]), rel=1e-9)
    assert posterior.ess == pytest.approx(float(arviz.ess(exported)["N"]), rel=1e-9)

    classes = posterior.to_arviz(parameters=True).posterior
    assert dict(classes["capture_probabilities"].sizes) == {"chain": 8, "draw": 64, "class": 10, "list": 4}
    missed = (classes["class_weights"] * (1 - classes["capture_probabilities"]).prod("list")).sum("class")
    assert float((classes["N"] * (1 - missed)).mean()) == pytest.approx(MENINGITIS.n, rel=0.005)


def test_chains_that_never_move():
    assert diagnose(np.full((8, 20), 7)) == (1, 160)
    assert diagnose(np.arange(8).repeat(20).reshape(8, 20)).rhat > 1e6


@pytest.mark.parametrize("ess", [100, 4000, 30_000])
def test_it_runs_until_the_ess_is_reached_and_not_far_past(ess):
    posterior = lf.BayesianClasses(2).fit(TINY, ess=ess)
    assert ess <= posterior.ess < max(2 * ess, 1500) and posterior.rhat < 1.01 and not posterior.flags


@pytest.mark.parametrize("max_iter, words", [(8, "disagree"), (1000, "of the 100,000 asked for")])
def test_running_out_of_sweeps_is_flagged(max_iter, words):
    posterior = lf.BayesianClasses().fit(MENINGITIS, ess=100_000, max_iter=max_iter)
    assert posterior.draws.shape == (8, max_iter) and not posterior.converged
    assert words in posterior.explanations["not_converged"] and "not_converged" in posterior.summary()


def test_the_error_of_the_upper_limit_is_that_of_a_normal_quantile():
    draws = (1000 * np.random.default_rng(0).normal(size=(100, 8, 500))).astype(int)
    error = (0.025 * 0.975 / 4000) ** 0.5 / norm.pdf(1.96) / 3.92
    shortfalls = [upper_limit_shortfall(each, 4000) for each in draws]
    assert np.mean(shortfalls) == pytest.approx((error / 0.05) ** 2, rel=0.2)


def test_a_far_mode_that_few_chains_reached_is_flagged():
    sample = sample_of(lf.BayesianClasses().fit(MENINGITIS))
    draws = sample.draws.copy()
    draws[:2, : draws.shape[1] // 12] *= 10
    assert "too seldom" in explanations(dataclasses.replace(sample, draws=draws))["not_converged"]


def test_the_chains_run_on_until_a_far_mode_has_its_weight():
    """Long runs put the upper limit at 15,800. By R-hat and the ess alone, some stop near 9,000."""
    data = lf.CaptureData.from_arrays(every_history(3)[1:], [403, 301, 3, 207, 51, 62, 17])
    limits = [lf.BayesianClasses().fit(data, random_state=seed).confint()[1] for seed in range(3)]
    assert limits == pytest.approx([15_800] * 3, rel=0.2)


def test_the_draws_depend_on_the_seed_and_not_on_threads_or_the_order_of_rows(each_instruction_set):
    def draws(data=TINY, **options):
        return lf.BayesianClasses(3).fit(data, ess=1000, **options).draws

    records = TINY.histories.repeat(TINY.counts.astype(int), axis=0)[::-1]
    first = draws(n_threads=1)
    for other in (draws(n_threads=2), draws(n_threads=7), draws(lf.CaptureData.from_arrays(records))):
        assert np.array_equal(first, other)
    assert not np.array_equal(first[:, :100], draws(random_state=1)[:, :100])
    assert len(np.unique(first, axis=0)) == 8


def test_progress_counts_the_draws(capsys, monkeypatch):
    monkeypatch.delenv("LCCR_FAST_PROGRESS", raising=False)
    lf.BayesianClasses(2).fit(TINY, max_iter=100, progress=True)
    assert "4800/4800 draws" in capsys.readouterr().err
    lf.BayesianClasses(2).fit(TINY, max_iter=100)
    assert capsys.readouterr().err == ""


def interrupt(function, *arguments, **options):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.15, signal.raise_signal, [signal.SIGINT])  # which needs the GIL to be free
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            function(*arguments, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_ctrl_c_stops_a_sweep_that_would_take_minutes(n_threads, each_instruction_set):
    histories = np.random.default_rng(0).random((20_000, 60)) < 0.4
    data = lf.CaptureData.from_arrays(histories, np.full(len(histories), 5000))
    interrupt(lf.BayesianClasses(100).fit, data, n_threads=n_threads)


def test_ctrl_c_stops_the_strata_on_other_threads():
    data = lf.datasets.deermice()
    lf.by_stratum(data, "sex", lf.BayesianClasses(1))  # so that no time goes on imports
    before = set(threading.enumerate())
    interrupt(lf.by_stratum, data, "sex", lf.BayesianClasses(100), ess=1e6, n_threads=2)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
