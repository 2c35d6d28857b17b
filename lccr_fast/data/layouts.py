"""From a table's columns to histories, counts and covariates."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from .columns import frame_columns, plain_column
from .parts import FIND, Layout, Parts


def frame_parts(frame: Any, layout: Layout) -> Parts:
    raw, labels = frame_columns(frame)
    columns = {name: plain_column(values, name) for name, values in raw.items()}
    try:
        histories = np.column_stack([columns.pop(name) for name in layout.lists])
        name = None if layout.counts is FIND else layout.counts
        counts = columns.pop(name) if name else None
        for new, names in (layout.varying or {}).items():
            columns[new] = np.column_stack([columns.pop(name) for name in names])
    except KeyError as error:
        raise InputError(f"the table has no column {error}") from None
    return Parts(histories, layout.lists, counts, columns, labels, name)
