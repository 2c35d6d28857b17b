"""Whether a fit's interval covers as often as it claims, and the interval that would."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._arguments import check_keywords, whole_number
from .._core import Doubles
from .._pickling import VersionedFields
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from .monte_carlo import Study, old_rule_note_of, run_cases
from .performance_measures import coverage
from .replicates import NONE_MISSED, Fields, min_replicates, trouble, upper_quantile
from .workers import RUN_OPTIONS

_MIN_Z = 1e-3  # the search for a limit needs a cut-off above 0


@dataclass(frozen=True)
class CoverageCheck(VersionedFields):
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
        return "\n".join(filter(None, [*lines, old_rule_note_of(self.study)]))


def _lognormal_deviances(fields: Fields) -> Doubles:
    """The z² at which each log-normal interval would just reach the truth."""
    missed, true_missed = fields["N"] - fields["n"], fields["true_N"] - fields["n"]
    with np.errstate(all="ignore"):
        z = np.log(missed / true_missed) / _core.lognormal(missed, fields["se"], 1)[2]
    return np.where((fields["se"] == np.inf) | (np.abs(missed - true_missed) <= NONE_MISSED), 0, z * z)


def check_coverage(
    estimate: Estimate, level: float, replicates: int, N: int | None, running: dict[str, Any]
) -> CoverageCheck:
    z = normal_quantile(level)
    check_keywords(running, ("level", "replicates", "N", *RUN_OPTIONS), check_coverage)
    if estimate.settings.fixed_N is not None:
        raise InputError("a fit with N fixed has no interval to check")
    whole_number(replicates, "replicates", min_replicates(level))
    truths, sizes = {repr(estimate.design.spec): estimate}, None if N is None else [N]
    seed, (case,) = run_cases(truths, sizes, replicates, running, level=level, profile="coverage")
    method = estimate.interval_method
    deviances = case.fields["deviance"] if method == "profile" else _lognormal_deviances(case.fields)
    cutoff, shares = upper_quantile(deviances, level), coverage(case.fields, method, z)
    unbounded = float(estimate.n), math.inf
    return CoverageCheck(
        level=level,
        coverage=shares["coverage"],
        coverage_mcse=shares["coverage_mcse"],
        too_low=shares["too_low"],
        too_high=shares["too_high"],
        cutoff=cutoff,
        nominal_cutoff=z * z,
        interval=estimate.interval(max(math.sqrt(cutoff), _MIN_Z)) if cutoff < math.inf else unbounded,
        nominal_interval=estimate.interval(z),
        replicates=replicates,
        **trouble(case.fields),
        study=Study([case], level, "coverage", seed),
    )
