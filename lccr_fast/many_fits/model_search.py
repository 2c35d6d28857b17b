"""Fits the models of a search on a pool of threads, and ranks and weights them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from .._core import EDGE_MISSED, Doubles
from .._progress import Task, awaited, silently
from ..data import CaptureData
from ..design import Spec
from ..errors import InputError, message_of
from ..inference.estimate import Estimate, estimate
from ..inference.settings import normal_quantile
from .search_space import SearchSpace

_FAR_BEHIND = 30  # a difference in the criterion that leaves a weight of 3e-7


class ModelRow(NamedTuple):
    """One model's row of the table."""

    n_params: int | None = None
    loglik: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    N: float = math.nan
    N_se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    flags: str = "failed"
    error: str = ""

    def score(self, criterion: str) -> float:
        return math.inf if self.error or "unidentified" in self.flags else getattr(self, criterion)


def in_threads(job: Callable[[Any, int], Any], items: Sequence[Any], n_threads: int) -> Iterator[Any]:
    """`job(item, threads)` for each item, in order. Threads go to the jobs only if there are too few jobs."""
    if n_threads == 1 or len(items) < 2:
        yield from (job(item, n_threads) for item in items)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool, each, abandoned = ThreadPoolExecutor(n_threads), max(1, n_threads // len(items)), Event()
    # Jobs that save and restore the warning filters at the same time could leave them changed.
    with warnings.catch_warnings():
        try:
            yield from awaited(pool.submit(silently, job, item, each, abandoned=abandoned) for item in items)
        except BaseException:
            abandoned.set()
            pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a long fit
            raise
        pool.shutdown()


class ModelSearch(NamedTuple):
    """All that decides a selection apart from its data."""

    space: SearchSpace
    criterion: str
    level: float
    fit_options: dict[str, Any]

    @property
    def likelihood(self) -> str:
        """A search of the first release names none unless its user did."""
        return str(self.fit_options.get("likelihood", "unconditional"))

    def fit(self, model: Spec, data: CaptureData, n_threads: int, progress: bool | None) -> Estimate:
        return estimate(model, data, progress, n_threads=n_threads, **self.fit_options)

    def _attempt(
        self, model: Spec, data: CaptureData, n_threads: int, progress: bool | None
    ) -> tuple[ModelRow, Estimate | None]:
        try:
            fitted = self.fit(model, data, n_threads, progress)
            flags, limits = ", ".join(sorted(fitted.flags())), fitted.interval(normal_quantile(self.level))
        except (ValueError, ArithmeticError, MemoryError) as error:
            return ModelRow(error=message_of(error) or type(error).__name__), None
        k, loglik, se = fitted.design.n_free, fitted.solution.loglik, fitted.solution.missed_se
        return ModelRow(k, loglik, fitted.aic, fitted.bic, fitted.N, se, *limits, flags), fitted

    def run(
        self, data: CaptureData, n_threads: int, progress: bool | None
    ) -> tuple[dict[Spec, ModelRow], dict[Spec, Estimate]]:
        """Every model's row, best first, and its estimate unless that is both large and far behind."""
        rows: dict[Spec, ModelRow] = {}
        estimates: dict[Spec, Estimate] = {}

        def release_large_estimates() -> None:
            least = min(row.score(self.criterion) for row in rows.values())
            for model in [model for model, fitted in estimates.items() if fitted.engine.is_large]:
                if rows[model].score(self.criterion) > least + _FAR_BEHIND:
                    del estimates[model]

        def scores(models: list[Spec]) -> list[float]:
            new = [model for model in dict.fromkeys(models) if model not in rows]
            task.expect(len(new))
            attempts = in_threads(
                lambda model, threads: self._attempt(model, data, threads, progress), new, n_threads
            )
            for model, (row, fitted) in zip(new, attempts, strict=True):
                rows[model] = row
                if fitted is not None:
                    estimates[model] = fitted
                    if fitted.engine.is_large:
                        release_large_estimates()
                task.advance()
            return [rows[model].score(self.criterion) for model in models]

        with Task("Fitting", progress, total=0, unit="models") as task:
            self.space.explore(data.lists, scores)
        return self._ranked(rows), estimates

    def _ranked(self, rows: dict[Spec, ModelRow]) -> dict[Spec, ModelRow]:
        """The identified models by their criterion, then the unidentified, then any that failed."""

        def rank(model: Spec) -> tuple[float, float]:
            row = rows[model]
            return row.score(self.criterion), math.inf if row.error else getattr(row, self.criterion)

        models = sorted(rows, key=rank)
        best, last = rows[models[0]], rows[models[-1]]
        if best.error:
            raise InputError(f"no model could be fitted; for {self.space.name(models[0])}: " + best.error)
        if best.score(self.criterion) == math.inf:
            raise InputError(
                "none of the models that could be fitted identifies N; try fewer classes or terms"
                + (". One failed: " + last.error if last.error else "")
            )
        return {model: rows[model] for model in models}

    def deltas_and_weights(self, ranked: Sequence[ModelRow]) -> tuple[Doubles, Doubles]:
        """How far each model's criterion is behind the best, and its share of Σ exp(−delta / 2)."""
        scores = np.array([row.score(self.criterion) for row in ranked])
        deltas = scores - scores[0]
        odds = np.exp(-0.5 * deltas)
        return deltas, odds / odds.sum()

    def about_edge(self, ranked: Sequence[ModelRow], n: int) -> str | None:
        """A caution, if models that the unconditional likelihood favours have the weight to move a limit."""
        weight = self.deltas_and_weights(ranked)[1][[row.N - n < EDGE_MISSED for row in ranked]].sum()
        if self.likelihood != "unconditional" or weight < (1 - self.level) / 2:
            return None
        return (
            f"Models with N = n have {weight:.0%} of the weight. The unconditional likelihood favours them "
            "whatever the data; the conditional one, which is the default, does not."
        )
