"""Linear constraints on the coefficients: read by name. The core checks and solves them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import first_line, unknown_name
from ..errors import InputError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Equation(NamedTuple):
    """weights @ coefficients = value, on the user's scale."""

    text: str
    weights: NDArray[np.float64]
    value: float


def read_equations(
    constraints: Sequence[str], fixed: Mapping[str, float], names: Sequence[str]
) -> list[Equation]:
    equations = [equation for text in constraints for equation in _parse(text, names)]
    for name, value in fixed.items():
        if name not in names:
            raise unknown_name(name, names, "coefficient", "fixed")
        weights = np.zeros(len(names))
        weights[names.index(name)] = 1.0
        equations.append(Equation(f"{name} = {value:.15g}", weights, value))
    return equations


def _parse(text: str, names: Sequence[str]) -> Iterator[Equation]:
    from formulaic.utils.constraints import LinearConstraints

    # Names hold colons, brackets and spaces, so each is swapped for a plain one before formulaic reads it.
    # Numbers are written out, because it reads neither exponents nor a sign straight after "=".
    present = sorted((name for name in names if name in text), key=len, reverse=True)
    known = "|".join(map(re.escape, present)) or "(?!)"
    pattern = rf"`([^`]*)`|({known})(?![\w.:\[])|({_NUMBER})(?![\w.:])|([^-+*/=(),\s]+)"
    used: dict[str, str] = {}

    def plain(match: re.Match[str]) -> str:
        if match[3]:
            return np.format_float_positional(float(match[3]), trim="0")
        name = match[1] or match[2] or match[0]
        if name not in present:
            raise unknown_name(name, names, "coefficient", f"the constraint {text!r}")
        return used.setdefault(name, f"b{len(used)}")

    for equation in re.sub(pattern, plain, text).split(","):
        sides = [f"({side})" for side in re.split("==?", equation)]
        try:
            if "()" in "".join(sides).replace(" ", ""):
                raise ValueError("part of it is empty")
            for side in sides[1:] or ["(0)"]:
                parsed = LinearConstraints.from_spec(f"{sides[0]} - {side}", list(used.values()) or ["b0"])
                weights = np.zeros(len(names))
                weights[[names.index(name) for name in used]] = parsed.constraint_matrix[0, : len(used)]
                value = float(parsed.constraint_values[0])
                if not np.isfinite([*weights, value]).all():
                    raise ValueError("its numbers are not finite")
                yield Equation(text, weights, value)
        except Exception as error:
            raise InputError(
                f"the constraint {text!r} is not a linear equation: {first_line(error)}"
            ) from error
