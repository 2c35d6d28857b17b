"""Draw data from a fitted model, or from given coefficients.

The result is a CSV table that `lccr-fast fit` reads. The same --random-state gives the same data.

examples:
  lccr-fast simulate meningitis --classes 2 --random-state 1 --output simulated.csv
  lccr-fast simulate --lists A B C --size 1000 --params main.A=-1 main.B=-0.5 main.C=0
"""

from __future__ import annotations

from ..results import Fit
from . import flags
from .flags import Arguments
from .output import Output, output_flags, table_of
from .truth import truth_flags, truth_from

FLAGS = truth_flags() | {"output": output_flags()}


def run(arguments: Arguments) -> Output:
    for source in arguments.keys() & {"load", "params"}:
        flags.refuse(arguments, flags.FITTING, f"--{source}", but=("--random-state",))
    truth, size, seed = truth_from(arguments), arguments.get("size"), arguments.get("random_state", 0)
    if isinstance(truth, Fit):
        data = truth.simulate(size, random_state=seed)
    else:
        model, population = truth
        data = model.simulate(N=size, random_state=seed, **population)
    frame = data.to_frame()
    return Output(
        None,
        lambda: {"n": data.n, "lists": data.lists, "random_state": seed, "columns": frame.to_dict("list")},
        lambda: table_of(frame),
    )
