"""Fits the models of a search on a pool of threads."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..data import CaptureData
from ..results import Fit
from .selection_space import Model, Space

_FAR_BEHIND = 30  # a difference in the criterion that leaves a weight of 3e-7


@dataclass(frozen=True)
class Search:
    """All that decides a selection apart from its data."""

    space: Space
    criterion: str
    level: float
    fit_options: dict[str, Any]

    def fit(self, model: Model, data: CaptureData, n_threads: int) -> Fit:
        fit = model.fit(data, n_threads=n_threads, **self.fit_options)
        # A profile can move the fit to a higher maximum, so both come before any number is read.
        fit.confint()
        fit.confint(self.level)
        return fit


class Outcome(NamedTuple):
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
    pool, each = ThreadPoolExecutor(n_threads), max(1, n_threads // len(items))
    # Jobs that save and restore the warning filters at the same time could leave them changed.
    with warnings.catch_warnings():
        try:
            yield from pool.map(lambda item: job(item, each), items)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a long fit
            raise
        pool.shutdown()


def run(
    search: Search, data: CaptureData, n_threads: int, progress: bool | None
) -> tuple[dict[Model, Outcome], dict[Model, Fit]]:
    """Every model's outcome in the order tried, and its fit unless that is both large and far behind."""
    outcomes: dict[Model, Outcome] = {}
    fits: dict[Model, Fit] = {}
    bar = None

    def attempt(model: Model, threads: int) -> tuple[Outcome, Fit | None]:
        try:
            fit = search.fit(model, data, threads)
            limits, flags = fit.confint(search.level), ", ".join(sorted(fit.flags))
        except (ValueError, ArithmeticError, MemoryError) as error:
            return Outcome(error=str(error) or type(error).__name__), None
        return Outcome(fit.n_params, fit.loglik, fit.aic, fit.bic, fit.N, fit.N_se, *limits, flags), fit

    def release_large_fits() -> None:
        least = min(outcome.score(search.criterion) for outcome in outcomes.values())
        for model in [m for m, fit in fits.items() if fit._estimate.problem.is_large]:
            if outcomes[model].score(search.criterion) > least + _FAR_BEHIND:
                del fits[model]

    def scores(models: list[Model]) -> list[float]:
        new = [model for model in dict.fromkeys(models) if model not in outcomes]
        if bar is not None:
            bar.total += len(new)
            bar.refresh()
        for model, (outcome, fit) in zip(new, in_threads(attempt, new, n_threads), strict=True):
            outcomes[model] = outcome
            if fit is not None:
                fits[model] = fit
                if fit._estimate.problem.is_large:
                    release_large_fits()
            if bar is not None:
                bar.update()
        return [outcomes[model].score(search.criterion) for model in models]

    with ExitStack() as stack:
        if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=0, desc="Fitting", unit="model", file=sys.stderr))
        search.space.explore(data.lists, scores)
    return outcomes, fits
