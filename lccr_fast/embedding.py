"""For other programs: a prepared problem, its likelihood, and the way to the C API."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import check_keywords, one_of, optional_arguments, whole_number
from .data import CaptureData
from .data.recounted import Recounted, checked_weights
from .design import Spec, bind
from .design.table import Rows, Table
from .errors import InputError
from .inference.estimate import Doubles, estimate
from .inference.settings import checked_settings, compiled
from .models import Logit
from .results import Fit

__all__ = ["Problem", "get_include"]

_C_API = _core.C_API  # compiled extensions look for the table under this name, for ever
_FIT_OPTIONS = optional_arguments(Logit.fit)


def get_include() -> str:
    """The folder that holds lccr_fast.h, for the `include_dirs` of a C or Cython extension."""
    return str(Path(__file__).resolve().parent / "include")


class Evaluation(NamedTuple):
    """The likelihood at one point. Derivatives that were not asked for are None."""

    loglik: float
    N: float
    gradient: Any
    hessian: Any


class _Likelihood:
    def _evaluate(self, point: Any, order: int) -> Evaluation:
        raise NotImplementedError

    def evaluate(self, point: Any, /, *, order: int = 2) -> Evaluation:
        """`loglik`, `N`, and up to `order` the `gradient` and `hessian`, all at once.

        The stratum shares and a free N are at their best for this point. Where the likelihood underflows,
        `loglik` is -inf and the rest NaN.
        """
        if whole_number(order, "order", 0) > 2:
            raise InputError(f"order must be 0, 1 or 2, not {order!r}")
        return self._evaluate(point, order)

    def loglik(self, point: Any, /) -> float:
        """The log-likelihood, less any penalty, as `Fit.loglik` counts it."""
        return self._evaluate(point, 0).loglik

    def gradient(self, point: Any, /) -> Doubles:
        """Its exact first derivatives."""
        return self._evaluate(point, 1).gradient

    def hessian(self, point: Any, /) -> Doubles:
        """Its exact second derivatives."""
        return self._evaluate(point, 2).hessian


class _Evaluator:
    def __init__(self, table: Table, rows: Rows, settings: _core.Settings) -> None:
        self.problem, self.settings = _core.Problem(compiled(table), rows), settings

    def __call__(self, theta: Doubles, order: int) -> Evaluation:
        point = self.problem.evaluate(self.settings, theta, order)
        if point.value > -math.inf:
            return Evaluation(point.value, self.problem.n + sum(point.missed), point.gradient, point.hessian)
        gradient, hessian = (np.full((len(theta),) * k, np.nan) if k <= order else None for k in (1, 2))
        return Evaluation(-math.inf, math.nan, gradient, hessian)


class FreeProblem(_Likelihood):
    """The likelihood in `size` coordinates that meet every constraint, with covariates centred and scaled.

    The coordinates may differ between releases, so store `to_params` of a point and not the point.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._design = problem, problem._design
        self._in_theta = _Evaluator(self._design.table, self._design.rows, problem._settings)
        self.size = self._design.n_free

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._problem, "free")

    def _checked(self, point: Any, most_axes: int) -> Doubles:
        try:
            theta = np.asarray(point, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"point must be numbers: {error}") from None
        if theta.shape[-1:] != (self.size,) or theta.ndim > most_axes or not np.isfinite(theta).all():
            raise InputError(f"point must be {self.size} finite numbers, not {np.array2string(theta)}")
        return theta

    def _evaluate(self, point: Any, order: int) -> Evaluation:
        return self._in_theta(self._checked(point, 1), order)

    def to_params(self, point: ArrayLike, /) -> Doubles:
        """The coefficients, in the order of `names`, for a point or for points along the last axis.

        The map is affine, so its Jacobian is a constant that a sampler may ignore.
        """
        theta, to_user = self._checked(point, 64), self._design.to_user
        return theta.copy() if to_user is None else theta @ to_user[0].T + to_user[1]

    def from_params(self, params: Any, /) -> Doubles:
        """The point for coefficients that meet the constraints, given in order or by name."""
        return self._design.theta_from(params)


class Problem(_Likelihood):
    """A model bound to data once, to refit with new counts or to hand to another optimiser or sampler.

    `options` are the keywords of the model's `fit`. A problem never changes, so threads may share it.

    `evaluate`, `loglik`, `gradient` and `hessian` take the coefficients as a fit reports them, in the order
    of `names` or by name, and vary each one on its own, whatever the constraints. `free` keeps to those.
    """

    def __init__(self, model: Spec, data: CaptureData, **options: Any) -> None:
        if not isinstance(model, Spec):
            raise InputError(f"model must be a LogLinear or a Logit, not {type(model).__name__}")
        check_keywords(options, _FIT_OPTIONS, Problem.__init__)
        self._model, self._data, self._options = model, data, options
        self._design = bind(model, data)
        self._designs = {} if isinstance(data, Recounted) else {self._design.nodes: self._design}
        if isinstance(data, Recounted) and data.bound is model:
            self._designs = data.designs
        rest: dict[str, Any] = options | {"random_state": 0}  # a generator is left for the fits to draw from
        one_of(rest.pop("estimator", "mixture"), ("mixture", "empirical-bayes"), "estimator")
        self._settings = checked_settings(self._design, data.n, **rest)

    @property
    def model(self) -> Any:
        """The `LogLinear` or `Logit`."""
        return self._model

    @property
    def data(self) -> CaptureData:
        """The data, with this problem's counts."""
        return self._data

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._design.names

    def _recounted(self, counts: Any, weights: Any) -> Recounted:
        data = self._data
        if counts is not None and weights is not None:
            raise InputError("give counts or weights, not both")
        if counts is not None:
            new = checked_weights(counts, data, "counts")
        else:
            new = (
                np.ones(len(data.histories)) if weights is None else checked_weights(weights, data, "weights")
            )
            new *= 1 if data.counts is None else data.counts
        return Recounted(
            data.original if isinstance(data, Recounted) else data, new, self._model, self._designs
        )

    def recount(self, counts: ArrayLike | None = None, *, weights: ArrayLike | None = None) -> Problem:
        """The same problem with new `counts` for the data's rows, or with its counts times `weights`."""
        return Problem(self._model, self._recounted(counts, weights), **self._options)

    def fit(
        self, counts: ArrayLike | None = None, *, weights: ArrayLike | None = None, **options: Any
    ) -> Fit:
        """Fit with new `counts` for the data's rows, or with its counts times `weights`, or as it is.

        Either may be fractional, and both count as numbers of units. Categories and transforms such as `bs()`
        stay as the first data set them. `options` override the problem's for this fit.
        """
        check_keywords(options, _FIT_OPTIONS, Problem.fit)
        return Fit(estimate(self._model, self._recounted(counts, weights), **self._options | options))

    @cached_property
    def free(self) -> FreeProblem:
        """The likelihood in coordinates that need no constraints and are all of about one size."""
        return FreeProblem(self)

    @cached_property
    def _unconstrained(self) -> tuple[_Evaluator, Doubles | None]:
        design = self._design
        table = design.table if design.table.basis is None else replace(design.table, basis=None, offset=None)
        return _Evaluator(table, design.rows, self._settings), design.scaling()

    def _evaluate(self, point: Any, order: int) -> Evaluation:
        (evaluate, scaling), params = self._unconstrained, self._design.in_order(point)
        if scaling is None:
            return evaluate(params, order)
        with np.errstate(all="ignore"):
            loglik, N, gradient, hessian = evaluate(scaling @ params, order)
            return Evaluation(
                loglik,
                N,
                gradient @ scaling if order else None,
                scaling.T @ hessian @ scaling if order > 1 else None,
            )

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "model": self._model, "data": self._data, "options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > 1:
            raise InputError("this problem was saved by a later release of lccr_fast")
        Problem.__init__(self, state["model"], state["data"], **state["options"])

    def __repr__(self) -> str:
        return f"<Problem of {self._model!r}: n={self._data.n:,}, {len(self.names)} coefficients>"
