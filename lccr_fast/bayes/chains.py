"""The chains of one posterior, and the rule for when they have run enough."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._core import Doubles
from .._core.sampler import CHAINS, WARM_UP, Sampler
from .._progress import Task
from ..data import CaptureData
from ..design.merging import distinct
from .diagnostics import FEWEST_SWEEPS, MAX_RHAT, Diagnostics, diagnose, upper_limit_shortfall
from .parameters import Parameters
from .prior import Prior, check_data

DEFAULT_ESS = 4000
_FIRST_SWEEPS = 250  # fewer say little about their own autocorrelation
_BEST_EFFICIENCY = 0.4  # effective draws for each draw: about the most that any table gives
_GROWTH = 1.2, 2.5  # of the run from one check to the next, at least and at most
_MARGIN = 1.1  # on the sweeps that seem needed, so that the next check is usually the last
_DEFAULT_SWEEPS = 2000, 200_000  # the default limit stays within these,
_DEFAULT_WORK = 2e11  # and is otherwise this over the cost of a sweep: a few minutes


class Run(NamedTuple):
    missed: np.ndarray  # (chains, sweeps): every draw of N − n
    parameters: Parameters  # (chains, kept sweeps), spread evenly over the run
    diagnostics: Diagnostics


def distinct_histories(data: CaptureData) -> tuple[np.ndarray, Doubles]:
    """Those that some unit has, and their counts. The order is the same however the rows were arranged."""
    groups = distinct([data.histories], data.counts, always_sorted=True)
    histories, counts = (
        data.histories[groups.first_record[groups.counts > 0]],
        groups.counts[groups.counts > 0],
    )
    order = np.argsort(histories.sum(axis=1), kind="stable")  # runs of equal length are quicker for the core
    return histories[order], counts[order]


class Chains:
    """They warm up when they first move. After an interruption they can go on from an earlier sweep."""

    def __init__(self, prior: Prior, data: CaptureData, seed: int, n_threads: int) -> None:
        check_data(data)
        self.prior, self.data, self.seed, self.n_threads = prior, data, seed, n_threads
        self.states: Doubles | None = None
        self.n_sweeps = 0
        table = distinct_histories(data)
        self._sampler = Sampler(*table, prior.classes, prior.shape, prior.rate, prior.max_missed(data.n))

    def default_limit(self, ess: float) -> int:
        """Of the sweeps. It depends on the size of the problem and never on the clock, so a fit repeats."""
        sweeps = np.clip(_DEFAULT_WORK / self._sampler.sweep_cost, *_DEFAULT_SWEEPS)
        return int(min(sweeps * max(ess / DEFAULT_ESS, 1), _limits.SWEEPS))

    def warmed_up(self) -> Doubles:
        """The present states."""
        if self.states is None:
            self.states = self._sampler.warm_up(self.seed, self.n_threads)
        return self.states

    def advance(self, is_kept: np.ndarray, task: Task) -> tuple[Doubles, Doubles]:
        """A sweep for each item. It gives the numbers missed, and the kept states, both by chain."""
        task.total = CHAINS * (WARM_UP + self.n_sweeps + len(is_kept))
        moved = self._sampler.advance(self.warmed_up(), self.seed, self.n_sweeps, is_kept, self.n_threads)
        self.states, missed, kept = moved
        self.n_sweeps += len(is_kept)
        return missed, kept.swapaxes(0, 1)

    def task(self, progress: bool | None) -> Task:
        done = 0 if self.states is None else CHAINS * (WARM_UP + self.n_sweeps)
        return Task("Sampling", progress, total=done + CHAINS * WARM_UP, done=done, unit="draws")

    def run(self, ess: float, limit: int, n_kept: int, progress: bool | None) -> Run:
        """Until the diagnostics suffice, or for `limit` sweeps. `n_kept` of them keep their parameters."""
        limit = max(limit, n_kept, FEWEST_SWEEPS)
        goal = max(_FIRST_SWEEPS, n_kept, ess / CHAINS / _BEST_EFFICIENCY)
        missed, kept_sweeps, kept = np.empty((CHAINS, 0), np.int64), np.empty(0, np.int64), []
        with self.task(progress) as task:
            while True:
                sweeps = np.arange(missed.shape[1], math.ceil(min(goal, limit))) + 1
                # A power of 2, so that what earlier batches kept can be thinned to match.
                stride = 1 << (int(sweeps[-1]) // n_kept).bit_length() - 1
                new_missed, new_states = self.advance(sweeps % stride == 0, task)
                missed = np.hstack([missed, new_missed.astype(np.int64)])
                kept_sweeps = np.append(kept_sweeps, sweeps[sweeps % stride == 0])
                kept.append(new_states)
                diagnostics, in_tail = diagnose(missed), upper_limit_shortfall(missed, ess)
                if (diagnostics.suffice(ess) and in_tail <= 1) or sweeps[-1] == limit:
                    break
                goal = sweeps[-1] * _growth(diagnostics, ess, in_tail)
        even = np.flatnonzero(kept_sweeps % stride == 0)
        chosen = even[np.arange(1, n_kept + 1) * len(even) // n_kept - 1]
        states = np.concatenate(kept, axis=1)[:, chosen]
        return Run(missed, Parameters.of_states(states, self.prior.classes), diagnostics)


def _growth(diagnostics: Diagnostics, wanted_ess: float, in_tail: float) -> float:
    """The effective size grows with the sweeps, and R-hat's excess over 1 falls as they grow."""
    shortfall = max(wanted_ess / diagnostics.ess, (diagnostics.rhat - 1) / (MAX_RHAT - 1), in_tail)
    return float(np.clip(_MARGIN * shortfall, *_GROWTH))
