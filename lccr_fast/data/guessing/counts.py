"""Finding the column of counts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import mention
from ..cell_text import decimal_shown
from ..messages import show, show_all
from ..raw_table import RawTable, TextColumn
from ..roles import FIND, Roles
from .doubts import GLANCE, Doubts
from .vocabulary import COUNT_HINTS, COUNTS, IDENTIFIERS, TRAITS, is_one_of, mentions


def find_counts(
    table: RawTable, roles: Roles, histories: np.ndarray, free: list[str], doubts: Doubts
) -> str | None:
    """The column of counts among the `free` ones, or None for one unit a row."""
    if roles.counts is not FIND:
        return roles.counts
    by_list = set(roles.by_list)
    free = [name for name in free if name not in by_list]
    candidates = [name for name in free if name not in roles.kept]
    otherwise = " (with one unit a row, " + mention("counts is None", counts=None) + ")"
    if called := [name for name in candidates if is_one_of(name, COUNTS)]:
        if len(called) > 1:
            doubts.add(f"any of {show_all(called)} could be the counts", counts=called[0])
        elif len(table) > 3 and _is_row_total(table, called[0], histories) and histories.sum() > len(table):
            doubts.add(f"{show(called[0])} may count a row's captures, not its units", counts=None)
            return None
        return called[0]
    whole = [name for name in candidates if _could_count(table, name, histories)]
    whole.sort(key=lambda name: (not mentions(name, COUNT_HINTS), -_spread(table, name)))
    for name in whole:
        if mentions(name, COUNT_HINTS) or not table.named:
            doubts.add(f"{show(name)} could be the number of units in each row" + otherwise, counts=name)
            return name
        if not mentions(name, TRAITS) and _rows_differ(table, histories, set(free) - {name}):
            cause = f"no row repeats, as in a table of counts, and {show(name)} could be the counts"
            doubts.add(cause + otherwise, counts=name)
            return name
    return None


def _spread(table: RawTable, name: str) -> int:
    return len(pd.unique(table.codes(name)[:GLANCE]))


def _is_row_total(table: RawTable, name: str, histories: np.ndarray) -> bool:
    values, captures = table.rough_numbers(name)[:GLANCE], histories[:GLANCE].sum(axis=1)
    return np.array_equal(values, captures) or np.array_equal(values, histories.shape[1] - captures)


def _could_count(table: RawTable, name: str, histories: np.ndarray) -> bool:
    if mentions(name, IDENTIFIERS) or not table.mostly_numbers(name):
        return False
    values = table.rough_numbers(name)[:GLANCE].astype(float)
    values = values[np.isfinite(values)]
    column = table.columns[name]
    # 1.234 may be a count above a thousand.
    grouped = isinstance(column, TextColumn) and not any(map(decimal_shown, column.levels[:GLANCE]))
    if not values.size or values.min() < 0 or values.max() <= 1 or not (grouped or np.all(values % 1 == 0)):
        return False
    is_row_number = len(values) > 2 and values[0] <= 1 and np.all(np.diff(values) == 1)
    return not is_row_number and not _is_row_total(table, name, histories)


def _rows_differ(table: RawTable, histories: np.ndarray, others: set[str]) -> bool:
    """Whether each history occurs once in each stratum that the other columns could define."""
    head = histories[:GLANCE]
    strata = [table.codes(name)[:GLANCE] for name in others if 2 * _spread(table, name) <= len(head)]
    keys = [*np.packbits(head, axis=1).T, *strata]
    return not pd.DataFrame(dict(enumerate(keys))).duplicated().any()
