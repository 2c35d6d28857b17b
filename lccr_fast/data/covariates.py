"""The columns that remain, as covariates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, option_name, suggest
from .cell_text import any_number, fold
from .frames import categorical
from .ids import warn_of_twins
from .messages import show, show_all
from .name_hints import UNITS, mentions
from .name_order import natural_order
from .raw_table import RawTable, TextColumn
from .roles import Roles, names_in


def varying_columns(table: RawTable, varying: Any) -> dict[str, list[str]]:
    """The `varying` option as {name: columns}, from that form or from the stems of numbered columns."""
    if isinstance(varying, Mapping):
        return {
            str(name): [table.find(column, "varying") for column in names_in(columns, "varying") or ()]
            for name, columns in varying.items()
        }
    groups = {}
    for stem in names_in(varying, "varying") or ():
        found = [name for name in table.columns if re.fullmatch(rf"{re.escape(stem)}[ ._]?\d+", name)]
        if len(found) < 2:
            raise InputError(
                option_name("varying") + f": there are no numbered columns such as {show(stem + '1')}"
            )
        groups[stem] = natural_order(found) or found
    return groups


def gather_covariates(
    table: RawTable, roles: Roles, free: Sequence[str], lists: Sequence[str]
) -> dict[str, Any]:
    """The covariates, from the `free` columns: those with no other use."""
    groups = dict(roles.varying)
    for name in free:  # the columns name[list], as to_frame() writes them
        if name.endswith(ending := f"[{lists[0]}]"):
            stem = name.removesuffix(ending)
            if all(f"{stem}[{on}]" in free for on in lists):
                groups.setdefault(stem, [f"{stem}[{on}]" for on in lists])
    grouped = [name for columns in groups.values() for name in columns]
    for name in (*roles.kept, *grouped):
        if name not in free:
            raise InputError(f"column {show(name)} cannot be a covariate, as it has another use")
    single = [name for name in free if name not in grouped]
    if roles.covariates is not None:
        if unused := [name for name in single if name not in roles.kept]:
            table.notes.append(f"columns not used: {show_all(unused)}")
        single = [name for name in single if name in roles.kept]
    found = {name: _covariate(table, name, roles, single) for name in single}
    for name, columns in groups.items():
        if len(columns) != len(lists) or name in found:
            fault = f": {show(name)} needs a name of its own and {len(lists)} columns, one a list"
            raise InputError(option_name("varying") + fault)
        found[name] = np.column_stack([table.numbers(column) for column in columns])
        table.notes.append(f"covariate {show(name)} is made of the columns {show_all(columns)}")
    return found


def _covariate(table: RawTable, name: str, roles: Roles, kept: list[str]) -> Any:
    column, categories = table.columns[name], roles.categorical or ()
    if name in table.categories:
        values = table.categories[name]
        gaps = [level for level in values.categories if fold(str(level)) in table.style.missing]
        return values.remove_categories(gaps) if gaps else values
    if name in categories:
        if not isinstance(column, TextColumn) or all(
            table.style.is_gap(level) or any_number(level) is not None for level in column.levels
        ):
            return pd.Categorical(table.numbers(name))
    elif not isinstance(column, TextColumn):
        values = table.numbers(name)
        # The reader packs 0 and 1 into bytes, which would overflow in a formula.
        return values.astype(np.int64) if values.dtype == np.uint8 and not table.typed else values
    elif table.mostly_numbers(name):
        advice = ". Mend the cell, or list it in " + suggest(missing=[...]) + " if it stands for a gap. "
        advice += "If the column holds categories, pass " + suggest(categorical=[*categories, name])
        advice += "; to leave it out, pass " + suggest(covariates=[other for other in kept if other != name])
        try:
            return table.numbers(name, advice=advice)
        except InputError:
            if not mentions(name, UNITS):  # identifiers often mix 17 and 17b
                raise
    levels = [None if table.style.is_gap(level, among_numbers=False) else level for level in column.levels]
    warn_of_twins(name, [level for level in levels if level])
    return categorical(column.codes, levels)
