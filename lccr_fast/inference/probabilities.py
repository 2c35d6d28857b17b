"""Class weights and capture probabilities, averaged over the population or at given covariates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._core import Doubles, Engine, Rows
from ..errors import InputError
from .differences import jacobian_of_rows
from .estimate import Estimate
from .histories import batches

_GRADIENT_ROWS = 5000  # enough for the gradient of an average to about 1%
_AT_LIMIT = 1e-9  # this close to 1, rounding swallows the differences of a probability

Quantity = Callable[[Engine, Doubles], Doubles]


def _engine(estimate: Estimate, rows: Rows, always_caught: bool) -> Engine:
    histories = np.broadcast_to(np.uint8(always_caught), rows.histories.shape)
    design = estimate.design.unmasked
    table = design.complete_table if always_caught else design.table
    return Engine(table, replace(rows, histories=histories))


def _summed(quantity: Quantity, engine: Engine, shares: Doubles | None, theta: Doubles) -> Doubles:
    return quantity(engine, theta) if shares is None else (quantity(engine, theta) * shares).sum(axis=-1)


def _errors(estimate: Estimate, quantity: Quantity, engine: Engine, shares: Doubles | None) -> Doubles:
    """Of the quantity in each row, or of its average with these `shares`."""
    theta, chances = estimate.solution.theta, partial(_summed, quantity, engine, shares)
    gradients = jacobian_of_rows(partial(quantity, engine), theta, engine, shares)
    errors, values = _core.standard_errors(estimate.solution, gradients), chances(theta)
    if (at_limit := (values > 1 - _AT_LIMIT) | (values == 0)).any():  # an error of 0 would pass for certainty
        errors[at_limit & (np.abs(chances(np.zeros_like(theta)) - values) > _AT_LIMIT)] = np.nan
    return errors


def _at_rows(estimate: Estimate, quantity: Quantity, at: Any, always_caught: bool) -> Doubles:
    """Values and standard errors, as (2, the quantity's axes, rows)."""
    design, found = estimate.design, []
    rows = design.rows_for(at)
    for batch in batches(len(rows.histories), len(design.lists) * (design.n_free + 1)):
        engine = _engine(estimate, rows.take(batch), always_caught)
        found.append([quantity(engine, estimate.solution.theta), _errors(estimate, quantity, engine, None)])
    return np.concatenate(found, axis=-1)


def _averaged(estimate: Estimate, quantity: Quantity, weights: Doubles, always_caught: bool) -> Doubles:
    """The same with one row. The weights, with the rows on their last axis, are taken as known."""

    def average_over(which: Any, weights: Doubles) -> tuple[Quantity, Engine, Doubles]:
        engine = _engine(estimate, estimate.design.rows.take(which), always_caught)
        return quantity, engine, weights / weights.sum(axis=-1, keepdims=True)

    whole = sampled = average_over(slice(None), weights)
    if weights.shape[-1] > _GRADIENT_ROWS:
        mass = np.cumsum(weights.reshape(-1, weights.shape[-1]).sum(axis=0))
        which = np.searchsorted(mass, (np.arange(_GRADIENT_ROWS) + 0.5) * mass[-1] / _GRADIENT_ROWS)
        chosen = weights[..., which]
        sampled = average_over(which, chosen / chosen.reshape(-1, _GRADIENT_ROWS).sum(axis=0))
    return np.array([_summed(*whole, estimate.solution.theta), _errors(estimate, *sampled)])[..., None]


def _long(levels: dict[str, Any], found: Doubles, at: Any) -> pd.DataFrame:
    if at is not None:
        levels = {"row": at.index if isinstance(at, pd.DataFrame) else range(found.shape[-1]), **levels}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    columns = dict(zip(("estimate", "se"), np.moveaxis(found, -1, 1).reshape(2, -1), strict=True))
    return pd.DataFrame(columns, index=index if len(levels) > 1 else index.get_level_values(0))


def class_weights(estimate: Estimate, at: Any) -> pd.DataFrame:
    def weights(engine: Engine, theta: Doubles) -> Doubles:
        return estimate.by_class(engine.export(theta, ["prior"])[0])

    if at is not None:
        found = _at_rows(estimate, weights, at, False)
    elif estimate.truncates_by_class:  # whose weights are among the units seen
        found = _averaged(estimate, weights, estimate.design.rows.units, False)
    else:
        found = _averaged(estimate, weights, estimate.class_sizes().sum(axis=0), False)
    return _long({"class": range(1, estimate.design.spec.classes + 1)}, found, at)


def _captures(estimate: Estimate, at: Any, always_caught: bool) -> Doubles:
    """After no earlier capture, or after only captures."""

    def captures(engine: Engine, theta: Doubles) -> Doubles:
        prior, capture = engine.export(theta, ["prior", "capture" if always_caught else "first_capture"])
        return estimate.by_class(prior[:, None] * capture) / estimate.by_class(prior)[:, None]

    if at is not None:
        return _at_rows(estimate, captures, at, always_caught)
    sizes = estimate.by_class(estimate.class_sizes())[:, None] + 1e-300  # an empty class has chances too
    if estimate.design.has_absent:
        sizes = sizes * (estimate.design.rows.histories.T != _core.ABSENT)
    return _averaged(estimate, captures, sizes, always_caught)


def capture_probabilities(estimate: Estimate, at: Any) -> pd.DataFrame:
    design, first = estimate.design, _captures(estimate, at, False)
    levels: dict[str, Any] = {"class": range(1, design.spec.classes + 1), "list": design.lists}
    if not design.layout.summaries:
        return _long(levels, first, at)
    try:
        again = _captures(estimate, at, True)
    except InputError:  # the user's own term is known only along the observed histories
        return _long(levels, first, at)
    table = _long({"past": ("never caught", "always caught"), **levels}, np.stack([first, again], axis=1), at)
    past, on = (table.index.get_level_values(name) for name in ("past", "list"))
    return table[(past == "never caught") | (on != design.lists[0])]  # nothing comes before the first list
