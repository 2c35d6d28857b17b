"""Estimate the size of a population.

examples:
  lccr-fast fit meningitis --classes 2
  lccr-fast fit cases.xlsx --lists GP Hospital Lab --interactions GP:Lab --report report.html
  lccr-fast fit deermice --model Mb --covariates 'sex + weight' --json
  lccr-fast fit uk_trafficking --model bayes --no-cap --plot posterior.png
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._progress import Task
from ..bayes.prior import refuse_covariates
from ..data import CaptureData
from ..errors import InputError
from ..report.exports import full_record, headline_record
from ..report.pages import TITLE, report_page
from ..report.summary import FitSummary, summarise
from ..report.wording import listed, size
from ..results import Fit, estimate_of
from ..results.posterior import Posterior
from ..storage.files import write_whole
from . import bayesian, combined, flags, inputs
from .advice import each_with_flags
from .console import tell, working
from .flags import Arguments, flag
from .output import Output, one_row, output_flags, plot_flag, records_of, report_flags, save_plot

if TYPE_CHECKING:
    import pandas as pd

_PLOTS = ["profile", "overlaps", "capture-probabilities", "residuals"]
_FIXED_SIZE = flag("--fixed-size", "N", "hold the population at this size", dest="N", type=float)
_FITTING = [*flags.FITTING, _FIXED_SIZE]
_INTERVAL = flag(
    "--interval", None, "how to compute it", choices=["profile", "unconditional", "lognormal", "wald"]
)
_BY = flag("--by", "COLUMN", "also give N for each part of the population", **flags.SEVERAL)
_PLOT_KIND = flag("--plot-kind", None, "which picture (default profile)", choices=_PLOTS)
_NOT_FOR_POSTERIORS = [_FIXED_SIZE, _INTERVAL, _PLOT_KIND]
FLAGS = flags.data_flags(nargs="?") | {
    "model": flags.MODEL,
    "fitting": [*_FITTING, flags.LEVEL, _INTERVAL, _BY, *combined.BY_COLUMNS, flags.LOAD],
    "with --model bayes": flags.BAYESIAN,
    "output": output_flags(
        *report_flags(),
        flag("--save", "FILE", "also save the fit with every row of its data, for --load"),
        flag("--drop-unused", None, "save no column that the model does not use", **flags.SWITCH),
        plot_flag("a picture"),
        _PLOT_KIND,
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
        return combined.from_columns(arguments, *_model_and_options(arguments))
    if "load" in arguments:
        result = inputs.loaded(arguments, _FITTING + flags.BAYESIAN)
    else:
        result = inputs.fitted(arguments, *_model_and_options(arguments))
    if isinstance(result, Posterior):
        refuse_covariates(arguments)
        flags.refuse(arguments, _NOT_FOR_POSTERIORS, "a posterior")
        output = bayesian.output_of(result, arguments)
    else:
        output = _output_of(result, arguments)
    if "save" in arguments:
        _save(result, arguments)
    return output


def _model_and_options(arguments: Arguments) -> tuple[Any, Arguments]:
    if bayesian.is_wanted(arguments):
        flags.refuse(arguments, _NOT_FOR_POSTERIORS, "--model bayes")
        return bayesian.model_from(arguments), flags.given(arguments, bayesian.SAMPLING)
    flags.require(arguments, flags.BAYESIAN, "--model bayes")
    return inputs.model_from(arguments), flags.given(arguments, _FITTING)


def _output_of(fit: Fit, arguments: Arguments) -> Output:
    """It also writes any picture and report."""
    level, overwrite = arguments.get("level", 0.95), "overwrite" in arguments
    with working("Finding the interval"):
        summary = summarise(estimate_of(fit), level, arguments.get("interval"))
        parts = fit.population(arguments["by"], level) if "by" in arguments else None
    summary = summary._replace(explanations=each_with_flags(summary.explanations))

    kind, hide_below = arguments.get("plot_kind", "profile"), arguments.get("hide_below")
    options = {"level": level} if kind in ("profile", "capture-probabilities") else {"hide_below": hide_below}
    save_plot(lambda: getattr(fit, f"plot_{kind.replace('-', '_')}")(**options), arguments)
    if "report" in arguments:
        with Task("Writing the report"):
            page = report_page(summary, estimate_of(fit), TITLE, arguments.get("by"), hide_below)
        write_whole(arguments["report"], page, overwrite)
    if parts is not None:
        return _with_parts(summary, parts)
    return Output(summary.text, lambda: full_record(summary), lambda: one_row(headline_record(summary)))


def _save(result: Fit | Posterior, arguments: Arguments) -> None:
    result.save(arguments["save"], overwrite="overwrite" in arguments, drop_unused="drop_unused" in arguments)
    if "quiet" not in arguments:
        used = estimate_of(result).design.covariate_names if isinstance(result, Fit) else ()
        tell("note", _about_saved(result.data, used, arguments))


def _about_saved(data: CaptureData, used: Sequence[str], arguments: Arguments) -> str:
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
