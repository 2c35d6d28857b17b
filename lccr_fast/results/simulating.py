"""Data drawn from a fit, and what many such draws show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from ..inference.settings import seed_from
from .numbers import Numbers

if TYPE_CHECKING:
    from ..data import CaptureData
    from ..studies.bootstrap import Bootstrap
    from ..studies.calibration import CoverageCheck
    from ..studies.significance import BootstrapTest
    from . import Fit


class Simulating(Numbers):
    def simulate(self, N: float | None = None, *, random_state: Any = None) -> CaptureData:
        """Draw the units seen in a population like the fitted one, of size `N` or else the estimate.

        Units take all their covariates from the rows of the data, in the estimated shares of the population.
        """
        from ..inference.drawing import fitted_sources

        return fitted_sources(self._estimate, N).data(seed_from(random_state))

    def bootstrap(self, kind: str = "nonparametric", *, replicates: int = 2000, **running: Any) -> Bootstrap:
        """Standard errors and percentile intervals of N and the coefficients. See `lccr_fast.bootstrap`."""
        from ..studies.bootstrap import bootstrap

        return bootstrap(cast("Fit", self), kind, replicates=replicates, **running)

    def check_coverage(
        self, level: float = 0.95, *, replicates: int = 2000, N: int | None = None, **running: Any
    ) -> CoverageCheck:
        """Does the interval cover as often as it claims? See `lccr_fast.studies.check_coverage`."""
        from ..studies.calibration import check_coverage

        return check_coverage(cast("Fit", self), level, replicates=replicates, N=N, **running)

    def bootstrap_lr_test(self, other: Fit, *, replicates: int = 999, **running: Any) -> BootstrapTest:
        """A likelihood-ratio test between numbers of classes. See `lccr_fast.studies.bootstrap_lr_test`."""
        from ..studies.significance import bootstrap_lr_test

        return bootstrap_lr_test(cast("Fit", self), other, replicates=replicates, **running)

    def bootstrap_goodness_of_fit(
        self, statistic: str = "deviance", *, replicates: int = 999, **running: Any
    ) -> BootstrapTest:
        """A test of fit for sparse tables. See `lccr_fast.studies.bootstrap_goodness_of_fit`."""
        from ..studies.significance import bootstrap_goodness_of_fit

        return bootstrap_goodness_of_fit(cast("Fit", self), statistic, replicates=replicates, **running)
