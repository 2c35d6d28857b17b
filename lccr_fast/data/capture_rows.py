"""Tables in which a unit has several rows: one per capture, or each with a part of its history."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import checks
from .at_risk import lost_units
from .contents import Contents
from .covariates import gather_covariates
from .histories import BLANK, list_columns
from .ids import check_ids
from .messages import plural, show, warn
from .occasions import occasions
from .raw_table import RawTable, TextColumn
from .roles import Roles


def contents_by_capture(table: RawTable, roles: Roles) -> Contents:
    who, units = _units(table, roles.unit)
    # `on` is each row's list, as `who` is its unit.
    lists, on = occasions(table, roles.occasion, _complete(table, roles.occasion), roles.lists)
    captured = roles.captured
    free = [
        name for name in table.columns if name not in (roles.unit, roles.occasion, captured, roles.removed)
    ]

    hit: Any = slice(None)
    histories = np.zeros((units, len(lists)), np.uint8)
    if captured is not None:
        marks = list_columns(table, [captured], roles)[:, 0]
        histories[who, on], hit = marks & BLANK, marks == 1
    histories[who[hit], on[hit]] = 1
    if repeats := len(who[hit]) - np.count_nonzero(histories == 1):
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
    removed = lost_units(table, roles, who, np.where(missed, -1, on))
    return Contents(histories, lists, None, found, labels, description=summary, removed=removed)


def merged_by_unit(table: RawTable, roles: Roles, rows: Contents) -> Contents:
    """A unit is on every list that one of its rows is on. It has a blank only where all of them have."""
    who, units = _units(table, unit := roles.unit)
    histories = np.full((units, len(rows.lists)), BLANK, np.uint8)
    for mark in (0, 1):
        row, on = np.nonzero(rows.histories == mark)
        histories[who[row], on] = mark
    firsts = np.unique(who, return_index=True)[1]
    table.notes.append(f"merged {plural(len(who), 'row')} into {plural(units, 'unit')} by {show(unit)}")
    return rows._replace(
        histories=histories,
        covariates=_by_unit(table, rows.covariates, who, None, firsts, histories.shape),
        labels=checks.labels_at(table.labels, firsts),
        description=f"{rows.description}, merged by {show(unit)}",
        removed=roles.removed and lost_units(table, roles, who, checks.last_captures(rows.histories & 1)),
    )


def _units(table: RawTable, name: str) -> tuple[np.ndarray, int]:
    """Each row's unit, numbered as they first occur, and how many there are."""
    text = _complete(table, name)
    check_ids(table, name, text.levels)
    return pd.factorize(text.codes)[0], len(text.levels)


def _complete(table: RawTable, name: str) -> TextColumn:
    text = table.text(name)
    if table.style.has_gap(text.levels):
        gaps = [table.style.is_gap(level) for level in text.levels]
        raise InputError(f"{table.place(name, text.where(gaps).argmax())}: the value is missing")
    return text


def _by_unit(
    table: RawTable,
    by_row: dict[str, Any],
    who: np.ndarray,
    on: np.ndarray | None,
    firsts: np.ndarray,
    shape: tuple[int, ...],
) -> dict[str, Any]:
    """Covariates by unit. One that changes is by unit and list if every pair has a row, or else its first."""
    found: dict[str, Any] = {}
    grid = None
    if on is not None and len(who) == shape[0] * shape[1]:
        order = np.lexsort((on, who))
        grid = order if np.array_equal((who * shape[1] + on)[order], np.arange(len(who))) else None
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
