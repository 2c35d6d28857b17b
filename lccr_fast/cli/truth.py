"""The population that `simulate` and `study` draw from: a fit, a saved fit, or given coefficients."""

from __future__ import annotations

import argparse
import os
from typing import Any, NamedTuple

from ..errors import InputError
from ..models import Logit, LogLinear
from ..report.wording import listed, size
from ..results import Fit
from . import flags
from .console import tell
from .flags import SEVERAL, Options, flag

# fmt: off
_POPULATION = [
    flag("--params", "NAME=VALUE", "in place of DATA: coefficients, by name or in order", **SEVERAL),
    flag("--covariate-table", "FILE", "with --params: a plain CSV file whose rows the units are drawn from"),
    flags.LOAD,
]
# fmt: on


class Given(NamedTuple):
    """A model with the arguments of its `simulate`."""

    model: LogLinear | Logit
    params: Any
    lists: Any
    covariates: Any


def add_truth_flags(parser: argparse.ArgumentParser, **sizes: Any) -> None:
    units = flag(
        "--size", "N", "its number of units (default: the fit's estimate)", type=flags.count, **sizes
    )
    flags.add_data_flags(parser, optional=True)
    flags.add_flags(parser, "population", [units, *_POPULATION])
    flags.add_flags(parser, "model", flags.MODEL)
    flags.add_flags(parser, "fitting", flags.FITTING)


def _params(words: list[str]) -> Any:
    if any("=" in word for word in words):
        return flags.named(words, "--params", float)
    try:
        return [float(word) for word in flags.split_commas(words)]
    except ValueError:
        raise InputError("--params takes NAME=VALUE for each coefficient, or their values in order") from None


def _covariate_table(path: str) -> Any:
    import pandas as pd

    try:
        with open(os.path.expanduser(path), encoding="utf-8-sig", newline="") as lines:
            cells = pd.read_csv(lines, header=None, dtype=str, keep_default_na=False, skipinitialspace=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path!r}: {getattr(error, 'strerror', None) or str(error).strip()}"
        ) from None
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


def truth_from(arguments: Options) -> Fit | Given:
    if sum(source in arguments for source in ("data", "load", "params")) != 1:
        raise InputError(
            "give one of DATA to fit, --load with a saved fit, or --params with --lists and --size"
        )
    if "params" not in arguments:
        if "covariate_table" in arguments:
            raise InputError("--covariate-table goes with --params; a fit brings its own covariates")
        if "load" in arguments:
            fit = flags.loaded(arguments, flags.COLUMNS + flags.FILE + flags.MODEL)
        else:
            fit = flags.fitted(arguments, flags.FITTING)
        if "quiet" not in arguments:
            tell("note", f"drawing from a fit to the lists {listed(fit.data.lists)}, with n = {size(fit.n)}")
        if fit.flags:
            tell("warning", f"the fit to draw from is flagged {', '.join(sorted(fit.flags))}")
        return fit
    if "lists" not in arguments or "size" not in arguments:
        raise InputError("--params needs --size, and --lists with the lists' names or their number")
    flags.refuse(
        arguments, [entry for entry in flags.COLUMNS + flags.FILE if entry[0] != "--lists"], "--params"
    )
    lists = flags.split_commas(arguments["lists"])
    return Given(
        flags.model_from(arguments),
        _params(arguments["params"]),
        int(lists[0]) if len(lists) == 1 and lists[0].isdecimal() else lists,
        _covariate_table(arguments["covariate_table"]) if "covariate_table" in arguments else None,
    )
