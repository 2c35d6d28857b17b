"""Where a table says that a unit was not at risk: lists that did not operate, and losses on capture."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, option_name, suggest
from . import checks
from .cell_text import any_number, tidy
from .contents import Contents
from .histories import BLANK, GAP, USUAL_MARKS, about_a_blank, read_marks
from .messages import show, show_all, warn
from .name_hints import LOSSES, is_one_of
from .raw_table import RawTable
from .roles import Roles

_MIDNIGHT = re.compile(r"[ T]00:00:00$")  # how a date's text ends if it has no time


def without_signs(table: RawTable, roles: Roles) -> tuple[RawTable, Roles]:
    """MARK marks a loss by a minus sign on the count, and secr on the occasion. It gets its own column."""
    name = roles.removed
    if name is None or name not in (roles.counts, roles.occasion):
        return table, roles
    values, flags = table.numbers(name, counts=True), f"{name} < 0"
    checks.check_distinct([*table.columns, flags], "the header")
    columns = table.columns | {name: np.abs(values), flags: values < 0}
    notes = [*table.notes, f"a minus sign in {show(name)} means a loss on capture"]
    return replace(table, columns=columns, notes=notes), roles._replace(removed=flags)


def removed_rows(table: RawTable, roles: Roles) -> np.ndarray | None:
    if roles.removed is None:
        return None
    values, sizes, _ = read_marks(table, roles.removed, None)
    if any(sizes[GAP:]):
        raise table.bad_cell(roles.removed, values >= GAP, "is not " + USUAL_MARKS)
    if sizes[BLANK] and sizes[0]:
        place = table.place(roles.removed, (values == BLANK).argmax())
        raise InputError(f"{place}: the cell is blank, though others spell out 'not lost'. Fill it in")
    return values == 1


def lost_units(table: RawTable, roles: Roles, who: np.ndarray, on: np.ndarray) -> np.ndarray | None:
    """Where units have several rows. `on` is each row's last capture, or -1."""
    if (marked := removed_rows(table, roles)) is None:
        return None
    lost, last = np.bincount(who, marked) > 0, np.full(who.max() + 1, -1)
    np.maximum.at(last, who, on)
    is_trait = np.array_equal(marked, lost[who])  # it is on all of a unit's rows, and so names no occasion
    if not is_trait and (early := marked & (on != last[who])).any():
        place = table.place(roles.removed, early.argmax())
        raise InputError(f"{place}: a unit can be lost only at its last capture, and this is not that")
    return lost


def with_blanks_settled(contents: Contents, roles: Roles) -> Contents:
    """Contents whose histories may hold BLANK, with each blank given the meaning that the user chose."""
    histories, lists = contents.histories, contents.lists
    absent = declared_absent(contents, roles.absent) if roles.absent else None
    if histories.max() < BLANK:
        return contents._replace(absent=absent)
    blanks, histories = histories == BLANK, histories & 1
    if absent is not None:
        blanks &= ~absent
    if has_losses := contents.removed is not None and contents.removed.any():
        blanks &= ~(
            contents.removed[:, None] & (np.arange(len(lists)) > checks.last_captures(histories)[:, None])
        )
    contents = contents._replace(histories=histories, absent=absent)
    if not blanks.any():
        return contents
    names = [name for name, has_blank in zip(lists, blanks.any(axis=0), strict=True) if has_blank]
    if roles.blank_is_unseen:
        return contents.noting(f"blank cells in {show_all(names)} mean 'not seen'")
    row, j = np.argwhere(blanks)[0]
    place = f"list {show(lists[j])}, {checks.row_name(contents.labels, row)}"
    if not roles.blank_is_absent and roles.history is None:  # a dot in a string has one meaning
        raise InputError(about_a_blank(place))
    if has_losses:
        raise InputError(
            f"{place}: the list did not operate, yet some units were lost on capture, whose histories cannot "
            "show where else it did not. Declare the strata, as in " + _example(lists[j])
        )
    contents = contents._replace(absent=blanks if absent is None else blanks | absent)
    return contents.noting(f"blanks in {show_all(names)} mean that the list did not operate")


def _example(name: str) -> str:
    return suggest(absent={name: {"site": ["north"]}})


def declared_absent(contents: Contents, declared: Mapping[str, Sequence[Mapping[str, Any]]]) -> np.ndarray:
    absent, lists = np.zeros(contents.histories.shape, bool), list(map(tidy, contents.lists))
    for name, strata in declared.items():
        if tidy(name) not in lists:
            fault = f": there is no list {show(name)}; the lists are {show_all(contents.lists)}"
            raise InputError(option_name("absent") + fault)
        for stratum in strata:
            inside = np.logical_and.reduce([_has_value(contents, *column) for column in stratum.items()])
            if not inside.any():
                raise InputError(
                    option_name("absent") + f": no row is in the stratum {dict(stratum)} of {show(name)}"
                )
            absent[:, lists.index(tidy(name))] |= inside
    return absent


def _has_value(contents: Contents, name: str, wanted: Sequence[str]) -> np.ndarray:
    """A misspelt category is an error. Numbers may be a range that is only partly there, so they warn."""
    values = contents.covariates.get(name)
    if values is None or values.ndim != 1:
        raise InputError(option_name("absent") + f": column {show(name)} must have one value for each unit")
    if (missing := checks.gaps(values)) is not None:
        place = checks.row_name(contents.labels, missing.argmax())
        raise InputError(option_name("absent") + f": column {show(name)} has no value in {place}")
    levels, codes = (
        (values.categories, values.codes)
        if checks.is_categorical(values)
        else np.unique(values, return_inverse=True)
    )
    texts = [_MIDNIGHT.sub("", tidy(str(level))) for level in levels]
    found = {text: _matching(texts, _MIDNIGHT.sub("", tidy(text))) for text in wanted}
    if unknown := [text for text, matches in found.items() if not matches]:
        fault = (
            option_name("absent")
            + f": column {show(name)} has no {show(unknown[0])}, only {show_all(levels, 8)}"
        )
        if len(unknown) == len(found) or any(any_number(text) is None for text in wanted):
            raise InputError(fault)
        warn(fault)
    return np.isin(codes, [level for matches in found.values() for level in matches])


def _matching(levels: list[str], text: str) -> list[int]:
    """The same text, or failing that the same number: 1.1 and 1.10 may be two codes."""
    if text in levels or (number := any_number(text)) is None:
        return [k for k, level in enumerate(levels) if level == text]
    return [k for k, level in enumerate(levels) if any_number(level) == number]


def warn_of_unmarked_losses(contents: Contents, roles: Roles) -> None:
    """A column of marks that the user did not ask to keep, and that is named like one of losses."""
    if roles.removed is not None or roles.covariates is not None:
        return
    for name, values in contents.covariates.items():
        if (
            is_one_of(name, LOSSES)
            and isinstance(values, np.ndarray)
            and np.array_equal(np.unique(values), [0, 1])
        ):
            warn(
                f"{show(name)} is read as a covariate. If it marks units that were lost on capture, and so "
                "could not be seen later, N will be too high unless you pass " + suggest(removed=name)
            )
