"""How numbers and users' names are written, in text, pictures and pages alike."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from typing import Any


class Text(str):
    """A string that a prompt or a notebook echoes as it would print."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


IGNORES_SEARCH = "The best model's own interval ignores the search, so report the average."


def size(value: float, decimals: int = 0) -> str:
    """A number of units. Thousands are separated from 10,000 on."""
    if value == math.inf:
        return "infinity"
    if value >= 1e16:  # past this a double no longer holds every digit
        return f"{value:.3g}"
    return f"{value:{',' if round(value, decimals) >= 10_000 else ''}.{decimals}f}"


def with_error(N: float, se: float) -> tuple[str, str]:
    return size(N), size(se, int(se < 100))


def estimate_line(N: float, se: float, interval: str) -> str:
    if math.isinf(N):
        return f"N has no finite estimate: {interval}"
    point, error = with_error(N, se)
    return f"N = {point}, se {error}, {interval}"


def span(lower: float, upper: float) -> str:
    return f"{size(lower)} – {size(upper)}"


def percent(level: float) -> str:
    return f"{100 * level:.12g}%"


def proportion(share: float) -> str:
    """In per cent, with more digits where one decimal would make it look like none or all."""
    distance = 100 * min(share, 1 - share)
    decimals = 1 if not 0 < distance < 0.1 else min(math.ceil(-math.log10(distance)), 6)
    return f"{100 * share:.{decimals}f}%"


def decimal(value: float) -> str:
    """At least three significant digits, whatever a covariate's scale. NaN is blank."""
    if math.isnan(value):
        return ""
    return f"{value + 0.0:.4f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3g}"


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def printable(name: Any) -> str:
    """A user's name on one line, with the characters that would steer a terminal spelled out."""
    text = str(name)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in text)


def shortened(name: Any, most: int) -> str:
    """The middle goes, because long names often differ only at their ends."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def listed(names: Sequence[Any], most: int = 30) -> str:
    shown = [printable(name) for name in names]
    if len(shown) > most:
        shown[most - 2 : -1] = ["..."]
    return ", ".join(shown)


def _width(cell: str) -> int:
    if cell.isascii():
        return len(cell)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in cell)


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """Lines of a table. `sides` has a "<" or a ">" for each column."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        gap = " " * (width - _width(cell))
        return cell + gap if side == "<" else gap + cell

    return ["  ".join(map(padded, row, widths, sides)).rstrip() for row in rows]
