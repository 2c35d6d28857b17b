"""The readings of a table with a row per capture."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ... import _limits
from ...errors import InputError, suggest
from ..dates import is_date
from ..histories import OTHER, read_marks
from ..ids import is_stand_in
from ..messages import plural, show, show_all
from ..name_hints import CAPTURED, OCCASIONS, TIMES, UNITS, mentions
from ..raw_table import RawTable
from ..roles import Roles
from .reading import GLANCE, Reading, free_columns, repeats, row_keys, spread

_MAX_TRIED = 6  # columns tried as the unit, and as the occasion


def row_per_capture(table: RawTable, roles: Roles, *, beside_lists: bool = False) -> list[Reading]:
    """The pairs of columns that could be the unit and the occasion. Beside lists, the names must agree."""
    free = free_columns(table, roles)
    times = [name for name in free if mentions(name, (*OCCASIONS, *TIMES))]
    units = [roles.unit] if roles.unit else [n for n in free if mentions(n, UNITS) and n not in times]
    if beside_lists and not (units and times):
        return []
    sizes = {name: spread(table, name) for name in (*free, *units)}
    rows = min(len(table), GLANCE)
    times = [
        name for name in times if 2 <= sizes[name] <= _limits.LISTS or is_date(table.text(name, 1).cell(0))
    ]
    is_named = len(units) == len(times) == 1 and mentions(times[0], OCCASIONS)
    units = [
        name for name in units or free if sizes[name] < len(table) or sizes[name] == GLANCE or roles.unit
    ]
    found = []
    for unit in sorted(units, key=lambda name: -sizes[name])[:_MAX_TRIED]:
        unnamed = [] if beside_lists else [name for name in free if 2 <= sizes[name] < sizes[unit]]
        for occasion in [name for name in times or unnamed if name != unit and sizes[name] > 1][:_MAX_TRIED]:
            again = repeats(table.codes(unit)[:GLANCE], table.codes(occasion)[:GLANCE]).sum()
            # A column that is the same in all of a unit's rows is a trait of it.
            if rows - again == sizes[unit] < rows or (beside_lists and 4 * again > rows - sizes[unit]):
                continue
            fault = f"{plural(again, 'row')} would repeat a capture" * int(4 * again > rows)
            if fault and not (mentions(unit, UNITS) or times or roles.unit):
                continue
            words = f"a row per capture, of {show(unit)} on {show(occasion)}"
            plain = is_named and len(table.columns) == 2
            options = {"unit": unit, "occasion": occasion}
            reading = Reading(words, options, "" if plain else fault, plain)
            found.append(((bool(fault), -sizes[unit], not mentions(occasion, OCCASIONS), again), reading))
    found.sort(key=lambda pair: pair[0])
    return [each for rank, each in found[:3] if rank[0] == found[0][0][0]]


def captured_rows(table: RawTable, roles: Roles, given: Roles) -> Iterator[Reading]:
    """A column may say that some rows are not captures."""
    if roles.occasion is None or roles.captured is not None:
        return
    who = row_keys(table.codes(roles.unit))
    sizes = np.bincount(who)
    for name in free_columns(table, roles):
        if read_marks(table, name, roles.marks, GLANCE).sizes[OTHER]:
            continue
        marks = read_marks(table, name, roles.marks)
        if marks.sizes[OTHER] or marks.style == "date" or not 0 < marks.sizes[1] < len(table):
            continue
        seen = np.bincount(who, marks.values == 1)
        if mentions(name, CAPTURED) or (seen.all() and np.any(seen < sizes)):
            yield Reading(f"{show(name)} says which rows are captures", {"captured": name})
            yield Reading("every row is a capture", _as_covariate(roles, name))
            return
    if len(sizes) * spread(table, roles.occasion) == len(table) > 8 and np.ptp(sizes) == 0:
        advice = "say which are captures with " + suggest(captured=...)
        raise InputError("every unit has a row on every occasion; " + advice)


def _as_covariate(roles: Roles, name: str) -> dict[str, list[str]]:
    """The option that names a column as a covariate, and leaves the others as they are."""
    option = "categorical" if roles.covariates is None else "covariates"
    return {option: [*(getattr(roles, option) or ()), name]}


def stand_ins(table: RawTable, roles: Roles, given: Roles) -> Iterator[Reading]:
    """An id that is caught again and again on one occasion may stand for all the units without one."""
    if roles.unit is None or roles.unit in (given.exclude or ()):
        return
    ids = table.codes(roles.unit)
    again = table.repeats(roles.unit) if roles.occasion is None else repeats(ids, table.codes(roles.occasion))
    if again.sum() < 2:
        return
    text = table.text(roles.unit)
    extra = np.bincount(text.codes[again], minlength=len(text.levels))
    top = [j for j in np.argsort(-extra)[:5] if extra[j] and not table.style.is_gap(text.levels[j])]
    odd = [j for j in top if is_stand_in(text.levels[j], text.levels)]
    usual = np.delete(extra, odd).max(initial=0)
    suspects = [j for j in odd if extra[j] > max(usual, 1)]
    if top and not suspects and extra[top[0]] >= 5 * np.delete(extra, top[0]).max(initial=1):
        suspects = top[:1]
    if suspects:
        found, rows = [text.levels[j] for j in suspects], plural(np.isin(text.codes, suspects).sum(), "row")
        cause = f"in column {show(roles.unit)}, {show_all(found)[1:-1]} is in {rows} and is caught again and "
        cause += "again on one occasion, so it may be a stand-in for no identifier"
        exclude = given.exclude or {}
        yield Reading(f"without those {rows}", {"exclude": exclude | {roles.unit: found}}, cause=cause)
        yield Reading("a real identifier", {"exclude": exclude | {roles.unit: []}})


def sessions(table: RawTable, roles: Roles, given: Roles) -> Iterator[Reading]:
    """Where the occasions start again, and perhaps the ids too, the table holds several studies."""
    if roles.occasion is None:
        return
    ids, on = table.codes(roles.unit), table.codes(roles.occasion)
    units, often_twice = spread(table, roles.unit), repeats(ids[:GLANCE], on[:GLANCE]).mean() >= 0.1
    for name in free_columns(table, roles):
        is_named = mentions(name, ("session",))
        if name in (given.where or ()) or not (is_named or 2 * spread(table, name) < units):
            continue
        part = table.codes(name)
        # A trap or an observer changes all through the table, and a session seldom.
        parts = len(pd.unique(part))
        is_seldom = np.count_nonzero(part[1:] != part[:-1]) < parts
        if not (is_named or is_seldom or (parts <= 6 and often_twice)):
            continue
        pairs = row_keys(part, on).max() + 1
        if pairs <= 1.5 * parts or pairs == len(pd.unique(on)):
            continue  # the parts are occasions, or runs of them
        if not is_named:
            crossing, twice = repeats(ids).sum() - repeats(ids, part).sum(), repeats(ids, on).sum()
            in_blocks = is_seldom and 10 * crossing >= len(pd.unique(ids))
            explains = not is_seldom and 10 * repeats(ids, on, part).sum() < twice
            if crossing < 3 or not (in_blocks or explains):
                continue
        cause = f"the occasions start again with each value of {show(name)}, and the identifiers may too"
        for level in table.text(name).levels[:6]:
            where = (given.where or {}) | {name: [level]}
            yield Reading(f"{show(level)} alone", {"where": where}, plain=False, cause=cause)
        yield Reading("one study", _as_covariate(roles, name), f"that merges {parts} sessions")
        return
