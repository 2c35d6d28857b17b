"""Finding the shape of a table, and the columns that hold its histories."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, suggest
from ..cell_text import BIT_STRING, bare_history, fold, tidy
from ..histories import (
    BLANK,
    GAP,
    OTHER,
    USUAL_MARKS,
    Marks,
    history_headings,
    likely_pair,
    list_columns,
    read_marks,
    table_width,
)
from ..messages import show, show_all
from ..name_order import natural_order, numbered_series
from ..raw_table import RawTable, TextColumn
from ..roles import Roles
from .doubts import GLANCE, Doubts
from .vocabulary import (
    COUNTS,
    HISTORIES,
    IDENTIFIERS,
    OCCASIONS,
    SOURCES,
    TIMES,
    TRAITS,
    UNITS,
    is_one_of,
    mentions,
)

_ENOUGH_UNITS = 20  # from here on, a list with no unit of its own is a surprise


def find_shape(table: RawTable, roles: Roles, doubts: Doubts) -> Roles:
    """Fill in `lists`, `history`, `unit` and `occasion`, or `table`."""
    if roles.has_shape:
        return roles
    taken = {roles.counts, *roles.kept, *roles.by_list}
    free = [name for name in table.columns if name not in taken]
    if len(history_headings(free)) >= 3:
        return roles._replace(table="first-slowest")
    strings = [name for name in free if _holds_histories(table, name)]
    if roles.lists is not None:
        columns = set(map(tidy, table.columns))
        if len(strings) == 1 and columns.isdisjoint(map(tidy, roles.lists)):
            return roles._replace(history=strings[0])
        return roles

    marks = {name: _as_marks(table, name, roles) for name in free if name not in strings}
    listlike = {name: found for name, found in marks.items() if found and not _counts_by_name(name, found)}
    clean = [name for name, found in listlike.items() if not found.sizes[OTHER] and found.sizes[1]]
    called = [name for name in strings if is_one_of(name, HISTORIES)]
    if len(called) == 1 or (strings and len(clean) < 2):
        if len(called or strings) > 1:
            doubts.add(f"any of {show_all(strings)} could hold the histories", history=(called or strings)[0])
        return roles._replace(history=(called or strings)[0])
    if long := _find_long(table, free, len(clean) >= 2, doubts):
        return roles._replace(unit=long[0], occasion=long[1])
    whole = [name for name in clean if not listlike[name].sizes[GAP]]
    if len(whole) < 2 and roles.marks is None and (pair := _find_pair(table, free)):
        doubts.add(f"the lists seem to be written as {show_all(pair)}: not seen, then seen", marks=pair)
        return find_shape(table, roles._replace(marks=pair), doubts)
    if len(listlike) >= 2:
        lists = _choose_lists(table, roles, listlike, doubts)
        if strings:
            doubts.add(f"{show(strings[0])} could be a column of histories", lists=lists)
        return roles._replace(lists=lists)
    is_line = 1 in (len(table), len(table.columns))
    if is_line and table_width(len(table) * len(table.columns)) and all(map(table.mostly_numbers, free)):
        doubts.add(
            "this looks like the counts of a 2^J table, in which the first list may change slowest "
            "(001, 010, 011, ...) or fastest (100, 010, 110, ...)",
            table="first-slowest",
        )
        return roles._replace(table="first-slowest")
    advice = "Say which with " + suggest(lists=[...]) + " for a column per list, "
    advice += suggest(history=...) + " for strings such as 0110, "
    advice += suggest(unit=...) + " and " + suggest(occasion=...) + " for a row per capture, or "
    advice += suggest(table=...) + " for a 2^J table"
    raise InputError(
        f"at least two lists are needed, but found {show_all(listlike) if listlike else 'none'} among the "
        f"columns {show_all(table.columns)}. " + advice
    )


def _holds_histories(table: RawTable, name: str) -> bool:
    if is_one_of(name, HISTORIES):
        # A list may be called CH, and a covariate may be called history.
        return any(BIT_STRING.fullmatch(bare_history(level)) for level in table.text(name).levels)
    column = table.columns[name]
    if not isinstance(column, TextColumn) or mentions(name, (*COUNTS, *IDENTIFIERS)):
        return False
    strings = [found for found in map(bare_history, column.levels[:GLANCE]) if found]
    bits = [string for string in strings if BIT_STRING.fullmatch(string)]
    return len(bits) > max(0.7 * len(strings), 1) and max(map(len, bits)) > 2 - any(s[0] == "0" for s in bits)


def _as_marks(table: RawTable, name: str, roles: Roles) -> Marks | None:
    """The column as marks if it is a list, or could be one but for some bad cells."""
    if read_marks(table, name, roles.marks, GLANCE).sizes[OTHER] > 0.9 * GLANCE:
        return None
    marks = read_marks(table, name, roles.marks)
    no, yes, blank, _, other = marks.sizes
    if other and mentions(name, IDENTIFIERS):
        return None
    if other:
        both_ways = yes and (no or blank) and no + yes + blank >= other
        return marks if both_ways or (no + yes > other and _has_slip(table, marks)) else None
    return marks if no or yes else None


def _has_slip(table: RawTable, marks: Marks) -> bool:
    """Whether a column has so few stray cells that it is likely a list with a mistake in it."""
    return 0 < marks.sizes[OTHER] <= max(1, len(table) // 50)


def _counts_by_name(name: str, marks: Marks) -> bool:
    """Whether a column is the counts though it is mostly 0 and 1. One called N could be a list."""
    is_binary = marks.sizes[0] + marks.sizes[BLANK] > 0 and not marks.sizes[OTHER]
    return is_one_of(name, COUNTS) and not (is_binary and len(name) == 1)


def _find_pair(table: RawTable, free: list[str]) -> list[str] | None:
    groups: dict[frozenset[str], list[str]] = {}
    for name in free:
        column = table.columns[name]
        if isinstance(column, TextColumn) or len(np.unique(column[:GLANCE])) == 2:
            groups.setdefault(frozenset(map(fold, table.text(name).levels[:9])), []).append(name)
    pairs = [group for spellings, group in groups.items() if len(spellings) == 2 and len(group) > 1]
    return likely_pair(table, max(pairs, key=len)) if pairs else None


def _find_long(table: RawTable, free: list[str], has_lists: bool, doubts: Doubts) -> tuple[str, str] | None:
    occasions = [name for name in free if mentions(name, OCCASIONS)]
    sure = len(occasions) == 1 and not has_lists
    if not has_lists:
        occasions += [name for name in free if mentions(name, TIMES)]
    units = [name for name in free if mentions(name, UNITS) and name not in occasions]
    if not (units and occasions):
        return None
    sizes = {name: len(table.text(name).levels) for name in units}
    unit, occasion = max(units, key=sizes.__getitem__), occasions[0]
    if sizes[unit] == len(table) or len(table.text(occasion).levels) < 2:
        return None
    if not (sure and len(units) == 1 and len(free) == 2):
        doubts.add(
            f"this looks like one row per capture, with the unit in {show(unit)} and the occasion or list in "
            f"{show(occasion)}, among the columns {show_all(table.columns)}",
            unit=unit,
            occasion=occasion,
        )
    return unit, occasion


def _choose_lists(table: RawTable, roles: Roles, marks: dict[str, Marks], doubts: Doubts) -> list[str]:
    """Tell the lists from the covariates that are written like them."""
    numbered = [group for group in numbered_series(table.columns) if sum(name in marks for name in group) > 1]
    if numbered and table.named:
        return _choose_series(table, marks, numbered, doubts)
    lists, causes = list(marks), []

    def set_aside(suspects: list[str], cause: str) -> None:
        if suspects:
            causes.append(f"{show_all(suspects)} {cause}")
            if len(lists) - len(suspects) >= 2:
                lists[:] = [name for name in lists if name not in suspects]

    for name, found in marks.items():
        if (found.sizes[GAP] or _has_slip(table, found)) and not mentions(name, TRAITS):
            rest = [other for other in lists if not any(marks[other].sizes[GAP:])]
            advice = "; but if the column is not a list, pass " + suggest(lists=rest) if len(rest) > 1 else ""
            raise table.bad_cell(name, found.values >= GAP, f"is not {USUAL_MARKS}. Mend the cell" + advice)
    set_aside([name for name in lists if marks[name].sizes[OTHER]], "has other values too")
    traits = [name for name in lists if mentions(name, TRAITS)]
    if sources := [name for name in traits if mentions(name, SOURCES)]:
        causes.append(f"{show_all(sources)} is probably one, but could be a covariate")
    set_aside([name for name in traits if name not in sources], "is named like a covariate")
    if called := [name for name in lists if is_one_of(name, COUNTS)]:
        causes.append(f"{show_all(called)} is named like the counts")
    if natural_order(lists) is None and len(lists) > 2:
        styles = [marks[name].style for name in lists]
        usual = max(styles, key=styles.count)
        set_aside([name for name in lists if marks[name].style != usual], "is written unlike the others")
        set_aside([name for name in lists if marks[name].sizes[1] == len(table) > 4], "marks every row")
        if len(lists) > 2:
            never_alone = _never_alone(table, roles, {name: marks[name] for name in lists})
            set_aside(never_alone, "has no unit of its own")
    order = [name for name in table.columns if name != roles.counts and not is_one_of(name, COUNTS)]
    places = [j for j, name in enumerate(order) if name in lists]
    if not causes and places and places[-1] - places[0] >= len(places):
        causes.append("they do not stand side by side")
    if any(marks[name].sizes[BLANK] and not marks[name].sizes[0] for name in lists):
        between = order[places[0] : places[-1] + 2] if places else []
        if empty := [name for name in between if table.blanks(name).all()]:
            causes.append(f"{show_all(empty)} is blank throughout")
    if not causes:
        return lists
    if any(marks[name].sizes[OTHER] for name in lists):
        list_columns(table, lists, roles)  # raises, naming the first bad cell
    doubts.add(f"not all of {show_all(marks)} need be lists: {'; '.join(causes)}", lists=lists)
    return lists


def _choose_series(
    table: RawTable, marks: dict[str, Marks], numbered: list[list[str]], doubts: Doubts
) -> list[str]:
    lists = [name for name in numbered[0] if name in marks or table.blanks(name).all()]
    unlike = [name for name in numbered[0] if name not in lists]
    others = [
        name
        for name, found in marks.items()
        if name not in lists and (not found.sizes[OTHER] or _has_slip(table, found))
    ]
    if (ordered := natural_order(lists) or lists) != lists:
        table.notes.append("the lists were put in the order of their numbers")
    if unlike:
        doubts.add(f"{show_all(unlike)} is named like the lists but has other values", lists=ordered)
    if any(not is_one_of(name, TRAITS) for name in others):
        doubts.add(f"{show_all(others)} is written like the lists but not named like them", lists=ordered)
    elif others:
        table.notes.append(f"{show_all(others)} is written like a list, but by its name is a covariate")
    return ordered


def _never_alone(table: RawTable, roles: Roles, marks: dict[str, Marks]) -> list[str]:
    """Columns that mark no unit alone. A covariate never does, since some list saw each unit."""
    counts = [name for name in table.columns if name == roles.counts or is_one_of(name, COUNTS)]
    weights = np.nan_to_num(table.rough_numbers(counts[0])).clip(0, 1e9) if counts else None
    if (len(table) if weights is None else weights.sum()) < _ENOUGH_UNITS:
        return []
    for rows in (slice(GLANCE), slice(None)):
        seen = np.array([found.values[rows] == 1 for found in marks.values()])
        if weights is not None:
            seen &= weights[rows] > 0
        captures = seen.sum(axis=0, dtype=np.int32)
        suspects: list[str] = []
        for name, on in reversed(list(zip(marks, seen, strict=True))):
            if not (on & (captures == 1)).any():
                suspects.insert(0, name)
                captures -= on
        if not suspects:
            break
    return suspects
