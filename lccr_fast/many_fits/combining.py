"""Totals of separate populations, and pools of replicates of one, from each member's own intervals.

A member's *curve* has its lower and upper limits at rising normal quantiles r. It is the signed root of the
deviance turned on its side, with every rule of the member's interval already in it.
Where all the members are posteriors, their draws take the place of curves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core import Doubles
from .._progress import Task
from ..inference.settings import Z_95
from ..inference.sizes import Share, Shares, Size, share_in, share_of, size_of_draws
from .combined_draws import equal_mixture, independent_sum
from .model_search import in_threads

_STEPS = 64  # of a curve from 0 to z, with half as many beyond
_DOUBT = 0.005  # in r: a stretch whose middle was foreseen this well needs no more points
_SINES = np.sin(np.linspace(0, math.pi / 2, 65))  # of the angles at which two parts share a deviance
_PAST_LIMIT = 1.6  # in r: past this a replicate's tail is under 1% of the pool's
_MAX_QUANTILE = 30.0  # Φ(−r) underflows soon after
_ENDLESS = 1e100  # stands for an infinite limit, which could not be interpolated


def _quantiles(z: float, reach: float) -> Doubles:
    beyond = np.linspace(z, reach, _STEPS // 2 + 1 if reach > z else 1)[1:]
    return np.append(np.linspace(0, z, _STEPS + 1), beyond)


def _finite_or_inf(size: float) -> float:
    return float(size) if size < math.sqrt(_ENDLESS) else math.inf


def _traced(size: Size, r: Doubles) -> Doubles:
    """Intervals are found only where x = log(1 + N − n) strays from a smooth curve through the others."""
    from scipy.interpolate import PchipInterpolator

    def x_at(k: int) -> Doubles:
        limits = size.limits(float(r[k])) if k else (size.N, size.N)
        return np.log1p(np.clip(np.subtract(limits, size.n), 0, _ENDLESS))

    def through_known() -> Doubles:
        ks = sorted(known)
        lower, upper = np.transpose([known[k] for k in ks])
        rising = np.append(np.minimum.accumulate(lower)[:0:-1], np.maximum.accumulate(upper))
        return PchipInterpolator(np.append(-r[ks][:0:-1], r[ks]), rising)([-r, r])

    known = {k: x_at(k) for k in (0, _STEPS, len(r) - 1)}
    stretches = list(pairwise(known))
    # A total is open if this is, wherever it opens; and finding where takes many intervals.
    is_open = len(r) == _STEPS + 1 and known[_STEPS][1] > math.log(_ENDLESS) / 2
    while stretches:
        guess, doubtful = through_known(), []
        for first, last in stretches:
            middle = (first + last) // 2
            known[middle] = x_at(middle)
            slopes = np.abs(known[last] - known[first]) / (r[last] - r[first])
            lower_strays, upper_strays = np.abs(known[middle] - guess[:, middle]) > _DOUBT * slopes + 1e-9
            if last - first > 2 and (lower_strays or (upper_strays and not is_open)):
                doubtful += [(first, middle), (middle, last)]
        stretches = doubtful
    return size.n + np.expm1(through_known())


def _added(curves: Sequence[Doubles], r: Doubles) -> Doubles:
    """The extreme sums whose deviances add up to r². Every share is tried: profiles need not be concave."""
    if len(curves) == 1:
        return curves[0]
    shares, halves = np.outer(r, _SINES), zip(_added(curves[::2], r), _added(curves[1::2], r), strict=True)
    lower, upper = (np.interp(shares, r, one) + np.interp(shares[:, ::-1], r, other) for one, other in halves)
    return np.array([lower.min(axis=1), upper.max(axis=1)])


def _draws(sizes: Sequence[Size]) -> list[np.ndarray]:
    """Of those that are posteriors."""
    return [size.draws for size in sizes if size.draws is not None]


def _are_posteriors(sizes: Sequence[Size]) -> bool:
    return len(_draws(sizes)) == len(sizes)


def _terms(parts: Sequence[Size]) -> list[Size]:
    """The parts of a sum, with all the posteriors as one. Their order does not change how they are paired."""
    posteriors = sorted((p for p in parts if p.draws is not None), key=lambda p: (p.n, p.N, p.se))
    if len(posteriors) > 1:
        posteriors = [size_of_draws(sum(p.n for p in posteriors), independent_sum(_draws(posteriors)))]
    return [part for part in parts if part.draws is None] + posteriors


def _curves(sums: Sequence[Sequence[Size]], r: Doubles, n_threads: int) -> list[Doubles]:
    """Of each of these sums of terms."""
    leaves = [term for terms in sums for term in terms]
    with Task("Tracing the profiles", total=len(leaves), unit="profiles") as task:
        traced = iter(list(task.each(in_threads(lambda leaf, _: _traced(leaf, r), leaves, n_threads))))
    return [_added([next(traced) for _ in terms], r) for terms in sums]


def summed(sizes: Sequence[Size], n_threads: int) -> Size:
    """Of populations that have no unit in common."""
    parts = tuple(part for size in sizes for part in size.parts or [size])
    terms = _terms(parts)
    seen: dict[str, float] = {}
    for part in parts:
        seen |= {name: seen.get(name, 0) + units for name, units in part.seen.items()}
    if _are_posteriors(terms):
        return terms[0]._replace(seen=seen, parts=parts)

    @cache
    def limits(z: float) -> tuple[float, float]:
        lower, upper = _curves([terms], _quantiles(z, z), n_threads)[0][:, -1]
        return _finite_or_inf(lower), _finite_or_inf(upper)

    n, N, se = (sum(t.n for t in terms), sum(t.N for t in terms), math.hypot(*(t.se for t in terms)))
    return Size(n, N, se, limits, seen, parts)


def _at_risk(size: Size, name: str | None, n_threads: int) -> tuple[float, Size]:
    """The units that a list saw, and the population that it could have seen."""
    if name is None or not size.parts:
        return size.n if name is None else size.seen[name], size.at_risk(name)
    parts = [part.at_risk(name) for part in size.parts if name in part.seen]
    is_whole = list(map(id, parts)) == list(map(id, size.parts))
    return size.seen[name], size if is_whole else summed(parts, n_threads)


def shares_of_total(total: Size, z: float, n_threads: int) -> Shares:
    found = {name: _at_risk(total, name, n_threads) for name in [*total.seen, None]}
    return {name: share_in(size, seen, *size.limits(z)) for name, (seen, size) in found.items()}


class PooledSize(NamedTuple):
    N: float
    se: float
    lower: float
    upper: float


def _rubin(sizes: Sequence[Size], scales: Doubles, z: float) -> tuple[float, float]:
    """The standard error of log(N / scale), and the quantile that allows for the replicates being few."""
    from scipy.special import ndtr, stdtrit

    N, se, count = np.array([size.N for size in sizes]), np.array([size.se for size in sizes]), len(sizes)
    if np.isinf([N, se]).any():
        return math.inf, z
    within, between = np.mean((se / N) ** 2), np.var(np.log(N / scales / (N / scales)[0]), ddof=1)
    added = (1 + 1 / count) * between
    if not added > 1e-20 * within:
        return math.sqrt(within), z
    t = -stdtrit((count - 1) * (1 + within / added) ** 2, ndtr(-z))
    widened = t * math.sqrt((within + added) / (within + (1 - 1 / count) * between))
    return math.sqrt(within + added), min(widened, _MAX_QUANTILE)


def _solve(
    rising: Doubles, signed_r: Doubles, target: float, weights: Sequence[float] | None = None
) -> float:
    """The least N at which the mean of Φ(r) is Φ(target). The smaller tail is the one that is compared."""
    from scipy.special import ndtr

    side = -1 if target > 0 else 1

    def reached(N: float) -> bool:
        roots = np.array([np.interp(N, sizes, signed_r, -math.inf, math.inf) for sizes in rising])
        return bool(side * np.average(ndtr(side * roots) - ndtr(side * target), weights=weights) >= 0)

    low, high = rising.min(), rising.max()
    if reached(low):
        return float(low)
    while high > low * (1 + 1e-13):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if reached(middle) else (middle, high)
    return _finite_or_inf(high)


def _rising(sizes: Sequence[Size], z: float, farthest: float, n_threads: int) -> tuple[Doubles, Doubles]:
    """Each member's sizes at rising signed r, and those r."""
    r = _quantiles(z, math.ceil(max(farthest, 2) + _PAST_LIMIT))  # whole, so that intervals serve again
    curves = _curves([_terms(size.parts or [size]) for size in sizes], r, n_threads)
    rising = np.array([np.append(lower[:0:-1], upper) for lower, upper in curves])
    return rising, np.append(-r[:0:-1], r)


def log_normal_se(N: float, lower: float, upper: float) -> float:
    """An average has no standard error, so its 95% limits give that of a log-normal N."""
    return N * math.log(upper / lower) / (2 * Z_95) if upper < math.inf else math.inf


def averaged(sizes: Sequence[Size], weights: Sequence[float], n_threads: int) -> Size:
    """Of one part of a population under several models, by their weighted tail areas."""

    @cache
    def limits(z: float) -> tuple[float, float]:
        curves = _rising(sizes, z or Z_95, z, n_threads)
        return _solve(*curves, -z, weights), _solve(*curves, z, weights)

    N = limits(0)[0]
    return Size(sizes[0].n, N, log_normal_se(N, *limits(Z_95)), limits)


def _pooled(sizes: Sequence[Size], scales: Sequence[Doubles], z: float, n_threads: int) -> list[PooledSize]:
    """Of N over each of these scales, which have a value for every replicate."""
    spreads, quantiles = zip(*(_rubin(sizes, scale, z) for scale in scales), strict=True)
    (rising, signed_r), found = _rising(sizes, z, max(quantiles), n_threads), []
    for scale, spread, quantile in zip(scales, spreads, quantiles, strict=True):
        N, lower, upper = (_solve(rising / scale[:, None], signed_r, side * quantile) for side in (0, -1, 1))
        found.append(PooledSize(N, N * spread, lower, upper))
    return found


def _mixed(replicates: Sequence[np.ndarray], z: float) -> PooledSize:
    mixture = size_of_draws(0, equal_mixture(replicates))
    return PooledSize(mixture.N, mixture.se, *mixture.limits(z))


def pooled(sizes: Sequence[Size], z: float, n_threads: int) -> PooledSize:
    """The mixture of posteriors, or else Heinze, Ploner and Beyea's combination of profiles."""
    if _are_posteriors(sizes):
        return _mixed(_draws(sizes), z)
    return _pooled(sizes, [np.ones(len(sizes))], z, n_threads)[0]


def _mixed_share(replicates: Sequence[tuple[float, Size]], z: float) -> Share:
    seen, sizes = zip(*replicates, strict=True)
    shares = [units / draws for units, draws in zip(seen, _draws(sizes), strict=True)]
    return Share(float(np.mean(seen)), *_mixed(shares, z))


def shares_of_pool(sizes: Sequence[Size], z: float, n_threads: int) -> Shares:
    """Each replicate has its own count on a list, so what is pooled is N over that count."""
    names: list[str | None] = [*sizes[0].seen, None]
    found = {name: [_at_risk(size, name, n_threads) for size in sizes] for name in names}
    if _are_posteriors(sizes):
        return {name: _mixed_share(pairs, z) for name, pairs in found.items()}
    seen = {name: np.array([units for units, _ in pairs], float) for name, pairs in found.items()}
    by_population: dict[tuple[int, ...], list[str | None]] = {}
    for name, pairs in found.items():
        by_population.setdefault(
            tuple(id(part) for _, size in pairs for part in size.parts or [size]), []
        ).append(name)
    shares = {}
    for alike in by_population.values():
        # A list that some replicate leaves empty has no logarithm, so its mean count stands in.
        scales = [
            seen[name] if seen[name].all() else np.full(len(sizes), seen[name].mean() or 1) for name in alike
        ]
        populations = [size for _, size in found[alike[0]]]
        for name, ratio in zip(alike, _pooled(populations, scales, z, n_threads), strict=True):
            shares[name] = share_of(float(seen[name].any()), *ratio)._replace(n=seen[name].mean())
    return {name: shares[name] for name in names}
