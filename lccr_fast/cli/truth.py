"""The population that `simulate` and `study` draw from: a fit, a saved fit, or given coefficients."""

from __future__ import annotations

import os
from typing import Any

from ..errors import InputError
from ..models import Logit, LogLinear
from ..report.wording import listed, size
from ..results import Fit
from . import bayesian, flags, inputs
from .console import tell
from .flags import SEVERAL, Arguments, Flag, flag

_POPULATION = [
    flag("--params", "NAME=VALUE", "in place of DATA: coefficients, by name or in order", **SEVERAL),
    flag("--covariate-table", "FILE", "with --params: a plain CSV file whose rows the units are drawn from"),
    flag("--loss-rate", "P", "with --params: the chance that a capture ends in a loss", type=float),
    flags.LOAD,
]
_NOT_A_TRUTH = (
    "a posterior is many populations, so data cannot be drawn from it; draw from a loglinear or logit model, "
    "and to study the Bayesian one add --fit-models bayes"
)


def truth_flags(**sizes: Any) -> dict[str, list[Flag]]:
    units = flag("--size", "N", "its number of units (default: the estimate)", type=flags.count, **sizes)
    groups = {"population": [units, *_POPULATION], "model": flags.MODEL, "fitting": flags.FITTING}
    return flags.data_flags(nargs="?") | groups


def _params(words: list[str]) -> Any:
    if any("=" in word for word in words):
        return inputs.named(words, "--params", float)
    try:
        return [float(word) for word in inputs.split_commas(words)]
    except ValueError:
        raise InputError("--params takes NAME=VALUE for each coefficient, or their values in order") from None


def _covariate_table(path: str) -> Any:
    import pandas as pd

    try:
        with open(os.path.expanduser(path), encoding="utf-8-sig", newline="") as lines:
            cells = pd.read_csv(lines, header=None, dtype=str, keep_default_na=False, skipinitialspace=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(f"cannot read {path!r}: {cause}") from None
    columns = {}
    for _, column in cells.items():
        name, values = column.iloc[0], column.iloc[1:]
        numbers = pd.Series(pd.to_numeric(values, errors="coerce"))
        odd = (values.fillna("") == "") | (numbers.isna() & bool(numbers.notna().any()))
        if name in columns or odd.any():
            cause = "occurs twice" if name in columns else "has gaps, or both numbers and text"
            raise InputError(f"in {path!r}, column {name!r} {cause}")
        columns[name] = values if numbers.isna().any() else numbers
    return columns


def truth_from(arguments: Arguments) -> Fit | tuple[LogLinear | Logit, Arguments]:
    """A fit, or a model with the params, lists and covariates of a population."""
    if sum(source in arguments for source in ("data", "load", "params")) != 1:
        raise InputError(
            "give one of DATA to fit, --load with a saved fit, or --params with --lists and --size"
        )
    if bayesian.is_wanted(arguments):
        raise InputError(_NOT_A_TRUTH)
    if "params" not in arguments:
        for option in arguments.keys() & {"covariate_table", "loss_rate"}:
            raise InputError(f"{flags.dashed(option)} goes with --params; a fit brings its own")
        if "load" in arguments:
            fit = inputs.loaded(arguments, settled=[])
        else:
            fit = inputs.fitted(
                arguments, inputs.model_from(arguments), flags.given(arguments, flags.FITTING)
            )
        if not isinstance(fit, Fit):
            raise InputError(_NOT_A_TRUTH)
        if "quiet" not in arguments:
            tell("note", f"drawing from a fit to the lists {listed(fit.data.lists)}, with n = {size(fit.n)}")
        if fit.flags:
            tell("warning", f"the fit to draw from is flagged {', '.join(sorted(fit.flags))}")
        return fit
    if "lists" not in arguments or "size" not in arguments:
        raise InputError("--params needs --size, and --lists with the lists' names or their number")
    flags.refuse(arguments, flags.COLUMNS + flags.FILE, "--params", but=("--lists", "--absent"))
    lists, table = inputs.split_commas(arguments["lists"]), arguments.get("covariate_table")
    return inputs.model_from(arguments), {
        "params": _params(arguments["params"]),
        "lists": int(lists[0]) if len(lists) == 1 and lists[0].isdecimal() else lists,
        "covariates": None if table is None else _covariate_table(table),
        "absent": inputs.absent_strata(arguments["absent"]) if "absent" in arguments else None,
        "loss_rate": arguments.get("loss_rate"),
    }
