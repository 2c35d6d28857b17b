"""The compiled core alone, to tell Python's share from its own. This needs the package's private parts."""

from lccr_fast.inference.settings import Z_95
from lccr_fast.results import estimate_of


def core_call(fit):
    """A function that repeats only the compiled core's part of a fit whose interval was never asked for."""
    estimate = estimate_of(fit)
    z = Z_95 if estimate.missed_limits else 0
    return lambda: estimate.problem.fit(estimate.settings, z)[0]
