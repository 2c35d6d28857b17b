"""The arrays and names that a CaptureData holds, and their checks as a whole."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._core import ABSENT, LOST
from ..errors import InputError, mention, suggest
from . import checks
from .messages import plural, show, show_all, warn


class Contents(NamedTuple):
    """The contents of a CaptureData. The field names are part of its pickled form."""

    histories: Any
    lists: Any
    counts: Any
    covariates: Any
    labels: Any = None  # the user's labels of the rows
    count_column: str | None = None
    notes: tuple[str, ...] = ()  # how the source was read, and what was left out
    description: str = ""
    absent: Any = None  # (rows, lists): the list did not operate in the row's stratum
    removed: Any = None  # (rows,): the units were lost at their last capture
    skipped: tuple[str, ...] = ()  # lists that a part of the data has left out, from before its last one

    @property
    def is_masked(self) -> bool:
        return self.absent is not None or self.removed is not None

    def codes(self) -> np.ndarray:
        """The histories as the core takes them, with absent lists and losses marked."""
        if not self.is_masked:
            return self.histories
        codes = (
            self.histories.copy() if self.absent is None else self.absent * np.uint8(ABSENT) | self.histories
        )
        if self.removed is not None:
            codes[self.removed, checks.last_captures(self.histories[self.removed])] |= LOST
        return codes

    def loss_rates(self) -> tuple[float, ...] | None:
        """The share of each list's captures that ended in a loss."""
        if self.removed is None:
            return None
        last, counts = checks.last_captures(self.histories[self.removed]), self.counts
        lost = np.bincount(last, None if counts is None else counts[self.removed], len(self.lists))
        return tuple((lost / np.maximum(list(self.list_totals().values()), 1e-300)).tolist())

    def noting(self, *notes: str) -> Contents:
        return self._replace(notes=(*self.notes, *notes))

    def units(self, mask: np.ndarray) -> Any:
        """The number of units in some of the rows."""
        return np.count_nonzero(mask) if self.counts is None else self.counts[mask].sum()

    def list_totals(self) -> dict[str, float]:
        """The units seen on each list."""
        return {
            name: self.units(on.view(bool)) for name, on in zip(self.lists, self.histories.T, strict=True)
        }

    def covariate_names(self, names: Iterable[str]) -> list[str]:
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self.covariates:
                raise InputError(f"{show(name)} is not a covariate; the data has {show_all(self.covariates)}")
        return names

    def _first_fault(self, name: str, faulty: np.ndarray) -> str:
        """Where a mask of a covariate's cells is first true, and for how many units."""
        rows = np.any(faulty.reshape(len(faulty), -1), axis=1)
        place = checks.row_name(self.labels, row := int(rows.argmax()))
        if faulty.ndim == 2:
            place += f", list {show(self.lists[faulty[row].argmax()])}"
        return f"in {place} ({plural(self.units(rows), 'unit')} in all)"

    def with_gaps(self, names: Iterable[str]) -> list[str]:
        """Those of these covariates that are missing somewhere. An infinite value is an error."""
        found = [
            name for name in self.covariate_names(names) if checks.gaps(self.covariates[name]) is not None
        ]
        for name in found:
            values = self.covariates[name]
            if not checks.is_categorical(values) and (infinite := np.isinf(values)).any():
                raise InputError(
                    f"covariate {show(name)} is infinite {self._first_fault(name, infinite)}; correct that, "
                    "or make it a gap"
                )
            if values.ndim == 2 and self.absent is not None and self.absent[checks.blanks(values)].all():
                raise InputError(
                    f"covariate {show(name)} is missing only where its list did not operate. Unless that "
                    "list is in an interaction the value is never used, so fill it in with any number"
                )
        return found

    def require_complete(self, names: Iterable[str], advice: str | None = None) -> None:
        for name in self.with_gaps(names):
            where = self._first_fault(name, checks.blanks(self.covariates[name]))
            raise InputError(f"covariate {show(name)} is missing {where}. " + (advice or _about_gaps(name)))

    def subset(self, mask: np.ndarray) -> Contents:
        return self.take(np.flatnonzero(mask))

    def take(self, rows: np.ndarray) -> Contents:
        return self._replace(
            histories=self.histories[rows],
            counts=None if self.counts is None else self.counts[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            labels=checks.labels_at(self.labels, rows),
            absent=None if self.absent is None else self.absent[rows],
            removed=None if self.removed is None else self.removed[rows],
        )

    def operating(self) -> np.ndarray:
        """A mask of the lists that operated for some unit."""
        if self.absent is None:
            return np.ones(len(self.lists), bool)
        return np.array([self.units(~column) > 0 for column in self.absent.T])

    def without_idle_lists(self) -> Contents:
        """Of a part of the data, in which some lists may never have operated."""
        kept = self.operating()
        if kept.all() or not kept.any():
            return self
        lists, idle = (tuple(np.array(self.lists, object)[which]) for which in (kept, ~kept))
        if len(lists) < 2:
            raise InputError(
                f"only {show(lists[0])} operated in one part of the data, which has no estimate of its own; "
                "fit it together with the rest"
            )
        warn(note := f"left out {show_all(idle)} from a part of the data, as it did not operate there")
        return self.noting(note)._replace(
            histories=self.histories[:, kept],
            lists=lists,
            covariates={name: x[:, kept] if x.ndim == 2 else x for name, x in self.covariates.items()},
            absent=self.absent[:, kept],
            skipped=(
                *self.skipped,
                *(name for name in self.lists[: self.lists.index(lists[-1])] if name in idle),
            ),
        )


def _about_gaps(name: str) -> str:
    return (
        "Fit with "
        + suggest(gaps="estimate")
        + ", which keeps those units, and assumes that a gap depends only on the history and on what was "
        "recorded. "
        + suggest(drop_missing=[name])
        + mention(" in read(), or data.drop_missing(),")
        + " would assume that they and the unseen units like them are not in the population, and lowers N"
    )


def _possible_rows(contents: Contents, seen: np.ndarray | None) -> np.ndarray | None:
    """The rows with a capture, and none on an absent list; or None for all. Others may hold no units."""
    histories, absent, removed = contents.histories, contents.absent, contents.removed
    filled = np.True_ if contents.counts is None else contents.counts > 0
    if seen is not None:
        masked = (False if absent is None else absent.any(axis=1)) | (False if removed is None else removed)
        if (empty := masked & filled & ~seen).any():
            place = checks.row_name(contents.labels, empty.argmax())
            raise InputError(f"{place} has no capture, so it cannot be a unit that was seen")
    if not (operating := contents.operating()).all():
        raise InputError(f"list {show(contents.lists[operating.argmin()])} operated nowhere; leave it out")
    if absent is None or not (clashes := absent & histories.view(bool)).any():
        return seen
    clashing = clashes.any(axis=1)
    if (wrong := clashing & filled).any():
        name, place = (
            contents.lists[clashes[wrong.argmax()].argmax()],
            checks.row_name(contents.labels, wrong.argmax()),
        )
        raise InputError(f"list {show(name)}, {place}: there is a capture where the list did not operate")
    return ~clashing if seen is None else seen & ~clashing


def checked_contents(contents: Contents) -> Contents:
    """Check and convert every array, and leave out the rows that can have no part in a fit."""
    histories, lists, counts, given, labels, count_column, *_ = contents
    absent, removed = contents.absent, contents.removed
    histories = checks.as_array(histories, "histories")
    if len(shape := histories.shape) != 2:
        raise InputError(f"histories must have a row per unit and a column per list, not shape {shape}")
    lists = checks.list_names(lists, shape[1])
    if len(histories) == 0:
        raise InputError("the data has no units: it has no rows")
    if absent is not None:
        absent, histories = (
            checks.check_mask(absent, shape, "absent"),
            checks.as_numbers(histories, "histories", labels),
        )
        histories = (
            np.where(absent & np.isnan(histories), 0, histories) if histories.dtype.kind == "f" else histories
        )
    if removed is not None:
        removed = checks.check_mask(removed, shape[:1], "removed")
    histories = checks.check_histories(histories, lists, labels)
    seen = checks.seen_rows(histories)
    if counts is not None:
        what = f"column {show(count_column)}" if count_column else "counts"
        counts = checks.check_counts(counts, len(histories), seen, what, labels)
    covariates = {}
    for name, values in given.items():
        if str(name) in lists or str(name) in covariates:
            raise InputError(f"covariate {show(name)} has the name of a list or of another covariate")
        covariates[str(name)] = checks.check_covariate(values, name, shape)
    contents = contents._replace(
        histories=histories, lists=lists, counts=counts, covariates=covariates, absent=absent, removed=removed
    )

    keep = _possible_rows(contents, seen) if contents.is_masked else seen
    if seen is not None and (unseen := contents.units(~seen)):
        first = np.argmax(~seen if counts is None else ~seen & (counts > 0))
        place = checks.row_name(labels, first)
        note = f"left out {plural(unseen, 'unit')} with an all-zero history (first in {place})"
        warn(note)
        contents = contents.noting(note)
    if counts is not None and covariates and np.count_nonzero(counts) < len(counts):
        # A row of no units stays, so that a full table keeps its shape, unless a gap in it would stop a fit.
        empty = np.flatnonzero(counts == 0)
        for values in covariates.values():
            if (missing := checks.gaps(values[empty])) is not None:
                keep = np.ones(len(counts), bool) if keep is None else keep
                keep[empty[missing]] = False
    return contents if keep is None else contents.subset(keep)
