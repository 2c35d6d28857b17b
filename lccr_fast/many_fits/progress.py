"""The progress bar of a long run."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._arguments import true_or_false


def progress_bar(progress: bool | None, **options: Any) -> AbstractContextManager[Any]:
    """A tqdm bar on standard error, or None if it is not wanted. By default it is, on a terminal."""
    on_terminal = getattr(sys.stderr, "isatty", bool)()
    if not (on_terminal if progress is None else true_or_false(progress, "progress")):
        return nullcontext()
    from tqdm import tqdm

    return tqdm(**options)
