"""Finds a covariate's value that lies so far from the others that it may be a code for "unknown"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..design import Design

_GAP = 8  # times the range of the others: an age of 999 is that far, and the top of a skewed income is not
_LEAST_CODE = 99  # or a lone 9: among a few small numbers, a wide gap is no surprise
_SAMPLE = 2048  # values that close the gap in nearly all data, so that the rest need no look


def _beyond_gap(values: NDArray[Any], low: float, high: float) -> float | None:
    is_high = values > low / 2 + high / 2
    below = float(values.max(where=~is_high, initial=low))
    above = float(values.min(where=is_high, initial=high))
    is_top = 2 * np.count_nonzero(is_high) <= is_high.size
    far, others = (high, below - low) if is_top else (low, high - above)
    return far if 0 < _GAP * others < above - below else None


def _far_value(values: NDArray[Any]) -> float | None:
    """The least or the greatest value, if a wide gap parts it from most of the values, and those vary."""
    low, high = float(values.min()), float(values.max())
    if (low, high) == (0, 1) or _beyond_gap(values[:: len(values) // _SAMPLE | 1], low, high) is None:
        return None
    return _beyond_gap(values, low, high)


def far_values(design: Design, covariates: Mapping[str, Any]) -> dict[str, float]:
    """By covariate. One that the formula takes as categories, or tames with a logarithm, does no harm."""
    if all(_far_value(column) is None for column in design.rows.columns):
        return {}
    numbers = [name for name in design.covariate_names if isinstance(covariates[name], np.ndarray)]
    found = {name: _far_value(covariates[name]) or 0 for name in numbers}
    return {name: value for name, value in found.items() if abs(value) >= _LEAST_CODE or abs(value) == 9}


def about_far_values(found: Mapping[str, float], *, quoted: bool = True) -> str:
    """A report does not quote them, since each may be one unit's."""
    values = [
        (f"the {value:.15g}" if quoted else "a value") + f" of {name!r}" for name, value in found.items()
    ]
    return (
        f'Far from all the other values, and so likely a code for "unknown", is {" and ".join(values)}. '
        "It was fitted as a measurement; correct it, or leave its rows or the covariate out."
    )
