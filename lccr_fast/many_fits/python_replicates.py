"""Replicates that are fitted from Python, because the core cannot do it alone. The records are the same."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import CAUGHT, Doubles
from ..data import CaptureData
from ..errors import InputError
from ..inference.drawing import Sources
from .model_search import in_threads
from .replicates import FAILURES, REFUSED, fill

# The rows of some covariates that are in a sub-population.
Selector = Callable[[Mapping[str, Any], int], np.ndarray]


class Replicate(NamedTuple):
    data: CaptureData
    true_N: float  # of what is estimated
    seed: int
    number: int


class Recorder(NamedTuple):
    """It fits one model to a replicate, and fills in that model's record."""

    width: int
    record: Callable[[Replicate, Doubles], None]


class PythonExperiment(NamedTuple):
    sources: Callable[[int, int], Sources]  # of a seed and a replicate's number
    recorders: Sequence[Recorder]
    selector: Selector | None = None

    @property
    def width(self) -> int:
        return sum(recorder.width for recorder in self.recorders)

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        records = in_threads(lambda index, _: self._replicate(seed, index), range(first, stop), n_threads)
        return np.array(list(records)).reshape(-1, self.width)

    def _replicate(self, seed: int, index: int) -> Doubles:
        sources = self.sources(seed, index)
        codes, counts, source_of_row, _ = units = sources.population.draw(seed, index)
        if self.selector:
            counts = counts * self.selector(sources.covariates, len(sources.row_of))[source_of_row]
        n = float(counts @ (codes & CAUGHT).any(axis=1))
        replicate = Replicate(sources.seen_of(units, seed, index), counts.sum(), seed, index) if n else None
        records = [np.full(recorder.width, np.nan) for recorder in self.recorders]
        for record, recorder in zip(records, self.recorders, strict=True):
            fill(record, n=n, true_N=counts.sum(), flags=0, failure=FAILURES.index("nobody_seen"))
            try:
                if replicate is not None:
                    recorder.record(replicate, record)
            except InputError:
                fill(record, failure=REFUSED)
        return np.concatenate(records)
