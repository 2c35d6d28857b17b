"""One posterior of one data set, as its draws. Nothing that is read from it ever changes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core, _limits
from .._arguments import finite_number, whole_number
from .._lazy import computed_once
from .._progress import checked_progress
from ..data import CaptureData, contents_of
from ..errors import InputError, option_name
from ..inference.settings import normal_quantile, seed_from, thread_count
from ..inference.sizes import Shares, Size, equal_tails, shares_of, size_of_draws
from .chains import Chains, distinct_histories
from .diagnostics import FEWEST_SWEEPS, Diagnostics, upper_limit_shortfall
from .parameters import Parameters
from .prior import Prior

_KEPT_SWEEPS = 64  # whose parameters are kept, for the predictive check: 512 draws in all


@dataclass(frozen=True, eq=False)
class Sample:
    prior: Prior
    data: CaptureData
    seed: int
    wanted_ess: float
    draws: np.ndarray  # of N, as (chains, sweeps)
    parameters: Parameters  # from some of the sweeps
    diagnostics: Diagnostics
    isa: str

    def __post_init__(self) -> None:
        self.draws.flags.writeable = False

    @computed_once
    def size(self) -> Size:
        seen = contents_of(self.data).list_totals()
        return size_of_draws(self.data.n, self.draws.ravel())._replace(seen=seen)

    @computed_once
    def table(self) -> tuple[np.ndarray, _core.Doubles]:
        """The distinct histories, and their counts."""
        return distinct_histories(self.data)

    @property
    def N(self) -> float:
        return self.size.N

    @property
    def N_se(self) -> float:
        return self.size.se

    @computed_once
    def converged(self) -> bool:
        return (
            self.diagnostics.suffice(self.wanted_ess)
            and upper_limit_shortfall(self.draws, self.wanted_ess) <= 1
        )

    def interval(self, level: float) -> tuple[float, float]:
        normal_quantile(level)
        return equal_tails(self.draws, level)

    def shares(self, level: float) -> Shares:
        return shares_of(self.size, normal_quantile(level), *self.interval(level))


def numbered_seed(seed: int, number: int) -> int:
    """For the chains of one stratum or replicate among many."""
    return int(np.random.SeedSequence(seed, spawn_key=[number]).generate_state(1, np.uint64)[0])


def check_stopping(ess: Any, max_iter: Any) -> None:
    if isinstance(ess, bool) or finite_number(ess, "ess") < 1:
        raise InputError(
            option_name("ess") + f" must be a number of effective draws, at least 1, not {ess!r}"
        )
    if max_iter is not None:
        sweeps = whole_number(max_iter, "max_iter", FEWEST_SWEEPS)
        _limits.check_limit(sweeps, _limits.SWEEPS, "sweeps in " + option_name("max_iter"))


def draw_sample(
    prior: Prior, data: CaptureData, ess: Any, random_state: Any, n_threads: Any, max_iter: Any, progress: Any
) -> Sample:
    """The arguments are those of `BayesianClasses.fit`."""
    check_stopping(ess, max_iter)
    chains = Chains(prior, data, seed_from(random_state), thread_count(n_threads))
    limit = chains.default_limit(ess) if max_iter is None else int(max_iter)
    missed, parameters, diagnostics = chains.run(
        ess, limit, min(_KEPT_SWEEPS, limit), checked_progress(progress)
    )
    draws = data.n + missed
    return Sample(
        prior, data, chains.seed, float(ess), draws, parameters, diagnostics, _core.instruction_set()
    )
