"""Reads R's kinds of argument: matrices, named columns, option lists, and whole numbers held as doubles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import named_items, unknown_name, whole_number
from ..data import checks
from ..errors import InputError

Doubles = NDArray[np.float64]

MAX_CURVE_POINTS = 10**6  # each point of a profile is a fit


def whole(value: Any, argument: str, least: int = 1) -> int:
    """R has no separate integers, so 2.0 and 1e4 count."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return whole_number(value, argument, least)


def positive(value: Any, argument: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{argument} must be a finite number above 0, not {value!r}")
    return float(value)


def numbers(value: Any, argument: str) -> Doubles:
    """An array of at least one dimension, in which a missing value is NaN."""
    array = np.atleast_1d(checks.as_array(value, argument))
    return checks.as_numbers(array, argument, None).astype(np.float64, copy=False)


def finite_numbers(value: Any, argument: str) -> Doubles:
    array = numbers(value, argument)
    if not np.isfinite(array).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"{argument}[{place}] is missing or infinite")
    return array


def check_frequencies(array: Doubles, argument: str) -> Doubles:
    wrong = ~np.isfinite(array) | (np.floor(np.abs(array)) != array)
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), array.shape)
        raise InputError(
            f"{argument}[{', '.join(map(str, place))}] is {array[place]:g}, "
            "but a count must be a whole number, 0 or more"
        )
    return array


def option_list(value: Any, argument: str, known: Sequence[str]) -> dict[str, Any]:
    """R's list(...) of named options, given as a dictionary."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return {}
    options = dict(named_items(value, argument))
    for name in options:
        if name not in known:
            raise unknown_name(name, known, "known option", argument)
    return options


class RMatrix(NamedTuple):
    """R's W or X. `values` is (rows, d), or (rows, d, J) where it varies by list."""

    given: Any
    values: Doubles
    names: tuple[str, ...] | None


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{k}" for k in range(1, count + 1))


def read_matrix(
    value: Any, argument: str, n_lists: int | None = None, rows_of: tuple[str, int] | None = None
) -> RMatrix | None:
    """A vector, matrix, Series, frame or dictionary of columns. With `n_lists` it may vary by list.

    `rows_of` is the argument that sets the number of rows, and that number.
    """
    if value is None:
        return None
    if isinstance(value, Mapping):
        names: Any = list(value)
        parts = [finite_numbers(value[name], f"{argument}[{name!r}]") for name in names]
        if n_lists and any(part.ndim > 1 for part in parts):
            parts = [part[:, None].repeat(n_lists, axis=1) if part.ndim == 1 else part for part in parts]
        if len({part.shape for part in parts}) != 1:
            raise InputError(f"{argument} must hold one or more columns of the same shape")
        values = np.stack(parts, axis=1)
    else:
        names = list(getattr(value, "columns", [getattr(value, "name", None)]))
        values = finite_numbers(value, argument)
        values = values[:, None] if values.ndim == 1 else values
    if 0 in values.shape or values.shape[2:] not in ((), (n_lists,)):
        shapes = "(strata, covariates)" + f" or (strata, covariates, {n_lists})" * bool(n_lists)
        raise InputError(f"{argument} must be a vector or have the shape {shapes}, not {values.shape}")
    if rows_of and len(values) != rows_of[1]:
        raise InputError(f"{argument} has {len(values):,} rows, but {rows_of[0]} needs {rows_of[1]:,}")
    if not all(isinstance(name, str) for name in names):
        return RMatrix(value, values, None)
    checks.check_distinct(names, argument)
    return RMatrix(value, values, tuple(names))


def take_rows(matrix: RMatrix | None, rows: Any) -> Any:
    """Some rows of W or X, in the form in which it was given, so that its names carry over."""
    if matrix is None:
        return None
    given, values, names = matrix
    if hasattr(given, "iloc"):
        return given.iloc[rows].reset_index(drop=True)
    if isinstance(given, Mapping):
        return {name: np.asarray(column)[rows] for name, column in given.items()}
    if names and values.ndim == 2:
        import pandas as pd

        return pd.DataFrame(values[rows], columns=list(names))
    return np.atleast_1d(np.asarray(given))[rows]
