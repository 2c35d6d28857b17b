from typing import Any

from .records import Doubles

CHAINS: int
WARM_UP: int
"""The sweeps that each chain takes before its first draw."""
PLACES: dict[str, int]
"""In a chain's state. From "classes" on it has each class's log mean, and then their odds list by list."""

class Sampler:
    """A posterior to draw from. It never changes: the chains' states, (chains, places), pass in and out."""

    def __init__(
        self, histories: Any, counts: Any, n_classes: int, shape: float, rate: float, max_missed: float
    ) -> None:
        """Each history has its count. `max_missed` is a whole number."""

    @property
    def sweep_cost(self) -> float:
        """In steps of one class at one capture of a history. Each takes about a nanosecond."""

    def warm_up(self, seed: int, n_threads: int) -> Doubles:
        """The states of new chains, with their step sizes tuned."""

    def advance(
        self, states: Doubles, seed: int, n_done: int, is_kept: Any, n_threads: int
    ) -> tuple[Doubles, Doubles, Doubles]:
        """Take a sweep for each item of `is_kept`, after the `n_done` since the warm-up.

        It gives the new states, the numbers missed as (chains, sweeps), and the states after the kept sweeps.
        """

    def log_density(self, position: Any, alpha: float) -> tuple[float, Doubles]:
        """With its gradient, at (1 + lists, classes): the log of the mean number seen, then the log odds."""
