"""A fit as text, pictures and files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..report.overlap_plot import overlaps
from ..report.pages import fragment, write_report
from ..report.summary import summarise
from ..storage.saved_fits import save_estimate
from .checking import Checking

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Presenting(Checking):
    """Each plot draws on `ax` or on a new figure, and returns the figure. They need Matplotlib."""

    def summary(self, level: float = 0.95) -> str:
        """Text with the columns used, the model, N and its interval, any flags, and the coefficients."""
        return summarise(self._estimate, self, level).text()

    def _repr_html_(self) -> str:
        return fragment(summarise(self._estimate, self))

    def plot_profile(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """The profile likelihood of N as a deviance, with its cut-off and the interval."""
        from ..report.fit_plots import profile

        points = 31 if self._estimate.problem.is_large else 81  # each is a fit
        return profile(summarise(self._estimate, self, level), self.profile(level=level, points=points), ax)

    def plot_overlaps(self, ax: Any = None, *, most: int = 30) -> Figure:
        """How many units were seen on each set of lists, for the `most` commonest sets."""
        return overlaps(self.data, ax, most=most)

    def plot_capture_probabilities(self, ax: Any = None, *, level: float = 0.95) -> Figure:
        """Each list's chance of catching a unit of each class, with intervals."""
        from ..report.fit_plots import probabilities

        summary = summarise(self._estimate, self, level)
        return probabilities(summary, self.capture_probabilities(), self.class_weights(), ax)

    def plot_residuals(self, ax: Any = None, *, by: str | None = None, most: int = 31) -> Figure:
        """Observed against expected counts, `by` "history", number of "captures" or "pair" of lists.

        The default is by history up to six lists, and then by captures. Of more than `most` rows, those
        that fit worst are shown.
        """
        from ..report.fit_plots import residuals

        return residuals(self.goodness_of_fit(), self.data.lists, ax, by, most)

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
        write_report(self._estimate, self, path, title, level, overwrite)
