"""Finds values of a covariate that lie so far from the others that they may be codes for "unknown"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..design import Design

_GAP = 10  # times as far from the median as any other: an age of 999 is that far, and a top income is not
_MAX_CODES = 5
_LEAST_CODE = 99  # or a lone 9: among a few small numbers, a wide gap is no surprise
_SAMPLE = 2048  # values that close the gap in nearly all data, so that the rest need no look


def _beyond_gap(values: NDArray[Any]) -> list[float]:
    """The few values past the first wide gap in the distances from the median, outside the nearer half."""
    ordered = np.sort(values, axis=None)
    distances = np.abs(ordered - float(ordered[len(ordered) // 2]))
    outer = np.sort(distances)[len(ordered) // 2 :]
    for last in outer[:-1][(outer[1:] > _GAP * outer[:-1]) & (outer[:-1] > 0)]:
        if len(far := np.unique(ordered[distances > last])) <= _MAX_CODES:
            return far.tolist()
    return []


def _far(values: NDArray[Any]) -> list[float]:
    ends = float(values.min()), float(values.max())
    if ends[0] != ends[0]:  # it has gaps
        return _far(values[values == values])
    if ends == (0, 1):
        return []
    if (stride := len(values) // _SAMPLE | 1) > 1 and not _beyond_gap(np.append(values[::stride], ends)):
        return []
    return _beyond_gap(values)


def far_values(design: Design, covariates: Mapping[str, Any]) -> dict[str, list[float]]:
    """By covariate. One that the formula takes as categories, or tames with a logarithm, does no harm."""
    if not any(map(_far, design.rows.columns[: -1 if design.is_coded else None])):
        return {}
    found = {
        name: [value for value in _far(covariates[name]) if abs(value) >= _LEAST_CODE or abs(value) == 9]
        for name in design.covariate_names
        if isinstance(covariates[name], np.ndarray)
    }
    return {name: values for name, values in found.items() if values}


def about_far_values(found: Mapping[str, list[float]], *, quoted: bool = True) -> str:
    """A report does not quote them, since each may be one unit's."""
    values = [
        (f"the {' and '.join(f'{value:.15g}' for value in far)}" if quoted else "a value") + f" of {name!r}"
        for name, far in found.items()
    ]
    return (
        f'Far from all the other values, and so likely a code for "unknown": {", ".join(values)}. '
        "The fit takes that as a measurement; correct it, or leave its rows or the covariate out."
    )
