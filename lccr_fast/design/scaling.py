"""Chooses the centre and spread of each covariate, and refuses those that add nothing to the model."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggest
from .formula_evaluation import Covariate

_SAMPLE = 2048
_COLLINEAR = 1e-7  # the share of a covariate's length left by the others, below which it is their sum
_FAINT = 2e-5  # the same share, below which the core's rank test would take its effect for none
_OUTLYING = 100  # a deviation this many times the typical one is a few far values' doing
_FARTHEST = 1e9  # in spreads; past it one row's curvature drowns all the others'
_ROUNDING = 8 * np.finfo(float).eps


class Centring(Enum):
    """Which shifts of a covariate the intercepts can absorb."""

    NONE = 0
    COMMON = 1  # the same on every list
    BY_LIST = 2


class Scale(NamedTuple):
    """The core sees (x − centre) / spread. Each has one value for all lists, or one for each."""

    centres: tuple[float, ...]
    spreads: tuple[float, ...]

    def on(self, j: int) -> tuple[float, float]:
        return self.centres[j % len(self.centres)], self.spreads[j % len(self.spreads)]


def sample_of(values: NDArray[Any]) -> NDArray[Any]:
    return values[:: len(values) // _SAMPLE | 1]


def _grid(covariate: Covariate, sampled: bool) -> NDArray[np.float64]:
    """The values as (rows, lists), with length 1 along an axis on which they do not vary."""
    if covariate.by_list_alone:
        return covariate.values[None, :]
    values = sample_of(covariate.values) if sampled else covariate.values
    return np.asarray(values, dtype=np.float64).reshape(len(values), -1)


def _centred(
    grid: NDArray[np.float64], centring: Centring
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if centring is Centring.NONE:
        return grid, np.zeros((1, 1))
    # The mean is taken from one of the values, so that a constant comes out as exactly zero.
    by_list = centring is Centring.BY_LIST
    origin = grid[:1] if by_list else grid[:1, :1]
    moved = grid - origin
    mean = (moved / (len(grid) if by_list else grid.size)).sum(axis=0 if by_list else None, keepdims=True)
    return moved - mean, origin + mean


def choose_scale(covariate: Covariate, centring: Centring, slopes_by_list: bool) -> Scale:
    for sampled in (True, False):  # a sample can miss a rare category
        with np.errstate(all="ignore"):
            moved, centres = _centred(_grid(covariate, sampled), centring)
            spreads = [_spread(part, covariate.name) for part in (moved.T if slopes_by_list else [moved])]
        if all(spreads):
            break
    centre, typical = _bulk(_grid(covariate, sampled), centring)
    if typical and max(spreads) > _OUTLYING * typical:
        # Scaled by the outliers, the other rows would all look alike, and their slope infinite.
        centres, spreads = centre, [typical] * len(spreads)
    if typical and _reach(covariate.values, centres) > _FARTHEST * max(spreads):
        raise InputError(
            f"{covariate.name!r} has a value over a billion times as far out as its typical ones; "
            "if that is no code for a missing value, transform the covariate"
        )
    return Scale(tuple(centres.ravel().tolist()), tuple(spread or 1.0 for spread in spreads))


def _bulk(grid: NDArray[np.float64], centring: Centring) -> tuple[NDArray[np.float64], float]:
    """The median, as `_centred` shapes it, and the median distance from it of the values that differ."""
    few = grid[:: len(grid) // 128 | 1]
    ordered = np.sort(few if centring is Centring.BY_LIST else few.reshape(-1, 1), axis=0)
    centre = np.zeros((1, 1)) if centring is Centring.NONE else ordered[len(ordered) // 2][None]
    with np.errstate(over="ignore"):
        distances = np.sort(np.abs(ordered - centre), axis=None)
    distances = distances[distances > _ROUNDING * np.abs(centre).max()]
    return centre, float(distances[(len(distances) - 1) // 2]) if len(distances) else 0.0


def _reach(values: NDArray[Any], centres: NDArray[np.float64]) -> float:
    return max(float(values.max()) - float(centres.max()), float(centres.min()) - float(values.min()))


def _spread(moved: NDArray[np.float64], name: str) -> float:
    low, high = float(moved.min()), float(moved.max())
    largest = max(high, -low)
    if largest and not 1e-300 < largest < 1e300:
        raise InputError(f"the values of {name!r} are too large or too small to use; rescale them")
    # A rare indicator has a tiny deviation, yet one unit of it is still the whole step between its values.
    if moved.flat[0] in (low, high) and ((moved == low) | (moved == high)).all():
        return largest
    return largest * math.sqrt(np.square(moved / largest).sum() / moved.size)


def summary_scale(values: NDArray[np.float64], slopes_by_list: bool) -> Scale:
    """The typical size of a summary of the past when it is not zero.

    It is a power of two, so that similar data sets share one table.
    """
    axis = 0 if slopes_by_list else None
    size = np.abs(values).sum(axis, keepdims=True) / np.maximum((values != 0).sum(axis, keepdims=True), 1)
    return Scale((0.0,), tuple(np.ldexp(1.0, np.frexp(size)[1]).ravel().tolist()))


def check_independent(
    covariates: list[Covariate], option: str, centring: Centring, slopes_by_list: bool, lists: tuple[str, ...]
) -> None:
    """Refuse a covariate that is constant, or a linear combination of those before it."""
    for sampled in (True, False):
        fault = _first_fault(covariates, centring, slopes_by_list, lists, sampled)
        if fault is None:
            return
    raise InputError(f"in {option}, {fault}")


def _first_fault(
    covariates: list[Covariate],
    centring: Centring,
    slopes_by_list: bool,
    lists: tuple[str, ...],
    sampled: bool,
) -> str | None:
    names = [covariate.name for covariate in covariates]
    grids = np.broadcast_arrays(*(_grid(covariate, sampled) for covariate in covariates))
    if grids[0].shape[1] == 1:
        return _dependence(names, grids, Centring.COMMON)
    for covariate in covariates:
        if covariate.by_list_alone and (slopes_by_list or centring is Centring.BY_LIST):
            return (
                f"{covariate.name!r} differs only between lists, so it is collinear with main effects or "
                "slopes that differ by list; use " + suggest(main="same") + " and one slope for all lists"
            )
    if not slopes_by_list:
        return _dependence(names, grids, centring)
    for j, name in enumerate(lists):
        if fault := _dependence(names, [grid[:, j : j + 1] for grid in grids], centring):
            return f"on the list {name!r}, {fault}"
    return _dependence(names, grids, Centring.COMMON)


def _dependence(names: list[str], grids: Any, centring: Centring) -> str | None:
    columns, noise = [], 0.0
    for name, grid in zip(names, grids, strict=True):
        moved, centres = _centred(grid, centring)
        largest, rounding = np.abs(moved).max(), _ROUNDING * np.abs(centres).max()
        if largest <= rounding:
            where = " on each list" if centres.size > 1 else ""
            return f"{name!r} is constant{where}, so its effect cannot be told from the intercept"
        noise = max(noise, min(rounding / largest, 1e-3))
        column = moved.ravel() / largest
        columns.append(column / np.sqrt(np.square(column).sum()))
    if len(columns) == 1:
        return None
    matrix = np.array(columns)
    if np.abs(matrix @ matrix.T).sum(axis=1).max() < 1.9:
        return None  # by Gershgorin's theorem no eigenvalue of the correlations is under 0.1
    triangle: Any = np.linalg.qr(matrix.T, mode="r")
    for k in range(1, len(names)):
        left = abs(triangle[k, k]) if k < len(triangle) else 0
        # With few rows the information about so small a remainder would pass for a flat direction.
        if left < max(_FAINT, 3e-3 / math.sqrt(matrix.shape[1])) + noise:
            weights = np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k]))
            others = ", ".join(repr(names[i]) for i in np.flatnonzero(weights > 1e-4 * weights.max()))
            if left < _COLLINEAR + noise:
                return f"{names[k]!r} is collinear with {others}; leave one of them out"
            return (
                f"{names[k]!r} is so nearly collinear with {others} that its standard error would be wrong; "
                "use center() or poly() in powers and products, or leave one of them out"
            )
    return None
