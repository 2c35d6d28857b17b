"""What one cell of text can mean: a number, a mark of capture, a history or a gap."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

# The ways of writing a list's cell, as {spelling: (style, seen)}.
_MARKS = {
    spelling: (style, seen)
    for style, pair in {
        "0/1": ("0", "1"),
        "true/false": ("false f falsch faux falso", "true t wahr vrai vero verdadero"),
        "yes/no": ("no n nein non nee não", "yes y ja oui si sí sì sim"),
        "x": ("", "x × ✓ ✔"),
    }.items()
    for seen, spellings in enumerate(pair)
    for spelling in spellings.split()
}
GAPS = frozenset(
    ["", "na", "n/a", "n.a.", "<na>", "nan", "null", "#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!"]
)
_GAPS_AMONG_NUMBERS = GAPS | {".", "-", "--", "–", "—", "?", "none"}

MEASURES = r"%|[mk]?g|[mck]?m|lbs?|oz|ml|°[CF]?|years?|yrs?|months?|weeks?|days?|[€$£]"
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|(?a:inf|infinity))", re.I)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’])(?:\d{{2,3}}\1)*\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_SIGNS = str.maketrans("−－＋．，", "--+.,")
BIT_STRING = re.compile("[01]{2,}")
TOTAL = re.compile(
    r"((grand|sub|column) ?)?(totals?|totale|totaal|totaux|sum|summe|suma|somme|gesamt)\b.{0,20}", re.I
)


class NumberStyle(NamedTuple):
    """How a file writes numbers."""

    decimal: str = "."
    basis: str = "custom"  # of the decimal mark: "given" by the user, "seen" in the file, or "custom"
    missing: frozenset[str] = frozenset()  # the user's own spellings of a gap, folded

    def is_gap(self, cell: str, *, among_numbers: bool = True) -> bool:
        folded = fold(cell)
        return folded in (_GAPS_AMONG_NUMBERS if among_numbers else GAPS) or folded in self.missing

    def has_gap(self, cells: list[str]) -> bool:
        return not (_GAPS_AMONG_NUMBERS | self.missing).isdisjoint(fold("\n".join(cells)).split("\n"))


def tidy(cell: str) -> str:
    """A cell with single spaces, none at its ends, and its accents in one form."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", ""))
    return " ".join(cell.split())


def fold(cell: str) -> str:
    """A cell for comparing without regard to case or to the width of its letters."""
    return cell.lower() if cell.isascii() else unicodedata.normalize("NFKC", cell).casefold()


def parse_number(cell: str, decimal: str) -> float | None:
    """The value of a cell under a decimal mark, or None if it is no number."""
    if not cell.isascii():
        cell = cell.translate(_SIGNS)
    if not _PLAIN[decimal].fullmatch(cell):
        if not (grouped := _GROUPED[decimal].fullmatch(cell)):
            return None
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", "."))


def any_number(cell: str) -> float | None:
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


def decimal_shown(cell: str) -> str | None:
    """The decimal mark that a cell proves, as 1,5 does and 1,500 does not."""
    if "." not in cell and "," not in cell:
        return None
    by_point, by_comma = parse_number(cell, "."), parse_number(cell, ",")
    return None if (by_point is None) == (by_comma is None) else "," if by_point is None else "."


def parse_mark(cell: str) -> tuple[str, int] | None:
    """The style of a mark and whether it says "seen", or None if the cell is not a usual mark."""
    found = _MARKS.get(fold(cell))
    # 1.0 is a mark; 01 is a history, and 1.000 may be a thousand.
    if found is None and re.fullmatch(r"[01][.,](0{1,2}|0{4,}|0*[eE][-+]?0+)?|0[.,]000", fold(cell)):
        return "0/1", int(cell[0] not in "0０")
    if found is None and re.fullmatch(r"[01][eE][-+]?0+", cell):
        return "0/1", int(cell[0])
    return found


def bare_history(cell: str) -> str:
    """A history without the guards that keep a spreadsheet from taking it for a number."""
    return cell if cell.isdigit() and cell.isascii() else fold(cell).strip("'=\"").replace(" ", "")
