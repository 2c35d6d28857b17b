"""LCCR's design matrices and arrays of probabilities. No fit needs them, so they are built on request."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models import Logit
from .arguments import Doubles, read_matrix, whole
from .calls import partial_names
from .engine import export, values_along
from .lccr_model import LCCRModel
from .pickles import RResult
from .tables import check_size, histories_at, sq

_BATCH_ROWS = 2**18  # bounds the core's working arrays, which are several times the size of Q


def class_probabilities(model: LCCRModel, coefficients: Doubles) -> Doubles:
    """R's Q, as (strata, 2^J, H)."""
    n_lists, n_classes = model.n_lists, model.native.classes
    check_size(n_lists, model.n_strata * n_classes, "Q")
    # With equal class weights, q_h(y) = H z_h p(y) for the posterior z, and no small weight is divided by.
    equal_weights = np.concatenate([np.zeros(model.n_beta), coefficients[model.n_beta :]])
    cells = np.empty((model.n_strata << n_lists, n_classes))
    for first in range(0, len(cells), _BATCH_ROWS):
        stratum, column = np.divmod(np.arange(first, min(first + _BATCH_ROWS, len(cells))), 2**n_lists)
        at = model.covariates_at(stratum), histories_at(column, n_lists)
        posterior, log_p = export(model.design, equal_weights, ("posterior", "log_p"), *at)
        cells[first : first + _BATCH_ROWS] = (n_classes * posterior * np.exp(log_p)).T
    return cells.reshape(model.n_strata, 2**n_lists, n_classes)


def _past_numbers(n_lists: int) -> NDArray[np.intp]:
    """For each history and occasion, the place of its past in the order "", "0", "1", "00", "01", …."""
    occasions = np.arange(n_lists)
    return (np.arange(2**n_lists)[:, None] >> (n_lists - occasions)) + 2**occasions - 1


def _main_effects(n_lists: int, is_logit: bool) -> Doubles:
    """A past's logit has the terms of one occasion, where a history has those of each list that it is on."""
    return np.eye(n_lists).repeat(2 ** np.arange(n_lists), axis=0) if is_logit else sq(n_lists).astype(float)


def design_array(model: LCCRModel) -> Doubles:
    """R's M, as (histories or pasts, λ, H, strata)."""
    n_lists, native, lists = model.n_lists, model.native, model.design.lists
    labels = model.design.labels[model.n_beta :]
    check_size(n_lists, len(labels) * native.classes * model.n_strata, "M")
    histories, uses = sq(n_lists), _main_effects(n_lists, isinstance(native, Logit))
    if isinstance(native, Logit):
        lag = np.zeros((len(uses), 1))
        if native.behaviour is not None:
            lag[_past_numbers(n_lists), 0] = values_along(native.behaviour, histories.astype(np.uint8))
    else:
        all_pairs = native.interactions

    array = np.zeros((len(uses), len(labels), native.classes, model.n_strata))
    for k, label in enumerate(labels):
        reached = uses if label.list is None else uses * [name == label.list for name in lists]
        column = reached.sum(axis=1, keepdims=True)
        if label.covariate is not None:
            values = model.covariates[label.covariate]
            column = column * values if values.ndim == 1 else reached @ values.T
        elif label.block == "behaviour":
            column = column * lag
        elif label.block == "interaction":
            pairs = [[*map(lists.index, pair)] for pair in ([label.term] if label.term else all_pairs)]
            column = histories[:, np.array(pairs)].prod(axis=2).sum(axis=1, keepdims=True)
        for h in range(native.classes) if label.latent_class is None else [label.latent_class]:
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
class DesignMatrices(RResult):
    """`M` is (histories or pasts, λ, H, strata), and `par_list` names its second axis."""

    M: Doubles
    par_list: list[str]
    A: Doubles | None = None
    B: Doubles | None = None

    @property
    def Main(self) -> Doubles:
        """The lists whose terms each row of `M` has, as (histories or pasts, J)."""
        return _main_effects((len(self.M) - 1).bit_length(), self.A is not None)


def _design_matrices(family: str, given: dict[str, Any]) -> DesignMatrices:
    n_lists = whole(given["J"], "J", 2)
    X = read_matrix(given["X"], "X", n_lists)
    model = LCCRModel.from_arguments(given | {"model": family}, n_lists, len(X.values) if X else 1, None, X)
    logits = matrix_logit(n_lists) if family == "logit" else ()
    return DesignMatrices(design_array(model), model.names("lambda"), *logits)


@partial_names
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
    return _design_matrices("loglin", locals())


@partial_names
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
    return _design_matrices("logit", locals())
