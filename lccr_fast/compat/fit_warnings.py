"""An R script never reads a fit's flags, so those that spoil the estimate become warnings."""

from __future__ import annotations

import math

from ..data.messages import warn
from ..errors import FitWarning
from ..results import Fit


def warn_if_unsound(fit: Fit, *, infinite: bool) -> None:
    """`infinite` says whether an infinite N deserves a warning too."""
    if not fit.converged:
        problem = "the fit did not converge"
    # Reading the flags costs an interval, and an N with a usable standard error is identified.
    elif not 0 < fit.N_se < math.inf and "unidentified" in fit.flags:
        problem = "different N fit equally well, so only the interval has a meaning"
    elif infinite and math.isinf(fit.N):
        problem = "the likelihood rises for ever with N, so there is no estimate"
    else:
        return
    warn(f"{problem}; the result's fit.explanations says more", FitWarning)
