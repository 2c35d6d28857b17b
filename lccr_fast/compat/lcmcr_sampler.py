"""The sampler that `lcmCR` returns, with R's methods and R's names for its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _limits
from .._arguments import text, true_or_false, unknown_name
from .._core.sampler import CHAINS
from .._lazy import computed_once
from .._pickling import Record, Versioned
from ..bayes.chains import Chains, distinct_histories
from ..bayes.flags import is_at_cap
from ..bayes.parameters import Parameters
from ..bayes.prior import Prior
from ..data import CaptureData
from ..data.messages import warn
from ..errors import FitWarning, InputError
from .arguments import whole

_ESS_PER_SAMPLE = 2  # thinned from twice their number of effective draws, the samples are nearly independent
_ENOUGH_ESS = 400  # for R-hat itself to be trusted; with fewer there is a warning


class _Draws:
    """Parameters with one leading axis, and the classes of the units, which the chains had summed out."""

    def __init__(self, parameters: Parameters, data: CaptureData) -> None:
        self.parameters, self.data = parameters, data

    @computed_once
    def class_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the units seen, and of those missed. Each draw is its own seed, so it reads the same again."""
        histories, counts = distinct_histories(self.data)
        histories = np.vstack([histories, 0 * histories[0]])
        seen, missed = np.zeros((2, *self.parameters.log_means.shape), np.int64)
        for i, draw in enumerate(map(Parameters, *self.parameters)):
            units = np.random.default_rng(draw.log_means.view(np.uint64)).multinomial(
                np.append(counts, draw.missed).astype(np.int64), draw.memberships(histories)
            )
            seen[i], missed[i] = units[:-1].sum(axis=0), units[-1]
        return seen, missed


def _log_chances(draws: _Draws) -> np.ndarray:
    odds = draws.parameters.odds.swapaxes(1, 2)
    return -np.log1p(np.stack([odds, 1 / odds], axis=-1))


_PARAMETERS: dict[str, Callable[[_Draws], np.ndarray]] = {
    "n0": lambda draws: draws.parameters.missed.astype(np.int64),
    "alpha": lambda draws: draws.parameters.alpha.copy(),
    "nuK": lambda draws: draws.parameters.weights,
    "log_lambdaJK2": _log_chances,
    "prob_zero": lambda draws: (draws.parameters.weights * np.exp(draws.parameters.log_miss)).sum(axis=1),
    "countK": lambda draws: np.add(*draws.class_counts),
    "count0K": lambda draws: draws.class_counts[1].copy(),
    "k_star": lambda draws: np.count_nonzero(np.add(*draws.class_counts), axis=1),
}


def _known(name: Any) -> str:
    if text(name, "param") not in _PARAMETERS:
        raise unknown_name(name, _PARAMETERS, "parameter", "param")
    return str(name)


class LCMSampler(Versioned):
    """Eight chains that stand in for R's one. `Update`, and so `Get_Param`, follows the first of them."""

    def __init__(
        self,
        prior: Prior,
        data: CaptureData,
        seed: int,
        n_threads: int,
        buffer_size: int,
        thinning: int,
        verbose: bool,
    ) -> None:
        self._chains = Chains(prior, data, seed, n_threads)
        self._buffer_size, self._thinning, self._verbose = buffer_size, thinning, verbose
        self._traced: set[str] = set()
        self._buffer: Parameters | None = None

    @property
    def n(self) -> int:
        """The number of units seen."""
        return self._chains.data.n

    def Update(self, num_iter: int, output: bool = True) -> None:
        """Take the sweeps. With a trace set, every `thinning`-th joins a buffer of the latest."""
        chains, count = self._chains, whole(num_iter, "num_iter", 0)
        _limits.check_limit(count, _limits.SWEEPS, "sweeps in num_iter")
        is_kept = ((chains.n_sweeps + 1 + np.arange(count)) % self._thinning == 0) & bool(self._traced)
        is_kept[np.flatnonzero(is_kept)[: -self._buffer_size]] = False
        with chains.task(self._progress(output)) as task:
            states = chains.advance(is_kept, task)[1][0]
        if len(states):
            batches = [*filter(None, [self._buffer]), Parameters.of_states(states, chains.prior.classes)]
            joined = map(np.concatenate, zip(*batches, strict=True))
            self._buffer = Parameters(*(values[-self._buffer_size :] for values in joined))

    def Set_Trace(self, param: str) -> None:
        """Have `Update` and `lcmCR_PostSampl` keep draws of this parameter."""
        self._traced.add(_known(param))

    def Get_Trace(self, param: str) -> np.ndarray:
        """The draws in the buffer, along the first axis."""
        if _known(param) not in self._traced:
            raise InputError(f"{param!r} is not traced; call Set_Trace({param!r}) first")
        return self._read(param, self._buffer) if self._buffer else self._read(param, self._latest())[:0]

    def Get_Param(self, param: str) -> Any:
        """Its present value: n0, alpha, nuK, log_lambdaJK2, prob_zero, countK, count0K or k_star."""
        return self._read(_known(param), self._latest())[0]

    def _latest(self) -> Parameters:
        return Parameters.of_states(self._chains.warmed_up()[:1], self._chains.prior.classes)

    def _read(self, name: str, parameters: Parameters) -> np.ndarray:
        return _PARAMETERS[name](_Draws(parameters, self._chains.data))

    def _progress(self, output: bool) -> bool | None:
        return None if true_or_false(output, "output") and self._verbose else False

    def _record(self) -> Record:
        chains = self._chains
        return {
            "model": chains.prior.options(),
            "arguments": [
                chains.data,
                chains.seed,
                chains.n_threads,
                self._buffer_size,
                self._thinning,
                self._verbose,
            ],
            "states": chains.states,
            "n_sweeps": chains.n_sweeps,
            "traced": sorted(self._traced),
            "buffer": self._buffer and self._buffer._asdict(),
        }

    def _restore(self, record: Record, version: int) -> None:
        LCMSampler.__init__(self, Prior.checked(**record["model"]), *record["arguments"])
        self._chains.states, self._chains.n_sweeps = record["states"], record["n_sweeps"]
        self._traced, self._buffer = (
            set(record["traced"]),
            record["buffer"] and Parameters(**record["buffer"]),
        )

    def __repr__(self) -> str:
        return (
            f"<lcmCR sampler: n={self.n:,}, K={self._chains.prior.classes}, {self._chains.n_sweeps:,} sweeps>"
        )


def post_sample(
    sampler: LCMSampler, samples: int, thinning: int, clear_buffer: bool, output: bool
) -> np.ndarray:
    """The work of `lcmCR_PostSampl`. The draws take the chains in turn, so any stretch of them has all."""
    chains, ess = sampler._chains, max(_ESS_PER_SAMPLE * samples, _ENOUGH_ESS)
    limit = min(samples * thinning, _limits.SWEEPS)
    missed, kept, diagnostics = chains.run(ess, limit, math.ceil(samples / CHAINS), sampler._progress(output))
    draws = Parameters(*(x.swapaxes(0, 1).reshape(-1, *x.shape[2:])[:samples] for x in kept))
    sampler._buffer_size, sampler._thinning = samples, thinning
    sampler._buffer = None if clear_buffer else draws
    sampler.Set_Trace("n0")
    if not diagnostics.suffice(min(samples, _ENOUGH_ESS)):
        state = f"R-hat is {diagnostics.rhat:.3f}, with {diagnostics.ess:,.0f} effective draws"
        warn(f"the chains have not converged: {state}; raise thinning or samples", FitWarning)
    if is_at_cap(missed, chains.prior.max_missed(sampler.n)):
        warn("the draws lean on LCMCR's cap of N = 21 n; BayesianClasses(cap=None) lifts it", FitWarning)
    return sampler.n + draws.missed.astype(np.int64)
