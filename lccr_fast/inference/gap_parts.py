"""The sizes of parts of the population, for a fit whose covariates have gaps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._core import Doubles
from .._progress import Task
from ..data import Contents, contents_of
from ..data.parts import numbered_parts, part_keys
from ..design import rebound
from ..design.merging import key_columns
from .estimate import Estimate
from .gaps import gapped_covariates
from .settings import engine_for


def _kept_apart(estimate: Estimate, keys: Sequence[NDArray[Any]]) -> Estimate:
    """The same estimate, with no record whose units differ in one of these keys."""
    if all(map(estimate.bound.gap_rows.keeps_apart, keys)):
        return estimate
    design = rebound(estimate.bound, estimate.data, keys)
    return replace(estimate, bound=design, engine=engine_for(design, estimate.settings))


def size_of_rows(estimate: Estimate, inside: NDArray[np.bool_], z: float) -> list[float]:
    """n, N, its standard error and its limits, for a mask of the design's rows.

    If some records are only partly inside, the number seen is not known and there is no profile. The interval
    is then log-normal in the units beyond those that are surely inside.
    """
    gaps, rows = estimate.bound.gap_rows.gaps, np.flatnonzero(inside)
    wholly, partly = (each.reduceat(inside, gaps.first[:-1]) for each in (np.logical_and, np.logical_or))
    known, is_known = float(gaps.units @ wholly), np.array_equal(wholly, partly)
    found, _ = estimate.engine.parts(
        estimate.settings, estimate.solution, z * is_known, [0, len(rows)], rows, None
    )
    missed, se, lower, upper = found[0].tolist()
    if is_known:
        return [known, known + missed, se, known + lower, known + upper]
    n = float(estimate.design.rows.units[rows].sum())
    lower, upper, _ = _core.lognormal([n + missed - known], [se], z).ravel().tolist()
    is_open = z > 0 and estimate.interval(z)[1] == math.inf
    return [n, n + missed, se, known + lower, math.inf if is_open else known + upper]


def missed_in_recorded_parts(estimate: Estimate, part_of_record: NDArray[np.integer], z: float) -> Doubles:
    """As `missed_in_parts`. One part at a time is kept apart, since each splits the records with gaps."""
    sizes = []
    for part in range(part_of_record.max() + 1):
        apart = _kept_apart(estimate, [inside := part_of_record == part])
        n, N, se, lower, upper = size_of_rows(apart, inside[apart.bound.gap_rows.row_sources], z)
        sizes.append((N - n, se, lower - n, upper - n))
    return np.array(sizes)


class FilledParts:
    """Parts that are defined by covariates of which some have gaps."""

    def __init__(self, estimate: Estimate, names: Sequence[str]) -> None:
        contents = contents_of(estimate.data)
        recorded = [name for name in names if name not in gapped_covariates(estimate)]
        keys = key_columns(
            contents.covariates[name] for name in (part_keys(contents, recorded) if recorded else ())
        )
        self._estimate = _kept_apart(estimate, keys)
        completions, histories = self._estimate.bound.gap_rows, self._estimate.bound.rows.histories
        rows = Contents(histories, contents.lists, None, completions.covariates(names))
        self._part_of_row, self.labels = numbered_parts(rows, part_keys(rows, names))
        complete = slice(completions.n_complete)
        self.recorded = np.bincount(
            self._part_of_row[complete], completions.gaps.units[complete], len(self.labels)
        )

    def table(self, group_of_part: NDArray[np.intp], z: float, labels: Any = None) -> pd.DataFrame:
        """A row for each group of the parts."""
        groups, estimate = group_of_part[self._part_of_row], self._estimate
        with Task("Sizing the parts", estimate.progress, total=int(groups.max()) + 1, unit="parts") as task:
            sizes = [
                size_of_rows(estimate, groups == group, z) for group in task.each(range(groups.max() + 1))
            ]
        return pd.DataFrame(sizes, labels, ["n", "N", "se", "lower", "upper"])


def filled_parts(estimate: Estimate, by: Any) -> FilledParts | None:
    """None unless `by` names a covariate whose gaps the fit estimates."""
    names = [by] if isinstance(by, str) else by
    is_named = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not (
        is_named and len(names) <= len(estimate.data.covariates) and {*names} & {*gapped_covariates(estimate)}
    ):
        return None
    return FilledParts(estimate, list(names))
