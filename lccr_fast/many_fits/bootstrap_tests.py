"""Bootstrap tests, for statistics that are not χ²: the number of classes, and fit to a sparse table.

Each replicate has as many units seen in every stratum as the data has, so neither test depends on N.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import inference
from .._arguments import check_keywords, one_of
from .._core import Doubles
from .._pickling import VersionedFields
from ..errors import InputError
from ..inference.estimate import Estimate
from .performance_measures import share
from .replicates import Fields, fields_of, trouble
from .sampling import Sampler
from .scenarios import Analysis, Scenario, analysis_of
from .workers import RUN_OPTIONS, run


@dataclass(frozen=True)
class BootstrapTest(VersionedFields):
    """A statistic, and where it falls among those of data drawn from the model under test."""

    statistic: float
    p_value: float
    """(1 + the replicates at least as large) / (1 + replicates). One that failed counts as larger."""
    p_value_mcse: float
    replicates: int
    failed: int
    flagged: int
    simulated: Doubles = field(repr=False, compare=False)
    """Each replicate's statistic; NaN where it failed."""

    def __str__(self) -> str:
        return (
            f"statistic {self.statistic:,.2f}, p = {self.p_value:.3g} ± {self.p_value_mcse:.2g} from "
            f"{self.replicates:,} replicates ({self.failed:,} failed, {self.flagged:,} flagged)"
        )


def _test(statistic: float, simulated: Doubles, *fits: Fields) -> BootstrapTest:
    as_large = ~(simulated < statistic - 1e-5 - 1e-9 * abs(statistic))  # a tie is known only to rounding
    p_value, error = share(np.append(as_large, True))
    return BootstrapTest(statistic, p_value, error, len(simulated), **trouble(*fits), simulated=simulated)


def _likelihood_alone(estimate: Estimate, **changes: Any) -> Analysis:
    """The tests use neither the estimate of N nor its standard error."""
    analysis = analysis_of(estimate)
    changes |= {"estimator": "mixture", "information": "observed"}
    return analysis._replace(options=analysis.options | changes)


def bootstrap_lr_test(
    one: Estimate, other: Estimate, replicates: int, running: dict[str, Any]
) -> BootstrapTest:
    check_keywords(running, ("replicates", *RUN_OPTIONS), bootstrap_lr_test)
    small, large = sorted((one, other), key=lambda estimate: estimate.design.n_free)
    inference.comparisons.require_same_likelihood(small, large)
    if small.design.spec == large.design.spec:
        raise InputError("the two fits are of the same model, so there is nothing to test")
    scenario = Scenario(Sampler(small, "seen"), [_likelihood_alone(small), _likelihood_alone(large)])
    (records,) = run([scenario], replicates, **running).records
    null, alternative = fields_of(records, 0), fields_of(records, 1)
    simulated = np.maximum(2 * (alternative["loglik"] - null["loglik"]), 0)
    return _test(max(2 * (large.solution.loglik - small.solution.loglik), 0.0), simulated, null, alternative)


def bootstrap_goodness_of_fit(
    estimate: Estimate, statistic: str, replicates: int, running: dict[str, Any]
) -> BootstrapTest:
    check_keywords(running, ("statistic", "replicates", *RUN_OPTIONS), bootstrap_goodness_of_fit)
    name = f"fit_{one_of(statistic, ('deviance', 'pearson'), 'statistic')}"
    if (completions := estimate.bound.completions) and completions.is_thin:
        raise InputError(
            "the deviance depends on how many units tie in their covariates, and with gaps among so many "
            "values the replicates would tie more often than the data; use goodness_of_fit(), or cut the "
            "numbers into bands"
        )
    scenario = Scenario(Sampler(estimate, "seen"), [_likelihood_alone(estimate)], ("misfit",))
    # The data's own statistic takes the replicates' route through the core, so that the two compare.
    start = estimate.coefficients().values
    at_fit = _likelihood_alone(estimate, start=start, n_init=None)
    observed = fields_of(Scenario(Sampler(estimate, "observed"), [at_fit], ("misfit",)).run(0, 0, 1, 1))
    (records,) = run([scenario], replicates, **running).records
    simulated = fields_of(records)
    return _test(float(observed[name][0]), simulated[name], simulated)
