"""A fit as text, pictures and files."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from ..storage.files import checked_target, write_whole
from ..storage.saved_fits import save_estimate
from .checking import Checking

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.summary import Summary


class Presenting(Checking):
    """Each plot draws on `ax` or on a new figure, and returns the figure. They need Matplotlib."""

    def _summary(self, level: float = 0.95, method: str | None = None) -> Summary:
        from ..inference.coefficients import coefficients
        from ..inference.explanations import explanations
        from ..report.summary import Summary

        # Either interval may move the fit to a higher maximum, so both come before anything else is read.
        self.confint()
        self.confint(level)
        sentences = explanations(self._estimate)
        lower, upper = self.confint(level, method=method)
        if (level, method or self.interval_method) != (0.95, self.interval_method):
            # The flags are those of the usual interval, which these sentences quote.
            for flag in sentences.keys() & {"unidentified", "unbounded", "rival_optimum"}:
                sentences[flag] += f" (This is said of the 95% {self.interval_method} interval.)"
            if math.isinf(upper):
                sentences.setdefault(
                    "unbounded", "This interval has no upper limit, though the usual 95% one has."
                )
        return Summary(
            self._estimate,
            level,
            method or self.interval_method,
            lower,
            upper,
            self.aic,
            self.bic,
            sentences,
            coefficients(self._estimate),
        )

    def summary(self, level: float = 0.95) -> str:
        """Text with the columns used, the model, N and its interval, any flags, and the coefficients."""
        return self._summary(level).text()

    def _repr_html_(self) -> str:
        from ..report.pages import fragment

        return fragment(self._summary())

    def plot_profile(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """The profile likelihood of N as a deviance, with its cut-off and the interval."""
        from ..report.fit_plots import profile

        summary = self._summary(level)
        points = 31 if self._estimate.problem.is_large else 81  # each is a fit
        return profile(self.profile(level=level, points=points), summary, ax)

    def plot_overlaps(self, ax: Any = None, *, most: int = 30) -> Figure:
        """How many units were seen on each set of lists, for the `most` commonest sets."""
        from ..report.overlap_plot import overlaps

        return overlaps(self.data, ax, most=most)

    def plot_capture_probabilities(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """Each list's chance of catching a unit of each class, with intervals."""
        from ..report.fit_plots import probabilities

        summary = self._summary(level)
        return probabilities(
            self.capture_probabilities(), self.class_weights()["estimate"].to_numpy(), summary, ax
        )

    def plot_residuals(self, ax: Any = None, *, by: str | None = None, most: int = 31) -> Figure:
        """Observed against expected counts, `by` "history", number of "captures" or "pair" of lists.

        The default is by history up to six lists, and then by captures. Of more than `most` rows, those
        that fit worst are shown.
        """
        from ..report.fit_plots import residuals

        return residuals(self.goodness_of_fit(), self.data.lists, by, most, ax)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit, its model and all its data as JSON, which `load` opens in any later release."""
        save_estimate(self._estimate, path, overwrite)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "Estimate of population size",
        level: float = 0.95,
        overwrite: bool = False,
    ) -> None:
        """Write one self-contained HTML page: the estimate, flags, model, data, plots and versions."""
        from .reporting import report

        checked_target(path, overwrite)
        write_whole(path, report(self, self._summary(level), title), overwrite)
