"""Checks on the arguments that users give. Each returns the value, or raises an error that names it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from inspect import signature
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import Advice, InputError, option_name


def _named(option: str) -> Advice:
    return option if isinstance(option, Advice) else option_name(option)


def one_of(value: Any, choices: Sequence[str | None], option: str) -> Any:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(
            option_name(option) + f" must be one of {', '.join(map(repr, choices))}, not {value!r}"
        )
    return value


def whole_number(value: Any, option: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(option_name(option) + f" must be a whole number, at least {least}, not {value!r}")
    return int(value)


def finite_number(value: Any, option: str) -> float:
    try:
        if isinstance(value, Real | np.bool_) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(_named(option) + f" must be a finite number, not {value!r}")


def true_or_false(value: Any, option: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option} must be True or False, not {value!r}")
    return bool(value)


def text(value: Any, option: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{option} must be a string, not {value!r}")
    return str(value)


def sequence(value: Any, option: str) -> tuple[Any, ...]:
    if not isinstance(value, str | bytes | Mapping):
        try:
            # A set's own order changes from one run to the next.
            return tuple(sorted(value, key=repr) if isinstance(value, set | frozenset) else value)
        except TypeError:
            pass
    raise InputError(f"{option} must be a sequence, not {value!r}")


def named_items(value: Any, option: str) -> list[tuple[str, Any]]:
    """The items of a dictionary, a pandas Series or a data frame."""
    if not hasattr(value, "items"):
        raise InputError(f"{option} must be a dictionary, not {value!r}")
    return [(text(name, f"each name in {option}"), item) for name, item in value.items()]


def unknown_name(name: str, known: Iterable[str], what: str, option: str) -> InputError:
    """The error for a `name` in `option` that is not a known `what`, with the likeliest ones."""
    names = list(known)
    close = get_close_matches(name, names, n=3) if len(names) > 12 else []
    if close:
        hint = f"the closest are {', '.join(map(repr, close))}"
    else:
        hint = f"there are {', '.join(map(repr, names[:12])) or 'none'}{', …' * (len(names) > 12)}"
    return InputError(_named(option) + f" names {name!r}, which is not a {what}; {hint}")


def optional_arguments(function: Callable[..., Any]) -> list[str]:
    return [p.name for p in signature(function).parameters.values() if p.default is not p.empty]


def check_keywords(given: Iterable[str], known: Sequence[str], function: Callable[..., Any]) -> None:
    """Refuse a name in the `**options` of `function`. It may be a slip for one of the named arguments."""
    for name in given:
        if name not in known:
            where = function.__qualname__.removesuffix(".__init__")
            raise unknown_name(name, [*optional_arguments(function), *known], "known option", where)


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
