"""Reasons for care with a posterior, each with a sentence on what it means here and what to try."""

from __future__ import annotations

import math

import numpy as np

from .._core import Engine
from ..design import LogLinearSpec, bind
from ..errors import option_name, suggest
from ..inference.estimate import estimate
from ..inference.explanations import about_identical_lists
from ..inference.intervals import confint
from . import replicates
from .diagnostics import MAX_RHAT
from .sample import Sample

# A tail that falls as a power of N has about as much past the cap as in the fifth below it. Half a per cent
# there is a fifth of the interval's upper tail, and moves its limit by some 10%.
_NEAR_CAP, _SHARE_NEAR_CAP = 0.8, 0.005
_POOR_FIT = 0.01  # a predictive p-value; for a right model it is this low far less often than 1 time in 100
_SHARE_WITH_SPARE_CLASS = 0.05  # of the draws


def _not_converged(sample: Sample) -> str | None:
    if sample.converged:
        return None
    rhat, ess = sample.diagnostics
    state = f"After {sample.draws.shape[1]:,} sweeps "
    if sample.diagnostics.suffice(sample.wanted_ess):
        state += (
            "the median is settled, but the chains have been to the largest N too seldom, so another seed "
        )
        return state + "may give a very different upper limit; raise " + option_name("max_iter") + "."
    if rhat < MAX_RHAT:
        state += f"there are {ess:,.0f} effective draws of the {sample.wanted_ess:,.0f} asked for, so the "
        return state + "limits are rougher than wanted; raise " + option_name("max_iter") + "."
    state += f"the chains still disagree (R-hat {rhat:.3f}, {ess:,.0f} effective draws), so do not report "
    return state + "these numbers; raise " + option_name("max_iter") + ", and look at the chains in the plot."


def is_at_cap(missed: np.ndarray, max_missed: int) -> bool:
    return bool(np.mean(missed >= _NEAR_CAP * max_missed) >= _SHARE_NEAR_CAP)


def _at_cap(sample: Sample) -> str | None:
    n, most = sample.data.n, sample.prior.max_missed(sample.data.n)
    if not is_at_cap(sample.draws - n, most):
        return None
    return (
        f"The posterior leans on the cap of N = {n + most:,}, so the upper limit, and perhaps N, "
        "is the cap's doing and not the data's; lift it with "
        + suggest(cap=None)
        + " unless you know that N is below it."
    )


def _has_spare_class(sample: Sample) -> bool:
    by_draw = (sample.parameters.means_seen < 1).any(axis=-1)
    return sample.prior.classes > 1 and by_draw.mean() >= _SHARE_WITH_SPARE_CLASS


def _poor_fit(sample: Sample) -> str | None:
    if replicates.p_value(sample) >= _POOR_FIT:
        return None
    # With a class to spare, it is the prior that keeps a further one out.
    remedy = "fit classes by their likelihood" if _has_spare_class(sample) else "allow more classes"
    return (
        f"Under {_POOR_FIT:.0%} of the tables drawn from the posterior fit as badly as the data, so N may be "
        f"far out; see which counts are missed in the predictive check, and {remedy}, or fit a "
        "model with interactions."
    )


def _identical_lists(sample: Sample) -> str | None:
    design = bind(LogLinearSpec(), sample.data)
    pair = Engine(design.table, design.rows).identical_lists()
    return about_identical_lists([design.lists[j] for j in pair]) if pair else None


_CHECKS = {
    "not_converged": _not_converged,
    "identical_lists": _identical_lists,
    "poor_fit": _poor_fit,
    "at_cap": _at_cap,
}


def explanations(sample: Sample) -> dict[str, str]:
    """By flag, the gravest first."""
    return {flag: words for flag, check in _CHECKS.items() if (words := check(sample))}


def upper_limit_rests_on_prior(sample: Sample, level: float) -> bool:
    """Whether the likelihood alone has no upper limit for N.

    It has none if a class can be spared, since that class could be of any size and never be seen. If the data
    uses every class, the profile likelihood decides.
    """
    if _has_spare_class(sample):
        return True
    return math.isinf(confint(estimate(LogLinearSpec(sample.prior.classes), sample.data), level, None)[1])
