"""Chao's lower bound for N, from the units caught once and twice."""

from __future__ import annotations

import math
from typing import NamedTuple

from .estimate import Doubles


class Chao(NamedTuple):
    """The bound, its standard error and limits, and the numbers of units caught exactly once and twice."""

    N: float
    se: float
    lower: float
    upper: float
    f1: int
    f2: int


def chao(frequencies: Doubles, z: float, factor: float) -> Chao:
    """`frequencies[k]` units were caught k times, and `factor` multiplies the number missed."""
    n, once, twice = float(frequencies.sum()), float(frequencies[1]), float(frequencies[2])
    missed = factor * (once**2 / (2 * twice) if twice else once * max(once - 1, 0) / 2)
    if missed == 0:
        from scipy.special import gammainccinv

        # A log-normal interval would have no width, so take the bound at f1's upper Poisson limit.
        most_once = float(gammainccinv(once + 1, 0.5 * math.erfc(z / math.sqrt(2))))
        reach = factor * most_once**2 / (2 * (twice + 1))
        # The se is the bound's if f1 were Poisson with mean 1, where f1² has variance 11.
        se = factor * math.sqrt(11) / (2 * (twice + 1))
        return Chao(n, se, n, n + reach, int(once), int(twice))
    if twice:
        variance = missed + missed**2 * (4 / once + 1 / twice)
    else:
        variance = missed + factor**2 * once * ((2 * once - 1) ** 2 - once**3 / (n + missed)) / 4
    spread = math.exp(z * math.sqrt(math.log1p(variance / missed**2)))
    return Chao(
        n + missed, math.sqrt(variance), n + missed / spread, n + missed * spread, int(once), int(twice)
    )
