"""Executors and a Dask cluster: every way to run gives the same replicates."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from small_study import MODEL, assert_same, n_saved, study

from lccr_fast.many_fits import workers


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


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_dask_cluster_outlives_a_killed_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    add, batches = workers._Ledger.add, []

    def kills_a_worker(ledger, batch):
        batches.append(batch)
        if len(batches) == 10:
            os.kill(victim, signal.SIGKILL)
        add(ledger, batch)

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options)
    with cluster, distributed.Client(cluster, set_as_default=False) as client, monkeypatch.context() as patch:
        victim = min(client.run(os.getpid).values())
        patch.setattr(workers._Ledger, "add", kills_a_worker)
        result = study(replicates=2000, executor=client)
        assert victim not in client.run(os.getpid).values()
    assert len(batches) > 100
    assert_same(result, study(replicates=2000))
