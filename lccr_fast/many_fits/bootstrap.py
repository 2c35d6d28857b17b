"""The bootstrap of N and the coefficients, for one model or for a whole model search."""

from __future__ import annotations

import math
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core, _limits
from .._arguments import check_keywords, one_of
from .._core import Doubles
from .._lazy import computed_once
from .._pickling import Record, Versioned
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from ..storage.checkpoints import StudyIdentity
from .model_search import ModelSearch
from .performance_measures import deviation
from .replicates import (
    FAILURES,
    REFUSED,
    fields_of,
    fill,
    flag_bits,
    min_replicates,
    notes,
    trouble,
    upper_quantile,
)
from .sampling import Sampler
from .scenarios import Scenario, analysis_of
from .workers import RUN_OPTIONS, run

if TYPE_CHECKING:
    import pandas as pd


def bootstrap(
    estimate: Estimate,
    kind: str,
    replicates: int,
    running: dict[str, Any],
    search: tuple[ModelSearch, list[str]] | None,
) -> Bootstrap:
    """A `search` comes with the names of the models that it tried, and `estimate` is then of the best."""
    check_keywords(running, ("kind", "replicates", *RUN_OPTIONS), bootstrap)
    resamples = one_of(kind, ("nonparametric", "parametric"), "kind") == "nonparametric"
    sampler = Sampler(estimate, "resample" if resamples else "population")
    scenario = Scenario(sampler, [analysis_of(estimate)], ("theta",))
    job = scenario if search is None else _RepeatedSearch(scenario, *search)
    seed, (records,), _ = run([job], replicates, **running)
    return Bootstrap(estimate, kind, seed, records, None if search is None else search[1])


def _code(name: str) -> int:
    """A model's name as a number, since records hold nothing else."""
    return zlib.crc32(name.encode())


class _RepeatedSearch:
    """Replicates that each repeat a model search. The code of the best model follows the record."""

    width = len(_core.RECORD) + 1

    def __init__(self, scenario: Scenario, search: ModelSearch, names: list[str]) -> None:
        self._scenario, self._search, self._names = scenario, search, names

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        records = np.full((stop - first, self.width), np.nan)
        for index, record in enumerate(records, first):
            fill(record, n=0, flags=0, failure=FAILURES.index("nobody_seen"))
            try:
                data = self._scenario.sampler.data(seed, index)
                fill(record, n=data.n, failure=REFUSED)
                ranked, estimates = self._search.run(data, n_threads, progress=False)
            except InputError:
                continue
            model, row = next(iter(ranked.items()))
            fill(
                record,
                N=row.N,
                se=row.N_se,
                flags=flag_bits(estimates[model].solution.flags),
                failure=0,
            )
            record[-1] = _code(self._search.space.name(model))
        return records

    def identity(self) -> StudyIdentity:
        exact, marks, _ = self._scenario.identity()
        return StudyIdentity([exact, self._search.criterion, sorted(self._names)], marks)


def _percentiles(values: Doubles, level: float) -> tuple[float, float]:
    """A replicate that failed counts against both limits."""
    normal_quantile(level)
    share = (1 + level) / 2
    if len(values) < (least := min_replicates(share)):
        raise InputError(
            f"an interval at level {level} needs at least {least:,} replicates, not {len(values):,}"
        )
    return -upper_quantile(-values, share), upper_quantile(values, share)


class Bootstrap(Versioned):
    """A fit's bootstrap replicates. Made by `bootstrap`; print it for a summary."""

    kind: str
    random_state: int
    N: float
    """The estimate from the data itself."""
    failed: int
    """The replicates with no estimate. They widen every interval, and standard errors are over the others."""
    flagged: int

    def __init__(
        self, estimate: Estimate, kind: str, seed: int, records: Doubles, models: list[str] | None
    ) -> None:
        self._estimate, self._records, self._models = estimate, records, models
        self._fields = fields_of(records)
        self.kind, self.random_state, self.N = kind, seed, estimate.N
        self.failed, self.flagged = trouble(self._fields).values()
        # Resampling holds n still, which a new study would not.
        self._holds_n = kind == "nonparametric" and estimate.settings.fixed_N is None

    def _record(self) -> Record:
        replicates = {"seed": self.random_state, "records": self._records, "models": self._models}
        return {"estimate": self._estimate, "kind": self.kind, **replicates}

    def _restore(self, record: Record, version: int) -> None:
        Bootstrap.__init__(self, **record)

    @property
    def n_variance(self) -> float:
        """Böhning's term N (N − n) / n for the variation of n; 0 where the replicates already vary it."""
        return self.N * (self.N - self._estimate.n) / self._estimate.n if self._holds_n else 0.0

    @property
    def N_se(self) -> float:
        """The root of the replicates' variance plus `n_variance`. It is inf if any replicate's N is."""
        estimates = self._fields["N"][self._fields["failure"] == 0]
        return math.sqrt(deviation(estimates) ** 2 + self.n_variance)

    def confint(self, level: float = 0.95) -> tuple[float, float]:
        """The percentile interval of N, never below n.

        Each nonparametric replicate is first scaled to a binomial number seen, which adds `n_variance`.
        """
        estimates, n = self._fields["N"], self._estimate.n
        if self._holds_n:
            size = round(min(self.N, _limits.TOTAL_COUNT))
            seen = np.maximum(_core.binomials(size, n / size, self.random_state, len(estimates)), 1)
            estimates = estimates * seen / n
        lower, upper = _percentiles(estimates, level)
        return max(lower, float(n)), max(upper, float(n))

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each: n, N, se, flags, failure, and after a search the best `model`."""
        import pandas as pd

        cells: dict[str, Any] = {name: self._fields[name] for name in ("n", "N", "se")}
        if self._models is not None:
            names = {_code(name): name for name in self._models}
            cells["model"] = [
                None if np.isnan(k) else names.get(int(k), "(another)") for k in self._records[:, -1]
            ]
        table = pd.DataFrame(cells | notes(self._fields))
        return table.astype({"n": np.int64}).rename_axis("replicate")

    @computed_once
    def _coefficients(self) -> Doubles:
        if self._models is not None:
            raise InputError(
                "the replicates of a search are of different models, so they share no coefficients"
            )
        fitted, thetas = self._estimate, self._records[:, len(_core.RECORD) :].copy()
        for row in np.flatnonzero(self._fields["failure"] == 0):
            thetas[row] = fitted.engine.order_classes(fitted.settings, thetas[row])
        return fitted.design.layout.to_users(thetas)

    @property
    def params(self) -> pd.DataFrame:
        """Each replicate's coefficients, with its classes put in order by the same rule as the fit's."""
        import pandas as pd

        table = pd.DataFrame(self._coefficients, columns=self._estimate.design.names, copy=True)
        return table.rename_axis("replicate")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient: the fit's estimate, and the replicates' bias, se and percentile limits.

        An infinite coefficient counts as the large value at which the solver stopped. That inflates bias
        and se, so where replicates are flagged "boundary", go by the limits.
        """
        import pandas as pd

        fitted, rows = self._estimate, []
        estimates = fitted.coefficients().values
        for own, values in zip(estimates, self._coefficients.T, strict=True):
            known = values[self._fields["failure"] == 0]
            bias = known.mean() - own if len(known) else math.nan
            rows.append((own, bias, deviation(known), *_percentiles(values, level)))
        columns = ["estimate", "bias", "se", "lower", "upper"]
        return pd.DataFrame(rows, index=fitted.design.names, columns=columns).rename_axis("coefficient")

    def __str__(self) -> str:
        count, what = len(self._records), "" if self._models is None else " of the model search"
        lines = [
            f"{self.kind.capitalize()} bootstrap{what}: {count:,} replicates, {self.failed:,} failed, "
            f"{self.flagged:,} flagged, {np.isinf(self._fields['N']).sum():,} with an infinite N",
            f"N {self.N:,.1f}, se {self.N_se:,.1f}",
        ]
        if count >= min_replicates(0.975):
            lines[1] += ", 95% percentile interval {:,.1f} to {:,.1f}".format(*self.confint())
        if self._models is not None:
            chosen = self.replicates["model"].value_counts().head(5)
            lines += [f"  best in {times / count:6.1%}: {name}" for name, times in chosen.items()]
        return "\n".join(lines)

    def __repr__(self) -> str:
        count = len(self._records)
        return f"<Bootstrap: {count:,} {self.kind} replicates, N={self.N:,.1f}, se={self.N_se:,.1f}>"
