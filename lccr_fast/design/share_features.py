"""What the shares of a category with gaps depend on, where its cells are too thin for shares of their own."""

from __future__ import annotations

from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._core import Doubles
from ..data import checks
from ..data.messages import show, show_all
from ..errors import InputError, suggest
from .gap_records import GapRecords
from .merging import distinct, key_columns

FEW_GAPS = 0.05  # so small a share of them may take their values from units that are not quite like them

_FEW_VALUES = 12  # a number with no more is taken for a category
_SAMPLE = 1024  # values that show nearly every continuous number to be one
_FARTHEST = 4  # standard deviations, past which a value gains no more say
_UNITS_PER_COEFFICIENT = 50  # complete ones, for an interaction to be worth its noise
_MAX_WITH_INTERACTIONS = 40  # features, whose square every pass costs


class _Effect(NamedTuple):
    """One covariate's features."""

    linear: list[NDArray[Any]]  # these interact
    curved: list[NDArray[Any]]


def has_few_values(values: Any) -> bool:
    return checks.is_categorical(values) or all(
        len(np.unique(some)) <= _FEW_VALUES for some in (values[:_SAMPLE], values)
    )


def _levels(records: GapRecords, key: NDArray[Any], whose: str, is_strict: bool) -> _Effect:
    """The first level is the reference, and stands in for any that no complete record has."""
    level_of, firsts, _ = distinct([key], None)
    _limits.check_limit(len(firsts), _limits.COEFFICIENTS, "levels of a covariate that explains gaps")
    unrecorded = firsts >= records.n_complete
    if is_strict and records.units @ unrecorded[level_of] > FEW_GAPS * records.gap_units.sum():
        raise InputError(
            suggest(gaps="estimate")
            + f" needs some unit with a value of {show_all(records.gapped)} among those "
            f"with the same {whose} as {records.name(firsts[unrecorded.argmax()])}, and there is none. "
            "Fit those units apart without that covariate, and take the total"
        )
    return _Effect([level_of == level for level in np.flatnonzero(~unrecorded)[1:]], [])


def _quadratic(values: NDArray[Any], units: Doubles) -> _Effect:
    """Even a logit that is linear in the population is slightly bent among the units seen."""
    scaled, weights = values / np.float64(np.abs(values).max()), units / units.sum()
    scaled -= np.sum(weights * scaled)
    scaled = np.clip(
        (scaled / np.sum(weights * scaled * scaled) ** 0.5).astype(np.float32), -_FARTHEST, _FARTHEST
    )
    return _Effect([scaled], [scaled * scaled - 1])


def share_features(records: GapRecords, n_values: int, is_strict: bool) -> NDArray[np.float32]:
    """As (features, records): the constant, the main effects, and the interactions that the data can afford.

    Unless `is_strict`, any number of gaps may be in a level that has no complete record.
    """
    effects, absent = [], records.contents.absent
    for name, values in records.others.items():
        for key in key_columns([values[records.sources]]):
            is_category = checks.is_categorical(values) or has_few_values(key)
            effects.append(
                _levels(records, key, show(name), is_strict)
                if is_category
                else _quadratic(key, records.units)
            )
    if absent is not None:
        effects.append(_levels(records, absent[records.sources], "lists", is_strict))
    features = [
        np.ones(len(records.units), bool),
        *(x for effect in effects for part in effect for x in part),
    ]
    _limits.check_limit(len(features) * (n_values - 1), _limits.COEFFICIENTS, "coefficients for the gaps")
    affordable = records.units[: records.n_complete].sum() / _UNITS_PER_COEFFICIENT / max(n_values - 1, 1)
    pairs = combinations((effect.linear for effect in effects), 2)
    for first, second in sorted(pairs, key=lambda pair: len(pair[0]) * len(pair[1])):
        if len(features) + len(first) * len(second) <= min(affordable, _MAX_WITH_INTERACTIONS):
            features += (x for a, b in product(first, second) if (x := a * b)[: records.n_complete].any())
    return np.array(features, np.float32)
