"""What Python costs: its share of a small fit, and the import."""

from . import our_side
from .core_calls import core_call
from .table import Row, slower
from .timing import Timed, duration, race


def test_python_share_of_meningitis(benchmark, report, inputs):
    whole = our_side.meningitis(inputs)
    whole()
    core = Timed(core_call(whole.answer))
    race(benchmark, whole, core)
    assert (core.answer.loglik, whole.answer.n + core.answer.missed) == (whole.answer.loglik, whole.answer.N)
    assert abs(whole.answer.N - 1089.0538) < 1e-2
    work, against = "two-class meningitis, Python's share", f"the core alone: {duration(core.seconds)}"
    share = 100 * (1 - core.seconds / whole.seconds)
    report(Row(work, duration(whole.seconds), against, share, at_most=30, unit="%"))


def test_import_against_numpy(benchmark, report, inputs):
    ours, numpy = (our_side.importing(inputs, module) for module in ("lccr_fast", "numpy"))
    race(benchmark, ours, numpy, fewest=7)
    report(slower("`import lccr_fast`", ours.best, "`import numpy`", numpy.best, at_most=2))
