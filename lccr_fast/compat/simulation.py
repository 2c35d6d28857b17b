"""LCCR's simLCCR."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from ..errors import InputError
from ..inference.drawing import Units, draw_population
from .arguments import Doubles, check_frequencies, check_rows, numbers, read_columns, rows_like, whole
from .matrices import class_probabilities, export
from .model import Model
from .tables import check_size, columns_of


class Simulated:
    """What `simLCCR` returns. A "c" marks the complete population, with those never caught.

    The arrays that have 2^J columns are built when they are first read.
    """

    Piv: Doubles
    """The class weights of each stratum or individual in the population."""
    W: Any
    X: Any
    """The covariates of the rows of `Y`."""
    R: NDArray[np.int64] | None = None
    Rc: NDArray[np.int64] | None = None
    """The histories of individuals."""
    U: NDArray[np.int64] | None = None
    """The class, from 1, of each row of `Rc`."""

    def __init__(self, model: Model, coefficients: Doubles, units: Units, individuals: bool) -> None:
        self._model, self._coefficients, self._units = model, coefficients, units
        self.Piv = export(model, coefficients, "prior")[0].T
        self._kept = np.arange(model.n_strata)
        if individuals:
            self._kept = np.flatnonzero(units.histories.any(axis=1))
            self.Rc, self.U = units.histories.astype(np.int64), units.classes.astype(np.int64) + 1
            self.R = self.Rc[self._kept]

    @cached_property
    def Yc(self) -> Doubles:
        """The population's table, with a row for each stratum or individual."""
        model, units = self._model, self._units
        check_size(model.n_lists, model.n_strata, "Yc")
        table = np.zeros((model.n_strata, 2**model.n_lists))
        np.add.at(table, (units.sources, columns_of(units.histories)), units.counts)
        return table

    @cached_property
    def Y(self) -> Doubles:
        """The table for `estLCCR`: every stratum less its unseen units, or the individuals seen."""
        table = self.Yc[self._kept]
        table[:, 0] = 0
        return table

    @cached_property
    def Q(self) -> Doubles:
        """The probability of each history in each class, as (rows of `Yc`, 2^J, H)."""
        return class_probabilities(self._model, self._coefficients)

    def __repr__(self) -> str:
        counts, seen = self._units.counts, self._units.histories.any(axis=1)
        return f"<simLCCR: {counts[seen].sum():,.0f} of {counts.sum():,.0f} units seen>"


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
) -> Simulated:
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
    W, X = read_columns(Wc, "Wc"), read_columns(Xc, "Xc", n_lists)
    check_rows(W, "Wc", len(sizes), "N")
    check_rows(X, "Xc", len(sizes), "N")
    lag = {"flag": flag, "free_flag": free_flag}
    pairs = {"biv": biv, "free_biv": free_biv}
    made = Model(n_lists, len(sizes), W, X, H=H, model=model, main=main, free_cov=free_cov, **lag, **pairs)
    coefficients = np.concatenate([made.read(beta, "beta", "beta"), made.read(lambda_, "lambda", "lambda_")])
    units = draw_population(made.native, coefficients, sizes, n_lists, made.covariates, random_state)
    result = Simulated(made, coefficients, units, individuals)
    result.W, result.X = rows_like(Wc, W, result._kept), rows_like(Xc, X, result._kept)
    return result
