"""Estimate the size of a population.

examples:
  lccr-fast fit meningitis --classes 2
  lccr-fast fit cases.xlsx --lists GP Hospital Lab --interactions GP:Lab --report report.html
  lccr-fast fit deermice --model Mb --covariates 'sex + weight' --json
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._progress import Task
from ..errors import InputError
from ..report.exports import full_record, headline_record
from ..report.pages import TITLE, report_page
from ..report.summary import FitSummary, summarise
from ..report.wording import listed, size
from ..results import Fit, estimate_of
from ..storage.files import write_whole
from . import combined, flags, inputs
from .advice import with_flags
from .console import tell, working
from .flags import Arguments, flag
from .output import Output, output_flags, plot_flag, records_of, report_flags, save_plot

if TYPE_CHECKING:
    import pandas as pd

_PLOTS = ["profile", "overlaps", "capture-probabilities", "residuals"]
_FIXED_SIZE = flag("--fixed-size", "N", "hold the population at this size", dest="N", type=float)
_FITTING = [*flags.FITTING, _FIXED_SIZE]
_REPORTED = [
    flags.LEVEL,
    flag("--interval", None, "how to compute it", choices=["profile", "unconditional", "lognormal", "wald"]),
    flag("--by", "COLUMN", "also give N for each part of the population", **flags.SEVERAL),
]
FLAGS = flags.data_flags(nargs="?") | {
    "model": flags.MODEL,
    "fitting": [*_FITTING, *_REPORTED, *combined.BY_COLUMNS, flags.LOAD],
    "output": output_flags(
        *report_flags(),
        flag("--save", "FILE", "also save the fit with every row of its data, for --load"),
        flag("--drop-unused", None, "save no column that the model does not use", **flags.SWITCH),
        plot_flag("a picture"),
        flag("--plot-kind", None, "which picture (default profile)", choices=_PLOTS),
    ),
}


def run(arguments: Arguments) -> Output:
    if ("data" in arguments) == ("load" in arguments):
        raise InputError("give either DATA to fit, or --load with a saved fit")
    if "plot_kind" in arguments and "plot" not in arguments:
        raise InputError("--plot-kind needs --plot FILE")
    if "drop_unused" in arguments and "save" not in arguments:
        raise InputError("--drop-unused needs --save FILE")
    if "by" in arguments and "interval" in arguments:
        raise InputError("--by gives the default kind of interval, so --interval has no place with it")
    if combined.is_wanted(arguments):
        return combined.from_columns(
            arguments, inputs.model_from(arguments), flags.given(arguments, _FITTING)
        )
    fit = inputs.fit_from(arguments, _FITTING, settled=_FITTING)
    level, overwrite = arguments.get("level", 0.95), "overwrite" in arguments
    with working("Finding the interval"):
        summary = summarise(estimate_of(fit), level, arguments.get("interval"))
        parts = fit.population(arguments["by"], level) if "by" in arguments else None
    summary = summary._replace(explanations={k: with_flags(text) for k, text in summary.explanations.items()})

    kind, hide_below = arguments.get("plot_kind", "profile"), arguments.get("hide_below")
    options = {"level": level} if kind in ("profile", "capture-probabilities") else {"hide_below": hide_below}
    save_plot(lambda: getattr(fit, f"plot_{kind.replace('-', '_')}")(**options), arguments)
    if "report" in arguments:
        with Task("Writing the report"):
            page = report_page(summary, estimate_of(fit), TITLE, arguments.get("by"), hide_below)
        write_whole(arguments["report"], page, overwrite)
    if "save" in arguments:
        fit.save(arguments["save"], overwrite=overwrite, drop_unused="drop_unused" in arguments)
        if "quiet" not in arguments:
            tell("note", _about_saved(fit, summary.options["covariates"], arguments))
    if parts is not None:
        return _with_parts(summary, parts)
    row = headline_record(summary)
    return Output(summary.text, lambda: full_record(summary), lambda: (list(row), [list(row.values())]))


def _about_saved(fit: Fit, used: Sequence[str], arguments: Arguments) -> str:
    data = fit.data
    unused = [name for name in data.covariates if name not in used and "drop_unused" not in arguments]
    columns = [f"the lists {listed(data.lists)}", *["the counts"] * (data.counts is not None)]
    columns += [f"the covariates {listed(used)}"] * bool(used)
    columns += [f"the unused columns {listed(unused)}, which --drop-unused leaves out"] * bool(unused)
    rows = size(len(data.histories))
    return f"{arguments['save']!r} holds all {rows} rows of the data, with {'; '.join(columns)}"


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
