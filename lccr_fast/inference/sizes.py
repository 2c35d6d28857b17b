"""What is known of one population's size, whether from a fit, an average, a total or a pool."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..data import contents_of
from ..data.recounted import shown_counts
from .estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd


class Size(NamedTuple):
    n: float
    N: float
    se: float
    limits: Callable[[float], tuple[float, float]]  # of N, at a normal quantile
    seen: Mapping[str, float]  # by list
    parts: tuple[Size, ...] = ()  # that it is the sum of


class Share(NamedTuple):
    """How much of a population one list has seen, or all the lists together."""

    n: float
    completeness: float
    se: float
    lower: float
    upper: float


Shares = dict[str | None, Share]  # by list, and last under None for all of them


def size_of(estimate: Estimate) -> Size:
    seen = contents_of(estimate.data).list_totals()
    return Size(estimate.n, estimate.N, estimate.solution.missed_se, estimate.interval, seen)


def share_of(seen: float, N: float, se: float, lower: float, upper: float) -> Share:
    """The number seen is known, so all the doubt is N's."""
    return Share(seen, seen / N, seen * se / N**2 if se < math.inf else se, seen / upper, seen / lower)


def shares_of(size: Size, lower: float, upper: float) -> Shares:
    """From these limits of N."""
    seen: list[tuple[str | None, float]] = [*size.seen.items(), (None, size.n)]
    return {name: share_of(units, size.N, size.se, lower, upper) for name, units in seen}


def completeness(shares: Shares) -> pd.DataFrame:
    import pandas as pd

    together = "all"
    while together in shares:
        together += "_"
    index = pd.Index([together if name is None else name for name in shares], name="list")
    table = pd.DataFrame(np.array(list(shares.values()), float), index, Share._fields)
    return table.assign(n=shown_counts(table["n"]))
