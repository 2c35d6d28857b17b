"""What Python costs: its share of a small fit, and the import."""

import subprocess
import sys
from pathlib import Path

import lccr_fast as lf

from .calls import core_call, two_class_model, whole_call
from .table import Row, duration, slower
from .timing import Timed, race

IMPORT = "from time import perf_counter as now; began = now(); import {}; print(now() - began)"


def test_python_share_of_meningitis(benchmark, report):
    data = lf.datasets.meningitis()
    whole = Timed(whole_call, two_class_model, data.histories, counts=data.counts)
    whole()
    core = Timed(core_call(whole.answer))
    race(benchmark, whole, core)
    assert (core.answer.loglik, data.n + core.answer.missed) == (whole.answer.loglik, whole.answer.N)
    assert abs(whole.answer.N - 1089.0538) < 1e-2
    work, against = "two-class meningitis, Python's share", f"the core alone: {duration(core.seconds)}"
    share = 100 * (1 - core.seconds / whole.seconds)
    report(Row(work, duration(whole.seconds), against, share, at_most=30, unit="%"))


def test_import_against_numpy(benchmark, report):
    seconds = {"lccr_fast": [], "numpy": []}

    def import_afresh(name):  # timed inside, to leave out the interpreter's own start
        command = [sys.executable, "-c", IMPORT.format(name)]
        seconds[name].append(float(subprocess.check_output(command, cwd=Path(lf.__file__).parents[1])))

    race(benchmark, *(Timed(import_afresh, name) for name in seconds), fewest=7)
    ours, numpy = map(min, seconds.values())
    report(slower("`import lccr_fast`", ours, "`import numpy`", numpy, at_most=2))
