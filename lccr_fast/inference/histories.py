"""A fit's distribution of histories among the units seen, under any of the likelihoods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core import ABSENT, CoefficientTable, Doubles, Engine, Rows
from .estimate import Estimate

_BATCH_CELLS = 2**22  # numbers in memory at once
_IMPOSSIBLE = -1e4  # the log of a chance of 0, which must leave differences finite


def batches(n_items: int, cells_each: int) -> Iterator[slice]:
    size = max(1, _BATCH_CELLS // cells_each)
    return (slice(first, first + size) for first in range(0, n_items, size))


def every_history(n_lists: int) -> np.ndarray:
    """All 2^J histories in lexicographic order, the empty one first."""
    codes = np.arange(2**n_lists, dtype=">u4").view(np.uint8).reshape(-1, 4)
    return np.ascontiguousarray(np.unpackbits(codes, axis=1)[:, 32 - n_lists :])


def units_per_seen(estimate: Estimate) -> Doubles:
    """The units of each class that one unit seen stands for, as (classes, rows of the design)."""
    prior, seen = estimate.export("prior", "class_seen" if estimate.truncates_by_class else "seen")
    return prior / np.maximum(seen, 1e-300)


def log_chances(estimate: Estimate, table: CoefficientTable, strata: Rows, histories: np.ndarray) -> Doubles:
    """log P(history | seen, covariates), as (strata, histories). No history may be empty."""
    n_strata = len(strata.histories)
    columns = tuple(np.repeat(column, len(histories)) for column in strata.columns)
    tiled, absent = (
        np.tile(histories, (n_strata, 1)),
        np.repeat(strata.histories == ABSENT, len(histories), axis=0),
    )
    crossed = replace(strata, histories=np.where(absent, np.uint8(ABSENT), tiled), columns=columns)
    log_p, seen = estimate.export("log_p", "seen", engine=Engine(table, crossed))
    log_p[(absent & tiled).any(axis=1)] = _IMPOSSIBLE
    return (log_p if estimate.truncates_by_class else log_p - np.log(seen)).reshape(n_strata, -1)


def margins(histories: np.ndarray, counts: Doubles) -> tuple[Doubles, Doubles]:
    """The units on exactly 1, ..., J lists, and on both of each two lists."""
    n_lists = histories.shape[1]
    on_both = np.zeros((n_lists, n_lists))
    for batch in batches(len(counts), n_lists):
        on_both += (histories[batch].T * counts[batch]) @ histories[batch]
    captures = np.bincount(histories.sum(axis=1, dtype=np.intp), counts, n_lists + 1)
    return captures[1:].astype(np.float64), on_both


def history_labels(histories: np.ndarray) -> list[str]:
    """Such as "0110"."""
    digits = np.ascontiguousarray(histories + ord("0"))
    return digits.view(f"S{histories.shape[1]}").ravel().astype(str).tolist()
