"""Estimate the size of a population.

examples:
  lccr-fast fit meningitis --classes 2
  lccr-fast fit cases.xlsx --lists GP Hospital Lab --interactions GP:Lab --report report.html
  lccr-fast fit deermice --model Mb --covariates 'sex + weight' --json
"""

from __future__ import annotations

import argparse

from ..report.exports import full_record, headline_record
from . import flags
from .flags import Options, flag
from .hints import with_flags
from .output import Result, add_output_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_data_flags(parser)
    flags.add_flags(parser, "model", flags.MODEL)
    own = [
        flag("--fixed-size", "N", "hold the population at this size", dest="N", type=float),
        flags.LEVEL,
        flag("--interval", None, "how to compute it", choices=["profile", "lognormal", "wald"]),
    ]
    flags.add_flags(parser, "fitting", flags.FITTING + own)
    add_output_flags(parser)


def run(arguments: Options) -> Result:
    model, data = flags.model_from(arguments), flags.data_from(arguments)
    fit = model.fit(data, N=arguments.get("N"), **flags.given(arguments, flags.FITTING))
    summary = fit._summary(arguments.get("level", 0.95), arguments.get("interval"))
    summary = summary._replace(explanations={k: with_flags(text) for k, text in summary.explanations.items()})
    row = headline_record(summary)
    return Result(summary.text, lambda: full_record(summary), lambda: (list(row), [list(row.values())]))
