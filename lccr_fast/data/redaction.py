"""Data that can be passed on: without its unused columns, its row labels, or any cell that a note quotes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from .capture import CaptureData, contents_of, from_contents
from .contents import Contents
from .messages import show
from .recounted import Recounted

_QUOTED = re.compile(r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")""")
_PLACE = re.compile(r" \(first in row .*\)")  # a frame's row label may be a name or a patient's number
_OF_THE_FILE = ("table is from ", "sheet ", "object ", "separated by ", " mean ")  # no cell follows these
_ROLES = re.compile(r"; lists \[.*", re.DOTALL)  # from here on, a reader's description names every column


def without_unused(data: CaptureData, used: Collection[str]) -> CaptureData:
    """The same rows with only the `used` covariates."""
    if isinstance(data, Recounted):
        return Recounted(without_unused(data.original, used), contents_of(data).counts)
    return from_contents(redacted(contents_of(data), used))


def redacted(contents: Contents, used: Collection[str]) -> Contents:
    """As `without_unused`, for contents."""
    description = _ROLES.sub(".", contents.description)
    for name in contents.covariates.keys() - set(used):
        description = description.replace(show(name), "…")
    return contents._replace(
        covariates={name: values for name, values in contents.covariates.items() if name in used},
        labels=None,
        notes=tuple(_notes(contents.notes, {*map(show, [*contents.lists, *used, contents.count_column])})),
        description=description,
    )


def _notes(notes: tuple[str, ...], names: set[str]) -> Iterator[str]:
    """Whatever is quoted goes, unless it is known to be harmless. That serves any release's notes."""

    def checked(quoted: re.Match[str]) -> str:
        is_harmless = quoted[0] in names or quoted.string[: quoted.start()].endswith(_OF_THE_FILE)
        return quoted[0] if is_harmless else "…"

    for note in (_PLACE.sub("", note) for note in notes):
        cleaned = _QUOTED.sub(checked, note)
        # What is left of a note is worth reading only if it tells of some number of rows or units.
        if cleaned == note or re.search(r"\d", _QUOTED.sub("", note)):
            yield cleaned.replace(" (…)", "")
