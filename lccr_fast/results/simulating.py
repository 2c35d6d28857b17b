"""Data drawn from a fit, and what many such draws show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..inference.settings import seed_from
from .numbers import Numbers

if TYPE_CHECKING:
    from ..data import CaptureData


class Simulating(Numbers):
    def simulate(self, N: float | None = None, *, random_state: Any = None) -> CaptureData:
        """Draw the units seen in a population like the fitted one, of size `N` or else the estimate.

        Units take all their covariates from the rows of the data, in the estimated shares of the population.
        """
        from ..inference.drawing import fitted_sources

        return fitted_sources(self._estimate, N).data(seed_from(random_state))
