"""CSV, TSV and space-separated text.

The csv module parses a short file, and any part of a long one that is irregular.
"""

from __future__ import annotations

import csv
import io
import re
from itertools import islice
from typing import Any

from ..data.cell_text import any_number, parse_mark, tidy
from ..data.messages import show
from ..data.raw_table import RawTable, TextColumn
from ..data.roles import Roles
from ..errors import InputError
from . import chunked_text
from .file_options import FileOptions
from .header import SAMPLE_ROWS, find_header, is_comment
from .table_body import build_table, check_list_limit, number_style, text_columns

SHORT_BYTES = 1 << 18  # up to here the csv module is quick enough
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def read_delimited(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    lines = _first_lines(data)
    separator = options.separator
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', lines[0], re.A)):  # Excel's
        separator = separator or (declared[1] if declared[1].isascii() else None)
        options = options._replace(skip_rows=options.skip_rows | {1})
    separator = separator or _find_separator(lines)
    spaced = separator == " "
    sample, ends = _sample(lines, separator)
    header = find_header(sample, options, roles, spaced=spaced)
    rows = [row for row in sample[header.start :] if any(row) and not is_comment(row)]
    style = number_style(rows, options, "," if separator == ";" else ".")
    if separator != ",":
        header.notes.append(f"cells are separated by {'spaces' if spaced else show(separator)}")
    if style.decimal != "." and style.basis != "custom":
        header.notes.append("the decimal mark is a comma")
    start = len("".join(lines[: ends[header.start - 1] if header.start else 0]).encode())
    width, first = len(header.names), header.start + 1
    if len(data) <= SHORT_BYTES or not width:
        columns: list[Any] = _by_csv(data[start:], separator, first, width, options)
        return build_table(columns, header, style, options)

    check_list_limit(roles, rows)
    kinds = chunked_text.column_kinds(header.names, rows, roles, style)
    if unread := [name for name, kind in zip(header.names, kinds, strict=True) if kind == "unread"]:
        header.notes.append(f"not read, as every row has its own text: {', '.join(map(show, unread))}")
    parsed = []
    for piece in chunked_text.split(data, start):
        found = chunked_text.parse(piece, separator, kinds, style)
        found = found or _by_csv(piece, separator, first, width, options)
        first += len(found[0])
        parsed.append(found)
    columns = [
        None if kind == "unread" else chunked_text.join([piece[j] for piece in parsed], style)
        for j, kind in enumerate(kinds)
    ]
    return build_table(columns, header, style, options)


def _first_lines(data: bytes) -> list[str]:
    lines = []
    for match in islice(_LINE.finditer(data), SAMPLE_ROWS):
        lines.append(match[0].decode())
        if match.end() > 1 << 18 and len(lines) > 20:
            break
    return lines


def _reader(lines: Any, separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sample(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows of tidy cells, and the number of lines up to the end of each."""
    rows: list[list[str]] = []
    reader, ends = _reader(lines, separator), []
    try:
        for row in reader:
            _check_quotes(row, separator, len(rows) + 1, max(len(row), len(rows[-1]) if rows else 0))
            rows.append([tidy(cell) for cell in row])
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"row {len(rows) + 1} cannot be split into cells: {error}") from None
    return rows, ends


def _check_quotes(row: list[str], separator: str, number: int, width: int) -> None:
    """A quote that is left open swallows the rows after it."""
    for cell in row:
        if "\n" in cell or "\r" in cell:
            later = re.split("[\r\n]", cell)[1:]
            if any(line.count(separator) >= width - 1 and line.strip() for line in later):
                raise InputError(f"row {number} opens a quote that runs on over the rows below it")


def _find_separator(lines: list[str]) -> str:
    """The separator that splits most rows, and into the most numbers and marks."""
    lines = [line for line in lines[:100] if line.strip() and not is_comment([line])]
    # A comma between words, or the spaces of a date, show that the commas are not decimal marks.
    has_words = any(re.search(r"[^\s\d],\S|\d [^\W\d]{3,}[ .]+\d|\d \d+:\d", line) for line in lines)
    top, lines = lines[:1], lines[len(lines) // 3 :]
    has_words = has_words or any(re.search(r"\D,|,\D", line) for line in lines)
    scores = {}
    for separator in "\t;|, ":
        try:
            rows = list(_reader(lines, separator))
        except csv.Error:
            continue
        if rows and 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            found = [tidy(cell) for row in rows for cell in row[:200]]
            scores[separator] = sum(bool(parse_mark(c)) or any_number(c) is not None for c in found)
    # Spaces occur inside cells too, so they win only over what may be a decimal comma.
    if len(scores) > 1 and (set(scores) != {",", " "} or has_words):
        scores.pop(" ", None)
    if top and "," not in top[0] and any(mark in scores and mark in top[0] for mark in "\t;|"):
        scores.pop(",", None)  # the commas are inside cells, since the first row is split without any
    return max(scores, key=scores.__getitem__, default=",")


def _by_csv(data: bytes, separator: str, first: int, width: int, options: FileOptions) -> list[TextColumn]:
    rows: list[list[str]] = []
    try:
        rows.extend(_reader(io.StringIO(data.decode(), newline=""), separator))
    except csv.Error as error:
        raise InputError(f"row {first + len(rows)} cannot be split into cells: {error}") from None
    if b'"' in data:
        for number, row in enumerate(rows, first):
            _check_quotes(row, separator, number, width)
    return text_columns(rows, first, width, options, spaced=separator == " ")
