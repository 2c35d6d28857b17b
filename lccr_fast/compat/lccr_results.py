"""What LCCR's functions return, with R's names for the fields."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._lazy import computed_once
from .._pickling import Record
from ..inference.drawing import Units
from ..inference.settings import normal_quantile
from ..results import Fit, estimate_of
from .arguments import MAX_CURVE_POINTS, Doubles, RMatrix, take_rows
from .engine import export, free_loglik, limits_at, profile_at
from .lccr_model import LCCRModel
from .matrices import class_probabilities, design_array
from .pickles import RResult
from .tables import check_size, columns_of

if TYPE_CHECKING:
    import pandas as pd

_MULT, _MAX = 1.5, 5  # the defaults of confint's `parm`
_CURVE_POINTS = 100  # without parm["step"]


def _sum_x_log_y(x: Doubles, y: Doubles) -> float:
    return float(x[x > 0] @ np.log(y[x > 0]))


class _LCCRResult(RResult):
    """A model with values for its coefficients."""

    Piv: Doubles
    """The class weights, as (strata, H)."""

    def __init__(self, model: LCCRModel, coefficients: Doubles) -> None:
        self._model, self._coefficients = model, coefficients
        self.Piv = export(model.design, coefficients, ["prior"])[0].T

    @computed_once
    def Q(self) -> Doubles:
        """The probability of each history in each class, as (strata, 2^J, H)."""
        return class_probabilities(self._model, self._coefficients)

    def _record(self) -> Record:
        return vars(self) | {"_model": {f.name: getattr(self._model, f.name) for f in fields(LCCRModel)}}

    def _restore(self, record: Record, version: int) -> None:
        super()._restore(record, version)
        self._model = LCCRModel(**vars(self)["_model"])


class LCCRFit(_LCCRResult):
    """What `estLCCR` and `estLCCRcon` return, their arguments included. What R would leave out is None."""

    beta: pd.Series
    lambda_: pd.Series
    lk: float
    N: float
    np: int
    AIC: float
    BIC: float
    tauv: Doubles
    """Each stratum's share of the population."""
    phiv: Doubles
    """Each stratum's chance of being missed."""
    lk1: float | None = None
    lk2: float | None = None
    lk3: float | None = None
    lk4: float | None = None
    dev: float | None = None
    seN: float | None = None
    sebeta: pd.Series | None = None
    selambda: pd.Series | None = None
    fit: Fit
    """The native fit, with its flags, posteriors and reports."""

    Y: Doubles
    H: int
    model: str
    se_out: bool

    def __init__(self, fit: Fit, model: LCCRModel, arguments: dict[str, Any]) -> None:
        super().__init__(model, fit.params.to_numpy())
        vars(self).update(arguments)
        self.fit, self.N, self.np = fit, fit.N, fit.n_params
        self.beta, self.lambda_ = model.split(self._coefficients)

        self.phiv, seen = export(model.design, self._coefficients, ("phi", "seen"))
        solution, counts = estimate_of(fit).solution, self.Y[:, 1:].sum(axis=1)
        sizes = estimate_of(fit).stratum_sizes(counts, self.phiv, seen)
        self.tauv = sizes / sizes.sum()

        grouping = _sum_x_log_y(counts, counts)
        conditional = fit.likelihood == "conditional"
        # R's stratum weights make its likelihood depend on how the rows of Y are grouped.
        self._lk_offset = 0.0 if conditional else grouping
        self.lk = free_loglik(fit) if conditional else fit.loglik + grouping
        self.AIC, self.BIC = (value - 2 * (self.lk - fit.loglik) for value in (fit.aic, fit.bic))
        if conditional:
            self.dev = 2 * (_sum_x_log_y(self.Y[:, 1:], self.Y[:, 1:]) - grouping - self.lk)
        else:
            missed, phi = solution.missed, float(self.tauv @ self.phiv)
            self.lk1 = math.lgamma(fit.n + missed + 1) - math.lgamma(missed + 1)
            self.lk2 = missed * math.log(phi) if missed and phi else 0.0
            self.lk4 = _sum_x_log_y(counts, self.tauv)
            self.lk3 = self.lk - self.lk1 - self.lk2 - self.lk4

        if self.se_out:
            self.sebeta, self.selambda = model.split(fit.params_se.to_numpy())
            self.seN = fit.N_se
            if conditional and 0 < fit.N_se < math.inf:
                filled = counts > 0
                from_who_was_seen = counts[filled] @ (self.phiv[filled] / seen[filled] ** 2)
                self.seN = math.sqrt(max(fit.N_se**2 - from_who_was_seen, 0.0))

    @computed_once
    def M(self) -> Doubles:
        """The design matrices, as `design_matrix_loglin` or `design_matrix_logit` gives them."""
        return design_array(self._model)

    # R completes est$be to est$beta, and the package's paper relies on it.
    be = property(lambda self: self.beta)
    la = property(lambda self: self.lambda_)
    sebe = property(lambda self: self.sebeta)
    sela = property(lambda self: self.selambda)

    def __repr__(self) -> str:
        name = "estLCCR" if self.dev is None else "estLCCRcon"
        return f"<{name}: H={self.H}, model={self.model!r}, lk={self.lk:.3f}, N={self.N:,.1f}>"


class LCCRInterval(RResult):
    """What `confint` returns. The curve is computed when it is first read."""

    conf: Doubles
    """The exact limits of N. The upper may be inf."""
    level: float
    Nh: float
    lkh: float
    err: bool
    """True if the profile never falls far enough for an upper limit."""

    def __init__(self, est: LCCRFit, parm: dict[str, float], level: float) -> None:
        fit = est.fit
        self._est, self._parm, self.level = est, parm, level
        self.conf = np.array(limits_at(fit, normal_quantile(level)))
        self.Nh, self.lkh, self.err = fit.N, fit.loglik + est._lk_offset, bool(self.conf[1] == math.inf)

    def _span(self) -> tuple[float, float, float]:
        """Where the curve starts, the size that its steps count from, and where it ends."""
        z = normal_quantile(self.level) * math.sqrt(self._parm.get("mult", _MULT))
        low, high = limits_at(self._est.fit, z)
        centre = self.Nh if self.Nh < math.inf else low
        if "max" in self._parm or high == math.inf:
            high = min(high, max(self._parm.get("max", _MAX), 1) * centre)
        return low, centre, high

    @property
    def step(self) -> float:
        """The spacing of `Nv`."""
        low, _, high = self._span()
        return self._parm.get("step", max(high - low, 1) / _CURVE_POINTS)

    @computed_once
    def Nv(self) -> Doubles:
        """Rising sizes around `Nh`, at which `lkv` is the profile."""
        fit, parm, step, (low, centre, high) = self._est.fit, self._parm, self.step, self._span()
        _limits.check_limit((high - low) / step, MAX_CURVE_POINTS, "points on the curve, from parm['step'],")
        steps = np.arange(math.floor((low - centre) / step), math.ceil((high - centre) / step) + 1)
        sizes = np.unique(np.maximum(centre + step * steps, fit.n))
        return sizes[sizes <= max(parm.get("max", math.inf), 1) * centre]

    @computed_once
    def lkv(self) -> Doubles:
        """The profile log-likelihood, on the scale of `lk`."""
        return self._profile(self.Nv)

    def _profile(self, sizes: Any) -> Doubles:
        fit = self._est.fit
        return profile_at(fit, np.asarray(sizes) - fit.n) + self._est._lk_offset

    def _at_limit(self, side: int) -> float:
        return float(self._profile([self.conf[side]])[0]) if self.conf[side] < math.inf else math.nan

    def _deviance(self, lk: Any) -> Any:
        est = self._est
        return None if est.dev is None else est.dev + 2 * (est.lk - lk)

    lk1 = property(lambda self: self._at_limit(0), doc="The profile at the lower limit.")
    lk2 = property(lambda self: self._at_limit(1), doc="The profile at the upper limit; NaN if it is inf.")

    # For a conditional fit, the same on the scale of `dev`.
    devv = property(lambda self: self._deviance(self.lkv))
    devh = property(lambda self: self._deviance(self.lkh))
    dev1 = property(lambda self: self._deviance(self.lk1))
    dev2 = property(lambda self: self._deviance(self.lk2))

    def __repr__(self) -> str:
        return f"<{100 * self.level:g}% interval for N: {self.conf[0]:,.1f} to {self.conf[1]:,.1f}>"


class LCCRSimulation(_LCCRResult):
    """What `simLCCR` returns. A "c" marks the complete population, with those never caught.

    `Piv` and `Q` have a row for each row of `Yc`. Arrays with 2^J columns are built when they are first read.
    """

    W: Any
    X: Any
    """The covariates of the rows of `Y`."""
    R: NDArray[np.int64] | None = None
    Rc: NDArray[np.int64] | None = None
    """The histories of individuals."""
    U: NDArray[np.int64] | None = None
    Uc: NDArray[np.int64] | None = None
    """The class, from 1, of each row of `R`, and of `Rc`."""

    def __init__(
        self,
        model: LCCRModel,
        coefficients: Doubles,
        units: Units,
        individuals: bool,
        *matrices: RMatrix | None,
    ) -> None:
        super().__init__(model, coefficients)
        self._population = units.histories, units.counts, units.sources
        self._kept = np.unique(units.sources[units.histories.any(axis=1) & (units.counts > 0)])
        if individuals:
            self.Rc, self.Uc = units.histories.astype(np.int64), units.classes.astype(np.int64) + 1
            self.R, self.U = self.Rc[self._kept], self.Uc[self._kept]
        self.W, self.X = (take_rows(matrix, self._kept) for matrix in matrices)

    @computed_once
    def Yc(self) -> Doubles:
        """The population's table, with a row for each stratum or individual."""
        model, (histories, counts, strata) = self._model, self._population
        check_size(model.n_lists, model.n_strata, "Yc")
        table = np.zeros((model.n_strata, 2**model.n_lists))
        np.add.at(table, (strata, columns_of(histories)), counts)
        return table

    @computed_once
    def Y(self) -> Doubles:
        """The table for `estLCCR`: the individuals seen, or the strata in which anyone was."""
        table = self.Yc[self._kept]
        table[:, 0] = 0
        return table

    def __repr__(self) -> str:
        histories, counts, _ = self._population
        return f"<simLCCR: {counts[histories.any(axis=1)].sum():,.0f} of {counts.sum():,.0f} units seen>"
