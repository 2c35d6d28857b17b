"""Two fits of the same data: the likelihood-ratio test, and the Kullback-Leibler divergence by stratum."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from .. import _limits
from .._core import Doubles
from ..data import contents_of
from ..data.recounted import shown_counts
from ..design.merging import distinct
from ..errors import InputError, suggest
from .deviance import n_determined
from .estimate import Estimate
from .goodness import chi_square_tail, on_boundary
from .histories import batches, every_history, log_chances, units_per_seen
from .nesting import has_spread, is_nested
from .tables import absent_lists, beside_covariates


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, the coefficients it took, the p-value, and any reason for care."""

    statistic: float
    df: int
    p_value: float
    note: str


def _are_same(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    return first.shape == second.shape and bool(np.all((first == second) | ((first != first) & (second != second))))


def _require_same_data(one: Estimate, other: Estimate) -> None:
    a, b = one.data, other.data
    if one.settings.gap_covariates != other.settings.gap_covariates:
        carried = dict.fromkeys([*one.design.covariate_names, *other.design.covariate_names])
        raise InputError(
            "with gaps the likelihood includes that of the covariates, so two fits compare only if they carry the "
            "same ones; fit both with " + suggest(gaps="estimate", gap_covariates=list(carried))
        )
    if a is b:
        return
    mine, theirs = [np.ones(len(data.histories)) if data.counts is None else data.counts for data in (a, b)]
    same_histories = np.array_equal(contents_of(a).codes(), contents_of(b).codes())
    if a.lists != b.lists or not same_histories or not np.array_equal(mine, theirs):
        raise InputError(
            "other must be a fit of the same data, with the same lists and rows in the same order"
        )
    for name in (*one.design.covariate_names, *other.design.covariate_names):
        shared = name in a.covariates and name in b.covariates
        if shared and not _are_same(a.covariates[name], b.covariates[name]):
            raise InputError(f"other must be a fit of the same data, but covariate {name!r} differs")


def require_same_likelihood(one: Estimate, other: Estimate) -> None:
    _require_same_data(one, other)
    a, b = one.settings, other.settings
    if a.likelihood != b.likelihood:
        raise InputError(f"the fits must share a likelihood, not {a.likelihood!r} and {b.likelihood!r}")
    if a.penalty != b.penalty:
        raise InputError("the fits must both have penalty=True, or neither")
    if a.fixed_N != b.fixed_N:
        raise InputError(
            "the fits must both leave N free or fix it at one size; profile() tests a value of N"
        )


def _require_comparable(one: Estimate, other: Estimate) -> None:
    require_same_likelihood(one, other)
    if one.design.spec.classes != other.design.spec.classes:
        raise InputError(
            "the likelihood ratio between different numbers of classes is not χ², so it has no p-value here; "
            "use the bootstrap test, lccr_fast.studies.bootstrap_lr_test, or compare BIC"
        )
    if "not_converged" in one.solution.flags | other.solution.flags:
        raise InputError("a fit has not converged, so its likelihood cannot be tested; raise max_iter")


def lr_test(one: Estimate, other: Estimate) -> LikelihoodRatio:
    _require_comparable(one, other)
    small, large = sorted((one, other), key=lambda estimate: estimate.design.n_free)
    if not is_nested(small.design, large.design, len(one.data.histories)):
        raise InputError(
            f"{small.design.spec!r} is not nested in {large.design.spec!r}: no values of the second's "
            "coefficients give the first's predictors. Compare them by AIC or BIC"
        )
    df = n_determined(large) - n_determined(small)
    if df <= 0:
        raise InputError("the two models allow the same distributions of the units seen, so there is no test")
    statistic = 2 * (large.solution.loglik - small.solution.loglik)
    if statistic < -1e-3 - 1e-12 * abs(small.solution.loglik):
        raise InputError(
            f"the larger model's log-likelihood is {-statistic / 2:.3g} lower, so it stopped at a local "
            "maximum; fit it again with a larger n_init"
        )
    statistic, notes = max(statistic, 0), []
    p_value = chi_square_tail(statistic, df)
    if has_spread(large.design) and not has_spread(small.design):
        # Self and Liang: under the null the variance is estimated at zero half of the time.
        fewer = chi_square_tail(statistic, df - 1) if df > 1 else float(statistic < 1e-6)
        p_value = (p_value + fewer) / 2
        notes.append(f"sd = 0 is on an edge, so the null is an equal mixture of χ² on {df - 1} and {df} df.")
    if large.solution.n_ridges or small.solution.n_ridges:
        notes.append("The df leave out coefficients that no data could determine.")
    if on_boundary(small) or on_boundary(large):
        notes.append("A maximum is on an edge of its model, so the p-value is rough.")
    return LikelihoodRatio(statistic, df, p_value, " ".join(notes))


def _missed_and_seen(estimate: Estimate, rows: np.ndarray) -> tuple[Doubles, Doubles]:
    units = units_per_seen(estimate)[:, rows]
    missed = (units * estimate.export("class_missed")[0][:, rows]).sum(axis=0)
    return missed / units.sum(axis=0), 1 / units.sum(axis=0)


def kl_divergence(one: Estimate, other: Estimate) -> pd.DataFrame:
    """For the strata of both models' covariates together."""
    _require_same_data(one, other)
    fits, n_lists = (one, other), len(one.design.lists)
    _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, "lists in a divergence over all 2^J histories")
    tables = [fit.design.complete_table for fit in fits]
    row_of = [fit.design.rows_of(np.arange(len(one.data.histories))) for fit in fits]
    counts, covariates = one.data.counts, {**other.data.covariates, **one.data.covariates}
    if completions := one.design.completions:  # which the other fit has too, so its rows stand for the data
        row_of, counts = [np.arange(len(one.design.rows.histories))] * 2, one.design.rows.units
        covariates = dict(completions.covariates(completions.carried))
    stratum_of = [fit.design.strata.of_row[rows] for fit, rows in zip(fits, row_of, strict=True)]
    joint = distinct(stratum_of, counts)
    first, n = joint.first_record[joint.counts > 0], joint.counts[joint.counts > 0]
    _limits.check_limit(
        len(n) * 2**n_lists, _limits.EXPECTED_CELLS, "cells (strata × histories) in a divergence"
    )

    histories, among_seen = every_history(n_lists)[1:], np.empty(len(n))
    for batch in batches(len(n), histories.size + 1):
        own, others = (
            log_chances(fit, table, fit.design.rows.take(rows[first[batch]]), histories)
            for fit, table, rows in zip(fits, tables, row_of, strict=True)
        )
        among_seen[batch] = (np.exp(own) * (own - others)).sum(axis=1)
    (phi, seen), (other_phi, other_seen) = (
        _missed_and_seen(fit, rows[first]) for fit, rows in zip(fits, row_of, strict=True)
    )
    # The chain rule: first whether a unit is seen, then its history if it is.
    being_seen = rel_entr(phi, np.maximum(other_phi, 1e-300)) + rel_entr(seen, other_seen)
    divergence = np.maximum(being_seen + seen * among_seen, 0)

    totals = one.design.rows.units
    per_unit = one.row_sizes() / np.where(totals > 0, totals, 1)
    units = per_unit[row_of[0]] * (1 if counts is None else counts)
    N = np.bincount(joint.of_record, units)[joint.counts > 0]
    columns = {
        "n": shown_counts(n),
        "N": one.with_infinities(N, n),
        "phi": phi,
        "phi_other": other_phi,
        "divergence": divergence,
        "scaled": N * divergence,
    }
    covariates = {name: covariates[name][first] for fit in fits for name in fit.design.covariate_names}
    return beside_covariates(
        covariates, one.design.lists, absent_lists(one.design, row_of[0][first]) | columns
    )
