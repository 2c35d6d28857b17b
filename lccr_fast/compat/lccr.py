"""LCCR's functions for fitting and drawing: estLCCR, estLCCRcon, confint and simLCCR."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arguments import true_or_false
from ..data import CaptureData, Contents, from_contents
from ..errors import InputError
from ..inference.drawing import draw_population
from ..results import estimate_of
from .arguments import Doubles, check_frequencies, numbers, option_list, positive, read_matrix, whole
from .calls import partial_names
from .fit_warnings import warn_if_unsound
from .lccr_model import MODEL_ARGUMENTS, LCCRModel
from .lccr_results import LCCRFit, LCCRInterval, LCCRSimulation
from .tables import histories_at, read_table


def _records(table: Doubles, model: LCCRModel) -> CaptureData:
    """A record for each filled cell of the table, labelled with its row."""
    stratum, column = np.nonzero(table)
    if not column.any():
        raise InputError("Y has no units: every history with a capture has the count 0")
    histories = histories_at(column, model.n_lists)
    contents = Contents(histories, None, table[stratum, column], model.covariates_at(stratum), stratum)
    return from_contents(contents)


def _usual_lambda(model: LCCRModel, data: CaptureData) -> Doubles:
    """LCCR's fixed start: the one-class main effects, plus h − H/2 in class h, and all else zero."""
    one_class = type(model.native)(main="same" if model.native.main == "same" else "free").fit(data).params
    start, classes = [], model.native.classes
    for label in model.design.labels[model.n_beta :]:
        h = label.latent_class or 0
        if label.block == "main":
            level = one_class["main" if label.list is None else f"main.{label.list}"]
            start.append(level + (h + 1 - classes / 2) * (classes > 1))
        else:
            start.append(h if label.block == "shift" else 0.0)
    return np.array(start, dtype=float)


def _start(model: LCCRModel, data: CaptureData, beta0: Any, lambda0: Any) -> Doubles | None:
    if beta0 is None and lambda0 is None:
        return None
    beta = np.zeros(model.n_beta) if beta0 is None else model.read(beta0, "beta", "beta0")
    lambda_ = _usual_lambda(model, data) if lambda0 is None else model.read(lambda0, "lambda", "lambda0")
    return np.concatenate([beta, lambda_])


def _fit(likelihood: str, given: dict[str, Any]) -> LCCRFit:
    """`given` has the arguments of `estLCCR` or `estLCCRcon`."""
    table, n_lists = read_table(given["Y"])
    rows = "Y", len(table)
    W, X = read_matrix(given["W"], "W", None, rows), read_matrix(given["X"], "X", n_lists, rows)
    model = LCCRModel.from_arguments(given, n_lists, len(table), W, X)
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
    warn_if_unsound(fit, infinite=True)
    kept = {name: given[name] for name in (*MODEL_ARGUMENTS, "W", "X", "se_out")}
    return LCCRFit(fit, model, kept | {"Y": table, "H": model.native.classes})


@partial_names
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
) -> LCCRFit:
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
    return _fit("unconditional", locals())


@partial_names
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
) -> LCCRFit:
    """As `estLCCR`, by the likelihood conditional on who was seen. It also gives the deviance `dev`.

    With `N` held, `lk` is still the conditional log-likelihood, at the coefficients that suit that N.
    As in R, `seN` is the delta-method term alone. `fit.N_se` adds the variance of who was seen.
    """
    return _fit("conditional", locals())


@partial_names
def confint(est: LCCRFit, parm: Any = None, level: float = 0.95) -> LCCRInterval:
    """The profile-likelihood interval for N.

    `parm` shapes the curve `Nv`, `lkv` and never the limits. Its ``step`` is the spacing of `Nv`; the curve
    ends where it has fallen ``mult`` (1.5) times as far as at the limits, or at ``max`` times the estimate.
    """
    if not isinstance(est, LCCRFit):
        raise InputError(f"est must be a result of estLCCR or estLCCRcon, not {type(est).__name__}")
    if estimate_of(est.fit).settings.fixed_N is not None:
        raise InputError("est was fitted with N fixed, so N has no interval; fit again without N")
    options = {"step": parm} if isinstance(parm, Real) else option_list(parm, "parm", ("step", "mult", "max"))
    return LCCRInterval(
        est, {name: positive(value, f"parm[{name!r}]") for name, value in options.items()}, level
    )


@partial_names
def simLCCR(
    H: int,
    J: int,
    beta: Any,
    lambda_: Any,
    N: Any,
    model: str = "loglin",
    Wc: Any = None,
    Xc: Any = None,
    biv: Any = None,
    flag: str = "no",
    main: str = "LC",
    free_cov: str = "no",
    free_biv: str = "no",
    free_flag: str = "no",
    random_state: Any = None,
) -> LCCRSimulation:
    """Draw a population on `J` lists from the model that `estLCCR` fits with the same arguments.

    One number `N` draws individuals, and `Wc` and `Xc` then have N rows. A vector draws that many units in
    each stratum, and they have a row for each. With one class `beta` is None or empty.
    """
    n_lists, sizes = whole(J, "J", 2), check_frequencies(numbers(N, "N"), "N")
    individuals = np.ndim(N) == 0
    if sizes.ndim != 1 or not sizes.any():
        raise InputError("N must be a number of units above 0, or a vector with one for each stratum")
    if individuals:
        _limits.check_limit(sizes[0] * n_lists, _limits.EXPECTED_CELLS, "cells in Rc (a vector N needs none)")
        sizes = np.ones(int(sizes[0]))
    W, X = read_matrix(Wc, "Wc", None, ("N", len(sizes))), read_matrix(Xc, "Xc", n_lists, ("N", len(sizes)))
    made = LCCRModel.from_arguments(locals(), n_lists, len(sizes), W, X)
    coefficients = np.concatenate([made.read(beta, "beta", "beta"), made.read(lambda_, "lambda", "lambda_")])
    units = draw_population(made.native, coefficients, sizes, n_lists, made.covariates, random_state)
    return LCCRSimulation(made, coefficients, units, individuals, W, X)
