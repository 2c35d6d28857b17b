"""Estimate the size of a population.

examples:
  lccr-fast fit meningitis --classes 2
  lccr-fast fit cases.xlsx --lists GP Hospital Lab --interactions GP:Lab --report report.html
  lccr-fast fit deermice --model Mb --covariates 'sex + weight' --json
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..errors import InputError
from ..report.exports import full_record, headline_record
from ..report.pages import report_page
from ..report.summary import FitSummary, summarise
from ..results import estimate_of
from ..storage.files import write_whole
from . import flags, inputs
from .advice import with_flags
from .console import working
from .flags import Arguments, flag
from .output import Output, output_flags, plot_flag, records_of, save_plot

if TYPE_CHECKING:
    import pandas as pd

_PLOTS = ["profile", "overlaps", "capture-probabilities", "residuals"]
_FIXED_SIZE = flag("--fixed-size", "N", "hold the population at this size", dest="N", type=float)
_FITTING = [*flags.FITTING, _FIXED_SIZE]
_REPORTED = [
    flags.LEVEL,
    flag("--interval", None, "how to compute it", choices=["profile", "lognormal", "wald"]),
    flag("--by", "COLUMN", "also give N for each part of the population", **flags.SEVERAL),
]
FLAGS = flags.data_flags(nargs="?") | {
    "model": flags.MODEL,
    "fitting": [*_FITTING, *_REPORTED, flags.LOAD],
    "output": output_flags(
        flag("--report", "FILE", "also write a self-contained HTML report"),
        flag("--save", "FILE", "also save the fit with its data, for --load or lccr_fast.load"),
        plot_flag("a picture"),
        flag("--plot-kind", None, "which picture (default profile)", choices=_PLOTS),
    ),
}


def run(arguments: Arguments) -> Output:
    if ("data" in arguments) == ("load" in arguments):
        raise InputError("give either DATA to fit, or --load with a saved fit")
    if "plot_kind" in arguments and "plot" not in arguments:
        raise InputError("--plot-kind needs --plot FILE")
    if "by" in arguments and "interval" in arguments:
        raise InputError("--by gives the default kind of interval, so --interval has no place with it")
    fit = inputs.fit_from(arguments, _FITTING, settled=_FITTING)
    level, overwrite = arguments.get("level", 0.95), "overwrite" in arguments
    with working("Finding the interval", "quiet" in arguments):
        summary = summarise(estimate_of(fit), level, arguments.get("interval"))
        parts = fit.population(arguments["by"], level) if "by" in arguments else None
    summary = summary._replace(explanations={k: with_flags(text) for k, text in summary.explanations.items()})

    kind = arguments.get("plot_kind", "profile")
    options = {"level": level} if kind in ("profile", "capture-probabilities") else {}
    save_plot(lambda: getattr(fit, f"plot_{kind.replace('-', '_')}")(**options), arguments)
    if "report" in arguments:
        write_whole(arguments["report"], report_page(summary, estimate_of(fit)), overwrite)
    if "save" in arguments:
        fit.save(arguments["save"], overwrite=overwrite)
    if parts is not None:
        return _with_parts(summary, parts)
    row = headline_record(summary)
    return Output(summary.text, lambda: full_record(summary), lambda: (list(row), [list(row.values())]))


def _with_parts(summary: FitSummary, parts: pd.DataFrame) -> Output:
    """A part's labels are kept apart from its numbers, since a covariate may be called n or N."""
    labels, numbers = records_of(parts.index.to_frame()), records_of(parts)
    pairs = list(zip(labels, numbers, strict=True))
    fit_flags = headline_record(summary)["flags"]
    table = parts.to_string(float_format="{:,.1f}".format)
    return Output(
        lambda: f"{summary.text()}\n\nParts of the population, to which the same flags apply\n{table}",
        lambda: full_record(summary) | {"population": [{"part": part} | row for part, row in pairs]},
        lambda: (
            [*parts.index.names, *parts.columns, "flags"],
            [[*part.values(), *row.values(), fit_flags] for part, row in pairs],
        ),
    )
