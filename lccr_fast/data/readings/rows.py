"""What a row with a history stands for: one unit, a number of units, or a part of one unit's captures."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, option_name, suggest
from .. import checks
from ..cell_text import decimal_shown
from ..dates import is_date, readings_in_time
from ..messages import plural, show
from ..name_hints import COUNT_HINTS, COUNTS, is_one_of, mentions, names_ids, names_units
from ..raw_table import RawTable, TextColumn
from ..roles import FIND, Roles
from .reading import GLANCE, Reading, captures, free_columns, repeats, row_keys, spread

_UNIT_ROWS = "one unit a row"
_CODE = re.compile(r"(?=.*\d)[\w -]{6,}")


def counted_rows(table: RawTable, roles: Roles, given: Roles) -> list[Reading]:
    """Unit rows, and rows counted by each column that could do it."""
    if roles.counts is not FIND or roles.occasion is not None or roles.table is not None:
        return []
    free = free_columns(table, roles)
    called = [name for name in free if is_one_of(name, COUNTS)]
    if roles.unit is not None and called:
        fault = (
            f" merges the rows of one unit, but {show(called[0])} is named like counts. If it is not, pass "
        )
        advice = suggest(counts=None) + ". A table with one row per capture needs both "
        raise InputError(
            option_name("unit") + fault + advice + option_name("unit") + " and " + option_name("occasion")
        )
    whole = [] if roles.unit is not None else called or [name for name in free if _could_count(table, name)]
    if not whole:
        return [Reading(_UNIT_ROWS, {"counts": None})]
    seen = captures(table, roles, GLANCE)
    totals = [name for name in whole if _is_row_total(table, name, seen)]
    others = [name for name in table.columns if name in free or name in roles.kept]
    ids = [name for name in free if name not in whole and _is_key(table, name)]
    found, tabular = [], False
    for name in sorted(whole, key=lambda name: -spread(table, name)):
        if name in totals and not called:
            continue
        strata = [other for other in others if other != name]
        is_table = _is_tabulated(table, seen, name, [other for other in strata if other not in whole])
        is_table = is_table or (len(whole) > 1 and _is_tabulated(table, seen, name, strata))
        tabular |= is_table
        # A table of counts may number or label its rows too.
        keys = [key for key in ids if not is_table or (names_ids(key) and not table.counts_up(key))]
        fault = f"{show(name)} may count a row's captures, not its units" * (name in totals)
        if len(table) > 4 and table.counts_up(name):
            fault = f"{show(name)} numbers the rows"
        elif not is_table and _looks_like_ids(table, name):
            fault = f"the values of {show(name)} look like identifiers"
        if keys and not fault and np.any(table.rough_numbers(name)[:GLANCE] > 1):
            fault = f"each row has its own {show(keys[0])}, as a unit would"
        plain = mentions(name, COUNT_HINTS) or not table.named
        if plain or is_table:
            found.append(Reading(f"rows counted by {show(name)}", {"counts": name}, fault, plain))
    fault = "no row repeats, as in a table of counts" * (tabular and len(totals) < len(whole))
    return [*found, Reading(_UNIT_ROWS, {"counts": None}, fault, plain=not called)]


def _could_count(table: RawTable, name: str) -> bool:
    if (names_ids(name) and not mentions(name, COUNT_HINTS)) or table.counts_up(name):
        return False
    if (name == next(iter(table.columns)) and table.has_row_names()) or not table.mostly_numbers(name):
        return False
    values = table.rough_numbers(name)[:GLANCE].astype(float)
    values = values[np.isfinite(values)]
    column = table.columns[name]
    # 1.234 may be a count above a thousand.
    grouped = isinstance(column, TextColumn) and not any(map(decimal_shown, column.levels[:GLANCE]))
    return bool(
        values.size and values.min() >= 0 and values.max() > 1 and (grouped or np.all(values % 1 == 0))
    )


def _is_row_total(table: RawTable, name: str, seen: np.ndarray) -> bool:
    values, times = table.rough_numbers(name)[:GLANCE], seen.sum(axis=1)
    is_total = np.array_equal(values, times) or np.array_equal(values, seen.shape[1] - times)
    return bool(is_total and len(table) > 3 and times.sum() > len(times))


def _is_key(table: RawTable, name: str) -> bool:
    """Whether a column gives each row a name or an id of its own."""
    is_distinct = spread(table, name) == min(len(table), GLANCE) > 3
    return is_distinct and (names_ids(name) or not table.mostly_numbers(name))


def _looks_like_ids(table: RawTable, name: str) -> bool:
    """Whether a column has codes of one length, with digits, and most of them only once."""
    levels = table.text(name, 100).levels
    if len(levels) < max(2 * min(len(table), 100) / 3, 10) or len(set(map(len, levels))) > 1:
        return False
    return all(_CODE.fullmatch(level) and not is_date(level) for level in levels) and not readings_in_time(
        levels
    )


def _is_tabulated(table: RawTable, seen: np.ndarray, counts: str, others: list[str]) -> bool:
    """Whether each history occurs once in each stratum, and more surely so than units would by chance."""
    rows, histories = len(seen), list(np.packbits(seen, axis=1).T)
    strata = [table.codes(name)[:GLANCE] for name in others if 2 * spread(table, name) <= rows]
    if repeats(*histories, *strata).any():
        # The column of strata may have been left out.
        sizes = np.bincount(row_keys(*histories))
        return len(sizes) >= max(7, 2 ** seen.shape[1] - 1) and not np.ptp(sizes)
    is_crowded = 2 ** seen.shape[1] <= rows**2 and (not strata or 2 * repeats(*strata).sum() >= rows)
    values = table.rough_numbers(counts)[:GLANCE]
    return bool(is_crowded or 3 * np.sum(values == 1) >= np.sum(values > 0))  # a sparse table is full of 1s


def repeated_ids(table: RawTable, roles: Roles, given: Roles) -> Iterator[Reading]:
    """A column whose values repeat may mean that one unit has several rows."""
    if roles.counts is not None or given.counts is None or roles.unit is not None or roles.table is not None:
        return
    if roles.occasion is not None:
        return
    for name in free_columns(table, roles):
        is_named, glance = names_ids(name), min(len(table), GLANCE)
        is_coded = not is_named and _looks_like_ids(table, name)
        if not (is_named or is_coded) and (
            table.codes(name).dtype.kind == "f" or not glance / 10 <= spread(table, name) <= glance - 10
        ):
            continue
        rows = None if is_named or is_coded else GLANCE
        again = table.repeats(name, rows)
        if not again.any() or (not names_units(name) and is_named and 4 * again.sum() > 3 * len(again)):
            continue
        # The rows of one unit are on different lists, where those of one site or age often share a list.
        seen, ids = captures(table, roles, rows), table.codes(name)[:rows]
        shared = sum(int(repeats(ids[on]).sum()) for on in (seen & ~table.blanks(name)[:rows, None]).T)
        by_chance = again.sum() * float((seen.mean(axis=0) ** 2).sum())
        is_split = (
            2 * shared < again.sum() if names_units(name) else by_chance >= 5 and 10 * shared < by_chance
        )
        is_split |= is_coded and not shared
        is_few = 3 * again.sum() <= len(again)
        if is_split or (is_named and given.lists is None and (is_few or names_units(name))):
            place = checks.row_name(table.labels, again.argmax())
            cause = f"column {show(name)} repeats an identifier in {plural(again.sum(), 'row')} (first in "
            cause += f"{place}), so one unit may be on several rows"
            fault = "its rows often share a list" * (not is_split and not is_few)
            yield Reading(f"one unit for each {show(name)}", {"unit": name}, fault, False, cause)
            options = {"counts": None} if roles.history else {"lists": roles.lists, "counts": None}
            yield Reading(_UNIT_ROWS, options, "the overlaps would be lost" * (not fault), False)
            return
