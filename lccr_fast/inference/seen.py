"""A fit's distribution of histories among the units seen, under any of the likelihoods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from ..design.table import Rows, Table
from .estimate import Doubles, Estimate
from .settings import compiled


def _by_class(estimate: Estimate) -> bool:
    return estimate.settings.likelihood == "class-conditional"


def units_per_seen(estimate: Estimate) -> Doubles:
    """The units of each class that one unit seen stands for, as (classes, rows of the design)."""
    prior, seen = estimate.export("prior", "class_seen" if _by_class(estimate) else "seen")
    return prior / np.maximum(seen, 1e-300)


def log_chances(estimate: Estimate, table: Table, rows: Rows) -> Doubles:
    """log P(history | seen, covariates) for each row. No history may be empty."""
    settings = estimate.settings
    log_p, seen = _core.Problem(compiled(table), rows).export(
        estimate.ordered().theta, ["log_p", "seen"], settings.likelihood, settings.n_threads
    )
    return log_p if _by_class(estimate) else log_p - np.log(seen)


def log_chance_table(estimate: Estimate, table: Table, strata: Rows, histories: np.ndarray) -> Doubles:
    """The same for every history in every stratum, as (strata, histories)."""
    n_strata = len(strata.histories)
    columns = tuple(np.repeat(column, len(histories)) for column in strata.columns)
    crossed = replace(strata, histories=np.tile(histories, (n_strata, 1)), counts=None, columns=columns)
    return log_chances(estimate, table, crossed).reshape(n_strata, -1)
