"""The deviance of a fit, against a free chance for every history in every stratum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import ABSENT, Engine
from ..design.merging import distinct, key_bits
from .estimate import Estimate
from .gap_deviance import misfit_with_gaps


class WholeTable(NamedTuple):
    deviance: float
    pearson: float
    df: int
    n_cells: int


def in_words(deviance: float, df: int) -> str:
    return f"{deviance:,.2f} on {df:{',' if df < 10**12 else '.3g'}} degree{'s' * (df != 1)} of freedom"


def n_determined(estimate: Estimate) -> int:
    """The coefficients that change some probability of a seen history."""
    return estimate.design.n_free - estimate.solution.n_ridges


def _misfit(estimate: Estimate) -> tuple[float, float]:
    """Both statistics need only the cells that have units."""
    design, strata, settings = estimate.design, estimate.design.strata, estimate.settings
    engine, stratum_of_cell = estimate.engine, strata.of_row
    codes = design.rows.histories
    if len(strata.counts) < len(strata.of_row):  # or else each row is a cell already
        keys = [strata.of_row, *(key_bits(codes) if design.table.spec.is_masked else [codes])]
        _, first, observed = distinct(keys, design.rows.counts, always_sorted=design.has_losses)
        engine, stratum_of_cell = (
            Engine(design.table, design.rows.take(first, observed)),
            strata.of_row[first],
        )
    sizes = strata.counts[stratum_of_cell]
    return engine.misfit(estimate.solution.theta, sizes, settings.likelihood, settings.n_threads)


def whole_table(estimate: Estimate) -> WholeTable:
    design, strata = estimate.design, estimate.design.strata
    n_strata = int(np.count_nonzero(strata.counts))
    by_operating = {len(design.lists): n_strata}
    if design.has_absent:
        operating = (design.rows.histories[strata.first_row[strata.counts > 0]] != ABSENT).sum(axis=1)
        by_operating = dict(enumerate(np.bincount(operating).tolist()))
    n_cells = sum(count * (2**n_lists - 1) for n_lists, count in by_operating.items())
    if design.completions:
        deviance, pearson, n_free = misfit_with_gaps(estimate)
    else:
        (deviance, pearson), n_free = _misfit(estimate), n_cells - n_strata
    return WholeTable(deviance, pearson, max(n_free - n_determined(estimate), 0), n_cells)
