"""read(): from a file to CaptureData."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .capture import CaptureData
from .parts import FIND


def read(
    path: str | os.PathLike[str], *, lists: Sequence[str] | None = None, counts: Any = FIND
) -> CaptureData:
    """Read capture data from a CSV file."""
    import pandas as pd

    try:
        with open(path, "rb") as stream:
            frame = pd.read_csv(stream)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if counts is FIND:
        counts = next((name for name in frame if name.lower() in ("count", "n", "freq", "frequency")), None)
    if lists is None:
        lists = [name for name in frame if name != counts and frame[name].isin([0, 1]).all()]
        if len(lists) + (counts is not None) < frame.shape[1]:
            raise InputError(f"say which columns are the lists, as in lists={lists}")
    return CaptureData(frame, lists, counts)
