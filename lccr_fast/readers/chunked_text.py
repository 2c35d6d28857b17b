"""A long text file, parsed in pieces with the type of each column taken from its first rows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..data.cell_text import (
    NumberStyle,
    any_number,
    bare_history,
    decimal_shown,
    parse_mark,
    parse_number,
    tidy,
)
from ..data.name_hints import COUNTS, IDENTIFIERS, is_one_of, mentions, names_ids
from ..data.raw_table import TextColumn, lookup
from ..data.roles import Roles

PIECE_BYTES = 1 << 21  # an irregular row sends only its own piece to the slow parser
FOOT_BYTES = 1024  # room for the totals and notes below a table
USUAL_GAPS = ["", "NA", "NaN", "nan", "N/A", "NULL", "."]
_MAX_HASHED_LINE = 256  # bytes; longer lines seldom repeat
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")


def split(data: bytes, start: int) -> Iterator[bytes]:
    """Whole rows, about PIECE_BYTES at a time. The last lines, which may be totals, come alone."""
    newline = b"\n" if data.find(b"\n", start) >= 0 else b"\r"
    foot = max(start, len(data) - FOOT_BYTES)
    while True:
        least = min(start + PIECE_BYTES, foot) if start < foot else len(data)
        end = data.find(newline, least) + 1 or len(data)
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        for _ in range(1000):  # a cell may have line breaks, but a lone inch sign never closes
            if quotes % 2 == 0:
                break
            before, end = end, data.find(newline, end) + 1 or len(data)
            quotes += data.count(b'"', before, end)
        yield data[start:end]
        if (start := end) == len(data):
            return


def column_kinds(names: list[str], rows: list[list[str]], roles: Roles, style: NumberStyle) -> list[str]:
    """How to parse each column.

    As "whole" or "real" numbers; as bytes of a fixed width ("S8", ...), which is quicker than "text"; or
    not at all ("unread").
    """
    kinds, captures = [], 0
    wanted = set(map(tidy, {*roles.columns_named(), *(roles.where or ()), *(roles.exclude or ())}))
    # Ids may repeat further down, and put a column of counts in doubt. People's names repeat by chance.
    has_counts = any(is_one_of(name, COUNTS) for name in names)
    wanted |= {
        n
        for n in names
        if mentions(n, IDENTIFIERS) or (names_ids(n) and not has_counts and n.lower() != "name")
    }
    for j, name in enumerate(names):
        column = [row[j] for row in rows if j < len(row)]
        levels = set(column) - set(USUAL_GAPS)
        marks = all(map(parse_mark, levels))
        strings = not marks and all(re.fullmatch("[01]+", bare_history(level)) for level in levels)
        captures += bool(levels) * (marks + 2 * strings)
        room = max((len(cell.encode()) for cell in column), default=0) // 8 * 8 + 8
        text = f"S{room}" if room <= 64 else "text"
        if strings or not levels or name in (roles.history, roles.unit, roles.occasion):
            kinds.append(text)
        elif all(map(_INTEGER.fullmatch, column)):
            kinds.append("whole")
        elif any(any_number(level) is not None for level in levels):
            proved = set(map(decimal_shown, levels)) - {None} == {style.decimal}
            kinds.append("real" if proved and not marks else text)
        else:
            kinds.append("unread" if len(levels) == len(rows) > 100 and name not in wanted else text)
    if captures >= 2:
        return kinds
    # In a row per capture, 017 must stay apart from 17.
    return [
        "text" if kind == "unread" or (kind[0] != "S" and names_ids(name)) else kind
        for name, kind in zip(names, kinds, strict=True)
    ]


def parse(piece: bytes, separator: str, kinds: list[str], style: NumberStyle) -> list[Any] | None:
    """The columns of a piece, or None if it is irregular."""
    if len(piece) <= FOOT_BYTES:
        return None
    if "real" not in kinds and "unread" not in kinds and (repeats := _distinct_lines(piece)):
        lines, codes = repeats
        columns = _by_pandas(b"".join(lines), separator, kinds, style)
        if columns and len(columns[0]) == len(lines):
            return [
                TextColumn(column.codes.take(codes), column.levels)
                if isinstance(column, TextColumn)
                else column.take(codes)
                for column in columns
            ]
    columns = _by_pandas(piece, separator, kinds, style)
    if columns and b'"' in piece and len(columns[0]) != piece.count(b"\n") + (not piece.endswith(b"\n")):
        return None  # a quote runs over a line break, and may have swallowed rows
    return columns


def _packed(values: np.ndarray) -> np.ndarray:
    """A copy of int64 values, in bytes if they are all 0 or 1."""
    return values.astype(np.uint8 if values.view(np.uint64).max(initial=0) <= 1 else np.int64)


def _distinct_lines(piece: bytes) -> tuple[list[bytes], np.ndarray] | None:
    """The distinct lines and each line's place among them, or None unless most lines repeat.

    With discrete covariates a few thousand lines make up any number of rows, and only those need parsing.
    """
    glance = piece[: 1 << 16].split(b"\n")
    if not piece.endswith(b"\n") or len(set(glance)) > 0.9 * len(glance):
        return None
    padded = np.frombuffer(piece + bytes(_MAX_HASHED_LINE), np.uint8)
    ends = np.flatnonzero(padded == ord("\n")) + 1
    lengths = np.diff(ends, prepend=0)
    if (longest := lengths.max()) > _MAX_HASHED_LINE:
        return None
    starts = ends - lengths
    width = -(-int(longest) // 8) * 8
    windows = np.ndarray(len(piece), f"V{width}", padded, strides=(1,))  # the bytes from each position
    masks = (np.tri(width + 1, width, -1, np.uint8) * np.uint8(255)).view(np.uint64)  # by a line's length
    lines = windows[starts].view(np.uint64).reshape(len(starts), -1)
    lines &= masks.take(lengths, axis=0)
    words = lines.T
    hashes = words[0]
    for word in words[1:]:
        hashes = (hashes ^ hashes >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + word
    codes, found = pd.factorize(hashes, size_hint=1024)
    examples = np.empty(len(found), np.intp)
    examples[codes] = np.arange(len(codes))
    # Equal hashes and equal earlier words leave the last word no way to differ.
    if not all(np.array_equal(word[examples].take(codes), word) for word in words[:-1]):
        return None  # two lines share a hash
    spans = zip(starts[examples].tolist(), ends[examples].tolist(), strict=True)
    return [piece[start:end] for start, end in spans], codes


def _by_pandas(piece: bytes, separator: str, kinds: list[str], style: NumberStyle) -> list[Any] | None:
    """The columns of a piece, or None if it is irregular. Changes the `kinds` that prove wrong."""
    # A first row of full width makes pandas hold every other row to that width. Its letters keep pandas from
    # turning categories such as 0110 into numbers.
    ruler = separator.join("z" if kind == "text" else "0" for kind in kinds).encode() + b"\n"
    types = {"text": "category", "unread": "S1"} | {kind: kind for kind in kinds if kind[0] == "S"}
    gaps: dict[Any, list[str]] = {j: USUAL_GAPS for j, kind in enumerate(kinds) if kind == "real"}
    try:
        frame = pd.read_csv(
            io.BytesIO(ruler + piece),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype={j: types[kind] for j, kind in enumerate(kinds) if kind in types},
            decimal=style.decimal if style.decimal != separator else ".",
            na_filter=bool(gaps),
            keep_default_na=False,
            na_values=gaps,
            skip_blank_lines=False,
            skipinitialspace=_has_leading_spaces(piece, separator),
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    columns: list[Any] = []
    for (_, series), kind in zip(frame.items(), kinds, strict=True):
        if kind == "text":
            columns.append(TextColumn.of(series.array.codes[1:], [*series.array.categories.tolist(), ""]))
        elif kind[0] == "S":
            columns.append(_from_bytes(np.ascontiguousarray(series.to_numpy()[1:], kind)))
        elif kind == "unread":
            columns.append(np.empty(len(series) - 1, bool))
        elif series.dtype.kind in ("if" if kind == "real" else "i"):
            values = series.to_numpy()[1:]
            columns.append(values.astype(float) if kind == "real" else _packed(values))
        else:
            columns.append(None)
    if failed := [j for j, column in enumerate(columns) if column is None]:
        # Reals are tried afresh in each piece, since they are slow as text.
        retry = [("S8" if old == "whole" else "text") if j in failed else old for j, old in enumerate(kinds)]
        kinds[:] = [old if old == "real" else new for old, new in zip(kinds, retry, strict=True)]
        return _by_pandas(piece, separator, retry, style)
    last = columns[-1]
    may_be_short = (
        "" in last.levels if isinstance(last, TextColumn) else kinds[-1] == "unread" or np.isnan(last).any()
    )
    return None if separator == " " and may_be_short else columns


def _has_leading_spaces(piece: bytes, separator: str) -> bool:
    """Being asked to skip them nearly doubles pandas' time, even if there are none."""
    if b" " not in piece:
        return False
    return piece.startswith(b" ") or any(f"{before} ".encode() in piece for before in (separator, "\n", "\r"))


def _from_bytes(column: np.ndarray) -> TextColumn | None:
    """Cells of a fixed width as text, told apart eight bytes at a time; None if one may have been cut."""
    if not len(column) or column.view(np.uint8)[column.itemsize - 1 :: column.itemsize].any():
        return None
    first, *rest = column.view(np.uint64).reshape(len(column), column.itemsize // 8).T
    second = first != first[0]
    pair = first[[0, second.argmax()]]
    if not rest and np.array_equal(first == pair[1], second):  # two marks need no hash table
        codes, found = second.view(np.int8), pair
    else:
        codes, found = pd.factorize(first, size_hint=64)
    for words in rest:
        more, distinct = pd.factorize(words, size_hint=64)
        codes, found = pd.factorize((codes * len(distinct) + more).view(np.uint64), size_hint=64)
    if rest:
        examples = np.empty(len(found), np.intp)
        examples[codes] = np.arange(len(codes))
        found = column[examples]
    return TextColumn.of(codes, [cell.decode() for cell in found.view(column.dtype).tolist()], all_used=True)


def join(pieces: list[Any], style: NumberStyle) -> Any:
    """One column from its pieces: numbers if every piece is plainly so, and otherwise text."""
    arrays = [piece for piece in pieces if not isinstance(piece, TextColumn)]
    if arrays:
        real = arrays[0].dtype.kind == "f"
        numbers = [_plain(piece, real, style) if isinstance(piece, TextColumn) else piece for piece in pieces]
        if all(piece is not None for piece in numbers):
            return np.concatenate(numbers)  # type: ignore[arg-type]
    texts = [piece if isinstance(piece, TextColumn) else _as_text(piece, style) for piece in pieces]
    position: dict[str, int] = {}
    recodes = [[position.setdefault(level, len(position)) for level in text.levels] for text in texts]
    dtype = np.min_scalar_type(-len(position) - 1)
    codes = [lookup(np.array(recode, dtype), text.codes) for recode, text in zip(recodes, texts, strict=True)]
    return TextColumn(np.concatenate(codes), list(position))


def _as_text(values: np.ndarray, style: NumberStyle) -> TextColumn:
    text = TextColumn.of_numbers(values)
    return TextColumn(text.codes, [level.replace(".", style.decimal) for level in text.levels])


def _plain(text: TextColumn, real: bool, style: NumberStyle) -> np.ndarray | None:
    if real:
        values = [
            np.nan if style.is_gap(level) else parse_number(level, style.decimal) for level in text.levels
        ]
        return None if None in values else np.array(values, float)[text.codes]
    if not all(map(_INTEGER.fullmatch, text.levels)):
        return None
    dtype = np.uint8 if set(text.levels) <= {"0", "1"} else np.int64
    return np.array([int(level) for level in text.levels], dtype)[text.codes]
