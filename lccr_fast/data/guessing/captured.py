"""Whether every row of a table with a row per capture is one."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, option_name, suggest
from ..histories import OTHER, read_marks
from ..messages import show
from ..raw_table import RawTable
from ..roles import Roles
from .doubts import Doubts
from .vocabulary import CAPTURED, mentions


def ask_about_captured(
    table: RawTable, roles: Roles, free: list[str], who: np.ndarray, doubts: Doubts
) -> None:
    """Ask about a column that may say that some rows are not captures."""
    for name in free:
        if name in roles.kept:
            continue
        marks = read_marks(table, name, roles.marks)
        if marks.sizes[OTHER] or not 0 < marks.sizes[1] < len(table):
            continue
        seen = np.bincount(who, marks.values == 1)
        changes = np.any((seen > 0) & (seen < np.bincount(who)))
        if mentions(name, CAPTURED) or (changes and seen.all()):
            cause = f"{show(name)} may say whether a row is a capture (if not, name it in "
            return doubts.add(cause + option_name("covariates") + ")", captured=name)
    size = len(table.text(roles.unit).levels) * len(table.text(roles.occasion).levels)
    if size == len(table) > 8 and np.ptp(np.bincount(who)) == 0:
        advice = "say which are captures with " + suggest(captured=...)
        raise InputError("every unit has a row on every occasion; " + advice)
    return None
