"""The posterior predictive check: the data's counts beside those of tables drawn from the posterior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._pickling import VersionedFields
from ..data.recounted import shown_counts
from ..inference.histories import every_history, history_labels
from ..inference.settings import normal_quantile
from . import replicates
from .sample import Sample

_MAX_PRINTED = 32  # histories; of more, only the worst are printed
_WORST_HISTORIES, _WORST_PAIRS = 10, 6


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(VersionedFields):
    """How well tables of n units drawn from a posterior match the data. Print it for a summary."""

    by_history: pd.DataFrame | None
    """observed, expected, the lower and upper limits of the drawn counts, and the residual in their
    standard deviations. None for over ten lists."""
    by_captures: pd.DataFrame
    """The same by number of captures."""
    by_pair: pd.DataFrame
    """The same for the units on both of two lists, worst first."""
    p_value: float
    """The share of drawn tables that fit worse than the data: by history, or else by captures or pairs."""

    def __str__(self) -> str:
        tables = {}
        if self.by_history is not None and len(self.by_history) <= _MAX_PRINTED:
            tables["By history"] = self.by_history
        elif self.by_history is not None:
            tables["The histories that fit worst"] = _worst_first(self.by_history).head(_WORST_HISTORIES)
        tables["By number of captures"] = self.by_captures.query("observed > 0 or upper > 0")
        tables["Units on both lists, worst pairs first"] = self.by_pair.head(_WORST_PAIRS)
        blocks = [
            f"{title}\n{table.to_string(float_format='{:.2f}'.format)}"
            for title, table in tables.items()
            if len(table)
        ]
        return "\n\n".join([f"Posterior predictive p = {self.p_value:.2f}", *blocks])

    __repr__ = __str__


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("residual", key=abs, ascending=False, kind="stable")


def predictive_check(sample: Sample, level: float) -> PredictiveCheck:
    normal_quantile(level)
    n, lists = sample.data.n, np.array(sample.data.lists, dtype=object)
    generator = np.random.default_rng(sample.seed)

    def compared(cells: replicates.Cells, index: pd.Index) -> pd.DataFrame:
        means, tails = n * cells.chances, [(1 - level) / 2, (1 + level) / 2]
        lower, upper = np.quantile(generator.binomial(n, cells.chances), tails, axis=0, method="inverted_cdf")
        variance = (means * (1 - cells.chances)).mean(axis=0) + means.var(axis=0)
        columns = {
            "observed": shown_counts(cells.observed),
            "expected": means.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "residual": (cells.observed - means.mean(axis=0)) / np.sqrt(np.maximum(variance, 1e-300)),
        }
        return pd.DataFrame(columns, index=index)

    by_history = None
    if len(lists) <= replicates.MAX_LISTED_LISTS:
        labels = pd.Index(history_labels(every_history(len(lists))[1:]), name="history")
        by_history = compared(replicates.by_history(sample), labels)
    pairs = pd.MultiIndex.from_arrays(
        [lists[side] for side in np.triu_indices(len(lists), 1)], names=["first", "second"]
    )
    return PredictiveCheck(
        by_history,
        compared(replicates.by_captures(sample), pd.RangeIndex(1, len(lists) + 1, name="captures")),
        _worst_first(compared(replicates.by_pair(sample), pairs)),
        replicates.p_value(sample),
    )
