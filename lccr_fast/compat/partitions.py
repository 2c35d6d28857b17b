"""BBRecapture's helpers, which list pasts, give each its z, and cut them into blocks."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _limits, behaviour
from .._arguments import finite_number, one_of, true_or_false
from ..errors import InputError
from .arguments import Doubles, finite_numbers, numbers, whole
from .calls import partial_names
from .engine import values_along
from .tables import read_histories

_LABEL_DIGITS = range(3, 18)  # R's cut() starts at 3, and takes more until the labels differ
_RANGE_MARGIN = 0.001  # by which R's cut() widens a range that it divides evenly


def _z(x: Any, term: Any) -> float:
    past = [*map("01".find, x)] if isinstance(x, str) else numbers(x, "x").tolist()
    if any(caught not in (0, 1) for caught in past):
        raise InputError(f"x must be one past, such as '011' or [0, 1, 1], not {x!r}")
    _limits.check_limit(len(past) + 1, _limits.LISTS, "occasions")
    return float(values_along(term, np.array([[*past, 0]], np.uint8))[0, -1])


def quant_binary(x: Any) -> float:
    """The "standard" z of a past, such as "011" or [0, 1, 1]: its binary number over the largest."""
    return _z(x, "memory")


def quant_binary_integer(x: Any) -> float:
    """The past as a binary number in which the latest occasion weighs most."""
    return _z(x, "binary")


def quant_binary_counts(x: Any) -> float:
    """The share of the past's occasions that were captures."""
    return _z(x, "proportion")


def quant_binary_counts_integer(x: Any) -> float:
    """The number of captures in the past."""
    return _z(x, "count")


@partial_names
def quant_binary_markov(x: Any, markov_ord: int) -> float:
    """`quant_binary` with `markov_ord` − 1 misses in front."""
    return _z(x, behaviour.memory(whole(markov_ord, "markov_ord")))


@partial_names
def list_historylabels(t: int, t_max: int = 15) -> list[str]:
    """The 2^t − 1 pasts of `t` occasions, the earliest changing fastest: "", "0", "1", "00", "10", …."""
    if (occasions := whole(t, "t")) > whole(t_max, "t_max"):
        raise InputError(f"t is {occasions}, which is above t_max={t_max}; each occasion doubles the pasts")
    _limits.check_limit(occasions, _limits.ENUMERATED_LISTS, "occasions in a list of every past")
    return ["".join(past)[::-1] for length in range(occasions) for past in product("01", repeat=length)]


@partial_names
def pch(data_matrix: Any) -> NDArray[np.object_]:
    """Each unit's past before each occasion, as (units, occasions) strings."""
    histories = read_histories(data_matrix, "data_matrix")
    spelt = ("".join(map(str, history)) for history in histories.tolist())
    return np.array([[history[:j] for j in range(len(history))] for history in spelt], object)


def _break_points(breaks: Any, z: Doubles) -> Doubles:
    points = np.sort(finite_numbers(breaks, "breaks") if np.size(breaks) < 2 else numbers(breaks, "breaks"))
    if points.shape == (1,):
        count = whole(points[0], "breaks, as a number of intervals,", 2)
        _limits.check_limit(count, _limits.COEFFICIENTS, "intervals in breaks")
        points = np.linspace(z.min(), z.max(), count + 1)
        points[[0, -1]] += np.array([-1, 1]) * _RANGE_MARGIN * np.ptp(z)
    if points.ndim != 1 or len(points) < 2 or not (points[:-1] < points[1:]).all():
        raise InputError(f"breaks must give two or more different points, not {points.tolist()}")
    return points


def _interval_labels(points: Doubles, include_lowest: bool) -> list[str]:
    for digits in _LABEL_DIGITS:
        ends = [f"{point + 0.0:.{digits}g}".replace("inf", "Inf") for point in points]
        if len(set(ends)) == len(ends):
            break
    opening = ["[" if include_lowest else "(", *"(" * (len(ends) - 2)]
    return [f"{bracket}{a},{b}]" for bracket, (a, b) in zip(opening, pairwise(ends), strict=True)]


@partial_names
def partition_ch(
    quantify_ch_fun: Callable[..., float],
    t: int,
    breaks: Any,
    include_lowest: bool = True,
    type: str = "list",
    **more: Any,
) -> dict[str, list[str]] | NDArray[Any]:
    """Cut the pasts of `t` occasions by z = `quantify_ch_fun(past, **more)`, for `LBRecap_custom_part`.

    `breaks` has the ends of right-closed intervals, or is their number. The result has the pasts in each,
    keyed as "[0,0.5]" and "(0.5,1]". With `type="index"` it is the interval, from 1, of each past of
    `list_historylabels(t)`. A past that lies in none is in no list, and its index is NaN.
    """
    if not callable(quantify_ch_fun):
        raise InputError(f"quantify_ch_fun must be a function such as quant_binary, not {quantify_ch_fun!r}")
    as_index = one_of(type, ("list", "index"), "type") == "index"
    pasts = list_historylabels(t, _limits.LISTS)
    z = np.array([finite_number(quantify_ch_fun(past, **more), f"z of the past {past!r}") for past in pasts])
    points = _break_points(breaks, z)
    index = np.searchsorted(points, z)
    if true_or_false(include_lowest, "include_lowest"):
        index[z == points[0]] = 1
    if as_index:
        inside = (index > 0) & (index < len(points))
        return index if inside.all() else np.where(inside, index, np.nan)
    labels = enumerate(_interval_labels(points, include_lowest), 1)
    return {label: [pasts[k] for k in np.flatnonzero(index == number)] for number, label in labels}
