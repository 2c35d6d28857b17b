"""Refuses covariates that add nothing to a model, and makes those that add very little orthogonal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, formula_name, suggest
from .formula_evaluation import Covariate

_SAMPLE = 2048  # rows that show independence in nearly all data, so that the rest need no look
_COLLINEAR = 1e-9  # the share of a covariate's length left by the others, below which it is their sum
_FAINT = 2e-5  # the same share, below which the core's rank test would take its effect for none
_SINGLE_ROUNDING = 8 * float(np.finfo(np.float32).eps)
_ROUNDING = 8 * np.finfo(float).eps

Overlaps = dict[str, dict[str, float]]
"""For a covariate, the multiples of earlier ones to take from it, once they have lost their own."""


class NearlyCollinear(InputError):
    """The covariates can be fitted once their `overlaps` are taken out."""


class _Fault(NamedTuple):
    text: str
    kind: type[InputError] = InputError


def _sample(values: NDArray[Any]) -> NDArray[Any]:
    return values[:: len(values) // _SAMPLE | 1]


def _grid(covariate: Covariate, sampled: bool) -> NDArray[np.float64]:
    """The values as (rows, lists), with length 1 along an axis on which they do not vary."""
    if covariate.by_list_alone:
        return covariate.values[None, :]
    values = _sample(covariate.values) if sampled else covariate.values
    return np.asarray(values, dtype=np.float64).reshape(len(values), -1)


def _centred(
    grid: NDArray[np.float64], centring: str | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if centring is None:
        return grid, np.zeros((1, 1))
    # The mean is taken from one of the values, so that a constant comes out as exactly zero.
    by_list = centring == "list"
    origin = grid[:1] if by_list else grid[:1, :1]
    moved = grid - origin
    mean = (moved / (len(grid) if by_list else grid.size)).sum(axis=0 if by_list else None, keepdims=True)
    return moved - mean, origin + mean


def check_independent(
    covariates: list[Covariate],
    option: str,
    centring: str | None,
    slopes_by_list: bool,
    lists: tuple[str, ...],
) -> None:
    """Refuse a covariate that is constant, or a linear combination of those before it."""
    for sampled in (True, False):
        fault = _first_fault(covariates, centring, slopes_by_list, lists, sampled)
        if fault is None:
            return
    assert fault is not None
    raise fault.kind("in " + formula_name(option) + ", " + fault.text)


def check_levels(units: NDArray[Any], names: list[str], free: NDArray[np.bool_], option: str) -> None:
    """Refuse a level without units. The first is the reference, which no name or constraint stands for."""
    for level in np.flatnonzero(free & (units == 0)).tolist():
        raise InputError("in " + formula_name(option) + ", " + _constant(names[level - 1]))
    if not units[~free].any():
        fault = f"{names[-1]!r} is collinear with the other levels, as no unit has the reference level"
        raise InputError("in " + formula_name(option) + ", " + fault)


def varies_within_levels(
    covariates: list[Covariate],
    levels: NDArray[Any],
    factor: str,
    option: str,
    centring: str | None,
    slopes_by_list: bool,
) -> bool:
    """Whether independent covariates clearly stay so beside a factor. Refuses those that clearly do not."""
    if all(covariate.by_list_alone for covariate in covariates):
        return True
    for sampled in (True, False):
        groups = _sample(levels) if sampled else levels
        grids = np.broadcast_arrays(*(_grid(covariate, sampled) for covariate in covariates))
        by_list = grids[0].shape[1] > 1
        rests = [_within(grid, groups, centring if by_list else None, slopes_by_list) for grid in grids]
        parts = (
            np.stack(rests, -1).swapaxes(0, 1)
            if slopes_by_list
            else np.stack(rests, -1).reshape(1, -1, len(rests))
        )
        left = np.min([_lengths_left(part) for part in parts], axis=0)
        if left.min() >= _faint(parts.shape[1]):
            return True
    for k in np.flatnonzero((left < _least(covariates)) & (not by_list)).tolist():
        others = " and the terms before it" if np.linalg.norm(rests[k]) >= _least(covariates) else ""
        fault = f"{covariates[k].name!r} is collinear with {factor!r}{others}; leave one of them out"
        raise InputError("in " + formula_name(option) + ", " + fault)
    return False


def _within(grid: Any, groups: NDArray[Any], centring: str | None, by_list: bool) -> NDArray[np.float64]:
    """What the means of the groups leave of a covariate, as a share of its length."""
    moved, _ = _centred(grid, "list" if by_list or centring == "list" else "common")
    moved = moved / (np.abs(moved).max() or 1)
    sizes = np.maximum(np.bincount(groups), 1)
    means = np.transpose([np.bincount(groups, column) / sizes for column in moved.T])
    rest = moved - (means if by_list else means.mean(axis=1, keepdims=True))[groups]
    return rest / np.maximum(np.linalg.norm(moved, axis=0 if by_list else None), 1e-300)


def _lengths_left(columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of each column, after those before it."""
    triangle: Any = np.linalg.qr(columns, mode="r")
    return np.pad(np.abs(triangle.diagonal()), (0, columns.shape[1] - len(triangle)))


def _least(covariates: list[Covariate]) -> float:
    # A sum that was stored in single precision differs from its terms by that rounding alone.
    return _SINGLE_ROUNDING if any(one.values.dtype == np.float32 for one in covariates) else _COLLINEAR


def _faint(n_values: int) -> float:
    # With few rows the information about so small a remainder would pass for a flat direction.
    return max(_FAINT, 3e-3 / math.sqrt(n_values))


def _constant(name: str, where: str = "") -> str:
    return f"{name!r} is constant{where}, so its effect cannot be told from the intercept"


def overlaps(covariates: list[Covariate], centring: str | None) -> Overlaps:
    """Gram-Schmidt's multiples, among the covariates of each shape."""
    by_shape: dict[tuple[int, ...], dict[str, NDArray[np.float64]]] = {}
    for covariate in covariates:
        grid = _grid(covariate, False)
        centred, _ = _centred(grid, "common" if grid.shape[1] == 1 else centring)
        by_shape.setdefault(grid.shape, {})[covariate.name] = centred.ravel()
    found: Overlaps = {}
    for columns in by_shape.values():
        triangle: Any = np.linalg.qr(np.transpose([*columns.values()]), mode="r")
        multiples, names = (triangle.T / triangle.diagonal()).tolist(), list(columns)
        found |= {name: dict(zip(names[:k], multiples[k], strict=False)) for k, name in enumerate(names)}
    return found


def _first_fault(
    covariates: list[Covariate],
    centring: str | None,
    slopes_by_list: bool,
    lists: tuple[str, ...],
    sampled: bool,
) -> _Fault | None:
    names, least = [covariate.name for covariate in covariates], _least(covariates)
    grids = np.broadcast_arrays(*(_grid(covariate, sampled) for covariate in covariates))
    if grids[0].shape[1] == 1:
        return _dependence(names, grids, "common", least)
    for covariate in covariates:
        if covariate.by_list_alone and (slopes_by_list or centring == "list"):
            return _Fault(
                f"{covariate.name!r} differs only between lists, so it is collinear with main effects or "
                "slopes that differ by list; use " + suggest(main="same") + " and one slope for all lists"
            )
    if not slopes_by_list:
        return _dependence(names, grids, centring, least)
    for j, name in enumerate(lists):
        if fault := _dependence(names, [grid[:, j : j + 1] for grid in grids], centring, least):
            return fault._replace(text=f"on the list {name!r}, {fault.text}")
    return _dependence(names, grids, "common", least)


def _dependence(names: list[str], grids: Any, centring: str | None, least: float) -> _Fault | None:
    columns, noise = [], 0.0
    for name, grid in zip(names, grids, strict=True):
        moved, centres = _centred(grid, centring)
        largest, rounding = np.abs(moved).max(), _ROUNDING * np.abs(centres).max()
        if largest <= rounding:
            return _Fault(_constant(name, " on each list" if centres.size > 1 else ""))
        noise = max(noise, min(rounding / largest, 1e-3))
        column = moved.ravel() / largest
        columns.append(column / np.sqrt(np.square(column).sum()))
    if len(columns) == 1:
        return None
    matrix = np.array(columns)
    if np.abs(matrix @ matrix.T).sum(axis=1).max() < 1.9:
        return None  # by Gershgorin's theorem no eigenvalue of the correlations is under 0.1
    triangle: Any = np.linalg.qr(matrix.T, mode="r")
    left = np.pad(np.abs(triangle.diagonal()), (0, len(names) - len(triangle)))

    def others(k: int) -> str:
        weights = np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k]))
        return ", ".join(repr(names[i]) for i in np.flatnonzero(weights > 1e-4 * weights.max()))

    for k in np.flatnonzero(left < least + noise).tolist():
        return _Fault(f"{names[k]!r} is collinear with {others(k)}; leave one of them out")
    for k in np.flatnonzero(left < _faint(matrix.shape[1]) + noise).tolist():
        return _Fault(
            f"{names[k]!r} is so nearly collinear with {others(k)} that its standard error would be wrong; "
            "use center() or poly() in powers and products, or leave one of them out",
            NearlyCollinear,
        )
    return None
