"""The deviance of a fit with gaps: against a free chance for every value and history in every cell."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core import ABSENT, CAUGHT, Doubles, Engine, Gaps, Rows
from ..design import Design
from ..design.completions import Completions
from ..design.merging import Groups, distinct, key_bits
from .estimate import Estimate

_MAX_STEPS = 1000
_SETTLED = 1e-9  # of the log-likelihood, for each unit


def _saturated_units(gaps: Gaps, cell_histories: Groups) -> Doubles:
    """For each record, the units that the saturated model gives to its completions' values, with its history.

    The start is the maximum unless some records lack only some of the covariates; then EM goes on from it.
    """
    record_of = gaps.record_of
    of_row, first, _ = distinct([cell_histories.of_record[record_of], gaps.value_of], None)
    units = np.bincount(of_row[: gaps.n_complete], gaps.units[: gaps.n_complete], len(first)) + 1e-12
    loglik = -np.inf
    for _ in range(_MAX_STEPS):
        totals = np.add.reduceat(units[of_row], gaps.first[:-1])
        before, loglik = loglik, gaps.units @ np.log(totals)
        if loglik - before < _SETTLED * gaps.units.sum():
            break
        units = units * np.bincount(of_row, (gaps.units / totals)[record_of])
    return totals


def _log_fate_shares(design: Design, cells: Groups, cell_histories: Groups, codes: NDArray[np.uint8]) -> Doubles:
    """Of each record's releases and its loss, as observed in its cell."""
    first = cell_histories.first_record
    table = design.table.spec
    columns = (cells.of_record[first].astype(np.float64),) * table.n_columns
    rows = Rows(codes[first], cell_histories.counts, columns, (0.0,) * len(columns), (1.0,) * len(columns))
    return np.log(Engine(design.table, rows).fate_shares())[cell_histories.of_record]


def _free_chances(completions: Completions, codes: NDArray[np.uint8]) -> int:
    """Those of the saturated model that the data could show, less the shares."""
    gaps, cells = completions.gaps, completions.cells
    n_cells = len(cells.counts)
    if gaps.features is None:
        assert gaps.cell_of is not None
        values, n_shares = np.bincount(gaps.cell_of), gaps.n_values - n_cells
    else:
        values, n_shares = np.full(n_cells, gaps.n_values), (gaps.n_values - 1) * len(gaps.features)
    operating = np.bincount((codes[cells.first_record] != ABSENT).sum(axis=1), values)
    total = sum(int(count) * (2**n_lists - 1) for n_lists, count in enumerate(operating))
    # A history that comes only with gaps shows no more chances than it has records.
    _, first, n_records = distinct([cells.of_record, codes & CAUGHT], None)
    hidden = np.maximum(values[cells.of_record[first]] - n_records, 0)[first >= gaps.n_complete].sum()
    return total - int(hidden) - n_cells - n_shares


def misfit_with_gaps(estimate: Estimate) -> tuple[float, float, int]:
    """The deviance, Pearson's statistic, and the degrees of freedom before any for θ."""
    design, completions = estimate.design, estimate.design.gap_rows
    gaps, cells, starts = completions.gaps, completions.cells, completions.gaps.first[:-1]
    codes = design.rows.histories[starts]
    cell_histories = distinct([cells.of_record, *key_bits(codes)], gaps.units, always_sorted=design.has_losses)
    given_seen = estimate.settings._replace(likelihood="conditional", fixed_N=None, penalty=False)
    _, shares = estimate.engine.fill_gaps(given_seen, estimate.solution.theta, with_shares=True)
    log_p, seen = estimate.export("log_p", "seen")
    log_ratios = np.log(_saturated_units(gaps, cell_histories) / np.bincount(cells.of_record, gaps.units)[cells.of_record])
    log_ratios -= np.logaddexp.reduceat(log_p + np.log(shares / seen), starts)
    if design.has_losses:
        log_ratios -= _log_fate_shares(design, cells, cell_histories, codes)
    with np.errstate(over="ignore"):
        pearson = gaps.units @ np.expm1(log_ratios)
    return max(2 * float(gaps.units @ log_ratios), 0), max(float(pearson), 0), _free_chances(completions, codes)
