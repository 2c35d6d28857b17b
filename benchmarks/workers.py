"""What the benchmarks run in other processes."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from . import simulated, workloads
from .calls import individuals_model, meningitis_study, regional_call, whole_call

# Linux's own peak starts afresh in a new program, whereas `getrusage` carries the parent's over.
STATUS = Path("/proc/self/status")
_prepared = {}


def prepare(arrays, barrier):
    _prepared.update(arrays=arrays, barrier=barrier)


def fit_in_step():
    """A one-thread fit that begins together with the other process's."""
    _prepared["barrier"].wait(120)
    fit = whole_call(individuals_model, *_prepared["arrays"], n_threads=1)
    return fit.N, fit.loglik


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _status_bytes(field):
    return 1024 * int(STATUS.read_text().partition(f"{field}:")[2].split()[0])


def load_arrays(path):
    with np.load(path) as arrays:
        return list(arrays.values())


def memory_of_fit(path, population):
    """The peak resident bytes above the saved arrays and the imports."""
    whole_call(individuals_model, *workloads.individuals(1250))
    arrays = load_arrays(path)
    before = _status_bytes("VmRSS")
    fit = whole_call(individuals_model, *arrays)
    assert abs(fit.N - population) < 4 * fit.N_se
    return _status_bytes("VmHWM") - before


def memory_of_regions(path):
    """The same for one class and a categorical covariate."""
    call = partial(regional_call, "x1 + x2 + C(region)", 1, None)
    call(*simulated.regions(2000, 20, 1)[:3])
    arrays = load_arrays(path)
    before = _status_bytes("VmRSS")
    call(*arrays)
    return _status_bytes("VmHWM") - before


def memory_of_study(replicates):
    """The peak resident bytes of the whole process."""
    meningitis_study(replicates)
    return _status_bytes("VmHWM")
