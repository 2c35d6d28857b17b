"""CaptureData: checked capture histories with their counts and covariates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from . import checks
from .messages import plural, show, show_all, warn
from .parts import FIND, Layout, Parts

if TYPE_CHECKING:
    import pandas as pd

_PICKLE_VERSION = 1


class CaptureData:
    """Who was seen on which list. Immutable.

    Parameters
    ----------
    frame : a pandas, Polars or Arrow table, or a dict of columns.
    lists : the columns that are lists. With `history` or `table` it names the lists, and with `occasion` it
        gives the occasions in order. Left out, the lists are found when the table leaves no doubt.
    counts : the column with the number of units in each row, or None for one unit a row. Left out, a column
        with a name such as ``count`` or ``freq`` is used.
    history : a column of history strings, such as ``"0110"``.
    unit, occasion : the columns of a table with one row per capture.
    captured : in such a table, a column that says whether the row is a capture.
    table : the order of a 2^J table that has counts alone: ``"first-slowest"`` or ``"first-fastest"``.
    marks : how a list's cells are written, as (not seen, seen).
    blank_is_unseen : take a blank cell for "not seen" even where other cells spell that out.
    covariates : the columns to keep as covariates; by default all that have no other use.
    categorical : numeric columns to take as categories.
    varying : covariates by unit and list, as ``{name: [one column for each list]}``, or the stems of
        numbered columns, such as ``["t"]`` for t1, t2, ...
    description : free text, such as the source of the data. By default, which columns were used as what.
    """

    __slots__ = ("_parts", "n")

    _parts: Parts
    n: int
    """The number of units seen."""

    def __init__(
        self,
        frame: Any,
        lists: Sequence[str] | None = None,
        counts: Any = FIND,
        *,
        history: str | None = None,
        unit: str | None = None,
        occasion: str | None = None,
        captured: str | None = None,
        table: str | None = None,
        marks: Sequence[Any] | None = None,
        blank_is_unseen: bool = False,
        covariates: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        varying: Mapping[str, Sequence[str]] | Sequence[str] | None = None,
        description: str = "",
    ) -> None:
        from .layouts import table_parts
        from .table import Table

        layout = Layout.checked(locals())
        parts = table_parts(Table.of_frame(frame), layout)
        self._keep(_checked(parts._replace(description=str(description) or parts.description)))

    @classmethod
    def from_arrays(
        cls,
        histories: Any,
        counts: Any = None,
        covariates: Mapping[str, Any] | None = None,
        lists: Sequence[str] | None = None,
        *,
        description: str = "",
    ) -> CaptureData:
        """Data from a (rows, lists) array of 0 and 1, with covariates of shape (rows,) or (rows, lists).

        Arrays of more than 1 MiB are shared with the caller where their type allows it, so they must not be
        changed while the data is in use. The lists are called y1, y2, ... unless `lists` names them.
        """
        if lists is None:
            lists = getattr(histories, "column_names", getattr(histories, "columns", None))
        if covariates is None:
            covariates = {}
        elif not hasattr(covariates, "items"):
            raise InputError("covariates must map names to arrays, as in covariates={'age': age}")
        return cls._from_parts(Parts(histories, lists, counts, covariates, description=str(description)))

    @classmethod
    def _from_parts(cls, parts: Parts) -> CaptureData:
        return object.__new__(cls)._keep(_checked(parts))

    def _keep(self, parts: Parts) -> CaptureData:
        """Take over checked parts."""
        histories, lists, counts, covariates, *rest = parts
        n = len(histories) if counts is None else checks.total_count(counts)
        if n == 0:
            raise InputError("the data has no units: no row has both a capture and a count above 0")
        counts = None if counts is None else checks.frozen(counts)
        covariates = {name: checks.frozen_covariate(values) for name, values in covariates.items()}
        object.__setattr__(self, "_parts", Parts(checks.frozen(histories), lists, counts, covariates, *rest))  # type: ignore[arg-type]
        object.__setattr__(self, "n", n)
        return self

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError("CaptureData is immutable")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _PICKLE_VERSION, "parts": self._parts._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise InputError("this CaptureData was saved by a later release of lccr_fast")
        self._keep(Parts(**state["parts"]))

    @property
    def lists(self) -> tuple[str, ...]:
        """The names of the lists, in order."""
        return self._parts.lists

    @property
    def histories(self) -> np.ndarray:
        """A read-only uint8 array of shape (rows, lists). No row is all zero."""
        return self._parts.histories

    @property
    def counts(self) -> np.ndarray | None:
        """The number of units in each row as float64, or None for one unit a row."""
        return self._parts.counts

    @property
    def covariates(self) -> Mapping[str, Any]:
        """By name: an array of shape (rows,) or (rows, lists), or a pandas Categorical."""
        return MappingProxyType(self._parts.covariates)

    @property
    def description(self) -> str:
        """Free text. For a bundled data set, what it is and whom to credit."""
        return self._parts.description

    def source_rows(self, indices: Any) -> Any:
        """Where rows came from: row numbers in a file, labels in a pandas frame, or else positions from 0."""
        return _labels_at(self._parts, indices)

    def subset(self, mask: Any) -> CaptureData:
        """The rows where a boolean `mask` is true."""
        mask = checks.as_array(mask, "mask")
        if mask.dtype != bool or mask.shape != self.histories.shape[:1]:
            raise InputError(f"mask must have one True or False for each of the {len(self.histories):,} rows")
        return object.__new__(type(self))._keep(_select(self._parts, mask))

    def require_complete(self, names: Iterable[str]) -> None:
        """Raise an InputError unless these covariates exist and have a finite value in every row."""
        for name in self._covariate_names(names):
            values = self.covariates[name]
            missing = checks.gaps(values)
            if missing is None:
                continue
            row = int(missing.argmax())
            place, cell = checks.row_name(self._parts.labels, row), values[row]
            if values.ndim == 2:
                column = int(np.isfinite(cell).argmin())
                place, cell = f"{place}, list {show(self.lists[column])}", cell[column]
            raise InputError(
                f"covariate {show(name)} is {'infinite' if cell == cell else 'missing'} in {place} "
                f"({plural(_units(self.counts, missing), 'unit')} in all). Leaving out a seen unit "
                f"lowers N, so fill the gaps, or accept that with drop_missing={show_all([name])}"
                " in read() or with data.drop_missing()"
            )

    def drop_missing(self, names: Iterable[str]) -> CaptureData:
        """Leave out, with a warning, the units that lack a finite value of any of these covariates.

        An estimate from what remains is of the units whose values would be recorded, and so is lower than N.
        """
        masks = {name: checks.gaps(self.covariates[name]) for name in self._covariate_names(names)}
        found = {name: mask for name, mask in masks.items() if mask is not None}
        if not found:
            return self
        missing = np.logical_or.reduce(list(found.values()))
        note = f"left out {plural(_units(self.counts, missing), 'unit')} with no value of {show_all(found)}"
        data = object.__new__(type(self))._keep(_select(self._parts, ~missing).noting(note))
        warn(f"{note}; N will not count them, nor the unseen units like them")
        return data

    def _covariate_names(self, names: Iterable[str]) -> list[str]:
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self.covariates:
                raise InputError(f"{show(name)} is not a covariate; the data has {show_all(self.covariates)}")
        return names

    def to_frame(self) -> pd.DataFrame:
        """A new pandas frame of lists, counts and covariates. One by list gives columns ``name[list]``."""
        import pandas as pd

        pairs: list[tuple[str, Any]] = list(zip(self.lists, self.histories.T, strict=True))
        if self.counts is not None:
            name = self._parts.count_column or "count"
            while name in self.lists or name in self.covariates:
                name += "_"
            pairs.append((name, self.counts.astype(np.int64)))
        for name, values in self.covariates.items():
            if values.ndim == 1:
                pairs.append((name, values))
            else:
                pairs += [(f"{name}[{on}]", values[:, j]) for j, on in enumerate(self.lists)]
        checks.check_distinct([name for name, _ in pairs], "the frame")
        return pd.DataFrame(dict(pairs), copy=True)

    def describe(self) -> str:
        """Text that says which columns were used as what, and how many units each list saw."""
        from .describe import describe

        return describe(self._parts, self.n)

    def __repr__(self) -> str:
        counts = None if self.counts is None else self._parts.count_column or "given"
        return (
            f"<CaptureData: {plural(self.n, 'unit')} in {plural(len(self.histories), 'row')}, "
            f"lists={show_all(self.lists)}, counts={show(counts)}, covariates={show_all(self.covariates)}>"
        )


def require_data(data: Any) -> None:
    if not isinstance(data, CaptureData):
        raise InputError(
            f"data must be a CaptureData, not {type(data).__name__}; make one with read(path) for a file, "
            "CaptureData(frame) for a table, or CaptureData.from_arrays(histories)"
        )


def _units(counts: np.ndarray | None, mask: np.ndarray) -> Any:
    return np.count_nonzero(mask) if counts is None else counts[mask].sum()


def _labels_at(parts: Parts, indices: Any) -> Any:
    labels = range(len(parts.histories)) if parts.labels is None else parts.labels
    indices = np.asarray(indices)
    indices = np.flatnonzero(indices) if indices.dtype == bool else indices.astype(np.intp, copy=False)
    if indices.size and not -len(labels) <= indices.min() <= indices.max() < len(labels):
        raise InputError(f"indices must be positions among the {len(labels):,} rows")
    found = (
        labels.start + labels.step * (indices % len(labels)) if isinstance(labels, range) else labels[indices]
    )
    return found.item() if isinstance(found, np.generic) else found


def _select(parts: Parts, mask: np.ndarray) -> Parts:
    rows = np.flatnonzero(mask)
    return parts._replace(
        histories=parts.histories[rows],
        counts=None if parts.counts is None else parts.counts[rows],
        covariates={name: values[rows] for name, values in parts.covariates.items()},
        labels=_labels_at(parts, rows),
    )


def _checked(parts: Parts) -> Parts:
    """Check and convert every array, and leave out the rows that can have no part in a fit."""
    histories, lists, counts, given, labels, count_column, notes, description = parts
    histories = checks.as_array(histories, "histories")
    if histories.ndim != 2:
        raise InputError(
            f"histories must have a row per unit and a column per list, not shape {histories.shape}"
        )
    lists = checks.list_names(lists, histories.shape[1])
    if len(histories) == 0:
        raise InputError("the data has no units: it has no rows")
    histories = checks.check_histories(histories, lists, labels)
    seen = checks.seen_rows(histories)
    if counts is not None:
        what = f"column {show(count_column)}" if count_column else "counts"
        counts = checks.check_counts(counts, len(histories), seen, what, labels)
    covariates = {}
    for name, values in given.items():
        if str(name) in lists or str(name) in covariates:
            raise InputError(f"covariate {show(name)} has the name of a list or of another covariate")
        covariates[str(name)] = checks.check_covariate(values, name, histories.shape)
    parts = Parts(histories, lists, counts, covariates, labels, count_column, notes, description)

    keep = seen
    if seen is not None and (unseen := _units(counts, ~seen)):
        first = np.argmax(~seen if counts is None else ~seen & (counts > 0))
        place = checks.row_name(labels, first)
        note = f"left out {plural(unseen, 'unit')} with an all-zero history (first in {place})"
        warn(note)
        parts = parts.noting(note)
    if counts is not None and covariates and np.count_nonzero(counts) < len(counts):
        # A row of no units stays, so that a full table keeps its shape, unless a gap in it would stop a fit.
        empty = np.flatnonzero(counts == 0)
        for values in covariates.values():
            if (missing := checks.gaps(values[empty])) is not None:
                keep = np.ones(len(counts), bool) if keep is None else keep
                keep[empty[missing]] = False
    return parts if keep is None else _select(parts, keep)
