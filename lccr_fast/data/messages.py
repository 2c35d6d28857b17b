"""Wording shared by the errors and warnings about data."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import Advice, DataWarning, mention

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def show(value: Any) -> str:
    """A cell or a name as a message quotes it: short, and with control characters escaped."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:56] + "..." + text[-1]


def show_all(values: Iterable[Any], most: int = 24) -> str:
    """Names as a list that can be pasted into an option, with the middle of a long one left out."""
    shown = [show(value) for value in values]
    if len(shown) > most:
        shown[most - 2 : -1] = ["..."]
    return "[" + ", ".join(shown) + "]"


def as_given(option: str, value: Any) -> Advice:
    """An option that is at fault, with its value cut short."""
    return mention(f"{option}={show(value)}", **{option: value})


def plural(number: Any, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Give a warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
