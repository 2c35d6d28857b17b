"""What R's results need from the engine, beyond the public methods of `Fit`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..design import Design
from ..design.terms import as_term, resolve
from ..results import Fit, estimate_of
from .arguments import Doubles


def export(design: Design, coefficients: Doubles, names: Sequence[str], *at: Any) -> list[Doubles]:
    """The core's arrays for any coefficients: on the design's rows, or `at` covariates and histories."""
    engine = _core.Engine(design.table, design.rows_for(*at) if at else design.rows)
    return engine.export(design.layout.theta_from(coefficients), names)


def profile_at(fit: Fit, missed: Any) -> Doubles:
    """The profile log-likelihood at some numbers missed, without a data frame."""
    return estimate_of(fit).as_in_papers.profile(np.asarray(missed, np.float64))[0]


def limits_at(fit: Fit, z: float) -> tuple[float, float]:
    """The papers' interval, which is R's."""
    return estimate_of(fit).papers_interval(z)


def free_loglik(fit: Fit) -> float:
    """The log-likelihood at the fit's coefficients, with N not held even if the fit held it."""
    estimate = estimate_of(fit)
    if estimate.settings.fixed_N is None:
        return fit.loglik
    return estimate.engine.evaluate(estimate.settings._replace(fixed_N=None), estimate.solution.theta, 0)[0]


def values_along(term: Any, histories: NDArray[np.uint8]) -> Doubles:
    """A behavioural term's value before each occasion of each history."""
    return resolve(as_term(term), histories.shape[1]).along(histories)
