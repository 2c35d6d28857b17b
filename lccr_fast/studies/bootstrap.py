"""The bootstrap of N and the coefficients, for one model or for a whole model search."""

from __future__ import annotations

import math
import zlib
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core, _limits
from .._arguments import check_keywords, one_of
from ..errors import InputError
from ..inference.estimate import Doubles, Estimate
from ..inference.settings import normal_quantile
from ..results import Fit
from . import records, summaries
from .identities import Identity
from .running import RUN_OPTIONS, run
from .scenarios import Scenario, analysis_of, reported

if TYPE_CHECKING:
    import pandas as pd

    from .selection import Selection

__all__ = ["Bootstrap", "bootstrap"]


def bootstrap(
    fit: Fit | Selection, kind: str = "nonparametric", *, replicates: int = 2000, **running: Any
) -> Bootstrap:
    """Fit the model again to data like its own, for standard errors and percentile intervals.

    Parameters
    ----------
    fit : Fit, or the result of `select`
        With a selection, every replicate repeats the search and takes the N of its own best model.
    kind : {"nonparametric", "parametric"}
        Resample the n units seen, or draw whole populations of the estimated size from the fitted model.
    **running
        random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    check_keywords(running, RUN_OPTIONS, bootstrap)
    resamples = one_of(kind, ("nonparametric", "parametric"), "kind") == "nonparametric"
    selection = None
    if not isinstance(fit, Fit):
        from .selection import Selection

        if not isinstance(fit, Selection):
            raise InputError(f"fit must be a Fit or the result of select, not {type(fit).__name__}")
        selection, fit = fit, fit.best
    estimate, manner = fit._estimate, "resample" if resamples else "population"
    scenario = Scenario(estimate, [analysis_of(estimate)], manner=manner, wanted=("theta",))
    seed, (rows,) = run(
        [scenario if selection is None else _Searches(scenario, selection)], replicates, running
    )
    return Bootstrap(
        estimate, kind, seed, rows, None if selection is None else list(selection.table["model"])
    )


def _code(name: str) -> int:
    """A model's name as a number, since records hold nothing else."""
    return zlib.crc32(name.encode())


class _Searches:
    """Replicates that each repeat a model search. The code of the best model follows the record."""

    width = len(_core.RECORD) + 1

    def __init__(self, scenario: Scenario, selection: Selection) -> None:
        self._scenario, self._selection = scenario, selection

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        rows = np.full((stop - first, self.width), np.nan)
        for index, record in enumerate(rows, first):
            records.fill(record, n=0, flags=0, failure=records.FAILURES.index("nobody_seen"))
            try:
                data = self._scenario.data(seed, index)
                records.fill(record, n=data.n, failure=records.REFUSED)
                again = self._selection.repeat(data, n_threads=n_threads)
            except InputError:
                continue
            best = again.best
            records.fill(record, N=best.N, se=best.N_se, flags=best._estimate.solution.flags, failure=0)
            record[-1] = _code(again.table["model"].iloc[0])
        return rows

    def identity(self) -> Identity:
        exact, marks = self._scenario.identity()
        return Identity([exact, self._selection.criterion, sorted(self._selection.table["model"])], marks)


def _percentiles(values: Doubles, level: float) -> tuple[float, float]:
    """A replicate that failed counts against both limits."""
    normal_quantile(level)
    share = (1 + level) / 2
    if len(values) < (least := records.least_replicates(share)):
        raise InputError(
            f"an interval at level {level} needs at least {least:,} replicates, not {len(values):,}"
        )
    return -records.upper_quantile(-values, share), records.upper_quantile(values, share)


class Bootstrap:
    """A fit's bootstrap replicates. Made by `bootstrap`; print it for a summary."""

    kind: str
    random_state: int
    N: float
    """The estimate from the data itself."""
    failed: int
    """The replicates with no estimate. They widen every interval, and standard errors are over the others."""
    flagged: int

    def __init__(
        self, estimate: Estimate, kind: str, seed: int, rows: Doubles, models: list[str] | None
    ) -> None:
        self._estimate, self._rows, self._models = estimate, rows, models
        self._columns = records.columns_of(rows)
        self.kind, self.random_state, self.N = kind, seed, estimate.N
        self.failed, self.flagged = records.trouble(self._columns).values()
        # Resampling holds n still, which a new study would not.
        self._holds_n = kind == "nonparametric" and estimate.settings.held_missed is None

    @property
    def n_variance(self) -> float:
        """Böhning's term N (N − n) / n for the variation of n; 0 where the replicates already vary it."""
        return self.N * (self.N - self._estimate.n) / self._estimate.n if self._holds_n else 0.0

    @property
    def N_se(self) -> float:
        """The root of the replicates' variance plus `n_variance`. It is inf if any replicate's N is."""
        estimates = self._columns["N"][self._columns["failure"] == 0]
        return math.sqrt(summaries.deviation(estimates) ** 2 + self.n_variance)

    def confint(self, level: float = 0.95) -> tuple[float, float]:
        """The percentile interval of N, never below n.

        Each nonparametric replicate is first scaled to a binomial number seen, which adds `n_variance`.
        """
        estimates, n = self._columns["N"], self._estimate.n
        if self._holds_n:
            size = round(min(self.N, _limits.TOTAL_COUNT))
            estimates = (
                estimates
                * np.maximum(_core.binomials(size, n / size, self.random_state, len(estimates)), 1)
                / n
            )
        lower, upper = _percentiles(estimates, level)
        return max(lower, float(n)), max(upper, float(n))

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each: n, N, se, flags, failure, and after a search the best `model`."""
        import pandas as pd

        cells: dict[str, Any] = {name: self._columns[name] for name in ("n", "N", "se")}
        if self._models is not None:
            names = {_code(name): name for name in self._models}
            cells["model"] = [
                None if np.isnan(k) else names.get(int(k), "(another)") for k in self._rows[:, -1]
            ]
        return (
            pd.DataFrame(cells | records.notes(self._columns))
            .astype({"n": np.int64})
            .rename_axis("replicate")
        )

    @cached_property
    def _coefficients(self) -> Doubles:
        if self._models is not None:
            raise InputError(
                "the replicates of a search are of different models, so they share no coefficients"
            )
        fitted, thetas = self._estimate, self._rows[:, len(_core.RECORD) :].copy()
        if fitted.design.table.n_classes > 1:
            for row in np.flatnonzero(self._columns["failure"] == 0):
                moved = fitted.solution._replace(theta=thetas[row])
                again = Estimate(fitted.data, fitted.design, fitted.settings, moved, problem=fitted.problem)
                thetas[row] = again.ordered().theta
        return reported(fitted.design, thetas)

    @property
    def params(self) -> pd.DataFrame:
        """Each replicate's coefficients, with its classes put in order by the same rule as the fit's."""
        import pandas as pd

        return pd.DataFrame(self._coefficients, columns=self._estimate.design.names, copy=True).rename_axis(
            "replicate"
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient: the fit's estimate, and the replicates' bias, se and percentile limits.

        An infinite coefficient counts as the large value at which the solver stopped. That inflates bias
        and se, so where replicates are flagged "boundary", go by the limits.
        """
        import pandas as pd

        fitted, rows = self._estimate, []
        for own, values in zip(
            reported(fitted.design, fitted.ordered().theta), self._coefficients.T, strict=True
        ):
            known = values[self._columns["failure"] == 0]
            bias = known.mean() - own if len(known) else math.nan
            rows.append((own, bias, summaries.deviation(known), *_percentiles(values, level)))
        columns = ["estimate", "bias", "se", "lower", "upper"]
        return pd.DataFrame(rows, index=fitted.design.names, columns=columns).rename_axis("coefficient")

    def __str__(self) -> str:
        count, what = len(self._rows), "" if self._models is None else " of the model search"
        lines = [
            f"{self.kind.capitalize()} bootstrap{what}: {count:,} replicates, {self.failed:,} failed, "
            f"{self.flagged:,} flagged, {np.isinf(self._columns['N']).sum():,} with an infinite N",
            f"N {self.N:,.1f}, se {self.N_se:,.1f}",
        ]
        if count >= records.least_replicates(0.975):
            lines[1] += ", 95% percentile interval {:,.1f} to {:,.1f}".format(*self.confint())
        if self._models is not None:
            chosen = self.replicates["model"].value_counts().head(5)
            lines += [f"  best in {times / count:6.1%}: {name}" for name, times in chosen.items()]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return (
            f"<Bootstrap: {len(self._rows):,} {self.kind} replicates, N={self.N:,.1f}, se={self.N_se:,.1f}>"
        )
