"""Whether a fit's interval covers as often as it claims, and the interval that would."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arguments import check_keywords, whole_number
from ..errors import InputError
from ..inference.estimate import Doubles
from ..inference.settings import normal_quantile
from ..results import Fit
from . import records, summaries
from .monte_carlo import Study, study
from .running import RUN_OPTIONS
from .scenarios import estimate_of

__all__ = ["CoverageCheck", "check_coverage"]


@dataclass(frozen=True)
class CoverageCheck:
    """How a fit's interval behaves in populations like the fitted one. Print it for a summary."""

    level: float
    coverage: float
    """The share of all replicates whose usual interval held the true N."""
    coverage_mcse: float
    too_low: float
    """The share whose whole interval was below it."""
    too_high: float
    cutoff: float
    """The deviance that the true N stayed under in a share `level` of the replicates."""
    nominal_cutoff: float
    """The χ² value that the usual interval takes for it."""
    interval: tuple[float, float]
    """The fit's limits at `cutoff`."""
    nominal_interval: tuple[float, float]
    replicates: int
    failed: int
    """These count as misses, and as infinite deviances."""
    flagged: int
    study: Study = field(repr=False, compare=False)

    def __str__(self) -> str:
        lines = [
            f"The {100 * self.level:g}% interval covered in {self.coverage:.1%} "
            f"± {100 * self.coverage_mcse:.1f} of {self.replicates:,} replicates "
            f"({self.failed:,} failed, {self.flagged:,} flagged).",
            f"It was too low in {self.too_low:.1%} and too high in {self.too_high:.1%}.",
        ]
        for name, cutoff, (lower, upper) in (
            ("Usual", self.nominal_cutoff, self.nominal_interval),
            ("Calibrated", self.cutoff, self.interval),
        ):
            lines.append(f"{name} cut-off {cutoff:.2f}: {lower:,.1f} to {upper:,.1f}")
        return "\n".join(lines)


def _lognormal_deviances(columns: records.Columns) -> Doubles:
    """The z² at which each log-normal interval would just reach the truth."""
    missed, true_missed = columns["N"] - columns["n"], columns["true_N"] - columns["n"]
    with np.errstate(all="ignore"):
        z = np.log(missed / true_missed) / records.lognormal_spread(columns)
    return np.where((columns["se"] == np.inf) | (np.abs(missed - true_missed) <= 1e-6), 0, z * z)


def check_coverage(
    fit: Fit, level: float = 0.95, *, replicates: int = 2000, N: int | None = None, **running: Any
) -> CoverageCheck:
    """Simulate from `fit`, count how often its kind of interval covers, and calibrate the cut-off.

    The populations have size `N`, by default the estimate. The model is taken to be right. The other
    options are random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    estimate, z = estimate_of(fit), normal_quantile(level)
    check_keywords(running, RUN_OPTIONS, check_coverage)
    if estimate.settings.held_missed is not None:
        raise InputError("a fit with N fixed has no interval to check")
    whole_number(replicates, "replicates", records.least_replicates(level))
    nominal = estimate.interval(z)  # first, since it may move the estimate to a higher maximum
    size = None if N is None else [N]
    result = study(fit, size, replicates=replicates, level=level, profile="coverage", **running)
    columns = result._cases[0].columns
    deviances = columns["deviance"] if fit.interval_method == "profile" else _lognormal_deviances(columns)
    cutoff = records.upper_quantile(deviances, level)
    shares = summaries.coverage(columns, fit.interval_method, z)
    return CoverageCheck(
        level=level,
        coverage=shares["coverage"],
        coverage_mcse=shares["coverage_mcse"],
        too_low=shares["too_low"],
        too_high=shares["too_high"],
        cutoff=cutoff,
        nominal_cutoff=z * z,
        interval=estimate.interval(max(math.sqrt(cutoff), 1e-3))
        if cutoff < math.inf
        else (float(fit.n), math.inf),
        nominal_interval=nominal,
        replicates=replicates,
        **records.trouble(columns),
        study=result,
    )
