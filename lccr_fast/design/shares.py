"""Where the value of a gap comes from: free shares in each cell, or a logit if the cells are too thin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from ..data import checks
from ..data.messages import show_all
from ..errors import InputError, suggest
from .gap_records import GapRecords, Indices, Matches
from .merging import Groups, key_columns, merge
from .share_features import FEW_GAPS, has_few_values, share_features

_MAX_DISTANCES = 2 * 10**7  # from the records that their own cell cannot fill to the values of the others


class Shares(NamedTuple):
    values: Groups  # of the complete records
    matches: Matches
    cell_of: Indices | None = None  # for free shares: each record's cell, or the one that it borrows from
    borrowing: float = 0  # the units that do so
    features: NDArray[np.float32] | None = None  # for a logit


def _are_categories(records: GapRecords, values: Groups) -> bool:
    donors = records.sources[values.first_record]
    return all(has_few_values(records.contents.covariates[name][donors]) for name in records.gapped)


def _no_donor(records: GapRecords, matches: Matches | None, in_cell: bool) -> InputError:
    """About the first record that has no match, or without `matches` the first with a gap."""
    record = min(
        records.n_complete + (int(matches.lengths.argmin()) if matches else 0), len(records.units) - 1
    )
    own = records.contents.take(records.sources[[record]]).covariates
    lacked = [name for name in records.gapped if checks.blanks(own[name]).any()]
    alike = [name for name in [*(records.others if in_cell else ()), *records.gapped] if name not in lacked]
    same = [show_all(alike)] * bool(alike) + ["lists"] * (in_cell and records.contents.absent is not None)
    return InputError(
        suggest(gaps="estimate") + f" takes the {show_all(lacked)} that {records.name(record)} lacks from "
        f"complete units with the same {' and '.join(same)}, and there are too few. Cut the numbers into "
        "bands; or impute the gaps 20 times from the other covariates and the history, and pool the fits"
    )


def _free_shares(records: GapRecords) -> Shares:
    cell_of = records.cells().of_record
    values = records.values(cell_of)
    return Shares(values, records.matches(values, cell_of), cell_of)


def _unrecorded_share(records: GapRecords, free: Shares) -> float:
    """Of the gaps, that hide a value which their cell has not recorded. It is Good and Turing's estimate."""
    assert free.cell_of is not None
    cell_of_value, cells = free.cell_of[free.values.first_record], free.cell_of[records.n_complete :]
    once, known = (
        np.bincount(cell_of_value, each, free.cell_of.max() + 1)[cells]
        for each in (free.values.counts <= 1, free.values.counts)
    )
    chances = np.divide(once, known, np.ones(len(cells)), where=free.matches.lengths > 0)
    return float(np.average(chances, weights=records.gap_units)) if len(cells) else 0


def _distances(records: GapRecords, needy: Indices, donors: Indices) -> NDArray[np.float64]:
    """Between their cells. Another category, or another list operating, counts as a number's whole range."""
    contents, total = records.contents, np.zeros(len(needy))
    for values in [*records.others.values(), *([] if contents.absent is None else [contents.absent])]:
        for key in key_columns([values]):
            own, other = key[records.sources[needy]], key[records.sources[donors]]
            is_number = not checks.is_categorical(values) and key.dtype != bool
            total += (
                np.abs(own - other * 1.0) / (float(key.max()) - float(key.min()) or 1)
                if is_number
                else own != other
            )
    return total


def _with_borrowing(records: GapRecords, free: Shares) -> Shares:
    """A record that its own cell cannot fill joins the nearest that can, and of those the fullest."""
    lacking, donors, cell_of = free.matches.lengths == 0, free.values.first_record, free.cell_of
    if cell_of is None or not lacking.any():
        return free
    anywhere = records.matches(free.values, None)
    offers = Matches(anywhere.pool, anywhere.starts[lacking], anywhere.lengths[lacking])
    if not offers.lengths.all() or offers.lengths.sum() > _MAX_DISTANCES:
        raise _no_donor(records, *((free.matches, True) if offers.lengths.all() else (anywhere, False)))
    needy, offered = np.flatnonzero(lacking) + records.n_complete, donors[offers.values()]
    pairs, fullness = needy.repeat(offers.lengths), np.bincount(cell_of[donors], free.values.counts)
    order = np.lexsort((-fullness[cell_of[offered]], _distances(records, pairs, offered), pairs))
    cell_of = cell_of.copy()
    cell_of[needy] = cell_of[offered[order[np.cumsum(offers.lengths) - offers.lengths]]]
    return Shares(free.values, records.matches(free.values, cell_of), cell_of, records.units[needy].sum())


def _logit_shares(records: GapRecords, values: Groups, is_strict: bool) -> Shares:
    matches = records.matches(values, None)
    if not matches.lengths.all():
        raise _no_donor(records, matches, in_cell=False)
    return Shares(values, matches, features=share_features(records, len(values.counts), is_strict))


def chosen_shares(records: GapRecords) -> Shares:
    cell_keys, values = records.cell_keys(), records.values(None)
    free = _free_shares(records) if not cell_keys or merge(cell_keys, None) else None
    is_whole = free is not None and free.matches.lengths.all()
    if not _are_categories(records, values):
        if free and is_whole:
            return free
        raise _no_donor(records, free.matches if free else None, in_cell=True)
    if free and (
        not cell_keys or len(values.counts) > _limits.CLASSES or _unrecorded_share(records, free) <= FEW_GAPS
    ):
        if records.gap_units @ (free.matches.lengths == 0) > FEW_GAPS * records.gap_units.sum():
            raise _no_donor(records, free.matches, in_cell=True)
        return _with_borrowing(records, free)
    try:
        return _logit_shares(records, values, is_strict=True)
    except InputError:
        if free and is_whole:
            return free
        raise


def shares_like(records: GapRecords, by_logit: bool) -> Shares:
    """For a replicate or new counts, which keep the data's kind of shares however thin they leave a cell."""
    if by_logit:
        return _logit_shares(records, records.values(None), is_strict=False)
    return _with_borrowing(records, _free_shares(records))
