"""The occasions of a table with a row per capture, in order."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from . import checks
from .cell_text import any_number, fold, tidy
from .dates import day_of, is_date, may_be_dates, readings_in_time, time_orders
from .messages import as_given, show, warn
from .name_order import natural_order, numbered_series
from .raw_table import RawTable, TextColumn


def occasions(table: RawTable, name: str, text: TextColumn, lists: Any) -> tuple[list[str], np.ndarray]:
    """The lists in order, and each row's position among them."""
    keys = [_key(level) for level in text.levels]
    if lists is None:
        _refuse_moments(name, text)
        checks.check_list_count(len(text.levels))
        lists = _ordered(
            table, name, list(dict(zip(keys[::-1], text.levels[::-1], strict=True)).values())[::-1]
        )
        same = _same_dates(lists)
        lists = [on for on in lists if same.get(_key(on), _key(on)) == _key(on)]
    else:
        same = {}
    position = {_key(on): j for j, on in enumerate(lists)}
    if len(position) < len(lists):
        raise InputError(as_given("lists", lists) + " names one occasion twice")
    keys = [same.get(key, key) for key in keys]
    keys = [key if key in position else _key(day_of(on)) for key, on in zip(keys, text.levels, strict=True)]
    if any(unknown := [key not in position for key in keys]):
        raise table.bad_cell(name, text.where(unknown), "is not among " + suggest(lists=lists))
    return lists, np.array([position[key] for key in keys])[text.codes]


def _key(occasion: str) -> Any:
    """What makes two spellings one occasion: Police and police, or 1 and 01."""
    occasion = tidy(occasion)
    return int(occasion) if occasion.isdecimal() and len(occasion) < 19 else fold(occasion)


def _same_dates(lists: list[str]) -> dict[Any, Any]:
    """For each date its first spelling, as 1/6/2024 is for 01/06/2024."""
    first: dict[Any, Any] = {}
    times = next(iter(readings_in_time(lists).values()), ()) if all(map(is_date, lists)) else ()
    return {_key(on): first.setdefault(time, _key(on)) for on, time in zip(lists, times, strict=False)}


def _refuse_moments(name: str, text: TextColumn) -> None:
    """A time of its own for each capture is no occasion."""
    if (2 * len(text.levels) <= max(len(text), 24) and len(text.levels) <= 512) or not is_date(
        text.levels[0]
    ):
        return
    days = list(dict.fromkeys(map(day_of, text.levels)))
    if 2 <= len(days) <= min(len(text.levels) / 2, 512) and (orders := time_orders(days)):
        raise _ask_order(f"{show(name)} has the time of each capture. To make each day an occasion", orders)


def _ask_order(cause: str, orders: dict[str, list[str]]) -> InputError:
    message = cause
    for convention, order in reversed(orders.items()):
        message += (f"\n- if {convention}" if len(orders) > 1 else "") + ", pass " + suggest(lists=order)
    return InputError(message)


def _ordered(table: RawTable, name: str, levels: list[str]) -> list[str]:
    values = np.array([any_number(level) for level in levels], float)
    is_numeric = np.isfinite(values).all()
    given = table.categories.get(name)
    if given is not None and given.ordered and not is_numeric:
        return [tidy(str(level)) for level in given.categories]
    if (not is_numeric or may_be_dates(levels)) and (orders := time_orders(levels)):
        if len(orders) > 1:
            raise _ask_order(f"the dates in {show(name)} can be put in more than one order:", orders)
        return orders.popitem()[1]
    if is_numeric:
        advice = "name all occasions in " + suggest(lists=[...])
        if values.min() < 0 and 0 not in values and np.isin(-values[values < 0], values).all():
            fault = "has a minus sign, which marks a death on capture in secr's files. If so, pass "
            fault += suggest(occasion=name, removed=name) + ". If it is an occasion, "
            raise table.bad_cell(name, table.rough_numbers(name) < 0, fault + advice)
        steps = np.diff(np.sort(values))
        if np.any(steps == 1) and np.any(steps > 1):
            warn(f"column {show(name)} skips a number; " + advice + " if one saw no unit")
        return [levels[j] for j in np.argsort(values)]
    if ordered := natural_order(levels):
        return ordered
    datelike = sum(is_date(level) or bool(re.search(r"\d\D+\d", level)) for level in levels)
    if numbered_series(levels) == [levels] or 2 * datelike > len(levels):
        fault = f"the values of {show(name)}, such as {show(levels[0])}, do not show their order; give it in "
        raise InputError(fault + suggest(lists=[...]))
    if all(re.search(r"\d|^[IVX]+$", level) for level in levels):
        warn(
            f"the values of {show(name)} were put in alphabetical order; if they are times, give "
            + suggest(lists=[...])
        )
    table.notes.append("the lists are in alphabetical order; name the lists to give another")
    return sorted(levels, key=fold)
