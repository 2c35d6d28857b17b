"""The intervals that users can ask for, and the profile that they can look at."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._arguments import one_of, whole_number
from .._core import Doubles
from ..errors import InputError, mention
from .estimate import Estimate
from .settings import normal_quantile

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_MISSED = 1e30  # far past any limit, and far short of overflow


def limits_from_se(n: Doubles, N: Doubles, se: Doubles, method: str, z: float) -> tuple[Doubles, Doubles]:
    """The "wald" or "lognormal" limits of several estimates. None is below its n."""
    if method == "lognormal":
        lower, upper, _ = _core.lognormal(N - n, se, z)
        return n + lower, n + upper
    with np.errstate(invalid="ignore"):
        return np.where(se == np.inf, n, np.maximum(N - z * se, n)), np.where(
            se == np.inf, np.inf, N + z * se
        )


def confint(estimate: Estimate, level: float, method: str | None) -> tuple[float, float]:
    z = normal_quantile(level)
    one_of(method, (None, "profile", "unconditional", "lognormal", "wald"), "method")
    if method is None or method == estimate.interval_method:
        return estimate.interval(z)
    if method == "unconditional":
        if estimate.settings.likelihood != method:
            named = mention("method='unconditional'", interval="unconditional")
            raise InputError(named + " is for a fit of the unconditional likelihood")
        return estimate.papers_interval(z)
    if method == "profile":
        raise InputError(
            "the class-conditional likelihood has no profile in N; use "
            + mention("method='lognormal'", interval="lognormal")
        )
    n, N, se = np.array([[estimate.n], [estimate.N], [estimate.solution.missed_se]], np.float64)
    lower, upper = limits_from_se(n, N, se, method, z)
    return lower.item(), upper.item()


def _missed_at(estimate: Estimate, N: Any) -> Doubles:
    try:
        missed = np.atleast_1d(np.asarray(N, dtype=np.float64)) - estimate.n
    except (TypeError, ValueError):
        raise InputError(f"N must be numbers, not {N!r}") from None
    if missed.ndim != 1 or not np.all((missed >= 0) & (missed < _LARGEST_MISSED)):
        raise InputError(f"N must be a list of finite sizes, none below the {estimate.n:,} units seen")
    return missed


def _grid(estimate: Estimate, level: float, points: int) -> Doubles:
    """Even in log(1 + m), a quarter past each limit, with the estimate and the limits themselves."""
    lower, upper = confint(estimate, level, None)
    marks = np.array([lower, upper, estimate.N]) - estimate.n
    marks = marks[np.isfinite(marks)]
    low, high = np.log1p([marks.min(), marks.max()])
    if upper == math.inf:
        high = max(high, math.log(estimate.n)) + 2.5
    margin = max(0.25 * (high - low), 0.1 * (high < 1))
    grid = np.expm1(np.linspace(max(low - margin, 0), high + margin, points - len(marks)))
    return np.unique(np.concatenate([grid, marks]))


def profile(estimate: Estimate, N: Any, level: float, points: int) -> pd.DataFrame:
    import pandas as pd

    if estimate.interval_method != "profile":
        raise InputError("the class-conditional likelihood has no profile in N")
    if estimate.settings.fixed_N is not None:
        raise InputError(
            "a fit with N fixed has no profile; fit again without " + mention("N", fixed_size=...)
        )
    normal_quantile(level)
    missed = (
        _grid(estimate, level, whole_number(points, "points", 5)) if N is None else _missed_at(estimate, N)
    )
    logliks, deviances = estimate.profile(missed)
    return pd.DataFrame({"N": estimate.n + missed, "loglik": logliks, "deviance": deviances})
