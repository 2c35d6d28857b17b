"""Model-averaged tail areas (Fletcher and Turek), from the signed roots of the models' profiles.

A model's tail area at N is Φ(r), where r = sign(N − N̂) √deviance. The limits are where the weighted mean
of those areas is α/2 and 1 − α/2, and the estimate is where it is 1/2. An infinite N̂ or a flat profile only
keeps its own area from reaching 1, so it makes a limit infinite when, and only when, its weight is enough.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._core import Doubles
from .._progress import Task
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from .model_search import in_threads

_POINTS = 16  # between the estimate and each limit
_NEGLIGIBLE = 1e-3  # of a tail's area: the total weight of the models whose profiles are not traced
_APART = 1e-6  # keeps r strictly to one side of 0 or z, where a flat profile would tie with it
_TIE = 1e-12  # the same for a mean of areas, which rounding could put on either side of its target
_FAR_PAST = 2.5  # this far past z, what is left of a tail is too small to trace


class SignedRoot(NamedTuple):
    """r at rising x = log(1 + N − n). It is linear between them, and constant past the ends."""

    x: Doubles
    r: Doubles


def _grid(centre: float, limit: float, end: float) -> Doubles:
    """From the estimate outwards: even to twice the limit's distance, then in widening steps to `end`."""
    step = min(max(abs(limit - centre), 1e-9) / _POINTS, 0.125)
    distances = step * np.arange(1, 2 * _POINTS + 1)
    while distances[-1] < abs(end - centre):
        step = min(step * 1.15, max(0.125, (distances[-1] - abs(limit - centre)) / 4), 1)
        distances = np.append(distances, distances[-1] + step)
    return np.append(centre + math.copysign(1, end - centre) * distances[distances < abs(end - centre)], end)


def _side(estimate: Estimate, centre: float, limit: float, end: float, z: float) -> SignedRoot:
    """|r| outwards from the estimate. A rival maximum holds it down, as it widens the model's interval."""
    closed = 0 < limit < math.inf
    x = _grid(centre, limit if closed else centre + 2 if limit else 0, end)
    roots = np.empty(0)
    for stop in (2 * _POINTS, 3 * _POINTS, len(x)):  # the far points are slow, and seldom matter
        _, deviances = estimate.profile(np.expm1(x[len(roots) : stop]))
        roots = np.append(roots, np.sqrt(np.minimum(deviances, 1e4)))
        past_limit = closed and abs(x[len(roots) - 1] - centre) > abs(limit - centre)
        if len(roots) == len(x) or (past_limit and roots[-1] > z + _FAR_PAST):
            break
    x = x[: len(roots)]
    # The model's own limit was found with fresh starts, so it overrules the trace.
    if closed:
        apart = np.abs(x - limit) > 1e-3 * abs(x[0] - centre)
        x, roots = x[apart], roots[apart]
        place = np.count_nonzero(np.abs(x - centre) < abs(limit - centre))
        roots[place:] = np.maximum(roots[place:], z + _APART)
        x, roots = np.insert(x, place, limit), np.insert(roots, place, z)
    else:
        roots = np.minimum(roots, z - _APART)
    return SignedRoot(x, np.minimum.accumulate(roots[::-1])[::-1])


def _lognormal(estimate: Estimate, far: float) -> SignedRoot:
    missed, se = estimate.N - estimate.n, estimate.solution.missed_se
    if missed == math.inf:
        return SignedRoot(np.array([0, far]), np.full(2, -_APART))
    if se == math.inf:
        return SignedRoot(np.log1p(missed) + np.array([-1e-9, 0]), np.array([-_APART, 0]))
    spread = _core.lognormal([missed], [se], 1)[2].item()
    r = np.linspace(-9, 9, 3601)
    return SignedRoot(np.log1p(missed * np.exp(max(spread, 1e-9) * r)), r)


def _signed_root(estimate: Estimate, z: float) -> SignedRoot:
    """The curve of one model. It passes through that model's own limits at the normal quantile `z`."""
    far = math.log(_core.farthest_missed(estimate.n))
    if estimate.interval_method != "profile":
        return _lognormal(estimate, far)
    lower, upper = np.log1p(np.subtract(estimate.interval(z), estimate.n))
    if math.isinf(estimate.N):
        x, r = _side(estimate, min(lower + 2, far), lower, 0, z)
        beyond = _grid(x[0], x[0] + 2, far)
        r = np.append(r[::-1], np.minimum(np.sqrt(estimate.profile(np.expm1(beyond))[1]), z))
        return SignedRoot(np.append(x[::-1], beyond), -np.maximum(np.minimum.accumulate(r), _APART))
    centre = math.log1p(estimate.solution.missed)
    above = _side(estimate, centre, upper, max(far, centre + 1), z)
    below = _side(estimate, centre, lower, 0, z) if centre > 0 else SignedRoot(np.empty(0), np.empty(0))
    return SignedRoot(
        np.concatenate([below.x[::-1], [centre], above.x]),
        np.concatenate([-np.maximum(below.r[::-1], _APART), [0], above.r]),
    )


def _area(r: float) -> float:
    return 0.5 * math.erfc(-r / math.sqrt(2))


def _missed_at(curves: Sequence[SignedRoot], weights: Sequence[float], r: float) -> float:
    """The number missed at which the mean tail area is Φ(r). Of a flat stretch, it is the outer end."""
    target = (_area(r) + (_TIE if r > 0 else -_TIE)) * sum(weights)

    def reached(x: float) -> bool:
        return (
            sum(w * _area(np.interp(x, *curve)) for curve, w in zip(curves, weights, strict=True)) >= target
        )

    low, high = 0.0, max(float(curve.x[-1]) for curve in curves)
    if reached(low):
        return 0.0
    if not reached(high):
        return math.inf
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return math.expm1(high)


def model_average(
    estimate_at: Callable[[int], Estimate], weights: Doubles, level: float, n_threads: int
) -> tuple[float, ...]:
    """The lower limit, median and upper limit of N. `estimate_at` gives a model's estimate by its rank."""
    z, from_here_on = normal_quantile(level), np.cumsum(weights[::-1])[::-1]
    kept = list(weights[from_here_on > _NEGLIGIBLE * (1 - level) / 2])
    with Task("Averaging", total=len(kept), unit="models") as task:
        estimates = [estimate_at(rank) for rank in range(len(kept))]
        curves = list(task.each(in_threads(lambda each, _: _signed_root(each, z), estimates, n_threads)))
        return tuple(estimates[0].n + _missed_at(curves, kept, r) for r in (-z, 0, z))
