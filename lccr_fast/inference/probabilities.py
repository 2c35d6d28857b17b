"""Class weights and capture probabilities, averaged over the population or at given covariates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from ..design.table import Rows
from .delta import Delta, jacobian
from .estimate import Doubles, Estimate
from .settings import compiled

_GRADIENT_ROWS = 5000  # enough for the slope of an average to about 1%
_BATCH_CELLS = 2**22

Quantity = Callable[[_core.Problem, Doubles], Doubles]


def take_rows(rows: Rows, which: Any) -> Rows:
    counts = None if rows.counts is None else rows.counts[which]
    columns = tuple(column[which] for column in rows.columns)
    return replace(rows, histories=rows.histories[which], counts=counts, columns=columns)


def _problem(estimate: Estimate, rows: Rows, always_caught: bool) -> _core.Problem:
    design = estimate.design
    histories = np.broadcast_to(np.uint8(always_caught), rows.histories.shape)
    table = design.complete_table() if always_caught else design.table
    return _core.Problem(compiled(table), replace(rows, histories=histories, counts=None))


def _errors(chances: Callable[[Doubles], Doubles], delta: Delta) -> Doubles:
    errors = delta.errors(jacobian(chances, delta.theta))
    # Next to 1 rounding swallows the differences, and an error of 0 would pass for certainty.
    values = chances(delta.theta)
    if (at_limit := (values > 1 - 1e-9) | (values == 0)).any():
        is_free = np.abs(chances(np.zeros_like(delta.theta)) - values) > 1e-9
        errors[at_limit & is_free] = np.nan
    return errors


def _at_rows(estimate: Estimate, quantity: Quantity, at: Any, always_caught: bool) -> tuple[Doubles, Doubles]:
    rows, delta = estimate.design.rows_for(at), Delta(estimate)
    values, errors = [], []
    size = max(1, _BATCH_CELLS // (len(estimate.design.lists) * (estimate.design.n_free + 1)))
    for first in range(0, len(rows.histories), size):
        problem = _problem(estimate, take_rows(rows, slice(first, first + size)), always_caught)
        values.append(quantity(problem, delta.theta))
        errors.append(_errors(partial(quantity, problem), delta))
    return np.concatenate(values, axis=-1), np.concatenate(errors, axis=-1)


def _averaged(
    estimate: Estimate, quantity: Quantity, weights: Doubles, always_caught: bool
) -> tuple[Doubles, Doubles]:
    """The weights, with the rows on their last axis, are taken as known."""
    rows, delta = estimate.design.rows, Delta(estimate)

    def average_over(which: Any, weights: Doubles) -> Callable[[Doubles], Doubles]:
        problem = _problem(estimate, take_rows(rows, which), always_caught)
        shares = weights / weights.sum(axis=-1, keepdims=True)
        return lambda theta: (quantity(problem, theta) * shares).sum(axis=-1)

    whole = sampled = average_over(slice(None), weights)
    if len(rows.histories) > _GRADIENT_ROWS:
        mass = np.cumsum(weights.reshape(-1, weights.shape[-1]).sum(axis=0))
        which = np.searchsorted(mass, (np.arange(_GRADIENT_ROWS) + 0.5) * mass[-1] / _GRADIENT_ROWS)
        chosen = weights[..., which]
        sampled = average_over(which, chosen / chosen.reshape(-1, _GRADIENT_ROWS).sum(axis=0))
    errors = _errors(sampled, delta)
    return whole(delta.theta)[..., None], errors[..., None]


def class_weights(estimate: Estimate, at: Any = None) -> tuple[Doubles, Doubles]:
    """Values and standard errors as (classes, rows of `at`), or (classes, 1) for the average.

    The class-conditional likelihood has weights among the units seen, not in the population.
    """

    def weights(problem: _core.Problem, theta: Doubles) -> Doubles:
        return estimate.by_class(problem.export(theta, ["prior"])[0])

    if at is not None:
        return _at_rows(estimate, weights, at, False)
    among_seen = estimate.settings.likelihood == "class-conditional"
    return _averaged(
        estimate, weights, estimate.row_counts() if among_seen else estimate.class_sizes().sum(0), False
    )


def capture_probabilities(
    estimate: Estimate, at: Any = None, always_caught: bool = False
) -> tuple[Doubles, Doubles]:
    """Values and standard errors as (classes, lists, rows), after no earlier capture or only captures."""

    def captures(problem: _core.Problem, theta: Doubles) -> Doubles:
        prior, capture = problem.export(theta, ["prior", "capture" if always_caught else "first_capture"])
        return estimate.by_class(prior[:, None] * capture) / estimate.by_class(prior)[:, None]

    if at is not None:
        return _at_rows(estimate, captures, at, always_caught)
    return _averaged(
        estimate, captures, estimate.by_class(estimate.class_sizes())[:, None] + 1e-300, always_caught
    )
