"""Histories from a column for each list, from a column of strings, or from the headings of a 2^J table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, suggest
from . import checks
from .cell_text import any_number, bare_history, fold, parse_mark
from .dates import is_date
from .messages import as_given, show, show_all
from .raw_table import RawTable, TextColumn, lookup
from .roles import Roles

BLANK, GAP, OTHER = 2, 3, 4  # what a cell can be besides 0 and 1
USUAL_MARKS = "0 or 1, or a mark such as yes or x"


class Marks(NamedTuple):
    """A column read as marks of capture."""

    values: np.ndarray  # uint8: 0, 1, BLANK, GAP or OTHER
    sizes: Sequence[int]  # how many cells have each of those values
    style: str


def read_marks(table: RawTable, name: str, pair: Sequence[str] | None, rows: int | None = None) -> Marks:
    """A column, or its first `rows` cells, under the usual marks or the user's `pair`."""
    column = table.columns[name]
    if not isinstance(column, TextColumn):
        column = column[:rows]
        if pair is None:
            return _number_marks(column)
        column = TextColumn.of_numbers(column)
    named = {_spelling(spelling): ("pair", seen) for seen, spelling in enumerate(pair or ())}
    found = [named.get(_spelling(level)) if pair else parse_mark(level) for level in column.levels]
    filled = (level for level in column.levels if not table.style.is_gap(level))
    if not pair and is_date(next(filled, "")):  # a source's date of notification, with a gap for "not seen"
        found = [
            ("date", 1) if is_date(level) else ("date", BLANK) if table.style.is_gap(level) else mark
            for level, mark in zip(column.levels, found, strict=True)
        ]
    meanings = [
        mark[1] if mark else BLANK if not level else GAP if table.style.is_gap(level) else OTHER
        for level, mark in zip(column.levels, found, strict=True)
    ]
    values = lookup(np.array(meanings, np.uint8), column.codes[:rows])
    styles = {mark[0] for mark in found if mark}
    return Marks(values, _sizes(values), "date" if "date" in styles else min(styles, default=""))


def _spelling(cell: str) -> str:
    """One spelling for all of 2, 2.0 and 2,0, and for both cases of a word."""
    value = any_number(cell)
    return fold(cell) if value is None else repr(value)


def _sizes(values: np.ndarray) -> list[int]:
    if values.max() <= 1:
        ones = int(np.count_nonzero(values))
        return [len(values) - ones, ones, 0, 0, 0]
    return [int(np.count_nonzero(values == value)) for value in range(OTHER + 1)]


def _number_marks(column: np.ndarray) -> Marks:
    style = "true/false" if column.dtype == bool else "0/1"
    if column.dtype.kind != "f" and column.min() >= 0 and column.max() <= 1:
        values = column.astype(np.uint8, copy=False)
        return Marks(values, _sizes(values), style)
    values = (column != 0).view(np.uint8) * np.uint8(OTHER)
    values[column == 1] = 1
    values[column != column] = BLANK
    return Marks(values, _sizes(values), style)


def list_marks(table: RawTable, name: str, roles: Roles) -> Marks:
    """Where units may not have been at risk, NA and a dot are blanks too."""
    values, sizes, style = marks = read_marks(table, name, roles.marks)
    if not (sizes[GAP] and roles.explains_blanks):
        return marks
    values[values == GAP] = BLANK
    return Marks(values, _sizes(values), style)


def about_a_blank(place: str) -> str:
    return (
        f"{place}: the cell is blank or missing, though other cells spell out 'not seen'. Fill it in. If "
        "the list did not operate there, the option is "
        + suggest(blank_is_absent=True)
        + ". To assume instead that "
        "it could have seen the unit and did not, which lowers N if it could not, pass "
        + suggest(blank_is_unseen=True)
    )


def list_columns(table: RawTable, names: Sequence[str], roles: Roles) -> np.ndarray:
    """The histories in the columns `names`, as a uint8 array. It has BLANK where the roles explain blanks."""
    columns = [list_marks(table, name, roles) for name in names]
    # A blank means "not seen" only where that has no spelling of its own.
    spelt = any(marks.sizes[0] for marks in columns)
    filled = []
    for name, (values, sizes, style) in zip(names, columns, strict=True):
        if sizes[GAP] or sizes[OTHER]:
            wanted = f"one of {show_all(roles.marks)}" if roles.marks else USUAL_MARKS
            if not roles.marks and (pair := likely_pair(table, names)):
                wanted += ". Name the marks as not seen, then seen; they look like " + suggest(marks=pair)
            elif not sizes[OTHER]:
                wanted += ". If it means that the list did not operate, pass " + suggest(blank_is_absent=True)
            raise table.bad_cell(name, values >= GAP, "is not " + wanted)
        if not sizes[BLANK]:
            continue
        is_in_doubt = spelt and (style not in ("x", "date") or sizes[0])
        if is_in_doubt and roles.explains_blanks:
            continue
        if is_in_doubt and not roles.blank_is_unseen:
            raise InputError(about_a_blank(table.place(name, (values == BLANK).argmax())))
        if roles.blank_is_absent:
            raise InputError(
                f"column {show(name)} has no other way than a blank to say 'not seen', so its blanks cannot "
                "show where it did not operate. Declare the strata with " + suggest(absent=...)
            )
        values &= 1  # a column with blanks is never a view of the user's data
        filled.append(name)
    if filled:
        table.notes.append(f"blank cells in {show_all(filled)} mean 'not seen'")
    histories = np.empty((len(table), len(names)), np.uint8)
    for rows in checks.blocks(len(table)):  # to keep the strided writes in the cache
        for j, marks in enumerate(columns):
            histories[rows, j] = marks.values[rows]
    return histories


def likely_pair(table: RawTable, names: Sequence[str]) -> list[str] | None:
    """The two spellings in these columns, with the likelier "not seen" first; None unless there are two."""
    texts = [table.text(name) for name in names]
    spellings = sorted({fold(level) for text in texts for level in text.levels})
    if len(spellings) != 2:
        return None
    first = np.array([text.where([fold(level) == spellings[0] for level in text.levels]) for text in texts])
    # Rows that are "not seen" throughout should not occur. Failing that, such a row comes first in a table.
    all_first, all_second = first.all(axis=0), ~first.any(axis=0)
    if all_first.sum() != all_second.sum():
        unseen_first = all_first.sum() < all_second.sum()
    else:
        unseen_first = 2 * first[:, 0].sum() >= len(texts)
    return spellings if unseen_first else spellings[::-1]


def history_strings(table: RawTable, name: str, roles: Roles) -> np.ndarray:
    """The histories in a column of strings such as 0110, with BLANK for a dot."""
    column, text = table.columns[name], table.text(name)
    if not isinstance(column, TextColumn) and column.dtype.kind == "f" and np.any(column >= 2**53):
        raise InputError(f"column {show(name)} holds histories as rounded numbers; store them as text")
    strings = [bare_history(level) for level in text.levels]
    zero, one = map(fold, roles.marks or "01")
    if len(zero) != 1 or len(one) != 1:
        raise InputError(as_given("marks", roles.marks) + " must be single characters to spell a history")
    dot = "." * (isinstance(column, TextColumn) and "." not in (zero, one))
    if any(bad := [not string.strip(dot) or bool(string.strip(zero + one + dot)) for string in strings]):
        raise table.bad_cell(name, text.where(bad), f"is not a history made of {zero} and {one}")
    lengths = np.array([len(string) for string in strings])
    longest = int(lengths.max())
    width = len(roles.lists) if roles.lists else longest
    checks.check_list_count(width)
    if np.any(lengths != width):
        # A spreadsheet strips every leading zero or none.
        stripped = zero == "0" and all(re.fullmatch("1[01]*|0", string) for string in strings)
        if not (stripped and roles.lists and longest <= width):
            usual = width if roles.lists or stripped else np.bincount(lengths[text.codes]).argmax()
            fault = f"does not have {usual} occasions"
            if stripped and not roles.lists:
                fault += ". The leading zeros seem to be lost. To put them back, name every list: pass "
                fault += suggest(lists=checks.list_names(None, width))
            raise table.bad_cell(name, (lengths != usual)[text.codes], fault)
        strings = [string.zfill(width) for string in strings]
        table.notes.append(f"leading zeros were put back in column {show(name)}")
    letters = np.frombuffer("".join(strings).encode("utf-32-le", "replace"), "<u4")
    marks = np.where(letters == ord(one), 1, np.where(letters == ord(zero), 0, BLANK)).astype(np.uint8)
    return lookup(marks.reshape(-1, width), text.codes)


def table_width(cells_in_all: int) -> int | None:
    """J for a table of 2^J cells, with or without the all-zero one."""
    return next((j for j in range(2, 64) if cells_in_all in (2**j - 1, 2**j)), None)


def history_headings(columns: list[str]) -> list[str]:
    """The columns that are named by histories, as in a 2^J table with a row per stratum.

    R and Stata put a letter in front of each. X01, X10 and X11 are no histories if X02 is there too.
    """
    for pattern in ("[01]{2,}", "[Xx_v][0-9]{2,}"):
        found = [name for name in columns if re.fullmatch(pattern, name)]
        bits = {name.lstrip("Xx_v") for name in found}
        is_binary = len(bits) == len(found) and not "".join(bits).strip("01")
        if is_binary and len(set(map(len, bits))) == 1 and any(each[0] == "0" for each in bits):
            return found
    return []
