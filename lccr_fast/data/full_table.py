"""Tables with a count for each of the 2^J histories."""

from __future__ import annotations

import numpy as np

from .. import _limits
from ..errors import InputError, option_name
from . import checks
from .contents import Contents
from .covariates import gather_covariates
from .histories import history_headings, table_width
from .messages import show_all
from .raw_table import RawTable
from .roles import Roles


def cell_columns(table: RawTable, roles: Roles) -> list[str]:
    """The columns that hold the counts."""
    if isinstance(roles.counts, str):
        return [roles.counts]
    names = [name for name in list(table.columns)[table.has_row_names() :] if name not in roles.kept]
    return history_headings(list(table.columns)) or [name for name in names if table.mostly_numbers(name)]


def full_table_contents(table: RawTable, roles: Roles) -> Contents:
    """A 2^J table: one column of counts, or a row of counts for each stratum."""
    headings, used = history_headings(list(table.columns)), cell_columns(table, roles)
    down = len(used) == 1
    if headings and used == headings:
        cells = np.array([[int(bit) for bit in name if bit in "01"] for name in used], np.uint8)
        if roles.table == "first-fastest":
            raise InputError("the columns are named by their histories, so leave out " + option_name("table"))
    else:
        cells = _all_histories(len(table) if down else len(used), roles.table)
    lists = checks.list_names(roles.lists, cells.shape[1])
    found = gather_covariates(table, roles, [name for name in table.columns if name not in used], lists)
    counts = np.column_stack([table.numbers(name, counts=True) for name in used]).ravel()
    rows = np.arange(len(table)) if down else np.repeat(np.arange(len(table)), len(used))
    labels = checks.labels_at(table.labels, rows)
    if down and not table.typed and labels[-1] - labels[0] >= len(labels):
        raise InputError(
            "the 2^J table has an empty row, which would shift the counts below it; write 0 there"
        )
    return Contents(
        cells if down else np.tile(cells, (len(table), 1)),
        lists,
        counts,
        {name: values[rows] for name, values in found.items()},
        labels,
        used[0] if down else None,
        description=f"A 2^J table in {show_all(used, 6)}" + ("" if headings else f", {roles.table}"),
    )


def _all_histories(cells: int, order: str) -> np.ndarray:
    width = table_width(cells)
    if width is None:
        advice = "Name its one column in " + option_name("counts")
        advice += ", or its other columns in " + option_name("covariates")
        raise InputError(
            "a 2^J table has 4, 8, 16, ... counts, or one fewer without the all-zero history, "
            f"not {cells:,}. " + advice
        )
    _limits.check_limit(width, _limits.ENUMERATED_LISTS, "lists in a 2^J table")
    shifts = np.arange(width)[:: -1 if order == "first-slowest" else 1]
    return (np.arange(2**width - cells, 2**width)[:, None] >> shifts & 1).astype(np.uint8)
