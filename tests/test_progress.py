"""Who sees progress, and of what. The delay is patched, so nothing here depends on how long a call takes."""

import io
import os
import pickle
import re
import sys
import threading
import types
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from test_hosting import LARGE, run

import lccr_fast as lf
from lccr_fast import _progress
from lccr_fast.cli import main

MICE, MODEL = lf.datasets.deermice(), lf.Logit(2, main="same", covariates="sex")
READS = {
    "Finding the interval": lambda fit, **options: fit.confint(0.9, **options),
    "Tracing the profile": lambda fit, **options: fit.profile(points=5, **options),
    "Sizing the parts": lambda fit, **options: fit.population("age", **options),
    "Testing the fit": lambda fit, **options: fit.goodness_of_fit(**options),
    "Writing the summary": lambda fit, **options: fit.summary(**options),
}


class Screen(io.StringIO):
    def taken(self):
        text = self.getvalue()
        self.seek(self.truncate(0))
        return text

    def titles(self):
        """What the bars drawn since the last look were called."""
        return set(re.findall(r"\r(\w[\w ]*\w)(?::| \[)", self.taken()))


class NotebookStream(Screen):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def watch(monkeypatch):
    """Puts a stream in place of standard error. pytest would undo that between a fixture and its test."""
    monkeypatch.delenv("LCCR_FAST_PROGRESS", raising=False)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(_progress, "_REDRAW_SECONDS", 0)

    def watch(kind=NotebookStream):
        monkeypatch.setattr(sys, "stderr", kind())
        return sys.stderr

    return watch


def test_a_fit_counts_its_starts_and_then_the_points_of_its_profile(watch):
    screen = watch()
    MODEL.fit(MICE, n_init=7, N=45, n_threads=2)
    assert re.search(r"Fitting \[[\d:]+, start 7\]", screen.taken())
    fit = MODEL.fit(MICE, n_init=1)
    screen.taken()
    assert fit.flags is not None
    assert re.search(r"Finding the interval \[[\d:]+, profile point \d+\]", screen.taken())


@pytest.mark.parametrize("title", READS)
def test_each_long_read_has_one_bar_and_can_be_silenced(title, watch):
    screen, read = watch(), READS[title]
    fit, silenced = MODEL.fit(MICE, n_init=1), MODEL.fit(MICE, n_init=1, progress=False)
    screen.taken()
    read(MODEL.fit(MICE, n_init=1, progress=False))
    read(pickle.loads(pickle.dumps(fit)), progress=False)
    assert screen.taken() == ""
    read(fit)
    assert screen.titles() == {title}
    read(silenced, progress=True)
    assert screen.titles() == {title}
    with pytest.raises(lf.InputError, match="progress must be True or False"):
        read(fit, progress="no")


def test_a_report_has_one_bar_that_says_what_it_is_doing(watch, tmp_path):
    fit, screen = lf.Logit().fit(MICE), watch()
    fit.report(tmp_path / "fit.html", by="sex")
    text = screen.getvalue()
    assert "sizing the parts, 2/2" in text and "tracing the profile" in text
    assert screen.titles() == {"Writing the report"}


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_selection_shows_progress_to_its_very_end_or_none(n_threads, watch):
    screen = watch()
    choice = lf.select(MICE, ["M0", "Mb", "Mt"], n_threads=n_threads)
    assert "3/3 models" in screen.getvalue() and screen.titles() == {"Fitting"}
    limits = choice.confint()
    assert "100%" in screen.getvalue() and screen.titles() == {"Averaging"}
    silenced = lf.select(MICE, ["M0", "Mb", "Mt"], n_threads=n_threads, progress=False)
    assert silenced.confint() == limits and silenced.best.confint(0.8) and choice.confint(0.8, progress=False)
    assert screen.taken() == ""


def test_replicates_have_no_bars_of_their_own(watch):
    choice, screen = lf.select(MICE, ["M0", "Mb"]), watch()
    lf.bootstrap(choice, replicates=3)
    assert "3/3 replicates" in screen.getvalue() and screen.titles() == {"Simulating"}
    choice.best.check_coverage(0.5, replicates=20, progress=False)
    assert screen.taken() == ""


def test_the_clock_moves_while_other_threads_work(watch):
    future = Future()

    class Finishing(NotebookStream):
        def write(self, text):
            if not future.done():
                future.set_result("done")
            return super().write(text)

    Finishing.__module__ = NotebookStream.__module__
    watch(Finishing)
    rescue = threading.Timer(60, future.set_result, ["nothing was drawn"])
    rescue.start()
    with _progress.Task("Waiting"):
        assert list(_progress.awaited([future])) == ["done"]
    rescue.cancel()


def test_hosts_and_workers_see_nothing(watch):
    screen = watch(Screen)
    MODEL.fit(MICE).population("age")
    assert screen.taken() == ""
    screen = watch()
    lf.Problem(MODEL, MICE).fit().population("age")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(MODEL.fit, MICE).result()
    assert screen.taken() == ""
    lf.Problem(MODEL, MICE, progress=True).fit()
    assert screen.titles() == {"Fitting"}


def test_a_notebook_is_also_known_by_its_shell(watch, monkeypatch):
    screen, shell = watch(Screen), types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    MODEL.fit(MICE)
    assert screen.titles() == {"Fitting"}


def test_everything_can_be_silenced(watch, monkeypatch):
    screen = watch()
    assert main(["fit", "deermice", "--by", "sex", "--level", "0.9", "--quiet"]) == 0
    assert main(["select", "deermice", "--models", "M0", "Mb", "--quiet"]) == 0
    monkeypatch.setenv("LCCR_FAST_PROGRESS", "0")
    MODEL.fit(MICE, progress=True).profile(points=5)
    assert main(["fit", "deermice"]) == 0
    assert screen.taken() == ""


def test_the_choice_is_not_stored(watch, tmp_path):
    watch()
    fits = [lf.Logit().fit(MICE, progress=progress) for progress in (None, False)]
    for name, fit in zip("ab", fits, strict=True):
        fit.save(tmp_path / name)
        fit.bootstrap(replicates=4, checkpoint=tmp_path / "run.npz", progress=name == "a")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert pickle.dumps(fits[0]) == pickle.dumps(fits[1])


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_on_a_terminal_a_quick_call_costs_nothing_and_a_long_one_draws_from_inside_the_core(tmp_path):
    script = """
    import os, signal, sys, threading
    from lccr_fast import _progress
    signal.signal(signal.SIGINT, signal.default_int_handler)
    screen, terminal = os.openpty()
    sys.stderr = open(terminal, "w")
    _progress._QUIET_SECONDS = 1e6
    lf.Logit().fit(data).confint()
    print("tqdm" in sys.modules)

    def interrupt_once_starts_show(seen=b""):
        while b", start " not in seen:
            seen += os.read(screen, 1000)
        signal.raise_signal(signal.SIGINT)

    _progress._QUIET_SECONDS = 0
    threading.Thread(target=interrupt_once_starts_show, daemon=True).start()
    try:
        lf.Logit(3, covariates="x").fit(data, n_init=100_000, n_threads=2)
    except KeyboardInterrupt:
        print(_progress.LISTENER.get())
    """
    assert run(LARGE, script, folder=tmp_path) == "False\nNone\n"
