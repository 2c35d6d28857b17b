"""The coefficients as users see them: on the covariates' own scale, with what can be said of each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .delta import Delta
from .estimate import Doubles, Estimate

_FAR = 9  # logits; the core's own mark for a coefficient on its way to infinity


class Coefficients(NamedTuple):
    names: tuple[str, ...]
    values: Doubles  # an infinite one keeps the large value at which the likelihood stopped changing
    errors: Doubles  # NaN unless the note is empty
    covariance: Doubles
    notes: tuple[str, ...]  # "", "fixed", "infinite" or "undetermined"


def coefficients(estimate: Estimate) -> Coefficients:
    design, delta = estimate.design, Delta(estimate)
    matrix, shift = design.to_user or (np.eye(design.n_free), np.zeros(design.n_free))
    values = matrix @ delta.theta + shift
    errors = delta.errors(matrix)
    sizes = np.abs(matrix).max(axis=1, initial=0)
    infinite = delta.is_flat(matrix) & (np.abs(values) > _FAR * sizes)
    errors[sizes == 0] = np.nan
    notes = np.select([sizes == 0, infinite, np.isnan(errors)], ["fixed", "infinite", "undetermined"], "")
    covariance = matrix @ delta.covariance @ matrix.T
    unknown = np.isnan(errors) & (sizes > 0)
    covariance[unknown] = covariance[:, unknown] = np.nan
    return Coefficients(design.names, values, errors, covariance, tuple(notes.tolist()))
