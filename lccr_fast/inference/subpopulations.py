"""The sizes of parts of the population: the units seen in each, and the missed ones that they stand for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core import Doubles
from .._progress import Task
from ..data import contents_of
from ..data.parts import numbered_parts, part_keys
from ..data.recounted import shown_counts
from ..design.merging import distinct
from ..errors import InputError, mention, suggest
from .estimate import Estimate
from .gap_parts import filled_parts, missed_in_recorded_parts
from .settings import normal_quantile


class Entries(NamedTuple):
    """The design's rows in each part, as `Engine.parts` takes them."""

    first: NDArray[np.intp]
    rows: NDArray[np.intp]
    counts: Doubles | None


def entries_of(estimate: Estimate, part_of_record: NDArray[np.integer]) -> Entries:
    """A merged row gives each part the units that it has of it. A record in part -1 has none."""
    parts, rows, counts = part_of_record.astype(np.int16), estimate.design.row_of_record, None
    if rows is None:
        rows = np.argsort(parts, kind="stable")  # on 16 bits that is a counting sort
        parts = parts[rows]
    else:
        _, records, units = distinct([parts, rows], estimate.data.counts)
        order = np.lexsort((rows[records], parts[records]))  # so a coded factor's levels stay together
        parts, rows = parts[records[order]], rows[records[order]]
        counts = units[order] if len(rows) > len(estimate.design.rows.histories) else None
    first = np.searchsorted(parts, np.arange(parts[-1] + 2))
    return Entries(first - first[0], rows[first[0] :], None if counts is None else counts[first[0] :])


def row_shares(estimate: Estimate, inside: NDArray[np.bool_]) -> Doubles:
    """The share of each of the design's rows that is in a mask of the data's."""
    design, counts = estimate.design, estimate.data.counts
    rows, units = design.rows_of(np.arange(len(inside))), inside if counts is None else inside * counts
    units = np.bincount(rows, units, len(design.rows.histories))
    if completions := design.completions:
        return completions.by_row(units[completions.gaps.first[:-1]] / completions.gaps.units)
    return units / np.maximum(design.rows.units, 1e-300)


def missed_in_parts(estimate: Estimate, part_of_record: NDArray[np.integer], z: float) -> Doubles:
    """For each part the number missed, its standard error and its limits."""
    with Task("Sizing the parts", estimate.progress, total=int(part_of_record.max()) + 1, unit="parts"):
        if estimate.design.completions:
            return missed_in_recorded_parts(estimate, part_of_record, z)
        entries = entries_of(estimate, part_of_record)
        # The row of a far value is a wall on one side and flat on the other, which no quadratic is.
        return estimate.engine.parts(
            estimate.settings, estimate.solution, z, *entries, not estimate.far_values
        )[0]


def require_intervals_of_parts(estimate: Estimate) -> None:
    if estimate.settings.fixed_N is not None:
        raise InputError(
            "a fit with N fixed has no intervals for its parts" + mention("; strata() gives their sizes")
        )
    if estimate.settings.estimator != "mixture":
        raise InputError("sub-populations need " + suggest(estimator="mixture"))


def population(estimate: Estimate, by: Any, level: float) -> pd.DataFrame:
    z, contents = normal_quantile(level), contents_of(estimate.data)
    require_intervals_of_parts(estimate)
    if parts := filled_parts(estimate, by):
        return parts.table(np.arange(len(parts.labels)), z, parts.labels)
    part_of_record, labels = numbered_parts(contents, part_keys(contents, by))
    n = np.bincount(part_of_record + 1, contents.counts)[1:].astype(np.float64)
    missed, se, lower, upper = missed_in_parts(estimate, part_of_record, z).T
    columns = {"n": n, "N": n + missed, "se": se, "lower": n + lower, "upper": n + upper}
    table = pd.DataFrame(columns, index=labels)
    return table.assign(n=shown_counts(table["n"]))
