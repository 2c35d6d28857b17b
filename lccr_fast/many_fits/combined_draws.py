"""Totals and pools of posteriors, which their draws give exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core import Doubles

_MAX_STRETCH = 4  # times the mean length: one slow member must not make all the others as long


def _common_length(members: Sequence[np.ndarray]) -> int:
    lengths = [len(draws) for draws in members]
    return min(max(lengths), _MAX_STRETCH * sum(lengths) // len(lengths))


def _evenly_spaced(draws: np.ndarray, count: int) -> Doubles:
    """Thinned or repeated to `count`, so that every chain keeps its weight."""
    return draws[np.arange(count) * len(draws) // count].astype(np.float64)


def independent_sum(strata: Sequence[np.ndarray]) -> Doubles:
    """Chains with one seed rise and fall together, so the draws are paired at random, always the same way."""
    generator, total = np.random.default_rng(0), np.zeros(_common_length(strata))
    for draws in strata:
        total += generator.permutation(_evenly_spaced(draws, len(total)))
    return total


def equal_mixture(replicates: Sequence[np.ndarray]) -> Doubles:
    """Each replicate weighs the same, however long its chains ran."""
    count = _common_length(replicates)
    return np.concatenate([_evenly_spaced(draws, count) for draws in replicates])
