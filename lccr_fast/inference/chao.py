"""Chao's lower bound for N, from the units caught once and twice."""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import _core
from .._arguments import true_or_false
from .estimate import Estimate
from .settings import normal_quantile


class Chao(NamedTuple):
    """The bound, its standard error and limits, and the numbers of units caught exactly once and twice."""

    N: float
    se: float
    lower: float
    upper: float
    f1: int
    f2: int


def chao(estimate: Estimate, level: float, corrected: bool) -> Chao:
    z, frequencies = normal_quantile(level), estimate.engine.capture_frequencies()
    factor = 1 - 1 / len(estimate.design.lists) if true_or_false(corrected, "corrected") else 1
    n, once, twice = float(frequencies.sum()), float(frequencies[1]), float(frequencies[2])
    missed = factor * (once**2 / (2 * twice) if twice else once * max(once - 1, 0) / 2)
    if missed == 0:
        from scipy.special import gammainccinv

        # A log-normal interval would have no width, so take the bound at f1's upper Poisson limit.
        max_once = float(gammainccinv(once + 1, 0.5 * math.erfc(z / math.sqrt(2))))
        reach = factor * max_once**2 / (2 * (twice + 1))
        # The se is the bound's if f1 were Poisson with mean 1, where f1² has variance 11.
        se = factor * math.sqrt(11) / (2 * (twice + 1))
        return Chao(n, se, n, n + reach, int(once), int(twice))
    if twice:
        variance = missed + missed**2 * (4 / once + 1 / twice)
    else:
        variance = missed + factor**2 * once * ((2 * once - 1) ** 2 - once**3 / (n + missed)) / 4
    lower, upper, _ = _core.lognormal([missed], [math.sqrt(variance)], z).ravel().tolist()
    return Chao(n + missed, math.sqrt(variance), n + lower, n + upper, int(once), int(twice))
