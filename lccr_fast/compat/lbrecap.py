"""BBRecapture's likelihood functions: one-class logit models, with N a whole number."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits, behaviour
from .._arguments import one_of, true_or_false
from ..data import CaptureData
from ..design.terms import resolve
from ..models import Logit
from ..results import Fit
from . import lbrecap_inputs as inputs
from .arguments import Doubles, whole
from .caution import warn_if_unsound
from .intervals import MOST_POINTS

if TYPE_CHECKING:
    import pandas as pd

DROP = 1.92  # BBRecapture's rounding of half the 95% point of χ²(1)

_STANDARD_MODELS: dict[str, dict[str, Any]] = {
    "M0": {"mod": "M0"},
    "Mb": {"mod": "Mb"},
    "Mlogistic": {},
    "Mc1": {"mod": "Mc", "markov_ord": 1},
    "Mc2": {"mod": "Mc", "markov_ord": 2},
    "Mc1b": {"mod": "Mcb", "markov_ord": 1},
    "Mc2b": {"mod": "Mcb", "markov_ord": 2},
    "Mt": {"mod": "Mt"},
}
_OTHER_MODELS = {f"Mlogistic.{z}": {"mbc_function": z} for z in ("counts", "integer", "counts.integer")}


class _Grid(NamedTuple):
    """The sizes n + startadd + by_incr × (0, 1, …, neval − 1)."""

    neval: int
    startadd: int
    by_incr: int

    @classmethod
    def checked(cls, neval: Any, startadd: Any, by_incr: Any) -> _Grid:
        grid = cls(whole(neval, "neval"), whole(startadd, "startadd", 0), whole(by_incr, "by_incr"))
        _limits.check_limit(grid.neval, MOST_POINTS, "sizes in neval")
        reach = grid.startadd + grid.neval * grid.by_incr
        _limits.check_limit(reach, _limits.TOTAL_COUNT, "units from startadd and by_incr")
        return grid


def _constant(n: int) -> float:
    """What BBRecapture's log-likelihood adds to ours: all units share one stratum, and have no order."""
    return n * math.log(n) - math.lgamma(n + 1)


def _profile(fit: Fit, missed: NDArray[Any]) -> Doubles:
    """BBRecapture's log-likelihood at rising numbers missed."""
    estimate = fit._estimate
    values, _ = estimate.problem.profile(estimate.settings, estimate.solution, missed.astype(np.float64))
    return values + _constant(fit.n)


class Recapture:
    """What `LBRecap` returns. With `L_Failure`, `N_hat`, `CI` and `AIC` are NaN."""

    Model: str
    N_hat: float = math.nan
    """The whole number with the highest likelihood."""
    CI: tuple[float, float] = (math.nan, math.nan)
    """The least and greatest whole numbers within 1.92 of that. The upper may be inf."""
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
        values = _profile(fit, neighbours)
        self.N_hat = fit.n + int(neighbours[values.argmax()])
        self.AIC = -2 * float(values.max()) + 2 * self.npar
        # The drop counts from the best whole number, which is a little below the top of the curve.
        shortfall = max(fit.loglik + _constant(fit.n) - values.max(), 0.0)
        lower, upper = fit._estimate.interval(math.sqrt(2 * (DROP + shortfall)))
        self.CI = math.ceil(lower), math.floor(upper) if upper < math.inf else upper

    def __repr__(self) -> str:
        found = (
            "L_Failure=True" if self.L_Failure else f"N_hat={self.N_hat}, CI={self.CI}, AIC={self.AIC:.3f}"
        )
        return f"<LBRecap: Model={self.Model!r}, {found}>"


class CompleteRecapture(Recapture):
    """The result with `output="complete"`. Its arrays are computed when they are first read."""

    vec_cut: Doubles | None
    """The points at which z is cut, in the models that cut it."""

    def __init__(
        self, name: str, fit: Fit, grid: _Grid, z: behaviour.Behaviour | None, cuts: Doubles | None
    ) -> None:
        super().__init__(name, fit)
        self._grid, self._z, self.vec_cut = grid, z, cuts

    @property
    def N_range(self) -> NDArray[np.int64]:
        """The sizes at which `log_lik` is given."""
        neval, startadd, by_incr = self._grid
        return self.fit.n + startadd + by_incr * np.arange(neval)

    @cached_property
    def log_lik(self) -> Doubles:
        """The profile log-likelihood."""
        return _profile(self.fit, self.N_range - self.fit.n)

    @cached_property
    def z_matrix(self) -> Doubles | None:
        """The behavioural covariate, as (units, occasions). None for a partition given as lists of pasts."""
        if self._z is None:
            return None
        data = self.fit.data
        _limits.check_limit(data.n * len(data.lists), _limits.EXPECTED_CELLS, "cells in z_matrix")
        if self._z.kind == "subjective":
            z = data.covariates["z"]
        else:
            z = resolve(self._z, len(data.lists)).along(data.histories)
        return z if data.counts is None else z.repeat(data.counts.astype(np.intp), axis=0)

    @cached_property
    def beta_hat(self) -> pd.Series | None:
        """The coefficients at `N_hat`, under their native names. NaN where the data leave one open."""
        if self.L_Failure:
            return None
        nodes = self.fit._estimate.design.nodes
        table = self.fit.model.replace(nodes=nodes).fit(self.fit.data, N=self.N_hat).tidy()
        return table["estimate"].mask(table["note"] == "undetermined").rename(None)

    @cached_property
    def pH_hat(self) -> pd.Series | None:
        """Capture probabilities at `N_hat`: by block of pasts, by occasion in Mt, or by each observed z.

        They are for a random intercept of zero, and with the terms of `td_cov_formula` at zero.
        """
        import pandas as pd
        from scipy.special import expit

        if self.beta_hat is None:
            return None
        blocks = np.array([label.block for label in self.fit._estimate.design.labels])
        logits = self.beta_hat[blocks == "main"].rename(lambda name: name.removeprefix("main."))
        if "behaviour" in blocks and self.z_matrix is not None:
            z = np.unique(self.z_matrix)
            logits = pd.Series(logits.iloc[0] + self.beta_hat[blocks == "behaviour"].iloc[0] * z, index=z)
        return expit(logits)


def _result(
    name: str,
    model: Logit,
    data: CaptureData,
    output: str,
    grid: _Grid,
    z: behaviour.Behaviour | None = None,
    cuts: Doubles | None = None,
) -> Recapture:
    complete = one_of(output, ("base", "complete"), "output") == "complete"
    fit = model.fit(data)
    warn_if_unsound(fit, endless=False, stacklevel=3)
    return CompleteRecapture(name, fit, grid, z, cuts) if complete else Recapture(name, fit)


def LBRecap(
    data: Any,
    last_column_count: bool = False,
    neval: int = 1000,
    startadd: int = 0,
    by_incr: int = 1,
    mbc_function: str = "standard",
    mod: str = "linear.logistic",
    heterogeneity: bool = False,
    markov_ord: int | None = None,
    z_cut: Any = None,
    meaningful_mat_subjective: Any = None,
    meaningful_mat_new_value_subjective: Any = None,
    td_cov: Any = None,
    td_cov_formula: str = "",
    verbose: bool = False,
    graph: bool = False,
    output: str = "base",
) -> Recapture:
    """Estimate N as a whole number under a model of behavioural response.

    Parameters
    ----------
    data : histories as (units, occasions), the same with a last column of counts, or a 2 × 2 × … table.
    last_column_count : whether the last column holds counts.
    neval, startadd, by_incr : the grid `N_range` of the complete output. They change no estimate.
    mbc_function : the covariate z: "standard", "markov", "counts", "integer" or "counts.integer".
    mod : "linear.logistic", "M0", "Mb", "Mc", "Mcb", "Mt", "Msubjective.cut" or "Msubjective".
    heterogeneity : add a normal random intercept.
    markov_ord : the order of "Mc", "Mcb" and the "markov" z.
    z_cut : the points at which "Msubjective.cut" cuts z.
    meaningful_mat_subjective : z for "Msubjective", as (units, occasions).
    meaningful_mat_new_value_subjective : its row for a unit never caught.
    td_cov, td_cov_formula : covariates as (occasions, k), and a formula in their names X1, X2, ….
    verbose : accepted and without effect.
    graph : plot the profile likelihood.
    output : "base", or "complete" for the profile, the probabilities and z as well.
    """
    one_of(mod, inputs.MODELS, "mod")
    true_or_false(verbose, "verbose")
    grid = _Grid.checked(neval, startadd, by_incr)
    histories, counts = inputs.read_rows(data, last_column_count)
    n_lists = histories.shape[1]
    if mod == "Msubjective":
        records = inputs.with_subjective(histories, counts, meaningful_mat_subjective)
        z = inputs.subjective_term(meaningful_mat_new_value_subjective, n_lists)
    else:
        records = CaptureData.from_arrays(histories, counts)
        z = inputs.summary_term(mod, mbc_function, markov_ord)
    cuts = inputs.cut_points(mod, markov_ord, z_cut)
    model = Logit(
        main=("free" if mod == "Mt" else "same") if cuts is None else behaviour.cut(z, cuts.tolist()),
        behaviour=z if mod in ("linear.logistic", "Msubjective") else None,
        random_intercept=true_or_false(heterogeneity, "heterogeneity"),
        **inputs.occasion_options(td_cov, td_cov_formula, n_lists),
    )
    result = _result(mod, model, records, output, grid, z, cuts)
    if true_or_false(graph, "graph"):
        from .printing import plot

        plot(CompleteRecapture(mod, result.fit, grid, z, cuts))
    return result


def LBRecap_custom_part(
    data: Any,
    partition: Any,
    *,
    last_column_count: bool = False,
    neval: int = 1000,
    startadd: int = 0,
    by_incr: int = 1,
    output: str = "base",
) -> Recapture:
    """As `LBRecap`, with one capture probability for each block of `partition`.

    A block is a list of pasts such as "", "0" and "01", earliest occasion first. Pasts that no block lists
    make up one more.
    """
    records = CaptureData.from_arrays(*inputs.read_rows(data, last_column_count))
    if isinstance(partition, list | tuple):  # in R a lone string is a vector of length 1
        partition = [[block] if isinstance(block, str) else block for block in partition]
    model = Logit(main=behaviour.partition(partition))
    return _result("custom.part", model, records, output, _Grid.checked(neval, startadd, by_incr))


def LBRecap_all(
    data: Any,
    which_mod: str = "all",
    sort: str = "default",
    *,
    last_column_count: bool = False,
    neval: int = 1000,
    by_incr: int = 1,
) -> pd.DataFrame:
    """A table of `Model, npar, AIC, Nhat, Ninf, Nsup` for the usual models, with NaN for a failed one.

    `which_mod="standard"` leaves out the logistic models in z other than the standard one, and `sort="AIC"`
    puts the best first. `neval` and `by_incr` change nothing, since no estimate comes from a grid.
    """
    import pandas as pd

    everything = one_of(which_mod, ("all", "standard"), "which_mod") == "all"
    by_aic = one_of(sort, ("default", "AIC"), "sort") == "AIC"
    records = CaptureData.from_arrays(*inputs.read_rows(data, last_column_count))
    rows = []
    for name, options in (_STANDARD_MODELS | (_OTHER_MODELS if everything else {})).items():
        result = LBRecap(records, neval=neval, by_incr=by_incr, **options)
        rows.append((name, result.npar, result.AIC, result.N_hat, *result.CI))
    table = pd.DataFrame(rows, columns=["Model", "npar", "AIC", "Nhat", "Ninf", "Nsup"])
    return table.sort_values("AIC", kind="stable", ignore_index=True) if by_aic else table
