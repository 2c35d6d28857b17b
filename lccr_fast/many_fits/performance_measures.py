"""Bias, spread and coverage over replicates, each with its Monte Carlo standard error."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core import Doubles
from .replicates import FLAG_BITS, NONE_MISSED, Fields, limits, trouble


def deviation(values: Doubles) -> float:
    """The sample standard deviation, which is infinite if any value is."""
    if len(values) < 2:
        return math.nan
    return float(values.std(ddof=1)) if np.isfinite(values).all() else math.inf


def _mean(values: Doubles) -> tuple[float, float]:
    if not len(values):
        return math.nan, math.nan
    return float(values.mean()), deviation(values) / math.sqrt(len(values))


def _median(values: Doubles) -> tuple[float, float]:
    """Its error comes from the order statistics that bracket it with 95% confidence."""
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan
    ordered = np.sort(values)
    rank = max(round(len(values) / 2 - 0.98 * math.sqrt(len(values))) - 1, 0)
    return float(np.median(ordered)), (float(ordered[-1 - rank]) - float(ordered[rank])) / (2 * 1.96)


def _root(mean: float, error: float) -> tuple[float, float]:
    """The square root of a mean, with its error by the delta method."""
    return math.sqrt(mean), error / (2 * math.sqrt(mean)) if 0 < mean < math.inf else error


def share(events: np.ndarray) -> tuple[float, float]:
    chance = float(events.mean())
    return chance, math.sqrt(chance * (1 - chance) / len(events))


def _named(**pairs: tuple[float, float]) -> dict[str, float]:
    return {name + end: x for name, pair in pairs.items() for end, x in zip(("", "_mcse"), pair, strict=True)}


def counts(fields: Fields) -> dict[str, Any]:
    bits = fields["flags"].astype(np.intp)
    return {
        "replicates": len(bits),
        **trouble(fields),
        "infinite": np.count_nonzero(np.isinf(fields["N"]) | np.isinf(fields["se"])),
        **{name: np.count_nonzero(bits & bit) for name, bit in FLAG_BITS.items()},
    }


def accuracy(fields: Fields, finite_only: bool) -> dict[str, float]:
    """Of the replicates that have an estimate. `finite_only` affects the means, and never the medians."""
    errors, se = (values[fields["failure"] == 0] for values in (fields["N"] - fields["true_N"], fields["se"]))
    medians = _named(median_bias=_median(errors)) | {"median_se": _median(se)[0]}
    if finite_only:
        finite = np.isfinite(errors) & np.isfinite(se)
        errors, se = errors[finite], se[finite]
    sd = sd_mcse = deviation(errors)
    if sd < math.inf:
        sd_mcse = _root(sd**2, _mean((errors - errors.mean()) ** 2)[1])[1]
    return {
        "mean_n": float(fields["n"].mean()),
        "mean_true_N": float(fields["true_N"].mean()),
        **_named(bias=_mean(errors), rmse=_root(*_mean(errors**2)), sd=(sd, sd_mcse), mean_se=_mean(se)),
        **medians,
    }


def coverage(fields: Fields, method: str, z: float) -> dict[str, float]:
    """Shares of all the replicates. One that failed neither covers nor misses on a side."""
    truth, (lower, upper) = fields["true_N"], limits(fields, method, z)
    if method == "profile" and np.isnan(lower).all():  # only the deviance at the true N is known
        outside = fields["deviance"] > z * z
        too_low, too_high = outside & (fields["N"] < truth), outside & (fields["N"] >= truth)
    else:
        too_low, too_high = upper < truth - NONE_MISSED, lower > truth + NONE_MISSED
    widths = (upper - lower)[~np.isnan(lower)]
    return {
        **_named(
            coverage=share((fields["failure"] == 0) & ~too_low & ~too_high),
            too_low=share(too_low),
            too_high=share(too_high),
            median_width=_median(widths),
            mean_width=_mean(widths),
        ),
        "open_ended": float(np.isinf(upper).mean()) if len(widths) else math.nan,
    }
