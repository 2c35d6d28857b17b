"""The sheets of Excel's workbooks as rows of text: xlsx through openpyxl, and xls through xlrd."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from .. import _limits
from ..data.raw_table import number_text
from ..errors import InputError
from .file_options import FileOptions
from .header import extent
from .libraries import in_child, require

SHEET_ROWS = 1 << 20  # the most that the formats allow
_MERGED = re.compile(rb"""mergeCell\s+ref\s*=\s*["']([A-Z]+\d+:[A-Z]+\d+)""")


class Range(NamedTuple):
    """The cells [top:bottom, left:right]."""

    top: int
    bottom: int
    left: int
    right: int


class Sheet(NamedTuple):
    """A sheet, which is parsed as late as its format allows."""

    visible: bool
    rows: Iterable[list[str]]
    preview: Iterable[list[str]]  # the rows again, without the checks that matter only in the chosen sheet
    merged: Callable[[], list[Range]]


def cell_text(value: Any, number_format: str | None, decimal: str) -> str:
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
    return text.zfill(len(number_format)) if number_format and re.fullmatch("00+", number_format) else text


def no_result(row: int, column: int) -> InputError:
    return InputError(
        f"row {row}, column {column}: the formula has no stored result. Open the workbook in a spreadsheet "
        "program and save it again"
    )


def xlsx_sheets(data: bytes, options: FileOptions) -> dict[str, Sheet]:
    require("openpyxl", "excel", "an xlsx workbook")
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    formulas, results = (
        ExcelReader(io.BytesIO(data), read_only=True, data_only=stored, keep_links=False)
        for stored in (False, True)
    )
    formulas.read()
    results.read()
    paths = {sheet.name: link.target for sheet, link in results.parser.find_sheets()}

    def merged(title: str) -> list[Range]:
        """openpyxl finds these only when it holds a whole workbook in memory."""
        found = map(bytes.decode, _MERGED.findall(results.archive.read(paths[title])))
        return [
            Range(top - 1, bottom, left - 1, right)
            for left, top, right, bottom in map(range_boundaries, found)
        ]

    return {
        sheet.title: Sheet(
            sheet.sheet_state == "visible",
            _xlsx_rows(formulas.wb[sheet.title], sheet, options.decimal or "."),
            _xlsx_rows(sheet, sheet, "."),
            partial(merged, sheet.title),
        )
        for sheet in results.wb.worksheets
    }


def _xlsx_rows(formulas: Any, results: Any, decimal: str) -> Iterator[list[str]]:
    """The stored results of formulas are parsed only if there is a formula."""
    formulas.reset_dimensions()  # some programs state the size of a sheet wrongly
    results.reset_dimensions()
    stored = enumerate(results.rows, 1)
    for number, row in enumerate(formulas.rows, 1):
        if number > SHEET_ROWS:
            raise InputError(f"the sheet has rows past the {SHEET_ROWS:,} that a workbook can hold")
        if places := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
            row = next(found for at, found in stored if at == number)
            for j in places:
                if row[j].value is None and row[j].data_type == "n":
                    raise no_result(number, j + 1)
        texts = [cell_text(cell.value, cell.number_format, decimal) for cell in row]
        yield texts[: extent(texts)]


def xls_sheets(data: bytes, options: FileOptions) -> dict[str, Sheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("the workbook is protected by a password; save it without one")
    require("xlrd", "excel", "an xls workbook")
    sheets = in_child(parse_xls, "xls workbook", data, options.decimal or ".", options.encoding)
    return {
        title: Sheet(visible, rows, rows, [Range(*cells) for cells in merged].copy)
        for title, visible, rows, merged in sheets
    }


def parse_xls(data: bytes, decimal: str, encoding: str | None) -> list[tuple[str, bool, Any, Any]]:
    """The title, visibility, rows and merged ranges of each sheet."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        encoding_override=encoding,
        logfile=io.StringIO(),
    )
    _limits.check_limit(sum(s.nrows * s.ncols for s in book.sheets()), _limits.UNPACKED_CELLS, "cells")
    styles = [getattr(book.format_map.get(style.format_key), "format_str", None) for style in book.xf_list]

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 2_900_000:  # the calendar ends in 9999
            value = xlrd.xldate_as_datetime(value, book.datemode)
            value = value.time() if cell.value < 1 else value
        return cell_text(value, styles[cell.xf_index] if cell.ctype == xlrd.XL_CELL_NUMBER else None, decimal)

    def rows(sheet: Any) -> list[list[str]]:
        return [row[: extent(row)] for row in (list(map(text, cells)) for cells in sheet.get_rows())]

    return [(sheet.name, not sheet.visibility, rows(sheet), sheet.merged_cells) for sheet in book.sheets()]
