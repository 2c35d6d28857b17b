"""What a build must get right on each platform: its choice of kernels, and threads with or without a GIL."""

import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import lccr_fast as lf
from lccr_fast import _core

# Nothing has been imported or cached when the threads set off together, and they share every object.
COLD_THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import lccr_fast as lf

def make():
    mice = lf.datasets.deermice()
    models = lf.LogLinear(2, main="rasch"), lf.Logit(main="same", covariates="age", behaviour="memory")
    return mice, models, models[0].fit(mice), lf.Problem(models[0], mice)

def work(k, mice, models, shared, problem):
    fit = models[k % 2].fit(mice, n_threads=1 + k % 3)
    return repr([
        fit.N, fit.confint(), fit.tidy().to_numpy().tolist(), shared.confint(0.5 + k % 4 / 10),
        shared.posterior().to_numpy().tolist(), shared.simulate(random_state=k).histories.tolist(),
        problem.fit(weights=[1 + (k + row) % 3 for row in range(38)]).N,
        lf.BayesianClasses(2).fit(mice, max_iter=20, random_state=k, n_threads=1 + k % 3).draws.tolist(),
        shared.bootstrap(replicates=4, random_state=k).replicates.to_numpy().tolist(),
    ])

def together(k):
    if k < 8:
        gate.wait()
    return work(k, *objects)

gate, objects = threading.Barrier(8), make()
with ThreadPoolExecutor(8) as pool:
    found = list(pool.map(together, range(16)))
fresh = make()
assert found == [work(k, *fresh) for k in range(16)]
print(getattr(sys, "_is_gil_enabled", lambda: True)())
"""


def test_threads_share_everything_and_a_free_threaded_python_keeps_its_gil_off(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1])}
    environment.pop("PYTHON_GIL", None)
    command = [sys.executable, "-c", COLD_THREADS]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == str(not sysconfig.get_config_var("Py_GIL_DISABLED"))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="only x86-64 has several kernels")
def test_the_kernels_on_offer_are_those_that_numpy_finds_usable():
    """The release workflow sets EXPECT_VECTOR_KERNELS, so that no wheel goes out with the scalar ones."""
    has = pytest.importorskip("numpy._core._multiarray_umath").__cpu_features__
    offered = _core.instruction_sets()
    if offered == ("baseline",) and not os.environ.get("EXPECT_VECTOR_KERNELS"):
        pytest.skip("this build or this processor has no wider kernels")
    assert ("avx2" in offered) == (has["AVX2"] and has["FMA3"])
    if sys.platform != "darwin":  # which enables AVX-512 only at its first use
        assert ("avx512" in offered) == all(has[f"AVX512{part}"] for part in ("F", "DQ", "BW", "VL"))
