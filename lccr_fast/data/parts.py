"""The plain records that pass between the readers and CaptureData."""

from __future__ import annotations

from enum import Enum
from typing import Any, NamedTuple


class _Default(Enum):
    FIND = "find"

    def __repr__(self) -> str:
        return "<find>"


FIND = _Default.FIND


class Layout(NamedTuple):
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


class Parts(NamedTuple):
    """The contents of a CaptureData. The field names are part of its pickled form."""

    histories: Any
    lists: Any
    counts: Any
    covariates: Any
    labels: Any = None  # the user's labels of the rows
    count_column: str | None = None
    notes: tuple[str, ...] = ()  # how the source was read, and what was left out
    description: str = ""

    def noting(self, *notes: str) -> Parts:
        return self._replace(notes=(*self.notes, *notes))
