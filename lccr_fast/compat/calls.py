"""Binds the arguments of a call as R does, and still takes the first release's order where that differs."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError

_Result = TypeVar("_Result")

_PAPERS_NAMES = {"be0": "beta0", "la0": "lambda0", "object": "est"}
_NOT_IN_R = ("random_state", "n_threads")


def partial_names(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Let a keyword be the start of an argument's name, if of only one that is not also given in full."""
    known = [p.name for p in signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]

    def completed(name: str, given: dict[str, Any]) -> str:
        open_names = [full for full in known if full not in given and full not in _NOT_IN_R]
        matches = [full for full in open_names if full.startswith(_PAPERS_NAMES.get(name, name))]
        if len(matches) > 1:
            raise InputError(f"{name} could be short for {' or '.join(matches)}; write it in full")
        return matches[0] if matches else name  # Python has the words for an unknown name

    @wraps(function)
    def call(*args: Any, **given: Any) -> _Result:
        for name in [name for name in given if name not in known]:
            given[completed(name, given)] = given.pop(name)
        return function(*args, **given)

    return call


def or_released_order(*names: str) -> Callable[[Callable[..., _Result]], Callable[..., _Result]]:
    """R's second argument is `last_column_count`. After `data`, any other type of value starts `names`."""

    def decorate(function: Callable[..., _Result]) -> Callable[..., _Result]:
        @wraps(function)
        def call(*args: Any, **given: Any) -> _Result:
            if 1 < len(args) <= 1 + len(names) and not isinstance(args[1], Number | np.bool_):
                return function(args[0], **dict(zip(names, args[1:], strict=False)), **given)
            return function(*args, **given)

        return call

    return decorate
