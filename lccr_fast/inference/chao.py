"""Chao's lower bound for N, from the units caught once and twice."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arguments import true_or_false
from ..design.merging import distinct
from ..errors import InputError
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


def _frequencies(estimate: Estimate) -> list[tuple[int, float, float, float]]:
    """For each set of lists that operated together: how many they are, n, and the units on one and on two."""
    design, codes = estimate.design, estimate.design.rows.histories
    if design.has_losses:
        raise InputError("Chao's bound needs every unit to stay at risk, and some were lost on capture")
    if not design.has_absent:
        counts = estimate.engine.capture_frequencies().round(6)  # a gap's completions add up with rounding
        return [(len(design.lists), float(counts.sum()), float(counts[1]), float(counts[2]))]
    pattern, first, sizes = distinct([codes == _core.ABSENT], design.rows.counts)
    captures, operating = (codes == _core.CAUGHT).sum(axis=1), (codes[first] != _core.ABSENT).sum(axis=1)
    if np.any((operating == 1) & (sizes > 0)):
        raise InputError("Chao's bound needs two lists in every stratum, and some have one")
    once, twice = (np.bincount(pattern, design.rows.units * (captures == k)) for k in (1, 2))
    counts = np.round([sizes, once, twice], 6).tolist()
    return [each for each in zip(operating.tolist(), *counts, strict=True) if each[1]]


def _missed_and_variance(factor: float, n: float, once: float, twice: float) -> tuple[float, float]:
    missed = factor * (once**2 / (2 * twice) if twice else once * max(once - 1, 0) / 2)
    if missed == 0:
        return 0, 0
    if twice:
        return missed, missed + missed**2 * (4 / once + 1 / twice)
    return missed, missed + factor**2 * once * ((2 * once - 1) ** 2 - once**3 / (n + missed)) / 4


def chao(estimate: Estimate, level: float, corrected: bool) -> Chao:
    """Strata with different lists have a bound each, and these are added."""
    z, shrinks = normal_quantile(level), true_or_false(corrected, "corrected")
    parts = [(1 - shrinks / n_lists, *counts) for n_lists, *counts in _frequencies(estimate)]
    factor, (_, n, once, twice) = max(parts)[0], map(sum, zip(*parts, strict=True))
    missed, variance = map(sum, zip(*(_missed_and_variance(*part) for part in parts), strict=True))
    if missed == 0:
        from scipy.special import gammainccinv

        # A log-normal interval would have no width, so take the bound at f1's upper Poisson limit.
        max_once = float(gammainccinv(once + 1, 0.5 * math.erfc(z / math.sqrt(2))))
        reach = factor * max_once**2 / (2 * (twice + 1))
        # The se is the bound's if f1 were Poisson with mean 1, where f1² has variance 11.
        se = factor * math.sqrt(11) / (2 * (twice + 1))
        return Chao(n, se, n, n + reach, int(once), int(twice))
    lower, upper, _ = _core.lognormal([missed], [math.sqrt(variance)], z).ravel().tolist()
    return Chao(n + missed, math.sqrt(variance), n + lower, n + upper, int(once), int(twice))
