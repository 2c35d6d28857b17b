"""The fit that users hold. Each group of its methods has a file of its own."""

from ..inference.estimate import Estimate
from .checking import Checking
from .presenting import Presenting
from .simulating import Simulating


class Fit(Presenting, Checking, Simulating):
    """A fitted model: the estimate of N, its interval, and how far to trust them. Made by a model's `fit`."""


def estimate_of(fit: Fit) -> Estimate:
    """The plain numbers inside a fit, for the layers above this one."""
    return fit._estimate
