"""CSV, TSV and space-separated text.

The csv module parses a short file, and any part of a long one that is irregular. The rest of a long file goes
through pandas in pieces, with the type of each column taken from the first rows.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import cells
from .cells import NumberStyle
from .finding import check_list_limit
from .grid import build_table, check_density, number_style, text_columns
from .header import SAMPLE_ROWS, Source, find_header, is_comment
from .messages import show
from .parts import Layout
from .table import Table, Text

SHORT_BYTES = 1 << 18
PIECE_BYTES = 1 << 21
FOOT_BYTES = 1024
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_USUAL_GAPS = ["", "NA", "NaN", "nan", "N/A", "NULL", "."]


def read_delimited(data: bytes, source: Source, layout: Layout) -> Table:
    lines = _first_lines(data)
    separator = source.separator
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', lines[0], re.A)):  # Excel's
        separator = separator or (declared[1] if declared[1].isascii() else None)
        source = source._replace(skip_rows=source.skip_rows | {1})
    separator = separator or _find_separator(lines)
    spaced = separator == " "
    sample, ends = _sample(lines, separator)
    check_density(sample, max(map(len, sample), default=0))
    header = find_header(sample, source, layout, spaced=spaced)
    rows = [row for row in sample[header.start :] if any(row) and not is_comment(row)]
    style = number_style(rows, source, "," if separator == ";" else ".")
    if separator != ",":
        header.notes.append(f"cells are separated by {'spaces' if spaced else show(separator)}")
    if style.decimal != "." and style.basis != "custom":
        header.notes.append("the decimal mark is a comma")
    start = len("".join(lines[: ends[header.start - 1] if header.start else 0]).encode())
    width, first = len(header.names), header.start + 1
    if len(data) <= SHORT_BYTES or not width:
        columns: list[Any] = _by_csv(data[start:], separator, first, width, source)
        return build_table(columns, header, style, source)

    check_list_limit(layout, rows)
    kinds = _kinds(header.names, rows, layout, style)
    if unread := [name for name, kind in zip(header.names, kinds, strict=True) if kind == "unread"]:
        header.notes.append(f"not read, as every row has its own text: {', '.join(map(show, unread))}")
    pieces = []
    for piece in _pieces(data, start):
        found = _by_pandas(piece, separator, kinds, style)
        found = found or _by_csv(piece, separator, first, width, source)
        first += len(found[0].codes if isinstance(found[0], Text) else found[0])
        pieces.append(found)
    columns = [
        None if kind == "unread" else _joined([piece[j] for piece in pieces], style)
        for j, kind in enumerate(kinds)
    ]
    return build_table(columns, header, style, source)


def _first_lines(data: bytes) -> list[str]:
    lines = []
    for match in islice(_LINE.finditer(data), SAMPLE_ROWS):
        lines.append(match[0].decode())
        if match.end() > 1 << 18 and len(lines) > 20:
            break
    return lines


def _reader(lines: Any, separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _sample(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows of tidy cells, and the number of lines up to the end of each."""
    reader, rows, ends = _reader(lines, separator), [], []
    try:
        for row in reader:
            _check_quotes(row, separator, len(rows) + 1, max(len(row), len(rows[-1]) if rows else 0))
            rows.append([cells.tidy(cell) for cell in row])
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
    lines = lines[len(lines) // 3 :]
    scores = {}
    for separator in "\t;|, ":
        try:
            rows = list(_reader(lines, separator))
        except csv.Error:
            continue
        if rows and 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            found = [cells.tidy(cell) for row in rows for cell in row[:200]]
            scores[separator] = sum(bool(cells.mark(c)) or cells.any_number(c) is not None for c in found)
    # Spaces occur inside cells too, so they win only over what may be a decimal comma.
    if len(scores) > 1 and (set(scores) != {",", " "} or any(re.search(r"\D,|,\D", line) for line in lines)):
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__, default=",")


def _by_csv(data: bytes, separator: str, first: int, width: int, source: Source) -> list[Text]:
    rows: list[list[str]] = []
    try:
        rows.extend(_reader(io.StringIO(data.decode(), newline=""), separator))
    except csv.Error as error:
        raise InputError(f"row {first + len(rows)} cannot be split into cells: {error}") from None
    if b'"' in data:
        for number, row in enumerate(rows, first):
            _check_quotes(row, separator, number, width)
    return text_columns(rows, first, width, source, spaced=separator == " ")


def _pieces(data: bytes, start: int) -> Iterator[bytes]:
    """Whole rows, about PIECE_BYTES at a time. The last lines come alone, since they may be notes or totals."""
    newline = b"\n" if data.find(b"\n", start) >= 0 else b"\r"
    foot = max(start, len(data) - FOOT_BYTES)
    while True:
        end = data.find(newline, min(start + PIECE_BYTES, foot) if start < foot else len(data)) + 1 or len(
            data
        )
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        for _ in range(1000):  # a cell may have line breaks, but a lone inch sign never closes
            if quotes % 2 == 0:
                break
            before, end = end, data.find(newline, end) + 1 or len(data)
            quotes += data.count(b'"', before, end)
        yield data[start:end]
        if (start := end) == len(data):
            return


def _kinds(names: list[str], rows: list[list[str]], layout: Layout, style: NumberStyle) -> list[str]:
    """How pandas should parse each column: as "whole", "real" or "text", or not at all ("unread")."""
    kinds, captures = [], 0
    wanted = set(map(cells.tidy, layout.columns_named()))
    for j, name in enumerate(names):
        column = [row[j] for row in rows if j < len(row)]
        levels = set(column) - set(_USUAL_GAPS)
        marks = all(map(cells.mark, levels))
        strings = not marks and all(re.fullmatch("[01]+", cells.history(level)) for level in levels)
        captures += bool(levels) * (marks + 2 * strings)
        if strings or not levels or name in (layout.history, layout.unit, layout.occasion):
            kinds.append("text")
        elif all(map(_INTEGER.fullmatch, column)):
            kinds.append("whole")
        elif any(cells.any_number(level) is not None for level in levels):
            proved = set(map(cells.decimal_shown, levels)) - {None} == {style.decimal}
            kinds.append("real" if proved and not marks else "text")
        else:
            kinds.append("unread" if len(levels) == len(rows) > 100 and name not in wanted else "text")
    return kinds if captures >= 2 else ["text" if kind == "unread" else kind for kind in kinds]


def _by_pandas(piece: bytes, separator: str, kinds: list[str], style: NumberStyle) -> list[Any] | None:
    """The columns of a piece, or None if it is irregular. Turns to "text" the `kinds` that prove wrong."""
    if len(piece) <= FOOT_BYTES:
        return None
    # A first row of full width makes pandas hold every other row to that width. Its letters keep pandas from
    # turning categories such as 0110 into numbers.
    ruler = separator.join("z" if kind == "text" else "0" for kind in kinds).encode() + b"\n"
    types = {"text": "category", "unread": "S1"}
    reals = [j for j, kind in enumerate(kinds) if kind == "real"]
    try:
        frame = pd.read_csv(  # type: ignore[call-overload]
            io.BytesIO(ruler + piece),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype={j: types[kind] for j, kind in enumerate(kinds) if kind in types},
            decimal=style.decimal if style.decimal != separator else ".",
            na_filter=bool(reals),
            keep_default_na=False,
            na_values=dict.fromkeys(reals, _USUAL_GAPS),
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    if b'"' in piece and len(frame) - 1 != piece.count(b"\n") + (not piece.endswith(b"\n")):
        return None
    columns: list[Any] = []
    for (_, series), kind in zip(frame.items(), kinds, strict=True):
        if kind == "text":
            columns.append(Text.of(series.array.codes[1:], [*series.array.categories.tolist(), ""]))
        elif kind == "unread":
            columns.append(np.empty(len(series) - 1, bool))
        elif series.dtype.kind in ("if" if kind == "real" else "i"):
            values = series.to_numpy()[1:]
            is_binary = kind == "whole" and values.view(np.uint64).max(initial=0) <= 1
            columns.append(values.astype(float if kind == "real" else np.uint8 if is_binary else np.int64))
        else:
            columns.append(None)
    if failed := [j for j, column in enumerate(columns) if column is None]:
        # Reals are tried afresh in each piece, since they are slow as text.
        retry = ["text" if j in failed else kind for j, kind in enumerate(kinds)]
        kinds[:] = [old if old == "real" else new for old, new in zip(kinds, retry, strict=True)]
        return _by_pandas(piece, separator, retry, style)
    last = columns[-1]
    may_be_short = (
        "" in last.levels if isinstance(last, Text) else kinds[-1] == "unread" or np.isnan(last).any()
    )
    return None if separator == " " and may_be_short else columns


def _joined(pieces: list[Any], style: NumberStyle) -> Any:
    """One column from its pieces: numbers if every piece is plainly so, and otherwise text."""
    arrays = [piece for piece in pieces if not isinstance(piece, Text)]
    if arrays:
        real = arrays[0].dtype.kind == "f"
        numbers = [_plain(piece, real, style) if isinstance(piece, Text) else piece for piece in pieces]
        if all(piece is not None for piece in numbers):
            return np.concatenate(numbers)  # type: ignore[arg-type]
    texts = [piece if isinstance(piece, Text) else _as_text(piece, style) for piece in pieces]
    position: dict[str, int] = {}
    recodes = [[position.setdefault(level, len(position)) for level in text.levels] for text in texts]
    dtype = np.min_scalar_type(-len(position) - 1)
    codes = [np.array(recode, dtype)[text.codes] for recode, text in zip(recodes, texts, strict=True)]
    return Text(np.concatenate(codes), list(position))


def _as_text(values: np.ndarray, style: NumberStyle) -> Text:
    codes, levels = Text.of_numbers(values)
    return Text(codes, [level.replace(".", style.decimal) for level in levels])


def _plain(text: Text, real: bool, style: NumberStyle) -> np.ndarray | None:
    if real:
        values = [
            np.nan if style.is_gap(level) else cells.number(level, style.decimal) for level in text.levels
        ]
        return None if None in values else np.array(values, float)[text.codes]
    if not all(map(_INTEGER.fullmatch, text.levels)):
        return None
    dtype = np.uint8 if set(text.levels) <= {"0", "1"} else np.int64
    return np.array([int(level) for level in text.levels], dtype)[text.codes]
