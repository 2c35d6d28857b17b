"""What there is to say of the gaps in a fit's covariates."""

from __future__ import annotations

import numpy as np

from ..data import checks
from .estimate import Estimate


def gapped_covariates(estimate: Estimate) -> tuple[str, ...]:
    completions = estimate.bound.completions
    return completions.gapped if completions else ()


def only_sources(estimate: Estimate) -> dict[str, str]:
    """For each covariate that is known for the units of one list alone, that list.

    No data then shows how that list's own captures depend on the covariate.
    """
    data, found = estimate.data, {}
    for name in gapped_covariates(estimate):
        known = np.ones(len(data.histories), bool) if data.counts is None else data.counts > 0
        if (missing := checks.gaps(data.covariates[name])) is not None:
            on_all = data.histories[known & ~missing].all(axis=0) & ~data.histories[known].all(axis=0)
            found |= {name: data.lists[j] for j in np.flatnonzero(on_all)[:1]}
    return found
