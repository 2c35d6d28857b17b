"""Numerical derivatives in θ, for the few quantities that the core does not differentiate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import Doubles, Engine

_STEP = 1e-5  # θ is in logits, so this leaves about ten good digits


def jacobian(function: Callable[[Doubles], Any], theta: Doubles) -> Doubles:
    """Central differences, with θ on the last axis."""
    if not len(theta):
        return np.empty((*np.shape(function(theta)), 0))
    steps = _STEP * np.eye(len(theta))
    return np.stack([(function(theta + step) - function(theta - step)) / (2 * _STEP) for step in steps], -1)


def jacobian_of_rows(
    by_row: Callable[[Doubles], Doubles], theta: Doubles, engine: Engine, weights: Doubles | None = None
) -> Doubles:
    """Of a quantity whose last axis is the engine's rows, or with `weights` of its weighted sum over them.

    A row has one level of a coded factor, so one difference serves all the levels at once.
    """
    levels = engine.table.levels
    if not levels.any() or len(levels) != len(theta):
        return jacobian(by_row if weights is None else lambda at: (by_row(at) * weights).sum(axis=-1), theta)
    local, codes = np.cumsum(levels <= 1) - 1, engine.rows.columns[-1].astype(np.intp)
    by_local = jacobian(lambda move: by_row(theta + move[local]), np.zeros(local[-1] + 1))
    if weights is None:
        return by_local[..., local] * ((levels == 0) | (levels == codes[:, None]))
    by_code = np.zeros((*by_local.shape[:-2], levels.max() + 1, by_local.shape[-1]))
    np.add.at(np.moveaxis(by_code, -2, 0), codes, np.moveaxis(by_local * weights[..., None], -2, 0))
    by_code[..., 0, :] = by_code.sum(axis=-2)
    return by_code[..., levels, local]
