"""Replicates whose covariates have gaps. Which values a gap could hide differs by replicate, so each is bound anew."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core, inference
from .._core import CAUGHT, Doubles
from ..data import CaptureData
from ..design import Design, bind
from ..errors import InputError, suggest
from ..inference.deviance import whole_table
from ..inference.drawing import Sources
from ..inference.estimate import Estimate, estimate_with
from .model_search import in_threads
from .replicates import FAILURES, REFUSED, fill

Selector = Callable[[Mapping[str, Any], int], np.ndarray]  # the rows of some covariates that are in a sub-population


class ExperimentWithGaps(NamedTuple):
    """It gives the records that `_core.Experiment` would."""

    sources: Sources
    models: Sequence[tuple[Design, _core.Settings]]
    wanted: tuple[str, ...]
    z: float
    selector: Selector | None
    tests_fit: bool

    def checked(self) -> ExperimentWithGaps:
        if self.selector and ("deviance" in self.wanted or not all(design.completions for design, _ in self.models)):
            raise InputError(
                "with gaps, within needs " + suggest(profile="limits") + ", and " + suggest(gaps="estimate")
                + " for every model"
            )
        return self

    def _widths(self) -> list[int]:
        return [len(_core.RECORD) + design.n_free * ("theta" in self.wanted) for design, _ in self.models]

    @property
    def width(self) -> int:
        return sum(self._widths())

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        records = in_threads(lambda index, _: self._replicate(seed, index), range(first, stop), n_threads)
        return np.array(list(records)).reshape(-1, self.width)

    def _replicate(self, seed: int, index: int) -> Doubles:
        codes, counts, sources, _ = self.sources.population.draw(seed, index)
        if self.selector:
            counts = counts * self.selector(self.sources.covariates, len(self.sources.row_of))[sources]
        n, records = counts @ (codes & CAUGHT).any(axis=1), [np.full(width, np.nan) for width in self._widths()]
        data = self.sources.data(seed, index) if n else None
        for record, (design, settings) in zip(records, self.models, strict=True):
            fill(record, n=n, true_N=counts.sum(), flags=0, failure=FAILURES.index("nobody_seen"))
            try:
                if data is not None:
                    self._record(_refitted(design, data, settings), counts.sum(), record)
            except InputError:
                fill(record, failure=REFUSED)
        return np.concatenate(records)

    def _record(self, fitted: Estimate, true_N: float, record: Doubles) -> None:
        solution, z = fitted.solution, self.z * ("limits" in self.wanted)
        flags = {*solution.flags, *["poor_fit"] * (self.tests_fit and fitted.judgement.rejected)}
        N, se, limits = fitted.N, solution.missed_se, fitted.interval(z) if z else (np.nan, np.nan)
        if self.selector:
            N, se, *limits = self._part(fitted, self.selector, z)  # type: ignore[assignment]
        if z:
            flags |= fitted.missed_interval(z).flags
        fill(record, N=N, se=se, lower=limits[0], upper=limits[1], loglik=solution.loglik)
        fill(record, flags=_core.flag_bits(flags), failure=0)
        if "deviance" in self.wanted and fitted.settings.fixed_N is None:
            starts_at_n = fitted.at_edge and true_N - fitted.n < _core.EDGE_MISSED
            fill(record, deviance=0 if starts_at_n else fitted.profile(np.array([true_N - fitted.n]))[1][0])
        if "misfit" in self.wanted:
            table = whole_table(fitted)
            fill(record, fit_deviance=table.deviance, fit_pearson=table.pearson)
        if "theta" in self.wanted:
            record[len(_core.RECORD) :] = solution.theta

    @staticmethod
    def _part(fitted: Estimate, selector: Selector, z: float) -> list[float]:
        completions = fitted.bound.gap_rows
        inside = selector(completions.covariates(completions.carried), len(completions.row_sources))
        if not inside.any():
            raise InputError("no unit is known to be within the sub-population")
        return inference.gap_parts.size_of_rows(fitted, inside, z)[1:]


def _refitted(like: Design, data: CaptureData, settings: _core.Settings) -> Estimate:
    design = like.for_data(data) if like.completions else bind(like.spec, data, nodes=like.nodes)
    return estimate_with(design, data, settings, progress=False, settle_nodes=False)
