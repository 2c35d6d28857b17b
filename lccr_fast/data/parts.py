"""Cuts data into parts, and tells whether data sets hold some of the same units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from ..errors import InputError, mention, suggest
from . import checks
from .contents import Contents
from .messages import plural, show_all, warn

_MAX_PARTS = 10_000  # each is a fit or a profile of its own
_LEAST_SHARED = 20  # units; fewer could agree by chance
_COMPARED_ROWS = 200_000  # of more, those with a sample of the labels
_UNSAMPLED_ROWS = 200  # a sample of so short a table could agree with another by chance
_NO_PART = (
    "Those units belong to no part. Put the covariate in a model, fit with "
    + suggest(gaps="estimate")
    + ", and size its parts with "
    + mention("population()", by=...)
)


def _row_by_row(contents: Contents, by: Any) -> Any:
    if isinstance(by, pd.Series) and contents.labels is not None and len(by) == len(contents.labels):
        own, given = pd.Index(contents.labels), by.index.to_flat_index()
        if not own.equals(given) and own.isin(given).all() and given.isin(own).all():
            raise InputError("by has the data's index in another order; reindex it, or pass by.to_numpy()")
    if isinstance(by, list | tuple):  # NumPy would turn the NaN in ["a", nan] into text
        by = pd.Series(by)
    has_levels = isinstance(getattr(by, "dtype", None), pd.CategoricalDtype)
    return pd.Categorical(by) if has_levels else checks.as_array(by, "by")


def part_keys(contents: Contents, by: Any) -> pd.DataFrame:
    """Each row's labels. `by` is a covariate's name, a list of names, or an array of labels."""
    names, n_rows = [by] if isinstance(by, str) else by, len(contents.histories)
    is_text = isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)
    if is_text and (isinstance(by, str) or len(names) < n_rows or contents.covariates.keys() >= set(names)):
        contents.require_complete(names, _NO_PART)
        keys = {name: contents.covariates[name] for name in names}
    else:
        keys = {getattr(by, "name", None) or "part": _row_by_row(contents, by)}
    for name, values in keys.items():
        if values.shape != (n_rows,) or (values.dtype == object and not all(map(is_hashable, values))):
            what = f"by={name!r} must" if is_text else "by must name covariates, or else"
            raise InputError(f"{what} have one value for each of the {n_rows:,} rows")
    frame = pd.DataFrame(keys)
    if (gaps := frame.isna().any(axis=1).to_numpy()).any():
        raise InputError(f"by has no value in {checks.row_name(contents.labels, gaps.argmax())}")
    return frame


def numbered_parts(contents: Contents, keys: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Each row's part, or -1 if it has no units; and the parts' labels in order."""
    groups = (keys if contents.counts is None else keys[contents.counts > 0]).groupby(
        list(keys), observed=True
    )
    if groups.ngroups > _MAX_PARTS:
        raise InputError(
            f"by has {groups.ngroups:,} different values; cut it into at most {_MAX_PARTS:,} bands"
        )
    return groups.ngroup().reindex(keys.index, fill_value=-1).to_numpy(), groups.size().index


def split(contents: Contents, by: Any) -> tuple[pd.Index, list[Contents]]:
    """The parts' labels and their rows, without those that have no units."""
    keys = part_keys(contents, by)
    part_of_row, labels = numbered_parts(contents, keys)
    if contents.counts is not None:
        empty = keys.groupby(list(keys), observed=True).size().index.difference(labels)
        if len(empty):
            warn(f"left out {plural(len(empty), 'part')} in which no unit was seen: {show_all(empty)}")
    order = np.argsort(part_of_row.astype(np.int16), kind="stable")
    rows = np.split(order, np.searchsorted(part_of_row[order], range(len(labels))))[1:]
    return labels, [contents.take(own) for own in rows]


def _fingerprints(contents: Contents, step: int) -> pd.DataFrame:
    """For each label of a row, a hash of its histories and counts, and their units."""
    labels = np.asarray(checks.labels_at(contents.labels, np.arange(len(contents.histories))))
    labels = pd.util.hash_array(labels)
    rows = np.flatnonzero(labels % np.uint64(step if len(labels) > _UNSAMPLED_ROWS else 1) == 0)
    units = np.ones(len(rows)) if contents.counts is None else contents.counts[rows]
    histories = contents.histories[rows][:, np.argsort(contents.lists)]
    cells = pd.DataFrame(np.packbits(histories, axis=1)).assign(units=units, label=labels[rows])
    hashed = cells[["units", "label"]].assign(row=pd.util.hash_pandas_object(cells, index=False))
    return hashed.groupby("label", as_index=False).sum()


def _differ_in_a_covariate(first: Contents, second: Contents) -> bool:
    def values(contents: Contents, name: str) -> set[Any]:
        return set(pd.unique(np.ravel(contents.covariates[name])))

    shared = first.covariates.keys() & second.covariates.keys()
    return any(values(first, name).isdisjoint(values(second, name)) for name in shared)


def sharing_units(parts: Sequence[Contents]) -> tuple[int, int] | None:
    """Two parts in which all the rows that have the same label are the same, too many to be so by chance."""
    from scipy.sparse import csr_array

    step = sum(len(part.histories) for part in parts) // _COMPARED_ROWS + 1
    rows = pd.concat([_fingerprints(part, step).assign(part=k) for k, part in enumerate(parts)])

    def in_common(key: str, weights: Any) -> Any:
        places = rows["part"], pd.factorize(rows[key])[0]
        return csr_array((weights, places)) @ csr_array((np.ones(len(rows)), places)).T

    same, same_label = in_common("row", rows["units"]).tocoo(), in_common("label", rows["units"])
    for j, k, units in sorted(zip(same.row.tolist(), same.col.tolist(), same.data.tolist(), strict=True)):
        is_enough = units >= _LEAST_SHARED or parts[j] is parts[k]
        if (
            j < k
            and is_enough
            and units == same_label[j, k]
            and not _differ_in_a_covariate(parts[j], parts[k])
        ):
            return j, k
    return None
