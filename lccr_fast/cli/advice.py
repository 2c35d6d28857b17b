"""Words the library's advice, such as ``lists=['A', 'B']``, as the flags that a shell user would type."""

from __future__ import annotations

import re
import shlex
from typing import Any

from ..errors import worded
from .flags import BAYESIAN, COLUMNS, FILE, FITTING, MODEL, dashed

_NAMED_ALIKE = COLUMNS + FILE + MODEL + FITTING + BAYESIAN
_FLAGS = {each.option: each.name for each in _NAMED_ALIKE if "--no-" not in each.name}
_FLAGS |= {"overwrite": "--overwrite", "interval": "--interval", "N": "--size"}
_FLAGS |= {"formula": "--covariates", "coefficients": "--params"}
_FLAGS |= {name: dashed(name) for name in ("fit_likelihood", "fixed_size", "hide_below", "level")}
_FLAGS |= {name: dashed(name) for name in ("models", "save", "within", "loss_rate", "by", "by_stratum")}


def with_flags(message: object) -> str:
    return worded(message, _typed)


def each_with_flags(explanations: dict[str, str]) -> dict[str, str]:
    return {flag: with_flags(words) for flag, words in explanations.items()}


def _typed(options: dict[str, Any]) -> str | None:
    return " ".join(map(_as_flag, options, options.values())) if options.keys() <= _FLAGS.keys() else None


def _as_flag(option: str, value: Any) -> str:
    is_columns = option == "covariates" and not isinstance(value, str)  # a string is the model's formula
    flag = "--covariate-columns" if is_columns else _FLAGS[option]
    if value is None or value is False:
        return f"--no-{option}" if option in ("counts", "header", "cap") else f"no {flag}"
    if option in ("where", "exclude") and isinstance(value, dict):
        value = [f"{name}={each}" for name, values in value.items() for each in values or [""]]
    if option == "absent" and isinstance(value, dict):
        value = [
            f"{on}:{name}={','.join(values)}" for on, where in value.items() for name, values in where.items()
        ]
    values = value if isinstance(value, list | tuple) else [value]
    words = [_word(str(each)) for each in values if each is not True and each is not ...]
    if flag != "--marks" and any(re.match(r"'?-(?!\d+$)", word) for word in words):
        return " ".join(f"{flag}={word}" for word in words)  # or they would be read as flags
    return " ".join([flag, *words])


def _word(text: str) -> str:
    return "tab" if text == "\t" else shlex.quote(text) if text.isprintable() else repr(text)
