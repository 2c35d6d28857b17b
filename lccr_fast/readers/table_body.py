"""From the rows of a text file or a sheet to a RawTable, without its empty rows, notes and totals."""

from __future__ import annotations

import re
from itertools import zip_longest
from typing import Any

import numpy as np

from ..data import checks
from ..data.cell_text import BIT_STRING, TOTAL, NumberStyle, decimal_shown, parse_mark, parse_number, tidy
from ..data.dates import is_date
from ..data.messages import plural, show
from ..data.raw_table import RawTable, TextColumn, number_text
from ..data.roles import Roles
from ..errors import InputError, suggest
from .file_options import FileOptions
from .header import Header, check_density, is_comment

_FOOT_ROWS = 20  # the most rows of notes and totals below the data


def number_style(rows: list[list[str]], options: FileOptions, custom: str = ".") -> NumberStyle:
    """The decimal mark: the user's, else the one that the first rows prove, else the `custom` one."""
    if options.decimal is not None:
        return NumberStyle(options.decimal, "given", options.missing)
    shown = {mark for cell in set().union(*rows) if (mark := decimal_shown(cell))}
    if len(shown) == 1:
        return NumberStyle(shown.pop(), "seen", options.missing)
    return NumberStyle(custom, "custom", options.missing)


def check_list_limit(roles: Roles, rows: list[list[str]]) -> None:
    """Refuse a file with too many lists from its first rows, before the rest is parsed."""
    if roles.lists is None and not roles.has_shape:
        columns = (set(column) for column in zip(*rows, strict=False))
        count = sum(column <= {"0", "1"} for column in columns) - len(roles.columns_named())
        checks.check_list_count(max(count, 2))


def text_columns(
    rows: list[list[str]], first: int, width: int, options: FileOptions, spaced: bool = False
) -> list[TextColumn]:
    """The columns of `rows`, the first of which is row number `first`."""
    check_density(rows, width)
    for i, row in enumerate(rows):
        if len(row) == width:
            continue
        if first + i in options.skip_rows or is_comment(row):
            rows[i] = [" ".join(row)] if spaced else row[:1]
        elif any(map(tidy, row[width:])) or (spaced and row):
            advice = "Mend the row or pass " + suggest(skip_rows=sorted({*options.skip_rows, first + i}))
            advice += "; if the file is split wrongly, give " + suggest(separator=...)
            advice += " or the row of the names in " + suggest(header=...)
            fault = f"row {first + i} has {plural(len(row), 'cell')}, but the table has {width:,}. "
            raise InputError(fault + advice)
    columns = zip_longest(*rows, [""] * width, fillvalue="")
    return [TextColumn.of_cells(column[:-1]) for _, column in zip(range(width), columns, strict=False)]


def build_table(columns: list[Any], header: Header, style: NumberStyle, options: FileOptions) -> RawTable:
    """Name the columns and leave out what is not data. A column that is None was not read."""
    read = [j for j, column in enumerate(columns) if column is not None]
    table = RawTable({}, None, header.notes, style, named=header.named)
    names = table.distinct([header.names[j] or f"column{j + 1}" for j in read])
    table.columns = {name: columns[j] for name, j in zip(names, read, strict=True)}
    table.labels = range(header.start + 1, header.start + 1 + len(table))
    if len(table):
        _drop_empty_rows(table, options)
        _drop_foot(table, options)
    for name, j in zip(names, read, strict=True):
        if not header.names[j] and table.blanks(name).all():
            del table.columns[name]
    return table


def _drop_empty_rows(table: RawTable, options: FileOptions) -> None:
    drop = np.ones(len(table), bool)
    first, *rest = table.columns
    for name in rest:
        if not (drop := drop & table.blanks(name)).any():
            break
    else:
        column = table.columns[first]
        if isinstance(column, TextColumn):
            comments = drop & column.where([is_comment([level]) for level in column.levels])
            if comments.any():
                table.notes.append(f"skipped {plural(comments.sum(), 'comment row')}")
            drop = drop & table.blanks(first) | comments
        else:
            drop &= table.blanks(first)
    if asked := sorted(row for row in options.skip_rows if row in table.labels):
        drop[np.array(asked) - table.labels.start] = True
        table.notes.append(f"skipped {plural(len(asked), 'row')} as asked")
    if drop.any():
        table.keep(np.flatnonzero(~drop))


def _row(table: RawTable, row: int) -> list[str]:
    return [
        column.cell(row) if isinstance(column, TextColumn) else number_text(column[row].item())
        for column in table.columns.values()
    ]


def _drop_foot(table: RawTable, options: FileOptions) -> None:
    """Leave out the notes and the totals below the data."""
    for _ in range(_FOOT_ROWS):
        if len(table) < 2:
            return
        row, label = _row(table, -1), int(table.labels[-1])
        note = " ".join(filter(None, row))
        is_prose = re.search(r"[^\W\d]{2}|=", note) and re.search("[ :]", note) and not is_date(note)
        if len(row) > 1 and note in row[:2] and is_prose and _stands_apart(table):
            table.notes.append(f"skipped row {label} ({show(note)}) below the data")
        elif _is_totals(table, row, label, options):
            table.notes.append(f"skipped row {label}, which holds totals")
        else:
            return
        table.keep(np.arange(len(table) - 1))


def _stands_apart(table: RawTable) -> bool:
    """Whether the lone text in the last row is unlike its column, and so is not a unit with a long name."""
    name = next(name for name, cell in zip(table.columns, _row(table, -1), strict=True) if cell)
    text = table.text(name)
    return (
        ":" in text.cell(-1)
        or table.labels[-1] - table.labels[-2] > 1
        or 2 * sum(" " in level for level in text.levels) <= len(text.levels)
    )


def _is_totals(table: RawTable, row: list[str], label: int, options: FileOptions) -> bool:
    """Whether the last row adds up those above it, and cannot itself be data."""
    titled = any(TOTAL.fullmatch(cell) for cell in row)
    readings = [{parse_number(cell, mark) for mark in ".,"} - {None} for cell in row]
    before = _row(table, -2)
    # Where the row above has a mark or a history, a row of totals has a larger number, or else only blanks.
    odd = [
        j
        for j, (cell, above) in enumerate(zip(row, before, strict=True))
        if (parse_mark(above) or not above or BIT_STRING.fullmatch(above))
        and cell
        and parse_mark(cell) is None
        and not (BIT_STRING.fullmatch(cell) and len(cell) == len(above))
    ]
    if not titled and not odd and (all(row) or any(map(parse_mark, row))):
        return False
    above = [_addends(table, name) for name in table.columns]
    binary = [j for j, values in enumerate(above) if values.max() == 1 and values.min() >= 0]
    with np.errstate(all="ignore"):
        sums = [{float(values.sum())} for values in above]
        for j in set(range(len(row))) - set(binary):
            if len(row) - len(binary) <= 20:  # any of these may be the counts
                for k in binary:
                    sums[k].add(float(above[k] @ above[j]))
    adds_up = [
        any(abs(value - total) <= 1e-6 * abs(total) for value in found for total in totals)  # type: ignore[operator]
        for found, totals in zip(readings, sums, strict=True)
    ]
    filled = [j for j in binary if readings[j]]
    if not titled:
        if filled:
            return len(filled) > 1 and all(adds_up[j] for j in filled) and not set(filled).isdisjoint(odd)
        return not all(row) and any(adds_up) and all(adds_up[j] for j, cell in enumerate(row) if cell)
    if not odd and len(filled) == len(binary) > 1 and not all(adds_up[j] for j in filled):
        return False  # a unit or a stratum that is called Total
    if any(adds_up) or not any(readings):
        return True
    raise InputError(
        f"row {label} looks like totals, but does not add up the rows above it. Check that no row is lost, "
        "then pass " + suggest(skip_rows=sorted({*options.skip_rows, label}))
    )


def _addends(table: RawTable, name: str) -> np.ndarray:
    """All but the last cell of a column as numbers, with 1 for a mark of capture and 0 for other text."""
    column = table.columns[name]
    if not isinstance(column, TextColumn):
        return np.nan_to_num(column[:-1].astype(float))
    # Cells such as 1.234 are thousands here, unless the column proves otherwise.
    shown = next(filter(None, map(decimal_shown, column.levels)), None)
    values = [
        found[1]
        if (found := parse_mark(level))
        else parse_number(level, shown or ("," if "." in level else ".")) or 0.0
        for level in column.levels
    ]
    return np.array(values, float)[column.codes[:-1]]
