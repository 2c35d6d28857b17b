"""From a table's columns to histories, counts and covariates."""

from __future__ import annotations

import numpy as np

from .. import _limits
from ..errors import InputError, LimitError
from . import checks, covariates, vocabulary
from .counts import find_counts
from .finding import Doubts, find_shape, history_headings, table_width
from .histories import history_strings, list_columns
from .long import long_parts
from .messages import show, show_all, warn
from .parts import FIND, Layout, Parts
from .table import Table, Text


def table_parts(table: Table, layout: Layout) -> Parts:
    """The parts of a CaptureData, with a description that says which columns were used as what."""
    if len(table) == 0:
        raise InputError("the data has no units: it has no rows")
    doubts = Doubts()
    layout = _with_columns(table, find_shape(table, _with_columns(table, layout), doubts))
    try:
        if layout.unit is not None:
            parts = long_parts(table, layout, doubts)
        elif layout.table is not None:
            parts = _full_table(table, layout)
        else:
            parts = _row_per_history(table, layout, doubts)
    except LimitError:
        raise
    except InputError:
        doubts.ask()  # the error may come from a wrong guess
        raise
    doubts.ask()
    counts = "counts from column " + show(parts.count_column) if parts.count_column else "no column of counts"
    lists = checks.list_names(parts.lists, parts.histories.shape[1])
    roles = (
        f"{parts.description}; lists {show_all(lists)}; {counts}; covariates {show_all(parts.covariates)}."
    )
    return parts._replace(notes=tuple(table.notes), description=roles)


def _with_columns(table: Table, layout: Layout) -> Layout:
    """The layout with its names as the table spells them."""
    found = {"varying": covariates.varying_columns(table, layout.varying)}
    for option in ("counts", "history", "unit", "occasion", "captured"):
        name = getattr(layout, option)
        if name is not None and name is not FIND:
            found[option] = table.find(name, option)  # type: ignore[assignment]
    for option in ("covariates", "categorical"):
        if (names := getattr(layout, option)) is not None:
            found[option] = [table.find(name, option) for name in names]  # type: ignore[assignment]
    return layout._replace(**found)


def _row_per_history(table: Table, layout: Layout, doubts: Doubts) -> Parts:
    if layout.history is not None:
        used, roles = [layout.history], f"Histories from column {show(layout.history)}"
        histories = history_strings(table, layout.history, layout)
        lists = checks.list_names(layout.lists, histories.shape[1])
    else:
        checks.check_list_count(len(layout.lists))
        used, roles = [table.find(name, "lists") for name in layout.lists], "A column for each list"
        histories, lists = list_columns(table, used, layout), tuple(used)
    if layout.counts in used:
        raise InputError(f"column {show(layout.counts)} cannot hold both captures and counts")
    free = [name for name in table.columns if name not in used]
    by_list = {name for columns in layout.varying.values() for name in columns}
    name = find_counts(table, layout, histories, [name for name in free if name not in by_list], doubts)
    doubts.ask()
    counts = None
    if name is None:
        covariates.warn_of_repeats(table, free)
        is_full = len(histories) == 2 ** len(lists) - 1 > 3 and layout.counts is FIND and not table.typed
        if is_full and not free and len(np.unique(histories, axis=0)) == len(histories):
            warn("every history occurs once, as in a table that lost its counts; counts=None accepts that")
    else:
        free.remove(name)
        counts = table.numbers(name, counts=True)
        _refuse_subtotals(table, free, counts)
    found = covariates.gather(table, layout, free, lists)
    return Parts(histories, lists, counts, found, table.labels, name, description=roles)


def _refuse_subtotals(table: Table, free: list[str], counts: np.ndarray) -> None:
    """A stratum that is the sum of the others would count every unit twice."""
    for name in free:
        text = table.columns[name]
        if not isinstance(text, Text):
            continue
        flags = [bool(vocabulary.TOTAL.fullmatch(level)) or level.lower() == "all" for level in text.levels]
        if any(flags):
            rows, known = text.where(flags), np.nan_to_num(counts).clip(0, _limits.TOTAL_COUNT)
            if 0 < known[rows].sum() == known[~rows].sum():
                raise InputError(
                    f"{table.place(name, rows.argmax())}: the rows marked {show(text.cell(rows.argmax()))} "
                    "add up the others, so every unit would count twice. Remove them"
                )


def _full_table(table: Table, layout: Layout) -> Parts:
    """A 2^J table: one column of counts, or a row of counts for each stratum."""
    kept = {*(layout.covariates or ()), *(layout.categorical or ())}
    headings = history_headings(list(table.columns))
    numeric = [name for name in table.columns if name not in kept and table.mostly_numbers(name)]
    used = [layout.counts] if isinstance(layout.counts, str) else headings or numeric
    down = len(used) == 1
    if headings and used == headings:
        cells = np.array([[int(bit) for bit in name] for name in used], np.uint8)
        if layout.table == "first-fastest":
            raise InputError("the columns are named by their histories, so leave out table")
    else:
        cells = _all_histories(len(table) if down else len(used), layout.table)
    lists = checks.list_names(layout.lists, cells.shape[1])
    found = covariates.gather(table, layout, [name for name in table.columns if name not in used], lists)
    counts = np.column_stack([table.numbers(name, counts=True) for name in used]).ravel()
    rows = np.arange(len(table)) if down else np.repeat(np.arange(len(table)), len(used))
    labels = table.labels_at(rows)
    if down and not table.typed and labels[-1] - labels[0] >= len(labels):
        raise InputError(
            "the 2^J table has an empty row, which would shift the counts below it; write 0 there"
        )
    return Parts(
        cells if down else np.tile(cells, (len(table), 1)),
        lists,
        counts,
        {name: values[rows] for name, values in found.items()},
        labels,
        used[0] if down else None,
        description=f"A 2^J table in {show_all(used, 6)}" + ("" if headings else f", {layout.table}"),
    )


def _all_histories(cells: int, order: str) -> np.ndarray:
    width = table_width(cells)
    if width is None:
        raise InputError(
            f"a 2^J table has 4, 8, 16, ... counts, or one fewer without the all-zero history, "
            f"not {cells:,}. Name its one column in counts, or its other columns in covariates"
        )
    _limits.check_limit(width, _limits.ENUMERATED_LISTS, "lists in a 2^J table")
    shifts = np.arange(width)[:: -1 if order == "first-slowest" else 1]
    return (np.arange(2**width - cells, 2**width)[:, None] >> shifts & 1).astype(np.uint8)
