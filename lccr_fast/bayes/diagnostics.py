"""Rank-normalised split R-hat and the bulk effective sample size, after Vehtari and others (2021).

Both can be content while the chains have seen too little of a far mode, so the upper limit is checked too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core import Doubles

MAX_RHAT = 1.01
FEWEST_SWEEPS = 8  # each half of a chain needs a variance and a few lags
_UPPER_TAIL = 0.975
_UPPER_ERROR = 3.2  # over √ess, of the interval's width: 5% at 4,000, where a normal posterior has about 1%


class Diagnostics(NamedTuple):
    rhat: float
    ess: float

    def suffice(self, wanted_ess: float) -> bool:
        return self.rhat < MAX_RHAT and self.ess >= wanted_ess


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Of draws by chain. R-hat is the worse of those for the draws and for their distance from the median."""
    halves = _halves(draws)
    values, codes, counts = _distinct(halves)
    if len(values) == 1:  # as when nobody can have been missed
        return Diagnostics(1.0, float(halves.size))
    median = values[np.searchsorted(counts.cumsum(), [halves.size // 2, halves.size // 2 + 1])].mean()
    folded_codes = np.unique(np.abs(values - median), return_inverse=True)[1]
    bulk = _normal_scores(counts)[codes]
    folded = _normal_scores(np.bincount(folded_codes, counts))[folded_codes][codes]
    return Diagnostics(max(_rhat(bulk), _rhat(folded)), _effective_size(bulk))


def upper_limit_shortfall(draws: np.ndarray, wanted_ess: float) -> float:
    """The Monte Carlo variance of the 95% interval's upper limit, over the most that is allowed.

    The half chains' shares of draws below the limit give the error of its rank.
    """
    ranked = np.sort(draws, axis=None)

    def quantile(share: float) -> float:
        return float(ranked[min(max(int(share * ranked.size), 0), ranked.size - 1)])

    shares = _halves(draws <= quantile(_UPPER_TAIL)).mean(axis=1)
    margin = 2 * shares.std(ddof=1) / math.sqrt(len(shares))
    error = max(quantile(_UPPER_TAIL + margin) - quantile(_UPPER_TAIL - margin) - 1, 0) / 4  # N is whole
    width = max(quantile(_UPPER_TAIL) - quantile(1 - _UPPER_TAIL), 1)
    return wanted_ess * (error / width / _UPPER_ERROR) ** 2


def _halves(chains: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain of its own."""
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _distinct(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values, each draw's place among them, and their counts. Counting beats sorting."""
    least = draws.min()
    if draws.dtype.kind == "i" and draws.max() - least < 16 * draws.size:
        counts = np.bincount((draws - least).ravel())
        found = np.flatnonzero(counts)
        return found + least, (np.cumsum(counts > 0) - 1)[draws - least], counts[found]
    values, codes, counts = np.unique(draws, return_inverse=True, return_counts=True)
    return values, codes.reshape(draws.shape), counts


def _normal_scores(counts: np.ndarray) -> Doubles:
    """Blom's, for rising values with these counts. Ties share their mean rank."""
    from scipy.special import ndtri

    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (counts.sum() + 1 / 4))


def _variances(chains: Doubles) -> tuple[float, float]:
    """Within a chain, and over all of them."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _rhat(chains: Doubles) -> float:
    within, overall = _variances(chains)
    return math.sqrt(overall / within) if within > 0 else math.inf if overall > 0 else 1.0


def _effective_size(chains: Doubles) -> float:
    """Geyer's sum of autocorrelations in pairs, for as long as the pairs are positive, and made to fall."""
    from scipy import fft

    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)
    covariances = fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=0), padded)[:length] / length
    within, overall = _variances(chains)
    correlations = np.append(1, 1 - (within - covariances[1:]) / overall)
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    n_pairs = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:n_pairs]).sum() - 1 + max(correlations[2 * n_pairs], 0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
