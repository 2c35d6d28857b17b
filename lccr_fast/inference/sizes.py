"""What is known of one population's size, whether from a fit, a posterior, an average, a total or a pool."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..data import Contents, contents_of
from ..data.recounted import shown_counts
from .estimate import Estimate
from .settings import Z_95

if TYPE_CHECKING:
    import pandas as pd


class Size(NamedTuple):
    n: float
    N: float
    se: float
    limits: Callable[[float], tuple[float, float]]  # of N, at a normal quantile
    seen: Mapping[str, float] = MappingProxyType({})  # by list
    parts: tuple[Size, ...] = ()  # that it is the sum of
    within_reach: Callable[[str], Size | None] | None = None  # of a list; None stands for the whole
    draws: np.ndarray | None = None  # of N, if it has a posterior

    def at_risk(self, name: str | None) -> Size:
        """The units that a list could have seen."""
        return (name is not None and self.within_reach and self.within_reach(name)) or self

    def less(self, known: float) -> Size:
        def limits(z: float) -> tuple[float, float]:
            lower, upper = self.limits(z)
            return lower - known, upper - known

        return Size(self.n - known, self.N - known, self.se, limits)


class Share(NamedTuple):
    """How much of a population one list has seen, or all the lists together."""

    n: float
    completeness: float
    se: float
    lower: float
    upper: float


Shares = dict[str | None, Share]  # by list, and last under None for all of them


def with_lists(whole: Size, contents: Contents, part: Callable[[np.ndarray], Size]) -> Size:
    """Add what each list saw and could have seen. `part` gives the size of a mask of the rows."""
    part_of = cache(lambda inside: part(np.frombuffer(inside, bool)))

    @cache
    def within_reach(name: str) -> Size | None:
        j, absent, removed = contents.lists.index(name), contents.absent, contents.removed
        inside = np.True_ if absent is None else ~absent[:, j]
        size = None if inside.all() else part_of(inside.tobytes())
        lost = removed is not None and contents.units(
            removed & inside & ~contents.histories[:, j:].any(axis=1)
        )
        return (size or whole).less(lost) if lost else size

    return whole._replace(seen=contents.list_totals(), within_reach=within_reach)


def size_of_part(estimate: Estimate, inside: np.ndarray) -> Size:
    """Of the units in a mask of the data's rows. A fit that has no intervals for its parts gives NaN."""
    from .subpopulations import missed_in_parts, row_shares

    n, settings = contents_of(estimate.data).units(inside), estimate.settings
    if settings.fixed_N is not None or settings.estimator != "mixture":
        N = float(row_shares(estimate, inside) @ estimate.row_sizes())
        return Size(n, N, math.nan, lambda _: (math.nan, math.nan))
    at = cache(lambda z: missed_in_parts(estimate, inside - np.int8(1), z)[0].tolist())
    return Size(n, n + at(Z_95)[0], at(Z_95)[1], lambda z: (n + at(z)[2], n + at(z)[3]))


def size_of(estimate: Estimate) -> Size:
    whole = Size(estimate.n, estimate.N, estimate.solution.missed_se, estimate.interval)
    return with_lists(whole, contents_of(estimate.data), lambda inside: size_of_part(estimate, inside))


def size_of_draws(n: float, draws: np.ndarray) -> Size:
    """A posterior's median and standard deviation, and its limits with equal tails."""

    @cache
    def limits(z: float) -> tuple[float, float]:
        return equal_tails(draws, math.erf(z / math.sqrt(2)))

    return Size(n, float(np.median(draws)), float(draws.std(ddof=1)), limits, draws=draws)


def equal_tails(draws: np.ndarray, level: float) -> tuple[float, float]:
    tail = round((1 - level) / 2, 14)  # so that a level which went by way of its z gives the same limits
    lower, upper = np.quantile(draws, [tail, 1 - tail]).tolist()
    return lower, upper


def share_of(seen: float, N: float, se: float, lower: float, upper: float) -> Share:
    """The number seen is known, so all the doubt is N's."""
    return Share(seen, seen / N, seen * se / N**2 if se < math.inf else se, seen / upper, seen / lower)


def share_in(size: Size, seen: float, lower: float, upper: float) -> Share:
    """A posterior's long tail would mislead the delta method, so its draws give the spread."""
    share = share_of(seen, size.N, size.se, lower, upper)
    return share if size.draws is None else share._replace(se=seen * float((1 / size.draws).std(ddof=1)))


def shares_of(size: Size, z: float, lower: float, upper: float) -> Shares:
    """From these limits of N, and for a list that could not see it all from those of its own part at `z`."""
    seen: list[tuple[str | None, float]] = [*size.seen.items(), (None, size.n)]
    return {
        name: share_in(own, units, *((lower, upper) if own is size else own.limits(z)))
        for name, units in seen
        for own in [size.at_risk(name)]
    }


def completeness(shares: Shares) -> pd.DataFrame:
    import pandas as pd

    together = "all"
    while together in shares:
        together += "_"
    index = pd.Index([together if name is None else name for name in shares], name="list")
    table = pd.DataFrame(np.array(list(shares.values()), float), index, Share._fields)
    return table.assign(n=shown_counts(table["n"]))
