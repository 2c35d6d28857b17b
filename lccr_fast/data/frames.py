"""Frames and columns of pandas, Polars and Arrow, as NumPy arrays and Categoricals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError

# A real or boolean NumPy array, or a pandas Categorical.
Column = Any


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def plain_column(values: Any, what: str) -> Column:
    """Numbers and booleans as an array with NaN in the gaps, and everything else as a Categorical."""
    if getattr(values, "ndim", 1) != 1 or hasattr(values, "columns"):
        return np.asarray(values)
    if _library(values) == "pyarrow":
        values = values.to_pandas()
    elif _library(values) == "polars":
        values = _from_polars(values)
    try:
        return _from_series(values if isinstance(values, pd.Series) else pd.Series(values, copy=False))
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        raise InputError(f"{what} must hold numbers or text: {error}") from None


def _from_polars(values: Any) -> Any:
    """Convert through NumPy, because Polars' own conversion needs pyarrow."""
    if type(values.dtype).__name__ == "Enum":
        return pd.Categorical(values.to_numpy(), categories=values.dtype.categories.to_list())
    return values.to_numpy()


def _from_series(series: pd.Series) -> Column:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return series.array
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return series.to_numpy()
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return series.array.__arrow_array__().to_pandas().array
    held = pd.api.types.infer_dtype(series, skipna=True)
    if held == "complex":
        raise TypeError("it has complex numbers")
    if held in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        present = series.notna().to_numpy()
        if held in ("boolean", "integer") and present.all():
            whole = np.array(series.tolist()) if dtype == np.dtype(object) else np.asarray(series)
            if whole.dtype.kind in "biu":
                return whole
        numbers = np.full(len(series), np.nan)
        numbers[present] = series[present].to_numpy(dtype=float)
        # Long identifiers differ in digits that a float does not have.
        if held not in ("integer", "decimal") or len(pd.unique(numbers[present])) == series.nunique():
            return numbers
    codes, levels = pd.factorize(series)
    return categorical(codes, [str(level) for level in levels])


def categorical(codes: np.ndarray, levels: list[Any]) -> pd.Categorical:
    """A Categorical with sorted levels, from codes into `levels`, which may repeat or be None."""
    recode, distinct = pd.factorize(np.array([*levels, None], object), sort=True)
    recode = recode.astype(np.min_scalar_type(-len(recode)))
    return pd.Categorical.from_codes(recode[codes], categories=pd.Index(list(distinct)), validate=False)


def frame_columns(frame: Any) -> tuple[list[tuple[str, Any]], Any]:
    """The columns of a frame with their names, not yet converted, and the labels of its rows."""
    labels: Any = None
    if _library(frame) == "polars" and hasattr(frame, "collect"):
        frame = frame.collect()
    if isinstance(frame, Mapping) or (isinstance(frame, np.ndarray) and frame.dtype.names):
        try:
            frame = pd.DataFrame(dict(frame) if isinstance(frame, Mapping) else frame)
        except (TypeError, ValueError) as error:
            raise InputError(f"frame must hold columns of one length: {error}") from None
    if isinstance(frame, pd.DataFrame):
        pairs = list(frame.items())
        index = frame.index
        is_range = isinstance(index, pd.RangeIndex)
        labels = range(index.start, index.stop, index.step) if is_range else index.to_numpy()  # type: ignore[attr-defined]
    elif _library(frame) == "polars" and hasattr(frame, "get_columns"):
        pairs = [(column.name, column) for column in frame.get_columns()]
    elif _library(frame) == "pyarrow" and hasattr(frame, "column_names"):
        pairs = list(zip(frame.column_names, frame.columns, strict=True))
    else:
        raise InputError(
            f"frame must be a pandas, Polars or Arrow table, not {type(frame).__name__}; "
            "use read() for a file and CaptureData.from_arrays() for arrays"
        )
    return [(str(name), column) for name, column in pairs], labels
