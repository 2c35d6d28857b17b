"""A table of named columns whose roles are not yet known, from a file or a frame."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, option_name, suggest
from . import checks
from .cell_text import MEASURES, NumberStyle, any_number, decimal_shown, fold, parse_number, tidy
from .frames import frame_columns, plain_column
from .messages import show, show_all

_WITH_UNIT = re.compile(rf"([€$£]?) ?(.*?\d) ?({MEASURES})?")


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column of text: codes into distinct, tidy levels, each of which occurs. A blank is the level ""."""

    codes: np.ndarray
    levels: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, levels: Iterable[str], *, all_used: bool = False) -> TextColumn:
        """From levels that may be untidy, repeated or unused."""
        levels = list(levels)
        if codes.min(initial=0) < 0:  # pandas' code for a gap stands for the last level
            codes = np.where(codes < 0, len(levels) - 1, codes.astype(np.intp))
        used = np.full(len(levels), all_used)
        if not all_used:
            used[codes] = True
        found: dict[str, int] = {}
        recode = [
            found.setdefault(tidy(level), len(found)) if wanted else 0
            for level, wanted in zip(levels, used.tolist(), strict=True)
        ]
        return cls(lookup(np.array(recode, np.min_scalar_type(-len(found) - 1)), codes), list(found))

    @classmethod
    def of_cells(cls, column: Iterable[str]) -> TextColumn:
        found: dict[str, int] = {}
        return cls.of(np.array([found.setdefault(cell, len(found)) for cell in column], np.intp), found)

    @classmethod
    def of_numbers(cls, values: np.ndarray) -> TextColumn:
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        return cls.of(codes, map(number_text, levels.tolist()))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: np.ndarray) -> TextColumn:
        return TextColumn.of(self.codes[rows], self.levels)

    def where(self, flags: Sequence[bool]) -> np.ndarray:
        """A mask of the rows, from one flag for each level."""
        return lookup(np.array(flags, bool), self.codes)

    def cell(self, row: Any) -> str:
        return self.levels[self.codes[row]]


def lookup(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """values[codes], in blocks: NumPy widens small codes first, which is slow outside the cache."""
    if values.ndim == values.itemsize == codes.itemsize == 1:  # a table of bytes needs no widening
        table = values.tobytes()[:256].ljust(256, b"\0")
        return np.frombuffer(bytearray(codes.data).translate(table), values.dtype)
    found = np.empty((len(codes), *values.shape[1:]), values.dtype)
    for rows in checks.blocks(len(codes)):
        found[rows] = values.take(codes[rows], axis=0)
    return found


def number_text(value: float) -> str:
    """A number as text that no choice of decimal mark can misread."""
    if value != value:
        return ""
    text = str(int(value)) if abs(value) < 2**53 and value % 1 == 0 else repr(value)
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


@dataclass
class RawTable:
    """Columns as arrays of numbers or as TextColumn."""

    columns: dict[str, Any]
    labels: checks.RowLabels = None
    notes: list[str] = field(default_factory=list)
    style: NumberStyle = field(default_factory=NumberStyle)
    typed: bool = False  # the source has types, so its text is meant as text
    named: bool = True  # the names are the user's
    categories: dict[str, Any] = field(default_factory=dict)  # the Categoricals of a typed source
    repeated: dict[str, str] = field(default_factory=dict)  # for columns that share a heading, that heading
    roles: dict[str, str] = field(default_factory=dict)  # those that the file's format gives to its columns

    def distinct(self, headings: Sequence[str]) -> list[str]:
        """A name for each column. A heading that repeats is an error only if such a column is used."""
        sizes, names = Counter(headings), []
        for j, heading in enumerate(headings):
            names.append(f"{heading} (column {j + 1})" if heading in self.repeated else heading)
            if sizes[heading] > 1:
                self.repeated[names[-1]] = heading
        checks.check_distinct(names, "the header")
        return names

    def drop_repeated(self, used: Iterable[str]) -> None:
        for name in self.repeated.keys() & used:
            raise InputError(f"the header has the name {show(self.repeated[name])} more than once")
        if self.repeated:
            self.columns = {name: each for name, each in self.columns.items() if name not in self.repeated}
            self.notes.append(
                f"not used, as the name repeats: {show_all(dict.fromkeys(self.repeated.values()))}"
            )

    @classmethod
    def of_frame(cls, frame: Any) -> RawTable:
        raw, labels = frame_columns(frame)
        table = cls({}, labels, typed=True)
        for name, (_, given) in zip(table.distinct([name for name, _ in raw]), raw, strict=True):
            try:
                values = plain_column(given, f"column {show(name)}")
            except (InputError, NotImplementedError):
                values = None
            if values is None or values.ndim != 1:
                table.notes.append(f"column {show(name)} is not used: it holds neither numbers nor text")
                continue
            if checks.is_categorical(values):
                table.categories[name] = values
                values = TextColumn.of(values.codes, [*map(str, values.categories.tolist()), ""])
            table.columns[name] = values
        return table

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def keep(self, rows: np.ndarray) -> None:
        """Keep the rows at these positions."""
        self.labels = checks.labels_at(self.labels, rows)
        self.categories = {name: values[rows] for name, values in self.categories.items()}
        self.columns = {name: values[rows] for name, values in self.columns.items()}

    def place(self, name: str, row: Any) -> str:
        return f"column {show(name)}, {checks.row_name(self.labels, row)}"

    def bad_cell(self, name: str, bad: np.ndarray, fault: str) -> InputError:
        """The error for the first cell of a column that a mask of the rows shows as `bad`."""
        row = bad.argmax()
        return InputError(f"{self.place(name, row)}: {show(self.text(name).cell(row))} " + fault)

    def find(self, name: Any, option: str) -> str:
        """The column that the user means by `name`."""
        if not isinstance(name, (str, int, np.integer)) or isinstance(name, bool):
            raise InputError(option_name(option) + f" takes column names, not {show(name)}")
        if str(name) in self.columns:
            return str(name)
        for column in self.columns:
            if tidy(column) == tidy(str(name)):
                return column
        folded = {fold(column)[:80]: column for column in self.columns}
        close = difflib.get_close_matches(fold(str(name))[:80], folded, 1)
        hint = f" (is {show(folded[close[0]])} meant?)" if close else ""
        fault = f": there is no column {show(name)}{hint}; the columns are {show_all(self.columns)}"
        raise InputError(option_name(option) + fault)

    def text(self, name: str, rows: int | None = None) -> TextColumn:
        """A column, or its first `rows` cells, as text."""
        values = self.columns[name]
        if not isinstance(values, TextColumn):
            return TextColumn.of_numbers(values[:rows])
        return values if rows is None or rows >= len(values) else values[np.arange(rows)]

    def codes(self, name: str) -> np.ndarray:
        """Values that are equal where a column's cells are."""
        values = self.columns[name]
        return values.codes if isinstance(values, TextColumn) else values

    def blanks(self, name: str) -> np.ndarray:
        values = self.columns[name]
        if isinstance(values, TextColumn):
            return values.where([not level for level in values.levels])
        return values != values

    def repeats(self, name: str, rows: int | None = None) -> np.ndarray:
        """A mask of the rows whose value is in an earlier one too. Gaps are no value."""
        values, column = self.codes(name)[:rows], self.columns[name]
        if np.all(values[1:] > values[:-1]):
            return np.zeros(len(values), bool)
        is_text = isinstance(column, TextColumn)
        gaps = column.where(list(map(self.style.is_gap, column.levels))) if is_text else self.blanks(name)
        return pd.Series(values).duplicated().to_numpy() & ~gaps[:rows]

    def counts_up(self, name: str) -> bool:
        """Whether a column starts 1, 2, 3, ... or 0, 1, 2, ..., as the numbers of rows do."""
        values = [any_number(level) for level in self.text(name, 100).levels]
        runs = ([*range(start, start + min(len(self), 100))] for start in (0, 1))
        return len(values) > 2 and values in runs

    def has_row_names(self) -> bool:
        """Whether the first column is the names that R and pandas give to rows."""
        first = next(iter(self.columns))
        is_unnamed = (
            self.named and first in ("", "column1", "Unnamed: 0", "...1") and "column2" not in self.columns
        )
        return len(self.columns) > 1 and (is_unnamed or self.counts_up(first))

    def rough_numbers(self, name: str) -> np.ndarray:
        """A column as numbers with NaN for all else: good for recognising a column, not for using it."""
        values = self.columns[name]
        if not isinstance(values, TextColumn):
            return values
        found = (parse_number(level, self.style.decimal) for level in values.levels)
        either = [any_number(a) if b is None else b for a, b in zip(values.levels, found, strict=True)]
        return np.array(either, float)[values.codes]

    def numbers(self, name: str, *, counts: bool = False, advice: str = "") -> np.ndarray:
        """A column as numbers, with NaN in its gaps. Any other text is an error that ends in `advice`."""
        text = self.columns[name]
        if not isinstance(text, TextColumn):
            gaps = [value for value in map(any_number, self.style.missing) if value is not None]
            return np.where(np.isin(text, gaps), np.nan, text) if gaps else text
        levels = self._without_unit(name, ["" if self.style.is_gap(cell) else cell for cell in text.levels])
        decimal = self._decimal(name, levels, counts)
        found = [parse_number(level, decimal) if level else np.nan for level in levels]
        if None in found:
            bad = text.where([value is None for value in found])
            under = (
                "" if any_number(text.cell(bad.argmax())) is None else f" with the decimal mark {decimal!r}"
            )
            raise self.bad_cell(name, bad, f"is not a number{under}" + advice)
        values = np.array(found, float)
        if np.all(np.abs(values) < 2**53) and np.all(values % 1 == 0):
            values = values.astype(np.int64)
        return lookup(values, text.codes)

    def mostly_numbers(self, name: str) -> bool:
        text = self.columns[name]
        if not isinstance(text, TextColumn):
            return True
        filled = np.array([not self.style.is_gap(level) for level in text.levels])
        matches = map(_WITH_UNIT.fullmatch, text.levels)
        numeric = np.array([bool(match and any_number(match[2]) is not None) for match in matches])
        if numeric[filled].all() or not numeric.any():
            return bool(numeric[filled].all())
        sizes = np.bincount(text.codes, minlength=len(text.levels))
        return bool(2 * sizes[filled & numeric].sum() >= sizes[filled].sum())

    def _without_unit(self, name: str, levels: list[str]) -> list[str]:
        """Take off a unit that every cell carries."""
        units = set()
        for level in filter(None, levels):
            match = _WITH_UNIT.fullmatch(level)
            if match is None or not (match[1] or match[3]):
                return levels
            units.add(match[1] + (match[3] or ""))
        if len(units) != 1:
            return levels
        self.notes.append(f"column {show(name)} is in units of {show(units.pop())}")
        return [_WITH_UNIT.fullmatch(level)[2] if level else "" for level in levels]  # type: ignore[index]

    def _decimal(self, name: str, levels: list[str], counts: bool) -> str:
        """The decimal mark of a column. Only cells such as 1,234 and 1.234 can leave it in doubt."""
        usual, basis, _ = self.style
        marked = [level for level in levels if "." in level or "," in level]
        if basis == "given" or not marked:
            return usual
        if shown := set(map(decimal_shown, marked)) - {None}:
            return usual if usual in shown else str(shown.pop())
        for level in marked:
            if any_number(level) is None:
                continue
            as_fraction = usual in level
            # A count is whole, so there the doubt is about a fraction; elsewhere it is about thousands.
            if as_fraction if counts else not as_fraction and basis != "seen":
                written, other = (".", ",") if "." in level else (",", ".")
                fault = (
                    "is ambiguous. Pass " + suggest(decimal=other) + f" if {written!r} separates thousands"
                )
                fault += ", or " + suggest(decimal=written) + " if it is the decimal mark"
                raise self.bad_cell(name, self.columns[name].where([level == each for each in levels]), fault)
        return usual
