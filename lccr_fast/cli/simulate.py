"""Draw data from a fitted model, or from given coefficients.

The result is a CSV table that `lccr-fast fit` reads. The same --random-state gives the same data.

examples:
  lccr-fast simulate meningitis --classes 2 --random-state 1 --output simulated.csv
  lccr-fast simulate --lists A B C --size 1000 --params main.A=-1 main.B=-0.5 main.C=0
"""

from __future__ import annotations

import argparse

from ..results import Fit
from . import flags
from .flags import Options
from .output import Result, add_output_flags, table_of
from .truth import add_truth_flags, truth_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_truth_flags(parser)
    add_output_flags(parser)


def run(arguments: Options) -> Result:
    for source in arguments.keys() & {"load", "params"}:
        flags.refuse(
            arguments, [entry for entry in flags.FITTING if entry[0] != "--random-state"], f"--{source}"
        )
    truth, size, seed = truth_from(arguments), arguments.get("size"), arguments.get("random_state", 0)
    if isinstance(truth, Fit):
        data = truth.simulate(size, random_state=seed)
    else:
        data = truth.model.simulate(
            truth.params, size, lists=truth.lists, covariates=truth.covariates, random_state=seed
        )
    frame = data.to_frame()
    return Result(
        None,
        lambda: {"n": data.n, "lists": data.lists, "random_state": seed, "columns": frame.to_dict("list")},
        lambda: table_of(frame),
    )
