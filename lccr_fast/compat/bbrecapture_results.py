"""What BBRecapture's functions return: a native fit, read at whole numbers N."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._lazy import computed_once
from ..inference.settings import Z_95
from ..results import Fit, estimate_of
from .arguments import Doubles
from .engine import limits_at, profile_at, values_along
from .pickles import RResult

if TYPE_CHECKING:
    import pandas as pd

CI_DROP = Z_95**2 / 2
_LOWEST_CUT = -0.1  # R's, below every z


def _constant(n: int) -> float:
    """What BBRecapture's log-likelihood adds to ours: all units share one stratum, and have no order."""
    return n * math.log(n) - math.lgamma(n + 1)


class Recapture(RResult):
    """What `LBRecap` returns. With `L_Failure`, `N_hat`, `CI` and `AIC` are NaN."""

    Model: str
    N_hat: float = math.nan
    """The whole number with the highest likelihood."""
    CI: tuple[float, float] = (math.nan, math.nan)
    """The least and greatest whole numbers within z²/2 = 1.9207… of that. The upper may be inf."""
    AIC: float = math.nan
    L_Failure: bool
    """True if the likelihood rises for ever with N."""
    npar: int
    """The number of parameters, N included."""
    fit: Fit
    """The native fit, in which N need not be whole."""

    def __init__(self, name: str, fit: Fit) -> None:
        self.Model, self.fit, self.npar = name, fit, fit.n_params + 1
        self.L_Failure = math.isinf(fit.N)
        if self.L_Failure:
            return
        neighbours = math.floor(fit.N - fit.n) + np.arange(2)
        values = profile_at(fit, neighbours) + _constant(fit.n)
        self.N_hat = fit.n + int(neighbours[values.argmax()])
        self.AIC = -2 * float(values.max()) + 2 * self.npar
        # The drop counts from the best whole number, which is a little below the top of the curve.
        shortfall = max(fit.loglik + _constant(fit.n) - values.max(), 0.0)
        lower, upper = limits_at(fit, math.sqrt(2 * (CI_DROP + shortfall)))
        self.CI = math.ceil(lower), math.floor(upper) if upper < math.inf else upper

    def __repr__(self) -> str:
        found = (
            "L_Failure=True" if self.L_Failure else f"N_hat={self.N_hat}, CI={self.CI}, AIC={self.AIC:.3f}"
        )
        return f"<LBRecap: Model={self.Model!r}, {found}>"


class CompleteRecapture(Recapture):
    """The result with `output="complete"`. Its arrays are computed when they are first read."""

    vec_cut: Doubles | None
    """The points at which z is cut, in the models that cut it, and both ends of its range."""

    def __init__(self, name: str, fit: Fit, missed: range, z: Any, cuts: Doubles | None) -> None:
        super().__init__(name, fit)
        self._missed, self._z, self.vec_cut = missed, z, None
        if cuts is not None:
            highest = values_along(z, np.ones((1, len(fit.data.lists)), np.uint8)).max()
            self.vec_cut = np.unique([_LOWEST_CUT, *cuts, max(highest, 1)])

    @property
    def N_range(self) -> NDArray[np.int64]:
        """The sizes at which `log_lik` is given."""
        return self.fit.n + np.array(self._missed)

    @computed_once
    def log_lik(self) -> Doubles:
        """The profile log-likelihood."""
        return profile_at(self.fit, self._missed) + _constant(self.fit.n)

    @computed_once
    def z_matrix(self) -> Doubles | None:
        """The behavioural covariate, as (units, occasions). None for a partition given as lists of pasts."""
        if self._z is None:
            return None
        data = self.fit.data
        _limits.check_limit(data.n * len(data.lists), _limits.EXPECTED_CELLS, "cells in z_matrix")
        z = data.covariates["z"] if "z" in data.covariates else values_along(self._z, data.histories)
        return z if data.counts is None else z.repeat(data.counts.astype(np.intp), axis=0)

    meaningful_mat_matrix = property(lambda self: self.z_matrix, doc="What R's code calls `z_matrix`.")

    @computed_once
    def beta_hat(self) -> pd.Series | None:
        """The coefficients at `N_hat`, under their native names. NaN where the data leave one open."""
        if self.L_Failure:
            return None
        nodes = estimate_of(self.fit).design.nodes
        table = self.fit.model.replace(nodes=nodes).fit(self.fit.data, N=self.N_hat).tidy()
        return table["estimate"].mask(table["note"] == "undetermined").rename(None)

    @computed_once
    def pH_hat(self) -> pd.Series | None:
        """Capture probabilities at `N_hat`: by block of pasts, by occasion in Mt, or by each observed z.

        They are for a random intercept of zero, and with the terms of `td_cov_formula` at zero.
        """
        import pandas as pd
        from scipy.special import expit

        if self.beta_hat is None:
            return None
        logits = self.beta_hat.filter(regex="^main").rename(lambda name: name.removeprefix("main."))
        if self.Model.endswith(("linear.logistic", "Msubjective")) and self.z_matrix is not None:
            blocks = [label.block for label in estimate_of(self.fit).design.labels]
            z, slope = np.unique(self.z_matrix), self.beta_hat.iloc[blocks.index("behaviour")]
            logits = pd.Series(logits.iloc[0] + slope * z, index=z)
        return expit(logits)
