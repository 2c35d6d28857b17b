"""Prints on any console, whatever it can encode."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from typing import TextIO

from .._progress import is_watched
from ..report.wording import printable
from .advice import with_flags

_STAND_INS = {"–": "-", "−": "-", "…": "...", "×": "x", "±": "+/-", "’": "'"}


def write(text: str, stream: TextIO | None) -> None:
    """Punctuation that the stream lacks becomes ASCII, and any other such character an escape."""
    if stream is None:  # it was closed before the program started
        return
    encoding = stream.encoding or "utf-8"
    lacking = {ord(c): other for c, other in _STAND_INS.items() if not c.encode(encoding, "ignore")}
    text = text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)
    stream.write(text if text.endswith("\n") else text + "\n")
    stream.flush()


def tell(kind: str, message: object) -> None:
    """One line on standard error."""
    with contextlib.suppress(OSError):
        write(f"lccr-fast: {kind}: {printable(with_flags(message))}", sys.stderr)


@contextlib.contextmanager
def working(what: str) -> Iterator[None]:
    """On a terminal, say what is going on, and wipe it when that is over."""
    if not is_watched():
        yield
        return
    print(f"{what}...", end="\r", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        print(" " * (len(what) + 3), end="\r", file=sys.stderr, flush=True)
