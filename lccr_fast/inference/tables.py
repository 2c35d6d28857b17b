"""An estimate's coefficients, strata, posteriors and maxima as data frames."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from ..data.recounted import shown_counts
from ..design import Design
from .estimate import Estimate
from .settings import normal_quantile


def coefficients(estimate: Estimate, level: float = 0.95) -> pd.DataFrame:
    table, quantile = estimate.coefficients(), normal_quantile(level)
    z, p = table.wald_tests()
    least = [0 if label.block == "spread" else -math.inf for label in estimate.design.labels]
    columns = {
        "estimate": table.values,
        "se": table.errors,
        "z": z,
        "p": p,
        "lower": np.maximum(table.values - quantile * table.errors, least),
        "upper": table.values + quantile * table.errors,
        "note": table.notes,
    }
    return pd.DataFrame(columns, index=table.names).rename_axis("coefficient")


def covariance(estimate: Estimate) -> pd.DataFrame:
    table = estimate.coefficients()
    return pd.DataFrame(table.covariance, index=table.names, columns=table.names)


def beside_covariates(
    covariates: Mapping[str, Any], lists: tuple[str, ...], own: dict[str, Any]
) -> pd.DataFrame:
    """A column for each covariate, or each of its lists, and then `own`. A name in use gets a "_"."""
    columns: dict[str, Any] = {}
    for name, values in covariates.items():
        if values.ndim == 2:
            columns |= {f"{name}[{on}]": values[:, j] for j, on in enumerate(lists)}
            continue
        label = name
        while label in own or (label != name and label in covariates):
            label += "_"
        columns[label] = values
    return pd.DataFrame(columns | own)


def absent_lists(design: Design, rows: np.ndarray) -> dict[str, list[str]]:
    """A column that names the lists that did not operate in these rows, if the design has any such."""
    if not design.has_absent:
        return {}
    names = np.array(design.lists, object)
    return {"absent": [", ".join(names[absent]) for absent in design.rows.histories[rows] == _core.ABSENT]}


def strata(estimate: Estimate) -> pd.DataFrame:
    found = estimate.design.strata
    N = np.bincount(found.of_row, estimate.row_sizes(), len(found.counts)).astype(np.float64)
    if estimate.truncates_by_class:
        prior, class_seen = estimate.export("prior", "class_seen")
        phi = 1 - 1 / (prior / class_seen).sum(axis=0)
    else:
        (phi,) = estimate.export("phi")
    own = absent_lists(estimate.design, found.first_row) | {
        "n": shown_counts(found.counts),
        "phi": phi[found.first_row],
        "tau": N / N.sum(),
        "N": estimate.with_infinities(N, found.counts),
    }
    return beside_covariates(found.covariates, estimate.design.lists, own)


def posterior(estimate: Estimate) -> pd.DataFrame:
    design, records = estimate.design, np.arange(len(estimate.data.histories))
    by_row, completions = estimate.by_class(estimate.export("posterior")[0]).T, design.completions
    return pd.DataFrame(
        completions.averaged(by_row, design.rows.units) if completions else by_row[design.rows_of(records)],
        index=estimate.data.source_rows(records),
        columns=[f"class{h + 1}" for h in range(estimate.design.spec.classes)],
    )


def _ends(estimate: Estimate, table: np.ndarray, units: float) -> pd.DataFrame:
    loglik, missed, iterations, converged = table.T
    N = estimate.n * (1 + missed / units)
    # An estimate can be that huge and still finite, as when two long lists share one unit.
    if estimate.N == math.inf or not _core.are_infinite(estimate.solution.missed, estimate.n):
        N[_core.are_infinite(missed, units)] = np.inf
    return pd.DataFrame(
        {"loglik": loglik, "N": N, "n_iter": iterations.astype(int), "converged": converged > 0}
    )


def starts(estimate: Estimate) -> pd.DataFrame:
    solution = estimate.solution
    return _ends(estimate, solution.starts, solution.start_units).assign(n=int(solution.start_units))


def maxima(estimate: Estimate) -> pd.DataFrame:
    return _ends(estimate, estimate.solution.maxima, estimate.n)
