"""The posterior that users hold. Each method is one call downwards."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import bayes, report, storage
from .._lazy import computed_once
from .._pickling import Record, Versioned
from .._progress import Task
from ..bayes.sample import Sample
from ..data import CaptureData
from ..inference.sizes import completeness

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..bayes.predictive import PredictiveCheck


class Posterior(Versioned):
    """Draws from the posterior of N, and how far to trust them.

    `BayesianClasses.fit` makes it, and nothing that is read from it changes it.
    """

    def __init__(self, model: Any, sample: Sample) -> None:
        self._model, self._sample = model, sample

    def _record(self) -> Record:
        return {"model": self._model, "sample": storage.saved_posteriors.sample_record(self._sample)}

    def _restore(self, record: Record, version: int) -> None:
        self._model, self._sample = record["model"], storage.saved_posteriors.sample_from(record["sample"])

    @computed_once
    def _explanations(self) -> dict[str, str]:
        return bayes.flags.explanations(self._sample)

    # The estimate

    @property
    def model(self) -> Any:
        """The `BayesianClasses` that was fitted."""
        return self._model

    @property
    def data(self) -> CaptureData:
        """The data that it was fitted to."""
        return self._sample.data

    @property
    def instruction_set(self) -> str:
        """The build of the vector code that ran the chains."""
        return self._sample.isa

    @property
    def n(self) -> int:
        """The number of units seen."""
        return self._sample.data.n

    @property
    def N(self) -> float:
        """The posterior median of the size of the population."""
        return self._sample.N

    @property
    def N_se(self) -> float:
        """The posterior standard deviation of N. The tail is long, so report the interval."""
        return self._sample.N_se

    @property
    def draws(self) -> np.ndarray:
        """N by chain and draw, as a read-only array of whole numbers. The warm-up is left out."""
        return self._sample.draws.view()

    def confint(self, level: float = 0.95) -> tuple[float, float]:
        """The credible interval of N with equal tails."""
        return self._sample.interval(level)

    def completeness(self, level: float = 0.95) -> pd.DataFrame:
        """The share of the population that each list has seen, and in the last row "all" of them together.

        The columns are n, and the posterior's median completeness, its se, and its lower and upper limits.
        """
        return completeness(self._sample.shares(level))

    # Checks

    @property
    def rhat(self) -> float:
        """The rank-normalised split R-hat of N. The chains agree if it is under 1.01."""
        return self._sample.diagnostics.rhat

    @property
    def ess(self) -> float:
        """The bulk effective sample size of N: how many independent draws the chains are worth."""
        return self._sample.diagnostics.ess

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01, `ess` is as asked for, and the upper limit is settled."""
        return self._sample.converged

    @property
    def flags(self) -> set[str]:
        """Reasons for care: "not_converged", "identical_lists", "poor_fit" and "at_cap"."""
        return set(self._explanations)

    @property
    def explanations(self) -> dict[str, str]:
        """For each flag, a sentence on what it means here and what to try."""
        return {flag: str(words) for flag, words in self._explanations.items()}

    def predictive_check(self, level: float = 0.95) -> PredictiveCheck:
        """Observed against predicted counts by history, number of captures and pair, with a p-value."""
        return bayes.predictive.predictive_check(self._sample, level)

    # Text, pictures and files

    def summary(self, level: float = 0.95) -> str:
        """Text with the columns used, the prior, N and its interval, any flags, and the diagnostics."""
        with Task("Writing the summary"):
            return report.posterior_summary.summarise(self._sample, level).text()

    def plot(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """The posterior of N, and the path of each chain. `ax` may be a pair of axes to draw on."""
        return report.posterior_plot.posterior(self._sample, level, ax)

    def to_arviz(self, *, parameters: bool = False) -> Any:
        """The draws of N as ArviZ's posterior group.

        With `parameters` it has only the 64 draws of each chain whose classes were kept, and gains the
        concentration, the class weights and the capture probabilities. Classes swap places between draws.
        """
        return bayes.arviz_export.to_arviz(self._sample, parameters)

    def save(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, drop_unused: bool = False
    ) -> None:
        """Write the draws, the model and all the rows as JSON, which `load` opens in any later release.

        `drop_unused` leaves out the covariates, and the labels of the rows.
        """
        storage.saved_posteriors.save_sample(self._sample, path, overwrite, drop_unused)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "Estimate of population size",
        level: float = 0.95,
        hide_below: int | None = None,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Write one self-contained HTML page: the estimate, flags, prior, data, plots, checks and versions.

        It has nothing of an unused column. `hide_below` is as in `Fit.report`.
        """
        with Task("Writing the report", progress):
            report.posterior_page.write_report(self._sample, path, title, level, hide_below, overwrite)

    def _repr_html_(self) -> str:
        return report.posterior_page.fragment(report.posterior_summary.summarise(self._sample))

    def __repr__(self) -> str:
        return (
            f"<Posterior of {self.model!r}: n={self.n:,}, N={self.N:,.0f}, "
            f"rhat={self.rhat:.3f}, ess={self.ess:,.0f}>"
        )


def sample_of(posterior: Posterior) -> Sample:
    return posterior._sample


def advice_of(posterior: Posterior) -> dict[str, str]:
    """Its explanations, still with the options that they name."""
    return posterior._explanations
