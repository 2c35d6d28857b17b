"""LCCR's estLCCR and estLCCRcon."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import true_or_false
from ..data import CaptureData, Contents, from_contents
from ..errors import InputError
from ..results import Fit
from .arguments import Doubles, check_rows, option_list, positive, read_columns, whole
from .caution import warn_if_unsound
from .matrices import class_probabilities, design_array, export
from .model import Model
from .tables import histories_at, read_table

if TYPE_CHECKING:
    import pandas as pd

_MODEL_ARGUMENTS = ("H", "model", "biv", "flag", "main", "free_cov", "free_biv", "free_flag")


def _sum_x_log_y(x: Doubles, y: Doubles) -> float:
    return float(x[x > 0] @ np.log(y[x > 0]))


class Estimates:
    """What `estLCCR` and `estLCCRcon` return. A field that R would leave out is None."""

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
    Piv: Doubles
    """The class weights, as (strata, H)."""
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
    W: Any
    X: Any
    biv: Any
    flag: str
    main: str
    free_cov: str
    free_biv: str
    free_flag: str
    se_out: bool

    def __init__(self, fit: Fit, model: Model, arguments: dict[str, Any]) -> None:
        vars(self).update(arguments)
        self.fit, self._model = fit, model
        self._coefficients = fit.params.to_numpy()
        self.beta, self.lambda_ = model.split(self._coefficients)
        self.N, self.np = fit.N, fit.n_params

        self.phiv, seen, prior = export(model, self._coefficients, "phi", "seen", "prior")
        self.Piv = prior.T
        solution, counts = fit._estimate.solution, self.Y[:, 1:].sum(axis=1)
        rest = seen - math.expm1(solution.log_t) * self.phiv
        sizes = np.divide(counts, rest, out=np.zeros_like(counts), where=counts > 0)
        self.tauv = sizes / sizes.sum()

        grouping = _sum_x_log_y(counts, counts)
        conditional = fit.likelihood == "conditional"
        # R's stratum weights make its likelihood depend on how the rows of Y are grouped.
        self._lk_offset = 0.0 if conditional else grouping
        self.lk = fit.loglik + self._lk_offset
        self.AIC, self.BIC = fit.aic - 2 * self._lk_offset, fit.bic - 2 * self._lk_offset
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

    @cached_property
    def Q(self) -> Doubles:
        """The probability of each history in each class, as (strata, 2^J, H)."""
        return class_probabilities(self._model, self._coefficients)

    @cached_property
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


def _records(table: Doubles, model: Model) -> CaptureData:
    """A record for each filled cell of the table, labelled with its row."""
    stratum, column = np.nonzero(table)
    if not column.any():
        raise InputError("Y has no units: every history with a capture has the count 0")
    histories = histories_at(column, model.n_lists)
    parts = Contents(histories, None, table[stratum, column], model.covariates_at(stratum), stratum)
    return from_contents(parts)


def _usual_lambda(model: Model, data: CaptureData) -> Doubles:
    """LCCR's fixed start: the one-class main effects, plus h − H/2 in class h, and all else zero."""
    one_class = type(model.native)(main="same" if model.native.main == "same" else "free").fit(data).params
    start = []
    for label in model.design.labels[model.n_beta :]:
        h = label.latent_class or 0
        if label.block == "main":
            level = one_class["main" if label.list is None else f"main.{label.list}"]
            start.append(level + (h + 1 - model.n_classes / 2) * (model.n_classes > 1))
        else:
            start.append(h if label.block == "shift" else 0.0)
    return np.array(start, dtype=float)


def _start(model: Model, data: CaptureData, beta0: Any, lambda0: Any) -> Doubles | None:
    if beta0 is None and lambda0 is None:
        return None
    beta = np.zeros(model.n_beta) if beta0 is None else model.read(beta0, "beta", "beta0")
    lambda_ = _usual_lambda(model, data) if lambda0 is None else model.read(lambda0, "lambda", "lambda0")
    return np.concatenate([beta, lambda_])


def _estimate(likelihood: str, given: dict[str, Any]) -> Estimates:
    """`given` has the arguments of `estLCCR` or `estLCCRcon`."""
    table, n_lists = read_table(given["Y"])
    W, X = read_columns(given["W"], "W"), read_columns(given["X"], "X", n_lists)
    check_rows(W, "W", len(table), "Y")
    check_rows(X, "X", len(table), "Y")
    model = Model(n_lists, len(table), W, X, **{name: given[name] for name in _MODEL_ARGUMENTS})
    control = option_list(given["control"], "control", ("maxit", "reltol"))
    positive(control.get("reltol", 1), "control['reltol']")
    if given.get("N0") is not None:
        positive(given["N0"], "N0")
    for name in ("verb", "init_rand", "se_out"):
        true_or_false(given[name], name)

    data, seed = _records(table, model), given["random_state"]
    fit = model.native.fit(
        data,
        likelihood,
        N=given["N"],
        random_state=0 if seed is None and not given["init_rand"] else seed,
        n_threads=given["n_threads"],
        start=_start(model, data, given["beta0"], given["lambda0"]),
        max_iter=whole(control["maxit"], "control['maxit']") if "maxit" in control else None,
    )
    warn_if_unsound(fit, endless=True, stacklevel=3)
    kept = {name: given[name] for name in (*_MODEL_ARGUMENTS, "W", "X", "se_out")}
    return Estimates(fit, model, kept | {"Y": table, "H": model.n_classes})


def estLCCR(
    Y: ArrayLike,
    H: int,
    model: str = "loglin",
    W: Any = None,
    X: Any = None,
    N: float | None = None,
    biv: Any = None,
    flag: str = "no",
    main: str = "LC",
    free_cov: str = "no",
    free_biv: str = "no",
    free_flag: str = "no",
    N0: float | None = None,
    beta0: Any = None,
    lambda0: Any = None,
    control: dict[str, Any] | None = None,
    verb: bool = True,
    init_rand: bool = False,
    se_out: bool = False,
    *,
    random_state: Any = None,
    n_threads: int | None = None,
) -> Estimates:
    """Fit a latent class model to the table `Y` by unconditional maximum likelihood.

    Parameters
    ----------
    Y : (strata, 2^J) counts, in the order of `sq(J)`. The first column is zero.
    H : the number of latent classes.
    model : "loglin" or "logit".
    W : (strata, d) covariates of the class weights.
    X : (strata, d) or (strata, d, J) covariates of capture.
    N : hold the population at this size.
    biv : for "loglin", a row of two list numbers, from 1, for each interaction.
    flag : for "logit", the effect of the past: "no", "prev", "sum" or "atleast".
    main : "LC", "same" or "Rasch".
    free_cov, free_flag : what those effects differ by: "no", "class", "resp" or "both".
    free_biv : likewise "no", "class", "int" or "both".
    beta0, lambda0 : fit from this start alone, and keep its order of classes.
    control : ``{"maxit": ...}`` limits the Newton iterations of each start.
    init_rand : draw the starts afresh, or from `random_state`, and not from a fixed seed.
    se_out : also give `seN`, `sebeta` and `selambda`.
    N0, verb, control["reltol"] : accepted and without effect. N needs no start, nothing is printed, and the
        solver always goes on to the maximum.
    """
    return _estimate("unconditional", locals())


def estLCCRcon(
    Y: ArrayLike,
    H: int,
    model: str = "loglin",
    W: Any = None,
    X: Any = None,
    N: float | None = None,
    biv: Any = None,
    flag: str = "no",
    main: str = "LC",
    free_cov: str = "no",
    free_biv: str = "no",
    free_flag: str = "no",
    beta0: Any = None,
    lambda0: Any = None,
    control: dict[str, Any] | None = None,
    verb: bool = True,
    init_rand: bool = False,
    se_out: bool = False,
    *,
    random_state: Any = None,
    n_threads: int | None = None,
) -> Estimates:
    """As `estLCCR`, by the likelihood conditional on who was seen. It also gives the deviance `dev`.

    As in R, `seN` is the delta-method term alone. `fit.N_se` adds the variance of who was seen.
    """
    return _estimate("conditional", locals())
