"""The options that say which of a table's columns is what."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from ..errors import InputError, option_name, suggest
from .checks import check_distinct, check_list_count
from .messages import as_given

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
        raise InputError(as_given(option, value) + " must be a list of names, in order")
    return [str(name) for name in value]


def _values_by_column(value: Any, option: str) -> dict[Any, list[str]] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        fault = as_given(option, value) + " must map columns to values, as in "
        raise InputError(fault + suggest(**{option: {"site": ["north"]}}))
    return {
        name: [
            str(each)
            for each in (values if hasattr(values, "__iter__") and not isinstance(values, str) else [values])
        ]
        for name, values in value.items()
    }


def strata_by_list(value: Any) -> dict[str, list[Any]] | None:
    """The option `absent`, with a list of strata for each list."""
    if value is None:
        return None
    given = value.items() if isinstance(value, Mapping) else [("", None)]
    found = {str(name): each if isinstance(each, list | tuple) else [each] for name, each in given}
    if not all(isinstance(stratum, Mapping) and stratum for strata in found.values() for stratum in strata):
        fault = as_given("absent", value) + " must give each list's strata by their columns' values, as in "
        raise InputError(fault + suggest(absent={"police": {"site": ["north"]}}))
    return {name: [_values_by_column(each, "absent") for each in strata] for name, strata in found.items()}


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
    where: Any = None
    exclude: Any = None
    blank_is_absent: Any = False
    absent: Any = None
    removed: Any = None

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> Roles:
        """The roles among a function's arguments, checked as far as it can be without the table."""
        given = {name: arguments[name] for name in cls._fields}
        if isinstance(given["lists"], str):
            fault: str = as_given("lists", given["lists"]) + " must be a list of names"
            raise InputError(fault + ", as in " + suggest(lists=["A", "B"]))
        for option in ("lists", "marks", "covariates", "categorical"):
            given[option] = names_in(given[option], option)
            check_distinct(given[option] or (), option)
        for option in ("where", "exclude"):
            given[option] = _values_by_column(given[option], option)
        roles = cls(**given | {"absent": strata_by_list(given["absent"])})
        if roles.lists is not None:
            check_list_count(len(roles.lists))
        if roles.marks is not None and (len(roles.marks), len(set(map(str.lower, roles.marks)))) != (2, 2):
            fault = "marks must be two spellings, not seen and then seen"
            raise InputError(fault + ", as in " + suggest(marks=["un", "obs"]))
        if roles.table is not None and str(roles.table) not in TABLE_ORDERS:
            raise InputError(as_given("table", roles.table) + " must be 'first-slowest' or 'first-fastest'")
        for option in ("blank_is_unseen", "blank_is_absent"):
            if given[option] not in (True, False):
                raise InputError(f"{option} must be True or False")
        if roles.blank_is_unseen and roles.blank_is_absent:
            raise InputError(
                "a blank has one meaning: give "
                + suggest(blank_is_unseen=True)
                + " or "
                + suggest(blank_is_absent=True)
            )
        both = option_name("unit") + " and " + option_name("occasion")
        if roles.unit is None and roles.occasion is not None:
            raise InputError("a table with one row per capture needs both " + both)
        if roles.captured is not None and roles.occasion is None:
            raise InputError(option_name("captured") + " goes with " + both)
        for pair in (("history", "occasion"), ("history", "table"), ("unit", "table"), ("removed", "table")):
            if all(given[name] is not None for name in pair):
                raise InputError(f"{' and '.join(pair)} describe different shapes of table; give one of them")
        return roles

    @property
    def has_shape(self) -> bool:
        """Whether an option says that the table has another shape than a column for each list."""
        return self.history is not None or self.occasion is not None or self.table is not None

    @property
    def explains_blanks(self) -> bool:
        """Whether a blank may stand where a unit was not at risk."""
        return bool(self.blank_is_absent or self.absent or self.removed is not None)

    @property
    def kept(self) -> list[str]:
        """The columns that are named as covariates."""
        strata = [name for each in (self.absent or {}).values() for stratum in each for name in stratum]
        return [*(self.covariates or ()), *(self.categorical or ()), *strata]

    @property
    def by_list(self) -> list[str]:
        """The columns of covariates by unit and list, once `varying` is a dictionary."""
        return [name for columns in self.varying.values() for name in columns]

    def columns_named(self) -> set[str]:
        single = (self.counts, self.history, self.unit, self.occasion, self.captured, self.removed)
        lists = self.lists if self.history is None and self.occasion is None else None
        return {name for name in (*single, *(lists or ()), *self.kept) if isinstance(name, str)}
