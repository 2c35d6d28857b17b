"""The compiled core alone, to tell Python's share from its own. This needs the package's private parts."""

from lccr_fast.results import estimate_of


def core_call(fit):
    """A function that repeats only the compiled core's part of a fit."""
    estimate = estimate_of(fit)
    return lambda: estimate.engine.fit(estimate.settings)[0]
