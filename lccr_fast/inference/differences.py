"""Numerical derivatives in θ, for the few quantities that the core does not differentiate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import Doubles

_STEP = 1e-5  # θ is in logits, so this leaves about ten good digits


def jacobian(function: Callable[[Doubles], Any], theta: Doubles) -> Doubles:
    """Central differences, with θ on the last axis."""
    if not len(theta):
        return np.empty((*np.shape(function(theta)), 0))
    steps = _STEP * np.eye(len(theta))
    return np.stack([(function(theta + step) - function(theta - step)) / (2 * _STEP) for step in steps], -1)
