"""One posterior of one data set, as its draws. Nothing that is read from it ever changes it."""

from __future__ import annotations

import math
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
from ..inference.sizes import Shares, Size, shares_of
from .chains import Chains
from .diagnostics import FEWEST_SWEEPS, Diagnostics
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
    def N(self) -> float:
        return float(np.median(self.draws))

    @computed_once
    def N_se(self) -> float:
        return float(self.draws.std(ddof=1))

    @property
    def converged(self) -> bool:
        return self.diagnostics.suffice(self.wanted_ess)

    def interval(self, level: float) -> tuple[float, float]:
        """With equal tails."""
        normal_quantile(level)
        lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
        return lower, upper

    def size(self) -> Size:
        seen = contents_of(self.data).list_totals()
        return Size(self.data.n, self.N, self.N_se, lambda z: self.interval(math.erf(z / math.sqrt(2))), seen)

    def shares(self, level: float) -> Shares:
        """A share's spread comes from the draws, as N's long tail would mislead the delta method."""
        spread = float((1 / self.draws).std(ddof=1))
        shares = shares_of(self.size(), normal_quantile(level), *self.interval(level))
        return {name: share._replace(se=share.n * spread) for name, share in shares.items()}


def draw_sample(
    prior: Prior, data: CaptureData, ess: Any, random_state: Any, n_threads: Any, max_iter: Any, progress: Any
) -> Sample:
    """The arguments are those of `BayesianClasses.fit`."""
    if isinstance(ess, bool) or finite_number(ess, "ess") < 1:
        raise InputError(
            option_name("ess") + f" must be a number of effective draws, at least 1, not {ess!r}"
        )
    if max_iter is not None:
        sweeps = whole_number(max_iter, "max_iter", FEWEST_SWEEPS)
        _limits.check_limit(sweeps, _limits.SWEEPS, "sweeps in " + option_name("max_iter"))
    chains = Chains(prior, data, seed_from(random_state), thread_count(n_threads))
    limit = chains.default_limit(ess) if max_iter is None else int(max_iter)
    missed, parameters, diagnostics = chains.run(
        ess, limit, min(_KEPT_SWEEPS, limit), checked_progress(progress)
    )
    draws = data.n + missed
    return Sample(
        prior, data, chains.seed, float(ess), draws, parameters, diagnostics, _core.instruction_set()
    )
