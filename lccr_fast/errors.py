"""The library's own errors and warnings, and the advice that they carry."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


class InputError(ValueError):
    """Data, a model or an argument that cannot be used. The message names the column, row or argument."""


class LimitError(InputError):
    """Input past one of the documented limits."""


class DataWarning(UserWarning):
    """Part of the data was left out or merged. The message says which, and how much."""


class FitWarning(UserWarning):
    """Something about a fit that changes how its numbers should be read."""


class Advice(str):
    """A message in Python's words that also holds the options it names, for the command line to word anew.

    Build one by adding `suggest` or `mention` to text with ``+``. An f-string would keep the words alone.
    """

    pieces: tuple[tuple[str, dict[str, Any] | None], ...]  # words, with the options that they stand for

    @classmethod
    def of(cls, *pieces: tuple[str, dict[str, Any] | None]) -> Advice:
        advice = cls("".join(words for words, _ in pieces))
        advice.pieces = pieces
        return advice

    def __add__(self, other: str) -> Advice:
        return Advice.of(*self.pieces, *(other.pieces if isinstance(other, Advice) else [(other, None)]))

    def __radd__(self, other: str) -> Advice:
        return Advice.of((other, None), *self.pieces)


def suggest(**options: Any) -> Advice:
    """Options in full, as they would be typed. ``...`` or ``[...]`` leaves a value to the user."""

    def typed(value: Any) -> str:
        text = repr(list(value) if isinstance(value, tuple) else value)
        return {"Ellipsis": "...", "[Ellipsis]": "[...]"}.get(text, text)

    return mention(", ".join(f"{name}={typed(value)}" for name, value in options.items()), **options)


def mention(words: str, /, **options: Any) -> Advice:
    """Other words for some options. With no option, they are words for Python's users alone."""
    return Advice.of((words, options))


def option_name(name: str) -> Advice:
    return mention(name, **{name: ...})


def formula_name(option: str) -> Advice:
    """As `option_name`, for an option that holds a formula. `covariates` is also an option of `read`."""
    return mention(option, **{"formula" if option == "covariates" else option: ...})


def message_of(error: object) -> str:
    """As `str`, but advice keeps its options."""
    message = error.args[0] if isinstance(error, Exception) and len(error.args) == 1 else error
    return message if isinstance(message, Advice) else str(error)


def worded(error: object, wording: Callable[[dict[str, Any]], str | None]) -> str:
    """A text, error or warning with its options in another `wording`, which gives None where it has none."""
    message = message_of(error)
    if not isinstance(message, Advice):
        return message
    others = [None if options is None else wording(options) for _, options in message.pieces]
    pairs = zip(message.pieces, others, strict=True)
    return "".join(words if other is None else other for (words, _), other in pairs)
