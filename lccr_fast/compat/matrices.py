"""LCCR's design matrices and arrays of probabilities. No fit needs them, so they are built on request."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..design.spec import behaviour_terms
from ..design.table import Rows
from ..design.terms import resolve
from ..inference.settings import compiled
from .arguments import Doubles, read_columns, whole
from .model import Model
from .tables import check_size, histories_at, sq

_BATCH_ROWS = 2**18


def export(model: Model, coefficients: Doubles, *names: str, rows: Rows | None = None) -> list[Doubles]:
    """The engine's arrays for each stratum, or for other `rows`."""
    design = model.design
    problem = _core.Problem(compiled(design.table), rows or design.rows)
    return problem.export(design.theta_from(coefficients), names)


def class_probabilities(model: Model, coefficients: Doubles) -> Doubles:
    """R's Q, as (strata, 2^J, H)."""
    n_lists, n_classes = model.n_lists, model.n_classes
    check_size(n_lists, model.n_strata * n_classes, "Q")
    # With equal class weights, q_h(y) = H z_h p(y) for the posterior z, and no small weight is divided by.
    equal_weights = np.concatenate([np.zeros(model.n_beta), coefficients[model.n_beta :]])
    cells = np.empty((model.n_strata << n_lists, n_classes))
    for first in range(0, len(cells), _BATCH_ROWS):
        stratum, column = np.divmod(np.arange(first, min(first + _BATCH_ROWS, len(cells))), 2**n_lists)
        rows = model.design.rows_for(model.covariates_at(stratum), histories_at(column, n_lists))
        posterior, log_p = export(model, equal_weights, "posterior", "log_p", rows=rows)
        cells[first : first + _BATCH_ROWS] = (n_classes * posterior * np.exp(log_p)).T
    return cells.reshape(model.n_strata, 2**n_lists, n_classes)


def _past_numbers(n_lists: int) -> NDArray[np.intp]:
    """For each history and occasion, the place of its past in the order "", "0", "1", "00", "01", …."""
    occasions = np.arange(n_lists)
    return (np.arange(2**n_lists)[:, None] >> (n_lists - occasions)) + 2**occasions - 1


def design_array(model: Model) -> Doubles:
    """R's M, as (histories or pasts, λ, H, strata)."""
    n_lists, design = model.n_lists, model.design
    labels = design.labels[model.n_beta :]
    check_size(n_lists, len(labels) * model.n_classes * model.n_strata, "M")
    histories = sq(n_lists)
    if model.is_logit:
        # A past's logit has the terms of one occasion, where a history has those of each list that it is on.
        uses = np.eye(n_lists).repeat(2 ** np.arange(n_lists), axis=0)
        lag = np.zeros((len(uses), 1))
        for term in behaviour_terms(model.native):
            lag[_past_numbers(n_lists), 0] = resolve(term, n_lists).along(histories.astype(np.uint8))
    else:
        uses = histories.astype(np.float64)

    array = np.zeros((len(uses), len(labels), model.n_classes, model.n_strata))
    for k, label in enumerate(labels):
        reached = uses if label.list is None else uses * [name == label.list for name in design.lists]
        column = reached.sum(axis=1, keepdims=True)
        if label.covariate is not None:
            values = model.covariates[label.covariate]
            column = column * values if values.ndim == 1 else reached @ values.T
        elif label.block == "behaviour":
            column = column * lag
        elif label.block == "interaction":
            pairs = [[*map(design.lists.index, label.term)]] if label.term else design.table.interactions
            column = histories[:, np.array(pairs)].prod(axis=2).sum(axis=1, keepdims=True)
        for h in range(model.n_classes) if label.latent_class is None else [label.latent_class]:
            array[:, k, h] = column
    return array


class LogitMatrices(NamedTuple):
    A: Doubles
    B: Doubles


def matrix_logit(J: int) -> LogitMatrices:
    """A and B, both (2^J, 2^J − 1), with log q = A η − B log(1 + exp η) for the logits η of all pasts."""
    n_lists = whole(J, "J")
    check_size(n_lists, 2 ** min(n_lists, 64), "A")
    A, B = np.zeros((2, 2**n_lists, 2**n_lists - 1))
    places = np.arange(2**n_lists)[:, None], _past_numbers(n_lists)
    A[places], B[places] = sq(n_lists), 1.0
    return LogitMatrices(A, B)


@dataclass(frozen=True, eq=False)
class DesignMatrices:
    """`M` is (histories or pasts, λ, H, strata), and `par_list` names its second axis."""

    M: Doubles
    par_list: list[str]
    A: Doubles | None = None
    B: Doubles | None = None


def _design_matrices(J: int, X: Any, **options: Any) -> DesignMatrices:
    n_lists = whole(J, "J", 2)
    columns = read_columns(X, "X", n_lists)
    model = Model(n_lists, 1 if columns is None else len(columns.values), None, columns, **options)
    logits = matrix_logit(n_lists) if model.is_logit else ()
    return DesignMatrices(design_array(model), model.names("lambda"), *logits)


def design_matrix_loglin(
    J: int,
    H: int = 1,
    main: str = "LC",
    X: Any = None,
    free_cov: str = "no",
    biv: Any = None,
    free_biv: str = "no",
) -> DesignMatrices:
    """The log-linear model's `M`: in class h and stratum i, q is proportional to exp(M[:, :, h, i] @ λ)."""
    return _design_matrices(
        J, X, H=H, model="loglin", main=main, free_cov=free_cov, biv=biv, free_biv=free_biv
    )


def design_matrix_logit(
    J: int,
    H: int = 1,
    main: str = "LC",
    X: Any = None,
    free_cov: str = "no",
    flag: str = "no",
    free_flag: str = "no",
) -> DesignMatrices:
    """The recursive model's `M`, `A` and `B`: M[:, :, h, i] @ λ is the logit of capture after each past."""
    return _design_matrices(
        J, X, H=H, model="logit", main=main, free_cov=free_cov, flag=flag, free_flag=free_flag
    )
