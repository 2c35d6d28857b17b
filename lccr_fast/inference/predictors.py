"""The linear predictors of a coefficient table, for the checks that the likelihood pass does not give."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..design.table import CLASS_WEIGHT, CONSTANT, Automaton, Rows, Table, WeightedSum
from .estimate import Doubles


def table_coefficients(table: Table, theta: Doubles) -> Doubles:
    """The b that the entries use."""
    if table.basis is None or table.offset is None:
        return theta
    return table.basis @ theta + table.offset


def data_column(rows: Rows, column: int) -> Doubles:
    if column == CONSTANT:
        return np.ones(len(rows.histories))
    return (rows.columns[column].astype(np.float64) - rows.centres[column]) / rows.spreads[column]


def advance(summary: Automaton | WeightedSum, states: Doubles, occasion: int, caught: Any) -> Doubles:
    """The summary's state after an occasion: an automaton's number, or the sum so far. The first is 0."""
    if isinstance(summary, Automaton):
        return summary.following[states.astype(np.intp), caught].astype(np.float64)
    return states + summary.weights[occasion] * caught


def past_column(table: Table, column: int, states: Doubles) -> Doubles:
    """An entry's column of the past, given every summary's state before its occasion as (summaries, any)."""
    assert table.past_columns is not None
    number, occasion, lower, upper = table.past_columns[column - table.n_columns].item()
    summary = table.summaries[number]
    if isinstance(summary, Automaton):
        values = summary.values[states[number].astype(np.intp)]
    else:
        values = states[number] / summary.divisors[occasion]
    return ((lower < values) & (values <= upper)).astype(np.float64) if lower < upper else values


def covariate_predictors(table: Table, rows: Rows, b: Doubles) -> Doubles:
    """η as (lists + interactions, classes, rows), without the terms in the past."""
    entries = table.entries
    entries = entries[(entries["predictor"] != CLASS_WEIGHT) & (entries["column"] < table.n_columns)]
    slopes = np.zeros((table.n_lists + len(table.interactions), table.n_classes, 1 + table.n_columns))
    places = (entries["predictor"], entries["latent_class"], entries["column"] - CONSTANT)
    np.add.at(slopes, places, b[entries["coefficient"]] * entries["scale"])
    return slopes @ np.array([data_column(rows, column) for column in range(CONSTANT, table.n_columns)])


def past_predictor(table: Table, b: Doubles, occasion: int, states: Doubles) -> Doubles:
    """What the past adds to an occasion's η, as (states, classes)."""
    entries = table.entries
    entries = entries[(entries["predictor"] == occasion) & (entries["column"] >= table.n_columns)]
    added = np.zeros((states.shape[1], table.n_classes))
    for column in np.unique(entries["column"]):
        own = entries[entries["column"] == column]
        slopes = np.bincount(own["latent_class"], b[own["coefficient"]] * own["scale"], table.n_classes)
        added += np.outer(past_column(table, column, states), slopes)
    return added
