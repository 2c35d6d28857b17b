"""Arguments that take one value or several to try."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._arguments import sequence
from ..design.terms import Behaviour
from ..errors import InputError


def one_or_more(value: Any, option: str) -> tuple[Any, ...]:
    if (
        not isinstance(value, Iterable)
        or isinstance(value, str | Behaviour)
        or getattr(value, "ndim", 1) == 0
    ):
        return (value,)
    if not (values := sequence(value, option)):
        raise InputError(f"{option} must not be empty")
    return values
