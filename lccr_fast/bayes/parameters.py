"""Draws of the classes, and the chances that follow from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Doubles
from .._core.sampler import PLACES


class Parameters(NamedTuple):
    """The leading axes of each array are those of the draws."""

    missed: Doubles
    alpha: Doubles
    log_means: Doubles  # by class: of its Poisson number of units. An empty class's may be below −1e7
    odds: Doubles  # by class and list: of a capture

    @classmethod
    def of_states(cls, states: Doubles, n_classes: int) -> Parameters:
        rows = states[..., PLACES["classes"] :].reshape(*states.shape[:-1], -1, n_classes)
        odds = np.ascontiguousarray(rows[..., 1:, :].swapaxes(-1, -2))
        missed, alpha = (states[..., PLACES[name]].copy() for name in ("missed", "alpha"))
        return cls(missed, alpha, rows[..., 0, :].copy(), odds)

    @property
    def weights(self) -> Doubles:
        """Each class's share of the population."""
        return _shares(self.log_means)

    @property
    def chances(self) -> Doubles:
        """That each list catches a unit of each class."""
        return self.odds / (1 + self.odds)

    @property
    def log_miss(self) -> Doubles:
        """The log of the chance that no list catches a unit of each class."""
        return -np.log1p(self.odds).sum(axis=-1)

    @property
    def means_seen(self) -> Doubles:
        return np.exp(self.log_means) * -np.expm1(self.log_miss)

    def log_history_means(self, histories: np.ndarray) -> Doubles:
        """Of the number of units with each history and class, on the last two axes."""
        return (self.log_means + self.log_miss)[..., None, :] + histories @ np.log(self.odds).swapaxes(-1, -2)

    def memberships(self, histories: np.ndarray) -> Doubles:
        """The chance that a unit with each history is in each class."""
        return _shares(self.log_history_means(histories))


def _shares(logs: Doubles) -> Doubles:
    sizes = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return sizes / sizes.sum(axis=-1, keepdims=True)
