"""Totals and pools, which `fit` and `select` make from columns, and `total` and `pool` from saved fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..data.messages import show
from ..errors import InputError, message_of
from ..loading import load
from ..report.exports import share_records
from ..results import Fit
from ..results.posterior import Posterior
from . import flags, inputs
from .advice import each_with_flags
from .console import working
from .flags import SEVERAL, Arguments, dashed, flag
from .output import Output, output_flags, report_flags

if TYPE_CHECKING:
    from ..results.combined import Pooled, Total

BY_COLUMNS = [
    flag("--by-stratum", "COLUMN", "fit each stratum on its own, and give their total", **SEVERAL),
    flag("--by-replicate", "COLUMN", "fit each imputation or linkage on its own, and pool them"),
]
SAVED_FLAGS = {
    "fits": [
        flag("fits", "FILE", "the fits or posteriors, as fit --save wrote them", nargs="+"),
        flags.LEVEL,
    ],
    "output": output_flags(*report_flags()),
}
_FOR_ONE_FIT = ("load", "N", "interval", "by", "save", "plot", "top")


def is_wanted(arguments: Arguments) -> bool:
    return bool(flags.given(arguments, BY_COLUMNS))


def _total_of(replicate: Any, *given: Any, **options: Any) -> Total:
    from ..studies import by_stratum

    try:
        return by_stratum(*given, **options)
    except InputError as error:
        raise InputError(f"in replicate {show(replicate)}, " + message_of(error)) from None


def from_columns(arguments: Arguments, model: Any, options: Arguments) -> Output:
    """`model` and `options` are those of `by_stratum`. With both columns, the totals are pooled."""
    from ..studies import by_stratum, pool

    for option in arguments.keys() & _FOR_ONE_FIT:
        name = "--fixed-size" if option == "N" else dashed(option)
        raise InputError(f"{name} has no place with --by-stratum or --by-replicate")
    data, strata, replicate = inputs.data_from(arguments), *map(arguments.get, ("by_stratum", "by_replicate"))
    with working("Fitting"):
        if replicate is None:
            return output_of(by_stratum(data, strata, model, **options), arguments)
        if strata is None:
            fits = by_stratum(data, replicate, model, **options).fits
        else:
            fits = {
                label: _total_of(label, each, strata, model, **options)
                for label, each in data.split(replicate).items()
            }
        return output_of(pool(fits, n_threads=options.get("n_threads")), arguments)


def saved_fits(arguments: Arguments) -> dict[str, Fit | Posterior]:
    paths = arguments["fits"]
    if len(set(paths)) < len(paths):
        raise InputError(f"{next(path for path in paths if paths.count(path) > 1)!r} is given twice")
    with working("Reading"):
        return {path: load(path) for path in paths}


def output_of(result: Total | Pooled, arguments: Arguments) -> Output:
    from ..results.combined import summary_of

    level = arguments.get("level", 0.95)
    summary = summary_of(result, level)
    summary = summary._replace(explanations=each_with_flags(summary.explanations))
    if "report" in arguments:
        hide_below, overwrite = arguments.get("hide_below"), "overwrite" in arguments
        result.report(arguments["report"], level=level, hide_below=hide_below, overwrite=overwrite)
    estimate = type(result).__name__.lower()
    headline = {"n": result.n} | {key: getattr(summary, key) for key in ("N", "N_se", "lower", "upper")}
    record = {
        "estimate": estimate,
        **headline,
        "level": level,
        "flags": list(summary.explanations),
        "explanations": summary.explanations,
        "completeness": share_records(summary.shares),
        "fits": [row._asdict() for row in summary.members],
    }
    if (posteriors := summary.posteriors).n_posteriors:
        record["interval_method"] = "credible" if posteriors.are_all else "mixed"
        record["upper_rests_on_prior"] = posteriors.n_resting_on_prior > 0
    rows = [
        [estimate, "", *headline.values(), record["flags"]],
        *([summary.kind, *row] for row in summary.members),
    ]
    return Output(summary.text, lambda: record, lambda: (["row", "name", *headline, "flags"], rows))
