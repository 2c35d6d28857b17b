"""The order that the names of lists or occasions show: y1, y2, ..., months and ordinals."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .cell_text import fold

_SEQUENCES = (
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "january february march april may june july august september october november december",
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "monday tuesday wednesday thursday friday saturday sunday",
    "mon tue wed thu fri sat sun",
)


def numbered_series(names: Iterable[str]) -> list[list[str]]:
    """Groups of two or more names that differ only in their numbers, as y1 and y2 do; the longest first."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if (pattern := re.sub(r"\d+", "\0", fold(name))) != fold(name):
            groups.setdefault(pattern, []).append(name)
    return sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)


def natural_order(names: list[str]) -> list[str] | None:
    """Names in the order of their numbers, months or ordinals, or None if they have no such order."""
    for sequence in map(str.split, _SEQUENCES):
        if all(fold(name) in sequence for name in names):
            return sorted(names, key=lambda name: sequence.index(fold(name)))
    if numbered_series(names) != [names]:
        return None
    runs = {name: re.findall(r"\d{1,18}", fold(name)) for name in names}
    # Several numbers make a date, whose order is plain only when the year leads.
    if all(len(found) == 1 or len(found[0]) == 4 for found in runs.values()):
        return sorted(names, key=lambda name: [int(run) for run in runs[name]])
    return None
