"""Where a table holds its captures: in columns of marks, in strings, in a row each, or in 2^J counts."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, suggest
from ..cell_text import bare_history, fold, tidy
from ..full_table import cell_columns
from ..histories import GAP, OTHER, history_headings, likely_pair, read_marks, table_width
from ..messages import show, show_all
from ..name_hints import COUNTS, HISTORIES, IDENTIFIERS, is_one_of, mentions
from ..name_order import numbered_series
from ..raw_table import RawTable, TextColumn
from ..roles import Roles
from .captures import row_per_capture
from .lists import list_sets, mark_columns
from .reading import GLANCE, Reading, captures, free_columns, weights

_HISTORY = re.compile(
    r"(?![01]\.[01]{0,2}$)[01.]*[01][01.]+|\.+[01]"
)  # with dots, unless it is a short decimal


def own_marks(table: RawTable, roles: Roles, given: Roles) -> Iterator[Reading]:
    """Several columns share two spellings that are not usual marks, and no usual lists are there."""
    if roles.has_shape or roles.lists is not None or roles.marks is not None:
        return
    free, usual = free_columns(table, roles), 0
    groups: dict[frozenset[str], list[str]] = {}
    for name in free:
        sizes = read_marks(table, name, None, GLANCE).sizes
        is_usual = not (sizes[OTHER] or (sizes[GAP] and not roles.explains_blanks))
        usual += bool(sizes[1]) and is_usual
        if usual > 1 or _holds_histories(table, name):
            return
        if not is_usual:
            groups.setdefault(frozenset(map(fold, table.text(name, GLANCE).levels[:9])), []).append(name)
    pairs = [group for spellings, group in groups.items() if len(spellings) == 2 and len(group) > 1]
    if pairs and (pair := likely_pair(table, max(pairs, key=len))):
        marks = {"marks": pair}
        # Two columns of a row per capture, or of a 2^J table, may share two values by chance.
        if len(history_headings(free)) < 3 and not any(each.plain for each in row_per_capture(table, roles)):
            yield Reading(f"{show(pair[0])} for not seen and {show(pair[1])} for seen", marks, plain=False)


def layouts(table: RawTable, roles: Roles, given: Roles) -> list[Reading]:
    if roles.has_shape:
        return []
    free = free_columns(table, roles)
    if len(history_headings(free)) >= 3 and roles.unit is None:
        return [Reading("a 2^J table", {"table": "first-slowest"})]
    strings = [name for name in free if _holds_histories(table, name)]
    if roles.lists is not None:
        are_columns = not set(map(tidy, table.columns)).isdisjoint(map(tidy, roles.lists))
        return [] if are_columns else _histories(strings)
    if called := [name for name in strings if is_one_of(name, HISTORIES)]:
        return _histories(called)

    marks = mark_columns(table, roles, [name for name in free if name not in strings])
    has_lists = sum(bool(found.sizes[1]) and not found.sizes[OTHER] for found in marks.values()) > 1
    if strings and not has_lists:
        return _histories(strings)
    is_counted = has_lists and any(is_one_of(name, COUNTS) for name in free)
    tables = [] if is_counted else _full_tables(table, roles)
    long = [] if tables else row_per_capture(table, roles, beside_lists=has_lists)
    wide = list_sets(table, roles, marks) if len(marks) > 1 and (has_lists or not (tables or long)) else []
    if tables:
        fault = "the columns look like the cells of a table"
        are_marks = set(cell_columns(table, roles)) <= set(marks)
        wide = [each._replace(fault=fault) for each in wide if are_marks]
    elif long and wide:  # the marks may be lists, or traits of the units that are caught
        is_whole = captures(table, roles._replace(**wide[0].options)).any(axis=1).all()
        fault = "" if is_whole else "some rows would be on no list"
        wide = [each._replace(plain=False, fault=each.fault or fault) for each in wide]
    if found := [*wide, *_histories(strings), *long, *tables]:
        return found
    advice = "Say which with " + suggest(lists=[...]) + " for a column per list, "
    advice += suggest(history=...) + " for strings such as 0110, both "
    advice += suggest(unit=...) + " and " + suggest(occasion=...) + " for a row per capture, or "
    advice += suggest(table=...) + " for a 2^J table"
    raise InputError(
        f"at least two lists are needed, but found {show_all(marks) if marks else 'none'} among the "
        f"columns {show_all(table.columns)}. " + advice
    )


def _histories(names: list[str]) -> list[Reading]:
    return [Reading(f"histories in {show(name)}", {"history": name}) for name in names]


def _holds_histories(table: RawTable, name: str) -> bool:
    if is_one_of(name, HISTORIES):
        # A list may be called CH, and a covariate may be called history.
        return any(_HISTORY.fullmatch(bare_history(level)) for level in table.text(name).levels)
    column = table.columns[name]
    if not isinstance(column, TextColumn) or mentions(name, (*COUNTS, *IDENTIFIERS)):
        return False
    strings = [found for found in map(bare_history, column.levels[:GLANCE]) if found]
    bits = [string for string in strings if _HISTORY.fullmatch(string)]
    return len(bits) > max(0.7 * len(strings), 1) and max(map(len, bits)) > 2 - any(s[0] == "0" for s in bits)


def _full_tables(table: RawTable, roles: Roles) -> list[Reading]:
    """One line of 2^J counts, or a row of them for each stratum or unit. Only the user knows their order."""
    if roles.unit is not None or (table_width(len(table)) is None and len(table.columns) < 3):
        return []
    names = cell_columns(table, roles)
    if table_width(len(table) if len(names) == 1 else len(names)) is None:
        return []
    if len(names) == 1:
        if len(table.columns) > 1 + table.has_row_names():
            return []
    elif len(table) > 1 and table.named and numbered_series(names) != [names]:
        return []
    cells = np.column_stack([weights(table, name)[:GLANCE] for name in names])
    if len(names) > 1:
        # Of 2^J cells the first is the all-zero history. Among few lists, no overlap is no surprise.
        starts_empty = len(names) % 2 == 0 and not cells[:, 0].any()
        one_each = (cells.sum(axis=1) == 1).all() and (starts_empty or len(names) in (7, 15, 31, 63))
        # Small numbers in many rows are more likely the times that a unit was caught on each occasion.
        are_counts = 2 * (cells.max(axis=0) > 1).sum() >= len(names)
        if not (one_each or (are_counts and (starts_empty or len(table) == 1 or cells.mean() > 2))):
            return []
    orders = {"first-slowest": "slowest: 001, 010, 011", "first-fastest": "fastest: 100, 010, 110"}
    return [
        Reading(f"a 2^J table whose first list changes {words}, ...", {"table": order}, plain=False)
        for order, words in orders.items()
    ]
