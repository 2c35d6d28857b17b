"""The fit that users hold. Each method is one call downwards."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from .. import inference, many_fits, report, storage
from .._pickling import Record, Versioned
from .._progress import Task
from ..data import CaptureData
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.intervals import confint, profile
from ..inference.settings import normal_quantile, seed_from
from ..inference.sizes import completeness, shares_of, size_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..inference.chao import Chao
    from ..inference.comparisons import LikelihoodRatio
    from ..inference.goodness import GoodnessOfFit
    from ..many_fits.bootstrap import Bootstrap
    from ..many_fits.bootstrap_tests import BootstrapTest
    from ..many_fits.coverage_check import CoverageCheck


class Fit(Versioned):
    """A fitted model: the estimate of N, its interval, and how far to trust them.

    A model's `fit` makes it, and nothing that is read from it changes it. A method's `progress` is as in
    `fit`, and by default is the fit's own.
    """

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    def _record(self) -> Record:
        return {"estimate": self._estimate}

    def _restore(self, record: Record, version: int) -> None:
        self._estimate = record["estimate" if version else "_estimate"]

    def _task(self, what: str, progress: bool | None) -> Task:
        return Task(what, self._estimate.progress if progress is None else progress)

    # The estimate

    @property
    def model(self) -> Any:
        """The `LogLinear` or `Logit` that was fitted."""
        return self._estimate.bound.spec

    @property
    def data(self) -> CaptureData:
        """The data that it was fitted to."""
        return self._estimate.data

    @property
    def likelihood(self) -> str:
        """The likelihood that was maximised."""
        return self._estimate.settings.likelihood

    @property
    def method(self) -> str:
        """The method that maximised it."""
        return self._estimate.settings.method

    @property
    def instruction_set(self) -> str:
        """The build of the vector code that computed the fit."""
        return self._estimate.isa

    @property
    def n(self) -> int:
        """The number of units seen."""
        return self._estimate.n

    @property
    def N(self) -> float:
        """The estimated size of the population. It is inf if the likelihood rises for ever."""
        return self._estimate.N

    @property
    def N_se(self) -> float:
        """The standard error of N: inf if N is infinite or unidentified, and 0 if it was fixed."""
        return self._estimate.solution.missed_se

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, less any penalty. It does not depend on how rows are grouped."""
        return self._estimate.solution.loglik

    @property
    def n_params(self) -> int:
        """The number of free coefficients, which leaves N out."""
        return self._estimate.bound.n_free

    @property
    def aic(self) -> float:
        """-2 loglik + 2 n_params."""
        return self._estimate.aic

    @property
    def bic(self) -> float:
        """-2 loglik + log(n) n_params."""
        return self._estimate.bic

    @property
    def converged(self) -> bool:
        """Whether the solver reached a maximum."""
        return "not_converged" not in self._estimate.solution.flags

    @property
    def n_iter(self) -> int:
        """The iterations that led to the best maximum."""
        return self._estimate.solution.iterations

    @property
    def flags(self) -> set[str]:
        """Reasons for care; empty for a sound fit. They speak of the 95% interval too."""
        return set(self._estimate.flags())

    @property
    def explanations(self) -> dict[str, str]:
        """For each flag, a sentence on what it means here and what to try."""
        return {
            flag: str(words) for flag, words in inference.explanations.explanations(self._estimate).items()
        }

    @property
    def interval_method(self) -> str:
        """How `confint()` is computed: "profile", or "lognormal" under the class-conditional likelihood."""
        return self._estimate.interval_method

    def confint(
        self, level: float = 0.95, *, method: str | None = None, progress: bool | None = None
    ) -> tuple[float, float]:
        """The limits of N. The lower is never below n, and the upper may be inf.

        `method` is "profile", "lognormal" (in the number missed) or "wald"; by default `interval_method`.
        With under half a unit estimated missed, the profile is the conditional likelihood's and the interval
        starts at n. "unconditional" is the papers' interval, which has no such rule and there covers badly.
        """
        if progress is None:  # most often the limits are known, and this is the whole cost
            return confint(self._estimate, level, method)
        with Task(None, progress):
            return confint(self._estimate, level, method)

    def profile(
        self, N: Any = None, *, level: float = 0.95, points: int = 81, progress: bool | None = None
    ) -> pd.DataFrame:
        """The profile log-likelihood and its deviance, at the given N or at `points` around the interval."""
        with self._task("Tracing the profile", progress):
            return profile(self._estimate, N, level, points)

    # Tables

    @property
    def params(self) -> pd.Series:
        """The coefficients by name. An infinite one keeps the large value at which the solver stopped."""
        return self.tidy()["estimate"].rename(None)

    @property
    def params_se(self) -> pd.Series:
        """Their standard errors: NaN for one that is infinite, undetermined or fixed."""
        return self.tidy()["se"].rename(None)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        return inference.tables.covariance(self._estimate)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient: estimate, se, z, p, Wald limits, and a note on why any has no se."""
        return inference.tables.coefficients(self._estimate, level)

    def strata(self) -> pd.DataFrame:
        """A row for each set of the model's covariates: n seen, chance `phi` of being missed, share `tau`, N.

        Strata also differ by the lists that were `absent`, if any were. A covariate that has one of those
        names gets an underscore after it.
        """
        return inference.tables.strata(self._estimate)

    def posterior(self) -> pd.DataFrame:
        """For each row of the data, the chance that its units are in each class."""
        return inference.tables.posterior(self._estimate)

    def class_weights(self, at: Any = None) -> pd.DataFrame:
        """Each class's share of the population with its se, or its weight at each row of covariates in `at`.

        Under the class-conditional likelihood they are shares of the units seen.
        """
        return inference.probabilities.class_weights(self._estimate, at)

    def capture_probabilities(self, at: Any = None) -> pd.DataFrame:
        """The chance that each list catches a unit of each class, on average or at each row of `at`.

        With a behavioural effect there are two: after no capture so far, and after a capture every time.
        """
        return inference.probabilities.capture_probabilities(self._estimate, at)

    def population(self, by: Any, level: float = 0.95, *, progress: bool | None = None) -> pd.DataFrame:
        """n, N, se and the interval for each part of the population. The parts' N add up to the whole.

        `by` is a covariate's name, a list of names, or an array with a label for each row of the data.
        A covariate outside the model is taken to have no effect on capture beyond those in it.
        """
        with Task(None, progress):
            return inference.subpopulations.population(self._estimate, by, level)

    def completeness(self, level: float = 0.95) -> pd.DataFrame:
        """The share of the population that each list has seen, and in the last row "all" of them together.

        The columns are n, completeness, se, lower and upper. The limits are n over those of N. A list's
        population leaves out the strata where it did not operate, and the units lost before it.
        """
        return completeness(shares_of(size_of(self._estimate), normal_quantile(level), *self.confint(level)))

    @property
    def starts(self) -> pd.DataFrame:
        """Where each start ended. On large data they ran on a subsample of `n` units, and N is scaled up."""
        return inference.tables.starts(self._estimate)

    @property
    def maxima(self) -> pd.DataFrame:
        """The distinct maxima that were found on all the data, highest first."""
        return inference.tables.maxima(self._estimate)

    # Checks

    def goodness_of_fit(self, *, progress: bool | None = None) -> GoodnessOfFit:
        """Observed against expected by history, number of captures and pair of lists, with the deviance.

        Expected counts are for the number seen in each stratum, so they add up to n under any likelihood.
        """
        with self._task("Testing the fit", progress):
            return inference.goodness.goodness_of_fit(self._estimate)

    def chao(self, level: float = 0.95, *, corrected: bool = False) -> Chao:
        """Chao's lower bound n + f1² / 2 f2, with its se and log-normal interval. It uses the data alone.

        With nobody caught twice it is n + f1 (f1 − 1) / 2. `corrected` multiplies the number missed by
        (J − 1) / J for J lists, which matters when they are few. The bound holds for any differences between
        units, but very unequal lists, or units that avoid a second capture, can put it above N.
        """
        return inference.chao.chao(self._estimate, level, corrected)

    def lr_test(self, other: Fit) -> LikelihoodRatio:
        """The likelihood-ratio test between this fit and another, in either order: statistic, df and p_value.

        They must share their data, likelihood and number of classes, and one must be nested in the other.
        """
        return inference.comparisons.lr_test(self._estimate, estimate_of(other, "other"))

    def kl_divergence(self, other: Fit) -> pd.DataFrame:
        """Forcina and Bartolucci's comparison of two fits, with a row for each set of either's covariates.

        `divergence` is Σ p log(p / p_other) over all histories, the empty one included, and `scaled` is that
        times this fit's `N` for the stratum. `phi` and `phi_other` are the two chances of being missed.
        """
        with self._task("Comparing the fits", None):
            return inference.comparisons.kl_divergence(self._estimate, estimate_of(other, "other"))

    # Simulation

    def simulate(self, N: float | None = None, *, random_state: Any = None) -> CaptureData:
        """Draw the units seen in a population like the fitted one, of size `N` or else the estimate.

        Units take all their covariates from the rows of the data, in the estimated shares of the population.
        """
        return inference.drawing.fitted_sources(self._estimate, N).data(seed_from(random_state))

    def bootstrap(self, kind: str = "nonparametric", *, replicates: int = 2000, **running: Any) -> Bootstrap:
        """Standard errors and percentile intervals of N and the coefficients. See `lccr_fast.bootstrap`."""
        return many_fits.bootstrap.bootstrap(self._estimate, kind, replicates, running, search=None)

    def check_coverage(
        self, level: float = 0.95, *, replicates: int = 2000, N: int | None = None, **running: Any
    ) -> CoverageCheck:
        """Does the interval cover as often as it claims? See `lccr_fast.studies.check_coverage`."""
        with Task(None, running.get("progress")):
            return many_fits.coverage_check.check_coverage(self._estimate, level, replicates, N, running)

    def bootstrap_lr_test(self, other: Fit, *, replicates: int = 999, **running: Any) -> BootstrapTest:
        """A likelihood-ratio test between numbers of classes. See `lccr_fast.studies.bootstrap_lr_test`."""
        return many_fits.bootstrap_tests.bootstrap_lr_test(
            self._estimate, estimate_of(other, "other"), replicates, running
        )

    def bootstrap_goodness_of_fit(
        self, statistic: str = "deviance", *, replicates: int = 999, **running: Any
    ) -> BootstrapTest:
        """A test of fit for sparse tables. See `lccr_fast.studies.bootstrap_goodness_of_fit`."""
        return many_fits.bootstrap_tests.bootstrap_goodness_of_fit(
            self._estimate, statistic, replicates, running
        )

    # Text, pictures and files. Each plot draws on `ax` or on a new figure, and needs Matplotlib

    def summary(self, level: float = 0.95, *, progress: bool | None = None) -> str:
        """Text with the columns used, the model, N and its interval, any flags, and the coefficients."""
        with self._task("Writing the summary", progress):
            return report.summary.summarise(self._estimate, level).text()

    def plot_profile(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """The profile likelihood of N as a deviance, with its cut-off and the interval."""
        return report.fit_plots.profile(self._estimate, level, ax)

    def plot_overlaps(self, ax: Any = None, *, most: int = 30, hide_below: int | None = None) -> Figure:
        """How many units were seen on each set of lists, for the `most` commonest sets.

        `hide_below` is as in `report`.
        """
        return report.overlap_plot.overlaps(self.data, ax, most=most, hide_below=hide_below)

    def plot_capture_probabilities(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """Each list's chance of catching a unit of each class, with intervals."""
        return report.fit_plots.probabilities(self._estimate, level, ax)

    def plot_residuals(
        self, ax: Any = None, *, by: str | None = None, most: int = 31, hide_below: int | None = None
    ) -> Figure:
        """Observed against expected counts, `by` "history", number of "captures" or "pair" of lists.

        The default is by history up to six lists, and then by captures. Of more than `most` rows, those
        that fit worst are shown. `hide_below` is as in `report`.
        """
        shown = report.small_counts.ShownCounts(self.data, hide_below)
        return report.fit_plots.residuals(self.goodness_of_fit(), self.data.lists, shown, ax, by, most)

    def save(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, drop_unused: bool = False
    ) -> None:
        """Write the fit, its model and all its rows as JSON, which `load` opens in any later release.

        `drop_unused` leaves out the columns that the model does not use, and the labels of the rows.
        """
        storage.saved_fits.save_estimate(self._estimate, path, overwrite, drop_unused)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "Estimate of population size",
        level: float = 0.95,
        by: Any = None,
        hide_below: int | None = None,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Write one self-contained HTML page: the estimate, flags, model, data, plots and versions.

        It has nothing of an unused column, and no value that belongs to one unit. `by` adds the parts of the
        population, as in `population`. `hide_below` leaves out the counts below it, and any others from which
        they could be had by subtraction.
        """
        with self._task("Writing the report", progress):
            report.pages.write_report(self._estimate, path, title, level, by, hide_below, overwrite)

    def _repr_html_(self) -> str:
        return report.pages.fragment(report.summary.summarise(self._estimate))

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}: n={self.n:,}, N={self.N:,.1f}, se={self.N_se:,.1f}>"


def estimate_of(fit: Any, argument: str = "fit") -> Estimate:
    """The plain numbers inside a fit, for the layers above this one."""
    if not isinstance(fit, Fit):
        raise InputError(f"{argument} must be a Fit, not {type(fit).__name__}")
    return fit._estimate
