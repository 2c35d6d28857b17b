"""Data drawn from a fit, and what many such draws show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import many_fits
from ..data import CaptureData
from ..errors import InputError
from ..inference.drawing import fitted_sources
from ..inference.settings import seed_from
from .numbers import Numbers

if TYPE_CHECKING:
    from ..many_fits.bootstrap import Bootstrap
    from ..many_fits.bootstrap_tests import BootstrapTest
    from ..many_fits.coverage_check import CoverageCheck


class Simulating(Numbers):
    def simulate(self, N: float | None = None, *, random_state: Any = None) -> CaptureData:
        """Draw the units seen in a population like the fitted one, of size `N` or else the estimate.

        Units take all their covariates from the rows of the data, in the estimated shares of the population.
        """
        return fitted_sources(self._estimate, N).data(seed_from(random_state))

    def bootstrap(self, kind: str = "nonparametric", *, replicates: int = 2000, **running: Any) -> Bootstrap:
        """Standard errors and percentile intervals of N and the coefficients. See `lccr_fast.bootstrap`."""
        return many_fits.bootstrap.bootstrap(self._estimate, kind, replicates, running, search=None)

    def check_coverage(
        self, level: float = 0.95, *, replicates: int = 2000, N: int | None = None, **running: Any
    ) -> CoverageCheck:
        """Does the interval cover as often as it claims? See `lccr_fast.studies.check_coverage`."""
        return many_fits.coverage_check.check_coverage(self._estimate, level, replicates, N, running)

    def bootstrap_lr_test(self, other: Numbers, *, replicates: int = 999, **running: Any) -> BootstrapTest:
        """A likelihood-ratio test between numbers of classes. See `lccr_fast.studies.bootstrap_lr_test`."""
        if not isinstance(other, Numbers):
            raise InputError(f"other must be a Fit, not {type(other).__name__}")
        return many_fits.bootstrap_tests.bootstrap_lr_test(
            self._estimate, other._estimate, replicates, running
        )

    def bootstrap_goodness_of_fit(
        self, statistic: str = "deviance", *, replicates: int = 999, **running: Any
    ) -> BootstrapTest:
        """A test of fit for sparse tables. See `lccr_fast.studies.bootstrap_goodness_of_fit`."""
        return many_fits.bootstrap_tests.bootstrap_goodness_of_fit(
            self._estimate, statistic, replicates, running
        )
