"""An R script never reads a fit's flags, so those that spoil the estimate become warnings."""

from __future__ import annotations

import math
import warnings

from .. import _core
from ..errors import FitWarning
from ..results import Fit


def warn_if_unsound(fit: Fit, *, endless: bool, stacklevel: int) -> None:
    """`endless` says whether an infinite N deserves a warning too."""
    # `fit.flags` would trace the profile, which can move a fit away from the user's own start.
    if not fit.converged:
        problem = "the fit did not converge"
    elif fit._estimate.solution.flags >> _core.FLAGS.index("unidentified") & 1:
        problem = "different N fit equally well, so only the interval has a meaning"
    elif endless and math.isinf(fit.N):
        problem = "the likelihood rises for ever with N, so there is no estimate"
    else:
        return
    warnings.warn(f"{problem}; the result's fit.explanations says more", FitWarning, stacklevel + 1)
