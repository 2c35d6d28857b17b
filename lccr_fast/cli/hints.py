"""Rewrites the library's advice, such as ``lists=['A', 'B']``, as the flags that a shell user would type."""

from __future__ import annotations

import ast
import re
import shlex
from typing import Any

from .flags import COLUMNS, FILE, FITTING, MODEL

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_VALUE = rf"{_QUOTED}|\[(?:{_QUOTED}|[^\]'\"\n])*\]|\.\.\.|True|False|None|\d+(?:\.\d+)?"
_NAMES = [name[2:].replace("-", "_") for name, _ in COLUMNS + FILE + MODEL + FITTING]
_OPTION = "|".join([*_NAMES, "format", "overwrite"])
# A quoted name is matched first, and kept, so that a user's own text is never rewritten.
_ADVICE = re.compile(
    rf"(?<!\w)(?:{_QUOTED})|(?<![\w.`(-])(?P<name>{_OPTION})=(?P<value>{_VALUE})"
    rf"(?P<more>, (?=(?:{_OPTION})=))?"
    rf"|(?<![\w.`-])(?P<bare>{'|'.join(name for name in _NAMES if '_' in name)})(?![\w=])"
)
_RENAMED = {"format": "--input-format", "covariates": "--covariate-columns"}
_PHRASES = {
    " in read() or with data.drop_missing()": "",
    "; give N": "; give --size",
    "; raise N": "; raise --size",
}


def _word(value: Any) -> str:
    if value is ... or value == "\t":
        return "..." if value is ... else "tab"
    return shlex.quote(str(value)) if str(value).isprintable() else repr(value)


def _as_flag(match: re.Match[str]) -> str:
    if match["bare"]:
        return "--" + match["bare"].replace("_", "-")
    if not (name := match["name"]):
        return match[0]
    try:
        value = ast.literal_eval(match["value"])
    except (ValueError, SyntaxError):
        return match[0]
    flag = "--" + name.replace("_", "-")
    if name != "covariates" or isinstance(value, list):  # a string is the model's formula
        flag = _RENAMED.get(name, flag)
    if value is None or value is False:
        text = f"--no-{name}" if name in ("counts", "header") else f"no {flag}"
    else:
        words = [] if value is True else [*map(_word, value if isinstance(value, list) else [value])]
        if any(re.match(r"'?-(?!\d+$)", word) for word in words) and flag != "--marks":
            text = " ".join(f"{flag}={word}" for word in words)  # or they would be read as flags
        else:
            text = " ".join([flag, *words])
    return text + " " * bool(match["more"])


def with_flags(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _ADVICE.sub(_as_flag, message)
