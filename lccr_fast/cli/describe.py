"""Show how a file is understood: which columns are lists, counts and covariates.

examples:
  lccr-fast describe cases.xlsx
  lccr-fast describe cases.csv --lists GP Hospital Lab --counts n --plot overlaps.png
  lccr-fast describe captures.csv --unit Tag --occasion Survey --csv
"""

from __future__ import annotations

from collections.abc import Iterator

from ..data import CaptureData, checks, contents_of
from ..report.overlap_plot import overlaps
from . import flags, inputs
from .flags import Arguments
from .output import HIDE_BELOW, Output, output_flags, plot_flag, save_plot

FLAGS = flags.data_flags() | {"output": output_flags(plot_flag("the overlaps of the lists"), HIDE_BELOW)}


def _columns(data: CaptureData) -> Iterator[tuple[str, str, int | None, int | None]]:
    """Each column's name, role, units seen and rows without a value."""
    contents = contents_of(data)
    for name, on in zip(data.lists, data.histories.T, strict=True):
        yield name, "list", int(contents.units(on.view(bool))), None
    if contents.count_column:
        yield contents.count_column, "counts", data.n, None
    for name, values in data.covariates.items():
        numeric = "varying" if values.ndim == 2 else "numeric"
        gaps = 0 if (missing := checks.gaps(values)) is None else int(missing.sum())
        yield name, "categorical" if checks.is_categorical(values) else numeric, None, gaps


def run(arguments: Arguments) -> Output:
    data = inputs.data_from(arguments)
    save_plot(lambda: overlaps(data, hide_below=arguments.get("hide_below")), arguments)
    header = ("name", "role", "seen", "missing")
    return Output(
        data.describe,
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
