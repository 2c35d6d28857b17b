"""The functions that a formula calls, where those of formulaic and NumPy would not do."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from .formula_grammar import NUMPY_FUNCTIONS

CUBIC_SPLINES = ("cr", "cs", "cc")


@cache
def functions(whole_splines: bool) -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS

    numpy = {name: _giving_series(getattr(np, name)) for name in NUMPY_FUNCTIONS}
    return {
        **{name: _giving_series(TRANSFORMS[name]) for name in ("center", "scale", "standardize")},
        **{name: _beside_an_intercept(TRANSFORMS[name]) for name in CUBIC_SPLINES if not whole_splines},
        "days": _giving_series(_days),
        "exp10": lambda x: np.power(10.0, x),  # formulaic's own raises x to the tenth power
        "np": SimpleNamespace(**{**vars(np), **numpy, "where": _giving_series(_where)}),
    }


def _giving_series(function: Callable[..., Any]) -> Callable[..., Any]:
    """Only a Series has the methods that the grammar allows, and only there is text taken for categories."""
    import pandas as pd

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        values = function(*arguments, **options)
        is_column = isinstance(values, np.ndarray) and values.ndim == 1
        return pd.Series(values, dtype=values.dtype) if is_column else values

    return call


def _days(dates: Any) -> Any:
    """Days since the start of 1970, as in R. All columns have that origin, so two can be subtracted."""
    import pandas as pd

    from ..data.dates import readings_in_time

    codes, levels = pd.factorize(pd.Series(dates))
    cells = [str(level).removesuffix(".0") for level in levels]
    readings = list(readings_in_time(cells).values())
    if not readings:
        raise ValueError("days() needs a column in which every value is a date")
    if any(np.any(times != readings[0]) for times in readings):
        raise ValueError(f"dates such as {cells[0]!r} can be read in two ways; write them as 2024-05-30")
    return np.append(readings[0].astype("M8[s]").astype(float) / 86_400, np.nan)[codes]


def _where(condition: Any, x: Any, y: Any) -> Any:
    """As np.where, but a choice between text and a number gives text."""
    if all(np.asarray(each).dtype.kind in "biuf" for each in (x, y)):
        return np.where(condition, x, y)
    return np.where(condition, *(np.asarray(each).astype(str) for each in (x, y))).astype(object)


def _beside_an_intercept(spline: Callable[..., Any]) -> Callable[..., Any]:
    """The columns of a cubic spline add up to one. Told so, formulaic drops the first, as for categories."""
    from formulaic import FactorValues

    @wraps(spline)
    def call(*arguments: Any, **options: Any) -> Any:
        basis = spline(*arguments, **options)
        if options["_state"]["constraints"] is not None or options.get("extrapolation") == "zero":
            return basis
        return FactorValues(basis, spans_intercept=True, drop_field=1)

    return call
