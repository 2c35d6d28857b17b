"""The distinct records of data whose covariates have gaps, and which complete ones could fill each gap.

A *value* is what some complete record has of the covariates with gaps. A *cell* is the units that agree in
all the other covariates and in the lists that operated.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import Doubles
from ..data import Contents, checks
from ..data.messages import show_all
from ..errors import InputError
from .merging import Groups, distinct, key_columns, merge

Indices = NDArray[np.intp]


def _taken(keys: Iterable[NDArray[Any]], which: Indices) -> list[NDArray[Any]]:
    return [key[which] for key in keys]


def _grouped(keys: list[NDArray[Any]], size: int) -> Groups:
    return distinct(keys or [np.zeros(size, np.uint8)], None)


class Matches(NamedTuple):
    """The values that each incomplete record could have: `lengths` of them from `starts` on in `pool`."""

    pool: Indices
    starts: Indices
    lengths: Indices

    def values(self) -> Indices:
        offsets = self.starts - np.cumsum(self.lengths) + self.lengths
        return self.pool[np.arange(self.lengths.sum()) + np.repeat(offsets, self.lengths)]


class GapRecords:
    """The complete records come first. Rows that differ in one of `kept_apart` are not merged."""

    units: Doubles
    n_complete: int
    sources: Indices
    """For each record, a row of the data."""
    record_of: Indices
    """For each row of the data its record, or -1 if it has no units."""

    def __init__(
        self,
        contents: Contents,
        carried: Sequence[str],
        gapped: Sequence[str],
        kept_apart: Sequence[NDArray[Any]],
    ) -> None:
        self.contents, self.gapped, covariates = contents, tuple(gapped), contents.covariates
        self.others = {name: covariates[name] for name in carried if name not in gapped}
        self._cell_keys = key_columns(self.others.values())
        self._cell_keys += [] if contents.absent is None else [contents.absent]
        self._blanks = key_columns(checks.blanks(covariates[name]) for name in gapped)
        self._keys = [
            np.where(blank, key.dtype.type(0), key)
            for key, blank in zip(key_columns(covariates[name] for name in gapped), self._blanks, strict=True)
        ]
        by_history = [key for key in (contents.histories, contents.removed) if key is not None]
        self._order(
            merge([*self._cell_keys, *self._blanks, *self._keys, *by_history, *kept_apart], contents.counts)
        )
        if not self.n_complete:
            whole = "a value of" if len(gapped) == 1 else "values of all of"
            raise InputError(f"no unit has {whole} {show_all(gapped)}, so the gaps cannot be estimated")

    def _order(self, groups: Groups | None) -> None:
        incomplete, counts = np.logical_or.reduce(self._blanks), self.contents.counts
        if groups:
            incomplete, counts = incomplete[groups.first_record], groups.counts
        units = np.ones(len(incomplete)) if counts is None else counts
        complete = np.flatnonzero(~incomplete & (units > 0))
        order = np.concatenate([complete, np.flatnonzero(incomplete & (units > 0))])
        places = np.full(len(units), -1)
        places[order] = np.arange(len(order))
        self.units, self.n_complete = units[order], len(complete)
        self.sources = groups.first_record[order] if groups else order
        self.record_of = places[groups.of_record] if groups else places

    @property
    def gap_units(self) -> Doubles:
        return self.units[self.n_complete :]

    def name(self, record: Any) -> str:
        return checks.row_name(self.contents.labels, self.sources[record])

    def cell_keys(self) -> list[NDArray[Any]]:
        return _taken(self._cell_keys, self.sources)

    def cells(self) -> Groups:
        return _grouped(self.cell_keys(), len(self.sources))

    def values(self, cell_of: Indices | None) -> Groups:
        """Of the complete records. With cells, each has values of its own."""
        complete = slice(self.n_complete)
        keys = [] if cell_of is None else [cell_of[complete]]
        return distinct(keys + _taken(self._keys, self.sources[complete]), self.units[complete])

    def matches(self, values: Groups, cell_of: Indices | None) -> Matches:
        """The values that agree with what each incomplete record has, and with any cells are of its own."""
        donors, needy = values.first_record, self.sources[self.n_complete :]
        starts, lengths, pools = np.zeros(len(needy), np.intp), np.zeros(len(needy), np.intp), []
        if not len(needy):
            return Matches(needy, starts, lengths)
        patterns = distinct(_taken(self._blanks, needy), None)
        for number, example in enumerate(needy[patterns.first_record]):
            own = np.flatnonzero(patterns.of_record == number)
            both = np.concatenate([donors, own + self.n_complete])
            recorded = (
                key for key, blank in zip(self._keys, self._blanks, strict=True) if not blank[example]
            )
            keys = _taken(recorded, self.sources[both]) + ([] if cell_of is None else [cell_of[both]])
            offered, wanted = np.split(_grouped(keys, len(both)).of_record, [len(donors)])
            sizes = np.bincount(offered, minlength=wanted.max() + 1)
            starts[own] = (np.cumsum(sizes) - sizes)[wanted] + number * len(donors)
            lengths[own] = sizes[wanted]
            pools.append(np.argsort(offered, kind="stable"))
        return Matches(np.concatenate(pools), starts, lengths)
