"""Turns records whose covariates have gaps into rows that have none: a *completion* for each possible value.

A *value* is what some complete record has of the covariates with gaps. A *cell* is the units that agree in all
the other covariates and in the lists that operated.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._core import Doubles, Gaps
from .._lazy import computed_once
from ..data import Contents, checks
from ..data.messages import show_all
from ..errors import InputError, LimitError, suggest
from .merging import Groups, distinct, key_columns, merge
from .share_features import has_few_values, share_features

_MAX_COMPLETIONS = 2**25  # about 4 GB of rows and their working arrays
_THIN_CELLS = 0.05  # the share of the gaps that may hide a value which their own cell has not recorded

Indices = NDArray[np.intp]


def _taken(keys: Iterable[NDArray[Any]], which: Indices) -> list[NDArray[Any]]:
    return [key[which] for key in keys]


def _grouped(keys: list[NDArray[Any]], size: int, counts: Doubles | None = None) -> Groups:
    return distinct(keys or [np.zeros(size, np.uint8)], counts)


class _Matches(NamedTuple):
    """The values that each incomplete record could have: `lengths` of them from `starts` on in `pool`."""

    pool: Indices
    starts: Indices
    lengths: Indices

    def values(self) -> Indices:
        ends = np.cumsum(self.lengths)
        return self.pool[np.arange(self.lengths.sum()) + np.repeat(self.starts - ends + self.lengths, self.lengths)]


class Completions:
    """The rows of `contents`, in which the covariates `carried` are filled in wherever they have gaps.

    Records that differ in one of `kept_apart` are not merged. With `by_logit` the shares are never free.
    """

    gaps: Gaps
    gapped: tuple[str, ...]
    """Those of `carried` that have gaps."""
    record_of: Indices
    """For each row of the data its record, or -1 if it has no units."""
    sources: Indices
    """For each record, a row of the data."""

    def __init__(
        self,
        contents: Contents,
        carried: Sequence[str],
        gapped: Sequence[str],
        kept_apart: Sequence[NDArray[Any]] = (),
        by_logit: bool = False,
    ) -> None:
        self.contents, self.carried, self.gapped = contents, tuple(carried), tuple(gapped)
        covariates = contents.covariates
        self._others = {name: covariates[name] for name in carried if name not in gapped}
        self._cell_keys = key_columns(self._others.values())
        self._cell_keys += [] if contents.absent is None else [contents.absent]
        blanks = [checks.blanks(covariates[name]) for name in gapped]
        self._blanks = key_columns(blanks)
        self._keys = [
            np.where(blank, key.dtype.type(0), key)
            for key, blank in zip(key_columns(covariates[name] for name in gapped), self._blanks, strict=True)
        ]
        units, self.n_complete = self._merge_records(kept_apart)
        self.gaps = self._chosen_shares(units, by_logit)

    def _merge_records(self, kept_apart: Sequence[NDArray[Any]]) -> tuple[Doubles, int]:
        """The complete records come first."""
        contents, incomplete = self.contents, np.logical_or.reduce(self._blanks)
        by_history = [key for key in (contents.histories, contents.removed) if key is not None]
        keys = [*self._cell_keys, *self._blanks, *self._keys, *by_history, *kept_apart]
        if groups := merge(keys, contents.counts):
            incomplete, units = incomplete[groups.first_record], groups.counts
        else:
            units = np.ones(len(incomplete)) if contents.counts is None else contents.counts
        complete = np.flatnonzero(~incomplete & (units > 0))
        order = np.concatenate([complete, np.flatnonzero(incomplete & (units > 0))])
        places = np.full(len(units), -1)
        places[order] = np.arange(len(order))
        self.sources = groups.first_record[order] if groups else order
        self.record_of = places[groups.of_record] if groups else places
        if not len(complete):
            whole = "a value" if len(self.gapped) == 1 else "values of all"
            raise InputError(f"no unit has {whole} of {show_all(self.gapped)}, so the gaps cannot be estimated")
        return units[order], len(complete)

    @computed_once
    def cells(self) -> Groups:
        """Of the records."""
        return _grouped(_taken(self._cell_keys, self.sources), len(self.sources))

    def _match(self, donors: Indices, cell_of: Indices | None) -> _Matches:
        """`donors` has a complete record for each value. Without cells, any may give it to any record."""
        needy = self.sources[self.n_complete :]
        starts, lengths, pools = np.zeros(len(needy), np.intp), np.zeros(len(needy), np.intp), [donors[:0]]
        patterns = _grouped(_taken(self._blanks, needy), len(needy)) if len(needy) else None
        for number, example in enumerate(needy[patterns.first_record] if patterns else ()):
            own = np.flatnonzero(patterns.of_record == number)
            both = np.concatenate([donors, own + self.n_complete])
            recorded = (key for key, blank in zip(self._keys, self._blanks, strict=True) if not blank[example])
            keys = _taken(recorded, self.sources[both]) + ([] if cell_of is None else [cell_of[both]])
            offered, wanted = np.split(_grouped(keys, len(both)).of_record, [len(donors)])
            sizes = np.bincount(offered, minlength=wanted.max() + 1)
            starts[own] = (np.cumsum(sizes) - sizes)[wanted] + number * len(donors)
            lengths[own] = sizes[wanted]
            pools.append(np.argsort(offered, kind="stable"))
        return _Matches(np.concatenate(pools), starts, lengths)

    def _values(self, units: Doubles, cell_of: Indices | None) -> Groups:
        complete = slice(self.n_complete)
        keys = [] if cell_of is None else [cell_of[complete]]
        return distinct(keys + _taken(self._keys, self.sources[complete]), units[complete])

    def _gaps(self, units: Doubles, values: Groups, matches: _Matches, cell_of: Any, features: Any) -> Gaps:
        if (size := matches.lengths.sum()) > _MAX_COMPLETIONS:
            raise LimitError(
                f"the gaps in {show_all(self.gapped)} could be filled in {size:,} ways, which is past the limit "
                f"of {_MAX_COMPLETIONS:,}; round the numbers, so that fewer of them differ"
            )
        self._donors = self.sources[values.first_record]
        first = np.concatenate([np.arange(self.n_complete + 1), self.n_complete + np.cumsum(matches.lengths)])
        value_of = np.concatenate([values.of_record, matches.values()], dtype=np.int32, casting="same_kind")
        return Gaps(self.n_complete, first, units, len(values.counts), value_of, cell_of, features)

    def _chosen_shares(self, units: Doubles, by_logit: bool) -> Gaps:
        """Free shares in each cell, unless the cells are too thin and a logit can stand in."""
        free, unmatched = None, self.n_complete
        if not by_logit and (not self._cell_keys or merge(self._cell_keys, None)):
            cell_of = self.cells.of_record
            values = self._values(units, cell_of)
            matches, cell_of_value = self._match(values.first_record, cell_of), cell_of[values.first_record]
            if matches.lengths.all():
                free = units, values, matches, cell_of_value.astype(np.int32), None
                if not self._cell_keys or not self._has_thin_cells(units, values, cell_of_value):
                    return self._gaps(*free)
            else:
                unmatched += int(matches.lengths.argmin())
        try:
            return self._logit_shares(units, unmatched)
        except InputError:
            if free is None:
                raise
            return self._gaps(*free)

    def _has_thin_cells(self, units: Doubles, values: Groups, cell_of_value: Indices) -> bool:
        """By Good and Turing's rule, the values that are recorded once stand for those that never are."""
        once, known = (np.bincount(cell_of_value, each) for each in (values.counts <= 1, values.counts))
        cells, units = self.cells.of_record[self.n_complete :], units[self.n_complete :]
        return bool(units @ (once[cells] / known[cells]) > _THIN_CELLS * units.sum())

    def _logit_shares(self, units: Doubles, unmatched: int) -> Gaps:
        values = self._values(units, None)
        donors = self.sources[values.first_record]
        if len(donors) > _limits.CLASSES or not all(
            has_few_values(self.contents.covariates[name][donors]) for name in self.gapped
        ):
            raise self._no_donor(unmatched, self._cell_names())
        matches = self._match(values.first_record, None)
        if not matches.lengths.all():
            raise self._no_donor(self.n_complete + int(matches.lengths.argmin()), "")
        features = share_features(self._others, self.contents, self.sources, self.n_complete, self.gapped)
        _limits.check_limit(len(features) * (len(donors) - 1), _limits.COEFFICIENTS, "coefficients for the gaps")
        return self._gaps(units, values, matches, None, features)

    def _cell_names(self) -> str:
        parts = [show_all(self._others)] * bool(self._others) + ["lists"] * (self.contents.absent is not None)
        return " and ".join(parts)

    def _no_donor(self, record: int, shared: str) -> InputError:
        source = self.sources[min(record, len(self.sources) - 1)]
        lacked = [name for name in self.gapped if checks.blanks(self.contents.covariates[name][[source]]).any()]
        alike = " and ".join(filter(None, [shared, "recorded values" * (len(self.gapped) > len(lacked))]))
        return InputError(
            suggest(gaps="estimate") + f" takes the {show_all(lacked)} that "
            f"{checks.row_name(self.contents.labels, source)} lacks from complete units with the same "
            f"{alike or 'recorded values'}, and there are too few. Cut the numbers into bands; or impute the gaps "
            "20 times from the other covariates and the history, and " + "pool the fits"
        )

    @property
    def by_logit(self) -> bool:
        return self.gaps.features is not None

    def by_row(self, by_record: NDArray[Any]) -> NDArray[Any]:
        return by_record.repeat(np.diff(self.gaps.first), axis=0)

    @computed_once
    def row_sources(self) -> Indices:
        """For each row, one of the data that has its history and its recorded covariates."""
        return self.by_row(self.sources)

    def covariates(self, names: Iterable[str]) -> Mapping[str, Any]:
        """For each row. Of the covariates with gaps, only the carried ones are filled in."""
        donors = self._donors[self.gaps.value_of]
        return {
            name: self.contents.covariates[name][donors if name in self.gapped else self.row_sources]
            for name in names
        }

    def averaged(self, by_row: Doubles, counts: Doubles) -> Doubles:
        """For each row of the data, the mean over its completions of a matrix's rows. NaN if it has no units."""
        means = np.add.reduceat(by_row * counts[:, None], self.gaps.first[:-1]) / self.gaps.units[:, None]
        return np.where(self.record_of[:, None] < 0, np.nan, means[self.record_of])

    def keeps_apart(self, key: NDArray[Any]) -> bool:
        """Whether the rows of the data that make up a record all have the same key."""
        return bool(np.all((key == key[self.sources][self.record_of]) | (self.record_of < 0)))

    def even_counts(self) -> Doubles:
        return self.by_row(self.gaps.units / np.diff(self.gaps.first))
