"""Counts that the data has, beside their chances under each draw of the parameters, given a capture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Doubles
from ..inference.histories import every_history, margins
from .parameters import Parameters
from .sample import Sample

MAX_LISTED_LISTS = 10  # past this most histories are empty, and the check is by captures and by pairs
_TABLES_PER_DRAW = 4  # so that a small p-value does not wander across the flag's threshold


class Cells(NamedTuple):
    observed: Doubles
    chances: Doubles  # (draws, cells)


def _given_seen(sample: Sample, observed: Doubles, means: Doubles) -> Cells:
    chances = means / sample.parameters.means_seen.sum(axis=-1, keepdims=True)
    return Cells(observed, np.minimum(chances.reshape(-1, len(observed)), 1))


def by_history(sample: Sample) -> Cells:
    """Every history but the empty one, in lexicographic order."""
    histories, counts = sample.table
    n_lists, odds = histories.shape[1], sample.parameters.odds
    observed = np.bincount(histories @ (1 << np.arange(n_lists))[::-1], counts, 2**n_lists)[1:]
    means, listed = np.zeros((*odds.shape[:-2], len(observed))), every_history(n_lists)[1:]
    for chain, parameters in enumerate(zip(*sample.parameters, strict=True)):  # to bound the memory
        means[chain] = np.exp(Parameters(*parameters).log_history_means(listed)).sum(axis=-1)
    return _given_seen(sample, observed.astype(np.float64), means)


def by_captures(sample: Sample) -> Cells:
    """On exactly 1, ..., J lists."""
    chances = sample.parameters.chances
    means = np.zeros((1 + chances.shape[-1], *chances.shape[:-1]))
    means[0] = np.exp(sample.parameters.log_means)
    for j, chance in enumerate(np.moveaxis(chances, -1, 0)):
        caught = means[: j + 1] * chance
        means[: j + 1] -= caught
        means[1 : j + 2] += caught
    observed = margins(*sample.table)[0]
    return _given_seen(sample, observed, np.moveaxis(means[1:].sum(axis=-1), 0, -1))


def by_pair(sample: Sample) -> Cells:
    """On both of two lists, in the order of `np.triu_indices`."""
    chances = sample.parameters.chances
    first, second = np.triu_indices(chances.shape[-1], 1)
    means = (chances * np.exp(sample.parameters.log_means)[..., None]).swapaxes(-1, -2) @ chances
    observed = margins(*sample.table)[1]
    return _given_seen(sample, observed[first, second], means[..., first, second])


def p_value(sample: Sample) -> float:
    n = sample.data.n
    if len(sample.data.lists) <= MAX_LISTED_LISTS:
        return _table_p_value(n, by_history(sample), sample.seed)
    return min(_table_p_value(n, by_captures(sample), sample.seed), _worst_p_value(n, by_pair(sample)))


def _worst_p_value(n: int, cells: Cells) -> float:
    """Of the cell that is farthest from its mean, in both tails, times the number of cells."""
    from scipy.stats import binom

    worst = np.abs(np.sqrt(cells.observed) - np.sqrt(n * cells.chances.mean(axis=0))).argmax()
    observed, drawn = cells.observed[worst], binom(n, cells.chances[:, worst])
    return float(2 * len(cells.observed) * min(drawn.cdf(observed).mean(), drawn.sf(observed - 1).mean()))


def _table_p_value(n: int, cells: Cells, seed: int) -> float:
    """How often a table drawn from the posterior is as far from its own means as the data is from them.

    The distance is Freeman and Tukey's, which empty cells do not upset.
    """
    observed, chances = cells.observed, cells.chances / cells.chances.sum(axis=1, keepdims=True)
    tables = np.random.default_rng(seed).multinomial(n, chances, (_TABLES_PER_DRAW, len(chances)))
    drawn, found = (((np.sqrt(x) - np.sqrt(n * chances)) ** 2).sum(axis=-1) for x in (tables, observed))
    return float(np.mean(drawn >= found))
