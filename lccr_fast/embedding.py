"""For other programs: a prepared problem, its likelihood, and the way to the C API."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import check_keywords, optional_arguments, whole_number
from ._core import Doubles
from ._core.c_api import C_API
from ._lazy import computed_once
from ._pickling import Record, Versioned
from ._progress import checked_progress
from .data import CaptureData
from .data.recounted import Recounted, checked_weights
from .design import Spec
from .errors import InputError
from .inference.estimate import estimate
from .inference.settings import bound_for, checked_settings, engine_for_data
from .models import Logit
from .results import Fit

__all__ = ["Problem", "get_include"]

_C_API = C_API  # compiled extensions look for the table under this name, for ever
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


class FreeProblem(_Likelihood):
    """The likelihood in `size` coordinates that meet every constraint, with covariates centred and scaled.

    The coordinates may differ between releases, so store `to_params` of a point and not the point.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._layout, self.size = problem, problem._design.layout, problem._design.n_free

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._problem, "free")

    def _checked(self, point: Any, max_axes: int) -> Doubles:
        try:
            theta = np.asarray(point, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"point must be numbers: {error}") from None
        if theta.shape[-1:] != (self.size,) or theta.ndim > max_axes or not np.isfinite(theta).all():
            raise InputError(f"point must be {self.size} finite numbers, not {np.array2string(theta)}")
        return theta

    def _evaluate(self, point: Any, order: int) -> Evaluation:
        return Evaluation(
            *self._problem._engine.evaluate(self._problem._settings, self._checked(point, 1), order)
        )

    def to_params(self, point: ArrayLike, /) -> Doubles:
        """The coefficients, in the order of `names`, for a point or for points along the last axis.

        The map is affine, so its Jacobian is a constant that a sampler may ignore.
        """
        return self._layout.to_users(self._checked(point, 64))

    def from_params(self, params: Any, /) -> Doubles:
        """The point for coefficients that meet the constraints, given in order or by name."""
        return self._layout.theta_from(params)


class Problem(_Likelihood, Versioned):
    """A model bound to data once, to refit with new counts or to hand to another optimiser or sampler.

    `options` are the keywords of the model's `fit`, but `progress` is False unless it is given. A problem
    never changes, so threads may share it.

    `evaluate`, `loglik`, `gradient` and `hessian` take the coefficients as a fit reports them, in the order
    of `names` or by name, and vary each one on its own, whatever the constraints. `free` keeps to those.
    """

    def __init__(self, model: Spec, data: CaptureData, **options: Any) -> None:
        if not isinstance(model, Spec):
            raise InputError(f"model must be a LogLinear or a Logit, not {type(model).__name__}")
        check_keywords(options, _FIT_OPTIONS, Problem.__init__)
        self._model, self._data, self._options = model, data, options
        self._design = bound_for(model, data, options)
        is_reusable = not (isinstance(data, Recounted) or self._design.completions)
        self._designs = {model.nodes: self._design} if is_reusable else {}
        if isinstance(data, Recounted) and data.bound is model:
            self._designs = data.designs
        unseeded: dict[str, Any] = options | {"random_state": 0}  # a generator is left for the fits
        checked_progress(unseeded.pop("progress", None))
        self._settings = checked_settings(self._design, **unseeded)
        self._engine = engine_for_data(self._design, self._settings, data.n)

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
        options = {"progress": False} | self._options | options
        return Fit(estimate(self._model, self._recounted(counts, weights), **options))

    @computed_once
    def free(self) -> FreeProblem:
        """The likelihood in coordinates that need no constraints and are all of about one size."""
        return FreeProblem(self)

    def _evaluate(self, point: Any, order: int) -> Evaluation:
        params = self._design.layout.in_order(point)
        return Evaluation(*self._engine.evaluate(self._settings, params, order, on_users_scale=True))

    def _record(self) -> Record:
        return {"model": self._model, "data": self._data, "options": self._options}

    def _restore(self, record: Record, version: int) -> None:
        Problem.__init__(self, record["model"], record["data"], **record["options"])

    def __repr__(self) -> str:
        return f"<Problem of {self._model!r}: n={self._data.n:,}, {len(self.names)} coefficients>"
