"""What a program that hosts the library relies on: pickles, threads, fork, Ctrl-C, silence and no leaks."""

import os
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from process_memory import growth

import lccr_fast as lf
from lccr_fast.behaviour import markov

MENINGITIS, MICE = lf.datasets.meningitis(), lf.datasets.deermice()


def recent(past):
    return sum(past[-2:])


CASES = [
    (lf.LogLinear(2, interactions=["HSS:NDS"], main="rasch"), MENINGITIS),
    (lf.Logit(2, main="same", membership="sex", covariates="bs(weight, df=3)"), MICE),
    (lf.Logit(main=markov(1, ever=True), covariates="age", fixed={"age[T.y]": 1.0}), MICE),
    (lf.Logit(main="same", behaviour=recent), MICE),
    (lf.Logit(main="same", covariates="t"), lf.datasets.huggins89()),
    (lf.Logit.named("Mh", heterogeneity="normal"), MICE),
]
LARGE = """
import numpy as np, lccr_fast as lf
random = np.random.default_rng(0)
x = random.normal(size=60_000)
caught = random.random((len(x), 6)) < 1 / (1 + np.exp(1.5 - x - 2 * (random.random(len(x)) < 0.4)))[:, None]
seen = caught.any(axis=1)
data = lf.CaptureData.from_arrays(caught[seen], covariates={"x": x[seen]})
"""


def numbers(fit):
    return fit.N, fit.N_se, fit.loglik, fit.confint(0.9), fit.flags, fit.params.to_dict()


def run(*parts, folder=None):
    """In a new interpreter, which has the same package as this one."""
    script = "".join(map(textwrap.dedent, parts))
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1])}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize(("model", "data"), CASES)
def test_data_models_and_fits_pickle(model, data):
    fit = model.fit(data)
    model_again, data_again, fit_again = (pickle.loads(pickle.dumps(thing)) for thing in (model, data, fit))
    assert model_again == model
    assert data_again.to_frame().equals(data.to_frame())
    assert numbers(fit_again) == numbers(model_again.fit(data_again)) == numbers(fit)


def test_many_threads_get_what_one_does():
    problems = [lf.Problem(*case) for case in CASES]
    shared_fit = CASES[0][0].fit(MENINGITIS)

    def work(k):
        (model, data), problem = CASES[k % len(CASES)], problems[k % len(CASES)]
        weights = np.random.default_rng(k).uniform(0.5, 2, len(data.histories))
        return (
            numbers(model.fit(data)),
            numbers(problem.fit(weights=weights)),
            shared_fit.confint(0.5 + k / 50),
        )

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(18))) == list(map(work, range(18)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_fits_on_threads_while_its_parent_does(tmp_path):
    script = """
    import multiprocessing, threading
    def work(_=None):
        return lf.Logit(covariates="x").fit(data, n_threads=2).confint()
    expected, stop = work(), threading.Event()
    def keep_busy():
        while not stop.is_set():
            work()
    thread = threading.Thread(target=keep_busy)
    thread.start()
    try:
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(work, range(4)) == [expected] * 4
    finally:
        stop.set()
    """
    run(LARGE, script, folder=tmp_path)


@pytest.mark.parametrize("options", ["n_threads=1", "n_threads=2", "n_threads=2, method='em'"])
def test_ctrl_c_stops_a_fit_of_many_hours_and_does_no_harm(options, tmp_path):
    script = f"""
    import signal, threading, traceback
    signal.signal(signal.SIGINT, signal.default_int_handler)
    problem = lf.Problem(lf.Logit(8, covariates="x", covariates_by="both"), data, {options})
    before = lf.Logit().fit(data).N
    threading.Timer(0.7, signal.raise_signal, [signal.SIGINT]).start()
    try:
        problem.fit(n_init=100_000)
    except KeyboardInterrupt:
        print("stopped in the core:", "run_signal_handlers" in traceback.format_exc())
    assert lf.Logit().fit(data).N == before
    """
    assert run(LARGE, script, folder=tmp_path) == "stopped in the core: True\n"


def test_nothing_is_printed_written_or_changed(tmp_path):
    script = """
    import gc, locale, logging, os, random, signal, sys, threading, warnings
    import formulaic, numpy as np, pandas as pd, scipy.special, scipy.stats  # which set filters of their own

    def state():
        return (
            random.getstate(), np.random.get_state()[1].tolist(), np.geterr(), np.get_printoptions(),
            list(warnings.filters), dict(os.environ), os.getcwd(), os.listdir(), list(sys.path),
            signal.getsignal(signal.SIGINT), locale.setlocale(locale.LC_ALL), gc.isenabled(),
            sys.getrecursionlimit(), threading.active_count(), logging.root.handlers[:], logging.root.level,
            pd.get_option("display.width"), pd.get_option("display.float_format"), sys.excepthook,
            (np.array([1e-308]) / 1024).tobytes(),  # zero if subnormal numbers were switched off
        )

    before = state()
    import lccr_fast as lf

    mice = lf.datasets.deermice()
    for model in (lf.Logit(2, main="same", covariates="age"), lf.Logit(random_intercept=True)):
        fit = model.fit(mice, random_state=None)
        fit.confint(), fit.tidy(), fit.profile(), fit.posterior(), str(fit.summary()), fit.simulate()
        lf.Problem(model, mice).hessian(fit.params)
    assert lf.LogLinear(3).fit(lf.datasets.meningitis()).flags
    changed = [(old, new) for old, new in zip(before, state()) if old != new]
    assert not changed, changed
    """
    assert run(script, folder=tmp_path) == ""


def test_the_count_of_memory_sees_small_leaks():
    for size in (16, 1000):
        kept = []
        assert growth(lambda: kept.append(bytes(size)), 10_000) > 300_000  # noqa: B023


def test_a_hundred_thousand_fits_leak_nothing():
    data, model = lf.CaptureData.from_arrays([[0, 1], [1, 0], [1, 1]], [30, 40, 20]), lf.LogLinear()
    assert growth(lambda: model.fit(data, n_threads=1), 100_000) < 200_000  # malloc's least is 32 bytes


@pytest.mark.filterwarnings("ignore::lccr_fast.FitWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"n_init": 2},
        {"method": "em", "n_init": 2, "max_iter": 20, "n_threads": 2},
        {"method": "fisher", "n_init": 1, "information": "expected"},
        {"likelihood": "class-conditional", "n_init": 1, "information": "empirical"},
    ],
)
def test_nor_do_the_other_paths_through_the_core(options):
    problem = lf.Problem(lf.Logit(2, main="rasch", behaviour="previous"), MENINGITIS, **options)

    def work():
        problem.fit().confint()
        problem.recount().evaluate(np.zeros(7))
        with pytest.raises(lf.InputError):
            problem.fit(start=[1e308, -1e308] * 3 + [0], n_init=1)

    assert growth(work, 300) < 100_000  # the core takes memory 16 kB at a time
