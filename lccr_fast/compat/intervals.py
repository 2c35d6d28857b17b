"""LCCR's confint."""

from __future__ import annotations

import math
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .. import _limits
from ..errors import InputError
from ..inference.settings import normal_quantile
from .arguments import Doubles, option_list, positive
from .estimation import Estimates

MOST_POINTS = 10**6
_POINTS = 100


class Interval:
    """What `confint` returns. The curve is computed when it is first read."""

    conf: Doubles
    """The exact limits of N. The upper may be inf."""
    level: float
    Nh: float
    lkh: float
    err: bool
    """True if the profile never falls far enough for an upper limit."""

    def __init__(self, est: Estimates, parm: dict[str, float], level: float) -> None:
        fit = est.fit
        self._est, self._parm, self.level = est, parm, level
        self.conf = np.array(fit.confint(level))
        self.Nh, self.lkh, self.err = fit.N, fit.loglik + est._lk_offset, bool(self.conf[1] == math.inf)

    @cached_property
    def Nv(self) -> Doubles:
        """Rising sizes around `Nh`, at which `lkv` is the profile."""
        fit, parm = self._est.fit, self._parm
        z = normal_quantile(self.level) * math.sqrt(parm.get("mult", 1.5))
        low, high = fit._estimate.interval(z)
        centre = self.Nh if self.Nh < math.inf else low
        if "max" in parm or high == math.inf:
            high = min(high, max(parm.get("max", 5), 1) * centre)
        step = parm.get("step", max(high - low, 1) / _POINTS)
        _limits.check_limit((high - low) / step, MOST_POINTS, "points on the curve, from parm['step'],")
        steps = np.arange(math.floor((low - centre) / step), math.ceil((high - centre) / step) + 1)
        sizes = np.unique(np.maximum(centre + step * steps, fit.n))
        return sizes[sizes <= max(parm.get("max", math.inf), 1) * centre]

    @cached_property
    def lkv(self) -> Doubles:
        """The profile log-likelihood, on the scale of `lk`."""
        return self._est.fit.profile(self.Nv)["loglik"].to_numpy() + self._est._lk_offset

    @property
    def devv(self) -> Doubles | None:
        """For a conditional fit, the profile on the scale of `dev`."""
        est = self._est
        return None if est.dev is None else est.dev + 2 * (est.lk - self.lkv)

    def __repr__(self) -> str:
        return f"<{100 * self.level:g}% interval for N: {self.conf[0]:,.1f} to {self.conf[1]:,.1f}>"


def confint(est: Estimates, parm: Any = None, level: float = 0.95) -> Interval:
    """The profile-likelihood interval for N.

    `parm` shapes the curve `Nv`, `lkv` and never the limits. Its ``step`` is the spacing of `Nv`; the curve
    ends where it has fallen ``mult`` (1.5) times as far as at the limits, or at ``max`` times the estimate.
    """
    if not isinstance(est, Estimates):
        raise InputError(f"est must be a result of estLCCR or estLCCRcon, not {type(est).__name__}")
    if est.fit._estimate.settings.held_missed is not None:
        raise InputError("est was fitted with N fixed, so N has no interval; fit again without N")
    options = {"step": parm} if isinstance(parm, Real) else option_list(parm, "parm", ("step", "mult", "max"))
    return Interval(est, {name: positive(value, f"parm[{name!r}]") for name, value in options.items()}, level)
