"""Decides whether equal records are worth merging, and merges them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import ABSENT, CAUGHT, LOST
from .._core.merging import group

_ALWAYS = 4096  # so few records are merged and sorted without asking whether it pays
_NEARLY_ALL = 0.9


class Groups(NamedTuple):
    of_record: NDArray[np.intp]
    first_record: NDArray[np.intp]
    counts: NDArray[np.float64]


def key_columns(covariates: Iterable[Any]) -> list[NDArray[Any]]:
    """Vectors that are equal between two records exactly when the covariates are."""
    keys: list[NDArray[Any]] = []
    for covariate in covariates:
        values = getattr(covariate, "codes", covariate)
        if not values.dtype.isnative or values.dtype.char in "eg" or not values.flags.aligned:
            values = values.astype(np.float64)
        keys.extend(values.T if values.ndim == 2 else [values])
    return keys


def key_bits(codes: NDArray[np.uint8]) -> list[NDArray[Any]]:
    """Keys of 0 and 1 that sort a history's codes by the lists that operated, and then list by list."""
    return [codes == ABSENT, np.stack([codes > LOST, codes & CAUGHT], axis=2).reshape(len(codes), -1)]


def distinct(
    keys: list[NDArray[Any]], counts: NDArray[np.float64] | None, always_sorted: bool = False
) -> Groups:
    """The groups of equal records: sorted by `keys`, unless there are many and nearly all are single."""
    n_records = len(keys[0])
    return Groups(
        *group(keys, n_records, counts, n_records if always_sorted else _max_worth_sorting(n_records))
    )


def distinct_together(first: list[NDArray[Any]], second: list[NDArray[Any]]) -> Groups:
    """Of the records with the `first` keys, followed by those with the `second`."""
    return distinct([np.concatenate(pair) for pair in zip(first, second, strict=True)], None)


def merge(keys: list[NDArray[Any]], counts: NDArray[np.float64] | None) -> Groups | None:
    """The sorted groups of equal records, or None if there are many records and nearly all differ."""
    n_records = len(keys[0])
    if n_records <= _ALWAYS:
        return Groups(*group(keys, n_records, counts, n_records))
    if _looks_distinct(keys, n_records):
        return None
    groups = distinct(keys, counts)
    return groups if len(groups.counts) <= _max_worth_sorting(n_records) else None


def _max_worth_sorting(n_records: int) -> int:
    return max(_ALWAYS, int(_NEARLY_ALL * n_records))


def _looks_distinct(keys: list[NDArray[Any]], n_records: int) -> bool:
    # If a record has d twins on average, s of the n records hold s²d/2n equal pairs: 32 d for s = 8√n.
    # Neighbours are taken together, since in a sorted file a stride would step over every twin, and the
    # stride is jittered, since a file may repeat itself.
    n_pairs = 4 * math.isqrt(n_records)
    stride, steps = n_records // n_pairs, np.arange(n_pairs)
    starts = steps * stride + (steps * steps * 0.6180339887498949 % 1 * (stride - 1)).astype(np.intp)
    sample = np.concatenate([starts, starts + 1])
    _, first, _ = group([key[sample] for key in keys], len(sample), None, 0)
    return len(sample) - len(first) < 4
