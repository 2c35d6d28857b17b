"""Model-averaged tail areas (Fletcher and Turek), from the signed roots of the models' profiles.

A model's tail area at N is Φ(r), where r = sign(N − N̂) √deviance. The limits are where the weighted mean
of those areas is α/2 and 1 − α/2, and the estimate is where it is 1/2. An infinite N̂ or a flat profile only
keeps its own area from reaching 1, so it makes a limit infinite when, and only when, its weight is enough.

The profiles matter only near those three answers. So each curve starts from the points that its fit knows,
and gains another only where a guess between its points could move an answer.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._core import Doubles
from .._progress import Task
from ..inference.estimate import Estimate
from .model_search import in_threads

_NEGLIGIBLE = 1e-3  # of a tail's area: the total weight of the models that are left out
_DOUBT = 5e-4  # of a tail's area: the most that one model's guess may leave in doubt
_SHIFT = 5e-4  # in x: the most that it may move an answer where the mean area is flat
_FINEST = 1e-5  # of a tail's area: a doubt that is small enough however flat the mean is
_APART = 1e-6  # keeps r strictly to one side of 0 or z, where a flat profile would tie with it
_TIE = 1e-12  # the same for a mean of areas, which rounding could put on either side of its target
_REACH = 2.5  # times the distance of a curve's outermost point: far points are slow, and seldom matter
_STRAIGHT = 1.0  # in x: over a longer stretch, a line says little of r
_MAX_ROUNDS = 40  # a guard only: it takes three to eight


def _area(r: float) -> float:
    return 0.5 * math.erfc(-r / math.sqrt(2))


class _SignedRoot:
    """One model's r at rising x = log(1 + N − n). It is linear between them, and constant past the ends."""

    x: list[float]
    r: list[float]

    def area(self, x: float) -> float:
        k = bisect_right(self.x, x)
        if not 0 < k < len(self.x):
            return _area(self.r[k and -1])
        share = (x - self.x[k - 1]) / (self.x[k] - self.x[k - 1])
        return _area(self.r[k - 1] + share * (self.r[k] - self.r[k - 1]))

    def wanted_for(self, x: float, doubt: float) -> list[float]:
        """The points to add, if the area at x may be out by more than `doubt`."""
        return []

    def add(self, points: list[float]) -> None:
        raise NotImplementedError


class _LogNormal(_SignedRoot):
    def __init__(self, estimate: Estimate, far: float) -> None:
        missed, se = estimate.N - estimate.n, estimate.solution.missed_se
        if missed == math.inf:
            self.x, self.r = [far], [-_APART]
        elif se == math.inf:
            self.x, self.r = [math.log1p(missed) - 1e-9, math.log1p(missed)], [-_APART, 0]
        else:
            spread, r = _core.lognormal([missed], [se], 1)[2].item(), np.linspace(-9, 9, 3601)
            self.x, self.r = np.log1p(missed * np.exp(max(spread, 1e-9) * r)).tolist(), r.tolist()


def _owner_of_profile(estimate: Estimate) -> Estimate:
    """At the edge the profile is the conditional likelihood's, and so are the maxima that shape it."""
    if not estimate.at_edge or "unidentified" in estimate.solution.flags:
        return estimate
    settings = estimate.settings._replace(likelihood="conditional")
    return replace(estimate, settings=settings, solution=estimate.engine.fit(settings)[0], intervals={})


class _Profile(_SignedRoot):
    """It passes through the model's own limits at the normal quantile `z`, found with fresh starts.

    A rival maximum holds |r| down all the way in, as it widens the model's interval.
    """

    def __init__(self, estimate: Estimate, far: float, z: float) -> None:
        self.owner, self.far, self.z = _owner_of_profile(estimate), far, z
        self.top = (far, -_APART) if math.isinf(estimate.N) else (math.log1p(estimate.solution.missed), 0)
        self.centre, solution = self.top[0], self.owner.solution
        self.lower, self.upper = map(math.log1p, estimate.missed_interval(z)[:2])
        self.deviances: dict[float, float] = {}
        self.rivals = {  # the profile is at least this high there
            min(math.log1p(missed), far): 2 * max(solution.loglik - loglik, 0)
            for loglik, missed, _, converged in solution.maxima.tolist()
            if converged and not (self.owner.at_edge or "spare_class" in solution.flags)
        }
        self._join()

    def _side(self, limit: float, sign: int) -> list[tuple[float, float]]:
        """The points on one side of the estimate, from the outermost in."""
        roots = {x: math.sqrt(min(deviance, 1e4)) for x, deviance in (self.rivals | self.deviances).items()}
        for x, root in roots.items():
            is_outside = sign * x > sign * limit
            roots[x] = max(root, self.z + _APART) if is_outside else min(root, self.z - _APART)
        if 0 < limit < math.inf:
            roots[limit] = self.z
        points, least = [], math.inf
        for x in sorted((x for x in roots if sign * x > sign * self.centre), key=lambda x: -sign * x):
            least = min(least, roots[x])
            points += [(x, sign * max(least, _APART))] * (x == limit or x in self.deviances)
        return points

    def _join(self) -> None:
        points = [*self._side(self.lower, -1), self.top, *reversed(self._side(self.upper, 1))]
        self.x, self.r = map(list, zip(*points, strict=True))

    def wanted_for(self, x: float, doubt: float) -> list[float]:
        end, is_open = (0.0, self.lower == 0) if x < self.centre else (self.far, self.upper == math.inf)
        if is_open and end not in self.deviances and abs(self.area(x) - 0.5) > doubt:
            return [end]  # an open profile may rise again towards its end, which would hold |r| down
        k = bisect_right(self.x, x)
        if 0 < k < len(self.x):  # r rises, so its neighbours bound the area
            share = min(x - self.x[k - 1], self.x[k] - x) / min(self.x[k] - self.x[k - 1], _STRAIGHT)
            return [x] * ((_area(self.r[k]) - _area(self.r[k - 1])) * min(share, 1) > doubt)
        last, reach = self.x[k and -1], _REACH * abs(self.x[k and -1] - self.centre) or _STRAIGHT
        point = min(max(x, self.centre - reach), self.centre + reach)
        return [point] * (point != last and _area(-abs(self.r[k and -1])) > doubt)

    def add(self, points: list[float]) -> None:
        _, deviances = self.owner.profile(np.expm1(points))
        self.deviances.update(zip(points, deviances.tolist(), strict=True))
        self._join()


def _mean_area(curves: Sequence[_SignedRoot], weights: Sequence[float], x: float) -> float:
    return sum(w * curve.area(x) for curve, w in zip(curves, weights, strict=True)) / sum(weights)


def _solve(curves: Sequence[_SignedRoot], weights: Sequence[float], r: float, far: float) -> float:
    """The x at which the mean tail area is Φ(r). Of a flat stretch, it is the outer end."""
    target = _area(r) + (_TIE if r > 0 else -_TIE)

    def reached(x: float) -> bool:
        return _mean_area(curves, weights, x) >= target

    low, high = 0.0, max(far, *(curve.x[-1] for curve in curves))
    if reached(low):
        return 0.0
    if not reached(high):
        return math.inf
    while high - low > 1e-10:
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def _allowed_doubt(curves: Sequence[_SignedRoot], weights: Sequence[float], r: float, x: float) -> float:
    """The error in the mean area that the answer x can bear."""
    tail = _area(-abs(r))
    if not 0 < x < math.inf:
        return _DOUBT * tail
    rise = np.diff([_mean_area(curves, weights, x + step) for step in (-_SHIFT, 0, _SHIFT)]).min()
    return float(np.clip(rise, _FINEST * tail, _DOUBT * tail))


def weights_that_matter(weights: Doubles, z: float) -> list[float]:
    """The first of these falling weights."""
    return weights[np.cumsum(weights[::-1])[::-1] > _NEGLIGIBLE * _area(-z)].tolist()


def model_average(
    estimate_at: Callable[[int], Estimate], weights: Doubles, z: float, n_threads: int
) -> tuple[float, ...]:
    """The lower limit, median and upper limit of N. `estimate_at` gives a model's estimate by its rank."""
    kept, n = weights_that_matter(weights, z), estimate_at(0).n
    far = math.log(_core.farthest_missed(n))

    def curve_of(estimate: Estimate, _: int) -> _SignedRoot:
        has_profile = estimate.interval_method == "profile"
        return _Profile(estimate, far, z) if has_profile else _LogNormal(estimate, far)

    with Task("Averaging", total=len(kept), unit="profiles") as task:
        curves = list(task.each(in_threads(curve_of, list(map(estimate_at, range(len(kept)))), n_threads)))
        for _ in range(_MAX_ROUNDS):
            answers, wanted = {r: _solve(curves, kept, r, far) for r in (-z, 0, z)}, []
            doubts = [(min(x, far), _allowed_doubt(curves, kept, r, x)) for r, x in answers.items()]
            for curve, weight in zip(curves, kept, strict=True):
                if points := {point for x, doubt in doubts for point in curve.wanted_for(x, doubt / weight)}:
                    wanted.append((curve, sorted(points)))
            if not wanted:
                break
            task.expect(len(wanted))
            list(task.each(in_threads(lambda job, _: job[0].add(job[1]), wanted, n_threads)))
    return tuple(n + math.expm1(x) for x in answers.values())
