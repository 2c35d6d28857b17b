"""Executors and a Dask cluster: every way to run gives the same replicates."""

import multiprocessing
import os
import signal
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest
from small_study import MODEL, assert_same, n_saved, study

import lccr_fast as lf
from lccr_fast.many_fits import workers

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def test_executors_give_the_same_replicates():
    fit = MODEL.fit(study(replicates=1).data(0, N=300))
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with pool:
            assert_same(study(executor=pool), study())
            assert_same(fit.bootstrap(replicates=9, executor=pool), fit.bootstrap(replicates=9))


def test_an_executor_s_error_is_raised_after_saving(tmp_path):
    class Failing(ThreadPoolExecutor):
        submitted = 0

        def submit(self, task):
            self.submitted += 1
            return super().submit(task if self.submitted != 30 else lambda: 1 / 0)

    with Failing(1) as pool, pytest.raises(ZeroDivisionError):
        study(executor=pool, checkpoint=tmp_path / "run")
    assert 29 <= n_saved(tmp_path / "run") < 80
    assert_same(study(checkpoint=tmp_path / "run"), study())


class Closing(Executor):
    """It does three tasks, and then stops in one of the ways that pools do."""

    def __init__(self, manner="cancels"):
        self.manner, self.submitted = manner, 0

    def submit(self, task):
        future, self.submitted = Future(), self.submitted + 1
        if self.manner == "calls nobody back":
            future.add_done_callback = lambda callback: None
        if self.submitted <= 3:
            future.set_result(task())
        elif self.manner == "refuses":
            raise RuntimeError("cannot schedule new futures after shutdown")
        else:
            future.cancel()
        return future


@pytest.mark.parametrize(
    ("manner", "error"),
    [("cancels", CancelledError), ("calls nobody back", CancelledError), ("refuses", RuntimeError)],
)
def test_a_pool_that_stops_ends_the_study_and_what_it_did_is_kept(tmp_path, manner, error):
    with pytest.raises(error, match=r"cancelled its work|after shutdown"):
        study(executor=Closing(manner), checkpoint=tmp_path / "run")
    assert n_saved(tmp_path / "run") == 3
    assert_same(study(checkpoint=tmp_path / "run"), study())


def test_every_kind_of_run_ends_when_its_pool_cancels(tmp_path):
    selection = lf.select(lf.datasets.deermice(), ["M0", "Mb"])
    fit = selection.best
    calls = [fit.bootstrap, fit.check_coverage, fit.bootstrap_goodness_of_fit]
    calls += [partial(fit.bootstrap_lr_test, selection.fit(1)), partial(lf.bootstrap, selection)]
    for k, call in enumerate(calls):
        with pytest.raises(CancelledError, match="cancelled its work"):
            call(replicates=30, executor=Closing(), checkpoint=tmp_path / str(k))
        assert n_saved(tmp_path / str(k)) == 3


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_a_real_pool_that_is_closed_mid_run_ends_the_study(tmp_path, monkeypatch, kind):
    with ExitStack() as stack:
        if kind == "dask":
            distributed = pytest.importorskip("distributed")
            options = {"processes": False, "protocol": "tcp://", "silence_logs": 50, **LOOPBACK}
            cluster = stack.enter_context(
                distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options)
            )
            pool = distributed.Client(cluster, set_as_default=False)
            close = pool.close
        else:
            spawning = multiprocessing.get_context("spawn")
            pool = ThreadPoolExecutor(1) if kind == "threads" else ProcessPoolExecutor(1, spawning)
            close = partial(pool.shutdown, cancel_futures=True)
        add = workers._Ledger.add
        monkeypatch.setattr(workers._Ledger, "add", lambda *both: (add(*both), close()))
        with pytest.raises(Exception, match=r"cancelled its work|after (shutdown|closing)"):
            study(replicates=10**5, executor=pool, checkpoint=tmp_path / "run")
    assert 0 < n_saved(tmp_path / "run") < 2 * 10**5


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_dask_cluster_outlives_a_killed_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    add, batches = workers._Ledger.add, []

    def kills_a_worker(ledger, batch):
        batches.append(batch)
        if len(batches) == 10:
            os.kill(victim, signal.SIGKILL)
        add(ledger, batch)

    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK)
    with cluster, distributed.Client(cluster, set_as_default=False) as client, monkeypatch.context() as patch:
        victim = min(client.run(os.getpid).values())
        patch.setattr(workers._Ledger, "add", kills_a_worker)
        result = study(replicates=2000, executor=client)
        assert victim not in client.run(os.getpid).values()
    assert len(batches) > 100
    assert_same(result, study(replicates=2000))


def test_strata_run_on_dask():
    distributed = pytest.importorskip("distributed")
    arguments = lf.datasets.deermice(), "sex", lf.Logit(main="same")
    options = {"processes": False, "protocol": "tcp://", "silence_logs": 50, **LOOPBACK}
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert lf.by_stratum(*arguments, executor=client).confint() == lf.by_stratum(*arguments).confint()
