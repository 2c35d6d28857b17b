"""Linear constraints on the coefficients: read by name, checked against each other, and solved."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import first_line, unknown_name
from ..errors import InputError

_TOLERANCE = 1e-10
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


def _reduce(system: NDArray[np.float64], n_unknowns: int, tolerance: float) -> dict[int, int]:
    """Gauss-Jordan elimination in place. Returns the pivot's column for each row that has one.

    Unlike a singular value decomposition it leaves exact zeros, and so leaves free coefficients alone.
    """
    pivots = {}
    for number, row in enumerate(system):
        column = int(np.abs(row[:n_unknowns]).argmax())
        if row[column] == 0:
            continue
        row /= row[column]
        for other in np.flatnonzero(system[:, column]):
            if other != number:
                change = system[other, column] * row
                system[other] -= change
                system[other, np.abs(system[other]) <= tolerance * np.abs(change)] = 0.0
        pivots[number] = column
    return pivots


def independent(equations: list[Equation]) -> tuple[list[Equation], dict[int, float]]:
    """The equations less the redundant ones, and the value of each coefficient that they determine."""
    if not equations:
        return [], {}
    size = len(equations[0].weights)
    # The identity on the right records which equations each row has been made from.
    system = np.column_stack(
        [[e.weights for e in equations], [e.value for e in equations], np.eye(len(equations))]
    )
    pivots = _reduce(system, size, _TOLERANCE)
    for number, row in enumerate(system):
        if number not in pivots and row[size] != 0:
            texts = [*dict.fromkeys(repr(equations[k].text) for k in np.flatnonzero(row[size + 1 :]))]
            if len(texts) == 1:
                raise InputError(f"the constraint {texts[0]} contradicts itself")
            raise InputError(f"the constraints {', '.join(texts[:-1])} and {texts[-1]} contradict each other")
    determined = {
        c: float(system[r, size]) for r, c in pivots.items() if np.count_nonzero(system[r, :size]) == 1
    }
    return [equations[number] for number in pivots], determined


def solutions(
    weights: NDArray[np.float64], values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An orthonormal basis and an offset at right angles to it, that span the b with weights @ b = values."""
    size = weights.shape[1]
    system = np.column_stack([weights, values])
    pivots = _reduce(system, size, 4 * float(np.finfo(float).eps))
    if len(pivots) < len(weights):
        raise InputError("the constraints cannot be told apart at the scale of the covariates; centre them")
    bound = list(pivots.values())
    free = np.setdiff1d(np.arange(size), bound)
    basis, offset = np.zeros((size, len(free))), np.zeros(size)
    basis[free, np.arange(len(free))] = 1.0
    basis[bound], offset[bound] = -system[:, free], system[:, size]
    linked = np.flatnonzero(basis[bound].any(axis=0))
    if len(linked):
        part = basis[:, linked]
        basis[:, linked] = part @ np.linalg.inv(np.linalg.cholesky(part.T @ part)).T
    return basis, offset - basis @ (basis.T @ offset)
