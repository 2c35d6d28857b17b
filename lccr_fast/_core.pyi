from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .design.table import Rows, Table

_Doubles = NDArray[np.float64]

LIKELIHOODS: tuple[str, ...]
METHODS: tuple[str, ...]
INFORMATIONS: tuple[str, ...]
FLAGS: tuple[str, ...]  # bit k of `Solution.flags` is FLAGS[k]
EXPORTS: tuple[str, ...]
C_API: object  # a capsule of the table in include/lccr_fast.h

class Settings(NamedTuple):
    likelihood: str = "unconditional"
    method: str = "newton"
    information: str = "observed"
    held_missed: float | None = None  # N - n, if N is fixed
    penalty: float = 0.0  # subtracts penalty * max(m - penalty_from, 0)²
    penalty_from: float = 0.0
    n_starts: int = 0  # 0: as many as the maxima found call for
    most_steps: int = 0  # 0: the method's default
    n_threads: int = 1
    seed: int = 0
    start: _Doubles | None = None  # θ, if it is the only start

class Solution(NamedTuple):
    loglik: float
    missed: float  # finite even when the estimate is flagged unbounded
    missed_se: float
    log_t: float
    flags: int
    iterations: int
    theta: _Doubles
    covariance: _Doubles  # a generalised inverse: right for what does not move along `flat`
    flat: _Doubles  # (directions, θ) in which the likelihood has no curvature at the estimate
    n_ridges: int  # directions that are flat for any data
    moves_population: bool  # N changes along one of those
    on_ridge: _Doubles  # (θ,): the most that each coefficient moves along them
    starts: _Doubles  # (starts, 4): log-likelihood, number missed, iterations, converged
    start_units: float  # the units that the starts ran on: fewer than n on large data
    peaks: _Doubles  # the same columns for the distinct maxima on all the data, highest first
    peak_thetas: _Doubles
    firm: bool = False  # the first starts agreed on a well-determined maximum, so no more were run

class Point(NamedTuple):
    value: float
    missed: tuple[float, float]  # each pair is for outside and inside the sub-population
    log_t: tuple[float, float]
    slopes: tuple[float, float]  # of the number missed in log t
    response: float  # of a free log t to the number missed
    gradient: _Doubles
    hessian: _Doubles
    crosses: _Doubles  # (2, θ): gradients at fixed t of the number missed in the free parts, and inside

class Compiled:
    table: Table
    def __init__(self, table: Table) -> None: ...

class Problem:
    compiled: Compiled
    rows: Rows
    def __init__(self, compiled: Compiled, rows: Rows) -> None: ...
    @property
    def n(self) -> float: ...
    @property
    def is_large(self) -> bool:
        """Whether there are too many rows to try fresh starts at the ends of an interval."""
    def fit(self, settings: Settings, z: float = 0) -> tuple[Solution, tuple[float, float] | None]:
        """With a normal quantile `z`, also the limits of the number missed."""
    def interval(
        self, settings: Settings, solution: Solution, z: float, inside: ArrayLike | None = None
    ) -> tuple[Solution, tuple[float, float]]:
        """The limits of the number missed, in all or among the rows `inside`.

        The solution comes back as it was, unless the profile led to a higher maximum.
        """
    def profile(
        self, settings: Settings, solution: Solution, missed: ArrayLike, inside: ArrayLike | None = None
    ) -> tuple[_Doubles, float]:
        """The profile log-likelihood at rising numbers missed, and its top."""
    def evaluate(
        self, settings: Settings, theta: ArrayLike, order: int = 2, inside: ArrayLike | None = None
    ) -> Point:
        """The log-likelihood with τ and any free N at their best. Derivatives past `order` are None."""
    def em_trace(self, settings: Settings, theta: ArrayLike, n_steps: int) -> tuple[_Doubles, _Doubles]:
        """The log-likelihood at the start and after each EM step, and the last θ."""
    def export(
        self, theta: ArrayLike, names: Sequence[str], likelihood: str = "conditional", n_threads: int = 1
    ) -> list[_Doubles]:
        """Per-row arrays, with the rows on the last axis and the table's classes on the first.

        (rows,): "phi", "seen" = 1 - φ, "log_p". (classes, rows): "prior", "posterior", "class_missed",
        "class_seen". (classes, lists, rows): "capture" along each history, "first_capture" along zeros.
        """

def instruction_sets() -> tuple[str, ...]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def vector_function(name: str, values: Any) -> _Doubles: ...

RECORD: tuple[str, ...]  # the numbers that a replicate gives for each model; θ follows if it is wanted
FAILURES: tuple[str, ...]  # by a record's "failure"
WANTED: tuple[str, ...]

class Population:
    """Sources of units. Source k has the covariates of the problem's row `row_of[k]`.

    `sizes` are their numbers of units, or with a `total` their shares of it. Without θ, units keep the
    history of their row. `given_seen` draws only units that some list catches.
    """

    def __init__(
        self,
        problem: Problem,
        row_of: ArrayLike,
        theta: ArrayLike | None,
        sizes: ArrayLike,
        total: float | None = None,
        *,
        weights_among_seen: bool = False,
        given_seen: bool = False,
    ) -> None: ...
    def draw(
        self, seed: int, index: int = 0, keep_classes: bool = False
    ) -> tuple[NDArray[np.uint8], _Doubles, NDArray[np.int64], NDArray[np.int64]]:
        """Histories, counts, sources and the table's classes (or -1). OverflowError if there are too many."""

class Experiment:
    """A population and the models to fit to it, each with a row of its problem for every source.

    In the settings, `held_missed` is the whole of a fixed N, and any `penalty` is worked out for each
    replicate. `inside` marks the sources of a sub-population, whose size is then the one recorded.
    """

    width: int
    def __init__(
        self,
        population: Population,
        analyses: Sequence[tuple[Problem, ArrayLike, Settings]],
        wanted: Sequence[str],
        z: float,
        inside: ArrayLike | None = None,
    ) -> None: ...

def run_replicates(experiments: Sequence[Experiment], seed: int, first: int, n_threads: int) -> _Doubles:
    """A row of records for replicate `first` of the first experiment, `first + 1` of the next, and so on."""

def binomials(trials: float, chance: float, seed: int, size: int) -> _Doubles:
    """Independent draws, each of which depends only on the seed and its place."""
