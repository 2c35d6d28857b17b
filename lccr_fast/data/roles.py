"""The options that say which of a table's columns is what."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from ..errors import InputError
from .checks import check_distinct, check_list_count
from .messages import show

TABLE_ORDERS = ("first-slowest", "first-fastest")


class _Default(Enum):
    FIND = "find"

    def __repr__(self) -> str:
        return "<find>"


FIND = _Default.FIND


def names_in(value: Any, option: str) -> list[str] | None:
    """An option that takes several names, of which one may stand alone."""
    if value is None:
        return None
    if isinstance(value, str):
        return [value]
    if isinstance(value, (set, frozenset, bytes)) or not hasattr(value, "__iter__"):
        raise InputError(f"{option}={show(value)} must be a list of names, in order")
    return [str(name) for name in value]


class Roles(NamedTuple):
    """What the user said about a table's columns. CaptureData documents each field."""

    lists: Any = None
    counts: Any = FIND
    history: Any = None
    unit: Any = None
    occasion: Any = None
    captured: Any = None
    table: Any = None
    marks: Any = None
    covariates: Any = None
    categorical: Any = None
    varying: Any = None
    blank_is_unseen: Any = False

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> Roles:
        """The roles among a function's arguments, checked as far as it can be without the table."""
        given = {name: arguments[name] for name in cls._fields}
        if isinstance(given["lists"], str):
            raise InputError(f"lists={show(given['lists'])} must be a list of names, as in lists=['A', 'B']")
        for option in ("lists", "marks", "covariates", "categorical"):
            given[option] = names_in(given[option], option)
            check_distinct(given[option] or (), option)
        roles = cls(**given)
        if roles.lists is not None:
            check_list_count(len(roles.lists))
        if roles.marks is not None and (len(roles.marks), len(set(map(str.lower, roles.marks)))) != (2, 2):
            raise InputError("marks must be two spellings, not seen and then seen, as in marks=['un', 'obs']")
        if roles.table is not None and str(roles.table) not in TABLE_ORDERS:
            raise InputError(f"table={show(roles.table)} must be 'first-slowest' or 'first-fastest'")
        if roles.blank_is_unseen not in (True, False):
            raise InputError("blank_is_unseen must be True or False")
        if (roles.unit is None) != (roles.occasion is None):
            raise InputError("a table with one row per capture needs both unit and occasion")
        if roles.captured is not None and roles.unit is None:
            raise InputError("captured goes with unit and occasion")
        if len(shapes := [name for name in ("history", "unit", "table") if given[name] is not None]) > 1:
            raise InputError(f"{' and '.join(shapes)} describe different shapes of table; give one of them")
        return roles

    def columns_named(self) -> set[str]:
        single = (self.counts, self.history, self.unit, self.occasion, self.captured)
        lists = self.lists if self.history is None and self.unit is None else None
        several = (*(lists or ()), *(self.covariates or ()), *(self.categorical or ()))
        return {name for name in (*single, *several) if isinstance(name, str)}
