"""A checkpoint resumes its own study to the same result, and is never harmed by another."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from paths import REFERENCE
from small_study import MODEL, TRUTH, assert_same, n_saved, study

import lccr_fast as lf
from lccr_fast.many_fits import scenarios, workers
from lccr_fast.studies import Truth

STORED = REFERENCE / "checkpoint_v1.npz"  # ten replicates of `study()`. Never remake it.
EXTENDED = REFERENCE / "checkpoint_v2.npz"  # those, and two more under today's rule. Nor this.


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the replicates that were run."""
    numbers, run = [], scenarios.Scenario.run

    def counting(self, seed, first, stop, n_threads):
        numbers.extend(range(first, stop))
        return run(self, seed, first, stop, n_threads)

    monkeypatch.setattr(scenarios.Scenario, "run", counting)
    return numbers


def test_a_checkpoint_is_resumed_extended_and_never_cut(tmp_path, computed):
    path = tmp_path / "run.npz"
    first = study(replicates=15, checkpoint=path, random_state=None)
    computed.clear()
    longer = study(checkpoint=path, random_state=None)
    assert sorted(computed) == sorted([*range(15, 40)] * 2)
    assert_same(study(replicates=15, checkpoint=path, random_state=first.random_state), first)
    assert n_saved(path) == 80 and len(computed) == 50 and os.listdir(tmp_path) == ["run.npz"]
    assert_same(longer, study(random_state=first.random_state))


def test_the_first_release_s_replicates_are_kept_whole_and_never_mixed_in_silence(tmp_path, computed):
    path = Path(shutil.copy(STORED, tmp_path))
    with pytest.warns(lf.FitWarning, match="8 of the 8 replicates.*old rule"):
        study(replicates=4, checkpoint=path)
    assert path.read_bytes() == STORED.read_bytes()
    for count in (12, 13):  # from version 1, and then from the version that it became
        with pytest.warns(lf.FitWarning, match=f"20 of the {2 * count} replicates.*new checkpoint name"):
            resumed = study(replicates=count, checkpoint=path)
    assert computed == [10, 11, 10, 11, 12, 12]
    assert "20 of the study's 26 fits came from an earlier release" in str(resumed)
    with np.load(STORED) as old, np.load(path) as new:
        assert json.loads(new["header"].tobytes())["version"] == 3
        for k in range(2):
            assert new[f"records_{k}"][:10].tobytes() == old[f"records_{k}"].tobytes()
            assert list(new[f"old_rule_{k}"]) == list(range(10))
    fresh = study(replicates=13)
    pd.testing.assert_frame_equal(*(one.replicates.query("replicate >= 10") for one in (resumed, fresh)))
    assert "old rule" not in str(fresh)


def test_a_checkpoint_of_version_2_still_resumes_and_knows_its_old_replicates(tmp_path, computed):
    with pytest.warns(lf.FitWarning, match="20 of the 26 replicates"):
        resumed = study(replicates=13, checkpoint=shutil.copy(EXTENDED, tmp_path))
    assert computed == [12, 12]
    later = (one.replicates.query("replicate >= 10") for one in (resumed, study(replicates=13)))
    pd.testing.assert_frame_equal(*later, rtol=1e-4)


@pytest.mark.filterwarnings("error::lccr_fast.FitWarning")
def test_a_first_release_s_checkpoint_with_no_replicates_has_nothing_to_mix(tmp_path):
    with np.load(STORED) as archive:
        (tmp_path / "run").write_bytes(
            rewritten(**{name: archive[name][:0] for name in archive if name != "header"})
        )
    assert_same(study(replicates=2, checkpoint=tmp_path / "run"), study(replicates=2))


def test_every_kind_of_run_has_the_identity_that_the_first_release_gave_it(tmp_path):
    mice, cases = lf.datasets.deermice(), lf.datasets.meningitis()
    fit = lf.Logit(main="same", behaviour="ever", covariates="sex").fit(mice)
    one, two = lf.LogLinear().fit(cases), lf.LogLinear(2).fit(cases)
    bayes = lf.Logit(2, main="same").fit(mice, "class-conditional", estimator="empirical-bayes")
    released = {  # the start of the hash that b0f56c3 wrote
        "611aad3c145bebeb": partial(lf.study, fit, within={"sex": 1}, profile="coverage", penalty=True),
        "a275cb246cbd20d0": partial(lf.study, bayes, 100),
        "c0e9edb43ec93dec": partial(lf.study, two, start="truth"),
        "33b74df0633b4c99": two.bootstrap,
        "32d192b8a43e17af": partial(fit.bootstrap, "parametric"),
        "2939ab96890c93fc": partial(
            lf.bootstrap, lf.select(mice, ["M0", "Mb", "Mh"], likelihood="unconditional")
        ),
        "bb252dc74e86f080": partial(two.bootstrap_lr_test, one),
        "08308a969a9f8742": fit.bootstrap_goodness_of_fit,
        "7434f1328c1586ba": partial(fit.check_coverage, 0.8),
    }
    for digits, call in released.items():
        call(replicates=4, checkpoint=tmp_path / digits)
        with np.load(tmp_path / digits) as archive:
            assert json.loads(archive["header"].tobytes())["study"][:16] == digits


@pytest.mark.parametrize(
    "change",
    [
        {"random_state": 1},
        {"N": [100, 301]},
        {"N": 100},
        {"level": 0.9},
        {"profile": "coverage"},
        {"likelihood": "conditional"},
        {"penalty": True},
        {"start": "truth"},
        {"within": {"x": 1}},
        {"models": MODEL.replace(behaviour="previous")},
        {"truth": Truth(MODEL, [-1, 0.5, 0.41], lists=4, covariates=TRUTH.covariates)},
        {"truth": Truth(MODEL, TRUTH.params, lists=4, covariates={"x": [0.0, 1.0, 3.0]})},
    ],
)
def test_another_study_s_checkpoint_is_refused(tmp_path, change):
    path = Path(shutil.copy(STORED, tmp_path))
    with pytest.raises(lf.InputError, match="another study"):
        study(checkpoint=path, **change)
    assert path.read_bytes() == STORED.read_bytes()


def test_functions_and_data_are_told_apart_by_what_they_hold(tmp_path):
    study(checkpoint=tmp_path / "a", models=MODEL.replace(behaviour=lambda past: sum(past)), replicates=1)
    with pytest.raises(lf.InputError, match="another study"):
        study(checkpoint=tmp_path / "a", models=MODEL.replace(behaviour=lambda past: sum(past) ** 2))
    fit, other = (MODEL.fit(study(replicates=2).data(k, N=300)) for k in range(2))
    first = fit.bootstrap(replicates=5, checkpoint=tmp_path / "b")
    assert_same(MODEL.fit(fit.data).bootstrap(replicates=5, checkpoint=tmp_path / "b"), first)
    for call in (other.bootstrap, fit.bootstrap_goodness_of_fit, fit.check_coverage):
        with pytest.raises(lf.InputError, match="another study"):
            call(checkpoint=tmp_path / "b")


def rewritten(**changes):
    with np.load(STORED) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | changes.pop("header", {})
    content = io.BytesIO()
    np.savez(content, **arrays | changes | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return content.getvalue()


def test_other_and_damaged_files_are_left_alone(tmp_path):
    good, path = STORED.read_bytes(), tmp_path / "file"
    for content, message in [
        (b"", "not a checkpoint"),
        (b"a,b\n1,0\n", "not a checkpoint"),
        (good[:-40], "damaged"),
        (good[:1500] + bytes([good[1500] ^ 1]) + good[1501:], "damaged"),
        (rewritten(records_0=np.array([None])), "damaged"),
        (rewritten(replicates_0=np.arange(10) - 1), "damaged"),
        (rewritten(header={"version": 2}), "damaged"),
        (rewritten(header={"version": 2}, old_rule_0=np.array([10]), old_rule_1=np.array([0])), "damaged"),
        (rewritten(header={"version": 4}), "later release"),
    ]:
        path.write_bytes(content)
        with pytest.raises(lf.InputError, match=message):
            study(checkpoint=path)
        assert path.read_bytes() == content


def test_a_full_disk_keeps_the_last_good_checkpoint(tmp_path, monkeypatch):
    path, saves = tmp_path / "run.npz", []

    def fills_up(descriptor):
        saves.append(descriptor)
        if len(saves) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(workers, "_SAVE_SECONDS", 0)
        patch.setattr(os, "fsync", fills_up)
        with pytest.raises(lf.InputError, match=r"No space left.*last good checkpoint"):
            study(checkpoint=path, n_threads=1)
    assert 0 < n_saved(path) < 80 and os.listdir(tmp_path) == ["run.npz"]
    assert_same(study(checkpoint=path), study())


SLOW = """
import sys, lccr_fast as lf
from lccr_fast.studies import Truth
truth = Truth(lf.Logit(2, main="same"), [0, -2, 0], lists=5)
study = lambda path, replicates: lf.study(truth, 500, replicates=replicates, checkpoint=path, n_init=60)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_process_resumes_to_the_same_result(tmp_path, name):
    path = tmp_path / "run.npz"
    script = f"{SLOW}import signal; signal.signal(2, signal.default_int_handler); study(sys.argv[1], 10**6)"
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stderr=subprocess.PIPE, env=environment
    ) as child:
        try:
            while child.poll() is None and not (path.exists() and n_saved(path)):
                time.sleep(0.05)
            child.send_signal(getattr(signal, name))
            errors = child.communicate(timeout=120)[1]
        finally:
            child.kill()
    assert (b"KeyboardInterrupt" in errors) == (name == "SIGINT")
    namespace, count = {}, n_saved(path)
    exec(SLOW, namespace)
    assert count > 0
    assert_same(namespace["study"](path, count + 5), namespace["study"](None, count + 5))
