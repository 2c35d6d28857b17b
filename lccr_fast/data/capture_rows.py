"""Tables with one row per capture."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, option_name, suggest
from . import checks
from .cell_text import any_number, fold, tidy
from .contents import Contents
from .covariates import gather_covariates, warn_of_case
from .guessing import Doubts, ask_about_captured
from .histories import list_columns
from .messages import as_given, plural, show, warn
from .name_order import natural_order, numbered_series
from .raw_table import RawTable, TextColumn
from .roles import FIND, Roles


def contents_by_capture(table: RawTable, roles: Roles, doubts: Doubts) -> Contents:
    if roles.counts not in (FIND, None) or roles.varying:
        both = option_name("counts") + " and " + option_name("varying")
        raise InputError(both + " do not apply to a table with one row per capture")
    checks.check_distinct([roles.unit, roles.occasion, roles.captured], "unit, occasion and captured")
    unit, occasion = _complete(table, roles.unit), _complete(table, roles.occasion)
    lists, on = _occasions(table, roles, occasion, doubts)
    who, _ = pd.factorize(unit.codes)  # each row's unit, as `on` is its list
    units = len(unit.levels)
    free = [name for name in table.columns if name not in (roles.unit, roles.occasion, roles.captured)]
    captured = roles.captured
    if captured is None:
        ask_about_captured(table, roles, free, who, doubts)
    doubts.ask()
    warn_of_case(roles.unit, unit.levels)

    hit = slice(None) if captured is None else list_columns(table, [captured], roles)[:, 0].view(bool)
    histories = np.zeros((units, len(lists)), np.uint8)
    histories[who[hit], on[hit]] = 1
    if repeats := len(who[hit]) - np.count_nonzero(histories):
        again = pd.Series(who[hit] * len(lists) + on[hit]).duplicated().to_numpy().argmax()
        place = checks.row_name(table.labels, np.arange(len(who))[hit][again])
        table.notes.append(f"merged {plural(repeats, 'repeated capture')} on one occasion (first in {place})")
        warn(table.notes[-1])

    missed = np.ones(len(who), bool)
    missed[hit] = False
    order = np.lexsort((on, missed, who))  # each unit's first capture leads its rows
    firsts = order[np.searchsorted(who[order], np.arange(units))]
    by_row = gather_covariates(table, roles, free, lists)
    found = _by_unit(table, by_row, who, on, firsts, histories.shape)
    summary = f"One row per capture: unit {show(roles.unit)}, occasion {show(roles.occasion)}"
    summary += f", captured {show(captured)}" if captured else ""
    labels = checks.labels_at(table.labels, firsts)
    return Contents(histories, lists, None, found, labels, description=summary)


def _complete(table: RawTable, name: str) -> TextColumn:
    text = table.text(name)
    if any(gaps := [table.style.is_gap(level) for level in text.levels]):
        raise InputError(f"{table.place(name, text.where(gaps).argmax())}: the value is missing")
    return text


def _occasions(
    table: RawTable, roles: Roles, text: TextColumn, doubts: Doubts
) -> tuple[list[str], np.ndarray]:
    """The lists in order, and each row's position among them."""
    name = roles.occasion
    if roles.lists is not None:
        lists = roles.lists
    else:
        checks.check_list_count(len(text.levels))
        lists = _ordered(table, name, text.levels, doubts)
    position = {_key(on): j for j, on in enumerate(lists)}
    if len(position) < len(lists):
        raise InputError(as_given("lists", lists) + " names one occasion twice")
    if any(unknown := [_key(level) not in position for level in text.levels]):
        raise table.bad_cell(name, text.where(unknown), "is not among " + suggest(lists=lists))
    return lists, np.array([position[_key(level)] for level in text.levels])[text.codes]


def _key(occasion: str) -> Any:
    """What makes two spellings one occasion: Police and police, or 1 and 01."""
    occasion = tidy(occasion)
    return int(occasion) if occasion.isdecimal() and len(occasion) < 19 else fold(occasion)


def _ordered(table: RawTable, name: str, levels: list[str], doubts: Doubts) -> list[str]:
    levels = list({_key(level): level for level in reversed(levels)}.values())[::-1]
    values = np.array([any_number(level) for level in levels], float)
    if np.isfinite(values).all():
        steps = np.diff(np.sort(values))
        if np.any(steps == 1) and np.any(steps > 1):
            advice = "name all occasions in " + suggest(lists=[...]) + " if one saw no unit"
            warn(f"column {show(name)} skips a number; " + advice)
        return [levels[j] for j in np.argsort(values)]
    given = table.categories.get(name)
    if given is not None and given.ordered:
        return [tidy(str(level)) for level in given.categories]
    if ordered := natural_order(levels):
        return ordered
    if numbered_series(levels) == [levels]:
        doubts.add(f"the dates in {show(name)} do not show their order", lists=levels)
        return levels
    table.notes.append("the lists are in alphabetical order; lists=[...] gives another")
    return sorted(levels, key=fold)


def _by_unit(
    table: RawTable,
    by_row: dict[str, Any],
    who: np.ndarray,
    on: np.ndarray,
    firsts: np.ndarray,
    shape: tuple[int, ...],
) -> dict[str, Any]:
    """Covariates by unit. One that changes is by unit and list if every pair has a row, or else its first."""
    found: dict[str, Any] = {}
    grid = np.lexsort((on, who)) if len(who) == shape[0] * shape[1] else None
    if grid is not None and not np.array_equal((who * shape[1] + on)[grid], np.arange(len(who))):
        grid = None
    for name, values in by_row.items():
        if (steady := _steady(values, who, firsts)) is not None:
            found[name] = steady
        elif grid is not None and not checks.is_categorical(values):
            found[name] = values[grid].reshape(shape)
        elif (first := f"{name}_first") not in table.columns:
            found[first] = values[firsts]
            table.notes.append(f"{show(name)} changes within units; {show(first)} is its first value")
        else:
            table.notes.append(f"column {show(name)} is not used: it changes within units")
    return found


def _steady(values: Any, who: np.ndarray, firsts: np.ndarray) -> Any:
    """A value for each unit, or None if some unit has two. A gap is filled from the unit's other rows."""
    is_categorical = checks.is_categorical(values)
    plain = values.codes if is_categorical else values
    known = np.flatnonzero(plain >= 0 if is_categorical else plain == plain)
    source = firsts.copy()
    source[who[known]] = known
    return values[source] if np.array_equal(plain[source[who[known]]], plain[known]) else None
