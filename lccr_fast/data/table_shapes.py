"""From a table's columns to histories, counts and covariates."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _limits
from ..errors import InputError, LimitError, suggest
from . import checks
from .capture_rows import contents_by_capture
from .cell_text import TOTAL
from .contents import Contents
from .covariates import gather_covariates, varying_columns, warn_of_repeats
from .full_table import full_table_contents
from .guessing import Doubts, find_counts, find_shape
from .histories import history_strings, list_columns
from .messages import show, show_all, warn
from .raw_table import RawTable, TextColumn
from .roles import FIND, Roles


def table_contents(table: RawTable, roles: Roles) -> Contents:
    """The contents of a CaptureData, with a description that says which columns were used as what."""
    if len(table) == 0:
        raise InputError("the data has no units: it has no rows")
    doubts = Doubts()
    roles = _with_columns(table, find_shape(table, _with_columns(table, roles), doubts))
    try:
        if roles.unit is not None:
            contents = contents_by_capture(table, roles, doubts)
        elif roles.table is not None:
            contents = full_table_contents(table, roles)
        else:
            contents = _row_per_history(table, roles, doubts)
    except LimitError:
        raise
    except InputError:
        doubts.ask()  # the error may come from a wrong guess
        raise
    doubts.ask()
    lists = checks.list_names(contents.lists, contents.histories.shape[1])
    column = contents.count_column
    counts = f"counts from column {show(column)}" if column else "no column of counts"
    summary = f"{contents.description}; lists {show_all(lists)}; {counts}; "
    summary += f"covariates {show_all(contents.covariates)}."
    return contents._replace(notes=tuple(table.notes), description=summary)


def _with_columns(table: RawTable, roles: Roles) -> Roles:
    """The roles with their names as the table spells them."""
    found: dict[str, Any] = {"varying": varying_columns(table, roles.varying)}
    for option in ("counts", "history", "unit", "occasion", "captured"):
        name = getattr(roles, option)
        if name is not None and name is not FIND:
            found[option] = table.find(name, option)
    for option in ("covariates", "categorical"):
        if (names := getattr(roles, option)) is not None:
            found[option] = [table.find(name, option) for name in names]
    return roles._replace(**found)


def _row_per_history(table: RawTable, roles: Roles, doubts: Doubts) -> Contents:
    if roles.history is not None:
        used, summary = [roles.history], f"Histories from column {show(roles.history)}"
        histories = history_strings(table, roles.history, roles)
        lists = checks.list_names(roles.lists, histories.shape[1])
    else:
        checks.check_list_count(len(roles.lists))
        used, summary = [table.find(name, "lists") for name in roles.lists], "A column for each list"
        histories, lists = list_columns(table, used, roles), tuple(used)
    if roles.counts in used:
        raise InputError(f"column {show(roles.counts)} cannot hold both captures and counts")
    free = [name for name in table.columns if name not in used]
    name = find_counts(table, roles, histories, free, doubts)
    doubts.ask()
    counts = None
    if name is None:
        warn_of_repeats(table, free)
        is_full = len(histories) == 2 ** len(lists) - 1 > 3 and roles.counts is FIND and not table.typed
        if is_full and not free and len(np.unique(histories, axis=0)) == len(histories):
            advice = suggest(counts=None) + " accepts that"
            warn("every history occurs once, as in a table that lost its counts; " + advice)
    else:
        free.remove(name)
        counts = table.numbers(name, counts=True)
        _refuse_subtotals(table, free, counts)
    found = gather_covariates(table, roles, free, lists)
    return Contents(histories, lists, counts, found, table.labels, name, description=summary)


def _refuse_subtotals(table: RawTable, free: list[str], counts: np.ndarray) -> None:
    """A stratum that is the sum of the others would count every unit twice."""
    for name in free:
        text = table.columns[name]
        if not isinstance(text, TextColumn):
            continue
        flags = [bool(TOTAL.fullmatch(level)) or level.lower() == "all" for level in text.levels]
        if any(flags):
            rows, known = text.where(flags), np.nan_to_num(counts).clip(0, _limits.TOTAL_COUNT)
            if 0 < known[rows].sum() == known[~rows].sum():
                raise InputError(
                    f"{table.place(name, rows.argmax())}: the rows marked {show(text.cell(rows.argmax()))} "
                    "add up the others, so every unit would count twice. Remove them"
                )
