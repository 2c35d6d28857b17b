"""From a table's columns to histories, counts and covariates."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _limits
from ..errors import InputError, option_name, suggest
from . import checks
from .at_risk import removed_rows, warn_of_unmarked_losses, with_blanks_settled, without_signs
from .capture_rows import contents_by_capture, merged_by_unit
from .cell_text import TOTAL
from .chosen_rows import chosen_rows
from .contents import Contents
from .covariates import gather_covariates, varying_columns
from .full_table import cell_columns, full_table_contents
from .histories import history_strings, list_columns
from .ids import warn_of_repeats
from .messages import show, show_all, warn
from .raw_table import RawTable, TextColumn
from .readings import settle
from .roles import FIND, Roles


def table_contents(table: RawTable, roles: Roles) -> Contents:
    """The contents of a CaptureData, with a description that says which columns were used as what."""
    if len(table) == 0:
        raise InputError("the data has no units: it has no rows")
    if table.roles and roles.removed is not None and roles.removed != table.roles["removed"]:
        raise InputError(option_name("removed") + " does not apply, as the file has its own signs for losses")
    unsaid = {option: name for option, name in table.roles.items() if getattr(roles, option) in (None, FIND)}
    table, given = without_signs(table, _with_columns(table, roles._replace(**unsaid)))
    checks.check_distinct(
        [name for name in (given.unit, given.occasion, given.captured) if name], "unit, occasion and captured"
    )
    if given.unit is not None and (isinstance(given.counts, str) or given.varying):
        both = option_name("counts") + " and " + option_name("varying")
        raise InputError(both + " do not apply to a table in which a unit has several rows")
    table = chosen_rows(table, given.where, given.exclude)
    roles = settle(table, given)
    cells = cell_columns(table, roles) if roles.table else ()
    table.drop_repeated(
        [*roles.columns_named(), *roles.by_list, *cells, *(roles.where or ()), *(roles.exclude or ())]
    )
    if roles.occasion is not None:
        contents = contents_by_capture(table, roles)
    elif roles.table is not None:
        contents = full_table_contents(table, roles)
    else:
        contents = _row_per_history(table, roles, counts_given=given.counts is not FIND)
    lists = checks.list_names(contents.lists, contents.histories.shape[1])
    column = contents.count_column
    counts = f"counts from column {show(column)}" if column else "no column of counts"
    summary = f"{contents.description}; lists {show_all(lists)}; {counts}; "
    summary += f"covariates {show_all(contents.covariates)}."
    contents = contents._replace(lists=lists, notes=tuple(table.notes), description=summary)
    warn_of_unmarked_losses(contents, roles)
    return with_blanks_settled(contents, roles)


def _with_columns(table: RawTable, roles: Roles) -> Roles:
    """The roles with their names as the table spells them."""
    found: dict[str, Any] = {"varying": varying_columns(table, roles.varying)}
    for option in ("counts", "history", "unit", "occasion", "captured", "removed"):
        name = getattr(roles, option)
        if name is not None and name is not FIND:
            found[option] = table.find(name, option)
    for option in ("covariates", "categorical"):
        if (names := getattr(roles, option)) is not None:
            found[option] = [table.find(name, option) for name in names]
    for option in ("where", "exclude"):
        if (columns := getattr(roles, option)) is not None:
            found[option] = {table.find(name, option): values for name, values in columns.items()}
    found["absent"] = {
        on: [{table.find(name, "absent"): values for name, values in stratum.items()} for stratum in strata]
        for on, strata in (roles.absent or {}).items()
    }
    return roles._replace(**found)


def _row_per_history(table: RawTable, roles: Roles, *, counts_given: bool) -> Contents:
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
    if roles.removed in used:
        raise InputError(f"column {show(roles.removed)} cannot hold both captures and losses")
    free = [name for name in table.columns if name not in (*used, roles.unit, roles.removed)]
    name, counts = roles.counts, None
    if name is None:
        warn_of_repeats(table, [] if roles.unit else free)
        # Among so many units, some would share a history.
        is_crowded = 4 * 2 ** len(lists) <= len(histories) ** 2 and 6 < len(histories) < 2 ** len(lists)
        is_bare = not (free or counts_given or roles.unit or table.typed)
        if is_crowded and is_bare and len(np.unique(histories, axis=0)) == len(histories):
            advice = suggest(counts=None) + " accepts that"
            warn("every history occurs once, as in a table that lost its counts; " + advice)
    else:
        free.remove(name)
        counts = table.numbers(name, counts=True)
        if roles.history is not None and (counts < 0).any():
            fault = "is negative. If that marks units lost on capture, as in MARK, pass "
            raise table.bad_cell(name, counts < 0, fault + suggest(counts=name, removed=name))
        _refuse_subtotals(table, free, counts)
    found = gather_covariates(table, roles, free, lists)
    contents = Contents(histories, lists, counts, found, table.labels, name, description=summary)
    if roles.unit is not None:
        return merged_by_unit(table, roles, contents)
    return contents._replace(removed=removed_rows(table, roles))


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
