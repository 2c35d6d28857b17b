"""Farcomeni's estimate of N, which gives each unit its posterior mean shift."""

from __future__ import annotations

import math

import numpy as np

from .._core import Doubles, Engine, Solution
from ..design import Design
from ..errors import InputError, suggest
from .differences import jacobian_of_rows


def odds_missed(engine: Engine, theta: Doubles) -> Doubles:
    """For each row, the odds of never being caught at the posterior mean of its logits."""
    posterior, capture = engine.export(theta, ["posterior", "first_capture"], "class-conditional")
    capture = np.clip(capture, 1e-200, 1 - 1e-16)
    logits = np.einsum("hr,hjr->jr", posterior, np.log(capture) - np.log1p(-capture))
    return 1 / np.expm1(np.minimum(np.logaddexp(0, logits).sum(axis=0), 700))


def check_model(design: Design) -> None:
    shift_alone = all(
        label.latent_class is None or (label.block in ("weight", "shift", "main") and label.list is None)
        for label in design.labels
    )
    by_past = any(label.block == "main" and label.latent_class and label.term for label in design.labels)
    if design.table.spec.interactions or design.spec.zero_class or by_past or not shift_alone:
        raise InputError(
            suggest(estimator="empirical-bayes")
            + " needs classes that differ only by a shift, and no interactions: use "
            + suggest(main="rasch")
            + ", "
            + suggest(main="same")
            + " or "
            + suggest(support="sum")
        )


def reestimate(design: Design, engine: Engine, solution: Solution) -> Solution:
    check_model(design)
    counts, odds = design.rows.units, odds_missed(engine, solution.theta)
    gradient = jacobian_of_rows(lambda theta: odds_missed(engine, theta), solution.theta, engine, counts)
    variance = counts @ (odds * (1 + odds)) + gradient @ solution.covariance @ gradient
    se = math.sqrt(variance) if solution.missed_se < math.inf else math.inf
    return solution._replace(missed=float(counts @ odds), missed_se=se)
