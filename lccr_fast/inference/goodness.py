"""Observed against expected counts, given the number of units seen in each stratum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, kl_div

from .._core import CAUGHT, Doubles, Engine
from .._pickling import VersionedFields
from ..data.recounted import shown_counts
from ..design.merging import distinct
from ..errors import InputError, LimitError
from .deviance import in_words, whole_table
from .estimate import Estimate
from .histories import every_history, history_labels, margins

_SMALL = 5  # an expected count too low for the χ² approximation
_SPARSE_SHARE = 0.2  # of such cells: Cochran's rule
_ALWAYS_LISTED = 1023  # histories: all those of ten lists
_MAX_WORK = 10**9  # strata × histories × lists × classes
_MIN_LISTED = 31
_OTHER = "other"


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(VersionedFields):
    """How well a fit reproduces the units seen. Print it for a summary."""

    by_history: pd.DataFrame
    """observed, expected, residual (Pearson's) and deviance_residual. Unlisted histories are in "other"."""
    by_captures: pd.DataFrame | None
    """The same by number of captures. None where it cannot be computed, and `notes` then says why."""
    by_pair: pd.DataFrame | None
    """The units on both of two lists, and the deviance of the pair's 2 × 2 table, worst first; or None."""
    deviance: float
    """Against a free chance for every history in every stratum."""
    pearson: float
    """Pearson's statistic over the same cells."""
    df: int
    """Those free chances, less the coefficients that the data could determine."""
    p_value: float | None
    """Of the deviance. None if the table is sparse or `df` is 0."""
    sparse: bool
    """Whether over a fifth of the cells expect fewer than five units."""
    pooled: pd.DataFrame
    """Tests by history and by captures with small cells merged. Their p-values err on the high side."""
    notes: tuple[str, ...]
    """Warnings, and what could not be given."""

    @property
    def worst_pair(self) -> tuple[str, str] | None:
        """The two lists whose joint table is reproduced worst."""
        return None if self.by_pair is None else self.by_pair.index[0]

    def __str__(self) -> str:
        def shown(title: str, table: pd.DataFrame) -> list[str]:
            return ["", title, table.to_string(float_format="{:.2f}".format)]

        p = "" if self.p_value is None else f", p = {self.p_value:.3g}"
        lines = [f"Deviance {in_words(self.deviance, self.df)}{p}", *self.notes]
        lines += [
            f"Pooled by {name}: deviance {row.deviance:,.2f} in {row.df + 1:.0f} cells, "
            f"p at most {row.p_value:.3g}"
            for name, row in self.pooled.iterrows()
        ]
        if len(self.by_history) <= 32:
            lines += shown("By history", self.by_history)
        else:
            worst = self.by_history.sort_values("deviance_residual", key=abs, ascending=False, kind="stable")
            lines += shown("The ten histories that fit worst", worst.head(10))
        if self.by_captures is not None and self.by_pair is not None:
            filled = self.by_captures[["observed", "expected"]].max(axis=1) >= 0.005
            lines += shown("By number of captures", self.by_captures[filled])
            lines += shown("Units on both lists, worst pairs first", self.by_pair.head(6))
        return "\n".join(lines)

    __repr__ = __str__


def chi_square_tail(statistic: float, df: float) -> float:
    return float(chdtrc(df, max(statistic, 0)))


def on_boundary(estimate: Estimate) -> bool:
    return bool(estimate.solution.flags & {"boundary", "unbounded"})


def _deviances(observed: Any, expected: Any) -> Doubles:
    return 2 * np.maximum(kl_div(observed, np.maximum(expected, 1e-300)), 0)


def _compared(observed: Doubles, expected: Doubles, index: Any) -> pd.DataFrame:
    columns = {
        "observed": shown_counts(observed),
        "expected": expected,
        "residual": (observed - expected) / np.sqrt(np.maximum(expected, 1e-300)),
        "deviance_residual": np.sign(observed - expected) * np.sqrt(_deviances(observed, expected)),
    }
    return pd.DataFrame(columns, index=index)


def _listed(histories: np.ndarray, counts: Doubles, most: int, complete: bool) -> tuple[np.ndarray, Doubles]:
    """Every history if they are few, or else the `most` commonest of those observed; and their counts."""
    n_lists = histories.shape[1]
    if complete and 2**n_lists - 1 <= min(most, max(_ALWAYS_LISTED, 4 * len(counts))):
        codes = histories @ (1 << np.arange(n_lists))[::-1]
        return every_history(n_lists)[1:], np.bincount(codes, counts, 2**n_lists)[1:].astype(np.float64)
    kept = np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))]
    kept = kept[np.lexsort(histories[kept].T[::-1])]
    return histories[kept], counts[kept]


def _by_history(n: int, histories: np.ndarray, observed: Doubles, expected: Doubles) -> pd.DataFrame:
    labels = history_labels(histories)
    if len(histories) < 2 ** histories.shape[1] - 1:
        labels.append(_OTHER)
        observed, expected = (np.append(x, max(n - x.sum(), 0)) for x in (observed, expected))
    return _compared(observed, expected, pd.Index(labels, name="history"))


def _by_pair(estimate: Estimate, both: Doubles, expected_on_both: Doubles) -> pd.DataFrame:
    lists = estimate.design.lists
    a, b = np.triu_indices(len(lists), 1)
    observed, expected = (
        np.maximum(
            [m[a, b], m[a, a] - m[a, b], m[b, b] - m[a, b], estimate.n - m[a, a] - m[b, b] + m[a, b]], 0
        )
        for m in (both, expected_on_both)
    )
    names = np.array(lists, dtype=object)
    index = pd.MultiIndex.from_arrays([names[a], names[b]], names=["first", "second"])
    table = _compared(observed[0], expected[0], index).drop(columns="deviance_residual")
    table["deviance"] = _deviances(observed, expected).sum(axis=0)
    return table.sort_values("deviance", ascending=False, kind="stable")


def _merged(table: pd.DataFrame, neighbours: bool) -> Doubles:
    """Observed and expected in cells that expect enough: runs of neighbours, or one for all the rare."""
    cells = table[["observed", "expected"]].to_numpy(np.float64)
    if not neighbours:
        rare = (cells[:, 1] < _SMALL) | (table.index == _OTHER)
        common = cells[~rare]
        cells = np.vstack([common[np.argsort(-common[:, 1], kind="stable")], cells[rare].sum(axis=0)])
    merged = [np.zeros(2)]
    for cell in cells:
        if merged[-1][1] >= _SMALL:
            merged.append(np.zeros(2))
        merged[-1] += cell
    if len(merged) > 1 and merged[-1][1] < _SMALL:
        merged[-2:] = [merged[-2] + merged[-1]]
    return np.array(merged).T


def _pooled(tables: dict[str, pd.DataFrame | None]) -> pd.DataFrame:
    """The fit was not to these cells, so χ² on cells − 1 only bounds the null (Chernoff and Lehmann)."""
    tests = {}
    for name, table in tables.items():
        if table is not None:
            observed, expected = _merged(table, name == "captures")
            if df := len(observed) - 1:
                deviance = float(_deviances(observed, expected).sum())
                tests[name] = deviance, df, chi_square_tail(deviance, df)
    return pd.DataFrame(list(tests.values()), index=list(tests), columns=["deviance", "df", "p_value"])


def goodness_of_fit(estimate: Estimate) -> GoodnessOfFit:
    design, strata, n_lists = estimate.design, estimate.design.strata, len(estimate.design.lists)
    first, sizes = strata.first_row[strata.counts > 0], strata.counts[strata.counts > 0]
    order = np.argsort(first) if design.is_coded else slice(None)  # the rows of a level stay together
    rows, notes = design.rows.take(first[order], sizes[order]), []
    try:
        table, complete = design.complete_table, True
    except LimitError:  # the user's function is known along the observed histories, which is enough for those
        table, complete = design.table, False

    most = max(_MAX_WORK // (len(sizes) * n_lists * len(table.class_offsets)), _MIN_LISTED)
    observed_rows = estimate.data if design.completions else design.rows  # whose counts are exact
    groups = distinct([captured := observed_rows.histories & CAUGHT], observed_rows.counts)
    distinct_histories = captured[groups.first_record]
    histories, observed = _listed(distinct_histories, groups.counts, most, complete)
    theta, how = estimate.solution.theta, (estimate.settings.likelihood, estimate.settings.n_threads)
    expected, n_large = Engine(table, rows).expected_histories(theta, histories, *how)
    by_history = _by_history(estimate.n, histories, observed, expected)
    if observed.sum() < estimate.n:
        notes.append(f"With {len(sizes):,} strata, only the {most:,} commonest histories are listed.")
    if design.has_absent:
        notes.append(
            "In these tables a list that did not operate counts as 0, in the observed and the expected."
        )
    if design.has_losses:
        notes.append(
            "The expected counts, but not the deviance, take a list's rate of loss to be the same for all."
        )
    try:
        if complete and len(histories) == 2**n_lists - 1:
            captures, on_both = margins(histories, expected)
        else:
            captures, on_both = Engine(design.complete_table, rows).expected_margins(theta, *how)
    except InputError as error:
        by_captures = by_pair = None
        notes.append(f"There are no tables by number of captures or by pair: {error}.")
    else:
        observed_captures, observed_on_both = margins(distinct_histories, groups.counts)
        by_captures = _compared(observed_captures, captures, pd.RangeIndex(1, n_lists + 1, name="captures"))
        by_pair = _by_pair(estimate, observed_on_both, on_both)

    deviance, pearson, df, n_cells = whole_table(estimate)
    sparse = n_large < (1 - _SPARSE_SHARE) * n_cells
    if df == 0:
        notes.append("The model has a coefficient for every free cell, so its fit cannot be tested.")
    elif sparse:
        notes.append(
            "The table is sparse: over a fifth of its cells expect fewer than five units, so the deviance "
            "is not χ² and has no p-value. Read the pooled tests and the residuals instead."
        )
    elif on_boundary(estimate):
        notes.append("The maximum is on an edge of the model, so the p-value is rough, and likely too low.")
    p_value = chi_square_tail(deviance, df) if df and not sparse and deviance < math.inf else None
    pooled = _pooled({"history": by_history, "captures": by_captures} if df else {})
    return GoodnessOfFit(
        by_history, by_captures, by_pair, deviance, pearson, df, p_value, sparse, pooled, tuple(notes)
    )
