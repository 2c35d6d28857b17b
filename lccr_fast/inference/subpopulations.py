"""The size of part of the population: the units seen in it, and the missed ones that they stand for."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import InputError, suggest
from .estimate import ENDLESS, Estimate
from .probabilities import take_rows


class Part(NamedTuple):
    n: float
    N: float
    se: float
    lower: float
    upper: float


def _marked_problem(
    estimate: Estimate, records: NDArray[np.bool_]
) -> tuple[_core.Problem, NDArray[np.bool_]]:
    """Rows that are each wholly inside or outside. A merged row with records of both kinds is split."""
    design, counts = estimate.design, estimate.data.counts
    if design.row_of_record is None:
        return estimate.problem, records
    totals = estimate.row_counts()
    inside = np.bincount(design.row_of_record, records if counts is None else records * counts, len(totals))
    both = np.concatenate([totals - inside, inside])
    kept = np.flatnonzero(both)
    rows = replace(take_rows(design.rows, kept % len(totals)), counts=both[kept].astype(np.float64))
    return _core.Problem(estimate.problem.compiled, rows), kept >= len(totals)


def subpopulation(estimate: Estimate, records: NDArray[np.bool_], z: float) -> Part:
    """`records` marks the rows of the data that are inside."""
    settings, counts = estimate.settings, estimate.data.counts
    if settings.held_missed is not None:
        raise InputError("a fit with N fixed has no intervals for its parts; strata() gives their sizes")
    if estimate.estimator != "mixture":
        raise InputError("sub-populations need " + suggest(estimator="mixture"))
    n = float(records.sum() if counts is None else counts[records].sum())
    if n == 0:
        raise InputError("no unit of this sub-population was seen, so the data says nothing of its size")
    estimate.interval(z)  # which may move the estimate to a higher maximum
    solution = estimate.solution
    problem, inside = _marked_problem(estimate, records)
    point = problem.evaluate(settings, solution.theta, 2, inside)
    missed, spread = point.missed[1], point
    if solution.missed == 0:
        spread = problem.evaluate(settings._replace(likelihood="conditional"), solution.theta, 2, inside)
    # The whole's variance, restricted to the part: t responds to every row, but only these are counted.
    slope, response = spread.slopes[1], spread.response if settings.information == "observed" else 0
    gradient = spread.crosses[1] + slope * response * spread.crosses[0]
    se = math.sqrt(max(slope * (1 + slope * response) + gradient @ solution.covariance @ gradient, 0))
    drifts = np.abs(solution.flat @ gradient).max(initial=0) > 1e-3 * (1 + missed)
    if solution.missed_se == math.inf and (drifts or estimate.N < math.inf):
        se = math.inf
    _, (lower, upper) = problem.interval(settings, solution._replace(missed=missed, missed_se=se), z, inside)
    if estimate.N == math.inf and missed > ENDLESS * n:
        return Part(n, math.inf, math.inf, n + lower, math.inf)
    return Part(n, n + missed, se, n + min(lower, missed), n + max(upper, missed))
