"""Turns records with gaps in their covariates into rows with none: a *completion* for each possible value."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Doubles, Gaps
from .._lazy import computed_once
from ..data import Contents
from ..data.messages import show_all
from ..errors import LimitError
from .gap_records import GapRecords, Indices
from .merging import Groups, distinct
from .share_features import FEW_GAPS
from .shares import chosen_shares, shares_like

_MAX_COMPLETIONS = 2**25  # about 4 GB of rows and their working arrays
_FEW_UNITS = 3  # of a value, which a draw of as many units often lacks


class Completions:
    """The rows of `contents`, in which the covariates `carried` are filled in wherever they have gaps.

    Records that differ in one of `kept_apart` are not merged. `like` is for a replicate of its data.
    """

    gaps: Gaps
    gapped: tuple[str, ...]
    """Those of `carried` that have gaps."""
    others: tuple[str, ...]
    """The rest of them, which make the cells."""
    borrowing: float
    """The units whose own cell has no value for them, and which take those of the nearest."""

    def __init__(
        self,
        contents: Contents,
        carried: Sequence[str],
        kept_apart: Sequence[NDArray[Any]] = (),
        like: Completions | None = None,
    ) -> None:
        self._records = records = GapRecords(
            contents, carried, like.gapped if like else contents.with_gaps(carried), kept_apart
        )
        self.contents, self.carried, self.gapped = contents, tuple(carried), records.gapped
        self.others = tuple(records.others)
        self.n_complete, self.sources, self.record_of = records.n_complete, records.sources, records.record_of
        shares = shares_like(records, like.by_logit) if like else chosen_shares(records)
        values, matches, self._cell_of, self.borrowing, features = shares
        if (size := matches.lengths.sum()) > _MAX_COMPLETIONS:
            raise LimitError(
                f"the gaps in {show_all(self.gapped)} could be filled in {size:,} ways, which is past the "
                f"limit of {_MAX_COMPLETIONS:,}; round the numbers, so that fewer of them differ"
            )
        self._donors = self.sources[values.first_record]
        self.gaps = Gaps(
            self.n_complete,
            np.concatenate([np.arange(self.n_complete + 1), self.n_complete + np.cumsum(matches.lengths)]),
            records.units,
            len(values.counts),
            np.concatenate([values.of_record, matches.values()], dtype=np.int32, casting="same_kind"),
            None if features is not None else self.cells.of_record[values.first_record].astype(np.int32),
            features,
        )

    @computed_once
    def cells(self) -> Groups:
        """Of the records. One that borrows is in the cell that lends."""
        return self._records.cells() if self._cell_of is None else distinct([self._cell_of], None)

    @property
    def by_logit(self) -> bool:
        return self.gaps.features is not None

    @property
    def is_thin(self) -> bool:
        """Whether many complete units have a value or a cell to themselves."""
        complete = slice(self.n_complete)
        units = np.bincount(self.gaps.value_of[complete], self.gaps.units[complete])
        return self.by_logit or units[units <= _FEW_UNITS].sum() > FEW_GAPS * units.sum()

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
        """For each row of the data, the mean of its completions' rows of a matrix. NaN without units."""
        means = np.add.reduceat(by_row * counts[:, None], self.gaps.first[:-1]) / self.gaps.units[:, None]
        return np.where(self.record_of[:, None] < 0, np.nan, means[self.record_of])

    def keeps_apart(self, key: NDArray[Any]) -> bool:
        """Whether the rows of the data that make up a record all have the same key."""
        return bool(np.all((key == key[self.sources][self.record_of]) | (self.record_of < 0)))

    def even_counts(self) -> Doubles:
        return self.by_row(self.gaps.units / np.diff(self.gaps.first))
