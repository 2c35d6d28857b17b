"""One way to read a table, and what the checks of any reading need."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cell_text import bare_history, fold
from ..full_table import cell_columns
from ..histories import read_marks, table_width
from ..raw_table import RawTable
from ..roles import Roles

GLANCE = 20_000  # rows that settle most questions about a long table


class Reading(NamedTuple):
    """One answer to a question about a table."""

    words: str
    options: dict[str, Any]  # what the user would pass to choose it
    fault: str = ""  # the check that it fails
    plain: bool = True  # it is the table at face value: the custom, or what the names say
    cause: str = ""  # told to a user who is asked
    note: str = ""  # told to a user who is not


# From the table, the roles so far and those that the user gave. There is no reading where it does not arise.
Question = Callable[[RawTable, Roles, Roles], Iterable[Reading]]


def ranked(readings: Iterable[Reading]) -> list[Reading]:
    """The checks decide, and the names only break a tie."""
    return sorted(readings, key=lambda each: (bool(each.fault), not each.plain))


def free_columns(table: RawTable, roles: Roles) -> list[str]:
    """The columns that have no role yet."""
    taken = {*roles.columns_named(), *roles.by_list}
    return [name for name in table.columns if name not in taken]


def spread(table: RawTable, name: str) -> int:
    """The number of distinct values in a column's first rows."""
    return len(pd.unique(table.codes(name)[:GLANCE]))


def row_keys(*columns: np.ndarray) -> np.ndarray:
    """The distinct rows, numbered as they first occur."""
    keys = pd.factorize(columns[0], use_na_sentinel=False)[0]
    for column in columns[1:]:
        codes, levels = pd.factorize(column, use_na_sentinel=False)
        keys = pd.factorize(keys * len(levels) + codes)[0]
    return keys


def repeats(*columns: np.ndarray) -> np.ndarray:
    """A mask of the rows that are the same as an earlier one."""
    keys = row_keys(*columns)
    return keys <= np.maximum.accumulate(np.concatenate(([-1], keys[:-1])))


def captures(table: RawTable, roles: Roles, rows: int | None = None) -> np.ndarray:
    """The first histories as booleans. A bad cell is no capture here; it is reported later."""
    if roles.history is None:
        names = [table.find(name, "lists") for name in roles.lists]
        return np.array([read_marks(table, name, roles.marks, rows).values == 1 for name in names]).T
    text = table.text(roles.history, rows)
    strings = [bare_history(level)[:512] for level in text.levels]
    width, seen = max(1, *map(len, strings)), fold(roles.marks[1]) if roles.marks else "1"
    letters = np.array([string.rjust(width) for string in strings], f"U{width}")
    return (letters.view("U1").reshape(-1, width) == seen)[text.codes]


def weights(table: RawTable, name: str) -> np.ndarray:
    return np.nan_to_num(table.rough_numbers(name).astype(float)).clip(0, 2.0**53)


def units_seen(table: RawTable, roles: Roles) -> float:
    """The n that some roles give."""
    if roles.table is not None:
        cells = np.column_stack([weights(table, name) for name in cell_columns(table, roles)])
        cells = cells.T if cells.shape[1] == 1 else cells
        return cells[:, int(cells.shape[1] == 2 ** (table_width(cells.shape[1]) or 0)) :].sum()
    if roles.occasion is None:
        seen = captures(table, roles).any(axis=1)
    elif roles.captured is None:
        seen = np.ones(len(table), bool)
    else:
        seen = read_marks(table, roles.captured, roles.marks).values == 1
    if roles.unit is not None:
        return len(pd.unique(table.codes(roles.unit)[seen]))
    return weights(table, roles.counts)[seen].sum() if isinstance(roles.counts, str) else int(seen.sum())
