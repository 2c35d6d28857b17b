"""What the benchmarks run in other processes."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from . import workloads
from .calls import individuals_model, meningitis_study, whole_call

# Linux's own peak starts afresh in a new program, whereas `getrusage` carries the parent's over.
STATUS = Path("/proc/self/status")
_prepared = {}


def prepare(population, barrier):
    _prepared.update(arrays=workloads.individuals(population), barrier=barrier)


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


def memory_of_fit(path):
    """The peak resident bytes above the saved arrays and the imports, and N."""
    whole_call(individuals_model, *workloads.individuals(1250))
    histories, x = np.load(path / "histories.npy"), np.load(path / "x.npy")
    before = _status_bytes("VmRSS")
    fit = whole_call(individuals_model, histories, x)
    return _status_bytes("VmHWM") - before, fit.N


def memory_of_studies(*sizes):
    """The peak resident bytes after a study of each size in turn."""
    peaks = []
    for replicates in sizes:
        meningitis_study(replicates)
        peaks.append(_status_bytes("VmHWM"))
    return peaks
