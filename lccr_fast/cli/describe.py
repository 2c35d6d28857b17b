"""Show how a file is understood: which columns are lists, counts and covariates.

examples:
  lccr-fast describe cases.xlsx
  lccr-fast describe cases.csv --lists GP Hospital Lab --counts n --plot overlaps.png
  lccr-fast describe captures.csv --unit Tag --occasion Survey --csv
"""

from __future__ import annotations

import argparse

import numpy as np

from ..data import CaptureData, checks, contents_of
from ..report.overlap_plot import overlaps
from ..report.wording import printable
from . import flags
from .flags import Options
from .output import Result, add_output_flags, plot_flag, save_plot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add_output_flags(parser, plot_flag("the overlaps of the lists"))


def _columns(data: CaptureData) -> list[tuple[str, str, int | None, int | None]]:
    """Each column's name, role, units seen and rows without a value."""
    counts = np.ones(len(data.histories)) if data.counts is None else data.counts
    rows: list[tuple[str, str, int | None, int | None]] = [
        (name, "list", int(counts @ on), None) for name, on in zip(data.lists, data.histories.T, strict=True)
    ]
    if column := contents_of(data).count_column:
        rows.append((column, "counts", data.n, None))
    for name, values in data.covariates.items():
        role = (
            "categorical" if checks.is_categorical(values) else "varying" if values.ndim == 2 else "numeric"
        )
        gaps = checks.gaps(values)
        rows.append((name, role, None, 0 if gaps is None else int(gaps.sum())))
    return rows


def run(arguments: Options) -> Result:
    data = flags.data_from(arguments)
    save_plot(lambda: overlaps(data), arguments)
    header = ("name", "role", "seen", "missing")
    return Result(
        lambda: "\n".join(map(printable, data.describe().split("\n"))),
        lambda: {
            "n": data.n,
            "n_rows": len(data.histories),
            "lists": data.lists,
            "counts": contents_of(data).count_column,
            "covariates": list(data.covariates),
            "columns": [dict(zip(header, row, strict=True)) for row in _columns(data)],
            "description": data.description,
            "notes": contents_of(data).notes,
        },
        lambda: (header, _columns(data)),
    )
