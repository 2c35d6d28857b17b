"""From the sheets of a workbook, in any format, to a table."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Any

from .. import _limits
from ..data.cell_text import BIT_STRING, any_number, parse_mark, tidy
from ..data.messages import plural, show, warn
from ..data.raw_table import RawTable
from ..data.roles import Roles
from ..errors import suggest
from .archives import choose
from .file_options import FileOptions
from .header import SAMPLE_ROWS, extent, find_header
from .libraries import parsing
from .ods import ods_sheets
from .sheets import Range, Sheet, xls_sheets, xlsx_sheets
from .table_body import build_table, check_list_limit, number_style, text_columns

_SHEETS = {"xlsx": xlsx_sheets, "xls": xls_sheets, "ods": ods_sheets}


def read_workbook(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    kind = f"{options.format} workbook"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other parts not used here
        with parsing(kind):
            sheets = _SHEETS[str(options.format)](data, options)
            shown = [title for title, sheet in sheets.items() if sheet.visible and options.sheet is None]
            tables = [title for title in shown if _holds_table(sheets[title])]
            title = choose(list(sheets), tables or shown[:1], options, "sheets")
            merged = sheets[title].merged()
            tall: list[int] = []
            lines = _spread(sheets[title].rows, merged, tall) if merged else iter(sheets[title].rows)
            rows = list(islice(lines, SAMPLE_ROWS))
        sample = [[tidy(cell) for cell in row] for row in rows]
        header = find_header(sample, options, roles)
        check_list_limit(roles, [row for row in sample[header.start :] if row])
        with parsing(kind):
            rows = [*rows, *lines][header.start :]
    header.names.extend([""] * (max(map(len, rows), default=0) - len(header.names)))
    header.notes.insert(0, f"the table is from sheet {show(title)}")
    if inside := sum(cells.bottom > header.start for cells in merged):
        header.notes.append(f"{plural(inside, 'merged range')}: each cell has the value of its range")
    if tall := [i for i in tall if i > header.start]:
        rest = (
            f"{plural(len(tall), 'row')} merged in every column with the row above (first row {tall[0] + 1})"
        )
        header.notes.append(f"skipped {rest}")
    columns: list[Any] = text_columns(rows, header.start + 1, len(header.names), options)
    if merged:
        _warn_of_copied_rows(rows, header.start, merged, options)
        for j in range(1, len(columns)):  # two columns that are merged in every row are one wide column
            if header.names[j] == header.names[j - 1] and all(
                len(set(row[j - 1 : j + 1])) < 2 for row in rows
            ):
                columns[j] = None
    return build_table(columns, header, number_style(sample[header.start :], options), options)


def _warn_of_copied_rows(
    rows: list[list[str]], start: int, merged: list[Range], options: FileOptions
) -> None:
    """A row with no mark or number of its own may be only a second line of notes."""
    below: dict[int, set[int]] = defaultdict(set)
    for top, bottom, left, right in merged:
        for i in range(max(top, start) + 1, bottom):
            below[i - start].update(range(left, right))
    copies = []
    for i, inherited in sorted(below.items()):
        cells = enumerate(rows[i] if i < len(rows) else ())
        data = {j for j, cell in cells if cell and (parse_mark(cell) or any_number(cell) is not None)}
        if len(data) > 1 and data <= inherited and i + start + 1 not in options.skip_rows:
            copies.append(i + start + 1)
    if copies:
        fault = (
            f"row {copies[0]} has all its numbers and marks from merged cells above, so they count again; "
        )
        warn(fault + "if it adds no units, pass " + suggest(skip_rows=copies))


def _holds_table(sheet: Sheet) -> bool:
    """Whether a sheet has more than notes: three rows with two cells, or with a history."""
    rows = (list(filter(None, row)) for row in islice(sheet.preview, SAMPLE_ROWS))
    return sum(len(row) > 1 or any(map(BIT_STRING.fullmatch, row)) for row in rows) >= 3


def _spread(rows: Iterable[list[str]], merged: list[Range], tall: list[int]) -> Iterator[list[str]]:
    """The rows with the value of each merged range in all its cells. `tall` gets the rows left blank."""
    area = sum(abs((bottom - top) * (right - left)) for top, bottom, left, right in merged)
    _limits.check_limit(area, _limits.MERGED_CELLS, "merged cells")
    starting = defaultdict(list)
    for cells in merged:
        starting[cells.top].append(cells)
    running: list[tuple[Range, str]] = []
    filled: set[int] = set()  # the columns that are in use
    for i, found in enumerate(chain(rows, repeat(None))):
        running = [(cells, value) for cells, value in running if cells.bottom > i]
        if found is None and not running:
            return
        row = list(found or ())
        if sum(map(bool, row)) > 1 or running:  # a title may stand outside the table's columns
            filled.update(j for j, cell in enumerate(row) if cell)
        if (
            running
            and filled
            and filled <= {j for cells, _ in running for j in range(cells.left, cells.right)}
        ):
            tall.append(i)
            yield []  # every column is merged with the row above, so the two are one tall row
            continue
        for cells in starting.get(i, ()):
            value = row[cells.left] if cells.left < len(row) else ""
            is_text = parse_mark(value) is None and any_number(value) is None
            is_title = is_text and cells.right - cells.left > 1 and sum(map(bool, row)) == 1 and not running
            if not is_title:
                running.append((cells, value))
        for cells, value in running:
            row += [""] * (cells.right - len(row))
            row[cells.left : cells.right] = [value] * (cells.right - cells.left)
        yield row[: extent(row)]
