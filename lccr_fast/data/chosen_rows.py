"""The options `where` and `exclude`, which choose rows by their values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, option_name
from .cell_text import tidy
from .messages import plural, show, show_all
from .raw_table import RawTable

Values = Mapping[str, Sequence[str]] | None  # by column


def chosen_rows(table: RawTable, where: Values, exclude: Values) -> RawTable:
    """The rows with one of the values in each column of `where`, and with none of those in `exclude`."""
    keep, notes = np.ones(len(table) if where or exclude else 0, bool), []
    for option, columns in (("where", where), ("exclude", exclude)):
        for name, values in (columns or {}).items():
            text, wanted = table.text(name), set(map(tidy, values))
            if option == "where" and (absent := wanted.difference(text.levels)):
                fault = f": column {show(name)} has no {show(min(absent))}, only {show_all(text.levels, 8)}"
                raise InputError(option_name(option) + fault)
            out = keep & text.where([(level in wanted) == (option == "exclude") for level in text.levels])
            if out.any():
                # Notes go into reports, and several values could be ids.
                kept = f", keeping {show_all(values)}" * (option == "where" and len(values) == 1)
                notes.append(f"left out {plural(out.sum(), 'row')} by their {show(name)}, as asked{kept}")
            keep &= ~out
    if not notes:
        return table
    if not keep.any():
        raise InputError("the data has no units: " + notes[-1])
    table = replace(table, notes=[*table.notes, *notes])
    table.keep(np.flatnonzero(keep))
    return table
