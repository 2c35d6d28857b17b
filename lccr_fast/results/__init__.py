"""The results that users hold: a fit, and a selection of fits."""

from .fit import Fit, estimate_of

__all__ = ["Fit", "estimate_of"]
