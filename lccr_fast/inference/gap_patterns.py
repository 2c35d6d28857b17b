"""Opens gaps in simulated covariates, as often as the data has them among units with the same history."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Doubles
from ..data import Contents, checks
from ..design.completions import Completions
from ..design.merging import distinct, distinct_together, key_bits, key_columns
from .histories import batches


def _blanked(values: Any, blank: NDArray[np.bool_]) -> Any:
    if checks.is_categorical(values):
        return type(values).from_codes(np.where(blank, -1, values.codes), dtype=values.dtype)
    return np.where(blank, np.nan, values)


class GapPatterns:
    """A unit gets the pattern of one that is like it in the data, at random."""

    def __init__(self, completions: Completions) -> None:
        self._records = completions.contents.take(completions.sources)
        blanks = {name: checks.blanks(self._records.covariates[name]) for name in completions.gapped}
        self._pattern_of, first, _ = distinct(key_columns(blanks.values()), None)
        self._blanks = {name: blank[first] for name, blank in blanks.items()}
        self._units, self._n_patterns = completions.gaps.units, len(first)
        self._cell_names = completions.others

    def _units_alike(self, keys: list[NDArray[Any]], others: list[NDArray[Any]]) -> NDArray[Any]:
        """By pattern, the data's units that have each of the `others`."""
        like, first, _ = distinct_together(keys, others)
        own, wanted = np.split(like, [len(self._units)])
        places = own * self._n_patterns + self._pattern_of
        return np.bincount(places, self._units, len(first) * self._n_patterns).reshape(len(first), -1)[wanted]

    def _nearest(self, histories: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The observed history that differs from each in the fewest lists."""
        seen = self._records.histories[distinct([self._records.histories], None).first_record]
        _, first, _ = groups = distinct([histories], None)
        nearest = [
            (histories[first[batch], None] != seen).sum(axis=2).argmin(axis=1)
            for batch in batches(len(first), seen.size)
        ]
        return seen[np.concatenate(nearest)[groups.of_record]]

    def _chances(self, drawn: Contents) -> Doubles:
        """From the units of the same cell and history, or failing that from those of the nearest history."""

        def keys(contents: Contents) -> list[NDArray[Any]]:
            return [
                *key_bits(contents.codes()),
                *key_columns(contents.covariates[name] for name in self._cell_names),
            ]

        units = self._units_alike(keys(self._records), keys(drawn))
        if (unlike := ~units.any(axis=1)).any():
            units[unlike] = self._units_alike(
                [self._records.histories], [self._nearest(drawn.histories[unlike])]
            )
        return units / units.sum(axis=1, keepdims=True)

    def opened(self, drawn: Contents, random: np.random.Generator) -> Contents:
        counts = random.multinomial(drawn.counts.astype(np.int64), self._chances(drawn))
        rows, patterns = np.nonzero(counts)
        taken = drawn.take(rows)
        covariates: Mapping[str, Any] = {
            name: _blanked(values, self._blanks[name][patterns]) if name in self._blanks else values
            for name, values in taken.covariates.items()
        }
        return taken._replace(counts=counts[rows, patterns], covariates=covariates, labels=None)
