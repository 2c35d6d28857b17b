"""The coefficient table and its rows: all that the compiled core knows about a model and its data."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

CLASS_WEIGHT = -1  # the predictor number of a class's log-weight
CONSTANT = -1  # the column number of the constant 1
EVERY = -1  # in `ROLE`: the coefficient belongs to no single class, or to no single list

# An entry adds b[coefficient] * scale * column to one predictor of one class. Along the all-zero history
# it adds b[coefficient] * zero_scale * zero_column instead. The two differ only for summaries of the past,
# so never in a class weight, nor in a table that has interactions.
ENTRY = np.dtype(
    [
        ("latent_class", np.int32),
        ("predictor", np.int32),  # CLASS_WEIGHT, a list's number, or n_lists + an interaction's number
        ("coefficient", np.int32),
        ("column", np.int32),  # CONSTANT, a data column, or n_columns + a past column's number
        ("zero_column", np.int32),  # CONSTANT or a data column
        ("scale", np.float64),
        ("zero_scale", np.float64),
    ],
    align=True,
)

# The summary's value before `occasion`, or, where lower < upper, 1 if lower < value <= upper and else 0.
PAST_COLUMN = np.dtype(
    [("summary", np.int32), ("occasion", np.int32), ("lower", np.float64), ("upper", np.float64)],
    align=True,
)

ROLE = np.dtype([("kind", np.int32), ("latent_class", np.int32), ("list", np.int32)], align=True)


class Role(IntEnum):
    """How the solver starts a coefficient. Random starts add noise to each."""

    OTHER = 0  # zero
    LEVEL = 1  # the one-class logit of its list (or their mean), plus its class's shift
    SHIFT = 2  # its class's shift less the first class's
    WEIGHT = 3  # zero, with wider noise: the intercept of a class weight
    SPREAD = 4  # one: the scale of a random effect


@dataclass(frozen=True)
class Automaton:
    """A summary of the past with few states. The empty past is state 0."""

    following: NDArray[np.int32]  # (states, 2): the state after a miss and after a capture; -1 if unlisted
    values: NDArray[np.float64]  # (states,)


@dataclass(frozen=True)
class WeightedSum:
    """A summary of the past whose value before occasion j is sum(weights[:j] * y[:j]) / divisors[j]."""

    weights: NDArray[np.float64]  # (n_lists,)
    divisors: NDArray[np.float64]  # (n_lists,), none zero


@dataclass(frozen=True)
class Table:
    """A model. The solver moves θ, and the entries use b = basis @ θ + offset (b = θ without a basis).

    The solver takes steps in plain Euclidean length and calls a coefficient infinite by its size, so one
    unit of every coefficient should move its predictors by about one.
    """

    n_lists: int
    n_classes: int
    n_columns: int
    entries: NDArray[np.void]  # ENTRY, in any order
    roles: NDArray[np.void]  # ROLE, one for each coefficient of b
    interactions: tuple[tuple[int, ...], ...] = ()  # the lists of each; log-linear models only
    class_offsets: NDArray[np.float64] | None = None  # added to the log-weights: quadrature weights
    summaries: tuple[Automaton | WeightedSum, ...] = ()
    past_columns: NDArray[np.void] | None = None  # PAST_COLUMN; the core fills them from the histories
    basis: NDArray[np.float64] | None = None  # (b, θ), C order, with orthonormal columns
    offset: NDArray[np.float64] | None = None  # (b,), given with a basis


@dataclass(frozen=True)
class Rows:
    """Data for a table. Its data column k is (columns[k] - centres[k]) / spreads[k]."""

    histories: NDArray[np.uint8]  # (rows, n_lists) of 0 and 1, any strides
    counts: NDArray[np.float64] | None  # (rows,), contiguous; None for one unit a row
    columns: tuple[NDArray[Any], ...] = ()  # each (rows,) of float64, float32 or uint8, any stride
    centres: tuple[float, ...] = ()
    spreads: tuple[float, ...] = ()
