"""Which of the columns that are written as marks are lists."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..dates import dated, time_orders
from ..histories import BLANK, GAP, OTHER, USUAL_MARKS, Marks, list_marks, read_marks
from ..messages import plural, show_all
from ..name_hints import COUNTS, IDENTIFIERS, TRAITS, is_one_of, mentions
from ..name_order import natural_order, numbered_series
from ..raw_table import RawTable
from ..roles import Roles
from .reading import GLANCE, Reading, ranked, weights
from .rows import counted_rows

_ENOUGH_UNITS = 20  # from here on, a list with no unit of its own is a surprise


def mark_columns(table: RawTable, roles: Roles, free: list[str]) -> dict[str, Marks]:
    """The columns that are lists, or could be but for some bad cells."""
    found = {}
    for name in free:
        if read_marks(table, name, roles.marks, GLANCE).sizes[OTHER] > 0.9 * GLANCE:
            continue
        marks = list_marks(table, name, roles)
        no, yes, blank, _, other = marks.sizes
        # One called N could be a list.
        if is_one_of(name, COUNTS) and (len(name) > 1 or other or not no + blank):
            continue
        if marks.style == "date":
            could_be = yes and (no or blank)  # a date in every row is a birth or an onset
        elif other:
            both_ways = yes and (no or blank) and no + yes + blank >= other
            could_be = not mentions(name, IDENTIFIERS) and (both_ways or (no + yes > other and _slips(marks)))
        else:
            could_be = no or yes
        if could_be:
            found[name] = marks
    return found


def _slips(marks: Marks) -> bool:
    """Whether a column has gaps, or so few stray cells that it is likely a list with a mistake in it."""
    return marks.sizes[OTHER] <= max(1, len(marks.values) // 50) and any(marks.sizes[GAP:])


class _Columns(NamedTuple):
    """Columns that could be lists."""

    marks: dict[str, Marks]
    units: np.ndarray | None  # in each row; None for one

    def only(self, names: Iterable[str]) -> _Columns:
        return self._replace(marks={name: self.marks[name] for name in names})

    def unseen(self, names: Iterable[str]) -> np.ndarray:
        """The rows with units in which these columns have 0 or a blank."""
        left = np.True_ if self.units is None else self.units > 0
        for name in names:
            left = left & ((self.marks[name].values == 0) | (self.marks[name].values == BLANK))
        return np.asarray(left)

    def lost(self, names: list[str]) -> int:
        """How many rows only the other columns mark."""
        return (
            0 if len(names) == len(self.marks) else int(np.sum(self.unseen(names) & ~self.unseen(self.marks)))
        )

    def reading(self, names: list[str], **fields: Any) -> Reading:
        lost = self.lost(names)
        fault = f"{plural(lost, 'row')} would be on no list" if lost else ""
        return Reading(f"the lists {show_all(names)}", {"lists": names}, fault)._replace(**fields)


def list_sets(table: RawTable, roles: Roles, marks: dict[str, Marks]) -> list[Reading]:
    """The sets of columns that could be the lists."""
    clean = [name for name in marks if not marks[name].sizes[OTHER]]
    rows = ranked(counted_rows(table, roles._replace(lists=clean), roles)) if len(clean) > 1 else []
    counts = rows[0].options["counts"] if rows else roles.counts
    columns = _Columns(marks, weights(table, counts) if isinstance(counts, str) else None)
    # Counts are no list. Nor are other values and dates, unless some unit would be on no list without them.
    if counts in marks and len(marks) > 2:
        columns = columns.only(name for name in marks if name != counts)
    mixed = [name for name in marks if name not in clean and not _slips(marks[name])]
    for odd in (mixed, [name for name in marks if marks[name].style == "date"]):
        rest = [name for name in columns.marks if name not in odd]
        if len(rest) > 1 and not columns.lost(rest):
            columns = columns.only(rest)

    series, note = _series(table, columns.marks)
    others = [name for name in columns.marks if name not in series]
    unlike = [name for name in series if name not in columns.marks and not table.blanks(name).all()]
    series = [name for name in series if name not in unlike]
    kept = {name: marks.get(name) or list_marks(table, name, roles) for name in (*series, *others)}
    columns = columns._replace(marks=kept)
    if unlike:
        cause = f"{show_all(unlike)} is named like the lists but has other values"
        return [columns.reading(series, plain=False, cause=cause)]
    if series and _is_whole_series(columns, series, others):
        notes = [note, f"{show_all(others)} is written like a list, but is a covariate" * bool(others)]
        return [columns.reading(series, fault="", note="; ".join(filter(None, notes)))]
    if flawed := [name for name in kept if any(kept[name].sizes[GAP:])]:
        return _without_flawed(table, columns, flawed, counts)
    found = _checked(table, columns, counts)
    if series and not _marks_all(columns, series) and all(each.options["lists"] != series for each in found):
        cause = f"{show_all(others)} is written like the lists but not named like them"
        found.append(columns.reading(series, cause=cause))
    return found


def _series(table: RawTable, marks: dict[str, Marks]) -> tuple[list[str], str]:
    """Columns that are named as a series of occasions, in order, and a note if that is not the table's."""
    groups = [dated(table.columns), *numbered_series(table.columns)] if table.named else []
    names = next((group for group in groups if sum(name in marks for name in group) > 1), [])
    orders = list(time_orders(names).values()) or [natural_order(names) or names]
    ordered = orders[0] if len(orders) == 1 else names
    return ordered, "the lists were put in the order of their numbers" * (ordered != names)


def _is_whole_series(columns: _Columns, series: list[str], others: list[str]) -> bool:
    """Whether a series will do as the lists, and the other columns would not."""
    if _marks_all(columns, series):
        return False
    if all(is_one_of(name, TRAITS) for name in others):
        return True
    are_rivals = (
        len(others) >= len(series) or numbered_series(others) or (others[1:] and not columns.lost(others))
    )
    return not (are_rivals or columns.lost(series))


def _marks_all(columns: _Columns, names: Iterable[str]) -> list[str]:
    return [name for name in names if columns.marks[name].sizes[1] == len(columns.marks[name].values) > 6]


def _without_flawed(table: RawTable, columns: _Columns, flawed: list[str], counts: object) -> list[Reading]:
    """Columns with bad cells are lists to be mended, or covariates."""
    rest = [name for name in columns.marks if name not in flawed]
    if len(rest) < 2 or (columns.lost(rest) and not columns.unseen(columns.marks).any()):
        return [columns.reading(list(columns.marks))]  # reading them reports the first bad cell
    error = table.bad_cell(flawed[0], columns.marks[flawed[0]].values >= GAP, f"is not {USUAL_MARKS}")
    cause = f"{error}. If the column is a list, mend the cell"
    found = _checked(table, columns.only(rest), counts)
    return [columns.reading(each.options["lists"], plain=False, cause=cause) for each in found]


def _checked(table: RawTable, columns: _Columns, counts: object) -> list[Reading]:
    """The columns that pass every check of a list; and where others do not, all of them."""
    lists, faults = _passing(columns)
    if not faults:
        cause = _out_of_place(table, lists, columns.marks, counts)
        return [columns.reading(lists, plain=not cause, cause=cause)]
    cause = f"not all of {show_all(columns.marks)} need be lists: {'; '.join(faults)}"
    found = [columns.reading(lists, plain=False, cause=cause)]
    whole = [name for name in columns.marks if name in lists or not _marks_all(columns, [name])]
    if doubtful := [name for name in whole if name not in lists]:
        found.append(columns.reading(whole, fault=f"{show_all(doubtful)} is in doubt", plain=False))
    return found


def _passing(columns: _Columns) -> tuple[list[str], list[str]]:
    """The columns that pass the checks of a list, and what is wrong with the rest."""
    marks, units = columns
    lists, faults = list(marks), []

    def set_aside(suspects: list[str], fault: str) -> None:
        if suspects:
            faults.append(f"{show_all(suspects)} {fault}")
            if len(lists) - len(suspects) >= 2:
                lists[:] = [name for name in lists if name not in suspects]

    rows = len(marks[lists[0]].values)
    set_aside(_marks_all(columns, lists), "marks every row")
    set_aside([name for name in lists if is_one_of(name, TRAITS)], "is named like a covariate")
    if len(lists) > 2 and natural_order(lists) is None:
        size = rows if units is None else units.sum()
        alone = _alone({name: marks[name] for name in lists}, units)
        styles = [marks[name].style for name in lists]
        usual = max(styles, key=styles.count)
        set_aside(
            [n for n in lists if n not in alone and marks[n].style != usual], "is written unlike the rest"
        )
        if size >= _ENOUGH_UNITS:
            set_aside([name for name in lists if name not in alone], "has no unit of its own")
    return lists, faults


def _alone(marks: dict[str, Marks], units: np.ndarray | None) -> set[str]:
    """The columns that mark some unit alone. A covariate never does, since some list saw each unit."""
    for rows in (slice(GLANCE), slice(None)):
        seen = np.array([found.values[rows] == 1 for found in marks.values()])
        if units is not None:
            seen &= units[rows] > 0
        captures, alone = seen.sum(axis=0, dtype=np.int32), set()
        for name, on in reversed(list(zip(marks, seen, strict=True))):
            if (on & (captures == 1)).any():
                alone.add(name)
            else:
                captures -= on
        if len(alone) == len(marks):
            break
    return alone


def _out_of_place(table: RawTable, lists: list[str], marks: dict[str, Marks], counts: object) -> str:
    """What else about the lists should be confirmed."""
    order = [
        name for name in table.columns if name in lists or not (name == counts or is_one_of(name, COUNTS))
    ]
    places = [j for j, name in enumerate(order) if name in lists]
    if called := [name for name in lists if is_one_of(name, COUNTS)]:
        return f"{show_all(called)} is named like the counts"
    if places[-1] - places[0] >= len(places):
        return f"{show_all(lists)} do not stand side by side"
    if len({marks[name].style for name in lists}) > 1 and len(lists) > 2:
        return f"{show_all(lists)} are not all written alike"
    has_blanks = any(marks[name].sizes[BLANK] and not marks[name].sizes[0] for name in lists)
    if empty := [
        name for name in order[places[0] : places[-1] + 2] if has_blanks and table.blanks(name).all()
    ]:
        return f"{show_all(empty)} is blank throughout, and may be a list"
    return ""
