"""Decides which counts may be shown when those below a threshold are hidden.

Every count in a table or a plot is the sum over some set of histories. The sets that are shown cut the
histories into groups, and whatever can be had by adding and subtracting shown counts is made of whole groups.
So a count is shown only if each group then still has at least the threshold's number of units.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._arguments import whole_number
from .._lazy import computed_once
from ..data.capture import CaptureData
from ..errors import InputError, suggest
from ..inference.sizes import Shares
from .wording import size

if TYPE_CHECKING:
    from ..bayes.predictive import PredictiveCheck
    from ..inference.goodness import GoodnessOfFit

HIDDEN = "hidden"
FEWEST = 2  # a value that only one unit has is never shown
_MAX_PAIRED_LISTS = 20  # past this, trying every pair would be slow, so all are hidden

_Check = TypeVar("_Check", "GoodnessOfFit", "PredictiveCheck")
_Total = tuple[str, Any]  # ("captures", a number), ("list", a name) or ("pair", two names)


def _threshold(hide_below: int | None, n: float) -> int:
    below = 1 if hide_below is None else whole_number(hide_below, "hide_below")
    if n < below:
        raise InputError(suggest(hide_below=hide_below) + " would hide even the number of units seen")
    return below


class ShownCounts:
    """The choice follows from the data and the threshold alone, so every table and plot makes the same."""

    def __init__(self, data: CaptureData, hide_below: int | None = None) -> None:
        self.below = _threshold(hide_below, data.n)
        self._data, self.hides = data, self.below > 1

    @computed_once
    def histories(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The distinct histories and their counts from the largest down, and how many of them are shown."""
        packed = np.ascontiguousarray(np.packbits(self._data.histories, axis=1))
        distinct, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        counts = np.bincount(which, self._data.counts)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        packed, counts = distinct.view(np.uint8).reshape(len(distinct), -1)[order], counts[order]
        histories = np.unpackbits(packed, axis=1, count=len(self._data.lists)).view(bool)
        return histories, counts, large_enough(counts, self.below) if self.hides else len(counts)

    @computed_once
    def _totals(self) -> set[_Total]:
        """Those that are shown. Each is tried in turn, the more useful first."""
        histories, counts, n_shown = self.histories
        lists, captures = list(enumerate(self._data.lists)), histories.sum(axis=1)
        groups, shown = np.zeros(len(counts) - n_shown, np.intp), set()

        def try_total(total: _Total, inside: np.ndarray) -> None:
            nonlocal groups
            split = 2 * groups + inside[n_shown:]
            units = np.bincount(split, counts[n_shown:])
            if inside.any() and not np.any((units > 0) & (units < self.below)):
                groups = (np.cumsum(units > 0) - 1)[split]
                shown.add(total)

        for times in np.unique(captures).tolist():
            try_total(("captures", times), captures == times)
        for j, name in lists:
            try_total(("list", name), histories[:, j])
        for (j, first), (k, second) in combinations(lists if len(lists) <= _MAX_PAIRED_LISTS else [], 2):
            try_total(("pair", (first, second)), histories[:, j] & histories[:, k])
        return shown

    def shows(self, kind: str, which: Any) -> bool:
        """Whether to show the total for a number of "captures", a "list" or a "pair" of lists."""
        return not self.hides or (kind, which) in self._totals

    def list_totals(self) -> list[str]:
        histories, counts, _ = self.histories
        return [
            size(counts[on].sum()) if self.shows("list", name) else HIDDEN
            for name, on in zip(self._data.lists, histories.T, strict=True)
        ]

    def of_check(self, check: _Check) -> _Check:
        """Without the rows of hidden counts. An expected count and a residual would give one back."""
        if not self.hides:
            return check
        histories, _, n_shown = self.histories
        labels = {"".join(map(str, history)) for history in histories[:n_shown].astype(int).tolist()}
        tables: dict[str, Any] = {}
        if check.by_history is not None:
            tables["by_history"] = check.by_history[check.by_history.index.isin(labels)]
        for kind in ("captures", "pair"):
            if (table := getattr(check, f"by_{kind}")) is not None:
                tables[f"by_{kind}"] = table[[self.shows(kind, which) for which in table.index]]
        return replace(check, **tables)


def about_hidden(below: int) -> list[tuple[str, str]]:
    hidden = f"Counts below {below:,} are hidden, with any others that would give them away."
    return [("Small counts", f"{hidden} The estimates use all the data.")] * (below > 1)


def large_enough(counts: np.ndarray, least: int) -> int:
    """How many of these falling counts can be shown, so that each has `least` and so have all the rest."""
    n_large = int(np.count_nonzero(counts >= least))
    return max(n_large - int(0 < counts[n_large:].sum() < least), 0)


def large_and_small(units: np.ndarray, below: int) -> tuple[np.ndarray, np.ndarray]:
    """The parts of a population that can be shown, and those that must be joined."""
    order = np.argsort(-units, kind="stable")
    n_large = large_enough(units[order], max(below, FEWEST))
    return np.sort(order[:n_large]), np.sort(order[n_large:])


def shares_to_show(shares: Shares, data_sets: Sequence[CaptureData], hide_below: int | None) -> Shares:
    """A share times N is a list's total, so it is shown only if each data set could show its own."""
    below, hidden = _threshold(hide_below, shares[None].n), set()
    for data in data_sets:
        shown = ShownCounts(data, below) if data.n >= below else None
        hidden |= {name for name in data.lists if not (shown and shown.shows("list", name))}
    return {name: share for name, share in shares.items() if name not in hidden}
