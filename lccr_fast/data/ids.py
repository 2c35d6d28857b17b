"""Checks of a column that says which unit a row belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, suggest
from . import checks
from .cell_text import fold
from .messages import show, warn
from .name_hints import names_units
from .raw_table import RawTable, TextColumn

# Each starts with a plain character, which makes the search of a million ids quick.
_PADDING = (re.compile(" "), re.compile(r"\.0+$", re.M), re.compile(r"0(?<![\d.]0)0*(?=\d)"))
_ROUNDED = re.compile(r"\+(?<=\d[eE]\+)\d+$", re.M)


def check_ids(table: RawTable, name: str, levels: list[str]) -> None:
    """Refuse ids that have lost digits, and warn of two that may be one."""
    column = table.columns[name]
    if isinstance(column, TextColumn):
        is_rounded = bool(_ROUNDED.search("\n".join(levels)))
    else:
        is_rounded = column.dtype.kind == "f" and np.spacing(np.abs(column).max()) > 1
    if is_rounded:
        raise InputError(f"column {show(name)} holds identifiers as rounded numbers; store them as text")
    if isinstance(column, TextColumn):
        warn_of_twins(name, levels, padded=True)


def warn_of_twins(name: str, levels: Sequence[str], *, padded: bool = False) -> None:
    """Warn of two values that differ only in case; or if they may be `padded`, in spaces or leading zeros."""
    text = fold("\n".join(levels))
    for pattern in _PADDING if padded else ():
        text = pattern.sub("", text)
    keys = text.split("\n")
    if keys == levels or len(set(keys)) == len(keys):
        return
    first: dict[str, str] = {}
    for key, level in zip(keys, levels, strict=False):
        if (other := first.setdefault(key, level)) != level:
            warn(f"column {show(name)} has both {show(other)} and {show(level)}, which are taken to differ")
            return


def is_stand_in(value: str, levels: Sequence[str]) -> bool:
    """Whether an id is written like "none": as 0, -1 or 999, or as a word where the others have digits."""
    if re.search(r"\d", value):
        return bool(re.fullmatch(r"0+|-\d+|99+", value))
    return 2 * sum(bool(re.search(r"\d", level)) for level in levels[:100]) > len(levels[:100])


def warn_of_repeats(table: RawTable, free: Sequence[str]) -> None:
    """In a table of units, an id that repeats means that a unit is counted twice."""
    for name in filter(names_units, free):
        if (again := table.repeats(name)).any():
            place = checks.row_name(table.labels, again.argmax())
            fault = f"column {show(name)} repeats an identifier in {place}, yet each row counts as one unit; "
            warn(fault + suggest(unit=name) + " merges them")
        elif isinstance(column := table.columns[name], TextColumn):
            warn_of_twins(name, column.levels, padded=True)
