"""Standard errors of smooth functions of θ."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .estimate import Doubles, Estimate

_STEP = 1e-5  # θ is in logits, so this leaves about ten good digits
_UNIDENTIFIED = 1 << _core.FLAGS.index("unidentified")


def jacobian(function: Callable[[Doubles], Any], theta: Doubles) -> Doubles:
    """Central differences, with θ on the last axis."""
    if not len(theta):
        return np.empty((*np.shape(function(theta)), 0))
    steps = _STEP * np.eye(len(theta))
    return np.stack([(function(theta + step) - function(theta - step)) / (2 * _STEP) for step in steps], -1)


class Delta:
    """The delta method at an estimate, in the users' order of classes."""

    def __init__(self, estimate: Estimate) -> None:
        self.theta, self.covariance, self._flat, self._on_ridge = estimate.ordered()
        solution = estimate.solution
        if not solution.flags & _UNIDENTIFIED:
            self._on_ridge = np.zeros(len(self.theta))
        elif not solution.moves_population and estimate.settings.likelihood != "class-conditional":
            self._on_ridge = _ridge_in_data(estimate, self.theta)

    def is_flat(self, gradients: Doubles) -> NDArray[np.bool_]:
        """Whether a quantity moves where there is no curvature: it is at a limit, or undetermined."""
        return _matters(np.abs(gradients @ self._flat.T).max(axis=-1, initial=0), gradients)

    def errors(self, gradients: Doubles) -> Doubles:
        """NaN for a quantity that moves along a flat direction or along a ridge in N.

        c(m) lends such a ridge some curvature, which says nothing about the data.
        """
        errors = np.sqrt(np.maximum(((gradients @ self.covariance) * gradients).sum(axis=-1), 0))
        errors[self.is_flat(gradients) | _matters(np.abs(gradients) @ self._on_ridge, gradients)] = np.nan
        return errors


def _matters(drift: Doubles, gradients: Doubles) -> NDArray[np.bool_]:
    return drift > 1e-4 * np.abs(gradients).max(axis=-1, initial=0)


def _ridge_in_data(estimate: Estimate, theta: Doubles) -> Doubles:
    """1 for each coefficient that differs between two equally good fits with different N, and else 0.

    The model's rank shows no such ridge, and nor does the curvature at its end, where c(m) puts the estimate.
    If a second fit is not found, no coefficient is vouched for.
    """
    problem = estimate.problem
    settings = _core.Settings("conditional", n_threads=estimate.settings.n_threads, start=theta)
    top, _ = problem.fit(settings, 0)
    for missed in (1.1 * top.missed + 0.1, top.missed / 1.1):
        other, _ = problem.fit(settings._replace(held_missed=missed, start=top.theta), 0)
        moved = np.abs(other.theta - top.theta) > 1e-4
        level = problem.evaluate(settings, other.theta, 0).value
        if moved.any() and abs(level - top.loglik) < 1e-6 + 1e-13 * abs(level):
            return moved.astype(np.float64)
    return np.ones(len(theta))
