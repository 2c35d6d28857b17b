"""Excel workbooks (xlsx)."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from .. import _limits
from ..data.cell_text import BIT_STRING, tidy
from ..data.messages import as_given, show, show_all
from ..data.raw_table import RawTable, number_text
from ..data.roles import Roles
from ..errors import InputError, suggest
from .file_options import FileOptions
from .header import SAMPLE_ROWS, extent, find_header
from .table_body import build_table, check_list_limit, number_style, text_columns

_SHEET_ROWS = 1 << 20  # the most that the format allows


@contextmanager
def _reading() -> Iterator[None]:
    """A damaged archive makes zipfile and openpyxl raise errors of nearly every type."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other parts not used here
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"the file is not a readable xlsx workbook: {show(str(error))}") from None


def read_workbook(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops at the stated size, so a false one cannot get past this.
        size = sum(member.file_size for member in archive.infolist())
        _limits.check_limit(size, _limits.WORKBOOK_BYTES, "bytes in the unpacked workbook")
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading a workbook needs openpyxl: pip install 'lccr_fast[excel]'") from None

    with _reading():
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored, keep_links=False)
            for stored in (False, True)
        ]
        sheet = _choose_sheet(books[1], options.sheet)
        lines = _rows(books[0][sheet], books[1][sheet], options.decimal or ".")
        rows = list(islice(lines, SAMPLE_ROWS))
    sample = [[tidy(cell) for cell in row] for row in rows]
    header = find_header(sample, options, roles)
    check_list_limit(roles, [row for row in sample[header.start :] if row])
    with _reading():
        rows = [*rows, *lines][header.start :]
    header.names.extend([""] * (max(map(len, rows), default=0) - len(header.names)))
    header.notes.insert(0, f"the table is from sheet {show(sheet)}")
    columns = text_columns(rows, header.start + 1, len(header.names), options)
    return build_table(columns, header, number_style(sample[header.start :], options), options)


def _choose_sheet(book: Any, wanted: str | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if wanted not in titles:
            fault = f" is not among the workbook's sheets, {show_all(titles)}"
            raise InputError(as_given("sheet", wanted) + fault)
        return wanted
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [sheet.title for sheet in visible if _holds_table(sheet)]
    if len(tables) > 1:
        raise InputError(
            f"the sheets {show_all(tables)} all hold tables. Choose one, as in " + suggest(sheet=tables[0])
        )
    return (tables or titles)[0]


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet has more than notes: three rows with two cells, or with a history."""
    sheet.reset_dimensions()
    rows = (
        [_text(cell) for cell in row if cell.value is not None] for row in islice(sheet.rows, SAMPLE_ROWS)
    )
    return sum(len(row) > 1 or any(map(BIT_STRING.fullmatch, row)) for row in rows) >= 3


def _rows(formulas: Any, results: Any, decimal: str) -> Iterator[list[str]]:
    """The rows as text. The stored results of formulas are parsed only if there is a formula."""
    formulas.reset_dimensions()  # some programs state the size of a sheet wrongly
    results.reset_dimensions()
    stored = enumerate(results.rows, 1)
    for number, row in enumerate(formulas.rows, 1):
        if number > _SHEET_ROWS:
            raise InputError(f"the sheet has rows past the {_SHEET_ROWS:,} that a workbook can hold")
        if places := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
            row = next(found for at, found in stored if at == number)
            for j in places:
                if row[j].value is None and row[j].data_type == "n":
                    raise InputError(
                        f"row {number}, column {j + 1}: the formula has no stored result. Open the "
                        "workbook in a spreadsheet program and save it again"
                    )
        texts = [_text(cell, decimal) for cell in row]
        yield texts[: extent(texts)]


def _text(cell: Any, decimal: str = ".") -> str:
    value = cell.value
    if value is None or isinstance(value, (str, bool)):
        return "" if value is None else str(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, (int, float)):
        return str(value)
    if abs(value) >= 1e15:  # a spreadsheet keeps 15 digits, so this must not pass for a history
        return f"{value:.15e}".replace(".", decimal)
    text = number_text(value).replace(".", decimal)
    # The format 0000 shows the leading zeros of a history that is stored as a number.
    return text.zfill(len(cell.number_format)) if re.fullmatch("00+", cell.number_format or "") else text
