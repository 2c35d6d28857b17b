"""Bootstrap tests, for statistics that are not χ²: the number of classes, and fit to a sparse table.

Each replicate has as many units seen in every stratum as the data has, so neither test depends on N.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arguments import check_keywords, one_of
from ..errors import InputError
from ..inference.comparisons import require_same_likelihood
from ..inference.estimate import Doubles, Estimate
from ..results import Fit
from . import records, summaries
from .running import RUN_OPTIONS, run
from .scenarios import Analysis, Scenario, analysis_of, estimate_of, reported

__all__ = ["BootstrapTest", "bootstrap_goodness_of_fit", "bootstrap_lr_test"]


@dataclass(frozen=True)
class BootstrapTest:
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


def _test(statistic: float, simulated: Doubles, *fits: records.Columns) -> BootstrapTest:
    as_large = ~(simulated < statistic - 1e-5 - 1e-9 * abs(statistic))  # a tie is known only to rounding
    p_value, error = summaries.share(np.append(as_large, True))
    counts = records.trouble(*fits)
    return BootstrapTest(
        statistic, p_value, error, len(simulated), counts["failed"], counts["flagged"], simulated
    )


def _likelihood_alone(estimate: Estimate, **changes: Any) -> Analysis:
    """The tests use neither the estimate of N nor its standard error."""
    analysis = analysis_of(estimate)
    return analysis._replace(
        options=analysis.options | {"estimator": "mixture", "information": "observed"} | changes
    )


def bootstrap_lr_test(fit: Fit, other: Fit, *, replicates: int = 999, **running: Any) -> BootstrapTest:
    """Test the fit with fewer coefficients against the other, such as two classes against three.

    The statistic is twice the gain in log-likelihood. Both models are fitted to every replicate, each as
    it was to the data. The other options are random_state, n_threads, executor, checkpoint and progress,
    as in `study`.
    """
    check_keywords(running, RUN_OPTIONS, bootstrap_lr_test)
    small, large = sorted((estimate_of(fit), estimate_of(other, "other")), key=lambda one: one.design.n_free)
    require_same_likelihood(small, large)
    if small.design.spec == large.design.spec:
        raise InputError("the two fits are of the same model, so there is nothing to test")
    scenario = Scenario(small, [_likelihood_alone(small), _likelihood_alone(large)], manner="seen")
    (rows,) = run([scenario], replicates, running).records
    null, alternative = records.columns_of(rows, 0), records.columns_of(rows, 1)
    simulated = np.maximum(2 * (alternative["loglik"] - null["loglik"]), 0)
    return _test(max(2 * (large.solution.loglik - small.solution.loglik), 0.0), simulated, null, alternative)


def bootstrap_goodness_of_fit(
    fit: Fit, statistic: str = "deviance", *, replicates: int = 999, **running: Any
) -> BootstrapTest:
    """Test a fit against its table of strata and histories, however sparse, by "deviance" or "pearson".

    The other options are random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    check_keywords(running, RUN_OPTIONS, bootstrap_goodness_of_fit)
    estimate = estimate_of(fit)
    name = f"fit_{one_of(statistic, ('deviance', 'pearson'), 'statistic')}"
    scenario = Scenario(estimate, [_likelihood_alone(estimate)], manner="seen", wanted=("misfit",))
    at_fit = _likelihood_alone(
        estimate, start=reported(estimate.design, estimate.solution.theta), n_init=None
    )
    observed = Scenario(estimate, [at_fit], manner="observed", wanted=("misfit",)).run(0, 0, 1, 1)
    columns = records.columns_of(run([scenario], replicates, running).records[0])
    return _test(float(records.columns_of(observed)[name][0]), columns[name], columns)
