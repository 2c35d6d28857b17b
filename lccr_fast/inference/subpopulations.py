"""The sizes of parts of the population: the units seen in each, and the missed ones that they stand for."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._progress import Task
from ..data import CaptureData
from ..data.recounted import shown_counts
from ..errors import InputError, mention, suggest
from .estimate import Estimate
from .settings import normal_quantile

_MAX_PARTS = 10_000  # each is a profile of its own


def _marked(estimate: Estimate, records: NDArray[np.bool_]) -> tuple[_core.Engine, NDArray[np.bool_]]:
    """Rows that are each wholly inside or outside. A merged row with records of both kinds is split."""
    design, counts = estimate.design, estimate.data.counts
    if design.row_of_record is None:
        return estimate.engine, records
    totals = design.rows.units
    inside = np.bincount(design.row_of_record, records if counts is None else records * counts, len(totals))
    both = np.concatenate([totals - inside, inside])
    kept = np.flatnonzero(both)
    rows = design.rows.take(kept % len(totals), both[kept].astype(np.float64))
    return _core.Engine(estimate.engine.table, rows), kept >= len(totals)


def _part(estimate: Estimate, records: NDArray[np.bool_], z: float) -> tuple[float, ...]:
    counts = estimate.data.counts
    n = float(records.sum() if counts is None else counts[records].sum())
    engine, inside = _marked(estimate, records)
    missed, se, lower, upper = engine.part(estimate.settings, estimate.solution, z, inside)
    return n, n + missed, se, n + lower, n + upper


def part_keys(data: CaptureData, by: Any) -> pd.DataFrame:
    names = [by] if isinstance(by, str) else by
    if isinstance(by, str) or (isinstance(names, list | tuple) and 0 < len(names) < len(data.histories)):
        data.require_complete(names)
        keys = {name: data.covariates[name] for name in names}
    else:
        keys = {getattr(by, "name", None) or "part": np.asarray(by)}
    for name, values in keys.items():
        if values.shape != data.histories.shape[:1]:
            raise InputError(f"by={name!r} must have one value for each of the {len(data.histories):,} rows")
    frame = pd.DataFrame(keys)
    if (gaps := frame.isna().any(axis=1).to_numpy()).any():
        raise InputError(f"by has no value in row {data.source_rows(gaps.argmax())}")
    return frame


def population(estimate: Estimate, by: Any, level: float) -> pd.DataFrame:
    z, counts, keys = normal_quantile(level), estimate.data.counts, part_keys(estimate.data, by)
    if estimate.settings.fixed_N is not None:
        raise InputError(
            "a fit with N fixed has no intervals for its parts" + mention("; strata() gives their sizes")
        )
    if estimate.settings.estimator != "mixture":
        raise InputError("sub-populations need " + suggest(estimator="mixture"))
    groups = (keys if counts is None else keys[counts > 0]).groupby(list(keys), observed=True)
    if groups.ngroups > _MAX_PARTS:
        raise InputError(
            f"by has {groups.ngroups:,} different values; cut it into at most {_MAX_PARTS:,} bands"
        )
    part_of_record = groups.ngroup().reindex(keys.index, fill_value=-1).to_numpy()
    with Task("Sizing the parts", estimate.progress, total=groups.ngroups, unit="parts") as task:
        parts = [_part(estimate, part_of_record == k, z) for k in task.each(range(groups.ngroups))]
    table = pd.DataFrame(parts, index=groups.size().index, columns=["n", "N", "se", "lower", "upper"])
    return table.assign(n=shown_counts(table["n"]))
