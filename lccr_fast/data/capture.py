"""CaptureData: checked capture histories with their counts and covariates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._pickling import Record, Versioned
from ..errors import InputError, suggest
from . import checks
from .contents import Contents, checked_contents
from .description import describe_contents
from .messages import plural, show, show_all, warn
from .roles import FIND, Roles

if TYPE_CHECKING:
    import pandas as pd


class CaptureData(Versioned):
    """Who was seen on which list. Immutable.

    Parameters
    ----------
    frame : a pandas, Polars or Arrow table, or a dict of columns.
    lists : the columns that are lists. With `history` or `table` it names the lists, and with `occasion` it
        gives the occasions in order. Left out, the lists are found when the table leaves no doubt.
    counts : the column with the number of units in each row, or None for one unit a row. Left out, a column
        with a name such as ``count`` or ``freq`` is used.
    history : a column of history strings, such as ``"0110"``.
    unit, occasion : the columns of a table with one row per capture. `unit` alone merges the rows of each
        unit in a table of histories.
    captured : in such a table, a column that says whether the row is a capture.
    table : the order of a 2^J table that has counts alone: ``"first-slowest"`` or ``"first-fastest"``.
    marks : how a list's cells are written, as (not seen, seen).
    blank_is_unseen : take a blank cell for "not seen" even where other cells spell that out. This assumes
        that the list could have seen the unit.
    blank_is_absent : take it to mean that the list did not operate in the unit's stratum.
    absent : the strata in which lists did not operate, as ``{list: {column: [values]}}``. A stratum has one
        of the values in each of its columns, and a list may have a list of strata.
    removed : a column that marks the units lost at their last capture. If it is the column of counts or of
        occasions, a minus sign marks them.
    covariates : the columns to keep as covariates; by default all that have no other use.
    categorical : numeric columns to take as categories.
    varying : covariates by unit and list, as ``{name: [one column for each list]}``, or the stems of
        numbered columns, such as ``["t"]`` for t1, t2, ...
    where, exclude : keep only, or leave out, the rows with these values, as ``{column: [values]}``.
    description : free text, such as the source of the data. By default, which columns were used as what.
    """

    __slots__ = ("_contents", "n")
    _record_version = 2

    _contents: Contents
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
        blank_is_absent: bool = False,
        absent: Mapping[str, Any] | None = None,
        removed: str | None = None,
        covariates: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        varying: Mapping[str, Sequence[str]] | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        exclude: Mapping[str, Any] | None = None,
        description: str = "",
    ) -> None:
        from .raw_table import RawTable
        from .table_shapes import table_contents

        roles = Roles.checked(locals())
        contents = table_contents(RawTable.of_frame(frame), roles)
        self._keep(checked_contents(contents._replace(description=str(description) or contents.description)))

    @classmethod
    def from_arrays(
        cls,
        histories: Any,
        counts: Any = None,
        covariates: Mapping[str, Any] | None = None,
        lists: Sequence[str] | None = None,
        *,
        absent: Any = None,
        removed: Any = None,
        description: str = "",
    ) -> CaptureData:
        """Data from a (rows, lists) array of 0 and 1, with covariates of shape (rows,) or (rows, lists).

        Arrays of more than 1 MiB are shared with the caller where their type allows it, so they must not be
        changed while the data is in use. The lists are called y1, y2, ... unless `lists` names them.
        `absent` and `removed` are masks, as the attributes are. A history may be NaN where a list is absent.
        """
        if lists is None:
            lists = getattr(histories, "column_names", getattr(histories, "columns", None))
        if covariates is None:
            covariates = {}
        elif not hasattr(covariates, "items"):
            raise InputError("covariates must map names to arrays, as in covariates={'age': age}")
        contents = Contents(
            histories, lists, counts, covariates, description=str(description), absent=absent, removed=removed
        )
        return cls._of(checked_contents(contents))

    @classmethod
    def _of(cls, contents: Contents) -> CaptureData:
        return object.__new__(cls)._keep(contents)

    def _keep(self, contents: Contents) -> CaptureData:
        """Take over checked contents."""
        histories, counts = contents.histories, contents.counts
        n = len(histories) if counts is None else checks.total_count(counts)
        if n == 0:
            raise InputError("the data has no units: no row has both a capture and a count above 0")
        contents = contents._replace(
            histories=checks.frozen(histories),
            counts=None if counts is None else checks.frozen(counts),
            covariates={name: checks.frozen_covariate(each) for name, each in contents.covariates.items()},
            absent=_frozen_mask(contents.absent),
            removed=_frozen_mask(contents.removed),
        )
        object.__setattr__(self, "_contents", contents)
        object.__setattr__(self, "n", n)
        return self

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError("CaptureData is immutable")

    __delattr__ = __setattr__

    def _record(self) -> Record:
        return {"parts": self._contents._asdict()}

    def _restore(self, record: Record, version: int) -> None:
        self._keep(Contents(**record["parts"]))

    @property
    def lists(self) -> tuple[str, ...]:
        """The names of the lists, in order."""
        return self._contents.lists

    @property
    def histories(self) -> np.ndarray:
        """A read-only uint8 array of shape (rows, lists). No row is all zero."""
        return self._contents.histories

    @property
    def counts(self) -> np.ndarray | None:
        """The number of units in each row as float64, or None for one unit a row."""
        return self._contents.counts

    @property
    def absent(self) -> np.ndarray | None:
        """A mask of shape (rows, lists): where a list did not operate. None if all operated everywhere."""
        return self._contents.absent

    @property
    def removed(self) -> np.ndarray | None:
        """A mask of the rows whose units were lost at their last capture, or None if none was."""
        return self._contents.removed

    @property
    def covariates(self) -> Mapping[str, Any]:
        """By name: an array of shape (rows,) or (rows, lists), or a pandas Categorical."""
        return MappingProxyType(self._contents.covariates)

    @property
    def description(self) -> str:
        """Free text. For a bundled data set, what it is and whom to credit."""
        return self._contents.description

    def source_rows(self, indices: Any) -> Any:
        """Where rows came from: row numbers in a file, labels in a pandas frame, or else positions from 0."""
        rows, indices = len(self.histories), np.asarray(indices)
        indices = np.flatnonzero(indices) if indices.dtype == bool else indices.astype(np.intp, copy=False)
        if indices.size and not -rows <= indices.min() <= indices.max() < rows:
            raise InputError(f"indices must be positions among the {rows:,} rows")
        found = checks.labels_at(self._contents.labels, indices % rows)
        return found.item() if isinstance(found, np.generic) else found

    def subset(self, mask: Any) -> CaptureData:
        """The rows where a boolean `mask` is true. A list that operated for none of them is left out."""
        mask = checks.as_array(mask, "mask")
        if mask.dtype != bool or mask.shape != self.histories.shape[:1]:
            raise InputError(f"mask must have one True or False for each of the {len(self.histories):,} rows")
        return self._of(self._contents.subset(mask).without_idle_lists())

    def split(self, by: Any) -> dict[Any, CaptureData]:
        """The data of each part, by its label. `by` is a covariate's name, a list of names, or row labels."""
        return dict(zip(*labelled_parts(self, by), strict=True))

    def require_complete(self, names: Iterable[str]) -> None:
        """Raise an InputError unless these covariates exist and have a finite value in every row."""
        self._contents.require_complete(names)

    def drop_missing(self, names: Iterable[str]) -> CaptureData:
        """Leave out, with a warning, the units that lack a finite value of any of these covariates.

        An estimate from what remains is of the units whose values would be recorded, and so is lower than N.
        To keep those units, fit with ``gaps="estimate"`` instead.
        """
        names = self._contents.covariate_names(names)
        found = {name: mask for name in names if (mask := checks.gaps(self.covariates[name])) is not None}
        if not found:
            return self
        missing = np.logical_or.reduce(list(found.values()))
        note = f"left out {plural(self._contents.units(missing), 'unit')} with no value of {show_all(found)}"
        data = self._of(self._contents.subset(~missing).noting(note))
        warn(
            f"{note}; N will not count them, nor the unseen units like them. To keep them, fit with "
            + suggest(gaps="estimate")
            + " instead"
        )
        return data

    def to_frame(self) -> pd.DataFrame:
        """A new pandas frame of lists, counts and covariates. One by list gives columns ``name[list]``.

        A list has NA where it did not operate, and a column ``removed`` marks any losses.
        """
        import pandas as pd

        def unused(name: str) -> str:
            return unused(name + "_") if name in self.lists or name in self.covariates else name

        pairs: list[tuple[str, Any]] = list(zip(self.lists, self.histories.T, strict=True))
        for j in np.flatnonzero(() if self.absent is None else self.absent.any(axis=0)):
            pairs[j] = (
                self.lists[j],
                pd.arrays.IntegerArray(self.histories[:, j], self._contents.absent[:, j]),
            )
        if self.counts is not None:
            pairs.append((unused(self._contents.count_column or "count"), self.counts.astype(np.int64)))
        if self.removed is not None:
            pairs.append((unused("removed"), self.removed.view(np.uint8)))
        for name, values in self.covariates.items():
            if values.ndim == 1:
                pairs.append((name, values))
            else:
                pairs += [(f"{name}[{on}]", values[:, j]) for j, on in enumerate(self.lists)]
        checks.check_distinct([name for name, _ in pairs], "the frame")
        return pd.DataFrame(dict(pairs), copy=True)

    def describe(self) -> str:
        """Text that says which columns were used as what, and how many units each list saw."""
        return describe_contents(self._contents, self.n)

    def __repr__(self) -> str:
        counts = None if self.counts is None else self._contents.count_column or "given"
        return (
            f"<CaptureData: {plural(self.n, 'unit')} in {plural(len(self.histories), 'row')}, "
            f"lists={show_all(self.lists)}, counts={show(counts)}, covariates={show_all(self.covariates)}>"
        )


def _frozen_mask(mask: np.ndarray | None) -> np.ndarray | None:
    return checks.frozen(mask) if mask is not None and mask.any() else None


def require_data(data: Any) -> None:
    if not isinstance(data, CaptureData):
        raise InputError(
            f"data must be a CaptureData, not {type(data).__name__}; make one with read(path) for a file, "
            "CaptureData(frame) for a table, or CaptureData.from_arrays(histories)"
        )


def contents_of(data: CaptureData) -> Contents:
    """All that the data holds, with what has no public name: row labels, the column of counts and notes."""
    return data._contents


def labelled_parts(data: CaptureData, by: Any) -> tuple[pd.Index, list[CaptureData]]:
    from .parts import split

    labels, parts = split(data._contents, by)
    return labels, [data._of(part.without_idle_lists()) for part in parts]


def from_contents(contents: Contents) -> CaptureData:
    """Data from contents that have not been checked yet."""
    return CaptureData._of(checked_contents(contents))
