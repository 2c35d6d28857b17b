"""Standard errors of smooth functions of θ."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .estimate import Doubles, Ordered

_STEP = 1e-5  # θ is in logits, so this leaves about ten good digits


def jacobian(function: Callable[[Doubles], Any], theta: Doubles) -> Doubles:
    """Central differences, with θ on the last axis."""
    if not len(theta):
        return np.empty((*np.shape(function(theta)), 0))
    steps = _STEP * np.eye(len(theta))
    return np.stack([(function(theta + step) - function(theta - step)) / (2 * _STEP) for step in steps], -1)


def standard_errors(gradients: Doubles, ordered: Ordered) -> Doubles:
    """NaN where a quantity moves along a flat direction: it is at a limit of its range, or undetermined."""
    errors = np.sqrt(np.maximum(((gradients @ ordered.covariance) * gradients).sum(axis=-1), 0))
    if len(ordered.flat):
        drift = np.abs(gradients @ ordered.flat.T).max(axis=-1)
        errors[drift > 1e-4 * np.abs(gradients).max(axis=-1)] = np.nan
    return errors
