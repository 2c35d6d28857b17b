"""Where the table starts among the first rows of a file, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

from ..data.cell_text import (
    BIT_STRING,
    MEASURES,
    NumberStyle,
    any_number,
    bare_history,
    fold,
    parse_mark,
    tidy,
)
from ..data.histories import history_headings
from ..data.messages import show
from ..data.roles import Roles
from ..errors import InputError, option_name, suggest
from .file_options import FileOptions

SAMPLE_ROWS = 300  # the rows that show the header, the separator and the kind of each column
_PREAMBLE_ROWS = 60  # the most that titles and notes may take, unless the header is given
_UNIT_CELL = re.compile(rf"[-–—=:]*|\(.*\)|\[.*\]|0/1|1/0|y/n|yes/no|{MEASURES}", re.I)


class Header(NamedTuple):
    names: list[str]  # "" for a column with no name
    start: int  # the index of the first row of data
    named: bool
    notes: list[str]


def extent(row: list[str]) -> int:
    """The length of a row without the blank cells at its end."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)


def is_comment(row: list[str]) -> bool:
    """A comment or a code fence. A cell such as #12 or #N/A is neither."""
    return bool(row and re.match(r"```|#+( |$)", row[0]))


def check_density(rows: Sequence[list[str]], width: int) -> None:
    """One very long row over many short ones would fill the memory with blanks."""
    if len(rows) * width > 1_000_000 + 100 * (len(rows) + sum(map(len, rows))):
        raise InputError(f"the file is not a table: a row has {width:,} cells, and most have hardly any")


def find_header(rows: list[list[str]], options: FileOptions, roles: Roles, *, spaced: bool = False) -> Header:
    """`rows` are the first rows, with tidy cells. In a `spaced` file no cell can be blank."""
    check_density(rows, max(map(len, rows), default=0))
    filled = [i for i, row in enumerate(rows) if any(row) and i + 1 not in options.skip_rows]
    if not filled:
        raise InputError("the data has no units: the file is empty")
    if options.header is False:
        top, start = None, filled[0]
    elif options.header is not None:
        top = filled[0] if options.header is True else options.header - 1
        if top not in filled:
            raise InputError(suggest(header=options.header) + ": that row is empty, or too far down the file")
        start = top + 1
    else:
        top, start = _locate(rows, filled, roles, spaced)
    body = [rows[i] for i in filled if i >= start and not is_comment(rows[i])]
    width = Counter(map(extent, body)).most_common(1)[0][0] if body else 0
    if top is None:
        names = [""] * (width if spaced else max(map(extent, body), default=0))
    else:
        names = _names(rows[top], body, width, spaced)
    if options.names is not None:
        if len(options.names) != max(extent(names), width, 0 if top is not None else len(names)):
            fault = f" has {len(options.names)} names, which is not one for each column"
            raise InputError(option_name("names") + fault)
        names = options.names
    notes = [] if top is not None else ["the file has no header"]
    if skipped := [i for i in filled if i < start and i != top]:
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        first = show(" ".join(filter(None, rows[skipped[0]])))
        notes.append(f"skipped row {skipped[0] + 1} ({first}){more} above the data")
    return Header(names, start, top is not None or options.names is not None, notes)


def _names(row: list[str], body: list[list[str]], width: int, spaced: bool) -> list[str]:
    names = list(row)
    if spaced and names[0] == "#" and len(names) == width + 1:
        return names[1:]
    names[0] = names[0].removeprefix("# ")
    # R's write.table gives the column of row names no heading.
    firsts = [row[0] for row in body]
    if (
        len(names) == width - 1
        and len(set(firsts)) == len(firsts)
        and (spaced or firsts[:3] == ["1", "2", "3"])
    ):
        return ["", *names] if all(extent(row) == width for row in body) else names
    return names


def _locate(rows: list[list[str]], filled: list[int], roles: Roles, spaced: bool) -> tuple[int | None, int]:
    """The indices of the header and of the first row of data.

    A row is data when its cells are like those below it. Once a whole header has passed, one such cell is
    enough, so that a first row with a slip in it is reported rather than taken for a heading.
    """
    scores = _scores([rows[i] for i in filled], roles)
    widths = Counter(extent(rows[i]) for i in filled[len(filled) // 2 :] if not is_comment(rows[i]))
    width = max(widths, key=lambda size: (widths[size], size), default=1)
    wanted = set(map(tidy, roles.columns_named()))
    top, best, start = None, 0.0, filled[min(len(scores), len(filled) - 1)]
    for k, (like, unlike) in enumerate(scores):
        row = rows[filled[k]]
        distinct = len(set(row) - {""})
        whole = best >= max(width - 1, min(width, 2))
        if (wanted and wanted <= set(row) and unlike >= like) or _names_histories(row, rows, filled[k + 1 :]):
            top, best, start = filled[k], width + 1, filled[k] + 1
            break
        is_title = (
            not whole
            and 2 * sum(map(bool, row)) <= width
            and any(not a and b >= max(2, width / 2) for a, b in scores[k + 1 : k + 6])
        )
        is_data = like > unlike or (like > 0 and whole)
        if is_data and not (is_title or (is_comment(row) and like < 2) or (unlike and _counts_up(row))):
            start = filled[k]
            break
        if spaced and not width - 1 <= len(row) - (row[0] == "#") <= width:
            distinct = 0
        merit = min(distinct, width) - 0.5 * (is_comment(row) and row[0] != "#")
        # Of two headings the lower names the columns; but in a table of text the lower is data.
        if (merit > best or (merit == best > 0 and unlike)) and not (whole and _is_units(row)):
            top, best = filled[k], merit
        start = filled[k] + 1
    if top is None or (2 * best < width + (width > 1) and best <= 1):
        return None, start
    below = (i for i in filled if i > top and not (i < start and (_is_units(rows[i]) or is_comment(rows[i]))))
    return top, next(below, len(rows))


def _is_units(row: list[str]) -> bool:
    return all(map(_UNIT_CELL.fullmatch, row))


def _counts_up(row: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ..., as pandas heads columns with no names."""
    return len(row) > 2 and row == [str(j) for j in range(len(row))]


def _names_histories(row: list[str], rows: list[list[str]], below: list[int]) -> bool:
    return len(history_headings(row)) >= 3 and not any(len(history_headings(rows[i])) >= 3 for i in below[:3])


def _scores(rows: list[list[str]], roles: Roles) -> list[tuple[int, int]]:
    """For each of the first rows, how many of its cells are like and unlike those below them."""
    pair = set(map(fold, roles.marks or ()))

    @cache
    def kind(cell: str) -> str:
        if NumberStyle().is_gap(cell):
            return ""
        if found := parse_mark(cell):
            return found[0]
        if fold(cell) in pair:
            return "pair"
        if BIT_STRING.fullmatch(bits := bare_history(cell)) and (bits[0] == "0" or len(bits) > 3):
            return "history"
        return "text" if any_number(cell) is None else "number"

    columns = list(zip_longest(*rows, fillvalue=""))
    values = [Counter(column) for column in columns]
    kinds = [Counter(map(kind, column)) for column in columns]
    scores = []
    for row in rows[:_PREAMBLE_ROWS]:
        like = unlike = 0
        for cell, seen, below in zip(row, values, kinds, strict=False):
            seen[cell] -= 1
            below[own := kind(cell)] -= 1
            if not own:
                continue
            plain = below.total() - below[""] - below["text"]
            numbers = below["number"] + below["history"]
            if own == "history" and below["history"] > below["number"] / 2:
                like += 2
            elif plain == 0 or plain < below["text"]:
                like += seen[cell] > 0 or (own in ("0/1", "number", "history") and not below["text"])
            elif own in ("number", "history"):  # a lone number under 0s and 1s is a total
                fits = numbers > 1 or 0 < numbers >= below["0/1"]
                like, unlike = like + fits, unlike + (not fits)
            else:
                fits = own != "text" and below[own] + (own == "0/1") * numbers > 0
                like, unlike = like + fits, unlike + (not fits)
        scores.append((like, unlike))
    return scores
